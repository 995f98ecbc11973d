"""Keeps unsaved work on disk, and offers it after a crash."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.study.saved import Study
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.dialogs.messages import Role, ask
from lsmm_gui.ui.opening import Opener
from lsmm_gui.ui.state.display import Display

if TYPE_CHECKING:
    from lsmm_gui.study.recovery import Abandoned, Recovery


class Autosave(QObject):
    """Saves unsaved work for recovery after a crash. It has a thread of its own, so that it never waits
    behind a computation."""

    announced = Signal(str)

    def __init__(self, engine: Engine, display: Display, folder: Path) -> None:
        super().__init__()
        self._engine, self._document = engine, engine.document
        self._display, self._folder = display, folder
        self._thread = ThreadPoolExecutor(1, "autosave")
        self._soon = QTimer(self, singleShot=True, interval=500)
        self._soon.timeout.connect(self._keep)
        for changed in engine.document.changed, engine.changed:  # The finished model is kept too.
            changed.connect(self._schedule)

    @cached_property
    def _recovery(self) -> "Recovery":
        from lsmm_gui.study.recovery import Recovery

        return Recovery(self._folder)

    def offer(self, window: QWidget, opener: Opener) -> None:
        """Offer to restore the unsaved work that a crash left behind, one recovery file at a time.

        The next is offered only if the user discards this one.
        """
        from lsmm_gui.study.recovery import abandoned

        for work in abandoned(self._folder):
            answer = ask(
                window,
                f"Restore your unsaved work on {work.name}?",
                f"LSMM did not close properly. The last change was on {work.saved_at:%Y-%m-%d at %H:%M}.",
                {"Restore": Role.AcceptRole, "Discard": Role.DestructiveRole, "Later": Role.RejectRole},
            )
            if answer == "Restore":
                opener.restore(work.name, work.load, partial(self._keep, work))
            if answer != "Discard":
                return
            work.discard()

    def close(self) -> None:
        """Stop saving and delete the recovery file, once the work has been saved or given up."""
        self._soon.stop()
        self._thread.shutdown(cancel_futures=True)
        self._recovery.discard()

    def _schedule(self) -> None:
        if self._document.is_open and not (self._soon.isActive() or self._document.dragging):
            self._soon.start()

    def _keep(self, instead_of: "Abandoned | None" = None) -> None:
        study = replace(self._engine.study_to_save(), view=self._display.viewpoint)
        self._thread.submit(self._write, study if self._document.modified else None, instead_of)

    def _write(self, study: Study | None, instead_of: "Abandoned | None") -> None:
        try:
            if study:
                self._recovery.save(study)
            else:
                self._recovery.discard()
        except LsmmError as error:
            self.announced.emit(f"Your work is not protected against a crash. {error}")
            return
        if instead_of:
            instead_of.discard()
