"""The import panel's part for a record: which columns hold what, their scale, and the span to use."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from lsmm_gui.files.contents import Contents
from lsmm_gui.files.expression import parse_real
from lsmm_gui.files.load import FILE_PATTERNS
from lsmm_gui.files.options import SECONDS, ReadOptions
from lsmm_gui.systems.model import System
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.dialogs.messages import file_to_open
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import Curve
from lsmm_gui.ui.plots.legend import shortened
from lsmm_gui.ui.plots.time_axis import name_time_axis
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, button, column, describe, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.wording import number

_MOST_ROWS = 6  # The table of columns scrolls if it has more rows than this.
_HOLDS = {False: "A frequency response", True: "A record in time"}
_CURVES = {None: "as seems meant", "heating": "Heating", "cooling": "Cooling"}
_EVENTS = {False: "A step", True: "An impulse"}


class EitherReading(QWidget):
    """The controls for reading a table, either as a frequency response or as a record, whichever the user
    chooses."""

    def __init__(self, contents: Contents, display: Display, sweep: Any) -> None:
        super().__init__()
        self.holds = Choice("The table holds", _HOLDS)
        self.sweep, self.record = sweep, RecordReading(contents, display)
        self.setLayout(column(self.holds, self.sweep, self.record))
        self.holds.chosen.connect(self._show_kind)
        self._show_kind(False)

    def when_corrected(self, receiver: Callable[[], None]) -> None:
        self.holds.chosen.connect(receiver)
        self.sweep.when_corrected(receiver)
        self.record.corrected = receiver

    def show_options(self, options: ReadOptions, system: System | None) -> None:
        self._show_kind(options.asks_for_record)
        (self.record if options.asks_for_record else self.sweep).show_options(options, system)

    def options(self) -> ReadOptions:
        return (self.record if self.holds.value else self.sweep).options()

    def _show_kind(self, is_record: bool) -> None:
        self.holds.show_value(is_record)
        self.sweep.setVisible(not is_record)
        self.record.setVisible(is_record)


class RecordReading(QWidget):
    def __init__(self, contents: Contents, display: Display) -> None:
        super().__init__()
        self.corrected: Callable[[], None] = lambda: None
        self._titles, self._given = contents.columns, ReadOptions()
        self._roles = dict.fromkeys(range(1, len(self._titles)), "output") | {0: "time"}
        roles = [
            Column(
                role.capitalize(),
                width=7,
                checked=partial(self._has, role),
                check=partial(self._assign, role),
            )
            for role in ("time", "input", "output")
        ]
        self.table = Table(
            "Columns", display, [Column("Column", lambda at: f"{at + 1}: {self._titles[at]}"), *roles]
        )
        self.table.show_rows(len(self._titles))
        rows = min(len(self._titles), _MOST_ROWS) * self.table.verticalHeader().defaultSectionSize()
        self.table.setFixedHeight(rows + self.table.horizontalHeader().sizeHint().height() + 10)
        self.unit = Choice("Unit of time", {None: "as in the file"} | {unit: unit for unit in SECONDS})
        self.curve = Choice("Kind of curve", _CURVES, "After a cooling curve's step, the input is back at 0.")
        self.start, self.end = (
            self._entry("Start of the span", "first"),
            self._entry("End of the span", "last"),
        )
        self.offset = self._entry(
            "Offset", "automatic", "The outputs at rest, such as the ambient temperature."
        )
        self.scale = self._entry("Scale", "1", "Multiplies the outputs. Give 1/20 for a step of 20 W.")
        self.step = self._entry("Time of the step or the impulse", "automatic", "In seconds.")
        self.sample_time = self._entry(
            "Sample time", "as in the file", "The seconds between two samples, if no column holds the times."
        )
        self.impulse = Choice(
            "The outputs answer", _EVENTS, "The step has the height 1, and the impulse the area 1."
        )
        tip = "Add a further run or, for a step or an impulse, the response to a further input."
        self.more = button("Add file…", self._add_file, tip)
        self.step.setMinimumWidth(self.fontMetrics().horizontalAdvance("automatic") + 16)
        self.impulse.setMinimumContentsLength(9)
        self._numbers = self.start, self.end, self.offset, self.scale, self.step, self.sample_time
        for choice in self.unit, self.curve, self.impulse:
            choice.chosen.connect(lambda: self.corrected())
        self._step_row = row(self.impulse, "at (s)", self.step, self.curve)
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(self.table)
        form.addRow("Sample time (s)", self.sample_time)
        form.addRow("Span (s)", row(self.start, "to", self.end, "  Times in", self.unit))
        form.addRow("Offset", row(self.offset, "  Scale", self.scale, self.more))
        form.addRow("Response to", self._step_row)

    def _entry(self, name: str, placeholder: str, tip: str = "") -> QLineEdit:
        made = QLineEdit(placeholderText=placeholder)
        describe(made, name, tip)
        made.editingFinished.connect(lambda: self.corrected() if made.isModified() else None)
        return made

    def _has(self, role: str, at: int) -> bool:
        return self._roles.get(at) == role

    def _assign(self, role: str, at: int, ticked: bool) -> None:
        kept = {
            x: own for x, own in self._roles.items() if x != at and not (ticked and own == role == "time")
        }
        self._roles = kept | ({at: role} if ticked else {})
        self.table.viewport().update()
        self.corrected()

    def _add_file(self) -> None:
        if path := file_to_open(self, "", FILE_PATTERNS):
            self._given = replace(
                self._given, record_more=",".join(filter(None, (self._given.record_more, path)))
            )
            self.corrected()

    def show_options(self, options: ReadOptions, system: System | None) -> None:
        self._given = options
        listed = {
            "time": options.record_time,
            "input": options.record_inputs,
            "output": options.record_outputs,
        }
        self._roles = {
            int(word) - 1: role
            for role, text in listed.items()
            for word in (text or "").split(",")
            if word.isdecimal()
        }
        self.table.viewport().update()
        self.unit.show_value(options.time_unit)
        self.curve.show_value(options.record_curve)
        self.impulse.show_value(bool(options.record_impulse))
        self.curve.setVisible(not options.record_impulse)
        values = *options.span(), options.record_offset, options.record_scale, options.record_step
        for entry, value in zip(self._numbers, (*values, options.sample_time), strict=True):
            entry.setText("" if value is None or np.isinf(value) else number(value, 12))
        self._form.setRowVisible(self.sample_time, "time" not in self._roles.values())
        self._form.setRowVisible(self._step_row, "input" not in self._roles.values())

    def options(self) -> ReadOptions:
        time, inputs, outputs = (
            ",".join(str(at + 1) for at in sorted(self._roles) if self._roles[at] == role)
            for role in ("time", "input", "output")
        )
        start, end, offset, scale, step, sample_time = (
            parse_real(entry.text()) if entry.text().strip() else None for entry in self._numbers
        )
        ends = ",".join("" if x is None else repr(x) for x in (start, end))
        is_impulse = self.impulse.value and not inputs
        # A step needs saying only where it overrules an impulse, which a heading may have named.
        says_event = is_impulse or self._given.record_impulse is not None
        return ReadOptions(
            record_time=time or None,
            record_inputs=inputs or "none",
            record_outputs=outputs or "none",
            record_span=ends if ends != "," else None,
            record_offset=offset,
            record_scale=scale,
            record_step=step,
            record_curve=None if is_impulse else self.curve.value,
            record_impulse=is_impulse if says_event else None,
            record_more=self._given.record_more,
            time_unit=self.unit.value,
            sample_time=None if time else sample_time,
        )


def preview_record(canvas: Canvas, curves: tuple[Curve, Curve], display: Display, record: Record) -> None:
    """Draw the first output above the first input."""
    run, labels, colors = record.runs[0], record.labels, display.colors
    x = name_time_axis(canvas, display, run.time)(run.time)
    sides = (run.outputs, labels.outputs, "Output"), (run.signal.at(run.time), labels.inputs, "Input")
    for at, (values, names, side) in enumerate(sides):
        if at and run.is_impulse:  # It is drawn as a spike at the first sample after it.
            values = np.diff(values, axis=0, prepend=0)
        curves[at].show_data(x, values[:, 0], colors["full"])
        canvas.plots[at].getAxis("left").name(
            shortened(names[0] if names and names[0] else side, 14), axes.linear
        )
        canvas.frame(at, span([x], margin=0.02), span([values[:, 0], np.zeros(at * record.is_step)]))
    canvas.dress(
        colors, [("", "", "Preview" + (" of the first output and input" if record.shape != (1, 1) else ""))]
    )
