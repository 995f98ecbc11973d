"""Plots one above the other, with a legend, and things on them that can be clicked and dragged."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QSize, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
)

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.axes import Axis, Scale
from lsmm_gui.ui.plots.items import NOTHING, Markers
from lsmm_gui.ui.plots.legend import Entry, Legend
from lsmm_gui.ui.theme import Colors
from lsmm_gui.ui.widgets.basic import describe

REACH = 8
"""The distance in pixels within which a handle responds to the mouse."""
_SLIP = 3  # Pixels that the mouse may move during a click.
_PAN_KEYS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_ZOOM_KEYS: dict[int, float] = {Qt.Key.Key_Plus: 0.7, Qt.Key.Key_Equal: 0.7, Qt.Key.Key_Minus: 1 / 0.7}


@dataclass(eq=False)
class Handles:
    """Places on a plot that answer to the mouse. Without `y` they are vertical lines."""

    cursor: Qt.CursorShape
    click: Callable[[int], None] | None = None
    drag: Callable[[int, float, float], None] | None = None
    name: str = ""
    """The name of the drag's step of undo."""
    x: Array = field(default_factory=lambda: NOTHING)
    y: Array | None = None
    row: int = 0
    """The row of the plot that the handles are on."""
    double_click: Callable[[int], None] | None = None
    hint: str = ""
    """What the user can do with a handle, as shown in the line under the plot."""


