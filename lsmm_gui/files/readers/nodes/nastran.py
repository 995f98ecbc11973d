"""The nodes of Nastran bulk data: GRID cards, and the CORD2 systems in which they are given."""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import decoding
from lsmm_gui.files.readers.matrices.dmig import card_fields
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.nodes import Nodes

_GRID = re.compile(r"(?im)^ {0,4}+GRID[* ,\t][ ,\t]*+\d")
# Every line belongs to the card above it, unless it starts with a letter.
_CARD = re.compile(rb"(?im)^ {0,4}+(GRID|GRDSET|CORD2[RCS])[* ,\t].*+\n(?:(?! {0,7}+[A-Z]).*+\n)*+")

System = tuple[bytes, int, Array]
"""A coordinate system: its kind (R, C or S), the system in which it is given, and its three points."""


def has_grids(source: str) -> bool:
    return bool(_GRID.search(source))


def read_grids(source: str) -> Nodes:
    grids, systems, defaults = [], dict[int, System](), [b""] * 6
    with decoding("Nastran file"):
        for card in _CARD.finditer(source.encode("ascii", "replace") + b"\n"):
            name, fields = card[1].upper(), [*card_fields(card[0]), *[b""] * 11]
            if name == b"GRID":
                grids.append(fields[:6])
            elif name == b"GRDSET":
                defaults = fields
            else:
                systems[int(fields[0])] = name[-1:], int(fields[1] or 0), _reals(fields[2:11]).reshape(3, 3)
        grids = [list(grid) for grid in dict.fromkeys(map(tuple, grids))]  # Nastran allows exact repeats.
        numbers = np.array([int(grid[0]) for grid in grids])
        given_in, moving_in = (np.array([int(x[at] or defaults[at] or 0) for x in grids]) for at in (1, 5))
        points = _reals([x for grid in grids for x in grid[2:5]]).reshape(-1, 3)
        for number in np.unique(given_in).tolist():
            points[given_in == number] = _in_basic(points[given_in == number], number, systems)
        return Nodes(numbers, points, turned=numbers[moving_in > 0])


def _in_basic(points: Array, number: int, systems: dict[int, System]) -> Array:
    """Convert points from the coordinate system of this number to the basic one."""
    if not number:
        return points
    if number not in systems:
        raise LsmmError(
            f"Its nodes are given in the coordinate system {number}, which no CORD2R, CORD2C or CORD2S card "
            "of the file defines. Add that card, or give the nodes as a table."
        )
    kind, parent, corners = systems[number]
    origin, on_z, in_xz = _in_basic(corners, parent, {x: y for x, y in systems.items() if x != number})
    z = (on_z - origin) / np.linalg.norm(on_z - origin)
    y = np.cross(z, in_xz - origin) / np.linalg.norm(np.cross(z, in_xz - origin))
    radius, first, second = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
    if kind == b"C":
        points = np.column_stack([radius * np.cos(first), radius * np.sin(first), points[:, 2]])
    elif kind == b"S":
        across = radius * np.sin(first)
        points = np.column_stack([across * np.cos(second), across * np.sin(second), radius * np.cos(first)])
    return origin + points @ np.array([np.cross(y, z), y, z])


def _reals(fields: list[bytes]) -> Array:
    return reals(np.array([x.translate(EXPONENTS) for x in fields], bytes))
