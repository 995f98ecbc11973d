"""Balanced realisations of stable models.

Balanced truncation is the yardstick for a reduced model, and its poles are good starts for a search.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part

_MOST_COLUMNS = 450
# Gramian eigenvalues and Hankel singular values below this fraction of the largest are dropped.
_LEAST_KEPT = 1e-15


@dataclass(frozen=True, eq=False)
class Balanced:
    """A realisation (A, B, C) whose two Gramians both equal diag(`hankel`).

    States whose Hankel singular values are at the level of rounding are left out.
    """

    A: Array
    B: Array
    C: Array
    hankel: Array
    sample_time: float

    @staticmethod
    def from_modal(modal: Modal, sample_time: float) -> Balanced:
        """Balance a sum of stable modes.

        Its Gramians are Cauchy-like, so their factors cost O(n) a column.
        """
        modal = _evenly_scaled(modal)
        poles = modal.poles[:, None]
        reach = _gramian_factor(modal.poles, modal.right, sample_time)
        sight = _gramian_factor(modal.poles.conj(), modal.left.conj(), sample_time)

        def inner(x: Array, y: Array) -> Array:  # The inner product of the real states (Re x, Im x).
            return x.real.T @ y.real + x.imag.T @ y.imag

        u, v, hankel = _balancing(inner(sight, reach))
        W, V = sight @ u, reach @ v
        return Balanced(
            inner(W, poles * V), inner(W, modal.right), (modal.left.T @ V).real, hankel, sample_time
        )

    @staticmethod
    def from_matrices(part: Part, sample_time: float) -> Balanced:
        """Balance a model that has no modal form, by solving its Lyapunov equations.

        Only the Hankel singular values above 1e-8 of the largest are accurate.
        """
        A, B, C = part
        reach, sight = _lyapunov_factor(A, B, sample_time), _lyapunov_factor(A.T, C.T, sample_time)
        u, v, hankel = _balancing(sight.T @ reach)
        W, V = sight @ u, reach @ v
        return Balanced(W.T @ A @ V, W.T @ B, C @ V, hankel, sample_time)

    @staticmethod
    def over_points(modal: Modal, z: Array, scale: Array, sample_time: float) -> Balanced:
        """Balance a model by Gramians that are sums over the points z, with the weights `scale`².

        The model need not be stable.
        """
        modal = _evenly_scaled(modal)
        poles, place = np.unique(modal.poles, return_inverse=True)
        functions = scale / (z - np.r_[poles, poles.conj()][:, None])
        gram = functions @ functions.conj().T
        reach, sight = (_gramian_root(modal, rows, gram, place) for rows in (modal.right, modal.left))
        sight[np.cumsum(modal.widths)[modal.widths == 2] - 1] *= -1  # H holds the conjugate of each c.
        u, v, hankel = _balancing(sight.T @ reach)
        (A, B, C), W, V = modal.realize(), sight @ u, reach @ v
        return Balanced(W.T @ A @ V, W.T @ B, C @ V, hankel, sample_time)

    def truncated(self, order: int) -> Part:
        F, basis = scipy.linalg.schur(self.A[:order, :order])
        return Part(F, basis.T @ self.B[:order], self.C[:, :order] @ basis)

    def truncated_modes(self, order: int) -> Modal:
        return Modal.from_matrices(self.A[:order, :order], self.B[:order], self.C[:, :order])

    def hankel_norm_modes(self, order: int) -> Modal:
        """Return the stable modes of Glover's optimal Hankel-norm approximation of this order.

        The result is empty if the order is too high, or would split equal Hankel singular values.
        """
        count = min(len(self.hankel), 4 * order + 20)
        if order >= count or self.hankel[order] > (1 - 1e-9) * self.hankel[order - 1]:
            return Modal.empty((len(self.C), self.B.shape[1]))
        A, B, C = self.A[:count, :count], self.B[:count], self.C[:, :count]
        if self.sample_time:  # The bilinear map keeps the Gramians.
            inverse = np.linalg.inv(A + np.eye(count))
            A, B, C = np.eye(count) - 2 * inverse, np.sqrt(2) * inverse @ B, np.sqrt(2) * C @ inverse
        sizes = self.hankel[:count] / self.hankel[order]
        rest = np.abs(sizes - 1) > 1e-10
        unitary = -np.linalg.pinv(C[:, ~rest].T) @ B[~rest]
        A, B, C, sizes = A[np.ix_(rest, rest)], B[rest], C[:, rest], sizes[rest, None]
        gap, tie = sizes**2 - 1, C.T @ unitary
        root = np.sqrt(np.abs(gap))  # Scales the states, which keeps the eigenproblem well conditioned.
        modal = Modal.from_matrices(
            (A.T + sizes * A * sizes.T - tie @ B.T / self.hankel[order]) * root / gap / root.T,
            (sizes * B + tie) * root / gap,
            (C * sizes.T + unitary @ B.T) / root.T,
        )
        modal = modal[modal.poles.real < 0]
        return Modal(plane.from_half_plane(modal.poles, self.sample_time), modal.left, modal.right)


def _evenly_scaled(modal: Modal) -> Modal:
    # hypot avoids underflow.
    left, right = (np.hypot.reduce(np.abs(x), axis=1) for x in (modal.left, modal.right))
    sizes = np.sqrt(left / right)[:, None]
    return Modal(modal.poles, modal.left / sizes, modal.right * sizes)


def _balancing(product: Array) -> tuple[Array, Array, Array]:
    u, hankel, vh = np.linalg.svd(product, full_matrices=False)
    rank = np.count_nonzero(hankel > _LEAST_KEPT * hankel[0])
    root = np.sqrt(hankel[:rank])
    return u[:, :rank] / root, vh[:rank].T / root, hankel[:rank]


def _gramian_factor(poles: Array, rows: Array, sample_time: float) -> Array:
    """Return a factor Z of the Gramian ZZᵀ of the modes ẋ = p·x + bᵀu, where each b is one of `rows`.

    Z is complex, and stands for the real states (Re Z, Im Z).

    This is Cholesky's algorithm with pivoting, done on the generator b as in Hammarling's
    method, so that small values keep their relative accuracy.
    """
    count, pair = len(poles), poles.imag != 0
    partner = np.arange(count)
    partner[pair] = count + np.arange(np.count_nonzero(pair))
    poles, rows = np.r_[poles, poles[pair].conj()], np.concatenate([rows, rows[pair].conj()])
    decay = 1 - np.abs(poles) ** 2 if sample_time else -2 * poles.real
    columns: list[Array] = []
    floor = 1e-17 * np.max(np.sum(np.abs(rows) ** 2, axis=1) / decay)
    while len(columns) < min(len(poles), _MOST_COLUMNS):
        diagonal = np.sum(rows.real**2 + rows.imag**2, axis=1) / decay
        pivot = int(np.argmax(diagonal))
        if diagonal[pivot] <= floor:
            break
        pole, direction = poles[pivot], rows[pivot] / np.linalg.norm(rows[pivot])
        along = rows @ direction.conj()
        kernel = 1 / (1 - poles * pole.conj()) if sample_time else -1 / (poles + pole.conj())
        columns.append(np.sqrt(decay[pivot]) * along * kernel)
        rows = rows + np.outer(along * ((poles - pole) * kernel * (1 if sample_time else -1) - 1), direction)
    # The real states are (x + x̄)/2 and (x − x̄)/2j. Their factor is complex: use its two parts.
    factor = np.array(columns).T
    upper, lower = factor[:count], factor[partner].conj()
    both = np.hstack([upper + lower, -1j * (upper - lower)]) / 2
    if not pair.any():
        return both[:, : len(columns)]
    if both.shape[1] <= len(poles):
        return both
    square = np.transpose(np.linalg.qr(np.vstack([both.real, both.imag[pair]]).T, mode="r"))
    result = square[:count].astype(complex)
    result[pair] += 1j * square[count:]
    return result


def _gramian_root(modal: Modal, rows: Array, gram: Array, place: Array) -> Array:
    """Return a real factor L of the Gramian LLᵀ of the states that `rows` drive.

    `gram` holds the inner products of the functions 1/(z − p), and `place` gives each mode's row in it.
    """
    pair, count = modal.widths == 2, len(gram) // 2
    both = np.r_[place, place + count]
    rows = np.vstack([rows, rows.conj()])
    gramian = gram[np.ix_(both, both)] * (rows @ rows.conj().T)
    for _ in range(2):  # From the states x and x̄ to Re x and Im x, on one side and then the other.
        upper, lower = np.split(gramian, 2)
        parts = np.stack([upper + lower, (upper - lower) * -1j], axis=1) / 2
        gramian = parts[np.column_stack([np.ones_like(pair), pair])].conj().T
    lengths = np.sqrt(np.diagonal(gramian).real) + 1e-300
    values, vectors = np.linalg.eigh(gramian.real / lengths / lengths[:, None])
    kept = values > _LEAST_KEPT * values[-1]
    return lengths[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def _lyapunov_factor(A: Array, B: Array, sample_time: float) -> Array:
    if sample_time:
        gramian = scipy.linalg.solve_discrete_lyapunov(A, B @ B.T, method="bilinear")
    else:
        gramian = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(np.abs(values))
