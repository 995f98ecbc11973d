"""Direct solves with Q(s) = K + sD + s²M: the work done at one point, here or on a cluster.

The moments x_k = (−1)ᵏx⁽ᵏ⁾/k! of the displacement follow from one factorisation:

    Q x_0 = B,    Q x_k = (D + 2sM) x_(k−1) − M x_(k−2).

Beside a slender structure's K, most digits of sD + s²M are lost in forming Q. So every solve is
refined, with residuals in extra precision from the three matrices as they were given. Where the
factors are quite wrong they are so in a few slow modes only, which GMRES repairs in as many steps.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import comb

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from lsmm_gui.systems.arrays import Array, Channel, Matrix
from lsmm_gui.systems.model import dense, is_sparse
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.solve import accurate
from lsmm_gui.systems.solve.factor import Factors, Singular, factor_sparse
from lsmm_gui.systems.solve.pencil import Solution

_SETTLED = 1e-11  # A correction this small, beside the solution, is far below any figure reported.
_CONTRACTING = 1e-3  # Factors that are further off than this need GMRES to find the correction.
_ROUNDS = 6


class QuadraticPencil:
    """Solves for W(s) = Σ sᵏ·sensors[k]·Q(s)⁻¹B + `feedthrough`. The damping is a sum of weight·matrix."""

    def __init__(
        self,
        M: Matrix,
        damping: Sequence[tuple[float, Matrix]],
        K: Matrix,
        B: Matrix,
        sensors: Mapping[int, Matrix],
        feedthrough: Array,
    ) -> None:
        terms = [(0, 1.0, K), *((1, weight, matrix) for weight, matrix in damping if weight), (2, 1.0, M)]
        self._terms = [
            (power, weight, x if is_sparse(x) else sparse.csc_array(x)) for power, weight, x in terms
        ]
        self.B, self._sensors, self._feedthrough = dense(B), sensors, feedthrough

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_sliced"}

    @property
    def nbytes(self) -> int:
        """A low estimate of the size of a factorisation."""
        return 100 * self._terms[0][2].nnz

    def solve(
        self, z: complex, order: int = 0, depth: int = 0, channel: Channel | None = None, refine: bool = True
    ) -> Solution:
        """Compute the moments 0 to `order` of all channels at z, always by refined solves.

        The other arguments match those of `Pencil.solve`, and are not used.
        """
        s = z if z.imag else z.real
        matrix = sparse.csc_array(sum(weight * s**power * x for power, weight, x in self._terms))
        try:
            if not np.diff(matrix.indptr).all():
                raise Singular
            factors = factor_sparse(matrix, symmetric=True)
        except Singular:
            return Solution(None)
        first, error = self._refined(s, factors, self.B)
        if not np.isfinite(first).all():
            return Solution(None)
        moments = [first]
        with np.errstate(over="ignore", invalid="ignore"):
            while len(moments) <= order:
                loads = (
                    weight * (x @ _leibniz_terms(moments, s, power)) for power, weight, x in self._terms[1:]
                )
                moments.append(self._refined(s, factors, -np.asarray(sum(loads)))[0])
            outputs = np.array([self._observed(moments[: k + 1], s) for k in range(order + 1)], complex)
        outputs[0] += self._feedthrough
        noise = sum(abs(s) ** power * EPS * (abs(x) @ np.abs(first)) for power, x in self._sensors.items())
        return Solution(outputs, None, factors.size, np.abs(self._observed([error], s)) + noise)

    def _observed(self, moments: list[Array], s: complex) -> Array:
        """Compute the output's moment k at `s`, from the displacement's `moments` 0 to k.

        The lower moments are needed for sensors of velocity and acceleration.
        """
        terms = (
            rows @ (s**power * moments[-1] + _leibniz_terms(moments[:-1], s, power))
            for power, rows in self._sensors.items()
        )
        return np.asarray(sum(terms))

    @cached_property
    def _sliced(self) -> list[accurate.AccurateMatrix]:
        return [accurate.AccurateMatrix(matrix) for _, _, matrix in self._terms]

    def _refined(self, s: complex, factors: Factors, loads: Array) -> tuple[Array, Array]:
        """Solve Q(s)X = `loads` with refinement, and return X and an estimate of its error."""

        def product(X: Array) -> Array:
            # Each term is right to its last digit, and their sum cancels only by the resonance's gain.
            pairs = zip(self._terms, self._sliced, strict=True)
            return np.asarray(sum(weight * s**power * x.times(X)[0] for (power, weight, _), x in pairs))

        X = factors.solve(loads)
        if not np.isfinite(X).all():
            return X, X
        operator = LinearOperator((len(X),) * 2, lambda x: factors.solve(product(x[:, None])), dtype=X.dtype)
        for turn in range(_ROUNDS):
            error = factors.solve(loads - product(X))
            sizes, errors = np.linalg.norm(X, axis=0), np.linalg.norm(error, axis=0)
            if turn == _ROUNDS - 1 or np.all(errors <= _SETTLED * sizes):
                break
            for column in np.flatnonzero(errors > _CONTRACTING * sizes):
                error[:, column] = gmres(operator, error[:, column], rtol=_CONTRACTING**2, maxiter=1)[0]
            X = X + error
        return X, error


def _leibniz_terms(lower: list[Array], s: complex, power: int) -> Array | float:
    """Compute what the `lower` moments of x add to the next moment of s^power·x, by Leibniz's rule."""
    steps = range(1, min(power, len(lower)) + 1)
    return sum((comb(power, k) * (-1) ** k * s ** (power - k) * lower[-k] for k in steps), 0.0)
