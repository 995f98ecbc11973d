"""Eigendecompositions of a model, block by block where its states fall into separate groups.

1. Divide E out. If it is singular, shift and invert instead.
2. Balance, and find the eigenvalues with their right eigenvectors V. The residues are those of CV and V⁻¹B.
3. Bound what rounding has done to each eigenvalue by eps·‖A‖ times its condition number (Wilkinson,
   "The Algebraic Eigenvalue Problem", chapter 2).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, schur
from scipy.sparse.csgraph import connected_components

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Channel, Matrix
from lsmm_gui.systems.dense.descriptor import SINGULAR
from lsmm_gui.systems.model import StateSpace, dense, is_sparse, nonzeros
from lsmm_gui.systems.precision import EPS

_WORST_E = 1e9  # The largest condition number at which E is inverted.
_MOST_IN_GROUPS = 50_000  # With more states, a sum over all modes is slower than a Krylov projection.
_BACKWARD_ERROR = 20 * EPS  # The backward error of the QR algorithm, relative to the matrix's norm.
_PORT_WEIGHT = 0.1
_TINY, _HUGE = 1e-100, 1e30  # These stand for zero and infinity, where those would spread NaN.


@dataclass(frozen=True, eq=False)
class Explicit:
    """A dense model without E and D.

    If `shift` is None, W(z) = C(zI − M)⁻¹B. A singular E cannot be divided out, so then
    M = (shift·E − A)⁻¹E and W(z) = t·C(tI − M)⁻¹B at t = 1/(shift − z).
    """

    M: Array
    B: Array
    C: Array
    shift: float | None = None
    norm: float = 0.0
    """The norm of the matrix that a Schur form was computed from. Its rounding errors scale with this."""

    def select(self, channel: Channel | None) -> Explicit:
        return self if channel is None else replace(self, B=self.B[:, [channel[1]]], C=self.C[[channel[0]]])

    def poles(self, eigenvalues: Array) -> Array:
        if self.shift is None:
            return eigenvalues
        return self.shift - 1 / np.where(eigenvalues == 0, _TINY, eigenvalues)


@dataclass(frozen=True, eq=False)
class Eigen:
    """All poles with the rows of (CV)ᵀ and V⁻¹B, and how far rounding may have moved each pole."""

    poles: Array
    left: Array
    right: Array
    uncertainty: Array


def groups(system: StateSpace) -> Array:
    """Return the number of each state's group. States of different groups do not act on each other."""
    n = system.states
    if max(nonzeros(matrix) for matrix in (system.A, system.E) if matrix is not None) > n * n // 2 + n:
        return np.zeros(n, int)
    pattern = sparse.csr_array(system.A != 0)
    if system.E is not None:
        pattern += sparse.csr_array(system.E != 0)
    return connected_components(pattern, directed=False)[1]


def falls_apart(system: StateSpace, largest: int) -> bool:
    """Tell whether `decompose` can split the model into groups of at most `largest` states, and quickly."""
    if system.states > _MOST_IN_GROUPS:
        return False
    labels = groups(system)
    if np.bincount(labels).max() > largest:
        return False
    return system.E is None or all(
        divide(_blocks(system.E, states), np.zeros((*states.shape, 1))) is not None
        for states in _by_size(labels)
    )


def _by_size(labels: Array) -> list[Array]:
    """Collect the indices of the states into one array [group, state] for each size of group.

    `labels` gives the number of each state's group, as `groups` returns it.
    """
    sizes, by_group = np.bincount(labels), np.argsort(labels, kind="stable")
    return [by_group[sizes[labels[by_group]] == size].reshape(-1, size) for size in np.unique(sizes)]


def explicit(system: StateSpace) -> Explicit:
    """Rewrite a model without E and balance it. A singular E is removed by shifting and inverting."""
    A, B, C = dense(system.A), system.B, system.C
    shift = None
    if system.E is not None:
        E = dense(system.E)
        if (divided := divide(E, np.hstack([A, B]))) is None:
            shift, divided = _shift_and_invert(A, E, B, system.sample_time)
        A, B = divided[:, : len(A)], divided[:, len(A) :]
    return balanced(Explicit(A, B, C, shift))


def balanced(form: Explicit) -> Explicit:
    """Scale the states so that the rows and columns of M have similar norms, as LAPACK's gebal does."""
    return _scaled(form, _scales(form.M))


