"""A table that asks for its cells as it paints them, and so is quick with any number of rows."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSize,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QStyledItemDelegate, QTableView

from lsmm_gui.errors import LsmmError
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import action, describe, tooltip

Role, Flag = Qt.ItemDataRole, Qt.ItemFlag
_ROOT = QModelIndex()


@dataclass
class Column:
    """The title of a table's column, and the functions that read and change its cells.

    Each function takes the row as its first argument. `edit` may raise `LsmmError` to refuse a text.
    """

    title: str
    text: Callable[[int], str] | None = None
    _: KW_ONLY
    tip: str = ""
    width: int = 0
    """The width in characters. Columns of width 0 share the room that is left."""
    edit: Callable[[int, str], None] | None = None
    exact: Callable[[int], str] | None = None
    """The text for editing and copying, where `text` is rounded."""
    checked: Callable[[int], bool | None] | None = None
    """Tells whether a row's check box is ticked. It returns None for a row that has no box."""
    check: Callable[[int, bool], None] | None = None

    def full_text(self, row: int) -> str:
        source = self.exact or self.text
        return source(row) if source else ""


class Table(QTableView):
    validated = Signal()
    """Emitted when a typed text was accepted or refused. `problem` has the reason for a refusal."""

    def __init__(self, name: str, display: Display, columns: list[Column]) -> None:
        super().__init__()
        describe(self, name)
        self.hint = ""
        """The text that is shown while there are no rows."""
        self.cells = _Cells(self, display, columns)
        self.setModel(self.cells)
        self.setItemDelegate(_Delegate(self))
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setMinimumSectionSize(24)
        for index, spec in enumerate(columns):
            if spec.width:
                header.resizeSection(index, self.fontMetrics().horizontalAdvance("0" * spec.width) + 6)
            else:
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)
        action(self, "Copy", self.copy, QKeySequence.StandardKey.Copy, local=True)

    def sizeHint(self) -> QSize:
        return QSize(200, 110)

    def minimumSizeHint(self) -> QSize:
        return QSize(120, 56)

    @property
    def problem(self) -> str:
        return self.cells.refused.problem if self.cells.refused else ""

    def show_rows(self, count: int, faulty: int | None = None) -> None:
        newly_faulty = faulty != self.cells.faulty
        self.cells.update(count, faulty)
        if faulty is not None and newly_faulty:  # Later, when the message has taken its room.
            QTimer.singleShot(0, self, lambda: self.scrollTo(self.cells.index(faulty, 0)))

    def make_room(self, rows: int) -> None:
        """Set the table's minimum height so that this many rows fit."""
        needed = self.horizontalHeader().height() + rows * self.verticalHeader().defaultSectionSize() + 2
        self.setMinimumHeight(max(needed, self.minimumSizeHint().height()))

    def fit_rows(self, rows: int) -> None:
        """Fix the table's height at exactly this many rows."""
        header = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(header + rows * self.verticalHeader().defaultSectionSize() + 4)

    def repaint_rows(self, rows: Collection[int]) -> None:
        for row in rows:
            self.viewport().update(0, self.rowViewportPosition(row), self.width(), self.rowHeight(row))

    def forget_typing(self) -> None:
        """Close the editor and drop a refused text, when the rows come to mean something else."""
        self.cells.refused = None
        if self.state() == QTableView.State.EditingState:
            self.closeEditor(self.indexWidget(self.currentIndex()), QStyledItemDelegate.EndEditHint.NoHint)

    def selected_rows(self) -> frozenset[int]:
        spans = self.selectionModel().selection().toList()
        return frozenset(row for span in spans for row in range(span.top(), span.bottom() + 1))

    def select_rows(self, rows: Collection[int]) -> None:
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for row in rows:
            selection.select(self.cells.index(row, 0), self.cells.index(row, 0))
        self.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)
        if rows:
            self.selectionModel().setCurrentIndex(self.cells.index(min(rows), 0), flags.NoUpdate)

    def copy(self) -> None:
        rows = sorted(self.selected_rows()) or range(self.cells.rows)
        lines = ("\t".join(spec.full_text(row) for spec in self.cells.columns if spec.text) for row in rows)
        QApplication.clipboard().setText("\n".join(lines))

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.cells.rows:
            with QPainter(self.viewport()) as painter:
                painter.setPen(QColor(self.cells.display.colors["muted"]))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.viewport().rect().adjusted(8, 0, -8, 0), flags, self.hint)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        editing = self.state() == QTableView.State.EditingState
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not editing:
            self.edit(self.currentIndex(), QTableView.EditTrigger.EditKeyPressed, event)
        elif event.key() == Qt.Key.Key_Escape and self.problem:
            self.forget_typing()
            self.validated.emit()
        else:
            super().keyPressEvent(event)


