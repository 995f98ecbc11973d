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
"""Of the `scale`, for relative errors. A sum of modes leaves about five digits of a response this small."""
VISIBLE = 1e3
"""A peak must be this many times the reference's own error to be taken for the system's."""
_DIVISOR_MARGIN = 100  # Times a stand-in's error, so that it changes a relative error by 1 % at most.
_ALWAYS_VISIBLE = 0.01  # Of the peak, however poor the reference is.
_MOST_FEATURES = 1500
_ABOVE_THE_BAND = 100  # There a model, whose poles lie lower, is within 1 % of its value at infinity.


class Reference(ABC):
    """The chosen channel, or all channels, of a system without its delays."""

    band: Band
    """Where the response has its features."""
    peak: float
    """Roughly its largest gain in the band."""
    method: str
    stable: bool | None = None
    feedthrough: Array | None = None
    """W(∞), unless it is infinite or unknown."""
    grows = False
    samples: Array | None = None
    """If set, the response is known at these frequencies only."""
    accuracy = 0.0
    """Of `response`, as a fraction of the peak, where that is worse than rounding."""
    is_sum_of_modes = False
    """Whether `modes` and `feedthrough` make up the whole response."""
    has_residues = False
    """Whether the residues in `modes` are accurate, not only the poles."""
    warnings: tuple[str, ...] = ()
    solve_seconds = 0.0
    """Roughly what `direct` takes for one frequency, which sets how many are spent on a check. It is
    judged from sizes and never timed, so that results do not depend on the machine."""
    resolved = True
    """False if `response` may pass over a resonance, so that no error can be confirmed."""
    unseen = 0.0
    """The height of a resonance that a stand-in may have left out."""
    verified = np.inf
    """The highest frequency at which `response` holds."""
    beside_dc = 0.0
    """The frequency that checks solve at in place of DC, where the matrices are singular there."""
    parasitic = 0.0
    """A decade beyond any poles that are so fast that the band leaves them out."""
    emphasis: Array | float = 1.0
    """The share of each mode's peak that shows in the band and through the weight. See `focus`."""

    def __init__(self, system: System) -> None:
        self.system, self.sample_time, self.shape = system, system.sample_time, system.shape
        self.modes = Modal.empty(system.shape)
        self.heights = np.zeros(0)
        """Of each mode's own peak, as a fraction of the response's."""
        self.ripples, self.ripple_heights = np.zeros(0, complex), np.zeros(0)
        """Virtual poles, in the s-plane, where the response changes faster than its own would make it."""
        self._shared: dict[str, Any] = {}  # What is costly to compute, for the copies that `focus` makes too.

    @abstractmethod
    def response(self, omega: Array, progress: Progress) -> Array:
        """W at many frequencies, as [frequency, output, input]."""

    @abstractmethod
    def direct(self, omega: Array, progress: Progress) -> tuple[Array, Array]:
        """W from the matrices as they were given, and an estimate of the gain of its error at each
        frequency. Neither is finite at a pole. Every figure is confirmed against this."""

    @abstractmethod
    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        """The moment of the given order at each point of the s-plane; not finite at a pole."""

    @property
    def fit_samples(self) -> Array | None:
        """The `samples` that automatic points may use."""
        return self.samples

    @property
    def sharp_poles(self) -> SharpPoles | None:
        """The poles that measured data determines, though they are sharper than the spacing of its
        samples."""
        return None

    def part(self, chosen: Array, progress: Progress) -> Part:
        """The part of the system that belongs to the chosen `modes`."""
        return Part(*self.modes[chosen].realize())

    def kept_part(self, progress: Progress) -> Part:
        """The integrators, rigid motion and unstable poles, which a reduced model keeps exactly."""
        if "kept" not in self._shared:
            kept, part = spectrum.essential(self.modes.poles, self.sample_time), Part.empty(self.shape)
            if not self.stable and kept.any():
                with suppress(LsmmError):  # A response whose parts cannot be separated can still be plotted.
                    part = self.part(kept, progress)
            self._shared["kept"] = part
        kept_part: Part = self._shared["kept"]
        return kept_part

    def reduced_part(self, omega: Array, values: Array, progress: Progress) -> Array:
        """The response's `values` less the `kept_part`; all of them if they hold nothing else."""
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
        """Give the balanced form of the stable part, if that is known."""
        return None

    def whole(self, most: int, progress: Progress) -> Part | None:
        """A minimal realisation without D, if one is known with at most `most` states."""
        return None

    @property
    def why_unknown(self) -> str:
        """Why `stable` is None, to follow a colon. Empty where nobody would expect to know."""
        return "its poles could not all be found" if self.stable is None else ""

    @cached_property
    def resonances(self) -> Array:
        """The frequencies of the peaks at which to check `response`, the highest first."""
        return spectrum.resonances(self.modes.poles, self.heights, self.sample_time)

    @cached_property
    def scale(self) -> float:
        """The gain beside which anything is called small: `peak`, unless `focus` has narrowed the view."""
        return self.peak

    @property
    def relative_floor(self) -> float:
        """Below this, |W| is not known well enough to divide by."""
        return max(LEAST_DIVISOR, _DIVISOR_MARGIN * self.accuracy) * self.scale

    @property
    def noise(self) -> float:
        """The height below which a mode may be the reference's own error."""
        return min(VISIBLE * self.accuracy, _ALWAYS_VISIBLE) * self.peak

    @property
    def all_modes(self) -> Modal:
        """The damped ones as they were computed, with none dropped as rounding."""
        return self.modes

    @cached_property
    def integrates(self) -> bool:
        """Whether it has a pole at DC."""
        return bool((spectrum.axis_frequencies(self.modes.poles, self.sample_time) == 0).any())

    @property
    def span(self) -> Band:
        """The part of the axis on which errors can be measured."""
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
        """The poles that a grid must resolve, as `grid.graded` takes them; those in `near` come first."""
        poles = spectrum.features(self.modes.poles, self.sample_time, damping)
        rank = np.lexsort((-self.heights * self.emphasis, ~grid.within(poles.imag, near)))
        # A broad pole is no nearer to any frequency than the origin is, which the last entry stands for.
        rank = rank[((poles.imag > -poles.real) & (self.heights >= least_height))[rank]]
        return np.r_[poles[rank[:most]], self.ripples[self.ripple_heights >= least_height], -self.band[0]]

    @cached_property
    def prominent_poles(self) -> Array:
        """The decaying ones with the highest peaks."""
        poles = self.modes.poles[np.argsort(-self.heights * self.emphasis, kind="stable")]
        return poles[~spectrum.lasting(poles, self.sample_time)][:60]

    def _require_response(self) -> None:
        if not self.peak > 0:
            raise LsmmError("The response is zero at every frequency. Choose another channel.", "channel")
