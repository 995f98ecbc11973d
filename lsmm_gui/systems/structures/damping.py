"""A structure's damping, in the form in which it is cheapest to work with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import nonzeros
from lsmm_gui.systems.structures import matrix_checks
from lsmm_gui.systems.structures.eigenmodes import Eigenmodes
from lsmm_gui.systems.structures.stiffness import EnergyMatrix, Unsuited, column_dots
from lsmm_gui.systems.structures.structure import Structure

# A matrix counts as Rayleigh damping if it damps so many modes alike, to this relative tolerance. The heights
# of the peaks change by as much as the damping.
_MODES_COMPARED, _SAME_DAMPING = 8, 1e-8


@dataclass(frozen=True)
class Damping:
    """Damping as a ratio for every mode, as αM + βK, or as a matrix. Only a matrix couples the modes."""

    ratio: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    matrix: EnergyMatrix | None = None

    def __bool__(self) -> bool:
        return bool(self.ratio or self.alpha or self.beta or self.matrix)

    def of_modes(self, eigenvalues: Array) -> Array:
        """Return the d in s² + d·s + λ for each mode, if the damping leaves the modes uncoupled."""
        return 2 * self.ratio * np.sqrt(np.abs(eigenvalues)) + self.alpha + self.beta * eigenvalues


def given_damping(structure: Structure) -> Damping | None:
    """Return the structure's damping, or None if it is a matrix, which `matrix_damping` must examine."""
    if structure.rayleigh is not None:
        return Damping(0.0, *structure.rayleigh)
    if structure.damping_ratio is not None:
        return Damping(structure.damping_ratio)
    return Damping() if structure.damping is None or not nonzeros(structure.damping) else None


def matrix_damping(structure: Structure, eigenmodes: Eigenmodes, progress: Progress) -> Damping:
    """Examine a damping matrix, and return it as Rayleigh damping if it is that.

    Raise `Unsuited` if it is not symmetric, or can feed energy in.
    """
    if not matrix_checks.is_symmetric(structure.damping):
        raise Unsuited("The damping is not symmetric.")
    matrix, stiffness = EnergyMatrix(structure.damping), eigenmodes.stiffness
    if factors := matrix_checks.rayleigh_factors(structure.damping, stiffness.M, stiffness.K.matrix):
        # On a slender structure, rounding βK alone changes the damping of the first modes.
        batch, rayleigh = eigenmodes.holding(1, progress), Damping(0.0, *factors)
        lowest = np.flatnonzero(batch.eigenvalues)[:_MODES_COMPARED]
        vectors = batch.vectors[:, lowest]
        rates = column_dots(vectors, matrix @ vectors) / batch.masses[lowest]
        if np.allclose(rates, rayleigh.of_modes(batch.eigenvalues[lowest]), rtol=_SAME_DAMPING, atol=0):
            return rayleigh
    elif not matrix_checks.is_semidefinite(structure.damping, progress):
        raise Unsuited("The damping is not positive semidefinite.")
    return Damping(matrix=matrix)
