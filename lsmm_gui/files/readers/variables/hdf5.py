"""The part of HDF5 that MATLAB writes, for platforms where h5py has no wheel.

That is the format's first generation: symbol tables, B-trees and object headers of version 1, and data that
are compact, contiguous or in compressed chunks. The layouts are those of the HDF5 File Format Specification.
Anything damaged raises a plain Python error.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array

_SIGNATURE, _NOWHERE = b"\x89HDF\r\n\x1a\n", 2**64 - 1
_START = 512  # MATLAB's own header comes first, and addresses count from its end.
_LONGEST_NAME = 4096
# The types of messages, of numbers, of storage and of filters.
_SPACE, _TYPE, _EXTERNAL, _LAYOUT, _FILTERS, _ATTRIBUTE, _MORE, _TABLE = 1, 3, 7, 8, 11, 12, 16, 17
_INTEGER, _FLOAT, _TEXT, _COMPOUND, _REFERENCE = 0, 1, 3, 6, 7
_COMPACT, _CONTIGUOUS = 0, 1
_DEFLATE, _SHUFFLE = 1, 2


class LaterFormatError(LsmmError):
    """The file uses a part of HDF5 that MATLAB does not write."""


def root(content: bytes) -> Node:
    """Return the root group of the HDF5 data in a .mat file."""
    data = memoryview(content)[_START:]
    if data[:8] != _SIGNATURE:
        raise ValueError("its HDF5 signature is missing")
    if data[8] > 1 or data[13:15] != b"\x08\x08":
        raise LaterFormatError("a later superblock")
    end, address = _fields("<16xQ16xQ", data, 24 + 4 * data[8])
    if end > len(content):
        raise ValueError("it ends too early")
    return Node(data, address)


class Node:
    """A group, which has `members`, or a dataset, which has `values`."""

    def __init__(self, data: memoryview, address: int) -> None:
        self._data, self._messages = data, list(_messages(data, address))

    def at(self, address: int) -> Node:
        """Return the node at an address in the same file, such as the target of a reference."""
        return Node(self._data, address)

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """The attributes that hold one number or one string, by name."""
        found = {}
        for body in (body for kind, body in self._messages if kind == _ATTRIBUTE):
            version, *lengths = _fields("<Bx3H", body)
            at, parts = 9 if version == 3 else 8, []
            for length in lengths:
                parts.append(body[at : at + length])
                at += length + (-length % 8 if version == 1 else 0)
            with suppress(ValueError):
                found[_name(parts[0])] = np.frombuffer(body, _dtype(parts[1]), 1, at).item()
        return found

    @cached_property
    def members(self) -> dict[str, int]:
        """The address of each member of the group, by name."""
        if (table := self._message(_TABLE)) is None:
            raise LaterFormatError("a later kind of group")
        tree, heap = _fields("<2Q", table)
        (names,) = _fields("<24xQ", self._data, heap)
        found = {}
        for _, leaf in _leaves(self._data, tree, 8):
            for entry in range(_fields("<6xH", self._data, leaf)[0]):
                name, address = _fields("<2Q", self._data, leaf + 8 + 40 * entry)
                found[_name(self._data[names + name :])] = address
        return found

    @property
    def shape(self) -> tuple[int, ...]:
        space = self._required(_SPACE)
        return _fields(f"<{space[1]}Q", space, 8 if space[0] == 1 else 4)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the dataset's items. A reference is read as an address."""
        return _dtype(self._required(_TYPE))

    def values(self) -> Array:
        layout, shape, dtype = self._required(_LAYOUT), self.shape, self.dtype
        if layout[0] > 3 or self._message(_EXTERNAL) is not None:
            raise LaterFormatError("a later kind of storage")
        is_old = layout[0] < 3
        storage, rank = layout[2 if is_old else 1], layout[1 if is_old else 2]
        if storage == _COMPACT:
            stored = layout[12 + 4 * rank if is_old else 4 :]
        else:
            at = 8 if is_old else 2 if storage == _CONTIGUOUS else 3
            (address,) = _fields("<Q", layout, at)
            if address == _NOWHERE:
                return np.zeros(shape, dtype)
            if storage != _CONTIGUOUS:
                return self._from_chunks(address, _fields(f"<{rank - 1}I", layout, at + 8))
            stored = self._data[address:]
        return np.frombuffer(stored, dtype, math.prod(shape)).reshape(shape)

    def _from_chunks(self, tree: int, chunk_shape: tuple[int, ...]) -> Array:
        whole, filters = np.zeros(self.shape, self.dtype), self._filters()
        size = math.prod(chunk_shape) * whole.itemsize
        for key, address in _leaves(self._data, tree, 16 + 8 * whole.ndim):
            length, skipped, *corner = _fields(f"<2I{whole.ndim}Q", key)
            chunk = bytes(self._data[address : address + length])
            for place, kind in reversed(list(enumerate(filters))):
                if not skipped >> place & 1:
                    chunk = _unfiltered(chunk, kind, size, whole.itemsize)
            values = np.frombuffer(chunk, whole.dtype).reshape(chunk_shape)
            target = whole[tuple(slice(x, x + n) for x, n in zip(corner, chunk_shape, strict=True))]
            target[...] = values[tuple(map(slice, target.shape))]
        return whole

    def _filters(self) -> list[int]:
        if (body := self._message(_FILTERS)) is None:
            return []
        if body[0] != 1:
            raise LaterFormatError("a later list of filters")
        at, kinds = 8, []
        for _ in range(body[1]):
            kind, name_length, count = _fields("<2H2xH", body, at)
            at += 8 + name_length + 4 * (count + count % 2)
            kinds.append(kind)
        return kinds

    def _message(self, wanted: int) -> memoryview | None:
        return next((body for kind, body in self._messages if kind == wanted), None)

    def _required(self, kind: int) -> memoryview:
        if (body := self._message(kind)) is None:
            raise ValueError("a dataset is incomplete")
        return body


