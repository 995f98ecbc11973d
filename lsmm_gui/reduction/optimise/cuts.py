"""The bounds on one fit as linear cuts, and the nearest point that meets them.

In the coordinates of `Tangent` the step is the y nearest to y₀ with Ay + e ≤ 0. Its dual is a
nonnegative least squares problem (Lawson and Hanson, "Solving Least Squares Problems", chapter 23).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.gain.bounds import Bound, points
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.gain.lags import Lags, response_of

_PIVOTS = 25
# This is added to a unit diagonal, since cuts that nearly repeat would make the dual singular.
_RIDGE = 1e-12


class Cuts(NamedTuple):
    """Linear constraints Re Σ M∘W ≤ limit on the response W of an `Expansion`, each at its frequency w."""

    w: Array
    matrices: Array
    limits: Array

    @staticmethod
    def joined(parts: list[Cuts]) -> Cuts:
        return Cuts(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def only(self, which: Array) -> Cuts:
        return Cuts(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Constraints:
    """The bounds on a fitted model W. They apply to W + `offset`, delayed by any `lags`."""

    bounds: tuple[Bound, ...] = ()
    sample_time: float = 0.0
    offset: Array | float = 0.0
    lags: Lags | None = None
    shape: tuple[int, int] | None = None
    """The shape of W, if the model holds its entries as one column."""

    def limits_gain(self, w: Array) -> Array:
        """Tell at which of these frequencies some bound applies to the gain."""
        return np.any([w < 0, *(x.applies(w) for x in self.bounds if not x.hermitian)], axis=0)

    def response(self, model: Expansion, w: Array) -> Array:
        """Evaluate the model plus the constant `offset` at the frequencies `w`, without the delays."""
        values = model.moments(points(w, self.sample_time))
        return values.reshape(len(w), *(self.shape or model.D.shape)) + self.offset

    def provable_response(self, model: Expansion, progress: Progress) -> Response:
        return response_of(model.part(), model.D + self.offset, self.sample_time, self.lags, progress)

    def _turns(self, values: Array, w: Array) -> Array:
        return self.lags.factors(values, w) if self.lags else np.ones((len(w), 1, 1))

    def excesses(self, values: Array, w: Array) -> list[Array]:
        """Return how far the response `values` at the frequencies `w` exceeds each bound.

        Each array is [frequency, singular value or eigenvalue], and is −∞ where its bound does not apply.
        """
        values = values * self._turns(values, w)
        return [np.where(x.applies(w)[:, None], x.excesses(values), -np.inf) for x in self.bounds]

    def cuts(self, values: Array, w: Array, chosen: list[Array]) -> Cuts:
        """Linearise the bounds at the response `values`, to give linear constraints (cutting planes).

        `chosen` has a mask for each array of `excesses`, and one constraint is made for each true entry.
        """
        parts, turns = [], self._turns(values, w)
        for bound, mask in zip(self.bounds, chosen, strict=True):
            places = np.nonzero(mask)[0]
            matrices = bound.cuts(values * turns, mask) * turns[places]
            limits = bound.limit - np.sum(matrices * self.offset, axis=(1, 2)).real
            parts.append(Cuts(w[places], matrices, limits))
        return Cuts.joined(parts)

    def violations(self, model: Expansion, cuts: Cuts) -> Array:
        """Return how far the model exceeds each linear constraint in `cuts`, negative if it holds."""
        w, place = np.unique(cuts.w, return_inverse=True)
        values = model.moments(points(w, self.sample_time))[place]
        return np.einsum("cij,cij->c", cuts.matrices, values).real - cuts.limits


def multipliers(rows: Array, excess: Array, softness: Array | float = 0.0) -> Array:
    """Solve for the Lagrange multipliers λ ≥ 0 of the cuts Ay + e ≤ 0, with A = `rows` and e = `excess`.

    The step y = −Aᵀλ then minimises ‖y‖² + Σ (Ay + e)₊²/softness. With no softness the cuts hold exactly.
    """
    if not (excess > 0).any():
        return np.zeros(len(excess))
    matrix = rows @ rows.T
    lengths = np.sqrt(np.diagonal(matrix) + softness) + 1e-150
    matrix /= np.outer(lengths, lengths)
    np.fill_diagonal(matrix, 1 + _RIDGE)
    scale = np.max(excess / lengths)
    target = excess / lengths / scale
    if (solution := _by_pivoting(matrix, target)) is None:
        factor = np.linalg.cholesky(matrix)
        solution = nnls(factor.T, solve_triangular(factor, target, lower=True), maxiter=50 * len(target))[0]
    return solution * scale / lengths


def _by_pivoting(matrix: Array, target: Array) -> Array | None:
    """Solve the dual problem by block pivoting, which exchanges all wrongly active or inactive cuts at once.

    This is quick, but may cycle, and then returns None.
    """
    active = target > 0
    for _ in range(_PIVOTS):
        solution = np.zeros(len(target))
        solution[active] = np.linalg.solve(matrix[np.ix_(active, active)], target[active])
        wrong = np.where(active, solution < 0, target - matrix @ solution > _RIDGE)
        if not wrong.any():
            return solution
        active = active ^ wrong
    return None
