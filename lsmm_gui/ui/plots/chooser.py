"""The choice of the channel to plot, which all the plots share."""

from collections.abc import Callable

from PySide6.QtWidgets import QComboBox

from lsmm_gui.systems.arrays import Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import column, describe, row
from lsmm_gui.ui.widgets.view import View


class ChannelChooser(View):
    def __init__(self, engine: Engine, display: Display, current: Callable[[], Plot]) -> None:
        """Offer the channels of the plot that `current` returns. The list is hidden if there is only one."""
        super().__init__(engine, display)
        self._current = current
        self.channels: list[Channel | None] = []
        self._offered: object = None
        self.box = QComboBox(maxVisibleItems=20)
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.box.setMaximumWidth(44 * self.fontMetrics().horizontalAdvance("0"))
        self.box.setMinimumContentsLength(6)
        self.box.setStyleSheet(
            "combobox-popup: 0"
        )  # A list that scrolls, rather than one that fills the screen.
        describe(self.box, "Channel to plot", "It changes only the plot, not what is reduced.")
        self.box.activated.connect(self._choose)
        self.setLayout(column(row(self.box)))

    def draw(self) -> None:
        plot, labels = self._current(), self.engine.labels
        self.channels = plot.channels()
        self.box.setVisible(len(self.channels) > 1)
        if self._offered != (offered := (self.channels, labels, plot.shows_outputs)):
            self._offered = offered
            self.box.clear()
            self.box.addItems([self._name(each, plot.shows_outputs) for each in self.channels])
        if plot.channel in self.channels:
            self.box.setCurrentIndex(self.channels.index(plot.channel))

    def _name(self, channel: Channel | None, outputs_only: bool) -> str:
        """Name the channel or, where all inputs act together, its output."""
        labels = self.engine.labels
        if channel is None:
            return "Largest singular value"
        if outputs_only:
            name = labels.output(channel[0])
            return f"Output {name}" if name.isdecimal() else name
        return labels.channel(channel)

    def _choose(self, index: int) -> None:
        channel = self.channels[index]
        self.display.set(channel=channel or self.display.channel, largest=channel is None)
