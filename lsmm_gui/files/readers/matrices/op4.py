"""Nastran's OUTPUT4 files, as text or binary.

Each matrix has a header, and then a record for each column that is not empty. A column is one run of values,
or in the sparse forms several, each after its length and its first row. A column past the last ends it.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from lsmm_gui.files.contents import left_out
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import damaged, decoding, require_dimension, require_size
from lsmm_gui.files.readers.matrices.export import Export
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.files.readers.matrices.triangles import as_declared
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Matrix

_KIND = "OP4 file"
_HEADER = re.compile(rb"((?:[ \d-]{16}){2}(?=.*\|I16)|(?:[ \d-]{8}){2})([ \d]{7}\d)( {7}[1-4])(.{0,8}).*")
_COLUMN = re.compile(rb"[ \d]{7}\d[ \d]{7}\d[ \d]{7}\d\s*")
_NUMBER = re.compile(rb"[-+]?+\d?+\.\d++(?:e[-+]\d\d(?:\d(?!\.))?+|[-+]\d{3}(?!\.))?+")
_LENGTH_UNIT = 2**16
"""Below this many rows, a run's length and its first row may share one number."""
_SYMMETRIC = 6
_MOST_MATRICES = 2_000


@dataclass
class _Matrix:
    name: str
    columns: int
    signed_rows: int
    """The number of rows. It is negative if a run's length and its first row are two numbers."""
    form: int
    type: int
    """1 to 4: real single, real double, complex single, complex double."""
    runs: list[tuple[int, int, int]] = field(default_factory=list)
    """For each run: its column, its first row, and how many real numbers it has."""
    numbers: list[Array] = field(default_factory=list)

    def __post_init__(self) -> None:
        require_dimension(max(self.columns, abs(self.signed_rows)))
        if self.columns < 0 or not 1 <= self.type <= 4:
            raise damaged(_KIND, "the header of a matrix is impossible")

    @property
    def long_headers(self) -> bool:
        return not 0 <= self.signed_rows < _LENGTH_UNIT


