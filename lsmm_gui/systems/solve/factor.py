"""LU factorisations, dense by LAPACK and sparse by SuperLU, and the ways in which they fail."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import splu

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array

MAX_NONZEROS = (2**31 - 1) // 30
"""SuperLU sets aside 30 times a matrix's nonzeros, and counts them in 32 bits (SciPy's issue 15688)."""
_NEARLY_FULL = 0.03  # From this share of nonzeros up, no choice of pivots makes the fill much worse.
# A strong pivot is this fraction of its column's largest entry: twice what SuperLU must accept.
_STRONG_PIVOT = 0.1
_WIDE_PANELS = 30_000  # The size from which panels of several columns are quicker.


class Singular(Exception):
    """The matrix has no inverse."""


class Factors(NamedTuple):
    solve: Callable[[Array], Array]
    solve_transposed: Callable[[Array], Array]
    size: int
    """The size of the factors in bytes."""


def factor_dense(matrix: Array) -> Factors:
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    if not rows.all():
        raise Singular
    rows = np.ldexp(1.0, -np.frexp(rows)[1])  # Powers of two, which scale without rounding.
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, singular = getrf(np.multiply(matrix, rows, order="F"), overwrite_a=True)
    if singular:
        raise Singular
    return Factors(
        lambda b: getrs(lu, pivots, b * rows)[0],
        lambda b: getrs(lu, pivots, b, trans=1)[0] * rows,
        matrix.nbytes,
    )


def factor_sparse(matrix: sparse.csc_array, symmetric: bool) -> Factors:
    """Factorise a sparse matrix by SuperLU, or raise `Singular`.

    `symmetric` says that its pattern is nearly symmetric. The matrix must not be structurally singular, since
    SuperLU then prints to standard output.
    """
    size = matrix.shape[0]
    if matrix.nnz > MAX_NONZEROS:
        raise LsmmError(
            f"The model has {matrix.nnz:,} nonzeros, and the sparse solver (SuperLU) takes at most "
            f"{MAX_NONZEROS:,}, whatever the memory. Use a coarser model."
        )
    # SuperLU's default padding of supernodes triples the fill on some meshes.
    options: dict[str, object] = {"relax": 1, "panel_size": 1 if size < _WIDE_PANELS else 4}
    if symmetric and (matrix.nnz > _NEARLY_FULL * size**2 or _has_strong_diagonal(matrix)):
        options |= {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": _STRONG_PIVOT / 2,
            "options": {"SymmetricMode": True},
        }
    try:
        factors = splu(matrix, **options)
    except RuntimeError as error:
        if "singular" in str(error) or "failed to factorize" in str(error):
            raise Singular from None
        raise MemoryError(str(error)) from None
    return Factors(factors.solve, lambda b: factors.solve(b, "T"), factors.nnz * (matrix.dtype.itemsize + 4))


def _has_strong_diagonal(matrix: sparse.csc_array) -> bool:
    """Tell whether the pivots can stay on the diagonal. If not, a symmetric ordering fills in badly."""
    largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    return bool(np.mean(np.abs(matrix.diagonal()) >= _STRONG_PIVOT * largest) > 0.99)
