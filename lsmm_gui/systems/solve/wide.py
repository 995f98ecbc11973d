"""Gaussian elimination with 60 digits, for a small model on which refinement does not converge."""

from decimal import Decimal, localcontext

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.solve.factor import Singular

LARGEST = 32
"""The most states that are solved in this way. A solve of that size takes about 30 ms."""
_DIGITS = 60


def wide_response(A: Array, E: Array, B: Array, C: Array, D: Array, z: complex) -> Array:
    """Evaluate C(zE − A)⁻¹B + D with 60 digits, or raise `Singular` at a pole.

    It is the Schur complement of the bordered matrix, written out in real numbers.
    """
    with localcontext(prec=_DIGITS):
        A, E, B, C, D, parts = (np.vectorize(Decimal, [object])(x) for x in (A, E, B, C, D, [z.real, z.imag]))
        real, imaginary = parts[0] * E - A, parts[1] * E
        matrix = np.block(
            [[real, -imaginary, B], [imaginary, real, 0 * B], [-C, 0 * C, D], [0 * C, -C, 0 * D]]
        )
        for left in range(2 * len(A), 0, -1):
            row = int(np.argmax(np.abs(matrix[:left, 0])))
            pivot, matrix = matrix[row], np.delete(matrix, row, axis=0)
            if not pivot[0]:
                raise Singular
            touched = matrix[:, 0] != 0
            matrix[touched] -= np.outer(matrix[touched, 0] / pivot[0], pivot)
            matrix = matrix[:, 1:]
    return matrix[: len(C)].astype(float) + 1j * matrix[len(C) :].astype(float)
