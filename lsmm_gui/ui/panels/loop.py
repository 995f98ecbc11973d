"""The parts of the panels that concern a feedback loop."""

import os

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy

from lsmm_gui.loops.figures import ONE_LOOP_NOTE, SIDE_BY_SIDE, LoopFigures, figure_text, rows_for
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.dialogs.loop import FEEDBACK, FEEDBACK_TIP, LoopDialog, describe_half
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, button, column, describe, label, row, set_tone, tooltip
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

_TIPS = {
    "stable": "Internal stability, by the eigenvalues or by the Nyquist criterion.",
    "gain_margin": "The least change of gain that makes the loop unstable, with one loop opened at a time.",
    "phase_margin": "The least change of phase that makes the loop unstable, with one loop opened at a time.",
    "disk_margin": "1/max|S − ½|, which allows for changes of gain and phase together.",
    "multiloop_disk_margin": "The disk margin if all loops change at once, at the plant's inputs or outputs.",
    "steady_state_error": "What remains of a step of the reference: the gain of S at DC.",
    "crossover": "Where the loop gain is 1.",
    "peak_sensitivity": "The peak of S = (I + GK)⁻¹.",
    "gamma": "The peak of the closed loop: of T, or from w to z for a generalised plant.",
}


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


class LoopTable(View):
    """The full and the reduced loop side by side, for the Result panel."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.cells: dict[str, tuple[QLabel, QLabel]] = {}
        self.titles: dict[str, QLabel] = {}
        self.note = label(ONE_LOOP_NOTE, "muted", wrap=True)
        grid, right = QGridLayout(self), Qt.AlignmentFlag.AlignRight
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(10)
        grid.setColumnStretch(0, 1)
        for at, heading in enumerate(("Loop", "full", "reduced")):
            grid.addWidget(label(heading, "heading"), 0, at, right if at else Qt.AlignmentFlag.AlignLeft)
        for at, (name, text) in enumerate(SIDE_BY_SIDE.items(), 1):
            title, self.cells[name] = label(text, "muted"), (label(), label())
            self.titles[name] = title
            describe(title, text, _TIPS[name])
            grid.addWidget(title, at, 0)
            for side, cell in enumerate(self.cells[name], 1):
                grid.addWidget(cell, at, side, right)
        grid.addWidget(self.note, grid.rowCount(), 0, 1, 3)

    def serves(self) -> bool:
        return bool(self.engine.result and self.engine.result.loop)

    def draw(self) -> None:
        if loop := self.engine.result and self.engine.result.loop:
            rows = rows_for(vars(loop.full))
            rows["crossover"] += f" ({self.display.unit_name})"  # In both cells it would widen the panel.
            self.note.setVisible(loop.loop_at_a_time)
            for name, cells in self.cells.items():
                self.titles[name].setText(rows.get(name, ""))
                for widget in self.titles[name], *cells:
                    widget.setVisible(name in rows)
                for cell, figures in zip(cells, (loop.full, loop), strict=True):
                    cell.setText(self._text(name, figures))
            set_tone(self.cells["stable"][1], "bad" if loop.stable is False else "")

    def _text(self, name: str, figures: LoopFigures) -> str:
        if name == "crossover" and figures.crossover:
            return self.display.frequency_entry(figures.crossover, 3)
        return figure_text(name, vars(figures))


class GapRow(View):
    """The ν-gap, which is computed only while it is shown."""

    lanes = (Lane.GAP,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        title, self.value = label("ν-gap", "muted"), label()
        tip = "From 0 to 1. A controller whose stability margin exceeds it stabilises both models or neither."
        describe(title, "ν-gap", tip)
        self.setLayout(column(row(title, None, self.value)))

    def draw(self) -> None:
        text = "…"
        if result := self.engine.final:
            found = self.engine.detail(
                Lane.GAP, result, lambda session, progress: session.nu_gap(result, progress)
            )
            text = number(found.value, 3) if found.ready else text
        self.value.setText(text)
