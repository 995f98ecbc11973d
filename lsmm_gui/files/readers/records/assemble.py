"""From columns over time to a record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, noted
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.records.roles import Roles, find_roles, is_switched
from lsmm_gui.files.readers.records.series import Series, name_and_unit, time_unit_of
from lsmm_gui.files.readers.records.steps import judge_step, step_time
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.time.record import FEWEST_SAMPLES, Record

_GAP = 5  # A step this many times the usual one, and those around it, has lost samples.
_AROUND = 10


def assemble(series: Series, options: ReadOptions, further: Sequence[tuple[str, Series]] = ()) -> Candidate:
    """`further` has the name and the columns of the step response to each further input."""
    column = series.time_column(options)
    roles = find_roles(series, column, options)
    used = likely_options(series, options)
    if roles.inputs and further:
        raise LsmmError(
            "Only step responses can be joined, and this record has inputs of its own. Give "
            "--record-inputs none.",
            "record_more",
        )
    record, notes = (_of_signals if roles.inputs else _of_steps)(series, roles, options, further)
    flags = f"--record-inputs {used.record_inputs} --record-outputs {used.record_outputs}"
    title = "" if column is None else series.titles[column]
    if roles.guessed:
        inputs, outputs = (", ".join(tidy(series.headings[at] for at in x[:8])) for x in roles[:2])
        cause = inputs or "a step"
        notes.insert(
            0,
            f"Read as the response of {outputs} to {cause}. Choose other inputs with --record-inputs.",
        )
    if column is not None and not (options.time_unit or time_unit_of(title) or not series.lines):
        notes.append(
            "Assumed, as the file does not say: the time is in seconds. Correct that with --time-unit."
        )
    told = options.record_inputs or options.record_outputs or options.record_time
    is_timed = told or column is None or series.named_time is not None
    question = ""
    if not (roles.evident and is_timed):
        question = (
            "The headings do not say what the columns hold. If they are a record in time, the "
            f"likeliest flags are: {flags}"
        )
    if not (told or roles.inputs) and all(map(is_switched, series.values[:, roles.outputs].T)):
        question = (
            "These columns jump between levels, as a load does. To apply it to a model, give it with "
            "--signal. "
            f"If it is a step response after all, say so: {flags}"
        )
    return Candidate(
        "", noted(record, *notes), doubtful=bool(notes or question), question=question, options=used
    )


def likely_options(series: Series, options: ReadOptions) -> ReadOptions:
    """With the columns spelled out, as the starting point for a correction."""
    column = series.time_column(options)
    inputs, outputs = (",".join(str(at + 1) for at in x) for x in find_roles(series, column, options)[:2])
    time = None if column is None else str(column + 1)
    return replace(options, record_time=time, record_inputs=inputs or "none", record_outputs=outputs)


def _samples(series: Series, roles: Roles, options: ReadOptions) -> tuple[Array, Series, Array]:
    """Within the span: the times, the rows, and the outputs in the user's scale."""
    time, (start, end) = series.seconds(options), options.span()
    rows = slice(int(np.searchsorted(time, start)), int(np.searchsorted(time, end, "right")))
    if (count := len(time[rows])) < FEWEST_SAMPLES:
        where = f" in the span. Its times run from {time[0]:.6g} to {time[-1]:.6g} s" * bool(
            options.record_span
        )
        raise LsmmError(
            f"The record has {count} samples{where}. A fit needs at least {FEWEST_SAMPLES}.", "record_span"
        )
    outputs = series[rows].numbers(roles.outputs) - (options.record_offset or 0)
    return time[rows], series[rows], outputs * (options.record_scale or 1)


def _labels(series: Series, roles: Roles, options: ReadOptions) -> Labels:
    inputs, outputs = ([name_and_unit(series.titles[at]) for at in x] for x in roles[:2])
    names, units = ([tidy(pair[part] for pair in side) for side in (inputs, outputs)] for part in (0, 1))
    return Labels(names[0], names[1], units[0], units[1] if abs(options.record_scale or 1) == 1 else ())


def _of_signals(
    series: Series, roles: Roles, options: ReadOptions, further: Sequence[tuple[str, Series]]
) -> tuple[Record, list[str]]:
    time, series, outputs = _samples(series, roles, options)
    if gap := _gap(series, time):
        raise LsmmError(
            f"{gap} What the inputs did in it is not known. Use the part on one side, with --record-span.",
            "record_span",
        )
    labels, free = _labels(series, roles, options), options.record_offset is None
    return Record.of(
        time, series.numbers(roles.inputs), outputs, series.simulated, labels=labels, has_offsets=free
    ), []


def _of_steps(
    series: Series, roles: Roles, options: ReadOptions, further: Sequence[tuple[str, Series]]
) -> tuple[Record, list[str]]:
    curves, notes = [], []
    for name, own in [("", series), *further]:
        try:
            own_roles = (
                find_roles(own, own.time_column(options), replace(options, record_inputs="none"))
                if name
                else roles
            )
            start = step_time(own.seconds(options), options)
            time, own, outputs = _samples(own, own_roles, options)
        except LsmmError as error:
            raise LsmmError(f"{name}: {error}" if name else str(error), error.field) from None
        curves.append((time - start, outputs))
        if start and options.record_step is None:
            notes.append(
                f"The step was taken to be at the first time, {start:.9g} s. Correct that with --record-step."
            )
        notes += filter(None, [_gap(own, time)])
    steps = [judge_step(*curve, series.titles[roles.outputs[0]], options) for curve in curves]
    if len({step.cooling for step in steps}) > 1:
        raise LsmmError(
            "Some of the curves cool and others do not. Say which with --record-curve.", "record_curve"
        )
    record = Record.of_steps(
        *curves,
        cooling=steps[0].cooling,
        has_offsets=any(step.has_offsets for step in steps),
        labels=_labels(series, roles, options),
    )
    return record, list(dict.fromkeys(notes + [note for step in steps for note in step.notes]))


def _gap(series: Series, time: Array) -> str:
    """A sentence about the first gap in the times, if there is one."""
    steps = np.diff(time)
    around = sliding_window_view(np.pad(steps, _AROUND, "reflect"), 2 * _AROUND + 1)
    for at in () if series.simulated else np.flatnonzero(steps > _GAP * np.median(steps))[:10_000]:
        others = np.delete(around[at], _AROUND)
        # Samples that are uneven throughout have long steps by chance.
        if steps[at] > _GAP * np.quantile(others, 0.8) and np.quantile(others, 0.8) < 2 * np.quantile(
            others, 0.2
        ):
            return (
                f"There is a gap in the times before {series.place(at + 1)}, from {time[at]:.9g} to "
                f"{time[at + 1]:.9g} s."
            )
    return ""
