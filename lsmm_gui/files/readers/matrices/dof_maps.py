"""Files that tell the node and the direction of each row: CalculiX's .dof and Ansys's mappings."""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.guard import damaged, decoding, require_dimension
from lsmm_gui.files.readers.matrices.matrix_market import is_matrix_market, read_matrix_market
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import dense

_KIND = "map of the nodes"
_ANSYS = ("UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ")
_USUAL_ROWS = (3, 6)
"""The rows per node of a solid and of a shell. Another ratio may mean that some nodes have no rows."""
# Exudyn's macro for Ansys gives the backward map the second of these names.
_ORDER_WORDS = {"forward": r"(?i)forw|fwd", "backward": r"(?i)back|bwd|DofMappingVector"}
_EQUATION = re.compile(r'(?m)^[ \t"]*+(\d++)[ \t,;"]++(\d++)[ \t,;"]++([A-Za-z]\w*+)[ \t,;"]*+$')
_NODE_DOT_DIRECTION = re.compile(r'(?m)^[ \t"]*+(\d++)[.,](\d++)[ \t"]*+$')


def read_dof_map(text: str) -> Array:
    """Read a map as an array with the node and the direction of each row.

    If the file lists only nodes, the result is that list, as a vector.
    """
    require_dimension(text.count("\n") - 100)
    with decoding(_KIND):
        if is_matrix_market(text):
            nodes = read_matrix_market(text)
            if 1 not in nodes.shape:
                raise damaged(_KIND, "it is not a list of nodes")
            numbers = dense(nodes).ravel()
            if (
                (numbers != (whole := numbers.real.astype(np.int64))).any()
                or whole.min() < 0
                or not whole.any()
            ):
                raise damaged(_KIND, "it is not a list of nodes")
            return whole
        if rows := _EQUATION.findall(text):
            # Pressures, temperatures and the like follow the six directions.
            names = list(dict.fromkeys([*_ANSYS, *(name.upper() for _, _, name in rows)]))
            number = {name: at for at, name in enumerate(names, 1)}
            table = np.array(
                [(int(row), int(node), number[name.upper()]) for row, node, name in rows], np.int64
            )
            table = table[np.argsort(table[:, 0])]
            if not np.array_equal(table[:, 0], np.arange(len(table)) + 1):
                raise damaged(_KIND, "an equation is missing from it")
            return table[:, 1:]
        if rows := _NODE_DOT_DIRECTION.findall(text):
            return np.array([(int(node), int(direction)) for node, direction in rows], np.int64)
    raise damaged(_KIND, "it lists no nodes")


class Undecided(LsmmError):
    """A list of nodes has several possible meanings, and the user must choose one with an option."""


def map_rows(
    found: Array, file_name: str, size: int, thermal: bool, options: ReadOptions
) -> tuple[Array, list[str]]:
    """Return the node and the direction of each of `size` matrix rows, and any notes.

    `found` comes from `read_dof_map`. A plain list of nodes is expanded to the same number of rows for each
    node. A map that does not fit the size is refused.
    """
    count = np.count_nonzero(found) if found.ndim == 1 else len(found)
    each = options.rows_per_node or max(size // count, 1) if found.ndim == 1 else 1
    if size != each * count or each > len(_ANSYS):
        remedy = "Export them together, or move this file away."
        if found.ndim == 1:
            remedy = "It may include constrained nodes, which have no rows. Export the mapping with HBMAT."
        raise LsmmError(
            f"It has {count:,} {'nodes' if found.ndim == 1 else 'rows'}, which does not fit the "
            f"{size:,} rows of K. {remedy}"
        )
    if found.ndim == 2:
        return found, []
    if not options.rows_per_node and each not in ((*_USUAL_ROWS, 1) if thermal else _USUAL_ROWS):
        raise Undecided(
            f"Either each of its {count:,} nodes has {each} of the {size:,} rows, or some have more and the "
            "constrained ones none. If all have as many, confirm that with --rows-per-node "
            f"{each}. Otherwise export the mapping with HBMAT."
        )
    nodes, order = _nodes_by_rows(found, file_name, options.node_list)
    directions = "one temperature" if thermal and each == 1 else f"the directions {', '.join(_ANSYS[:each])}"
    note = f"The map lists only nodes, and was read as Ansys's {order} map. Each node was given {directions}."
    return np.column_stack([nodes.repeat(each), np.tile(np.arange(each) + 1, count)]), [note]


def _nodes_by_rows(found: Array, file_name: str, order: str | None) -> tuple[Array, str]:
    """Return the nodes in the order of their rows, and whether the file is a backward or a forward map.

    Ansys's backward map is that list itself. The forward map is its inverse: it gives the position of each
    node, or 0 for a number that no node has.
    """
    places = found[found > 0]
    if len(np.unique(places)) < len(places):
        raise damaged(_KIND, "it lists a node twice")
    inverse = np.flatnonzero(found)[np.argsort(places)] + 1
    possible = [
        name for name, fits in [("backward", found.all()), ("forward", places.max() == len(places))] if fits
    ]
    if order not in (None, *possible) or not possible:
        raise LsmmError(f"It cannot be a {order or 'complete'} map. Export the mapping with HBMAT.")
    if order is None and len(possible) > 1 and not np.array_equal(found, inverse):
        order = next((name for name, words in _ORDER_WORDS.items() if re.search(words, file_name)), None)
        if order is None:
            raise Undecided(
                "It may be Ansys's BACK map, which lists the nodes in the order of their rows, or its "
                "inverse, the FORWARD map. Say which with --node-list backward|forward."
            )
    order = order or possible[0]
    return inverse if order == "forward" else found, order
