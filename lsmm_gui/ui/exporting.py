"""Writing results to files and to the clipboard."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.reduction.result import Result
from lsmm_gui.study.saved import Origin
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.export import ExportDialog, SamplingDialog
from lsmm_gui.ui.dialogs.messages import Role, ask, complain, file_to_write
from lsmm_gui.ui.plots.plot import PICTURE_FORMATS, Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.preferences import Preferences

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session

    Writer = Callable[[str, Session, Result, Progress], None]


class Exporter(QObject):
    """The commands that export and copy. They always use the final result of the present settings, and
    wait for it if necessary."""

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
        dialog = SamplingDialog(self._window, self._engine, self._display)
        dialog.propose_sample_time()
        dialog.open()
        dialog.sampling.sample_time.selectAll()

    def model(self) -> None:
        from lsmm_gui.files.writers.table import form_of, writers_for
        from lsmm_gui.jobs.table import asked_form

        if not self._has_model():
            return
        result, preferences = self._engine.result, self._preferences
        model = result.model if result else self._engine.document.system
        formats = writers_for(
            model, form_of(result) if result else asked_form(self._engine.document.settings)
        )
        if model.network:  # What a network's user most likely wants comes first.
            formats = {".cir": formats[".cir"]} | formats

        def choose_file(suffix: str, precision: str) -> None:
            preferences.export_format, preferences.precision = suffix, precision
            names = {each: formats[each].name for each in (suffix, *formats)}
            if path := self._choose("Export the reduced model", "reduced", names):
                self._export_model(path, precision)

        remembered = preferences.export_format, preferences.precision
        ExportDialog(self._window, self._engine, self._display, formats, remembered, choose_file).open()

    def _export_model(self, path: str, precision: str) -> None:
        """Export the reduced model to `path`. If there is a warning about it, ask the user first, and
        offer its remedies."""
        from lsmm_gui.files.export import export_model, export_warning, require_exportable

        document, name = self._engine.document, os.path.basename(path)
        is_data = document.kind.is_data
        system, omission, sources = document.system, self._engine.channels.omission, document.study.read_from

        def check(session: Session, result: Result, progress: Progress) -> tuple[Result, str]:
            source = session.subject(result.settings) if is_data else system
            with input_files(sources):
                require_exportable(result.model, path)
            return result, export_warning(result, source, path)

        def write(result: Result, accepted: str, progress: Progress) -> Iterator[tuple[str, list[str]]]:
            shortcomings: list[str] = []
            written = export_model(result, path, precision, shortcomings.append)
            yield _wrote(written, omission), [text for text in shortcomings if text != accepted]

        def announce(outcome: tuple[str, list[str]]) -> None:
            self.announced.emit(outcome[0])
            for shortcoming in outcome[1]:
                self._tell(shortcoming, name, partial(self._export_model, path, precision))

        def confirm(checked: tuple[Result, str]) -> None:
            result, warning = checked
            remedies = {remedy.label: remedy for remedy in remedies_of(warning) if document.system is system}
            answers = dict.fromkeys(remedies, Role.AcceptRole)
            answers |= {"Export anyway": Role.DestructiveRole, "Cancel": Role.RejectRole}
            answer = warning and ask(
                self._window, "Export this model?", self._display.sentence(warning), answers
            )
            if answer in remedies:
                document.edit(answer, remedies[answer].applied(result.settings))
                self._export_model(path, precision)
            elif answer != "Cancel":
                self._engine.worker.submit(
                    Job(Lane.EXPORT, partial(write, result, warning), announce, self._refuse, name)
                )

        self._engine.export(name, check, confirm, self._refuse)

    def _tell(self, shortcoming: str, name: str, export_again: Callable[[], None]) -> None:
        """Show the warning `shortcoming` about the exported file `name`. If an FMU lacks its binary for want
        of a C compiler, offer to install one and then call `export_again`."""
        from lsmm_gui.files.writers.code.compiler import ZIG_PACKAGE, zig_would_help
        from lsmm_gui.files.writers.code.fmu import NO_BINARY
        from lsmm_gui.files.writers.code.programs import install_package

        def install(progress: Progress) -> Iterator[bool]:
            progress.report("Installing the compiler")
            install_package(ZIG_PACKAGE, progress)
            yield True

        def fail(error: LsmmError) -> None:
            complain(self._window, "The compiler was not installed.", f"{error}\n\n{shortcoming}")

        if not (shortcoming.startswith(NO_BINARY) and zig_would_help()):
            complain(self._window, "The file was written, with a warning.", shortcoming)
            return
        offer = (
            f"{NO_BINARY} LSMM can download the package {ZIG_PACKAGE} from PyPI (about 100 MB), "
            "and export again with binaries for Windows, Linux and macOS."
        )
        answers = {"Install and export again": Role.AcceptRole, "Not now": Role.RejectRole}
        if ask(self._window, "Install a C compiler?", offer, answers) == "Install and export again":
            self._engine.worker.submit(Job(Lane.EXPORT, install, lambda _: export_again(), fail, name))

    def family(self) -> None:
        from lsmm_gui.files.export import export_family

        def write(path: str, session: Session, result: Result, progress: Progress) -> None:
            others = [order for order in session.family_orders(result) if order != result.size]
            export_family(list(session.family(result.settings, others, progress)), path, result)

        self._export("Export the whole family", "family", {".mat": "MATLAB file"}, write)

    def response(self) -> None:
        from lsmm_gui.files.export import export_response

        hertz = self._display.hertz

        def write(path: str, session: Session, result: Result, progress: Progress) -> None:
            export_response(result.curves, path, hertz)

        self._export("Export both responses", "response", {".csv": "CSV table"}, write)

    def picture(self, plot: Plot) -> None:
        if path := self._choose(f"Export: {plot.canvas.accessibleName()}", "plot", PICTURE_FORMATS):
            try:
                with input_files(self._engine.document.study.read_from):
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

    def _has_model(self) -> bool:
        if self._engine.lacks_ports:
            self._refuse(
                LsmmError(
                    f"There is no reduced model yet. Give {self._engine.wanted_ports} in the Model panel."
                )
            )
        return not self._engine.lacks_ports

    def _choose(self, title: str, ending: str, formats: Mapping[str, str]) -> str | None:
        from lsmm_gui.files.export import matlab_name

        folder, stem = os.path.split(f"{self._suggestion()}_{ending}")
        suggested = os.path.join(folder, matlab_name(stem) if ".m" in formats else stem)
        if path := file_to_write(self._window, title, suggested, formats):
            self._preferences.folder = os.path.dirname(path)
        return path

    def _export(self, title: str, ending: str, formats: Mapping[str, str], write: Writer) -> None:
        sources = self._engine.document.study.read_from

        def write_safely(path: str, session: Session, result: Result, progress: Progress) -> None:
            with input_files(sources):
                write(path, session, result, progress)

        if self._has_model() and (path := self._choose(title, ending, formats)):
            done = _wrote([path], self._engine.channels.omission)
            self._engine.export(
                os.path.basename(path),
                partial(write_safely, path),
                lambda _: self.announced.emit(done),
                self._refuse,
            )

    def _refuse(self, error: LsmmError) -> None:
        complain(self._window, "Nothing was exported.", self._display.sentence(error))


def _wrote(paths: Sequence[object], omission: str) -> str:
    return "Wrote " + ", ".join(map(str, paths)) + (f" ({omission})" if omission else "")
