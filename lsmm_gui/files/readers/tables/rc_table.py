"""A data sheet's table of thermal resistances and time constants, as the network that it lists."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, annotated, attempt, left_out
from lsmm_gui.files.readers.tables.cells import CellReader
from lsmm_gui.files.readers.tables.table import Sheet, split_heading
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace

_MOST_LINES = 60  # A table with more filled lines than this is a curve, not a network.
_INDEX = r"[ _]?(?:th)?[ _,]?(?:\(?j-?[a-z]\)?)?[ _,]?(?:\([ikn]\)|[ikn])?"
_UNIT = r"\s*(?:[(\[](?P<unit>.*)[)\]]|(?:/|in )\s*(?P<bare>\S.*))?"
_NAMES = {
    "R": rf"r{_INDEX}|(?:thermal )?resistance(?: r{_INDEX})?",
    "tau": rf"(?:tau|τ){_INDEX}|t_?i|(?:thermal )?time[ _]?constant(?: (?:tau|τ){_INDEX})?",
    "C": rf"c{_INDEX}|(?:thermal |heat )?(?:capacitance|capacity)(?: c{_INDEX})?",
}
_UNITS = {
    "R": {"K/W": 1.0, "mK/W": 1e-3, "K/kW": 1e-3, "K/mW": 1e3},
    "tau": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    "C": {"J/K": 1.0, "Ws/K": 1.0, "mJ/K": 1e-3, "mWs/K": 1e-3, "uJ/K": 1e-6, "kJ/K": 1e3},
}
_SUMMARY = re.compile(r"(?i)\W*(total|sum|summe|Σ)")
_LABELS = Labels(outputs=("Zth",), output_units=("K/W",))

_Quantity = tuple[str, list[complex | None]]
"""A heading and the numbers of its stages."""


def read_rc_table(sheets: list[Sheet], file_name: str) -> Contents | None:
    """Read the networks of a file whose headings name R and τ, or R and C. Return None for any other."""
    candidates: list[Candidate] = []
    for sheet in sheets:
        filled = [at for at, line in enumerate(sheet.lines[:2000]) if re.search(r"\w", line)]
        if len(filled) > _MOST_LINES:
            return None
        filled = [at for at in filled if not _SUMMARY.match(sheet.lines[at])]
        words = " ".join([file_name, sheet.name, *(sheet.lines[at][:200] for at in filled)]).lower()
        found = _networks(_from_columns(sheet, filled), words) or _networks(_from_rows(sheet, filled), words)
        prefix = f"{sheet.name}." if len(sheets) > 1 else ""
        candidates += [replace(x, name=prefix + x.name) for x in found]
    return Contents(tuple(candidates)) if candidates else None


def _parsed(heading: str) -> tuple[str, str] | None:
    """Return the quantity that a heading names, and its unit."""
    for kind, names in _NAMES.items():
        found = re.fullmatch(rf"(?i)(?:\w+ )??(?:{names})(?: \w+)??{_UNIT}:?", heading[:100].strip(' #%"'))
        if found:
            unit = re.sub(r"[\s·*]", "", found["unit"] or found["bare"] or "")
            unit = unit.lower() if kind == "tau" else unit
            return kind, re.sub("[µμ]", "u", re.sub("(?:°|º|deg)?C", "K", unit))
    return None


def _from_columns(sheet: Sheet, filled: list[int]) -> list[_Quantity]:
    """Read an RC table with one quantity in each column, and return each column's heading and values.

    A unit on the line under a heading is appended to it. `filled` holds the indices of the lines to read.
    """
    numeric = [at for at in filled if len(sheet.rows[at]) - sheet.rows[at].count(None) > 1]
    if not numeric:
        return []
    width = max(len(sheet.rows[at]) for at in numeric)
    above = [at for at in filled if at < numeric[0]][-2:]
    for place, line in enumerate(above):
        cells = split_heading(sheet.lines[line], sheet.delimiter, width)
        if len(cells) != width or sum(_parsed(cell) is not None for cell in cells) < 2:
            continue
        body = [at for at in filled if at > line and any(x is not None for x in sheet.rows[at])]
        if place + 1 < len(above) and above[-1] not in body:
            units = split_heading(sheet.lines[above[-1]], sheet.delimiter, width) + [""] * width
            cells = [f"{x} ({u.strip('()[]')})" if u else x for x, u in zip(cells, units, strict=False)]
        rows = [sheet.rows[at] + [None] * width for at in body]
        return [(cell, [row[column] for row in rows]) for column, cell in enumerate(cells)]
    return []


def _from_rows(sheet: Sheet, filled: list[int]) -> list[_Quantity]:
    """Read an RC table with one quantity on each line, as data sheets print it, and return each heading and
    its values.

    `filled` holds the indices of the lines to read.
    """
    quantities, reader = [], CellReader(sheet.decimal_comma)
    for at in filled:
        if found := re.fullmatch(r"(.*?[^\d\s.,;|+-])[\s,;|]+([-+]?\.?\d.*)", sheet.lines[at][:2000]):
            cells = found[2].split(None if sheet.delimiter == " " else sheet.delimiter)
            heading = re.sub(r'"|[,;|\t]+', " ", found[1]).strip()
            while not cells[-1].strip():
                cells.pop()
            quantities.append((heading, reader.row([cell.strip(' "') for cell in cells])))
    return quantities


def _networks(quantities: list[_Quantity], words: str) -> list[Candidate]:
    """Build the networks by pairing each R with a τ, or else with a C.

    With a C, both a Foster and a Cauer network are offered, unless `words` names one of the two.
    """
    kinds = [(_parsed(heading) or ("",))[0] for heading, _ in quantities]
    own = {kind: [x for x, k in zip(quantities, kinds, strict=True) if k == kind] for kind in _NAMES}
    seconds = own["tau"] or own["C"]
    others = [x for x, kind in zip(quantities, kinds, strict=True) if not kind and any(x[1])]
    others = [x for x in others if not all(n is None or n in range(100) for n in x[1])]
    if (
        not seconds
        or len(own["R"]) != len(seconds)
        or any(re.search("(?i)freq|hz|time|^[tf]$", x[0]) for x in others)
    ):
        return []
    named = [form for form in ("foster", "cauer") if form in words]
    forms = named if len(named) == 1 else ["foster", "cauer"] if own["C"] else ["foster"]
    candidates = [
        attempt(f"{form}{number}" if len(seconds) > 1 else form, partial(_network, form, *pair))
        for number, pair in enumerate(zip(own["R"], seconds, strict=True), 1)
        for form in forms
    ]
    notes = left_out("Other entries", (heading for heading, _ in others))
    return list(annotated(Contents(tuple(candidates)), *notes).candidates)


def _network(form: str, first: _Quantity, second: _Quantity) -> Candidate:
    (resistances, unit), (values, other_unit) = _values(first), _values(second)
    if len(resistances) != len(values) or not values.any() or (resistances <= 0).any() or (values < 0).any():
        raise LsmmError(
            f"Each stage needs a positive {first[0]} and {second[0]}. Correct the table, or remove the stage."
        )
    is_time = (_parsed(second[0]) or ("",))[0] == "tau"
    capacitances = values / resistances if is_time else values
    is_stage = capacitances > 0
    if form == "cauer" and not is_stage[np.argmax(is_stage) :].all():
        raise LsmmError("A stage inside the ladder has no capacitor. Add its resistance to the one before.")
    series, resistances, capacitances = (
        resistances[~is_stage].sum(),
        resistances[is_stage],
        capacitances[is_stage],
    )
    # Each row has the temperature across one resistor, and each column is one capacitor's temperature.
    across, port = np.eye(len(resistances)), np.ones(len(resistances))
    if form == "cauer":
        across, port = across - np.eye(len(port), k=1), across[0]
    A = -(across.T / resistances) @ across / capacitances[:, None]
    notes = [f"Read as a {form.capitalize()} network of {first[0]} and {second[0]}."]
    if not (unit and other_unit):
        notes.append("Assumed, where the headings do not say: the units are K/W, s and J/K.")
    model = StateSpace(
        A, (port / capacitances)[:, None], port[None], [[series]], labels=_LABELS, notes=tuple(notes)
    )
    return Candidate("", model, label=f"{form.capitalize()} network")


def _values(quantity: _Quantity) -> tuple[Array, str]:
    """Return the numbers in SI units, and the unit that the heading states."""
    heading, numbers = quantity
    kind, unit = _parsed(heading) or ("R", "")
    if unit and unit not in _UNITS[kind]:
        raise LsmmError(f"The unit of {heading!r} is not known. Give it in {', '.join(_UNITS[kind])}.")
    while numbers and numbers[-1] is None:
        numbers = numbers[:-1]
    values = np.array([np.nan if x is None or x.imag else x.real for x in numbers])
    if not (np.abs(values) < 1e100).all():
        raise LsmmError(f"A stage has no number under {heading!r}. Correct or remove it.")
    return values * _UNITS[kind].get(unit, 1.0), unit
