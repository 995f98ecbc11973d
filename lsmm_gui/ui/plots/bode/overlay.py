"""What the marks and handles on the Bode plot have in common."""

import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QMenu

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.plane import nyquist
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.canvas import Handles
from lsmm_gui.ui.plots.legend import Entry

MAGNITUDE, PHASE, ERROR = range(3)
"""The rows of the Bode plot."""


class Overlay:
    """The base class of marks and handles on the Bode plot. They are drawn after the curves and the axes."""

    def __init__(self, plot: BodeCurves) -> None:
        self.plot, self.canvas = plot, plot.canvas
        self.document, self.engine, self.display = plot.document, plot.engine, plot.display
        self.draggable: list[Handles] = []
        self.live: list[pg.GraphicsObject] = []
        """The items that move while one of `draggable` is dragged."""

    @property
    def settings(self) -> Settings:
        return self.document.settings

    @property
    def pixel(self) -> float:
        """The width of one pixel, in the coordinates of the frequency axis."""
        return float(self.canvas.box.viewPixelSize()[0])

    def frequency_at(self, x: float) -> float:
        return min(self.plot.axis.rounded(x, self.pixel), nyquist(self.document.sample_time))

    def draw(self) -> None:
        raise NotImplementedError

    def draw_live(self) -> None:
        self.draw()

    def legend(self) -> list[Entry]:
        return []

    def fill_menu(self, menu: QMenu, position: QPointF) -> None:
        """Add the actions for this position of the canvas to the context menu."""
