"""A thermal finite-element model, which takes its inputs and sensors as a structure does."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.model import Model, StateSpace, nonzeros, real_matrix
from lsmm_gui.systems.structures.structure import Structure


class Thermal(Structure):
    """A thermal model C T′ + K T = forces·u, with the outputs y = positions·T.

    It is a structure without mass, whose `damping` is the heat capacity C. Once it has inputs and outputs,
    it is reduced in its first-order form.
    """

    KIND, INPUT = "thermal model", "heat input"

    @classmethod
    def from_matrices(
        cls,
        capacity: Matrix,
        conductivity: Matrix,
        heat: Matrix = None,
        sensors: Matrix = None,
        **fields: Any,
    ) -> Self:
        from scipy.sparse import csc_array

        C, K = real_matrix(capacity, "The heat capacity"), real_matrix(conductivity, "The conductivity")
        if C.shape != K.shape:
            raise LsmmError(
                "The heat capacity is {}×{} but the conductivity is {}×{}. ".format(*C.shape, *K.shape)
                + "Export them from the same model, so that they have one square size."
            )
        if not nonzeros(C):
            raise LsmmError("The heat capacity is zero. Give the materials a density and a specific heat.")
        return cls(csc_array(K.shape), K, C, heat, sensors, **fields)

    def __repr__(self) -> str:
        return f"Thermal({self.name!r}, size={self.size}, inputs={self.inputs}, outputs={self.outputs})"

    @property
    def states(self) -> int:
        return self.size

    @property
    def extent(self) -> str:
        return f"{self.size:,} {'temperature' if self.size == 1 else 'temperatures'}"

    @property
    def undamped(self) -> Structure:
        """An undamped structure with the heat capacity as its mass, and the conductance as its stiffness.

        It has the thermal model's mode shapes, and its squared frequencies are the thermal decay rates.
        """
        return Structure(self.damping, self.K, dofs=self.dofs, rows=self.rows)

    def dof_name(self, row: int) -> str:
        """Name a row, counted from 0: `17:T` if its node is known and has one temperature."""
        if self.dofs is not None and np.count_nonzero(self.dofs[:, 0] == self.dofs[row, 0]) == 1:
            return f"{self.dofs[row, 0]}:T"
        return super().dof_name(row)

    @cached_property
    def first_order(self) -> StateSpace:
        self.require_ports()
        description = {name: getattr(self, name) for name in Model.__dataclass_fields__}
        return StateSpace(-self.K, self.forces, self.positions, self.D, self.damping, **description)
