"""One response that an analyser wrote as two traces of real numbers, such as |Z| and then the phase."""

import re
from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import left_out
from lsmm_gui.files.readers.responses.samples import sweeps
from lsmm_gui.files.readers.tables.headings import Heading, headings, kind_of
from lsmm_gui.files.readers.tables.table import Sheet, Table
from lsmm_gui.systems.arrays import Array

_STATEMENT = re.compile(
    r"(?i)\bmeas(?:ure|urement)? *+(?:param\w*+|type|function)?+ *+[:=][ \t\"]*+([^\"\n]++)"
)
_WORDS = {
    "θ": r"phase|theta|[θΘ]",
    "Z": r"\|z\||\bz\b|\bmag\w*",
    "Y": r"\|y\||\by\b",
    "R": r"\brs?\b|\breal\b",
    "X": r"\bx\b|\bimag\w*",
    **{symbol: rf"\b{symbol}\b" for symbol in ("Ls", "Cs", "Lp", "Cp", "Rp", "G", "B", "Q", "D")},
}
"""For each quantity, a pattern for how the setting of an impedance analyser spells it."""
_OTHER_WORDS = r"impedance|admittance|deg\w*|rad\w*|and|(?<=theta)[dr]"
_PAIRS = (("magnitude", "phase"), ("real", "imaginary"))
_TITLE_LINES = 40


@dataclass(frozen=True)
class _Curve:
    axis: Heading
    head: Heading
    frequency: Array
    values: Array
    lines: list[int]
    titles: list[str]
    """The lines of text above it."""


def joined_traces(sheet: Sheet, tables: list[Table]) -> tuple[Table, list[str]] | None:
    """Combine an analyser's two real traces, such as |Z| and θ, into the table of one complex response.

    Return the table and notes for the user, or None if the sheet does not hold such a pair.
    """
    statement = _STATEMENT.search("\n".join(sheet.lines[:_TITLE_LINES]))
    setting = statement[1].strip(" \t,;")[:80] if statement else ""
    quantities = _quantities(setting)
    curves, others = _curves(sheet, tables, bool(quantities))
    if len(curves) != 2 or (others and not quantities):
        return None
    first, second = curves
    if not np.array_equal(first.frequency, second.frequency, equal_nan=True):
        if quantities:
            raise LsmmError(f"The two traces of {setting!r} differ in their frequencies. Save both again.")
        return None
    axis, parts = first.axis.text, [first.values, second.values]
    if quantities:
        axis = axis if first.axis.unit else "Frequency (Hz)"
        titles, parts = _immittance(dict(zip(quantities, parts, strict=True)), first, setting)
        note = f"The file's two traces were read as one response, by its setting {setting!r}."
    else:
        titles = [_title(curve) for curve in curves]
        note = "The file's two traces have no imaginary part, and were read as the two parts of one response."
        if (kinds := tuple(map(kind_of, titles)))[::-1] in _PAIRS:
            titles, parts = titles[::-1], parts[::-1]
        elif kinds not in _PAIRS:
            titles = ["Trace 1", "Trace 2"]
    table = Table(np.column_stack([first.frequency, *parts]), first.lines, [[axis, *titles]], {}, {})
    return table, [note, *left_out("Other columns", others)]


def _quantities(setting: str) -> list[str]:
    """Return the two quantities, such as Ls and Q, that an analyser's measurement setting names, in order.

    The list is empty if the setting says anything else.
    """
    if re.search(r"\w", re.sub("|".join([*_WORDS.values(), _OTHER_WORDS]), "", setting, flags=re.IGNORECASE)):
        return []
    places = {name: re.search(words, setting, re.IGNORECASE) for name, words in _WORDS.items()}
    found = [name for _, name in sorted((at.start(), name) for name, at in places.items() if at)]
    if re.search(r"(?i)admittance", setting):
        found = [{"Z": "Y", "R": "G", "X": "B"}.get(name, name) for name in found]
    found = list(dict.fromkeys(found))
    return found if len(found) == 2 else []


