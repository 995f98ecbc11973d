"""Magnitude, phase and error on one frequency axis."""

from itertools import cycle

import numpy as np
from PySide6.QtCore import QPoint, QPointF, QTimer
from PySide6.QtWidgets import QMenu

from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.plane import gain
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import log10, title
from lsmm_gui.ui.plots.bode.allowance import Allowance
from lsmm_gui.ui.plots.bode.band import BandHandles
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.framing import Framing
from lsmm_gui.ui.plots.bode.modes import ModeMarks
from lsmm_gui.ui.plots.bode.overlay import ERROR, MAGNITUDE, PHASE
from lsmm_gui.ui.plots.bode.points import PointHandles
from lsmm_gui.ui.plots.bode.uncertainty import UncertaintyBand
from lsmm_gui.ui.plots.bode.weight import WeightHandles
from lsmm_gui.ui.plots.items import DOTTED, NOTHING, Curve, Note, Notes, Uprights
from lsmm_gui.ui.plots.legend import DASHES, DOTS, SOLID, Entry
from lsmm_gui.ui.plots.traces import Trace, channel_trace, traces, whole_trace
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import check_box, column, row
from lsmm_gui.wording import number

HINT = "Double-click where the model should be better, and drag that point. Scroll to zoom; Home shows all."
_BARE_HINT = "Click a mode to find it in the table. Scroll to zoom; Home shows all."
_RECORD_HINT = "The record's curve is an estimate. The fit is made and judged in time."
_ASK_FOR_PORTS = "Add {} in the Model panel to see the response."


