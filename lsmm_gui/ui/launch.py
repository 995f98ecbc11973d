"""Starting the application."""

import gc
import os
import signal
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from lsmm_gui.errors import LsmmError
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.faults import FaultDialog, start_log
from lsmm_gui.ui.resources import resource
from lsmm_gui.ui.state.preferences import data_folder
from lsmm_gui.ui.window import Window


def application() -> QApplication:
    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else QApplication(["lsmm-gui"])
    app.setApplicationName("LSMM")
    app.setDesktopFileName("lsmm-gui")
    app.setStyle("Fusion")
    app.setWindowIcon(QIcon(str(resource("icon.png"))))
    return app


def run(source: str | None) -> int:
    app, folder = application(), data_folder()
    window = Window(folder)
    sys.excepthook = FaultDialog(window, start_log(folder)).report
    # Ctrl+C ends the program, and unsaved work is offered next time.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "darwin":
        app.installEventFilter(FileOpenEvents(window))
    window.show()
    QTimer.singleShot(20, window, lambda: settle_in(window, source))
    return app.exec()


def settle_in(window: Window, source: str | None) -> None:
    """Finish starting up once the window is drawn: build the workspace, import the numerics, open
    `source`, and offer any unsaved work."""
    window.workspace.ensurePolished()  # Building it now spares the first model the wait.
    # The modules live for ever, and a collection that skips them is too short to be noticed.
    window.engine.worker.submit(
        Job(Lane.TIDY, lambda _: [import_module("lsmm_gui.study.session")], lambda _: gc.freeze())
    )
    if source:
        window.opener.open(source)
    window.autosave.offer(window, window.opener)


def self_test(source: str, target: str) -> int:
    """Open a model as the window does, without the user's preferences, and export the first final result."""
    app = application()

    def fail(problem: object) -> None:
        print(f"lsmm-gui: {problem}", file=sys.stderr)
        app.exit(2)

    def look() -> None:
        from lsmm_gui.files.export import export_model

        if result := window.engine.final:
            app.processEvents()
            window.grab()
            export_model(result, target)
            app.exit(0)
        elif not window.engine.worker.working:
            fail(window.engine.problem or f"{source} was not opened.")

    def on_exception(kind: type[BaseException], error: BaseException, trace: object) -> None:
        if not isinstance(error, LsmmError):
            sys.__excepthook__(kind, error, error.__traceback__)
        fail(error)

    sys.excepthook = on_exception
    with tempfile.TemporaryDirectory() as folder:
        window = Window(Path(folder))
        window.show()
        window.opener.open(source)
        watch = QTimer(window, interval=50)
        watch.timeout.connect(look)
        window.opener.failed.connect(fail)
        watch.start()
        status = app.exec()
        window.close()
    return status


class FileOpenEvents(QObject):
    """An event filter that opens the files which macOS passes to the application as events.

    Each word of the command line also arrives so, including the launcher's own name. Those are ignored.
    """

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._window = window
        self._arguments = set(map(os.path.realpath, sys.argv))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and event.file() and not self._is_argument(event.file()):
            self._window.opener.open(event.file())
        return False

    def _is_argument(self, path: str) -> bool:
        return os.path.realpath(path) in self._arguments
