"""What a loop needs to know of each half: its response at any frequency, and its poles."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.resonances import Resonance, find_sharp_resonances
from lsmm_gui.jobs.loop.wiring import Matrices
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.model import Delays, Measured, StateSpace, dense
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference

MOST_STATES = 600
"""The most states of a half whose matrices are used. A larger one is judged by its response."""
_FEWEST_FOR_SLOPE = 3  # Samples from which the slope at the low end of the data is taken.


class Doubt(NamedTuple):
    """A bound on how far a half's true response may be from the one that it gives, at some frequencies."""

    omega: Array
    size: Array
    """Bounds the difference, and broadcasts to [frequency, output, input]."""
    reason: str


class Half(ABC):
    """One half of a loop, which is the plant or the controller."""

    sample_time: float
    features: Array
    """The poles that a grid must resolve, as `grid.graded` takes them."""
    lasting: Array | None
    """The poles that do not decay, with conjugates and repetitions. None if they are not known."""
    matrices: Matrices | None = None
    """The state-space matrices, or None if the half is large, delayed or only measured."""
    feedthrough: Array | None = None
    """The part of the input that reaches the output without delay, or None if that is not known."""
    delay = 0.0
    """The longest delay of any channel, in seconds."""
    known: Band = (0.0, np.inf)
    """Outside these frequencies, `response` is extrapolated."""
    samples: Array | None = None
    """If set, `response` is interpolated between these frequencies."""
    gaps: Sequence[Band] = ()
    """The steps between `samples` that hold a resonance. There `response` follows an estimate of it."""
    doubts: Sequence[Doubt] = ()
    is_measured = False
    """Whether it is measured data. If so, `lasting` assumes that it has no unstable poles."""

    @abstractmethod
    def response(self, omega: Array, progress: Progress = SILENT) -> Array:
        """Evaluate the response with its delays, as [frequency, output, input]."""

    def exact_response(self, omega: Array, progress: Progress) -> Array:
        """Evaluate the response as accurately as possible. By default this is the same as `response`.

        A subclass that has the user's matrices overrides this to solve with them directly.
        """
        return self.response(omega, progress)

    def is_interpolated(self, omega: Array) -> Array:
        """Mark the frequencies at which `response` only interpolates between samples."""
        found = grid.within(omega, self.known) & (self.samples is not None)
        for gap in self.gaps:
            found &= ~grid.within(omega, gap)
        return found

    def _set_delays(self, delays: Delays) -> None:
        self.delays, self.delay = delays, float(delays.total().max())
        if delays:
            self.matrices = None
            if self.feedthrough is not None:
                self.feedthrough = self.feedthrough * (delays.total() == 0)


