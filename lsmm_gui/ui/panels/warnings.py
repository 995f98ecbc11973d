"""The warnings of a result. Each takes one line, which unfolds to its whole text and its remedies."""

from collections.abc import Callable, Iterable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QPushButton, QSizePolicy, QWidget

from lsmm_gui.reduction.advice import Remedy, remedies_of
from lsmm_gui.ui.widgets.basic import button, column, label, literal, row, tool_button, tooltip
from lsmm_gui.ui.widgets.view import View

Shown = tuple[str, tuple[Remedy, ...]]
"""A warning in the window's units, and those of its remedies that would change something."""


class Warnings(QWidget):
    """The list of warnings. Those with a remedy come first, and at most one is unfolded."""

    toggled = Signal()
    """The user has folded or unfolded one."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view, self._column = view, column()
        self._column.setSpacing(2)
        self.shown: list[Shown] = []
        self.cards: list[Card] = []
        self._touched = False
        self.setLayout(self._column)
        self.hide()

    @property
    def unfolded(self) -> "Card | None":
        return next((card for card in self.cards if card.unfolded), None)

    def text(self) -> str:
        return "\n".join(text for text, _ in self.shown)

    def show_warnings(self, warnings: Iterable[str]) -> None:
        wanted = sorted(map(self._prepare, warnings), key=lambda shown: not shown[1])
        if wanted == self.shown:
            return
        for card in self.cards:
            card.hide()
            card.deleteLater()
        self.shown, self._touched = wanted, False
        self.cards = [Card(text, self._buttons(remedies), self._toggle) for text, remedies in wanted]
        for card in self.cards:
            self._column.addWidget(card)
            card.show()
        self.setVisible(bool(wanted))

    def use_room(self, width: int, height: int) -> None:
        """Unfold the first warning if the others then still fit, unless the user has chosen otherwise."""
        if self.cards and not self._touched:
            first, *others = self.cards
            folded = sum(card.sizeHint().height() + self._column.spacing() for card in others)
            first.unfold(first.unfolded_height(width) + folded <= height)

    def _prepare(self, warning: str) -> Shown:
        settings = self._view.settings
        useful = (remedy for remedy in remedies_of(warning) if remedy.applied(settings) != settings)
        return self._view.display.sentence(warning), tuple(useful)

    def _buttons(self, remedies: Iterable[Remedy]) -> list[QPushButton]:
        named = ((self._view.display.sentence(remedy.label), remedy) for remedy in remedies)
        return [button(literal(name), partial(self._apply, name, remedy), name) for name, remedy in named]

    def _apply(self, name: str, remedy: Remedy) -> None:
        self._view.document.edit(name, remedy.applied(self._view.settings))

    def _toggle(self, chosen: "Card") -> None:
        self._touched = True
        for card in self.cards:
            card.unfold(card is chosen and not card.unfolded)
        self.toggled.emit()


class Card(QFrame):
    """One warning: either its first words, or all of it with a button for each remedy."""

    def __init__(self, text: str, buttons: list[QPushButton], toggle: Callable[["Card"], None]) -> None:
        super().__init__()
        self.setProperty("tone", "card")
        self.line = _Line(text)
        self.line.clicked.connect(lambda: toggle(self))
        whole = label(text, wrap=True)
        whole.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.fold = tool_button("▾", lambda: toggle(self), "Fold this warning.")
        top = row(column(self.fold, None), whole)
        top.setSpacing(2)
        top.setStretch(1, 1)
        for made in buttons:
            made.setMinimumWidth(40)  # A long label must not widen the panel.
        self._body = QWidget()
        self._body.setLayout(layout := column(top, *buttons, margin=3))
        layout.setSpacing(3)
        self.setLayout(column(self.line, self._body))
        self._body.hide()

    @property
    def unfolded(self) -> bool:
        return self.line.isHidden()

    def unfolded_height(self, width: int) -> int:
        return self._body.heightForWidth(width)

    def unfold(self, unfolded: bool) -> None:
        shown, hidden = (self.fold, self.line) if unfolded else (self.line, self.fold)
        had_focus = hidden.hasFocus()
        self.line.setVisible(not unfolded)
        self._body.setVisible(unfolded)
        if had_focus:
            shown.setFocus()


class _Line(QPushButton):
    """Shows as much of its text as fits."""

    def __init__(self, text: str) -> None:
        super().__init__("▸", autoDefault=False)
        self._whole = text
        self.setAccessibleName(text)
        self.setToolTip(tooltip(text))
        self.setProperty("tone", "line")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        room = self.width() - self.fontMetrics().height() // 2
        self.setText(
            literal(self.fontMetrics().elidedText(f"▸ {self._whole}", Qt.TextElideMode.ElideRight, room))
        )
