"""A structure's nodes and edges in three dimensions, drawn without OpenGL."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QApplication, QWidget

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.wireframe import COARSE, Wireframe
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import describe

Key = Qt.Key
_FIRST_VIEW = math.radians(35), math.radians(25)
_ALONG_AN_AXIS = {Key.Key_X: (math.pi / 2, 0.0), Key.Key_Y: (math.pi, 0.0), Key.Key_Z: (0.0, math.pi / 2)}
_TURNS = {Key.Key_Left: (1, 0), Key.Key_Right: (-1, 0), Key.Key_Up: (0, -1), Key.Key_Down: (0, 1)}
_ZOOMS = {Key.Key_Plus: 1, Key.Key_Equal: 1, Key.Key_Minus: -1}
_MOST_EDGES = 40_000  # With more edges, those at the back are not drawn, for clarity and speed.
_REACH = 12  # Pixels, within which a click finds a node.
_AWAY, _BACK = -0.15, -0.35  # The cosines from which a surface faces away, and does so even at a rim.


class Marks(NamedTuple):
    name: str
    color: str
    size: int
    nodes: Array


class ShapeCanvas(QWidget):
    """A 3D view of a structure, which a drag turns and the wheel zooms. Its signals name a node by its row
    in the coordinates."""

    clicked = Signal(int)
    boxed = Signal(object)
    """All the nodes in a box that was drawn with Shift, hidden ones too."""
    hovered = Signal(int)
    """The node under the mouse, or −1."""

    def __init__(self, display: Display) -> None:
        super().__init__()
        describe(self, "Shape of the structure")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(200, 150)
        self._display = display
        self._points = self._motion = np.zeros((0, 3))
        self.wireframe: Wireframe | None = None
        self.marks: list[Marks] = []
        self.swing = 1.0
        """The share of the motion that is shown, from −1 to 1."""
        self._press: QPointF | None = None
        self._last, self._box, self._moved = QPointF(), False, False
        self.reset_view()

    def show_nodes(self, coordinates: Array) -> None:
        centred = coordinates - (coordinates.min(axis=0) + coordinates.max(axis=0)) / 2
        self._points = centred / (np.linalg.norm(centred, axis=1).max() or 1)
        self._motion, self.wireframe = np.zeros_like(self._points), None
        self.reset_view()

    def show_motion(self, motion: Array | None) -> None:
        """Displace the nodes by `motion`, an array [node, 3] in multiples of the structure's radius. None
        shows them at rest."""
        self._motion = np.zeros_like(self._points) if motion is None else motion
        self.update()

    def reset_view(self) -> None:
        self.angles, self.zoom, self._shift = _FIRST_VIEW, 1.0, QPointF()
        self.update()

    def places(self) -> Array:
        """Return where the nodes are drawn: x and y in pixels, and their height towards the viewer."""
        scale, centre = (
            0.44 * self.zoom * min(self.size().toTuple()),
            QRectF(self.rect()).center() + self._shift,
        )
        seen = (self._points + self.swing * self._motion) @ self._axes.T
        return seen * [scale, -scale, scale] + [centre.x(), centre.y(), 0]

    def node_at(self, position: QPointF) -> int:
        """Find the node under the mouse. Those that face the viewer come first, and then the nearer."""
        places = self.places()
        distances = np.hypot(places[:, 0] - position.x(), places[:, 1] - position.y())
        near = np.flatnonzero((distances <= _REACH) & (self.is_coarse | (self._facing > -1)))
        if not len(near):
            return -1
        ranks = np.lexsort((-places[near, 2], distances[near].round(), self._facing[near] < _AWAY))
        return int(near[ranks[0]])

    @property
    def is_coarse(self) -> bool:
        """Whether the nodes are so few that each gets a dot, and the lines are smoothed."""
        return len(self._points) <= COARSE

    @property
    def _axes(self) -> Array:
        """The directions of the screen's right, up and towards the viewer, as rows."""
        turn, tilt = self.angles
        right = np.array([math.cos(turn), math.sin(turn), 0])
        towards = np.array(
            [math.sin(turn) * math.cos(tilt), -math.cos(turn) * math.cos(tilt), math.sin(tilt)]
        )
        return np.array([right, np.cross(towards, right), towards])

    @property
    def _facing(self) -> Array:
        """The cosine of the angle between each node's surface normal and the direction to the viewer. It is 0
        on a shell or a beam, and −1 inside a solid."""
        if self.wireframe is None:
            return np.zeros(len(self._points))
        return np.where(self.wireframe.inside, -1, self.wireframe.normals @ self._axes[2])

    def paintEvent(self, event: QPaintEvent) -> None:
        colors, places, facing = self._display.colors, self.places(), self._facing
        edges = self.wireframe.edges if self.wireframe else np.zeros((0, 2), int)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colors["base"])
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, self.is_coarse)
            behind = (facing[edges].mean(axis=1) < _AWAY) | (facing[edges].min(axis=1, initial=1) < _BACK)
            for chosen, color in (behind & (len(edges) <= _MOST_EDGES), "border"), (~behind, "full"):
                ends = places[edges[chosen].ravel()]
                painter.setPen(QPen(QColor(colors[color]), 0))
                painter.drawPath(pg.arrayToQPath(ends[:, 0], ends[:, 1], connect="pairs", finiteCheck=False))
            if self.is_coarse or not len(edges):
                _draw_dots(painter, places[facing >= _AWAY], colors["full"], 4 if self.is_coarse else 1)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for marks in self.marks:
                _draw_dots(painter, places[marks.nodes], marks.color, marks.size)
            self._draw_legend(painter)
            self._draw_axes(painter)
            if self._box and self._press and self._moved:
                painter.setPen(QPen(QColor(colors["accent"]), 1, Qt.PenStyle.DashLine))
                painter.drawRect(QRectF(self._press, self._last).normalized())

    def _draw_legend(self, painter: QPainter) -> None:
        line = self.fontMetrics().height()
        for row, marks in enumerate((x for x in self.marks if len(x.nodes)), 1):
            _draw_dots(painter, np.array([[line, (row - 0.3) * line + 4]]), marks.color, marks.size)
            painter.setPen(QColor(self._display.colors["text"]))
            painter.drawText(QPointF(1.8 * line, row * line + 4), marks.name)

    def _draw_axes(self, painter: QPainter) -> None:
        line = self.fontMetrics().height()
        origin = QPointF(2.6 * line, self.height() - 2.6 * line)
        painter.setPen(QColor(self._display.colors["muted"]))
        for name, (right, up, _) in zip("xyz", self._axes.T.tolist(), strict=True):
            if math.hypot(right, up) > 0.1:
                step = QPointF(right, -up) * 1.5 * line
                painter.drawLine(origin, origin + step)
                painter.drawText(origin + step * 1.3 + QPointF(-line / 5, line / 4), name)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._press = self._last = event.position()
        self._box, self._moved = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._press is None:
            self.hovered.emit(self.node_at(event.position()))
            return
        self._moved |= (event.position() - self._press).manhattanLength() >= QApplication.startDragDistance()
        if not self._moved:
            return
        step, self._last = event.position() - self._last, event.position()
        if not event.buttons() & Qt.MouseButton.LeftButton:
            self._shift += step
        elif not self._box:
            self._turn(-step.x() / 120, step.y() / 120)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        press, self._press = self._press, None
        self.update()
        if press is None or event.button() != Qt.MouseButton.LeftButton:
            return
        if not self._moved:
            self.clicked.emit(self.node_at(event.position()))
        elif self._box:
            box, (x, y, _) = QRectF(press, event.position()).normalized(), self.places().T
            inside = (x >= box.left()) & (x <= box.right()) & (y >= box.top()) & (y <= box.bottom())
            self.boxed.emit(np.flatnonzero(inside))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._magnify(event.angleDelta().y() / 120, event.position() - QRectF(self.rect()).center())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Key(event.key())
        if key in _TURNS:
            self._turn(*(math.radians(10 * x) for x in _TURNS[key]))
        elif key in _ALONG_AN_AXIS:
            self.angles = _ALONG_AN_AXIS[key]
        elif key in _ZOOMS:
            self._magnify(_ZOOMS[key], QPointF())
        elif key == Key.Key_Home:
            self.reset_view()
        else:
            super().keyPressEvent(event)
        self.update()

    def _turn(self, turn: float, tilt: float) -> None:
        self.angles = self.angles[0] + turn, min(max(self.angles[1] + tilt, -math.pi / 2), math.pi / 2)

    def _magnify(self, steps: float, about: QPointF) -> None:
        """Zoom so that the point `about`, counted from the middle, stays where it is."""
        zoom = min(max(self.zoom * 1.2**steps, 0.2), 500)
        self.zoom, self._shift = zoom, about + (self._shift - about) * (zoom / self.zoom)
        self.update()


def _draw_dots(painter: QPainter, places: Array, color: str, size: int) -> None:
    if len(places):
        painter.setPen(QPen(QColor(color), size, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        polygon = pg.functions.create_qpolygonf(len(places))
        pg.functions.ndarray_from_qpolygonf(polygon)[:] = places[:, :2]
        painter.drawPoints(polygon)
