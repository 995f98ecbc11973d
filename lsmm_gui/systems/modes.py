"""The table of a model's modes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class Modes:
    """A table of modes. Each array has one entry for each mode, by ascending frequency."""

    frequencies: Array
    """Natural frequencies in rad/s; exactly 0 for rigid motion and integrators."""
    damping: Array
    """Damping ratios; negative for a mode that grows."""
    shares: Array | None
    """The height of each mode's own peak in the chosen channels, as a fraction of the sum of them all.
    None for a structure without ports."""
    poles: Array
    """The pole in the upper half-plane, as `Settings.poles` takes it."""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frequencies)

    @staticmethod
    def of_poles(
        poles: Array, heights: Array, sample_time: float, count: int | None, warnings: tuple[str, ...] = ()
    ) -> Modes:
        """Tabulate the lowest `count` modes, from one pole of each pair and the heights of their peaks.

        Each mode gets its natural frequency, its damping ratio and its share of the sum of all the heights.
        """
        s = plane.to_s(poles, sample_time)
        frequencies, shares = np.abs(s), heights / (heights.sum() or 1)
        damping = 0 - s.real / np.where(frequencies, frequencies, 1)
        rank = np.argsort(frequencies, kind="stable")[:count]
        return Modes(frequencies[rank], damping[rank], shares[rank], poles[rank], warnings)
