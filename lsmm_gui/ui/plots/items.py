"""What is drawn inside a plot: curves, markers, shades and text."""

from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from lsmm_gui.systems.arrays import Array

DASHED, DOTTED = (6.0, 4.0), (2.0, 3.0)
NOTHING = np.empty(0)
_MOST_POINTS = 20_000  # A very long curve is thinned to about this many points.
_SCRIBBLE = 150  # Crossings of the view, beyond which a curve fills it however thin it is.


class _Layer(pg.GraphicsObject):
    """The base class of items that may paint anywhere in their plot."""

    def __init__(self, plot: pg.PlotItem) -> None:
        super().__init__()
        self.box: pg.ViewBox = plot.vb
        self.color = QColor()
        self.box.addItem(self, ignoreBounds=True)

    def boundingRect(self) -> QRectF:
        return self.box.viewRect()


class Curve(_Layer):
    """A line with gaps at NaN.

    Qt draws a one-pixel line many times faster than a wider one, so on the screen the width comes from
    drawing it more than once, a little apart.
    """

    def __init__(self, plot: pg.PlotItem, dashes: tuple[float, ...] = (), width: float = 1.7) -> None:
        super().__init__(plot)
        self.dashes, self.width = dashes, width
        self.points = NOTHING, NOTHING
        self._path = QPainterPath()

    def show_data(self, x: Array, y: Array, color: str, dimmed: bool = False) -> None:
        self.points, self.color = (x, y), QColor(color)
        self._path = pg.arrayToQPath(*_thinned(x, y), connect="finite") if len(x) else QPainterPath()
        self.setFlag(self.GraphicsItemFlag.ItemHasNoContents, self._path.isEmpty())
        if dimmed != (self.opacity() < 1):  # Setting it calls back into Python, even if it is the same.
            self.setOpacity(0.25 if dimmed else 1.0)
        self.update()

    def in_view(self) -> Array:
        """Return the finite values of y over the visible range of x. The x values must be ascending."""
        (x, y), (low, high) = self.points, self.box.viewRange()[0]
        inside = y[max(np.searchsorted(x, low) - 1, 0) : np.searchsorted(x, high) + 1]
        return inside[np.isfinite(inside)]

    def _is_scribble(self) -> bool:
        """Tell whether the curve crosses the view so often that a thicker line would only cost time."""
        (x, y), ((left, right), (low, high)) = self.points, self.box.viewRange()
        most = _SCRIBBLE * (high - low)
        return _travel(y) > most and _travel(np.clip(y[(x >= left) & (x <= right)], low, high)) > most

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        on_screen, base = widget is not None, painter.transform()
        ratio = widget.devicePixelRatioF() if on_screen else 1 / self.width
        hurried = on_screen and widget.parent().hurried
        pen = QPen(self.color, 1 if on_screen else self.width)
        pen.setCosmetic(on_screen)
        if self.dashes:
            pen.setDashPattern([length * ratio for length in self.dashes])
        painter.setPen(pen)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, not hurried)
        thickened = on_screen and not (hurried or self._is_scribble())
        shifts = _shifts(self.width, ratio) if thickened else (0.0,)
        path = base.map(self._path)
        for shift in product(shifts, shifts):
            painter.setTransform(QTransform.fromTranslate(*shift))
            painter.drawPath(path)


def _travel(y: Array) -> float:
    """Add up the sizes of all steps of a curve, up and down."""
    with np.errstate(all="ignore"):
        steps = np.abs(y[1:] - y[:-1])
        return float(steps[steps > 0].sum())