@dataclass
class _Refused:
    cell: tuple[int, int]
    text: str
    problem: str


class _Cells(QAbstractTableModel):
    def __init__(self, table: Table, display: Display, columns: list[Column]) -> None:
        super().__init__(table)
        self.table, self.display, self.columns = table, display, columns
        self.rows = self.readable = 0
        self.faulty: int | None = None
        self.refused: _Refused | None = None
        self._roles: dict[int, Callable[[int, int], Any]] = {
            Role.DisplayRole: self._text,
            Role.EditRole: self._full_text,
            Role.CheckStateRole: self._tick,
            Role.ForegroundRole: self._color,
            Role.BackgroundRole: self._background,
            Role.ToolTipRole: lambda row, at: tooltip(self._full_text(row, at)),
        }
        self._flags = [
            Flag.ItemIsEnabled
            | Flag.ItemIsSelectable
            | (Flag.ItemIsEditable if spec.edit else Flag.NoItemFlags)
            | (Flag.ItemIsUserCheckable if spec.check else Flag.NoItemFlags)
            for spec in columns
        ]

    def update(self, rows: int, faulty: int | None) -> None:
        """Set the number of rows, and repaint them. Rows are added or removed at the end, so that the
        selection and an open editor survive."""
        self.faulty, before = faulty, self.rows
        self.readable = rows  # The view looks at rows as they leave, when their data are gone already.
        if rows > before:
            self.beginInsertRows(_ROOT, before, rows - 1)
            self.rows = rows
            self.endInsertRows()
        elif rows < before:
            self.beginRemoveRows(_ROOT, rows, before - 1)
            self.rows = rows
            self.endRemoveRows()
        if rows:
            self.dataChanged.emit(self.index(0, 0), self.index(rows - 1, len(self.columns) - 1))
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(self.columns) - 1)

    def rowCount(self, parent: Any = _ROOT) -> int:
        return self.rows

    def columnCount(self, parent: Any = _ROOT) -> int:
        return len(self.columns)

    def flags(self, index: Any) -> Qt.ItemFlag:
        return self._flags[index.column()]

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == Role.DisplayRole:
            return self.columns[section].title.replace("{unit}", self.display.unit_name)
        if orientation == Qt.Orientation.Horizontal and role == Role.ToolTipRole:
            return tooltip(self.columns[section].tip)
        return None

    def data(self, index: Any, role: int = Role.DisplayRole) -> Any:
        source = self._roles.get(role)
        return source(index.row(), index.column()) if source and 0 <= index.row() < self.readable else None

    def setData(self, index: Any, value: Any, role: int = Role.EditRole) -> bool:
        row, spec = index.row(), self.columns[index.column()]
        self.refused = None
        try:
            if role == Role.CheckStateRole and spec.check:
                spec.check(row, Qt.CheckState(value) == Qt.CheckState.Checked)
            elif spec.edit and value != spec.full_text(row):
                spec.edit(row, value)
        except LsmmError as error:
            self.refused = _Refused((row, index.column()), value if role == Role.EditRole else "", str(error))
        self.table.validated.emit()
        return True

    def _refused_text(self, row: int, at: int) -> str | None:
        return self.refused.text if self.refused and self.refused.cell == (row, at) else None

    def _text(self, row: int, at: int) -> str | None:
        source = self.columns[at].text
        return self._refused_text(row, at) or (source(row) if source else None)

    def _full_text(self, row: int, at: int) -> str:
        return self._refused_text(row, at) or self.columns[at].full_text(row)

    def _tick(self, row: int, at: int) -> Qt.CheckState | None:
        if (checked := self.columns[at].checked) and (ticked := checked(row)) is not None:
            return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
        return None

    def _is_marked(self, row: int, at: int) -> bool:
        return row == self.faulty or self._refused_text(row, at) is not None

    def _color(self, row: int, at: int) -> QColor | None:
        return QColor(self.display.colors["error"]) if self._is_marked(row, at) else None

    def _background(self, row: int, at: int) -> QColor | None:
        return QColor(self.display.colors["error_base"]) if self._is_marked(row, at) else None


class _Delegate(QStyledItemDelegate):
    def setEditorData(self, editor: Any, index: Any) -> None:
        """Fill the editor, unless the user has typed in it. A new result must not wipe out what is being
        typed."""
        if not editor.isModified() and editor.text() != index.data(Role.EditRole):
            super().setEditorData(editor, index)
