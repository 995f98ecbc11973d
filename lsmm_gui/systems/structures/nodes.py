"""Where a structure's nodes are, and whether that agrees with its matrices."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Matrix

_ROWS_TESTED = 3_000
# A force below this fraction of the sum of its terms counts as zero, given the digits of an export.
_CANCELS = 1e-4
_TURNS_FREELY = 0.02  # The same for a rotation, which also feels rounded coordinates and any preload.
_MOST_ASTRAY = 0.2  # This share of the rows may resist a rotation, as springs between distant nodes do.


@dataclass(frozen=True, eq=False)
class Nodes:
    numbers: Array
    """The number of each node, in the order of their file."""
    coordinates: Array
    """The position of each node, as [node, 3]."""
    sets: Mapping[str, Array] = field(default_factory=dict)
    """The numbers in each named set of nodes."""
    turned: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    """The nodes whose directions are those of a local coordinate system."""

    def __post_init__(self) -> None:
        numbers, coordinates = np.array(self.numbers, np.int64), np.array(self.coordinates, float)
        if numbers.ndim != 1 or not len(numbers) or coordinates.shape != (len(numbers), 3):
            raise LsmmError("Give each node a number and three coordinates.", "nodes")
        if len(wrong := numbers[~(np.abs(coordinates) < 1e100).all(axis=1)]):
            raise LsmmError(f"A coordinate of node {wrong[0]} is not a finite number. Correct it.", "nodes")
        ordered = np.sort(numbers)
        if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
            raise LsmmError(
                f"Node {twice[0]} is given twice. If the model has several parts, export it as one flat "
                "mesh, whose numbers are those of the matrices.",
                "nodes",
            )
        vars(self).update(numbers=numbers, coordinates=coordinates)

    def places(self, numbers: Array) -> Array:
        """Return the position of each of these nodes in the list, or −1 for one that is not in it."""
        order = np.argsort(self.numbers)
        found = order[np.searchsorted(self.numbers, numbers, sorter=order).clip(max=len(order) - 1)]
        return np.where(self.numbers[found] == numbers, found, -1)


def rigid_motions(offsets: Array, directions: Array) -> Array:
    """Return how far each row moves in the six unit motions of a rigid body, as [row, 6].

    `offsets` are the rows' positions from the centre of the rotations. `directions` count from 1 to 6.
    """
    motions = np.equal.outer(directions, np.arange(1, 7)) * 1.0
    motions[:, 3:] += np.cross(offsets, motions[:, :3])
    return motions


def agrees_with(K: Matrix, dofs: Array, nodes: Nodes) -> bool | None:
    """Test the coordinates against K: where a rigid translation takes no force, a rotation takes none.

    Returns None if K cannot tell, as when its directions are not coupled.
    """
    from scipy.sparse import csr_array

    places, directions = nodes.places(dofs[:, 0]), dofs[:, 1]
    if len(np.unique(dofs @ [64, 1])) < len(dofs):  # CalculiX has expanded nodes into several.
        return None
    rows = np.flatnonzero((places >= 0) & (directions >= 1) & (directions <= 3))
    rows = rows[:: 1 + len(rows) // _ROWS_TESTED]
    entries = csr_array(K)[rows].tocoo()
    own, other = rows[entries.row], entries.col
    offsets = nodes.coordinates[places[other]] - nodes.coordinates[places[own]]
    terms = entries.data[:, None] * rigid_motions(offsets, directions[other]) * (places[other, None] >= 0)
    forces, sizes = np.zeros((2, len(rows), 6))
    np.add.at(forces, entries.row, terms)
    np.add.at(sizes, entries.row, np.abs(terms))
    coupled = np.bincount(
        entries.row, np.abs(entries.data) * (directions[other] != directions[own]), len(rows)
    )
    free = np.abs(forces[:, :3]).max(axis=1) <= _CANCELS * sizes[:, :3].max(axis=1)
    if not (tested := free & (coupled > 0)).any():
        return None
    astray = np.abs(forces[:, 3:]).max(axis=1) >= _TURNS_FREELY * sizes[:, 3:].max(axis=1)
    return bool(astray[tested].mean() <= _MOST_ASTRAY)


def are_internal(K: Matrix, dofs: Array, rows: Array) -> bool:
    """Tell whether the marked rows are unknowns inside elements, such as CalculiX's incompatible modes.

    Unlike a node, these feel no force when all the others are translated together.
    """
    translation = ~rows * (dofs[:, 1] >= 1) * (dofs[:, 1] <= 3) * np.sqrt(dofs[:, 1])
    forces, sizes = np.abs(K @ translation)[rows], (abs(K) @ translation)[rows]
    return bool(np.mean(forces < _CANCELS * sizes) > 0.5)
