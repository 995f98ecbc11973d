"""A small magnitude plot for each channel. Points are complex numbers x + jy, in pixels."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor

from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import FrequencyAxis, log10, span
from lsmm_gui.ui.plots.channel_cells import ChannelCells
from lsmm_gui.ui.plots.items import DASHED, NOTHING, Curve, Note, Notes, Tiles
from lsmm_gui.ui.plots.legend import DASHES, Entry
from lsmm_gui.ui.state.display import percent

_DEPTH, _EXCESS = 6, 2  # Decades below and above the system's peak to which the curves are followed.


class SmallPlots:
    margins = 0.3, 2.5
    """The room needed to the right of the cells and below them, in lines of text."""

    def __init__(self, grid: ChannelCells) -> None:
        (plot,), self.grid = grid.canvas.plots, grid
        self.tiles, self.lines = Tiles(plot), Curve(plot, width=1)
        self.full, self.reduced, self.notes = Curve(plot, width=1.4), Curve(plot, DASHED, 1.4), Notes(plot)
        self.items = self.tiles, self.lines, self.full, self.reduced, self.notes
        self._paths: dict[Curve, list[Array]] = {}
        self._notes: list[Note] = []

    def draw(self) -> list[Entry]:
        grid, engine, colors = self.grid, self.grid.engine, self.grid.display.colors
        chosen, line, errors = engine.channels, grid.fontMetrics().height(), grid.errors()
        ends = engine.overview.omega[[0, -1]] if engine.overview else NOTHING
        axis = FrequencyAxis.of(grid.display, ends.max(initial=0))
        across = span([axis.position(ends)], margin=0) or (0, 1)
        self._paths, self._notes = {curve: [NOTHING] for curve in (self.lines, self.full, self.reduced)}, []
        tiles = []
        for output, source in np.ndindex(chosen.whole):
            cell = grid.cell((output, source)).adjusted(2.7 * line, 2, 0, -4)
            frame, is_reduced = (
                cell.adjusted(0, line + 2, 0, 0),
                output in chosen.outputs and source in chosen.inputs,
            )
            tiles.append(
                (QRectF(cell.topLeft(), frame.topRight()) if is_reduced else cell, QColor(colors["window"]))
            )
            self._caption(cell, (output, source), errors)
            self._frame(frame, axis, across, labelled=output == chosen.whole[0] - 1)
            if not is_reduced:
                self._notes.append(
                    Note(frame.center().x(), frame.center().y(), "not reduced", colors["muted"])
                )
            elif result := grid.result:
                channel = chosen.outputs.index(output), chosen.inputs.index(source)
                curves, sides = result.curves, (frame.left(), frame.right())
                lines = []
                for omega, values in (curves.omega, curves.full[:, *channel]), curves.model_curve(channel):
                    x = np.interp(axis.position(omega), across, sides, -1, -1)
                    lines.append((x[x >= 0], log10(np.abs(values[x >= 0]))))
                self._plot(frame, lines)
        title = f"Magnitude{' (dB)' if grid.display.decibels else ''} against f{axis.title[1:]}"
        self._notes.append(
            Note(grid.area.center().x(), grid.area.bottom() + 1.2 * line, title, colors["muted"], (0.5, 0))
        )
        for curve, color in ((self.lines, "grid"), (self.full, "full"), (self.reduced, "reduced")):
            path = np.concatenate(self._paths[curve])
            curve.show_data(path.real, path.imag, colors[color], curve is self.reduced and engine.outdated)
        self.tiles.show_tiles(tiles)
        self.notes.show_notes(self._notes)
        legend = [grid.system_entry(), (DASHES, colors["reduced"], "reduced")]
        return [
            *legend,
            ("%", colors["muted"], "error, of its own peak"),
            ("▲", colors["error"], "the worst"),
        ]

    def _caption(self, cell: QRectF, channel: Channel, errors: Array) -> None:
        """Add a cell's caption: the error on the right, and as much of the channel's name as fits on the
        left."""
        colors, metrics, error = self.grid.display.colors, self.grid.fontMetrics(), errors[channel]
        worst = bool(np.sum(errors >= 0) > 1 and error == np.nanmax(errors))
        figure = "" if np.isnan(error) else ("▲" if worst else "") + percent(error)
        room = int(cell.width()) - metrics.horizontalAdvance(figure) - 10
        name = metrics.elidedText(
            self.grid.engine.channels.labels.channel(channel), Qt.TextElideMode.ElideMiddle, room
        )
        self._notes += [
            Note(cell.left(), cell.top() + 1, name, colors["muted"], (0, 0)),
            Note(cell.right(), cell.top() + 1, figure, colors["error" if worst else "text"], (1, 0)),
        ]

    def _frame(self, frame: QRectF, axis: FrequencyAxis, across: tuple[float, float], labelled: bool) -> None:
        left, right, top, bottom = frame.left(), frame.right(), 1j * frame.top(), 1j * frame.bottom()
        self._add(self.lines, left + top, left + bottom, right + bottom, right + top)
        for x, text in _ticks(axis, across, left, right, 44):
            self._add(self.lines, x + top, x + bottom)
            if labelled:
                self._notes.append(
                    Note(x, frame.bottom() + 2, text, self.grid.display.colors["muted"], (0.5, 0))
                )

    def _plot(self, frame: QRectF, lines: list[tuple[Array, Array]]) -> None:
        """Draw one channel's gain plot, with its grid, in `frame`. `lines` holds the system's curve and the
        reduced model's, each as (x in pixels, log10 of the gain)."""
        display, ((_, full), (_, reduced)) = self.grid.display, lines
        if not np.isfinite(peak := np.nanmax(full, initial=-np.inf)):
            return
        highest = np.clip(np.nanmax(reduced, initial=peak), peak, peak + _EXCESS)
        heights = span([np.maximum(full, peak - _DEPTH), highest], 0.2) or (0, 1)
        for curve, (x, y) in zip((self.full, self.reduced), lines, strict=True):
            self._add(curve, _clipped(_per_pixel(x, y), heights, frame))
        scale = axes.decibels if display.decibels else axes.logarithmic
        for at, text in _ticks(scale, heights, frame.bottom(), frame.top(), 26):
            self._add(self.lines, frame.left() + 1j * at, frame.right() + 1j * at)
            self._notes.append(Note(frame.left(), at, text, display.colors["muted"], (1, 0.5)))

    def _add(self, curve: Curve, *points: complex | Array) -> None:
        self._paths[curve].append(np.hstack([*points, np.nan]))


