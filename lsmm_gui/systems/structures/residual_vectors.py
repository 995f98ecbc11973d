"""Completes a batch of modes with the few motions that stand in for all the higher ones.

1. Project the structure on the modes, and solve at probe frequencies across the band.
2. Take the largest residuals r, and add the static deflections K̂⁻¹r to the basis.
3. Repeat until every residual is negligible beside its motion.

The first round adds the classical static correction. With uncoupled modes the later ones are a Krylov
space of K̂⁻¹M. With dashpots they also bring in the deflections under the dashpots' forces. The
projection keeps M, D and K symmetric and semidefinite, and so keeps stability.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.structures.basis import Basis, Columns, bordered, graded_eigenpairs
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.eigenmodes import Batch
from lsmm_gui.systems.structures.projection import Projection, Residuals
from lsmm_gui.systems.structures.stiffness import EnergyMatrix

Probe = Callable[[Projection, int], tuple[Array, Array]]
"""Gives the residuals of a projection in a numbered round: their squared sizes, and their loads."""

# The relative error sought in the response, which is the product of a force's and a sensor's residuals.
_TOLERANCE = 1e-10
# The same if only one side is watched. The Gram matrix resolves nothing smaller.
_ONE_SIDED_TOLERANCE = 1e-14
# A projection made without the damping is reused if it is within this many times the tolerance.
_ENOUGH = 100
_OFF_AXIS = 0.002  # The probes lie this far to the right of the axis, clear of every pole.
# A real probe at this multiple of the band brings in the higher modes that a damping ratio involves.
_FAR = 2.5
# Times 4ζ², this bounds the error from a damping ratio, as a share of a first mode's peak.
_ROOT_TOLERANCE = 2e-3
_EVEN_PROBES, _MOST_MODAL_PROBES = 16, 64
_ROUND_RANGE = 1e-3  # A round takes the squared residuals down to this share of its largest.
_PATIENCE, _MOST_ROUNDS = 4, 60  # Rounds without halving the largest residual, and in all.


def on_modes(batch: Batch, dashpots: EnergyMatrix | None, ports: Matrix) -> Projection:
    """Project the structure on the batch's modes alone, which is exact if the batch holds all modes."""
    vectors = batch.vectors
    return Projection(
        batch.masses,
        batch.stiffness.shift,
        (ports.T @ vectors).T,
        np.flatnonzero(batch.eigenvalues == 0),
        len(batch.eigenvalues),
        batch.limit,
        None if dashpots is None else bordered(np.zeros((0, 0)), vectors.T @ (dashpots @ vectors)),
        None if dashpots is None else dashpots.rounding(vectors),
    )


def serves(projection: Projection, batch: Batch, damping: Damping) -> bool:
    """Tell whether a projection that was built for another damping is accurate enough to reuse with this one.

    Its residuals are tested at frequencies across the band of `batch`.
    """
    return projection.residuals is None or bool(
        _squares(projection, _probes(batch, 0), damping)[0].max() <= _ENOUGH * _TOLERANCE
    )


