"""The Time tab: its plot, with the files that go in and come out."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

from PySide6.QtCore import QPoint
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QBoxLayout, QMenu

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.pulses import pulses_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.messages import complain, file_to_open, file_to_write
from lsmm_gui.ui.panels.load import LoadForm, PeakTable
from lsmm_gui.ui.panels.second_record import QUICK_BYTES, is_alike, read_second
from lsmm_gui.ui.plots.transient import TimePlot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import action, button, check_box, describe
from lsmm_gui.ui.widgets.view import View

_PATTERNS = {
    "Tables": ("*.csv", "*.tsv", "*.txt", "*.dat", "*.xlsx", "*.ods"),
    "MATLAB and NumPy": ("*.mat", "*.npz", "*.npy"),
    "SPICE results": ("*.raw", "*.qraw"),
}
_TABLES = (*(name[1:] for name in _PATTERNS["Tables"]), ".raw", ".qraw")


class TimeTab(TimePlot):
    setting = "signal"

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.file = button(
            "File…", self.browse, "A table with a column of times, and then one for each input."
        )
        self.remove = button("Remove", self._remove, "Forget this signal or second record.")
        self.interpolate = check_box(
            "Interpolate",
            lambda on: self.document.edit("Interpolate", replace(self.settings, interpolate=on)),
            "Join the samples of the inputs by lines. Otherwise each is held until the next.",
        )
        self.save = button("Export…", self.export, "Write these curves as a table, for every output.")
        for at, widget in enumerate((self.file, self.remove, self.interpolate), 2):
            self.controls.insertWidget(at, widget)
        self.controls.addWidget(self.save)
        self.load, self.peaks = LoadForm(engine, display), PeakTable(display)
        for part in self.file, self.remove, self.interpolate, self.save, self.load, self.peaks:
            part.hide()
        layout = cast(QBoxLayout, self.layout())
        layout.insertWidget(1, self.load)
        layout.insertWidget(layout.count() - 1, self.peaks)
        layout.setStretchFactor(self.canvas, 1)
        self.kind.chosen.connect(self._follow_kind)
        self.setAcceptDrops(True)

    def draw(self) -> None:
        signal = self.settings.signal
        if self.drive == "signal" and signal:
            self.kind.show_value("pulses" if pulses_of(signal) else "signal")
        elif self.kind.value == "pulses":  # The pulse train was undone.
            self.kind.show_value(self.kind.values[0])
        super().draw()
        kind, is_loaded = self.kind.value, self.drive == "signal" and signal is not None
        self.load.setVisible(is_loaded)
        self.peaks.setVisible(is_loaded)
        self.peaks.show_peaks(self.shown)
        self.file.setVisible(kind in ("signal", "check"))
        given, hint = signal, "A table with a column of times, and then one for each input."
        if kind == "check":
            given, hint = self.settings.check_record, "A record with the same columns as the first."
        describe(self.file, "File", given.source if given else hint)
        self.remove.setVisible(is_loaded or (kind == "check" and given is not None))
        has_inputs = (
            kind == "record" and signal is None and not getattr(self.document.system, "is_step", True)
        )
        self.interpolate.setVisible((kind == "signal" and signal is not None) or has_inputs)
        self.interpolate.setChecked(self.settings.interpolate)
        self.save.setVisible(self.drive in ("signal", "record", "check"))
        self.save.setEnabled(self.shown is not None)

    def fill_menu(self, menu: QMenu, position: QPoint) -> None:
        menu.addAction(item := action(menu, "Export these curves…", self.export))
        item.setEnabled(self.shown is not None)

    def browse(self) -> None:
        if path := file_to_open(self, _folder(self), _PATTERNS):
            self.read(path)

    def check_on(
        self, path: str, otherwise: Callable[[], None], taken: Callable[[], None] = lambda: None
    ) -> None:
        """Check the model on a dropped file if it is a record like the open one, or do `otherwise`."""
        first = self.document.system

        def take(second: Attachment) -> None:
            if isinstance(first, Record) and is_alike(first, second.content):
                self._take_second(second)
                taken()
            else:
                otherwise()

        if self.document.kind.in_time:
            read_second(self.engine, path, take, lambda _: otherwise())
        else:
            otherwise()

    def read(self, path: str) -> None:
        """Read a signal or a second record in the background. A signal that does not suit the model leaves
        the settings as they are."""
        if self.kind.value == "check":
            read_second(self.engine, path, self._take_second, self._refuse)
            return
        session, settings, worker = self.engine.session, self.settings, self.engine.worker

        def work(progress: Progress) -> list[Attachment]:
            from lsmm_gui.files.signal import read_signal
            from lsmm_gui.jobs.signal.judge import signal_for

            progress.report(f"Reading {os.path.basename(path)}")
            is_large = os.path.isfile(path) and os.path.getsize(path) > QUICK_BYTES
            signal = progress.isolate(read_signal, path) if is_large else read_signal(path)
            signal_for(replace(settings, signal=signal), session.subject(settings, progress))
            return [signal]

        worker.cancel(Lane.WEIGHT)
        worker.submit(Job(Lane.WEIGHT, work, self._take, self._refuse))

    def export(self) -> None:
        """Ask for a file, and write the curves that are shown to it as CSV."""
        if (shown := self.shown) is None:
            complain(
                self, "Nothing was exported.", "There are no curves yet. Show them on the Time tab first."
            )
            return

        def write(path: str) -> None:
            from lsmm_gui.files.writers.csv import write_columns

            steady = {} if shown.steady is None else {"Steady-state error": shown.steady}
            write_columns(shown.simulation.columns() | steady, path)

        export_shown(self, "Export the time response", "time", {".csv": "CSV table"}, write)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        """Accept a dragged table. MATLAB and NumPy files are left for the window to open as models, unless
        a signal or a second record is being asked for."""
        names = [url.toLocalFile().lower() for url in event.mimeData().urls() if url.isLocalFile()]
        wanted = _TABLES + ((".mat", ".npz", ".npy") if self.kind.value in ("signal", "check") else ())
        event.setAccepted(bool(names) and names[0].endswith(wanted))

    def dropEvent(self, event: QDropEvent) -> None:
        path = next(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        if self.kind.value in ("signal", "check"):
            self.read(path)
        else:
            self.check_on(path, partial(self.read, path))
        event.accept()

    def _follow_kind(self, kind: str) -> None:
        self.problem = ""
        signal = self.settings.signal
        if kind == "pulses" and not pulses_of(signal):
            self.load.start_pulses()
            self.kind.show_value(kind)
        self.redraw()
        if (kind == "signal" and (signal is None or pulses_of(signal))) or (
            kind == "check" and self.settings.check_record is None
        ):
            self.browse()

    def _take_second(self, second: Attachment) -> None:
        self.problem = ""
        self.kind.show_value("check")
        self.document.edit("Check on a second record", replace(self.settings, check_record=second))
        self.canvas.reset_view()

    def _take(self, signal: Attachment) -> None:
        self.problem = ""
        self.kind.show_value("signal")
        self.document.edit("Use a signal", replace(self.settings, signal=signal))
        self.canvas.reset_view()

    def _refuse(self, error: LsmmError) -> None:
        self.problem = str(error)
        self.redraw()

    def _remove(self) -> None:
        self.problem, is_second = "", self.kind.value == "check"
        self.kind.show_value(self.kind.values[0])
        if is_second:
            self.document.edit("Remove the second record", replace(self.settings, check_record=None))
        else:
            self.document.edit(
                "Remove the signal", replace(self.settings, signal=None, interpolate=False, ambient=None)
            )
        self.canvas.reset_view()


def _folder(view: View) -> str:
    origin = view.document.study.origin
    return os.path.dirname(origin.source) if origin else ""


def export_shown(
    view: View, title: str, ending: str, formats: Mapping[str, str], write: Callable[[str], Any]
) -> None:
    """Ask for a file in a dialog called `title`, and call `write` with its path in the background. The
    suggested name is the model's, followed by `ending`. `formats` is {suffix: description}."""
    stem = "".join(c if c.isalnum() else "_" for c in os.path.splitext(view.document.system.name)[0])
    sources = view.document.study.read_from

    def write_safely(path: str) -> None:
        with input_files(sources):
            write(path)

    if path := file_to_write(view, title, os.path.join(_folder(view), f"{stem}_{ending}"), formats):
        job = Job(
            Lane.EXPORT,
            lambda _: map(write_safely, [path]),
            lambda _: view.document.announced.emit(f"Wrote {path}"),
            lambda error: complain(view, "Nothing was exported.", error),
        )
        view.engine.worker.submit(job)