def balanced_with_ports(form: Explicit, response: Array) -> Explicit:
    """Balance a shifted form, taking B and C into account.

    Balancing M alone can make B or C so large that their rounding hides the response. So they take part as
    one more state, as if the outputs were fed back to the inputs. `response` is W at a frequency below the
    shift, where it may be far larger than at the shift.
    """
    form = balanced(form)
    inputs, outputs = (np.abs(x).max(axis=0) + _TINY for x in (form.B, form.C.T))
    b, c = np.abs(form.B / inputs).max(axis=1), np.abs(form.C.T / outputs).max(axis=1)
    # The gain of that loop, which no scaling changes, is made a little smaller than M.
    if not (loop := max(b @ c, np.max(np.abs(response) / inputs / outputs[:, None]))) > 0:
        return form
    weight = _PORT_WEIGHT * np.abs(np.diagonal(form.M)).max() / np.sqrt(loop)
    joint = np.block([[form.M, weight * b[:, None]], [weight * c, np.zeros(1)]])
    return _scaled(form, _scales(joint)[:-1])


def _scales(M: Array) -> Array:
    """Return the scale of each state that balances M.

    A state that acts on no other, such as an algebraic one, takes no part. Its row is scaled to fit.
    """
    scale, acts = np.ones(len(M)), M.any(axis=0)
    if acts.any():
        core, _, _, scale[acts], _ = lapack.dgebal(np.asarray_chkfinite(M[np.ix_(acts, acts)]), scale=True)
        if core.any():
            rows = np.abs(M[~acts] * scale).max(axis=1) / np.abs(core).max()
            scale[~acts] = np.ldexp(1.0, np.frexp(np.maximum(rows, 0.5))[1])
    return scale


def _scaled(form: Explicit, scale: Array) -> Explicit:
    return replace(form, M=form.M * scale / scale[:, None], B=form.B / scale[:, None], C=form.C * scale)


def schur_form(form: Explicit) -> Explicit:
    M, basis = schur(form.M)
    return Explicit(M, basis.T @ form.B, form.C @ basis, form.shift, float(np.linalg.norm(M, 1)))


def divide(matrix: Array, right_side: Array, worst: float = _WORST_E) -> Array | None:
    """Solve matrix·X = right_side, for one matrix or a stack of them.

    Return None if the condition number is `worst` or more, even after scaling the rows and columns.
    """
    rows = np.abs(matrix).max(axis=-1, keepdims=True)
    if not (rows.all() and np.abs(matrix).max(axis=-2).all()):
        return None
    columns = np.abs(matrix / rows).max(axis=-2, keepdims=True)
    if not np.all(np.linalg.cond(matrix / rows / columns, 1) < worst):
        return None
    return np.linalg.solve(matrix / rows, right_side / rows)


def _shift_and_invert(A: Array, E: Array, B: Array, sample_time: float) -> tuple[float, Array]:
    """Choose a shift σ, and return it with (σE − A)⁻¹[E, B].

    Poles far from the shift lose accuracy, so a first try finds the middle of the spectrum.
    """
    guess = 1.37 if sample_time else np.abs(A).max() / (np.abs(E).max() or 1.0) or 1.0
    for shift in guess * np.array([1.0371, 0.0113, 97.3, 1.3e-5]):
        if (divided := divide(shift * E - A, np.hstack([E, B]), np.inf)) is not None:
            break
    else:
        raise LsmmError(SINGULAR)
    values = np.linalg.eigvals(divided[:, : len(A)])
    sizes = np.abs(shift - 1 / values[np.abs(values) > 1e-5 * np.abs(values).max()])
    if not sample_time and (sizes := sizes[sizes > 1e-13 * shift]).size:
        middle = 1.0371 * float(np.sqrt(sizes.min() * np.median(sizes)))
        if (better := divide(middle * E - A, np.hstack([E, B]), 1 / EPS)) is not None:
            return middle, better
    return float(shift), divided


def decompose(system: StateSpace) -> Eigen:
    """Find all poles of a model, with their input and output directions.

    With a singular E, an eigenvalue that cannot be told from infinity gets an infinite uncertainty.
    """
    return decompose_regular(system, groups(system)) or _decompose_form(
        explicit(system), may_be_infinite=True
    )


