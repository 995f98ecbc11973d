"""The Thermal tab: an RC network's stages, and its curve Zth(t) beside the system's."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.jobs.rc.network import RcNetwork, Topology
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.panels.signal import export_shown
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.axes import span
from lsmm_gui.ui.plots.canvas import Canvas
from lsmm_gui.ui.plots.items import DASHED, NOTHING, Curve
from lsmm_gui.ui.plots.legend import DASHES, SOLID
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, Notice, button, column, row
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.study.in_time import Simulation

FORMS = {"foster": "Foster", "cauer": "Cauer", None: "None"}
_FORMATS = {".cir": "SPICE subcircuit", ".csv": "CSV table"}
_MOST_ROWS = 6  # The table scrolls if it has more rows than this.


class ThermalTab(Plot):
    lanes = (Lane.THERMAL,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display, Canvas("Thermal impedance", heights=(3, 2)))
        curves, errors = self.canvas.plots
        self.full, self.reduced, self.error = Curve(curves), Curve(curves, DASHED), Curve(errors, width=1.4)
        tip = "Foster's stages are those of data sheets. Cauer's ladder can have a heat sink put behind it."
        self.form = Choice("Network", FORMS, tip)
        self.form.chosen.connect(self.choose_form)
        self.save = button("Export…", self._export, "Write the network as a SPICE subcircuit, or as a table.")
        self.notice = Notice("warning")
        self._stages = np.zeros((0, 4))
        self._drafted: Simulation | None = None
        """A recorded curve beside its draft. It stays until the final network has been simulated."""
        titles = {
            "Stage": "From the driving point on.",
            "R": "",
            "C": "",
            "τ = RC (s)": "A time constant only in Foster's form.",
        }
        self.table = Table(
            "Stages",
            display,
            [
                Column(title, partial(self._text, at, 5), exact=partial(self._text, at, 17), tip=tip)
                for at, (title, tip) in enumerate(titles.items())
            ],
        )
        controls = row("Network", self.form, None, self.save)
        controls.setContentsMargins(4, 4, 4, 0)
        self.setLayout(layout := column(controls, self.notice, self.canvas, self.table, self.readout))
        layout.setStretchFactor(self.canvas, 1)

    def serves(self) -> bool:
        system = self.document.system
        return bool(self.settings.rc) or (
            isinstance(system, Record) and system.is_step and not system.is_impulse and system.shape == (1, 1)
        )

    def channels(self) -> list[Channel | None]:
        return [(0, 0)]

    def choose_form(self, form: Topology | None) -> None:
        """Ask for a Foster or a Cauer network, or for none. If there are several channels, only the one in
        view is then reduced."""
        settings, channels = self.settings, self.engine.channels
        if form and channels.shape != (1, 1):
            output, source = self.display.channel_of(channels.shape)
            settings = channels.choose(settings, [channels.outputs[output]], [channels.inputs[source]])
        self.document.edit(f"{FORMS[form]} network" if form else "No network", replace(settings, rc=form))

    def draw(self) -> None:
        result, found, current, problem = self.engine.final, self.engine.last(Lane.THERMAL), False, ""
        if result and result.stable:
            detail = self.engine.detail(
                Lane.THERMAL, result, lambda session, progress: session.thermal_impedance(result, progress)
            )
            found, current, problem = detail.value, detail.ready, detail.problem
        self.form.show_value(self.settings.rc)
        if result is None or current:
            self._drafted = None if current else self._curve_with_draft()
        is_outdated = self.engine.outdated if self._drafted else found is not None and not current
        self._draw_curves(self._drafted or found or self._bare_curve(), is_outdated)
        is_updating = result is None and self.engine.result is not None
        self._show_stages(result.rc_network if result else None, keep=is_updating)
        refusal = self.engine.problem_with("rc")
        self.notice.say(
            self.display.sentence(refusal or problem or " ".join(found.warnings if found else ()))
        )

    def _bare_curve(self) -> Simulation | None:
        """Return the recorded rise per unit of input, which is drawn until the first network is fitted.

        Return None unless the system is a recorded step response with one input and one output.
        """
        from lsmm_gui.study.in_time import Simulation

        record = self.document.system
        if not (isinstance(record, Record) and record.is_step and record.shape == (1, 1)):
            return None
        run = record.runs[0][record.runs[0].time > 0]
        rise = run.outputs - run.outputs[0] if record.has_offsets else run.outputs
        return None if record.is_impulse else Simulation(run.time, rise / run.signal.values[0, 0])

    def _curve_with_draft(self) -> Simulation | None:
        """Return the recorded step response beside that of the provisional fit, both as the rise per unit of
        input. Return None if either is missing."""
        record, fit, bare = (
            self.document.system,
            self.engine.result and self.engine.result.record,
            self._bare_curve(),
        )
        if not (bare and fit and fit.outputs and isinstance(record, Record)):
            return None
        run, offset = record.runs[0], fit.baseline.offsets[0]
        full, reduced = (
            (x[run.time > 0] - offset) / run.signal.values[0, 0] for x in (run.outputs, fit.outputs[0])
        )
        return replace(bare, outputs=full, reduced=reduced)

    def _draw_curves(self, found: Simulation | None, dimmed: bool) -> None:
        colors, time = self.display.colors, axes.log10(found.time) if found else NOTHING
        both = (found.outputs, found.reduced) if found else (None, None)
        full, reduced = (np.full(len(time), np.nan) if values is None else values[:, 0] for values in both)
        with np.errstate(all="ignore"):
            error = np.where(full > 0, 100 * (reduced / full - 1), np.nan)
        self.full.show_data(time, axes.log10(full), colors["full"], dimmed)
        self.reduced.show_data(time, axes.log10(reduced), colors["reduced"], dimmed)
        self.error.show_data(time, error, colors["difference"], dimmed)
        self.canvas.show_plot(1, both[0] is not None)
        self.canvas.plots[0].getAxis("left").name(axes.title("Zth", self.unit), axes.logarithmic)
        self.canvas.plots[1].getAxis("left").name("Error (%)", axes.linear)
        self.canvas.name_bottom("Time (s)", axes.logarithmic)
        name = "provisional" if self._drafted else "network" if self.settings.rc else "reduced"
        legend = [(DASHES, colors["reduced"], name)]
        if both[0] is not None:
            legend = [self.system_entry(), *legend, (SOLID, colors["difference"], "relative error")]
        self.canvas.dress(colors, legend)
        self.canvas.frame(0, x=None if self.canvas.zoomed else span([time], margin=0))
        self.canvas.frame(0, y=span([self.full.in_view(), self.reduced.in_view()], 0.5) or (-1, 1))
        self.canvas.frame(1, y=span([self.error.in_view()]) or (-1, 1))

    def _show_stages(self, network: RcNetwork | None, keep: bool) -> None:
        """Fill the table with the network's stages. With `keep`, the old ones stay, greyed out, while the
        next are computed."""
        self.table.setEnabled(not keep)
        self.table.hint = "" if self.settings.rc else "Choose a network above."
        self.save.setEnabled(network is not None)
        self.readout.setText(f"Total resistance {number(network.total, 6)} {self.unit}" if network else "")
        if not keep:
            self._stages = np.zeros((0, 4)) if network is None else network.table
            self.table.show_rows(len(self._stages))
            self.table.viewport().update()
        self.table.fit_rows(min(max(len(self._stages), 2), _MOST_ROWS))

    def _text(self, column: int, digits: int, row: int) -> str:
        return number(self._stages[row, column], digits) if row < len(self._stages) else ""

    def _export(self) -> None:
        from lsmm_gui.files.export import export_model

        if result := self.engine.final:
            export_shown(self, "Export the network", self.form.value, _FORMATS, partial(export_model, result))
