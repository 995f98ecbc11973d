"""A measure that is small only if both the peak error and the H2 error are.

    F = Nₚᵃ · N₂¹⁻ᵃ

Nₚ is the p-norm that stands for the peak, and N₂ the root of a weighted sum of squares. With a = ½ the
minimiser gives up one per cent of either only for more than one per cent of the other; the objective sets a.
"""

from typing import NamedTuple

import numpy as np

from lsmm_gui.systems.arrays import Array


class Blend(NamedTuple):
    peak_share: float
    """The exponent a."""
    weights: Array
    """The weight of each row's squared error in N₂², on top of the row's scale."""

    def h2(self, squares: Array) -> float:
        """Return the H2 error, as the root of a weighted sum of the rows' squared scaled errors."""
        return float(squares @ self.weights) ** 0.5 or float(np.finfo(float).tiny)

    def value(self, peak: float, h2: float) -> float:
        return float(peak**self.peak_share * h2 ** (1 - self.peak_share))
