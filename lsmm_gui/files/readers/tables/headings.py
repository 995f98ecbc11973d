"""What the heading of a column says about it."""

import re
from dataclasses import dataclass

import numpy as np

from lsmm_gui.files.readers.tables.table import Table
from lsmm_gui.systems.arrays import Array

# Tried in this order.
_KINDS = {
    "other": r"time|delay|coherence|vpp|vrms|std|error(?! amp)|unc\w*|margin",
    "frequency": r"(kreis)?fr[eé][qck]\w*|[kmgt]?hz|hertz|omega|ω|rad ?(/|per| ) ?s(ec)?|^ *[fw] *$|pulsation"
    r"|частота|频率|周波数",
    "phase": r"phase?|phz?|phi|φ|θ|theta|fase|c?ang(le)?|arg|winkel|deg(rees?)?|grad(os)?|rad(ians?)?|°|vp"
    r"|фаза|相位|位相",
    "real": r"re|real\w*|réel\w*|实部",
    "imaginary": r"im|imag\w*|虚部",
    "magnitude": r"v?db[vm]?|decibels?|mag\w*|amp\w*|gain|abs|mod(ul\w+)?|betrag|ganancia|ratio|lin(ear)?|\|"
    r"|амплитуда|дб|幅值",
}
# These words have other meanings too, so they count only where the headings name no response without them.
_LOOSE_KINDS = {
    "phase": r"^[vi]?p\(",
    "real": r"^[vi]r\(|resistance|[hsgzy]\d* ?re?|[zy]\w'(?!')|^rs? ?[(\[/]ohm",
    "imaginary": r"^[vi]i\(|reactance|img|[hsgzy]\d* ?im?g?|[zy]\w''|^xs? ?[(\[/]ohm",
    "magnitude": r"^[vi]m\(|impedance|admittance|^[zy] ?([(\[/]|$)",
}
_UNITS = {
    "frequency": {
        "kHz": "khz|кгц",
        "MHz": "mhz",
        "GHz": "ghz",
        # LTspice writes "Freq." and always means hertz.
        "Hz": r"t?hz|hertz|гц|[rc]pm|^freq\.$",
        "rad/s": r"[km]?rad\w*|omega|ω|w|angular|kreisfrequenz|pulsation",
    },
    "phase": {"degrees": r"deg\w*|grad\w*|град\w*|°|º|\(\*\)", "radians": r"m?rad(ians?)?|π"},
    "magnitude": {
        "db": r"v?db[vm]?|decibels?|дб|log ?mag|^(20\W*)?(log|lg)",
        "magnitude": r"lin(ear)?|abs|ohms?|v/v|\(x\)|\(v\)|\|$|[(\[]%",
    },
}
# {unit: {a multiple of it, as it is spelled: its size}}. Capitals tell milli from mega.
_MULTIPLES: dict[str, dict[str, float]] = {
    "Hz": {"mHz": 1e-3, "(?i:thz)": 1e12, "(?i:^(?!.*hz).*?[rc]pm)": 1 / 60},
    "rad/s": {"mrad": 1e-3, "krad": 1e3, "Mrad": 1e6},
    "radians": {"mrad": 1e-3, r"pi\W*rad|rad\W*pi|π": np.pi},
    "magnitude": {r"[(\[]%": 0.01},
    # The logarithm of a modulus. A network analyser's Log Mag is in decibels already.
    "db": {"(?i:^(?!.*db|log ?mag)(log|lg))": 20},
}
_MINUS = re.compile(
    r"""(?i)^(?:[-−]|neg(?:ative)?(?![a-z])|minus)|[\s(\[:][-−](?:[zy](?:''|["″])|z?im|phase)"""
)
_PLAIN_UNIT = re.compile(r"(?i)[(\[]?([kmgt]?hz|[km]?rad(/s(ec)?)?|db|deg(rees?)?|°)[)\]]?")
_STATED_UNIT = re.compile(r"(?i)freq\w* units?\W+([kmgt]?hz|rad/s)\W*")
_SYMBOL = r"[µumkM]?(?:[VANSgm\u03a9\u2126]|[Oo]hms?|Pa|Nm|s)(?:\^?2|²)?"
_QUOTIENT = rf"\(?{_SYMBOL}(?:[/·*]{_SYMBOL})?\)?(?:/{_SYMBOL})?"
_VALUE_UNIT = re.compile(rf"(?:\s*\(({_QUOTIENT})\)|\s*\[({_QUOTIENT})\]|/({_QUOTIENT})|\s([Oo]hms?))$")
_CHANCE_COUNT = 5
"""Up to this many rows, 1, 2, 3 may be real frequencies in a table typed by hand."""


