"""Poles, zeros and points in the s-plane, on axes that are logarithmic on both sides of zero."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import Qt

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.plane import format_complex, from_s, nyquist, to_s, with_conjugates
from lsmm_gui.systems.precision import ROUNDING
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots.axes import SignedLog, span
from lsmm_gui.ui.plots.bode.points import FEW_POINTS
from lsmm_gui.ui.plots.canvas import Canvas, Handles
from lsmm_gui.ui.plots.delta import DeltaPlot
from lsmm_gui.ui.plots.items import NOTHING, Curve, Markers, Shade
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state import edits, placing
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import column, set_tone, status_line
from lsmm_gui.wording import number

HINT = "Click a pole of the system to keep it, and again to let it go. Drag a reduced pole to move it."
_LEGEND = (
    ("✕", "full", "poles"),
    ("○", "full", "zeros"),
    ("✚", "reduced", "reduced poles"),
    ("○", "reduced", "reduced zeros"),
    ("●", "automatic", "points"),
)
_LOCKED = "□", "point", "locked"


class PoleMap(Plot):
    """The pole-zero map. A discrete model's poles are shown as s = log(z)/Ts, where light damping can be
    seen."""

    lanes = (Lane.ZEROS, Lane.MATRICES)
    live = True

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Pole-zero map", free=True))
        (plot,) = self.canvas.plots
        self.unstable_side, self.boundary = Shade(plot), Curve(plot, width=1)
        self.spare_locus, self.locus, self.unstable_locus = Curve(plot, width=1), Curve(plot), Curve(plot)
        self.spare = Markers(plot, "d", filled=False)
        self.aids += [self.spare_locus, self.locus, self.unstable_locus]
        self.points, self.full_poles = Markers(plot, "o"), Markers(plot, "x")
        self.full_zeros, self.reduced_zeros = (
            Markers(plot, "o", filled=False),
            Markers(plot, "o", filled=False),
        )
        self.reduced_poles, self.locked = Markers(plot, "+"), Markers(plot, "s", filled=False)
        self.movable = Handles(Qt.CursorShape.OpenHandCursor, self._click_reduced, self._drag, "Move pole")
        self.keepable = Handles(Qt.CursorShape.PointingHandCursor, self._click_system)
        self.canvas.handles = [self.movable, self.keepable]
        self.canvas.hovered.connect(self._read_out)
        self.real_axis = self.imaginary_axis = SignedLog(0)
        self._system_poles = self._model_poles = NOTHING
        self.figures = status_line("Errors and Δ")
        self._dragged: tuple[complex, Callable[[complex], Settings]] | None = None
        """The pole as it was when its drag began, and what makes the settings for another place."""
        self.delta, self._wants_delta = DeltaPlot(engine, display), False
        self.delta.hide()
        self.delta.tracked.connect(self.redraw)
        self.setLayout(layout := column(self.canvas, self.figures, self.readout, self.delta))
        layout.setStretchFactor(self.canvas, 3)
        layout.setStretchFactor(self.delta, 2)
        self._read_out(None)

    def show_delta(self, wanted: bool) -> None:
        """Draw Δ under the map. A Δ that the user has given is always drawn."""
        self._wants_delta = wanted
        self.redraw()

    def draw(self) -> None:
        engine, colors, dimmed = self.engine, self.display.colors, self.engine.outdated
        self.delta.setVisible(self._wants_delta or self.settings.strategy == "delta")
        self._system_poles = engine.overview.poles if engine.overview else NOTHING
        self._model_poles = np.array(edits.reduced_poles(self.settings, engine.result), complex)
        locked = np.array(self.settings.poles if self.settings.strategy == "optimal" else (), complex)
        full, reduced, locked = (
            self._in_plane(poles) for poles in (self._system_poles, self._model_poles, locked)
        )
        points = self.settings.points + edits.automatic_points(self.settings, engine.result)
        places = np.array([point.s for point in points if point.enabled], complex)
        full_zeros, reduced_zeros = self._zeros()
        few = len(places) <= FEW_POINTS
        if not self.document.dragging:
            self._frame(np.r_[full, reduced], np.r_[full_zeros, reduced_zeros], places if few else NOTHING)
        for markers, values, color, size, faded in (
            (self.points, places, "automatic", 6 if few else 3.5, False),
            (self.full_zeros, full_zeros, "full", 6, False),
            (self.full_poles, full, "full", 9, False),
            (self.reduced_zeros, reduced_zeros, "reduced", 10, dimmed),
            (self.reduced_poles, reduced, "reduced", 14, dimmed),
            (self.locked, locked, "point", 17, False),
        ):
            x, y = self._place(with_conjugates(values))
            if markers is self.reduced_poles and self.document.dragging and not self.canvas.zoomed:
                x = x.clip(*self.canvas.box.viewRange()[0])  # The axes hold still, but no pole may get lost.
            markers.show_data(x, y, colors[color], size, faded)
        self.boundary.show_data(np.zeros(2), np.array([-1e3, 1e3]), colors["faint"])
        self.movable.x, self.movable.y = self._place(np.r_[reduced, reduced.conj()])
        self.keepable.x, self.keepable.y = self._place(np.r_[full, full.conj()])
        self._draw_placing()
        last = ("◇", "difference", "other eigenvalues") if self.settings.strategy == "delta" else _LOCKED
        self.canvas.dress(colors, [(sign, colors[color], name) for sign, color, name in (*_LEGEND, last)])
        self.figures.setText(self._figures())
        set_tone(self.figures, "bad" if engine.result and engine.result.is_unstable_in_use else "muted")

    def _draw_placing(self) -> None:
        """Draw the eigenvalues that the model leaves out, and the locus of the entry of Δ under the mouse."""
        colors, is_shown = self.display.colors, not self.delta.isHidden()
        track, spare = self.delta.track if is_shown else None, NOTHING
        self.unstable_side.show_ranges([(0, math.inf)] if is_shown else [], colors["violation"])
        if track and self.settings.strategy == "delta" and self.document.dragging:
            at = track.locus.nearest(self.settings.delta[track.entry])
            spare = track.locus.eigenvalues[at, track.locus.order :]
        elif self.settings.strategy == "delta":
            placement = placing.Placement.of(self.settings, self.engine.result)
            spare = placement.eigenvalues[len(placement.poles) :] if placement else NOTHING
        self.spare.show_data(*self._place(self._in_plane(spare)), colors["difference"], 9)
        own, others = (self._in_plane(x if is_shown else x[:0]) for x in self.delta.branches())
        beside = np.pad(own.real > 0, ((0, 0), (1, 1)))
        is_unstable = beside[:, :-2] | beside[:, 1:-1] | beside[:, 2:]  # The line begins at the boundary.
        for curve, values, color in (
            (self.spare_locus, others, "faint"),
            (self.locus, own, "accent"),
            (self.unstable_locus, np.where(is_unstable, own.real.clip(0) + 1j * own.imag, np.nan), "error"),
        ):
            apart = np.column_stack([values, np.full(len(values), np.nan)])
            curve.show_data(*self._place(apart.ravel()), colors[color])

    def _in_plane(self, values: Array) -> Array:
        return to_s(values, self.document.sample_time)

    def _place(self, s: Array) -> tuple[Array, Array]:
        return self.real_axis.forward(s.real), self.imaginary_axis.forward(s.imag / self.display.unit)

    def _value_at(self, x: float, y: float) -> complex:
        return complex(self.real_axis.inverse(x), self.imaginary_axis.inverse(y) * self.display.unit)

    def _frame(self, poles: Array, zeros: Array, points: Array) -> None:
        if not self.canvas.zoomed:
            self.real_axis = _axis_for(poles.real, np.abs(poles))
            self.imaginary_axis = _axis_for(
                poles.imag / self.display.unit, np.abs(np.r_[poles, points]) / self.display.unit
            )
            x, y = self._place(
                np.r_[poles, zeros[np.abs(zeros) <= 3 * np.abs(poles).max(initial=0)], points, 0]
            )
            right = 0.4 if self.delta.isHidden() else max(0.4, -x.min() / 3)  # Room for a pole to run into.
            self.canvas.frame(0, span([x, np.array([right])], 2), span([y, -y], 2))
        (plot,), discrete = self.canvas.plots, self.document.sample_time
        plot.getAxis("bottom").name(f"Real part{' of log(z)/Ts' if discrete else ''} (1/s)", self.real_axis)
        plot.getAxis("left").name(f"Imaginary part ({self.display.unit_name})", self.imaginary_axis)

    def _zeros(self) -> tuple[Array, Array]:
        """Return the zeros of the system and of the reduced model, with one of each conjugate pair."""
        if not (result := self.engine.result):
            return NOTHING, NOTHING
        channel = self.display.channel_of(result.model.shape)
        found = self.engine.detail(
            Lane.ZEROS, (result, channel), lambda session, progress: session.zeros(result, channel, progress)
        )
        full, reduced = (
            self._in_plane(zeros[zeros.imag >= 0]) for zeros in found.value or (NOTHING, NOTHING)
        )
        return full, reduced

    def _figures(self) -> str:
        if not (result := self.engine.result):
            return ""
        matrices, errors = self.engine.matrices().value, result.errors
        delta = number(float(np.linalg.norm(matrices.Delta)) if matrices else None)
        text = (
            f"Peak error {percent(errors.peak_fraction)}      J = {number(errors.index)}      ‖Δ‖ = {delta}"
        )
        return f"Unstable      {text}" if result.is_unstable_in_use else text

    def _keep(self, pole: complex) -> None:
        kept = edits.contains(edits.kept_poles(self.settings, self.engine.result), pole)
        settings = edits.keep_pole(self.settings, self.engine.result, pole, not kept)
        self.document.edit("Release pole" if kept else "Keep pole", settings)

    def _click_system(self, index: int) -> None:
        if len(self._system_poles):
            self._keep(complex(self._system_poles[index % len(self._system_poles)]))

    def _click_reduced(self, index: int) -> None:
        """Pass a click on a reduced pole to the system's pole underneath. A good model's poles cover the
        system's."""
        if index < len(self.movable.x) and self.movable.y is not None:
            position = self.canvas.position_of(self.movable.x[index], self.movable.y[index])
            if found := self.canvas.handle_at(position.toPointF(), [self.keepable]):
                self._click_system(found[1])

    def _drag(self, index: int, x: float, y: float) -> None:
        """Move a reduced pole to the mouse. A real pole stays real and a pair stays a pair, so that the
        order does not change."""
        if not len(self._model_poles):
            return
        if self._dragged is None or not self.document.dragging:
            old = complex(self._model_poles[index % len(self._model_poles)])
            self._dragged = old, partial(placing.move_pole, self.settings, self.engine.result, old)
        (old, moved), s, step = self._dragged, self._value_at(x, y), self.document.sample_time
        frequency = min(abs(s.imag), 0.999 * nyquist(step))
        if old.imag and not frequency:
            return
        pole = complex(from_s(np.array(complex(s.real, frequency if old.imag else 0)), step))
        if step and not old.imag:
            pole = complex(math.copysign(pole.real, old.real))
        self.document.drag(moved(pole))

    def _read_out(self, place: tuple[float, float] | None) -> None:
        if place is None:
            self.readout.setText(HINT)
            return
        s = self._value_at(*place)
        if found := self.canvas.handle_at(self.canvas.position_of(*place).toPointF()):
            poles = self._model_poles if found[0] is self.movable else self._system_poles
            s = complex(self._in_plane(poles)[found[1] % len(poles)])
        damping = f"      damping ζ = {number(-s.real / abs(s), 3)}" if s else ""
        self.readout.setText(f"s = {format_complex(s, 5)}      {self.display.frequency(abs(s))}{damping}")


def _axis_for(parts: Array, sizes: Array) -> SignedLog:
    """Choose a scale for the real or imaginary `parts` of poles. It is linear only below the smallest part
    that is not rounding error."""
    floor = ROUNDING * sizes.max(initial=0)
    for values in (np.abs(parts), sizes):
        if (usable := values[(values > floor) & (values < 1e100)]).size:
            return SignedLog(max(math.floor(math.log10(usable.min())), -100))
    return SignedLog(0)
