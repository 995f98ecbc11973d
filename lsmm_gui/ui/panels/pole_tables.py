"""The tables of the reduced model's poles and of the system's modes."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QApplication

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_number
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.plane import format_complex, to_s
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.state import edits, placing
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import Entry, Notice, action, column
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number


class Page(View):
    """A table, and under it the reason why something typed was refused."""

    def arrange(self, table: Table, entry: Entry | None = None) -> None:
        self.table, self.entry, self.notice = table, entry, Notice()
        table.validated.connect(self.follow_user)
        self.document.opened.connect(table.forget_typing)
        self.setLayout(column(table, self.notice, *filter(None, [entry])))
        if entry:
            entry.validated.connect(self.follow_user)
            self.document.opened.connect(entry.discard)
            paste = QKeySequence.StandardKey.Paste
            action(table, "Paste", lambda: entry.type_in(QApplication.clipboard().text()), paste, local=True)

    def show_rows(self, count: int, field: str = "") -> None:
        problem = self.engine.problem_with(field)
        self.table.show_rows(count, problem.item if problem else None)
        self.notice.say((self.entry.problem if self.entry else "") or self.table.problem)

    def frequency(self, pole: complex) -> str:
        return self.display.frequency_entry(float(abs(to_s(np.array(pole), self.document.sample_time))), 3)

    def pair(self, pole: complex) -> str:
        """Format a pole with its conjugate, as `a ± bj`. Discrete poles crowd near 1, so their real part
        gets more digits."""
        real, imaginary = (6, 3) if self.document.sample_time else (3, 5)
        return (
            f"{number(pole.real, real)} ± {number(pole.imag, imaginary)}j"
            if pole.imag
            else number(pole.real, 6)
        )


class ReducedPoles(Page):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.poles: tuple[complex, ...] = ()
        columns = [
            Column(
                "Pole",
                lambda at: self.pair(self.poles[at]),
                tip="The reduced model's. Edit one to put it there; the conjugate follows. "
                "Among optimal poles that locks it, and the others stay optimal.",
                exact=lambda at: format_complex(self.poles[at], 12),
                edit=self._edit,
            ),
            Column("{unit}", lambda at: self.frequency(self.poles[at]), tip="Natural frequency", width=7),
            Column(
                "Lock",
                tip="Hold this pole while the others are optimised.",
                width=4,
                checked=self._locked,
                check=self._lock,
            ),
        ]
        entry = Entry(
            "Add poles", self._add, "Add: -1, -2+3j", "Type or paste poles. Conjugates are implied."
        )
        self.arrange(Table("Poles of the reduced model", display, columns), entry)
        action(self.table, "Remove", self._remove, "Del", "Backspace", local=True)

    def draw(self) -> None:
        before, self.poles = self.poles, edits.reduced_poles(self.settings, self.engine.result)
        # A lock that made the settings impossible must stay in reach.
        if self.settings.strategy == "optimal":
            self.poles += tuple(pole for pole in self.settings.poles if not edits.contains(self.poles, pole))
        if self.poles != before or not self.document.dragging:
            self.show_rows(len(self.poles), "poles" if self.settings.strategy == "custom" else "")

    def _locked(self, at: int) -> bool:
        return self.settings.strategy == "optimal" and edits.contains(self.settings.poles, self.poles[at])

    def _lock(self, at: int, locked: bool) -> None:
        self.document.edit(
            "Lock pole", edits.lock_pole(self.settings, self.engine.result, self.poles[at], locked)
        )

    def _edit(self, at: int, text: str) -> None:
        old, new = self.poles[at], parse_number(text.replace("±", "+"))
        if self.settings.strategy == "optimal":
            settings = edits.lock_instead(self.settings, old, new)
        else:
            settings = placing.move_pole(self.settings, self.engine.result, old, new)
        self.document.edit("Change pole", settings, may_grow=False)

    def _add(self, text: str) -> None:
        if typed := parse_list(text):
            new = [pole for pole in typed if pole.imag >= 0 or pole.conjugate() not in typed]
            if self.settings.strategy == "optimal":
                settings = edits.with_locks(self.settings, (*self.settings.poles, *new))
            else:
                settings = edits.with_poles(self.settings, (*self.poles, *new))
            self.document.edit("Add poles", settings)

    def _remove(self) -> None:
        if rows := self.table.selected_rows():
            self.table.forget_typing()
            self.table.clearSelection()
            if all(map(self._locked, rows)):  # The others stay optimal.
                gone = [self.poles[at] for at in rows]
                locks = (pole for pole in self.settings.poles if not edits.contains(gone, pole))
                settings = edits.with_locks(self.settings, locks)
            else:
                poles = [pole for at, pole in enumerate(self.poles) if at not in rows]
                settings = edits.with_poles(self.settings, poles)
            self.document.edit("Remove poles", settings)


class Candidates(Page):
    """A table of poles, in which the user ticks those that the reduced model must have."""

    poles: Sequence[complex] = ()
    kept: tuple[complex, ...] = ()

    def show_poles(self, poles: Sequence[complex]) -> None:
        self.poles, self.kept = poles, edits.kept_poles(self.settings, self.engine.result)
        self.show_rows(len(poles))

    def ticks(self, title: str, text: Callable[[int], str], tip: str, width: int = 0) -> Column:
        return Column(title, text, tip=tip, width=width, checked=self._is_kept, check=self._keep)

    def _is_kept(self, at: int) -> bool:
        return edits.contains(self.kept, self.poles[at])

    def _keep(self, at: int, keep: bool) -> None:
        settings = edits.keep_pole(self.settings, self.engine.result, self.poles[at], keep)
        self.document.edit("Keep pole" if keep else "Release pole", settings)


class ModesTable(Candidates):
    """The system's modes. The one that is selected is marked on the Bode plot."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self._modes: Modes | None = None
        self._ranking = np.zeros(0, int)
        """The mode of each row. The modes at frequency 0 share one row."""
        self._rigid = np.zeros(0, int)
        self._in_model = np.zeros(0, bool)
        self._by_share = False
        columns = [
            self.ticks("Keep", self._numbers, "Tick the modes to keep exactly.", width=7),
            Column("{unit}", self._natural_frequency, tip="The natural frequency."),
            Column(
                "Damping", lambda at: self._figure(at, "damping", percent), tip="The damping ratio.", width=9
            ),
            Column(
                "Share",
                lambda at: self._figure(at, "shares", _share),
                tip="The height of this mode's own peak in the chosen channels, as a share of all peaks. "
                "Click here to put the largest first.",
                width=9,
            ),
        ]
        self.arrange(Table("Modes", display, columns))
        self.table.horizontalHeader().sectionClicked.connect(self._sort)
        self.table.horizontalHeader().sectionPressed.disconnect()  # It would select every row.
        self.table.selectionModel().selectionChanged.connect(self._select)
        display.mode_selected.connect(self._show_selection)

    def draw(self) -> None:
        self._modes = modes = self.engine.modes
        self._ranking = np.arange(len(modes) if modes else 0)
        if modes and modes.shares is not None and self._by_share:
            self._ranking = np.argsort(-modes.shares, kind="stable")
        if modes:
            self._in_model = edits.kept_modes(self.settings, self.engine.result, modes).copy()
            self._rigid = np.flatnonzero(modes.frequencies == 0)
            self._in_model[self._rigid] = self._in_model[self._rigid].any()
            self._ranking = self._ranking[~np.isin(self._ranking, self._rigid[1:])]
        self.table.hint = "No modes are known." if self.engine.final else ""
        self.show_poles(modes.poles[self._ranking].astype(complex).tolist() if modes else [])
        self._show_selection()

    def _is_kept(self, at: int) -> bool:
        return bool(self._in_model[self._ranking[at]])

    def _keep(self, at: int, keep: bool) -> None:
        is_rigid = self._modes and not self._modes.frequencies[self._ranking[at]]
        if is_rigid and self.settings.strategy == "optimal":
            raise LsmmError("A mode at frequency 0 is always kept, as far as it shows in the response.")
        settings = edits.toggle_mode(self.settings, self.engine.result, self.poles[at], keep)
        self.document.edit("Keep mode" if keep else "Release mode", settings)

    def _is_shared(self, at: int) -> bool:
        return len(self._rigid) > 1 and self._ranking[at] == self._rigid[0]

    def _numbers(self, at: int) -> str:
        first = self._ranking[at] + 1
        return f"{first}–{self._rigid[-1] + 1}" if self._is_shared(at) else str(first)

    def _natural_frequency(self, at: int) -> str:
        if self._is_shared(at) and self.document.kind.takes("damping_ratio"):
            return "0 (rigid)"
        return self._figure(at, "frequencies", partial(self.display.frequency_entry, digits=5))

    def _figure(self, at: int, name: str, text: Callable[[float], str]) -> str:
        values = getattr(self._modes, name)
        return "–" if values is None else text(float(values[self._ranking[at]]))

    def _sort(self, section: int) -> None:
        self._by_share = self.table.cells.columns[section].title == "Share"
        self.redraw()
        self.table.scrollToTop()

    def _select(self) -> None:
        if rows := [at for at in self.table.selected_rows() if at < len(self.poles)]:
            self.display.select_mode(self.poles[min(rows)])

    def _show_selection(self) -> None:
        mode = self.display.mode
        if mode is None or not self.poles:
            self.table.clearSelection()
        elif mode not in (self.poles[at] for at in self.table.selected_rows()):
            nearest = int(np.argmin(np.abs(np.array(self.poles) - mode)))
            self.table.select_rows([nearest])
            self.table.scrollTo(self.table.cells.index(nearest, 0), Table.ScrollHint.PositionAtCenter)


def _share(fraction: float) -> str:
    return f"{100 * fraction:.2f} %" if fraction >= 1e-4 else "< 0.01 %"