class Canvas(pg.GraphicsLayoutWidget):
    hovered = Signal(object)
    """The position under the mouse in plot coordinates, or None."""
    clicked = Signal(QPointF)
    double_clicked = Signal(QPointF)
    """Emitted with the position of a double click that no handle takes. `clicked` does so for a click."""
    menu_wanted = Signal(QPoint, QPoint)
    """Emitted with the position of a right click, in the canvas and on the screen."""
    dropped = Signal(str)
    abandoned = Signal()
    released = Signal()
    """No handle is held any more, for whatever reason."""
    navigated = Signal()
    """The user has zoomed, panned or gone back to the whole view."""

    def __init__(self, name: str, heights: tuple[int, ...] = (1,), free: bool = False) -> None:
        """Stack one plot for each of the relative `heights`. The mouse pans and zooms only along x, unless
        `free` is set."""
        super().__init__()
        describe(self, name)
        self.handles: list[Handles] = []
        """The handles on the plots. If two are under the mouse, the one earlier in this list wins."""
        self.zoomed = False
        self.pointed_at: tuple[Handles, int] | None = None
        """The handle under the mouse."""
        self._held: tuple[Handles, int] | None = None
        self._pressed_at: QPointF | None = None
        self.hurried = False
        """Whether a drag is under way. Curves are then drawn thin and without antialiasing, for speed."""
        self._frozen: tuple[QPixmap, list[pg.GraphicsObject]] | None = None
        self._colors: Colors = {}
        self._heights = heights
        self.scene().setItemIndexMethod(
            self.scene().ItemIndexMethod.NoIndex
        )  # The items' bounds keep moving.
        self.setAcceptDrops(False)  # A dropped file is for the window.
        self.viewport().setAcceptDrops(False)
        self.setBackground(None)
        self.ci.hide()  # Until there is something to show.
        self.ci.setContentsMargins(2, 2, 10, 2)
        self.ci.setSpacing(4)
        self.legend = Legend()
        self.ci.addItem(self.legend, row=0, col=0)
        self.plots = [self._add_plot(row, free) for row in range(len(heights))]
        self.box: pg.ViewBox = self.plots[0].vb
        self.box.sigXRangeChanged.connect(self._share_range)

    def _add_plot(self, row: int, free: bool) -> pg.PlotItem:
        axes = {"left": Axis("left"), "bottom": Axis("bottom", labelled=row == len(self._heights) - 1)}
        plot = self.ci.addPlot(row=row + 1, col=0, axisItems=axes, enableMenu=False)
        plot.hideButtons()
        plot.vb.setZValue(1)  # Above the grid.
        plot.vb.disableAutoRange()
        plot.vb.setMouseEnabled(x=True, y=free)
        plot.vb.sigRangeChangedManually.connect(lambda: self._note_navigation(plot.vb))
        axes["left"].setWidth(self.fontMetrics().height() * 4.6)
        for unused in ("top", "right"):  # Though hidden, they would rewrite their titles for each new range.
            plot.getAxis(unused).unlinkFromView()
        self.ci.layout.setRowStretchFactor(row + 1, self._heights[row])
        plot.setPreferredHeight(0)
        return plot

    def sizeHint(self) -> QSize:
        return QSize(240, 170)

    def hide_axes(self) -> None:
        for side in ("left", "bottom"):
            self.plots[0].hideAxis(side)

    def show_plot(self, row: int, shown: bool) -> None:
        if self.plots[row].isVisibleTo(self.ci) != shown:
            self.plots[row].setVisible(shown)
            self.plots[row].setMaximumHeight(1e6 if shown else 0)
            self.ci.layout.setRowStretchFactor(row + 1, self._heights[row] * shown)
            for side in ("left", "bottom"):
                self.plots[row].getAxis(side).show()  # An axis that changed while hidden has lost its size.

    def name_bottom(self, title: str, scale: Scale) -> None:
        """Set the title and the scale of the shared x axis. The lowest visible plot carries its labels."""
        lowest = [plot for plot in self.plots if plot.isVisibleTo(self.ci)][-1]
        for plot in self.plots:
            plot.getAxis("bottom").name(title if plot is lowest else "", scale)
            plot.getAxis("bottom").show_labels(plot is lowest)

    def dress(self, colors: Colors, legend: Iterable[Entry]) -> None:
        """Apply the theme's colours, and show the legend."""
        if colors is not self._colors:
            self._colors = colors
            self.setBackground(colors["base"])
            self.ci.show()
            for plot in self.plots:
                plot.vb.setBorder(colors["border"] if plot.getAxis("left").isVisibleTo(plot) else None)
                for axis in map(plot.getAxis, ("left", "bottom")):
                    axis.dress(colors)
        self.legend.show_entries(legend, colors["text"])

    @contextmanager
    def without_bitmaps(self) -> Iterator[None]:
        items, modes = self.scene().items(), self.legend.CacheMode
        cached = [item for item in items if item.cacheMode() != modes.NoCache]
        markers = [item for item in items if isinstance(item, Markers)]

        def use_bitmaps(wanted: bool) -> None:
            for item in cached:
                item.setCacheMode(modes.DeviceCoordinateCache if wanted else modes.NoCache)
            for item in markers:
                item.setExportMode(not wanted, {"antialias": True})

        use_bitmaps(False)
        try:
            yield
        finally:
            use_bitmaps(True)

    def frame(
        self, row: int, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None
    ) -> None:
        """Set the visible range of the plot in this row. An axis that is given None keeps its range."""
        box = self.plots[row].vb
        if (x and list(x) != box.viewRange()[0]) or (y and list(y) != box.viewRange()[1]):
            box.setRange(xRange=x, yRange=y, padding=0)

    def reset_view(self) -> None:
        self.zoomed = False
        self.navigated.emit()

    def _note_navigation(self, box: pg.ViewBox) -> None:
        self.zoomed = True
        self.frame(0, x=box.viewRange()[0])
        self.navigated.emit()

    def _share_range(self) -> None:
        for row in range(1, len(self.plots)):
            self.frame(row, x=self.box.viewRange()[0])

    def locate(self, position: QPointF) -> tuple[float, float] | None:
        """Convert a position on the canvas to the coordinates of the plot under it, or None if there is no
        plot."""
        for plot in self.plots:
            if plot.isVisible() and plot.vb.sceneBoundingRect().contains(position):
                return plot.vb.mapSceneToView(position).toTuple()
        return None

    def position_of(self, x: float, y: float, row: int = 0) -> QPoint:
        return self.mapFromScene(self.plots[row].vb.mapViewToScene(QPointF(x, y)))

    def handle_at(self, position: QPointF, among: list[Handles] | None = None) -> tuple[Handles, int] | None:
        for handles in among or self.handles:
            box = self.plots[handles.row].vb
            if not (len(handles.x) and box.isVisible() and box.sceneBoundingRect().contains(position)):
                continue
            (x, y), (width, height) = box.mapSceneToView(position).toTuple(), box.viewPixelSize()
            distance = np.hypot((handles.x - x) / width, 0 if handles.y is None else (handles.y - y) / height)
            if np.any(distance <= REACH):
                return handles, int(np.nanargmin(distance))
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        self._pressed_at, self._held = event.position(), self.handle_at(event.position())
        if not self._held:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        position = event.position()
        if self._held:
            handles, index = self._held
            if handles.drag and (self.hurried or not self._is_click(position)):
                self.hurried, box = True, self.plots[handles.row].vb
                point = box.mapSceneToView(position).toTuple()
                handles.drag(index, *np.clip(point, *np.transpose(box.viewRange())).tolist())
        elif event.buttons():
            super().mouseMoveEvent(event)
        else:
            found = self.pointed_at = self.handle_at(position)
            self.viewport().setCursor(found[0].cursor if found else Qt.CursorShape.ArrowCursor)
            self.hovered.emit(self.locate(position))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        held, dragged, is_click = self._held, self.hurried, self._is_click(event.position())
        if not held:
            super().mouseReleaseEvent(event)
        self.let_go()
        if held and dragged:
            self.dropped.emit(held[0].name)
        elif held and held[0].click:
            held[0].click(held[1])
        elif is_click:
            self.clicked.emit(event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if (found := self.handle_at(event.position())) and found[0].double_click:
            found[0].double_click(found[1])
        else:
            self.double_clicked.emit(event.position())

    def _is_click(self, position: QPointF) -> bool:
        return self._pressed_at is not None and (position - self._pressed_at).manhattanLength() <= _SLIP

    def let_go(self) -> None:
        if self.hurried:
            self.viewport().update()
        self._held, self._pressed_at, self.hurried, self._frozen = None, None, False, None
        self.released.emit()

    def start_afresh(self) -> None:
        """Clear the handles and the zoom when another model opens, so that the old handles do not respond
        before it is drawn."""
        self.let_go()
        self.pointed_at = None
        for handles in self.handles:
            handles.x, handles.y = NOTHING, None
        self.reset_view()

    def holds(self, *handles: Handles) -> bool:
        return self._held is not None and self._held[0] in handles

    @property
    def frozen(self) -> bool:
        return self._frozen is not None

    def freeze(self, live: list[pg.GraphicsObject]) -> None:
        """Paint only the `live` items until the drag ends, over a still picture of all the rest."""
        for item in live:
            item.hide()
        self.hurried = False
        self._frozen, self.hurried = (
            (self.viewport().grab(), [item for item in live if item.parentItem().isVisible()]),
            True,
        )
        for item in live:
            item.show()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._frozen is None:
            super().paintEvent(event)
            return
        picture, live = self._frozen
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, picture)
            for item in live:
                painter.resetTransform()
                painter.setClipRect(item.parentItem().parentItem().sceneBoundingRect().toRect())
                painter.setTransform(item.sceneTransform())
                painter.setOpacity(item.opacity())
                item.paint(painter, None, self.viewport())

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if not self._held:
            self.menu_wanted.emit(event.pos(), event.globalPos())

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed_at = None
        self.hovered.emit(None)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        if self.hurried:  # A dialog has opened, and the release of the button will never arrive.
            self._abandon()
        super().focusOutEvent(event)

    def _abandon(self) -> None:
        self.let_go()
        self.abandoned.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        free_x, free_y = self.box.mouseEnabled()
        if key == Qt.Key.Key_Escape and self._held:
            self._abandon()
        elif key == Qt.Key.Key_Home:
            self.reset_view()
        elif key in _ZOOM_KEYS and free_x:
            self.box.scaleBy(x=_ZOOM_KEYS[key], y=_ZOOM_KEYS[key] if free_y else None)
            self._note_navigation(self.box)
        elif key in _PAN_KEYS and free_x:
            x, y = 0.1 * np.ptp(self.box.viewRange(), axis=1) * _PAN_KEYS[key]
            self.box.translateBy(x=x, y=y if free_y else None)
            self._note_navigation(self.box)
        else:
            event.ignore()
