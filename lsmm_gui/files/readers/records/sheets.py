"""The columns over time in a table, with the names, units and spacing that its header states."""

import re
from dataclasses import replace

import numpy as np

from lsmm_gui.files.options import SECONDS
from lsmm_gui.files.readers.records.header import Header, read_header
from lsmm_gui.files.readers.records.layout import Block, without_settings
from lsmm_gui.files.readers.records.series import (
    Series,
    is_counting,
    is_rising,
    name_and_unit,
    names_a_time,
    names_an_abscissa,
    require_few_columns,
    time_unit_of,
    titled,
)
from lsmm_gui.files.readers.records.spelled_times import with_plain_cells
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.files.readers.tables.table import Sheet, Table
from lsmm_gui.systems.arrays import Array

_TIME = "Time [s]"
_ROUNDED = 0.01  # A stated step may differ by this share from that of a column of times.
_UNIT_WORD = re.compile(
    r"(?i)|[(\[].*[)\]]|[mµuk]?(?:[vawsgn%]|volts?|amp(?:ere)?s?|watts?|sec(?:ond)?s?)|value|sequence"
)
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")


def from_sheet(sheet: Sheet, stop: int | None = None) -> Series:
    """Convert the lines of a sheet before `stop` into a series. Complex cells are treated as missing."""
    is_stepped = any(line.startswith("Step Information") for line in sheet.lines[:5])
    sheet, in_seconds = with_plain_cells(replace(sheet, lines=sheet.lines[:stop], rows=sheet.rows[:stop]))
    sheet, blocks = without_settings(sheet)
    table = sheet.table()
    if stop is None:
        require_few_columns(table.values.shape[1])
    titles = tuple(_TIME if in_seconds and names_a_time(x) else x for x in _titles(table))
    values, lines = np.where(table.values.imag == 0, table.values.real, np.nan), np.array(table.lines)
    if len(lost := _lost_lines(sheet, table)):
        places = np.searchsorted(lines, lost)
        width = values.shape[1]
        rest = np.array([(sheet.rows[line - 1] + [None] * width)[:width] for line in lost], complex).real
        values, lines = np.insert(values, places, rest, axis=0), np.insert(lines, places, lost)
    series = Series(titles, values, lines.tolist(), is_stepped=is_stepped)
    header = read_header(blocks[0].cells, sheet.decimal_comma)
    if kind_of(header.axis) == "frequency":
        return replace(series, titles=tuple("Frequency" if names_an_abscissa(x) else x for x in titles))
    if _is_a_sweep(series, header):
        return series
    series = _with_names(_with_time_named(series, header), header)
    return _with_stated_times(series, header, blocks, sheet.decimal_comma)


def _lost_lines(sheet: Sheet, table: Table) -> list[int]:
    """Find the lines of samples that the table skipped because their first number is missing."""
    first, width = table.lines[0], table.values.shape[1]
    above = sheet.rows[first - 3] if first > 2 else []
    has_heading = len(above) == above.count(None) >= max(width - 1, 1)
    skipped = np.setdiff1d(np.arange(first - has_heading, table.lines[-1]), table.lines, assume_unique=True)
    lead = int(np.argmax(~np.isnan(table.values).all(axis=0)))
    rows = ((line, sheet.rows[line - 1]) for line in skipped.tolist())
    return [line for line, row in rows if len(row) == width > lead + 1 and None not in row[lead + 1 :]]


def _titles(table: Table) -> tuple[str, ...]:
    """Return the column titles, from the last line above the numbers that names a time and any units under
    it."""
    width = table.values.shape[1]
    rows = [row[:width] for row in table.above[-4:] if len(row) == width or width - 1 <= len(row) > 1]
    named = [at for at, row in enumerate(rows) if any(map(names_a_time, row)) or names_an_abscissa(row[0])]
    first = named[-1] if named else -1
    if len(rows) > 1 and all(map(_UNIT_WORD.fullmatch, rows[-1])) and not named:
        first = -2
    elif len(named) > 1 and named[-2] == len(rows) - 2 and any(map(time_unit_of, rows[-1])):
        first = named[-2]  # The last line has only the units, such as "seconds".
    names, units = ([*row, *[""] * width][:width] for row in [*rows[first:], [], []][:2])
    return tuple(
        titled(name, _symbol(unit)) if unit and not name.endswith(("]", ")")) else name
        for name, unit in zip(names, units, strict=True)
    )


def _symbol(unit: str) -> str:
    """Shorten the units that oscilloscopes spell out."""
    unit = unit.strip("()[]")
    return unit[0].upper() if re.fullmatch("(?i)(volt|amp|ampere|watt)s?", unit) else unit


def _is_a_sweep(series: Series, header: Header) -> bool:
    """Tell whether the header's x-axis label, or else the column headings, show a frequency sweep and not a
    time record."""
    if header.axis:
        return not header.is_time
    kinds = {kind_of(title) for title in series.titles}
    return "frequency" in kinds or {"magnitude", "phase"} <= kinds or {"real", "imaginary"} <= kinds


