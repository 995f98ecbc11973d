"""Spread a number of points over a band."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Band
from lsmm_gui.ui.dialogs.messages import Dialog
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, Notice, column, describe, spin_box
from lsmm_gui.wording import number


class SpreadDialog(Dialog):
    def __init__(
        self, parent: QWidget, display: Display, band: Band, use: Callable[[list[complex], bool], None]
    ) -> None:
        """Build the dialog that spreads interpolation points over a frequency range, which is `band` at
        first. When the user accepts, `use` gets the points and whether they replace the present ones."""
        super().__init__(parent, "Spread points", "Spread")
        self._unit, self._use = display.unit, use
        self.count = spin_box("Number of points", 1, limits.MAX_POINTS)
        self.count.setValue(20)
        self.low, self.high = (QLineEdit(number(edge / display.unit, 3)) for edge in band)
        describe(self.low, "Lowest frequency")
        describe(self.high, "Highest frequency")
        self.spacing = Choice("Spacing", {True: "Logarithmic", False: "Linear"})
        self.instead = QCheckBox("Replace the present points")
        self.instead.setChecked(True)
        self.notice = Notice()
        form = QFormLayout()
        form.addRow("&Points", self.count)
        form.addRow(f"&From ({display.unit_name})", self.low)
        form.addRow(f"&To ({display.unit_name})", self.high)
        form.addRow("&Spacing", self.spacing)
        self.setLayout(column(form, self.instead, self.notice, self.buttons, margin=12))

    def accept(self) -> None:
        self.count.interpretText()
        try:
            low, high = (parse_real(edge.text()) * self._unit for edge in (self.low, self.high))
            self._use(
                edits.spread(low, high, self.count.value(), self.spacing.value), self.instead.isChecked()
            )
        except LsmmError as error:
            self.notice.say(str(error))
        else:
            super().accept()
