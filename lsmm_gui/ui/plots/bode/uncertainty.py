"""The band around a record's model, within which the true response is likely to lie."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor, QPainter, QPainterPath

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.axes import log10
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import MAGNITUDE, PHASE, Overlay
from lsmm_gui.ui.plots.items import NOTHING, Curve
from lsmm_gui.ui.plots.legend import Entry

_OPACITY = 0.25
_DEEPEST = 1e-6  # A band that includes 0 is drawn down to this share of the model's gain.


class Ribbon(Curve):
    """A filled area between two lines."""

    def __init__(self, plot: pg.PlotItem) -> None:
        super().__init__(plot)
        self.edges = NOTHING, NOTHING, NOTHING
        self._area = QPainterPath()
        self.setZValue(-1)

    def show_between(self, x: Array, low: Array, high: Array, color: str) -> None:
        """Fill from `low` to `high`, with a gap wherever one is not finite."""
        self.edges, self.color, self._area = (x, low, high), QColor(color), QPainterPath()
        self.color.setAlphaF(_OPACITY)
        known = np.flatnonzero(np.isfinite(x + low + high))
        for rows in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            if len(rows):
                outline = np.r_[x[rows], x[rows[::-1]]], np.r_[low[rows], high[rows[::-1]]]
                self._area.addPath(pg.arrayToQPath(*outline))
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillPath(self._area, self.color)


class UncertaintyBand(Overlay):
    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        self.gain, self.phase = (Ribbon(self.canvas.plots[row]) for row in (MAGNITUDE, PHASE))

    def _margins(self) -> tuple[Array, Array, Array] | None:
        """Return the frequencies and the uncertainty of the identified model's gain and phase at each, for
        the channel in view. Return None if there is no current estimate."""
        result = self.engine.result
        found = result.record.uncertainty if result and result.record else None
        if not (found and self.plot.channel) or self.engine.outdated:
            return None
        output, source = self.display.channel_of(found.gain_margin.shape)
        return found.omega, found.gain_margin[:, output, source], found.phase_margin[:, output, source]

    def draw(self) -> None:
        color, model = self.display.colors["reduced"], self.plot.reduced.finer or self.plot.reduced
        if (margins := self._margins()) is None:
            for ribbon in self.gain, self.phase:
                ribbon.show_between(NOTHING, NOTHING, NOTHING, color)
            return
        omega, x = margins[0], self.plot.axis.position(model.omega)
        gain, phase = (np.interp(model.omega, omega, each) for each in margins[1:])
        outside = np.where((model.omega < 0.99 * omega[0]) | (model.omega > 1.01 * omega[-1]), np.nan, 0)
        lowest = np.maximum(model.gain - gain, _DEEPEST * model.gain)
        self.gain.show_between(x + outside, log10(lowest), log10(model.gain + gain), color)
        phase = np.degrees(phase)
        self.phase.show_between(x + outside, model.phase - phase, model.phase + phase, color)

    def legend(self) -> list[Entry]:
        return [("▒▒", self.display.colors["reduced"], "95 % band")] if self._margins() else []
