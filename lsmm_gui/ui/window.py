"""The main window, which ties the parts together."""

import os
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QSize
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QInputDialog, QMainWindow, QStackedWidget, QWidget

from lsmm_gui.progress import Progress
from lsmm_gui.ui import theme
from lsmm_gui.ui.autosave import Autosave
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.help import HelpDialog
from lsmm_gui.ui.dialogs.messages import Role, ask
from lsmm_gui.ui.exporting import Exporter
from lsmm_gui.ui.jobs import Starter
from lsmm_gui.ui.menus import Commands, Menus
from lsmm_gui.ui.opening import Opener
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.document import Document
from lsmm_gui.ui.state.preferences import Preferences
from lsmm_gui.ui.variants import VariantBar
from lsmm_gui.ui.welcome import Welcome
from lsmm_gui.ui.widgets.basic import column
from lsmm_gui.ui.widgets.status import StatusBar
from lsmm_gui.ui.workspace import Workspace


class Window(QMainWindow):
    def __init__(self, folder: Path) -> None:
        """Build the window. `folder` holds the preferences and the unsaved work."""
        super().__init__()
        self.setAcceptDrops(True)
        self._preferences_path = folder / "preferences.json"
        self.preferences = preferences = Preferences.load(self._preferences_path)
        self.document = Document()
        self._kind: object = None
        """The kind of the model that was opened last."""
        self.engine = Engine(self.document, preferences.scheduler or None)
        self.display = Display(theme.resolve(preferences.theme), preferences.hertz, preferences.decibels)
        theme.apply(self, self.display.colors)
        self.opener = Opener(self, self.engine, self.display, preferences)
        self.exporter = Exporter(self, self.engine, self.display, preferences, self.opener.suggestion)
        self.autosave = Autosave(self.engine, self.display, folder / "unsaved")
        self.status = StatusBar(self.engine)
        self.setStatusBar(self.status)
        self.starter = Starter(
            self, self.engine, self.display, self.opener, self.exporter, lambda: self.workspace
        )
        commands = Commands(
            self.document,
            self.display,
            preferences,
            self.opener,
            self.exporter,
            self.starter,
            workspace=lambda: self.workspace,
            cancel=self.status.cancel_work,
            choose_theme=self.choose_theme,
            choose_scheduler=self.ask_for_scheduler,
            show_help=self.show_help,
        )
        self.menus = Menus(self, commands)
        self.pages = QStackedWidget()
        self.welcome = Welcome(preferences.recent, self.opener, self.starter)
        self.pages.addWidget(self.welcome)
        self.variants = VariantBar(self.document, self.opener.reload)
        self.opener.replaced.connect(self.variants.report)
        self.setCentralWidget(centre := QWidget())
        centre.setLayout(layout := column(self.variants, self.pages))
        layout.setStretch(1, 1)
        for source in (self.document, self.opener, self.exporter, self.autosave):
            source.announced.connect(self.status.announce)
        self.document.opened.connect(self._show_workspace)
        self.document.changed.connect(self._show_title)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._follow_theme)
        self.setWindowTitle("LSMM")
        if not self.restoreGeometry(QByteArray.fromBase64(preferences.geometry.encode())):
            self.resize(QSize(1440, 860).boundedTo(self.screen().availableSize() - QSize(4, 32)))
        self.welcome.setFocus()

    @cached_property
    def workspace(self) -> Workspace:
        """The plots and panels. They are built on first use, so that the window appears sooner."""
        workspace = Workspace(self.engine, self.display, self.preferences.layout)
        workspace.help_wanted.connect(self.show_help)
        self.pages.addWidget(workspace)
        return workspace

    @cached_property
    def help(self) -> HelpDialog:
        return HelpDialog(self)

    def show_help(self, topic: str | None = None) -> None:
        self.help.show_topic(
            topic or (self.workspace.focused_panel or "plots" if self.document.is_open else "start")
        )

    def choose_theme(self, choice: str) -> None:
        self.preferences.theme = choice
        self._follow_theme()

    def ask_for_scheduler(self) -> None:
        address, accepted = QInputDialog.getText(
            self,
            "Cluster scheduler",
            "The address of a Dask scheduler for the solves of large sparse models,\n"
            "such as tcp://host:8786. Leave it empty to use this computer.",
            text=self.preferences.scheduler,
        )
        if accepted and address.strip() != self.preferences.scheduler:
            self.preferences.scheduler = address.strip()
            self.engine.use_scheduler(address.strip() or None)

    def _follow_theme(self) -> None:
        colors = theme.resolve(self.preferences.theme)
        if colors is not self.display.colors:
            theme.apply(self, colors)
            self.display.set(colors=colors)

    def _show_workspace(self) -> None:
        self.pages.setCurrentWidget(self.workspace)
        if self._kind is self.document.kind and (self.document.past or self.document.future):
            self.display.set(mode=None)  # Another variant of the model is looked at in the same way.
        else:
            self.display.adopt(self.document.system, self.document.study.view)
            self.workspace.show_first_tab()
        self._kind = self.document.kind
        if self.engine.lacks_ports:
            self.workspace.model.ask_for_ports()
        self.engine.worker.submit(Job(Lane.TIDY, partial(_store, self._snapshot(), self._preferences_path)))

    def _show_title(self) -> None:
        if self.document.dragging:
            return
        name = os.path.basename(self.document.path) if self.document.path else self.document.system.name
        # Qt replaces [*] by the mark for unsaved changes.
        self.setWindowTitle(name.replace("[*]", "[*][*]") + "[*] – LSMM")
        self.setWindowModified(self.document.modified)

    def _snapshot(self) -> Preferences:
        preferences = self.preferences
        preferences.hertz, preferences.decibels = self.display.prefers_hertz, self.display.decibels
        preferences.geometry = bytes(self.saveGeometry().toBase64().data()).decode()
        if self.document.is_open:
            preferences.layout = self.workspace.layout_record
        return replace(preferences)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        """Open a dropped file. If it is a record like the open one, check the model on it instead."""
        path = next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        if self.document.is_open:
            tab = self.workspace.time
            tab.check_on(path, lambda: self.opener.open(path), lambda: self.workspace.show_view(type(tab)))
        else:
            self.opener.open(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not (self._may_abandon_exports() and self.opener.may_discard()):
            event.ignore()
            return
        preferences = self._snapshot()
        self.hide()  # A factorisation under way cannot be interrupted, and nobody should watch it end.
        self.engine.close()
        self.autosave.close()
        preferences.save(self._preferences_path)
        # A plot still waiting for its layout would get it at exit, when PySide can no longer call Python.
        for _ in range(5):  # One layout asks for the next, up and down the nested items.
            QGuiApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)

    def _may_abandon_exports(self) -> bool:
        if not self.engine.worker.busy(Lane.EXPORT):
            return True
        answers = {"Close anyway": Role.DestructiveRole, "Wait": Role.RejectRole}
        return (
            ask(self, "An export is not finished.", "If you close now, its file is not written.", answers)
            != "Wait"
        )


def _store(preferences: Preferences, path: Path, progress: Progress) -> list[None]:
    """Save the preferences. This runs as a background job, since waiting for the disk would stall the
    window."""
    preferences.save(path)
    return []
