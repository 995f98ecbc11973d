"""The sections of the panels that belong to a superelement: its interface, and its natural frequencies."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import column, set_tone
from lsmm_gui.ui.widgets.form import Form
from lsmm_gui.ui.widgets.table import Column, Table
from lsmm_gui.ui.widgets.view import View

if TYPE_CHECKING:
    from lsmm_gui.jobs.superelement.form import Findings

_INTERFACE_TIP = (
    "Makes a superelement, which is joined to other parts at these rows. Give rows such as 12 or 1-6, a "
    "direction of a node such as 57:z, a whole node such as 57:, or the name of a set."
)
_RIGID_TIP = (
    "Nodes to tie into one interface point with six rows: the name of a set, or 1+2+10-20. It lies at their "
    "mean, or at @X/Y/Z. Separate several points by commas."
)


class InterfaceForm(Form):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.interface = self.entry("Interface", partial(self._set, "interface"), tip=_INTERFACE_TIP)
        self.rigid = self.entry("Rigid points", partial(self._set, "rigid"), "nodes to tie", _RIGID_TIP)
        self._rigid = self.line("Rigid", self.rigid)
        self.setLayout(column(self.line("Interface", self.interface), self._rigid, self.notice))

    def serves(self) -> bool:
        is_wanted = self.settings.has_interface or "interface" in self.display.unfolded
        return is_wanted and self.document.kind.takes("interface")

    def draw(self) -> None:
        settings = self.settings
        self.interface.setPlaceholderText(
            "further rows" if settings.rigid else "where it is joined, such as 1-6"
        )
        self.interface.show_value(", ".join(settings.interface), self.at_fault("interface"))
        if not (settings.has_interface or self.interface.problem):
            set_tone(self.interface, "wanted")
        self.rigid.show_value(", ".join(settings.rigid), self.at_fault("rigid"))
        has_nodes = getattr(self.document.system, "nodes", None) is not None
        self._rigid.setVisible(bool(settings.rigid) or has_nodes)
        self.explain("interface", "rigid")

    def _set(self, field: str, text: str) -> None:
        from lsmm_gui.jobs.superelement.joint import Joint

        text = re.sub(r"\s*([-+@/])\s*", r"\1", re.sub(r"\brows?\s+", "", text))
        text = re.sub(r"\s*:\s*(?=[xyzr]+\b)", ":", text)
        changes: dict[str, Any] = {field: tuple(re.findall(r"[^\s,;]+", text))}
        structure, settings = self.document.system, replace(self.settings, **changes)
        assert isinstance(structure, Structure)
        Joint.of(structure, settings)  # A mistake is marked here, and the last good result stays.
        self.document.edit("Change interface", settings)


class FrequencyTable(View):
    """The natural frequencies of the structure and of its superelement, free and held."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self._findings: Findings | None = None
        tip = "The elastic modes up to the top of the band, with the interface {}, in the unit of the plots."
        columns = [Column("Mode", lambda at: str(at + 1), width=5)]
        for state in "free", "held":
            for side, title in ("full", state.capitalize()), ("reduced", "reduced"):
                columns.append(
                    Column(title, partial(self._text, state, side), tip=tip.format(state), width=14)
                )
        self.table = Table("Natural frequencies", display, columns)
        self.setLayout(column(self.table))

    def serves(self) -> bool:
        return self.settings.has_interface

    def draw(self) -> None:
        result = self.engine.result
        self._findings = found = getattr(result and result.form, "findings", None)
        self.table.hint = "No mode lies in the band." if found else ""
        self.table.show_rows(max(len(found.free.full), len(found.held.full)) if found else 0)

    def _text(self, state: str, side: str, at: int) -> str:
        values = getattr(getattr(self._findings, state), side)
        if at >= len(values):
            return ""
        return self.display.frequency(float(values[at]), 6) if np.isfinite(values[at]) else "missing"