@cache
def _shifts(width: float, ratio: float) -> tuple[float, ...]:
    """Return the offsets of one-pixel lines that together make a line of this `width`, at a device pixel
    `ratio`."""
    reach = (width - 1 / ratio) / 2
    return tuple(np.linspace(-reach, reach, int(np.ceil(width * ratio))).tolist())


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Thin out a very long curve, keeping the lowest and the highest point of each stretch."""
    if len(x) <= 2 * _MOST_POINTS:
        return x, y
    size = len(x) // (_MOST_POINTS // 2)
    starts = np.arange(0, len(x) - size + 1, size)
    stretches = y[: len(starts) * size].reshape(-1, size)
    keep = np.unique(np.r_[0, starts + stretches.argmin(1), starts + stretches.argmax(1), len(x) - 1])
    return x[keep], y[keep]


class Markers(pg.ScatterPlotItem):
    def __init__(self, plot: pg.PlotItem, symbol: str, filled: bool = True) -> None:
        super().__init__(symbol=symbol, antialias=True)
        self.filled = filled
        self._shown: tuple[Any, ...] = ()
        self._box: pg.ViewBox = plot.vb
        self.setFlag(self.GraphicsItemFlag.ItemHasNoContents)
        self.setZValue(10)
        plot.vb.addItem(self, ignoreBounds=True)

    def boundingRect(self) -> QRectF:
        return self._box.viewRect()

    def show_data(self, x: Array, y: Array, color: str, size: float, dimmed: bool = False) -> None:
        if not (len(x) or self._shown):  # Most kinds of marker are never needed.
            return
        self.setOpacity(0.25 if dimmed else 1.0)
        shown = x.tobytes(), y.tobytes(), color, size
        if shown[2:] != self._shown[2:]:
            self.opts.update(
                size=size,
                pen=pg.mkPen(None)
                if self.filled
                else pg.mkPen(color, width=1.4 * self.getViewWidget().devicePixelRatioF()),
                brush=pg.mkBrush(color if self.filled else None),
            )
        if shown != self._shown:
            finite = np.isfinite(x) & np.isfinite(y)
            self.setData(x=x[finite], y=y[finite])
            self.setFlag(self.GraphicsItemFlag.ItemHasNoContents, not finite.any())
        self._shown = shown


class Dot(_Layer):
    """A single marker, which is much quicker to draw than `Markers`."""

    place: QPointF | None = None

    def show_at(self, place: QPointF | None, color: str) -> None:
        self.place, self.color = place, QColor(color)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        if self.place is not None:
            centre = painter.transform().map(self.place)
            painter.resetTransform()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.color)
            painter.setBrush(self.color)
            painter.drawEllipse(centre, 6, 6)


class Uprights(_Layer):
    """Vertical lines that rise from the bottom of the plot, to its top or by `height` pixels."""

    def __init__(self, plot: pg.PlotItem, dashes: tuple[float, ...] = (), height: float = 0.0) -> None:
        super().__init__(plot)
        self.dashes, self.height, self.x = dashes, height, NOTHING
        self.setZValue(-3)

    def show_at(self, x: Array, color: str) -> None:
        self.x, self.color = x[np.isfinite(x)], QColor(color)
        self.setFlag(self.GraphicsItemFlag.ItemHasNoContents, not self.x.size)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        base, area = painter.transform(), painter.transform().mapRect(self.boundingRect())
        x = set(np.round(base.m11() * self.x + base.dx()).tolist())
        foot, top = area.bottom(), area.bottom() - (self.height or area.height())
        pen = QPen(self.color, 1)
        if self.dashes:
            pen.setDashPattern(self.dashes)
        painter.resetTransform()
        painter.setPen(pen)
        painter.drawLines([QLineF(at, foot, at, top) for at in x if area.left() <= at <= area.right()])


class Shade(_Layer):
    """Shaded ranges of x. Each is drawn at least two pixels wide, so that it can be seen."""

    ranges: tuple[tuple[float, float], ...] = ()

    def show_ranges(self, ranges: Iterable[tuple[float, float]], color: str) -> None:
        self.ranges, self.color = tuple(ranges), QColor(color)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        view = self.boundingRect()
        for low, high in self.ranges:
            low, high = max(low, view.left()), min(high, view.right())
            if low <= high:
                spare = max(2 / painter.transform().m11() - (high - low), 0)
                painter.fillRect(
                    QRectF(low - spare / 2, view.top(), high - low + spare, view.height()), self.color
                )


class Tiles(_Layer):
    """Filled rectangles."""

    tiles: tuple[tuple[QRectF, QColor], ...] = ()

    def show_tiles(self, tiles: Iterable[tuple[QRectF, QColor]]) -> None:
        self.tiles = tuple(tiles)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        for rectangle, color in self.tiles:
            painter.fillRect(rectangle, color)


class Note(NamedTuple):
    x: float
    y: float
    text: str
    color: str
    anchor: tuple[float, float] = (0.5, 0.5)
    """The point of the text that lies at (x, y), as shares of its width and height from the top left."""
    backing: str = ""
    """A colour that hides the curves behind it."""


class Notes(_Layer):
    """Plain text at places in the plot, moved in from its edges as far as need be."""

    notes: tuple[Note, ...] = ()

    def show_notes(self, notes: Iterable[Note]) -> None:
        self.notes = tuple(notes)
        self.setZValue(5)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        base, metrics = painter.transform(), painter.fontMetrics()
        area = base.mapRect(self.boundingRect()).adjusted(1, 1, -1, -1)
        painter.resetTransform()
        for note in self.notes:
            place = base.map(QPointF(note.x, note.y))
            if not area.adjusted(-2, -2, 2, 2).contains(place):
                continue
            width, height = metrics.horizontalAdvance(note.text) + 6, metrics.height()
            left = max(min(place.x() - note.anchor[0] * width, area.right() - width), area.left())
            top = max(min(place.y() - note.anchor[1] * height, area.bottom() - height), area.top())
            if note.backing:
                painter.fillRect(QRectF(left, top, width, height), note.backing)
            painter.setPen(note.color)
            painter.drawText(QPointF(left + 3, top + metrics.ascent()), note.text)
