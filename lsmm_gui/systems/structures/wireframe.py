"""The lines that draw a structure, taken from its nodes and from which of them K couples.

K couples all nodes of an element, so the diagonals are dropped: an edge goes if two shorter ones make a way
round it at a right angle or more. Of a fine solid only the surface is kept. A node lies inside if its
neighbours surround it evenly, and otherwise the side without neighbours is the outside.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.structure import Structure

COARSE = 2_000
"""Up to so many nodes, the edges inside a solid are kept too."""
_NEAREST = 12  # So many neighbours are tried as a detour around an edge.
# The most that a detour's two squared lengths may sum to, over the edge's. It is 1 at a right angle.
_WAY_ROUND = 1.3
# A node is inside if its neighbours' squared mean offset, over their spread, is below this. On a flat face it
# is about 0.5, and in a groove 0.07.
_OFF_CENTRE = 0.03
_FLAT = 1e-6  # The least spread of the neighbours over the largest, below which they lie in a plane.
_CHUNK = 100_000


@dataclass(frozen=True, eq=False)
class Wireframe:
    """The lines and surface normals that draw a structure. Nodes are indexed as in `Structure.nodes`."""

    edges: Array
    """The two nodes of each edge, as [edge, 2]."""
    inside: Array
    """Whether each node is hidden within a solid."""
    normals: Array
    """The outward normal at each node on a solid's surface, and 0 elsewhere, as [node, 3]."""


def wireframe(structure: Structure) -> Wireframe:
    from scipy import sparse

    assert structure.nodes and structure.dofs is not None
    points, places = structure.nodes.coordinates, structure.nodes.places(structure.dofs[:, 0])
    rows, count = np.flatnonzero(places >= 0), len(points)
    owners = sparse.csr_array((np.ones(len(rows), np.float32), (rows, places[rows])), (structure.size, count))
    coupled = (owners.T @ sparse.csr_array(structure.K != 0) @ owners).tocoo()
    offsets = points[coupled.col] - points[coupled.row]
    apart = offsets.any(axis=1)
    first, second, offsets = coupled.row[apart], coupled.col[apart], offsets[apart]
    inside, normals = _surface(first, offsets, count)
    turning = places[rows[np.isin(structure.dofs[rows, 1], (4, 5, 6))]]  # These belong to shells and beams.
    inside[turning], normals[turning] = False, 0
    shown = (first < second) & ((count <= COARSE) | ~(inside[first] | inside[second]))
    edges, nearest = np.column_stack([first[shown], second[shown]]), _nearest(first, second, offsets, count)
    pieces = np.array_split(edges, 1 + len(edges) // _CHUNK)
    return Wireframe(np.vstack([x[~_is_diagonal(x, nearest, points)] for x in pieces]), inside, normals)


def _surface(nodes: Array, offsets: Array, count: int) -> tuple[Array, Array]:
    """Mark the inner nodes of solids, and find the outer nodes' normals, from their neighbours' offsets."""
    offsets = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)  # So a graded mesh counts evenly.
    total = np.column_stack([np.bincount(nodes, x, count) for x in offsets.T])
    spread = np.array([[np.bincount(nodes, x * y, count) for x in offsets.T] for y in offsets.T]).T
    sizes = np.linalg.eigvalsh(spread)
    solid, inwards = sizes[:, 0] > _FLAT * sizes[:, 2], np.zeros((count, 3))
    inwards[solid] = np.linalg.solve(spread[solid], total[solid, :, None])[:, :, 0]
    off_centre = np.sum(inwards * total, axis=1) / np.maximum(np.bincount(nodes, minlength=count), 1)
    inside, lengths = solid & (off_centre < _OFF_CENTRE), np.linalg.norm(inwards, axis=1, keepdims=True)
    return inside, -inwards / np.where(lengths > 0, lengths, 1) * ~inside[:, None]


def _nearest(first: Array, second: Array, offsets: Array, count: int) -> Array:
    """List each node's nearest neighbours, as [node, neighbour]. One that has fewer fills up with itself."""
    order = np.lexsort((np.sum(offsets**2, axis=1), first))
    first, second = first[order], second[order]
    rank = np.arange(len(first)) - np.searchsorted(first, first)
    nearest = np.tile(np.arange(count)[:, None], _NEAREST)
    nearest[first[rank < _NEAREST], rank[rank < _NEAREST]] = second[rank < _NEAREST]
    return nearest


def _is_diagonal(edges: Array, nearest: Array, points: Array) -> Array:
    start, end = points[edges[:, :1]], points[edges[:, 1:]]
    corners = points[np.hstack([nearest[edges[:, 0]], nearest[edges[:, 1]]])]
    direct, out, back = (np.sum(x**2, axis=2) for x in (end - start, corners - start, end - corners))
    shorter = np.maximum(out, back) < (1 - 1e-6) * direct
    return np.any(shorter & (out + back <= _WAY_ROUND * direct), axis=1)
