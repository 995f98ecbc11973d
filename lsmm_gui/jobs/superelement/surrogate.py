"""A surrogate of the structure with a few hundred rows, exact in the band for any loads at its interface.

1. Take the structure's lowest modes, which the session already has, and its deflections under a force at
   each interface row. No matrix is factorised anew.
2. Move the interface in random ways at frequencies across the band, and add the deflections under the
   largest residuals, until those are negligible.
3. Change to Craig and Bampton's layout: the static shapes of the interface rows, and the modes with the
   interface held.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement.part import Part, congruent
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.structures.basis import graded_eigenpairs
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.eigenmodes import Batch
from lsmm_gui.systems.structures.projection import Projection
from lsmm_gui.systems.structures.residual_vectors import ResidualVectors, on_modes
from lsmm_gui.systems.structures.stiffness import column_dots
from lsmm_gui.wording import count

OFF_AXIS = 0.002
"""Samples lie this far to the right of the axis, clear of the poles of an undamped structure."""
_EVEN_PROBES, _MOST_MODAL_PROBES, _MOTIONS_A_PROBE = 12, 36, 6
_STATIC_WEIGHT = 100.0  # The static shapes are to be this much more accurate than the others.
# Real probes at these multiples of the band draw in the higher modes, which a damping ratio involves.
_FAR = (2.5, 8.0)
# Modes above this multiple of the band are left to the residual vectors, which need fewer columns.
_BEYOND = 2.0
_SPARE_MODES = 12
_VECTORS_A_PORT = 4  # With less room than this, all of the structure's modes are used.
# The interface holds a rigid motion if its share in it exceeds this fraction of its largest share.
# Coordinates have six digits.
_LEAST_HOLD = 1e-6


@dataclass(frozen=True, eq=False)
class Surrogate:
    part: Part
    """The surrogate itself. Its interior rows are the held modes, slowest first, each with the stiffness
    1."""
    coordinates: Array
    """The matrix that takes the rows of `part` to the coordinates of `projection`."""
    projection: Projection
    vectors: Array
    """The matrix that takes those coordinates to the rows of the structure."""
    batch: Batch
    damping: Damping

    def motions(self, rows: Array) -> Array:
        """Expand each column of `rows` from the surrogate's coordinates to the whole structure's."""
        return self.vectors @ (self.coordinates @ rows)

    def free_mode(self, index: int) -> Array:
        """Return the interior rows of a free mode, counted from the slowest."""
        return (self.coordinates[index] * _stiffnesses(self.projection)[index])[self.part.ports :]

    def doubt(self, s: complex, motion: Array, rayleigh: tuple[float, float]) -> float:
        """Estimate the surrogate's error in a driving-point receptance at the complex frequency `s`.

        `motion` is the response to the unit force, in the rows of `part`. The estimate comes from its
        residual on the user's own matrices. The residual's part within the surrogate gives the error to first
        order. The rest lies among the higher modes, and counts squared. `rayleigh` takes the place of the
        structure's own coefficients.
        """
        stiffness, projection = self.batch.stiffness, self.projection
        damping = replace(self.damping, alpha=rayleigh[0], beta=rayleigh[1])
        y = self.coordinates @ motion
        x = self.vectors @ np.column_stack([y.real, y.imag])
        inertia = (s * (s + damping.alpha + _modal_rates(projection, damping))) * y
        forces = (1 + damping.beta * s) * (stiffness.K @ x) @ [1, 1j]
        forces += stiffness.M @ (self.vectors @ np.column_stack([inertia.real, inertia.imag])) @ [1, 1j]
        if damping.matrix is not None:
            forces += s * (damping.matrix @ x) @ [1, 1j]
        parts = np.column_stack([forces.real, forces.imag])
        own = motion @ replace(self.part, rayleigh=rayleigh).dynamic_stiffness(s) @ motion
        within = abs((x @ [1, 1j]) @ forces - own)
        if np.isinf(self.batch.limit):
            return float(within)
        # The forces at the interface are among those that the surrogate balances, so they drop out too.
        rest = parts - stiffness @ (self.vectors @ (self.vectors.T @ parts))
        beyond = column_dots(rest, stiffness.solve(rest)).sum() / (1 - abs(s / self.batch.limit) ** 2)
        return float(within + abs(beyond))


def surrogate(batch: Batch, ports: Matrix, damping: Damping, reach: float, progress: Progress) -> Surrogate:
    """Build a small model of the structure that is exact at its interface up to the frequency `reach`.

    `batch` holds the structure's modes, and must cover `reach`. `ports` has a column for each interface row.
    Raises `LsmmError` if the structure is still a mechanism with those rows held.
    """
    _require_held(batch, ports)
    batch = _trimmed(batch, ports.shape[1], reach)
    if batch.is_whole:
        projection, vectors = on_modes(batch, damping.matrix, ports), batch.vectors
    else:
        probe = partial(_residuals, damping=damping, reach=reach)
        projection, vectors = ResidualVectors(batch, damping.matrix).span(ports, probe, progress)
    return Surrogate(*_in_craig_bampton_layout(projection, damping), projection, vectors, batch, damping)


def _require_held(batch: Batch, ports: Matrix) -> None:
    """Refuse a structure that buckles, or that can still move rigidly when its interface is held."""
    if np.any(batch.eigenvalues < 0):
        raise LsmmError(
            "K is not positive semidefinite, so the structure buckles and no superelement of it is stable. "
            "Check the preload, or export K with more digits.",
            "interface",
        )
    rigid = batch.vectors[:, np.flatnonzero(batch.eigenvalues == 0)]
    # Scaled by the roots of K's diagonal, translations and rotations compare whatever their units.
    scale = np.sqrt(batch.stiffness.K.diagonal + batch.stiffness.shift * batch.stiffness.mass)
    whole = np.linalg.qr(scale[:, None] * rigid)[0]
    shares = np.linalg.svd(ports.T @ whole, compute_uv=False)
    least = _LEAST_HOLD * max(shares.max(initial=0), 1 / np.sqrt(len(rigid)))
    if loose := rigid.shape[1] - np.count_nonzero(shares > least):
        raise LsmmError(
            f"The interface leaves a mechanism: with it held, the structure still has "
            f"{count(loose, 'rigid motion')}. Add rows that hold it. A free solid needs three nodes that "
            "are not in line, or a rigid point, and each loose piece needs its own.",
            "interface",
        )


def _trimmed(batch: Batch, ports: int, reach: float) -> Batch:
    """Leave out the modes far above the band, if the structure has room for residual vectors instead."""
    frequencies, size = batch.frequencies, batch.stiffness.size
    kept = int(np.count_nonzero(frequencies <= _BEYOND * reach)) + _SPARE_MODES
    if kept >= len(frequencies) or (batch.is_whole and kept + _VECTORS_A_PORT * ports > size / 2):
        return batch
    return Batch(batch.stiffness, batch.vectors[:, :kept], batch.masses[:kept], float(frequencies[kept]))


def _stiffnesses(projection: Projection) -> Array:
    """Return the diagonal of K in the projection's coordinates, with exactly 0 for rigid motion."""
    values = 1 - projection.shift * projection.masses
    values[projection.rigid] = 0
    return values


