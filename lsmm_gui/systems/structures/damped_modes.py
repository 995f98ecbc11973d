"""The poles and residues of a projected structure.

Uncoupled modes are each the two roots of s² + d·s + λ. Dashpots couple them, and the poles are then
the eigenvalues of a first-order form in the states (Ωq, q′), whose undamped part is skew-symmetric and
so perfectly conditioned. Rigid motion and motion without mass are taken out exactly beforehand.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.projection import Projection

# The damping is multiplied by this, which splits the double pole of exactly critical damping.
_NUDGE = 1 + 2.0**-36
_UNDAMPED = 1e-13  # A damping ratio that rounding alone can give a mode which moves no dashpot.
# The widest ratio of frequencies in one eigenproblem, whose errors are eps times the highest.
_WIDEST_RANGE = 1e9
_LOWEST = 12  # So many elastic modes are enough to move every port in every direction.
# With more states, the work goes to a separate process, since LAPACK cannot be interrupted.
_LARGEST_IN_PROCESS = 600


@dataclass(frozen=True, eq=False)
class DampedModes:
    """The displacements at the sensors, as modal + static + drift/s + free/s²."""

    modal: Modal
    owners: Array
    """The coordinate of the projection that each pole belongs to."""
    static: Array
    drift: Array
    free: Array


def damped_modes(projection: Projection, inputs: int, damping: Damping, progress: Progress) -> DampedModes:
    """Find the poles and residues of a projected structure with this damping.

    The first `inputs` ports are forces, and the others are sensors.
    """
    projection = replace(projection, ports=_ports_without_noise(projection))
    if projection.dashpots is None:
        return _uncoupled(projection, inputs, damping)
    if 2 * len(projection.masses) <= _LARGEST_IN_PROCESS:
        return _coupled(projection, inputs)
    progress.report("Finding the damped modes")
    return progress.isolate(_coupled, projection, inputs)


def _ports_without_noise(projection: Projection) -> Array:
    """Return the ports without the traces of rigid or massless motion that rounding leaves.

    However faint, those would dominate the response at 0 or at infinity.
    """
    ports, masses, rigid = projection.ports.copy(), projection.masses, projection.rigid
    elastic, massless = np.flatnonzero(projection.eigenvalues), np.flatnonzero(masses == 0)
    # Rigid motion is compared with the lowest modes at equal mass, and massless motion at equal energy.
    lowest = elastic[:_LOWEST]
    comparisons = (
        (rigid, *(ports[rows] / np.sqrt(masses[rows, None]) for rows in (rigid, lowest))),
        (massless, ports[massless], ports[elastic]),
    )
    for rows, own, others in comparisons:
        ports[rows] *= np.linalg.norm(own, axis=0) > projection.resolution * np.linalg.norm(others, axis=0)
    return ports


def _product_without_noise(c: Array, b: Array, resolution: float) -> Array:
    """Compute cᵀb, with 0 for the entries that cancel to rounding."""
    total = c.T @ b
    return total * (
        np.abs(total) > resolution * np.outer(np.linalg.norm(c, axis=0), np.linalg.norm(b, axis=0))
    )


def _uncoupled(projection: Projection, inputs: int, damping: Damping) -> DampedModes:
    values = projection.eigenvalues
    count, rates = len(values), _NUDGE * damping.of_modes(values)
    ports = projection.ports / np.sqrt(np.where(projection.masses > 0, projection.masses, 1))[:, None]
    b, c = ports[:, :inputs], ports[:, inputs:]
    spread = np.sqrt(rates**2 / 4 - values + 0j)  # The roots are −d/2 ± this.
    swings, creeps = np.flatnonzero(spread.imag > 0), np.flatnonzero(spread.real > 0)
    fast = -rates[creeps] / 2 - spread.real[creeps]
    elastic = values[creeps] != 0
    poles = [-rates[swings] / 2 + spread[swings], fast, (values[creeps] / fast)[elastic]]
    owners = [swings, creeps, creeps[elastic]]
    gains = [1 / spread[swings], -0.5 / spread[creeps], 0.5 / spread[creeps[elastic]]]
    massless = np.arange(count, len(ports))
    if damping.beta:  # Each is 1/(1 + βs).
        poles.append(np.full(len(massless), -1 / damping.beta))
        owners.append(massless)
        gains.append(np.full(len(massless), 1 / damping.beta))
    owner, drifting, free = np.concatenate(owners), creeps[~elastic], np.flatnonzero(spread == 0)
    return DampedModes(
        Modal(np.concatenate(poles), c[owner] * np.concatenate(gains)[:, None], b[owner] + 0j),
        owner,
        _product_without_noise(c[massless], b[massless], projection.resolution) * (not damping.beta),
        _product_without_noise(c[drifting], b[drifting] / rates[drifting, None], projection.resolution),
        _product_without_noise(c[free], b[free], projection.resolution),
    )


def _coupled(projection: Projection, inputs: int) -> DampedModes:
    assert projection.dashpots is not None and projection.dashpot_rounding is not None
    values = projection.eigenvalues
    frequencies = np.sqrt(np.abs(values))
    slowest = np.min(frequencies[frequencies > 0], initial=np.inf)
    count = np.count_nonzero(frequencies <= _WIDEST_RANGE * slowest)
    scale = np.r_[1 / np.sqrt(projection.masses[:count]), np.ones(len(projection.masses) - count)]
    D, ports = _NUDGE * scale[:, None] * projection.dashpots * scale, scale[:, None] * projection.ports

    def split_off(group: Array, floor: float) -> tuple[Array, Array]:
        """Rotate a group of coordinates to diagonalise their damping. Return the damped and undamped."""
        rates, rotation = np.linalg.eigh(D[np.ix_(group, group)])
        D[group], ports[group] = rotation.T @ D[group], rotation.T @ ports[group]
        D[:, group] = D[:, group] @ rotation
        damped = rates > max(floor, len(group) * EPS * rates.max(initial=0))
        return group[damped], group[~damped]

    rigid, elastic = projection.rigid, np.flatnonzero(frequencies[:count])[::-1]
    rounding = np.sum(projection.dashpot_rounding[rigid] * scale[rigid] ** 2)
    drifting, free = split_off(rigid, max(rounding, _UNDAMPED * np.diag(D)[:count].max(initial=0)))
    creeping, static = split_off(np.arange(count, len(D)), 1 / (_WIDEST_RANGE * slowest))
    b, c = ports[:, :inputs], ports[:, inputs:]

    # The states are z (without mass), Ωq and q′. The fastest come first, as the QR algorithm likes.
    moving = np.r_[elastic, drifting]
    z, q, v = np.split(
        np.arange(len(creeping) + len(elastic) + len(moving)), np.cumsum([len(creeping), len(elastic)])
    )
    A = np.zeros((len(z) + len(q) + len(v),) * 2)
    B, rates = np.zeros((len(A), inputs)), np.diag(D)[creeping, None]
    A[z, z], A[np.ix_(z, v)], B[z] = (
        -1 / rates[:, 0],
        -D[np.ix_(creeping, moving)] / rates,
        b[creeping] / rates,
    )
    A[q, v[: len(q)]], A[v[: len(q)], q] = frequencies[elastic], -values[elastic] / frequencies[elastic]
    A[np.ix_(v, v)] = -D[np.ix_(moving, moving)]
    A[v] -= D[np.ix_(moving, creeping)] @ A[z]
    B[v] = b[moving] - D[np.ix_(moving, creeping)] @ B[z]
    poles, vectors = (x.astype(complex) for x in np.linalg.eig(A))

    # By the balance of energy a swinging mode decays at vᴴDv/2vᴴMv, which keeps its digits however small.
    used, velocities = np.r_[moving, creeping], np.vstack([vectors[v], vectors[z] * poles])
    energies = np.abs(vectors[v]) ** 2
    loss = np.sum(velocities.conj() * (D[np.ix_(used, used)] @ velocities), axis=0).real
    with np.errstate(all="ignore"):
        decay = loss / (2 * energies.sum(axis=0))
    swings = np.abs(poles.imag) > np.abs(poles.real)
    poles = np.where(swings, 1j * poles.imag - decay * (decay > _UNDAMPED * np.abs(poles)), poles)

    shapes = np.vstack([vectors[q] / frequencies[elastic, None], vectors[v[len(q) :]] / poles, vectors[z]])
    upper = poles.imag >= 0
    return DampedModes(
        Modal.from_eigenvectors(poles, shapes.T @ c[used], np.linalg.solve(vectors, B)),
        _owners(energies[:, upper], moving, len(D)),
        _product_without_noise(c[static], b[static], projection.resolution),
        _product_without_noise(c[drifting], b[drifting] / np.diag(D)[drifting, None], projection.resolution),
        _product_without_noise(c[free], b[free], projection.resolution),
    )


def _owners(energies: Array, coordinates: Array, nobody: int) -> Array:
    """Match each damped pole to a different one of the undamped modes `coordinates`, and return those per
    pole.

    The matching maximises their shares of the kinetic `energies`, given as [coordinate, pole]. Poles that are
    left over get the index `nobody`.
    """
    rows, columns = linear_sum_assignment(energies / np.maximum(energies.sum(axis=0), EPS), maximize=True)
    owners = np.full(energies.shape[1], nobody)
    owners[columns] = coordinates[rows]
    return owners