def _ticks(
    scale: axes.Scale, values: tuple[float, float], start: float, end: float, spacing: float
) -> list[tuple[float, str]]:
    """Return the pixel and the label of each tick from `start` to `end`. They are about `spacing` apart,
    but there are at least two if possible."""
    for extra in range(4):
        labels, _ = scale(*values, abs(end - start) / spacing + extra + 0.1)
        if len(inside := [at for at in labels if values[0] <= at <= values[1]]) > 1:
            break
    return [(float(np.interp(at, values, (start, end))), labels[at]) for at in inside]


def _clipped(points: Array, heights: tuple[float, float], frame: QRectF) -> Array:
    """Map the range `heights` of a curve onto the frame's pixels, with a gap where the curve stays outside
    it."""
    outside = (points.imag < heights[0]) | (points.imag > heights[1])
    lost = outside & np.r_[True, outside[:-1]] & np.r_[outside[1:], True]
    pixels = points.real + 1j * np.interp(points.imag, heights, (frame.bottom(), frame.top()))
    return np.where(lost, np.nan, pixels)


def _per_pixel(x: Array, y: Array) -> Array:
    """Thin out a curve to the lowest and the highest point in each column of pixels, keeping their order."""
    columns = np.floor(x)
    rank, starts = np.lexsort((y, columns)), np.flatnonzero(np.diff(columns, prepend=-np.inf))
    keep = np.unique(np.r_[rank[starts], rank[np.r_[starts[1:], len(x)] - 1]])
    return x[keep] + 1j * y[keep]
