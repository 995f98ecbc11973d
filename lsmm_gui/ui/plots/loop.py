"""The full and the reduced loop: the open loop with its margins, S and T, the poles, and the step."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from lsmm_gui.jobs.loop.figures import compared
from lsmm_gui.jobs.loop.section import LoopCurves, LoopResult
from lsmm_gui.jobs.loop.step import closed_loop_steps
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import FrequencyAxis, SignedLog, log10, span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, DOTTED, NOTHING, Curve, Markers
from lsmm_gui.ui.plots.legend import DASHES, DOTS, SOLID, Entry
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, Notice, column, label, row
from lsmm_gui.wording import number

KINDS = {"open": "Open loop", "closed": "S and T", "poles": "Closed-loop poles", "step": "Closed-loop step"}
_DECADES = 2  # The view opens on where the loop gain is within this many decades of 1,
_DEPTH = 4.5  # and shows at most this many decades of gain.
_FAR = np.array([-1e3, 1e3])  # The ends of a line that crosses every view.
_LEAST_PART = 1e-9  # Of a pole's size: a smaller real or imaginary part is rounding.


class _Layers:
    """The curves and markers of one of the two plots."""

    def __init__(self, canvas: Canvas, at: int) -> None:
        plot = canvas.plots[at]
        self.axis, self.guide, self.margin = (
            plot.getAxis("left"),
            Curve(plot, DOTTED, 1),
            Curve(plot, width=2.4),
        )
        self.full, self.reduced = Curve(plot), Curve(plot, DASHED)
        self.second_full, self.second_reduced = Curve(plot), Curve(plot, DASHED)
        self.full_marks, self.reduced_marks = Markers(plot, "o", filled=False), Markers(plot, "x")
        self.curves = self.full, self.reduced, self.second_full, self.second_reduced

    def clear(self, color: str) -> None:
        for curve in (*self.curves, self.guide, self.margin):
            curve.show_data(NOTHING, NOTHING, color)
        for marks in (self.full_marks, self.reduced_marks):
            marks.show_data(NOTHING, NOTHING, color, 1)

    def in_view(self) -> list[Array]:
        return [curve.in_view() for curve in self.curves]


class LoopPlot(Plot):
    lanes, live = (Lane.LOOP,), True

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Feedback loop", heights=(3, 2)))
        self.above, self.below = _Layers(self.canvas, 0), _Layers(self.canvas, 1)
        self.kind, self.notice = Choice("What to show of the loop", KINDS), Notice("warning")
        self.kind.setMinimumContentsLength(16)
        self.channel_title, self.step_channel = (
            label("  From input to output"),
            Choice("Channel of the step", {(0, 0): "1 to 1"}),
        )
        for choice in (self.kind, self.step_channel):
            choice.chosen.connect(self.canvas.reset_view)
        self._axis = FrequencyAxis()
        controls = row("Show", self.kind, self.channel_title, self.step_channel, None)
        controls.setContentsMargins(4, 4, 4, 0)
        self.setLayout(column(controls, self.notice, self.canvas, self.readout))

    def serves(self) -> bool:
        return super().serves() and self.settings.has_loop

    def channels(self) -> list[Channel | None]:
        return []

    def draw(self) -> None:
        loop, colors, kind = (
            self.engine.result.loop if self.engine.result else None,
            self.display.colors,
            self.kind.value,
        )
        old, self._axis = self._axis, FrequencyAxis.of(self.display)
        self.canvas.zoomed &= self._axis == old
        for layers in (self.above, self.below):
            layers.clear(colors["full"])
        self.canvas.show_plot(1, kind != "poles")
        self._offer_channels(loop if kind == "step" else None)
        views = {
            "open": self._open_loop,
            "closed": self._closed_loop,
            "poles": self._poles,
            "step": self._step,
        }
        legend, problem = views[kind](loop) if loop else ([], "")
        self.canvas.box.childGroup.setOpacity(0.25 if self.engine.outdated else 1.0)
        self.canvas.plots[1].vb.childGroup.setOpacity(self.canvas.box.childGroup.opacity())
        self.canvas.dress(colors, legend)
        self.notice.say(self.display.sentence(problem))
        self.readout.setText(self._verdict(loop) if loop else "")

    def _offer_channels(self, loop: LoopResult | None) -> None:
        outputs, inputs = loop.curves.closed.shape[1:] if loop else (1, 1)
        if loop:
            self.step_channel.show_options(
                {(i, j): f"{j + 1} to {i + 1}" for j, i in product(range(inputs), range(outputs))}
            )
        for widget in (self.channel_title, self.step_channel):
            widget.setVisible(outputs * inputs > 1)

    def _pair(self, full: str = "full", reduced: str = "reduced") -> list[Entry]:
        return [(SOLID, self.display.colors["full"], full), (DASHES, self.display.colors["reduced"], reduced)]

    def _frame_frequencies(self, loop: LoopResult) -> None:
        self.canvas.name_bottom(self._axis.title, self._axis)
        curves = loop.full.curves
        gains = log10(np.abs(curves.open_loops[:, loop.curves.weakest]))
        telling = curves.omega[np.abs(gains - min(np.nanmax(gains), 0)) <= _DECADES]
        wanted = span(
            [self._axis.position(np.r_[telling, loop.phase_crossover or np.nan].clip(max=curves.omega[-1]))],
            2,
        )
        if wanted and not self.canvas.zoomed:
            low, high = self._axis.position(curves.omega[[0, -1]])
            self.canvas.frame(0, x=(max(wanted[0], low), min(wanted[1], high)))

    def _frame_gains(self, at: int, name: str) -> None:
        layers = (self.above, self.below)[at]
        layers.axis.name(
            axes.title(name, "dB" if self.display.decibels else ""),
            axes.decibels if self.display.decibels else axes.logarithmic,
        )
        if found := span([*layers.in_view(), layers.guide.points[1]], 1):
            self.canvas.frame(at, y=(max(found[0], found[1] - _DEPTH), found[1]))

    def _open_loop(self, loop: LoopResult) -> tuple[list[Entry], str]:
        colors, above, below = self.display.colors, self.above, self.below
        full, reduced = loop.full.curves, loop.curves
        phases = [
            plane.phase(curves.omega, curves.open_loops[:, reduced.weakest]) for curves in (full, reduced)
        ]
        anchor = loop.full.crossover or full.omega[0]  # There both are put on the turn nearest to −180°.
        for curves, phase, name, gain_curve, phase_curve in (
            (full, phases[0], "full", above.full, below.full),
            (reduced, phases[1], "reduced", above.reduced, below.reduced),
        ):
            phase -= 360 * np.round((np.nan_to_num(np.interp(anchor, curves.omega, phase)) + 179) / 360)
            gain_curve.show_data(
                self._axis.position(curves.omega),
                log10(np.abs(curves.open_loops[:, reduced.weakest])),
                colors[name],
            )
            phase_curve.show_data(self._axis.position(curves.omega), phase, colors[name])
        above.guide.show_data(_FAR, np.zeros(2), colors["muted"])
        below.guide.show_data(_FAR, np.full(2, -180.0), colors["muted"])
        self._frame_frequencies(loop)
        self._frame_gains(0, "Loop gain |L|")
        below.axis.name("Phase (°)", axes.degrees)
        self.canvas.frame(1, y=span([np.clip(x, -360, 0) for x in below.in_view()] + [np.array(-180.0)], 90))
        legend = self._pair()
        if loop.gain_margin and loop.phase_crossover:
            height = -math.log10(loop.gain_margin)
            legend += self._mark(above, loop.phase_crossover, 0, height, "gain_margin", loop)
        if loop.crossover:
            there = float(np.interp(loop.crossover, reduced.omega, phases[1]))
            limit = 360 * round((there + 180) / 360) - 180
            legend += self._mark(below, loop.crossover, limit, there, "phase_margin", loop)
        several = reduced.open_loops.shape[1] > 2
        return legend + (
            [("", "", "the loop with the least disk margin, the others closed")] if several else []
        ), ""

    def _mark(
        self, layers: _Layers, omega: float, start: float, end: float, name: str, loop: LoopResult
    ) -> list[Entry]:
        """Draw the gain or phase margin called `name` as a vertical bar from `start` to `end` at the
        frequency `omega`, and return its legend entry. Draw nothing if the margin belongs to another loop
        than the plotted one."""
        color, x = self.display.colors["good"], float(self._axis.position(np.array(omega)))
        drawn = np.interp(omega, loop.curves.omega, np.abs(loop.curves.open_loops[:, loop.curves.weakest]))
        if not (
            math.isfinite(x) and math.isclose(drawn, 10**end if name == "gain_margin" else 1, rel_tol=0.05)
        ):
            return []
        layers.margin.show_data(np.full(2, x), np.array([start, end]), color)
        figure = compared(loop, name)
        return [("┃", color, f"{figure.label.lower()} {figure.text}")]

    def _closed_loop(self, loop: LoopResult) -> tuple[list[Entry], str]:
        colors, above, below = self.display.colors, self.above, self.below

        def show(curve: Curve, curves: LoopCurves, gains: Array, color: str) -> None:
            curve.show_data(self._axis.position(curves.omega), log10(gains), colors[color])

        full, reduced = loop.full.curves, loop.curves
        show(above.full, full, full.complementary, "full")
        show(above.reduced, reduced, reduced.complementary, "reduced")
        show(above.second_full, full, full.sensitivity, "good")
        show(above.second_reduced, reduced, reduced.sensitivity, "point")
        show(below.full, reduced, loop.difference, "difference")
        legend = self._pair("T full", "T reduced")
        legend += [(SOLID, colors["good"], "S full"), (DASHES, colors["point"], "S reduced")]
        self._frame_frequencies(loop)
        self._frame_gains(0, "Gain")
        self._frame_gains(1, "Difference")
        name = "difference from w to z" if loop.generalised else "difference of T"
        problem = (
            "The reduced loop is unstable, so its curves describe no steady state."
            if loop.stable is False
            else ""
        )
        return [*legend, (SOLID, colors["difference"], name)], problem

    def _poles(self, loop: LoopResult) -> tuple[list[Entry], str]:
        colors, above = self.display.colors, self.above
        full = plane.to_s(_known(loop.full.poles), loop.full.sample_time)
        reduced = plane.to_s(_known(loop.poles), loop.sample_time)
        both = np.r_[full, reduced]
        real, imaginary = (_axis_for(part, np.abs(both)) for part in (both.real, both.imag))
        for marks, poles, color in (
            (above.full_marks, full, "full"),
            (above.reduced_marks, reduced, "reduced"),
        ):
            marks.show_data(real.forward(poles.real), imaginary.forward(poles.imag), colors[color], 10)
        above.guide.show_data(np.zeros(2), _FAR, colors["muted"])
        self.canvas.name_bottom("Real part (1/s)", real)
        above.axis.name("Imaginary part (rad/s)", imaginary)
        x = None if self.canvas.zoomed else span([real.forward(both.real), np.zeros(1)], 1)
        self.canvas.frame(0, x=x, y=span([imaginary.forward(both.imag)], 1))
        missing = " and the ".join(
            name for name, poles in (("full", full), ("reduced", reduced)) if not len(poles)
        )
        problem = (
            f"The poles of the {missing} loop are not known, since a half is very large, delayed or measured."
        )
        legend = [("○", colors["full"], "full"), ("×", colors["reduced"], "reduced")]
        return [*legend, (DOTS, colors["muted"], "stability boundary")], problem if missing else ""

    def _step(self, loop: LoopResult) -> tuple[list[Entry], str]:
        colors, channel, steps = self.display.colors, self.step_channel.value, self.engine.last(Lane.LOOP)
        if result := self.engine.final:
            steps = self.engine.detail(
                Lane.LOOP, (result, channel), lambda *_: closed_loop_steps(loop, channel)
            ).value
        seconds, unit = self.display.time_unit(steps.time[-1] if steps else 1.0)
        if steps:
            time = steps.time / seconds
            self.above.full.show_data(time, steps.full, colors["full"])
            if steps.reduced is not None:
                self.above.reduced.show_data(time, steps.reduced, colors["reduced"])
                self.below.full.show_data(time, steps.full - steps.reduced, colors["difference"])
            self.canvas.frame(0, x=None if self.canvas.zoomed else span([time], margin=0))
        self.canvas.name_bottom(axes.title("Time", unit), axes.linear)
        for at, (layers, name) in enumerate(((self.above, "Output"), (self.below, "Difference"))):
            layers.axis.name(name, axes.linear)
            self.canvas.frame(at, y=span(layers.in_view()) or (-1, 1))
        problems = {
            False: "The reduced loop is unstable, so its step grows without bound and is not drawn.",
            None: "The loop's stability is unknown. These are its steps if it is stable.",
            True: "",
        }
        return [*self._pair(), (SOLID, colors["difference"], "difference")], problems[loop.stable]

    def _verdict(self, loop: LoopResult) -> str:
        if loop.stable is None:
            return "Whether the reduced loop is stable is unknown."
        text = f"The reduced loop is {'stable' if loop.stable else 'unstable'}, by the {loop.judged_by}."
        where = self.display.frequency(loop.error_frequency, 3)
        return text + (
            f" It differs from the full one by up to {number(loop.error, 3)}, at {where}."
            if loop.stable
            else ""
        )


def _known(poles: Array | None) -> Array:
    return np.zeros(0, complex) if poles is None else poles


def _axis_for(parts: Array, sizes: Array) -> SignedLog:
    """Choose a scale for the real or imaginary `parts` of poles. It is linear only below the smallest part
    that is not rounding error."""
    usable = np.abs(parts[np.abs(parts) > _LEAST_PART * sizes])
    return SignedLog(math.floor(math.log10(usable.min())) if len(usable) else 0)
