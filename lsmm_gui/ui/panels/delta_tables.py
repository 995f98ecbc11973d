"""The tables of Δ and of the eigenvalues of S − ΔL."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QBoxLayout

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_real
from lsmm_gui.reduction.points import is_ordinary
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.plane import format_complex, to_s
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.panels.pole_tables import Candidates, Page
from lsmm_gui.ui.state import edits, placing
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Entry, button, label
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.wording import number

SENTENCE = (
    "Δ places the poles, which are eigenvalues of S\u00a0−\u00a0ΔL. "
    "Each entry mostly moves those near its frequency."
)


class Eigenvalues(Candidates):
    """The table of the eigenvalues of S − ΔL, which is shown when Δ is given."""

    lanes = (Lane.EIGENVALUES,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        tip = "Tick the poles that the reduced model is to have. The slowest come first."
        keep = self.ticks("Keep", lambda at: self.pair(self.poles[at]), tip)
        keep.exact = lambda at: format_complex(self.poles[at], 12)
        self.arrange(Table("Eigenvalues of S − ΔL", display, [keep]))

    def draw(self) -> None:
        result = self.engine.result
        known = result and self.engine.detail(Lane.EIGENVALUES, result, lambda *_: _eigenvalues(result)).value
        self.show_poles(known or [])


class DeltaTable(Page):
    """The page that explains Δ, and lists its entries if they are few enough to edit. `plots/delta` draws
    them."""

    shown = Signal(bool)
    """This page has come to the front, or has left it."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.values: Sequence[float] = ()
        self.names: list[str] = []
        self._refusal = ""
        columns = [
            Column(
                "Point ({unit})",
                lambda at: self.names[at] if at < len(self.names) else f"row {at + 1}",
                tip="A complex point has two rows, as in the real and imaginary parts of its signal. "
                "k is the order of the moment.",
            ),
            Column(
                "Δ",
                lambda at: number(self.values[at], 7),
                tip="G = PΔ. Edit it to take the poles from the eigenvalues of S − ΔL.",
                exact=lambda at: repr(self.values[at]),
                edit=self._edit,
            ),
        ]
        self.sentence, self.offer = label(SENTENCE, wrap=True), label(tone="muted", wrap=True)
        self.start = button("Place poles with Δ", self.place_poles)
        self.typed = Entry("Type Δ", self._replace, "Type or paste all ν entries")
        self.arrange(Table("Δ", display, columns), self.typed)
        layout = cast(QBoxLayout, self.layout())
        for widget in self.offer, self.start, self.sentence:
            layout.insertWidget(0, widget)
        layout.setStretchFactor(self.table, 1)
        layout.addStretch()
        layout.setContentsMargins(0, 3, 0, 0)
        self.document.changed.connect(self._forget_refusal)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self.shown.emit(True)

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.shown.emit(False)

    def draw(self) -> None:
        result = self.engine.result
        is_editable = placing.is_editable(self.settings, result)
        if self.settings.strategy == "delta":
            self.values = self.settings.delta
        else:
            self.values = result.matrices.Delta[:, 0].tolist() if result and is_editable else ()
        self.names = placing.entry_names(self._moments(), self.display) if is_editable else []
        self.table.setVisible(is_editable)
        self.typed.setVisible(is_editable)
        self.offer.setVisible(not is_editable)
        self.start.setVisible(self.settings.strategy != "delta")
        self.start.setEnabled(self.engine.final is not None)
        self.offer.setText("" if is_editable else self._offer())
        self.show_rows(len(self.values), "delta")
        if self._refusal:
            self.notice.say(self._refusal)

    def _offer(self) -> str:
        if not (result := self.engine.final):
            return "The model must be finished first."
        text = f"This keeps the poles, and gives about {2 * result.order} entries of Δ that you can drag."
        if result.loop:
            text += " The model is then fitted outside its loop, so check the margins."
        if result.model.shape == (1, 1):
            return text
        channel = self.engine.labels.channel(self.display.channel_of(result.model.shape))
        return f"{text} Δ is for one channel, so it takes the one that is plotted: {channel}."

    def place_poles(self) -> None:
        """Switch the settings to pole placement, in which the poles are eigenvalues of S − ΔL and the user
        edits Δ. Start from the present model's poles, or show why that is not possible."""
        try:
            self.document.edit("Place poles with Δ", self._editable_settings())
        except LsmmError as error:
            self._refusal = str(error)
            self.redraw()

    def _editable_settings(self) -> Settings:
        settings, channels = self.settings, self.engine.channels
        if settings.strategy == "delta":
            return settings
        if placement := placing.Placement.of(settings, self.engine.result):
            return placement.made_robust(self.document.sample_time)
        if not (settings.automatic or self.engine.final) and self.engine.shape == (1, 1):
            return edits.with_strategy(settings, self.engine.result, "delta")
        if not (result := self.engine.final):
            raise LsmmError("Δ starts from the finished model. Try again when it is ready.")
        output, source = self.display.channel_of(result.model.shape)
        if result.model.shape != (1, 1):
            settings = channels.choose(settings, [channels.outputs[output]], [channels.inputs[source]])
        return placing.small_problem(settings, result, (output, source), self.document.kind.is_data)

    def _forget_refusal(self) -> None:
        self._refusal = ""

    def _moments(self) -> Iterable[tuple[complex, int, bool]]:
        """Return (interpolation point, derivative order, whether it has a conjugate) for each moment in the
        table. They come from the result or, if a typed Δ has no result for its points, from the settings."""
        result = self.engine.result
        if result and (result.settings.points == self.settings.points or self.settings.strategy != "delta"):
            return placing.moments_of(result.fit.conditions)
        points = [point for point in self.settings.points if point.enabled]
        return [(point.s, k, bool(point.s.imag)) for point in points for k in range(point.order + 1)]

    def _edit(self, at: int, text: str) -> None:
        value, placement = parse_real(text), placing.Placement.of(self.settings, self.engine.result)
        if placement and is_ordinary(value):
            self.document.edit("Change Δ", placement.with_entry(at, value))
        else:
            self._use([*self.values[:at], value, *self.values[at + 1 :]])

    def _replace(self, text: str) -> None:
        values = parse_list(text)
        if any(value.imag for value in values):
            raise LsmmError("Δ is real. Type ν real numbers.")
        if values:
            self._use([value.real for value in values])

    def _use(self, delta: list[float]) -> None:
        if self.engine.shape != (1, 1):
            raise LsmmError("Δ can be typed for one channel only. Choose a channel in the Model panel.")
        self.document.edit("Change Δ", edits.with_delta(self.settings, self.engine.result, delta))


def _eigenvalues(result: Result) -> list[complex]:
    """Compute the eigenvalues of S − ΔL, one of each conjugate pair and the slowest first. The model's
    exact poles replace the eigenvalues nearest to them."""
    matrices = result.matrices
    values = np.linalg.eigvals(dense(matrices.S) - matrices.Delta @ matrices.L).astype(complex)
    others = values.tolist()
    for pole in result.poles[: len(others)]:
        others.remove(min(others, key=lambda value: abs(value - pole)))
    upper = np.array([value for value in (*result.poles, *others) if value.imag >= 0])
    return upper[np.argsort(-to_s(upper, result.model.sample_time).real)].tolist()
