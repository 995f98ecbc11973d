"""The layout that .mat files of versions 5 to 7 share: tagged elements, nested and perhaps compressed.

SciPy's reader gives up a whole file for one emoji or for one of Octave's deviations, and its compiled part
trusts damaged sizes. This one decodes each variable separately. Newer objects (classdef) are checked here
and then left to mat-io.
"""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import checked_sparse, require_dimension, require_size
from lsmm_gui.files.readers.variables.mat_check import check_reference
from lsmm_gui.files.readers.variables.workspace import Instance, cell, check_extent, undecoded
from lsmm_gui.systems.arrays import Array, Matrix

# The types of elements, and the classes of values.
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18), "bBhHiIfdqQBHI", strict=True))
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC, _UINT32 = range(6, 16), 13
_COMPLEX, _LOGICAL = 0x800, 0x200
_HEADER_BYTES = 128
_NAME_BYTES = 256
"""A variable's name lies within this many bytes of its start."""
DAMAGE = ValueError, TypeError, LookupError, OverflowError, struct.error, zlib.error


def read_mat5(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Read the variables, and also return the names of those with objects that mat-io must still decode."""
    require_size(path.stat().st_size)
    data = memoryview(path.read_bytes())
    reader = _Reader("<" if data[126:128] == b"IM" else ">", by_octave=b"Octave" in bytes(data[:116]))
    (subsystem,) = struct.unpack(reader.order + "Q", data[116:124])
    variables: dict[str, Any] = {}
    with_objects: list[Any] = []
    start, seen = _HEADER_BYTES, subsystem in (0, int.from_bytes(b" " * 8))
    while start < len(data):
        name, value, length = reader.variable(data[start:])
        if start == subsystem:
            seen, with_objects = True, with_objects if _is_sound(value, reader) else []
        elif name:
            variables[name] = value
            if reader.has_objects:
                with_objects.append(name)
        start += length
    if not seen:
        raise ValueError("the data of its objects are missing")
    return variables, with_objects


def _is_sound(subsystem: Any, reader: "_Reader") -> bool:
    """Tell whether the block that holds the data of all objects can be decoded.

    That block is a .mat file within the file, after a header of 8 bytes.
    """
    if not isinstance(subsystem, np.ndarray):
        return False
    data = memoryview(subsystem.tobytes())
    inner = _Reader("<" if data[2:4] == b"IM" else ">", by_octave=False)
    inner.values, inner.bytes = reader.values, reader.bytes
    return isinstance(inner.variable(data[8:])[1], dict)


class _Reader:
    def __init__(self, order: str, by_octave: bool) -> None:
        self.order, self.by_octave = order, by_octave
        self.data, self.position, self.has_objects = memoryview(b""), 0, False
        self.values = self.bytes = 0

    def variable(self, data: memoryview) -> tuple[str, Any, int]:
        """Decode the first variable in `data`, and return its name, its value and its length in bytes.

        A damaged value is returned as undecoded. An unreadable header or a truncated file raises an error.
        """
        kind, length = struct.unpack_from(self.order + "2I", data)
        packed, stored = kind == _COMPRESSED, data[8 : 8 + length]
        # Octave miscounts the length of an object that it does not compress.
        miscounted = self.by_octave and not packed
        if len(stored) < length and not miscounted:
            raise ValueError("a variable runs past the end")
        self.start(zlib.decompressobj().decompress(stored, _NAME_BYTES) if packed else data)
        size, _, _, name = self.header()
        try:
            if packed:
                require_size(self.bytes + size)
            whole = zlib.decompressobj().decompress(stored, size + _NAME_BYTES) if packed else data
            self.start(whole if packed or miscounted else whole[: 8 + length])
            value = self.value(0)
        except LsmmError:
            raise
        except DAMAGE as error:
            if len(stored) < length:
                raise ValueError("a variable runs past the end") from None
            self.has_objects = False
            return name, undecoded(error), 8 + length
        return name, value, self.position if miscounted else 8 + length

    def start(self, data: bytes | memoryview) -> None:
        self.data, self.position, self.has_objects = memoryview(data), 0, False

    def words(self, count: int) -> tuple[int, ...]:
        """Read the next `count` unsigned 32-bit integers."""
        self.position += 4 * count
        return struct.unpack_from(f"{self.order}{count}I", self.data, self.position - 4 * count)

    def element(self) -> Array:
        """Read the next data element as a flat array. One of up to four bytes is stored inside its tag."""
        kind, length = self.words(2)
        start = self.position
        if kind >> 16:
            kind, length, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self.position += length + -length % 8
        if kind not in _DTYPES or start + length > min(self.position, len(self.data)):
            raise ValueError("an element has an impossible type or length")
        items = np.frombuffer(self.data[start : start + length], self.order + _DTYPES[kind])
        return items.astype(_DTYPES[kind], copy=False)

    def name(self) -> str:
        return self.element().tobytes().decode(errors="replace")

    def header(self) -> tuple[int, int, tuple[int, ...], str]:
        """Read the length, flags, shape and name of the next value."""
        kind, length = self.words(2)
        if kind != _MATRIX:
            raise ValueError("a variable is expected where there is none")
        if not length:
            return 0, 0, (0, 0), ""
        flags = self.words(4)[2]
        sizes = np.ones(2, int) if flags & 0xFF == _OPAQUE else self.element()
        if sizes.dtype.kind not in "iu" or not 0 < len(sizes) <= 32 or sizes.min() < 0:
            raise ValueError("a size is impossible")
        return length, flags, (*sizes.tolist(), 1)[: max(len(sizes), 2)], self.name()

    def value(self, depth: int) -> Any:
        self.values += 1
        check_extent(depth, self.values)
        start = self.position
        length, flags, shape, _ = self.header()
        kind, end = flags & 0xFF, start + 8 + length
        if not length:
            return np.zeros(shape)
        if kind == _SPARSE:
            return self.sparse(self.element(), flags, shape)
        if kind in _NUMERIC:
            first = self.element()
            # Octave gives a sparse logical matrix the class of a dense one.
            if flags & _LOGICAL and first.dtype == np.int32 and self.position < end:
                return self.sparse(first, flags, shape)
            return self.dense(first, flags, shape)
        if kind == _CHAR:
            return decode_text(self.element(), shape)
        check_extent(0, size := math.prod(shape))
        if kind == _CELL:
            return cell([self.value(depth + 1) for _ in range(size)], shape)
        if kind in (_STRUCT, _OBJECT):
            return self.records(self.name() if kind == _OBJECT else "", size, depth + 1)
        if kind == _OPAQUE:
            _, classname, _ = self.name(), self.name(), self.value(depth + 1)
            self.has_objects = True
            return Instance(classname, sealed=True)
        if kind != _FUNCTION:
            raise ValueError("a variable is of no known class")
        had_objects = self.has_objects
        if self.position < end:
            self.value(depth + 1)
        self.has_objects = had_objects
        return Instance("function")

    def entries(self, real: Array, flags: int) -> Array:
        """Complete the entries of a matrix: if it is complex, read the imaginary part that follows `real`."""
        self.bytes += 2 * real.nbytes if flags & _COMPLEX else real.nbytes
        require_size(self.bytes)
        if not flags & _COMPLEX:
            return real
        entries = real.astype(complex)
        entries.imag = self.element().reshape(real.shape)
        return entries

    def dense(self, real: Array, flags: int, shape: tuple[int, ...]) -> Array:
        if len(real) != math.prod(shape):
            raise ValueError("the number of entries in a matrix differs from its size")
        if flags & 0xFF == _UINT32:
            check_reference(real)
        return self.entries(real, flags).reshape(shape, order="F")

    def sparse(self, rows: Array, flags: int, shape: tuple[int, ...]) -> Matrix:
        from scipy.sparse import csc_array

        require_dimension(max(shape))
        starts = self.element()[: shape[1] + 1]
        count = int(starts[shape[1]])
        if flags & _LOGICAL:
            # MATLAB stores a byte for each entry, though the tag says that they are doubles.
            kind, length = self.words(2)
            self.position += 0 if kind >> 16 else length + -length % 8
            entries = np.ones(len(rows[:count]), bool)
        else:
            entries = self.entries(self.element(), flags)
        return checked_sparse(csc_array((entries[:count], rows[:count], starts), shape=shape, copy=True))

    def records(self, classname: str, size: int, depth: int) -> Any:
        """Read a struct array, or objects if `classname` is given. A single item is not put in a list."""
        width, letters = int(self.element().item()), self.element().tobytes()
        if letters and (width <= 0 or len(letters) % width):
            raise ValueError("the names of a struct's fields are broken")
        check_extent(0, max(size, 1) * len(letters) // max(width, 1))
        padded = (letters[at : at + width] for at in range(0, len(letters), max(width, 1)))
        names = [name.partition(b"\0")[0].decode(errors="replace") for name in padded]
        self.values += 0 if names else size
        rows = [{name: self.value(depth) for name in names} for _ in range(size)]
        items: list[Any] = [Instance(classname, row) for row in rows] if classname else rows
        return items[0] if size == 1 else items


def decode_text(units: Array, shape: tuple[int, ...]) -> str:
    """Decode a character array into text with one line for each row.

    Programs disagree on whether `shape` counts bytes or characters, so it is used only if it fits.
    """
    codec, size = {1: "utf-8", 2: "utf-16-le", 4: "utf-32-le"}[units.itemsize], math.prod(shape)
    units = units.astype(units.dtype.newbyteorder("<"))
    if len(units) != size:
        codec, text = "utf-32-le", units.tobytes().decode(codec, "replace")
        units = np.frombuffer(text.encode(codec), "<u4")
    rows = units.reshape(-1, shape[0]).T if len(units) == size > 0 else [units]
    return "\n".join(row.tobytes().decode(codec, "replace") for row in rows)