class ResidualVectors:
    """Adds residual vectors to a batch of modes.

    It keeps the solves that concern the modes alone, so that new ports cost only their own solves.
    """

    def __init__(self, batch: Batch, dashpots: EnergyMatrix | None) -> None:
        self._batch, self._dashpots = batch, dashpots
        self._basis, self._deflections = Basis(batch.stiffness), Columns(batch.stiffness.size)
        self._gram = self._overlap = self._damping = np.zeros((0, 0))
        """The inner products of the loads with each other, those of the basis with the loads, and VᵀDV."""
        self._kinds = np.zeros(0, int)
        """For each load: 0 for a port, 1 for a column of MV and 2 for one of DV."""
        self._record(self._basis.append(batch.vectors, batch.stiffness @ batch.vectors))
        self._start = self._gram, self._overlap, self._damping, self._kinds
        self._rounding = None if dashpots is None else dashpots.rounding(batch.vectors)

    def project(self, ports: Matrix, watched: Array, damping: Damping, progress: Progress) -> Projection:
        """Project the structure on its modes, plus enough residual vectors to stand in for the higher modes.

        `ports` has a column for each force and sensor. Vectors are added until the columns at the indices
        `watched` leave negligible residual forces across the band.
        """
        self._restart()
        self._add_loads(dense(ports[:, watched]), np.zeros(len(watched), int))

        def probe(projection: Projection, turn: int) -> tuple[Array, Array]:
            far = bool(damping.ratio) and not _roots_are_known(projection, self._batch.top)
            return _squares(projection, _probes(self._batch, turn, far), damping)

        tolerance = _TOLERANCE if len(watched) == ports.shape[1] else _ONE_SIDED_TOLERANCE
        return self._completed(ports, watched, probe, tolerance, progress)

    def span(self, ports: Matrix, probe: Probe, progress: Progress) -> tuple[Projection, Array]:
        """Project the structure on its modes, the static deflection under each port, and residual vectors.

        `probe` measures the residuals in each round, and vectors are added until those are negligible. Return
        the projection, and the full displacement vector of each of its coordinates, as columns.
        """
        self._restart()
        basis, loads = self._basis, dense(ports)
        self._record(basis.extend(basis.stiffness.solve(loads - basis.forces @ (basis.vectors.T @ loads))))
        projection = self._completed(ports, np.zeros(0, int), probe, _TOLERANCE, progress)
        assert projection.residuals
        return projection, basis.vectors @ projection.residuals.rotation

    def _restart(self) -> None:
        self._gram, self._overlap, self._damping, self._kinds = self._start
        self._basis.truncate(len(self._overlap))
        self._deflections.count = len(self._kinds)

    def _completed(
        self, ports: Matrix, watched: Array, probe: Probe, tolerance: float, progress: Progress
    ) -> Projection:
        worst: list[float] = []
        while True:
            progress.report("Adding what the higher modes contribute")
            projection = self._projection(ports, watched)
            assert projection.residuals
            squares, loads = probe(projection, len(worst))
            worst.append(squares.max())
            stalled = len(worst) > _PATIENCE and min(worst[-_PATIENCE:]) > min(worst[:-_PATIENCE]) / 2
            room = self._batch.stiffness.size - self._basis.size
            if worst[-1] <= tolerance or stalled or len(worst) > _MOST_ROUNDS or not room:
                return projection
            least = max(tolerance, _ROUND_RANGE * worst[-1])
            chosen = _largest(loads, projection.residuals.gram, least, room)
            combinations = np.empty_like(chosen)
            combinations[np.argsort(self._kinds, kind="stable")] = chosen
            self._record(self._basis.extend(self._deflections.array @ combinations))

    def _record(self, inertia: Array) -> None:
        """Extend the projected damping, and the inner products that measure residuals, to the vectors just
        added to the basis. `inertia` is M times those vectors."""
        basis, new = self._basis, slice(len(self._overlap), None)
        self._overlap = np.vstack([self._overlap, basis.forces[:, new].T @ self._deflections.array])
        loads = [inertia]
        if self._dashpots is not None:
            loads.append(self._dashpots @ basis.vectors[:, new])
            self._damping = bordered(self._damping, basis.vectors.T @ loads[1])
        self._add_loads(np.hstack(loads), np.repeat([1, 2][: len(loads)], inertia.shape[1]))

    def _add_loads(self, loads: Array, kinds: Array) -> None:
        # The part in V is removed before the solve, whose error is then a fraction of what is left.
        basis = self._basis
        loads = loads - basis.forces @ (basis.vectors.T @ loads)
        deflections = basis.stiffness.solve(loads)
        self._deflections.append(deflections)
        self._gram = bordered(self._gram, self._deflections.array.T @ loads)
        self._overlap = np.hstack([self._overlap, basis.forces.T @ deflections])
        self._kinds = np.r_[self._kinds, kinds]

    def _projection(self, ports: Matrix, watched: Array) -> Projection:
        batch, rank = self._batch, np.argsort(self._kinds, kind="stable")
        masses, rotation = graded_eigenpairs(self._basis.mass)
        gram = (self._gram - self._overlap.T @ self._overlap)[np.ix_(rank, rank)]
        return Projection(
            np.where(masses > batch.least_mass, masses, 0),
            batch.stiffness.shift,
            ((ports.T @ self._basis.vectors) @ rotation).T,
            np.flatnonzero(batch.eigenvalues == 0),
            len(batch.eigenvalues),
            batch.limit,
            None if self._dashpots is None else rotation.T @ self._damping @ rotation,
            self._rounding,
            Residuals(gram, watched, rotation),
        )


