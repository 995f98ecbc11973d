"""The rows at which a superelement is joined to other parts, from the names that the user gives.

An entry of `Settings.interface` is a row (`12`), a range of rows (`1-6`), or nodes with directions. The nodes
are a number, a range or the name of a set. The directions are one (`57:z`), several (`57:123`) or all of
them (`57:`).
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.ports import rows_of
from lsmm_gui.systems.structures.structure import Structure

MAX_ROWS = 300
_RANGE = re.compile(r"([0-9]{1,18}) *- *([0-9]{1,18})")
_ALL_DIRECTIONS = ("", "all", "*")


def interface_rows(structure: Structure, entries: Sequence[str]) -> list[Array]:
    """Resolve the user's entries to the structure's rows, with one array for each interface coordinate.

    An array nearly always has one row. If it has several, the coordinate is their mean.
    """
    found: dict[int, Array] = {}
    for item, entry in enumerate(entries):
        try:
            names = _names(structure, entry.strip())
            require_size(len(found) + len(names))
            for rows in (rows_of(structure, name) for name in names):
                if int(rows[0]) in found:
                    raise LsmmError(f"The interface has {structure.dof_name(rows[0])} twice. Name it once.")
                found[int(rows[0])] = rows
        except LsmmError as error:
            raise LsmmError(str(error), "interface", item) from None
    return list(found.values())


def require_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise LsmmError(
            f"The interface has at least {rows:,} rows, and the limit is {MAX_ROWS}. Keep fewer nodes, "
            "or tie each face into one rigid point, which has six.",
            "interface",
        )


def nodes_named(structure: Structure, name: str) -> Array:
    """Return the nodes of a number, a range such as `10-20`, or a named set. Ranges skip gaps."""
    if structure.dofs is None:
        raise LsmmError(
            f"The files do not say which rows belong to {name}. Give rows, or the file of the nodes."
        )
    if re.fullmatch(r"-?[0-9]{1,18}", name):
        return np.array([int(name)])
    if ends := _RANGE.fullmatch(name):
        known = np.unique(structure.dofs[:, 0])
        if not len(inside := known[(known >= int(ends[1])) & (known <= int(ends[2]))]):
            raise LsmmError(f"There is no node in {name}. They run from {known[0]} to {known[-1]}.")
        return inside
    sets = structure.nodes.sets if structure.nodes else {}
    if (members := next((x for key, x in sets.items() if key.lower() == name.lower()), None)) is None:
        choices = f", or one of the sets {', '.join(list(sets)[:12])}" if sets else ""
        raise LsmmError(f"{name!r} names no nodes. Give a number, a range such as 10-20{choices}.")
    return members


def _names(structure: Structure, entry: str) -> list[str]:
    """Expand an entry into names of single degrees of freedom, each a row or `NODE:DIRECTION`."""
    nodes, colon, directions = (x.strip() for x in entry.partition(":"))
    if not colon and (ends := _RANGE.fullmatch(entry)):
        rows = range(int(ends[1]), int(ends[2]) + 1)
        if not rows:
            raise LsmmError(f"The range {entry} is empty. Give its lower end first.")
        require_size(len(rows))
        return [str(row) for row in rows]
    if not colon and (structure.dofs is None or not entry[:1].isalpha()):
        return [entry]
    numbers = nodes_named(structure, nodes).tolist()
    require_size(len(numbers))
    if directions.lower() in _ALL_DIRECTIONS:
        dofs = np.asarray(structure.dofs)
        own = {node: np.unique(dofs[dofs[:, 0] == node, 1]).tolist() for node in numbers}
        # A node without rows gets the direction 1, so that it is refused by its name.
        return [f"{node}:{direction}" for node in numbers for direction in own[node] or [1]]
    several = re.fullmatch(r"[1-6]{2,6}|[xyz]{2,3}", directions.lower())
    return [f"{node}:{x}" for node in numbers for x in (list(directions) if several else [directions])]
