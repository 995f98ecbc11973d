"""Direct solves with zE − A: the work done at one point, here or on a cluster.

One LU factorisation gives every moment at the point, η_k = C[(zE − A)⁻¹E]ᵏ(zE − A)⁻¹B.

On a stiff model that solve can itself be wrong by many per cent. A *refined* solve therefore repeats
x ← x + (LU)⁻¹(B − (zE − A)x), with the residual taken in extra precision from A and E as they were
given. The last correction estimates the error that is left (Higham, "Accuracy and Stability of
Numerical Algorithms", chapter 12), and each equation is checked by itself (Oettli and Prager, 1964).
If either fails, a small model is solved with 60 digits.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import structural_rank

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Channel, Matrix
from lsmm_gui.systems.model import StateSpace, dense, nonzeros
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.solve import accurate, wide
from lsmm_gui.systems.solve.factor import Factors, Singular, factor_dense, factor_sparse

_LARGEST_ALWAYS_DENSE = 60  # States up to which LAPACK is quicker than SuperLU whatever the pattern.
_FULLEST_SPARSE = 0.1  # The share of nonzeros from which the factors are full anyway.
_NEARLY_SYMMETRIC = 0.9  # A pattern counts as symmetric if this share of its entries have a mirror image.
_SETTLED = 1e-11  # A correction this small, beside the solution, is far below any figure reported.
# An equation is met if its residual is below this fraction of its terms. That is far above rounding, since
# small entries inherit the errors of large ones.
_MET = 1e-8
_GRADED = 1e8  # The ratio of the states' scales, from which pivoting by rows alone can fail.
_WORST_E = 1e10  # The condition number from which E counts as singular.
_MOST_CORRECTIONS = 12
_CONTRACTING = 0.7  # Corrections that shrink more slowly than this are not converging.
# A unit vector that orthogonalisation shrinks below this was in the Krylov space already.
_NEW_DIRECTION = 500 * EPS


@dataclass(frozen=True, eq=False)
class Solution:
    moments: Array | None
    """The moments as [order, output, input], or None if the point is a pole."""
    vectors: Array | None = None
    """Real rows that span a Krylov space at the point, if one was asked for."""
    size: int = 0
    """The bytes that the factorisation took."""
    uncertainty: Array | None = None
    """The error left in each entry of moment 0, if the solve was refined."""


def has_sparse_structure(system: StateSpace) -> bool:
    entries = max(nonzeros(system.A), 0 if system.E is None else nonzeros(system.E))
    return system.states > _LARGEST_ALWAYS_DENSE and entries < _FULLEST_SPARSE * system.states**2


class Pencil:
    """The matrix pencil zE − A of a model, with its direct solves.

    With fewer outputs than inputs, it holds the transposed system, which needs fewer solves.
    """

    def __init__(self, system: StateSpace, may_transpose: bool = True) -> None:
        self._effects: dict[float, float] = {}
        self.transposed = may_transpose and system.outputs < system.inputs
        self.is_sparse = has_sparse_structure(system)
        self._has_e = system.E is not None
        convert = sparse.csc_array if self.is_sparse else dense
        A, E = system.A, sparse.eye_array(system.states) if system.E is None else system.E
        if self.transposed:
            self.A, self.E = convert(A.T), convert(E.T)
            self.B, self.C, self.D = system.C.T, system.B.T, system.D.T
        else:
            self.A, self.E = convert(A), convert(E)
            self.B, self.C, self.D = system.B, system.C, system.D
        if not (self.is_sparse or self._has_e):
            self._balance()
        if self.is_sparse:
            self._pair = sparse.csc_array(self.A + 1j * self.E)  # Both on one pattern.
            self._pair.sort_indices()
            pattern = self._pair.astype(bool)
            self._symmetric = pattern.multiply(pattern.T).nnz >= _NEARLY_SYMMETRIC * pattern.nnz
        if self._has_e and (lacking := _rank_deficiency(abs(self.A) + abs(self.E))):
            raise LsmmError(
                f"sE − A is structurally singular: it is singular for every s, since {lacking:,} of its "
                "states have no equation of their own. Check A and E for empty rows and columns."
            )

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_sliced"}

    @property
    def nbytes(self) -> int:
        """A low estimate of the size of a factorisation."""
        return 100 * self._pair.nnz if self.is_sparse else 16 * self.A.size

    def solve(
        self, z: complex, order: int = 0, depth: int = 0, channel: Channel | None = None, refine: bool = False
    ) -> Solution:
        """Compute the moments 0 to `order` of all channels at z, from one LU factorisation.

        With `depth`, also take that many Krylov steps for `channel`. With `refine`, compute only moment 0, by
        a refined solve, and its uncertainty.
        """
        if refine:
            return self._refined_solution(z)
        try:
            factors = self.factor(z)
        except Singular:
            return Solution(None)
        first = X = factors.solve(self.B)
        if not np.isfinite(X).all():
            return Solution(None)
        moments = [self.C @ X + self.D]
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(order):
                X = factors.solve(self.E @ X)
                moments.append(self.C @ X)
        if channel is not None:
            first = first[:, [channel[0 if self.transposed else 1]]]
        vectors = self._krylov(factors, first, depth) if depth else None
        return Solution(self._untransposed(np.array(moments, complex)), vectors, factors.size)

    def factor(self, z: complex) -> Factors:
        """Factorise zE − A, in real arithmetic if z is real. Raises `Singular` at a pole."""
        z = z if z.imag else z.real
        if not self.is_sparse:
            full = z * self.E - self.A
            # Pivoting can leave rounding in place of a zero that the pattern dictates, as for an integrator.
            if not z.imag and _rank_deficiency(full):
                raise Singular
            return factor_dense(full)
        pair = self._pair
        matrix = sparse.csc_array(
            (z * pair.data.imag - pair.data.real, pair.indices, pair.indptr), pair.shape
        )
        if not matrix.data.all() and _rank_deficiency(matrix):
            raise Singular
        return factor_sparse(matrix, self._symmetric)

    def refined(self, z: complex, factors: Factors, right_side: Array, X: Array) -> tuple[Array, Array]:
        """Improve the solution X of (zE − A)X = `right_side`, and return it with an estimate of its error."""
        previous = np.abs(X).max()
        for _ in range(_MOST_CORRECTIONS):
            correction = factors.solve(self._residual(z if z.imag else z.real, right_side, X))
            size = np.abs(correction).max()
            if not size <= _CONTRACTING * previous:
                return X, np.nan_to_num(correction) / (1 - _CONTRACTING)
            X, previous = X + correction, size
            if size <= _SETTLED * np.abs(X).max():
                break
        return X, correction

    def rounding_effect(self, z: float) -> float:
        """Estimate how far rounding A and E can move the pole nearest to z, relative to its distance from z.

        With that pole's eigenvectors x and y, this is eps·|y|ᵀ(|A| + |zE|)|x| / |yᵀ(zE − A)x|.
        """
        if z not in self._effects:
            self._effects[z] = self._rounding_effect(z)
        return self._effects[z]

    def data_noise(self, z: float) -> Array:
        """Bound the change in each channel at z that rounding the entries of A and E can cause."""
        try:
            factors = self.factor(z)
        except Singular:
            noise = np.full(self.D.shape, np.inf)
        else:
            noise = self._rounding_bound(z, factors.solve_transposed(self.C.T), factors.solve(self.B))
        return self._untransposed(noise)

    def has_regular_e(self) -> bool:
        """Tell whether a sparse E can be inverted, and is not within rounding of a singular matrix."""
        if not self._has_e:
            return True
        if _rank_deficiency(self.E):
            return False
        try:
            solve = factor_sparse(self.E, self._symmetric).solve
        except Singular:
            return False
        # Inverse iteration on the componentwise condition number, which no scaling changes.
        vector, random = np.ones(len(self.B)), np.random.default_rng(0)
        for _ in range(3):
            signs = random.choice([-1.0, 1.0], len(vector))
            grown = np.abs(solve(signs * (abs(self.E) @ vector)))
            growth, vector = grown.max(), grown / grown.max()
        return bool(growth < _WORST_E)

    @cached_property
    def rate(self) -> float:
        """The largest entry of A over that of E, which is a rough measure of the fastest pole."""
        return float(abs(self.A).max() / (abs(self.E).max() or 1.0)) or 1.0

    def _balance(self) -> None:
        """Scale the states by powers of two if their sizes differ widely, as in a companion form."""
        sizes = np.abs(self.A[self.A != 0])
        if sizes.size and sizes.max() > _GRADED * sizes.min():
            A, _, _, scale, _ = get_lapack_funcs("gebal", (self.A,))(self.A, scale=True)
            if scale.max() > _GRADED * scale.min():
                self.A, self.B, self.C = A, self.B / scale[:, None], self.C * scale

    def _untransposed(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self.transposed else values

    def _refined_solution(self, z: complex) -> Solution:
        values = uncertainty = None
        is_small = len(self.B) <= wide.LARGEST
        with suppress(Singular), np.errstate(all="ignore"):
            factors = self.factor(z)
            X, error = self.refined(z, factors, self.B, factors.solve(self.B))
            unmet = self._unmet_residuals(z, X)
            is_settled = np.abs(error).max() <= _SETTLED * np.abs(X).max() and not unmet.any()
            if np.isfinite(X).all() and (is_settled or not is_small):
                values = self.C @ X + self.D + 0j
                rounding = EPS * (np.abs(self.C) @ np.abs(X))
                uncertainty = np.abs(self.C @ error) + rounding
                if is_settled and any(
                    np.any(rounding.max(side) > _SETTLED * np.abs(values).max(side)) for side in (0, 1)
                ):
                    values, uncertainty = self._extended_output(z, factors, X)
                if unmet.any():
                    uncertainty += np.abs(factors.solve_transposed(self.C.T)).T @ unmet
        if values is None and is_small:
            with suppress(Singular):
                values = wide.wide_response(self.A, self.E, self.B, self.C, self.D, z)
                uncertainty = EPS * np.abs(values)
        if values is None or uncertainty is None:
            return Solution(None)
        return Solution(self._untransposed(values[None]), uncertainty=self._untransposed(uncertainty))

    def _extended_output(self, z: complex, factors: Factors, X: Array) -> tuple[Array, Array]:
        """Compute CX + D and its uncertainty, where the terms cancel so far that rounding X matters.

        X then gets a tail of further digits, and the product is taken in extra precision.
        """
        shifted = accurate.scaled(-z if z.imag else -z.real, *accurate.product(self.E, X))
        residual = accurate.total(self.B, *accurate.product(self.A, X), *shifted)[0]
        tail, error = self.refined(z, factors, residual, factors.solve(residual))
        values = accurate.total(*accurate.product(self.C, X), self.C @ tail, self.D)[0]
        rounding = np.abs(self.C) @ (np.abs(tail) + accurate.EXTRA * np.abs(X)) + np.abs(values)
        return values + 0j, np.abs(self.C @ error) + EPS * rounding

    def _unmet_residuals(self, z: complex, X: Array) -> Array:
        """Return |B − (zE − A)X|, with 0 for each entry that is negligible beside the terms of its own
        equation.

        This catches errors in the small entries of X. LU factors that are too coarse to correct those make
        iterative refinement seem to have converged.
        """
        residual = np.abs(self.B + self.A @ X - z * (self.E @ X))
        terms = np.abs(self.B) + abs(self.A) @ np.abs(X) + abs(z) * (abs(self.E) @ np.abs(X))
        return np.where(residual > _MET * terms, residual, 0)

    def _rounding_bound(self, z: float, left: Array, right: Array) -> Array:
        return EPS * np.abs(left).T @ (abs(self.A) @ np.abs(right) + abs(z * self.E) @ np.abs(right))

    def _rounding_effect(self, z: float) -> float:
        try:
            factors = self.factor(z)
        except Singular:
            return np.inf
        right, left = np.random.default_rng(0).normal(size=(2, len(self.B), 3))
        effects = []
        with np.errstate(all="ignore"):
            for _ in range(3):  # Inverse iteration, which may cycle through a ring of poles.
                force, load = _unit(self.E @ right), _unit(self.E.T @ left)
                right, left = factors.solve(force), factors.solve_transposed(load)
                effects.append(self._rounding_bound(z, left, right).sum() / np.abs(left.T @ force).sum())
        return float(np.nan_to_num(np.max(effects), nan=np.inf, posinf=np.inf))

    @cached_property
    def _sliced(self) -> list[accurate.AccurateMatrix]:
        return [accurate.AccurateMatrix(matrix) for matrix in (self.A, self.E)[: 1 + self._has_e]]

    def _residual(self, z: complex, right_side: Array, X: Array) -> Array:
        EX = self._sliced[1].times(X) if self._has_e else (X, np.zeros_like(X))
        return accurate.total(right_side, *self._sliced[0].times(X), *accurate.scaled(-z, *EX))[0]

    def _krylov(self, factors: Factors, block: Array, depth: int) -> Array:
        width = block.shape[1]
        basis = np.zeros((depth * width, len(block)), block.dtype)
        for row in range(len(basis)):
            vector = (
                block[:, row] if row < width else factors.solve(self.E @ basis[row - width, :, None])[:, 0]
            )
            vector = vector / (np.abs(vector).max() or 1.0)
            for _ in range(2):
                vector -= (basis[:row] @ vector.conj()).conj() @ basis[:row]
            if (length := np.linalg.norm(vector)) > _NEW_DIRECTION:
                basis[row] = vector / length
        return np.concatenate([basis.real, basis.imag]) if np.iscomplexobj(basis) else basis


def _unit(vector: Array) -> Array:
    return vector / np.abs(vector).max() if vector.any() else np.ones_like(vector)


def _rank_deficiency(matrix: Matrix) -> int:
    """Count how far the structural rank, which depends only on the pattern, falls short of the size."""
    return 0 if matrix.diagonal().all() else matrix.shape[0] - structural_rank(sparse.csr_array(matrix != 0))
