"""Axes. The data are given in plot coordinates (a logarithm, say), and the ticks name the true values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QFontMetrics

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.display import number

Ticks = tuple[dict[float, str], list[float]]
"""The positions with a label, and those with only a faint line."""
Scale = Callable[[float, float, float], Ticks]
"""Takes the lowest and highest position, and how many labels there is room for."""

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def log10(values: Array) -> Array:
    """NaN, which leaves a gap in a curve, where the logarithm is not finite."""
    with np.errstate(all="ignore"):
        exponents = np.log10(values)
    return np.where(np.isfinite(exponents), exponents, np.nan)


def _round_values(low: float, high: float, room: float, steps: tuple[float, ...] = ()) -> dict[float, str]:
    least = (high - low) / room
    if not 0 < least < math.inf:
        return {}
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(step for step in (*steps, *(decade * size for size in (1, 2, 5, 10, 20))) if step >= least)
    digits = max(4, math.ceil(math.log10(max(abs(low), abs(high)) / step)) + 2)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return {k * step: number(k * step, digits).replace("-", "−") for k in multiples}


def _power(exponent: int, factor: int = 1) -> str:
    if -2 <= exponent <= 2:
        return f"{factor * 10.0**exponent:g}"
    return f"{factor}·" * (factor != 1) + "10" + str(exponent).translate(_SUPERSCRIPTS)


def linear(low: float, high: float, room: float) -> Ticks:
    return _round_values(low, high, room), []


def whole(low: float, high: float, room: float) -> Ticks:
    return _round_values(low, high, min(room, high - low)), []


def decibels(low: float, high: float, room: float) -> Ticks:
    """The positions are log10 of the gain, as on a logarithmic axis."""
    return {value / 20: text for value, text in _round_values(20 * low, 20 * high, room).items()}, []


def degrees(low: float, high: float, room: float) -> Ticks:
    steps = (45, 90, 180, 360, 720, 1800, 3600) if high - low > 90 else ()
    return _round_values(low, high, room, steps), []


def logarithmic(low: float, high: float, room: float) -> Ticks:
    low, high = max(low, -300), min(high, 300)
    if high - low < 1.3:
        values = _round_values(10**low, 10**high, room / (1 + max(high - low, 0)))
        return {math.log10(value): text for value, text in values.items() if value > 0}, []
    decades, step = range(math.floor(low), math.ceil(high) + 1), math.ceil((high - low) / room)
    between = [k + math.log10(m) for k in decades for m in range(2, 10)] if room > high - low else []
    labels = {float(k): _power(k) for k in decades if k % step == 0}
    if room > 3 * (high - low):
        labels |= {k + math.log10(m): _power(k, m) for k in decades for m in (2, 5)}
    return labels, between


@dataclass(frozen=True)
class SignedLog:
    """Logarithmic on both sides of 0, and linear within 10**`exponent` of it."""

    exponent: int

    def forward(self, values: Array) -> Array:
        return np.arcsinh(5 * values / 10.0**self.exponent) / math.log(10)

    def inverse(self, position: float) -> float:
        return math.sinh(min(max(position, -100), 100) * math.log(10)) * 10.0**self.exponent / 5

    def __call__(self, low: float, high: float, room: float) -> Ticks:
        if high - low < 1.3:
            labels = _round_values(self.inverse(low), self.inverse(high), room / 2)
        else:
            step, labels = math.ceil((high - low) / room), {0.0: "0"}
            for k in range(
                self.exponent + step - 1, self.exponent + min(int(max(-low, high)), 100) + 1, step
            ):
                labels |= {10.0**k: _power(k), -(10.0**k): "−" + _power(k)}
        return dict(zip(self.forward(np.array(list(labels))).tolist(), labels.values(), strict=True)), []


class Axis(pg.AxisItem):
    def __init__(self, orientation: str) -> None:
        super().__init__(orientation)
        self._scale: Scale = linear
        self._labels: dict[float, str] = {}
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTextLevel=0, tickLength=0, tickTextOffset=4, autoExpandTextSpace=False)
        self.setStyle(tickTextHeight=QFontMetrics(self.font()).height() + 4)
        self.setGrid(255)

    def name(self, title: str, scale: Scale) -> None:
        if (title, scale) != (self.labelText, self._scale):
            self._scale, self.picture = scale, None
            self.setLabel(title or None)

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        room = max(self.width() / 52 if self.orientation == "bottom" else min(self.height() / 22, 14), 4)
        self._labels, faint = self._scale(minVal, maxVal, room)
        return [(1, list(self._labels)), (0.1, faint)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels.get(value, "") for value in values]