def _modal_rates(projection: Projection, damping: Damping) -> Array:
    """Return 2ζω for each coordinate."""
    rates = np.zeros(len(projection.masses))
    rates[: len(projection.eigenvalues)] = 2 * damping.ratio * np.sqrt(np.abs(projection.eigenvalues))
    return rates


def _in_craig_bampton_layout(projection: Projection, damping: Damping) -> tuple[Part, Array]:
    """Change to Craig and Bampton's layout. Returns the part, and its rows in the old coordinates."""
    masses, stiffnesses, ports = projection.masses, _stiffnesses(projection), projection.ports.shape[1]
    orthogonal, triangle = np.linalg.qr(projection.ports, mode="complete")
    held = orthogonal[:, ports:]
    held_masses, rotation = graded_eigenpairs(congruent(masses, held))
    held = held @ rotation
    held_stiffnesses = stiffnesses @ held**2
    held /= np.sqrt(held_stiffnesses)
    static = solve_triangular(triangle[:ports], orthogonal[:, :ports].T).T
    for _ in range(2):  # The second pass removes what rounding leaves of the first.
        static -= held @ (held.T @ (stiffnesses[:, None] * static))
    coordinates = np.hstack([static, held])
    M, K = congruent(masses, coordinates), np.eye(len(masses))
    M[ports:, ports:] = np.diag(np.maximum(held_masses, 0) / held_stiffnesses)
    K[:ports, :ports] = congruent(stiffnesses, static)
    dashpots = masses * _modal_rates(projection, damping) if damping.ratio else projection.dashpots
    dashpots = None if dashpots is None else congruent(dashpots, coordinates)
    return Part(M, K, ports, len(projection.rigid), (damping.alpha, damping.beta), dashpots), coordinates


def _residuals(projection: Projection, turn: int, damping: Damping, reach: float) -> tuple[Array, Array]:
    """Test a projection by moving the interface at random, at frequencies up to `reach`.

    Return the squared norm of each residual force, and the residuals as columns in the coordinates of
    `projection.residuals`. `turn` numbers the round, so that each round tries other motions.
    """
    assert projection.residuals
    part, coordinates = _in_craig_bampton_layout(projection, damping)
    modal = part.held_frequencies[part.held_frequencies < reach]
    step = 1 + len(modal) // _MOST_MODAL_PROBES
    omega = np.r_[np.linspace(0, reach, _EVEN_PROBES + 1), modal[turn % step :: step]]
    points = np.r_[(OFF_AXIS + 1j) * omega, reach * np.array(_FAR if damping.ratio else ())]
    rates, random = _modal_rates(projection, damping)[:, None], np.random.default_rng(turn)
    interface = np.s_[: part.ports, : part.ports]
    columns = []
    for s in points:
        # Whatever the units and the spacing of the rows, each direction is drawn with the same energy.
        weight = max(abs(s), reach / _EVEN_PROBES) ** 2
        root = np.linalg.cholesky(part.K[interface] + weight * part.M[interface])
        draws = np.linalg.qr(random.normal(size=(part.ports, min(part.ports, _MOTIONS_A_PROBE))))[0]
        y = coordinates @ part.following(s, solve_triangular(root.T, draws))
        y /= np.sqrt((_stiffnesses(projection) + weight * projection.masses) @ np.abs(y) ** 2)
        y *= 1 if s else _STATIC_WEIGHT
        inertia = s * (s + damping.alpha + rates) - projection.shift * (1 + damping.beta * s)
        loads = [inertia * y] if projection.dashpots is None else [inertia * y, s * y]
        columns.append(np.vstack([projection.residuals.rotation @ x for x in loads]) / (1 + damping.beta * s))
    both = np.hstack([x for column in columns for x in (column.real, column.imag)])
    return column_dots(both, projection.residuals.gram @ both), both