@dataclass(frozen=True)
class Heading:
    text: str
    kind: str | None
    """A key of `_KINDS`, or "complex"."""
    unit: str | None
    """One of the choices of the matching field of `ReadOptions`."""
    trace: str
    """The rest of the heading without its kind and unit, such as "channel 2"."""
    scale: float = 1.0
    """The factor that converts the numbers to `unit`, as for mHz or per cent."""
    negated: bool = False
    """Whether the column holds the negative of the quantity, as in "-Im(Z)"."""
    logarithmic: bool = False

    def says(self, words: str) -> bool:
        return _has(words, _words(self.text))


def headings(table: Table) -> list[Heading]:
    """Interpret the heading of each column.

    They come from the last line above the numbers that names a frequency, with any line of units under it.
    """
    width = table.values.shape[1]
    rows = [row for row in table.above[-4:] if len(row) >= min(width, 2) and len(row) >= width - 1]
    named = [at for at, row in enumerate(rows) if any(kind_of(cell) == "frequency" for cell in row)]
    last = named[-1] if named else len(rows) - 1
    two_lines = last - 1 in named and len(rows[last - 1]) == len(rows[last])
    rows = rows[last - two_lines : last + 1]
    if width > 2 and counts(table.values[:, 0]) and all(len(row) == width - 1 for row in rows):
        rows = [["", *row] for row in rows]  # R numbers its rows in a column with no heading.
    texts = [" ".join(row[at] for row in rows if at < len(row)).strip() for at in range(width)]
    texts = [_with_unit(text, at, table.above) for at, text in enumerate(texts)]
    heads = [_heading(text, table.units.get(at, "")) for at, text in enumerate(texts)]
    kinds = {head.kind for head in heads}
    if {"magnitude", "phase"} <= kinds or {"real", "imaginary"} <= kinds or "complex" in kinds:
        return heads
    return [head if head.kind else _loosely(head) for head in heads]


def _with_unit(text: str, column: int, above: list[list[str]]) -> str:
    """Append a unit to a heading that has none, from the line under it or from the settings above."""
    kind = kind_of(text)
    if kind not in _UNITS or _heading(text, "").unit:
        return text
    stated = [found[1] for row in above if (found := _STATED_UNIT.fullmatch(" ".join(row)))]
    units = (unit for unit in [*above[-1][column : column + 1], *stated] if _PLAIN_UNIT.fullmatch(unit))
    return next((f"{text} {unit}" for unit in units if kind_of(unit) == kind), text)


def _loosely(head: Heading) -> Heading:
    """Classify a heading by weaker hints, such as `resistance` for a real part or `vp(` for a phase.

    A heading with none of these `_LOOSE_KINDS` is returned unchanged.
    """
    kind = next((kind for kind, words in _LOOSE_KINDS.items() if head.says(words)), None)
    return _heading(head.text, "", kind) if kind else head


