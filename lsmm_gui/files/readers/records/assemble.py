"""Building a record from columns of samples over time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, listing, noted
from lsmm_gui.files.options import ReadOptions, flags_of
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.records.roles import Roles, find_roles, is_switched, same_roles
from lsmm_gui.files.readers.records.series import Series, name_and_unit, time_unit_of, words_of
from lsmm_gui.files.readers.records.steps import judge_step, step_time
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.time.record import FEWEST_SAMPLES, Record, Run
from lsmm_gui.systems.time.signal import Signal

_GAP = 5  # A time step this many times longer than the usual and the nearby ones is a gap.
_AROUND = 10
_IMPULSE = re.compile(r"impulse? ?(?:resp|antwort)|impulsionnelle|al impulso|^impulse$")
_OVERLOAD = 9e37  # Instruments write 9.9e37 for a value out of range, or none.
_FEW_CHANNELS = 3  # With up to this many named channels, the first is assumed to be the input.


def assemble(series: Series, options: ReadOptions, further: Sequence[tuple[str, Series]] = ()) -> Candidate:
    """Build a record from columns over time, with notes on all that had to be assumed.

    `further` has the name and the columns of each further run. For step or impulse responses, these are the
    responses to further inputs.
    """
    asked, options = options, _with_defaults(series, options)
    roles = _roles([series, *(own for _, own in further)], options)
    if roles.inputs and options.record_impulse:
        raise LsmmError(
            "An impulse response has no columns of inputs. Give --record-inputs none.", "record_inputs"
        )
    record, notes = (_record_with_inputs if roles.inputs else _record_of_steps)(
        series, roles, options, further
    )
    notes = [*_assumed_roles(series, roles), *notes, *_assumed_times(series, asked)]
    question, used = _question(series, roles, asked), _with_columns(series, roles, options)
    return Candidate(
        "", noted(record, *notes), doubtful=bool(notes or question), question=question, options=used
    )


def _roles(runs: list[Series], options: ReadOptions) -> Roles:
    """Decide which columns are inputs and outputs, from the first run.

    If another run with the same headings shows more inputs, its roles are used, since an input may be
    constant in the first.
    """
    roles = find_roles(runs[0], runs[0].time_column(options), options)
    for run in runs[1:]:
        if run.titles == runs[0].titles and all(run.titles):
            with suppress(LsmmError):
                other = find_roles(run, run.time_column(options), options)
                if other.evident and set(other.inputs) > set(roles.inputs):
                    roles = other
    return roles


def likely_options(series: Series, options: ReadOptions) -> ReadOptions:
    """Return the options with the likeliest columns filled in, for the user to correct."""
    options = _with_defaults(series, options)
    return _with_columns(series, _roles([series], options), options)


def _with_columns(series: Series, roles: Roles, options: ReadOptions) -> ReadOptions:
    """Return the options with the columns of the time, the inputs and the outputs set by number."""
    column = series.time_column(options)
    inputs, outputs = (",".join(str(at + 1) for at in x) for x in roles[:2])
    time = None if column is None else str(column + 1)
    return replace(options, record_time=time, record_inputs=inputs or "none", record_outputs=outputs)


def _lacks_times(series: Series, options: ReadOptions) -> bool:
    if options.record_time or options.sample_time or series.is_timed:
        return False
    return not series.unnamed_times and "frequency" not in map(kind_of, series.titles)


def _with_defaults(series: Series, options: ReadOptions) -> ReadOptions:
    """Fill in the options that the user left open and that the columns imply.

    The headings may name an impulse response. If there are no times, the samples are put 1 s apart, so that
    they can at least be shown.
    """
    if _lacks_times(series, options):
        options = replace(options, sample_time=1)
    has_inputs = (options.record_inputs or "none").strip().lower() not in ("none", "0")
    if options.record_impulse is None and not (has_inputs or options.record_curve):
        outputs = find_roles(
            series, series.time_column(options), replace(options, record_inputs="none")
        ).outputs
        if all(_IMPULSE.search(words_of(series.titles[at])) for at in outputs):
            options = replace(options, record_impulse=True)
    return replace(options, record_inputs="none") if options.record_impulse and not has_inputs else options


def _assumed_roles(series: Series, roles: Roles) -> list[str]:
    if not roles.guessed:
        return []
    inputs, outputs = (", ".join(tidy(series.headings[at] for at in x[:8])) for x in roles[:2])
    doubt = "Read as" if roles.evident else "Assumed, as the file does not say: this is"
    return [
        f"{doubt} the response of {outputs} to {inputs or 'a step'}. "
        "Choose other inputs with --record-inputs."
    ]


def _assumed_times(series: Series, options: ReadOptions) -> list[str]:
    if _lacks_times(series, options):
        return [
            "The file has no times, so the samples were taken to be 1 s apart. "
            "Correct that with --sample-time."
        ]
    if (column := series.time_column(options)) is None or options.time_unit:
        return []
    if time_unit_of(series.titles[column]) or (series.is_timed and not series.lines):
        return []
    return ["Assumed, as the file does not say: the time is in seconds. Correct that with --time-unit."]


def _question(series: Series, roles: Roles, options: ReadOptions) -> str:
    """Return a message that asks the user to confirm how a record is read, with the likeliest flags.

    It is "" unless the sample time or the meaning of the columns had to be guessed.
    """
    likely = _with_columns(series, roles, _with_defaults(series, options))
    flags = flags_of(likely, "record_inputs", "record_outputs", "sample_time")
    told = options.record_inputs or options.record_outputs or options.record_time or likely.record_impulse
    if _lacks_times(series, options):
        return (
            "The file has no times. If it is a record, give the seconds between its samples in place of "
            f"the 1 in the likeliest flags: {flags}"
        )
    if not (told or roles.inputs) and all(map(is_switched, series.values[:, roles.outputs].T)):
        return (
            "These columns jump between levels, as a load does. To apply it to a model, give it with "
            f"--signal. If it is a step response after all, say so: {flags}"
        )
    if not (told or series.is_timed or options.sample_time):
        return (
            "The headings do not say what the columns hold. If they are a record in time, the "
            f"likeliest flags are: {flags}"
        )
    channels = [series.titles[at] for at in (*roles.inputs, *roles.outputs)]
    if roles.evident or (all(channels) and len(channels) <= _FEW_CHANNELS):
        return ""
    numbered = listing(f"{at + 1}: {series.headings[at]}" for at in series.filled)
    return (
        f"This record does not say which columns are inputs. They are:{numbered}\n"
        f"The likeliest flags are: {flags}"
    )


def _samples(series: Series, roles: Roles, options: ReadOptions) -> tuple[Array, Series, Array]:
    """Cut a series to the time span in `options`, and return its times, the cut series and its outputs.

    The user's offset and scale are applied to the outputs. Rows at either end that hold nothing but a time
    are left out, as oscilloscopes write some.
    """
    series.require_common_times([*roles.inputs, *roles.outputs], options)
    time, (start, end) = series.seconds(options), options.span()
    filled = np.flatnonzero(np.isfinite(series.values[:, [*roles.inputs, *roles.outputs]]).any(axis=1))
    if len(filled):
        start, end = max(start, time[filled[0]]), min(end, time[filled[-1]])
    rows = slice(int(np.searchsorted(time, start)), int(np.searchsorted(time, end, "right")))
    if (count := len(time[rows])) < FEWEST_SAMPLES:
        span = f" in the span. Its times run from {time[0]:.6g} to {time[-1]:.6g} s"
        raise LsmmError(
            f"The record has {count} samples{span if options.record_span else ''}. "
            f"A fit needs at least {FEWEST_SAMPLES}.",
            "record_span",
        )
    outputs = series.values[rows, roles.outputs] - (options.record_offset or 0)
    return time[rows], series[rows], outputs * (options.record_scale or 1)


def _complete_rows(series: Series, roles: Roles, outputs: Array) -> tuple[Array, list[str]]:
    """Return a mask of the rows that have a value for every output, and a note on the other rows."""
    is_known = np.abs(outputs) < _OVERLOAD
    complete: Array = np.asarray(is_known.all(axis=1))
    if complete.all():
        return complete, []
    names = ", ".join(
        tidy(series.headings[roles.outputs[at]] for at in np.flatnonzero(~is_known.all(axis=0))[:8])
    )
    missing = np.flatnonzero(~complete)
    if complete.sum() < FEWEST_SAMPLES:
        raise LsmmError(
            f"Only {complete.sum()} rows have a number for each of {names}. Choose outputs that were sampled "
            "together with --record-outputs.",
            "record_outputs",
        )
    places = ", ".join(map(series.place, missing[:3].tolist())) + (", …" if len(missing) > 3 else "")
    count = "1 sample was" if len(missing) == 1 else f"{len(missing):,} samples were"
    return complete, [f"{count} skipped, where {names} is missing: {places}."]


def _labels(series: Series, roles: Roles, options: ReadOptions) -> Labels:
    inputs, outputs = ([name_and_unit(series.titles[at]) for at in x] for x in roles[:2])
    names, units = ([tidy(pair[part] for pair in side) for side in (inputs, outputs)] for part in (0, 1))
    return Labels(names[0], names[1], units[0], units[1] if abs(options.record_scale or 1) == 1 else ())


def _record_with_inputs(
    series: Series, roles: Roles, options: ReadOptions, further: Sequence[tuple[str, Series]]
) -> tuple[Record, list[str]]:
    """Build a record whose inputs were recorded, with one run for each series. Also return notes."""
    runs, notes = [], []
    for name, own in [("", series), *further]:
        with _errors_naming(name):
            own_roles = same_roles(own, series, roles, options) if name else roles
            time, own, outputs = _samples(own, own_roles, options)
            if gap := _describe_gap(own, time):
                raise LsmmError(
                    f"{gap} What the inputs did in it is not known. Use the part on one side, with "
                    "--record-span.",
                    "record_span",
                )
            signal = Signal(time, own.numbers(own_roles.inputs), series.is_smooth)
            kept, skipped = _complete_rows(own, own_roles, outputs)
        runs.append(Run(signal, time[kept], outputs[kept]))
        notes += [f"{name}: {note}" if name else note for note in skipped]
    if further:
        notes.append(
            f"The {len(runs)} runs are fitted together, each with its own initial state and offsets."
        )
    labels, free = _labels(series, roles, options), options.record_offset is None
    return Record(runs, labels=labels, has_offsets=free), notes


@contextmanager
def _errors_naming(name: str) -> Iterator[None]:
    """Put `name` before the message of any `LsmmError` raised inside the block."""
    try:
        yield
    except LsmmError as error:
        raise LsmmError(f"{name}: {error}" if name else str(error), error.field) from None


def _record_of_steps(
    series: Series, roles: Roles, options: ReadOptions, further: Sequence[tuple[str, Series]]
) -> tuple[Record, list[str]]:
    """Build a record of step or impulse responses, with one input for each series. Also return notes."""
    curves, notes = [], []
    for name, own in [("", series), *further]:
        with _errors_naming(name):
            own_roles = (
                find_roles(own, own.time_column(options), replace(options, record_inputs="none"))
                if name
                else roles
            )
            start = step_time(own.seconds(options), options)
            time, own, outputs = _samples(own, own_roles, options)
            kept, skipped = _complete_rows(own, own_roles, outputs)
        curves.append((time[kept] - start, outputs[kept]))
        notes += skipped
        if start and options.record_step is None:
            notes.append(
                f"The {'impulse' if options.record_impulse else 'step'} was taken to be at the first time, "
                f"{start:.9g} s. Correct that with --record-step."
            )
        notes += filter(None, [_describe_gap(own, time)])
    if options.record_impulse:
        # A computed response starts from exactly 0. A measured one stands on its sensor's offset.
        has_offsets = options.record_offset is None and any(outputs[0].any() for _, outputs in curves)
        return Record.of_impulses(
            *curves, has_offsets=has_offsets, labels=_labels(series, roles, options)
        ), notes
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


def _describe_gap(series: Series, time: Array) -> str:
    """Return a sentence about the first gap in the times, or "" if there is none."""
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
