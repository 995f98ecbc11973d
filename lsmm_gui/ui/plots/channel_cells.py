"""The cells of the Channels view, one for each channel, in which small plots or a heat map are drawn."""

import numpy as np
from PySide6.QtCore import QRectF

from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display


class ChannelCells(Plot):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("All channels"))
        self.area = QRectF()
        """The rectangle that holds all the cells."""
        self._first = QRectF(0, 0, 1, 1)

    @property
    def result(self) -> Result | None:
        result = self.engine.result
        return result if result and result.model.shape == self.engine.shape else None

    def cell(self, channel: Channel) -> QRectF:
        """Return the rectangle of the grid cell for this (output, input). The indices count all of the
        system's channels, not only the reduced ones."""
        return self._first.translated(channel[1] * self._first.width(), channel[0] * self._first.height())

    def errors(self) -> Array:
        """Return the error of each of the system's channels, with NaN for those that are not reduced."""
        chosen, result = self.engine.channels, self.result
        errors = np.full(chosen.whole, np.nan)
        if result and result.channel_errors is not None:
            errors[np.ix_(chosen.outputs, chosen.inputs)] = result.channel_errors
        return errors
