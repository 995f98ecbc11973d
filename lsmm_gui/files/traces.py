"""Measured frequency responses in a table: instrument CSV, LTspice exports and the like."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt, listing
from lsmm_gui.files.headings import Heading, headings
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.table import Table, require_numbers
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured

MAX_TRACES = 2_000

_Columns = tuple[int, ...]
"""The frequency, then either one complex column or the two parts."""


def names_a_frequency(table: Table) -> bool:
    return any(heading.kind == "frequency" for heading in headings(table))


def read_traces(table: Table, options: ReadOptions) -> Contents:
    """One candidate for each response in each sweep."""
    limits.require_at_most(table.values.shape[1], 4 * MAX_TRACES, "columns", "Keep those you need.")
    heads = headings(table)
    titles = tuple(head.text or f"Column {at + 1}" for at, head in enumerate(heads))
    chosen = options.column_indices()
    if chosen and max(chosen) >= len(heads):
        raise LsmmError(f"There is no column {max(chosen) + 1}. Choose from:{_numbered(titles)}", "columns")
    named = _named_traces(heads)
    traces = [chosen] if chosen else named
    guessed = not traces
    traces = traces or _first_columns(table, heads)
    sweeps = [(columns, _sweeps(table, columns[0])) for columns in traces]
    limits.require_at_most(sum(len(runs) for _, runs in sweeps), MAX_TRACES, "traces", "Keep those you need.")
    candidates: list[Candidate] = []
    for columns, runs in sweeps:
        trace = heads[columns[1]].trace if len(named) > 1 else ""
        for number, rows in enumerate(runs, 1):
            name = ".".join(filter(None, (trace, f"run{number}" * (len(runs) > 1)))) or "response"
            if any(name == other.name for other in candidates):
                name += f" column {columns[1] + 1}"
            label = table.remarks.get(rows.start, "")[:80] if len(runs) > 1 else ""
            found = attempt(name, partial(_candidate, table, heads, columns, rows, options, guessed, label))
            if not any(_repeats(found, other) for other in candidates[-2 * len(runs) :]):
                candidates.append(found)
    problem = (
        "No frequency response was found: that takes a frequency, and a magnitude and phase or real and "
        "imaginary parts. Name the columns with --columns F,X,Y. A matrix is read only with its siblings, "
        f"as A.csv beside B.csv. The columns are:{_numbered(titles)}"
    )
    return Contents(tuple(candidates), columns=titles, problem="" if candidates else problem)


def measured(omega: Array, values: Array, notes: list[str]) -> Measured:
    """Instruments repeat a frequency where two segments meet, or when they print too few digits."""
    starts = np.flatnonzero(np.diff(omega, prepend=np.nan) != 0)
    if 1 < len(starts) < len(omega):
        notes = [*notes, f"Samples at the same frequency were averaged ({len(omega)} became {len(starts)})."]
        counts = np.diff(starts, append=len(omega))
        omega, values = omega[starts], (np.add.reduceat(values, starts).T / counts).T
    return Measured(omega, values, notes=tuple(notes))


def _numbered(titles: tuple[str, ...]) -> str:
    return listing(f"{at}: {title}" for at, title in enumerate(titles, 1))


def _named_traces(heads: list[Heading]) -> list[_Columns]:
    def nearest(kind: str, to: int, trace: str | None = None) -> int | None:
        """Of the same trace if there is one, and preferably to the left."""
        among = [at for at, head in enumerate(heads) if head.kind == kind]
        return min(among, key=lambda at: (heads[at].trace != trace, at > to, abs(at - to)), default=None)

    traces: list[_Columns] = []
    for at, head in enumerate(heads):
        partner = {"phase": "magnitude", "imaginary": "real"}.get(head.kind or "")
        columns = [nearest("frequency", at), *([nearest(partner, at, head.trace)] if partner else []), at]
        if (partner or head.kind == "complex") and None not in columns:
            traces.append(tuple(column or 0 for column in columns))
    return traces


def _first_columns(table: Table, heads: list[Heading]) -> list[_Columns]:
    """Where the headings do not tell, the usual order, if the first column can be a frequency."""
    numeric = np.flatnonzero(~np.isnan(table.values[0])).tolist()
    named = [at for at in numeric if heads[at].kind == "frequency"]
    axis = (named or numeric or [0])[0]
    rest = [at for at in numeric if at != axis and heads[at].kind not in ("frequency", "other")]
    size = 1 if rest and heads[rest[0]].kind == "complex" else 2
    steps = np.diff(table.values[:, axis].real)
    ordered = len(steps) > 1 and max((steps > 0).mean(), (steps < 0).mean()) > 0.8
    plausible = named or (ordered and heads[axis].kind != "other" and table.values[0, axis].real >= 0)
    return [(axis, *rest[:size])] if plausible and len(rest) >= size else []


def _sweeps(table: Table, axis: int) -> list[slice]:
    """A sweep begins where the first frequency comes again, or the frequency turns back after a remark."""
    frequency = table.values[:, axis].real
    steps = np.diff(frequency)
    again = np.flatnonzero((frequency[1:] == frequency[0]) & (steps != 0)) + 1
    turns = [row for row in table.remarks if row and steps[row - 1] * steps[0] < 0]
    starts = sorted({0, *again[again < len(steps)].tolist(), *turns})
    return [slice(*pair) for pair in pairwise([*starts, len(frequency)])]


def _repeats(new: Candidate, old: Candidate) -> bool:
    """Many files give one response twice, as real and imaginary parts and as magnitude and phase."""
    a, b = new.system, old.system
    if (
        not (isinstance(a, Measured) and isinstance(b, Measured))
        or new.options.columns == old.options.columns
    ):
        return False
    twins = new.options.value_form != old.options.value_form or new.name.startswith(old.name)
    return twins and a.values.shape == b.values.shape and np.allclose(a.values, b.values, rtol=2e-3, atol=0)


def _candidate(
    table: Table,
    heads: list[Heading],
    columns: _Columns,
    rows: slice,
    options: ReadOptions,
    guessed: bool,
    label: str,
) -> Candidate:
    data = table.values[rows, columns]
    require_numbers(data, table.lines[rows])
    if [heads[at].kind == "complex" for at in columns] not in ([False, True], [False] * 3):
        raise LsmmError(
            "Give a frequency and one complex column, or a frequency and two real ones.", "columns"
        )
    used, assumed = _settled(options, [heads[at] for at in columns], data.real)
    used = replace(used, columns=",".join(str(at + 1) for at in columns))
    if guessed:
        assumed["--columns"] = f"the columns are {used.columns}"
    notes = [f"This is the sweep after {label!r}."] if label else []
    notes += [
        f"Assumed, as the file does not say: {what}. Correct that with {flag}."
        for flag, what in assumed.items()
    ]
    others = [head.text for at, head in enumerate(heads) if head.kind == "magnitude" and at not in columns]
    if len(others) == 1 and sum(head.kind in ("phase", "imaginary") for head in heads) == 1:
        notes.append(f"The response is {heads[columns[1]].text!r} as it stands; {others[0]!r} was not used.")
    omega = data[:, 0].real * RADIANS_PER_SECOND[used.frequency_unit or "Hz"]
    system = replace(measured(omega, _values(data, used), notes), sample_time=options.sample_time or 0.0)
    unlabelled = heads[columns[0]].kind != "frequency" or (
        len(columns) == 3 and heads[columns[1]].kind is None
    )
    question = ""
    if unlabelled and (flags := [flag for flag in assumed if flag != "--columns" or len(heads) > 3]):
        choices = {flag: getattr(used, flag[2:].replace("-", "_")) for flag in flags}
        question = (
            "The headings do not say what the columns hold. Say so with flags; the likeliest are: "
            + " ".join(f"{flag} {value}" for flag, value in choices.items())
        )
    return Candidate("", system, doubtful=bool(assumed), question=question, label=label, options=used)


def _settled(options: ReadOptions, heads: list[Heading], data: Array) -> tuple[ReadOptions, dict[str, str]]:
    """The user's word, else the heading's, else a guess, and {flag: what was guessed}."""
    assumed = {}

    def stated(at: int, kind: str) -> str | None:
        return heads[at].unit if heads[at].kind == kind else None

    if not (unit := options.frequency_unit or stated(0, "frequency")):
        unit, assumed["--frequency-unit"] = "Hz", "the frequency is in Hz"
    if len(heads) == 2:
        return replace(options, frequency_unit=unit), assumed
    form = options.value_form or ("real-imaginary" if heads[1].kind == "real" else stated(1, "magnitude"))
    wide = abs(data[:, 2]).max() > 2 * np.pi
    if not form:
        polar = wide or heads[1].kind == "magnitude" or heads[2].kind == "phase"
        form = "real-imaginary" if not polar else "db" if (data[:, 1] < 0).any() else "magnitude"
        words = {"db": "dB and phase", "magnitude": "plain magnitude and phase"}
        assumed["--value-form"] = "the values are " + words.get(form, "real and imaginary parts")
    angle = options.angle_unit or stated(2, "phase")
    if not angle and form != "real-imaginary":
        angle = "degrees" if wide else "radians"
        assumed["--angle-unit"] = f"the phase is in {angle}"
    return replace(options, frequency_unit=unit, value_form=form, angle_unit=angle), assumed


def _values(data: Array, options: ReadOptions) -> Array:
    if data.shape[1] == 2:
        return data[:, 1]
    first, second = data[:, 1:].real.T
    if options.value_form == "real-imaginary":
        return first + 1j * second
    if options.value_form == "magnitude" and (first < 0).any():
        raise LsmmError(
            "A magnitude is negative. If the column is in dB, give --value-form db.", "value_form"
        )
    phase = np.radians(second) if options.angle_unit == "degrees" else second
    return (10 ** (first / 20) if options.value_form == "db" else first) * np.exp(1j * phase)
