"""Harwell-Boeing and Rutherford-Boeing files, as Ansys writes with HBMAT."""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import (
    checked_sparse,
    damaged,
    decoding,
    require_dimension,
    require_size,
    require_whole_last_number,
)
from lsmm_gui.files.readers.matrices.export import Export
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.files.readers.matrices.triangles import is_triangle, mirrored
from lsmm_gui.systems.arrays import Array

_KIND = "Harwell-Boeing file"
_HEADER = re.compile(
    r"(?i).*+\n(?P<lines>(?:[ \t]*+\d++){4,5}+)[ \t]*+\n"
    r"[ \t]*+(?P<type>[rcpi][suhzr][ae])(?P<size>(?:[ \t]++\d++){3,4}+)[ \t]*+\n(?P<formats>[ \t]*+\(.*+)\n"
)
_FORMAT = re.compile(r"(?i)\((?:-?\d+p,?)?(\d*)[idefg]s?(\d+)")


def is_harwell_boeing(text: str) -> bool:
    return bool(_HEADER.match(text, 0, 1000))


def read_harwell_boeing(name: str, text: str, triangle: str | None) -> Export:
    """Parse a Harwell-Boeing file into a sparse matrix called `name`, and any load vectors.

    The stored triangle of a symmetric or skew-symmetric matrix is completed, unless `triangle` is "keep".
    """
    from scipy.sparse import csc_array

    header = _HEADER.match(text)
    if not header or header["type"].upper()[::2] not in ("RA", "IA"):
        raise LsmmError("This Harwell-Boeing file holds no real, assembled matrix. Export one that does.")
    with decoding(_KIND):
        _, *lines = map(int, header["lines"].split())
        rows, columns, entries = map(int, header["size"].split()[:3])
        require_dimension(max(rows, columns))
        require_size(2 * len(text))
        require_whole_last_number(text, _KIND)
        data = text[header.end() :].encode("ascii", "replace").translate(EXPONENTS) + b"\n"
        starts = np.r_[0, np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1]
        # A fifth line of the header describes the load vectors.
        edges = np.cumsum([any(lines[3:]), *lines[:3]])
        if edges[-1] >= len(starts):
            raise damaged(_KIND, "it has fewer lines than its header says")
        blocks = [data[start:end] for start, end in zip(starts[edges], starts[edges[1:]], strict=False)]
        formats = _FORMAT.findall(header["formats"].replace(" ", ""))
        pointers, indices, values = (
            _fields(block, count, int(across or 1), int(width))
            for block, count, (across, width) in zip(
                blocks, (columns + 1, entries, entries), formats[:3], strict=True
            )
        )
        stored = reals(values), indices.astype(np.int64) - 1, pointers.astype(np.int64) - 1
        if stored[2][-1] != entries:
            raise damaged(_KIND, "its columns do not agree with its number of entries")
        matrix = checked_sparse(csc_array(stored, shape=(rows, columns)))
    symmetry = header["type"][1].upper() if triangle != "keep" else "U"
    if symmetry == "Z" and rows == columns:
        matrix = matrix - matrix.T
    elif symmetry in "SH" and is_triangle(matrix):
        matrix = mirrored(matrix)
    rest = data[starts[edges[-1]] :]
    if not re.search(rb"[1-9]", re.sub(rb"e[-+]\d+", b"", rest)):
        return Export({name: matrix})
    if (load := _load(data[: starts[1]], rest, formats[3:], rows) if any(lines[3:]) else None) is None:
        return Export({name: matrix}, [f"The numbers after the matrix in {name} were left out."])
    return Export({name: matrix}, load=load)


def _load(description: bytes, block: bytes, formats: list[tuple[str, str]], rows: int) -> Array | None:
    """Read the load vectors as [row, load case]. Return None unless `block` is just those, stored in full."""
    if not (formats and (cases := re.match(rb"(?i)F\w*+\s++(\d{1,9})", description))):
        return None
    ((across, width), *_), count = formats, int(cases[1])
    try:
        return reals(_fields(block[:-1], rows * count, int(across or 1), int(width))).reshape(count, rows).T
    except (LsmmError, ValueError):
        return None


def _fields(block: bytes, count: int, across: int, width: int) -> Array:
    """Split a block into `count` fields, `across` to a line. They may touch, or be narrower than `width`."""
    if len(block) == count * (width + 1) and across == 1:
        return np.frombuffer(block, f"S{width + 1}")
    words = block.split()
    if len(words) != count:
        cut = (
            line[at : at + width] for line in block.split(b"\n") for at in range(0, len(line), max(width, 1))
        )
        words = [word for word in cut if word.strip()]
    if len(words) != count or max(map(len, words), default=0) > 100:
        raise damaged(_KIND, "it does not have as many numbers as its header says")
    return np.array(words, bytes)
