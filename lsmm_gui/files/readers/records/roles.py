"""Which columns of a record are its inputs, and which its outputs."""

import re
from typing import NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.records.series import (
    Series,
    is_counting,
    is_rising,
    name_and_unit,
    names_a_time,
    words_of,
)
from lsmm_gui.systems.arrays import Array

_INPUT = re.compile(
    r"(?<![a-z])(?:input\w*|[vi]?in(?! [a-zµ°])|u|source|src|excitation|drive|stimulus|command|cmd|"
    r"set ?point)(?![a-z])"
)
_OUTPUT = re.compile(r"(?<![a-z])(?:output\w*|[vi]?out|y|yout|response|sensor|measured)(?![a-z])")
_CAUSE = re.compile(
    r"(?<![a-z])(?:power|heat(?:er|ing)?|force|torque|load|duty|pwm|valve|q|p(?= ?[(\[]w))(?![a-z])"
)
_EFFECT = re.compile(r"temp|°c|\[k\]|\(k\)")
_DEMAND = re.compile(r"(?<![a-z])(?:com|commanded|ref|reference|sp|target|demand|desired|control)(?![a-z])")
_COUNTER = re.compile(
    r"^[#xink]?$|(?<![a-z])(?:unnamed|level 0|index|idx|no|nr|num|number|counter|id|row|line|point|sample|"
    r"scan|seq|sequence|frame|packet|tick|iteration)(?![a-z])"
)
_VOLTAGE = re.compile(r"^v(?=[( ]|in|src)|voltage")
_CURRENT = re.compile(r"^i(?=[( ]|in|src)|current")
_SOURCE_CURRENT = re.compile(r"i\(v.*|v.*#branch")
_HELD = 0.9  # A switched input stays constant in at least this share of the time steps.
_JUMP = 0.2  # Its largest jump is at least this share of its range.


class Roles(NamedTuple):
    inputs: list[int]
    """The input columns. A step response has none."""
    outputs: list[int]
    guessed: bool
    """Whether some of the roles were chosen by LSMM and not by the user."""
    evident: bool
    """Whether the headings or the user's options support the choice."""


def is_switched(column: Array) -> bool:
    """Tell whether a column jumps between levels, as an input does. A coarse sensor's small steps do not
    count."""
    column = column[np.isfinite(column)]
    changes = np.abs(np.diff(column))
    return bool(changes.any() and np.mean(changes == 0) >= _HELD and changes.max() >= _JUMP * np.ptp(column))


def find_roles(series: Series, time: int | None, options: ReadOptions) -> Roles:
    """Decide which columns are inputs and which are outputs. `time` is the column of times, if any.

    The user's options come first, then what the format states, then the headings and the shapes of the
    signals.
    """
    inputs, outputs = (
        None if text is None else [] if text.strip().lower() in ("none", "0") else series.columns(text, field)
        for text, field in (
            (options.record_inputs, "record_inputs"),
            (options.record_outputs, "record_outputs"),
        )
    )
    if inputs is None and series.inputs is not None:
        inputs = [at for at in series.inputs if at not in (outputs or ())]
    if outputs is None and series.inputs is not None:
        others = range(len(series.inputs), len(series.titles))
        outputs = [at for at in others if at not in (inputs or ()) and at != time] or None
    given = [*(inputs or ()), *(outputs or ())]
    if time in given or len(set(given)) < len(given):
        raise LsmmError(
            "A column is given twice among the time, the inputs and the outputs. Columns count from 1, "
            "the time's included. A table without times needs --sample-time.",
            "record_outputs",
        )
    words = [words_of(title) for title in series.titles]
    rest = [at for at in series.filled if at != time and at not in given and not is_bookkeeping(series, at)]
    if any(
        varying := [at for at in rest if np.nanmax(series.values[:, at]) > np.nanmin(series.values[:, at])]
    ):
        # A constant that is called an input is kept, so that the user is told about it.
        rest = [at for at in rest if at in varying or (not series.simulated and _names_a_cause(words[at]))]
    guessed, evident = inputs is None and len(rest) > (outputs is None), True
    if inputs is None:
        inputs, evident = _likely_inputs(series, rest, words, outputs is None) if guessed else ([], True)
        drawn = _drawn_currents(series, inputs)
        inputs = [at for at in inputs if at not in drawn]
        rest = [at for at in rest if at not in drawn or len(rest) == len(inputs) + len(drawn)]
    if outputs is None:
        rest = [at for at in rest if at not in inputs]
        named = [at for at in rest if _OUTPUT.search(words[at])]
        outputs = (
            named
            or [at for at in rest if not (series.simulated and re.search(r"^i\w*\(|#", words[at]))]
            or rest
        )
        guessed = guessed or len(outputs) < len(rest)
    if not outputs:
        raise LsmmError("The record has no output. Name its columns with --record-outputs.", "record_outputs")
    return Roles(inputs, outputs, guessed, evident)


