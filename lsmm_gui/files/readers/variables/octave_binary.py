"""Octave's own binary format, which `save -binary` writes."""

import math
import re
from typing import Any

import numpy as np

from lsmm_gui.files.readers.guard import decoding
from lsmm_gui.files.readers.variables.octave import progression, records, sparse_matrix
from lsmm_gui.files.readers.variables.workspace import Instance, cell, check_extent, undecoded
from lsmm_gui.systems.arrays import Array

MAGIC = b"Octave-1-"
_STORAGE = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8")
_NEXT_VARIABLE = re.compile(rb"(?:[\1-\x3f]\0{3}|\0{3}[\1-\x3f])[\w<>-]{1,63}+\0{4}[\0\1]\xff")


def read_octave_binary(data: bytes) -> dict[str, Any]:
    reader, variables = _Reader(data), {}
    with decoding("Octave file"):
        while reader.position < len(data):
            name, variables[name] = reader.variable(0)
    return variables


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.order = data, ">" if data.startswith(MAGIC + b"B") else "<"
        self.position, self.values = len(MAGIC) + 2, 0

    def array(self, dtype: str, count: int) -> Array:
        size = count * np.dtype(dtype).itemsize
        if not 0 <= size <= len(self.data) - self.position:
            raise ValueError("a variable runs past the end")
        self.position += size
        return np.frombuffer(self.data, self.order + dtype, count, self.position - size).astype(dtype)

    def integer(self, dtype: str = "i4") -> int:
        return int(self.array(dtype, 1)[0])

    def text(self) -> str:
        return self.array("u1", self.integer()).tobytes().decode(errors="replace")

    def shape(self) -> tuple[int, ...]:
        """Read the shape of an array. The file stores the number of dimensions as a negative number."""
        if not 2 <= (count := -self.integer()) <= 32:
            raise ValueError("a size is impossible")
        return tuple(self.array("u4", count).tolist())

    def entries(self, kind: str, count: int) -> Array:
        if integer := re.match(r"(u?)int(\d+)", kind):
            return self.array(f"{integer[1] or 'i'}{int(integer[2]) // 8}", count)
        if "bool" in kind:
            return self.array("u1", count)
        if (
            not count
            and self.data[self.position + 1 : self.position + 2] in (b"", b"\0")
            and self.order == "<"
        ):
            # With -float-binary no type is stored for no entries: this is the next name's length, or the end.
            self.position += self.position == len(self.data) - 1
            return np.zeros(0)
        parts = 2 if "complex" in kind else 1
        entries = self.array(_STORAGE[self.integer("u1")], parts * count).astype(float)
        return entries.view(complex) if parts == 2 else entries

    def variable(self, depth: int) -> tuple[str, Any]:
        self.values += 1
        check_extent(depth, self.values)
        name, _documentation, _flags, kind = self.text(), self.text(), self.array("u1", 2), self.text()
        if kind == "lazy_index":  # What find returns.
            return name, self.variable(depth + 1)[1]
        if kind == "cell":
            shape = self.shape()
            return name, cell([value for _, value in self.members(math.prod(shape), depth)], shape)
        if kind == "scalar struct":
            return name, dict(self.members(self.integer(), depth))
        if kind == "struct":
            self.shape()
            return name, records(self.members(self.integer(), depth), None)
        if kind == "class":
            classname = self.text()
            return name, records(self.members(self.integer(), depth), classname)
        if kind == "function handle":
            if anonymous := re.match(r"@<anonymous> ?(\d*)", self.text()):
                self.text()
                self.members(int(anonymous[1] or 0), depth)
            return name, Instance(kind)
        if "string" in kind:
            shape = self.shape()
            letters = self.array("u1", math.prod(shape))
            rows = letters.reshape(-1, shape[0]).T if letters.size else letters
            return name, "\n".join(row.tobytes().decode(errors="replace") for row in rows)
        return name, self.numeric(kind)

    def members(self, count: int, depth: int) -> list[tuple[str, Any]]:
        check_extent(depth, count)
        return [self.variable(depth + 1) for _ in range(count)]

    def numeric(self, kind: str) -> Any:
        if kind in ("range", "double_range"):
            return progression(*self.entries(kind, 3).tolist())
        if kind == "permutation matrix":
            size, by_columns = self.integer(), self.integer("u1")
            rows, columns = (self.array("i8", size), np.arange(size))[:: 1 if by_columns else -1]
            return sparse_matrix(np.ones(size), rows, columns, (size, size))
        if kind.endswith("diagonal matrix"):
            shape = self.integer(), self.integer()
            entries = self.entries(kind, min(shape))
            return sparse_matrix(entries, np.arange(len(entries)), np.arange(len(entries)), shape)
        if kind.startswith("sparse"):
            sizes, count = self.shape(), self.integer()
            lengths, rows = np.diff(self.array("u4", sizes[1] + 1).astype(int)), self.array("u4", count)
            if lengths.sum() != count or (lengths < 0).any():
                raise ValueError("a sparse matrix has the wrong number of entries")
            return sparse_matrix(self.entries(kind, count), rows, np.arange(sizes[1]).repeat(lengths), sizes)
        if kind.endswith(("matrix", "scalar", "bool")):
            sizes = self.shape() if kind.endswith("matrix") else (1, 1)
            return self.entries(kind, math.prod(sizes)).reshape(sizes, order="F")
        if not (kind.isascii() and kind.isprintable()):
            raise ValueError("a variable is of no known type")
        # Its length is not stored, but the start of the next variable is plain to see.
        following = _NEXT_VARIABLE.search(self.data, self.position)
        self.position = following.start() if following else len(self.data)
        return undecoded(f"its type is {kind}")
