"""Pick a structure's forces and sensors from a list of its nodes."""

from __future__ import annotations

import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.ports import row_of
from lsmm_gui.systems.structures.structure import DIRECTIONS, Structure
from lsmm_gui.systems.structures.thermal import Thermal
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.dialogs.messages import Dialog
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Notice, column, describe, label, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View

if TYPE_CHECKING:
    from lsmm_gui.kinds.structure.mode_shapes import ModeShape

_BAR = 12  # The length in characters of the bar for the largest motion.
_SEARCH = re.compile(r"(?:node|row)?\s*([0-9]{0,18})\s*(:?)\s*([a-z]*|[0-9]{1,3})")


class NodeDialog(Dialog):
    def __init__(self, parent: QWidget, engine: Engine, display: Display, structure: Structure) -> None:
        super().__init__(parent, f"Pick {structure.INPUT}s and sensors", "Use these")
        self._document = engine.document
        self.nodes = NodeList(engine, display, structure)
        self.setLayout(column(self.nodes, self.buttons, margin=12))
        self.resize(520, 480)
        engine.document.opened.connect(self.reject)

    def accept(self) -> None:
        ports = {field: tuple(names.values()) for field, names in self.nodes.picked.items()}
        self._document.edit("Pick forces and sensors", edits.with_ports(self._document.settings, **ports))
        super().accept()


class NodeList(View):
    """The degrees of freedom that match the search, ranked by their motion in the chosen mode."""

    lanes = (Lane.MODE_SHAPE,)

    def __init__(self, engine: Engine, display: Display, structure: Structure) -> None:
        super().__init__(engine, display)
        self._structure = structure
        self._shape: ModeShape | None = None
        self.rows = np.zeros(0, int)
        """The row of the matrices for each row of the table."""
        self.picked = {field: self._rows_of(getattr(self.settings, field)) for field in ("forces", "sensors")}
        """The rows that are ticked, each with its name."""
        named = structure.dofs is not None
        self.search = QLineEdit(placeholderText="such as 57, 57:z or z" if named else "the number of a row")
        describe(self.search, "Search")
        self.mode = QComboBox(maxVisibleItems=20)
        self.mode.setStyleSheet("combobox-popup: 0")  # The list scrolls, and does not fill the screen.
        self.mode.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        describe(self.mode, "Mode", "A mode shows best with a force and a sensor where it moves most.")
        columns = [
            Column("Node" if named else "Row", lambda at: self._name(self.rows[at]), width=14),
            Column(
                "Motion in this mode",
                self._motion,
                tip="As a share of the largest motion. Rotations are compared among themselves, and listed "
                "after translations.",
            ),
            *(
                Column(title, width=8, checked=partial(self._is_picked, key), check=partial(self._pick, key))
                for title, key in (
                    ("Heat" if isinstance(structure, Thermal) else "Force", "forces"),
                    ("Sensor", "sensors"),
                )
            ),
        ]
        self.table = Table("Degrees of freedom", display, columns)
        self.table.hint = "Nothing matches. A node that is fixed is not in the matrices."
        self.summary, self.notice = label(wrap=True), Notice("muted")
        self.search.textEdited.connect(self._list_afresh)
        self.mode.activated.connect(self._list_afresh)
        self.setLayout(column(row("Search", self.search, self.mode), self.table, self.notice, self.summary))

    def draw(self) -> None:
        self._list_modes()
        if (index := self.mode.currentIndex()) >= 0:
            found = self.engine.detail(
                Lane.MODE_SHAPE, index, lambda session, progress: session.mode_shape(index, progress)
            )
            self._shape = found.value if found.ready else None
            self.notice.say(found.problem)
        ranking = self._shape.ranking if self._shape else np.arange(self._structure.size)
        self.rows = ranking[matching_rows(self._structure, self.search.text())[ranking]]
        self.table.show_rows(len(self.rows))
        self._summarise()

    def _list_modes(self) -> None:
        """Fill the list of modes once, and choose the mode that is selected in the window or else the
        first that is not rigid."""
        if (modes := self.engine.modes) and not self.mode.count():
            frequencies = map(self.display.frequency, modes.frequencies.tolist())
            self.mode.addItems([f"Mode {at}: {text}" for at, text in enumerate(frequencies, 1)])
            selected = self.display.mode
            first = (
                np.argmax(modes.frequencies > 0)
                if selected is None
                else np.argmin(abs(modes.poles - selected))
            )
            self.mode.setCurrentIndex(int(first))
        self.mode.setVisible(self.mode.count() > 0)

    def _list_afresh(self) -> None:
        self.table.clearSelection()
        self.redraw()
        self.table.scrollToTop()

    def _rows_of(self, names: tuple[str, ...]) -> dict[int, str]:
        try:
            return {row_of(self._structure, name): name for name in names}
        except LsmmError:  # The panel says what is wrong with them, and here they are chosen anew.
            return {}

    def _name(self, index: int) -> str:
        return self._structure.dof_name(int(index)).removeprefix("row ")

    def _motion(self, at: int) -> str:
        if self._shape is None:
            return ""
        motion = float(self._shape.motion[self.rows[at]])
        return f"{'━' * round(_BAR * abs(motion))} {round(100 * motion)} %"

    def _is_picked(self, field: str, at: int) -> bool:
        return int(self.rows[at]) in self.picked[field]

    def _pick(self, field: str, at: int, ticked: bool) -> None:
        index = int(self.rows[at])
        if ticked:
            self.picked[field][index] = self._name(index)
        else:
            self.picked[field].pop(index, None)
        self._summarise()

    def _summarise(self) -> None:
        titles = {"forces": f"{self._structure.INPUT}s", "sensors": "sensors"}
        lines = (
            f"{titles[field].capitalize()}: {', '.join(self.picked[field].values()) or otherwise}"
            for field, own in (("forces", self._structure.inputs), ("sensors", self._structure.outputs))
            for otherwise in [f"the {own} in the file" if own else "none yet"]
        )
        self.summary.setText("\n".join(lines))


def matching_rows(structure: Structure, text: str) -> Array:
    """Return a mask of the structure's rows that match a search text.

    `57` matches every node whose number starts with 57, and `57:` matches node 57 alone. `z` and `57:z` match
    one direction.
    """
    if not (found := _SEARCH.fullmatch(text.strip().lower())):
        return np.zeros(structure.size, bool)
    digits, exact, direction = found.groups()
    if structure.dofs is None:
        nodes = 1 + (np.arange(structure.size) if structure.rows is None else structure.rows)
        directions = np.zeros(structure.size, int)
    else:
        nodes, directions = np.asarray(structure.dofs).T
    mask = np.ones(structure.size, bool)
    if digits:
        further = 0 if exact else len(str(nodes.max())) - len(digits)
        mask = np.any([nodes // 10**places == int(digits) for places in range(max(further, 0) + 1)], axis=0)
    if direction and not (direction == "t" and isinstance(structure, Thermal)):
        named = [number for number, name in enumerate(DIRECTIONS, 1) if name.startswith(direction)]
        mask &= np.isin(directions, [int(direction)] if direction.isdigit() else named)
    return mask
