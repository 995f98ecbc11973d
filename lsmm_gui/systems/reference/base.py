"""What the method needs to know of a system, however that is found out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import System
from lsmm_gui.systems.reference.sharp_poles import SharpPoles

NEGLIGIBLE = 1e-9
"""A peak below this fraction of the `scale` is not looked at: no error is confirmed that finely."""
LEAST_DIVISOR = 1e-10
"""Relative errors divide by at least this fraction of the `scale`.

A sum of modes leaves about five digits of a response this small.
"""
VISIBLE = 1e3
"""A peak must be this many times the reference's own error to be taken for the system's."""
# Divisors are at least this many times a surrogate's error, which so changes a ratio by 1 % at most.
_DIVISOR_MARGIN = 100
_ALWAYS_VISIBLE = 0.01  # A mode above this fraction of the peak counts, however poor the reference is.
_MOST_FEATURES = 1500
# At this multiple of the band's top, a reduced model is within 1 % of its value at infinity.
_ABOVE_THE_BAND = 100


class Reference(ABC):
    """The system as a reduction sees it: the response, moments and poles of one channel or of all.

    Delays are left out. `response` is quick and may be approximate, and `exact_response` is what confirms it.
    A *surrogate* is a small projection that takes the place of a large sparse model.
    """

    band: Band
    """The frequencies between which the response has its features."""
    peak: float
    """An estimate of the largest gain in the band."""
    method: str
    stable: bool | None = None
    feedthrough: Array | None = None
    """W(∞), unless it is infinite or unknown."""
    grows = False
    samples: Array | None = None
    """If set, the response is known at these frequencies only."""
    accuracy = 0.0
    """The error of `response` as a fraction of the peak, or 0 if it is no worse than rounding."""
    is_sum_of_modes = False
    """Whether `modes` and `feedthrough` make up the whole response."""
    has_residues = False
    """Whether the residues in `modes` are accurate, not only the poles."""
    warnings: tuple[str, ...] = ()
    solve_seconds = 0.0
    """The estimated time of `exact_response` for one frequency, which sets how many a check uses.

    It is judged from sizes and never timed, so that results do not depend on the machine.
    """
    resolved = True
    """False if `response` may pass over a resonance, so that no error can be confirmed."""
    unseen = 0.0
    """The height of a resonance that a surrogate may have left out."""
    verified = np.inf
    """The highest frequency at which `response` holds."""
    near_dc = 0.0
    """The frequency that checks use in place of DC if the matrices are singular there, and otherwise 0."""
    parasitic = 0.0
    """If the band leaves out very fast poles, the frequency a decade above them, and otherwise 0."""
    emphasis: Array | float = 1.0
    """The share of each mode's peak that shows in the band and through the weight. See `focus`."""

    def __init__(self, system: System) -> None:
        self.system, self.sample_time, self.shape = system, system.sample_time, system.shape
        self.modes = Modal.empty(system.shape)
        self.heights = np.zeros(0)
        """The height of each mode's own peak, as a fraction of the response's peak."""
        self.ripples, self.ripple_heights = np.zeros(0, complex), np.zeros(0)
        """Virtual poles, in the s-plane, where the response changes faster than its own would make it."""
        self._shared: dict[str, Any] = {}  # Costly results, shared with the copies that `focus` makes.

    @abstractmethod
    def response(self, omega: Array, progress: Progress) -> Array:
        """Evaluate W quickly at many frequencies, as [frequency, output, input]."""

    @abstractmethod
    def exact_response(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        """Evaluate W from the matrices as they were given, and estimate its error at each frequency.

        Neither is finite at a pole. Every reported figure is confirmed against this.
        """

    @abstractmethod
    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        """Compute the moment of the given order at each point `s`. It is not finite at a pole.

        With `quick`, the moments may be approximate, which avoids direct solves.
        """

    @property
    def fit_samples(self) -> Array | None:
        """The sampled frequencies at which interpolation points may be placed automatically, or None for any
        frequency."""
        return self.samples

    @property
    def sharp_poles(self) -> SharpPoles | None:
        """The resonances in measured data that are narrower than the spacing of its samples, but that it
        still determines. None for a model."""
        return None

    def part(self, chosen: Array, progress: Progress) -> Part:
        """Realise the part of the system that belongs to the chosen `modes`."""
        return Part(*self.modes[chosen].realize())

    def kept_part(self, progress: Progress) -> Part:
        """Realise the integrators, rigid motion and unstable poles, which a reduced model keeps exactly."""
        if "kept" not in self._shared:
            kept, part = spectrum.essential(self.modes.poles, self.sample_time), Part.empty(self.shape)
            if not self.stable and kept.any():
                with suppress(LsmmError):  # A response whose parts cannot be separated can still be plotted.
                    part = self.part(kept, progress)
            self._shared["kept"] = part
        kept_part: Part = self._shared["kept"]
        return kept_part

    def reduced_part(self, omega: Array, values: Array, progress: Progress) -> Array:
        """Subtract the `kept_part` from the response's `values`, to leave what has to be reduced.

        If the system has nothing but that part, return the values unchanged.
        """
        if not (kept := self.kept_part(progress)).states:
            return values
        with np.errstate(all="ignore"):
            rest = values - triangular.transfer(*kept, plane.from_s(1j * omega, self.sample_time))
        rest = np.where(np.isfinite(rest), rest, 0)
        is_rounding = np.all(np.abs(rest) <= NEGLIGIBLE * np.abs(np.nan_to_num(values)).max(initial=0))
        return values if is_rounding and kept.states >= self.modes.states else rest

    def solve_directly(self) -> None:  # noqa: B027
        """From now on take `response` from direct solves, if this kind of reference can."""

    def balanced(self, progress: Progress) -> Balanced | None:
        """Return the balanced form of the stable part, or None if that is not known."""
        return None

    def whole(self, most: int, progress: Progress) -> Part | None:
        """Return a minimal realisation without D, or None if none is known with at most `most` states."""
        return None

    @property
    def why_unknown(self) -> str:
        """The reason why `stable` is None, as a clause for a message. It is empty if none needs giving."""
        return "its poles could not all be found" if self.stable is None else ""

    @cached_property
    def resonances(self) -> Array:
        """The frequencies of the peaks at which to check `response`, the highest first."""
        return spectrum.resonances(self.modes.poles, self.heights, self.sample_time)

    @cached_property
    def scale(self) -> float:
        """The gain against which errors and modes are judged negligible.

        It is `peak`, unless `focus.focused` has set it for a band, a weight or a part that is kept exactly.
        """
        return self.peak

    @property
    def relative_floor(self) -> float:
        """The gain below which |W| is not known well enough to divide by."""
        return max(LEAST_DIVISOR, _DIVISOR_MARGIN * self.accuracy) * self.scale

    @property
    def noise(self) -> float:
        """The peak gain below which a mode may be an artefact of the approximate `response`, and not the
        system's."""
        return min(VISIBLE * self.accuracy, _ALWAYS_VISIBLE) * self.peak

    @property
    def all_modes(self) -> Modal:
        """The damped modes as they were computed, including those that `modes` drops as rounding."""
        return self.modes

    @cached_property
    def integrates(self) -> bool:
        """Whether the system has a pole at DC."""
        return bool((spectrum.axis_frequencies(self.modes.poles, self.sample_time) == 0).any())

    @property
    def span(self) -> Band:
        """The range of frequencies over which a reduced model's error can be measured. It includes `band`."""
        if self.samples is not None:
            return float(self.samples[0]), float(self.samples[-1])
        beyond = _ABOVE_THE_BAND * max(self.band[1], self.parasitic)
        top = self.band[1] if self.grows else min(beyond, self.verified)
        top = plane.nyquist(self.sample_time) if self.sample_time else top
        return self.band[0] if self.integrates else 0.0, max(top, self.band[1])

    def features(
        self,
        least_height: float,
        most: int = _MOST_FEATURES,
        near: Band = (0, np.inf),
        damping: float = spectrum.UNDAMPED,
    ) -> Array:
        """Return the poles that a frequency grid must resolve, in the form that `grid.graded` takes.

        They are up to `most` resonances, those in the band `near` first, and the virtual poles in `ripples`.
        Each has a peak of at least `least_height` times the response's. Undamped poles get the damping ratio
        `damping`.
        """
        poles = spectrum.features(self.modes.poles, self.sample_time, damping)
        rank = np.lexsort((-self.heights * self.emphasis, ~grid.within(poles.imag, near)))
        # A broad pole is no nearer to any frequency than the origin is, which the last entry stands for.
        rank = rank[((poles.imag > -poles.real) & (self.heights >= least_height))[rank]]
        return np.r_[poles[rank[:most]], self.ripples[self.ripple_heights >= least_height], -self.band[0]]

    @cached_property
    def prominent_poles(self) -> Array:
        """The decaying poles with the highest peaks, up to 60 of them."""
        poles = self.modes.poles[np.argsort(-self.heights * self.emphasis, kind="stable")]
        return poles[~spectrum.lasting(poles, self.sample_time)][:60]

    def _require_response(self) -> None:
        if not self.peak > 0:
            raise LsmmError("The response is zero at every frequency. Choose another channel.", "channel")
