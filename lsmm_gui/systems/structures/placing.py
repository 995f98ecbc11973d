"""Attaching the coordinates of its nodes to a structure, after checking that they belong to it."""

from __future__ import annotations

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.nodes import Nodes, agrees_with, are_internal
from lsmm_gui.systems.structures.structure import DIRECTIONS, NODES_UNKNOWN, Structure
from lsmm_gui.systems.structures.thermal import Thermal

_LAYOUTS = ((1, 2, 3), (1, 2, 3, 4, 5, 6), (1, 2), (1, 2, 6), (3, 4, 5), (3,))
"""The directions that a node may have: of solids, shells, plane solids, plane frames, plates and chains."""
_TEMPERATURE = 11
_REMEDY = "Give the nodes of the model that the matrices were exported from."


def with_nodes(structure: Structure, nodes: Nodes, proof: bool = False) -> Structure:
    """Return the structure with these nodes. Raises `LsmmError` if they do not match its matrices.

    If the files have no map of the rows, those are taken to follow the nodes in order. With `proof`, it is
    not enough that K does not contradict the coordinates: it must bear them out.
    """
    notes = [note for note in structure.notes if not note.startswith(NODES_UNKNOWN)]
    if structure.dofs is None:
        maps = _maps_in_order(structure, nodes)
    else:
        maps = [np.asarray(structure.dofs)]
        _require_all(structure.K, maps[0], nodes)
    verdicts = [agrees_with(structure.K, dofs, nodes) for dofs in maps]
    if True not in verdicts and (proof or False in verdicts):
        order = ", with its rows in their order" if structure.dofs is None else ""
        raise LsmmError(
            "The nodes do not match the matrices: at these coordinates, K would resist a rigid rotation. "
            f"Give the nodes of the model that the matrices were exported from, in its units{order}.",
            "nodes",
        )
    dofs = maps[verdicts.index(True) if True in verdicts else 0]
    if structure.dofs is None:
        names = [DIRECTIONS[x - 1] if x != _TEMPERATURE else "T" for x in np.unique(dofs[:, 1])]
        notes.append(f"The rows were taken to follow the nodes in order, with {', '.join(names)} for each.")
    if len(nodes.turned):
        notes.append(
            "Some nodes have local directions. Their motion is drawn as if those were the global ones."
        )
    return structure.changed(nodes=nodes, dofs=dofs, notes=tuple(dict.fromkeys(notes)))


def _require_all(K: Matrix, dofs: Array, nodes: Nodes) -> None:
    """Refuse the nodes if any that the matrices use is missing.

    Abaqus's internal nodes, whose numbers are negative, and Nastran's scalar points need no coordinates.
    """
    numbers = np.unique(dofs[(dofs[:, 0] > 0) & (dofs[:, 1] > 0), 0])
    if not len(numbers):
        raise LsmmError(
            "The rows of the matrices are scalar points, which have no coordinates. Leave the nodes out.",
            "nodes",
        )
    missing = numbers[nodes.places(numbers) < 0]
    if len(missing) and not are_internal(K, dofs, np.isin(dofs[:, 0], missing)):
        raise LsmmError(
            f"The nodes do not match the matrices: {len(missing):,} of the {len(numbers):,} nodes of the "
            f"matrices are missing, the first being {missing[0]}. {_REMEDY}",
            "nodes",
        )


def _maps_in_order(structure: Structure, nodes: Nodes) -> list[Array]:
    """List the possible assignments of matrix rows to nodes, each with a (node, direction) for every row.

    They assume that the rows follow the nodes in order, and that every node has the same directions. Raise
    `LsmmError` if the numbers of rows and nodes rule that out.
    """
    rows = np.arange(structure.size) if structure.rows is None else np.asarray(structure.rows)
    count, last = len(nodes.numbers), int(rows[-1]) + 1
    each = -(-last // count)
    layouts = ((_TEMPERATURE,),) if isinstance(structure, Thermal) else _LAYOUTS
    # Fixed rows at the end have been left out without a trace.
    fitting = [x for x in layouts if len(x) == each and (structure.rows is not None or each * count == last)]
    if not fitting:
        raise LsmmError(
            f"The nodes do not match the matrices: {count:,} nodes cannot share {last:,} rows equally, and "
            "the files do not say which row belongs to which node. Leave out the fixed nodes, or export "
            "the map of the rows beside the matrices.",
            "nodes",
        )
    return [np.column_stack([nodes.numbers[rows // each], np.array(x)[rows % each]]) for x in fitting]