def _roots_are_known(projection: Projection, top: float) -> bool:
    """Tell whether the projection gives a damping ratio's effect on the uncomputed modes accurately enough,
    up to the frequency `top`.

    The uncertainty, from `Projection.root_doubts`, is compared with each port's static flexibility.
    """
    flexibilities = np.sum(np.delete(projection.ports, projection.rigid, axis=0) ** 2, axis=0)
    return bool(np.isinf(top) or np.all(top * projection.root_doubts**2 <= _ROOT_TOLERANCE * flexibilities))


def _probes(batch: Batch, turn: int, far: bool = False) -> Array:
    """Choose the points s at which residuals are tested: evenly spaced, and at the modes.

    If the modes are many, each `turn` takes different ones. `far` adds a real point above the band.
    """
    modal = batch.frequencies[batch.frequencies > 0]
    top = batch.top if np.isfinite(batch.top) else 2 * modal.max(initial=np.sqrt(batch.stiffness.shift))
    step = 1 + len(modal) // _MOST_MODAL_PROBES
    omega = np.r_[np.linspace(0, top, _EVEN_PROBES + 1)[1:], modal[:1] / 3, modal[turn % step :: step]]
    return np.r_[(_OFF_AXIS + 1j) * omega[omega <= top], [_FAR * top] if far else []]


def _squares(projection: Projection, s: Array, damping: Damping) -> tuple[Array, Array]:
    """Measure the projection's residual forces at the points `s`, relative to the displacements there.

    Return their squared norms, and a column for each with its coefficients from `Projection.residual_loads`.
    The real and the imaginary part of each residual count separately.
    """
    assert projection.residuals
    motions = projection.motions(s, damping)
    loads = projection.residual_loads(s, motions, damping)
    gram, watched = projection.residuals.gram, projection.residuals.watched
    # A port that moves none of the modes has no motion yet. Its own residual then sets the scale.
    sizes = np.linalg.norm(motions[:, :, watched], axis=1) + np.sqrt(np.abs(np.diag(gram)[: len(watched)]))
    loads = np.hstack(list(loads / np.where(sizes > 0, sizes, 1)[:, None]))
    loads = np.hstack([loads.real, loads.imag])
    return np.sum(loads * (gram @ loads), axis=0), loads


def _largest(columns: Array, gram: Array, least: float, most: int) -> Array:
    """Choose up to `most` orthogonal combinations of the columns, until no squared size exceeds `least`.

    This is Gram-Schmidt with pivoting, in the inner product `gram`.
    """
    images, chosen = gram @ columns, list[Array]()
    while len(chosen) < min(most, len(gram)):
        squares = np.sum(columns * images, axis=0)
        pivot = np.argmax(squares)
        if chosen and squares[pivot] <= least:
            break
        chosen.append(columns[:, pivot])
        shares = images[:, pivot] @ columns / squares[pivot]
        columns, images = (x - np.outer(x[:, pivot], shares) for x in (columns, images))
    return np.column_stack(chosen)
