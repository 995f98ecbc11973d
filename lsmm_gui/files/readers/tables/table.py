"""Tables of numbers in text, however they are separated, titled and spelled."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import require_size
from lsmm_gui.files.readers.tables.cells import CellReader, has_decimal_commas
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array

MAX_TABLE_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENTS = ("# ", "%", "!", "//", *(f"#{digit}" for digit in range(10)))
_SWEEP_COLUMNS = 3
_WORD = re.compile(r"\w")
_SUMMARY = re.compile(r"(?i)\W*+(total|sum|summe|mean|average|avg|median|min|max|std)\b")
"""The label of a row that a spreadsheet adds under the data."""
_SPELLINGS = str.maketrans("−–\xa0\u202f\u2009\ufeff", "--    ")


class NoTable(LsmmError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "The file holds no table of numbers, and is not a .mat file or another kind that LSMM reads. "
            "Choose another."
        )


@dataclass(frozen=True)
class Table:
    values: Array
    """The numbers as [row, column], with NaN where a cell holds none."""
    lines: list[int]
    """The line of the file that each row is on, counted from 1."""
    above: list[list[str]]
    """The cells of the lines before the first row."""
    remarks: dict[int, str]
    """For each row that follows a line of text, that line."""
    units: dict[int, str]
    """For each column, the unit written after its numbers, or "complex"."""

    def without(self, dropped: Array) -> "Table":
        """Return the table without the rows for which `dropped` is true."""
        kept = np.flatnonzero(~dropped)
        remarks = {int(np.searchsorted(kept, row)): text for row, text in self.remarks.items()}
        remarks.pop(len(kept), None)
        return Table(self.values[kept], [self.lines[at] for at in kept], self.above, remarks, self.units)


@dataclass(frozen=True)
class Sheet:
    """A text, or one sheet of a workbook, cut into cells. It may hold several tables."""

    name: str
    lines: list[str]
    rows: list[list[complex | None]]
    """The numbers of each line; None where a cell holds none."""
    delimiter: str
    decimal_comma: bool
    is_complex: bool

    def table(self, start: int = 0, stop: int | None = None) -> Table:
        """Extract the table of numbers between these lines, or raise `NoTable`."""
        lines, rows = self.lines, self.rows
        kept = [start + at for at in _data_rows(rows[start:stop])]
        while len(kept) > 1 and _SUMMARY.match(lines[kept[-1]]):
            kept.pop()
        width = max(len(rows[at]) for at in kept)
        limits.require_at_most(width * len(kept), MAX_CELLS, "cells", "Keep the part you need.")
        values = np.full((len(kept), width), np.nan, complex if self.is_complex else float)
        for row, at in enumerate(kept):
            values[row, : len(rows[at])] = rows[at]  # None becomes NaN.
        remarks = {}
        for row, (previous, at) in enumerate(pairwise([start - 1, *kept])):
            if at > previous + 1 and (between := list(filter(_WORD.search, lines[previous + 1 : at]))):
                remarks[row] = between[-1].strip(' \t,;"')
        titles = lines[start : kept[0]][-200:]
        above = [cells for line in titles if any(cells := split_heading(line, self.delimiter, width))]
        units = CellReader(self.decimal_comma)
        for at in kept[:: len(kept) // 20 + 1]:
            units.row(split_cells(lines[at], self.delimiter))
        return Table(values, [at + 1 for at in kept], above, remarks, units.units)


def read_sheet(text: str, name: str = "", decimal_comma: bool = False, delimiter: str = "") -> Sheet:
    """Split a text into cells and parse their numbers, detecting the delimiter unless it is given.

    With `decimal_comma`, the comma is never taken as the delimiter.
    """
    require_size(len(text), MAX_TABLE_BYTES)
    limits.require_at_most(text.count("\n"), 2 * limits.MAX_SAMPLES, "lines", "Keep the part you need.")
    limits.require_memory(20 * len(text), "Reading the table")
    lines = (text if text.isascii() else text.translate(_SPELLINGS)).split("\n")
    marks = (
        [delimiter] if delimiter else [mark for mark in _DELIMITERS if not (decimal_comma and mark == ",")]
    )
    delimiter, reader = _dialect(lines, marks)
    if delimiter == "\t" and len(marks) > 1 and _tabs_only_align(lines, reader):
        delimiter = " "
    rows = [[] if line.startswith(_COMMENTS) else reader.row(split_cells(line, delimiter)) for line in lines]
    return Sheet(name, lines, rows, delimiter, reader.decimal_comma, "complex" in reader.units.values())


def _dialect(lines: list[str], delimiters: list[str]) -> tuple[str, CellReader]:
    """Detect the delimiter and the decimal mark from about a hundred lines spread over the text."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:2000] for line in filled[:: len(filled) // 100 + 1]]
    scores = {mark: sum(_score(split_cells(line, mark)) for line in sample) for mark in delimiters}
    delimiter = max(scores, key=scores.__getitem__)
    size = sum(map(len, filled))
    if not scores[delimiter] and size > 2**20:
        raise NoTable
    cells = [cell for line in sample for cell in split_cells(line, delimiter)]
    estimate = size * len(cells) // max(sum(map(len, sample)), 1)
    limits.require_at_most(estimate, MAX_CELLS, "cells", "Save large matrices as .mat or Matrix Market.")
    return delimiter, CellReader(has_decimal_commas(cells))


