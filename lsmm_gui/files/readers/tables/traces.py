"""Measured frequency responses in a table: instrument CSV, LTspice exports and the like."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, annotated, attempt, left_out, listing
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.responses.samples import MAX_TRACES, from_parts, measured, sweeps
from lsmm_gui.files.readers.tables.columns import Columns, first_columns, named_columns
from lsmm_gui.files.readers.tables.headings import Heading, counts, headings, trace_label
from lsmm_gui.files.readers.tables.parts import apply_headings, check_imaginary_sign
from lsmm_gui.files.readers.tables.table import Table, require_numbers
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Measured

MAX_COLUMNS = 4 * MAX_TRACES + 1
_ENTRY = re.compile(r"(?<![A-Za-z])[SYZ]\(?\d,?\d")
_PROBE = re.compile(r"(?:(?:re|im)\(([vi])|([vi])(?:[rimp]|db))\((?!deg|rad|°)([^()]*)\)\)?")
_SAME_VALUE = 2e-3
"""Two forms of one response agree to this relative difference, if each is printed with four digits."""


@dataclass(frozen=True)
class _Trace:
    """One response in one sweep."""

    name: str
    table: Table
    columns: Columns
    rows: slice
    label: str
    notes: tuple[str, ...]


def names_a_response(table: Table) -> bool:
    return table.values.shape[1] <= MAX_COLUMNS and bool(named_columns(table, headings(table)))


def read_traces(table: Table, options: ReadOptions) -> Contents:
    """Build a candidate for each frequency response in a table, and note the columns left over."""
    limits.require_at_most(table.values.shape[1], MAX_COLUMNS, "columns", "Keep those you need.")
    heads = headings(table)
    titles = tuple(head.text or f"Column {at + 1}" for at, head in enumerate(heads))
    chosen = options.column_indices()
    if chosen and max(chosen) >= len(heads):
        raise LsmmError(f"There is no column {max(chosen) + 1}. Choose from:{_numbered(titles)}", "columns")
    if chosen and heads[chosen[1]].kind == "complex":
        chosen = chosen[:2]
    candidates: list[Candidate] = []
    traces = _traces(table, heads, chosen)
    for trace in traces:
        found = attempt(trace.name, partial(_candidate, heads, trace, options))
        if not any(_repeats(found, other) for other in candidates[-20:]):
            candidates.append(found)
    problem = (
        "No frequency response was found: that takes a frequency, and a magnitude and phase or real and "
        "imaginary parts. Name the columns with --columns F,X,Y. A matrix is read only with its siblings, "
        f"as A.csv beside B.csv. The columns are:{_numbered(titles)}"
    )
    contents = Contents(_with_favourite(candidates), columns=titles, problem="" if candidates else problem)
    used = {at for trace in traces for at in trace.columns}
    unused = (x for at, x in enumerate(titles) if at not in used and _holds_data(table.values[:, at]))
    return annotated(contents, *left_out("Other columns", [] if chosen else unused))


def _holds_data(column: Array) -> bool:
    """Tell whether a column is neither empty nor just a running index such as 1, 2, 3."""
    return not (np.isnan(column).all() or counts(column))


def _numbered(titles: tuple[str, ...]) -> str:
    return listing(f"{at}: {title}" for at, title in enumerate(titles, 1))


def _traces(whole: Table, heads: list[Heading], chosen: Columns) -> list[_Trace]:
    named = named_columns(whole, heads)
    # Instruments leave the columns of an unused channel at zero.
    named = [x for x in named if heads[x[1]].kind != "real" or whole.values[:, x[1:]].any()] or named
    traces: dict[str, _Trace] = {}
    swept: dict[int, tuple[Table, list[str]]] = {}
    for columns in [chosen] if chosen else named or first_columns(whole, heads):
        if columns[0] not in swept:
            swept[columns[0]] = _swept_rows(whole, heads, columns[0])
        table, notes = swept[columns[0]]
        runs = _runs(table, heads, columns)
        limits.require_at_most(len(traces) + len(runs), MAX_TRACES, "traces", "Keep those you need.")
        title = heads[columns[1]].trace if len(named) > 1 else ""
        for number, (rows, label) in enumerate(runs, 1):
            name = ".".join(filter(None, (title, f"run{number}" if len(runs) > 1 else ""))) or "response"
            if name in traces:
                name += f" column {columns[-1] + 1}"
            traces[name] = _Trace(name, table, columns, rows, label, tuple(notes))
    return list(traces.values())


def _swept_rows(table: Table, heads: list[Heading], axis: int) -> tuple[Table, list[str]]:
    """Remove the rows that are not samples of the sweep in column `axis`. Return the table and any notes."""
    frequency = table.values[:, axis].real
    if heads[axis].logarithmic or not np.any(frequency > 0):
        return table, []
    # A sample at 0 Hz stands alone at the low end of a sweep. A potentiostat gives its log rows frequency 0.
    padded = np.pad(frequency, 2, constant_values=np.nan)
    before, after = padded[1:-3], padded[3:-1]
    low_end = ((after > 0) & ~(padded[4:] < after)) | ((before > 0) & ~(padded[:-4] < before))
    zero: Array = frequency == 0
    logged = zero & (zero & ((after == 0) | ~low_end)).any()
    notes = [f"Rows that log something else, with frequency 0, were left out ({logged.sum():,})."]
    # Of sweeps that stand side by side, the shorter ends early.
    axes = [at for at, head in enumerate(heads) if head.kind == "frequency"]
    own = table.values[:, axis : min((at for at in axes if at > axis), default=len(heads))]
    ended = np.logical_and.accumulate(np.isnan(own[::-1]).all(axis=1))[::-1] & (len(axes) > 1)
    dropped = logged | ended
    return table.without(dropped) if dropped.any() else table, notes if logged.any() else []


def _runs(table: Table, heads: list[Heading], columns: Columns) -> list[tuple[slice, str]]:
    """Split a table into sweeps, and return the rows and the label of each."""
    frequency = table.values[:, columns[0]].real
    # A solver may list every value of a parameter at one frequency before it goes on to the next.
    period = int(np.argmax(frequency != frequency[0]))
    if (
        period > 1
        and len(frequency) % period == 0
        and not np.ptp(frequency.reshape(-1, period), axis=1).any()
    ):
        for at, head in enumerate(heads):
            cycles = table.values[:, at].real.reshape(-1, period)
            stepped = (cycles == cycles[0]).all() and len(set(cycles[0])) == period
            if stepped and at not in columns and not head.says(r"rep\w*|trial|sample|index"):
                return [(slice(k, None, period), f"{head.text} = {x:g}") for k, x in enumerate(cycles[0])]
    runs = sweeps(frequency, table.remarks)
    return [(rows, table.remarks.get(rows.start, "")[:80] if len(runs) > 1 else "") for rows in runs]


def _with_favourite(candidates: list[Candidate]) -> tuple[Candidate, ...]:
    """Make the impedance Z the default candidate, as a potentiostat also lists Y, the voltage and the
    current."""
    names = [x.system.labels.outputs if x.system else () for x in candidates]
    if len(candidates) > 1 and names.count(("Z",)) == 1 and len(set(names)) == len(names):
        return tuple(replace(x, plain=name == ("Z",)) for x, name in zip(candidates, names, strict=True))
    return tuple(candidates)


def _repeats(new: Candidate, old: Candidate) -> bool:
    """Tell whether two candidates are the same response, such as once in Cartesian and once in polar form."""
    a, b = new.system, old.system
    if (
        not (isinstance(a, Measured) and isinstance(b, Measured))
        or new.options.columns == old.options.columns
    ):
        return False
    twins = new.options.value_form != old.options.value_form or new.name.startswith(old.name)
    return (
        twins
        and a.values.shape == b.values.shape
        and np.allclose(a.values, b.values, rtol=_SAME_VALUE, atol=0)
    )


def _candidate(heads: list[Heading], trace: _Trace, options: ReadOptions) -> Candidate:
    table = trace.table
    own = [heads[at] for at in trace.columns]
    complexes = [head.kind == "complex" for head in own]
    if complexes not in ([False, True], [False] * 3) or len(set(trace.columns)) < len(own):
        raise LsmmError("Give a frequency and two real columns, or a frequency and a complex one.", "columns")
    data = table.values[trace.rows, trace.columns]
    require_numbers(data, table.lines[trace.rows])
    used, assumed = _resolve_units(options, own, data.real)
    used = replace(used, columns=",".join(str(at + 1) for at in trace.columns))
    labelled = own[0].kind == "frequency" and all(head.kind for head in own)
    if not (labelled or options.columns) and len(heads) > len(own):
        assumed["columns"] = f"the columns are {used.columns}"
    flags = {field: "--" + field.replace("_", "-") for field in assumed}
    notes = [f"Assumed, as the file does not say: {assumed[x]}. Correct that with {flags[x]}." for x in flags]
    notes += [*trace.notes, *_remarks(heads, trace)]
    frequency = data[:, 0].real
    suspect = counts(frequency) and not options.columns and not (frequency[0] and own[0].unit)
    if suspect:
        notes.append("The frequencies just count up, and may be the numbers of the points. Check --columns.")
    if own[0].logarithmic and abs(frequency).max() < 13:
        frequency = 10**frequency
        notes.append(f"{own[0].text!r} was read as the logarithm of the frequency.")
    # A heading's multiple of a unit holds only if the user has not named another unit.
    units = used.frequency_unit, used.value_form, used.angle_unit
    scales = [head.scale if head.unit == unit else 1 for head, unit in zip(own, units, strict=False)]
    omega = frequency * scales[0] * RADIANS_PER_SECOND[used.frequency_unit or "Hz"]
    parts, doubts = apply_headings(own[1:], data[:, 1:] * scales[1:], used.value_form)
    values = _values(parts, used)
    if used.value_form == "real-imaginary" and own[-1].kind == "imaginary":
        phases = [(x, table.values[trace.rows, at].real) for at, x in enumerate(heads) if x.kind == "phase"]
        values, doubts = check_imaginary_sign(values, omega, own[-1], phases)
    name, unit = trace_label(own[1])
    labels = Labels(outputs=tidy([name]), output_units=tidy([unit]), hertz=used.frequency_unit != "rad/s")
    system = measured(omega, values, [*notes, *doubts], labels, options)
    guess = " ".join(f"{flag} {getattr(used, field)}" for field, flag in flags.items())
    question = f"The headings do not say what the columns hold. Say so with flags; the likeliest are: {guess}"
    question = question if assumed and not labelled else ""
    if _are_of_different_traces(own[1:]) and not options.columns:
        question = f"{own[1].text!r} and {own[2].text!r} are of different traces. Export both parts of one."
    doubtful = bool(assumed or doubts or question) or suspect
    return Candidate("", system, doubtful=doubtful, question=question, label=trace.label, options=used)


def _are_of_different_traces(parts: list[Heading]) -> bool:
    """Tell whether the two parts belong to different signals, such as S11 and S21, or VDB(2) and VP(3)."""
    entries = {re.sub(r"\D", "", x[0]) for head in parts if (x := _ENTRY.search(head.text))}
    probes = {(x[1] or x[2], x[3]) for head in parts if (x := _PROBE.fullmatch(head.text.lower()))}
    return len(entries) > 1 or len(probes) > 1


def _remarks(heads: list[Heading], trace: _Trace) -> Iterator[str]:
    """Yield notes that say which sweep and which magnitude were used, if the file holds several."""
    if trace.label:
        yield f"This is the sweep marked {trace.label!r}."
    others = [x.text for at, x in enumerate(heads) if x.kind == "magnitude" and at not in trace.columns]
    polar = heads[trace.columns[1]].kind == "magnitude"
    if polar and len(others) == 1 and sum(head.kind in ("phase", "imaginary") for head in heads) == 1:
        yield f"The response is {heads[trace.columns[1]].text!r} as it stands; {others[0]!r} was not used."


def _resolve_units(
    options: ReadOptions, heads: list[Heading], data: Array
) -> tuple[ReadOptions, dict[str, str]]:
    """Fill in the units and the form of the values from the user's options, the headings, or else a guess.

    Return the completed options, and a description of each option that was guessed.
    """
    assumed = {}

    def stated(at: int, kind: str) -> str | None:
        return heads[at].unit if heads[at].kind == kind else None

    if not (unit := options.frequency_unit or stated(0, "frequency")):
        unit, assumed["frequency_unit"] = "Hz", "the frequency is in Hz"
    if len(heads) == 2:
        return replace(options, frequency_unit=unit), assumed
    form = options.value_form or ("real-imaginary" if heads[1].kind == "real" else stated(1, "magnitude"))
    wide = abs(data[:, 2]).max() > 2 * np.pi
    if not form:
        polar = wide or heads[1].kind == "magnitude" or heads[2].kind == "phase"
        form = "real-imaginary" if not polar else "db" if (data[:, 1] < 0).any() else "magnitude"
        words = {"db": "dB and phase", "magnitude": "plain magnitude and phase"}
        assumed["value_form"] = "the values are " + words.get(form, "real and imaginary parts")
    angle = options.angle_unit or stated(2, "phase")
    if not angle and form != "real-imaginary":
        angle = "degrees" if wide else "radians"
        assumed["angle_unit"] = f"the phase is in {angle}"
    return replace(options, frequency_unit=unit, value_form=form, angle_unit=angle), assumed


def _values(data: Array, options: ReadOptions) -> Array:
    if data.shape[1] == 1:
        return data[:, 0]
    first, second = data.real.T
    if options.value_form == "magnitude" and (first < 0).any():
        raise LsmmError(
            "A magnitude is negative. If the column is in dB, give --value-form db.", "value_form"
        )
    return from_parts(first, second, options.value_form, options.angle_unit)
