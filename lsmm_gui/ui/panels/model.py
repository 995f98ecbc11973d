"""What is open, and which of its responses is reduced."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent

from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.panels.loop import LoopForm
from lsmm_gui.ui.panels.structure import StructureForm
from lsmm_gui.ui.panels.superelement import InterfaceForm
from lsmm_gui.ui.state.display import Display, summary
from lsmm_gui.ui.widgets.basic import Choice, check_box, column, label, tooltip
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.ui.widgets.picker import Picker
from lsmm_gui.ui.widgets.sections import Sections
from lsmm_gui.ui.widgets.view import View

PARAMETERS = {"S": "S (scattering)", "Y": "Y (admittance)", "Z": "Z (impedance)"}
STABILITY = {True: "stable", False: "not stable", None: "stability unknown"}
SECTIONS: tuple[type[View], ...] = (
    LoopForm,
    StructureForm,
    InterfaceForm,
)
"""Further parts of the panel, each of which appears while it `serves`."""
_TOGETHER = "The channels that are chosen share one set of states. Only they are exported."


class ModelPanel(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.summary = label(wrap=True)
        self.sections = Sections(self, SECTIONS)
        self.structure = self.sections.find(StructureForm)
        self.inputs, self.outputs = Picker("input", _TOGETHER), Picker("output", _TOGETHER)
        self.inputs.picked.connect(lambda inputs: self._choose(engine.channels.outputs, inputs))
        self.outputs.picked.connect(lambda outputs: self._choose(outputs, engine.channels.inputs))
        self.parameters = Choice("Network parameters", PARAMETERS, "View and fit the network in this form.")
        self.parameters.chosen.connect(self._set_parameters)
        self.delay = self.entry(
            "Delay",
            self._set_delay,
            "none",
            "A pure delay to take out before the fit, such as 20 ns. It is carried into plots and exports.",
        )
        self.find_delay = check_box(
            "Find it",
            lambda on: self.change("Change delay", delay="auto" if on else None),
            "Estimate the delay from the data. Cables and long lines then need far fewer states.",
        )
        self._channels = self.line("Reduce", self.inputs, self.outputs)
        self._network = self.line("Fit as", self.parameters)
        self._measured = self.line("Delay", self.delay, self.find_delay)
        self.setLayout(
            column(self.summary, self.sections, self._channels, self._network, self._measured, self.notice)
        )

    def draw(self) -> None:
        system, settings, channels = self.document.system, self.settings, self.engine.channels
        self._show_summary()
        self.sections.offer()
        self._channels.setVisible(
            channels.whole[0] * channels.whole[1] > 1 and self.document.takes("channel")
        )
        outputs, inputs = map(range, channels.whole)
        self.inputs.show_choice([channels.labels.input(at) for at in inputs], channels.inputs)
        self.outputs.show_choice([channels.labels.output(at) for at in outputs], channels.outputs)
        self._network.setVisible(system.network is not None)
        self.parameters.show_value(channels.labels.symbol)
        self._measured.setVisible(self.document.kind.takes("delay"))
        self.find_delay.setChecked(settings.delay == "auto")
        typed = "" if settings.delay in (None, "auto") else self.display.time(float(settings.delay), 6)
        self.delay.show_value(typed, self.at_fault("delay"))
        self.delay.setPlaceholderText(self._found_delay() if settings.delay == "auto" else "none")
        self.explain("channel", "inputs", "outputs", "parameters", "delay")

    def ask_for_ports(self) -> None:
        self.redraw()
        (self.structure.sensors if self.engine.channels.whole[1] else self.structure.forces).setFocus()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self.setFixedHeight(max(self.heightForWidth(self.width()), 0))  # The tables get the spare room.
        return super().event(event)

    def _show_summary(self) -> None:
        system, overview, result = self.document.system, self.engine.overview, self.engine.result
        # A structure's ports stand in the rows below, and may not be those of its file.
        kind = self.document.kind
        parts = [kind.extent(system) if kind.has_shapes else summary(system, self.display)]
        if overview and not kind.in_time:
            parts.append(STABILITY[result.system_stable if result and not result.draft else overview.stable])
        if overview and overview.passive is not None:
            parts.append("passive" if overview.passive else "not passive")
        if kind.has_shapes and (modes := self.engine.modes) and not modes.frequencies[0]:
            parts.append(kind.when_free)
        name = system.name if len(system.name) <= 36 else f"{system.name[:24]}…{system.name[-10:]}"
        self.summary.setText(f"{name}\n{', '.join(parts)}")
        self.summary.setToolTip(
            tooltip(f"{system.name}\nResponse: {overview.method}" if overview else system.name)
        )

    def _found_delay(self) -> str:
        if not (overview := self.engine.overview):
            return "…"
        delays = overview.delays.total()
        most = "up to " if delays.min() < delays.max() else ""
        return most + self.display.time(float(delays.max())) if overview.delays else "none found"

    def _choose(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self.document.edit("Change channels", self.engine.channels.choose(self.settings, outputs, inputs))

    def _set_parameters(self, parameters: str) -> None:
        own = self.document.system.labels.symbol
        passive = bool(self.settings.passive)  # Its kind follows the parameters.
        self.change(
            f"Fit as {parameters}", parameters=None if parameters == own else parameters, passive=passive
        )

    def _set_delay(self, text: str) -> None:
        delay = "auto" if text.lower() == "auto" else self.display.parse_time(text) if text else None
        self.change("Change delay", delay=delay)
