"""What happens to an exception that nobody expected: it is logged, and shown in one dialog."""

import logging
import platform
import traceback
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import PySide6
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QApplication, QDialog, QPlainTextEdit, QWidget

from lsmm_gui import __version__
from lsmm_gui.ui.widgets.basic import button, column, describe, label, row

_MOST_LOG_BYTES = 1_000_000


def start_log(folder: Path) -> Path:
    path = folder / "lsmm.log"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        mode = "w" if path.exists() and path.stat().st_size > _MOST_LOG_BYTES else "a"
        logging.basicConfig(filename=path, filemode=mode, encoding="utf-8", format="%(asctime)s %(message)s")
        logging.captureWarnings(True)
    return path


class FaultDialog(QDialog):
    """The dialog for unexpected exceptions, whose method `report` serves as `sys.excepthook`.

    Later exceptions are added to the same dialog, and a repeated one is shown only once.
    """

    _raised = Signal(str)

    def __init__(self, parent: QWidget, log: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Unexpected error")
        self._seen: set[str] = set()
        versions = f"LSMM {__version__}, Python {platform.python_version()}, PySide {PySide6.__version__}"
        self.details = QPlainTextEdit(f"{versions}, {platform.system()}", readOnly=True, tabChangesFocus=True)
        describe(self.details, "Details")
        text = "Something went wrong in LSMM. Your work is still here, and you can save it or go on."
        self.copy = button(
            "Copy details", lambda: QApplication.clipboard().setText(self.details.toPlainText())
        )
        self.setLayout(
            column(
                label(f"{text}\nThe details are also in {log}.", wrap=True),
                self.details,
                row(self.copy, None, button("Close", self.close)),
                margin=12,
            )
        )
        self.resize(640, 360)
        self._raised.connect(self._add, Qt.ConnectionType.QueuedConnection)  # Never from inside a repaint.

    def report(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        details = "".join(traceback.format_exception(kind, error, trace))
        if details not in self._seen:
            self._seen.add(details)
            logging.getLogger(__name__).error("Unexpected error\n%s", details)
            self._raised.emit(details)

    def _add(self, details: str) -> None:
        self.details.appendPlainText("\n" + details)
        self.show()
