"""The Shape tab: the structure, one of its modes in motion, and picking nodes with the mouse."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.structure import DIRECTIONS, Structure
from lsmm_gui.systems.structures.wireframe import wireframe
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.plots.shape_canvas import Marks, ShapeCanvas
from lsmm_gui.ui.state import picking
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import Choice, column, row, set_tone, status_line
from lsmm_gui.ui.widgets.view import View
from lsmm_gui.wording import number

if TYPE_CHECKING:
    from lsmm_gui.kinds.structure.mode_shapes import ModeShape

ROLES = {"forces": "Force", "sensors": "Sensor", "interface": "Interface", "rigid": "Rigid point"}
_LOOKS = {
    "forces": ("reduced", 13),
    "sensors": ("point", 7),
    "interface": ("reduced", 9),
    "rigid": ("weight", 7),
}
_AMPLITUDE = 0.15  # The largest motion that is drawn, as a share of the structure's radius.
_PERIOD_MILLISECONDS, _FRAME_MILLISECONDS = 1600, 33
_HINT = "Drag to turn, scroll to zoom. Click a node, or Shift-drag a box. X, Y and Z look along an axis."
_AT_REST = -1


class ShapeTab(View):
    lanes = (Lane.WIREFRAME, Lane.SHAPE)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.canvas, self.readout = ShapeCanvas(display), status_line("Shape read-out")
        self.mode = Choice(
            "Mode to show", {_AT_REST: "At rest"}, "It is also selected in the table of modes."
        )
        self.mode.setStyleSheet("combobox-popup: 0")  # The list scrolls, and does not fill the screen.
        self.mode.setMinimumContentsLength(16)
        self.role = Choice("What a click picks", ROLES, "A second click takes it away again.")
        self.direction = Choice("Direction", {"z": "z"}, "The direction of the force or the sensor.")
        self._structure: Structure | None = None
        self._shape: ModeShape | None = None
        self._phase, self._on_node = 0.0, False
        self._frames = QTimer(self, interval=_FRAME_MILLISECONDS)
        self._frames.timeout.connect(self._swing)
        self.mode.chosen.connect(self._choose_mode)
        self.role.chosen.connect(self.redraw)
        self.canvas.hovered.connect(self._read_out)
        self.canvas.clicked.connect(lambda place: self._pick(np.array([place])[: int(place >= 0)], False))
        self.canvas.boxed.connect(partial(self._pick, boxed=True))
        display.mode_selected.connect(self.redraw)
        self.setFocusProxy(self.canvas)
        controls = row(self.mode, None, "A click picks", self.role, self.direction)
        controls.setContentsMargins(4, 4, 4, 0)
        self.setLayout(column(controls, self.canvas, self.readout))

    def serves(self) -> bool:
        return getattr(self.document.system, "nodes", None) is not None

    def draw(self) -> None:
        structure = self.document.system
        if not (isinstance(structure, Structure) and structure.nodes):
            return
        if structure is not self._structure:
            self._start(structure)
        if self.canvas.wireframe is None:
            found = self.engine.detail(Lane.WIREFRAME, structure, lambda *_: wireframe(structure))
            self.canvas.wireframe = found.value if found.ready else None
        roles, chosen = self._roles(structure), self.role.value
        self.role.show_options(roles)
        self.role.show_value(chosen)
        self.direction.setVisible(self.role.value in ("forces", "sensors") and self.direction.count() > 1)
        self.canvas.marks = []
        for field, name in roles.items():
            places = structure.nodes.places(np.unique(picking.named_nodes(structure, self.settings, field)))
            color, size = _LOOKS[field]
            self.canvas.marks.append(Marks(name, self.display.colors[color], size, places[places >= 0]))
        self._list_modes()
        self._show_mode(structure)
        self.canvas.update()

    def hideEvent(self, event: QHideEvent) -> None:
        self._frames.stop()

    def _start(self, structure: Structure) -> None:
        assert structure.nodes and structure.dofs is not None
        self._structure, self._shape = structure, None
        self.canvas.show_nodes(structure.nodes.coordinates)
        known = np.unique(structure.dofs[structure.dofs[:, 1] > 0, 1]).tolist()
        self.direction.show_options({x: DIRECTIONS[x - 1] if x <= len(DIRECTIONS) else str(x) for x in known})
        self.direction.show_value(3)
        self._read_out(-1)

    def _roles(self, structure: Structure) -> dict[str, str]:
        """Return the roles that a click can give a node, such as force or sensor, as {settings field: label}.
        A superelement has no forces, and a thermal model no interface."""
        names = ROLES | {"forces": structure.INPUT.capitalize()}
        return {field: name for field, name in names.items() if self.document.takes(field)}

    def _list_modes(self) -> None:
        modes = self.engine.modes if self.document.kind.takes("damping_ratio") else None
        frequencies = modes.frequencies.tolist() if modes else []
        texts = {at: f"Mode {at + 1}: {self.display.frequency(x)}" for at, x in enumerate(frequencies)}
        before = self.mode.value
        self.mode.show_options({_AT_REST: "At rest"} | texts)
        for at, text in texts.items():
            self.mode.setItemText(at + 1, text)
        self.mode.setVisible(bool(texts))
        if modes is None or (selected := self.display.mode) is None:
            self.mode.show_value(_AT_REST)
        else:  # Rigid modes share one pole, so the one that was chosen here stays.
            same = 0 <= before < len(modes) and modes.poles[before] == selected
            self.mode.show_value(before if same else int(np.argmin(np.abs(modes.poles - selected))))

    def _choose_mode(self, index: int) -> None:
        modes = self.engine.modes
        self.display.select_mode(complex(modes.poles[index]) if modes and index != _AT_REST else None)
        self.redraw()

    def _show_mode(self, structure: Structure) -> None:
        index, subject, shape = self.mode.value, self.settings.subject(), None
        if index != _AT_REST:
            found = self.engine.detail(
                Lane.SHAPE, index, lambda session, progress: session.mode_shape(index, progress, subject)
            )
            shape = found.value if found.ready else self._shape
            if found.problem:
                self._say(found.problem, "error")
        if shape is not self._shape:
            self._shape = shape
            self.canvas.show_motion(None if shape is None else _AMPLITUDE * _translations(structure, shape))
        if shape is None:
            self._frames.stop()
        elif not self._frames.isActive():
            self._frames.start()

    def _swing(self) -> None:
        """Advance the animation of the mode shape by one frame. It pauses while the mouse is on a node of a
        coarse mesh, so that the node can be clicked."""
        if not (self._on_node and self.canvas.underMouse()):
            self._phase += math.tau * _FRAME_MILLISECONDS / _PERIOD_MILLISECONDS
            self.canvas.swing = math.cos(self._phase)
            self.canvas.update()

    def _pick(self, places: Array, boxed: bool) -> None:
        structure, field, settings = self._structure, self.role.value, self.settings
        assert structure and structure.nodes and structure.dofs is not None
        numbers = structure.nodes.numbers[places]
        nodes = np.intersect1d(numbers, structure.dofs[:, 0])
        if not len(nodes):
            self._say("That is fixed, and so not in the matrices." if len(numbers) else "No node is there.")
            return
        try:
            if field == "interface":
                changed = picking.with_interface_at(structure, settings, nodes)
            elif field == "rigid":
                changed = picking.with_rigid_point(structure, settings, nodes, boxed)
            else:
                way = self.direction.currentText() if self.document.kind.takes("measure") else "T"
                changed = picking.with_ports_at(structure, settings, field, [f"{x}:{way}" for x in nodes])
        except LsmmError as error:
            self._say(self.display.sentence(error), "error")
        else:
            self.document.edit(f"Pick {self.role.currentText().lower()}", changed)

    def _read_out(self, place: int) -> None:
        self._on_node = place >= 0 and self.canvas.is_coarse
        if place < 0 or not (self._structure and (nodes := self._structure.nodes)):
            self._say(_HINT)
        else:
            self._say(f"Node {nodes.numbers[place]} at {', '.join(map(number, nodes.coordinates[place]))}")

    def _say(self, text: str, tone: str = "muted") -> None:
        self.readout.setText(text)
        self.readout.setToolTip(text)
        set_tone(self.readout, tone)


def _translations(structure: Structure, shape: ModeShape) -> Array:
    """Return the motion of each node, as [node, 3]. Rows that share a node and a direction are averaged."""
    assert structure.nodes and structure.dofs is not None
    places, directions = structure.nodes.places(structure.dofs[:, 0]), structure.dofs[:, 1]
    rows = (places >= 0) & (directions >= 1) & (directions <= 3)
    slots, size = 3 * places[rows] + directions[rows] - 1, structure.nodes.coordinates.size
    total, count = np.bincount(slots, shape.motion[rows], size), np.bincount(slots, minlength=size)
    return (total / np.maximum(count, 1)).reshape(-1, 3)
