"""Cutting a table into its runs, and offering them together and one by one."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, attempt
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.records.assemble import assemble, likely_options
from lsmm_gui.files.readers.records.series import Series, words_of
from lsmm_gui.files.readers.responses.samples import MAX_TRACES
from lsmm_gui.systems import limits
from lsmm_gui.systems.time.record import FEWEST_SAMPLES

_RUN = re.compile(r"(?:run|exp|experiment|trial|test|batch|segment)(?: ?(?:id|no|nr|number))?")
_AGAIN = 0.1  # A new run begins where the time jumps back to within this share of the last run's start.


def runs_of(series: Series, options: ReadOptions) -> list[Series]:
    """Split a series into runs where the time starts again, or where a column such as "run" changes."""
    try:
        column = series.time_column(options)
    except LsmmError:
        return [series]
    time = series.times if column is None else series.values[:, column]
    is_known = series.is_timed or options.record_time or series.unnamed_times
    if time is None or not (is_known and np.isfinite(time).all()):
        time = np.zeros(0)
    starts = [0]
    for row in (np.flatnonzero(np.diff(time) < 0) + 1).tolist():
        first = time[starts[-1]]
        if time[row] - first <= _AGAIN * (time[row - 1] - first):
            starts.append(row)
    for at in series.filled:
        if _RUN.fullmatch(words_of(series.titles[at])):
            starts += (np.flatnonzero(np.abs(np.diff(series.values[:, at])) > 0) + 1).tolist()
    edges = [*sorted(set(starts)), len(series.values)]
    if len(edges) == 2 or np.diff(edges).min() < FEWEST_SAMPLES:
        return [series]
    limits.require_at_most(len(edges) - 1, MAX_TRACES, "runs", "Keep those you need.")
    return [series[start:stop] for start, stop in pairwise(edges)]


def candidates_of(
    name: str, runs: list[Series], further: list[tuple[str, Series]], options: ReadOptions
) -> list[Candidate]:
    """Build a candidate record for each run, preceded by one that joins all runs if their inputs were
    recorded.

    The runs of a parameter sweep are not joined. `further` has the named runs of other files, which are added
    to each candidate. `name` is blank if the file holds nothing else.
    """
    if len(runs) == 1:
        return [_candidate(name or "record", runs[0], further, options)]
    prefix = f"{name}." if name else ""
    named = [(f"{prefix}run{at}", run) for at, run in enumerate(runs, 1)]
    single = [_candidate(*pair, further, options) for pair in named]
    if runs[0].is_stepped or all(x.options.record_inputs in (None, "none") for x in single):
        return single
    together = _candidate(name or "runs", runs[0], [*named[1:], *further], options)
    if together.options.record_inputs == "none":
        return single
    return [replace(together, plain=not name), *single]


def _candidate(
    name: str, series: Series, further: list[tuple[str, Series]], options: ReadOptions
) -> Candidate:
    """Assemble a record. If that fails, the candidate still has the likely options, for the user to
    correct."""
    candidate = attempt(name, partial(assemble, series, options, further))
    if candidate.system is not None:
        return candidate
    try:
        with np.errstate(all="ignore"):
            return replace(candidate, options=likely_options(series, options))
    except LsmmError:
        return replace(candidate, options=replace(options, record_outputs=options.record_outputs or "2"))
