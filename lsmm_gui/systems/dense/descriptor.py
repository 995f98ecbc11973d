"""The poles at infinity of a pencil sE − A, counted from its structure.

1. Find the combinations of equations in which E vanishes. They are algebraic constraints.
2. Differentiate them: their rows of A take the place of their rows of E. Each raises the degree of
   det(sE − A) by one.
3. Repeat until E is regular. The number of rounds is the index, and the constraints met on the way are
   as many as the poles at infinity.

Only rank decisions on equilibrated matrices are needed, and no frequency, so time scales do not matter.
This is the shuffle algorithm of Luenberger, "Time-invariant descriptor systems" (1978).
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.precision import EPS

# A pivot below this fraction of the largest counts as zero, since rounding in the data can leave it.
_RANK = 200 * EPS
_GROWTH = 100  # Each round computes its rows from those of the last, so the tolerance grows by this factor.
_LOOSEST = 1e-9  # The tolerance grows no further, since deep chains of constraints come from exact structure.
SINGULAR = "sE − A is singular for every s, so the model has no response. Check A and E."


class Infinite(NamedTuple):
    """The number of a pencil's poles at infinity, and its index."""

    poles: int
    rounds: int
    """The index of the pencil. The response grows no faster than s^(index − 1)."""


def poles_at_infinity(A: Array, E: Array) -> Infinite:
    """Count the poles at infinity of sE − A, and find its index. Raise `LsmmError` if it is singular."""
    A, E, count, index, tolerance = A.copy(), E.copy(), 0, 0, _RANK
    while True:
        rows, combinations = _constraints(E, tolerance)
        if not len(rows):
            return Infinite(count, index)
        derived = combinations @ A
        derived[np.abs(derived) <= tolerance * (np.abs(combinations) @ np.abs(A))] = 0
        E[rows], A[rows] = derived, 0
        count, index, tolerance = count + len(rows), index + 1, min(tolerance * _GROWTH, _LOOSEST)
        if count > len(A) or not derived.any(axis=1).all():
            raise LsmmError(SINGULAR)


def _constraints(E: Array, tolerance: float) -> tuple[Array, Array]:
    """Find the rows of E that depend on the others, and for each a combination of rows that is zero."""
    sizes = np.abs(E).max(axis=1)
    sizes[sizes == 0] = 1
    scaled = E / sizes[:, None]
    columns = np.abs(scaled).max(axis=0)
    R, order = scipy.linalg.qr((scaled / np.where(columns, columns, 1)).T, mode="r", pivoting=True)
    pivots = np.abs(np.diagonal(R))
    rank = np.count_nonzero(pivots > tolerance * pivots[0])
    shares = scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:]).T
    combinations = np.zeros((len(E) - rank, len(E)))
    combinations[:, order[:rank]] = np.where(np.abs(shares) > tolerance, -shares, 0)
    combinations[np.arange(len(combinations)), order[rank:]] = 1
    return order[rank:], combinations / sizes
