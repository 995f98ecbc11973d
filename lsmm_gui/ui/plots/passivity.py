"""How near a model comes to giving out energy, in the band and far beyond it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import FrequencyAxis, SignedLog, span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, DOTTED, Curve, Markers, Shade
from lsmm_gui.ui.plots.legend import DASHES, DOTS, Entry
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Notice, column
from lsmm_gui.wording import count, number

if TYPE_CHECKING:
    from lsmm_gui.systems.networks.passivity import GainCurve

_DECADES = 7  # The axis of the eigenvalue spans at most this many decades on each side of 0.


class PassivityPlot(Plot):
    """The largest singular value against its bound or, for an impedance or admittance, the least
    eigenvalue of the Hermitian part against 0."""

    setting = "passive"

    lanes = (Lane.GAIN,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Passivity"))
        (plot,) = self.canvas.plots
        plot.vb.setLimits(xMin=-99, xMax=99, minXRange=1e-9)
        self.outside, self.violations = Shade(plot), Shade(plot)
        self.bound, self.full, self.reduced = Curve(plot, DOTTED, 1.4), Curve(plot), Curve(plot, DASHED)
        self.worst, self.worst_of_data = Markers(plot, "t"), Markers(plot, "o", filled=False)
        self.axis, self.notice = FrequencyAxis(), Notice("warning")
        self.curve: GainCurve | None = None
        self.canvas.hovered.connect(self._read_out)
        self.setLayout(column(self.notice, self.canvas, self.readout))

    def serves(self) -> bool:
        chosen, settings = self.engine.channels, self.settings
        is_network = self.document.system.network is not None and chosen.outputs == chosen.inputs
        return super().serves() and (is_network or bool(settings.passive) or settings.max_gain is not None)

    def channels(self) -> list[Channel | None]:
        return []

    def draw(self) -> None:
        colors, old, self.axis = self.display.colors, self.axis, FrequencyAxis.of(self.display)
        self.curve, current = self._fetch()
        self.canvas.name_bottom(self.axis.title, self.axis)
        self.canvas.zoomed &= self.axis == old
        self.canvas.box.childGroup.setVisible(self.curve is not None)
        self.canvas.dress(colors, self._draw_curve(self.curve, not current) if self.curve else [])
        self._read_out(None)

    def _fetch(self) -> tuple[GainCurve | None, bool]:
        """Return the latest gain curve, and whether it belongs to the current settings."""
        if not (result := self.engine.final):
            return self.engine.last(Lane.GAIN), False
        found = self.engine.detail(
            Lane.GAIN, result, lambda session, progress: session.gain_curve(result, progress)
        )
        self.notice.say(self.display.sentence(found.problem))
        return found.value, found.ready

    def _draw_curve(self, curve: GainCurve, dimmed: bool) -> list[Entry]:
        colors, canvas, result = self.display.colors, self.canvas, self.engine.result
        x, data_x = self.axis.position(curve.omega), self.axis.position(curve.data_omega)
        y, data_y, bound = self._heights(curve)
        self.reduced.show_data(x, y, colors["reduced"], dimmed)
        self.full.show_data(data_x, data_y, colors["full"])
        self.bound.show_data(np.array([-99, 99]), np.full(2, bound), colors["point"])
        if not canvas.zoomed:
            canvas.frame(0, x=span([x, data_x], margin=0.01))
        canvas.frame(0, y=span([self.reduced.in_view(), self.full.in_view(), np.array(bound)], margin=0.08))
        low, high = self._edges(result.band) if result else (-np.inf, np.inf)
        self.outside.show_ranges([(-np.inf, low), (high, np.inf)], colors["outside"])
        self.violations.show_ranges(map(self._edges, curve.violations), colors["violation"])
        at, data_at = (
            _worst(curve, curve.omega, y, curve.violations),
            _worst(curve, curve.data_omega, data_y, curve.data_violations),
        )
        self.worst.show_data(x[at], y[at], colors["error"], 11, dimmed)
        self.worst_of_data.show_data(data_x[data_at], data_y[data_at], colors["full"], 10)
        legend = [self.system_entry(), (DASHES, colors["reduced"], "reduced")]
        legend += [(DOTS, colors["point"], f"bound {number(curve.bound)}")] if curve.bound is not None else []
        legend += [("▼", colors["error"], "model violates it")] if curve.violations else []
        legend += [("○", colors["full"], "system violates it")] if curve.data_violations else []
        return [*legend, ("■", colors["border"], "outside the band")]

    def _heights(self, curve: GainCurve) -> tuple[Array, Array, float]:
        """Choose and name the vertical axis, and return the positions on it of the model, the data and the
        bound."""
        axis, bound = self.canvas.plots[0].getAxis("left"), np.nan if curve.bound is None else curve.bound
        size = np.abs(np.r_[curve.model, curve.data])
        largest = size[np.isfinite(size)].max(initial=0) or 1.0
        if curve.hermitian:
            smallest = np.quantile(np.r_[size[np.isfinite(size)], largest], 0.02)
            scale = SignedLog(math.floor(math.log10(max(smallest, largest / 10**_DECADES))))
            axis.name(axes.title("Least eigenvalue of the Hermitian part", self.unit), scale)
            return scale.forward(curve.model), scale.forward(curve.data), 0.0
        if largest < 3 * bound:  # What matters then is a few per cent.
            axis.name("Largest singular value", axes.linear)
            return curve.model, curve.data, bound
        axis.name("Largest singular value", axes.logarithmic)
        return axes.log10(curve.model), axes.log10(curve.data), math.log10(bound)

    def _edges(self, band: Band) -> tuple[float, float]:
        low, high = self.axis.position(np.clip(band, 1e-98, 1e98))
        return low, high

    def _read_out(self, place: tuple[float, float] | None) -> None:
        curve, display = self.curve, self.display
        if not (curve and curve.omega.size):
            self.readout.setText("")
        elif place is None:
            self.readout.setText(_verdict(curve, display))
        else:
            at = int(np.argmin(np.abs(self.axis.position(curve.omega) - place[0])))
            parts = [display.frequency(curve.omega[at]), f"reduced {number(curve.model[at], 6)}"]
            if curve.data.size and curve.data_omega[0] <= curve.omega[at] <= curve.data_omega[-1]:
                parts.append(f"full {number(np.interp(curve.omega[at], curve.data_omega, curve.data), 6)}")
            self.readout.setText("      ".join(parts))


def _worst(curve: GainCurve, omega: Array, values: Array, violations: tuple[Band, ...]) -> list[int]:
    """Return the index of the worst value in each violated band. A band without a sample gets the next
    sample."""
    excess, found = np.nan_to_num(-values if curve.hermitian else values, nan=-np.inf), []
    for low, high in violations if omega.size else ():
        first = min(int(np.searchsorted(omega, low)), len(omega) - 1)
        end = max(int(np.searchsorted(omega, high, "right")), first + 1)
        found.append(first + int(np.argmax(excess[first:end])))
    return found


def _verdict(curve: GainCurve, display: Display) -> str:
    at = int(np.nanargmin(curve.model) if curve.hermitian else np.nanargmax(curve.model))
    extreme = (
        f"{'least' if curve.hermitian else 'largest'} value drawn is {number(curve.model[at], 6)} "
        f"at {display.frequency(curve.omega[at])}"
    )
    if curve.bound is None:
        return f"The model's {extreme}."
    if curve.violations:
        return f"The model violates the bound in {count(len(curve.violations), 'band')}. Its {extreme}."
    return f"The model keeps the bound. Its {extreme}."
