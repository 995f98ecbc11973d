"""What an exported M and K lack: forces, sensors and damping."""

import os
import re
from dataclasses import replace
from functools import partial
from typing import get_args

from PySide6.QtWidgets import QLabel

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.reduction.settings import Measure, Settings
from lsmm_gui.study.saved import Study, with_nodes
from lsmm_gui.systems.structures.ports import row_of
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane
from lsmm_gui.ui.dialogs.messages import complain, file_to_open
from lsmm_gui.ui.dialogs.nodes import NodeDialog
from lsmm_gui.ui.state import edits
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.ui.widgets.basic import Choice, button, column, label, row, set_tone
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.wording import number

DAMPING = {"own": "From the file", "ratio": "Ratio", "rayleigh": "Rayleigh"}
_USUAL_RATIO = 0.02  # What is commonly assumed of a metal structure with joints.
_DOF_TIP = "Rows counted from 1, such as 12, 40, or nodes and directions, such as 57:z or 57:T."
_NODES_TIP = "With their coordinates, the Shape tab draws the structure, and you can pick nodes there."
_NODE_FILES = {
    "Abaqus and CalculiX": ("*.inp", "*.msh"),
    "Nastran": ("*.bdf", "*.nas", "*.dat", "*.pch", "*.fem"),
    "Tables": ("*.csv", "*.tsv", "*.txt", "*.lis", "*.xlsx", "*.ods"),
}


def assumed_damping(settings: Settings) -> str:
    if settings.rayleigh:
        return "Damping of {}·M + {}·K is assumed.".format(*map(number, settings.rayleigh))
    ratio = settings.damping_ratio
    return "" if ratio is None else f"Damping of {percent(ratio)} is assumed."


def _is_damped(structure: Structure) -> bool:
    return any(
        given is not None for given in (structure.damping, structure.damping_ratio, structure.rayleigh)
    )


