"""Responses in time: to a step, an impulse, the paper's signal generator or the user's signal, and
records."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, DOTTED, NOTHING, Curve
from lsmm_gui.ui.plots.legend import DASHES, DOTS, SOLID, shortened
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.plots.time_axis import name_time_axis
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import Choice, Entry, Notice, column, label, row
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.progress import Progress
    from lsmm_gui.reduction.result import Result
    from lsmm_gui.study.in_time import Simulation
    from lsmm_gui.study.session import Session

KINDS = {"step": "Step", "impulse": "Impulse", "generator": "Signal generator", "signal": "Your signal…"}
RECORD_KINDS = {"record": "As recorded", "step": "Step", "impulse": "Impulse", "signal": "Your signal…"}
_LISTED = 8  # Outputs whose errors fit under the plot.


class Shown(NamedTuple):
    """A simulation, and what the plot says beside its curves."""

    simulation: Simulation
    output: int
    summary: str
    steady: Array | None = None


class TimePlot(Plot):
    lanes = (Lane.TIME,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Time response", heights=(3, 2)))
        outputs, errors = self.canvas.plots
        self.full, self.reduced = Curve(outputs), Curve(outputs, DASHED)
        self.difference, self.steady = Curve(errors, width=1.4), Curve(errors, DOTTED, 1.4)
        tip = (
            "The signal generator (S, L) has the points as its spectrum. Drop a table here for your "
            "own signal."
        )
        self.kind = Choice("Input", KINDS, tip)
        self.kind.setMinimumContentsLength(14)
        self.duration = Entry("Duration", self._set_duration, "automatic", "In seconds, or as in 20 ns.")
        self.duration.setMaximumWidth(110)
        self._duration_title, self.notice = label("  Duration"), Notice("warning")
        self.problem = ""
        """Why the latest file was not taken."""
        self.shown: Shown | None = None
        """What is drawn, if it is of the current settings."""
        self._seconds: float | None = None
        self.kind.chosen.connect(self.canvas.reset_view)
        self.duration.validated.connect(self.follow_user)
        self.document.opened.connect(self._start_afresh)
        self.controls = row("Input", self.kind, self._duration_title, self.duration, None)
        self.controls.setContentsMargins(4, 4, 4, 0)
        self.setLayout(column(self.controls, self.notice, self.canvas, self.readout))
        if self.document.is_open:
            self._start_afresh()

    def _start_afresh(self) -> None:
        is_record, kind = isinstance(self.document.system, Record), self.kind.value
        self.kind.show_options(RECORD_KINDS if is_record else KINDS)
        self.kind.show_value(
            "record" if is_record else "signal" if self.settings.signal else kind.replace("signal", "step")
        )
        self.problem = ""
        self._set_duration("")

    def _set_duration(self, text: str) -> None:
        seconds = self.display.parse_time(text) if text.strip() else None
        if seconds is not None and seconds <= 0:
            raise LsmmError("The duration must be positive. Leave it empty for an automatic one.")
        self._seconds = seconds
        self.canvas.reset_view()

    def channels(self) -> list[Channel | None]:
        """Where all inputs act together, there is one curve for each output."""
        system, kind = self.document.system, self.kind.value
        if kind == "signal" or (kind == "record" and isinstance(system, Record) and not system.is_step):
            source = self.display.channel_of(self.engine.shape)[1]
            return [(output, source) for output in range(self.engine.shape[0])]
        return super().channels()

    def draw(self) -> None:
        shown, current, problem = self._simulate()
        self.shown = shown if current else None
        has_duration = self.kind.value not in ("signal", "record")
        self.duration.show_value(self.display.time(self._seconds, 9) if self._seconds else "")
        self.duration.setVisible(has_duration)
        self._duration_title.setVisible(has_duration)
        self._draw_curves(shown, dimmed=not current)
        notes = " ".join(shown.simulation.warnings if shown else ())
        self.notice.say(self.display.sentence(self.duration.problem or self.problem or problem or notes))
        self.readout.setText(shown.summary if shown and current else "")

    def _draw_curves(self, shown: Shown | None, dimmed: bool) -> None:
        colors, time, full, reduced, steady = self.display.colors, NOTHING, None, None, None
        if shown:
            time, steady, both = (
                shown.simulation.time,
                shown.steady,
                (shown.simulation.outputs, shown.simulation.reduced),
            )
            full, reduced = (None if values is None else values[:, shown.output] for values in both)
        self.canvas.show_plot(1, full is not None or steady is not None or not shown)
        x = self._name_axes(time)
        with np.errstate(all="ignore"):
            difference = None if full is None or reduced is None else full - reduced
        together = self.kind.value == "signal" or len(self.channels()) < len(super().channels())
        name = shortened(self.engine.labels.output(shown.output), 32) if shown and together else ""
        legend = [("", "", f"Output {name}" if name.isdecimal() else name)] * bool(
            name and self.engine.shape[0] > 1
        )
        for curve, y, sign, color, name in (
            (self.full, full, SOLID, "full", self.system_entry(None if together else self.channel)[2]),
            (self.reduced, reduced, DASHES, "reduced", "reduced"),
            (self.difference, difference, SOLID, "difference", "difference"),
            (self.steady, steady, DOTS, "point", "steady state (CΠ − HP)ω(t)"),
        ):
            values = np.full(len(x), np.nan) if y is None else np.where(np.abs(y) < 1e150, y, np.nan)
            curve.show_data(x, values, colors[color], dimmed)
            legend += [(sign, colors[color], name)] * (y is not None)
        if full is None and not together and self.channel and self.engine.channels.whole != (1, 1):
            legend.insert(0, ("", "", self.engine.labels.channel(self.channel)))
        self.canvas.dress(colors, legend)
        self.canvas.frame(0, x=None if self.canvas.zoomed else span([x], margin=0))
        for at, curves in enumerate([(self.full, self.reduced), (self.difference, self.steady)]):
            self.canvas.frame(at, y=span(curve.in_view() for curve in curves) or (-1, 1))

    def _name_axes(self, time: Array) -> Array:
        """Returns the positions of the times."""
        (outputs, errors), units, channel = self.canvas.plots, self.engine.labels.output_units, self.channel
        unit = shortened(units[channel[0]], 12) if units and channel else ""
        outputs.getAxis("left").name(axes.title("Output", unit), axes.linear)
        errors.getAxis("left").name(axes.title("Difference", unit), axes.linear)
        return name_time_axis(self.canvas, self.display, time)

    def _simulate(self) -> tuple[Shown | None, bool, str]:
        """The latest simulation, whether it is that of the current settings, and why there is none."""
        if self.kind.value == "signal" and self.settings.signal is None:
            return None, False, "Drop a table here, with a column of times and then one for each input."
        if not (result := self.engine.final):
            return self.engine.last(Lane.TIME), False, str(self.engine.problem_with("signal") or "")
        choices = self.kind.value, self._seconds, self.display.channel_of(result.model.shape)
        found = self.engine.detail(
            Lane.TIME,
            (result, choices),
            lambda session, progress: _compute(session, progress, result, *choices),
        )
        return found.value, found.ready, found.problem


def _compute(
    session: Session, progress: Progress, result: Result, kind: str, seconds: float | None, channel: Channel
) -> Shown:
    from lsmm_gui.study.in_time import Simulation

    labels, figures = result.model.labels, result.record
    if kind == "signal":
        errors = result.signal_errors
        summary = (
            ""
            if errors is None
            else "Largest error, of the output's largest value: " + _listed(errors, labels)
        )
        return Shown(session.simulate(result.settings, result, progress), channel[0], summary)
    if kind == "record" and figures:
        run = channel[1] if len(figures.baseline.offsets) > 1 else 0
        summary = "R.m.s. error " + _listed(figures.rms, labels)
        if figures.unseen is not None:
            summary += "      On unseen samples " + _listed(figures.unseen, labels)
        return Shown(session.beside_record(result, run, progress), channel[0], summary)
    found = session.transients(result, kind, seconds, channel, progress)  # type: ignore[arg-type]
    parts = []
    if found.full is not None:
        with np.errstate(all="ignore"):
            parts.append(f"Largest difference {number(float(np.abs(found.full - found.reduced).max()))}")
    if found.rms is not None:
        parts.append(f"r.m.s. of the steady-state error {number(found.rms, 6)}")
    full, own = (
        None if found.full is None else found.full[:, None],
        labels.restricted(channel[:1], channel[1:]),
    )
    simulation = Simulation(found.time, full, found.reduced[:, None], own, found.notes)
    return Shown(simulation, 0, "      ".join(parts), found.steady_error)


def _listed(errors: Array, labels: Labels) -> str:
    """In the order of the outputs or, of many, the worst alone."""
    if len(errors) <= _LISTED:
        return ", ".join(map(percent, errors))
    return f"at most {percent(errors.max())}, in {shortened(labels.output(int(np.argmax(errors))), 24)}"
