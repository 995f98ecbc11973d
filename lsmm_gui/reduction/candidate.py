"""What a fitter is, and what it returns. `reduction/methods` lists them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems.gain.hamiltonian import Response


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that a fitter offers. Whether it meets the demands is for `demands` to say."""

    fit: Fit
    notes: tuple[str, ...] = ()
    error: float | None = None
    """The fitter's own measure of it, if the frequency response does not tell how good the model is."""
    reciprocal: bool = False
    """Whether the data is symmetric to within this fit's accuracy, so that the model should be too."""
    proof: Response | None = None
    """Its response, if that has been tested against the bounds already."""
    unforced: Fit | None = None
    """A rough model that heeds no demand, if the fitter came by one. It shows what the demands cost."""
    form: Form | None = None
    """The same model in the terms of its job, if the fitter made it in those."""


@dataclass(frozen=True)
class Method:
    name: str
    takes: Callable[[Setup], bool]
    fit: Callable[[Setup, Poles | None], Iterable[Candidate]]
    """Gives its most promising candidate first, and is asked for more only while they are needed. The second
    argument has poles to go on from, in place of a search: for a draft, those of the previous result."""
    has_fallback: bool = False
    """Whether the next method that takes the request is tried too, if this one's model is poor."""
