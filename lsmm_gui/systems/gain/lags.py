"""The gain of a model whose channels have delays of their own, as a cable's through path has.

Delays at inputs and outputs leave the singular values alone. Others do not, and the response is then not
rational, so no Hamiltonian test applies. The proof is by subdivision instead: a norm of W exceeds the
larger of its values at the ends of a stretch of length h by at most h²/8 · max‖W″‖, and the partial
fractions bound W″. Stretches are halved until each is settled.

Far above the data the delays turn so fast that any phases occur together. There each entry is taken by
its magnitude, which bounds the gain for all phases.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain.bounds import Bound
from lsmm_gui.systems.gain.channel_delays import own_delays
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.model import System

_TURN = 0.5  # Radians of the longest delay between two frequencies of the grid.
# The most frequencies in that grid. Above its end, magnitudes stand for the entries.
_MOST_FREQUENCIES = 4_000
_SLACK = 1e-6  # The highest gain is proved to this fraction.
_MOST_STRETCHES = 400_000


@dataclass(frozen=True, eq=False)
class Lags:
    """The delays of a model's channels, where they cannot be moved to its inputs and outputs."""

    seconds: Array
    """The delay of each channel, as [output, input]."""
    top: float
    """Above this frequency, magnitudes stand for the entries."""

    @staticmethod
    def of(system: System, band_top: float) -> Lags | None:
        """Collect a system's delays, or return None if all can be moved to the inputs and outputs."""
        if not own_delays(system):
            return None
        seconds = np.broadcast_to(system.delays.total(), system.shape)
        return Lags(seconds, min(2 * band_top, _MOST_FREQUENCIES * _TURN / seconds.max()))

    @cached_property
    def grid(self) -> Array:
        return np.linspace(0, self.top, int(self.top * self.seconds.max() / _TURN) + 2)

    def factors(self, values: Array, w: Array) -> Array:
        """Return the factors exp(−jw·delay) that apply the delays to the response `values` at the frequencies
        `w`.

        Above `top` they turn each entry into its magnitude instead, which bounds the gain for any delays.
        """
        w = w[:, None, None]
        return np.exp(-1j * np.where(w <= self.top, w * self.seconds, np.angle(values)))


@dataclass(frozen=True, eq=False, kw_only=True)
class LaggedResponse(Response):
    lags: Lags

    def __call__(self, w: Array) -> Array:
        values = super().__call__(w)
        return values * self.lags.factors(values, w)

    @cached_property
    def grid(self) -> Array:
        own = Response(self.part, self.D, 0.0, self.progress).grid
        return np.unique(np.r_[own, self.lags.grid, np.nextafter(self.lags.top, np.inf)])

    def _around_crossings(self, bound: Bound, level: float) -> Array:
        """Find frequencies at which the gain is above `level`, by halving stretches of the grid.

        If there are none, return just the grid's first frequency.
        """
        relaxed = level * (1 + _SLACK)
        level = min(relaxed, bound.limit + self.rounding) if level <= bound.limit + self.rounding else relaxed
        heights = bound.heights(self.values)
        stretches = np.array([self.grid[:-1], self.grid[1:], heights[:-1], heights[1:]])
        while stretches.shape[1] <= _MOST_STRETCHES:
            low, high, first, last = stretches
            middle = np.where(
                high > 4 * low, np.sqrt(high * np.maximum(low, high / 16 * (low == 0))), (low + high) / 2
            )
            unsettled = (
                (np.maximum(first, last) + self._bulge(low, high) > level) & (low < middle) & (middle < high)
            )
            low, high, first, last, middle = np.vstack([stretches, middle])[
                :, unsettled & bound.applies(middle)
            ]
            if not len(middle):
                return self.grid[:1]
            if ((found := bound.heights(self(middle))) > level).any():
                return middle[found > level]
            stretches = np.hstack([[low, middle, first, found], [middle, high, found, last]])
        raise LsmmError(
            "The gain of this model cannot be bounded with its delays. "
            "Lower the order, or leave the delay in.",
            "delay",
        )

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        poles, left, right = Modal.from_matrices(*self.part).closed()
        return poles, np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)

    def _bulge(self, low: Array, high: Array) -> Array:
        """Bound how far the gain in each frequency interval from `low` to `high` can exceed the gain at its
        ends."""
        sums = np.zeros((3, len(low)))
        for pole, size in zip(*self._terms, strict=True):
            distance = np.abs(1j * np.clip(pole.imag, low, high) - pole)
            sums += size / np.cumprod([distance] * 3, axis=0)
        delay = np.where(low < self.lags.top, self.lags.seconds.max(), 0)
        curvature = 2 * sums[2] + 2 * delay * sums[1] + delay**2 * (sums[0] + np.linalg.norm(self.D))
        return np.minimum((high - low) ** 2 / 8 * curvature, np.where(delay, np.inf, 2 * sums[0]))


def response_of(part: Part, D: Array, sample_time: float, lags: Lags | None, progress: Progress) -> Response:
    return (
        LaggedResponse(part, D, 0.0, progress, lags=lags)
        if lags
        else Response(part, D, sample_time, progress)
    )
