"""Writing results to files and to the clipboard."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.reduction.result import Result
from lsmm_gui.study.saved import Origin
from lsmm_gui.systems.model import Measured
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.export import SamplingDialog
from lsmm_gui.ui.dialogs.messages import Role, ask, complain, file_to_write
from lsmm_gui.ui.plots.plot import PICTURE_FORMATS, Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.preferences import Preferences

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session

    Writer = Callable[[Session, Result, Progress], Sequence[object] | None]


class Exporter(QObject):
    """What is exported is always the final result of the present settings, however long that takes."""

    announced = Signal(str)

    def __init__(
        self,
        window: QWidget,
        engine: Engine,
        display: Display,
        preferences: Preferences,
        suggestion: Callable[[], str],
    ) -> None:
        super().__init__(window)
        self._window, self._engine, self._display = window, engine, display
        self._preferences, self._suggestion = preferences, suggestion

    def discretise(self) -> None:
        SamplingDialog(self._window, self._engine, self._display).open()

    def model(self) -> None:
        from lsmm_gui.files.export import model_formats

        model = self._engine.result.model if self._engine.result else self._engine.document.system
        formats = model_formats(model)
        if model.network and ".cir" in formats:  # What a network's user most likely wants comes first.
            formats = {".cir": formats[".cir"]} | formats
        if path := self._choose("Export the reduced model", "reduced", formats):
            self._once_settled(partial(self._export_model, path))

    def _export_model(self, path: str) -> None:
        """Ask first if there is something that the user of the file should know."""
        from lsmm_gui.files.export import export_model, export_warning

        document, session = self._engine.document, self._engine.session
        system, settings, omission = document.system, document.settings, self._engine.channels.omission

        def write(result: Result, progress: Progress) -> list[str]:
            return [_wrote(export_model(result, path), omission)]

        def check(progress: Progress) -> Iterator[tuple[Result, str]]:
            result = session.reduce(settings, progress)
            yield (
                result,
                export_warning(
                    result, session.subject(settings) if isinstance(system, Measured) else system, path
                ),
            )

        def confirm(checked: tuple[Result, str]) -> None:
            result, warning = checked
            if not warning:
                self._submit(partial(write, result), self.announced.emit)
                return
            remedies = {remedy.label: remedy for remedy in remedies_of(warning) if document.system is system}
            answers = dict.fromkeys(remedies, Role.AcceptRole)
            answers |= {"Export anyway": Role.DestructiveRole, "Cancel": Role.RejectRole}
            answer = ask(self._window, "Export this model?", self._display.sentence(warning), answers)
            if answer in remedies:
                document.edit(answer, remedies[answer].applied(settings))
                self._export_model(path)
            elif answer == "Export anyway":
                self._submit(partial(write, result), self.announced.emit)

        self._submit(check, confirm)

    def family(self) -> None:
        from lsmm_gui.files.export import export_family

        def write(session: Session, result: Result, progress: Progress) -> None:
            others = [order for order in session.family_orders(result) if order != result.order]
            family = {
                member.order: member
                for member in (*session.family(result.settings, others, progress), result)
            }
            export_family([family[order] for order in sorted(family)], str(path), result)

        if path := self._choose("Export the whole family", "family", {".mat": "MATLAB file"}):
            self._once_settled(partial(self._export, path, write))

    def response(self) -> None:
        from lsmm_gui.files.export import export_response

        hertz = self._display.hertz

        def write(session: Session, result: Result, progress: Progress) -> None:
            export_response(result.curves, str(path), hertz)

        if path := self._choose("Export both responses", "response", {".csv": "CSV table"}):
            self._once_settled(partial(self._export, path, write))

    def picture(self, plot: Plot) -> None:
        if path := self._choose(f"Export: {plot.canvas.accessibleName()}", "plot", PICTURE_FORMATS):
            try:
                plot.save_picture(path)
            except LsmmError as error:
                self._refuse(error)
            else:
                self.announced.emit(f"Wrote {path}")

    def copy_picture(self, plot: Plot) -> None:
        plot.copy_picture()
        self.announced.emit("Copied the plot")

    def copy_code(self, python: bool) -> None:
        from lsmm_gui.study.snippets import as_command, as_python

        document = self._engine.document
        origin = document.study.origin or (Origin(document.path) if document.path else None)
        try:
            text = (as_python if python else as_command)(replace(document.study, origin=origin))
        except LsmmError as error:
            complain(self._window, "Nothing was copied.", error)
        else:
            QApplication.clipboard().setText(text)
            self.announced.emit("Copied the Python code" if python else "Copied the command")

    def _choose(self, title: str, ending: str, formats: Mapping[str, str]) -> str | None:
        from lsmm_gui.files.export import matlab_name

        if self._engine.lacks_ports and ending != "plot":
            self._refuse(
                LsmmError("There is no reduced model yet. Give a force and a sensor in the Model panel.")
            )
            return None
        folder, stem = os.path.split(f"{self._suggestion()}_{ending}")
        suggested = os.path.join(folder, matlab_name(stem) if ".m" in formats else stem)
        if path := file_to_write(self._window, title, suggested, formats):
            self._preferences.folder = os.path.dirname(path)
        return path

    def _once_settled(self, export: Callable[[], None]) -> None:
        """The settings of a model that was just opened may still be being chosen."""
        if self._engine.worker.busy(Lane.FIRST_SETTINGS):
            self._submit(lambda _: [None], lambda _: export())
        else:
            export()

    def _export(self, path: str, write: Writer) -> None:
        session, settings = self._engine.session, self._engine.document.settings
        omission = self._engine.channels.omission

        def work(progress: Progress) -> list[str]:
            progress.report(f"Writing {os.path.basename(path)}")
            written = write(session, session.reduce(settings, progress), progress) or [path]
            return [_wrote(written, omission)]

        self._submit(work, self.announced.emit)

    def _submit(self, work: Callable[[Progress], Iterable[Any]], deliver: Callable[[Any], None]) -> None:
        self._engine.worker.submit(Job(Lane.EXPORT, work, deliver, self._refuse))

    def _refuse(self, error: LsmmError) -> None:
        complain(self._window, "Nothing was exported.", self._display.sentence(error))


def _wrote(paths: Sequence[object], omission: str) -> str:
    return "Wrote " + ", ".join(map(str, paths)) + f" ({omission})" * bool(omission)
