"""The tables of Δ and of the eigenvalues of S − ΔL."""

from collections.abc import Iterable

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_real
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.plane import format_complex, to_s
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.panels.pole_tables import Candidates, Page
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Entry
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.wording import number


class Eigenvalues(Candidates):
    """Those of S − ΔL, when Δ is given."""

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
    lanes = (Lane.MATRICES,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.values = np.empty((0, 1))
        self.names: list[str] = []
        columns = [
            Column(
                "Point ({unit})",
                lambda at: self.names[at] if at < len(self.names) else f"row {at + 1}",
                tip="A complex point has two rows, as in the real and imaginary parts of its signal. "
                "k is the order of the moment.",
            ),
            Column(
                "Δ",
                lambda at: "  ".join(number(value, 7) for value in self.values[at, :4]),
                tip="G = PΔ. Edit it to take the poles from the eigenvalues of S − ΔL.",
                exact=lambda at: "  ".join(map(repr, self.values[at].tolist())),
                edit=self._edit,
            ),
        ]
        entry = Entry("Type Δ", self._replace, "Type or paste all ν entries")
        self.arrange(Table("Δ", display, columns), entry)

    def draw(self) -> None:
        if self.settings.strategy == "delta":
            self.values = np.array(self.settings.delta).reshape(-1, 1)
        else:
            matrices = self.engine.matrices().value
            self.values = matrices.Delta if matrices else np.empty((0, 1))
        self.names = _row_names(self._moments(), self.values.shape[1], self.display)
        self.show_rows(len(self.values), "delta")

    def _moments(self) -> Iterable[tuple[complex, int, bool]]:
        """Those that the rows stand for. A typed Δ has rows even while it gives no result."""
        result = self.engine.result
        if result and (result.settings == self.settings or self.settings.strategy != "delta"):
            rows = result.fit.conditions
            return zip(rows.s.tolist(), rows.orders.tolist(), (rows.z.imag != 0).tolist(), strict=True)
        points = [point for point in self.settings.points if point.enabled]
        return [(point.s, k, bool(point.s.imag)) for point in points for k in range(point.order + 1)]

    def _edit(self, at: int, text: str) -> None:
        delta = self.values[:, 0].tolist()
        self._use([*delta[:at], parse_real(text), *delta[at + 1 :]])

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
    """One of each conjugate pair, slowest first. The model's own poles stand for those nearest to them."""
    matrices = result.matrices
    values = np.linalg.eigvals(dense(matrices.S) - matrices.Delta @ matrices.L).astype(complex)
    others = values.tolist()
    for pole in result.poles[: len(others)]:
        others.remove(min(others, key=lambda value: abs(value - pole)))
    upper = np.array([value for value in (*result.poles, *others) if value.imag >= 0])
    return upper[np.argsort(-to_s(upper, result.model.sample_time).real)].tolist()


def _row_names(points: Iterable[tuple[complex, int, bool]], inputs: int, display: Display) -> list[str]:
    """Name each state of the signal generator, given the point, the order and the pairing of each moment."""
    return [
        ", ".join(filter(None, [display.point(s, 4), f"k = {order}" * (order > 0), part, source]))
        for s, order, paired in points
        for part in (("Re", "Im") if paired else ("",))
        for source in ([f"input {at + 1}" for at in range(inputs)] if inputs > 1 else [""])
    ]
