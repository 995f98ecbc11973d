"""Rigid interface points: sets of nodes that move as one body, as with Nastran's RBE2.

An entry of `Settings.rigid` has nodes, ranges or sets joined by `+`, and perhaps the point's place after `@`:
`tip`, `1+2+10-20`, `bore@0/0/0.15`. By default the point lies at the mean of its nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement.interface import nodes_named
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.matrix_checks import ASSEMBLY_ERROR, entry_precision, is_symmetric
from lsmm_gui.systems.structures.nodes import rigid_motions
from lsmm_gui.systems.structures.structure import Structure

_IN_LINE = 1e-5  # Nodes are in line to within this share of their extent. Coordinates have six digits.


@dataclass(frozen=True, eq=False)
class RigidPoint:
    number: int
    """The number of the point's own node. The points are numbered after the structure's highest node."""
    nodes: Array
    place: Array
    rows: Array
    """The rows of the structure that follow it."""
    directions: Array
    """The point's own directions, counted from 1. In a plane structure it has fewer than six."""
    motions: Array
    """The motion of each of the `rows` for a unit motion of the point, as [row, direction]."""

    @property
    def dofs(self) -> Array:
        return np.column_stack([np.full(len(self.directions), self.number), self.directions])


def rigid_points(structure: Structure, entries: Sequence[str]) -> list[RigidPoint]:
    points: list[RigidPoint] = []
    for item, entry in enumerate(entries):
        try:
            points.append(point := _rigid_point(structure, entry, item))
            if len(shared := [x for other in points[:-1] for x in np.intersect1d(other.nodes, point.nodes)]):
                raise LsmmError(f"Node {shared[0]} is tied to two rigid points. Take it out of one.")
        except LsmmError as error:
            raise LsmmError(str(error), "rigid", item) from None
    return points


def nodes_of(structure: Structure, entry: str) -> Array:
    names = entry.partition("@")[0].split("+")
    return np.unique(np.concatenate([nodes_named(structure, name.strip(" :")) for name in names]))


def tied(structure: Structure, points: Sequence[RigidPoint]) -> Structure:
    """Return the structure with each point's nodes tied to it rigidly.

    The points' rows come last, and replace those of their nodes. The result has no ports.
    """
    kept = untied_rows(structure, points)
    identity = sparse.eye_array(structure.size, format="csc")
    blocks = [identity[:, point.rows] @ sparse.csc_array(point.motions) for point in points]
    basis = sparse.hstack([identity[:, kept], *blocks], format="csc")

    def projected(matrix: Matrix) -> Matrix:
        if matrix is None:
            return None
        product = basis.T @ sparse.csc_array(matrix) @ basis
        # Rounding must neither make a symmetric matrix unsymmetric, nor hide that one is not.
        product = (product + product.T) / 2 if is_symmetric(matrix) else product
        return _rounded_like(sparse.csc_array(product), sparse.csc_array(matrix), len(kept))

    dofs = np.vstack([np.asarray(structure.dofs)[kept], *(point.dofs for point in points)])
    inherited = "name", "notes", "sample_time", "damping_ratio", "rayleigh"
    matrices = map(projected, (structure.M, structure.K, structure.damping))
    return Structure(*matrices, dofs=dofs, expansion=basis, **{x: getattr(structure, x) for x in inherited})


def _rounded_like(matrix: Matrix, original: Matrix, first: int) -> Matrix:
    """Round the rows and columns from `first` on to the digits with which the `original` was exported.

    Those digits tell how much stiffness a rigid motion may have by rounding, and more would hide that.
    """
    if (precision := entry_precision(original)) <= ASSEMBLY_ERROR:
        return matrix
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    new = np.maximum(matrix.indices, columns) >= first
    if precision == np.finfo(np.float32).eps:
        matrix.data[new] = matrix.data[new].astype(np.float32)
    else:
        decimals = round(-np.log10(2 * precision))
        matrix.data[new] = [float(f"{x:.{decimals}e}") for x in matrix.data[new].tolist()]
    return matrix


def untied_rows(structure: Structure, points: Sequence[RigidPoint]) -> Array:
    return np.setdiff1d(np.arange(structure.size), [row for point in points for row in point.rows])


def _rigid_point(structure: Structure, entry: str, index: int) -> RigidPoint:
    if structure.nodes is None or structure.dofs is None:
        raise LsmmError("A rigid point needs the coordinates of the nodes. Give their file (--nodes).")
    names, at, place = entry.partition("@")
    numbers = nodes_of(structure, entry)
    rows = np.flatnonzero(np.isin(structure.dofs[:, 0], numbers))
    owners, directions = structure.dofs[rows].T
    _require_plain(structure, numbers, owners, directions)
    coordinates = structure.nodes.coordinates[structure.nodes.places(numbers)]
    centre = _parse_place(place) if at else coordinates.mean(axis=0)
    offsets = coordinates[np.searchsorted(numbers, owners)] - centre
    motions, extent = rigid_motions(offsets, directions), np.abs(offsets).max() or 1.0
    scale = np.repeat([1, 1 / extent], 3)
    # A motion that would need a translation which the structure lacks is not one of the point's.
    absent = np.setdiff1d([1, 2, 3], directions)
    lacking = rigid_motions(np.repeat(offsets, len(absent), axis=0), np.tile(absent, len(offsets)))
    own = np.abs(lacking * scale).max(axis=0, initial=0) <= _IN_LINE
    own &= motions.any(axis=0) | (not len(absent))
    sizes = np.linalg.svd((motions * scale * np.where(directions > 3, extent, 1)[:, None])[:, own])[1]
    if not own.any() or np.count_nonzero(sizes > _IN_LINE * sizes[0]) < own.sum():
        raise LsmmError(
            f"The nodes of {names} do not fix the rotations of a rigid point. Tie at least three that are "
            "not in line."
        )
    number = int(max(structure.nodes.numbers.max(), structure.dofs[:, 0].max())) + 1 + index
    return RigidPoint(number, numbers, centre, rows, 1 + np.flatnonzero(own), motions[:, own])


def _require_plain(structure: Structure, numbers: Array, owners: Array, directions: Array) -> None:
    """Refuse nodes whose rows are not simply their motions along and about the global axes."""
    assert structure.nodes
    translations = np.bincount(np.searchsorted(numbers, owners), directions <= 3, len(numbers))
    keys, counts = np.unique(np.column_stack([owners, directions]), axis=0, return_counts=True)
    faults = {
        "is not in the matrices; it may be fixed": np.setdiff1d(numbers, owners),
        "has no coordinates": numbers[structure.nodes.places(numbers) < 0],
        "has been expanded into several by CalculiX": keys[counts > 1, 0],
        "is fixed in some direction": numbers[translations < translations.max()],
        "has an unknown that is no motion": owners[(directions < 1) | (directions > 6)],
        "moves in local directions": np.intersect1d(numbers, structure.nodes.turned),
    }
    for fault, nodes in faults.items():
        if len(nodes):
            raise LsmmError(
                f"Node {nodes[0]} {fault}, so it cannot be tied. Leave it out of the rigid point."
            )


def _parse_place(text: str) -> Array:
    try:
        place = np.array([float(x) for x in text.split("/")])
    except ValueError:
        place = np.zeros(0)
    if len(place) != 3 or not np.all(np.abs(place) < 1e100):
        raise LsmmError(f"{text!r} is not a place. Give three coordinates after the @, as in tip@0/0/0.15.")
    return place
