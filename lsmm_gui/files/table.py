"""Tables of numbers in text, however they are separated, titled and spelled."""

import cmath
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.guard import require_size
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array

MAX_TABLE_BYTES = 256 * 2**20

_DELIMITERS = ("\t", ";", "|", ",", " ")
_REAL = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+"
_NUMBER = re.compile(
    r"([-+]?+ ?+(?:[.,]?+\d(?:[\d.,]|[ '’](?=\d{3}))*+(?:[ed][-+]?+\d++)?+|inf(?:inity)?+|nan))"
    r" ?+(?:([kmg]?)(hz)|(db|°|deg|rad/s|rad))?+",
    re.IGNORECASE,
)
_POLAR = re.compile(rf"\(({_REAL}|-inf)(db)?+, ?+({_REAL})[^\d\s,()]{{1,3}}\)", re.IGNORECASE)
_CARTESIAN = re.compile(rf"\(?+(?=[^,]*\.)({_REAL}), ?+(?=.*\.)({_REAL})\)?+", re.IGNORECASE)
_COMPLEX = re.compile(
    rf"\(?+(?:({_REAL}) ?+(?=[-+]))?+(?:\+(?=-))?+([-+]?+) ?+({_REAL})[ij]\)?+", re.IGNORECASE
)
_SPELLINGS = str.maketrans("−–\xa0\u202f\u2009\ufeff", "--    ")


@dataclass(frozen=True)
class Table:
    values: Array
    """[row, column]; NaN where a cell holds no number."""
    lines: list[int]
    """The line of the file that each row is on, counted from 1."""
    above: list[list[str]]
    """The cells of the lines before the first row."""
    remarks: dict[int, str]
    """{row: the line of text just before it}"""
    units: dict[int, str]
    """{column: the unit written after its numbers}, or "complex"."""
    delimiter: str
    decimal_comma: bool


