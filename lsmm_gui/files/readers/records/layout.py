"""Separating the samples in a table from the settings above, beside and between them."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from lsmm_gui.files.readers.records.header import key_kind
from lsmm_gui.files.readers.records.series import names_a_time, names_an_abscissa
from lsmm_gui.files.readers.tables.table import Sheet, split_cells

_HEAD_LINES = 400
_LABEL = re.compile(r"""(?i)[ "'#%*/!,;\t]*+(?!(?:nan|n/?a|null|none|inf)\b)[^\W\d]""")
_STAMP = re.compile(r"\d+[-/:.]\d+[-/:.]\d")
_ADJUSTMENT = re.compile(r"(?i)scale|base|div|offset|range|zone")


class Block(NamedTuple):
    """The lines of text above some samples."""

    end: int
    """The index of the line after them."""
    cells: list[list[str]]


def without_settings(sheet: Sheet) -> tuple[Sheet, list[Block]]:
    """Separate an instrument's header entries, such as "Sample Rate, 1000", from the samples in a sheet.

    Return the sheet with those entries blanked out, and the entries in blocks, one for each segment of the
    file.
    """
    if not (usual := _usual_layout(sheet)):
        return sheet, [Block(0, [])]
    lines, rows, lead = list(sheet.lines), list(sheet.rows), usual.index(True)
    first = next(at for at, row in enumerate(rows) if _layout(row) == usual and not _label(sheet, at))
    labels = set(filter(None, (_label(sheet, at) for at in range(first))))
    blocks: list[Block] = []
    samples = [at for at, is_number in enumerate(usual) if is_number]
    for at, row in enumerate(sheet.rows):
        if (row and row[0] is not None) or not (label := _label(sheet, at)):
            continue
        is_beside = lead > 1 and len(row) >= len(usual) and row[lead - 1] is None
        is_beside = is_beside and all(row[x] is not None for x in samples)
        if not (label in labels or (is_beside and at < _HEAD_LINES)):
            continue
        cells = _cells(sheet, at)
        if at == first - 1 > 0 and not lead and _is_damaged_sample(cells, row, sheet.rows[at - 1], usual):
            continue
        if not blocks or (not is_beside and any(map(_has_numbers, rows[blocks[-1].end : at]))):
            blocks.append(Block(at, []))
        blocks[-1] = blocks[-1]._replace(end=at + 1)
        rows[at] = [None] * len(row)
        if is_beside:
            cells = ["" if x in samples else cell for x, cell in enumerate(cells)]
            rows[at] = [value if is_number else None for value, is_number in zip(row, usual, strict=False)]
        blocks[-1].cells.append(cells)
        if at > first or _is_setting(cells, row, len(usual)):
            lines[at], rows[at] = "", rows[at] if is_beside else []
        elif len(cells) < len(usual) and any(_has_numbers(x) for x in sheet.rows[at + 1 : first]):
            lines[at] = ""  # A short line amid the settings is one of them, with a word as its value.
    return replace(sheet, lines=lines, rows=rows), blocks or [Block(0, [])]


def _usual_layout(sheet: Sheet) -> tuple[bool, ...]:
    """Find which cells hold numbers in a typical line of samples. Lines that begin with a word are
    ignored."""
    head = range(min(len(sheet.rows), _HEAD_LINES))
    layouts = Counter(_layout(sheet.rows[at]) for at in head if not _label(sheet, at))
    weights = {layout: count * sum(layout) for layout, count in layouts.items() if count > 1 and any(layout)}
    return max(weights, key=weights.__getitem__, default=())


def _layout(row: list[complex | None]) -> tuple[bool, ...]:
    """Mark the cells that hold numbers, up to the last of them."""
    marks = [value is not None for value in row]
    while marks and not marks[-1]:
        marks.pop()
    return tuple(marks)


def _has_numbers(row: list[complex | None]) -> bool:
    return row.count(None) < len(row)


def _label(sheet: Sheet, at: int) -> str:
    """Return the first filled cell of a line if it begins with a word."""
    line = sheet.lines[at]
    return line.strip(" ,;\t").partition(sheet.delimiter)[0] if _LABEL.match(line) else ""


def _cells(sheet: Sheet, at: int) -> list[str]:
    line = sheet.lines[at][:100_000].lstrip(" #%*/!")
    if sheet.delimiter == " " or sheet.delimiter not in line:
        return re.split(r"\s*(?:[\t;]|(?<!\d),|,(?!\d))\s*", line.strip(" \t,;"))
    return split_cells(line, sheet.delimiter)


def _is_damaged_sample(
    cells: list[str], row: list[complex | None], above: list[complex | None], usual: tuple[bool, ...]
) -> bool:
    """Tell whether a line that begins with text is a corrupt first row of data, rather than part of the
    header.

    It is if the row `above` holds headings, the text is no known key, and the other numbers stand in the
    `usual` columns.
    """
    is_under_headings = len(above) >= len(usual) > 1 and not _has_numbers(above)
    is_known = key_kind(cells[0]) or names_a_time(cells[0]) or names_an_abscissa(cells[0])
    return is_under_headings and _layout(row)[1:] == usual[1:] and not is_known


def _is_setting(cells: list[str], row: list[complex | None], width: int) -> bool:
    """Tell whether a line is a header entry, such as "Sample Rate, 1000", rather than the column headings.

    Headings may be numbers too, as an oscilloscope's channels are. `width` is the number of columns of data.
    """
    if len(cells) < 2:
        return bool(cells and key_kind(re.split("[:=]", cells[0])[0]) in ("step", "rate"))
    if _STAMP.match(cells[1]) or key_kind(cells[0]) in ("axis", "unit"):
        return True
    if key_kind(cells[0]) == "name":
        return not any(map(names_a_time, cells))
    is_number = len(row) > 1 and row[1] is not None
    if key_kind(cells[0]):
        return is_number or cells[1][:1].isdecimal() or ":" in cells[1]
    is_heading = names_an_abscissa(cells[0]) or (names_a_time(cells[0]) and not _ADJUSTMENT.search(cells[0]))
    return is_number and not (is_heading and len(cells) == width)
