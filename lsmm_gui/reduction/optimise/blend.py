"""A measure that is small only if both the peak error and the H2 error are.

    F = Nₚᵃ · N₂¹⁻ᵃ

Nₚ is the p-norm that stands for the peak, and N₂ the root of a weighted sum of squares. With a = ½ the
minimiser gives up one per cent of either only for more than one per cent of the other; the objective sets a.
Newton's method works on a·Nₚ/Nₚ⁰ + (1 − a)·N₂/N₂⁰, which touches F from above at the present model.
"""

from typing import NamedTuple

import numpy as np

from lsmm_gui.systems.arrays import Array


class Blend(NamedTuple):
    peak_share: float
    """The exponent a."""
    weights: Array
    """The weight of each row's squared error in N₂², on top of the row's scale."""

    def h2(self, errors: Array) -> float:
        """N₂ of scaled errors, [row, output, input]."""
        flat = errors.reshape(len(errors), -1).view(float)
        return float(np.sqrt(np.einsum("ij,ij->i", flat, flat) @ self.weights)) or np.finfo(float).tiny

    def value(self, peak: float, errors: Array) -> float:
        return float(peak**self.peak_share * self.h2(errors) ** (1 - self.peak_share))
