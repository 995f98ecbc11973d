"""The paper's matrices, and the conditions that they satisfy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PySide6.QtWidgets import QApplication, QTableView

from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.model import is_sparse
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, Notice, button, column, describe, label, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.reduction.moments.matrices import Check

MATRICES = {
    "F": "F = P(S − ΔL)Q, the reduced model's A",
    "G": "G = PΔ, the reduced model's B",
    "H": "H = CΠQ, the reduced model's C",
    "S": "S, the signal generator's dynamics",
    "L": "L, the signal generator's output",
    "P": "P, from FP + GL = PS",
    "Q": "Q, a right inverse of P",
    "Delta": "Δ, which places the poles",
    "CPi": "CΠ, the system's moments",
}


class MatricesPanel(View):
    lanes, setting = (Lane.MATRICES, Lane.CHECKS), "delta"

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.checks: list[Check] = []
        self.name, self.dimensions, self.notice = Choice("Matrix", MATRICES), label(tone="muted"), Notice()
        self.name.setMinimumContentsLength(6)
        self.name.chosen.connect(self.redraw)
        self.entries, self.grid = _Entries(self), QTableView()
        self.grid.setTabKeyNavigation(False)
        self.grid.setModel(self.entries)
        self.grid.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        describe(self.grid, "Entries of the matrix")
        self.copy_matlab = button("Copy as MATLAB", lambda: self._copy("matlab"))
        self.copy_numpy = button("Copy as NumPy", lambda: self._copy("numpy"))
        columns = [
            Column("Condition", lambda at: self.checks[at].name, width=12),
            Column("Statement", lambda at: self.checks[at].statement),
            Column("Residual", lambda at: number(self.checks[at].residual, 2), width=10),
            Column("Holds", lambda at: "yes" if self.checks[at].holds else "no", width=6),
        ]
        self.table = Table("Admissibility conditions", display, columns)
        top = row(self.name, self.dimensions, None, self.copy_matlab, self.copy_numpy)
        top.setStretchFactor(self.name, 4)
        layout = column(top, self.notice, self.grid, label("Admissibility", "heading"), self.table, margin=4)
        layout.setStretchFactor(self.grid, 3)
        layout.setStretchFactor(self.table, 2)
        self.setFocusProxy(self.name)
        self.setLayout(layout)

    def draw(self) -> None:
        found = self.engine.matrices()
        matrices = found.value
        current = found.ready and matrices is not None and self.engine.final is not None
        checks = self.engine.detail(
            Lane.CHECKS, (matrices,), lambda *_: matrices and matrices.admissibility()
        )
        self.checks = checks.value or []
        self.table.show_rows(
            len(self.checks), next((at for at, c in enumerate(self.checks) if not c.holds), None)
        )
        self.entries.show(getattr(matrices, self.name.value) if matrices else _EMPTY)
        self.dimensions.setText("{} × {}".format(*self.entries.matrix.shape))
        self.notice.say(found.problem or checks.problem)
        for widget in (self.grid, self.table, self.copy_matlab, self.copy_numpy):
            widget.setEnabled(current)

    def _copy(self, dialect: Literal["matlab", "numpy"]) -> None:
        from lsmm_gui.files.matrix_text import matrix_text

        QApplication.clipboard().setText(matrix_text(self.name.value, self.entries.matrix, dialect))


_EMPTY, _ROOT = np.empty((0, 0)), QModelIndex()


class _Entries(QAbstractTableModel):
    matrix: Matrix = _EMPTY
    _rows: Matrix = _EMPTY

    def show(self, matrix: Matrix) -> None:
        if matrix is not self.matrix:
            self.beginResetModel()
            self.matrix, self._rows = matrix, matrix.tocsr() if is_sparse(matrix) else matrix
            self.endResetModel()

    def rowCount(self, parent: Any = _ROOT) -> int:
        return self.matrix.shape[0]

    def columnCount(self, parent: Any = _ROOT) -> int:
        return self.matrix.shape[1]

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return number(float(self._rows[index.row(), index.column()]), 6)
        return None
