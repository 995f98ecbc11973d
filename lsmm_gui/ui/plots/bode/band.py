"""The edges of the band, as handles on the magnitude plot."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt

from lsmm_gui.systems.arrays import Band
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import MAGNITUDE, Overlay
from lsmm_gui.ui.plots.canvas import Handles
from lsmm_gui.ui.plots.items import Markers, Shade, Uprights


class BandHandles(Overlay):
    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        area = self.canvas.plots[MAGNITUDE]
        self.shades = [Shade(each) for each in self.canvas.plots]
        self.edges, self.grips = Uprights(area), Markers(area, "s")
        self.handles = Handles(
            Qt.CursorShape.SizeHorCursor,
            drag=self._drag,
            name="Move band",
            hint="Drag this edge of the band in which the model has to be good.",
        )
        self.draggable, self.live = [self.handles], [*self.shades, self.edges, self.grips]
        plot.aids += [self.edges, self.grips]

    @property
    def band(self) -> Band | None:
        overview = self.engine.overview
        return (self.settings.band or overview.band) if overview and self.plot.is_steerable else None

    def draw(self) -> None:
        colors, (bottom, top) = self.display.colors, self.canvas.box.viewRange()[1]
        x = self.handles.x = self.plot.positions(np.array(self.band or (np.nan, np.nan)))
        self.edges.show_at(x, colors["faint"])
        self.grips.show_data(x, np.full(2, bottom + 0.06 * (top - bottom)), colors["accent"], 8)
        outside = [(-np.inf, x[0]), (x[1], np.inf)] if self.band and self.settings.band else []
        for shade in self.shades:
            shade.show_ranges(outside, colors["outside"])

    def _drag(self, edge: int, x: float, y: float) -> None:
        if band := self.band:
            omega = self.frequency_at(x)
            if (samples := self.document.kind.frequencies(self.document.system)) is not None:
                omega = float(np.clip(omega, samples[0], samples[-1]))
            band = (band[0], omega) if edge else (omega, band[1])
            if band[0] < band[1]:
                self.document.drag(replace(self.settings, band=band))