def decompose_regular(system: StateSpace, labels: Array) -> Eigen | None:
    """Decompose a model whose E can be inverted, or else return None. `labels` come from `groups`."""
    if labels.any():
        return _decompose_groups(system, labels)
    A, B = dense(system.A), system.B
    if system.E is not None:
        if (divided := divide(dense(system.E), np.hstack([A, B]))) is None:
            return None
        A, B = divided[:, : len(A)], divided[:, len(A) :]
    return _decompose_form(balanced(Explicit(A, B, system.C)))


def decompose_forms(forms: Sequence[Explicit], shape: tuple[int, int]) -> Eigen:
    empty = Eigen(np.zeros(0, complex), np.zeros((0, shape[0])), np.zeros((0, shape[1])), np.zeros(0))
    return _joined([empty, *map(_decompose_form, forms)])


def _decompose_form(form: Explicit, may_be_infinite: bool = False) -> Eigen:
    result = _decompose_stack(form.M[None], form.B[None], form.C[None], form.norm)
    if form.shift is None:
        return result
    values = np.where(np.abs(result.poles) < _TINY, _TINY, result.poles)
    is_infinite = may_be_infinite & (np.abs(values) <= result.uncertainty)
    with np.errstate(over="ignore", invalid="ignore"):
        left = result.left / values[:, None]
    uncertainty = np.where(is_infinite, np.inf, result.uncertainty) / np.abs(values) ** 2
    return Eigen(form.poles(values), left, result.right, uncertainty)


def _decompose_groups(system: StateSpace, labels: Array) -> Eigen | None:
    parts = []
    for states in _by_size(labels):
        size = states.shape[1]
        A, B = _blocks(system.A, states), system.B[states]
        if system.E is not None:
            if (divided := divide(_blocks(system.E, states), np.dstack([A, B]))) is None:
                return None
            A, B = divided[..., :size], divided[..., size:]
        scale = _balancing(A)
        C = system.C.T[states].swapaxes(1, 2) * scale[:, None]
        parts.append(_decompose_stack(A * scale[:, None] / scale[..., None], B / scale[..., None], C))
    return _joined(parts)


def _joined(parts: list[Eigen]) -> Eigen:
    return Eigen(*(np.concatenate([getattr(part, key) for part in parts]) for key in vars(parts[0])))


def _blocks(matrix: Matrix, states: Array) -> Array:
    count, size = states.shape
    if not is_sparse(matrix):
        return matrix[states[:, :, None], states[:, None, :]]
    entries = matrix[:, states.ravel()].tocsr()[states.ravel()].tocoo()
    entries.eliminate_zeros()
    stack = np.zeros((count, size, size))
    np.add.at(stack, (entries.row // size, entries.row % size, entries.col % size), entries.data)
    return stack


def _balancing(stack: Array) -> Array:
    if stack.shape[1] == 1:
        return np.ones(stack.shape[:2])
    return np.array([lapack.dgebal(block, scale=True)[3] for block in stack])


def _decompose_stack(A: Array, B: Array, C: Array, norm: float = 0.0) -> Eigen:
    if np.array_equal(A, A.swapaxes(1, 2)):
        values, vectors = np.linalg.eigh(A)
        inverse = vectors.swapaxes(1, 2)
    else:
        values, vectors = np.linalg.eig(A)
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(vectors)
    with np.errstate(over="ignore", invalid="ignore"):
        inverse = np.where(np.abs(inverse) < _HUGE, inverse, _HUGE)
    rounding = _BACKWARD_ERROR * np.maximum(np.abs(A).sum(axis=1).max(axis=1, keepdims=True), norm)
    # The first-order bound is infinite for a defective eigenvalue; how far it has split is then the measure.
    bound = np.minimum(rounding * np.linalg.norm(inverse, axis=2), 2 * _gaps(values))
    return Eigen(
        values.ravel().astype(complex),
        (C @ vectors).swapaxes(1, 2).reshape(values.size, -1),
        (inverse @ B).reshape(values.size, -1),
        np.maximum(rounding, bound).ravel(),
    )


def _gaps(values: Array) -> Array:
    """Return the distance from each eigenvalue to the nearest other one of its block."""
    gaps = np.empty(values.shape)
    for column in range(values.shape[1]):
        distances = np.abs(values - values[:, column, None])
        distances[:, column] = np.inf
        gaps[:, column] = distances.min(axis=1)
    return gaps
