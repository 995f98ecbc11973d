"""Δ against the frequencies of its points. Its entries can be dragged and scrolled."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import QPoint, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QWheelEvent

from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.plane import to_s
from lsmm_gui.systems.precision import ROUNDING
from lsmm_gui.ui.background import computations
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots.axes import FrequencyAxis, SignedLog, span
from lsmm_gui.ui.plots.canvas import REACH, Canvas, Handles
from lsmm_gui.ui.plots.items import NOTHING, Curve, Markers, Note, Notes, Tiles
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.placing import MOST_ENTRIES, Placement, entry_names, moments_of
from lsmm_gui.ui.widgets.basic import column
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.reduction.moments.locus import Locus

HINT = "Drag an entry of Δ, or scroll over it, to move the poles. Drag a pole to move Δ."
_SENSITIVE = "Rounding this Δ alone moves the poles. Press Place poles with Δ for one that can be dragged."
_STEP = "Change Δ"
_SAMPLES = 240  # The samples of a locus across the view, which is more than one for each pixel.
# Further samples lie this near to the entry, for poles that are sensitive.
_FINE = np.geomspace(1e-7, 1e-2, 16)
_NOTCH = 0.02  # How far a notch of the wheel moves an entry, in decades.
_SCROLL_ENDS = 800  # Milliseconds without a notch, after which the scrolling becomes one step of undo.
_APART = 6  # Pixels between the two entries of one point.
_DRAWN = 1.2  # Decades of the entry, on either side of its value, over which its locus is drawn.
_LINEAR_SHARE = 25  # The percentile of the entries' sizes below which the axis turns linear.


class _Entries(NamedTuple):
    """The entries of Δ for one input."""

    values: Array
    omega: Array
    is_second: Array
    """Whether it is the second of the two entries that a complex point has."""
    names: list[str]


class Track(NamedTuple):
    """The entry of Δ under the mouse, with the root locus that the poles follow as it changes."""

    placement: Placement
    entry: int
    locus: Locus
    unstable: Array
    """Whether the model is unstable, at each value of the locus."""


class _ScrollingCanvas(Canvas):
    """A canvas on which the wheel moves the handle under the mouse, and zooms anywhere else."""

    turned = Signal(int, float)
    """Emitted with the index of the handle, and the notches that the wheel has turned."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.turning: tuple[QPoint, int] | None = None
        """Where the mouse rests, and its handle, which the wheel soon moves from under it."""

    def is_resting(self, place: QPoint) -> bool:
        return self.turning is not None and (place - self.turning[0]).manhattanLength() <= REACH

    def wheelEvent(self, event: QWheelEvent) -> None:
        place = event.position().toPoint()
        if not self.is_resting(place):
            found = self.handle_at(event.position())
            self.turning = (place, found[1]) if found else None
        if self.turning is None:
            super().wheelEvent(event)
        elif not self.holds(*self.handles):
            self.turned.emit(self.turning[1], event.angleDelta().y() / 120)


