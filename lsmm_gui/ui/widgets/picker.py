"""A drop-down list for choosing any number of inputs or outputs."""

from collections.abc import Sequence

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtWidgets import QComboBox, QFrame, QListWidget, QListWidgetItem, QSizePolicy

from lsmm_gui.ui.widgets.basic import button, column, describe, row


class Picker(QComboBox):
    """A drop-down list with check boxes. The choice takes effect when the list closes, so that it is
    computed once and is one step of undo."""

    picked = Signal(object)
    """Emitted with the indices of the ticked rows, of which there is at least one."""

    def __init__(self, noun: str, tip: str) -> None:
        super().__init__()
        describe(self, f"{noun.capitalize()}s to reduce", tip)
        self.addItem("")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._noun = noun
        self._names: Sequence[str] = ()
        self._chosen: tuple[int, ...] = ()
        self.list = QListWidget()
        self.list.setSpacing(1)
        self.list.setProperty("tone", "picker")
        describe(self.list, f"{noun.capitalize()}s")
        self.popup = _Popup(self, Qt.WindowType.Popup)
        buttons = row(
            button("All", lambda: self._finish_with(range(len(self._names)))),
            button("Only this", lambda: self._finish_with([self.list.currentRow()]), "The highlighted one."),
            button("Done", self.popup.close),
        )
        self.popup.setLayout(column(self.list, buttons, margin=5))
        self.popup.setFrameShape(QFrame.Shape.StyledPanel)
        self.popup.closed.connect(self._finish)
        self.list.itemActivated.connect(lambda item: self._finish_with([self.list.row(item)]))

    def show_choice(self, names: Sequence[str], chosen: tuple[int, ...]) -> None:
        if (names, chosen) != (self._names, self._chosen):
            self._names, self._chosen = (), ()
            self.popup.close()  # Its rows no longer mean what they did.
        self._names, self._chosen = names, chosen
        if len(chosen) == 1:
            name = names[chosen[0]]
            text = f"{self._noun} {name}" if name.isdecimal() else name
        elif len(chosen) == len(names):
            text = f"all {len(names):,} {self._noun}s"
        else:
            text = f"{len(chosen):,} of {len(names):,} {self._noun}s"
        self.setItemText(0, text)
        self.setEnabled(len(names) > 1)

    def showPopup(self) -> None:
        self.list.clear()
        for name in self._names:
            QListWidgetItem(f"{self._noun.capitalize()} {name}" if name.isdecimal() else name, self.list)
        self._tick(self._chosen)
        self.list.setCurrentRow(min(self._chosen, default=0))
        self.list.setFixedHeight((self.list.sizeHintForRow(0) + 2) * min(len(self._names), 14) + 6)
        self.popup.adjustSize()
        self.popup.move(self.mapToGlobal(QPoint(0, self.height())))
        self.popup.show()
        self.list.setFocus()

    def _tick(self, rows: Sequence[int]) -> None:
        ticked = set(rows)
        for at in range(self.list.count()):
            self.list.item(at).setCheckState(
                Qt.CheckState.Checked if at in ticked else Qt.CheckState.Unchecked
            )

    def _finish_with(self, rows: Sequence[int]) -> None:
        self._tick(rows)
        self.popup.close()

    def _finish(self) -> None:
        rows = range(self.list.count() if self._names else 0)
        ticked = tuple(at for at in rows if self.list.item(at).checkState() == Qt.CheckState.Checked)
        if ticked and ticked != self._chosen:
            self.picked.emit(ticked)


class _Popup(QFrame):
    closed = Signal()

    def hideEvent(self, event: object) -> None:
        self.closed.emit()
