"""Nastran's DMIG cards, in small, large and free field format.

A card's fields come in fours: the matrix's name with a column's node and direction, and then for each entry
its node, direction, real part and imaginary part.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from lsmm_gui.files.contents import left_out
from lsmm_gui.files.readers.guard import damaged, decoding, require_size, require_whole_last_number
from lsmm_gui.files.readers.matrices.entries import Entries, dof_keys
from lsmm_gui.files.readers.matrices.export import Export
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.files.readers.variables.workspace import Instance, check_extent
from lsmm_gui.systems.arrays import Array

_KIND = "Nastran file"
# Every line belongs to the card above it, unless it starts with a letter.
_CARD = re.compile(rb"(?im)^[ \t]*+(DMIG[* ,\t].*+\n)((?:\*.*+\n|(?! {0,7}+[A-Z]|[ \t]*+DMIG\b).*+\n)*+)")
_OTHER_CARD = re.compile(rb"(?im)^ {0,7}+(?!DMIG\b|BEGIN\b|ENDDATA\b|CEND\b)(PARAM\W++\w++|[A-Z]\w*+)")
_PUNCHED = re.compile(rb"(?:\* [^,\t$\n]{54}\n)*+")
_PUNCHED_LINE = np.dtype(
    [("mark", "S8"), ("node", "S16"), ("direction", "S16"), ("value", "S16"), ("end", "S1")]
)
_NUMBER = re.compile(rb"-?+[.\d]")
_SQUARE, _SYMMETRIC = 1, 6


def is_dmig(text: str) -> bool:
    """Tell whether a text has a DMIG card. All of it is searched, as a whole mesh may come first."""
    return bool(re.search(r"(?im)^[ \t]*+DMIG[* ,\t]", text[:100_000]) or "\nDMIG" in text)


@dataclass
class _Cards:
    """The cards of one matrix. `columns` and `punched` have one item for each punched card."""

    form: int = 0
    polar: bool = False
    columns: list[list[bytes]] = field(default_factory=list)
    punched: list[bytes] = field(default_factory=list)
    """Blocks of lines with one entry each. Nastran writes millions of these, so they are decoded at once."""
    entries: list[list[bytes]] = field(default_factory=list)
    """The entries of all other cards, each preceded by the node and the direction of its column."""


def read_dmig(text: str) -> Export:
    require_size(2 * len(text))
    require_whole_last_number(text, _KIND)
    matrices: dict[str, _Cards] = defaultdict(_Cards)
    data = text.encode("ascii", "replace") + (b"" if text[-1] == "\n" else b"\n")
    others, position = [], 0
    with decoding(_KIND):
        for card in _CARD.finditer(data):
            others += _OTHER_CARD.findall(data, position, card.start())
            position = card.end()
            punched = b"," not in card[1] and b"*" in card[1][:8] and _PUNCHED.fullmatch(card[2])
            name, *fields = card_fields(card[1])
            if not punched or fields[0] == b"0":
                name, *fields = card_fields(card[1] + card[2])
            _add(matrices[name.decode().upper()], fields, card[2] if punched else b"")
            check_extent(0, len(matrices))
        if not matrices:
            raise damaged(_KIND, "it holds no DMIG card")
        others += _OTHER_CARD.findall(data, position)
        names = (re.sub(r"\W+", " ", name.decode().upper()) for name in dict.fromkeys(others))
        found = {name: _matrix(name, cards) for name, cards in matrices.items()}
    return Export(found, left_out("Cards other than DMIG", names), nastran=True)


def _add(cards: _Cards, fields: list[bytes], punched: bytes) -> None:
    """Add the fields of one DMIG card, either the header or a column, to the `cards` of its matrix.

    If `punched` is not empty, it is the raw text of the column's entries, which is stored to be parsed later.
    """
    if fields[0] == b"0":
        if cards.form or any(fields[7:]):
            raise damaged(_KIND, "a matrix has two header cards, or entries on its header card")
        cards.form, cards.polar = int(fields[1]), any(int(polar or 0) > 0 for polar in fields[4:5])
    elif fields[2]:
        raise damaged(_KIND, "a card lacks the blank field after its column")
    elif punched:
        cards.columns.append(fields[:2])
        cards.punched.append(punched)
    else:
        groups = (fields[at : at + 4] for at in range(3, len(fields), 4))
        cards.entries += [fields[:2] + group for group in groups if any(group)]


def card_fields(card: bytes) -> list[bytes]:
    """Split a card and its continuation lines into data fields, without the continuation marks."""
    pieces: list[list[bytes]] = []
    for line in card.split(b"\n"):
        if line := line.partition(b"$")[0].rstrip():
            # In free fields, a line that ends in a comma may go on in the next without a mark.
            if pieces and pieces[-1][-1].endswith(b",") and _goes_on(line):
                pieces[-1].append(line)
            else:
                pieces.append([line])
    lines = map(b"".join, pieces)
    return [item for line in lines for item in (_free_fields if b"," in line else _fixed_fields)(line)]


def _goes_on(line: bytes) -> bool:
    """Tell whether a line can continue a free-field line without a continuation mark."""
    return bool(_NUMBER.match(line.lstrip())) and (b"," in line or bool(line[:8].strip()))


def _fixed_fields(line: bytes) -> list[bytes]:
    """Split a fixed-format line into its four large or eight small data fields."""
    line = line.expandtabs(8)
    if _NUMBER.match(line[:8].strip()) or re.match(rb" *+-?+\d*+\.\d", line[72:]):
        raise damaged(_KIND, "a line has numbers outside its fields")
    width = 16 if b"*" in line[:8] else 8
    return [line[at : at + width].strip() for at in range(8, 72, width)]


def _free_fields(line: bytes) -> list[bytes]:
    """Split a comma-separated line into data fields, padded to whole rows of four or eight.

    A long line may hold several rows. Continuation marks between them are dropped.
    """
    mark, *items = (item.strip() for item in line.split(b","))
    if _NUMBER.match(mark):
        raise damaged(_KIND, "a line of numbers continues no card")
    count, fields, at = 4 if b"*" in mark else 8, [], 0
    while at < len(items):
        row, at = items[at : at + count], at + count
        if at >= len(items) and re.fullmatch(rb"\*.*|\+([A-Za-z].*)?", row[-1]):
            row.pop()
        fields += row + [b""] * (count - len(row))
        for _ in range(2):
            at += at < len(items) and not _NUMBER.match(items[at]) and b"." not in items[at]
    return fields


def _matrix(name: str, cards: _Cards) -> Entries | Instance:
    if not cards.form:
        raise damaged(_KIND, f"{name} has no header card")
    if cards.form not in (_SQUARE, _SYMMETRIC):
        return Instance("rectangular DMIG")
    if not all(entry[4] and max(map(len, entry)) < 100 for entry in cards.entries):
        raise damaged(_KIND, f"an entry of {name} has no value")
    lines = np.frombuffer(b"".join(cards.punched).translate(EXPONENTS), _PUNCHED_LINE)
    counts = [len(block) // _PUNCHED_LINE.itemsize for block in cards.punched]
    columns = _keys(*np.array(cards.columns, "S20").reshape(-1, 2).T).repeat(counts)
    others = (
        np.array([[x.translate(EXPONENTS) for x in entry] for entry in cards.entries], bytes).reshape(-1, 6).T
    )
    values = np.r_[reals(lines["value"]), reals(others[4])]
    if (second := np.r_[np.zeros(len(lines)), reals(others[5])]).any():
        turned = np.where(second % 180, np.exp(1j * np.radians(second)), 1 - second % 360 / 90)
        values = values * turned if cards.polar else values + 1j * second
    rows = np.r_[_keys(lines["node"], lines["direction"]), _keys(*others[2:4])]
    return Entries(rows, np.r_[columns, _keys(*others[:2])], values, True, cards.form == _SYMMETRIC)


def _keys(nodes: Array, directions: Array) -> Array:
    """Convert fields of nodes and directions into row keys. A blank direction, as of a scalar point, is 0."""
    if ((numbers := reals(directions)) % 1).any():
        raise ValueError("a direction is not a whole number")
    return dof_keys(nodes.astype(np.int64), numbers)
