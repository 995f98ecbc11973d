"""Columns over time, whichever format they came from, and what their titles say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import listing
from lsmm_gui.files.options import SECONDS, ReadOptions
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.systems.arrays import Array

_TIME = re.compile(
    r"(?<![^\W\d])(?:time(?!\W*(?:const|delay))|timestamp|datetime|elapsed|zeit|temps|tiempo|tempo|"
    r"tijd|время|"
    r"pulse (?:width|duration|length))(?![^\W\d])|时间|時間|^(?:t ?(?:out|vec|span|sim)|sec(?:ond)?s?|"
    r"minutes|hours)\b"
)
_SYMBOL = re.compile(r"t ?p?\s*(?:$|[(\[/]|in\b|[mµun]?s$|sec|min$|h$)")
_UNIT_SPELLINGS = {
    "s": r"s|secs?|seconds?|sek\w*|с",
    "ms": r"ms|msecs?|millis\w*|мс",
    "us": r"[uµμ]s|[uµμ]secs?|micros\w*",
    "ns": r"ns|nsecs?|nanos\w*",
    "ps": r"ps|picos\w*",
    "min": r"mins?|minut\w*",
    "h": r"h|hrs?|hours?",
    "d": r"days?|d(?=[)\]])",
}
_BRACKETED = re.compile(r"(.*?)\s*(?:\s\(([^()]*)\)|\[([^\[\]]*)\])\s*")


def words_of(title: str) -> str:
    """TimeMs and time_ms become "time ms"."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", title[:200]).lower().strip(" #%\"'")


def time_unit_of(title: str) -> str | None:
    words = words_of(title)
    return next(
        (
            unit
            for unit, x in _UNIT_SPELLINGS.items()
            if re.search(rf"(?<![\w/'])(?:{x})\W*$|/ ?(?:{x})$", words)
        ),
        None,
    )


def names_a_time(title: str) -> bool:
    """A capital T is a temperature, unless it has a unit of time."""
    words, unit = (
        words_of(title.rpartition(".")[2] if re.fullmatch(r"[\w.]+\w", title) else title),
        time_unit_of(title),
    )
    if _TIME.search(words):
        return True
    return bool(_SYMBOL.match(words) and (unit or re.search(r"\bt_?p?$", title.strip())))


def name_and_unit(title: str) -> tuple[str, str]:
    """`Zth [K/W]` has a unit, and `V(out)` has none."""
    found = _BRACKETED.fullmatch(title[:200].strip(" #%"))
    return (found[1], found[2] or found[3] or "") if found and found[1] else (title.strip(" #%"), "")


@dataclass(frozen=True, eq=False)
class Series:
    titles: tuple[str, ...]
    """Blank where the file has none."""
    values: Array
    """[row, column]; NaN where a cell holds no number."""
    lines: Sequence[int] = ()
    """The line of the file that each row is on, if it is text."""
    simulated: bool = False
    """By a program that chooses its own steps, and means its samples to be joined by lines."""
    step: float | None = None
    """The sample time, where the file gives that in place of times."""

    def __getitem__(self, rows: slice) -> Series:
        return replace(self, values=self.values[rows], lines=self.lines[rows])

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(title or f"Column {at + 1}" for at, title in enumerate(self.titles))

    @property
    def filled(self) -> list[int]:
        """The columns that hold numbers."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()

    @property
    def named_time(self) -> int | None:
        return next((at for at in self.filled if names_a_time(self.titles[at])), None)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if len(self.lines) else f"sample {row + 1}"

    def columns(self, text: str, field: str) -> list[int]:
        """Those that an option lists, by their numbers from 1 or by their titles."""
        chosen = []
        for word in filter(None, map(str.strip, re.split(r",(?![^()]*\))", text[:20_000]))):
            names = [
                (x.lower(), name_and_unit(x)[0].lower(), name_and_unit(x)[0].lower().partition("(:")[0])
                for x in self.titles
            ]
            found = [at for at, own in enumerate(names) if word.lower() in own]
            if word.isdecimal() and len(word) < 9:
                found = [int(word) - 1] * (1 <= int(word) <= len(names))
            if not found:
                numbered = listing(f"{at}: {title}" for at, title in enumerate(self.headings, 1))
                raise LsmmError(f"There is no column {word[:80]}. Choose from:{numbered}", field)
            chosen += found
        return chosen

    def time_column(self, options: ReadOptions) -> int | None:
        """None if the samples are evenly spaced by a sample time."""
        if options.record_time:
            column = (self.columns(options.record_time, "record_time") or [0])[0]
        elif (named := self.named_time) is not None:
            column = named
        elif options.sample_time or self.step:
            return None
        else:
            column = (
                [at for at in self.filled if kind_of(self.titles[at]) == "frequency"] or self.filled or [0]
            )[0]
        if kind_of(self.titles[column]) == "frequency":
            raise LsmmError(
                f"The column {self.titles[column][:80]!r} holds frequencies, not times. Open the "
                "table without "
                "the options for a record, or name its column of times with --record-time.",
                "record_time",
            )
        return column

    def seconds(self, options: ReadOptions) -> Array:
        """The times, which have been checked to ascend."""
        if (column := self.time_column(options)) is None:
            return np.arange(len(self.values)) * (options.sample_time or self.step or 0.0)
        time = self.numbers([column])[:, 0]
        if (back := np.flatnonzero(np.diff(time) < 0)).size:
            raise LsmmError(
                f"The time runs backwards at {self.place(back[0] + 1)}, from {time[back[0]]:.9g} to "
                f"{time[back[0] + 1]:.9g}. Sort the rows by time, or keep one run only."
            )
        return time * SECONDS[options.time_unit or time_unit_of(self.titles[column]) or "s"]

    def numbers(self, columns: Sequence[int]) -> Array:
        values = self.values[:, list(columns)]
        if (gaps := ~np.isfinite(values)).any():
            row, column = np.argwhere(gaps)[0]
            raise LsmmError(
                f"There is a gap at {self.place(row)}: {self.headings[columns[column]][:80]!r} has no "
                "number, "
                "or NaN, Inf or text in place of one. Correct or remove that row."
            )
        return values
