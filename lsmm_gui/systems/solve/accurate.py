"""Products and sums with about 40 bits more than double precision, from ordinary arithmetic.

A residual b − Ax cancels to nothing in double precision exactly when the solve needs correcting.

1. Cut each row of A and each column of X into three slices. The first two hold so few bits, on a
   common scale, that their products and the sums of those are exact.
2. Multiply the slices by the usual dense or sparse routines.
3. Add the results, carrying each rounding error along.

Sources: Ozaki, Ogita, Oishi and Rump, "Error-free transformations of matrix multiplication by using
fast routines of matrix multiplication and its applications" (2012); Dekker, "A floating-point
technique for extending the available precision" (1971).
"""

import numpy as np
from scipy import sparse

from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import is_sparse

EXTRA = 2.0**-36
"""The rounding error of these products, as a fraction of that of ordinary ones."""
_MANTISSA = 53
_FAINT = 1e-60  # A row of zeros is scaled as if it were this fraction of the largest row.


class AccurateMatrix:
    """A real matrix, sliced once for many products."""

    def __init__(self, matrix: Matrix) -> None:
        if is_sparse(matrix):
            matrix = sparse.csr_array(matrix)
            counts = np.diff(matrix.indptr)
            self._bits = _slice_bits(counts.max())
            largest = np.repeat(abs(matrix).max(axis=1).toarray().ravel(), counts)
            self._slices = [
                sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
                for data in _sliced(matrix.data, largest, self._bits)
            ]
        else:
            self._bits = _slice_bits(matrix.shape[1])
            self._slices = _sliced(matrix, np.abs(matrix).max(axis=1, keepdims=True), self._bits)

    def times(self, X: Array) -> tuple[Array, Array]:
        """Multiply by the real or complex columns X, and return the rounded product and its remainder."""
        real = np.ascontiguousarray(X).view(float)
        first, second, third = _sliced(real, np.abs(real).max(axis=0), self._bits)
        A1, A2, A3 = self._slices
        small = A1 @ third + A2 @ (second + third) + A3 @ real
        high, low = total(A1 @ first, A1 @ second, A2 @ first, small)
        return high.view(X.dtype), low.view(X.dtype)


def product(matrix: Matrix, X: Array) -> tuple[Array, Array]:
    """Compute matrix·X in extra precision, and return the rounded product and its remainder.

    Unlike `AccurateMatrix.times`, this first scales the rows of X to one size, so that small rows keep their
    digits.
    """
    sizes = np.abs(X).max(axis=1)
    scale = np.ldexp(1.0, np.frexp(np.maximum(sizes, _FAINT * sizes.max()))[1])
    return AccurateMatrix(matrix * scale).times(X / scale[:, None])


def total(*terms: Array) -> tuple[Array, Array]:
    """Add the terms in extra precision, and return the rounded sum and its remainder."""
    high, low = terms[0], np.zeros(())
    for term in terms[1:]:
        high, error = _two_sum(high, term)
        low = low + error
    return _two_sum(high, low)


def scaled(z: complex, high: Array, low: Array) -> list[Array]:
    """Multiply high + low by z in extra precision, and return terms for `total` to add."""
    upper, lower = _halves(high)
    terms, small = [], z * low
    for unit, factor in ((1, z.real), (1j, z.imag)):
        if factor:
            top, bottom = _halves(factor)
            product = factor * high
            terms.append(unit * product)
            small = small + unit * (top * upper - product + top * lower + bottom * upper + bottom * lower)
    return [*terms, small]


def _two_sum(a: Array, b: Array | float) -> tuple[Array, Array]:
    rounded = a + b
    share = rounded - a
    return rounded, (a - (rounded - share)) + (b - share)


def _halves(value: Matrix) -> tuple[Array, Array]:
    spread = value * (2.0**27 + 1)
    upper = spread - (spread - value)
    return upper, value - upper


def _slice_bits(terms: int) -> int:
    """Choose how many mantissa bits each piece of a split float may have, so that a dot product of `terms`
    such pieces is exact in double precision."""
    return (_MANTISSA - 1 - int(terms).bit_length()) // 2


def _sliced(values: Array, largest: Array, bits: int) -> list[Array]:
    # Adding and taking away a large number rounds to a multiple of that number's last place.
    pivot = np.ldexp(1.5, np.frexp(largest)[1] + _MANTISSA - 1 - bits)
    first = (values + pivot) - pivot
    rest, pivot = values - first, pivot / 2.0**bits
    second = (rest + pivot) - pivot
    return [first, second, rest - second]
