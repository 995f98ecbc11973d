"""A matrix written as a sum of a file's variables, as `--matrices` takes it: `-K`, `B'` or `A0+2.5*A1`."""

import math
import re
from collections.abc import Container, Iterable
from typing import NamedTuple

_TERM = re.compile(
    r"\s*+(?P<sign>[-+]?+)\s*+(?:(?P<factor>[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+)\s*+\*\s*+)?+"
    r"(?P<name>[^-+*']++)(?P<mark>'?+)\s*+"
)


class Term(NamedTuple):
    coefficient: float
    name: str
    transposed: bool = False


def parse_terms(text: str, names: Container[str]) -> list[Term]:
    """Parse a sum of variables among `names`, each with an optional factor and a `'` for its transpose.

    Return an empty list if the text is anything else.
    """
    if text in names:
        return [Term(1.0, text)]
    text = text.replace("−", "-")
    # The name of a sheet or a file may hold a hyphen.
    if (bare := text.removeprefix("-").removesuffix("'")) in names:
        return [Term(-1.0 if text[0] == "-" else 1.0, bare, text[-1] == "'")]
    terms: list[Term] = []
    position = 0
    while position < len(text):
        found = _TERM.match(text, position)
        if not found or found["name"].strip() not in names or (terms and not found["sign"]):
            return []
        coefficient = float(found["sign"] + "1") * float(found["factor"] or 1)
        terms.append(Term(coefficient, found["name"].strip(), bool(found["mark"])))
        position = found.end()
    return terms if all(math.isfinite(term.coefficient) for term in terms) else []


def spell_terms(terms: Iterable[Term]) -> str:
    """Write terms as a sum that `parse_terms` can read back."""

    def spelled(term: Term) -> str:
        factor = f"{abs(term.coefficient)!r}".removesuffix(".0") + "*"
        sign, mark = "-" if term.coefficient < 0 else "+", "'" if term.transposed else ""
        return sign + ("" if factor == "1*" else factor) + term.name + mark

    return "".join(map(spelled, terms)).removeprefix("+")
