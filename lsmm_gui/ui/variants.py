"""The strip over the plots that offers to reload a changed file, and says which settings no longer fit."""

import os
from collections.abc import Callable, Sequence

from PySide6.QtCore import QFileSystemWatcher, QTimer
from PySide6.QtWidgets import QFrame

from lsmm_gui.study.saved import is_study
from lsmm_gui.ui.state.document import Document
from lsmm_gui.ui.state.flags import without_flags
from lsmm_gui.ui.widgets.basic import button, label, row, tooltip

_QUIET_MILLISECONDS = 700  # A tool writes its files in many steps, and the offer waits for the last.
_MOST_NOTES = 4


class VariantBar(QFrame):
    def __init__(self, document: Document, reload: Callable[[], None]) -> None:
        super().__init__()
        self._document = document
        self.setProperty("tone", "banner")
        self.text = label(wrap=True)
        self.reload, self.undo = button("Reload", reload), button("Undo", document.undo)
        self.setLayout(layout := row(self.text, self.reload, self.undo, button("Close", self.hide)))
        layout.setStretch(0, 1)
        layout.setContentsMargins(10, 4, 6, 4)
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self._steps = 0
        self._watcher = QFileSystemWatcher(self)
        self._quiet = QTimer(self, singleShot=True, interval=_QUIET_MILLISECONDS)
        self._quiet.timeout.connect(self._look)
        self._watcher.fileChanged.connect(lambda: self._quiet.start())
        self._watcher.directoryChanged.connect(self._follow_folder)
        document.opened.connect(self._watch)
        document.changed.connect(self._follow_history)
        self.hide()

    def report(self, notes: Sequence[str]) -> None:
        """Say what became of the settings when the model was replaced."""
        if notes:
            more = [f"And {len(notes) - _MOST_NOTES} more."] if len(notes) > _MOST_NOTES else []
            self._say("\n".join([*notes[:_MOST_NOTES], *more]), offers_reload=False)
            self.text.setToolTip(tooltip("\n".join(notes)))

    def _say(self, text: str, offers_reload: bool) -> None:
        self._steps = len(self._document.past)
        self.text.setText(without_flags(text))
        self.text.setToolTip("")
        self.reload.setVisible(offers_reload)
        self.undo.setVisible(not offers_reload)
        self.show()

    def _follow_history(self) -> None:
        """Hide the bar's Undo button once the replacement of the model is no longer the latest step of
        undo."""
        if len(self._document.past) != self._steps:
            self.undo.hide()

    def _watch(self) -> None:
        study = self._document.study
        self.hide()
        if watched := self._watcher.files() + self._watcher.directories():
            self._watcher.removePaths(watched)
        files = study.system.read_from if study.model_origin else ()
        self._stamps = {file: _stamp(file) for file in files if not is_study(file)}
        self._add_paths()

    def _add_paths(self) -> None:
        """Add the model's files and their folders to the file watcher. The folders are needed because a file
        that is deleted and written anew drops out of the watch."""
        paths = {*self._stamps, *map(os.path.dirname, self._stamps)}
        if missing := paths.difference(self._watcher.files(), self._watcher.directories()):
            self._watcher.addPaths(sorted(missing))

    def _follow_folder(self) -> None:
        if not self._quiet.isActive():  # A busy folder must not put the offer off for ever.
            self._quiet.start()

    def _look(self) -> None:
        self._add_paths()
        now = {file: _stamp(file) for file in self._stamps}
        if all(now.values()) and (changed := [file for file in now if now[file] != self._stamps[file]]):
            self._stamps = now
            self._say(f"{os.path.basename(changed[0])} has changed on disk.", offers_reload=True)


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
