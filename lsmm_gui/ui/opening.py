"""Opening models and studies, and saving studies. Nothing is replaced until the new one has been read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Contents
from lsmm_gui.progress import Progress
from lsmm_gui.study.saved import SUFFIX, Origin, Study, is_study, load_study, save_study
from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.systems.model import System
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.importing import ImportDialog, inspect
from lsmm_gui.ui.dialogs.messages import Role, ask, complain, file_to_open, file_to_write
from lsmm_gui.ui.dialogs.transfer import TransferDialog
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.preferences import Preferences

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session

Then = Callable[[], None] | None
"""What to do once the model is open."""


class Opener(QObject):
    announced = Signal(str)
    failed = Signal(str)
    replaced = Signal(list)
    """The model was replaced. It carries a sentence for each setting that no longer fits."""

    def __init__(self, window: QWidget, engine: Engine, display: Display, preferences: Preferences) -> None:
        super().__init__(window)
        self._window, self._display, self._preferences = window, display, preferences
        self._document, self._worker = engine.document, engine.worker
        self._engine = engine

    def browse(self, review: bool = False, title: str = "Open", then: Then = None) -> None:
        if path := self._choose_file(title):
            self.open(path, review, then)

    def open(self, source: str, review: bool = False, then: Then = None) -> None:
        """Open a model, an example or a study in the background, and call `then` once it is open. With
        `review`, the import panel opens even if nothing is in doubt."""
        source = source if source.startswith(PREFIX) else os.path.abspath(source)
        take = partial(self._take, source, then)
        self._start(os.path.basename(source), partial(_read, source, review), take)

    def reload(self) -> None:
        """Read the model's file again, and keep the settings. Ask for the file if it is not known."""
        if origin := self._document.study.model_origin:
            self.replace_model(origin.source)
        else:
            self.browse_variant()

    def browse_variant(self) -> None:
        if path := self._choose_file("Replace the model, and keep the settings"):
            self.replace_model(os.path.abspath(path))

    def replace_model(self, source: str) -> None:
        def take(found: tuple[System, Origin] | Contents) -> None:
            if isinstance(found, Contents):
                ImportDialog(self._window, self._worker, self._display, (source, found), self._carry).open()
            else:
                self._carry(*found)

        read = partial(_read_variant, source, self._document.study.model_origin)
        self._start(os.path.basename(source), read, take)

    def _carry(self, system: System, origin: Origin) -> None:
        """Replace the open model by `system`, as one step of undo. The settings and the pinned results are
        first adapted to it in the background."""
        document, study = self._document, self._document.study

        def take(carried: tuple[Study, list[str]]) -> None:
            if document.study is not study:  # It was edited in the meantime.
                self._carry(system, origin)
                return
            is_same = study.model_origin is not None and study.model_origin.source == origin.source
            name = "Reload model" if is_same else "Replace model"
            document.replace_model(name, carried[0], self._display.viewpoint)
            self.replaced.emit(carried[1])
            self.announced.emit(f"Read {origin.source}" + ("" if carried[1] else ", and kept all settings"))

        self._start(system.name, partial(_carried, study, system, origin, self._engine.session), take)

    def _choose_file(self, title: str) -> str | None:
        from lsmm_gui.files.load import FILE_PATTERNS

        patterns = {"LSMM study": (f"*{SUFFIX}",), **FILE_PATTERNS}
        return file_to_open(self._window, self._preferences.folder, patterns, title)

    def type_in(self) -> None:
        self._worker.cancel(Lane.OPEN)
        TransferDialog(self._window, self._worker, self._display, self._open_system).open()

    def restore(self, name: str, load: Callable[[], Study], restored: Callable[[], None]) -> None:
        """Recover an unsaved study by calling `load` in the background. If the user lets the present study
        close, open the recovered one as modified, and call `restored`."""

        def take(study: Study) -> None:
            if self.may_discard():
                self._document.open(study, modified=True)
                restored()

        self._start(name, partial(_load, load), take)

    def may_discard(self) -> bool:
        """Ask the user to save any changes, and tell whether the study may now be closed."""
        if not self._document.modified:
            return True
        answer = ask(
            self._window,
            f"Save the study of {self._document.system.name}?",
            "It has changes that will be lost otherwise.",
            {"Save": Role.AcceptRole, "Discard": Role.DestructiveRole, "Cancel": Role.RejectRole},
        )
        return answer == "Discard" or (answer == "Save" and self.save())

    def save(self) -> bool:
        return self._write(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        path = file_to_write(self._window, "Save study", self.suggestion(), {SUFFIX: "LSMM study"})
        return path is not None and self._write(path)

    def suggestion(self) -> str:
        """Suggest a path, without a suffix, for a file that is made from the open model."""
        name = os.path.basename(self._document.path or self._document.system.name).removeprefix(PREFIX)
        stem = re.sub(r"[^\w-]+", "_", name.partition(".")[0]).strip("_")[:60]
        return os.path.join(self._preferences.folder, stem or "model")

    def _write(self, path: str) -> bool:
        try:
            save_study(study := replace(self._engine.study_to_save(), view=self._display.viewpoint), path)
        except LsmmError as error:
            complain(self._window, "The study was not saved.", error)
            return False
        self._document.mark_saved(path)
        self._preferences.remember(path)
        is_pending = not study.stored(study.settings) and self._worker.busy(Lane.FIRST_SETTINGS, Lane.REDUCE)
        self.announced.emit(
            f"Saved {path}, without the model that is still being fitted" if is_pending else f"Saved {path}"
        )
        return True

    def _start(
        self, name: str, work: Callable[[Progress], Iterable[Any]], take: Callable[[Any], None]
    ) -> None:
        def fail(error: LsmmError) -> None:
            complain(self._window, f"{name} was not opened.", error)
            self.failed.emit(str(error))

        self._worker.cancel(Lane.OPEN)
        self._worker.submit(Job(Lane.OPEN, work, take, fail))

    def _take(self, source: str | None, then: Then, found: Study | Contents) -> None:
        if isinstance(found, Contents):
            assert source
            use = partial(self._open_system, then=then)
            ImportDialog(self._window, self._worker, self._display, (source, found), use).open()
        elif self.may_discard():
            if source and not source.startswith(PREFIX):
                self._preferences.remember(source)
            self._document.open(
                found, source if source and is_study(source) else None, modified=source is None
            )
            if not self._document.path:
                self._engine.choose_first_settings()
            self.announced.emit(f"Opened {source or found.system.name}")
            if then:
                then()

    def _open_system(self, system: System, origin: Origin | None = None, then: Then = None) -> None:
        self._start(
            system.name,
            lambda _: [_new_study(system, origin)],
            partial(self._take, origin.source if origin else None, then),
        )


def _read(source: str, review: bool, progress: Progress) -> Iterator[Study | Contents]:
    if is_study(source):
        yield from _load(partial(load_study, source), progress)
        return
    contents = inspect(source, None, progress)
    if not (contents.ask or review) and contents.best and contents.best.system:
        yield _new_study(contents.best.system, Origin(source))
    else:
        yield _for_review(contents)


def _read_variant(
    source: str, earlier: Origin | None, progress: Progress
) -> Iterator[tuple[System, Origin] | Contents]:
    """Read a replacement for the open model from `source`, with the options and variable of the `earlier`
    import, and yield the system and its origin. If it is unclear which model is meant, yield the file's
    contents for the import panel instead."""
    from lsmm_gui.study.variant import origin_like

    if is_study(source):
        yield load_study(source).system, Origin(source)
        return
    origin = origin_like(source, earlier)
    contents = inspect(source, origin.options, progress)
    named = next((found for found in contents.usable if found.name == origin.variable), None)
    if (
        (found := named or contents.best)
        and found.system
        and (named or not (contents.ask or origin.variable))
    ):
        yield found.system, origin
    else:
        yield _for_review(inspect(source, None, progress) if origin.options else contents)


def _carried(
    study: Study, system: System, origin: Origin, session: Session, progress: Progress
) -> Iterator[tuple[Study, list[str]]]:
    from lsmm_gui.study.variant import with_model

    progress.report("Carrying the settings over")
    yield with_model(study, system, origin, session, progress)


def _for_review(contents: Contents) -> Contents:
    """Return the contents if the import panel could make a model of them, and otherwise refuse the file."""
    if contents.usable or contents.columns or sum(found.numeric for found in contents.variables) > 1:
        return contents
    reasons = [contents.problem, *(candidate.problem for candidate in contents.candidates[:5])]
    raise LsmmError("\n".join(filter(None, reasons)))


def _load(load: Callable[[], Study], progress: Progress) -> Iterator[Study]:
    progress.report("Reading the study")
    import_module("lsmm_gui.study.session")  # Here, or the window's thread would have to.
    yield load()


def _new_study(system: System, origin: Origin | None) -> Study:
    from lsmm_gui.study.opening import initial_settings

    import_module("lsmm_gui.study.session")  # Here, or the window's thread would have to.
    return Study(system, initial_settings(system), origin=origin)