def is_op4(head: bytes) -> bool:
    if _binary_layout(head):
        return True
    lines = text.decode(head[: len(head) // 4 * 4]).encode().lstrip(b"\n").split(b"\n")
    return len(lines) > 2 and bool(_HEADER.fullmatch(lines[0]) and _COLUMN.fullmatch(lines[1]))


def read_op4(data: bytes, triangle: str | None) -> Export:
    require_size(4 * len(data))
    layout = _binary_layout(data)
    matrices: dict[str, Matrix] = {}
    notes: list[str] = []
    columns = 0  # Even an empty one takes memory.
    with decoding(_KIND):
        for stored in _binary_matrices(data, *layout) if layout else _text_matrices(data):
            limits.require_at_most(len(matrices) + 1, _MOST_MATRICES, "matrices", "Export those you need.")
            require_size(8 * (columns := columns + stored.columns))
            stem = "".join(tidy([stored.name])) or "matrix"
            spellings = (f"{stem}_{at}" if at > 1 else stem for at in count(1))
            name = next(x for x in spellings if x not in matrices)
            matrices[name], remarks = as_declared(
                _assembled(stored), name, stored.form == _SYMMETRIC, triangle
            )
            notes += remarks
    # Nastran writes a matrix of zeros for each that the model does not have.
    zero = [name for name, matrix in matrices.items() if not matrix.nnz]
    filled = {name: matrix for name, matrix in matrices.items() if matrix.nnz}
    return Export(filled, notes + left_out("Matrices of zeros", zero), nastran=True)


def _assembled(stored: _Matrix) -> Matrix:
    from scipy.sparse import csc_array

    columns, firsts, lengths = np.array(stored.runs, np.int64).reshape(-1, 3).T
    values = np.concatenate([np.zeros(0), *stored.numbers])
    if stored.type > 2:
        if (lengths % 2).any():
            raise damaged(_KIND, f"a complex entry of {stored.name} lacks a part")
        values, lengths = values.view(complex), lengths // 2
    rows = np.arange(len(values)) + (firsts - 1 - (np.cumsum(lengths) - lengths)).repeat(lengths)
    shape = abs(stored.signed_rows), stored.columns
    matrix = csc_array((values, (rows, (columns - 1).repeat(lengths))), shape=shape)
    if matrix.nnz < len(values):
        raise damaged(_KIND, f"an entry of {stored.name} appears twice")
    matrix.eliminate_zeros()
    return matrix


def _binary_layout(head: bytes) -> tuple[str, int] | None:
    """Detect the byte order and the word size of a binary OP4 file, or return None if it is not one.

    They follow from the record lengths that Fortran writes before and after the header.
    """
    for order in "<>":
        for word in 4, 8:
            mark = struct.pack(order + "i", 6 * word)
            if head[:4] == mark == head[4 + 6 * word : 8 + 6 * word]:
                kind = np.frombuffer(head, f"{order}i{word}", 1, 4 + 3 * word)[0]
                return (order, word) if 1 <= kind <= 4 else None
    return None


def _records(data: bytes, order: str) -> Iterator[bytes]:
    position = 0
    while position < len(data):
        mark = data[position : position + 4]
        (size,) = struct.unpack(order + "I", mark)
        position += 8 + size
        if data[position - 4 : position] != mark:
            raise damaged(_KIND, "a record is incomplete")
        yield data[position - 4 - size : position - 4]


def _binary_matrices(data: bytes, order: str, word: int) -> Iterator[_Matrix]:
    records, integer = _records(data, order), "i" if word == 4 else "q"
    for header in records:
        name = header[4 * word :].decode("latin-1").replace(" ", "")
        matrix = _Matrix(name, *struct.unpack_from(order + 4 * integer, header))
        real = np.dtype(order + ("f4" if word == 4 and matrix.type % 2 else "f8"))
        for record in records:
            column, first, _ = struct.unpack_from(order + 3 * integer, record)
            if column > matrix.columns:
                break
            position = 3 * word
            while position < len(record):
                row, size = first, len(record) - position
                if not first:
                    stated = struct.unpack_from(order + integer * (1 + matrix.long_headers), record, position)
                    position += word * len(stated)
                    words, row = _run_header(stated)
                    size = words * word
                matrix.numbers.append(np.frombuffer(record[position : position + size], real))
                matrix.runs.append((column, row, size // real.itemsize))
                position += size
            if position > len(record):
                raise damaged(_KIND, f"a column of {name} is incomplete")
        else:
            raise damaged(_KIND, f"{name} has no end")
        yield matrix


def _run_header(stated: tuple[int, ...]) -> tuple[int, int]:
    """Decode the header of a run of values into its number of words and its first row."""
    words, row = stated if len(stated) == 2 else divmod(stated[0], _LENGTH_UNIT)
    if words < 2:
        raise damaged(_KIND, "a run of values is empty")
    return words - 1, row


def _text_matrices(data: bytes) -> Iterator[_Matrix]:
    lines = filter(bytes.strip, text.decode(data).encode("ascii", "replace").split(b"\n"))
    for line in lines:
        if not (header := _HEADER.fullmatch(line)):
            raise damaged(_KIND, "a matrix has no header")
        half = len(header[1]) // 2
        columns, rows, form, kind = map(int, (header[1][:half], header[1][half:], header[2], header[3]))
        matrix = _Matrix(header[4].decode().strip(), columns, rows, form, kind)
        _read_columns(matrix, lines)
        yield matrix


def _read_columns(matrix: _Matrix, lines: Iterator[bytes]) -> None:
    """Read the columns of one matrix from lines of text, and store them in `matrix`.

    A line with a decimal point holds values. Any other line starts a column or a run.
    """
    fields: list[bytes] = []
    # For each run: its column, its first row, its stated length, and its position in `fields`.
    starts: list[tuple[int, int, int, int]] = []
    column = owed = 0
    for line in lines:
        if b"." in line or b"," in line:
            line = line.translate(EXPONENTS).replace(b",", b".")
            fields += (found := _NUMBER.findall(line))
            if not starts or sum(map(len, found)) != len(b"".join(line.split())):
                raise damaged(_KIND, f"a value of {matrix.name} is not a number")
        elif owed > 0:
            stated = tuple(_integers(line, 1 + matrix.long_headers))
            words, row = _run_header(stated)
            starts.append((column, row, words, len(fields)))
            if (owed := owed - words - len(stated)) < 0:
                raise damaged(_KIND, f"a column of {matrix.name} is longer than it states")
        else:
            column, row, words = _integers(line, 3)
            if column > matrix.columns:
                break
            if row:
                starts.append((column, row, words, len(fields)))
            owed = 0 if row else words
    if column <= matrix.columns or not _NUMBER.search(
        next(lines, b"").translate(EXPONENTS).replace(b",", b".")
    ):
        raise damaged(_KIND, f"{matrix.name} has no end")
    columns, rows, stated_lengths, positions = np.array(starts, np.int64).reshape(-1, 4).T
    lengths = np.diff(positions, append=len(fields))
    # Some programs count a double as two words, and others as one.
    if not any(np.array_equal(words * lengths, stated_lengths) for words in (1, 2)):
        raise damaged(_KIND, f"a column of {matrix.name} does not have as many values as it states")
    matrix.runs = list(zip(columns.tolist(), rows.tolist(), lengths.tolist(), strict=True))
    matrix.numbers = [reals(np.array(fields, "S40"))]


def _integers(line: bytes, wanted: int) -> list[int]:
    """Split a line into `wanted` integers. Each has eight characters, so large ones have no space between."""
    words = line.split()
    if len(words) != wanted:
        words = [line[at : at + 8] for at in range(0, len(line.rstrip()), 8)]
    if len(words) != wanted:
        raise damaged(_KIND, "a column or a run of values has no header")
    return list(map(int, words))
