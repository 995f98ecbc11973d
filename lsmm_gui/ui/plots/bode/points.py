"""The interpolation points on the Bode plot: the user's own as handles, automatic ones as ticks."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMenu

from lsmm_gui.reduction.settings import Point
from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import ERROR, MAGNITUDE, Overlay
from lsmm_gui.ui.plots.canvas import Handles
from lsmm_gui.ui.plots.items import DOTTED, NOTHING, Dot, Markers, Uprights
from lsmm_gui.ui.plots.legend import Entry
from lsmm_gui.ui.plots.traces import sharp_peak
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.widgets.basic import action

FEW_POINTS = 60
"""With more points than this, they are drawn small, or they would hide the curves."""
_MAGNET = 3  # Pixels from which a sharp peak draws a point onto itself.
_FIELDS = (("s", complex), ("enabled", bool), ("pinned", bool))


class PointHandles(Overlay):
    """The handles of the points. Each is a marker on the system's magnitude and a line through the error.

    A point off the imaginary axis stands at the frequency |s|.
    """

    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        area, errors = self.canvas.plots[MAGNITUDE], self.canvas.plots[ERROR]
        self.automatic, self.lines = Uprights(area, height=5), Uprights(errors, DOTTED)
        self.own, self.off_axis, self.pinned = (Markers(area, symbol) for symbol in "ods")
        self.disabled, self.selected, self.faulty = (Markers(area, "o", filled=False) for _ in range(3))
        self.held, self.held_line = Dot(area), Uprights(errors)
        hint = "Drag this point to pull the model there. Delete removes it; right-click to match it exactly."
        self.handles = Handles(
            Qt.CursorShape.OpenHandCursor, self._select, self._drag, "Move point", hint=hint
        )
        self.error_handles = replace(self.handles, row=ERROR)
        self.draggable, self.live = [self.handles, self.error_handles], [self.held, self.held_line]
        self._row: int | None = None
        """The row of the point that is being dragged."""
        plot.aids += [self.automatic, self.lines, self.selected, self.faulty, self.disabled]
        self.canvas.double_clicked.connect(self._add)
        action(
            self.canvas, "Remove", lambda: self._remove(self.display.selected), "Del", "Backspace", local=True
        )

    @property
    def _automatic(self) -> tuple[Point, ...]:
        return edits.automatic_points(self.settings, self.engine.result) if self.plot.is_steerable else ()

    def legend(self) -> list[Entry]:
        colors, automatic = self.display.colors, self._automatic
        entries = [("●", colors["point"], "your points")] if self.settings.points else []
        return entries + (
            [("|||", colors["automatic"], "automatic points")] if automatic and not self.plot.printing else []
        )

    def draw(self) -> None:
        points, colors, problem = (
            self.settings.points,
            self.display.colors,
            self.engine.problem_with("points"),
        )
        automatic = [abs(point.s) for point in self._automatic]
        self.automatic.show_at(self.plot.axis.position(np.array(automatic)), colors["automatic"])
        s, enabled, pinned = (np.array([getattr(p, key) for p in points], kind) for key, kind in _FIELDS)
        x, y = self._on_curve(s)
        rows, few = np.arange(len(points)), len(points) <= FEW_POINTS
        if not self.canvas.hurried:
            self._row = None
        self.draw_live()
        self.own.setZValue(10 if few else -1)
        resting, size = rows != self._row, 9 if few else 5
        for markers, chosen, color, diameter in (
            (self.own, enabled & ~pinned & (s.real == 0), "point", size),
            (self.off_axis, enabled & ~pinned & (s.real != 0), "point", size + 4),
            (self.pinned, enabled & pinned, "point", 9),
            (self.disabled, ~enabled, "automatic", size),
            (self.selected, np.isin(rows, list(self.display.selected)), "accent", 15),
            (self.faulty, rows == (problem.item if problem else None), "error", 19),
        ):
            markers.show_data(x[chosen & resting], y[chosen & resting], colors[color], diameter)
        self.lines.show_at(x[enabled & resting & few], colors["automatic"])
        self.handles.x, self.handles.y = x, y
        self.error_handles.x = np.where(enabled, x, np.nan) if few else NOTHING

    def draw_live(self) -> None:
        held = () if self._row is None else self.settings.points[self._row : self._row + 1]
        (x, y), color = self._on_curve(np.array([point.s for point in held])), self.display.colors["accent"]
        self.held.show_at(QPointF(x[0], y[0]) if np.isfinite(y).any() else None, color)
        self.held_line.show_at(x, color)

    def _on_curve(self, s: Array) -> tuple[Array, Array]:
        x, (curve_x, curve_y) = self.plot.positions(np.abs(s)), self.plot.full_curves[MAGNITUDE].points
        if not (known := np.isfinite(curve_y)).any():
            return x, np.full(len(s), np.nan)
        return x, np.interp(x, curve_x[known], curve_y[known])

    def fill_menu(self, menu: QMenu, position: QPointF) -> None:
        if (found := self.canvas.handle_at(position, self.draggable)) and found[1] < len(
            self.settings.points
        ):
            row, point = found[1], self.settings.points[found[1]]
            self._select(row)
            menu.addAction(action(menu, "Remove point", lambda: self._remove(frozenset([row])), "Del"))
            pin = "Match approximately" if point.pinned else "Match exactly"
            menu.addAction(action(menu, pin, lambda: self._change(row, pinned=not point.pinned)))
            switch = "Switch off" if point.enabled else "Switch on"
            menu.addAction(action(menu, switch, lambda: self._change(row, enabled=not point.enabled)))
        elif self.canvas.locate(position) and self.plot.is_steerable:
            menu.addAction(action(menu, "Add a point here", lambda: self._add(position)))

    def _aim(self, x: float, size: Array) -> float:
        """Return the frequency at the position `x`, snapped to a nearby sharp peak of the curve `size`.
        Such a peak may be narrower than a pixel."""
        axis, reach = self.plot.axis, _MAGNET * self.pixel
        if peak := sharp_peak(self.plot.full.omega, size, axis.omega(x - reach), axis.omega(x + reach)):
            return axis.rounded(float(axis.position(np.array(peak))), self.pixel / 1000)
        return self.frequency_at(x)

    def _free_place(self, s: complex) -> complex | None:
        s = edits.snapped(self.document.system, s)
        return None if any(point.s == s for point in self.settings.points) else s

    def _add(self, position: QPointF) -> None:
        if not self.plot.is_steerable or not (place := self.canvas.locate(position)):
            return
        on_error = self.canvas.plots[ERROR].vb.sceneBoundingRect().contains(position)
        omega = self._aim(place[0], self.plot.plotted_error if on_error else self.plot.full.gain)
        if (s := self._free_place(1j * omega)) is not None:
            self.document.edit("Add point", edits.add_points(self.settings, [s]))
            self._select(len(self.settings.points) - 1)

    def _remove(self, rows: frozenset[int]) -> None:
        if not self.document.dragging:
            self.display.select(frozenset())
            self.document.edit("Remove points", edits.without_points(self.settings, rows))

    def _change(self, row: int, **changes: Any) -> None:
        self.document.edit("Change point", edits.with_point(self.settings, row, **changes))

    def _select(self, row: int) -> None:
        self.display.select(frozenset([row]))

    def _drag(self, row: int, x: float, y: float) -> None:
        if row < len(self.settings.points):
            old = self.settings.points[row].s
            self._row = row
            self._select(row)
            direction = old / abs(old) if old.real else 1j
            if (s := self._free_place(direction * self._aim(x, self.plot.full.gain))) is not None:
                self.document.drag(edits.with_point(self.settings, row, s=s))
