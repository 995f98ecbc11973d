"""Which columns of a table make up a response: a frequency, and two parts or one complex column."""

from collections import defaultdict

import numpy as np

from lsmm_gui.files.readers.tables.headings import Heading, counts
from lsmm_gui.files.readers.tables.table import Table

Columns = tuple[int, ...]
"""The column indices of a response: the frequency, then one complex column or the two parts."""

_PARTNERS = {"phase": "magnitude", "imaginary": "real"}
_DRIVE = r"input|v ?in|ref(erence)?|source|excitation|drive"
_QUOTIENT = r"gain|db|ratio|[zy]"
_MOSTLY = 0.8
"""The share of its steps that a column must take in one direction to be a sweep."""


def named_columns(table: Table, heads: list[Heading]) -> list[Columns]:
    """Find the column indices of each response from the headings.

    Each is (frequency, magnitude, phase), (frequency, real, imaginary) or (frequency, complex value).
    """
    kinds: dict[str | None, list[int]] = defaultdict(list)
    for at, head in enumerate(heads):
        kinds[head.kind].append(at)
    axes = [at for at in kinds["frequency"] if heads[at].unit or not counts(table.values[:, at])]
    axes = axes or kinds["frequency"]
    found: list[Columns] = []
    for at, head in enumerate(heads) if axes else ():
        firsts = kinds[_PARTNERS.get(head.kind or "", "")]
        if firsts or head.kind == "complex":
            axis = min(axes, key=lambda axis: (axis > at, abs(axis - at)))
            found.append((axis, _partner(heads, at, firsts, kinds[head.kind]), at) if firsts else (axis, at))
    return found


def _partner(heads: list[Heading], at: int, firsts: list[int], seconds: list[int]) -> int:
    """Find the magnitude or real column, among `firsts`, that goes with the phase or imaginary column `at`.

    `seconds` lists all the phase or imaginary columns. A column of the same trace is preferred. If there are
    equally many of both kinds, they pair up in order. Otherwise the choice avoids a drive signal, prefers a
    quotient, and then takes the nearest column, on the left if there is one.
    """
    if same := [x for x in firsts if heads[x].trace == heads[at].trace]:
        firsts, seconds = same, [x for x in seconds if heads[x].trace == heads[at].trace]
    if len(firsts) == len(seconds):
        return firsts[seconds.index(at)]
    return min(
        firsts, key=lambda x: (heads[x].says(_DRIVE), not heads[x].says(_QUOTIENT), x > at, abs(x - at))
    )


def first_columns(table: Table, heads: list[Heading]) -> list[Columns]:
    """Guess the columns of one response from their usual order, for headings that name none.

    The list is empty if no column can be the frequency.
    """
    values = table.values
    numeric = np.flatnonzero(~np.isnan(values[0])).tolist()
    named = [at for at in numeric if heads[at].kind == "frequency"]
    if len(numeric) > 3 and counts(values[:, numeric[0]]) and numeric[0] not in named:
        numeric = numeric[1:]  # The number of the point.
    axis = (named or numeric or [0])[0]
    rest = [at for at in numeric if heads[at].kind not in ("frequency", "other")]
    # Some programs repeat the frequency before each column.
    rest = [at for at in rest if at != axis and not np.array_equal(values[:, at], values[:, axis])]
    if phases := [at for at in rest if heads[at].kind == "phase"]:
        rest = [*[at for at in rest if at not in phases and not heads[at].says(_DRIVE)][:1], phases[0]]
    size = 1 if rest and heads[rest[0]].kind == "complex" else 2
    steps = np.diff(values[:, axis].real)
    ordered = len(steps) > 1 and max((steps > 0).mean(), (steps < 0).mean()) > _MOSTLY
    plausible = named or (ordered and heads[axis].kind != "other" and values[0, axis].real >= 0)
    wanted = [(None, "magnitude", "real", "complex"), (None, "phase", "imaginary")][:size]
    fits = len(rest) >= size and all(heads[at].kind in kinds for at, kinds in zip(rest, wanted, strict=False))
    return [(axis, *rest[:size])] if plausible and fits else []
