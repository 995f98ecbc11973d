"""The table of the user's own interpolation points, and the ways to fill it."""

from dataclasses import replace
from typing import Any

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QApplication

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.reduction.settings import Point
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.dialogs.spread import SpreadDialog
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Entry, Notice, action, button, check_box, column, describe, label, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

_ROWS_IN_VIEW = 8
_POINT_TIP = "A frequency, or a point of the s-plane such as s = 1+2j. The conjugate is implied."


class PointsPanel(View):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.rows: tuple[Point, ...] = ()
        self._errors: dict[complex, float] = {}
        self.automatic = check_box("Automatic", self._set_automatic, "Place more points where the error is.")
        self.pull = check_box(
            "Pull",
            lambda on: self.document.edit("Pull", replace(self.settings, pull=on)),
            "Weight your own points so that they count beside the automatic ones.",
        )
        self.editable = button(
            "Make editable", self._make_editable, "Turn the automatic points into your own."
        )
        self.conditions = label(tone="muted")
        describe(self.conditions, "Conditions", "ν, the number of moments matched, conjugates counted.")
        self.table = Table("Interpolation points", display, self._columns())
        self.entry = Entry(
            "Add points", self._add, "Add: 1, 10, 2.5k, s = 1+2j", f"Type or paste a list. {_POINT_TIP}"
        )
        self.spread = button("Spread…", self._open_spread, "Spread a number of points over a band.")
        self.notice = Notice()
        action(self.table, "Paste", self._paste, QKeySequence.StandardKey.Paste, local=True)
        action(self.table, "Remove", self._remove, "Del", "Backspace", local=True)
        self.table.selectionModel().selectionChanged.connect(
            lambda: display.select(self.table.selected_rows())
        )
        display.selection_changed.connect(self._show_selection)
        self.table.validated.connect(self.follow_user)
        self.entry.validated.connect(self.follow_user)
        self.document.opened.connect(self._start_afresh)
        top = row(self.automatic, self.editable, None, self.pull, self.conditions)
        self.setLayout(column(top, self.table, self.notice, row(self.entry, self.spread)))

    def _columns(self) -> list[Column]:
        return [
            Column(
                "Point ({unit})",
                lambda at: self.display.point(self.rows[at].s, 5),
                tip=f"{_POINT_TIP} Untick it to switch it off.",
                exact=lambda at: self.display.point(self.rows[at].s, 12),
                edit=self._edit_place,
                checked=lambda at: self.rows[at].enabled,
                check=lambda at, on: self._change(at, enabled=on),
            ),
            Column(
                "Order",
                lambda at: str(self.rows[at].order),
                tip="k: the value and the first k derivatives are matched.",
                width=5,
                edit=self._edit_order,
            ),
            Column(
                "Weight",
                lambda at: number(self.rows[at].weight),
                tip="Multiplies the squared errors at this point.",
                width=6,
                edit=lambda at, text: self._change(at, weight=parse_real(text)),
            ),
            Column(
                "Pin",
                tip="Match exactly at this point.",
                width=3,
                checked=lambda at: self.rows[at].pinned,
                check=lambda at, on: self._change(at, pinned=on),
            ),
            Column(
                "Error",
                lambda at: number(self._errors.get(self.rows[at].s), 2),
                tip="|W − Ŵ| there.",
                width=7,
            ),
        ]

    def draw(self) -> None:
        settings, result, problem = self.settings, self.engine.result, self.engine.problem_with("points")
        automatic = edits.automatic_points(settings, result)
        self.rows = settings.points
        self.table.hint = "Double-click the plot where the model should be better." if result else ""
        self._errors = {}
        if result and not self.engine.outdated:
            self._errors = dict(
                zip((point.s for point in result.points), result.point_errors.tolist(), strict=True)
            )
        if self.document.dragging and len(self.rows) == self.table.cells.rows:
            self.table.repaint_rows(self.display.selected)  # The whole table would cost several frames.
        else:
            self.table.show_rows(len(self.rows), problem.item if problem else None)
        self.table.make_room(min(len(self.rows), _ROWS_IN_VIEW))
        self._show_selection()
        self.notice.say(self.entry.problem or self.table.problem or self.display.sentence(problem))
        self.automatic.setChecked(settings.automatic)
        self.automatic.setText(f"{len(automatic):,} automatic" if automatic else "Automatic")
        self.pull.setChecked(settings.pull)
        self.pull.setVisible(settings.automatic and bool(settings.points))
        self.conditions.setVisible(not settings.automatic)
        self.editable.setVisible(settings.automatic)
        self.editable.setEnabled(bool(automatic))
        self.conditions.setText(f"ν = {sum(point.conditions for point in self.rows):,}")

    def _start_afresh(self) -> None:
        self.table.forget_typing()
        self.entry.discard()
        self.display.select(frozenset())

    def _show_selection(self) -> None:
        rows = self.display.selected
        if rows != self.table.selected_rows() and max(rows, default=-1) < len(self.rows):
            self.table.select_rows(rows)

    def _parse(self, text: str) -> list[complex]:
        return [edits.snapped(self.document.system, s) for s in edits.parse_points(text, self.display.unit)]

    def _change(self, at: int, **changes: Any) -> None:
        self.document.edit("Change point", edits.with_point(self.settings, at, **changes))

    def _edit_place(self, at: int, text: str) -> None:
        self._change(at, s=edits.snapped(self.document.system, edits.parse_point(text, self.display.unit)))

    def _edit_order(self, at: int, text: str) -> None:
        order = parse_real(text)
        if not (order.is_integer() and 0 <= order < 1000):
            raise LsmmError(
                "The order of a point is a small whole number: 0 matches the value, 1 the slope too."
            )
        self._change(at, order=int(order))

    def _add(self, text: str) -> None:
        if text.strip():
            self.document.edit("Add points", edits.add_points(self.settings, self._parse(text)))
            self.table.scrollTo(self.table.cells.index(len(self.settings.points) - 1, 0))

    def _paste(self) -> None:
        self.entry.type_in(QApplication.clipboard().text())

    def _remove(self) -> None:
        rows = self.table.selected_rows()
        self.table.forget_typing()
        self.table.clearSelection()
        self.document.edit("Remove points", edits.without_points(self.settings, rows))

    def _set_automatic(self, on: bool) -> None:
        self.document.edit("Automatic points", edits.with_automatic(self.settings, self.engine.result, on))

    def _make_editable(self) -> None:
        self.document.edit("Make points editable", edits.make_editable(self.settings, self.engine.result))

    def _open_spread(self) -> None:
        overview = self.engine.overview
        band = self.settings.band or (overview.band if overview else (0.1, 100.0))
        SpreadDialog(self, self.display, band, self._spread).open()

    def _spread(self, values: list[complex], instead: bool) -> None:
        places = dict.fromkeys(edits.snapped(self.document.system, s) for s in values)
        taken = set() if instead else {point.s for point in self.settings.points}
        settings = replace(self.settings, points=(), automatic=False) if instead else self.settings
        self.document.edit("Spread points", edits.add_points(settings, [s for s in places if s not in taken]))
