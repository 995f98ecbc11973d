"""The errors of many channels as colours."""

import math

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.axes import log10, span
from lsmm_gui.ui.plots.channel_cells import ChannelCells
from lsmm_gui.ui.plots.items import Note, Notes, Tiles
from lsmm_gui.ui.plots.legend import Entry
from lsmm_gui.ui.state.display import percent
from lsmm_gui.wording import number

_DECADES = 6  # The colours cover this many decades below the largest error.
_BAR_STEPS, _BAR_GAP, _BAR_WIDTH = 64, 8, 10


class HeatMap:
    margins = 5.6, 0.2
    """The room needed to the right of the cells and below them, in lines of text."""

    def __init__(self, grid: ChannelCells) -> None:
        self.grid = grid
        self.items = self.tiles, self.notes = Tiles(grid.canvas.plots[0]), Notes(grid.canvas.plots[0])

    def draw(self) -> list[Entry]:
        grid, errors = self.grid, self.grid.errors()
        levels = log10(np.clip(errors, np.finfo(float).eps, 1e3))
        low, high = span([levels], margin=0) or (-3, 0)
        low, high = max(math.floor(low), math.ceil(high) - _DECADES), math.ceil(high)
        size, metrics = grid.cell((0, 0)).size(), grid.fontMetrics()
        gap = float(min(size.width(), size.height()) > 8)
        roomy = size.width() > metrics.horizontalAdvance("0.0088") and size.height() > metrics.height()
        tiles, notes = self._bar(low, high)
        fills = self._colors((levels.ravel() - low) / (high - low))
        for (output, source), fill in zip(np.ndindex(errors.shape), fills, strict=True):
            cell, error = grid.cell((output, source)), float(errors[output, source])
            tiles.append((cell.adjusted(0, 0, -gap, -gap), fill))
            if roomy and not np.isnan(error):
                notes.append(Note(cell.center().x(), cell.center().y(), number(100 * error, 2), _ink(fill)))
        self.tiles.show_tiles(tiles)
        self.tiles.setOpacity(0.25 if grid.engine.outdated else 1)
        self.notes.show_notes(notes)
        left_out = (
            [("■", grid.display.colors["border"], "not reduced")] if grid.engine.channels.omission else []
        )
        return [("", "", "Peak error of each channel, in % of its own peak"), *left_out]

    def _bar(self, low: int, high: int) -> tuple[list[tuple[QRectF, QColor]], list[Note]]:
        """Make the colour bar and its labels, from 10**`low` at the bottom to 10**`high` at the top."""
        area, ink = self.grid.area, self.grid.display.colors["muted"]
        left, step = area.right() + _BAR_GAP, area.height() / _BAR_STEPS
        tiles = [  # Each reaches to the foot, so that no seams show.
            (QRectF(left, area.top() + at * step, _BAR_WIDTH, area.height() - at * step), fill)
            for at, fill in enumerate(self._colors(1 - (np.arange(_BAR_STEPS) + 0.5) / _BAR_STEPS))
        ]
        heights = np.linspace(area.bottom(), area.top(), high - low + 1)
        return tiles, [
            Note(left + _BAR_WIDTH + 1, y, percent(10.0**level), ink, (0, 0.5))
            for level, y in enumerate(heights, low)
        ]

    def _colors(self, shares: Array) -> list[QColor]:
        """Map values from 0 to 1 to colours. These change steadily in lightness, so colour-blind users can
        read them."""
        colors = self.grid.display.colors
        stops = np.array(
            [(each.red(), each.green(), each.blue()) for each in map(QColor, colors["heat"].split())]
        )
        parts = np.column_stack([np.interp(shares, np.linspace(0, 1, len(stops)), part) for part in stops.T])
        return [
            QColor(colors["border"]) if np.isnan(rgb[0]) else QColor(*map(round, rgb))
            for rgb in parts.tolist()
        ]


def _ink(paper: QColor) -> str:
    return "black" if 0.3 * paper.redF() + 0.59 * paper.greenF() + 0.11 * paper.blueF() > 0.5 else "white"
