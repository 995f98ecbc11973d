"""Tables over time whose cells are not plain numbers: clock stamps, and values with their units."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import islice

from lsmm_gui.files.readers.records.series import names_a_time
from lsmm_gui.files.readers.tables.table import Sheet, read_sheet

_HEAD_LINES = 200
_DAY = 86_400
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3})[-/. ]\d{1,4}"
_CLOCK = re.compile(
    rf"(?<![\d:.-])(?:(?P<date>{_DATE})(?:T| +))?(?P<hours>\d{{1,4}}):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)(?P<fraction>\.\d{1,19})?|(?(date)|(?!)))"
    r"(?: ?(?P<half>[AP])M|Z|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d))?"
)
_DATE_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y")
_SECONDS = re.compile(r"(?<![\w.+-])(-?\d[\d.]{0,20})(?:[eE]([-+]?\d{1,3}))? ?([pnuµμm]?)s(?![\w/])")
_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
# A K after a space is the kelvin here, and not a thousand.
_UNIT = re.compile(r"(?<=\d)(?: ?(?:(?:K|°C)/W|°C|[WVA%])| K)(?![\w/])")


def with_plain_cells(sheet: Sheet) -> tuple[Sheet, bool]:
    """Rewrite time stamps and values with units as plain numbers.

    Return the new sheet, and whether this has converted its times to seconds.
    """
    head = enumerate(sheet.lines[:_HEAD_LINES], 1)
    below = [at for at, line in head if any(map(names_a_time, line[:2000].split(sheet.delimiter)))]
    # The last heading counts, since an instrument's settings may name a time too.
    first = below[-1] if below else len(sheet.lines)
    sample = list(islice(filter(str.strip, sheet.lines[first : first + _HEAD_LINES]), 20))
    stamped, spelled, with_units = (
        2 * sum(bool(pattern.search(line[:2000])) for line in sample) > len(sample)
        for pattern in (_CLOCK, _SECONDS, _UNIT)
    )
    if not (stamped or spelled or with_units):
        return sheet, False
    stamps = map(_CLOCK.search, sheet.lines[first:] if stamped else [])
    days = _day_numbers(list(dict.fromkeys(found["date"] for found in stamps if found and found["date"])))
    clock, lines = _Clock("," if sheet.decimal_comma else ".", days), sheet.lines[:first]
    for line in sheet.lines[first:]:
        line = _CLOCK.sub(clock.seconds, line, count=1) if stamped else line
        lines.append(_UNIT.sub("", _SECONDS.sub(_in_seconds, line)))
    return read_sheet("\n".join(lines), sheet.name), stamped or spelled


def _in_seconds(found: re.Match[str]) -> str:
    return f"{found[1]}e{int(found[2] or 0) + _POWERS[found[3]]}"


def _day_numbers(dates: list[str]) -> dict[str, int]:
    """Map each readable date to a day number. The order of day and month is the one that spans fewest
    days."""
    readings = []
    for order in _DATE_ORDERS:
        days = {}
        for text in dates:
            with suppress(ValueError):
                days[text] = datetime.strptime(re.sub("[-/.]", " ", text), order).toordinal()
        readings.append(days)
    return min(readings, key=lambda x: (-len(x), max(x.values(), default=0) - min(x.values(), default=0)))


class _Clock:
    """Converts time stamps to seconds since the first one. Stamps without dates may pass midnight."""

    def __init__(self, decimal_mark: str, day_numbers: dict[str, int]) -> None:
        self._mark, self._day_numbers, self._latest, self._days = decimal_mark, day_numbers, 0, 0
        self._first: int | None = None

    def seconds(self, found: re.Match[str]) -> str:
        hours = int(found["hours"])
        if found["half"]:
            hours = hours % 12 + (12 if found["half"] == "P" else 0)
        now = hours * 3600 + int(found["minutes"]) * 60 + int(found["seconds"] or 0)
        if zone := found["zone"]:
            now -= int(zone) * 3600 + int(zone[0] + found["zone_minutes"]) * 60
        if not found["date"]:
            self._days += now < self._latest - _DAY // 2
        elif found["date"] in self._day_numbers:
            self._days = self._day_numbers[found["date"]]
        else:
            return "nan"
        self._latest, now = now, now + self._days * _DAY
        self._first = now if self._first is None else self._first
        return f"{now - self._first}{(found['fraction'] or '').replace('.', self._mark)}"
