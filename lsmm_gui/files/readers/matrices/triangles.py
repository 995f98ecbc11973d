"""Symmetric matrices of which a file stores only one half."""

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.model import is_sparse

_PRINTED = 1e-6
"""Two entries count as equal within this fraction of the largest. It allows for single precision."""


def is_triangle(matrix: Matrix) -> bool:
    """Tell whether a matrix is square and has entries on just one side of its diagonal."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    if not is_sparse(matrix):
        return bool(np.tril(matrix, -1).any() != np.triu(matrix, 1).any())
    rows, columns = matrix.nonzero()
    return bool((rows > columns).any() != (rows < columns).any())


def mirrored(half: Matrix) -> Matrix:
    """Complete a symmetric matrix of which only one entry of each mirrored pair is stored."""
    if not is_sparse(half):
        return half + half.T - np.diag(half.diagonal())
    from scipy.sparse import diags_array

    return (half + (half.T - diags_array(half.diagonal()))).tocsc()


def is_half(matrix: Matrix) -> bool:
    """Tell whether a sparse matrix has entries off its diagonal, but never both (i, j) and (j, i)."""
    pattern = matrix.astype(bool)
    return bool(matrix.nnz > np.count_nonzero(matrix.diagonal()) == pattern.multiply(pattern.T).nnz)


def as_declared(matrix: Matrix, name: str, symmetric: bool, triangle: str | None) -> tuple[Matrix, list[str]]:
    """Mirror the entries of a sparse matrix that its file declares `symmetric`. Return it with any notes.

    The user's choice `triangle`, "mirror" or "keep", overrides the declaration. A symmetric matrix whose two
    triangles disagree is refused.
    """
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