class GivenHalf(Half):
    """A model as the user gave it. Poles that do not show in its response are left out."""

    def __init__(self, reference: Reference, progress: Progress, with_matrices: bool = True) -> None:
        self.reference, self.sample_time, system = reference, reference.sample_time, reference.system
        self.is_measured, self.feedthrough = isinstance(system, Measured), reference.feedthrough
        self.features = np.r_[reference.features(NEGLIGIBLE), -reference.band[1]]
        if reference.samples is not None:
            self.samples = reference.samples[reference.samples > 0]
            self._take_samples(self.samples, reference.response(self.samples, progress))
            self.known = float(self.samples[0]), float(self.samples[-1])
        elif not reference.is_sum_of_modes and not _is_plain(reference) and not reference.grows:
            self.known = reference.span[0] * (not reference.integrates), reference.span[1]
        self._slope = self._lowest_slope(progress) if self.known[0] else 0
        self.matrices = self.undelayed = _matrices(reference, progress) if with_matrices else None
        self.lasting = self._lasting_poles(progress)
        self._set_delays(system.delays)

    def response(self, omega: Array, progress: Progress = SILENT) -> Array:
        """Evaluate the response. Below the known frequencies it keeps its slope, and above them its value."""
        inside = np.clip(omega, *self.known)
        values = self._inside(inside, progress)
        if self._slope:
            values = values * (np.minimum(omega / inside, 1) ** self._slope)[:, None, None]
        return self.delays.apply(omega, values)

    def exact_response(self, omega: Array, progress: Progress) -> Array:
        if self.samples is not None or not grid.within(omega, self.known).all():
            return self.response(omega, progress)
        return self.delays.apply(omega, self.reference.exact_response(omega, progress)[0])

    def _take_samples(self, omega: Array, values: Array) -> None:
        """Split the samples into sharp resonances and a rest that can be interpolated."""
        self._resonances = find_sharp_resonances(omega, values)
        self._rest = values - sum(x.response(omega) for x in self._resonances)
        self.features = np.r_[self.features, [1j * x.pole for x in self._resonances]]
        self.gaps = [x.gap for x in self._resonances]
        self.doubts = [_doubt_of(x) for x in self._resonances]

    def _inside(self, omega: Array, progress: Progress) -> Array:
        if self.samples is None:
            return self.reference.response(omega, progress)
        place = np.interp(omega, self.samples, np.arange(len(self.samples)))
        share = (place % 1)[:, None, None]
        rest = (1 - share) * self._rest[place.astype(int)] + share * self._rest[np.ceil(place).astype(int)]
        return rest + sum(x.response(omega) for x in self._resonances)

    def _lowest_slope(self, progress: Progress) -> int:
        """Find the slope of the gain over the lowest octave that is known: −1 for each integrator."""
        omega = np.geomspace(self.known[0], min(2 * self.known[0], self.known[1]), 9)
        if self.samples is not None:
            omega = self.samples[: max(np.count_nonzero(self.samples <= omega[-1]), _FEWEST_FOR_SLOPE)]
        sizes = plane.gain(self._inside(omega, progress))
        if len(omega) < 2 or not sizes.all():
            return 0
        return round(np.polyfit(np.log(omega), np.log(sizes), 1)[0])

    def _lasting_poles(self, progress: Progress) -> Array | None:
        reference = self.reference
        if self.is_measured:
            return np.full(max(-self._slope, 0) * min(reference.shape), complex(self.sample_time > 0))
        if reference.stable is None or not reference.resolved:
            return None
        chosen = spectrum.lasting(reference.modes.poles, self.sample_time)
        if reference.stable or not chosen.any():
            return np.zeros(0, complex) if reference.stable else None
        return triangular.block_poles(reference.part(chosen, progress).F)


class ReducedHalf(Half):
    def __init__(self, model: ModalModel, sample_time: float, delays: Delays) -> None:
        self.model, self.sample_time, poles = model, sample_time, model.poles
        self.features = spectrum.features(poles, sample_time)
        self.lasting = poles[spectrum.lasting(poles, sample_time)]
        self.matrices, self.feedthrough = model.matrices, model.D
        self._set_delays(delays)

    def response(self, omega: Array, progress: Progress = SILENT) -> Array:
        return self.delays.apply(omega, self.model.response(plane.from_s(1j * omega, self.sample_time)))


def _doubt_of(resonance: Resonance) -> Doubt:
    reason = f"the samples are too far apart for the resonance at {resonance.pole.real:.4g} rad/s"
    return Doubt(np.r_[np.linspace(*resonance.gap, 9), resonance.pole.real], resonance.unseen, reason)


def _is_plain(reference: Reference) -> bool:
    system = reference.system
    return type(system) is StateSpace and system.E is None and system.states <= MOST_STATES


def _matrices(reference: Reference, progress: Progress) -> Matrices | None:
    """Return dense A, B, C and D for the plant or the controller, or None if it is too large or has none.

    Those of its modal decomposition are preferred: they have been checked, and the user's may be badly
    scaled.
    """
    system, modes = reference.system, reference.modes
    is_complete = reference.is_sum_of_modes and reference.stable is not None
    if is_complete and reference.feedthrough is not None and modes.states <= MOST_STATES:
        return Matrices(*reference.part(np.ones(len(modes), bool), progress), reference.feedthrough)
    if isinstance(system, StateSpace) and _is_plain(reference):
        return Matrices(dense(system.A), system.B, system.C, system.D)
    return None
