"""Matrices that a finite-element program lists entry by entry, without their size.

A row is known by its number, or by its node and direction. Either way, the full set of rows is known only
from all the matrices of one export together.
"""

from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import require_dimension
from lsmm_gui.files.readers.matrices.triangles import as_declared, is_half
from lsmm_gui.systems.arrays import Array, Matrix

_DIRECTIONS = 64
"""More directions than any program gives a node, so that node × 64 + direction is a unique key."""
_PENALTY = 1e36
"""What Abaqus puts on the stiffness matrix's diagonal where a degree of freedom is fixed."""
_MASSLESS_NODE = 6
"""This many rows at the end may have no mass on purpose: they are those of one reference node."""


@dataclass(frozen=True)
class Entries:
    rows: Array
    """Indices from 0 or, if `by_node` is set, keys made by `dof_keys`. The same holds for `columns`."""
    columns: Array
    values: Array
    by_node: bool = False
    symmetric: bool | None = None
    """Whether the file declares the matrix symmetric, or None if it does not say."""


def dof_keys(nodes: Array, directions: Array) -> Array:
    """Combine each node and direction into one integer that identifies a row."""
    if len(nodes) and not (
        0 <= directions.min() <= directions.max() < _DIRECTIONS and abs(nodes).max() < 2**53
    ):
        raise ValueError("a node or a direction is impossible")
    return nodes.astype(np.int64) * _DIRECTIONS + directions.astype(np.int64)


def assemble_entries(
    exports: dict[str, Entries], size: int, triangle: str | None
) -> tuple[dict[str, Matrix], Array | None, list[str]]:
    """Build sparse matrices with common rows from lists of entries.

    Return the matrices, the node and direction of each row (or None), and notes. Numbered rows are padded to
    at least `size`. Rows that Abaqus fixes with a penalty are removed.
    """
    from scipy.sparse import csc_array

    by_node = {entries.by_node for entries in exports.values()}
    if len(by_node) > 1:
        raise LsmmError("One matrix names its rows by node and another by number. Export them in one format.")
    sides = [side for entries in exports.values() for side in (entries.rows, entries.columns)]
    keys = np.unique(np.concatenate([np.unique(side) for side in sides])) if by_node == {True} else None
    size = len(keys) if keys is not None else max(size, *(int(side.max(initial=0)) + 1 for side in sides))
    require_dimension(size)
    matrices, halves, notes = {}, [], []
    for name, entries in exports.items():
        where = [x if keys is None else np.searchsorted(keys, x) for x in (entries.rows, entries.columns)]
        matrix = csc_array((entries.values, [x.astype(np.int32) for x in where]), shape=(size, size))
        if matrix.nnz < len(entries.values):
            raise LsmmError(f"{name} lists an entry twice. Export one assembled matrix to each file.")
        matrix.eliminate_zeros()
        half = is_half(matrix)
        symmetric = half if entries.symmetric is None else entries.symmetric
        matrices[name], remarks = as_declared(matrix, name, symmetric, triangle)
        if half and matrices[name] is not matrix:
            halves.append(name)
        notes += remarks
    if halves:
        notes.append(f"Only one triangle of {' and '.join(halves)} is stored, so it was mirrored.")
    if keys is None:
        return matrices, None, notes
    free = ~np.any([matrix.diagonal().real >= _PENALTY for matrix in matrices.values()], axis=0)
    if free.any() and not free.all():
        matrices = {name: matrix[free][:, free] for name, matrix in matrices.items()}
        notes.append(f"Degrees of freedom that are fixed ({np.count_nonzero(~free):,}) were left out.")
        keys = keys[free]
    return matrices, np.column_stack(np.divmod(keys, _DIRECTIONS)), notes


def check_complete(M: Matrix, K: Matrix, name: str = "M") -> list[str]:
    """Refuse M or K if empty rows at its end show that its file was cut off between two lines.

    If the empty rows may be intended, return a note instead. `name` is what the model calls `M`.
    """
    remedy = (
        f"The file is truncated, or {name} and K are of different sizes. Export them again from one model."
    )
    heavy, stiff = M.diagonal() != 0, K.diagonal() != 0
    if not stiff[-1] and (heavy[-1] or not abs(K[:, [-1]]).sum()):
        count = len(np.trim_zeros(stiff, "b"))
        raise LsmmError(f"K ends at row {count:,} of {len(stiff):,}. {remedy}")
    count = len(np.trim_zeros(heavy, "b"))
    missing = len(heavy) - count
    if M[:, count:].count_nonzero() or (missing > _MASSLESS_NODE and heavy[:count].all()):
        raise LsmmError(f"{name} ends at row {count:,} of {len(heavy):,}. {remedy}")
    if missing and heavy[:count].all():
        rest = "The rest has no mass" if name == "M" else "The rest is zero"
        return [f"{name} ends at row {count:,} of {len(heavy):,}. {rest}, unless its file is truncated."]
    return []
