"""Tables over time whose cells are no plain numbers: clock stamps, and values with their units."""

import re
from datetime import date
from itertools import islice

from lsmm_gui.files.readers.records.series import names_a_time
from lsmm_gui.files.readers.tables.table import Sheet, read_sheet

_HEAD_LINES = 200
_DAY = 86_400
_CLOCK = re.compile(r"(?<![\d:.-])(?:(\d{4})-(\d\d)-(\d\d)[T ])?(\d{1,4}):(\d\d):(\d\d)(\.\d{1,9})?Z?")
_SECONDS = re.compile(r"(?<![\w.+-])(-?\d[\d.]{0,20})(?:[eE]([-+]?\d{1,3}))? ?([pnuµμm]?)s(?![\w/])")
_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
# A K after a space is the kelvin here, and not a thousand.
_UNIT = re.compile(r"(?<=\d)(?: ?(?:(?:K|°C)/W|°C|[WVA%])| K)(?![\w/])")


def with_plain_cells(sheet: Sheet) -> tuple[Sheet, bool]:
    """The sheet with such cells as plain numbers, and whether its times have become seconds by that."""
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
    clock, lines = _Clock("," if sheet.decimal_comma else "."), sheet.lines[:first]
    for line in sheet.lines[first:]:
        line = _CLOCK.sub(clock.seconds, line, count=1) if stamped else line
        lines.append(_UNIT.sub("", _SECONDS.sub(_in_seconds, line)))
    return read_sheet("\n".join(lines), sheet.name), stamped or spelled


def _in_seconds(found: re.Match[str]) -> str:
    return f"{found[1]}e{int(found[2] or 0) + _POWERS[found[3]]}"


class _Clock:
    """Counts from the first stamp. Without dates, the clock may pass midnight."""

    def __init__(self, decimal_mark: str) -> None:
        self._mark, self._latest, self._days = decimal_mark, 0, 0
        self._first: int | None = None

    def seconds(self, found: re.Match[str]) -> str:
        now = int(found[4]) * 3600 + int(found[5]) * 60 + int(found[6])
        try:
            passed = self._days + (now < self._latest - _DAY // 2)
            self._days = date(int(found[1]), int(found[2]), int(found[3])).toordinal() if found[1] else passed
        except ValueError:
            return "nan"
        self._latest, now = now, now + self._days * _DAY
        self._first = now if self._first is None else self._first
        return f"{now - self._first}{(found[7] or '').replace('.', self._mark)}"
