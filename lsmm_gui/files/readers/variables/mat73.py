"""MATLAB's files of version 7.3, which are HDF5, read without compiled code for platforms that lack mat-io.

Every value is a dataset or a group whose attribute MATLAB_class gives its type, with its axes reversed. A
cell, and each field of a struct array, is a dataset of references into the group #refs#.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.extras import pip_command
from lsmm_gui.files.readers.guard import checked_sparse, require_dimension, require_size
from lsmm_gui.files.readers.variables import hdf5
from lsmm_gui.files.readers.variables.hdf5 import Node
from lsmm_gui.files.readers.variables.mat5 import DAMAGE, decode_text
from lsmm_gui.files.readers.variables.workspace import Instance, cell, check_extent, undecoded
from lsmm_gui.systems.arrays import Array, Matrix

_NUMERIC = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_CLASSDEF = 3  # The value of MATLAB_object_decode for an object whose data are stored apart.


def read_mat73(path: Path) -> dict[str, Any]:
    require_size(path.stat().st_size)
    try:
        file, reader = hdf5.root(path.read_bytes()), _Reader()
        return {name: reader.variable(file, name) for name in file.members if not name.startswith("#")}
    except hdf5.LaterFormatError as error:
        raise LsmmError(
            f"This file uses a part of HDF5 ({error}) that is read only with the package mat-io. Save it "
            f"with save(…, '-v7'), or run `{pip_command('mat-io')}`, which may need a C compiler."
        ) from None


class _Reader:
    def __init__(self) -> None:
        self.values = self.bytes = 0

    def variable(self, file: Node, name: str) -> Any:
        """Decode one variable. A damaged one is returned as undecoded, so that the others can be read."""
        try:
            return self.value(_member(file, name), 0)
        except LsmmError:
            raise
        except DAMAGE as error:
            return undecoded(error)

    def value(self, node: Node, depth: int) -> Any:
        self.values += 1
        check_extent(depth, self.values)
        attributes = node.attributes
        kind = bytes(attributes.get("MATLAB_class", b"")).decode()
        if "MATLAB_sparse" in attributes:
            return self.sparse(node, int(attributes["MATLAB_sparse"]))
        if attributes.get("MATLAB_empty"):
            return _empty(kind, tuple(self.numbers(node).ravel()[:32].tolist()))
        if kind in _NUMERIC:
            return self.numbers(node)
        if kind == "char":
            units = self.numbers(node)
            return decode_text(units.ravel("F"), units.shape)
        if kind == "cell":
            return cell(self.members(node, depth + 1), node.shape[::-1])
        if kind == "function_handle":
            return Instance("function")
        if attributes.get("MATLAB_object_decode") == _CLASSDEF:
            return Instance(kind, sealed=True)
        if kind == "struct" or "MATLAB_object_decode" in attributes:
            records: list[Any] = self.records(node, depth + 1)
            items = records if kind == "struct" else [Instance(kind, record) for record in records]
            return items[0] if len(items) == 1 else items
        raise ValueError("a variable is of no known class")

    def numbers(self, dataset: Node) -> Array:
        self.bytes += math.prod(dataset.shape) * dataset.dtype.itemsize
        require_size(self.bytes)
        stored = dataset.values()
        if not stored.dtype.names:
            return np.array(stored, stored.dtype.newbyteorder("=")).T
        entries = stored["real"].astype(complex)
        entries.imag = stored["imag"]
        return entries.T

    def sparse(self, group: Node, rows: int) -> Matrix:
        from scipy.sparse import csc_array

        starts = self.numbers(_member(group, "jc")).ravel().astype(np.int64)
        require_dimension(max(shape := (rows, len(starts) - 1)))
        if "data" not in group.members:
            return csc_array(shape)
        entries, indices = (self.numbers(_member(group, name)).ravel() for name in ("data", "ir"))
        return checked_sparse(csc_array((entries, indices.astype(np.int64), starts), shape=shape))

    def members(self, dataset: Node, depth: int) -> list[Any]:
        """Decode what a dataset of references points to, in MATLAB's order."""
        check_extent(depth, self.values + math.prod(dataset.shape))
        return [self.value(dataset.at(address), depth) for address in dataset.values().ravel().tolist()]

    def records(self, group: Node, depth: int) -> list[dict[str, Any]]:
        """Decode a struct or an array of structs as a list with one dict for each struct.

        A single struct is recognised by the MATLAB_class attribute of its fields. In an array, each field
        lacks that attribute and lists its values for all the structs.
        """
        fields = {name: _member(group, name) for name in group.members}
        if not fields or any("MATLAB_class" in field.attributes for field in fields.values()):
            return [{name: self.value(field, depth) for name, field in fields.items()}]
        columns = [self.members(field, depth) for field in fields.values()]
        return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]


def _member(group: Node, name: str) -> Node:
    return group.at(group.members[name])


def _empty(kind: str, shape: tuple[int, ...]) -> Any:
    """Make the value of a variable that the file marks as empty, from its MATLAB class `kind` and its size.

    An empty 1×1 struct is one without fields, and becomes an empty dict.
    """
    if kind == "struct":
        return {} if math.prod(shape) == 1 else []
    if kind == "char":
        return ""
    return np.zeros(shape if 0 in shape else (0, 0), object if kind == "cell" else float)
