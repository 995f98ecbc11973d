"""Someone at the window, who has only the mouse and the keyboard."""

import time
from contextlib import contextmanager

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from PySide6.QtGui import QAction, QContextMenuEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLineEdit, QMessageBox

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Study
from lsmm_gui.ui.background.worker import WORK, Lane
from lsmm_gui.ui.dialogs.export import ExportDialog

Key, LEFT, CTRL = Qt.Key, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


def breathe(milliseconds=0):
    """Run the event loop, and let the background have the GIL."""
    end = time.monotonic() + milliseconds / 1000
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if time.monotonic() >= end:
            return
        time.sleep(0.002)


def workers():
    """List the processes that the program has started for its computations."""
    return [
        child for child in psutil.Process().children() if "lsmm_gui.processes" in " ".join(child.cmdline())
    ]


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        breathe(4)


def press(parent, text):
    buttons = parent.findChildren(QAbstractButton)
    (button,) = (b for b in buttons if b.text().replace("&", "") == text and not b.isHidden())
    QTest.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))


def type_into(editor, text):
    editor.setFocus()
    editor.selectAll()
    QTest.keyClick(editor, Key.Key_Delete)
    if text.isascii():
        QTest.keyClicks(editor, text)
    else:
        editor.insert(text)
    QTest.keyClick(editor, Key.Key_Return)
    breathe()


def choose(choice, value):
    """Open the list, go to the value and press Enter."""
    QTest.keyClick(choice, Key.Key_Space)
    for key in (Key.Key_Home, *[Key.Key_Down] * choice.values.index(value), Key.Key_Return):
        QTest.keyClick(choice.view(), key)


def pick(picker, rows):
    """Open the list, click until just these rows are ticked, and close it."""
    QTest.mousePress(picker, LEFT)
    QTest.mouseRelease(picker, LEFT)
    for row in range(picker.list.count()):
        item = picker.list.item(row)
        if (item.checkState() == Qt.CheckState.Checked) != (row in rows):
            box = picker.list.visualItemRect(item)
            QTest.mouseClick(picker.list.viewport(), LEFT, pos=QPoint(box.left() + 9, box.center().y()))
    press(picker.popup, "Done")
    breathe()


def show_tab(tabs, title):
    (index,) = (at for at in range(tabs.count()) if tabs.tabText(at) == title)
    QTest.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(index).center())
    breathe()


def cell(table, row, column):
    return table.model().index(row, column).data()


def click_cell(table, row, column=0, left=40):
    index = table.model().index(row, column)
    table.scrollTo(index)
    rectangle = table.visualRect(index)
    QTest.mouseClick(table.viewport(), LEFT, pos=QPoint(rectangle.left() + left, rectangle.center().y()))


def tick(table, row, column=0):
    click_cell(table, row, column, left=9)


def edit_cell(table, row, column, text):
    table.setFocus()
    table.setCurrentIndex(table.model().index(row, column))
    QTest.keyClick(table, Key.Key_F2)
    type_into(table.indexWidget(table.currentIndex()), text)


def scroll(canvas, position, notches):
    point, turn = QPointF(position), QPoint(0, 120 * notches)
    none = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(point, canvas.mapToGlobal(point), QPoint(), turn, *none, False)
    QApplication.sendEvent(canvas.viewport(), event)


def context_menu(canvas, position):
    event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, position, canvas.mapToGlobal(position))
    QApplication.sendEvent(canvas.viewport(), event)
    return QApplication.activePopupWidget()


def handle_position(canvas, handles, index):
    box = canvas.plots[handles.row].vb
    y = np.mean(box.viewRange()[1]) if handles.y is None else handles.y[index]
    return canvas.position_of(handles.x[index], y, handles.row)


@contextmanager
def holding(canvas, start):
    """Press the button at `start`. The block gets a function that moves the mouse, and ends in a release."""
    path = [start]

    def move(position):
        path.append(position)
        QTest.mouseMove(canvas.viewport(), position)
        breathe()

    QTest.mousePress(canvas.viewport(), LEFT, pos=start)
    yield move
    QTest.mouseRelease(canvas.viewport(), LEFT, pos=path[-1])


def drag(canvas, start, end, steps=4):
    with holding(canvas, start) as move:
        for step in range(1, steps + 1):
            move(start + (end - start) * (step / steps))


class User:
    def __init__(self, window):
        self.window, self.document, self.engine = window, window.document, window.engine
        self.answers = []
        """Given in turn to questions and file dialogs. With none left, they get Discard and Cancel."""
        self.questions, self.complaints = [], []
        self._watch = QTimer(window, interval=5)
        self._watch.timeout.connect(self._answer)
        self._watch.start()

    @property
    def space(self):
        return self.window.workspace

    @property
    def settings(self):
        return self.document.settings

    def _answer(self):
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QFileDialog):
            if self.answers and (path := self.answers.pop(0)):
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
                dialog.accept()
            else:
                dialog.reject()
        elif isinstance(dialog, QMessageBox) and dialog.icon() == QMessageBox.Icon.Question:
            self.questions.append(dialog.text())
            press(dialog, self.answers.pop(0) if self.answers else "Discard")
        elif isinstance(dialog, QMessageBox):
            assert dialog.textFormat() == Qt.TextFormat.PlainText
            self.complaints.append(dialog.text())
            dialog.accept()

    def menu(self, text, *answers):
        self.answers += answers
        (item,) = (
            item
            for item in self.window.findChildren(QAction, options=Qt.FindChildOption.FindDirectChildrenOnly)
            if item.text().replace("&", "").startswith(text)
        )
        item.trigger()
        if answers and isinstance(dialog := QApplication.activeModalWidget(), ExportDialog):
            press(dialog, "Export…")

    def unfold_options(self):
        press(self.space.goal, "More options")
        breathe()

    def open(self, source):
        self.window.opener.open(str(source))
        return self.settle()

    def show(self, system, **settings):
        """Open a model with just these settings."""
        self.document.open(Study(system, Settings(**settings)))
        return self.settle()

    def settle(self, *lanes):
        """Wait for the background and give the result. The other orders are waited for only if named."""
        lanes = [lane for lane in WORK if lane != Lane.FAMILY or lane in lanes]
        breathe()
        while True:  # Drawing a result may ask for more work.
            wait_until(lambda: not self.engine.worker.busy(*lanes))
            breathe(4)
            if not self.engine.worker.busy(*lanes):
                break
        wait_until(lambda: not isinstance(QApplication.activeModalWidget(), QMessageBox))
        return self.engine.final

    def dialog(self, kind):
        wait_until(lambda: isinstance(QApplication.activeModalWidget(), kind))
        return QApplication.activeModalWidget()

    def leave(self):
        self.answers.clear()
        while dialog := QApplication.activeModalWidget() or QApplication.activePopupWidget():
            dialog.close()
        self.engine.worker.cancel(*WORK)
        assert self.window.close()
        self._watch.stop()
        self.window.deleteLater()
        breathe()
