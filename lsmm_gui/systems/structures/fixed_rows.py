"""Leaving out the rows that an export keeps for its supports, though they cannot move."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.structure import SENSORS, Structure

AnyStructure = TypeVar("AnyStructure", bound=Structure)


def without_fixed_rows(structure: AnyStructure) -> AnyStructure:
    """Leave out the rows that are zero in every matrix, and add a note that says so.

    The other rows keep their numbers, in `Structure.rows`.
    """
    matrices = {name: x for name in ("M", "K", "damping") if (x := getattr(structure, name)) is not None}
    used = np.zeros(structure.size, bool)
    for matrix in matrices.values():
        used |= matrix.diagonal() != 0
    if not used.all():
        used |= np.any([_filled(matrix) for matrix in matrices.values()], axis=0)
    kept = np.flatnonzero(used)
    if len(kept) in (0, structure.size):
        return structure
    note = (
        f"Rows that are zero in every matrix ({structure.size - len(kept):,}) were left out as constrained. "
        "The other rows keep their numbers."
    )
    return replace(
        structure,
        **{name: matrix[kept][:, kept] for name, matrix in matrices.items()},
        **{SENSORS[power]: rows[:, kept] for power, rows in structure.sensors.items()},
        forces=structure.forces[kept],
        dofs=None if structure.dofs is None else structure.dofs[kept],
        rows=kept if structure.rows is None else structure.rows[kept],
        notes=(*structure.notes, note),
    )


def _filled(matrix: Matrix) -> Array:
    """Mark each index whose row or column has an entry that is not zero."""
    sizes = abs(matrix)
    return sizes.sum(axis=0) + sizes.sum(axis=1) > 0