def _with_time_named(series: Series, header: Header) -> Series:
    """Rename a column to Time if its unit, the header or its spacing shows that it holds the times."""
    if header.steps and len(series.filled) == 1:  # A lone column is the signal, whatever stands above it.
        return replace(series, titles=tuple("" if names_a_time(x) else x for x in series.titles))
    titles = list(series.titles)
    abscissas = [at for at in series.filled if names_an_abscissa(titles[at])]
    if header.is_time and abscissas and not (header.steps and is_counting(series.values[:, abscissas[0]])):
        for at in abscissas:
            titles[at] = f"Time [{time_unit_of(header.axis) or 's'}]"
    series = replace(series, titles=tuple(titles))
    if series.named_time is not None:
        return series
    for at in series.filled[:2]:
        column = series.values[:, at]
        if not is_rising(column):
            break
        if found := time_unit_of(titles[at]) or _unit_by_step(column, header):
            # Channels that stand side by side each have a copy of the times.
            for twin in series.filled:
                if np.array_equal(series.values[:, twin], column, equal_nan=True):
                    titles[twin] = f"Time [{found}]"
            break
        if re.match(r"t[_ ]|t[A-Z]", titles[at].strip(" #%")) and _is_steady(column):
            titles[at] = f"Time ({titles[at]})"
            break
        if not is_counting(column):
            break
    return replace(series, titles=tuple(titles))


def _unit_by_step(column: Array, header: Header) -> str | None:
    """Find the unit of time in which a column advances by the header's step. A row counter is ignored."""
    if not header.steps or is_counting(column):
        return None
    ratio = np.nanmedian(np.diff(column)) / next(iter(header.steps.values()))
    return next((unit for unit, size in SECONDS.items() if abs(ratio * size - 1) < _ROUNDED), None)


def _is_steady(column: Array) -> bool:
    """Tell whether a column rises at a nearly constant rate, as a clock does and a temperature does not."""
    low, high = np.nanquantile(np.diff(column), [0.2, 0.8])
    return bool(high < 1.5 * low)


def _per_channel(stated: dict[int, str] | dict[int, float], series: Series) -> dict[int, int]:
    """Match the header's values, such as units, to the data columns. Return {data column: key in `stated`}.

    `stated` is keyed by the column that each value is in. A value belongs to the first signal at or to the
    right of that column.
    """
    channels = [at for at in series.filled if not names_a_time(series.titles[at])]
    channels = [at for at in channels if not is_counting(series.values[:, at])]
    places = np.searchsorted(channels, sorted(stated))
    return {channels[x]: at for x, at in zip(places, sorted(stated), strict=True) if x < len(channels)}


def _with_names(series: Series, header: Header) -> Series:
    """Return the series with the channel names and units from the instrument's header put into its column
    titles."""
    titles = list(series.titles)
    for channel, at in _per_channel(header.names, series).items():
        if _UNIT_WORD.fullmatch(unit := titles[channel]):
            titles[channel] = titled(header.names[at], "" if unit == "Value" else _symbol(unit))
    for channel, at in _per_channel(header.units, series).items():
        if not name_and_unit(titles[channel])[1]:
            titles[channel] = titled(titles[channel] or f"Column {channel + 1}", _symbol(header.units[at]))
    return replace(series, titles=tuple(titles))


def _with_stated_times(series: Series, header: Header, blocks: list[Block], decimal_comma: bool) -> Series:
    """Return the series with times computed from the header's time step, if its own are missing or printed
    with too few digits to differ."""
    if not header.steps or not series.filled:
        return series
    steps = {channel: header.steps[at] for channel, at in _per_channel(header.steps, series).items()}
    step = next(iter((steps or header.steps).values()))
    count, named = np.arange(len(series.values)), series.named_time
    if named is not None:
        column, values = series.values[:, named], series.values.copy()
        even = count * step / SECONDS[time_unit_of(series.titles[named]) or "s"]
        is_rounded = np.sum(np.diff(column) == 0) > len(column) / 10
        if is_rounded and np.ptp(column - even) <= 2 * np.diff(column).max() < even[-1]:
            values[:, named] = even + np.mean(column - even)
            return replace(series, values=values)
        return series
    first = series.values[:, series.filled[0]]
    if is_counting(first):
        times = header.start + step * (first - (first[0] == 1))
    elif len(series.filled) > 2 and (np.diff(first) > 0).all() and not header.is_time:
        return series  # This may be a sweep, and the step that of the instrument's converter.
    else:
        times = _segment_times(series, step, blocks, decimal_comma)
    others = [at for at, own in steps.items() if abs(own / step - 1) > _ROUNDED]
    return replace(series, times=times, off_time=tuple(others))


def _segment_times(series: Series, step: float, blocks: list[Block], decimal_comma: bool) -> Array:
    """Compute the time of each row, in a file whose segments each have their own header in `blocks`.

    Samples are `step` seconds apart, and a segment starts when its header or its time stamp says. After a
    pause the times start again, which makes a further run.
    """
    segment = np.maximum(np.searchsorted([block.end for block in blocks], series.lines) - 1, 0)
    within = np.arange(len(segment)) - np.searchsorted(segment, segment)
    starts = np.array([read_header(block.cells, decimal_comma).start for block in blocks])
    if np.ptp(starts) > 0 or len(blocks) == 1:
        return starts[segment] + step * within
    clocks = np.unwrap([_clock(block) for block in blocks], period=86_400)
    sizes = np.bincount(segment, minlength=len(blocks))
    if sizes.max() == 1 and np.ptp(clocks) > 0:
        return (clocks - clocks[0])[segment]
    follows = np.abs(np.diff(clocks) - step * sizes[:-1]) <= _ROUNDED * step * sizes[:-1] + step / 2
    run = np.r_[0, np.cumsum(~follows)][segment]
    return starts[0] + step * (np.arange(len(run)) - np.searchsorted(run, run))


def _clock(block: Block) -> float:
    """Return the last time of day in a header, in seconds, or 0 if it has none."""
    stamps = [found for cells in block.cells for cell in cells if (found := _CLOCK.fullmatch(cell))]
    hours, minutes, seconds = stamps[-1].groups() if stamps else ("0", "0", "0")
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
