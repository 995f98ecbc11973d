"""Parsing numbers, lists and expressions as people type them. The text is never run as code."""

import cmath
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from lsmm_gui.errors import LsmmError

MAX_LENGTH = 1_000_000
MAX_NESTING = 100

_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_TOKEN = re.compile(
    r"(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]{1,9}))?"
    rf"(?P<prefix>[{''.join(_PREFIXES)}](?=j?(?![^\W\d_])))?|[^\W\d_]+|\S"
)
_SYMBOLS = str.maketrans("−–×·⋅÷[]{}", "--***/()()")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_NAMES: dict[str, Any] = {"pi": math.pi, "π": math.pi, "i": 1j, "j": 1j, "sqrt": cmath.sqrt, "exp": cmath.exp}


def parse_number(text: str) -> complex:
    """Parse a finite number, such as 1e3, 2.5k, 2*pi*50, 1+2i or, with a decimal comma, 2,5."""
    if grouped := re.search(r"(?<![\d.])([1-9]\d{0,2}),(\d{3})(?![\deE])", text):
        whole, rest = grouped.groups()
        raise LsmmError(f"{grouped[0]} can be read in two ways. Write {whole}{rest} or {whole}.{rest}.")
    value = complex(evaluate(text.replace(",", ".")))
    if not cmath.isfinite(value):
        raise LsmmError(f"{_quote(text)} is too large. Give a number below 1e308.")
    return value


def parse_real(text: str) -> float:
    value = parse_number(text)
    if value.imag:
        raise LsmmError(f"{_quote(text)} is complex. Give a real number.")
    return value.real


def parse_list(text: str) -> list[complex]:
    """Parse numbers separated by spaces, commas, semicolons or lines, with or without brackets.

    As in MATLAB, `1 -2` is two numbers and `1 - 2` is one. A comma is a decimal mark only if something else
    separates the numbers: it is in `1,5; 2,5` and `1,5 2,5`, but not in `1,5`.
    """
    _check_length(text)
    words = text.replace(";", " ").split()
    if len(words) > 1 and all(re.fullmatch(r"(?:[^,.\[\]]*\d,\d)?[^,.\[\]]*", word) for word in words):
        text = text.replace(",", ".")
    text = re.sub(r"^(?:np\.|numpy\.)?array(?=\()|\.\.\.[ \t]*\r?\n|[\[\]{}]|'$", " ", text.strip()).strip()
    if text.startswith("(") and text.endswith(")") and not re.search(r"\)", text[:-1]):
        inner = _split(text[1:-1])
        if len(inner) > 1:
            return [parse_number(item) for item in inner]
    return [parse_number(item) for item in _split(text)]


def _split(text: str) -> list[str]:
    items, depth, gap = [""], 0, False
    pieces = re.findall(r"[,;\r\n\t()]|[^\S\r\n\t]+|[^\s,;()]+", text.translate(_SYMBOLS))
    for piece in pieces:
        if depth <= 0 and piece in ",;\r\n\t":
            items.append("")
        elif depth <= 0 and piece.isspace():
            gap = True
            continue
        elif gap and not (items[-1].endswith((*"+-*/^",)) or piece in "+-" or piece[0] in "*/^"):
            items.append(piece)
        else:
            items[-1] += piece
        depth += (piece == "(") - (piece == ")")
        gap = False
    return [item for item in items if item]


def evaluate(text: str, names: Mapping[str, Any] | None = None) -> Any:
    """Evaluate an arithmetic expression. `names` adds functions, and values that support + − * / **.

    A product written without `*` binds tighter than division, so 1/s(s+1) is 1/(s*(s+1)).
    """
    _check_length(text)
    try:
        return _Parser(text, {**_NAMES, **(names or {})}).whole()
    except ZeroDivisionError:
        raise LsmmError(f"{_quote(text)} divides by zero. Correct the denominator.") from None
    except LsmmError:
        raise
    except (OverflowError, ValueError):
        raise LsmmError(f"{_quote(text)} is too large. Give numbers below 1e308.") from None


class _Parser:
    """A recursive descent parser that evaluates as it goes, with one method for each level of precedence."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self.text, self.names, self.depth = text, names, 0
        text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
        tokens = _TOKEN.finditer(text.translate(_SYMBOLS).replace("**", "^"))
        self.tokens: list[Any] = [_token_value(token) for token in tokens][::-1]

    def whole(self) -> Any:
        if not self.tokens:
            raise LsmmError("Nothing was entered. Type a value, such as 1e3, 2.5k or 2*pi*50.")
        value = self.sum()
        if self.tokens:
            raise self.unexpected()
        return value

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = value + self.product() if sign == "+" else value - self.product()
        return value

    def product(self) -> Any:
        value = self.signed(self.adjacent)
        while sign := self.take("*", "/"):
            factor = self.signed(self.adjacent)
            value = value * factor if sign == "*" else value / factor
        return value

    def signed(self, operand: Callable[[], Any]) -> Any:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return 0.0 - operand() if negative else operand()

    def adjacent(self) -> Any:
        value = self.power()
        while self.tokens and (self.tokens[-1] == "(" or str(self.tokens[-1]).lower() in self.names):
            value = value * self.power()
        return value

    def power(self) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LsmmError(f"The expression is nested more than {MAX_NESTING} deep. Simplify it.")
        value = self.atom()
        if self.take("^"):
            value = value ** self.signed(self.power)
        self.depth -= 1
        return value

    def atom(self) -> Any:
        if self.take("("):
            value = self.sum()
            if not self.take(")"):
                raise self.unexpected()
            return value
        if self.tokens and not isinstance(self.tokens[-1], str):
            return self.tokens.pop()
        if not self.tokens or self.tokens[-1].lower() not in self.names:
            raise self.unexpected()
        value = self.names[self.tokens.pop().lower()]
        if callable(value) and self.tokens[-1:] != ["("]:
            raise self.unexpected()
        return value(self.atom()) if callable(value) else value

    def take(self, *symbols: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in symbols else ""

    def unexpected(self) -> LsmmError:
        if not self.tokens:
            return LsmmError(f"{_quote(self.text)} ends too soon. Add the missing value or bracket.")
        token = self.tokens[-1]
        if not isinstance(token, str):
            return LsmmError(f"{_quote(self.text)} has two values in a row. Put an operator between them.")
        return LsmmError(
            f"{_quote(token)} is not understood in {_quote(self.text)}. "
            f"Use numbers, + - * / ^, brackets and {', '.join(self.names)}."
        )


def _token_value(token: re.Match[str]) -> float | str:
    if not token["digits"]:
        return token[0]
    return float(f"{token['digits']}e{int(token['exponent'] or 0) + _PREFIXES.get(token['prefix'], 0)}")


def _check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise LsmmError(f"The text is longer than the limit of {MAX_LENGTH:,} characters. Shorten it.")


def _quote(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "…")
