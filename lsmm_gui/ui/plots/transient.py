"""Responses in time: to a step, an impulse, the paper's signal generator or the user's signal, and
records."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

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
from lsmm_gui.ui.plots.inputs import InputCurves
from lsmm_gui.ui.plots.items import DASHED, DOTTED, NOTHING, Curve
from lsmm_gui.ui.plots.legend import DASHES, DOTS, SOLID, shortened
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.plots.time_axis import name_time_axis
from lsmm_gui.ui.state.display import Display, duration, percent
from lsmm_gui.ui.widgets.basic import Choice, Entry, Notice, column, label, row
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.progress import Progress
    from lsmm_gui.reduction.result import Result
    from lsmm_gui.study.in_time import Simulation
    from lsmm_gui.study.session import Session

_LOADS = {"pulses": "Pulse train", "signal": "Your signal…"}
KINDS = {"step": "Step", "impulse": "Impulse", "generator": "Signal generator"} | _LOADS
RECORD_KINDS = {
    "record": "As recorded",
    "check": "Second record…",
    "step": "Step",
    "impulse": "Impulse",
} | _LOADS
_INPUT_ROW = 2
_LISTED = 8  # Outputs whose errors fit under the plot.


Line: TypeAlias = tuple[Array, Array]
"""Times, and the values at them."""


class Shown(NamedTuple):
    """A simulation, and what the plot says beside its curves."""

    simulation: Simulation
    output: int
    summary: str
    steady: Array | None = None
    errors: Array | None = None
    """The error of each output under the user's signal."""


