"""A finished superelement, and what was found of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.wording import count

_FIRST_SCALAR_POINT = 9_000_001  # Above the nodes of most meshes, and within Nastran's eight digits.


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The elastic natural frequencies up to the top of the band, in rad/s, lowest first."""

    full: Array
    reduced: Array
    """The superelement's, as many as `full`. Those that it lacks are infinite."""

    @property
    def deviations(self) -> Array:
        return np.abs(self.reduced / self.full - 1)


@dataclass(frozen=True, eq=False)
class Findings:
    error: float
    """The error after assembly: the largest of `cases`."""
    cases: Mapping[str, float]
    frequency: float
    """The frequency at which the error is largest. `rows` are the interface rows between which it is."""
    rows: tuple[str, str]
    free: Frequencies
    held: Frequencies
    """The natural frequencies with the interface held."""
    damping: str
    """What the damping matrix stands for, in words."""


@dataclass(frozen=True, eq=False)
class Superelement(Form):
    """A reduced structure M q″ + damping q′ + K q = f.

    The first rows are the interface. The others are modes with the interface held, each of unit mass.
    """

    M: Array
    damping: Array
    K: Array
    V: Array | None
    """The basis: the full structure's motion is V q. Its rows are numbered as in the files. It is None for a
    member of a family that has not been checked."""
    interface: tuple[str, ...]
    """The name of each interface row."""
    interface_dofs: Array
    """The node and the direction of each interface row. Without nodes, they are scalar points from 1 up."""
    rigid_points: Mapping[int, Array]
    """The coordinates of each rigid point, by the number of its node."""
    full_dofs: Array | None
    """The node and the direction of each row of V, if they are known."""
    findings: Findings

    @staticmethod
    def of(result: Result) -> Superelement:
        assert isinstance(result.form, Superelement)
        return result.form

    @property
    def size(self) -> int:
        return len(self.M)

    @property
    def summary(self) -> str:
        return f"{count(self.size, 'row')}, {len(self.interface)} at the interface, safe to couple"

    @property
    def names(self) -> tuple[str, ...]:
        return *self.interface, *(f"mode {at + 1}" for at in range(self.size - len(self.interface)))

    @property
    def dofs(self) -> Array:
        """The node and the direction of every row. The interior ones are scalar points, with direction 0."""
        known = self.interface_dofs if self.full_dofs is None else np.r_[self.interface_dofs, self.full_dofs]
        numbers = max(_FIRST_SCALAR_POINT, known[:, 0].max() + 1) + np.arange(self.size - len(self.interface))
        return np.vstack([self.interface_dofs, np.column_stack([numbers, 0 * numbers])])

    def variables(self) -> dict[str, Array]:
        own = {"M": self.M, "damping": self.damping, "K": self.K, "V": self.V, "V_dofs": self.full_dofs}
        own |= {"row_names": np.array(self.names), "dofs": self.dofs}
        return {name: value for name, value in own.items() if value is not None}

    def rows(self) -> Iterator[tuple[str, str]]:
        yield "Interface", ", ".join(self.interface)
        for number, place in self.rigid_points.items():
            yield "Rigid point", f"node {number}, at {', '.join(f'{x:.6g}' for x in place)}"
        for state, found in ("Free", self.findings.free), ("Held", self.findings.held):
            if len(found.full):
                yield f"{state} modes (rad/s)", f"{'full':>14}{'reduced':>14}"
            for at, (full, reduced) in enumerate(zip(found.full, found.reduced, strict=True), 1):
                yield str(at), f"{full:14.7g}{f'{reduced:.7g}' if reduced < np.inf else 'missing':>14}"
