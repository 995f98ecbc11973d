"""The columns over time in a table, among named variables, and in a SPICE transient analysis."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import damaged, decoding, read_bytes, require_whole_last_number
from lsmm_gui.files.readers.records.series import Series, names_a_time, time_unit_of
from lsmm_gui.files.readers.records.spelled_times import with_plain_cells
from lsmm_gui.files.readers.responses.samples import MAX_TRACES
from lsmm_gui.files.readers.responses.spice_plots import KIND, Plot, read_plots
from lsmm_gui.files.readers.tables.table import Sheet, Table
from lsmm_gui.files.readers.variables.workspace import flatten, is_numeric, scalar
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import is_sparse


def from_sheet(sheet: Sheet, stop: int | None = None) -> Series:
    """Of the lines before `stop`. Complex cells count as no numbers."""
    sheet, in_seconds = with_plain_cells(replace(sheet, lines=sheet.lines[:stop], rows=sheet.rows[:stop]))
    table = sheet.table()
    if stop is None:
        _require_few_columns(table.values.shape[1])
    titles = tuple("Time [s]" if in_seconds and names_a_time(x) else x for x in _titles(table))
    values, lines = np.where(table.values.imag == 0, table.values.real, np.nan), np.array(table.lines)
    if len(lost := _lost_lines(sheet, table)):
        places = np.searchsorted(lines, lost)
        values, lines = np.insert(values, places, np.nan, axis=0), np.insert(lines, places, lost)
    return Series(titles, values, lines.tolist())


def _lost_lines(sheet: Sheet, table: Table) -> list[int]:
    """Those among the rows, or between the headings and the rows, that have a value but lack their time."""
    first = table.lines[0]
    has_heading = first > 2 and any(map(names_a_time, sheet.lines[first - 3].split(sheet.delimiter)))
    skipped = np.setdiff1d(np.arange(first - has_heading, table.lines[-1]), table.lines, assume_unique=True)
    rows = ((line, sheet.rows[line - 1]) for line in skipped.tolist())
    return [line for line, row in rows if len(row) == table.values.shape[1] > 1 and None not in row[1:]]


def _require_few_columns(count: int) -> None:
    limits.require_at_most(count, MAX_TRACES, "columns", "Keep those you need.")


def _titles(table: Table) -> tuple[str, ...]:
    """From the last line above the numbers that names a time, with any line of units under it."""
    width = table.values.shape[1]
    rows = [row for row in table.above[-4:] if len(row) == width or width - 1 <= len(row) > 1]
    named = [at for at, row in enumerate(rows) if any(map(names_a_time, row))]
    first = named[-1] if named else -1
    if len(named) > 1 and named[-2] == len(rows) - 2 and any(map(time_unit_of, rows[-1])):
        first = named[-2]  # The last line has only the units, such as "seconds".
    names, units = ([*row, *[""] * width][:width] for row in [*rows[first:], [], []][:2])
    return tuple(
        f"{name} [{unit.strip('()[]')}]" if unit and not name.endswith(("]", ")")) else name
        for name, unit in zip(names, units, strict=True)
    )


def from_variables(variables: dict[str, Any]) -> Series | None:
    """The real arrays that are as long as the vector of times, or else as the longest of them."""
    values = flatten(variables)
    arrays = {
        name: x
        for name, x in values.items()
        if is_numeric(x) and not is_sparse(x) and x.dtype.kind != "c" and x.ndim <= 2 and x.size > 1
    }
    if not arrays:
        return None
    times = [name for name, x in arrays.items() if names_a_time(name) and x.size == max(x.shape)]
    length = max(max(arrays[name].shape) for name in times or arrays)
    chosen = [name for name in times if arrays[name].size == length][:1]
    chosen += [name for name, x in arrays.items() if length in x.shape and name not in times]
    _require_few_columns(sum(arrays[name].size // length for name in chosen))
    blocks = [arrays[name] if len(arrays[name]) == length else arrays[name].T for name in chosen]
    titles = [
        name + f"(:,{at + 1})" * (block.size > length)
        for name, block in zip(chosen, blocks, strict=True)
        for at in range(block.size // length)
    ]
    steps = (
        scalar(x) for name, x in values.items() if re.fullmatch(r"(?i)(.*\.)?(ts|dt|sample_?time)", name)
    )
    step = next((x for x in steps if x and 0 < x < np.inf), None)
    return Series(tuple(titles), np.column_stack(blocks).astype(float), step=step)


def from_transients(path: Path) -> list[Series]:
    plots = [
        x
        for x in read_plots(read_bytes(path))
        if "complex" not in x.flags and "time" in (x.names[0] + x.kinds[0]).lower()
    ]
    with decoding(KIND):
        return [_transient(plot) for plot in plots]


def _transient(plot: Plot) -> Series:
    shape = plot.points, len(plot.names)
    if plot.points <= 0:
        raise damaged(KIND, "it has no points")
    _require_few_columns(shape[1])
    values = (
        _binary(plot.body, shape, "fastaccess" in plot.flags) if plot.binary else _written(plot.body, shape)
    )
    values[:, 0] = np.abs(values[:, 0])  # LTspice marks some points by the sign of their time.
    titles = [name + f" [{unit}]" * bool(unit) for name, unit in zip(plot.names, plot.units, strict=True)]
    return Series(("Time [s]", *titles[1:]), values, simulated=True)


def _binary(body: bytes, shape: tuple[int, int], by_variable: bool) -> Array:
    """Doubles, but LTspice stores all except the time in single precision."""
    points, width = shape
    size = 8 if len(body) >= 8 * points * width else 4
    if size == 4 and not 0 <= len(body) - 4 * points * (width + 1) <= 2:
        raise damaged(KIND, f"it has fewer than its {points:,} points")
    if by_variable:
        rest = np.frombuffer(body, f"<f{size}", points * (width - 1), 8 * points).reshape(-1, points).T
        return np.column_stack([np.frombuffer(body, "<f8", points), rest])
    rows = np.frombuffer(body, [("time", "<f8"), ("rest", f"<f{size}", (width - 1,))], points)
    return np.column_stack([rows["time"], rows["rest"]])


def _written(body: bytes, shape: tuple[int, int]) -> Array:
    """Each point is its number, and then a value for each variable."""
    require_whole_last_number(body[-1000:].decode("ascii", "replace"), KIND)
    numbers = np.array(body.split(), float)
    if len(numbers) != shape[0] * (shape[1] + 1):
        raise damaged(KIND, f"its values are not those of {shape[0]:,} points")
    return numbers.reshape(shape[0], -1)[:, 1:]


def no_times(name: str) -> LsmmError:
    return LsmmError(
        f"{name} holds no columns over time. Give a table with a column of times, a .mat file with a "
        "vector t, or the .raw file of a transient analysis."
    )
