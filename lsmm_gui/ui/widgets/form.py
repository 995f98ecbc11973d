"""Panels that are made of labelled controls, each of which changes one setting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QCheckBox, QWidget

from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Entry, Notice, check_box, column, label, row
from lsmm_gui.ui.widgets.view import View


class Form(View):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.notice = Notice()
        self._entries: list[Entry] = []

    def change(self, name: str, **fields: Any) -> None:
        """Change these fields of the settings, as one step of undo called `name`."""
        self.document.edit(name, replace(self.settings, **fields))

    def entry(self, name: str, accept: Callable[[str], Any], placeholder: str = "", tip: str = "") -> Entry:
        """Make a text field whose refusals this form shows. `accept` gets the text without the spaces
        around it."""
        made = Entry(name, lambda text: accept(text.strip()), placeholder, tip)
        made.validated.connect(self.follow_user)
        self.document.opened.connect(made.discard)
        self._entries.append(made)
        return made

    def switch(self, text: str, field: str, tip: str, off: Any = False, on: Any = True) -> QCheckBox:
        """Make a check box that sets a field of the settings to `on` or `off`."""
        return check_box(text, lambda ticked: self.change(text, **{field: on if ticked else off}), tip)

    def line(self, name: str, *widgets: QWidget | str | None) -> QWidget:
        """Make a labelled row that can be hidden as a whole. The labels of all rows have the same width."""
        made, title = QWidget(), label(name)
        title.setFixedWidth(self.fontMetrics().horizontalAdvance("or error ≤") + 2)
        made.setLayout(column(row(title, *widgets)))
        return made

    def at_fault(self, *fields: str) -> bool:
        return self.engine.problem_with(*fields) is not None

    def explain(self, *fields: str) -> None:
        """Say why an entry was refused, or what is wrong with one of these settings."""
        refusals = (entry.problem for entry in self._entries if entry.problem and entry.isVisibleTo(self))
        self.notice.say(self.display.sentence(next(refusals, self.engine.problem_with(*fields))))
