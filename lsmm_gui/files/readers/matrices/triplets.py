"""Lines of row, column and value (Abaqus, CalculiX), or of node, direction, node, direction and value."""

import io
import re
from pathlib import Path

import numpy as np

from lsmm_gui.files.readers.guard import damaged, decoding, require_size, require_whole_last_number
from lsmm_gui.files.readers.matrices.entries import Entries, dof_keys

_KIND = "matrix file"
_ENDINGS = (".mtx", ".sti", ".mas")
_PREAMBLE = re.compile(r"(?:[ \t]*+(?:[*%#].*+)?+\n)*+")
_LINE = re.compile(r"[ \t]*+(?:(?:-?+\d++[ \t,;]++){2}){1,2}[-+]?+[.\d][-+.\deEdD]*+[ \t,;]*+")
_SPELLINGS = bytes.maketrans(b",;dD", b"  ee")
_SAMPLE = 20


def is_triplets(path: Path, text: str, square: bool) -> bool:
    """Tell whether a text lists matrix entries, one to a line.

    Any table could look like that, so the file must also have a typical ending, or be expected to hold a
    `square` matrix.
    """
    head = text[:100_000]
    lines = [line for line in head[_start(head) :].split("\n", _SAMPLE + 1)[:_SAMPLE] if line.strip()]
    if not lines or not all(map(_LINE.fullmatch, lines[:-1] or lines)):
        return False
    width = len(re.findall(r"[^\s,;]+", lines[0]))
    return bool(set(_ENDINGS) & set(map(str.lower, path.suffixes))) or (square and len(lines) != width)


def _start(text: str) -> int:
    """Return the position after the comments and blank lines at the top of a text."""
    preamble = _PREAMBLE.match(text)
    return preamble.end() if preamble else 0


def read_triplets(text: str) -> Entries:
    require_size(2 * len(text))
    require_whole_last_number(text, _KIND)
    data = text.encode("ascii", "replace").translate(_SPELLINGS)
    if any(mark in data for mark in (b"*", b"%", b"#")):
        data = re.sub(rb"[*%#].*", b"", data)
    width = len(data.lstrip()[:1000].partition(b"\n")[0].split())
    fields = [("where", np.int64, width - 1), ("value", float)]
    try:
        table = np.loadtxt(io.BytesIO(data), fields, comments=None, ndmin=1)
    except ValueError:
        raise damaged(_KIND, f"line {_bad_line(data, width)} is not {width} numbers") from None
    where, values = table["where"].T, table["value"].copy()
    if width == 5:
        with decoding(_KIND):
            return Entries(dof_keys(*where[:2]), dof_keys(*where[2:]), values, by_node=True)
    if where.min() < 1:
        raise damaged(_KIND, "its rows and columns are not counted from 1")
    return Entries(where[0] - 1, where[1] - 1, values)


def _bad_line(data: bytes, width: int) -> int:
    """Return the number of the first line that is not an entry of `width` numbers."""
    line = rb"(?:-?+\d{1,18}+[ \t]++){%d}[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+" % (width - 1)
    good = re.match(rb"(?:[ \t]*+(?:" + line + rb")?+[ \t]*+\n)*+", data)
    return data.count(b"\n", 0, good.end() if good else 0) + 1
