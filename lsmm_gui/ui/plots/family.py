"""The error against the order. A click chooses the order."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, Qt

from lsmm_gui.reduction.measures import Errors
from lsmm_gui.reduction.objectives import ALL_ROUND, INDEX, LOOP, MEAN_SQUARE, PEAK, RELATIVE, Objective
from lsmm_gui.reduction.stored import Member
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import log10, span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, DOTTED, NOTHING, Curve, Markers, Note, Notes
from lsmm_gui.ui.plots.legend import Entry
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.owners import maker_job
from lsmm_gui.ui.widgets.basic import Choice, column
from lsmm_gui.wording import number

MEASURES: dict[str, tuple[str, Callable[[Errors], float]]] = {
    "minimised": (
        "What is minimised",
        lambda errors: errors.weighted_index if errors.minimised is None else 100 * errors.minimised,
    ),
    PEAK.name: ("Peak error (% of the peak)", lambda errors: 100 * errors.peak_fraction),
    RELATIVE.name: ("Relative error (%)", lambda errors: 100 * errors.relative),
    MEAN_SQUARE.name: ("H2 error", lambda errors: errors.h2),
    INDEX.name: ("Index J", lambda errors: errors.index),
}


class FamilyPlot(Plot):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Error against order"))
        self.measure = Choice(
            "Error to plot against the order", {key: name for key, (name, _) in MEASURES.items()}
        )
        (plot,) = self.canvas.plots
        plot.vb.setMouseEnabled(x=False, y=False)
        self.tolerance, self.limit = Curve(plot, width=1), Curve(plot, DOTTED, 1.4)
        self.variant = Curve(plot, DASHED, 1.4)
        self.yardstick, self.line = Curve(plot, DASHED, 1.4), Curve(plot, width=1.4)
        self.stable, self.unstable = Markers(plot, "o"), Markers(plot, "x")
        self.unconfirmed, self.chosen = Markers(plot, "d", filled=False), Markers(plot, "o", filled=False)
        self.caption = Notes(plot)
        self.aids.append(self.caption)
        self.canvas.setMinimumHeight(130)
        self.canvas.hovered.connect(self._read_out)
        self.canvas.clicked.connect(self._choose)
        self.measure.chosen.connect(self.redraw)
        self.document.opened.connect(lambda: self.measure.show_value("minimised"))
        engine.family.changed.connect(self.follow_engine)
        self.setLayout(column(self.measure, self.canvas))

    def channels(self) -> list[Channel | None]:
        return []

    def draw(self) -> None:
        if job := maker_job(self.settings):
            self.measure.show_value("minimised")
        self.measure.setEnabled(not job)
        engine, colors, (_, measure) = self.engine, self.display.colors, MEASURES[self.measure.value]
        for name in MEAN_SQUARE.name, INDEX.name:
            self.measure.offer(name, not self.document.kind.in_time)
        members = [member for _, member in sorted(engine.family.points.items())]
        x = np.array([member.size for member in members], float)
        y = log10(np.array([measure(member.errors) for member in members], float))
        stable = np.array([not member.is_unstable for member in members], bool)
        confirmed = np.array([not member.is_doubted for member in members], bool)
        dimmed, legend = not engine.family_is_current, []
        self.line.show_data(x, y, colors["reduced"], dimmed)
        for markers, shown, size, sign, name in (
            (self.stable, stable & confirmed, 6, "●", "LSMM"),
            (self.unstable, ~stable, 9, "×", "unstable"),
            (self.unconfirmed, ~confirmed, 10, "◇", "unconfirmed"),
        ):
            markers.show_data(x[shown], y[shown], colors["reduced"], size, dimmed)
            legend += [(sign, colors["reduced"], name)] if markers is self.stable or shown.any() else []
        chosen = x == (engine.result.size if engine.result else 0)
        self.chosen.show_data(x[chosen], y[chosen], colors["point"], 13, dimmed)
        self.canvas.dress(colors, legend + self._draw_yardstick(dimmed) + self._draw_tolerance())
        self._name_axes()
        floor = np.nanmin(y, initial=np.inf) - 1
        others = [np.maximum(curve.points[1], floor) for curve in (self.yardstick, self.variant, self.limit)]
        self.canvas.frame(
            0,
            span([x, self.yardstick.points[0]], 4) or (0, 21),
            span([y, *others, self.tolerance.points[1]], 1.4, margin=0.08) or (-2.2, 2.2),
        )
        self._read_out(None)

    @property
    def _weighted(self) -> bool:
        return bool(self.settings.weighting or self.settings.scale_channels)

    def _name_axes(self) -> None:
        """Name the axes. Their titles appear only in exported pictures, since on the screen the list above
        the plot names the measure."""
        name = self.settings.goal.quantity
        name = name.replace("H2", "r.m.s.") if self.document.kind.is_data else name
        lead = (
            "Weighted"
            if self._weighted
            else "All round:"
            if self.settings.goal is ALL_ROUND
            else "Minimised:"
        )
        job = maker_job(self.settings)
        self.measure.setItemText(0, job.quantity if job else f"{lead} {name}")
        title = self.measure.currentText().split(": ")[-1]
        left, bottom = map(self.canvas.plots[0].getAxis, ("left", "bottom"))
        left.setWidth(self.fontMetrics().height() * (4 if self.printing else 3.2))
        left.name(title[0].upper() + title[1:] if self.printing else "", axes.logarithmic)
        bottom.name(("Size" if job else "Order") if self.printing else "", axes.whole)

    def _shows(self, objective: Objective) -> bool:
        """Tell whether the plotted measure is the one that this objective minimises, weights included."""
        if maker_job(self.settings):
            return True
        if self.measure.value == "minimised":
            return self.settings.goal.quantity == objective.quantity
        return self.measure.value == objective.name and objective.by_peak and not self._weighted

    def _draw_yardstick(self, dimmed: bool) -> list[Entry]:
        colors, yardstick = self.display.colors, self.engine.family.yardstick
        x = errors = limit = NOTHING
        legend = []
        if yardstick and self._shows(self.settings.goal.yardstick):
            x, errors = yardstick.orders, yardstick.errors
            legend.append(("╍", colors["full"], yardstick.name))
            if yardstick.limit is not None:
                limit = yardstick.limit
                legend.append(("┅", colors["muted"], "limit σᵣ₊₁"))
        if variant := yardstick and yardstick.variant:
            self.variant.show_data(variant.orders, _percent(variant.errors), colors["difference"], dimmed)
            legend.append(("╍", colors["difference"], variant.name))
        else:
            self.variant.show_data(NOTHING, NOTHING, colors["difference"])
        self.yardstick.show_data(x, _percent(errors), colors["full"], dimmed)
        self.limit.show_data(x[: len(limit)], _percent(limit), colors["muted"], dimmed)
        return legend

    def _draw_tolerance(self) -> list[Entry]:
        goal = self.settings.goal
        bounded = RELATIVE if goal.is_relative else LOOP if goal.in_loop else PEAK
        job, color = maker_job(self.settings), self.display.colors["good"]
        wanted = job.tolerance(self.settings) if job else self.settings.tolerance
        tolerance = wanted if self._shows(bounded) else None
        self.tolerance.show_data(
            np.array([-10, 2 * limits.MAX_ORDER]), _percent(np.full(2, tolerance or 0.0)), color
        )
        return [("─", color, "tolerance")] if tolerance else []

    def _nearest(self, place: tuple[float, float] | None) -> Member | None:
        members = self.engine.family.points.values()
        return place and min(members, key=lambda member: abs(member.size - place[0]), default=None)

    def _choose(self, position: QPointF) -> None:
        if member := self._nearest(self.canvas.locate(position)):
            self.document.edit("Change order", edits.with_order(self.settings, member.size))

    def _read_out(self, place: tuple[float, float] | None) -> None:
        """Show the error of the order under the mouse in the top right corner, which the falling curve
        leaves free."""
        colors, ((_, right), (_, top)) = self.display.colors, self.canvas.box.viewRange()
        hint = "click a size" if maker_job(self.settings) else "click an order"
        note = Note(right, top, hint if self.engine.family.points else "", colors["muted"], (1, 0))
        if member := self._nearest(place):
            value = number(MEASURES[self.measure.value][1](member.errors), 3)
            doubt = ", unconfirmed" if member.is_doubted else ", unstable" if member.is_unstable else ""
            size = f"{'Size' if maker_job(self.settings) else 'Order'} {member.size}"
            text = f"{size}: {value}{' %' if '%' in self.measure.currentText() else ''}{doubt}"
            note = note._replace(text=text, color=colors["text"], backing=colors["veil"])
            self.canvas.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.caption.show_notes([note])


def _percent(fractions: Array) -> Array:
    return log10(100 * fractions)
