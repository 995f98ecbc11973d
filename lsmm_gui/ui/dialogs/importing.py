"""The import panel: what a file holds, the best guess at its meaning, and the means to correct it."""

import os
import re
from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QFormLayout, QGridLayout, QLineEdit, QListWidget, QPlainTextEdit, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents
from lsmm_gui.files.expression import parse_list, parse_real
from lsmm_gui.files.options import RADIANS_PER_SECOND, ROLES, ReadOptions
from lsmm_gui.files.terms import Term, parse_terms, spell_terms
from lsmm_gui.progress import Progress
from lsmm_gui.study.saved import Origin
from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.ui.background.worker import Job, Lane, Worker
from lsmm_gui.ui.dialogs.messages import Dialog
from lsmm_gui.ui.dialogs.preview import Preview
from lsmm_gui.ui.dialogs.record_reading import EitherReading
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, Notice, column, describe, label, row
from lsmm_gui.wording import number

_QUICK_BYTES = 500_000  # Up to this size a file is read too quickly for the window to stall noticeably.
_AS_FOUND = {None: "as in the file"}
_TRIANGLES = {None: "as seems meant", "mirror": "Mirror it", "keep": "Take it as it is"}
_NODE_LISTS = {None: "as seems meant", "backward": "Backward map", "forward": "Forward map"}
_ROWS_PER_NODE = {None: "as seems meant"} | {rows: f"{rows} to a node" for rows in range(1, 7)}
_NO_CONVERSION = "This does not convert the model. To do that, open it\nand choose Jobs → Discretise."
_FORMS = {"db": "dB and phase", "magnitude": "Magnitude and phase", "real-imaginary": "Real and imaginary"}


def inspect(source: str, options: ReadOptions | None, progress: Progress) -> Contents:
    """Read a file or an example, and return the models and variables in it.

    A large one is read in a separate process, since reading holds the GIL and cannot be interrupted.
    """
    from lsmm_gui.files.load import inspect_file, stored_size

    progress.report(f"Reading {os.path.basename(source)}")
    large_example = re.fullmatch(rf"{PREFIX}\w+:\d{{2,}}", source)
    if large_example or (os.path.isfile(source) and stored_size(source) > _QUICK_BYTES):
        return progress.isolate(inspect_file, source, options)
    return inspect_file(source, options)


class ImportDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        worker: Worker,
        display: Display,
        found: tuple[str, Contents],
        use: Callable[[System, Origin], None],
    ) -> None:
        self._source, self._contents = found
        super().__init__(parent, f"Import {os.path.basename(self._source)}", "Open")
        self._worker, self._use = worker, use
        self._options: ReadOptions | None = None
        """The reading options as the user has corrected them, or None before any correction."""
        self.candidates = QListWidget()
        describe(self.candidates, "Models in the file")
        self.reading = (
            _TableReading(self._contents) if self._contents.columns else _MatrixReading(self._contents)
        )
        self.controls: _TableReading | _MatrixReading | EitherReading = self.reading
        if self._contents.columns:
            self.controls = EitherReading(self._contents, display, self.reading)
        self.notes, self.problem, self.preview = Notice("warning"), Notice(), Preview(worker, display)
        self.inside = QPlainTextEdit(_listing(self._contents), readOnly=True, tabChangesFocus=True)
        self.inside.setMaximumHeight(8 * self.fontMetrics().height())
        self.inside.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.inside.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        describe(self.inside, "What the file holds")
        self.candidates.currentRowChanged.connect(self._show_candidate)
        self.candidates.itemDoubleClicked.connect(self.confirm.click)
        self.controls.when_corrected(self._read_again)
        self.finished.connect(self._finish)
        left = column(label("Found", "heading"), self.candidates, label("Read as", "heading"), self.controls)
        left.setStretchFactor(self.candidates, 1)
        top = row(left, self.preview)
        top.setSpacing(12)
        top.setStretch(0, 1)
        top.setStretch(1, 1)
        bottom = label("In the file", "heading"), self.inside, self.buttons
        layout = column(top, self.problem, self.notes, *bottom, margin=12)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.resize(860, 560)
        self._show(self._contents)

    @property
    def candidate(self) -> Candidate | None:
        at = self.candidates.currentRow()
        return self._contents.candidates[at] if at >= 0 else None

    def _show(self, contents: Contents) -> None:
        before = self.candidate.name if self.candidate else None
        self.candidates.clear()
        self._contents, names = contents, [found.name for found in contents.candidates]
        self.candidates.addItems(
            [
                f"{found.name}: {found.description if found.system else 'cannot be used'}"
                for found in contents.candidates
            ]
        )
        wanted = before if before in names else contents.best.name if contents.best else None
        self.candidates.setCurrentRow(names.index(wanted) if wanted in names else 0)
        if not names:
            self._show_candidate()

    def _show_candidate(self) -> None:
        candidate = self.candidate
        system = candidate.system if candidate else None
        if candidate and (system or not self._options):
            self.controls.show_options(candidate.options, system)
        self.problem.say(candidate.problem if candidate else self._contents.problem)
        self.notes.say("\n".join(system.notes) if system else "")
        self.confirm.setEnabled(system is not None)
        unit = candidate.options.frequency_unit if candidate else None
        self.preview.show_system(system, hertz=unit != "rad/s" if unit else None)

    def _read_again(self) -> None:
        self._worker.cancel(Lane.OPEN)
        self.confirm.setEnabled(False)
        try:
            options = self._options = self.controls.options()
        except LsmmError as error:
            self._refuse(error)
            return
        source = self._source
        self._worker.submit(
            Job(Lane.OPEN, lambda progress: [inspect(source, options, progress)], self._show, self._refuse)
        )

    def _refuse(self, error: LsmmError) -> None:
        self.problem.say(str(error))
        self.preview.show_system(None)

    def _finish(self, accepted: int) -> None:
        self._worker.cancel(Lane.OPEN, Lane.IMPORT_PREVIEW)
        if accepted and (candidate := self.candidate) and candidate.system:
            variable = candidate.name if len(self._contents.candidates) > 1 else None
            options = self._options or (candidate.options if candidate.question else None)
            self._use(candidate.system, Origin(self._source, variable, options))


