"""Octave's text format, which its `save` writes by default."""

import math
import re
from typing import Any

import numpy as np

from lsmm_gui.files.guard import damaged, decoding, require_size
from lsmm_gui.files.workspace import Instance, cell, check_extent
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Matrix

_KIND = "Octave file"
_START = re.compile(r"(?m)^[#%] name: *(.*?) *\n+[#%] type: *(?:global )?(.*?) *$")
_KEYWORD = re.compile(r"\s*+[#%] (?!name:)([\w ,]+):? *(.*)")
_DATA = re.compile(r"[^#%]*+")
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
        if kind in ("cell", "struct", "scalar struct", "class"):
            return name, self.container(kind, depth + 1)
        if re.search(r"(scalar|matrix|bool|range)$", kind):
            try:
                return name, self.numeric(kind)
            except (ValueError, IndexError, KeyError) as error:
                if type(error) in (ValueError, IndexError, KeyError):
                    raise damaged(_KIND, f"the numbers of {name} do not agree with its size") from None
                raise
        # A function handle, say. The variables that an anonymous function captured follow it.
        following = _START.search(self.text, self.position)
        end = following.start() if following else len(self.text)
        captured = re.search(r"(?m)^[#%] length: *(\d+)", self.text[self.position : end])
        self.position = end
        for _ in range(int(captured[1]) if captured and kind == "function handle" else 0):
            self.variable(depth + 1)
        return name, Instance(kind)

    def keywords(self) -> tuple[dict[str, str], tuple[int, ...]]:
        """The lines such as `# rows: 2` that come next, and the shape they give."""
        found, shape = {}, None
        while line := _KEYWORD.match(self.text, self.position):
            self.position, found[line[1]] = line.end(), line[2].strip()
            if line[1] == "ndims":
                sizes = re.compile(r"\s*+(.*)").match(self.text, self.position)
                assert sizes
                self.position, shape = sizes.end(), tuple(map(int, sizes[1].split()))
        shape = shape or (int(found.get("rows", 1)), int(found.get("columns", 1)))
        if min(shape) < 0 or len(shape) < 2:
            raise damaged(_KIND, "a size is impossible")
        return found, shape

    def string(self) -> str:
        """Lengths count bytes, and a string may hold anything, even lines that look like a variable."""
        start = self.position
        header = re.compile(r"\s*+[#%] elements: *(\d+)").match(self.text, start)
        if not header:
            self.keywords()
            following = _START.search(self.text, self.position)
            self.position = following.start() if following else len(self.text)
            return ""
        self.position, rows = header.end(), []
        for _ in range(int(header[1])):
            if not (row := re.compile(r"\s*+[#%] length: *(\d+) *\n").match(self.text, self.position)):
                raise damaged(_KIND, "a string is incomplete")
            size = int(row[1])
            rows.append(self.text[row.end() : row.end() + size].encode()[:size].decode(errors="ignore"))
            end = self.text.find("\n", row.end() + len(rows[-1]))
            self.position = end if end >= 0 else len(self.text)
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
        columns = (value.ravel("F") for _, value in members)
        names = [name for name, _ in members]
        records = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        items = (
            [Instance(keywords["classname"], record) for record in records] if kind == "class" else records
        )
        return items[0] if len(items) == 1 else items

    def numeric(self, kind: str) -> Matrix:
        from scipy.sparse import csc_array

        keywords, shape = self.keywords()
        data = _DATA.match(self.text, self.position)
        assert data
        self.position = data.end()
        entries = np.array(data[0].translate(_PUNCTUATION).replace("NA", "nan").split(), float)
        if "range" in kind:
            return _range(*entries[:3].tolist()) if len(entries) >= 3 else entries[3]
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
        limits.require_at_most(max(shape), limits.MAX_STATES, "rows or columns", "Use a coarser model.")
        return csc_array((entries, (rows.astype(int), columns.astype(int))), shape=shape)


def _range(base: float, limit: float, step: float) -> Array:
    """With a step of zero, Octave stores the count in place of the limit."""
    count = max(math.floor((limit - base) / step + 1e-10) + 1 if step else int(limit), 0)
    require_size(8 * count)
    return base + step * np.arange(count)[None]