class DeltaPlot(Plot):
    lanes = (Lane.MATRICES, Lane.LOCUS)
    live = True
    tracked = Signal()
    """`track` has changed."""

    def __init__(self, engine: Engine, display: Display) -> None:
        self._canvas = _ScrollingCanvas("Δ")
        super().__init__(engine, display, self._canvas)
        (plot,) = self.canvas.plots
        self.ranges, self.stems, self.notes = Tiles(plot), Curve(plot, width=1), Notes(plot)
        self.first, self.second = Markers(plot, "o"), Markers(plot, "d")
        self.chosen = Markers(plot, "o", filled=False)
        self.aids += [self.ranges, self.chosen]
        self.entries = Handles(Qt.CursorShape.SizeVerCursor, drag=self._drag, name=_STEP)
        self.canvas.handles = [self.entries]
        self.axis = SignedLog(0)
        self.track: Track | None = None
        self._shown: _Entries | None = None
        self._pointed: int | None = None
        self._scrolled_to = 0.0
        self._is_scrolling = False
        self._scrolling = QTimer(self, singleShot=True, interval=_SCROLL_ENDS)
        self._scrolling.timeout.connect(self._end_scrolling)
        self._canvas.turned.connect(self._scroll)
        self.canvas.hovered.connect(self._point)
        self.document.opened.connect(self._forget)
        self.setLayout(column(self.canvas, self.readout))

    def _forget(self) -> None:
        self._is_scrolling = False
        self._shown = self._pointed = self.track = self._canvas.turning = None

    def draw(self) -> None:
        colors, placement = self.display.colors, Placement.of(self.settings, self.engine.result)
        is_given = self.settings.strategy == "delta"
        if is_sensitive := bool(placement and not is_given and not placement.holds_poles):
            placement = None
        shown = self._shown = self._present_entries() or self._shown
        if shown is None:
            shown = _Entries(NOTHING, NOTHING, np.zeros(0, bool), [])
        x = self._positions(shown.omega)
        if not self.document.dragging:
            self._frame(x, shown.values)
            self._follow_mouse(placement)
        x = x + np.where(shown.is_second, _APART, 0) * self.canvas.box.viewPixelSize()[0]
        y, few = self.axis.forward(shown.values), len(x) <= MOST_ENTRIES
        color, dimmed = colors["difference"], self.engine.outdated and not is_given
        for markers, part, size in (self.first, ~shown.is_second, 9), (self.second, shown.is_second, 11):
            markers.show_data(x[part], y[part], color, size if few else size / 2, dimmed)
        ends = np.column_stack([0 * y, y, np.nan * y]).ravel()
        self.stems.show_data(x.repeat(3), ends, colors["faint"], dimmed or not few)
        movable = placement is not None or (self.document.dragging and is_given)
        self.entries.x, self.entries.y = (x, y) if movable else (NOTHING, None)
        self._draw_track(x, y)
        across, up = np.mean(self.canvas.box.viewRange(), axis=1)
        waiting = [Note(across, up, "Δ comes with the first model.", colors["muted"])]
        self.notes.show_notes([] if len(x) else waiting)
        legend = [("●", color, "Δ, real part"), ("◆", color, "imaginary part")]
        self.canvas.dress(colors, [*legend, ("█", colors["error"], "unstable")] if movable else legend)
        self.readout.setText(self._read_out(shown) if movable else _SENSITIVE if is_sensitive else "")

    def _present_entries(self) -> _Entries | None:
        """Return the entries of Δ to draw, or None while they are not known, so that the last ones stay in
        view."""
        result, delta = self.engine.result, np.array(self.settings.delta)
        if result is None or not result.fit.conditions.count:
            return None
        if self.settings.strategy != "delta" or len(delta) != result.fit.conditions.count:
            found = self.engine.matrices()
            if not found.ready and self._shown:
                return None
            # The background is busy with the search for poles, and there is nothing else to show meanwhile.
            matrices = found.value if found.ready else computations.matrices(result)
            if matrices is None:
                return None
            source, inputs = self.display.channel_of(result.model.shape)[1], result.model.inputs
            delta = matrices.Delta[source::inputs, source]
        return self._entries_of(result, delta)

    def _entries_of(self, result: Result, delta: Array) -> _Entries:
        conditions = result.fit.conditions
        rows = np.repeat(np.arange(len(conditions.s)), conditions.copies)
        names = entry_names(moments_of(conditions), self.display) if len(delta) <= MOST_ENTRIES else []
        return _Entries(delta, np.abs(conditions.s[rows]), np.diff(rows, prepend=-1) == 0, names)

    def _positions(self, omega: Array) -> Array:
        """Place frequencies on the logarithmic axis. A point at 0 stands a little left of all others."""
        lowest = omega[omega > 0].min() if omega.any() else 1.0
        return FrequencyAxis(self.display.hertz).position(np.where(omega > 0, omega, lowest / 3))

    def _frame(self, x: Array, values: Array) -> None:
        """Fit the axes to the entries of Δ, drawn at `x` with these `values`, and name the axes. The range
        stays while the mouse is on an entry and all are in view."""
        (plot,), sizes = self.canvas.plots, np.abs(values[values != 0])
        is_in_view = np.abs(self.axis.forward(values)).max(initial=0) < self.canvas.box.viewRange()[1][1]
        if self._pointed is None or not is_in_view:
            typical = np.percentile(sizes, _LINEAR_SHARE) if len(sizes) else 1.0
            self.axis = SignedLog(min(max(math.floor(math.log10(typical)), -100), 100))
            top = float(np.abs(self.axis.forward(values)).max(initial=0)) * 1.1 + 0.5
            self.canvas.frame(0, None if self.canvas.zoomed else span([x], 1), (-top, top))
        frequencies = FrequencyAxis(self.display.hertz)
        self.canvas.name_bottom(frequencies.title, frequencies)
        plot.getAxis("left").name("Δ", self.axis)

    def _point(self, place: tuple[float, float] | None) -> None:
        if place and self._canvas.is_resting(self.canvas.position_of(*place)):
            return
        self._end_scrolling()
        found = self.canvas.pointed_at
        if not self.document.dragging and (entry := found[1] if found else None) != self._pointed:
            self._pointed, self._canvas.turning = entry, None
            self.redraw()

    def _follow_mouse(self, placement: Placement | None) -> None:
        """Set `track` to the locus of the entry of Δ under the mouse, and emit `tracked` if it changes.

        A new locus is computed in the background, and `track` is None until it is ready.
        """
        before, entry, self.track = self.track, self._pointed, None
        if placement and entry is not None and entry < len(placement.settings.delta):
            values = self._samples(placement, entry)
            if before and (before.placement, before.entry) == (placement, entry):
                self.track = before
            else:
                key = placement, entry, values.tobytes()
                found = self.engine.detail(
                    Lane.LOCUS, key, lambda _, job: placement.locus(entry, values, job)
                )
                if found.ready and found.value:
                    self.track = self._track(placement, entry, found.value)
        if self.track is not before:
            self.tracked.emit()

    def _samples(self, placement: Placement, entry: int) -> Array:
        here = float(self.axis.forward(np.array(placement.settings.delta[entry])))
        low, high = self.canvas.box.viewRange()[1]
        places = np.r_[np.linspace(low, high, _SAMPLES), here - _FINE, here + _FINE]
        places = np.r_[places, here + _NOTCH * np.arange(1, 10), here - _NOTCH * np.arange(1, 10)]
        return np.array([self.axis.inverse(place) for place in places.tolist()])

    def _track(self, placement: Placement, entry: int, locus: Locus) -> Track:
        """Bundle the root locus of one entry of Δ into a `Track`. It flags the values of the entry at which
        the model has more unstable poles than the system."""
        step, overview = self.document.sample_time, self.engine.overview
        poles, own = to_s(locus.poles, step), to_s(overview.poles if overview else NOTHING, step)
        allowed = np.sum((own.real > 0) * (1 + (own.imag != 0)))
        growing = poles.real > ROUNDING * np.abs(poles).min(axis=1, keepdims=True)
        return Track(placement, entry, locus, growing.sum(axis=1) > allowed)

    def branches(self) -> tuple[Array, Array]:
        """Return the root locus near the present value of the entry under the mouse, as two arrays [branch,
        value].

        The first has the model's poles, and the second the other eigenvalues. The whole locus would fill the
        map.
        """
        if not (self.track and self._shown and self.track.entry < len(self._shown.values)):
            return np.zeros((0, 0), complex), np.zeros((0, 0), complex)
        locus, here = self.track.locus, self.axis.forward(self._shown.values[self.track.entry])
        near = locus.eigenvalues[np.abs(self.axis.forward(locus.values) - here) <= _DRAWN].T
        return near[: locus.order], near[locus.order :]

    def _draw_track(self, x: Array, y: Array) -> None:
        colors, entry = self.display.colors, self.track.entry if self.track else self._pointed
        chosen = np.arange(len(x)) == entry
        self.chosen.show_data(x[chosen], y[chosen], colors["accent"], 17)
        tiles = []
        if self.track and chosen.any():
            places, width = self.axis.forward(self.track.locus.values), 8 * self.canvas.box.viewPixelSize()[0]
            for first, last in _runs(self.track.unstable):
                color = QColor(colors["error" if self.track.unstable[first] else "selection"])
                top = places[min(last + 1, len(places) - 1)]
                tiles.append((QRectF(x[entry] - width / 2, places[first], width, top - places[first]), color))
        self.ranges.show_tiles(tiles)

    def _read_out(self, shown: _Entries) -> str:
        entry = self.track.entry if self.track else self._pointed
        if entry is None or entry >= len(shown.names):
            return HINT
        text = f"Δ({shown.names[entry]}) = {number(shown.values[entry], 4)}"
        if self.track is None:
            return text
        locus, unstable = self.track.locus, self.track.unstable
        at = locus.nearest(shown.values[entry])
        first, last = next(run for run in _runs(unstable) if run[0] <= at <= run[1])
        low, high = (number(locus.values[end], 4) for end in (first, last))
        has_low, has_high = first > 0, last < len(unstable) - 1
        limits = (
            f"from {low} to {high}"
            if has_low and has_high
            else f"above {low}"
            if has_low
            else f"below {high}"
        )
        state = "unstable" if unstable[at] else "stable"
        return (
            f"{text}      The model is {state} {limits if has_low or has_high else 'over this whole range'}."
        )

    def _grab(self, entry: int) -> Track | None:
        """Start dragging or scrolling this entry of Δ, and return its root locus as a `Track`, or None if it
        cannot be edited. If the locus has not arrived yet, compute it at once."""
        if not self.document.dragging:
            placement = Placement.of(self.settings, self.engine.result)
            if placement is None or entry >= len(placement.settings.delta):
                return None
            if not self.track or (self.track.placement, self.track.entry) != (placement, entry):
                self.track = self._track(
                    placement, entry, placement.locus(entry, self._samples(placement, entry))
                )
                self.tracked.emit()
            self._pointed = entry
            self._scrolled_to = float(self.axis.forward(np.array(placement.settings.delta[entry])))
        return self.track

    def _move(self, track: Track, place: float) -> None:
        at = track.locus.nearest(self.axis.inverse(place))
        self.document.drag(track.placement.along(track.entry, track.locus, at))
        self.redraw()

    def _drag(self, entry: int, x: float, y: float) -> None:
        self._end_scrolling()
        if track := self._grab(entry):
            self._move(track, y)

    def _scroll(self, entry: int, notches: float) -> None:
        if self.track and self.track.entry != entry:
            self._end_scrolling()
        if track := self._grab(entry):
            low, high = self.canvas.box.viewRange()[1]
            self._scrolled_to = min(max(self._scrolled_to + _NOTCH * notches, low), high)
            self._is_scrolling = True
            self._scrolling.start()
            self._move(track, self._scrolled_to)

    def _end_scrolling(self) -> None:
        if self._is_scrolling:
            self._is_scrolling = False
            self.document.drop(_STEP)


def _runs(flags: Array) -> list[tuple[int, int]]:
    """List the first and the last position of each stretch of equal flags."""
    starts = np.r_[0, np.flatnonzero(np.diff(flags)) + 1]
    return list(zip(starts.tolist(), np.r_[starts[1:] - 1, len(flags) - 1].tolist(), strict=True))
