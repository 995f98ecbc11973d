"""The inputs, under the outputs of the Time tab."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import NOTHING, Curve
from lsmm_gui.ui.plots.legend import SOLID, Entry, shortened
from lsmm_gui.ui.theme import Colors

_MOST = 5  # Inputs that are drawn. There are no colours for more.


class InputCurves:
    def __init__(self, canvas: Canvas, row: int) -> None:
        self._canvas, self._row = canvas, row
        self.curves = [Curve(canvas.plots[row], width=1.4) for _ in range(_MOST)]

    def draw(
        self,
        signal: Signal | None,
        place: Callable[[Array], Array],
        labels: Labels,
        colors: Colors,
        dimmed: bool,
    ) -> list[Entry]:
        """Plot the signal's inputs against time, and return their entries for the legend. Only the first few
        that are not zero throughout are drawn. `place` maps times to positions on the axis."""
        for curve in self.curves:
            curve.show_data(NOTHING, NOTHING, colors["muted"])
        if signal is None:
            return []
        active = np.flatnonzero(signal.values.any(axis=0)).tolist()
        time, values, legend = signal.time, signal.values[:, active[:_MOST]], []
        if not signal.interpolate:
            time, values = np.repeat(time, 2)[1:], np.repeat(values, 2, axis=0)[:-1]
        for curve, column, at, color in zip(self.curves, values.T, active, cycle(colors["pins"].split())):
            curve.show_data(place(time), column, color, dimmed)
            name = labels.input(at)
            legend.append((SOLID, color, f"input {name}" if name.isdecimal() else shortened(name, 20)))
        units = {labels.input_units[at] for at in active} if labels.input_units else set()
        unit = shortened(units.pop(), 12) if len(units) == 1 else ""
        self._canvas.plots[self._row].getAxis("left").name(axes.title("Input", unit), axes.linear)
        if len(active) > _MOST:
            legend.append(("", "", f"({len(active) - _MOST} more inputs are not drawn)"))
        return legend

    def frame(self) -> None:
        heights = axes.span((curve.in_view() for curve in self.curves), margin=0.12)
        self._canvas.frame(self._row, y=heights or (-1, 1))