class TimePlot(Plot):
    lanes = (Lane.TIME,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Time response", heights=(7, 4, 4)))
        outputs, errors, _ = self.canvas.plots
        self.inputs = InputCurves(self.canvas, _INPUT_ROW)
        self.full, self.reduced = Curve(outputs), Curve(outputs, DASHED)
        self.difference, self.steady = Curve(errors, width=1.4), Curve(errors, DOTTED, 1.4)
        tip = (
            "The signal generator (S, L) has the points as its spectrum. Drop a table here for your "
            "own signal."
        )
        self.kind = Choice("Input", KINDS, tip)
        self.kind.setMinimumContentsLength(14)
        self.run = Choice("Run", {0: "Run 1"}, "The runs were fitted together.")
        self.duration = Entry("Duration", self._set_duration, "automatic", "In seconds, or as in 20 ns.")
        self.duration.setMaximumWidth(110)
        self._duration_title, self.notice = label("  Duration"), Notice("warning")
        tip = "The time between the rows that Export writes. The plot and the peaks do not depend on it."
        self.every = Entry("Time between rows", self._set_every, "as the signal", tip)
        self.every.setMaximumWidth(110)
        self._every_title = label("  Rows every")
        for widget in self.run, self.every, self._every_title:
            widget.hide()  # Or they would widen the window before the tab is first drawn.
        self.problem = ""
        """Why the latest file was not taken."""
        self.shown: Shown | None = None
        """The simulation that is drawn, or None if it does not belong to the current settings."""
        self._drafted: Shown | None = None
        """A record beside its draft. It stays until the final model has been simulated."""
        self._seconds: float | None = None
        self._every: float | None = None
        self.every.validated.connect(self.follow_user)
        self.kind.chosen.connect(self.canvas.reset_view)
        self.run.chosen.connect(self.canvas.reset_view)
        self.duration.validated.connect(self.follow_user)
        self.document.opened.connect(self._start_afresh)
        self.controls = row(
            "Input",
            self.kind,
            self.run,
            self._duration_title,
            self.duration,
            None,
            self._every_title,
            self.every,
        )
        self.controls.setContentsMargins(4, 4, 4, 0)
        self.setLayout(column(self.controls, self.notice, self.canvas, self.readout))
        if self.document.is_open:
            self._start_afresh()

    @property
    def drive(self) -> str:
        """The kind of input that is chosen for the simulation. Both a pulse train and the user's own signal
        give "signal"."""
        return "signal" if self.kind.value in _LOADS else str(self.kind.value)

    @property
    def record(self) -> Record | None:
        """The record in view, if there is one."""
        second = self.settings.check_record
        found = {"record": self.document.system, "check": second and second.content}.get(self.drive)
        return found if isinstance(found, Record) else None

    def _start_afresh(self) -> None:
        is_record, kind = self.document.kind.in_time, self.drive
        self.kind.show_options(RECORD_KINDS if is_record else KINDS)
        self.kind.show_value(
            "record" if is_record else "signal" if self.settings.signal else kind.replace("signal", "step")
        )
        self.run.show_value(0)
        self.problem, self._every, self._drafted = "", None, None
        self._set_duration("")

    def _set_every(self, text: str) -> None:
        seconds = self.display.parse_time(text) if text.strip() else None
        if seconds is not None and seconds <= 0:
            raise LsmmError(
                "The time between rows must be positive. Leave it empty for the signal's own times."
            )
        self._every = seconds

    def _set_duration(self, text: str) -> None:
        seconds = self.display.parse_time(text) if text.strip() else None
        if seconds is not None and seconds <= 0:
            raise LsmmError("The duration must be positive. Leave it empty for an automatic one.")
        self._seconds = seconds
        self.canvas.reset_view()

    @property
    def shows_outputs(self) -> bool:
        act_together = self.drive == "signal" or bool(self.record and not self.record.is_step)
        return act_together and self.engine.shape[1] > 1

    def channels(self) -> list[Channel | None]:
        """List the channels that can be plotted. Where all inputs act together, there is one for each
        output."""
        if self.shows_outputs:
            source = self.display.channel_of(self.engine.shape)[1]
            return [(output, source) for output in range(self.engine.shape[0])]
        return super().channels()

    def draw(self) -> None:
        runs = len(self.record.runs) if self.record and not self.record.is_step else 1
        self.run.show_options({at: f"Run {at + 1}" for at in range(runs)})
        shown, current, problem = self._simulate()
        self.shown = shown if current else None
        self.run.setVisible(runs > 1)
        has_duration = self.drive not in ("signal", "record", "check")
        self.duration.show_value(self.display.time(self._seconds, 9) if self._seconds else "")
        self.duration.setVisible(has_duration)
        self._duration_title.setVisible(has_duration)
        has_rows = self.drive == "signal" and self.settings.signal is not None
        self.every.show_value(self.display.time(self._every, 9) if self._every else "")
        self.every.setVisible(has_rows)
        self._every_title.setVisible(has_rows)
        self._draw_curves(shown, dimmed=not current)
        notes = " ".join(shown.simulation.warnings if shown else ())
        typed = self.every.problem if has_rows else self.duration.problem
        self.notice.say(self.display.sentence(typed or self.problem or problem or notes))
        self.readout.setText(shown.summary if shown and current else "")

    def _draw_curves(self, shown: Shown | None, dimmed: bool) -> None:
        colors, lines = self.display.colors, _lines(shown) if shown else (None,) * 4
        full, reduced, difference, steady = lines
        self.canvas.show_plot(1, difference is not None or steady is not None or not shown)
        signal = shown.simulation.inputs if shown else None
        signal = signal if signal and len(signal.time) > 1 else None  # A step needs no picture.
        self.canvas.show_plot(_INPUT_ROW, signal is not None)
        is_draft = shown is not None and shown is self._drafted and not self.engine.outdated
        dimmed = dimmed and reduced is not None and not is_draft  # Nor is a bare record out of date.
        lower = "residuals" if self.record else "difference"
        self._name_outputs(shown, lower.capitalize())
        time = shown.simulation.time if shown else NOTHING
        place = name_time_axis(self.canvas, self.display, time)
        together = self.drive == "signal" or len(self.channels()) < len(super().channels())
        name = shortened(shown.simulation.labels.output(shown.output), 32) if shown and together else ""
        legend = (
            [("", "", f"Output {name}" if name.isdecimal() else name)]
            if name and self.engine.shape[0] > 1
            else []
        )
        source = self.system_entry(None if together else self.channel)[2]
        for curve, line, sign, color, name in (
            (self.full, full, SOLID, "full", "second record" if self.drive == "check" else source),
            (self.reduced, reduced, DASHES, "reduced", "provisional" if is_draft else "reduced"),
            (self.difference, difference, SOLID, "difference", lower),
            (self.steady, steady, DOTS, "point", "steady state (CΠ − HP)ω(t)"),
        ):
            times, y = line or (NOTHING, NOTHING)
            curve.show_data(place(times), np.where(np.abs(y) < 1e150, y, np.nan), colors[color], dimmed)
            if line:
                legend.append((sign, colors[color], name))
        if full is None and not together and self.channel and self.engine.channels.whole != (1, 1):
            legend.insert(0, ("", "", self.engine.labels.channel(self.channel)))
        legend += self.inputs.draw(signal, place, self.engine.labels, colors, dimmed)
        self.canvas.dress(colors, legend)
        self.canvas.frame(
            0, x=None if self.canvas.zoomed else span([self.full.points[0], self.reduced.points[0]], margin=0)
        )
        for at, curves in enumerate([(self.full, self.reduced), (self.difference, self.steady)]):
            self.canvas.frame(at, y=span(curve.in_view() for curve in curves) or (-1, 1))
        self.inputs.frame()

    def _name_outputs(self, shown: Shown | None, lower: str) -> None:
        unit = _unit(shown) if shown else ""
        self.canvas.plots[0].getAxis("left").name(axes.title("Output", unit), axes.linear)
        self.canvas.plots[1].getAxis("left").name(axes.title(lower, unit.replace("°C", "K")), axes.linear)

    def _simulate(self) -> tuple[Shown | None, bool, str]:
        """Ask for the simulation. Return the latest one, whether it belongs to the current settings, and
        any problem."""
        if self.drive == "signal" and self.settings.signal is None:
            return None, False, "Drop a table here, with a column of times and then one for each input."
        if self.drive == "check" and not self.record:
            return None, False, "Drop a second record here, to see how well the model predicts it."
        if not (result := self.engine.final):
            self._drafted = self._record_with_draft()
            latest = self._drafted or self.engine.last(Lane.TIME) or self._bare_record()
            return latest, False, str(self.engine.problem_with("signal", "check_record") or "")
        seconds = self._every if self.drive == "signal" else self._seconds
        channel = self.display.channel_of(result.model.shape)
        # A record of steps has one run for each input.
        run = channel[1] if self.record and self.record.is_step else self.run.value
        choices = self.drive, seconds, channel, run
        found = self.engine.detail(
            Lane.TIME,
            (result, choices),
            lambda session, progress: _compute(session, progress, result, *choices),
        )
        if found.ready:
            self._drafted = None
        return self._drafted or found.value or self._bare_record(), found.ready, found.problem

    def _record_with_draft(self) -> Shown | None:
        """Return the measured record beside the provisional model's outputs, to plot while the final model is
        fitted. Return None if there are no such outputs."""
        draft = self.engine.result
        if not (draft and draft.record and draft.record.outputs and (bare := self._bare_record())):
            return None
        is_step = getattr(self.document.system, "is_step", False)
        run = self.display.channel_of(draft.model.shape)[1] if is_step else self.run.value
        return bare._replace(simulation=replace(bare.simulation, reduced=draft.record.outputs[run]))

    def _bare_record(self) -> Shown | None:
        """Return the user's data, which is drawn while the first model is still being fitted."""
        from lsmm_gui.study.in_time import Simulation

        record, channels = self.document.system, self.engine.channels
        if not (self.drive == "record" and isinstance(record, Record) and all(channels.shape)):
            return None
        output, source = self.display.channel_of(channels.shape)
        run = record.runs[channels.inputs[source] if record.is_step else self.run.value]
        inputs = replace(run.signal, values=run.signal.values[:, channels.inputs])
        simulation = Simulation(
            run.time, run.outputs[:, channels.outputs], None, self.engine.labels, inputs=inputs
        )
        return Shown(simulation, output, "")


def _lines(shown: Shown) -> tuple[Line | None, ...]:
    """Pick the lines of the system, the model, their difference and the steady state."""
    simulation, output = shown.simulation, shown.output
    time = simulation.time
    if simulation.traces is not None:
        levels = simulation.ambient or 0.0, simulation.ambient or 0.0, 0.0
        lines = [
            None if trace is None else (time[0] + trace.time, trace.values[:, output] + level)
            for trace, level in zip(simulation.traces, levels, strict=True)
        ]
        return *lines, None
    full, reduced = (None if x is None else x[:, output] for x in (simulation.outputs, simulation.reduced))
    with np.errstate(all="ignore"):
        difference = None if full is None or reduced is None else full - reduced
    return tuple(None if y is None else (time, y) for y in (full, reduced, difference, shown.steady))


def _unit(shown: Shown) -> str:
    units = shown.simulation.labels.output_units
    return shortened(units[shown.output], 12) if units else ""


def _compute(
    session: Session,
    progress: Progress,
    result: Result,
    kind: str,
    seconds: float | None,
    channel: Channel,
    run: int,
) -> Shown:
    """Simulate the response to this `kind` of input, and return the curves with a line of text about their
    errors. `seconds` is the duration or, under a signal, the time between samples. `run` selects the
    experiment of a record."""
    from lsmm_gui.study.in_time import Simulation

    labels, figures = result.model.labels, result.record
    if kind == "signal":
        simulation = session.simulate(result.settings, result, progress, every=seconds)
        return Shown(simulation, channel[0], "", errors=result.signal_errors)
    if kind == "record" and figures:
        summary = "R.m.s. error " + _listed(figures.rms, labels)
        if figures.unseen is not None:
            summary += "      On unseen samples " + _listed(figures.unseen, labels)
        if figures.depends_on_inputs:
            summary += "      The residuals still depend on the inputs."
        return Shown(session.beside_record(result, run, progress), channel[0], summary)
    if kind == "check" and figures and figures.check_rms is not None:
        summary = f"R.m.s. error {_listed(figures.check_rms, labels)}      "
        summary += "On the first record " + _listed(figures.rms, labels)
        return Shown(session.beside_second_record(result, run, progress), channel[0], summary)
    found = session.transients(result, kind, seconds, channel, progress)  # type: ignore[arg-type]
    leading = found.reduced if found.full is None else found.full
    top = int(np.argmax(np.nan_to_num(np.abs(leading))))
    parts = [f"Peak {number(leading[top])} after {duration(found.time[top], 3)}"]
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
    """Format the errors in the order of the outputs. If there are many, give only the worst."""
    if len(errors) <= _LISTED:
        return ", ".join(map(percent, errors))
    return f"at most {percent(errors.max())}, in {shortened(labels.output(int(np.argmax(errors))), 24)}"