def _fields(layout: str, data: memoryview, at: int = 0) -> tuple[int, ...]:
    return struct.unpack_from(layout, data, at)


def _name(data: memoryview) -> str:
    return bytes(data[:_LONGEST_NAME]).partition(b"\0")[0].decode(errors="replace")


def _messages(data: memoryview, address: int) -> Iterator[tuple[int, memoryview]]:
    """List an object header's messages, which may go on in further blocks."""
    if data[address : address + 4] == b"OHDR":
        raise LaterFormatError("a later object header")
    version, count, length = _fields("<BxH4xI", data, address)
    if version != 1:
        raise ValueError("an object's header is broken")
    blocks = [data[address + 16 : address + 16 + length]]
    for _ in range(count):
        if not (blocks := [block for block in blocks if len(block) >= 8]):
            return
        kind, size = _fields("<2H", blocks[0])
        body, blocks[0] = blocks[0][8 : 8 + size], blocks[0][8 + size :]
        if kind == _MORE:
            start, length = _fields("<2Q", body)
            blocks.append(data[start : start + length])
        yield kind, body


def _leaves(data: memoryview, address: int, key_size: int) -> Iterator[tuple[memoryview, int]]:
    """List the key and the address of everything that a B-tree indexes."""
    pending, seen = [address], set()
    while pending:
        if (node := pending.pop()) in seen or data[node : node + 4] != b"TREE":
            raise ValueError("an index is broken")
        seen.add(node)
        level, count = _fields("<5xBH", data, node)
        for at in range(node + 24, node + 24 + count * (key_size + 8), key_size + 8):
            (child,) = _fields("<Q", data, at + key_size)
            if level:
                pending.append(child)
            else:
                yield data[at : at + key_size], child


def _dtype(body: memoryview) -> np.dtype[Any]:
    tag, bits, size = _fields("<2B2xI", body)
    kind, version, order = tag & 15, tag >> 4, ">" if bits & 1 else "<"
    if kind == _INTEGER:
        return np.dtype(f"{order}{'i' if bits & 8 else 'u'}{size}")
    if kind == _FLOAT and size in (4, 8):
        return np.dtype(f"{order}f{size}")
    if kind == _TEXT:
        return np.dtype(f"S{size}")
    if kind == _REFERENCE and size == 8:
        return np.dtype("<u8")
    if kind == _COMPOUND and bits == 2 and _name(body[8:]) == "real":
        part = _dtype(body[{1: 48, 2: 20, 3: 14}[version] :])
        if size == 2 * part.itemsize:
            return np.dtype([("real", part), ("imag", part)])
    raise ValueError("a type of number is unknown")


def _unfiltered(chunk: bytes, kind: int, size: int, item_size: int) -> bytes:
    """Undo one filter, deflate or shuffle, on a chunk whose unpacked length is `size` bytes."""
    if kind == _DEFLATE:
        stream = zlib.decompressobj()
        unpacked = stream.decompress(chunk, size + 1)
        if not stream.eof:  # Only the end of the stream has its checksum.
            raise ValueError("compressed data have the wrong length")
        return unpacked
    if kind == _SHUFFLE:
        return np.frombuffer(chunk, np.uint8).reshape(item_size, -1).T.tobytes()
    raise LaterFormatError("another kind of compression")
