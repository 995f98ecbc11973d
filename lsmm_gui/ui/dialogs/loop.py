"""Add, change or remove the other half of a feedback loop."""

import os
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Contents
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Origin, is_study
from lsmm_gui.systems.model import System
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.importing import ImportDialog, inspect
from lsmm_gui.ui.dialogs.messages import Dialog, file_to_open
from lsmm_gui.ui.state.display import Display, summary
from lsmm_gui.ui.widgets.basic import Choice, Notice, button, column, describe, label, row

ROLES = {"plant": "the controller", "controller": "the plant"}
"""Maps the setting that holds the loop's other half to the role that the open model then has."""
FEEDBACK = {None: "Automatic", "negative": "Negative", "positive": "Positive"}
FEEDBACK_TIP = "Automatic is negative, but u = K y for a generalised plant."


def with_other_half(settings: Settings, name: str, half: Attachment, feedback: str | None) -> Settings:
    """Return the settings with `half` as the loop's "plant" or "controller", as `name` says.

    The objective goes back to its default if the loop is new, or if it does not allow the present objective.
    """
    halves = {"plant": None, "controller": None, name: half}
    changed = replace(settings, **halves, feedback=feedback)  # type: ignore[arg-type]
    if not settings.has_loop:
        return replace(changed, objective=None)
    return changed if changed.allows(changed.goal) else replace(changed, objective=None)


def without_loop(settings: Settings) -> Settings:
    objective = None if settings.goal.in_loop else settings.objective
    return replace(
        settings, plant=None, controller=None, feedback=None, objective=objective, limit_high_gain=False
    )


class LoopDialog(Dialog):
    def __init__(self, parent: QWidget, engine: Engine, display: Display) -> None:
        super().__init__(parent, "Feedback loop", "Close the loop")
        self._document, self._worker, self._display = engine.document, engine.worker, display
        settings, origin = self._document.settings, self._document.study.origin
        self.role = Choice("What the open model is", ROLES)
        self.role.show_value("controller" if settings.controller else "plant")
        self.feedback = Choice("Feedback", FEEDBACK, FEEDBACK_TIP)
        self.feedback.show_value(settings.feedback)
        self.half = settings.plant or settings.controller
        self.source = QLineEdit(self.half.source if self.half else "")
        self.source.setPlaceholderText("a file, a gain, or such as 5/(s^2 + s)")
        describe(self.source, "The other half of the loop")
        self.title, self.summary, self.notice = label(), label(tone="muted", wrap=True), Notice()
        self._own_file = origin.source if origin and os.path.isfile(origin.source) else ""
        same = button("Same file…", partial(self._review, self._own_file), "Another model of the open file.")
        self.review = button(
            "Import panel…", lambda: self._review(self.source.text().strip()), "Say how to read the file."
        )
        remove = self.buttons.addButton("Remove the loop", QDialogButtonBox.ButtonRole.DestructiveRole)
        remove.clicked.connect(self._remove)
        self._pause = QTimer(self, singleShot=True, interval=300)
        self._pause.timeout.connect(self._read)
        self.source.textEdited.connect(self._await_pause)
        self.role.chosen.connect(self._name_other_half)
        self.finished.connect(self._finish)
        form = QFormLayout()
        form.addRow("The open model is", self.role)
        form.addRow(self.title, self.source)
        form.addRow("", row(button("File…", self._browse), same, self.review, None))
        form.addRow("", self.summary)
        form.addRow("Feedback", self.feedback)
        lead = label(
            "Give the other half of the loop. The model is then reduced so that the closed loop stays stable "
            "and changes least.",
            wrap=True,
        )
        self.setLayout(column(lead, form, self.notice, None, self.buttons, margin=12))
        same.setVisible(bool(self._own_file) and not is_study(self._own_file))
        remove.setVisible(settings.has_loop)
        self.resize(520, 270)
        self._name_other_half()
        self._show(self.half)
        self.source.setFocus()

    def _name_other_half(self) -> None:
        self.title.setText(f"Its {self.role.value}")

    def _browse(self) -> None:
        from lsmm_gui.files.load import FILE_PATTERNS

        if path := file_to_open(self, os.path.dirname(self._own_file), FILE_PATTERNS):
            self.source.setText(path)
            self._read()

    def _await_pause(self) -> None:
        self._stop()
        self.confirm.setEnabled(False)
        self._pause.start()

    def _read(self) -> None:
        """Read the plant or controller that closes the loop from the typed text, and show it. This runs in
        the background, since the text may name a large file."""
        from lsmm_gui.study.other_half import read_other_half

        self._stop()
        self._show(None)
        if text := self.source.text().strip():
            self.summary.setText("Reading…")
            read = partial(read_other_half, self.role.value, text, self._document.system)
            self._worker.submit(Job(Lane.OPEN, lambda _: [read()], self._show, self._refuse))

    def _review(self, path: str) -> None:
        def offer(contents: Contents) -> None:
            ImportDialog(self, self._worker, self._display, (path, contents), self._take).open()

        self._stop()
        self._worker.submit(
            Job(Lane.OPEN, lambda progress: [inspect(path, None, progress)], offer, self._refuse)
        )

    def _take(self, system: System, origin: Origin) -> None:
        self.source.setText(
            os.path.abspath(origin.source) + (f":{origin.variable}" if origin.variable else "")
        )
        self._show(Attachment(self.source.text(), system))

    def _show(self, half: Attachment | None) -> None:
        self.half = half
        self.summary.setText(describe_half(half, self._display) if half else "")
        self.notice.say("")
        self.review.hide()
        self.confirm.setEnabled(half is not None)

    def _refuse(self, error: LsmmError) -> None:
        self._show(None)
        self.notice.say(str(error))
        self.review.setVisible(os.path.isfile(self.source.text().strip()))

    def _remove(self) -> None:
        self._document.edit("Remove the loop", without_loop(self._document.settings))
        self.reject()

    def _stop(self) -> None:
        self._pause.stop()
        self._worker.cancel(Lane.OPEN)

    def _finish(self, accepted: int) -> None:
        self._stop()
        if accepted and self.half:
            settings = with_other_half(
                self._document.settings, self.role.value, self.half, self.feedback.value
            )
            self._document.edit("Close the loop", settings)


def describe_half(half: Attachment, display: Display) -> str:
    return summary(half.content, display) if hasattr(half.content, "inputs") else "a constant gain"
