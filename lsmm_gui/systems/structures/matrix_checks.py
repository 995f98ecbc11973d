"""What kind of matrices a structure has: symmetric, definite, proportional, and rounded how far."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.solve.factor import Singular
from lsmm_gui.systems.solve.symmetric import SymmetricSums
from lsmm_gui.systems.structures.structure import Structure

ASSEMBLY_ERROR = 4 * EPS
"""The relative error that forming and adding element matrices leaves in an entry."""
_SAME = 1e-12  # Sums taken in another order differ by less than this fraction of an entry's scale.
_FEWEST_DIGITS = 6  # Numbers with fewer digits were typed, and are exact.
_FEWEST_VALUES = 10  # So many distinct entries are needed to tell rounding from chance.
_SAMPLE = 400


def is_symmetric(matrix: Matrix) -> bool:
    matrix = sparse.csc_array(matrix)
    return _is_negligible(matrix - matrix.T, matrix, _SAME)


def rayleigh_factors(damping: Matrix, M: Matrix, K: Matrix) -> tuple[float, float] | None:
    """Find α, β ≥ 0 such that the damping is αM + βK, or return None if there are none."""
    damping = sparse.csc_array(damping)
    scale = sparse.diags_array(_unit_scale(damping))
    if damping.count_nonzero() < min(M.count_nonzero(), K.count_nonzero()):
        return None
    target, *terms = (scale @ x @ scale for x in (damping, M, K))
    gram = np.array([[x.multiply(y).sum() for y in terms] for x in terms])
    sizes = np.sqrt(np.diag(gram)) + (np.diag(gram) == 0)
    factors, rest = np.zeros(2), target
    for _ in range(2):  # The second step removes what the normal equations lose.
        along = np.array([x.multiply(rest).sum() for x in terms])
        factors += np.linalg.lstsq(gram / np.outer(sizes, sizes), along / sizes)[0] / sizes
        rest = target - factors[0] * terms[0] - factors[1] * terms[1]
    # A term no larger than the rounding of the other is not there.
    alpha, beta = np.where(factors * [abs(x).max() for x in terms] > ASSEMBLY_ERROR, factors, 0).tolist()
    tolerance = max(_SAME, 4 * entry_precision(damping))
    return (alpha, beta) if _is_negligible(damping - alpha * M - beta * K, damping, tolerance) else None


def is_semidefinite(matrix: Matrix, progress: Progress) -> bool:
    """Tell whether no eigenvalue is more negative than rounding of the entries explains."""
    matrix = sparse.csc_array(matrix)
    diagonal, sums = matrix.diagonal(), abs(matrix).sum(axis=0)
    used = np.flatnonzero(sums)
    if np.any(diagonal[used] <= 0):
        return False
    if np.all(2 * diagonal >= sums):  # By Gershgorin's discs.
        return True
    scale = sparse.diags_array(_unit_scale(matrix)[used])
    unit = scale @ matrix[used][:, used] @ scale
    slack = max(_SAME, entry_precision(matrix)) * abs(unit).sum(axis=0).max()
    try:
        return (
            not SymmetricSums([unit, sparse.eye_array(len(used))], once=True)
            .factor([1, slack], progress)
            .negatives
        )
    except Singular:
        return False


@contextmanager
def in_terms_of(structure: Structure) -> Iterator[None]:
    """Reword errors about A and E in terms of M and K, since the user never saw the first-order form."""
    try:
        yield
    except LsmmError as error:
        if "Check A and E" not in str(error):
            raise
        empty = np.flatnonzero((structure.M.diagonal() == 0) & (structure.K.diagonal() == 0))
        remedy = "Fix or connect the parts that have no mass, and export both matrices again."
        if len(empty):
            remedy = (
                f"Both diagonals are zero in {len(empty):,} of the rows, first at "
                f"{structure.dof_name(int(empty[0]))}. If those are Lagrange multipliers, export the "
                "matrices with the constraints eliminated."
            )
        raise LsmmError(
            f"M and K are singular together, at least to rounding, so the motion is not determined. {remedy}"
        ) from None


def entry_precision(matrix: Matrix) -> float:
    """Estimate the relative error of an entry, judged by the digits with which the matrix was exported."""
    entries = matrix.data[:: 1 + len(matrix.data) // (100 * _SAMPLE)]
    values = np.unique(np.abs(entries[entries != 0]))
    values = values[:: 1 + len(values) // _SAMPLE]
    digits = np.array([len(np.format_float_scientific(x).split("e")[0]) - 1 for x in values], int)
    most = int(digits.max(initial=0))
    if most < _FEWEST_DIGITS or np.count_nonzero(digits >= most - 1) < max(_FEWEST_VALUES, len(values) / 2):
        return ASSEMBLY_ERROR
    printed = max(0.5 * 10.0 ** (1 - most), ASSEMBLY_ERROR)
    with np.errstate(over="ignore"):
        single = np.all(np.abs(values.astype(np.float32) - values) <= 2 * printed * values)
    return max(printed, float(np.finfo(np.float32).eps)) if single else printed


def _unit_scale(matrix: Matrix) -> Array:
    """Return the scaling of rows and columns that makes each nonzero diagonal entry ±1."""
    diagonal = np.abs(matrix.diagonal())
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))


def _is_negligible(difference: Matrix, matrix: Matrix, tolerance: float) -> bool:
    entries, scale = sparse.coo_array(difference), _unit_scale(matrix)
    return bool(np.all(np.abs(entries.data) * scale[entries.row] * scale[entries.col] <= tolerance))
