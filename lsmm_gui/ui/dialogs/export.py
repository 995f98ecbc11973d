"""Choosing a sample time, and choosing an export's format with the options that it has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QLayout, QWidget

from lsmm_gui.study.saved import Study
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.dialogs.messages import Dialog
from lsmm_gui.ui.state.display import Display, duration
from lsmm_gui.ui.state.owners import figures_of
from lsmm_gui.ui.widgets.basic import Choice, Notice, column, label
from lsmm_gui.ui.widgets.sampling import SamplingForm, proposed_sample_time, with_sample_time
from lsmm_gui.wording import count

if TYPE_CHECKING:
    from lsmm_gui.files.writers.table import Writer

PRECISIONS = {"double": "Double", "single": "Single (float)"}
_WIDTH = 400
_RUN_AT_A_RATE = (".c", ".fmu")


class SamplingDialog(Dialog):
    """A dialog for the sample time. Its edits take effect at once, so that the plots and the error follow
    them. Cancel undoes them."""

    def __init__(
        self, parent: QWidget, engine: Engine, display: Display, title: str = "Discretise", accept: str = "OK"
    ) -> None:
        super().__init__(parent, title, accept)
        self._engine, self._display, self._steps = engine, display, len(engine.document.past)
        self._proposed: Study | None = None
        self.sampling = SamplingForm(engine, display)
        self.outcome, self.notice = label(tone="muted", wrap=True), Notice()
        self.outcome.setFixedWidth(_WIDTH)
        self.rows = column(self.sampling, self.outcome, self.notice, self.buttons, margin=12)
        self.rows.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(self.rows)
        engine.changed.connect(self._show_outcome)
        engine.document.changed.connect(self._show_outcome)
        self._show_outcome()

    def propose_sample_time(self) -> None:
        """Give a continuous model a sample time that suits it, as a start for the user's own."""
        document, result = self._engine.document, self._engine.result
        if result and not document.sample_time:
            document.edit(
                "Change sample time", with_sample_time(document.settings, proposed_sample_time(result))
            )
            self._proposed = document.study

    def accept(self) -> None:
        entries = [x for x in (self.sampling.sample_time, self.sampling.prewarp) if x.isVisible()]
        for entry in entries:
            entry.commit()
        if not any(entry.problem for entry in entries) and self._is_complete():
            super().accept()

    def reject(self) -> None:
        self.sampling.sample_time.discard()
        self.sampling.prewarp.discard()
        while len(self._engine.document.past) > self._steps:
            self._engine.document.undo()
        super().reject()

    def _is_complete(self) -> bool:
        return True

    def _show_outcome(self) -> None:
        engine, display = self._engine, self._display
        self.notice.say("")
        if engine.problem:
            is_shown = self.sampling.isVisibleTo(self) and self.sampling.at_fault(
                "discretise", "method", "prewarp"
            )
            self.outcome.setText("" if is_shown else display.sentence(engine.problem))
        elif result := engine.final:
            step = result.model.sample_time
            timing = f"sampled every {duration(step)}" if step else "continuous"
            headline = figures_of(result)[0]
            size = f"{result.size_name.capitalize()} {result.size}"
            text = f"{headline.label}: {display.sentence(headline.line)}. {size}, {timing}."
            if result.warnings:
                text += f" The Result panel has {count(len(result.warnings), 'warning')}."
            self.outcome.setText(text)
        else:
            self.outcome.setText("The model is being computed.")


class ExportDialog(SamplingDialog):
    def __init__(
        self,
        parent: QWidget,
        engine: Engine,
        display: Display,
        formats: Mapping[str, Writer],
        remembered: tuple[str, str],
        use: Callable[[str, str], None],
    ) -> None:
        """Offer the `formats`, given as {suffix: writer}, starting at the `remembered` suffix and precision.

        When the user accepts, `use` is called with the chosen suffix and precision.
        """
        super().__init__(parent, engine, display, "Export the reduced model", "Export…")
        self.format = Choice("Format", {suffix: f"{x.name} ({suffix})" for suffix, x in formats.items()})
        self._formats = formats
        self.format.setMaxVisibleItems(len(formats))
        self.precision = Choice(
            "Precision", PRECISIONS, "In single precision, the header states the rounding error."
        )
        self.format.show_value(remembered[0])
        self.precision.show_value(remembered[1])
        self.about = label(tone="muted", wrap=True)
        self.about.setFixedWidth(_WIDTH)
        self._precision_line = self.sampling.line("Precision", self.precision)
        for row, widget in enumerate(
            (self.sampling.line("Format", self.format), self.about, self._precision_line)
        ):
            self.rows.insertWidget(row, widget)
        self.setTabOrder(self.format, self.precision)
        self.setTabOrder(self.precision, self.sampling.sample_time)
        self.format.setFocus()
        self.format.currentIndexChanged.connect(self._show_options)
        self.accepted.connect(lambda: use(self.format.value, self.precision.value))
        self._show_options()

    def _show_options(self) -> None:
        suffix = self.format.value
        self.about.setText(self._formats[suffix].about)
        if suffix == ".c":
            self.propose_sample_time()
        elif self._proposed is self._engine.document.study:  # Only C code needs it.
            self._engine.document.undo()
        self._precision_line.setVisible(suffix == ".c")
        self.sampling.setVisible(suffix in _RUN_AT_A_RATE and not self._engine.document.system.sample_time)
        self.sampling.sample_time.setPlaceholderText(
            "such as 1 ms or 8 kHz" if suffix == ".c" else "continuous"
        )
        self._show_outcome()

    def _is_complete(self) -> bool:
        lacks_rate = self.format.value == ".c" and not self._engine.document.sample_time
        if lacks_rate:
            self.notice.say("C code runs at a sample rate. Give a sample time.")
            self.sampling.sample_time.setFocus()
        return not lacks_rate
