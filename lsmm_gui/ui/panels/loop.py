"""The part of the Model panel that concerns a feedback loop."""

import os

from PySide6.QtWidgets import QSizePolicy

from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.dialogs.loop import FEEDBACK, FEEDBACK_TIP, LoopDialog, describe_half
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, button, column, label, set_tone, tooltip
from lsmm_gui.ui.widgets.form import Form


class LoopForm(Form):
    """The other half and the sign of the feedback, for the Model panel."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.half = label()
        self.half.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.feedback = Choice("Feedback", FEEDBACK, FEEDBACK_TIP)
        self.feedback.chosen.connect(lambda sign: self.change("Change feedback", feedback=sign))
        edit = button(
            "Loop…", lambda: LoopDialog(self, engine, display).open(), "Change or remove the other half."
        )
        self.limit = self.switch(
            "Limit the high-frequency gain",
            "limit_high_gain",
            "Keep it within twice the full controller's, even if the closed loop's error rises.",
        )
        self.setLayout(column(self.half, self.line("Feedback", self.feedback, edit), self.limit))

    def serves(self) -> bool:
        return self.settings.has_loop

    def draw(self) -> None:
        settings = self.settings
        if half := settings.plant or settings.controller:
            name = os.path.basename(half.source) if os.path.isabs(half.source) else half.source
            self.half.setText(f"Its {'plant' if settings.plant else 'controller'}: {name or 'as saved'}")
            self.half.setToolTip(tooltip(f"{half.source}\n{describe_half(half, self.display)}"))
            set_tone(self.half, "bad" if self.at_fault("plant", "controller") else "")
        self.feedback.show_value(settings.feedback)
        self.limit.setChecked(settings.limit_high_gain)
        self.limit.setVisible(settings.plant is not None and settings.goal.in_loop)