def _curves(sheet: Sheet, tables: list[Table], announced: bool) -> tuple[list[_Curve], list[str]]:
    """Find the real-valued traces in an analyser's tables. Return them, and the headings of the other
    columns.

    A constant column is taken as a setting or a source and is skipped, unless `announced` says that the
    file's header names two measured quantities.
    """
    curves: list[_Curve] = []
    others, end = [], 0
    for table in tables:
        width = table.values.shape[1]
        heads = headings(table) if 1 < width < 20 and not sheet.is_complex else []
        if not heads or heads[0].kind != "frequency":
            continue
        if len(runs := sweeps(table.values[:, 0], table.remarks)) > 2:
            return [], []
        for rows in runs:
            values, lines = table.values[rows], table.lines[rows]
            titles, end = sheet.lines[max(end, lines[0] - 1 - _TITLE_LINES) : lines[0] - 1], lines[-1]
            changes = abs(values - (0 if announced else values[0])) > 0
            for at in np.flatnonzero(changes[:, 1:].any(axis=0)) + 1:
                followed = at + 1 < width and np.nan_to_num(values[:, at + 1]).any()
                if announced:
                    alone = not (followed and heads[at + 1].kind in ("imaginary", "phase"))
                else:
                    alone = width == 2 or (at + 1 < width and not followed)
                if alone and heads[at].kind in ("real", None) and not heads[at].says(r"memory|sim\w*"):
                    curves.append(_Curve(heads[0], heads[at], values[:, 0], values[:, at], lines, titles))
                else:
                    others.append(heads[at].text)
            if len(curves) > 2:
                return curves, others
    return curves, others


def _title(curve: _Curve) -> str:
    """Return the quantity that the nearest line above a trace names, as in `FORMAT: LOG MAG`, or ""."""
    for line in reversed(curve.titles):
        words = line.strip(' \t,;"#!').rpartition(":")[2].strip(' \t,;"')
        if curve.axis.text not in line and kind_of(words) in ("magnitude", "phase", "real", "imaginary"):
            return words
    return ""


def _immittance(parts: dict[str, Array], curve: _Curve, setting: str) -> tuple[list[str], list[Array]]:
    """Convert two measured quantities, such as Ls and Q, into the headings and columns of an impedance.

    For a parallel equivalent circuit the result is the admittance.
    """
    parallel = bool(parts.keys() & {"Y", "G", "B", "Lp", "Cp", "Rp"})
    symbol, unit = ("Y", "S") if parallel else ("Z", "Ohm")
    if "θ" in parts and symbol in parts:
        if not re.search(r"(?i)impedance|admittance|\b[zy]\b", setting):
            return ["Magnitude", "Phase"], [parts[symbol], parts["θ"]]
        angle = "rad" if re.search(r"(?i)\brad", setting) else "deg"
        return [f"abs {symbol} ({unit})", f"Phase {symbol} ({angle})"], [parts[symbol], parts["θ"]]
    omega = 2 * np.pi * curve.frequency * {"kHz": 1e3, "MHz": 1e6, "GHz": 1e9}.get(curve.axis.unit or "", 1)
    reactive, direct, inverse = ("B", "Cp", "Lp") if parallel else ("X", "Ls", "Cs")
    imaginary = {reactive: lambda x: x, direct: lambda x: omega * x, inverse: lambda x: -1 / (omega * x)}
    real = {
        "G" if parallel else "R": lambda x, _: x,
        "Rp": lambda x, _: 1 / x,
        "Q": lambda x, other: abs(other) / x,
        "D": lambda x, other: abs(other) * x,
        symbol: lambda x, other: np.sqrt(np.maximum(x**2 - other**2, 0)),
    }
    firsts, seconds = ([name for name in parts if name in formulas] for formulas in (real, imaginary))
    if not (firsts and seconds):
        raise LsmmError(
            f"The traces of {setting!r} do not tell the sign of the phase. Save |Z| and θ, or R and X."
        )
    with np.errstate(all="ignore"):
        second = imaginary[seconds[0]](parts[seconds[0]])
        first = real[firsts[0]](parts[firsts[0]], second)
    return [f"Re({symbol}) ({unit})", f"Im({symbol}) ({unit})"], [first, second]
