"""The nodes and node sets of an Abaqus or CalculiX input file."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import decoding, read_bytes, require_dimension
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.nodes import Nodes

_KEYWORD = re.compile(r"(?m)^[ \t]*+\*(?!\*)(.*+)\n?")
_NODE = re.compile(r"(?im)^[ \t]*+\*(NODE[ \t]*+(,|$)|INCLUDE\b)")
_DEEPEST = 8  # The deepest nesting of included files.
_FLATTEN = "Export the model as one flat mesh, or give its nodes as a table."

Card = tuple[str, dict[str, str], list[list[str]]]
"""A keyword, its parameters, and the fields of its lines."""


def is_input_file(source: str) -> bool:
    return bool(_NODE.search(source))


def read_input_file(source: str, path: Path) -> Nodes:
    numbers: list[int] = []
    points: list[list[float]] = []
    sets: dict[str, list[int]] = {}
    turned: list[int] = []
    instances, part_nodes = list[list[list[str]]](), 0
    with decoding("input file"):
        for keyword, parameters, lines in _cards(_with_includes(source, path)):
            if (keyword == "SYSTEM" and lines) or parameters.get("SYSTEM", "R").upper() != "R":
                raise LsmmError(f"Its nodes are given in a local coordinate system. {_FLATTEN}")
            if keyword == "NODE":
                numbers += (new := [int(line[0]) for line in lines])
                points += [[_real(x) for x in [*line[1:], "", "", ""][:3]] for line in lines]
                if "NSET" in parameters:
                    _members(sets, parameters["NSET"]).extend(new)
            elif keyword == "NSET" and "NSET" in parameters:
                _members(sets, parameters["NSET"]).extend(_listed(lines, "GENERATE" in parameters, sets))
            elif keyword == "TRANSFORM":
                turned += _members(sets, parameters.get("NSET", ""))
            elif keyword == "INSTANCE":
                instances.append(lines)
            elif keyword == "ENDINSTANCE":
                part_nodes = len(numbers)
        if not numbers:
            raise LsmmError("It has no *NODE lines. Give the file that holds the mesh.")
        if len(instances) > 1:
            raise LsmmError(f"It has several instances, whose nodes the matrices number anew. {_FLATTEN}")
        coordinates = np.array(points)
        if instances:
            coordinates[:part_nodes] = _place_instance(coordinates[:part_nodes], instances[0])
        named = {name: np.unique(members) for name, members in sets.items() if members}
        return Nodes(np.array(numbers), coordinates, named, np.unique(np.array(turned, np.int64)))


def _with_includes(source: str, path: Path, depth: int = 0) -> str:
    """Put the text of each included file in the place of the line that names it."""

    def expanded(line: re.Match[str]) -> str:
        keyword, parameters = _heading(line[1])
        if keyword not in ("INCLUDE", "NODE") or "INPUT" not in parameters:
            return line[0]
        file = path.parent / parameters["INPUT"].replace("\\", "/")
        if depth >= _DEEPEST:
            raise LsmmError(f"Its files include each other without end. {_FLATTEN}")
        # A missing file may hold only loads or materials. If it has nodes, the matrices will miss them.
        included = text.decode(read_bytes(file)) if file.is_file() else ""
        return (line[0] if keyword == "NODE" else "") + _with_includes(included, path, depth + 1) + "\n"

    return _KEYWORD.sub(expanded, source)


def _cards(source: str) -> Iterator[Card]:
    pieces = _KEYWORD.split(source)
    for heading, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, parameters = _heading(heading)
        if keyword in ("NODE", "NSET", "SYSTEM", "TRANSFORM", "INSTANCE", "ENDINSTANCE"):
            lines = (line.strip() for line in body.split("\n"))
            data = (line for line in lines if line.strip(", \t") and not line.startswith("**"))
            yield keyword, parameters, [[x.strip() for x in line.split(",")] for line in data]


def _heading(line: str) -> tuple[str, dict[str, str]]:
    keyword, *rest = line.split(",")
    pairs = (item.partition("=") for item in rest)
    parameters = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
    return "".join(keyword.split()).upper(), parameters


def _members(sets: dict[str, list[int]], name: str) -> list[int]:
    """Return the list of nodes in the node set `name`, in any letter case. Add an empty set if there is
    none."""
    return sets.setdefault(next((x for x in sets if x.upper() == name.upper()), name), [])


def _listed(lines: list[list[str]], generated: bool, sets: dict[str, list[int]]) -> list[int]:
    """Return the nodes that the lines of an *NSET list, by number, by set name or as generated ranges."""
    members: list[int] = []
    for line in lines:
        fields = [x for x in line if x]
        if generated:
            first, last, step = map(int, [*fields, "1"][:3])
            require_dimension(len(members) + (last - first) // step)
            members += range(first, last + 1, step)
        else:
            for name in (x.rpartition(".")[2] for x in fields):  # Without the name of its instance.
                members += [int(name)] if name.isdecimal() else _members(sets, name)
                require_dimension(len(members))
    return members


def _place_instance(points: Array, lines: list[list[str]]) -> Array:
    """Move an instance as its lines say: by a translation, and then by an angle about an axis."""
    from scipy.spatial.transform import Rotation

    rows = [np.array([_real(x) for x in line if x]) for line in lines]
    points = points + (rows[0] if rows else 0)
    if len(rows) < 2:
        return points
    start, axis, angle = rows[1][:3], rows[1][3:6] - rows[1][:3], np.radians(rows[1][6])
    return start + Rotation.from_rotvec(angle * axis / np.linalg.norm(axis)).apply(points - start)


def _real(field: str) -> float:
    return float(field.upper().replace("D", "E") or 0)
