"""The weight, as a curve over the error that is shaped by dragging it.

It has a scale of its own: a level is log10 of the weight, with the filter's largest gain taken as 1.
"""

import math
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMenu

from lsmm_gui.systems import weighting
from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.axes import log10
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import ERROR, Overlay
from lsmm_gui.ui.plots.canvas import Handles
from lsmm_gui.ui.plots.items import DASHED, DOTTED, NOTHING, Curve, Dot, Markers, Note, Notes
from lsmm_gui.ui.plots.legend import DASHES, DOTS, Entry
from lsmm_gui.ui.widgets.basic import action
from lsmm_gui.wording import number

_DECADES = 2.5  # The scale reaches at least this many decades above and below 1.
_DEEPEST_FILTER = -4  # The level below which a filter is left to run off the plot.
_BUMP = 0.07  # Half the width of a new bump, as a share of the plot's.
_SAMPLES = 400  # The curve has this many samples, so that the mouse can grab it anywhere.


class WeightHandles(Overlay):
    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        area = self.canvas.plots[ERROR]
        self.curve, self.filter = Curve(area, DASHED, 1), Curve(area, DOTTED, 1)
        self.grips, self.notes = Markers(area, "d"), Notes(area)
        self.held, self.held_note = Dot(area), Notes(area)
        self.corners = Handles(
            Qt.CursorShape.SizeAllCursor,
            drag=self._drag_corner,
            name="Shape weight",
            row=ERROR,
            double_click=self._remove,
            hint="Drag this corner of the weight, or double-click to remove it.",
        )
        self.line = Handles(
            Qt.CursorShape.SizeVerCursor,
            drag=self._drag_line,
            name="Shape weight",
            row=ERROR,
            hint="Drag the weight up where the error matters more, and down where it matters less.",
        )
        self.draggable, self.live = [self.corners, self.line], [self.curve, self.held, self.held_note]
        self._levels, self._filter_peak = (-_DECADES, _DECADES), 0.0
        self._omega = self._filtered = NOTHING
        """The frequencies across the plot, and the filter's levels there."""
        self._held: int | None = None
        """The corner that is being dragged."""
        plot.aids.append(self.grips)
        self.canvas.released.connect(self._let_go)

    @property
    def shape(self) -> weighting.Curve:
        return tuple(sorted(self.settings.weight_curve))

    @property
    def _is_shown(self) -> bool:
        """Whether the frequency weight's curve is drawn: if a weight is set, or if the Goal panel's options
        are unfolded and offer one. An exported picture shows only a weight that is set."""
        plot = self.plot
        is_offered = (
            "options" in self.display.unfolded and not plot.printing and plot.document.takes("weight_curve")
        )
        return plot.is_steerable and plot.full.omega.size > 0 and bool(self.settings.weighting or is_offered)

    def legend(self) -> list[Entry]:
        if not self._is_shown:
            return []
        color = self.display.colors["weight"]
        name = "weight" if self.settings.weighting else "weight: drag it to shape"
        return [(DASHES, color, name)] + ([(DOTS, color, "filter alone")] if self._has_both() else [])

    def _has_both(self) -> bool:
        return bool(self.settings.weight_filter and self.settings.weight_curve)

    def draw(self) -> None:
        color, shown = self.display.colors["weight"], self._is_shown
        corners, gains = np.array(self.shape if shown else ()).reshape(-1, 2).T
        if shown and not self.canvas.hurried:
            self._choose_scale(corners, gains)
        self._omega = self._frequencies(corners) if shown else NOTHING
        self._filtered = self._filter_level(self._omega)
        x, y = self.line.x, self.line.y = self._on_curve(self._omega, self._filtered)
        self.curve.width = 1.7 if self.settings.weighting else 1
        self.curve.show_data(x, y, color)
        self.filter.show_data(x, np.where(self._has_both(), self._height(self._filtered), np.nan), color)
        x, y = self.corners.x, self.corners.y = self._on_curve(corners, self._filter_level(corners))
        resting = np.arange(len(x)) != self._held
        self.grips.show_data(x[resting], y[resting], color, 12)
        self.notes.show_notes(self._notes() if shown else ())
        self.draw_live()

    def draw_live(self) -> None:
        colors = self.display.colors
        if self._held is None or self._held >= len(self.shape):
            self.held.show_at(None, colors["weight"])
            self.held_note.show_notes(())
            return
        omega, gain = self.shape[self._held]
        at = int(np.searchsorted(self._omega, omega))
        x, y = self._on_curve(
            np.r_[self._omega[:at], omega, self._omega[at:]],
            np.r_[self._filtered[:at], self._filter_level(np.array([omega])), self._filtered[at:]],
        )
        self.curve.show_data(x, y, colors["weight"])
        self.held.show_at(QPointF(x[at], y[at]), colors["weight"])
        text = f"×{number(gain)} at {self.display.frequency(omega)}"
        self.held_note.show_notes(
            [Note(x[at] + 9 * self.pixel, y[at], text, colors["weight"], (0, 0.5), colors["veil"])]
        )

    def _on_curve(self, omega: Array, filtered: Array) -> tuple[Array, Array]:
        return self.plot.axis.position(omega), self._height(
            filtered + np.log10(weighting.curve_gain(self.shape, omega))
        )

    def _frequencies(self, corners: Array) -> Array:
        """Return the frequencies at which to draw the weight: a grid over the visible part of the
        response, and the weight's corners and peaks."""
        axis, (low, high), known = self.plot.axis, self.canvas.box.viewRange()[0], self.plot.full.omega
        even = (np.linspace if axis.step else np.geomspace)(axis.omega(low), axis.omega(high), _SAMPLES)
        peaks = np.abs(self.settings.weighting.features.imag)
        return np.unique(np.r_[np.clip(np.r_[even, peaks], known[0], known[-1]), corners])

    def _filter_level(self, omega: Array) -> Array:
        chosen = self.settings.weight_filter
        return log10(chosen.gain(omega)) - self._filter_peak if chosen else np.zeros(len(omega))

    def _choose_scale(self, corners: Array, gains: Array) -> None:
        filtered = self._filter_level(self.plot.full.omega)
        peak = float(np.nanmax(filtered)) if np.isfinite(filtered).any() else 0.0
        self._filter_peak = self._filter_peak + peak if self.settings.weight_filter else 0.0
        levels = np.r_[
            0, np.maximum(filtered - peak, _DEEPEST_FILTER), self._filter_level(corners) + log10(gains)
        ]
        self._levels = min(np.nanmin(levels) - 0.5, -_DECADES), max(np.nanmax(levels) + 0.5, _DECADES)

    def _height(self, levels: Array) -> Array:
        (low, high), (bottom, top) = self._levels, self.canvas.plots[ERROR].vb.viewRange()[1]
        return bottom + (levels - low) / (high - low) * (top - bottom)

    def _notes(self) -> list[Note]:
        """Make the labels of the weight's scale or, while there is no weight, a tag that invites a drag."""
        colors, right = self.display.colors, self.canvas.box.viewRange()[0][1]
        ink = colors["weight"]
        if not self.settings.weighting:
            return [
                Note(right, float(self._height(np.array(0.0))), "↕ weight", ink, (1, 0.5), colors["veil"])
            ]
        step = 2 * math.ceil((self._levels[1] - self._levels[0]) / 8)
        levels = np.arange(math.ceil(self._levels[0] / step) * step, self._levels[1], step)
        return [
            Note(right, y, f"×{number(10.0**level)}", ink, (1, 0.5), colors["veil"])
            for level, y in zip(levels, self._height(levels), strict=True)
        ]

    def fill_menu(self, menu: QMenu, position: QPointF) -> None:
        if found := self.canvas.handle_at(position, [self.corners]):
            menu.addAction(action(menu, "Remove this corner of the weight", lambda: self._remove(found[1])))
        if self.shape:
            menu.addAction(action(menu, "Flatten the weight", lambda: self._set("Flatten weight", ())))

    def _set(self, name: str, shape: weighting.Curve) -> None:
        self.document.edit(name, replace(self.settings, weight_curve=shape))

    def _remove(self, index: int) -> None:
        rest = self.shape[:index] + self.shape[index + 1 :]
        self._set("Shape weight", rest if len({gain for _, gain in rest}) > 1 else ())

    def _let_go(self) -> None:
        self._held = None

    def _drag_line(self, index: int, x: float, y: float) -> None:
        """Drag the weight's curve, grabbed at its sample `index`, to (x, y). The first move adds a corner
        there, and one on each side unless there is one nearby, so that the rest of the curve stays put."""
        if self._held is None and index < len(self.line.x):
            (low, high), grabbed = self.canvas.box.viewRange()[0], float(self.line.x[index])
            middle, reach = self.plot.axis.rounded(grabbed, self.pixel), _BUMP * (high - low)
            new = {middle}
            for side in (-reach, reach):
                gaps = (self.corners.x - grabbed) / side
                if not np.any((gaps > 0) & (gaps < 1.5)):
                    new.add(self.plot.axis.rounded(grabbed + side, self.pixel) or middle / 2)
            gains = weighting.curve_gain(self.shape, np.array(sorted(new))).tolist()
            shape = sorted((dict(zip(sorted(new), gains, strict=True)) | dict(self.shape)).items())
            self._held = [omega for omega, _ in shape].index(middle)
            self._move(shape, self._held, x, y)
        elif self._held is not None:
            self._drag_corner(self._held, x, y)

    def _drag_corner(self, index: int, x: float, y: float) -> None:
        if index < len(self.shape):
            self._held = index
            self._move(list(self.shape), index, x, y)

    def _move(self, shape: list[tuple[float, float]], index: int, x: float, y: float) -> None:
        """Drag one corner of the weight to (x, y). It stays between its neighbours, and snaps to a gain of
        1."""
        omega, walls = self.plot.axis.rounded(x, self.pixel), [0.0, *(omega for omega, _ in shape), math.inf]
        if not walls[index] < omega < walls[index + 2]:
            omega = shape[index][0]
        box = self.canvas.plots[ERROR].vb
        filtered = np.nan_to_num(self._filter_level(np.array([omega])))
        level = float(np.interp(y, box.viewRange()[1], self._levels) - filtered[0])
        near_one = abs(y - self._height(filtered)[0]) < 2 * box.viewPixelSize()[1]
        shape[index] = omega, 1.0 if near_one else float(f"{10**level:.2g}")
        self.document.drag(replace(self.settings, weight_curve=tuple(shape)))
