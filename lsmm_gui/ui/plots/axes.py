"""Axes. The data are given in plot coordinates (a logarithm, say), and the ticks name the true values."""

import html
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QFontMetrics, QFontMetricsF, QPainter, QPen

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.items import NOTHING
from lsmm_gui.ui.state.display import Display, prefixed
from lsmm_gui.ui.theme import Colors
from lsmm_gui.wording import number

Ticks = tuple[dict[float, str], list[float]]
"""The positions with a label, and those with only a faint line."""
Scale = Callable[[float, float, float], Ticks]
"""A function that makes the ticks from the lowest position, the highest, and the room in labels."""

_GAP = 4  # Pixels between a plot and its labels.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def log10(values: Array) -> Array:
    """Take the logarithm, with NaN where it is not finite. NaN leaves a gap in a curve."""
    with np.errstate(all="ignore"):
        exponents = np.log10(values)
    return np.where(np.isfinite(exponents), exponents, np.nan)


def span(values: Iterable[Array], least: float = 0.0, margin: float = 0.06) -> tuple[float, float] | None:
    """Return a range that holds all finite values with a margin, and is at least `least` wide. Return None
    if there are no finite values."""
    joined = np.concatenate([NOTHING, *map(np.ravel, values)])
    if not (finite := joined[np.abs(joined) < 1e150]).size:
        return None
    low, high = float(finite.min()), float(finite.max())
    half = max(high - low, least, 1e-9 * abs(high)) * (0.5 + margin) or 1.0
    return (low + high) / 2 - half, (low + high) / 2 + half


