"""Small widgets. Text that may come from a file is never taken for markup."""

import html
from collections.abc import Callable, Mapping
from typing import Any, cast

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence, QStandardItemModel
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import MAX_LENGTH
from lsmm_gui.ui.state.flags import without_flags


def tooltip(text: str) -> str:
    """Escape plain text for a tooltip, as rich text that Qt wraps into lines."""
    return f"<qt>{html.escape(text)}</qt>".replace("\n", "<br>") if text else ""


def literal(text: str) -> str:
    """Escape text for a menu or a button, where a single & would mark the shortcut."""
    return text.replace("&", "&&")


def describe(widget: QWidget, name: str, tip: str = "") -> None:
    """Give a widget its name for screen readers, and its tooltip."""
    widget.setAccessibleName(name)
    widget.setAccessibleDescription(tip)
    widget.setToolTip(tooltip(tip))


def set_tone(widget: QWidget, tone: str) -> None:
    """Choose among the looks of the style sheet: muted, warning, error and so on."""
    if (widget.property("tone") or "") != tone:
        widget.setProperty("tone", tone)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def label(text: str = "", tone: str = "", wrap: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setProperty("tone", tone)
    if wrap:
        made.setMinimumWidth(40)  # A long file name must not widen the panel.
    return made


def status_line(name: str) -> QLabel:
    """Make a one-line label whose changing text never moves its neighbours."""
    made = label(tone="muted")
    made.setAccessibleName(name)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    made.setIndent(4)
    return made


def button(text: str, pressed: Callable[[], Any], tip: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    describe(made, text.rstrip("…"), tip)
    made.clicked.connect(lambda: pressed())
    return made


def tool_button(text: str, pressed: Callable[[], Any], tip: str = "") -> QToolButton:
    """Make a button without a frame."""
    made = QToolButton()
    made.setText(text)
    describe(made, text.rstrip("…"), tip)
    made.clicked.connect(lambda: pressed())
    return made


def check_box(text: str, clicked: Callable[[bool], Any], tip: str = "") -> QCheckBox:
    made = QCheckBox(text)
    describe(made, text, tip)
    made.clicked.connect(lambda: clicked(made.isChecked()))
    return made


def spin_box(name: str, low: int, high: int) -> QSpinBox:
    made = QSpinBox(minimum=low, maximum=high)
    made.setKeyboardTracking(False)
    made.installEventFilter(_PassShortcuts(made, lambda: True))
    describe(made, name)
    return made


def show_value(spin: QSpinBox | QSlider, value: int, high: int) -> None:
    """Set a control's value and maximum without emitting a signal or disturbing what is being typed."""
    spin.blockSignals(True)
    if spin.maximum() != high:
        spin.setMaximum(high)
    if spin.value() != value:
        spin.setValue(value)
    spin.blockSignals(False)


def action(parent: QWidget, text: str, run: Callable[[], Any], *keys: Any, local: bool = False) -> QAction:
    """Make an action that calls `run`. The keys of a `local` action work only while `parent` has the
    focus."""
    made = QAction(text, parent)
    made.setShortcuts([QKeySequence(key) for key in keys])
    made.triggered.connect(lambda: run())
    if local:
        made.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        parent.addAction(made)
    return made


def row(*items: QWidget | QLayout | str | None) -> QBoxLayout:
    """Lay out items from left to right. A string becomes a label, and None takes up the spare room."""
    return _fill(QHBoxLayout(), items)


def column(*items: QWidget | QLayout | str | None, margin: int = 0) -> QBoxLayout:
    layout = _fill(QVBoxLayout(), items)
    layout.setContentsMargins(margin, margin, margin, margin)
    return layout


def _fill(layout: QBoxLayout, items: tuple[QWidget | QLayout | str | None, ...]) -> QBoxLayout:
    layout.setSpacing(5)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(label(item) if isinstance(item, str) else item)
    return layout


class _PassShortcuts(QObject):
    """An event filter that lets the window's shortcuts work in an editor: Export always, and Undo and Redo
    while the editor is `idle`."""

    def __init__(self, editor: QWidget, idle: Callable[[], bool]) -> None:
        super().__init__(editor)
        self._idle = idle

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        keys = QKeySequence.StandardKey
        if event.matches(keys.Undo) or event.matches(keys.Redo):
            return self._idle()
        return QKeySequence(event.keyCombination()) == QKeySequence("Ctrl+E")


class Choice(QComboBox):
    """A drop-down list of options, given as {value: text}. It emits `chosen` only when the user chooses."""

    chosen = Signal(object)

    def __init__(self, name: str, options: Mapping[Any, str], tip: str = "") -> None:
        super().__init__()
        describe(self, name, tip)
        self.values = list(options)
        self.addItems(list(options.values()))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(min(max(map(len, options.values())), 12))
        self.activated.connect(lambda index: self.chosen.emit(self.values[index]))

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()]

    def show_value(self, value: Any) -> None:
        self.setCurrentIndex(self.values.index(value) if value in self.values else 0)

    def show_options(self, options: Mapping[Any, str]) -> None:
        if list(options) != self.values:
            self.values = list(options)
            self.clear()
            self.addItems(list(options.values()))

    def offer(self, value: Any, offered: bool) -> None:
        cast(QStandardItemModel, self.model()).item(self.values.index(value)).setEnabled(offered)


class Notice(QLabel):
    """A label for a message, such as the reason why an entry was refused. It is hidden while it is empty."""

    def __init__(self, tone: str = "error") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setProperty("tone", tone)
        self.setMinimumWidth(40)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.hide()

    def say(self, text: str) -> None:
        self.setText(without_flags(text))
        self.setVisible(bool(text))


class Entry(QLineEdit):
    """A text field that passes what was typed to `accept`. If that raises `LsmmError`, the text stays in
    the field, marked as wrong, until it is corrected or Esc is pressed."""

    validated = Signal()

    def __init__(self, name: str, accept: Callable[[str], Any], placeholder: str = "", tip: str = "") -> None:
        super().__init__(placeholderText=placeholder, maxLength=MAX_LENGTH)
        describe(self, name, tip)
        self.problem = ""
        self._accept, self._shown, self._typed = accept, "", False
        self.installEventFilter(_PassShortcuts(self, lambda: not self._typed))
        self.textEdited.connect(self._note_typing)
        self.editingFinished.connect(self.commit)

    def show_value(self, text: str, faulty: bool = False) -> None:
        """Show a setting's text, unless it is unchanged and the user is typing or has an entry to correct.

        `faulty` marks a value that is a number, but not one that can be used.
        """
        if text != self._shown:
            self._shown, self._typed, self.problem = text, False, ""
        if not (self._typed or self.problem) and text != self.text():
            self.setText(text)
            self.setCursorPosition(0)
        set_tone(self, "error" if faulty or self.problem else "")

    def commit(self) -> None:
        if self._typed:
            self._typed, self.problem = False, ""
            try:
                self._accept(self.text())
            except LsmmError as error:
                self.problem = str(error)
            self.show_value(self._shown)
            self.validated.emit()

    def type_in(self, text: str) -> None:
        self.setText(text)
        self._note_typing()
        self.commit()

    def refuse(self, text: str, problem: LsmmError) -> None:
        """Show a text with the reason why it was refused, when the fault was found only after `accept` had
        returned."""
        self.setText(text)
        self.problem = str(problem)
        self.validated.emit()

    def discard(self) -> None:
        self._typed, self.problem = False, ""
        self.show_value(self._shown)
        self.validated.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and (self._typed or self.problem):
            self.discard()
        else:
            super().keyPressEvent(event)

    def _note_typing(self) -> None:
        self._typed = True
