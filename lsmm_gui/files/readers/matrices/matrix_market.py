"""Matrix Market files."""

import io
import re

import numpy as np

from lsmm_gui.files.readers.guard import (
    damaged,
    decoding,
    require_dimension,
    require_size,
    require_whole_last_number,
)
from lsmm_gui.files.readers.matrices.triangles import as_declared
from lsmm_gui.systems.arrays import Matrix

_KIND = "Matrix Market file"
# SciPy stops at a decimal comma or a Fortran exponent, and silently keeps the digits before it.
_SPELLINGS = bytes.maketrans(b",DdE\t", b".eee ")
_REAL = rb"-?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+|(?i:nan|inf(?:inity)?+))"
_VALUES = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}


def is_matrix_market(text: str) -> bool:
    return bool(re.search(r"(?i)%MatrixMarket", text[:200]))


def read_matrix_market(text: str, triangle: str | None = None) -> Matrix:
    """Parse a Matrix Market file into a sparse or dense matrix, after checking every line.

    The stored triangle of a symmetric matrix is mirrored, unless `triangle` is "keep".
    """
    from scipy.io import mmread

    header = re.match(r"\s*%%?\w+[ \t]+(.*)\n(?:\s*+%.*\n)*+\s*+(.*)\n?", text)
    words = header[1].lower().split() if header else []
    if not header or len(words) != 4 or words[2] not in _VALUES:
        raise damaged(_KIND, "its first line is not like %%MatrixMarket matrix coordinate real general")
    _, layout, field, symmetry = words
    require_whole_last_number(text, _KIND)
    indices = 2 if layout == "coordinate" else 0
    if not re.fullmatch(r"[0-9]{1,18}(\s+[0-9]{1,18})" + ("{2}" if indices else ""), header[2].strip()):
        raise damaged(_KIND, "the line with its size is missing")
    rows, columns, *count = map(int, header[2].split())
    require_dimension(max(rows, columns))
    half = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    entries = count[0] if count else rows * columns if symmetry == "general" else half
    body = re.sub(r"%.*", "", text[header.end() :]) if "%" in text[header.end() :] else text[header.end() :]
    data = body.encode("ascii", "replace").translate(_SPELLINGS).replace(b" +", b" ").replace(b"\n+", b"\n")
    data = data.removeprefix(b"+").rstrip() + b"\n"
    filled = data.count(b"\n") if indices else len(re.findall(rb"\S *\n", data))
    if entries > filled or (symmetry != "general" and rows != columns) or not rows * columns:
        raise damaged(_KIND, "its entries do not agree with its size")
    require_size(16 * entries)
    _check_lines(data, [rb"\d++"] * indices + [_REAL] * _VALUES[field], text.count("\n", 0, header.end()))
    field = field if field in ("complex", "pattern") else "real"
    # SciPy adds up the two triangles of a file that is called symmetric and lists both.
    listed = indices and (symmetry == "symmetric" or triangle == "keep")
    size = " ".join(header[2].split())
    start = f"%%MatrixMarket matrix {layout} {field} {'general' if listed else symmetry}\n{size}\n"
    with decoding(_KIND):
        matrix = mmread(io.BytesIO(start.encode() + data), spmatrix=False)
    if not indices:
        return np.tril(matrix) if triangle == "keep" and symmetry != "general" else matrix
    matrix = matrix.tocsc()
    matrix.eliminate_zeros()
    return as_declared(matrix, "The matrix", True, triangle)[0] if listed else matrix


def _check_lines(data: bytes, fields: list[bytes], skipped: int) -> None:
    """Refuse the first line that does not match the patterns in `fields`. `skipped` lines precede `data`.

    The data are checked in pieces, so that other threads get their turn.
    """
    lines = re.compile(rb"(?: *+(?:" + b" ++".join(fields) + rb" *+)?+\n)*+")
    start = 0
    while start < len(data):
        stop = data.index(b"\n", min(start + 2**18, len(data) - 1)) + 1
        good = lines.match(data, start, stop)
        if good and (start := good.end()) < stop:
            line = skipped + data.count(b"\n", 0, start) + 1
            raise damaged(_KIND, f"line {line} is not {len(fields)} numbers")
