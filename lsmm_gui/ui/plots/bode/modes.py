"""The modes, as marks along the top of the magnitude plot that are tied to the table of modes."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMenu

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.ui.plots.bode.curves import BodeCurves
from lsmm_gui.ui.plots.bode.overlay import MAGNITUDE, Overlay
from lsmm_gui.ui.plots.canvas import REACH, Handles
from lsmm_gui.ui.plots.items import NOTHING, Curve, Markers, Note, Notes, Shade
from lsmm_gui.ui.plots.legend import Entry
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import percent
from lsmm_gui.ui.widgets.basic import action
from lsmm_gui.wording import count

HEADROOM = 0.05
"""The share of the plot's height that the marks take."""


class ModeMarks(Overlay):
    """The marks of the modes that oscillate, are kept or are selected.

    A structure without ports has no response, so each of its modes is drawn as a stem as high as its number.
    """

    def __init__(self, plot: BodeCurves) -> None:
        super().__init__(plot)
        area = self.canvas.plots[MAGNITUDE]
        self.marks, self.kept, self.selected = Markers(area, "t"), Markers(area, "t"), Markers(area, "t")
        self.stems, self.caption = Curve(area, width=1), Notes(area)
        self.stripes = [Shade(each) for each in self.canvas.plots]
        self.handles = Handles(Qt.CursorShape.PointingHandCursor, self._select, double_click=self._toggle)
        self.canvas.clicked.connect(self._pick)
        plot.aids += [self.selected, self.caption, *self.stripes]

    def legend(self) -> list[Entry]:
        modes, colors = self.engine.modes, self.display.colors
        if not modes:
            return []
        if self.engine.lacks_ports:
            rigid = int(np.sum(modes.frequencies == 0))
            entries = [("▼", colors["full"], f"modes of {self.document.system.name}")]
            return entries + (
                [("", "", f"and {count(rigid, 'rigid-body mode')}, not drawn")] if rigid > 0 else []
            )
        marked = (
            [("▼", colors["faint"], "modes")] if modes.poles.imag.any() and not self.plot.printing else []
        )
        return marked + (
            [("▼", colors["point"], "kept")] if self._kept()[modes.frequencies > 0].any() else []
        )

    def _kept(self) -> Array:
        modes = self.engine.modes
        return edits.kept_modes(self.settings, self.engine.result, modes) if modes else np.zeros(0, bool)

    def draw(self) -> None:
        modes, colors, bare = self.engine.modes, self.display.colors, self.engine.lacks_ports
        frequencies, poles = (modes.frequencies, modes.poles) if modes else (NOTHING, NOTHING)
        x = np.where(frequencies > 0, self.plot.axis.position(frequencies), np.nan)
        bottom, top = self.canvas.box.viewRange()[1]
        y = np.arange(1.0, len(x) + 1) if bare else np.full(len(x), top - HEADROOM / 2 * (top - bottom))
        kept, selected = self._kept(), np.zeros(len(x), bool)
        if self.display.mode is not None and len(x):
            selected[np.argmin(np.abs(poles - self.display.mode))] = True
        marked = bare | ((poles.imag != 0) & (not self.plot.printing))
        self.marks.show_data(x[marked], y[marked], colors["full" if bare else "faint"], 9 if bare else 7)
        self.kept.show_data(x[kept], y[kept], colors["point"], 11)
        self.selected.show_data(x[selected & ~kept], y[selected & ~kept], colors["accent"], 11)
        for stripe in self.stripes:
            stripe.show_ranges(
                zip(x[selected] - 4 * self.pixel, x[selected] + 4 * self.pixel, strict=True),
                colors["highlight"],
            )
        stems = np.outer(y, (0, 1, np.nan)).ravel() if bare else NOTHING
        self.stems.show_data(np.repeat(x, 3 * bare), stems, colors["full"])
        self.handles.x, self.handles.y = np.where(marked | kept | selected, x, np.nan), y
        self.caption.show_notes(
            Note(
                x[at] + 6 * self.pixel, y[at], self.describe(at), colors["accent"], (0, -0.5), colors["veil"]
            )
            for at in np.flatnonzero(selected).tolist()
        )

    def describe(self, index: int) -> str:
        modes = self.engine.modes
        if not (modes and index < len(modes)):
            return ""
        damping = f", damping {percent(modes.damping[index])}" if modes.damping[index] else ""
        return f"Mode {index + 1}: {self.display.frequency(modes.frequencies[index])}{damping}"

    def hint(self, index: int) -> str:
        keep = "" if self.engine.lacks_ports else " Double-click to keep it in the model, or to let it go."
        return f"{self.describe(index)}.{keep}"

    def fill_menu(self, menu: QMenu, position: QPointF) -> None:
        found = self.canvas.handle_at(position, [self.handles])
        index = found[1] if found else self._resonance_at(position)
        if index is not None and index < len(kept := self._kept()) and not self.engine.lacks_ports:
            text = f"{'Release' if kept[index] else 'Keep'} mode {index + 1}"
            menu.addAction(action(menu, text, lambda: self._toggle(index)))

    def _resonance_at(self, position: QPointF) -> int | None:
        """Return the index of the mode that a click here means, or None. Among the modes within reach, it
        prefers near ones with a large share in the response."""
        modes, place = self.engine.modes, self.canvas.locate(position)
        if not (modes and place and len(modes) == len(self.handles.x)):
            return None
        distance = np.abs(self.handles.x - place[0]) / self.pixel
        if not (near := np.flatnonzero(distance <= REACH)).size:
            return None
        shares = 1.0 if modes.shares is None else modes.shares[near]
        return int(near[np.argmax(shares / (1 + distance[near] ** 2))])

    def _pick(self, position: QPointF) -> None:
        if (index := self._resonance_at(position)) is None:
            self.display.select_mode(None)
        else:
            self._select(index)

    def _select(self, index: int) -> None:
        if (modes := self.engine.modes) and index < len(modes):
            self.display.select_mode(complex(modes.poles[index]))

    def _toggle(self, index: int) -> None:
        if (modes := self.engine.modes) and index < len(modes) and not self.engine.lacks_ports:
            pole, keep, result = complex(modes.poles[index]), not self._kept()[index], self.engine.result
            settings = edits.with_strategy(self.settings, result, "optimal") if keep else self.settings
            try:
                settings = edits.toggle_mode(settings, result, pole, keep)
            except LsmmError as error:
                self.plot.readout.setText(str(error))
            else:
                self.document.edit("Keep mode" if keep else "Release mode", settings)