def counts(column: Array) -> bool:
    """Tell whether a column counts 0, 1, 2 or 1, 2, 3, and so only numbers the points."""
    return len(column) > _CHANCE_COUNT and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def trace_label(heading: Heading) -> tuple[str, str]:
    """Return the name of a trace as the file spells it, and its unit. Either may be blank."""
    unit = _VALUE_UNIT.search(heading.text)
    symbol = next(filter(None, unit.groups()), "") if unit else ""
    symbol = re.sub("(?i)ohms?|\u2126", "Ω", symbol)
    if heading.kind == "complex":
        probe = re.fullmatch(r"([VI])\w?\([^()]*\)", heading.text.upper())
        return heading.text, {"V": "V", "I": "A"}[probe[1]] if probe else ""
    if probe := re.fullmatch(r"(?i)(?:re|im)\((\w+\([^()]*\))\)", heading.text):
        return probe[1], {"V(": "V", "I(": "A"}.get(probe[1][:2].upper(), "")
    spellings = (re.search(re.escape(word), heading.text, re.IGNORECASE) for word in heading.trace.split())
    end = unit.start() if unit else len(heading.text)
    return " ".join(found[0] for found in spellings if found and found.start() < end), symbol


def _heading(text: str, written_unit: str, kind: str | None = None) -> Heading:
    if written_unit == "complex":
        return Heading(text, "complex", None, text)
    whole = _words(f"{text} {written_unit}")
    kind = kind or kind_of(whole)
    units = _UNITS.get(kind or "", {})
    # A unit after each number overrules the heading.
    found = (unit for where in (_words(written_unit), whole) for unit in units if _has(units[unit], where))
    trace = re.sub(r"[(\[][^()\[\]]*[)\]]$", "", whole) if re.search(r"[^\W\d]{3}.*[(\[]", whole) else whole
    for words in _KINDS.values():
        trace = re.sub(_whole_words(words), " ", trace)
    unit = "Hz" if kind == "frequency" and "mHz" in text and not written_unit else next(found, None)
    multiples = {} if written_unit else _MULTIPLES.get(unit or "", {})
    scale = next((size for name, size in multiples.items() if _has(name, text.replace("_", " "))), 1.0)
    negated = kind in ("phase", "real", "imaginary") and bool(_MINUS.search(text))
    logarithmic = kind == "frequency" and _has("log|lg", whole)
    return Heading(text, kind, unit, " ".join(re.findall(r"\w+", trace)), scale, negated, logarithmic)


def _words(text: str) -> str:
    """Normalise a heading to lower-case words for matching. Both FreqHz and freq_hz become `freq hz`.

    Ω becomes `ohm`, so that it is not confused with ω. Z′ and Z″ become the real and the imaginary part.
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=dB|[kMG]Hz)|(?<=[fF])(?=Hz)|_", " ", text[:200])
    text = re.sub(r"\b[ZY](?:''|\"|″)", "Z imag", re.sub("[\u03a9\u2126]", "ohm", text))
    text = re.sub(r"\b[ZY]['′r](?![a-z])", "Z real", re.sub(r"\b[ZY]i\b", "Z imag", text)).lower()
    text = re.sub(r"\b(re|im)(?=[zy]\b)", r"\1 ", re.sub(r"\b[zy](?=re|im|mod|mag|ph)", "z ", text))
    return text.lstrip(" #%").rstrip(" #")


def kind_of(text: str) -> str | None:
    """Classify a heading as a key of `_KINDS`, such as "phase". Return None if it is unknown."""
    text = _words(text)
    found = [kind for kind, words in _KINDS.items() if _has(words, text)]
    # "Frequency response (dB)" is no frequency.
    if found[:1] == ["frequency"] and _has(r"db|deg\w*|°|phase|real|imag\w*|magnitude", text):
        found.pop(0)
    return found[0] if found else None


def _whole_words(words: str) -> str:
    return rf"(?:(?<![^\W\d])|(?=\W))(?:{words})(?:(?![^\W\d])|(?<=\W))"


def _has(words: str, text: str) -> bool:
    return bool(re.search(_whole_words(words), text))