def same_roles(run: Series, first: Series, roles: Roles, options: ReadOptions) -> Roles:
    """Find the first run's inputs and outputs in a further run, by heading, or by position if all names
    differ."""
    time = first.time_column(options)
    wanted = [first.titles[at] for at in (*roles.inputs, *roles.outputs)]
    if all(title and run.titles.count(title) == 1 for title in wanted):
        inputs, outputs = ([run.titles.index(first.titles[at]) for at in side] for side in roles[:2])
        return roles._replace(inputs=inputs, outputs=outputs)
    is_renamed = run.titles == first.titles or not set(filter(None, wanted)) & set(run.titles)
    if not is_renamed or len(run.titles) != len(first.titles) or run.time_column(options) != time:
        raise LsmmError(
            "Its columns are not those of the first run. Give each run the same headings and units.",
            "record_more",
        )
    return roles


def is_bookkeeping(series: Series, column: int) -> bool:
    """Tell whether a column only numbers the rows or holds further times, and so is not a signal."""
    title, values = series.titles[column], series.values[:, column]
    name = words_of(name_and_unit(title)[0])
    if names_a_time(title):
        return is_rising(values)
    if _names_a_cause(name) or not _COUNTER.search(name):
        return is_counting(values) and column < (series.named_time or 0)
    # A table that was filtered or thinned has gaps in its numbers.
    return is_counting(values) or bool(name and (values % 1 == 0).all() and (np.diff(values) > 0).all())


def _drawn_currents(series: Series, inputs: list[int]) -> list[int]:
    """Find the supposed inputs that are really a source's response.

    These are the current through a voltage source, and the voltage across a current source.
    """
    names = {at: words_of(name_and_unit(series.titles[at])[0]) for at in inputs}
    through_source = [at for at, name in names.items() if _SOURCE_CURRENT.fullmatch(name)]
    voltages = {_stem(_VOLTAGE, name): at for at, name in names.items() if _VOLTAGE.search(name)}
    drawn = through_source if len(through_source) < len(inputs) else []
    for at, name in names.items():
        stem = _stem(_CURRENT, name)
        if at in through_source or not _CURRENT.search(name):
            continue
        if stem in voltages:
            drawn.append(at)
        elif name.startswith("i(i") and stem[1:] in voltages:
            drawn.append(voltages[stem[1:]])
    return drawn


def _stem(quantity: re.Pattern[str], name: str) -> str:
    """Strip the word for a `quantity`, and any punctuation, from a column's lower-case name.

    For voltage, "v(in)", "vin" and "in voltage" all give "in".
    """
    return re.sub(r"\W", "", quantity.sub("", name))


def _names_a_cause(words: str) -> bool:
    return bool(_INPUT.search(words) or _CAUSE.search(words)) and not (
        _OUTPUT.search(words) or _EFFECT.search(words)
    )


def _likely_inputs(
    series: Series, rest: list[int], words: list[str], needs_output: bool
) -> tuple[list[int], bool]:
    """Guess which of the columns `rest` are inputs. Return them, and whether the headings support the guess.

    `words` holds each column's heading in lower case. With `needs_output`, at least one column is left as an
    output.
    """
    named = [at for at in rest if _INPUT.search(words[at]) and not _OUTPUT.search(words[at])]
    causes = [at for at in rest if _names_a_cause(words[at])]
    switched = [at for at in rest if is_switched(series.values[:, at])]
    demands = [at for at in rest if _DEMAND.search(words[at])]
    for found, evident in (named, True), (causes, True), (switched, any(words)), (demands, True):
        if 0 < len(found) <= len(rest) - needs_output:
            return found, evident
    if not needs_output or all(_moves_once(series.values[:, at]) for at in rest):
        return [], any(words) or not needs_output
    return rest[:1], False


def _moves_once(column: Array) -> bool:
    """Tell whether a column has nearly settled in its last third, as a step response has."""
    column = column[np.isfinite(column)]
    return len(column) > 0 and bool(np.ptp(column[2 * len(column) // 3 :]) < np.ptp(column) / 4)
