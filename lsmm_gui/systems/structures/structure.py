"""A second-order model, as checked and immutable data."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import Model, StateSpace, dense, feedthrough_matrix, real_matrix
from lsmm_gui.systems.structures.nodes import Nodes

SENSORS = ("positions", "velocities", "accelerations")
"""The fields that multiply q, q′ and q″ in the output."""
DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
NODES_UNKNOWN = "The nodes are not known."
"""The start of the note that says why a map of the nodes was not used."""


@dataclass(frozen=True, eq=False, repr=False)
class _SecondOrder(Model):
    M: Matrix
    K: Matrix
    damping: Matrix = None
    forces: Matrix = None
    """The input matrix, as [degree of freedom, input]."""
    positions: Matrix = None
    """An output matrix, [output, degree of freedom], like `velocities` and `accelerations`.

    Each may be None.
    """
    velocities: Matrix = None
    D: Matrix = None
    """The feedthrough."""
    _: KW_ONLY
    accelerations: Matrix = None
    dofs: Array | None = None
    """The node and the direction (1 to 6) of each row, as [row, 2], if the files tell them.
    They repeat where CalculiX has expanded a node of a beam or a shell into several."""
    rows: Array | None = None
    """If rows were left out, the place of each remaining row in the files, counted from 0."""
    damping_ratio: float | None = None
    """The damping ratio of every mode. It takes the place of `damping`, as does `rayleigh`."""
    rayleigh: tuple[float, float] | None = None
    """(α, β), for the damping αM + βK."""
    nodes: Nodes | None = field(default=None, compare=False)
    """Where the nodes of `dofs` are. `placing.with_nodes` adds them, once it has checked them against K."""
    expansion: Matrix = field(default=None, compare=False)
    """If this was made by tying rows of another structure together, the matrix from its rows to those."""

    def __post_init__(self) -> None:
        M, K = real_matrix(self.M, "M"), real_matrix(self.K, "K")
        damping = None if self.damping is None else real_matrix(self.damping, "The damping")
        n = K.shape[0]
        if K.shape != (n, n) or n == 0:
            raise LsmmError(f"K is {n}×{K.shape[1]}. Give M, K and the damping one square size.")
        for name, matrix in ("M", M), ("The damping", damping):
            if matrix is not None and matrix.shape != K.shape:
                raise LsmmError(
                    f"{name} is {matrix.shape[0]}×{matrix.shape[1]} but K is {n}×{n}. "
                    "Export them from the same model, so that they have one square size."
                )
        if self.dofs is not None and np.shape(self.dofs) != (n, 2):
            raise LsmmError(
                f"The map of nodes has {len(self.dofs):,} rows but K has {n:,}. Export them together."
            )
        if self.rows is not None and np.shape(self.rows) != (n,):
            raise LsmmError(
                f"There are {len(self.rows):,} row numbers but K has {n:,} rows. Give one for each."
            )
        self._store(M=M, K=K, damping=damping)
        self._check_ports()

    def _check_ports(self) -> None:
        n = self.K.shape[0]
        forces = np.zeros((n, 0)) if self.forces is None else real_matrix(self.forces, "B")
        forces = forces.T if np.ndim(self.forces) == 1 else forces
        rows = {name: real_matrix(x, "C") for name in SENSORS if (x := getattr(self, name)) is not None}
        shape = max((x.shape[0] for x in rows.values()), default=0), forces.shape[1]
        if forces.shape[0] != n or any(x.shape != (shape[0], n) for x in rows.values()):
            raise LsmmError(f"K is {n}×{n}, so B needs {n} rows and C needs {n} columns. Check their shapes.")
        limits.require_at_most(max(shape), limits.MAX_PORTS, "inputs or outputs", "Keep those you need.")
        self._store(forces=forces, D=feedthrough_matrix(self.D, shape), **rows)
        self._check_description()


class Structure(_SecondOrder, StateSpace):
    """A second-order model, such as the matrices of a finite-element model.

    M q″ + damping·q′ + K q = forces·u
    y = positions·q + velocities·q′ + accelerations·q″ + D u

    It may have no inputs or outputs yet, and `Settings` can add them. Each matrix stays sparse if it was
    given so. As a `StateSpace` it shows its first-order form, which is built only when asked for. It also
    takes the keyword arguments of `StateSpace`, such as `name` and `labels`.

    Args:
        M: The n × n mass matrix, which may be singular.
        K: The n × n stiffness matrix, which may be singular, as for a free structure.
        damping: The n × n damping matrix, or None.
        forces: The n × inputs matrix, or a vector for one input.
        positions: The outputs × n matrix that measures displacements, or a vector for one output.
        velocities: The same for velocities.
        D: The feedthrough, which is not the damping.
        accelerations: The same as `positions`, for accelerations. This and the following are given by
            keyword.
        dofs: The node and the direction (1 to 6) of each row, as an n × 2 array.
        damping_ratio: A damping ratio for every mode, such as 0.02, in place of `damping`.
        rayleigh: The pair (α, β) for the damping αM + βK, in place of `damping`.

    Raises:
        LsmmError: If a matrix is complex or not finite, or the shapes disagree.

    Example:
        >>> from lsmm_gui import Structure
        >>> M, K = [[1, 0], [0, 1]], [[200, -100], [-100, 100]]
        >>> Structure(M, K, forces=[0, 1], positions=[0, 1], damping_ratio=0.02, name="two masses")
        Structure('two masses', size=2, inputs=1, outputs=1)
    """

    KIND: ClassVar[str] = "structure"
    INPUT: ClassVar[str] = "force"
    """The words for this kind of model and for one of its inputs, in messages."""

    def __repr__(self) -> str:
        return f"Structure({self.name!r}, size={self.size}, inputs={self.inputs}, outputs={self.outputs})"

    def __getstate__(self) -> dict[str, Any]:
        """Leave the cached first-order form out of copies and pickles."""
        return {name: value for name, value in vars(self).items() if name != "first_order"}

    @property
    def size(self) -> int:
        """The number of degrees of freedom."""
        return int(self.K.shape[0])

    @property
    def extent(self) -> str:
        """The size in words, such as "12 degrees of freedom"."""
        return f"{self.size:,} {'degree' if self.size == 1 else 'degrees'} of freedom"

    @property
    def undamped(self) -> Structure:
        """The structure whose M and K give this model's mode shapes."""
        return self

    def row_number(self, row: int) -> int:
        """Return a row's number as the user's files count it, from 1. `row` counts from 0."""
        return int(row if self.rows is None else self.rows[row]) + 1

    @property
    def states(self) -> int:
        return 2 * self.size

    @property
    def shape(self) -> tuple[int, int]:
        return self.D.shape

    @property
    def has_ports(self) -> bool:
        return 0 not in self.shape

    @property
    def sensors(self) -> dict[int, Matrix]:
        """The output matrices that it has, by the order of the derivative that each takes."""
        return {power: x for power, name in enumerate(SENSORS) if (x := getattr(self, name)) is not None}

    def require_ports(self) -> None:
        if self.has_ports:
            return
        missing = " and ".join(
            word for word, count in ((f"{self.INPUT}s", self.inputs), ("sensors", self.outputs)) if not count
        )
        nodes = "" if self.dofs is None else f", or as NODE:DIRECTION, such as {self.dof_name(self.size - 1)}"
        raise LsmmError(
            f"This {self.KIND} has no {missing.replace(' and ', ' or ')} yet, so it has no response to "
            f"reduce. Give the {missing} as rows from 1 to {self.row_number(self.size - 1)}{nodes} "
            "(--force and --sensor).",
            "sensors" if self.inputs else "forces",
        )

    def dof_name(self, row: int) -> str:
        """Name a row, counted from 0: `17:z` if the nodes are known, and otherwise `row 51`."""
        if self.dofs is None:
            return f"row {self.row_number(row)}"
        node, direction = map(int, self.dofs[row])
        return f"{node}:{DIRECTIONS[direction - 1] if 1 <= direction <= len(DIRECTIONS) else direction}"

    def changed(self, **fields: Any) -> Self:
        """Return a copy with changes to any fields but M and K, which are shared and not copied."""
        other = copy(self)
        other._store(**fields)
        other._check_ports()
        return other

    @cached_property
    def first_order(self) -> StateSpace:
        from lsmm_gui.systems.structures.first_order import first_order_matrices

        self.require_ports()
        description = {name: getattr(self, name) for name in Model.__dataclass_fields__}
        return StateSpace(*first_order_matrices(self), **description)

    A = property(lambda self: self.first_order.A)
    B = property(lambda self: self.first_order.B)
    C = property(lambda self: self.first_order.C)
    E = property(lambda self: self.first_order.E)

    def _restrict(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._store(**{SENSORS[power]: rows[list(outputs)] for power, rows in self.sensors.items()})
        self._store(forces=self.forces[:, list(inputs)], D=self.D[np.ix_(outputs, inputs)])

    def _rescale(self, outputs: Array, inputs: Array) -> None:
        self._store(**{SENSORS[power]: outputs[:, None] * dense(x) for power, x in self.sensors.items()})
        self._store(forces=dense(self.forces) * inputs, D=outputs[:, None] * self.D * inputs)