def title(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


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
    return (f"{factor}·" if factor != 1 else "") + "10" + str(exponent).translate(_SUPERSCRIPTS)


def linear(low: float, high: float, room: float) -> Ticks:
    return _round_values(low, high, room), []


def whole(low: float, high: float, room: float) -> Ticks:
    return _round_values(low, high, min(room, high - low)), []


def decibels(low: float, high: float, room: float) -> Ticks:
    """Make ticks in dB for an axis whose positions are log10 of the gain."""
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
    """A scale that is logarithmic on both sides of 0, and linear within 10**`exponent` of it."""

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


@dataclass(frozen=True)
class FrequencyAxis:
    """The scale of a frequency axis. A position is log10 of the frequency in the unit shown. With a `step`
    the scale is linear, and a position is the frequency divided by `step`."""

    hertz: bool = False
    step: float | None = None

    @staticmethod
    def of(display: Display, highest: float | None = None) -> "FrequencyAxis":
        """Make the axis that the display asks for. It can be linear only if the `highest` frequency is
        given."""
        if not (display.linear and highest):
            return FrequencyAxis(display.hertz)
        return FrequencyAxis(display.hertz, 1000.0 ** math.floor(math.log10(highest / display.unit) / 3))

    @property
    def _unit(self) -> float:
        return math.tau if self.hertz else 1.0

    @property
    def _prefix(self) -> str:
        return prefixed(self.step)[1] if self.step and self.hertz else ""

    @property
    def title(self) -> str:
        return f"Frequency ({self._prefix}{'Hz' if self.hertz else 'rad/s'})"

    def position(self, omega: Array) -> Array:
        return omega / self._unit / self.step if self.step else log10(omega / self._unit)

    def omega(self, position: float) -> float:
        return self._unit * (max(position, 0) * self.step if self.step else 10 ** min(position, 99))

    def rounded(self, position: float, precision: float) -> float:
        """Convert a position to rad/s, rounded in the unit shown to the digits that resolve positions
        `precision` apart."""
        share = precision / max(position, precision) if self.step else precision
        digits = min(max(3, 1 - math.floor(math.log10(share))), 15)
        return float(f"{self.omega(position) / self._unit:.{digits}g}") * self._unit

    def __call__(self, low: float, high: float, room: float) -> Ticks:
        if self.step:
            step = 1.0 if self._prefix else self.step
            labels = _round_values(low * step, high * step, room)
            return {value / step: text for value, text in labels.items() if value >= 0}, []
        labels, between = logarithmic(low, high, room)
        for position in labels if self.hertz else ():
            digits, prefix = prefixed(10**position, 12)
            if prefix:
                labels[position] = digits + prefix
        return labels, between


@dataclass(frozen=True)
class _Marks:
    lines: list[QLineF]
    faint_lines: list[QLineF]
    labels: list[tuple[QPointF, str]]


class Axis(pg.AxisItem):
    """An axis that paints its own grid and labels, since pyqtgraph takes longer to place them than to draw
    the curves."""

    def __init__(self, orientation: str, labelled: bool = True) -> None:
        super().__init__(orientation)
        self._scale: Scale = linear
        self._grid = self._faint_grid = self._ink = QPen()
        self._marks = _Marks([], [], [])
        self._marked_for: object = None
        self.enableAutoSIPrefix(False)
        self.setStyle(showValues=labelled, tickLength=0, tickTextOffset=_GAP, autoExpandTextSpace=False)
        self.setStyle(tickTextHeight=QFontMetrics(self.font()).height() + _GAP)
        self.setGrid(255)

    def name(self, title: str, scale: Scale) -> None:
        if (title := html.escape(title)) != self.labelText:
            self.setLabel(title or None)
            self.resizeEvent()  # It centres the title.
        if scale != self._scale:
            self._scale = scale
            self.update()

    def show_labels(self, shown: bool) -> None:
        if shown != self.style["showValues"]:
            self._marked_for = None
            self.setStyle(showValues=shown)

    def dress(self, colors: Colors) -> None:
        faint = QColor(colors["grid"])
        faint.setAlpha(90)
        self._grid, self._faint_grid, self._ink = map(pg.mkPen, (colors["grid"], faint, colors["muted"]))
        self.setTextPen(self._ink)

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        area = self.mapRectFromParent(self.linkedView().geometry())
        if self._marked_for != (wanted := (self._scale, *self.range, area, self.size(), painter.font())):
            self._marks, self._marked_for = self._place(area, QFontMetricsF(painter.font())), wanted
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for pen, lines in ((self._faint_grid, self._marks.faint_lines), (self._grid, self._marks.lines)):
            painter.setPen(pen)
            painter.drawLines(lines)
        painter.setPen(self._ink)
        for start, text in self._marks.labels:
            painter.drawText(start, text)

    def _place(self, area: QRectF, metrics: QFontMetricsF) -> _Marks:
        """Lay out the grid lines and labels for a plot's `area`. A label that would stick out beyond an
        end of the axis is left out."""
        (low, high), level = self.range, self.orientation == "bottom"
        if not low < high:
            return _Marks([], [], [])
        left, top, right, bottom = area.left(), area.top(), area.right(), area.bottom()
        start, end = (left, right) if level else (bottom, top)
        room = area.width() / 52 if level else min(area.height() / 22, 14)
        named, faint = self._scale(low, high, max(room, 4))

        def pixel(value: float) -> float:
            return start + (value - low) / (high - low) * (end - start)

        def lines(values: Iterable[float]) -> list[QLineF]:
            places = (pixel(value) for value in values if low <= value <= high)
            return [QLineF(at, top, at, bottom) if level else QLineF(left, at, right, at) for at in places]

        labels = []
        for value, text in named.items() if self.style["showValues"] else ():
            at, width, height = pixel(value), metrics.horizontalAdvance(text), metrics.capHeight()
            if level and left <= at - width / 2 and at + width / 2 <= right:
                labels.append((QPointF(at - width / 2, bottom + _GAP + metrics.ascent()), text))
            elif not level and top <= at - height / 2 and at + height / 2 <= bottom:
                labels.append((QPointF(left - _GAP - width, at + height / 2), text))
        return _Marks(lines(named), lines(faint), labels)
