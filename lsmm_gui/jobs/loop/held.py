"""A continuous half of a loop, as a discrete controller sees it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from lsmm_gui.jobs.loop.halves import Doubt, GivenHalf, Half
from lsmm_gui.jobs.loop.wiring import Matrices
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular

_ALIASES = 24  # So many aliases on each side of a frequency are summed, for a half without matrices.
_WHOLE = 1e-9  # A delay within this many samples of a whole number is that number.


class HeldHalf(Half):
    """A continuous half between a zero-order hold and a sampler.

    With matrices it is sampled exactly, whatever its delays. Otherwise its aliases are summed, and what the
    sum leaves out is among the `doubts`.
    """

    def __init__(self, half: GivenHalf, sample_time: float) -> None:
        self._half, self.sample_time = half, sample_time
        self.feedthrough, self.is_measured = half.feedthrough, half.is_measured
        self.lasting = None if half.lasting is None else np.exp(half.lasting * sample_time)
        top = plane.nyquist(sample_time)
        self.features = half.features.real + 1j * self._folded(half.features.imag)
        self.known = half.known[0], half.known[1] if half.known[1] < top else np.inf
        self.samples = None if half.samples is None else half.samples[half.samples <= top]
        self.gaps = [tuple(np.sort(self._folded(np.array(gap)))) for gap in half.gaps]
        delays = np.broadcast_to(half.delays.total(), half.reference.shape) / sample_time
        self._lags = np.ceil(delays - _WHOLE)
        """Each channel's delay, rounded up to whole samples."""
        self.delay = float(self._lags.max() * sample_time)
        if half.undelayed is None:
            self.doubts = tuple(self._doubts_of_aliases())
        else:
            self._sample(half.undelayed, np.maximum(self._lags - delays, 0) * sample_time)

    def response(self, omega: Array, progress: Progress = SILENT) -> Array:
        z = plane.from_s(1j * omega, self.sample_time)
        if self._half.undelayed is None:
            return self._sum_of_aliases(omega, z, progress)
        values = sum(channels * (triangular.transfer(*x[:3], z) + x.D) for channels, x in self._terms)
        return values * np.exp(-1j * self.sample_time * omega[:, None, None] * self._lags)

    def _sample(self, matrices: Matrices, leads: Array) -> None:
        """Discretise the matrices for a zero-order hold, with fractional delays, and store the result.

        Each channel's delay is a whole number of samples minus its entry in `leads`, in seconds. The output
        is taken that long after the sampling instant, as in the modified z-transform.
        """
        A, B, C, D = matrices
        count, whole = len(A), np.pad(np.hstack([A, B]), ((0, B.shape[1]), (0, 0)))
        step = scipy.linalg.expm(whole * self.sample_time)[:count]
        F, basis = scipy.linalg.schur(step[:, :count])
        self._terms = []
        for lead in np.unique(leads):
            output = np.hstack([C, D]) @ scipy.linalg.expm(whole * lead)
            term = Matrices(F, basis.T @ step[:, count:], output[:, :count] @ basis, output[:, count:])
            self._terms.append((leads == lead, term))
        if not self.delay:
            self.matrices = Matrices(step[:, :count], step[:, count:], C, D)

    def _sum_of_aliases(self, omega: Array, z: Array, progress: Progress) -> Array:
        half, spacing = self._half, 2 * np.pi / self.sample_time
        total = self._dynamic(omega, progress) / omega[:, None, None]
        for k in range(1, _ALIASES + 1):
            if (k - 0.5) * spacing > half.known[1]:
                break
            for sign in 1, -1:
                alias = k * spacing + sign * omega
                term = self._dynamic(alias, progress) * ((alias <= half.known[1]) / alias)[:, None, None]
                total += term if sign > 0 else -term.conj()
        constant = self._constant * np.exp(-1j * self.sample_time * omega[:, None, None] * self._lags)
        return constant + total * ((1 - 1 / z) / (1j * self.sample_time))[:, None, None]

    @property
    def _constant(self) -> Array | float:
        feedthrough = self._half.reference.feedthrough
        return 0.0 if feedthrough is None else feedthrough

    def _dynamic(self, omega: Array, progress: Progress) -> Array:
        """Evaluate the continuous response minus its feedthrough, which would keep the sum over aliases from
        converging."""
        constant = self._half.delays.apply(omega, self._constant + np.zeros((len(omega), 1, 1)))
        return self._half.response(omega, progress) - constant

    def _doubts_of_aliases(self) -> Iterator[Doubt]:
        half, top = self._half, plane.nyquist(self.sample_time)
        for doubt in half.doubts:
            share = np.abs(np.sinc(doubt.omega / (2 * top))).max()  # What the hold lets through.
            yield Doubt(self._folded(doubt.omega), share * doubt.size, doubt.reason)
        # A gain g that lasts beyond the last alias is a jump of the step response. The sum takes the middle
        # of a jump, and so errs by g/2 in one sample of it.
        last = min(2 * _ALIASES * top, half.known[1])
        omega = np.linspace(0, top, 65)[1:]
        jump = np.abs(self._dynamic(np.array([last]), SILENT))
        size = jump * np.sin(omega * self.sample_time / 2)[:, None, None]
        yield Doubt(omega, size, f"sampling folds down the plant's response from above {last:.4g} rad/s")

    def _folded(self, omega: Array) -> Array:
        top = plane.nyquist(self.sample_time)
        return np.abs((omega + top) % (2 * top) - top)
