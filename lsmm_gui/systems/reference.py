"""What the method needs to know of a system, however that is found out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane, spectrum, triangular
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.balanced import Balanced
from lsmm_gui.systems.decomposition import Decomposition, run_cubic
from lsmm_gui.systems.infinity import Infinity, at_infinity
from lsmm_gui.systems.modal import Modal
from lsmm_gui.systems.model import Measured, System, select
from lsmm_gui.systems.solver import Solver, pick
from lsmm_gui.systems.split import Part, split_off
from lsmm_gui.systems.standin import build_stand_in, fastest_rate

_MOST_EXACT_POINTS = 64
_MOST_FEATURES = 1500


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
    _verified = np.inf  # The highest frequency at which `response` holds.

    def __init__(self, system: System) -> None:
        self.system, self.sample_time, self.shape = system, system.sample_time, system.shape
        self.modes = Modal.empty(system.shape)
        self.heights = np.zeros(0)
        """Of each mode's own peak, as a fraction of the response's."""

    @abstractmethod
    def response(self, omega: Array, progress: Progress) -> Array:
        """W at many frequencies, as [frequency, output, input]."""

    @abstractmethod
    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        """The moment of the given order at each point of the s-plane; not finite at a pole."""

    @property
    def fit_samples(self) -> Array | None:
        """Those of `samples` that automatic points may use."""
        return self.samples

    def part(self, chosen: Array, progress: Progress) -> Part:
        """The part of the system that belongs to the chosen `modes`."""
        return Part(*self.modes[chosen].realize())

    def balanced(self, progress: Progress) -> Balanced | None:
        """Of the stable part, if that is known."""
        return None

    def whole(self, most: int, progress: Progress) -> Part | None:
        """A minimal realisation without D, if one is known with at most `most` states."""
        return None

    @property
    def span(self) -> Band:
        """As much of the axis as errors can be measured on."""
        if self.samples is not None:
            return float(self.samples[0]), float(self.samples[-1])
        integrates = (spectrum.axis_frequencies(self.modes.poles, self.sample_time) == 0).any()
        top = self.band[1] if self.grows or self.sample_time else min(100 * self.band[1], self._verified)
        return self.band[0] if integrates else 0.0, max(top, self.band[1])

    def features(
        self,
        least_height: float,
        most: int = _MOST_FEATURES,
        near: Band = (0, np.inf),
        damping: float = spectrum.UNDAMPED,
    ) -> Array:
        """The poles that a grid must resolve, as `grid.graded` takes them; those in `near` come first."""
        poles = spectrum.features(self.modes.poles, self.sample_time, damping)
        rank = np.lexsort((-self.heights, ~grid.within(poles.imag, near)))
        # A broad pole is no nearer to any frequency than the origin is, which the last entry stands for.
        rank = rank[((poles.imag > -poles.real) & (self.heights >= least_height))[rank]]
        return np.r_[poles[rank[:most]], -self.band[0]]

    @cached_property
    def prominent_poles(self) -> Array:
        """The decaying ones with the highest peaks."""
        poles = self.modes.poles[np.argsort(-self.heights, kind="stable")]
        return poles[~spectrum.lasting(poles, self.sample_time)][:60]

    def _require_response(self) -> None:
        if not self.peak > 0:
            raise LsmmError("The response is zero at every frequency. Choose another channel.", "channel")


class MeasuredReference(Reference):
    system: Measured
    method = "measured"

    def __init__(self, system: Measured) -> None:
        super().__init__(system)
        self.samples = system.omega
        positive = system.omega[system.omega > 0]
        self.band = float(positive[0] if len(positive) > 1 else positive[0] / 10), float(positive[-1])
        self.peak = float(plane.gain(system.values).max())
        self._require_response()

    def response(self, omega: Array, progress: Progress) -> Array:
        return self.system.values[self.system.nearest(omega)]

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        return self.response(s.imag, progress)


class _Solved(Reference):
    """A state-space model: `solver` is exact, and `fast` gives poles and sweeps."""

    def __init__(self, solver: Solver, channel: Channel | None, fast: Decomposition, inner: Channel | None):
        super().__init__(select(solver.system, channel))
        self.solver, self._channel, self._fast, self._inner = solver, channel, fast, inner
        self.modes = fast.modes(inner)
        self._balanced: Balanced | None = None

    def response(self, omega: Array, progress: Progress) -> Array:
        return self._fast.values(plane.from_s(1j * omega, self.sample_time), self._inner, progress)

    def exact(self, omega: Array, progress: Progress) -> Array:
        return pick(self.solver.values(plane.from_s(1j * omega, self.sample_time), progress), self._channel)

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        z = plane.from_s(s, self.sample_time)
        if quick and self._fast.modal_holds:
            return self._fast.modal_moments(z, orders, self._inner)
        swept = (s.real == 0) & (orders == 0) & (quick or self._sweeps(len(s))) & ~np.isin(s, s[orders > 0])
        values = np.empty((len(s), *self.shape), complex)
        values[swept] = self._fast.values(z[swept], self._inner, progress)
        values[~swept] = pick(self.solver.moments(z[~swept], orders[~swept], progress), self._channel)
        return values

    def _sweeps(self, count: int) -> bool:
        """Whether this many simple points on the axis are taken from the sweep, not solved one by one."""
        return count > _MOST_EXACT_POINTS

    def part(self, chosen: Array, progress: Progress) -> Part:
        if self._fast.modal_holds or not chosen.any():
            return super().part(chosen, progress)
        form = self._fast.schur(progress).select(self._inner)
        return run_cubic(
            len(form.M), progress, split_off, form, plane.with_conjugates(self.modes.poles[chosen])
        )

    def balanced(self, progress: Progress) -> Balanced | None:
        decaying = ~spectrum.lasting(self.modes.poles, self.sample_time)
        if self._balanced is None and decaying.any():
            if self._fast.modal_holds:
                self._balanced = Balanced.from_modal(self.modes[decaying], self.sample_time)
            elif (
                isinstance(self, DenseReference)
                and self.modes.states <= 1000
                and (part := self.part(decaying, progress)).states
            ):
                self._balanced = run_cubic(
                    part.states, progress, Balanced.from_matrices, part, self.sample_time
                )
        return self._balanced

    def _survey(self, infinity: Infinity, progress: Progress) -> None:
        """Find the peak, the heights of the modes and the band."""
        poles = self.modes.poles
        span = spectrum.band_around(poles, self.sample_time)
        if infinity.feedthrough is None and not self.sample_time:
            span = min(span[0], infinity.knee / 1e3), infinity.knee
        omega = grid.graded(np.r_[spectrum.features(poles, self.sample_time), -span[0]], span, 1.0, 60)
        omega = grid.clear_of(omega, spectrum.axis_frequencies(poles, self.sample_time), spectrum.UNDAMPED)
        size = np.nan_to_num(plane.gain(_Solved.response(self, omega, progress)), posinf=0)
        self.peak = float(size.max())
        self._require_response()
        self.feedthrough, self.grows = infinity.feedthrough, infinity.feedthrough is None
        self.heights = np.ones(len(poles))
        if self._fast.modal_holds or len(poles) > 50:
            rates = np.abs(plane.to_s(poles, self.sample_time))
            scale = np.interp(rates, omega, np.maximum.accumulate(size)) if self.grows else self.peak
            self.heights = np.minimum(spectrum.heights(self.modes, self.sample_time) / scale, 1e3)
        visible = self.heights > max(1e-9, 1e3 * self.accuracy)
        low, high = spectrum.band_around(poles[visible], self.sample_time)
        audible = omega[size > max(1e-9, 100 * self.accuracy) * self.peak][-1]
        self.band = low, float(audible) if 10 * low < audible < min(high, omega[-1]) else high
        if self.grows:
            self.band = min(low, span[1] / 1e3), span[1]


class DenseReference(_Solved):
    def __init__(self, decomposition: Decomposition, channel: Channel | None, progress: Progress) -> None:
        super().__init__(decomposition.solver, channel, decomposition, channel)
        self.method, self.has_residues = decomposition.method, decomposition.modal_holds
        infinity = Infinity(pick(self.solver.system.D, channel))
        if decomposition.has_infinite_poles:
            top = 10 * (np.abs(decomposition.modal.poles).max(initial=0) or 1.0)
            infinity = at_infinity(self.solver, channel, top, progress)
        self._survey(infinity, progress)
        self.is_sum_of_modes = not self.grows
        lasting = spectrum.lasting(self.modes.poles, self.sample_time)
        self.stable = not (lasting.any() and self.part(lasting, progress).states)
        if self.stable and lasting.any():
            self.modes, self.heights = self.modes[~lasting], self.heights[~lasting]
        if self.stable and spectrum.lasting(decomposition.modal.poles, self.sample_time).any():
            self.warnings = (
                "Some poles are not stable, but they do not show in this response and are left out.",
            )

    def _sweeps(self, count: int) -> bool:
        return count > _MOST_EXACT_POINTS or (
            self.solver.system.states > 500 and not self.solver.pencil.is_sparse
        )

    def whole(self, most: int, progress: Progress) -> Part | None:
        """A minimal realisation, if it has at most `most` states."""
        if self.grows or self.modes.states > (most if self.has_residues else 300):
            return None
        part = (
            self.part(np.ones(len(self.modes), bool), progress) if len(self.modes) else Part.empty(self.shape)
        )
        if part.states > most:
            return None
        omega = np.geomspace(1.013 * self.band[0], 0.97 * self.band[1], 24)
        values = triangular.transfer(*part, plane.from_s(1j * omega, self.sample_time)) + self.feedthrough
        exact = self.response(omega, progress)
        return part if np.median(plane.gain(values - exact) / plane.gain(exact)) <= 1e-8 else None


class SparseReference(_Solved):
    """Uses a stand-in if that was verified, and a limited number of exact solves if it was not."""

    def __init__(
        self, solver: Solver, channel: Channel | None, band: Band | None, progress: Progress
    ) -> None:
        top = 30 * fastest_rate(solver.pencil)
        infinity = at_infinity(solver, channel, top, progress)
        top = (
            plane.nyquist(solver.system.sample_time) if solver.system.sample_time else min(top, infinity.knee)
        )
        stand_in = build_stand_in(solver, channel, band or (None, top), progress)
        super().__init__(solver, channel, stand_in.decomposition, None)
        self.converged, self._given_band = stand_in.converged, band
        self.accuracy = stand_in.miss if self.converged else 0.0
        rates = np.abs(plane.to_s(self.modes.poles, self.sample_time))
        self.modes = self.modes[(rates <= stand_in.span[1]) | bool(self.sample_time)]
        self._survey(infinity, progress)
        self._drop_spurious_poles()
        self._verified = stand_in.span[1]
        self.is_sum_of_modes = self.converged and band is None and not self.grows and self._fast.modal_holds
        self.has_residues = self.is_sum_of_modes
        self.band = (band[0] or min(self.band[0], band[1] / 100), band[1]) if band else self.band
        self.method = (
            f"stand-in from {stand_in.solves} sparse solves, verified to {stand_in.miss:.0e} of the peak"
        )
        if not self.converged:
            self.method = "exact sparse solves"
            self.samples = self._sample(progress)
            self.warnings = (
                f"The stand-in for this large model has not converged after {stand_in.solves} solves, so the "
                f"curve and the errors come from {len(self.samples)} exact solves. Narrow peaks between them "
                "may be missed, and the system's poles are estimates. A narrower band may converge.",
            )

    def response(self, omega: Array, progress: Progress) -> Array:
        return super().response(omega, progress) if self.converged else self.exact(omega, progress)

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        covered = self._given_band is None or grid.within(np.abs(s), self._given_band).all()
        if quick or (self.converged and covered):
            return super().moments(s, orders, quick, progress)
        return pick(self.solver.moments(plane.from_s(s, self.sample_time), orders, progress), self._channel)

    @property
    def span(self) -> Band:
        return super().span if self._given_band is None or self.samples is not None else self._given_band

    @property
    def fit_samples(self) -> Array | None:
        """Every third is held out, so that the errors are also measured where nothing was fitted."""
        return None if self.samples is None else np.delete(self.samples, np.s_[1:-1:3])

    def _drop_spurious_poles(self) -> None:
        """A projection can have unstable poles of its own. If it is accurate along the whole axis,
        their peaks are as small as its error, so the high ones are the system's."""
        lasting = spectrum.lasting(self.modes.poles, self.sample_time)
        trusted = self.converged and self._given_band is None
        genuine = lasting & trusted & (self.heights > 1e3 * self.accuracy)
        keep = ~lasting | genuine
        self.modes, self.heights = self.modes[keep], self.heights[keep]
        self.stable = not genuine.any() if trusted else None

    def _sample(self, progress: Progress) -> Array:
        """Half are spread evenly, and the rest go where neighbours differ most."""
        count = int(np.clip(2e7 / self.solver.system.states, 120, 600))
        low, high = self.band
        omega = np.geomspace(low, high, count // 2)
        for _ in range(5):
            values = self.exact(omega, progress)
            finite = np.isfinite(values).all(axis=(1, 2))
            omega, values = omega[finite], values[finite]
            progress.sketch(omega, values)
            size = plane.gain(values)
            jumps = plane.gain(np.diff(values, axis=0)) / (size[1:] + size[:-1] + 1e-3 * np.median(size))
            worst = np.argsort(-jumps, kind="stable")[: count // 10]
            omega = grid.distinct(np.r_[omega, np.sqrt(omega[worst] * omega[worst + 1])])
        size = plane.gain(self.exact(omega, progress))
        self.peak = float(np.nanmax(size))
        return omega[np.isfinite(size)]
