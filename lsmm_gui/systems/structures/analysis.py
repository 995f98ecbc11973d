"""Everything that is computed from one M and K, kept for whatever ports and damping come next.

    factorise K̂ once → the lowest modes → residual vectors for the ports → poles for the damping

Each step is cached by what it depends on, and on nothing else.
"""

from __future__ import annotations

from hashlib import blake2b

import numpy as np
from scipy import sparse

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.structures import matrix_checks
from lsmm_gui.systems.structures.damped_modes import damped_modes
from lsmm_gui.systems.structures.damping import Damping, given_damping, matrix_damping
from lsmm_gui.systems.structures.eigenmodes import Batch, Eigenmodes
from lsmm_gui.systems.structures.projected_model import ProjectedModel
from lsmm_gui.systems.structures.projection import Projection
from lsmm_gui.systems.structures.residual_vectors import ResidualVectors, on_modes, serves
from lsmm_gui.systems.structures.stiffness import ShiftedStiffness, Unsuited
from lsmm_gui.systems.structures.structure import Structure

# With more ports, only the side that has fewer is checked, to an accuracy that is enough for both.
_MOST_WATCHED = 32
_NOMINAL_RATIO = 1e-9  # A damping ratio that is too small to change any residual.
_PROJECTIONS = 8


class Analysis:
    """Computes and caches the modes and projections of one M and K.

    Its methods take that structure with any ports and damping. They raise `Unsuited` if it cannot be handled
    in second-order form.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._eigenmodes: Eigenmodes | Unsuited | None = None
        self._own_damping: Damping | None = None
        self._residual_vectors: Cache[ResidualVectors] = Cache(1)
        self._projections: Cache[Projection] = Cache(_PROJECTIONS)

    def eigenmodes(self, progress: Progress) -> Eigenmodes:
        if self._eigenmodes is None:
            structure = self._structure
            try:
                if structure.sample_time or not all(
                    map(matrix_checks.is_symmetric, (structure.K, structure.M))
                ):
                    raise Unsuited("The model is discrete, or M or K is not symmetric.")
                self._eigenmodes = Eigenmodes(ShiftedStiffness(structure, progress))
            except Unsuited as reason:
                self._eigenmodes = Unsuited(*reason.args)  # Without the traceback, which holds the factors.
        if isinstance(self._eigenmodes, Unsuited):
            raise Unsuited(*self._eigenmodes.args)
        return self._eigenmodes

    def damping(self, structure: Structure, progress: Progress) -> Damping:
        if (given := given_damping(structure)) is not None:
            return given
        if self._own_damping is None:
            self._own_damping = matrix_damping(structure, self.eigenmodes(progress), progress)
        return self._own_damping

    def projected(self, structure: Structure, batch: Batch, progress: Progress) -> ProjectedModel:
        damping, ports = self.damping(structure, progress), port_columns(structure)
        watched = np.arange(ports.shape[1])
        if len(watched) > _MOST_WATCHED:
            watched = min(np.split(watched, [structure.inputs]), key=len)
        # One projection serves every ratio, and another nearly all Rayleigh damping.
        nominal = Damping(_NOMINAL_RATIO * bool(damping.ratio), matrix=damping.matrix)
        projection = self.projection(batch, nominal, ports, watched, progress)
        if (damping.alpha or damping.beta) and not serves(projection, batch, damping):
            projection = self.projection(batch, damping, ports, watched, progress)
        modes = damped_modes(projection, structure.inputs, damping, progress)
        return ProjectedModel(structure, projection, damping, modes, batch.top)

    def projection(
        self, batch: Batch, damping: Damping, ports: Matrix, watched: Array, progress: Progress
    ) -> Projection:
        modes = batch.vectors.shape[1]
        digest = blake2b(b"".join(x.tobytes() for x in (ports.data, ports.indices, ports.indptr, watched)))
        key = modes, damping, digest.digest()
        if (known := self._projections.get(key)) is not None:
            return known
        if batch.is_whole:
            return self._projections.put(key, on_modes(batch, damping.matrix, ports), 1)
        if (completion := self._residual_vectors.get((modes, damping.matrix))) is None:
            progress.report("Checking the modes against M and K")
            completion = ResidualVectors(batch, damping.matrix)
            self._residual_vectors.put((modes, damping.matrix), completion, 1)
        return self._projections.put(key, completion.project(ports, watched, damping, progress), 1)


def port_columns(structure: Structure) -> Matrix:
    """Gather the ports as the columns of one matrix: the forces, and then the rows of each sensor matrix."""
    columns = [structure.forces, *(rows.T for rows in structure.sensors.values())]
    return sparse.hstack([sparse.csc_array(x) for x in columns], format="csc")
