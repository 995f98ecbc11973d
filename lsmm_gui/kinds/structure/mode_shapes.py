"""How far each degree of freedom of a structure moves in one of its modes."""

from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.analysis import Analysis
from lsmm_gui.systems.structures.stiffness import Unsuited
from lsmm_gui.systems.structures.structure import Structure


@dataclass(frozen=True, eq=False)
class ModeShape:
    motion: Array
    """The motion of each row, as a signed fraction of the largest motion of its kind. Translations, rotations
    and other unknowns are separate kinds, since their units differ."""
    ranking: Array
    """The rows, kind by kind, with those that move most first."""


def mode_shape(
    analysis: Analysis, structure: Structure, index: int, progress: Progress, expansion: Matrix = None
) -> ModeShape:
    """Find the undamped shape of the mode in row `index` of the table of modes, counted from 0.

    An `expansion` takes the rows of the analysis to those of the structure.
    """
    try:
        batch = analysis.eigenmodes(progress).holding(index + 1, progress)
    except Unsuited as reason:
        raise LsmmError(f"The shapes of the modes are not known. {reason}") from None
    if not 0 <= index < len(batch.frequencies):
        raise LsmmError(f"The shape of mode {index + 1} is not known. Choose a lower mode.")
    vector = batch.vectors[:, np.argsort(batch.frequencies, kind="stable")[index]]
    vector, kinds = vector if expansion is None else expansion @ vector, _kinds(structure)
    motion = np.zeros(len(vector))
    for kind in np.unique(kinds):
        part = vector[kinds == kind]
        motion[kinds == kind] = part / (part[np.argmax(np.abs(part))] or 1)
    return ModeShape(motion, np.lexsort((-np.abs(motion), kinds)))


def _kinds(structure: Structure) -> Array:
    """Classify each row: 0 for a translation, 1 for a rotation, and 2 for anything else."""
    if structure.dofs is None:
        return np.zeros(structure.size, int)
    directions = np.asarray(structure.dofs)[:, 1]
    return np.where((directions >= 1) & (directions <= 6), (directions - 1) // 3, 2)
