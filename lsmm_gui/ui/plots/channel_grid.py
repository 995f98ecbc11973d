"""All channels at once, each with its error: small Bode plots or, for many, a heat map.

Everything is drawn in one plot whose coordinates are pixels from its top left.
"""

import math

from PySide6.QtCore import QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtWidgets import QMenu

from lsmm_gui.systems.arrays import Channel
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.plots.channel_cells import ChannelCells
from lsmm_gui.ui.plots.heat_map import HeatMap
from lsmm_gui.ui.plots.items import Note, Notes
from lsmm_gui.ui.plots.small_plots import SmallPlots
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import action, column, literal

HINT = "Click a channel to enlarge it, or an input or output to leave it out or take it in."
_MOST_OUTPUTS, _MOST_INPUTS = 6, 4  # With more, a heat map replaces the small plots.
_OUTPUT, _INPUT = 0, 1
_HEADING = -1  # In place of the output or the input of a cell.


class ChannelGrid(ChannelCells):
    enlarged = Signal()
    """The user wants to see `Display.channel` in full."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        (plot,) = self.canvas.plots
        self.canvas.hide_axes()
        plot.vb.setMouseEnabled(x=False, y=False)
        plot.vb.invertY()
        self.heat_map, self.small_plots, self.headings = HeatMap(self), SmallPlots(self), Notes(plot)
        plot.vb.sigResized.connect(self.follow_engine)
        self.canvas.clicked.connect(self._click)
        self.canvas.hovered.connect(self._read_out)
        self.setLayout(column(self.canvas, self.readout))
        self._read_out(None)

    def serves(self) -> bool:
        return math.prod(self.engine.channels.whole) > 1

    def channels(self) -> list[Channel | None]:
        return []

    @property
    def is_heat_map(self) -> bool:
        outputs, inputs = self.engine.channels.whole
        return outputs > _MOST_OUTPUTS or inputs > _MOST_INPUTS

    def draw(self) -> None:
        if not self.serves():
            return
        colors, (width, height), line = self.display.colors, self.canvas.box.size().toTuple(), self._line
        self.canvas.frame(0, (0, width), (0, height))
        outputs, inputs = self.engine.channels.whole
        names = [self._heading(_OUTPUT, at) for at in range(outputs)]
        left = min(max(map(self.fontMetrics().horizontalAdvance, names)) + line, width / 5)
        shown, other = (self.heat_map, self.small_plots)[:: 1 if self.is_heat_map else -1]
        right, below = (lines * line for lines in shown.margins)
        self.area = QRectF(
            left, 1.4 * line, max(width - left - right, 1), max(height - 1.4 * line - below, 1)
        )
        self._first = QRectF(left, self.area.top(), self.area.width() / inputs, self.area.height() / outputs)
        for item in (*shown.items, *other.items):
            item.setVisible(item in shown.items)
        self.headings.show_notes(self._headings())
        self.canvas.dress(colors, shown.draw())

    @property
    def _line(self) -> int:
        return self.fontMetrics().height()

    def _name(self, side: int, index: int) -> str:
        labels = self.engine.channels.labels
        name = labels.input(index) if side == _INPUT else labels.output(index)
        return f"{'in' if side == _INPUT else 'out'} {name}" if name.isdigit() else name

    def _heading(self, side: int, index: int) -> str:
        tick = "☑ " if index in self._chosen(side) else "☐ "
        return tick * (not (self.printing or self.is_heat_map)) + self._name(side, index)

    def _chosen(self, side: int) -> tuple[int, ...]:
        return self.engine.channels.inputs if side == _INPUT else self.engine.channels.outputs

    def _headings(self) -> list[Note]:
        """Make the headings of the rows and columns. Some are skipped where they would overlap."""
        colors, metrics, size, notes = self.display.colors, self.fontMetrics(), self._first.size(), []
        steps = math.ceil(self._line / size.height()), math.ceil(2.8 * self._line / size.width())
        for side, (step, room) in enumerate(
            zip(steps, (self.area.left(), steps[1] * size.width()), strict=True)
        ):
            for at in range(0, self.engine.channels.whole[side], step):
                text = metrics.elidedText(self._heading(side, at), Qt.TextElideMode.ElideRight, int(room) - 6)
                centre, ink = (
                    self.cell((at, at)).center(),
                    colors["text" if at in self._chosen(side) else "faint"],
                )
                if side == _INPUT:
                    notes.append(Note(centre.x(), self.area.top() - 2, text, ink, (0.5, 1)))
                else:
                    notes.append(Note(self.area.left() - 2, centre.y(), text, ink, (1, 0.5)))
        return notes

    def _channel_at(self, place: tuple[float, float] | None) -> Channel | None:
        """Return the (output, input) of the cell at a place, counted among all of the system's. Over a
        heading, the other index is `_HEADING`."""
        if (
            place is None
            or not self.serves()
            or place[0] >= self.area.right()
            or place[1] >= self.area.bottom()
        ):
            return None
        first = self._first
        row, column = (place[1] - first.top()) // first.height(), (place[0] - first.left()) // first.width()
        return None if row < 0 and column < 0 else (int(max(row, _HEADING)), int(max(column, _HEADING)))

    def _click(self, position: QPointF) -> None:
        if not (channel := self._channel_at(self.canvas.locate(position))):
            return
        outputs, inputs = self._chosen(_OUTPUT), self._chosen(_INPUT)
        if _HEADING in channel:
            self._toggle(_INPUT if channel[0] == _HEADING else _OUTPUT, max(channel))
        elif channel[0] in outputs and channel[1] in inputs:
            self.display.set(channel=(outputs.index(channel[0]), inputs.index(channel[1])), largest=False)
            self.enlarged.emit()
        else:
            self._choose({*outputs, channel[0]}, {*inputs, channel[1]})

    def _toggle(self, side: int, index: int) -> None:
        """Include or exclude the input or output `index` in the reduction. `side` is `_INPUT` or `_OUTPUT`. A
        network's port changes as both, so that the rest is still a network."""
        sides = [set(self._chosen(_OUTPUT)), set(self._chosen(_INPUT))]
        for each in sides if self.document.system.network and sides[0] == sides[1] else [sides[side]]:
            each ^= {index}
        if all(sides):
            self._choose(*sides)
        else:
            self.readout.setText("At least one input and one output must stay.")

    def _choose(self, outputs: set[int], inputs: set[int]) -> None:
        self.document.edit("Change channels", self.engine.channels.choose(self.settings, outputs, inputs))

    def fill_menu(self, menu: QMenu, position: QPoint) -> None:
        chosen, channel = self.engine.channels, self._channel_at(self.canvas.locate(QPointF(position)))
        if channel and _HEADING not in channel:
            text = literal(f"Reduce only {chosen.labels.channel(channel)}")
            menu.addAction(action(menu, text, lambda: self._choose({channel[0]}, {channel[1]})))
        if chosen.shape != chosen.whole:
            every = [set(range(size)) for size in chosen.whole]
            menu.addAction(action(menu, "Reduce all channels", lambda: self._choose(*every)))

    def _read_out(self, place: tuple[float, float] | None) -> None:
        channel, text = self._channel_at(place), HINT
        self.canvas.viewport().setCursor(
            Qt.CursorShape.PointingHandCursor if channel else Qt.CursorShape.ArrowCursor
        )
        if channel and _HEADING in channel:
            side, index = _INPUT if channel[0] == _HEADING else _OUTPUT, max(channel)
            name = self._name(side, index)
            text = (
                f"Click to leave “{name}” out."
                if index in self._chosen(side)
                else f"Click to take “{name}” in."
            )
        elif channel:
            name, error = self.engine.channels.labels.channel(channel), self.errors()[channel]
            if channel[0] in self._chosen(_OUTPUT) and channel[1] in self._chosen(_INPUT):
                text = f"{name}: error {percent(error)} of its own peak. Click to enlarge it."
            else:
                text = f"{name} is not reduced. Click to take it in."
        self.readout.setText(text)
