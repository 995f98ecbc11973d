"""Parsing a transfer function that is typed or pasted as text."""

from __future__ import annotations

import cmath
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import MAX_LENGTH, evaluate, parse_list
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays, StateSpace
from lsmm_gui.systems.realize import MAX_DEGREE, Factored, from_roots, transfer_matrix

_Polynomial = tuple[complex, ...]
_S: _Polynomial = (1, 0)
_LIST = r"\[([^\[\]]*)\]"
_ALIASES = {"numerator": "num", "denominator": "den", "zeros": "z", "poles": "p", "gain": "k"}


def parse_transfer_function(text: str, sample_time: float = 0.0, may_be_constant: bool = False) -> StateSpace:
    """Parse a transfer function, and return it as a state-space model.

    The text is an expression in s, or in z if `sample_time` is positive, or lists of coefficients.
    Examples: `10(s + 2)/(s^2 + s + 5)^2 * exp(-0.1s)`, `[1 2] / [1 3 5]`, `num = [1 2]; den = [1 3 5]`,
    `z = [-2]; p = [-1+2i -1-2i]; k = 10`. A product of factors is realised factor by factor.
    A gain without poles, with or without a dead time, is refused unless it `may_be_constant`.
    """
    if len(text) > MAX_LENGTH:
        raise LsmmError(f"The text is longer than the limit of {MAX_LENGTH:,} characters. Shorten it.")
    text = re.sub(r"[%#].*|\.\.\.[ \t]*\r?\n", "", text).strip()
    with np.errstate(all="ignore"):
        if listed := _named_lists(text) or _paired_lists(text):
            terms, delay, notes = [listed], 0.0, []
            if sample_time:
                notes.append("The coefficients and roots are those of polynomials in z, not in 1/z.")
        else:
            terms, delay, notes = _expression(text, sample_time)
        if may_be_constant and all(len(p) == 1 for x in terms for p in (*x.numerators, *x.denominators)):
            gain = sum(x.gain * np.prod(x.numerators) / np.prod(x.denominators) for x in terms)
            model = StateSpace([[-0.5]], [0], [0], np.real(gain))  # A model needs a state. This one is idle.
        else:
            model = transfer_matrix([[terms]])
    delays = Delays(input=(delay,) if delay else ())
    return replace(
        model, name="transfer function", sample_time=sample_time, delays=delays, notes=tuple(notes)
    )


def _named_lists(text: str) -> Factored | None:
    """Parse lists named num and den, or z, p and k. Return None if the text has another form."""
    parts = re.split(r"\b([A-Za-z]+)\s*[=:]", text)
    names = [_ALIASES.get(name.lower(), name.lower()) for name in parts[1::2]]
    if sorted(names) not in (["den", "num"], ["k", "p", "z"]) or parts[0].strip():
        if {"num", "den"} & set(names):
            raise LsmmError(
                "Give one list each for num and den, and nothing else, as in: num = [1 2]; den = [1 3 5]"
            )
        return None
    lists = {name: _coefficients(part) for name, part in zip(names, parts[2::2], strict=True)}
    if "num" in lists:
        return Factored(1.0, [lists["num"]], [lists["den"]])
    if len(lists["k"]) != 1:
        raise LsmmError("The gain k must be one number.")
    return from_roots(lists["z"], lists["p"], lists["k"][0])


def _paired_lists(text: str) -> Factored | None:
    """Parse two unnamed lists of coefficients, such as `[1 2] / [1 3 5]`. Return None for any other form."""
    text = re.sub(r"^\w+\s*=\s*", "", text).rstrip("; ")
    text = text[3:-1] if text.startswith("tf(") and text.endswith(")") else text
    found = re.fullmatch(rf"(?:{_LIST}|([-+.\deE]+))[\s/,;]*{_LIST}", text.strip())
    lines = [line for line in text.splitlines() if line.strip(" -")]
    if found:
        lists = [found[1] or found[2] or "", found[3]]
    elif len(lines) == 2 and re.fullmatch(r"[-+.,;\deE\s]+", text):
        lists = lines
    else:
        return None
    if any(re.search(r"[sz]", part, re.IGNORECASE) for part in lists):
        return None
    return Factored(1.0, [_coefficients(lists[0])], [_coefficients(lists[1])])


