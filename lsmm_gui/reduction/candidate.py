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
    """A model that a fitter offers. The module `demands` checks it against what the user demands."""

    fit: Fit
    notes: tuple[str, ...] = ()
    error: float | None = None
    """The fitter's own measure of the error, if the frequency response does not tell the model's quality."""
    reciprocal: bool = False
    """Whether the data is symmetric to within this fit's accuracy, so that the model should be too."""
    proof: Response | None = None
    """The model's response, if that has been tested against the bounds already."""
    unforced: Fit | None = None
    """A rough model that ignores the demands, if the fitter has one. It shows what they cost."""
    form: Form | None = None
    """The same model in the terms of its job, if the fitter made it in those."""


@dataclass(frozen=True)
class Method:
    """A fitter, with its name and the test of whether it `takes` a request."""

    name: str
    takes: Callable[[Setup], bool]
    fit: Callable[[Setup, Poles | None], Iterable[Candidate]]
    """Yields candidates, the most promising first, and is asked for more only while they are needed. Its
    second argument has poles to start from in place of a search, such as the previous result's for a
    draft."""
    has_fallback: bool = False
    """Whether the next method that takes the request is tried too, if this one's model is poor."""
