"""Checks of a .mat file's structure, which the compiled decoders trust even when it is damaged."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import require_size
from lsmm_gui.files.readers.variables.workspace import check_extent
from lsmm_gui.systems.arrays import Array

_OBJECT_MARK = 0xDD000000


def check_version_4(path: Path) -> None:
    """Check that every variable of a version 4 file lies within the file and fits in memory."""
    size = path.stat().st_size
    require_size(size)
    with path.open("rb") as file:
        while header := file.read(20):
            order = "<" if 0 <= int.from_bytes(header[:4], "little") < 5000 else ">"
            code, rows, columns, imaginary, name = struct.unpack(order + "5I", header)
            item = (8, 4, 4, 2, 2, 1)[code // 10 % 10] * (2 if imaginary and code % 10 != 2 else 1)
            if file.tell() + name + rows * columns * item > size:
                raise ValueError("a variable runs past the end")
            file.seek(name + rows * columns * item, 1)
            if code % 10 == 2 and rows:
                # The last row of a sparse matrix holds its size, and every column takes memory.
                end = file.tell()
                file.seek(end - ((columns - 2) * rows + 1) * item)
                require_size(8 * struct.unpack(order + "dfihHB"[code // 10 % 10], file.read(item))[0])
                file.seek(end)


def check_version_7_3(path: Path) -> list[str]:
    """Check the size, nesting and links of a version 7.3 file, and return the names of its variables."""
    import h5py

    with h5py.File(path, "r") as file:
        pending: list[tuple[Any, int]] = [(file, 0)]
        values = size = 0
        while pending:
            node, depth = pending.pop()
            values += 1
            if isinstance(node, h5py.Group):
                _require_inside(all(isinstance(node.get(x, getlink=True), h5py.HardLink) for x in node))
                inner = [node[name] for name in node if name != "#refs#"]
            else:
                require_size(size := size + node.nbytes)
                inner = [file[reference] for reference in _references(node)]
            pending += [(member, depth + 1) for member in inner]
            check_extent(depth, values + len(pending))
        return [name for name in file if not name.startswith("#")]


def _references(dataset: Any) -> list[Any]:
    """Refuse an HDF5 dataset that is too large or stored outside the file, and return the references that it
    holds.

    A MATLAB cell array has one for each member. A dataset of plain values has none.
    """
    _require_inside(not (dataset.external or dataset.is_virtual))
    if dataset.attrs.get("MATLAB_empty"):
        check_extent(0, math.prod(dataset[()].ravel()[:32].tolist()))
    elif dataset.dtype == np.uint32:
        check_reference(dataset[()].ravel())
    elif dataset.dtype == object:
        check_extent(0, dataset.size)
        return list(dataset[()].flat)
    return []


def _require_inside(inside: bool) -> None:
    if not inside:
        raise LsmmError("The file refers to data in other files. Save it again from MATLAB.")


def check_reference(words: Array) -> None:
    """Refuse a reference to an array of objects that claims more objects than it has data for.

    Such a reference is a mark, the number of dimensions, the size, and then one number for each object.
    """
    marked = len(words) > 2 and words[0] == _OBJECT_MARK
    if marked and (words[1] > 32 or math.prod(words[2 : 2 + words[1]].tolist()) > len(words)):
        raise ValueError("an array of objects is larger than its data")
