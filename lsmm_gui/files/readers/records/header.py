"""The settings that an instrument writes above or beside its samples: their spacing, names and units.

Makers differ in their words and their layout, but all write a key with its value after it or under it.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from lsmm_gui.files.options import SECONDS
from lsmm_gui.files.readers.records.series import time_unit_of
from lsmm_gui.files.readers.tables.cells import CellReader

# Each pattern matches a key in lower case, without its unit, spaces and punctuation.
_KEYS = {
    "step": r"sampl(e|ing)(interval|period|time|step)|(time|[xth])?(interval|inc|increment)|"
    r"(time|[xt])step|(time|h)resolution|delta(x|t|time)|dt|ts",
    "rate": r"sampl(e|ing)(rate|freq|frequency)|samplespersecond|fs",
    "start": r"[xt](0|start|org|origin|zero)|start(time)?|hoffset",
    "axis": r"xdimension|(x|h|horizontal)units?(label)?",
    "unit": r"(y|v|vertical)units?(label)?",
    "name": r"source|label|channel|(trace|channel)name",
}
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_RATE_UNIT = re.compile(r"(?<![A-Za-z])([kKMG]?)(?i:hz|s(?:a|amples)?/s(?:ec)?|sps)\W*$")
_QUANTITY = re.compile(r"(?:\w+: ?)?([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s]*)")
_BRACKETS = re.compile(r"[(\[].*")


@dataclass
class Header:
    """An instrument's settings. Each dict is keyed by the column that the value is in. Times are in
    seconds."""

    steps: dict[int, float] = field(default_factory=dict)
    start: float = 0.0
    axis: str = ""
    """The quantity or the unit of the abscissa, such as "Time" or "Hz"."""
    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)

    @property
    def is_time(self) -> bool:
        """Whether the abscissa is said to be time."""
        return self.axis.lower() == "time" or time_unit_of(self.axis) is not None


def key_kind(key: str) -> str | None:
    """Classify the name of a setting or a variable as a key of `_KEYS`, such as "rate". Return None if
    unknown."""
    bare = re.sub(r"[\W_]", "", _BRACKETS.sub("", key[:80])).lower()
    return next((kind for kind, pattern in _KEYS.items() if re.fullmatch(pattern, bare)), None)


def read_header(rows: Sequence[Sequence[str]], decimal_comma: bool) -> Header:
    """Parse an instrument's header rows into its time steps, start time, x-axis label, and channel names and
    units."""
    header, starts = Header(), []
    rates: dict[int, float] = {}
    for kind, key, column, text in _settings(rows):
        if kind == "axis":
            header.axis = header.axis or text
        elif kind in ("name", "unit"):
            if ":" not in text and re.search(r"[^\W\d]|%", text):
                (header.names if kind == "name" else header.units)[column] = text
        elif (value := _seconds(kind, key, text, decimal_comma)) is None:
            continue
        elif kind == "start":
            starts.append(value)
        elif value > 0:
            (header.steps if kind == "step" else rates)[column] = value
    if header.is_time or not header.axis:
        header.steps, header.start = header.steps or rates, starts[0] if starts else 0.0
    else:
        header.steps = {}
    return header


def _settings(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str, int, str]]:
    """Find the cells of an instrument's header that may hold a setting's value, after its key or under it.

    For each, yield the kind of setting (see `key_kind`), the key as written, and the value's column and text.
    """
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        kind, key = None, ""
        for column, cell in enumerate(row):
            name, *inline = re.split(r"\s*[:=]\s*", cell, maxsplit=1)
            if own := key_kind(name):
                kind, key = own, name
                if any(inline):
                    yield kind, key, column, inline[0]
                elif column and kind in ("step", "start") and len(below) > column and not key_kind(below[0]):
                    yield kind, key, column, below[column]
            elif kind and cell:
                yield kind, key, column, cell


def _seconds(kind: str, key: str, text: str, decimal_comma: bool) -> float | None:
    """Parse a setting's value as seconds, or return None. A rate is converted to its period.

    The unit may follow the number or the key.
    """
    if not (found := _QUANTITY.fullmatch(text[:80])):
        return None
    if (number := CellReader(decimal_comma).value(found[1], 0)) is None or not abs(number) < 1e100:
        return None
    prefix = _RATE_UNIT.search(found[2] or key) if kind == "rate" else None
    if not prefix and (unit := time_unit_of(found[2] or "".join(_BRACKETS.findall(key)))):
        return number.real * SECONDS[unit]
    if found[2] and not prefix:
        return None
    if kind != "rate":
        return number.real
    return 1 / (number.real * _PREFIXES[prefix[1] if prefix else ""]) if number else None
