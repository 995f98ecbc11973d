"""Octave's text format, which its `save` writes by default."""

import math
import re
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import damaged, decoding, require_dimension, require_size
from lsmm_gui.files.readers.variables.workspace import Instance, cell, check_extent
from lsmm_gui.systems.arrays import Array, Matrix

_KIND = "Octave file"
_START = re.compile(r"(?m)^[#%] name: *(.*?) *\n+[#%] type: *(?:global )?(.*?) *$")
_KEYWORD = re.compile(r"\s*+[#%] (?!name:)([\w ,]+):? *(.*)")
_DATA = re.compile(r"[^#%]*+")
_LINE = re.compile(r"\s*+.*")
_ELEMENTS = re.compile(r"\s*+[#%] elements: *(\d+)")
_LENGTH = re.compile(r"\s*+[#%] length: *(\d+) *\n")
_PUNCTUATION = str.maketrans("(),", "   ")


def is_octave(text: str) -> bool:
    return bool(_START.search(text, 0, 4096))


def read_octave(text: str) -> dict[str, Any]:
    reader, variables = _Reader(text), {}
    with decoding(_KIND):
        while _START.search(text, reader.position):
            name, variables[name] = reader.variable(0)
        if text[reader.position :].strip():
            raise damaged(_KIND, "its last variable is incomplete")
    return variables


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.values = text, 0, 0

    def variable(self, depth: int) -> tuple[str, Any]:
        self.values += 1
        check_extent(depth, self.values)
        if not (start := _START.search(self.text, self.position)):
            raise damaged(_KIND, "a struct or cell lacks members")
        self.position = start.end()
        name, kind = start.groups()
        if "string" in kind:
            return name, self.string()
        if kind == "lazy_index":  # What find returns.
            return name, self.variable(depth + 1)[1]
        if kind in ("cell", "struct", "scalar struct", "class"):
            return name, self.container(kind, depth + 1)
        if re.search(r"(scalar|matrix|bool|range)$", kind):
            try:
                return name, self.numeric(kind)
            except LsmmError:
                raise
            except (ValueError, LookupError, TypeError):
                raise damaged(_KIND, f"the numbers of {name} do not agree with its size") from None
        # A function handle, say. The variables that an anonymous function captured follow it.
        captured = _LENGTH.search(self.skip())
        for _ in range(int(captured[1]) if captured and kind == "function handle" else 0):
            self.variable(depth + 1)
        return name, Instance(kind)

    def keywords(self) -> tuple[dict[str, str], tuple[int, ...]]:
        """Read the next lines of the form `# rows: 2`, and return them with the shape that they give."""
        found, shape = {}, None
        while line := _KEYWORD.match(self.text, self.position):
            self.position, found[line[1]] = line.end(), line[2].strip()
            if line[1] == "ndims":
                shape = tuple(map(int, self.take(_LINE)[0].split()))
        shape = shape or (int(found.get("rows", 1)), int(found.get("columns", 1)))
        if min(shape) < 0 or len(shape) < 2:
            raise damaged(_KIND, "a size is impossible")
        return found, shape

    def take(self, pattern: re.Pattern[str]) -> re.Match[str]:
        if not (found := pattern.match(self.text, self.position)):
            raise damaged(_KIND, "a variable is incomplete")
        self.position = found.end()
        return found

    def skip(self) -> str:
        """Advance to the next variable, and return the text that was skipped."""
        start, following = self.position, _START.search(self.text, self.position)
        self.position = following.start() if following else len(self.text)
        return self.text[start : self.position]

    def string(self) -> str:
        """Read a string by its stored length in bytes, because it may contain lines that look like a
        variable."""
        if not _ELEMENTS.match(self.text, self.position):
            return self.skip()
        rows = []
        for _ in range(int(self.take(_ELEMENTS)[1])):
            size = int(self.take(_LENGTH)[1])
            rows.append(
                self.text[self.position : self.position + size].encode()[:size].decode(errors="ignore")
            )
            self.position += len(rows[-1])
        return "\n".join(rows)

    def container(self, kind: str, depth: int) -> Any:
        keywords, shape = self.keywords()
        count = math.prod(shape) if kind == "cell" else int(keywords["length"])
        check_extent(depth, max(count, math.prod(shape)))
        members = [self.variable(depth) for _ in range(count)]
        if kind == "cell":
            return cell([value for _, value in members], shape)
        if kind == "scalar struct":
            return dict(members)
        return records(members, keywords["classname"] if kind == "class" else None)

    def numeric(self, kind: str) -> Matrix:
        keywords, shape = self.keywords()
        entries = np.array(self.take(_DATA)[0].translate(_PUNCTUATION).replace("NA", "nan").split(), float)
        if "range" in kind:
            return progression(*entries[:3].tolist())
        if "sparse" in kind:
            table = entries.reshape(int(keywords["nnz"]), 4 if "complex" in kind else 3)
            rows, columns, entries = table[:, 0] - 1, table[:, 1] - 1, table[:, 2:].ravel()
        entries = entries.view(complex) if "complex" in kind else entries
        if "permutation" in kind:
            shape, rows, columns = (int(keywords["size"]),) * 2, entries - 1, np.arange(len(entries))
            rows, columns = (rows, columns) if keywords["orient"] == "c" else (columns, rows)
            entries = np.ones(len(entries)).reshape(shape[0])
        elif "diagonal" in kind:
            rows = columns = np.arange(len(entries.reshape(min(shape))))
        elif "sparse" not in kind:
            return entries.reshape(shape, order="F" if "ndims" in keywords else "C")
        return sparse_matrix(entries, rows, columns, shape)


def records(members: list[tuple[str, Array]], classname: str | None) -> Any:
    """Build a struct array, or objects if `classname` is given, from fields that are each stored as a cell.

    Each cell has one item for each element. A single element is not put in a list.
    """
    names, columns = [name for name, _ in members], [value.ravel("F") for _, value in members]
    rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    items: list[Any] = [Instance(classname, row) for row in rows] if classname else rows
    return items[0] if len(items) == 1 else items


def sparse_matrix(entries: Array, rows: Array, columns: Array, shape: tuple[int, ...]) -> Matrix:
    from scipy.sparse import csc_array

    require_dimension(max(shape))
    return csc_array((entries, (rows.astype(int), columns.astype(int))), shape=shape)


def progression(base: float, limit: float, step: float) -> Array:
    """Expand the range `base:step:limit` into a row vector. If `step` is zero, `limit` holds the count."""
    count = max(math.floor((limit - base) / step + 1e-10) + 1 if step else int(limit), 0)
    require_size(8 * count)
    return base + step * np.arange(count)[None]
