"""A transfer matrix as a sum of partial fractions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems.arrays import Array, Channel

_CHUNK = 2**16  # So many entries of a Cauchy matrix stay in the processor's cache.
_MANY_CHANNELS = 3
_REAL = 1e-13  # A pole is real if its imaginary part is below this fraction of its size.


@dataclass(frozen=True, eq=False)
class Modal:
    """A sum of modes ẋ = p·x + bᵀu, y = Re(c·x), with b a row of `right` and c a row of `left`.

    `poles` has one of each conjugate pair. A real pole has real b and c, and the residue cbᵀ;
    a complex one has the residue cbᵀ/2.
    """

    poles: Array
    left: Array
    right: Array

    @staticmethod
    def empty(shape: tuple[int, int]) -> Modal:
        return Modal(np.zeros(0, complex), np.zeros((0, shape[0]), complex), np.zeros((0, shape[1]), complex))

    @staticmethod
    def from_eigenvectors(poles: Array, left: Array, right: Array) -> Modal:
        """Make the modes from all eigenvalues of a real matrix and the rows of (CV)ᵀ and V⁻¹B."""
        poles = poles.astype(complex)
        pair = (poles.imag > _REAL * np.abs(poles))[:, None]
        # A repeated real pole may come as a pair. Then 2·Re(cbᵀ) is the sum of two real terms.
        twin = (poles.imag != 0) & (np.abs(poles.imag) <= _REAL * np.abs(poles))
        turn = np.where(twin, np.sqrt(2) * np.where(poles.imag > 0, 1, 1j), 1)[:, None]
        left, right = np.where(pair, 2 * left, (turn * left).real), np.where(pair, right, (turn * right).real)
        sign = np.where(twin & (poles.imag < 0), -1, 1)[:, None]
        poles = np.where(twin, poles.real, poles)
        return Modal(poles, sign * left.astype(complex), right.astype(complex))[poles.imag >= 0]

    @staticmethod
    def from_matrices(A: Array, B: Array, C: Array) -> Modal:
        """Diagonalise (A, B, C). The result is not checked, so use it only where a rough answer will do."""
        poles, vectors = np.linalg.eig(A)
        return Modal.from_eigenvectors(poles, (C @ vectors).T, np.linalg.pinv(vectors) @ B)

    @staticmethod
    def from_residues(poles: Array, residues: Array, tolerance: float = 1e-11) -> Modal:
        """Make a mode for each singular value of each cbᵀ in `residues`, [pole, output, input]."""
        result = Modal.empty(residues.shape[1:])
        for pole, residue in zip(poles, residues, strict=True):
            u, sizes, vh = np.linalg.svd(residue if pole.imag else residue.real, full_matrices=False)
            rank = np.count_nonzero(sizes > tolerance * sizes[0])
            result += Modal(np.full(rank, pole), (u * sizes).T[:rank], vh[:rank])
        return result

    def __len__(self) -> int:
        return len(self.poles)

    def __getitem__(self, which: Array | slice) -> Modal:
        return Modal(self.poles[which], self.left[which], self.right[which])

    def __add__(self, other: Modal) -> Modal:
        return Modal(
            np.concatenate([self.poles, other.poles]),
            np.concatenate([self.left, other.left]),
            np.concatenate([self.right, other.right]),
        )

    @property
    def widths(self) -> Array:
        """The number of states of each mode: 1 for a real pole, and 2 for a conjugate pair."""
        return 1 + (self.poles.imag != 0)

    @property
    def states(self) -> int:
        return int(self.widths.sum())

    @property
    def residue_sizes(self) -> Array:
        # hypot avoids overflow.
        left, right = (np.hypot.reduce(np.abs(x), axis=1) for x in (self.left, self.right))
        return left * right / self.widths

    @property
    def products(self) -> Array:
        """The outer product cbᵀ of each mode, as [mode, output, input]."""
        return self.left[:, :, None] * self.right[:, None, :]

    def transposed(self) -> Modal:
        return Modal(self.poles, self.right, self.left)

    def rescaled(self, outputs: Array, inputs: Array) -> Modal:
        return Modal(self.poles, self.left * outputs, self.right * inputs)

    def select(self, channel: Channel | None) -> Modal:
        if channel is None:
            return self
        return Modal(self.poles, self.left[:, [channel[0]]], self.right[:, [channel[1]]])

    def closed(self) -> tuple[Array, Array, Array]:
        """Return the poles, c and b with the conjugates written out, so that the sum is Σ cbᵀ/(s − p)."""
        pair, left = self.poles.imag != 0, self.left / self.widths[:, None]
        poles, left, right = (np.concatenate([x, x[pair].conj()]) for x in (self.poles, left, self.right))
        return poles, left, right

    def moments(self, z: Array, orders: Array | None = None) -> Array:
        """Compute the moment of the given order (default 0) at each z, as [point, output, input]."""
        poles, left, right = self.closed()
        shape = left.shape[1], right.shape[1]
        residues = (left[:, :, None] * right[:, None, :]).reshape(len(poles), shape[0] * shape[1])
        if residues.shape[1] > _MANY_CHANNELS and len(poles):  # Modes that share a pole are summed once.
            rank = np.argsort(poles, kind="stable")
            poles, starts = np.unique(poles[rank], return_index=True)
            residues = np.add.reduceat(residues[rank], starts)
        values = np.empty((len(z), residues.shape[1]), complex)
        step = 1 + _CHUNK // max(len(poles), 1)
        # One array serves every chunk, since fresh pages of memory can cost more than the sums.
        space = np.empty((min(step, len(z)), len(poles)), complex)
        for start in range(0, len(z), step):
            rows, cauchy = slice(start, start + step), space[: len(z) - start]
            np.reciprocal(np.subtract(z[rows, None], poles, out=cauchy), out=cauchy)
            values[rows] = (cauchy if orders is None else cauchy ** (orders[rows, None] + 1)) @ residues
        return values.reshape(len(z), *shape)

    def realize(self) -> tuple[Array, Array, Array]:
        """Build real matrices (F, G, H), with a block [[σ, −ω], [ω, σ]] for each pole σ + jω."""
        pair = self.poles.imag != 0
        first = np.cumsum(self.widths) - self.widths
        second = first[pair] + 1
        F = np.diag(np.repeat(self.poles.real, self.widths))
        F[second, second - 1], F[second - 1, second] = self.poles.imag[pair], -self.poles.imag[pair]
        return F, real_rows(self.right, pair), real_rows(self.left.conj(), pair).T


def real_rows(rows: Array, pair: Array) -> Array:
    """Stack the real part of each row, followed by its imaginary part where `pair` is true."""
    widths = 1 + pair
    result = rows.real.repeat(widths, axis=0)
    result[widths.cumsum()[pair] - 1] = rows.imag[pair]
    return result


def leading(modal: Modal, rank: Array, states: int) -> Modal:
    """Return the first modes in `rank`, an array of their indices, that fit into `states` states."""
    return modal[rank[np.cumsum(modal.widths[rank]) <= states]]
