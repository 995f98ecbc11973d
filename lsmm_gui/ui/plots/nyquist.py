"""The response in the complex plane, for positive frequencies."""

import numpy as np

from lsmm_gui.systems.plane import format_complex
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, NOTHING, Curve, Markers
from lsmm_gui.ui.plots.legend import DASHES, Entry
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import column


class Locus(Plot):
    """A plot of the response in the complex plane: the base class of the Nyquist plot and the Smith chart."""

    def __init__(self, engine: Engine, display: Display, name: str) -> None:
        super().__init__(engine, display, Canvas(name, free=True))
        (plot,) = self.canvas.plots
        plot.vb.setAspectLocked(True)
        self.full, self.reduced = Curve(plot), Curve(plot, DASHED)
        self.cursor_mark = Markers(plot, "o", filled=False)
        self.aids.append(self.cursor_mark)
        self.omega = self.values = NOTHING
        self.canvas.hovered.connect(self._read_out)
        self.setLayout(column(self.canvas, self.readout))
        self._read_out(None)

    def draw_curves(self) -> list[Entry]:
        colors, result, channel = self.display.colors, self.engine.result, self.channel
        self.omega = self.values = reduced = NOTHING
        if result and channel and result.model.shape == self.engine.shape:
            curves = result.curves
            self.omega, self.values = curves.omega, curves.full[:, *channel]
            reduced = curves.model_curve(channel)[1]
        self.full.show_data(self.values.real, self.values.imag, colors["full"])
        self.reduced.show_data(reduced.real, reduced.imag, colors["reduced"], self.engine.outdated)
        return [self.system_entry(channel), (DASHES, colors["reduced"], "reduced")]

    def describe(self, value: complex) -> str:
        return f"W = {format_complex(value, 4)}"

    def _read_out(self, place: tuple[float, float] | None) -> None:
        nearest = NOTHING
        if place is None or not np.isfinite(self.values).any():
            self.readout.setText(
                "Point at the curve to read it. Scroll to zoom, drag to pan; Home shows all."
            )
        else:
            at = np.nanargmin(np.abs(self.values - complex(*place)))
            nearest = self.values[at : at + 1]
            self.readout.setText(f"{self.display.frequency(self.omega[at])}      {self.describe(nearest[0])}")
        self.cursor_mark.show_data(nearest.real, nearest.imag, self.display.colors["point"], 10)


class NyquistPlot(Locus):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, "Nyquist plot")
        (plot,) = self.canvas.plots
        self.critical = Markers(plot, "+")

    def draw(self) -> None:
        colors, legend, (plot,) = self.display.colors, self.draw_curves(), self.canvas.plots
        self.critical.show_data(np.array([-1.0]), np.zeros(1), colors["point"], 11)
        self.canvas.dress(colors, [*legend, ("✚", colors["point"], "−1")])
        plot.getAxis("bottom").name(axes.title("Real part", self.unit), axes.linear)
        plot.getAxis("left").name(axes.title("Imaginary part", self.unit), axes.linear)
        if not self.canvas.zoomed:
            self.canvas.frame(0, axes.span([self.values.real]), axes.span([self.values.imag]))
