"""What a good model is: the objective, where it counts, and the conditions that the model must meet."""

import os
from functools import partial

from lsmm_gui.reduction.objectives import ALL_ROUND
from lsmm_gui.systems.arrays import Band
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.messages import file_to_open
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.offers import offered_fields, offered_objectives, options_in_use
from lsmm_gui.ui.state.owners import maker_job
from lsmm_gui.ui.widgets.basic import Choice, button, column, label, row
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.ui.widgets.sampling import SamplingForm
from lsmm_gui.ui.widgets.sections import Sections
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

SECTIONS: tuple[type[View], ...] = (SamplingForm,)
"""Further parts of the panel, each of which appears while it `serves`."""


class GoalPanel(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.objective = Choice(
            "Objective",
            {ALL_ROUND.name: ALL_ROUND.label},
            "What the fit makes small. J is the paper's index.",
        )
        self.objective.chosen.connect(lambda value: self.change("Change objective", objective=value))
        tip = "Where the model has to be good. Drag its edges on the plot; clear a field for automatic."
        self.edges = [
            self.entry(f"{name} frequency of the band", partial(self._set_edge, edge), tip=tip)
            for edge, name in enumerate(("Lowest", "Highest"))
        ]
        self.unit = label()
        self.weight = self.entry(
            "Weight filter",
            self._read_weight,
            tip="A transfer function in s, or a model's file. Its magnitude multiplies the error. "
            "A curve that you drag on the error plot does the same.",
        )
        self.weight_file = button("File…", self._browse_weight, "Take the weight from a model's file.")
        self.clear_weight = button("Clear", self._clear_weight, "Let all frequencies count alike.")
        self.max_gain = self.entry(
            "Largest gain", self._set_max_gain, "no limit", "Bound the gain at all frequencies: 1, or 6 dB."
        )
        self.passive = self.switch(
            "Passive",
            "passive",
            "The model creates no energy at any frequency, so it simulates stably: its gain is at most 1 "
            "for S-parameters, and any other model is positive real.",
        )
        self.match_dc = self.switch("Match DC", "match_dc", "Keep the gain at frequency 0 exactly.")
        self.feedthrough = self.switch(
            "Fit feedthrough",
            "feedthrough",
            "Let D differ from the system's. It lowers the peak error, but the model no longer rolls off.",
            off="keep",
            on="fit",
        )
        self.scale = self.switch(
            "Scale channels", "scale_channels", "Let every input and output count alike, whatever its unit."
        )
        self.limit_outside = self.switch(
            "Limit outside",
            "limit_outside",
            "Keep the gain outside the band from growing large, even if the error inside it rises.",
        )
        self.sections = Sections(self, SECTIONS)
        self.fold = button(
            "More options", self._toggle, "A weight, a bound on the gain, passivity, DC and more."
        )
        self.fold.setProperty("tone", "fold")
        self._in_use: set[str] = set()
        """The options that have been used on this model. They stay, so that none vanishes under the mouse."""
        self._lines = {
            "objective": self.line("Minimise", self.objective),
            "band": self.line("Band", *self.edges, self.unit),
            "weight_filter": self.line("Weight", self.weight, self.weight_file, self.clear_weight),
            "max_gain": self.line("Gain ≤", self.max_gain),
        }
        self._boxes = {
            "passive": self.passive,
            "match_dc": self.match_dc,
            "feedthrough": self.feedthrough,
            "scale_channels": self.scale,
            "limit_outside": self.limit_outside,
        }
        self.setLayout(
            column(
                self._lines["objective"],
                self.sections,
                *list(self._lines.values())[1:],
                row(self.match_dc, self.feedthrough, None),
                row(self.scale, self.limit_outside, None),
                row(self.passive, None),
                self.notice,
                row(self.fold, None),
            )
        )

    def draw(self) -> None:
        settings, system = self.settings, self.document.system
        self.objective.show_options({each.name: each.label for each in offered_objectives(system, settings)})
        self.objective.show_value(settings.effective_objective)
        self.sections.offer()
        self._show_band()
        self._show_weight()
        gain = "" if settings.max_gain is None else number(settings.max_gain, 6)
        self.max_gain.show_value(gain, self.at_fault("max_gain"))
        for field, box in self._boxes.items():
            box.setChecked(getattr(settings, field) not in (False, "keep"))
        offered = offered_fields(system, settings, self.engine.channels)
        opening, unfolded = self.engine.opening, "options" in self.display.unfolded
        if not (self.document.past or self.document.future):
            self._in_use.clear()
        self._in_use |= options_in_use(system, settings, opening.settings if opening else None)
        self._in_use |= {field for field in offered if self.at_fault(field)}
        folded = offered - self._in_use - {"objective", "band"}
        shown = offered if unfolded else offered - folded
        for field, control in (self._lines | self._boxes).items():
            control.setVisible(field in shown)
        self.fold.setText("Fewer options" if unfolded else "More options")
        self.fold.setVisible(bool(folded))
        self.explain("weight_curve", *self._lines, *self._boxes)

    def _toggle(self) -> None:
        self.display.unfold("options", "options" not in self.display.unfolded)

    def _show_band(self) -> None:
        band, text = self.settings.band, self.display.frequency_entry
        self.unit.setText(self.display.unit_name)
        automatic = self._automatic_band()
        for at, edge in enumerate(self.edges):
            edge.setPlaceholderText(text(automatic[at], 3) if automatic else "")
            edge.show_value(text(band[at], 5) if band else "", self.at_fault("band"))

    def _automatic_band(self) -> Band | None:
        """Return the band that applies if the user gives none: that of the system's response, unless a job
        has chosen its own."""
        result = self.engine.result
        known = (
            result
            if result and maker_job(self.settings) and not result.settings.band
            else self.engine.overview
        )
        return known.band if known else None

    def _show_weight(self) -> None:
        weight, curve = self.settings.weight_filter, self.settings.weight_curve
        self.weight.show_value(weight.source if weight else "", self.at_fault("weight_filter"))
        self.weight.setPlaceholderText("as drawn" if curve else "such as 1/(s+9)")
        self.weight_file.setVisible(not (weight or curve))
        self.clear_weight.setVisible(bool(weight or curve))

    def _set_edge(self, edge: int, text: str) -> None:
        if not text:
            self.change("Automatic band", band=None)
            return
        omega = self.display.parse_frequency(text)
        low, high = self.settings.band or self._automatic_band() or (omega / 1000, omega * 1000)
        self.change("Change band", band=(low, omega) if edge else (omega, high))

    def _set_max_gain(self, text: str) -> None:
        self.change("Change largest gain", max_gain=edits.parse_gain(text) if text else None)

    def _read_weight(self, text: str) -> None:
        """Read the weight filter from the typed text. This runs in the background, since it may name a
        large file."""
        from lsmm_gui.files.weight import read_weight

        worker, sample_time = self.engine.worker, self.document.system.sample_time
        worker.cancel(Lane.WEIGHT)
        worker.submit(
            Job(
                Lane.WEIGHT,
                lambda _: [read_weight(text, sample_time) if text else None],
                lambda weight: self.change("Change weight", weight_filter=weight),
                partial(self.weight.refuse, text),
            )
        )

    def _browse_weight(self) -> None:
        from lsmm_gui.files.load import FILE_PATTERNS

        origin = self.document.study.origin
        if path := file_to_open(self, os.path.dirname(origin.source) if origin else "", FILE_PATTERNS):
            self.weight.type_in(path)

    def _clear_weight(self) -> None:
        self.weight.discard()
        self.change("Clear weight", weight_filter=None, weight_curve=())