def read_table(text: str, decimal_comma: bool = False) -> Table:
    """The block of numbers in a text. With `decimal_comma`, commas never separate."""
    require_size(len(text), MAX_TABLE_BYTES)
    limits.require_at_most(text.count("\n"), 2 * limits.MAX_SAMPLES, "lines", "Keep the part you need.")
    limits.require_memory(20 * len(text), "Reading the table")
    lines = (text if text.isascii() else text.translate(_SPELLINGS)).split("\n")
    filled = [line for line in lines if line.strip()]
    sample = [line[:2000] for line in filled[:: len(filled) // 100 + 1]]
    delimiters = [d for d in _DELIMITERS if not (decimal_comma and d == ",")]
    delimiter = max(delimiters, key=lambda d: sum(_score(_split(line, d)) for line in sample))
    reader = _Cells(_has_decimal_commas([cell for line in sample for cell in _split(line, delimiter)]))
    rows = [reader.row(_split(line, delimiter)) for line in lines]
    kept = _data_rows(rows)
    width = max(len(rows[at]) for at in kept)
    require_size(16 * width * len(kept))
    values = np.full((len(kept), width), np.nan, complex if "complex" in reader.units.values() else float)
    remarks, previous = {}, -1
    for row, at in enumerate(kept):
        values[row, : len(rows[at])] = [math.nan if value is None else value for value in rows[at]]
        if between := [line for line in lines[previous + 1 : at] if re.search(r"\w", line)]:
            remarks[row] = between[-1].strip(' \t,;"')
        previous = at
    above = [
        cells for line in lines[: kept[0]][-200:] if any(cells := _split_heading(line, delimiter, width))
    ]
    units = _Cells(reader.decimal_comma)
    for at in kept[:: len(kept) // 20 + 1]:
        units.row(_split(lines[at], delimiter))
    return Table(
        values, [at + 1 for at in kept], above, remarks, units.units, delimiter, reader.decimal_comma
    )


def as_matrix(table: Table) -> Array:
    """The numbers alone, without the labels of rows and columns that spreadsheets and pandas add."""
    values, lines = table.values, table.lines
    count = np.arange(max(values.shape))
    numbered = [np.array_equal(values[0, 1:], count[: values.shape[1] - 1] + start) for start in (0, 1)]
    if len(values) > 1 and values.shape[1] > 1 and np.isnan(values[0, 0]) and any(numbered):
        values, lines = values[1:, 1:], lines[1:]
    elif table.above and len(heading := table.above[-1]) == values.shape[1] > 1 and not heading[0]:
        values = values[:, 1:]
    values = values[:, ~np.isnan(values).all(axis=0)]
    require_numbers(values, lines)
    return values


def require_numbers(values: Array, lines: list[int]) -> None:
    if (gaps := np.isnan(values).any(axis=1)).any() or not values.size:
        raise LsmmError(
            f"Line {lines[int(gaps.argmax())]} lacks a number, or has NaN or text in place of one. "
            "Correct or remove that line."
        )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"[];,') for cell in line.split() if cell.strip("[];,")]
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().strip("[];,'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split_heading(line: str, delimiter: str, width: int) -> list[str]:
    """Headings may hold spaces, and are sometimes separated otherwise than the numbers under them."""
    line = line[:100_000]
    bare = line.strip().lstrip("#%*!/ ")
    spaced = [re.split(r"\s{2,}", bare), re.sub(r"\s+(?=[(\[])", "", bare).split()]
    choices = [] if delimiter == " " else [_split(line, delimiter)]
    choices += [_split(bare, other) for other in _DELIMITERS[:-1]] + spaced
    return next(
        (cells for cells in choices if len(cells) == width), spaced[1] if delimiter == " " else choices[0]
    )


def _score(cells: list[str]) -> int:
    """How much a line split like this looks like a row of numbers."""
    numbers = sum(value is not None for value in _Cells(False).row(cells))
    return max(2 * numbers - sum(map(bool, cells)), 0)


def _has_decimal_commas(cells: list[str]) -> bool:
    """1,234 and 1.234 may be either, so the other numbers decide."""
    digits = [
        found[1] for cell in cells if (found := _NUMBER.fullmatch(cell)) and not _CARTESIAN.fullmatch(cell)
    ]
    clear = [
        number for number in digits if not re.fullmatch(r"[-+]?[1-9]\d{0,2}(([.,])\d{3})(\2\d{3})*", number)
    ]
    for numbers in clear, digits:
        votes = sum(int(np.sign(number.rfind(",") - number.rfind("."))) for number in numbers)
        if votes:
            return votes > 0
    return False


@dataclass
class _Cells:
    decimal_comma: bool
    units: dict[int, str] = field(default_factory=dict)

    def row(self, cells: list[str]) -> list[complex | None]:
        try:
            if not self.decimal_comma and not any("_" in cell for cell in cells):
                return list(map(float, cells))
        except ValueError:
            pass
        return [self.value(cell, column) for column, cell in enumerate(cells)]

    def value(self, cell: str, column: int) -> complex | None:
        try:
            if (value := _complex(cell, self.decimal_comma)) is not None:
                self.units[column] = "complex"
                return value
            if not (found := _NUMBER.fullmatch(cell)):
                return None
            digits, prefix, *unit = found.groups("")
            if any(unit):
                self.units[column] = "".join(unit)
            scale = {"k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3, "G": 1e9}.get(prefix, 1)
            return float(self.plain(digits)) * scale
        except (ValueError, OverflowError):
            return None

    def plain(self, digits: str) -> str:
        """Without marks of thousands, and with a decimal point."""
        digits = re.sub("[ '’]", "", digits).lower().replace("d", "e")
        group, point = (r"\.", ",") if self.decimal_comma else (",", r"\.")
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({point}\d*)?", digits):
            digits = re.sub(group, "", digits)
        return digits.replace(",", ".")


def _complex(cell: str, decimal_comma: bool) -> complex | None:
    """LTspice's (-3dB,45°) and 0.5,-0.5, or 0.5-0.5j."""
    if polar := _POLAR.fullmatch(cell):
        return cmath.rect(
            10 ** (float(polar[1]) / 20) if polar[2] else float(polar[1]), math.radians(float(polar[3]))
        )
    if pair := _CARTESIAN.fullmatch(cell):
        return complex(float(pair[1]), float(pair[2]))
    if cell.endswith(("i", "j", "j)")) and (
        both := _COMPLEX.fullmatch(cell.replace(",", ".") if decimal_comma else cell)
    ):
        return complex(float(both[1] or 0), float(both[3]) * (-1 if both[2] == "-" else 1))
    return None


def _data_rows(rows: list[list[complex | None]]) -> list[int]:
    """The rows with numbers in the usual columns, and those that lack some, so that none is lost unseen."""
    filled = [frozenset(at for at, value in enumerate(row) if value is not None) for row in rows]
    weights: Counter[frozenset[int]] = Counter()
    for row, columns in zip(rows, filled, strict=True):
        if columns and (len(columns) > 1 or len(row) == 1):
            weights[columns] += len(columns) ** 2
    if not weights:
        raise LsmmError(
            "This is not a .mat, Octave, Matrix Market, NumPy or Touchstone file, and it holds no table "
            "of numbers. Choose another file."
        )
    usual = max(weights, key=weights.__getitem__)
    start, lead = filled.index(usual), min(usual)

    def belongs(at: int) -> bool:
        return (2 * len(filled[at] & usual) > len(usual) or lead in filled[at]) and not _is_comment(
            rows[at], usual
        )

    while start and belongs(start - 1) and len(filled[start - 1]) > 1:
        start -= 1
    return list(filter(belongs, range(start, len(rows))))


def _is_comment(row: list[complex | None], usual: frozenset[int]) -> bool:
    """Such as "% 3 3": a word and then numbers, which are not lined up with the table's."""
    return row[min(usual)] is None and len(row) != max(usual) + 1