def _tabs_only_align(lines: list[str], reader: CellReader) -> bool:
    """Tell whether repeated tabs are padding, as Xyce writes them, rather than empty cells."""
    if not any("\t\t" in line.strip() for line in lines[:1000]):
        return False
    layouts, above = set(), ""
    for line in filter(str.strip, lines):
        cells = split_cells(line, "\t")
        if None not in reader.row([cell for cell in cells if cell]):
            layouts.add((len(cells), sum(map(bool, cells)), len(split_cells(line, " "))))
        elif not layouts:
            above = line
    counts = {count for layout in layouts for count in layout[1:]}
    if len(counts) != 1:
        return False
    count = counts.pop()
    if len(layouts) == 1 and len(split_cells(above, "\t")) == layouts.pop()[0]:
        return False  # The headings have the same gaps.
    return len(split_heading(above, " ", count)) == count if above else len(layouts) > 1


def as_matrix(table: Table) -> Array:
    """Return a table's numbers, without the row and column labels that spreadsheets and pandas add."""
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


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"[];,') for cell in line.split() if cell.strip("[];,")]
    polar = delimiter == "," and len(line) < 10_000 and line.rstrip().endswith(")")
    cells = re.split(r",(?![^()]*+\))", line) if polar else line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1].strip("[];,"):
        cells.pop()
    return cells


def split_heading(line: str, delimiter: str, width: int) -> list[str]:
    """Split a line of headings into `width` cells, if any delimiter gives that many.

    Headings may contain spaces, and may use another delimiter than the numbers under them. If none gives
    `width` cells, the line is split at `delimiter`, however many cells that makes.
    """
    line = line[:100_000]
    bare = line.strip().lstrip("#%*!/ ")
    if quoted := re.fullmatch(r'"((?:[^"]|"")*+)"[,;]*+', bare):
        bare = quoted[1].replace('""', '"').strip()  # All the headings in one cell.
    spaced = [re.split(r"\s{2,}|\t", bare), re.sub(r"\s+(?=[(\[])", "", bare).split()]
    choices = [] if delimiter == " " else [split_cells(line, delimiter)]
    choices += (
        [split_cells(bare, other) for other in _DELIMITERS[:-1]]
        + spaced
        + ([line.split()] if delimiter == " " else [])
    )
    return next(
        (cells for cells in choices if len(cells) == width), spaced[1] if delimiter == " " else choices[0]
    )


def _score(cells: list[str]) -> int:
    """Rate how much these cells look like a row of numbers."""
    numbers = sum(value is not None for value in CellReader(False).row(cells))
    return max(2 * numbers - sum(map(bool, cells)), 0)


def _data_rows(rows: list[list[complex | None]]) -> list[int]:
    """Return the indices of the rows of data. Rows that lack some numbers are kept, so that this is
    reported."""
    # A layout has a byte for each cell, which is 1 for a number.
    layouts = [bytes(value is not None for value in row) if None in row else b"\1" * len(row) for row in rows]
    weights = {x: n * sum(x) ** 2 for x, n in Counter(layouts).items() if sum(x) > 1 or x == b"\1"}
    if not weights and layouts.count(b"\0\1") > _SWEEP_COLUMNS:
        weights = {b"\0\1": 1}  # LabVIEW leaves the first column empty, even before a single channel.
    if not weights:
        raise NoTable
    usual = max(weights, key=weights.__getitem__)
    start, lead = layouts.index(usual), usual.index(1)

    @cache
    def belongs(layout: bytes) -> bool:
        """Tell whether a row is data, from its `layout`, which has a 1 for each cell that holds a number.

        It is if it starts with a number, has most of the usual ones, or continues the longer of two sweeps
        that stand side by side.
        """
        shared = sum(map(min, layout, usual))
        if any(layout[lead : lead + 1]) or (len(layout) == len(usual) and 2 * shared > sum(usual)):
            return True
        return shared == sum(layout) >= _SWEEP_COLUMNS and sum(usual) >= 2 * _SWEEP_COLUMNS

    while start and belongs(layouts[start - 1]) and len(rows[start - 1]) > 1:
        start -= 1
    return [at for at in range(start, len(rows)) if belongs(layouts[at])]
