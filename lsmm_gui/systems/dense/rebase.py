"""A change of basis that rounding does not spoil, for poles that are very sensitive in the user's own.

A narrow filter given by its coefficients is the usual case: its computed poles can be anywhere.

1. Take the Schur form A = QTQᵀ. What it lacks is the residual AQ − QT, which is tiny but decisive.
2. Compute that in extra precision and add Qᵀ times it to T, which is then Q⁻¹AQ in every entry.
3. Balance. The tiny entries below the diagonal and the large ones above become alike, and the poles
   much less sensitive.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import eigen
from lsmm_gui.systems.dense.eigen import Explicit
from lsmm_gui.systems.dense.triangular import block_poles
from lsmm_gui.systems.model import StateSpace, dense
from lsmm_gui.systems.solve.accurate import product, total
from lsmm_gui.systems.solve.factor import factor_dense

_GAP = 100  # Neighbouring poles whose sizes differ by this factor belong to different time scales.


def rebased(system: StateSpace) -> StateSpace:
    """Return the model in a basis in which its poles are less sensitive. It must have no E."""
    form = eigen.balanced(Explicit(dense(system.A), system.B, system.C))
    for _ in range(2):
        form = _in_basis(form, np.eye(system.states), scipy.linalg.schur(form.M)[1])
        # LAPACK stops balancing at the size of the diagonal, so the poles' common part is taken out.
        centre = np.trace(form.M) / system.states * np.eye(system.states)
        form = eigen.balanced(replace(form, M=form.M - centre))
        form = replace(form, M=form.M + centre)
    return replace(system, A=form.M, B=form.B, C=form.C)


def slowest_first(system: StateSpace) -> StateSpace | None:
    """Rewrite the model without E, in a Schur basis that has the slow poles first.

    A very fast pole, as H∞ synthesis leaves one, can fill every entry of A and C with huge numbers whose
    differences hold the slow dynamics. In this basis those differences have been taken in extra precision,
    and the huge numbers stay in the last columns. Return None if E is singular or the poles have no wide gap.
    """
    A, E = dense(system.A), np.eye(system.states) if system.E is None else dense(system.E)
    if (divided := eigen.divide(E, A)) is None:
        return None
    balanced, _, _, scale, _ = scipy.linalg.lapack.dgebal(divided, scale=True)
    T, Q = scipy.linalg.schur(balanced)
    rates = np.sort(np.abs(block_poles(T)))
    if not len(gaps := np.flatnonzero(rates[1:] > _GAP * rates[:-1])):
        return None
    for cut in rates[gaps[::-1] + 1] / np.sqrt(_GAP):
        T, Q = scipy.linalg.lapack.dtrsen(np.abs(block_poles(T)) < cut, T, Q, job="N")[:2]
    form = _in_basis(Explicit(A, system.B, system.C), E, scale[:, None] * Q)
    return replace(system, A=form.M, B=form.B, C=form.C, E=None)


def _in_basis(form: Explicit, E: Array, V: Array) -> Explicit:
    """Change to the basis V: compute (EV)⁻¹MV, (EV)⁻¹B and CV, accurately even in their tiny entries."""
    size, inputs = len(V), np.array([form.B, 0 * form.B])
    MV, EV, CV = np.split(_products(np.vstack([form.M, E, form.C]), V), [size, 2 * size], axis=1)
    right_side, solve = np.concatenate([MV, inputs], axis=2), factor_dense(EV[0]).solve
    first = solve(right_side[0])
    both = first + solve(total(*right_side, *_products(EV[0], -first), -EV[1] @ first)[0])
    return Explicit(both[:, :size], both[:, size:], CV[0])


def _products(matrix: Array, columns: Array) -> Array:
    """Multiply in extra precision, and stack the rounded product and its remainder.

    The columns are scaled differently, so each is multiplied alone.
    """
    return np.concatenate([product(matrix, column[:, None]) for column in columns.T], axis=2)
