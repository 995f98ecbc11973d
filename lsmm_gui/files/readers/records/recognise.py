"""Telling a record in time from the other things that a file may hold."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.guard import read_bytes
from lsmm_gui.files.readers.records import sources
from lsmm_gui.files.readers.records.assemble import assemble, likely_options
from lsmm_gui.files.readers.records.roles import is_switched
from lsmm_gui.files.readers.records.series import Series
from lsmm_gui.files.readers.responses.samples import MAX_TRACES, sweeps
from lsmm_gui.files.readers.responses.spice_plots import is_raw
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.files.readers.tables.table import NoTable
from lsmm_gui.systems import limits
from lsmm_gui.systems.time.record import FEWEST_SAMPLES

_HEAD_LINES = 400  # Enough to find the headings of a table.
_HEAD_BYTES = 4096

Decode = Callable[[Path], Any]
"""Gives a file's named values, its sheets, or something else."""


def find_series(path: Path, found: Any) -> dict[str, Series]:
    """{name: columns} for each sheet or analysis in what was `found` in the file."""
    if isinstance(found, dict):
        return {"": series} if (series := sources.from_variables(found)) else {}
    named = {}
    if isinstance(found, list):
        for sheet in found:
            with suppress(NoTable):
                named[sheet.name] = sources.from_sheet(sheet)
    elif is_raw(read_bytes(path, _HEAD_BYTES)):
        named = {f"analysis{at}": x for at, x in enumerate(sources.from_transients(path), 1)}
    return {name: series for name, series in named.items() if series.named_time is not None} or named


def first_series(path: Path, decode: Decode) -> Series:
    try:
        found = find_series(path, decode(path))
    except OSError as error:
        raise LsmmError(
            f"{path} cannot be opened: {error.strerror}. Check the name and your access."
        ) from None
    if not found:
        raise sources.no_times(path.name)
    return next(iter(found.values()))


def or_record(
    path: Path, found: Any, options: ReadOptions, decode: Decode, read_model: Callable[[], Contents]
) -> Contents:
    """The record in a file, if the user or the headings say that it is one. Otherwise what `read_model`
    gives, unless that is nothing or a guess and the numbers look like a record."""
    record = partial(_contents, path, options=options, decode=decode)
    if options.asks_for_record or (isinstance(found, list) and _is_timed(found, options)):
        if not (named := find_series(path, found)):
            raise sources.no_times(path.name)
        return record(named)
    try:
        contents = read_model()
    except LsmmError:
        if callable(found) and (named := find_series(path, found)):
            return record(named)
        raise
    if options.columns or options.frequency_unit or options.matrices or callable(found):
        return contents
    if isinstance(found, list) and not contents.columns:
        return contents
    if not all(
        candidate.question or not (candidate.system or contents.variables)
        for candidate in contents.candidates
    ):
        return contents
    with suppress(LsmmError):
        if named := {
            name: x
            for name, x in find_series(path, found).items()
            if _looks_timed(x, bool(contents.variables))
        }:
            return record(named)
    return contents


def _is_timed(sheets: list[Any], options: ReadOptions) -> bool:
    """Whether a table has a heading for times, and none has one for frequencies that are swept."""
    timed = False
    for sheet in sheets:
        try:
            head = sources.from_sheet(sheet, _HEAD_LINES)
        except NoTable:
            continue
        time, chosen = head.named_time, options.column_indices()[:1]
        if time is not None and chosen == (time,):
            raise LsmmError(
                f"The column {head.titles[time][:80]!r} holds times, not frequencies. Leave out "
                "--columns, and "
                "name the record's columns with --record-inputs and --record-outputs.",
                "columns",
            )
        kinds = [kind_of(title) for title in head.titles]
        logged = (
            time is not None and "frequency" in kinds and time < kinds.index("frequency") and len(kinds) < 4
        )
        if chosen or ("frequency" in kinds and not logged):
            return False
        timed |= time is not None
    # An instrument may log in time first, and sweep in a later table.
    later = (
        line
        for sheet in sheets
        for line, row in zip(sheet.lines[_HEAD_LINES:], sheet.rows[_HEAD_LINES:], strict=True)
        if row and row[0] is None
    )
    return timed and not any("freq" in line.lower() for line in later)


def _looks_timed(series: Series, are_variables: bool) -> bool:
    """Without headings, two columns are too few for a sweep, and no sweep jumps between levels."""
    if are_variables:
        return len(series.titles) > 1 and (
            series.named_time is not None or bool(series.step and {"u", "y"} <= {x[0] for x in series.titles})
        )
    filled = series.filled
    if (
        any(kind_of(x) not in (None, "other") for x in series.titles)
        or len(filled) < 2
        or len(series.values) < FEWEST_SAMPLES
    ):
        return False
    rising = (np.diff(series.values[:, filled[0]]) >= 0).all()
    return bool(rising and (len(filled) == 2 or any(is_switched(series.values[:, at]) for at in filled[1:])))


def _contents(path: Path, named: dict[str, Series], options: ReadOptions, decode: Decode) -> Contents:
    files = [_beside(path, name.strip()) for name in (options.record_more or "").split(",") if name.strip()]
    further = [(file.name, first_series(file, decode)) for file in files]
    candidates: list[Candidate] = []
    for name, series in named.items():
        column = series.named_time
        runs = [slice(None)] if column is None else sweeps(series.values[:, column])
        runs = runs if all(len(series[rows].values) >= FEWEST_SAMPLES for rows in runs) else [slice(None)]
        limits.require_at_most(len(candidates) + len(runs), MAX_TRACES, "runs", "Keep those you need.")
        for number, rows in enumerate(runs, 1):
            title = ".".join(filter(None, (name * (len(named) > 1), f"run{number}" * (len(runs) > 1))))
            candidates.append(_candidate(title or "record", series[rows], options, further))
    return Contents(tuple(candidates), columns=next(iter(named.values())).headings)


def _candidate(
    name: str, series: Series, options: ReadOptions, further: list[tuple[str, Series]]
) -> Candidate:
    """One that cannot be used still tells how it was read, so that the user can correct that."""
    candidate = attempt(name, partial(assemble, series, options, further))
    if candidate.system is not None:
        return candidate
    try:
        with np.errstate(all="ignore"):
            return replace(candidate, options=likely_options(series, options))
    except LsmmError:
        return replace(candidate, options=replace(options, record_outputs=options.record_outputs or "2"))


def _beside(path: Path, name: str) -> Path:
    """A further file is sought from the working folder, and then beside the first."""
    return Path(name) if Path(name).exists() or not (path.parent / name).exists() else path.parent / name
