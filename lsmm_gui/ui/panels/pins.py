"""Results kept under a name, side by side."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.result import Errors, Result
from lsmm_gui.study.saved import Pin
from lsmm_gui.study.snapshot import Summary
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.state.owners import maker_job
from lsmm_gui.ui.widgets.basic import Choice, Notice, action, button, column, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

FIGURES: dict[str, Callable[[Errors], str]] = {
    "H2 error": lambda errors: number(errors.h2, 3),
    "Static": lambda errors: "–" if errors.static_error is None else percent(round(errors.static_error, 7)),
    "Relative": lambda errors: percent(errors.relative),
    "Index J": lambda errors: number(errors.index),
}
"""The figures that the last column can show."""


class PinsPanel(View):
    """The table of pinned results, whose last row is the current result."""

    lanes = (Lane.PINS,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.pins: tuple[Pin, ...] = ()
        self.results: list[Result | None] = []
        """The result of each row, or None while it is not known."""
        self.figure = Choice("Figure to compare", {name: name for name in FIGURES}, "For the last column.")
        name = Column(
            "Name",
            lambda at: self.pins[at].name if at < len(self.pins) else "Current",
            tip="Ticked results of the channel shown are drawn on the Bode plot. Double-click to rename.",
            edit=self._rename,
            checked=lambda at: self.pins[at].name not in display.hidden_pins if at < len(self.pins) else None,
            check=self._overlay,
        )
        self._last = self._column("", lambda result: FIGURES[self.figure.value](result.errors), 8)
        columns = [
            name,
            Column("r", self._size, width=3, tip="The order."),
            Column(
                "Peak error",
                self._peak_error,
                width=9,
                tip="As a share of the peak gain. In a loop, it is the closed loop's error.",
            ),
            self._last,
        ]
        self.table = Table("Pinned results", display, columns)
        self.go_back = button("Go back", self._go_back, "Return to the settings of the selected result.")
        self.remove = button("Remove", self._remove, "Forget the selected results.")
        self.notice = Notice()
        action(self.table, "Remove", self._remove, "Del", "Backspace", local=True)
        self.figure.chosen.connect(self.redraw)
        self.table.validated.connect(self.follow_user)
        self.table.selectionModel().selectionChanged.connect(self._enable_buttons)
        self.document.opened.connect(self.table.forget_typing)
        self._enable_buttons()
        self.setLayout(column(self.table, self.notice, row(self.go_back, self.remove, None, self.figure)))

    def _column(self, title: str, figure: Callable[[Result], str], width: int, tip: str = "") -> Column:
        def text(at: int) -> str:
            result = self.results[at]
            return figure(result) if result else "–"

        return Column(title, text, width=width, tip=tip)

    def _summary(self, at: int) -> Summary | None:
        if at < len(self.pins) and (earlier := self.pins[at].earlier):
            return earlier.summary
        result = self.results[at]
        return Summary.of(result) if result else None

    def _size(self, at: int) -> str:
        summary = self._summary(at)
        return str(summary.size) if summary else "–"

    def _peak_error(self, at: int) -> str:
        if not (summary := self._summary(at)):
            return "–"
        return "unstable" if summary.is_unstable else percent(summary.peak_fraction)

    def draw(self) -> None:
        self.pins, known = self.document.study.pins, self.engine.pinned()
        self.results = [
            *(None if pin.earlier else known.get(pin.settings) for pin in self.pins),
            self.engine.final,
        ]
        self._last.title = self.figure.value
        self.table.show_rows(len(self.results))
        self.notice.say(self.table.problem)
        self._enable_buttons()

    def pin(self) -> None:
        """Keep the current settings under a new name."""
        settings, result, pins = self.settings, self.engine.result, self.document.study.pins
        stem = f"Order {result.order if result and settings.tolerance else settings.order}"
        stem = f"Size {result.size}" if result and maker_job(settings) else stem
        names = (stem if copy == 1 else f"{stem} ({copy})" for copy in count(1))
        name = next(name for name in names if all(pin.name != name for pin in pins))
        self.document.set_pins("Pin result", (*pins, Pin(name, settings)))

    def offer_renaming(self) -> None:
        """Open the editor on the name of the newest pin."""
        self.draw()
        self.table.select_rows([len(self.pins) - 1])
        self.table.setFocus()
        self.table.edit(self.table.currentIndex())

    def _selected(self) -> list[int]:
        """Return the selected rows that are pins, which leaves out the row of the current result."""
        return [at for at in self.table.selected_rows() if at < len(self.pins)]

    def _enable_buttons(self) -> None:
        self.go_back.setEnabled(len(self._selected()) == 1)
        self.remove.setEnabled(bool(self._selected()))

    def _rename(self, at: int, name: str) -> None:
        """Rename a pin. Giving the current result a name pins it."""
        if not name.strip() or any(pin.name == name for pin in self.pins):
            raise LsmmError("Give each pinned result a name of its own.")
        if at < len(self.pins):
            pins = *self.pins[:at], replace(self.pins[at], name=name), *self.pins[at + 1 :]
            self.document.set_pins("Rename pin", pins)
        else:
            self.document.set_pins("Pin result", (*self.pins, Pin(name, self.settings)))

    def _overlay(self, at: int, shown: bool) -> None:
        hidden, names = self.display.hidden_pins, {pin.name for pin in self.pins[at : at + 1]}
        self.display.set(hidden_pins=hidden - names if shown else hidden | names)

    def _go_back(self) -> None:
        self.document.edit("Go back to pin", self.pins[min(self._selected())].settings)

    def _remove(self) -> None:
        rows = self._selected()
        self.table.forget_typing()
        self.document.set_pins(
            "Remove pins", tuple(pin for at, pin in enumerate(self.pins) if at not in rows)
        )