def _coefficients(text: str) -> Array:
    return np.array(parse_list(text.strip().rstrip(";,")), complex)


def _expression(text: str, sample_time: float) -> tuple[list[Factored], float, list[str]]:
    """Parse an expression in s or z into a sum of factored terms, a delay in seconds, and notes."""
    text = re.sub(r"^\w+\s*(\(\s*[sz]\s*\))?\s*=", "", text).rstrip("; ")
    # MATLAB and Octave print a fraction with a rule of hyphens between its two parts.
    parts = re.split(r"(?m)^[ \t]*(?:\w+:[ \t]*)?-{3,}[ \t\r]*$", text)
    text = f"({parts[0]})/({parts[1]})" if len(parts) == 2 else text
    if not sample_time and re.search(r"(?<![^\W\d])z(?![^\W\d])", text, re.IGNORECASE):
        raise LsmmError("An expression in z is a discrete-time model. Give its sample time.", "sample_time")
    if sample_time and re.search(r"(?<![^\W\d])s(?![^\W\d])", text, re.IGNORECASE):
        raise LsmmError(
            "An expression in s is in continuous time. Write it in z, or set the sample time to 0."
        )
    variable = _Sum((_Term(1, {_S: 1}),))
    value = _Sum.of(evaluate(text, {"z": variable} if sample_time else {"s": variable, "exp": _delay}))
    if value.delay < 0:
        raise LsmmError("The delay is negative. Write a dead time of 0.1 seconds as exp(-0.1*s).")
    juxtaposed = re.search(r"/\s*(\([^()]*\)|[\d.]+|[sz])(\^\d+)?\s*[(sz]", text)
    notes = ["Factors side by side after a / were all taken as the denominator."] if juxtaposed else []
    terms = value.terms
    if any(np.iscomplex([term.gain, *(x for p in term.powers for x in p)]).any() for term in terms):
        return [value.collapsed().paired()], value.delay, notes
    return [term.factored() for term in terms], value.delay, notes


@dataclass(frozen=True)
class _Term:
    """A gain times a product of polynomials, each raised to a whole power that may be negative."""

    gain: complex
    powers: dict[_Polynomial, int]

    def __post_init__(self) -> None:
        for sign in (1, -1):
            if sum((len(p) - 1) * max(sign * power, 0) for p, power in self.powers.items()) > MAX_DEGREE:
                raise LsmmError(
                    f"The order is above the limit of {MAX_DEGREE:,}. Give the model as matrices."
                )

    def __mul__(self, other: _Term) -> _Term:
        powers = Counter(self.powers)
        powers.update(other.powers)
        gain = self.gain * other.gain
        if not gain and self.gain and other.gain:
            raise LsmmError("The gain is below the range of floating-point numbers. Rescale the model.")
        return _Term(gain, {p: power for p, power in powers.items() if power})

    def __pow__(self, exponent: int) -> _Term:
        return _Term(self.gain**exponent, {p: k * exponent for p, k in self.powers.items() if exponent})

    def __add__(self, other: _Term) -> _Term:
        """Add two terms. Their common factors stay factored, and only the rest is multiplied out."""
        lowest = {p: min(self.powers.get(p, 0), other.powers.get(p, 0)) for p in self.powers | other.powers}
        common = _Term(1, lowest)
        rests = [term * common**-1 for term in (self, other)]
        first, second = (reduce(np.convolve, rest.side(1), np.array([rest.gain])) for rest in rests)
        total = np.trim_zeros(np.polyadd(first, second), "f")
        core = tuple(np.trim_zeros(total, "b").tolist())
        rest = _Term(1, {core: 1}) if len(core) > 1 else _Term(sum(core), {})
        return common * rest * _Term(1, {_S: len(total) - len(core)})

    def side(self, sign: int) -> list[Array]:
        """List the factors of the numerator (`sign` is 1) or of the denominator (`sign` is −1)."""
        return [np.array(p) for p, power in self.powers.items() for _ in range(sign * power)]

    def overlaps(self, other: _Term) -> bool:
        """Tell whether two terms share a factor of their denominators, or both have no denominator."""
        mine, theirs = ({p for p, power in term.powers.items() if power < 0} for term in (self, other))
        return bool(mine & theirs) or not (mine or theirs)

    def factored(self) -> Factored:
        return Factored(self.gain.real, self.side(1), self.side(-1))

    def paired(self) -> Factored:
        """Convert a term with complex coefficients to real factors, by pairing its conjugate roots."""
        above, below = self.side(1), self.side(-1)
        gain = self.gain * np.prod([p[0] for p in above]) / np.prod([p[0] for p in below])
        zeros, poles = (np.concatenate([[], *map(np.roots, side)]) for side in (above, below))
        return from_roots(zeros, poles, np.real(gain) if abs(np.imag(gain)) <= 1e-12 * abs(gain) else gain)


