"""Recognising whether a file holds a record in time, rather than a model or a frequency response."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents
from lsmm_gui.files.options import ReadOptions, flags_of
from lsmm_gui.files.readers.guard import read_bytes
from lsmm_gui.files.readers.records.roles import is_switched
from lsmm_gui.files.readers.records.runs import candidates_of, runs_of
from lsmm_gui.files.readers.records.series import Series, is_counting, is_even, is_rising
from lsmm_gui.files.readers.records.sheets import from_sheet
from lsmm_gui.files.readers.records.transients import from_transients
from lsmm_gui.files.readers.records.variables import from_variables
from lsmm_gui.files.readers.responses.samples import MAX_TRACES
from lsmm_gui.files.readers.responses.spice_plots import is_raw
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.files.readers.tables.sheets import holds_a_response
from lsmm_gui.files.readers.tables.table import NoTable
from lsmm_gui.systems import limits
from lsmm_gui.systems.time.record import FEWEST_SAMPLES

_HEAD_LINES = 400  # Enough to find the headings of a table.
_HEAD_BYTES = 4096
_TALL = 10  # With this many rows per column, numbers without times may be a record and not a matrix.
_SQUARE = re.compile(r"(\d+)×\1 .*matrix")

Decode = Callable[[Path], Any]
"""A function that decodes a file into its variables, its sheets, or a reader."""


def find_series(path: Path, found: Any) -> dict[str, list[Series]]:
    """Find the columns over time in a decoded file, as {name of a record: its runs}.

    `found` is the file's variables, its sheets, or the reader of a SPICE file. If some sheets state their
    times, the others are left out.
    """
    if isinstance(found, dict):
        return from_variables(found)
    named = {}
    if isinstance(found, list):
        for sheet in found:
            with suppress(NoTable):
                named[sheet.name] = [from_sheet(sheet)]
    elif is_raw(read_bytes(path, _HEAD_BYTES)):
        named = {f"analysis{at}": [x] for at, x in enumerate(from_transients(path), 1)}
    return {name: parts for name, parts in named.items() if parts[0].is_timed} or named


def first_series(path: Path, decode: Decode) -> Series:
    return _first_parts(path, decode)[0]


def _first_parts(path: Path, decode: Decode) -> list[Series]:
    try:
        found = find_series(path, decode(path))
    except OSError as error:
        raise LsmmError(
            f"{path} cannot be opened: {error.strerror}. Check the name and your access."
        ) from None
    if not found:
        raise _no_times(path)
    return next(iter(found.values()))


def _no_times(path: Path) -> LsmmError:
    return LsmmError(
        f"{path.name} holds no columns over time. Give a table with a column of times, a .mat file with a "
        "vector t, or the .raw file of a transient analysis."
    )


def or_record(
    path: Path, found: Any, options: ReadOptions, decode: Decode, read_model: Callable[[], Contents]
) -> Contents:
    """Read a file as a record if the user or the file says that it is one, and otherwise with `read_model`.

    If `read_model` finds nothing or only guesses, and the numbers could be a record, the likelier reading is
    proposed and the other is mentioned.
    """
    record = partial(_contents, path, options=options, decode=decode, has_favourite=isinstance(found, dict))
    if options.asks_for_record or (isinstance(found, list) and _is_timed(found, options)):
        if not (named := find_series(path, found)):
            raise _no_times(path)
        return record(named)
    try:
        contents = read_model()
    except LsmmError:
        if callable(found) and (named := find_series(path, found)):
            return record(named)
        raise
    if options.columns or options.frequency_unit or options.matrices or callable(found):
        return contents
    if any(candidate.system and not candidate.question for candidate in contents.candidates):
        return contents
    if isinstance(found, dict):
        named = {name: x for name, x in from_variables(found).items() if _are_samples(x[0], contents)}
        return replace(record(named), variables=contents.variables) if named else contents
    is_swept = options.value_form or options.angle_unit or "frequency" in map(kind_of, contents.columns)
    if contents.columns and not is_swept:
        with suppress(LsmmError):
            if named := {name: x for name, x in find_series(path, found).items() if _may_be_timed(x[0])}:
                return _likelier_reading(record(named), contents, next(iter(named.values()))[0])
    return contents


def _is_timed(sheets: list[Any], options: ReadOptions) -> bool:
    """Tell whether a sheet has a column of times or a stated time step, and no sheet has a frequency
    sweep."""
    timed = False
    for sheet in sheets:
        try:
            head = from_sheet(sheet, _HEAD_LINES)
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
        timed |= head.is_timed
    # An instrument may log in time first, and sweep in a later table.
    later = (
        line
        for sheet in sheets
        for line, row in zip(sheet.lines[_HEAD_LINES:], sheet.rows[_HEAD_LINES:], strict=True)
        if row and row[0] is None and line[:1] != sheet.delimiter
    )
    heads = [replace(x, lines=x.lines[:_HEAD_LINES], rows=x.rows[:_HEAD_LINES]) for x in sheets]
    return timed and not (any("freq" in line.lower() for line in later) or holds_a_response(heads))


def _are_samples(series: Series, contents: Contents) -> bool:
    """Tell whether variables in which no model was found are samples in time, rather than misnamed
    matrices."""
    if series.inputs is not None:
        return True
    # A faulty model is reported, unless its "A" is an oscilloscope's channel.
    if len(series.titles) < 2 - (series.times is not None) or (
        contents.candidates and "A" not in series.paths
    ):
        return False
    if series.named_time is not None or (
        series.times is not None and {"u", "y"} <= {x[0] for x in series.paths}
    ):
        return True
    squares = (_SQUARE.fullmatch(variable.description) for variable in contents.variables)
    if any(found and int(found[1]) > 1 for found in squares) or "frequency" in map(kind_of, series.titles):
        return False
    is_one_of_a_set = bool(re.fullmatch(r"[A-EKM]|.*\.(mtx|npy|gz)", series.paths[0].partition("(:")[0]))
    return _is_tall(series) and (series.is_timed or bool(series.unnamed_times) or not is_one_of_a_set)


def _is_tall(series: Series) -> bool:
    return len(series.values) >= _TALL * len(series.filled)


def _may_be_timed(series: Series) -> bool:
    """Tell whether a table whose headings name no time could be a record all the same."""
    kinds = {kind_of(title) for title in series.titles}
    if "frequency" in kinds or {"real", "imaginary"} <= kinds or len(series.filled) < 2:
        return False
    return len(series.values) >= FEWEST_SAMPLES and (bool(series.unnamed_times) or _is_tall(series))


def _likelier_reading(record: Contents, sweep: Contents, series: Series) -> Contents:
    """Choose between reading a table as a record and as a frequency sweep, and mention the other reading."""
    if not record.usable:
        return sweep if sweep.candidates or not series.unnamed_times else record
    if not sweep.usable:
        if any(kind_of(title) not in (None, "other") for title in series.titles) and sweep.candidates:
            return sweep
        other = "If they are a frequency response, name its columns with --columns F,X,Y."
        return _with_alternative(record, other)
    if _looks_timed(series):
        flags = flags_of(sweep.usable[0].options, "columns", "frequency_unit", "value_form", "angle_unit")
        return _with_alternative(record, f"If they are a frequency response, the likeliest are: {flags}")
    flags = flags_of(record.usable[0].options, "record_inputs", "record_outputs", "sample_time")
    return _with_alternative(sweep, f"If they are a record in time, the likeliest are: {flags}")


def _with_alternative(contents: Contents, sentence: str) -> Contents:
    asked = (
        replace(x, question=f"{x.question}\n{sentence}") if x.question else x for x in contents.candidates
    )
    return replace(contents, candidates=tuple(asked))


def _looks_timed(series: Series) -> bool:
    """Tell from the numbers alone whether the first column is more likely a time than a frequency.

    A sweep never jumps between levels, and rarely starts from 0 or has the jitter of a clock.
    """
    first, *others = (series.values[:, at] for at in series.filled)
    if any(kind_of(x) not in (None, "other") for x in series.titles) or not is_rising(first):
        return False
    if any(map(is_switched, others)):
        return True
    if is_counting(first) and len(others) > 2 and is_rising(others[0]):
        first = others[0]
    steps = np.diff(first)
    has_jitter = (
        np.ptp(steps) > 1e-3 * steps.max() and np.ptp(np.quantile(steps, [0.1, 0.9])) < np.median(steps) / 2
    )
    is_logarithmic = first[0] > 0 and is_even(np.log(first))
    return bool((is_even(first) and first[0] <= 0) or (has_jitter and not is_logarithmic))


def _contents(
    path: Path, named: dict[str, list[Series]], options: ReadOptions, decode: Decode, has_favourite: bool
) -> Contents:
    """Build the candidate models for the time records of a file, which `named` gives as {name: its runs}.

    A record with several runs may give several candidates. The runs in the files of --record-more are added
    to each record. With `has_favourite`, the first record is opened unless the user chooses another, provided
    that it has a single run or a candidate that joins its runs.
    """
    files = [
        _locate_further_file(path, name.strip())
        for name in (options.record_more or "").split(",")
        if name.strip()
    ]
    further = [
        (file.name, run)
        for file in files
        for part in _first_parts(file, decode)
        for run in runs_of(part, options)
    ]
    candidates: list[Candidate] = []
    for name, parts in named.items():
        runs = [run for part in parts for run in runs_of(part, options)]
        limits.require_at_most(len(candidates) + len(runs), MAX_TRACES, "runs", "Keep those you need.")
        is_named = len(named) > 1 or parts[0].inputs is not None
        own = candidates_of(name if is_named else "", runs, further, options)
        if has_favourite and is_named and (len(own) > len(runs) or len(runs) == 1):
            own[0] = replace(own[0], plain=not candidates)
        candidates += own
    return Contents(tuple(candidates), columns=next(iter(named.values()))[0].headings)


def _locate_further_file(path: Path, name: str) -> Path:
    """Look for the file `name` in the working folder, and then in the folder of the first file, `path`."""
    return Path(name) if Path(name).exists() or not (path.parent / name).exists() else path.parent / name
