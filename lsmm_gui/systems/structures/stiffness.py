"""The one factorisation that serves a structure: that of the shifted stiffness K̂ = K + τM.

A small τ > 0 makes K̂ positive definite even if the structure is free. It also bounds K̂'s condition
number, however slender the structure is, so that solves are good enough to find *directions*. No
number is taken from them: all are projections of the user's own matrices, and a product in which
the entries of K cancel is made in extra precision.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cached_property

import numpy as np
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.solve.accurate import AccurateMatrix
from lsmm_gui.systems.solve.factor import Singular
from lsmm_gui.systems.solve.symmetric import SymmetricSums
from lsmm_gui.systems.structures import matrix_checks
from lsmm_gui.systems.structures.structure import Structure

Solve = Callable[[Array], Array]

# τ as a fraction of a typical K_ii/M_ii. It leaves six digits in a solve, and is below most modes.
_SHIFT = 1e-10
# τ grows by this factor if K has negative eigenvalues, from rounding or buckling.
_SHIFT_STEP, _SHIFT_STEPS = 100.0, 6
# If rounding exceeds this fraction of a vector's energy, the product is made in extra precision.
_PLAIN_PRODUCT_ERROR = 1e-11
# A motion has no energy below this fraction of what it would have if nothing cancelled.
_NO_ENERGY = 100 * EPS


class Unsuited(Exception):
    """The structure cannot be handled in second-order form, so the first-order form should be tried.

    The message is shown to the user if that cannot be used either.
    """

    def __init__(self, message: str, field: str = "damping_ratio") -> None:
        super().__init__(message)
        self.field = field


class EnergyMatrix:
    """A stiffness or damping matrix that multiplies in extra precision where the terms cancel."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.diagonal = np.abs(self.matrix.diagonal())
        self.precision = matrix_checks.entry_precision(self.matrix)

    def __matmul__(self, X: Array) -> Array:
        product = self.matrix @ X
        cancels = EPS * (self.diagonal @ X**2) > _PLAIN_PRODUCT_ERROR * np.abs(column_dots(X, product))
        if cancels.any():
            product[:, cancels] = self._sliced.times(X[:, cancels])[0]
        return product

    def rounding(self, X: Array) -> Array:
        """Bound how much of each column's energy xᵀAx may come from errors in the entries."""
        return self.precision * column_dots(np.abs(X), abs(self.matrix) @ np.abs(X))

    @cached_property
    def _sliced(self) -> AccurateMatrix:
        return AccurateMatrix(self.matrix)