def _listing(contents: Contents) -> str:
    return contents.preview or "\n".join(
        f"{found.name:<16} {found.description}" for found in contents.variables[:1000]
    )


class _TableReading(QWidget):
    """The controls that say which columns of a measured response hold what."""

    def __init__(self, contents: Contents) -> None:
        super().__init__()
        headings = {at: f"{at + 1}: {name[:40]}" for at, name in enumerate(contents.columns)}
        self.columns = [
            Choice(name, headings) for name in ("Frequency column", "First column", "Second column")
        ]
        self.unit = Choice("Unit of frequency", _AS_FOUND | {unit: unit for unit in RADIANS_PER_SECOND})
        self.form = Choice("Form of the values", _AS_FOUND | _FORMS)
        self.angle = Choice("Unit of phase", _AS_FOUND | {"degrees": "degrees", "radians": "radians"})
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Frequency", row(self.columns[0], self.unit))
        form.addRow("Values", self.form)
        form.addRow("Gain or real part", self.columns[1])
        form.addRow("Phase or imaginary", row(self.columns[2], self.angle))

    def when_corrected(self, receiver: Callable[[], None]) -> None:
        for choice in (*self.columns, self.unit, self.form, self.angle):
            choice.chosen.connect(receiver)

    def show_options(self, options: ReadOptions, system: System | None) -> None:
        for choice, at in zip(self.columns, options.column_indices() or range(3), strict=True):
            choice.show_value(at)
        self.unit.show_value(options.frequency_unit)
        self.form.show_value(options.value_form)
        self.angle.show_value(options.angle_unit)

    def options(self) -> ReadOptions:
        return ReadOptions(
            frequency_unit=self.unit.value,
            value_form=self.form.value,
            angle_unit=self.angle.value,
            columns=",".join(str(choice.value + 1) for choice in self.columns),
        )


