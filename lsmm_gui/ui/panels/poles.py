"""The order, the way the poles are chosen, the poles themselves, Δ, and the pinned results."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QSlider, QTabWidget

from lsmm_gui.files.expression import parse_real
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.settings import Strategy
from lsmm_gui.systems import limits
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.panels.delta_tables import DeltaTable, Eigenvalues
from lsmm_gui.ui.panels.pins import PinsPanel
from lsmm_gui.ui.panels.pole_tables import ModesTable, ReducedPoles
from lsmm_gui.ui.panels.superelement import FrequencyTable
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.owners import maker_job
from lsmm_gui.ui.widgets.basic import (
    Choice,
    button,
    column,
    describe,
    set_tone,
    show_value,
    spin_box,
)
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.wording import number

STRATEGIES = {
    "optimal": "Optimal",
    "slowest": "Slowest (as in the paper)",
    "dominant": "Dominant (by residue)",
    "custom": "Your own",
    "delta": "Eigenvalues of S − ΔL",
}


class PolesPanel(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.order = spin_box("Order", 1, limits.MAX_ORDER)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMinimum(1)
        self.slider.setPageStep(2)
        describe(self.slider, "Order slider", "r, the number of states of the reduced model.")
        self.tolerance = self.entry(
            "Tolerance in per cent",
            self._set_tolerance,
            "such as 1",
            "Find the smallest order whose peak error is at most this share of the system's peak "
            "(or whose relative error is, with that objective).",
        )
        self.strategy = Choice("Choice of poles", STRATEGIES)
        self.reduced, self.modes = ReducedPoles(engine, display), ModesTable(engine, display)
        self.delta, self.eigenvalues = DeltaTable(engine, display), Eigenvalues(engine, display)
        self.pins, self.frequencies = PinsPanel(engine, display), FrequencyTable(engine, display)
        self.tabs = QTabWidget()
        describe(self.tabs.tabBar(), "Poles and Δ")
        pages = {"Reduced": self.reduced, "Modes": self.modes, "Δ": self.delta, "S − ΔL": self.eigenvalues}
        for title, page in (pages | {"Frequencies": self.frequencies, "Pinned": self.pins}).items():
            self.tabs.addTab(page, title)
        self.advice = button("For fewer states, minimise the peak error", self._minimise_peak)
        self.advice.setProperty("tone", "link")
        self.order.valueChanged.connect(self._set_order)
        self.slider.valueChanged.connect(self._set_order)
        self.slider.sliderReleased.connect(lambda: self.document.drop("Change order"))
        self.strategy.chosen.connect(self._set_strategy)
        self.document.opened.connect(self._choose_first_tab)
        display.mode_selected.connect(self._show_modes)
        self._lines = lines = (
            self.line("Order r", self.slider, self.order),
            self.line("or error ≤", self.tolerance, "%"),
            self.line("Poles", self.strategy),
        )
        self.setLayout(column(*lines, self.advice, self.notice, self.tabs))
        if self.document.is_open:
            self._choose_first_tab()

    def draw(self) -> None:
        settings, engine = self.settings, self.engine
        job = maker_job(settings)
        tolerance = job.tolerance(settings) if job else settings.tolerance
        asked = (settings.size or 1) if job else settings.order
        order = engine.result.size if engine.result and tolerance else asked
        self._lines[0].findChildren(QLabel)[0].setText("Size" if job else "Order r")
        self._lines[2].setVisible(not job)
        show_value(self.order, order, limits.MAX_ORDER)
        if not self.slider.isSliderDown():
            show_value(self.slider, order, self._highest_order(order))
        set_tone(self.order, "error" if engine.problem_with("order", "size") else "")
        text = "" if tolerance is None else number(100 * tolerance, 9)
        self.tolerance.show_value(text, self.at_fault("tolerance"))
        self.advice.setVisible(bool(settings.tolerance) and settings.goal is MEAN_SQUARE and not job)
        self.strategy.show_value(settings.strategy)
        kind = self.document.kind
        for name in STRATEGIES:
            self.strategy.offer(name, name in kind.strategies)
        self.tabs.setTabVisible(self.tabs.indexOf(self.modes), not kind.is_data)
        self.tabs.setTabVisible(self.tabs.indexOf(self.eigenvalues), settings.strategy == "delta")
        self.tabs.setTabVisible(self.tabs.indexOf(self.delta), "delta" in kind.strategies and not job)
        self.tabs.setTabVisible(self.tabs.indexOf(self.reduced), not job)
        self.tabs.setTabVisible(self.tabs.indexOf(self.frequencies), self.frequencies.serves())
        self._offer_pins()
        self.explain("order", "size", "tolerance", "strategy", "poles", "delta")

    def show_pins(self) -> None:
        self.tabs.setTabVisible(self.tabs.indexOf(self.pins), True)
        self.tabs.setCurrentWidget(self.pins)

    def _offer_pins(self) -> None:
        pinned = bool(self.document.study.pins)
        if not pinned and self.tabs.currentWidget() is self.pins:
            self.tabs.setCurrentWidget(self.reduced)
        self.tabs.setTabVisible(self.tabs.indexOf(self.pins), pinned)

    def _choose_first_tab(self) -> None:
        self.tabs.setTabVisible(self.tabs.indexOf(self.modes), True)
        self.tabs.setCurrentWidget(self.modes if self.document.kind.has_shapes else self.reduced)
        if self.document.study.pins:
            self.show_pins()

    def _show_modes(self) -> None:
        if self.display.mode is not None:
            self.tabs.setCurrentWidget(self.modes)

    def _highest_order(self, order: int) -> int:
        """Return the order at which the slider ends: well beyond the present one, but no higher than is
        possible."""
        system, most = self.document.system, min(max(40, 20 * (order // 15 + 1)), limits.MAX_ORDER)
        if not self.settings.automatic:
            most = min(most, min(self.engine.shape) * sum(point.conditions for point in self.settings.points))
        return max(order, min(most, self.document.kind.highest_useful_order(system, None)))

    def _set_order(self, order: int) -> None:
        settings = edits.with_order(self.settings, order)
        if self.slider.isSliderDown():
            self.document.drag(settings)
            show_value(self.order, order, limits.MAX_ORDER)
        else:
            self.document.edit("Change order", settings)

    def _set_tolerance(self, text: str) -> None:
        if text := text.removesuffix("%"):
            self.document.edit(
                "Change tolerance", edits.with_tolerance(self.settings, parse_real(text) / 100)
            )
        else:
            self._set_order(self.order.value())

    def _minimise_peak(self) -> None:
        self.change("Change objective", objective=PEAK.name)

    def _set_strategy(self, strategy: Strategy) -> None:
        if strategy == "delta":
            self.tabs.setCurrentWidget(self.delta)
            self.delta.place_poles()
            self.strategy.show_value(self.settings.strategy)
        else:
            settings = edits.with_strategy(self.settings, self.engine.result, strategy)
            self.document.edit("Change poles", settings)