@dataclass(frozen=True)
class _Sum:
    """A sum of terms, times exp(−delay·s). Terms without a common denominator are kept separate."""

    terms: tuple[_Term, ...]
    delay: float = 0.0

    @staticmethod
    def of(value: _Sum | complex) -> _Sum:
        return value if isinstance(value, _Sum) else _Sum((_Term(value, {}),))

    def collapsed(self) -> _Term:
        return reduce(_Term.__add__, self.terms)

    def __add__(self, other: Any) -> _Sum:
        other, terms = _Sum.of(other), list(self.terms)
        if not any(term.gain for term in other.terms):
            return self
        if other.delay != self.delay:
            raise LsmmError("Only a delay of the whole model can be kept. Write it as exp(-0.1*s) * (…).")
        for term in other.terms:
            joined = reduce(_Term.__add__, filter(term.overlaps, terms), term)
            terms = [*(old for old in terms if not term.overlaps(old)), joined]
        if len(terms) > MAX_DEGREE:
            raise LsmmError(f"The order is above the limit of {MAX_DEGREE:,}. Give the model as matrices.")
        return _Sum(tuple(terms), self.delay)

    def __mul__(self, other: Any) -> _Sum:
        other = _Sum.of(other)
        for many, one in (self, other), (other, self):
            if len(one.terms) == 1 and not one.terms[0].powers:
                return _Sum(tuple(term * one.terms[0] for term in many.terms), self.delay + other.delay)
        return _Sum((self.collapsed() * other.collapsed(),), self.delay + other.delay)

    def __pow__(self, exponent: Any) -> _Sum:
        if isinstance(exponent, _Sum) or exponent != round(exponent.real):
            raise LsmmError("Powers must be whole numbers. Write a delay as exp(-0.1*s).")
        return _Sum((self.collapsed() ** round(exponent.real),), self.delay * exponent.real)

    def __rpow__(self, base: Any) -> _Sum:
        return _Sum.of(base) ** self

    def __sub__(self, other: Any) -> _Sum:
        return self + other * -1

    def __rsub__(self, other: Any) -> _Sum:
        return self * -1 + other

    def __truediv__(self, other: Any) -> _Sum:
        return self * _Sum.of(other) ** -1

    def __rtruediv__(self, other: Any) -> _Sum:
        return self**-1 * other

    def __complex__(self) -> complex:
        raise LsmmError("The transfer function must be rational. Take roots of numbers only.")

    __radd__, __rmul__ = __add__, __mul__


def _delay(argument: _Sum | complex) -> _Sum | complex:
    if not isinstance(argument, _Sum):
        return cmath.exp(argument)
    term = argument.collapsed()
    if term.powers != {_S: 1} or term.gain.imag or argument.delay:
        raise LsmmError("exp can only give a delay. Write a dead time of 0.1 seconds as exp(-0.1*s).")
    return _Sum((_Term(1, {}),), -term.gain.real)