class _MatrixReading(QWidget):
    """The controls that say which variable is which matrix, and give the sample time or the unit of
    frequency."""

    def __init__(self, contents: Contents) -> None:
        super().__init__()
        names = [found.name for found in contents.variables if found.numeric][:500]
        self._names = {found.name for found in contents.variables}
        self._offered: dict[Any, str] = {None: "–"} | {name: name for name in names}
        self._offered |= {f"{name}'": f"{name} transposed" for name in names}
        self._offered |= {f"-{name}": f"−{name}" for name in names}
        self.roles = {role: Choice(f"Variable for {role}", self._offered) for role in ROLES} if names else {}
        self.coefficients = {role: QLineEdit() for role in self.roles}
        """The field for each matrix's coefficients. It is shown only if the matrix is a sum of terms."""
        self.node_list = Choice("Which of Ansys's maps the list of nodes is", _NODE_LISTS)
        self.rows_per_node = Choice("Rows of each node", _ROWS_PER_NODE)
        self.sample_time = QLineEdit(placeholderText="as in the file")
        self.unit = Choice("Unit of frequency", _AS_FOUND | {unit: unit for unit in RADIANS_PER_SECOND})
        self.triangle = Choice("A matrix that holds one triangle", _TRIANGLES)
        describe(self.sample_time, "Sample time in seconds", "0 for continuous time.")
        self.no_conversion = Notice("muted")
        self.no_conversion.say(_NO_CONVERSION)
        grid, self._form = QGridLayout(), QFormLayout(self)
        for at, (role, choice) in enumerate(self.roles.items()):
            choice.setMinimumContentsLength(5)
            grid.addWidget(label(role), at // 3, 2 * (at % 3))
            grid.addWidget(choice, at // 3, 2 * (at % 3) + 1)
            grid.setColumnStretch(2 * (at % 3) + 1, 1)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.addRow(grid)
        for role, entry in self.coefficients.items():
            describe(
                entry, f"Coefficients of the terms of {role}", "One number for each term, in their order."
            )
            self._form.addRow(f"Coefficients of {role}", entry)
            self._form.setRowVisible(entry, False)
        self._form.addRow("Sample time (s)", self.sample_time)
        self._form.addRow(self.no_conversion)
        self._form.addRow("Frequencies", self.unit)
        self._form.addRow("One triangle", self.triangle)
        if contents.node_list:
            self._form.addRow("List of nodes", self.node_list)
            self._form.addRow("Rows", self.rows_per_node)

    def when_corrected(self, receiver: Callable[[], None]) -> None:
        for choice in (*self.roles.values(), self.unit, self.triangle, self.node_list, self.rows_per_node):
            choice.chosen.connect(receiver)
        for entry in (self.sample_time, *self.coefficients.values()):
            entry.editingFinished.connect(lambda entry=entry: receiver() if entry.isModified() else None)

    def _terms(self, role: str) -> list[Term]:
        """Return the terms of the sum that is chosen for a matrix, or none if it is a single variable."""
        terms = parse_terms(self.roles[role].value or "", self._names)
        return terms if len(terms) > 1 else []

    def show_options(self, options: ReadOptions, system: System | None) -> None:
        assigned = options.assignments()
        for role, choice in self.roles.items():
            text, entry = assigned.get(role), self.coefficients[role]
            choice.show_options(self._offered | {text: self._offered.get(text, "a sum")})
            choice.show_value(text)
            terms = self._terms(role)
            entry.setPlaceholderText(f"{len(terms)} numbers")
            entry.setText(", ".join(number(term.coefficient, 15) for term in terms) if system else "")
            self._form.setRowVisible(entry, bool(terms))
        self.node_list.show_value(options.node_list)
        self.rows_per_node.show_value(options.rows_per_node)
        self.sample_time.setText("" if options.sample_time is None else number(options.sample_time, 12))
        self.unit.show_value(options.frequency_unit)
        self._form.setRowVisible(self.unit, isinstance(system, Measured))
        self.triangle.show_value(options.triangle)
        self._form.setRowVisible(self.triangle, isinstance(system, Structure) or bool(options.triangle))

    def _matrix(self, role: str) -> str:
        if not (terms := self._terms(role)):
            return self.roles[role].value or ""
        numbers = parse_list(self.coefficients[role].text())
        if len(numbers) != len(terms) or any(x.imag for x in numbers):
            names = ", ".join(term.name for term in terms)
            raise LsmmError(f"Give {len(terms)} real coefficients of {role}, for {names}.")
        return spell_terms(term._replace(coefficient=x.real) for term, x in zip(terms, numbers, strict=True))

    def options(self) -> ReadOptions:
        step = self.sample_time.text().strip()
        return ReadOptions(
            matrices=",".join(f"{role}={text}" for role in self.roles if (text := self._matrix(role)))
            or None,
            node_list=self.node_list.value,
            rows_per_node=self.rows_per_node.value,
            sample_time=parse_real(step) if step else None,
            triangle=self.triangle.value,
            frequency_unit=self.unit.value,
        )
