"""Splitting a file into its tables, and choosing those that hold a response."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, annotated, left_out, noted
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.models.search import search
from lsmm_gui.files.readers.responses.samples import MAX_TRACES
from lsmm_gui.files.readers.tables.analysers import joined_traces
from lsmm_gui.files.readers.tables.headings import headings, kind_of
from lsmm_gui.files.readers.tables.table import NoTable, Sheet, Table, as_matrix, split_heading
from lsmm_gui.files.readers.tables.traces import names_a_response, read_traces
from lsmm_gui.files.readers.variables.workspace import undecoded
from lsmm_gui.systems import limits

_HEADING_LINES = 4
"""The headings stand within this many filled lines above the numbers."""
_MOST_ROWS_ACROSS = 10
"""The most rows in a transposed table, whose frequencies run to the right."""


def holds_a_response(sheets: list[Sheet]) -> bool:
    return any(names_a_response(table) for sheet in sheets for table in _tables(sheet))


def read_sheets(sheets: list[Sheet], options: ReadOptions) -> Contents:
    """Find the responses or the model in a file's sheets.

    Tables whose headings name a response come first. Without any, sheets called A, B and C are read as
    matrices. Failing that, the largest table of each sheet is used.
    """
    tables = {sheet.name: _tables(sheet) for sheet in sheets}
    if len(sheets) == 1 and (traces := joined_traces(sheets[0], tables[sheets[0].name])):
        return annotated(read_traces(traces[0], options), *traces[1])
    chosen = {name: list(filter(names_a_response, found)) for name, found in tables.items()}
    if not any(chosen.values()) and (joined := _joined([x for found in tables.values() for x in found])):
        return read_traces(joined, options)
    if not any(chosen.values()):
        if len(sheets) > 1 and not options.columns and (matrices := _as_matrices(sheets, options)).candidates:
            return matrices
        chosen = {name: sorted(found, key=lambda x: x.values.size)[-1:] for name, found in tables.items()}
    width = max(options.column_indices(), default=0)
    titled = [
        (name, f"table{number}" if len(found) > 1 else "", table)
        for name, found in chosen.items()
        for number, table in enumerate(found, 1)
    ]
    titled = [item for item in titled if item[2].values.shape[1] > width] or titled
    if not titled:
        raise NoTable
    read = [(*item, read_traces(item[2], options)) for item in titled]
    useful = [item for item in read if item[3].candidates] or read[:1]
    strays = {sheet.name: _stray_lines(sheet, tables[sheet.name]) for sheet in sheets}
    candidates: list[Candidate] = []
    for sheet, number, table, contents in useful:
        place = f"lines {table.lines[0]} to {table.lines[-1]}" + (f" of the sheet {sheet}" if sheet else "")
        has_several = sum(map(len, tables.values())) > 1
        notes = [f"Of several tables, this is the one in {place}."] if has_several else []
        notes += left_out("Lines of numbers outside the table", strays[sheet])
        title = ".".join(filter(None, (sheet, number))) if len(useful) > 1 else ""
        candidates += [_placed(candidate, title, notes) for candidate in contents.candidates]
    limits.require_at_most(len(candidates), MAX_TRACES, "traces", "Keep those you need.")
    return replace(useful[0][3], candidates=tuple(candidates))


def _stray_lines(sheet: Sheet, tables: list[Table]) -> list[str]:
    """Return the numbers of the lines that hold mostly numbers but belong to no table."""
    used = {line for table in tables for line in table.lines}
    if len(used) == 1:  # A sweep that runs to the right takes every line of numbers.
        return []
    counts = ((at, len(row) - row.count(None)) for at, row in enumerate(sheet.rows, 1) if at not in used)
    return [
        str(at)
        for at, count in counts
        if count > 1 and count >= len(re.findall(r"[^\W\d]{2,}", sheet.lines[at - 1])) * 2
    ]


def _placed(candidate: Candidate, title: str, notes: list[str]) -> Candidate:
    name = ".".join(filter(None, (title, candidate.name))).removesuffix(".response")
    system = candidate.system and noted(candidate.system, *notes)
    return replace(candidate, name=name, system=system, plain=candidate.plain and not title)


def _joined(tables: list[Table]) -> Table | None:
    """Join a magnitude table and a phase table with the same frequencies into one, or return None."""
    pairs = [x for x in tables if x.values.shape[1] == 2 and headings(x)[0].kind == "frequency"]
    if len(pairs) != 2 or not np.array_equal(pairs[0].values[:, 0], pairs[1].values[:, 0]):
        return None
    first, second = pairs
    titles = [head.text for head in [*headings(first), headings(second)[1]]]
    units = first.units | ({2: second.units[1]} if 1 in second.units else {})
    joined = Table(np.column_stack([first.values, second.values[:, 1]]), first.lines, [titles], {}, units)
    return joined if names_a_response(joined) else None


def _as_matrices(sheets: list[Sheet], options: ReadOptions) -> Contents:
    variables: dict[str, Any] = {}
    for sheet in sheets:
        try:
            variables[sheet.name] = as_matrix(sheet.table())
        except LsmmError as error:
            variables[sheet.name] = undecoded(error)
    return search(variables, options)


def _tables(sheet: Sheet) -> list[Table]:
    if turned := _transposed_table(sheet):
        return [turned]
    tables = []
    for start, stop in pairwise([0, *_starts(sheet), len(sheet.lines)]):
        with suppress(NoTable):
            tables.append(sheet.table(start, stop))
    return tables


def _transposed_table(sheet: Sheet) -> Table | None:
    """Read a table whose frequencies run to the right, with headings in its first column, or return None."""
    filled = list(
        islice(
            (at for at, row in enumerate(sheet.rows) if len(row) - row.count(None) > 1), _MOST_ROWS_ACROSS + 1
        )
    )
    rows = [sheet.rows[at] for at in filled]
    if not 1 < len(rows) <= _MOST_ROWS_ACROSS or any(None in row[1:] or row[0] is not None for row in rows):
        return None
    titles = [split_heading(sheet.lines[at], sheet.delimiter, len(rows[0]))[:1] for at in filled]
    if len(set(map(len, rows))) > 1 or not all(titles) or "frequency" not in (kind_of(x) for (x,) in titles):
        return None
    values = np.array([row[1:] for row in rows]).T
    return Table(values, [filled[0] + 1] * len(values), [[title for (title,) in titles]], {}, {})


def _starts(sheet: Sheet) -> list[int]:
    """Find the lines where a further table begins, which is at headings that differ from the previous
    ones."""
    starts: list[int] = []
    gap: list[int] = []
    current, after_numbers = None, False
    for at, row in enumerate(sheet.rows):
        if len(row) - row.count(None) < 2:
            if sheet.lines[at].strip():
                gap.append(at)
            continue
        found = (_heading(sheet, line, len(row)) for line in gap[-_HEADING_LINES:])
        if heading := next(filter(None, found), None):
            if after_numbers and heading[1] != current:
                starts.append(heading[0])
                limits.require_at_most(len(starts), MAX_TRACES, "tables", "Keep those you need.")
            current = heading[1]
        gap, after_numbers = [], True
    return starts


def _heading(sheet: Sheet, at: int, width: int) -> tuple[int, list[str]] | None:
    """Return the index and the cells of a line if it holds headings for `width` columns, and otherwise
    None."""
    if any(value is not None for value in sheet.rows[at]):
        return None
    cells = split_heading(sheet.lines[at], sheet.delimiter, width)
    words = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
    if len(cells) < width - 1 or len(set(words)) < 2:
        return None
    kinds = {kind_of(word) for word in words[:50]} - {None}
    plain = len(cells) == width and bool(sheet.rows[at]) and not re.search("[=:]", sheet.lines[at])
    # Between spaces any sentence might pass, so it takes a known word or a line of units under it.
    units = len(sheet.lines[at + 1].split()) == width and not any(sheet.rows[at + 1])
    return (at, cells) if len(kinds) > 1 or (plain and (kinds or units or sheet.delimiter != " ")) else None