class StructureForm(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.forces = self.entry("Forces", partial(self._set_ports, "forces"), tip=f"The inputs. {_DOF_TIP}")
        self.sensors = self.entry(
            "Sensors", partial(self._set_ports, "sensors"), tip=f"The outputs. {_DOF_TIP}"
        )
        self.pick = button("Pick…", self._pick, "Choose forces and sensors from a list of the nodes.")
        measures = {measure: measure.capitalize() for measure in get_args(Measure)}
        self.measure = Choice("Measure", measures, "What the sensors measure.")
        self.measure.setMinimumContentsLength(9)
        self.measure.chosen.connect(lambda measure: self.change("Change measure", measure=measure))
        self.damping = Choice("Damping", DAMPING, "One ratio for every mode, or Rayleigh's αM + βK.")
        self.damping.setMinimumContentsLength(9)
        self.damping.chosen.connect(self._set_kind)
        self.ratio = self.entry(
            "Damping ratio in per cent", self._set_ratio, tip="As a share of critical damping."
        )
        self.per_cent = label("%")
        self.factors = [
            self.entry(f"Rayleigh's {name}", partial(self._set_factor, at), tip=f"Multiplies {matrix}.")
            for at, (name, matrix) in enumerate([("α", "M"), ("β", "K")])
        ]
        self._rayleigh = self.line("", "α", self.factors[0], "β", self.factors[1])
        self._inputs = self.line("Forces", self.forces, self.pick)
        self._outputs = self.line("Sensors", self.sensors, self.measure)
        self.nodes = button("Read the nodes…", self._read_nodes, _NODES_TIP)
        self._damping = self.line("Damping", self.damping, self.ratio, self.per_cent)
        self.setLayout(
            column(
                self._inputs,
                self._outputs,
                self._damping,
                self._rayleigh,
                row(self.nodes, None),
                self.notice,
            )
        )

    def serves(self) -> bool:
        return self.document.kind.takes("forces")

    def draw(self) -> None:
        if not isinstance(structure := self.document.system, Structure):
            return
        settings, ratio = self.settings, self.settings.damping_ratio
        example = structure.dof_name(structure.size - 1).removeprefix("row ")
        for entry, field, own in (
            (self.forces, "forces", structure.inputs),
            (self.sensors, "sensors", structure.outputs),
        ):
            dofs = getattr(settings, field)
            entry.setPlaceholderText(f"{own} in the file" if own else f"such as {example}")
            entry.show_value(", ".join(dofs), self.at_fault(field))
            if not (own or dofs or entry.problem):
                set_tone(entry, "wanted")
        for line in self._inputs, self._outputs:
            line.setVisible(self.document.takes("forces"))
        self.nodes.setVisible(structure.nodes is None)
        thermal = not self.document.kind.takes("damping_ratio")
        self._inputs.findChildren(QLabel)[0].setText("Heat at" if thermal else "Forces")
        for widget in (self.measure, self._damping):
            widget.setVisible(not thermal)
        self.measure.show_value(settings.measure)
        self.damping.setItemText(0, DAMPING["own"] if _is_damped(structure) else "None")
        self.damping.show_value(self._kind)
        self.ratio.show_value("" if ratio is None else number(100 * ratio, 9), self.at_fault("damping_ratio"))
        for widget in (self.ratio, self.per_cent):
            widget.setVisible(self._kind == "ratio")
        self._rayleigh.setVisible(self._kind == "rayleigh")
        for entry, factor in zip(self.factors, settings.rayleigh or (0, 0), strict=True):
            entry.show_value(number(factor, 6), self.at_fault("rayleigh"))
        self.explain("forces", "sensors", "measure", "damping_ratio", "rayleigh")

    @property
    def _kind(self) -> str:
        return (
            "rayleigh"
            if self.settings.rayleigh
            else "own"
            if self.settings.damping_ratio is None
            else "ratio"
        )

    def _set_ports(self, field: str, text: str) -> None:
        structure = self.document.system
        assert isinstance(structure, Structure)
        dofs = tuple(re.findall(r"[^\s,;]+", re.sub(r"\s*:\s*", ":", text).replace("row", "")))
        for dof in dofs:
            row_of(structure, dof)  # A mistake is marked here, and the last good curve stays.
        self.document.edit(f"Change {field}", edits.with_ports(self.settings, **{field: dofs}))

    def _pick(self) -> None:
        if isinstance(structure := self.document.system, Structure):
            NodeDialog(self, self.engine, self.display, structure).open()

    def _read_nodes(self) -> None:
        """Ask for a file of node coordinates, read it in the background, and add the nodes to the
        structure. The settings stay."""
        document, origin = self.document, self.document.study.origin
        if not (path := file_to_open(self, os.path.dirname(origin.source) if origin else "", _NODE_FILES)):
            return
        before = document.study

        def take(study: Study) -> None:
            if document.system is before.system:
                study = replace(document.study, system=study.system, origin=study.origin)
                document.open(replace(study, view=self.display.viewpoint), document.path, modified=True)

        fail = partial(complain, self, "The nodes were not read.")
        self.engine.worker.submit(Job(Lane.OPEN, lambda _: [with_nodes(before, path)], take, fail))

    def _set_kind(self, kind: str) -> None:
        if kind != self._kind:
            ratio = self.settings.damping_ratio or _USUAL_RATIO
            self._damp(
                ratio if kind == "ratio" else None,
                self._rayleigh_factors(ratio) if kind == "rayleigh" else None,
            )

    def _rayleigh_factors(self, ratio: float) -> tuple[float, float]:
        """Return Rayleigh's α and β that give this damping ratio to the lowest and the highest known
        elastic mode."""
        modes = self.engine.modes
        elastic = modes.frequencies[modes.frequencies > 0].tolist() if modes else []
        low, high = min(elastic, default=1.0), max(elastic, default=1.0)
        return float(f"{2 * ratio * low * high / (low + high):.3g}"), float(f"{2 * ratio / (low + high):.3g}")

    def _set_ratio(self, text: str) -> None:
        ratio = parse_real(text.removesuffix("%")) / 100 if text else None
        if not 0 <= (ratio or 0) < 1:
            raise LsmmError("Give the damping ratio in per cent, from 0 to below 100.")
        self._damp(ratio, None)

    def _set_factor(self, at: int, text: str) -> None:
        if (factor := parse_real(text or "0")) < 0:
            raise LsmmError("Negative damping would feed energy in. Give α and β from 0 up.")
        alpha, beta = self.settings.rayleigh or (0.0, 0.0)
        self._damp(None, (alpha, factor) if at else (factor, beta))

    def _damp(self, ratio: float | None, rayleigh: tuple[float, float] | None) -> None:
        frequencies = self.engine.modes.frequencies.tolist() if self.engine.modes else []
        self.document.edit("Change damping", edits.with_damping(self.settings, frequencies, ratio, rayleigh))
