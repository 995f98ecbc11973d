"""The first-order form of a structure, for models that are not symmetric and for callers that want A.

The states are q and q′/ω, with ω near √(‖K‖/‖M‖), which gives all blocks a like size. Each acceleration
that is measured adds one state w, with the equation (accelerations·q′)′ = w. That leaves D as it is,
and needs no inverse of M, which may be singular.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from scipy.sparse import block_array, block_diag, csc_array, eye_array

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import dense, is_sparse
from lsmm_gui.systems.structures.structure import Structure

LARGEST_WITH_RATIO = 2_000
"""The most degrees of freedom with a damping ratio, which makes a full matrix from all the modes."""


def first_order_matrices(structure: Structure) -> tuple[Matrix, Matrix, Matrix, Array, Matrix]:
    """Build the matrices A, B, C, D and E of the structure's first-order form."""
    n, outputs = structure.size, structure.outputs
    M, K, forces = map(csc_array, (structure.M, structure.K, structure.forces))
    stiffness, mass = (math.frexp(_typical(matrix))[1] for matrix in (K, M))
    omega = np.ldexp(1.0, (stiffness - mass) // 2)
    scale = np.ldexp(0.5, stiffness)
    unit = eye_array(n) * scale
    A = block_array([[None, unit], [-K, -omega * damping_matrix(structure)]])
    E = block_diag([unit / omega, omega * M])
    positions, velocities = (csc_array(structure.sensors.get(power, (outputs, n))) for power in (0, 1))
    B, C = block_array([[csc_array(forces.shape)], [forces]]), block_array([[positions, omega * velocities]])
    if structure.accelerations is not None:
        rates = block_array([[csc_array((outputs, n)), csc_array(structure.accelerations) * (scale / omega)]])
        A = block_diag([A, eye_array(outputs) * scale])
        E = block_array([[E, None], [rates, csc_array((outputs, outputs))]])
        B = block_array([[B], [csc_array((outputs, structure.inputs))]])
        C = block_array([[C, eye_array(outputs) * omega**2]])
    stored = csc_array if is_sparse(structure.K) or is_sparse(structure.M) else dense
    return stored(A), B, C, structure.D, stored(E)


def damping_matrix(structure: Structure) -> csc_array:
    if structure.rayleigh is not None:
        alpha, beta = structure.rayleigh
        return alpha * csc_array(structure.M) + beta * csc_array(structure.K)
    if structure.damping_ratio:
        return csc_array(2 * structure.damping_ratio * _half_critical_damping(structure))
    unused = structure.damping is None or structure.damping_ratio is not None
    return csc_array(structure.K.shape if unused else structure.damping)


def _typical(matrix: Matrix) -> float:
    """Return a typical large entry, passing over the penalty springs by which some programs fix rows."""
    sizes = abs(csc_array(matrix)).max(axis=0).data
    return float(np.quantile(sizes[sizes > 0], 0.75, method="lower")) if sizes.any() else 1.0


def _half_critical_damping(structure: Structure) -> Array:
    """Compute M·√(M⁻¹K), by way of (K + τM)⁻¹M, so that both may be singular."""
    if structure.size > LARGEST_WITH_RATIO:
        raise LsmmError(
            f"In first-order form a damping ratio makes a full matrix, which is limited to "
            f"{LARGEST_WITH_RATIO:,} degrees of freedom. Give Rayleigh damping instead.",
            "damping_ratio",
        )
    M, K = dense(structure.M), dense(structure.K)
    # Midway, in decades, between the stiffest mode and the softest that rounding leaves.
    shift = np.sqrt(np.finfo(float).eps) * _typical(K) / _typical(M)
    try:
        values, vectors = scipy.linalg.eig(np.linalg.solve(K + shift * M, M))
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        raise LsmmError(
            "This structure has no full set of modes to damp by a ratio. Give Rayleigh damping instead.",
            "damping_ratio",
        ) from None
    massive = np.abs(values) > structure.size * np.finfo(float).eps * np.abs(values).max()
    frequencies = np.sqrt(1 / values[massive] - shift)
    return ((M @ vectors[:, massive] * frequencies) @ inverse[massive]).real
