"""Shift-invert block Lanczos for the lowest modes of K φ = λ M φ.

Each step applies K̂⁻¹M to the newest block and orthogonalises the result against all earlier ones.
The blocks start from a fixed seed, so the first k vectors are the same however far the iteration has
been taken. It can therefore be continued for a wider band without changing any earlier answer.

Source: Grimes, Lewis and Simon, "A shifted block Lanczos algorithm for solving sparse symmetric
generalized eigenproblems", SIAM J. Matrix Anal. Appl. 15 (1994).
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.basis import Basis
from lsmm_gui.systems.structures.stiffness import ShiftedStiffness

BLOCK = 8
"""The vectors in a block: more than the six rigid motions. Eight solves at once cost as much as two."""
# The relative residual of a converged mode. The error of its frequency is the square of that.
_CONVERGED = 1e-6

VECTORS_A_MODE = 7
"""Lanczos needs three on a solid, and five where the modes crowd together."""
_WIDEST = 1e6  # The ratio of two μ from which the larger one's rounding can hold up the smaller.


class Stalled(Exception):
    """The next modes lie so far above the shift that the lowest ones, such as rigid motion, drown them."""


class Lanczos:
    def __init__(self, stiffness: ShiftedStiffness) -> None:
        self.basis = Basis(stiffness)
        noise = np.random.default_rng(0).normal(size=(stiffness.size, BLOCK))
        self._loads = np.sqrt(stiffness.mass)[:, None] * noise

    def converged(self, size: int, progress: Progress) -> tuple[Array, Array]:
        """Run Lanczos to `size` vectors, and return the lowest modes that have converged within them.

        The result is their modal masses μ = 1/(λ + τ), descending, for the shift τ, and each mode's
        coefficients in those vectors, as columns. Raise `Stalled` if rounding keeps the next mode from
        converging.
        """
        basis = self.basis
        while basis.size < size + BLOCK:
            progress.check()
            self._loads = basis.extend(basis.stiffness.solve(self._loads))
        values, combinations = np.linalg.eigh(basis.mass[:size, :size])
        values, combinations = values[::-1], combinations[:, ::-1]
        residuals = np.linalg.norm(basis.mass[size : size + BLOCK, :size] @ combinations, axis=0)
        count = np.argmin(np.r_[residuals < _CONVERGED * values, False])
        if count * VECTORS_A_MODE < size and values[count] * _WIDEST < values[0]:
            raise Stalled
        return values[:count], combinations[:, :count]
