"""Columns over time, whichever format they came from, and what their titles say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import listing
from lsmm_gui.files.options import SECONDS, ReadOptions
from lsmm_gui.files.readers.responses.samples import MAX_TRACES
from lsmm_gui.files.readers.tables.headings import kind_of
from lsmm_gui.systems import limits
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
_BRACKETED = re.compile(r"(.*?)\s*(?:\s\(([^()]*)\)|(?!(?<=\w)\[\d+\])\[([^\[\]]*)\])\s*")


def words_of(title: str) -> str:
    """Split a heading into lower-case words. Both TimeMs and time_ms become `time ms`."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", title[:200]).lower().strip(" #%\"'")


def time_unit_of(title: str) -> str | None:
    """Return the unit of time at the end of a heading, as a key of `SECONDS`, or None."""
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
    """Tell whether a heading names a time. A capital T is a temperature, unless it has a unit of time."""
    words, unit = (
        words_of(title.rpartition(".")[2] if re.fullmatch(r"[\w.]+\w", title) else title),
        time_unit_of(title),
    )
    if _TIME.search(words):
        return True
    return bool(_SYMBOL.match(words) and (unit or re.search(r"\bt_?p?$", title.strip())))


def name_and_unit(title: str) -> tuple[str, str]:
    """Split a heading such as `Zth [K/W]` into its name and its unit. `V(out)` and `Y[0]` have no unit."""
    found = _BRACKETED.fullmatch(title[:200].strip(" #%"))
    return (found[1], found[2] or found[3] or "") if found and found[1] else (title.strip(" #%"), "")


def titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def names_an_abscissa(title: str) -> bool:
    """Tell whether a heading is X, X_Value or x-axis, which leaves the quantity open."""
    return bool(re.fullmatch(r"x(?:[- ]?(?:axis|values?))?", words_of(name_and_unit(title)[0])))


def is_rising(column: Array) -> bool:
    """Tell whether a column could be times. It may repeat a value, and begin again for a further run."""
    changes = np.diff(column)
    rises = np.count_nonzero(changes > 0)
    return bool(rises > len(changes) / 10 and np.count_nonzero(changes < 0) <= rises / 10)


def is_even(column: Array) -> bool:
    """Tell whether a column rises in equal steps, as far as their rounding shows."""
    changes = np.diff(column.astype(float))
    return bool(len(changes) > 1 and 0 < changes.max() < 1.2 * changes.min())


def is_counting(column: Array) -> bool:
    """Tell whether a column numbers its rows. It may skip a few, and begin again for a further run."""
    return len(column) > 2 and bool(np.mean(np.diff(column) == 1) >= 0.9 and (column % 1 == 0).all())


def require_few_columns(count: int) -> None:
    limits.require_at_most(count, MAX_TRACES, "columns", "Keep those you need.")


