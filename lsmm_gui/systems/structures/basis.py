"""A growing set of motions that are orthonormal in the energy xᵀK̂y, and the modes within it.

This inner product is definite even where M is singular. The modes are the eigenvectors of VᵀMV
(Rayleigh-Ritz); an eigenvalue μ stands for the squared frequency λ = 1/μ − τ.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.structures.stiffness import ShiftedStiffness

# One pass makes a block orthonormal if its unit Gram matrix has no eigenvalue below this.
_WELL_CONDITIONED = 1e-3
_MOST_PASSES = 5
_RESOLVED = 1e-5  # Eigenvalues above this fraction of the largest have 11 correct digits.
_RANGE = 1e-28  # Below this fraction of the largest eigenvalue, which is near eps², only rounding is left.


class Columns:
    """A tall matrix that grows by columns, and is seldom copied."""

    def __init__(self, rows: int) -> None:
        self._room, self.count = np.empty((rows, 0), order="F"), 0

    @property
    def array(self) -> Array:
        return self._room[:, : self.count]

    def append(self, block: Array) -> None:
        count = self.count + block.shape[1]
        if count > self._room.shape[1]:
            limits.require_memory(12 * len(block) * count, "Holding this many modes and ports")
            old, self._room = self.array, np.empty((len(block), count + count // 2), order="F")
            self._room[:, : self.count] = old
        self._room[:, self.count : count], self.count = block, count


class Basis:
    def __init__(self, stiffness: ShiftedStiffness) -> None:
        self.stiffness = stiffness
        self._vectors, self._forces = Columns(stiffness.size), Columns(stiffness.size)
        self.mass = np.zeros((0, 0))
        """The projected mass matrix VᵀMV."""

    @property
    def size(self) -> int:
        return len(self.mass)

    @property
    def vectors(self) -> Array:
        return self._vectors.array

    @property
    def forces(self) -> Array:
        """The shifted stiffness K̂ = K + τM times the basis V: the static force that deflects each vector."""
        return self._forces.array

    def extend(self, block: Array) -> Array:
        """Orthonormalise the columns of `block` against the basis, add them, and return M times them.

        Where a column holds nothing new, its rounding errors serve as a random direction.
        """
        for _ in range(_MOST_PASSES):
            for _ in range(2):
                block = block - self.vectors @ (self.forces.T @ block)
            if not (alive := block.any(axis=0)).all():
                block[:, ~alive] = np.random.default_rng(self.size).normal(
                    size=(len(block), int(np.sum(~alive)))
                )
                continue
            forces = self.stiffness @ block
            gram = block.T @ forces
            lengths = np.sqrt(np.abs(np.diag(gram)))
            values, rotation = np.linalg.eigh(gram / np.outer(lengths, lengths))
            rotation = rotation / lengths[:, None] / np.sqrt(np.maximum(values, EPS))
            block, forces = block @ rotation, forces @ rotation
            if values[0] > _WELL_CONDITIONED:
                break
        return self.append(block, forces)

    def append(self, block: Array, forces: Array) -> Array:
        """Add the columns of `block` to the basis as they are, and return M times them.

        They must be K̂-orthonormal, and K̂-orthogonal to the basis. `forces` is K̂ times `block`.
        """
        inertia = self.stiffness.M @ block
        self._vectors.append(block)
        self._forces.append(forces)
        self.mass = bordered(self.mass, self.vectors.T @ inertia)
        return inertia

    def truncate(self, size: int) -> None:
        self._vectors.count = self._forces.count = size
        self.mass = self.mass[:size, :size]


def bordered(matrix: Array, columns: Array) -> Array:
    """Extend a symmetric matrix by further columns, and by the rows that mirror them."""
    old = len(matrix)
    corner = columns[old:]
    return np.block([[matrix, columns[:old]], [columns[:old].T, (corner + corner.T) / 2]])


def graded_eigenpairs(mass: Array) -> tuple[Array, Array]:
    """Diagonalise a symmetric matrix so that its small eigenvalues are as accurate as the large.

    Return the eigenvalues in descending order, and the eigenvectors.

    LAPACK's errors are a fraction of the largest eigenvalue, and a beam's span twenty decades. So the
    small ones are found again from the matrix projected on their own vectors. That works where the
    basis already keeps slow and fast motions apart.
    """
    vectors, start = np.eye(len(mass)), 0
    values = np.zeros(len(mass))
    while start < len(mass):
        rest = vectors[:, start:]
        found, rotation = scipy.linalg.eigh(rest.T @ mass @ rest if start else mass, driver="evd")
        values[start:], vectors[:, start:] = found[::-1], (rest @ rotation if start else rotation)[:, ::-1]
        if not found[-1] > _RANGE * values[0]:
            break
        start += int(np.count_nonzero(found >= _RESOLVED * found[-1]))
    return values, vectors
