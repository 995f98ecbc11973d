"""Orthonormal bases of a few long real vectors, which is where the search spends its arithmetic.

With the Cholesky factor L of the Gram matrix XXᵀ, the rows of L⁻¹X are orthonormal. That takes two matrix
products, and is several times quicker than Householder's reflections. It squares the condition number,
so the reflections serve where the vectors nearly depend on each other. LAPACK is called directly, because
at these sizes the checks in SciPy's wrappers take longer than the work.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from lsmm_gui.systems.arrays import Array

DEPENDENT = 50 * np.finfo(float).eps
"""A singular value of vectors of length 1 that is below this is rounding."""
_WELL_CONDITIONED = 3e3  # Up to this, L⁻¹X is orthonormal to about nine digits.
_BLOCK = 16  # Columns that LAPACK factorises at a time; the quickest for matrices of these shapes.


def by_cholesky(rows: Array) -> Array | None:
    """Return orthonormal rows that span these, or None if they are too nearly dependent for this method."""
    gram = rows @ rows.T
    factor, failed = lapack.dpotrf(gram, lower=True)
    if failed:
        return None
    inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    condition = np.vdot(inverse * gram.diagonal(), inverse)  # The square of that of rows of length 1.
    return inverse @ rows if condition < _WELL_CONDITIONED**2 else None


def by_reflections(rows: Array) -> Array:
    """Return orthonormal rows whose span includes these, however they depend on each other."""
    count = min(rows.shape)
    vectors, blocks, _ = lapack.dgeqrt(min(count, _BLOCK), rows.T)
    identity = np.eye(len(vectors), count, order="F")
    return lapack.dgemqrt(vectors[:, :count], blocks, identity, overwrite_c=True)[0].T


def triangular_factor(rows: Array) -> Array:
    """Return R in the QR factorisation of the transpose of `rows`, which are overwritten."""
    square = lapack.dgeqrt(min(*rows.shape, _BLOCK), rows.T, overwrite_a=True)[0][: len(rows)]
    return square * _upper_mask(square.shape)


def pseudo_inverse(design: Array, is_independent: bool) -> tuple[Array, Array]:
    """Return an orthonormal basis of the range, and the matrix that takes coordinates in it to a solution.

    Unless the columns are known to be independent, what rounding alone adds to their range is left out.
    """
    count = design.shape[1]
    if 0 < count <= len(design):  # QR is several times quicker than the singular value decomposition.
        vectors, factors, _, _ = lapack.dgeqrf(design)
        inverse, singular = lapack.dtrtri(vectors[:count] * _upper_mask((count, count)), overwrite_c=True)
        if not singular and (
            is_independent or np.abs(inverse.T * np.linalg.norm(design, axis=0)).max() * count * DEPENDENT < 1
        ):
            return lapack.dorgqr(vectors, factors, overwrite_a=True)[0], inverse
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    u, sizes, vh = np.linalg.svd(design / lengths, full_matrices=False)
    rank = np.count_nonzero(sizes > DEPENDENT * sizes.max(initial=0))
    return u[:, :rank], vh[:rank].T / sizes[:rank] / lengths[:, None]


@lru_cache(maxsize=32)
def _upper_mask(shape: tuple[int, int]) -> Array:
    """Return a matrix of this shape with ones on and above the diagonal, and zeros below.

    It is cached, since `numpy.triu` takes as long to make it as a small factorisation takes.
    """
    return np.asfortranarray(np.triu(np.ones(shape)))