@dataclass(frozen=True, eq=False)
class Series:
    """Columns of samples, before it is decided which are the time, the inputs and the outputs."""

    titles: tuple[str, ...]
    """The heading of each column, which is blank where the file has none."""
    values: Array
    """The numbers as [row, column], with NaN where a cell holds none."""
    lines: Sequence[int] = ()
    """The line of the file that each row is on, if it is text."""
    simulated: bool = False
    """Whether it comes from a simulator that chooses its own time steps."""
    is_smooth: bool = False
    """Whether the samples of the inputs are meant to be joined by lines."""
    is_stepped: bool = False
    """Whether its runs are those of a stepped parameter, and so of different systems."""
    times: Array | None = None
    """The time of each row in seconds, if the file gives the times other than as a column."""
    off_time: tuple[int, ...] = ()
    """The columns that were sampled at another rate than that of `times`."""
    inputs: tuple[int, ...] | None = None
    """The columns of the inputs, if the format tells them from the outputs."""
    paths: tuple[str, ...] = ()
    """The variable that each column comes from."""

    def __getitem__(self, rows: slice) -> Series:
        times = None if self.times is None else self.times[rows]
        return replace(self, values=self.values[rows], lines=self.lines[rows], times=times)

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(title or f"Column {at + 1}" for at, title in enumerate(self.titles))

    @property
    def filled(self) -> list[int]:
        """The columns that hold numbers."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=0)).tolist()

    @property
    def named_time(self) -> int | None:
        """The first column whose heading names a time, or None."""
        if self.inputs is not None:
            return None
        return next((at for at in self.filled if names_a_time(self.titles[at])), None)

    @property
    def is_timed(self) -> bool:
        """Whether the file states the times of its rows, by a column headed as time or apart from the
        columns."""
        return self.times is not None or self.named_time is not None

    @property
    def unnamed_times(self) -> list[int]:
        """The columns whose values look like times: the first if it rises, or else all that rise in equal
        steps."""
        filled = self.filled if self.inputs is None else []
        first = [at for at in filled[:1] if is_rising(self.values[:, at])]
        return first or [at for at in filled if is_even(self.values[:, at])]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if len(self.lines) else f"sample {row + 1}"

    def columns(self, text: str, field: str) -> list[int]:
        """Return the indices of the columns that `text` lists, by number from 1 or by title.

        `field` is the option that an error is reported for.
        """
        chosen = []
        for word in filter(None, map(str.strip, re.split(r",(?![^()]*\))", text[:20_000]))):
            names = [
                {x.lower() for x in (title, name_and_unit(title)[0], path, path.partition("(:")[0])}
                for title, path in zip(self.titles, self.paths or self.titles, strict=True)
            ]
            found = [at for at, own in enumerate(names) if word.lower() in own]
            if word.isdecimal() and len(word) < 9:
                found = [int(word) - 1] if 1 <= int(word) <= len(names) else []
            if not found:
                numbered = listing(f"{at}: {title}" for at, title in enumerate(self.headings, 1))
                raise LsmmError(f"There is no column {word[:80]}. Choose from:{numbered}", field)
            chosen += found
        return chosen

    def time_column(self, options: ReadOptions) -> int | None:
        """Return the index of the column of times, or None if a sample time or `times` gives them instead."""
        if options.record_time:
            column = (self.columns(options.record_time, "record_time") or [0])[0]
        elif (named := self.named_time) is not None:
            column = named
        elif options.sample_time or self.times is not None:
            return None
        else:
            swept = [at for at in self.filled if kind_of(self.titles[at]) == "frequency"]
            column = (swept or self.unnamed_times or self.filled or [0])[0]
        if kind_of(self.titles[column]) == "frequency":
            raise LsmmError(
                f"The column {self.titles[column][:80]!r} holds frequencies, not times. Open the "
                "table without the options for a record, or name its column of times with --record-time.",
                "record_time",
            )
        return column

    def seconds(self, options: ReadOptions) -> Array:
        """Return the time of each row in seconds, and refuse a time column that runs backwards.

        Without a time column, the times come from the sample time in `options`, or else from `times`. They
        are all 0 if neither is given.
        """
        if (column := self.time_column(options)) is None:
            if options.sample_time or self.times is None:
                return np.arange(len(self.values)) * (options.sample_time or 0.0)
            return self.times
        time = self.numbers([column])[:, 0]
        if (back := np.flatnonzero(np.diff(time) < 0)).size:
            raise LsmmError(
                f"The time runs backwards at {self.place(back[0] + 1)}, from {time[back[0]]:.9g} to "
                f"{time[back[0] + 1]:.9g}. Sort the rows by time, or keep one run only."
            )
        return time * SECONDS[options.time_unit or time_unit_of(self.titles[column]) or "s"]

    def require_common_times(self, columns: Sequence[int], options: ReadOptions) -> None:
        """Refuse a channel that has its own rate, or its own column of times with other values."""
        if (time := self.time_column(options)) is None:
            strays = [] if options.sample_time else [at for at in columns if at in self.off_time]
        else:
            clocks = [at for at in self.filled if self.titles[at] == self.titles[time] != ""]
            own = {at: max((x for x in clocks if x < at), default=time) for at in columns}
            slack = np.ptp(self.numbers([time])) / len(self.values) / 2
            strays = [
                at
                for at, clock in own.items()
                if clock != time and (np.abs(self.values[:, clock] - self.values[:, time]) > slack).any()
            ]
        if strays:
            raise LsmmError(
                f"The channel {self.headings[strays[0]][:80]!r} was sampled at other times than the first. "
                "Choose channels with the same times, or resample them before you export them.",
                "record_outputs",
            )

    def numbers(self, columns: Sequence[int]) -> Array:
        """Return the values in these columns, and refuse any that is missing or not finite."""
        values = self.values[:, list(columns)]
        if (gaps := ~np.isfinite(values)).any():
            row, column = np.argwhere(gaps)[0]
            raise LsmmError(
                f"There is a gap at {self.place(row)}: {self.headings[columns[column]][:80]!r} has no "
                "number, or NaN, Inf or text in place of one. Correct or remove that row."
            )
        return values