class ShiftedStiffness:
    def __init__(self, structure: Structure, progress: Progress) -> None:
        """Check M and K, and factorise K̂ = K + τM with a small shift τ that makes it positive definite.

        Raise `LsmmError` for an M or a K that no structure has, and `Unsuited` for an indefinite K.
        """
        progress.report("Factorising the stiffness")
        self.M, self.K = sparse.csr_array(structure.M), EnergyMatrix(structure.K)
        self.size, self.mass = structure.size, self.M.diagonal()
        self._structure = structure
        self._check_matrices(structure, progress)
        self._sums = SymmetricSums([self.K.matrix, self.M])
        both = (self.mass > 0) & (self.K.diagonal > 0)
        # The lower quartile passes over penalty springs, and the slight inertia of a shell's rotations.
        typical = np.quantile(self.K.diagonal[both] / self.mass[both], 0.25) if both.any() else 1.0
        self._factorise(structure, _SHIFT * typical, progress)
        # If most rows are far stiffer than those that the lowest modes move, the shift would swamp those.
        motion = self._iterated(self.solve, self.mass)
        typical = float(self.K.diagonal @ motion**2 / (self.mass @ motion**2))
        if 0 < _SHIFT * typical < self.shift / _SHIFT_STEP**2:
            self._factorise(structure, _SHIFT * typical, progress)

    def __matmul__(self, X: Array) -> Array:
        return self.K @ X + self.shift * (self.M @ X)

    def with_shift(self, shift: float, progress: Progress) -> ShiftedStiffness:
        """Make a copy that is factorised with a larger shift."""
        other = copy(self)
        other._factorise(self._structure, shift, progress)
        return other

    def modes_below(self, eigenvalue: float, progress: Progress) -> int | None:
        """Count the modes below `eigenvalue` by the inertia of K − λM. Return None if that is singular."""
        progress.report("Checking that no mode is missed")
        try:
            return self._sums.factor([1, -eigenvalue], progress).negatives
        except Singular:
            return None

    def _check_matrices(self, structure: Structure, progress: Progress) -> None:
        if not self.M.count_nonzero():
            raise LsmmError("M is zero, so the structure has no modes. Give the materials a density.")
        if not matrix_checks.is_semidefinite(self.M, progress):
            row = int(np.argmin(self.mass))
            where = (
                f" (at {structure.dof_name(row)} it is {self.mass[row]:.3g})" if self.mass[row] < 0 else ""
            )
            raise LsmmError(
                f"M is indefinite: some motion has a negative mass{where}. Check the signs of its entries, "
                "and that M and K come from the same export."
            )
        if len(loose := np.flatnonzero((self.mass == 0) & (abs(self.K.matrix).sum(axis=1) == 0))):
            raise _mechanism(structure, int(loose[0]))

    def _factorise(self, structure: Structure, least: float, progress: Progress) -> None:
        """Factorise with the first shift from `least` up that makes K̂ positive definite beyond doubt."""
        for shift in (least * _SHIFT_STEP ** np.arange(_SHIFT_STEPS)).tolist():
            try:
                factors = self._sums.factor([1, shift], progress)
            except Singular:
                continue
            if not factors.negatives and self._loosest_row(factors.solve, shift) is None:
                self.shift, self.solve = shift, factors.solve
                return
        # A trace of its diagonal lets inverse iteration go ahead even if K̂ is exactly singular.
        sums = SymmetricSums([self.K.matrix, self.M, sparse.diags_array(self.K.diagonal)])
        with suppress(Singular):
            if (
                row := self._loosest_row(sums.factor([1, shift, _NO_ENERGY], progress).solve, shift)
            ) is not None:
                raise _mechanism(structure, row)
        raise Unsuited("K is not positive semidefinite.")

    def _loosest_row(self, solve: Solve, shift: float) -> int | None:
        """Test whether K + `shift`·M, which `solve` inverts, is singular to within rounding.

        Return the row that has the largest part in its null vector, or None if it is not singular.
        """
        scale = self.K.diagonal + shift * self.mass
        motion = self._iterated(solve, scale)[:, None]
        strain, mass = (abs(column_dots(motion, x @ motion)[0]) for x in (self.K, self.M))
        energies = scale * motion[:, 0] ** 2
        return int(np.argmax(energies)) if strain + shift * mass <= _NO_ENERGY * energies.sum() else None

    def _iterated(self, solve: Solve, weights: Array) -> Array:
        """Approximate the lowest mode shape by two steps of inverse iteration from a random start.

        `solve` inverts the stiffness, and `weights` is the diagonal of the mass matrix to use.
        """
        loads = np.sqrt(weights) * np.random.default_rng(0).normal(size=self.size)
        for _ in range(2):
            motion = solve(loads[:, None])[:, 0]
            motion /= np.abs(motion).max()
            loads = weights * motion
        return motion


def column_dots(X: Array, Y: Array) -> Array:
    return np.einsum("ij,ij->j", X, Y)


def _mechanism(structure: Structure, row: int) -> LsmmError:
    return LsmmError(
        f"The structure is a mechanism: {structure.dof_name(row)} can move with neither stiffness nor mass, "
        "so its motion is not determined. Fix or connect that degree of freedom, or give it a mass."
    )
