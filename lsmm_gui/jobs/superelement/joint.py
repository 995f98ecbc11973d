"""A structure together with its interface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement.interface import interface_rows, require_size
from lsmm_gui.jobs.superelement.rigid_points import RigidPoint, rigid_points, tied, untied_rows
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.structures.ports import port_names, selection
from lsmm_gui.systems.structures.structure import DIRECTIONS, Structure

PLOTTED_ROWS = 12
"""The plots, and the errors of the part alone, cover only this many of the first interface rows."""
_tied = Caches[Structure](2)


@dataclass(frozen=True, eq=False)
class Joint:
    """A structure with its interface: first the rows that the user named, then those of the rigid points."""

    original: Structure
    rows: list[Array]
    points: list[RigidPoint]
    key: tuple[str, ...]
    """The entries of `Settings.rigid`, by which the tied structure is cached."""

    @staticmethod
    def of(structure: Structure, settings: Settings) -> Joint:
        """Resolve the interface that the settings name. Raise `LsmmError` if this structure lacks it."""
        rows, points = interface_rows(structure, settings.interface), rigid_points(structure, settings.rigid)
        joint = Joint(structure, rows, points, settings.rigid)
        require_size(joint.size)
        for point in points:
            if len(both := np.intersect1d(point.rows, [x[0] for x in rows])):
                raise LsmmError(
                    f"{structure.dof_name(both[0])} follows a rigid point, so it cannot be an interface row "
                    "too. Take it out of one of them.",
                    "interface",
                )
        return joint

    @property
    def size(self) -> int:
        return len(self.rows) + sum(len(point.directions) for point in self.points)

    @property
    def names(self) -> tuple[str, ...]:
        own = [self.original.dof_name(int(x[0])) for x in self.rows]
        return *own, *(f"{x.number}:{DIRECTIONS[way - 1]}" for x in self.points for way in x.directions)

    @property
    def dofs(self) -> Array:
        """The node and the direction of each row. Without nodes, the rows are scalar points from 1 up."""
        if self.original.dofs is None:
            return np.column_stack([1 + np.arange(self.size), np.zeros(self.size, int)])
        own = self.original.dofs[[x[0] for x in self.rows]].reshape(-1, 2)
        return np.vstack([own, *(point.dofs for point in self.points)])

    @cached_property
    def structure(self) -> Structure:
        """The structure with its rigid points. Its matrices are made once, so that their modes are too."""
        if not self.points:
            return self.original
        return _tied[self.original].fetch(self.key, lambda: tied(self.original, self.points))

    @property
    def ports(self) -> Matrix:
        """A column for each interface row, with a unit force at that row of `structure`."""
        return selection(self.structure, self._own_rows).T.tocsc()

    def labels(self, count: int | None = None) -> Labels:
        rows = self._own_rows[:count]
        inputs, outputs = (port_names(self.structure, rows, word) for word in ("force", "displacement"))
        return Labels(inputs, outputs, hertz=self.original.labels.hertz)

    def plotted(self) -> Structure:
        """Return the structure with a force and a sensor at each of the first interface rows."""
        ports = self.ports[:, :PLOTTED_ROWS]
        blank = {"velocities": None, "accelerations": None, "D": None, "network": None, "delays": Delays()}
        return self.structure.changed(
            forces=ports, positions=ports.T, labels=self.labels(PLOTTED_ROWS), **blank
        )

    @cached_property
    def _own_rows(self) -> list[Array]:
        """The indices in `structure` of the interface rows, which tying nodes to rigid points renumbers."""
        if not self.points:
            return self.rows
        kept = untied_rows(self.original, self.points)
        last = np.arange(len(kept), self.structure.size)
        return [*(np.searchsorted(kept, x) for x in self.rows), *last[:, None]]
