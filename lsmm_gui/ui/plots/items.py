"""What is drawn inside a plot: curves, markers and the shade outside the band."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from lsmm_gui.systems.arrays import Array

DASHED, DOTTED = (6.0, 4.0), (2.0, 3.0)
NOTHING = np.empty(0)
_MOST_POINTS = 20_000


class _Layer(pg.GraphicsObject):
    """Paints anywhere in its plot."""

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
        self._travel = 0.0
        """The sum of all steps up and down."""

    def show_data(self, x: Array, y: Array, color: str, dimmed: bool = False) -> None:
        self.points, self.color = (x, y), QColor(color)
        self._path = pg.arrayToQPath(*_thinned(x, y), connect="finite") if len(x) else QPainterPath()
        self._travel = _travel(y)
        self.setFlag(self.GraphicsItemFlag.ItemHasNoContents, self._path.isEmpty())
        self.setOpacity(0.25 if dimmed else 1.0)
        self.update()

    def in_view(self) -> Array:
        """The finite values of y over the visible range of x, which must be ascending."""
        (x, y), (low, high) = self.points, self.box.viewRange()[0]
        inside = y[max(np.searchsorted(x, low) - 1, 0) : np.searchsorted(x, high) + 1]
        return inside[np.isfinite(inside)]

    def _is_scribble(self) -> bool:
        """Whether it crosses the view so often that width would add nothing but cost."""
        (x, y), ((left, right), (low, high)) = self.points, self.box.viewRange()
        most = 150 * (high - low)
        return self._travel > most and _travel(np.clip(y[(x >= left) & (x <= right)], low, high)) > most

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
    with np.errstate(all="ignore"):
        steps = np.abs(y[1:] - y[:-1])
        return float(steps[steps > 0].sum())


@cache
def _shifts(width: float, ratio: float) -> tuple[float, ...]:
    """Of one-pixel lines that together are `width` wide, at `ratio` pixels to the unit."""
    reach = (width - 1 / ratio) / 2
    return tuple(np.linspace(-reach, reach, int(np.ceil(width * ratio))).tolist())


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Of a very long curve, the lowest and the highest point of each stretch."""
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
    """One marker, for a small part of the cost of `Markers`."""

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


class Shade(_Layer):
    """Covers all of a plot but a range of x."""

    clear = -np.inf, np.inf

    def show_range(self, low: float, high: float, color: str) -> None:
        self.clear, self.color = (low, high), QColor(color)
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        left, right = self.boundingRect(), self.boundingRect()
        left.setRight(max(left.left(), min(self.clear[0], left.right())))
        right.setLeft(min(right.right(), max(self.clear[1], right.left())))
        painter.fillRect(left, self.color)
        painter.fillRect(right, self.color)
