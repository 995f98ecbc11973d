"""The reference for a model that stays sparse: a surrogate, or failing that a few hundred exact solves."""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.reference.base import VISIBLE
from lsmm_gui.systems.reference.infinity import Infinity
from lsmm_gui.systems.reference.state_space import StateSpaceReference
from lsmm_gui.systems.solve.direct import DirectSolver, pick, solve_seconds
from lsmm_gui.systems.sparse.rational_krylov import Surrogate

# An unstable pole whose peak is within this many times the surrogate's error is the projection's own.
_SPURIOUS = 10
# A surrogate for one band proves a pole unstable only if its real part is below this share of its frequency.
_SHARP = 0.01
_SAMPLING_SECONDS, _FEWEST_SAMPLES, _MOST_SAMPLES = 30.0, 150, 600
_ROUNDS = 5  # So many rounds sample where neighbours differ most, and as many again around the peaks.


class SparseReference(StateSpaceReference):
    """Evaluates a sparse model by a surrogate, verified by fresh solves at all frequencies or in `band`."""

    def __init__(
        self,
        solver: DirectSolver,
        channel: Channel | None,
        surrogate: Surrogate,
        infinity: Infinity,
        band: Band | None,
        progress: Progress,
    ) -> None:
        super().__init__(solver, channel, surrogate.decomposition, None, progress)
        self._given_band, self.verified = band, surrogate.span[1]
        self.accuracy = surrogate.miss if surrogate.converged else 0.0
        self.solve_seconds = max(self.solve_seconds, solve_seconds(surrogate.size))
        rates = np.abs(plane.to_s(self.modes.poles, self.sample_time))
        self.modes = self.modes[(rates <= self.verified) | bool(self.sample_time)]
        self._survey(infinity, progress, self.verified if infinity.feedthrough is None else np.inf)
        self._judge_stability(surrogate.converged, infinity.is_known)
        self.is_sum_of_modes = (
            surrogate.converged and band is None and not self.grows and self._fast.modal_holds
        )
        self.has_residues &= self.is_sum_of_modes
        self.resolved = infinity.is_known or band is not None
        self.unseen = self.accuracy * (self.peak_in(band, progress) if band else self.peak)
        self.band = (band[0] or min(self.band[0], band[1] / 100), band[1]) if band else self.band
        self.method = (
            f"surrogate from {surrogate.solves} sparse solves, verified to {surrogate.miss:.0e} of the peak"
        )

    def moments(self, s: Array, orders: Array, quick: bool, progress: Progress) -> Array:
        covered = self._given_band is None or grid.within(np.abs(s), self._given_band).all()
        if quick or (self.samples is None and covered):
            return super().moments(s, orders, quick, progress)
        return pick(self.solver.moments(plane.from_s(s, self.sample_time), orders, progress), self._channel)

    @property
    def span(self) -> Band:
        return super().span if self._given_band is None or self.samples is not None else self._given_band

    def _judge_stability(self, converged: bool, reaches_infinity: bool) -> None:
        """Set `stable` from the surrogate's poles, and drop the unstable ones that are not the system's.

        A projection can have unstable poles of its own. If it is accurate along the whole axis, their peaks
        are as small as its error, so the high ones are the system's. If it is accurate in a band, that holds
        for the sharp resonances there.
        """
        s, unsure = plane.to_s(self.modes.poles, self.sample_time), self._unsure()
        lasting = spectrum.lasting(self.modes.poles, self.sample_time)
        genuine = lasting & converged & (self.heights > VISIBLE * self.accuracy)
        if self._given_band is not None:
            genuine &= grid.within(s.imag, self._given_band) & (s.real < _SHARP * s.imag)
        shows = (lasting | unsure) & (self.heights > _SPURIOUS * self.accuracy)
        if (genuine & ~unsure).any():
            self.stable = False
        elif converged and reaches_infinity and self._given_band is None and not shows.any():
            self.stable = True
        self._keep(~lasting | genuine)


class SampledReference(SparseReference):
    """Evaluates a sparse model by exact solves at a few hundred frequencies.

    The surrogate has not converged, so it gives only the band and rough poles.
    """

    def __init__(
        self,
        solver: DirectSolver,
        channel: Channel | None,
        surrogate: Surrogate,
        infinity: Infinity,
        band: Band | None,
        progress: Progress,
    ) -> None:
        super().__init__(solver, channel, surrogate, infinity, band, progress)
        self.method, self.samples, self.resolved = "exact sparse solves", self._sample(progress), False
        self.warnings = (
            f"The surrogate for this large model has not converged after {surrogate.solves} solves, "
            f"so the curve and the errors come from {len(self.samples)} exact solves. Narrow peaks "
            "between them may be missed, and the system's poles are estimates. A narrower band may converge.",
        )

    def response(self, omega: Array, progress: Progress) -> Array:
        return pick(self.solver.values(plane.from_s(1j * omega, self.sample_time), progress), self._channel)

    @property
    def fit_samples(self) -> Array | None:
        """The samples to fit. Every third is held out, so that errors are also measured between them."""
        return None if self.samples is None else np.delete(self.samples, np.s_[1:-1:3])

    def _sample(self, progress: Progress) -> Array:
        """Choose the frequencies to solve at, and set `peak` from them.

        Half are spread evenly. The rest go where neighbours differ most, and then around the peaks.
        """
        count = int(np.clip(_SAMPLING_SECONDS / self.solve_seconds, _FEWEST_SAMPLES, _MOST_SAMPLES))
        omega = np.geomspace(*self.band, count // 2)
        for turn in range(2 * _ROUNDS):
            values = self.response(omega, progress)
            finite = np.isfinite(values).all(axis=(1, 2))
            omega, values = omega[finite], values[finite]
            progress.sketch(omega, values)
            size = plane.gain(values)
            if turn < _ROUNDS:
                jumps = plane.gain(np.diff(values, axis=0)) / (size[1:] + size[:-1] + 1e-3 * np.median(size))
                steps = np.argsort(-jumps, kind="stable")[: count // 15]
            else:
                tops = grid.local_maxima(size)[: count // 60]
                steps = np.clip(np.r_[tops - 1, tops], 0, len(omega) - 2)
            omega = grid.distinct(np.r_[omega, np.sqrt(omega[steps] * omega[steps + 1])])
        size = plane.gain(self.response(omega, progress))
        self.peak = float(np.nanmax(size))
        return omega[np.isfinite(size)]
