"""What the background is doing, and the banner over a result that is out of date."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QFrame, QProgressBar, QStatusBar, QWidget

from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import CANCELLABLE, Lane
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import button, column, describe, label, row, status_line, tool_button


class StatusBar(QStatusBar):
    def __init__(self, engine: Engine) -> None:
        super().__init__(sizeGripEnabled=False)
        self._engine = engine
        self.bar, self.task, self.message = (
            QProgressBar(textVisible=False),
            label(tone="muted"),
            status_line("Last message"),
        )
        self.cancel = tool_button("Cancel", self.cancel_work, "Stop the computation. An export goes on.")
        self.cancel_export = tool_button("Cancel export", self._cancel_export, "Do not write the file.")
        self.export = label()
        self.bar.setFixedWidth(140)
        describe(self.bar, "Progress")
        self.message.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.activity = QWidget()
        self.activity.setLayout(
            column(row(" ", self.bar, self.cancel, self.task, self.export, self.cancel_export))
        )
        self.setFixedHeight(self.cancel.sizeHint().height() + 4)
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self.message, 1)
        self._delay = QTimer(self, singleShot=True, interval=250)  # Quick work goes unannounced.
        self._delay.timeout.connect(self._reveal)
        engine.worker.activity.connect(self._follow)
        engine.worker.reported.connect(self._report)
        self._follow()

    def announce(self, text: str) -> None:
        self.message.setText(" ".join(text.splitlines()))

    def cancel_work(self) -> None:
        if self._engine.worker.busy(*CANCELLABLE):
            self._engine.cancel()
            self.announce("Cancelled")

    def _cancel_export(self) -> None:
        self._engine.worker.cancel(Lane.EXPORT)
        self.announce("Cancelled the export")

    def _follow(self) -> None:
        worker = self._engine.worker
        if self._engine.document.dragging and self.activity.isHidden():
            return  # Each frame of a drag is a job, and none is announced.
        self._show_exports()
        self.cancel.setVisible(worker.busy(*CANCELLABLE))
        if not worker.working:
            self._delay.stop()
            self.activity.hide()
            self._report("Working", None)
        elif self.activity.isHidden() and not self._delay.isActive():
            self._delay.start()

    def _show_exports(self) -> None:
        worker = self._engine.worker
        names = ", ".join(job.name or "the file" for job in worker.jobs if job.lane == Lane.EXPORT)
        waits = worker.busy(*(lane for lane in CANCELLABLE if lane < Lane.EXPORT))
        text = f"The export of {names[:60]} waits for the model." if waits else f"Exporting {names[:60]}."
        self.export.setText(text)
        for widget in (self.export, self.cancel_export):
            widget.setVisible(bool(names))

    def _reveal(self) -> None:
        self.activity.setVisible(not self._engine.document.dragging)

    def _report(self, text: str, fraction: float | None) -> None:
        self.task.setText(f"{text[:80]}…")
        self.bar.setMaximum(0 if fraction is None else 100)
        self.bar.setValue(round(100 * (fraction or 0)))


class Banner(QFrame):
    """A message that the work failed or was cancelled. It floats over the bottom of the plots, so that
    they keep their size."""

    def __init__(self, over: QWidget, engine: Engine, display: Display) -> None:
        super().__init__(over)
        self._over, self._engine, self._display = over, engine, display
        self.setProperty("tone", "banner")
        self.text = label(wrap=True)
        self.undo, self.resume = button("Undo", engine.document.undo), button("Try again", engine.resume)
        layout = row(self.text, self.undo, self.resume)
        layout.setStretch(0, 1)
        layout.setContentsMargins(10, 6, 6, 6)
        self.setLayout(layout)
        self.hide()
        engine.changed.connect(self._follow)
        display.changed.connect(self._follow)
        over.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _follow(self) -> None:
        engine, problem = self._engine, self._engine.problem
        self.setVisible(bool(problem) or engine.paused)
        if not self.isHidden():
            lead = "The reduced model is out of date. " if engine.result and engine.final is None else ""
            self.text.setText(lead + self._display.sentence(problem or "The work was cancelled."))
            self.undo.setVisible(bool(problem and engine.document.past) and not engine.document.dragging)
            self.resume.setVisible(not (problem and problem.field))
            self._place()

    def _place(self) -> None:
        width = min(self._over.width() - 40, 640)
        height = self.heightForWidth(width)
        self.setGeometry((self._over.width() - width) // 2, self._over.height() - height - 70, width, height)
        self.raise_()
