"""Symmetric matrices of which a file stores only one half."""

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.model import is_sparse

_PRINTED = 1e-6
"""Of the largest entry. Two entries that were printed apart, in single precision, differ by less."""


def is_triangle(matrix: Matrix) -> bool:
    """Whether a square matrix has entries on just one side of its diagonal."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    if not is_sparse(matrix):
        return bool(np.tril(matrix, -1).any() != np.triu(matrix, 1).any())
    rows, columns = matrix.nonzero()
    return bool((rows > columns).any() != (rows < columns).any())


def mirrored(half: Matrix) -> Matrix:
    """The symmetric matrix, from one entry of each pair."""
    if not is_sparse(half):
        return half + half.T - np.diag(half.diagonal())
    from scipy.sparse import diags_array

    return (half + (half.T - diags_array(half.diagonal()))).tocsc()


def is_half(matrix: Matrix) -> bool:
    """Whether a sparse matrix has entries off its diagonal, and none together with its mirror image."""
    pattern = matrix.astype(bool)
    return bool(matrix.nnz > np.count_nonzero(matrix.diagonal()) == pattern.multiply(pattern.T).nnz)


def as_declared(matrix: Matrix, name: str, symmetric: bool, triangle: str | None) -> tuple[Matrix, list[str]]:
    """A sparse matrix whose file says whether it is symmetric, with any notes. `triangle` overrules that."""
    if matrix.shape[0] != matrix.shape[1] or triangle == "keep":
        return matrix, []
    if is_half(matrix):
        if symmetric or triangle == "mirror":
            return mirrored(matrix), []
        return matrix, [
            f"{name} is triangular, and its file says that it is not symmetric, so it was taken as it is. "
            "If it is symmetric, give --triangle mirror."
        ]
    if not symmetric:
        return matrix, []
    opposite = matrix.T.multiply(matrix.astype(bool))
    if matrix.nnz and abs(opposite - opposite.T).max() > _PRINTED * abs(matrix).max():
        raise LsmmError(
            f"{name} is declared symmetric, but its two triangles differ. Export it again, or have it taken "
            "as it stands with --triangle keep."
        )
    return (matrix + (matrix.T - opposite)).tocsc(), []