class BodePlot(BodeCurves):
    lanes = (Lane.ZOOM, Lane.PINS)
    live = True

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        canvas = self.canvas
        self.points, self.band = PointHandles(self), BandHandles(self)
        self.weight, self.modes = WeightHandles(self), ModeMarks(self)
        self.allowance = Allowance(self)
        self.uncertainty = UncertaintyBand(self)
        self._overlays = self.points, self.band, self.modes, self.allowance, self.weight, self.uncertainty
        canvas.handles = [
            *(self.points.handles, self.modes.handles, self.band.handles),
            *(self.weight.corners, self.points.error_handles, self.weight.line),
        ]
        self.cursors, self.message = [Uprights(plot) for plot in canvas.plots], Notes(canvas.plots[MAGNITUDE])
        self.aids += [*self.cursors, self.message]
        for plot in canvas.plots:
            plot.vb.setLimits(xMin=-1e4, xMax=1e4, minXRange=1e-9)
        self.framing = Framing(self)
        self._zoom: Band | None = engine.document.study.view.zoom if engine.document.is_open else None
        """The band in which the curves are refined."""
        self._hovered: tuple[float, float] | None = None
        self._settled = QTimer(self, singleShot=True, interval=120)
        self._settled.timeout.connect(self._refine)
        self.linear = check_box(
            "Linear axis", lambda on: display.set(linear=on), "Space the frequencies evenly."
        )
        canvas.setLayout(column(None, row(None, self.linear), margin=3))
        canvas.navigated.connect(self._note_zoom)
        canvas.hovered.connect(self._hover)
        display.selection_changed.connect(self.follow_user)
        display.mode_selected.connect(self.follow_user)
        self.setLayout(column(canvas, self.readout))
        self.readout.setText(HINT)

    def serves(self) -> bool:
        return True

    @property
    def _hint(self) -> str:
        if not self.document.is_open or self.is_steerable:
            return HINT
        return _BARE_HINT if self.engine.lacks_ports else _RECORD_HINT

    def fill_menu(self, menu: QMenu, position: QPoint) -> None:
        for overlay in self._overlays:
            overlay.fill_menu(menu, QPointF(position))

    def draw(self) -> None:
        canvas, colors, dragging = self.canvas, self.display.colors, self.document.dragging
        self.full, self.reduced = self._current_traces()
        if not dragging:
            self.axis = self.framing.choose_axis()
        self._draw_model(
            self.reduced_curves,
            self.full,
            self.reduced,
            colors["reduced"],
            self.engine.outdated or self.is_provisional,
        )
        held = next((overlay for overlay in self._overlays if canvas.holds(*overlay.draggable)), None)
        if canvas.frozen and held:
            held.draw_live()
            return
        x = self.axis.position(self.full.omega)
        for curve, y in zip(self.full_curves, (log10(self.full.gain), self.full.phase), strict=True):
            curve.show_data(x, y, colors["full"], dimmed=self.engine.sketch is not None)
        if not dragging:
            self._dress()
            self.framing.fit_heights()
            self._show_message()
        for overlay in self._overlays:
            overlay.draw()
        if canvas.hurried and held:
            self._move_cursor(NOTHING)
            canvas.freeze([*self.reduced_curves, *held.live])
        elif not (canvas.underMouse() and canvas.pointed_at):
            self._read_out(self._hovered if canvas.underMouse() else None)

    def _dress(self) -> None:
        colors, engine = self.display.colors, self.engine
        legend = [
            (SOLID, colors["full"], "provisional") if engine.sketch else self.system_entry(self.channel)
        ]
        if result := engine.result:
            name = "provisional" if self.is_provisional else "reduced"
            legend += [(DASHES, colors["reduced"], f"{name}, {result.size_name} {result.size}")]
        legend = [] if engine.lacks_ports else legend
        legend += [entry for overlay in self._overlays for entry in overlay.legend()]
        self.canvas.dress(colors, legend + self._draw_pins())
        self.linear.setChecked(self.display.linear)
        self.linear.setVisible(self.display.linear or engine.document.kind.is_data)
        self._name_axes()

    def _current_traces(self) -> tuple[Trace, Trace]:
        engine, channel = self.engine, self.channel
        if result := engine.result:
            return self._traces(self._zoomed_curves(result))
        if overview := engine.overview:
            omega, response = overview.omega, overview.response
        elif engine.sketch:
            omega, response = engine.sketch
        else:
            return Trace(), Trace()
        if channel is None or response.shape[1:] != engine.shape:
            return whole_trace(omega, overview.gain if overview else gain(response)), Trace()
        delay = np.broadcast_to(overview.delays.total() if overview else 0.0, engine.shape)[channel]
        return channel_trace(omega, response[:, *channel], float(delay), self.document.kind.is_data), Trace()

    def _zoomed_curves(self, result: Result) -> Curves:
        if (band := self._zoom) and self.canvas.zoomed and not result.draft:
            zoom = self.engine.detail(
                Lane.ZOOM,
                (result, band),
                lambda session, progress: (result, session.zoom(result, band, progress)),
            )
            if zoom.value and zoom.value[0] is result:
                return zoom.value[1]
        return result.curves

    def _traces(self, curves: Curves) -> tuple[Trace, Trace]:
        channel = self.channel and self.display.channel_of(curves.full.shape)
        return traces(curves, channel, self.full if self.canvas.frozen else None)

    def _draw_model(
        self, curves: tuple[Curve, ...], full: Trace, model: Trace, color: str, dimmed: bool
    ) -> None:
        drawn = model.finer or model
        lines = (drawn, log10(drawn.gain)), (drawn, drawn.phase), (model, log10(self._error(full, model)))
        for curve, (trace, y) in zip(curves, lines, strict=True):
            curve.show_data(self.axis.position(trace.omega), y, color, dimmed)

    def _draw_pins(self) -> list[Entry]:
        pins, results = self.document.study.pins, self.engine.pinned()
        shown = []
        for pin, color in zip(pins, cycle(self.display.colors["pins"].split())):
            if pin.name in self.display.hidden_pins or pin.settings.subject() != self.settings.subject():
                continue
            if pin.earlier and (kept := pin.earlier.curves).full.shape[1:] == self.engine.shape:
                shown.append((f"{pin.name} (earlier model)", kept, color))
            elif not pin.earlier and pin.settings in results:
                shown.append((pin.name, results[pin.settings].curves, color))
        while len(self.pin_curves) < len(shown):
            self.pin_curves.append(tuple(Curve(plot, DOTTED, 1.4) for plot in self.canvas.plots))
            for curve in self.pin_curves[-1]:
                curve.setZValue(-2)
        for curves, (_, responses, color) in zip(self.pin_curves, shown, strict=False):
            self._draw_model(curves, *self._traces(responses), color, False)
        for curves in self.pin_curves[len(shown) :]:
            self._draw_model(curves, Trace(), Trace(), "black", False)
        return [(DOTS, color, name) for name, _, color in shown]

    def _name_axes(self) -> None:
        canvas, display, bare = self.canvas, self.display, self.engine.lacks_ports
        canvas.show_plot(PHASE, self.channel is not None and not bare)
        canvas.show_plot(ERROR, not bare)
        canvas.name_bottom(self.axis.title, self.axis)
        magnitude, phase, error = (plot.getAxis("left") for plot in canvas.plots)
        if bare:
            magnitude.name("Mode number", axes.whole)
            return
        labels, channel, unit = self.engine.labels, self.channel, self.unit
        name = f"|{labels.channel(channel)}|" if channel and labels.symbol else "Magnitude"
        scale, level = (axes.decibels, "dB") if display.decibels else (axes.logarithmic, "")
        absolute = f"dB re 1 {unit}" if level and unit else level or unit
        magnitude.name(title(name if channel else "Largest singular value", absolute), scale)
        phase.name("Phase (°)", axes.degrees)
        error.name(
            title("Relative error", level) if display.relative else title("Absolute error", level or unit),
            scale,
        )

    def _show_message(self) -> None:
        ((left, _), (_, top)), colors = self.canvas.box.viewRange(), self.display.colors
        text = _ASK_FOR_PORTS.format(self.engine.wanted_ports) if self.engine.lacks_ports else ""
        note = Note(left, top, text, colors["text"], (0, 0), colors["veil"])
        self.message.show_notes([note] if self.engine.lacks_ports else [])

    def _note_zoom(self) -> None:
        """Note the zoom at once, so that it is saved with the study, and refine the curves when it has
        settled."""
        if self.document.is_open:
            self.display.zoom = self.framing.zoom
            self._settled.start()

    def _refine(self) -> None:
        self._zoom = self.display.zoom
        self.redraw()

    def _hover(self, place: tuple[float, float] | None) -> None:
        if self.framing.held and not self.framing.is_aimed_at:
            self.follow_user()
        self._read_out(place)

    def _move_cursor(self, x: Array) -> None:
        for cursor in self.cursors:
            cursor.show_at(x, self.display.colors["faint"])

    def _read_out(self, place: tuple[float, float] | None) -> None:
        full, reduced, display, pointed_at = self.full, self.reduced, self.display, self.canvas.pointed_at
        self._hovered = place
        if pointed_at or place is None or not full.omega.size:
            self._move_cursor(NOTHING)
            self.readout.setText(
                pointed_at[0].hint or self.modes.hint(pointed_at[1]) if pointed_at else self._hint
            )
            return
        x = self.axis.position(full.omega)
        at = int(np.argmin(np.abs(x - place[0])))
        self._move_cursor(x[at : at + 1])
        parts = [display.frequency(full.omega[at]), f"full {self._value(full, at)}"]
        if reduced.omega.size:
            error, size = float(reduced.error[at]), float(full.gain[at])
            relative = percent(error / size) if display.relative and size else number(error)
            parts += [f"reduced {self._value(reduced, at)}", f"error {relative}"]
        self.readout.setText("      ".join(parts))

    def _value(self, trace: Trace, at: int) -> str:
        phase = f", {trace.phase[at]:.1f}°" if np.isfinite(trace.phase[at]) else ""
        return self.display.magnitude(trace.gain[at]) + phase
