"""Which columns of a record are its inputs, and which its outputs."""

import re
from typing import NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.records.series import Series, name_and_unit, words_of
from lsmm_gui.files.readers.tables.headings import counts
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
_COUNTER = re.compile(r"^(?:|index|idx|no\.?|nr\.?|n|k|row|point|sample|scan)$")
_HELD = 0.9  # The share of its steps in which a switched input does not change,
_JUMP = 0.2  # and the share of its range that its largest change has, at least.


class Roles(NamedTuple):
    inputs: list[int]
    """None of them for a step response."""
    outputs: list[int]
    guessed: bool
    """Whether the user left some of it to the reader."""
    evident: bool
    """Whether the headings or the user bear it out."""


def is_switched(column: Array) -> bool:
    """Whether it jumps between levels, as an input does. A coarse sensor creeps by its least step."""
    changes = np.abs(np.diff(column))
    return bool(changes.any() and np.mean(changes == 0) >= _HELD and changes.max() >= _JUMP * np.ptp(column))


def find_roles(series: Series, time: int | None, options: ReadOptions) -> Roles:
    inputs, outputs = (
        None if text is None else [] if text.strip().lower() in ("none", "0") else series.columns(text, field)
        for text, field in (
            (options.record_inputs, "record_inputs"),
            (options.record_outputs, "record_outputs"),
        )
    )
    given = [*(inputs or ()), *(outputs or ())]
    if time in given or len(set(given)) < len(given):
        raise LsmmError(
            "A column is given twice among the time, the inputs and the outputs. Columns count from 1, "
            "the time's included. A table without times needs --sample-time.",
            "record_outputs",
        )
    words = [words_of(title) for title in series.titles]
    rest = [at for at in series.filled if at != time and at not in given and not is_counter(series, at)]
    if any(
        varying := [at for at in rest if np.nanmax(series.values[:, at]) > np.nanmin(series.values[:, at])]
    ):
        # A constant that is called an input is kept, so that the user is told about it.
        rest = [at for at in rest if at in varying or (not series.simulated and _names_a_cause(words[at]))]
    guessed, evident = inputs is None and len(rest) > (outputs is None), True
    if inputs is None:
        inputs, evident = _likely_inputs(series, rest, words, outputs is None) if guessed else ([], True)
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


def is_counter(series: Series, column: int) -> bool:
    name = words_of(name_and_unit(series.titles[column])[0])
    return counts(series.values[:, column]) and bool(_COUNTER.match(name))


def _names_a_cause(words: str) -> bool:
    return bool(_INPUT.search(words) or _CAUSE.search(words)) and not (
        _OUTPUT.search(words) or _EFFECT.search(words)
    )


def _likely_inputs(
    series: Series, rest: list[int], words: list[str], needs_output: bool
) -> tuple[list[int], bool]:
    """The inputs, and whether the headings bear that out."""
    named = [at for at in rest if _INPUT.search(words[at]) and not _OUTPUT.search(words[at])]
    causes = [at for at in rest if _names_a_cause(words[at])]
    switched = [at for at in rest if is_switched(series.values[:, at])]
    for found, evident in (named, True), (causes, True), (switched, any(words)):
        if 0 < len(found) <= len(rest) - needs_output:
            return found, evident
    if not needs_output or all(_moves_once(series.values[:, at]) for at in rest):
        return [], any(words) or not needs_output
    return rest[:1], False


def _moves_once(column: Array) -> bool:
    """Whether most of its motion is over by the last third, as that of a step response is."""
    return bool(np.ptp(column[2 * len(column) // 3 :]) < np.ptp(column) / 4)
