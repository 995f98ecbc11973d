"""Messages and questions, always as plain text, and the file dialogs."""

import os
from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QMessageBox, QWidget

from lsmm_gui.ui.state.flags import without_flags

Role = QMessageBox.ButtonRole


def _message(parent: QWidget, icon: QMessageBox.Icon, headline: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, "LSMM", f"{headline}\n\n{without_flags(text)}", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def complain(parent: QWidget, headline: str, problem: object) -> None:
    """Show a warning box, and return without waiting for it to close."""
    box = _message(parent, QMessageBox.Icon.Warning, headline, str(problem))
    box.finished.connect(box.deleteLater)
    box.open()


def ask(parent: QWidget, headline: str, text: str, answers: Mapping[str, QMessageBox.ButtonRole]) -> str:
    """Ask a question in a message box, and return the chosen answer. The first answer is the default, and
    Esc gives the last."""
    box = _message(parent, QMessageBox.Icon.Question, headline, text)
    buttons = {answer: box.addButton(f"&{answer}", role) for answer, role in answers.items()}
    first, *_, last = buttons
    box.setDefaultButton(buttons[first])
    box.setEscapeButton(buttons[last])
    box.exec()
    clicked = box.clickedButton()
    box.deleteLater()
    return next((answer for answer, button in buttons.items() if button is clicked), last)


def file_to_open(
    parent: QWidget, folder: str, patterns: Mapping[str, tuple[str, ...]], title: str = "Open"
) -> str | None:
    everything = {"Models and studies": sum(patterns.values(), ()), **patterns, "All files": ("*",)}
    dialog = QFileDialog(parent, title, folder)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters([f"{kind} ({' '.join(names)})" for kind, names in everything.items()])
    return _chosen_file(dialog)


def file_to_write(parent: QWidget, title: str, stem: str, formats: Mapping[str, str]) -> str | None:
    """Ask the user for a path to write to. Return None if they cancel, or give a suffix that is not offered.

    `stem` is the suggested path without its suffix, and `formats` is {suffix: description}.
    """
    suffixes = {f"{kind} (*{suffix})": suffix for suffix, kind in formats.items()}
    dialog = QFileDialog(parent, title, os.path.dirname(stem))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(list(suffixes))
    dialog.setDefaultSuffix(next(iter(formats)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(suffixes[chosen]))
    dialog.selectFile(os.path.basename(stem) + next(iter(formats)))
    path = _chosen_file(dialog)
    if path and os.path.splitext(path)[1].lower() not in formats:
        complain(parent, "The file was not written.", f"End its name in {' or '.join(formats)}.")
        return None
    return path


def _chosen_file(dialog: QFileDialog) -> str | None:
    path = dialog.selectedFiles()[0] if dialog.exec() else None
    dialog.deleteLater()
    return path


class Dialog(QDialog):
    """A dialog with one button that accepts and one that cancels. It deletes itself when it has closed."""

    def __init__(self, parent: QWidget, title: str, accept: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.buttons = QDialogButtonBox()
        self.buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole)
        self.confirm = self.buttons.addButton(accept, QDialogButtonBox.ButtonRole.AcceptRole)
        self.confirm.setDefault(True)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.finished.connect(self.deleteLater)
