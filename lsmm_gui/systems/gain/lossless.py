"""Poles on the axis in an impedance or admittance: capacitors, inductors and undamped resonances.

A positive real model may have them if each is simple and its residue is Hermitian and not negative. Such
terms add nothing to the Hermitian part on the axis, so the rest must be positive real by itself.
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain.hamiltonian import on_half_plane
from lsmm_gui.systems.precision import TINY

_ON_AXIS = 1e-12  # The damping ratio that rounding leaves on a pole that was put there.
# A port with less than this fraction of the largest residue may hold only the others' rounding.
_FAINT_PORT = 1e-10
# The accuracy of eigenvectors and residues near a double eigenvalue.
_TOLERANCE = np.sqrt(np.finfo(float).eps)


def decays(poles: Array, sample_time: float) -> Array:
    """Mark the poles that lie inside the stable region by more than rounding."""
    s = plane.to_s(poles, sample_time)
    return s.real < -_ON_AXIS * np.maximum(np.abs(s), 1 / sample_time if sample_time else 0)


def without_lossless(part: Part, sample_time: float) -> tuple[Part, Array] | None:
    """Remove the poles on the axis from a model, or return None if they are not lossless and passive.

    The result is the part that decays, and the constant that the removed poles add to the Hermitian part in
    discrete time.
    """
    (F, G, H), stays = part, decays(triangular.block_poles(part.F), sample_time)
    inner, rest = (Part(F[np.ix_(x, x)], G[x], H[:, x]) for x in (stays, ~stays))
    constant = np.zeros((len(H), G.shape[1]))
    if not rest.states:
        return part, constant
    if (
        F[np.ix_(stays, ~stays)].any()
        or F[np.ix_(~stays, stays)].any()
        or (sample_time and -1 in rest.F.diagonal())
    ):
        return None
    F, G, H, constant = on_half_plane(rest, constant, sample_time)
    poles, vectors = np.linalg.eig(F)
    if np.any(poles.real > _TOLERANCE * np.abs(poles)) or np.linalg.cond(vectors) > 1 / _TOLERANCE:
        return None
    left, right = H @ vectors, np.linalg.solve(vectors, G)
    for pole in poles:
        same = np.abs(poles - pole) <= _TOLERANCE * abs(pole)
        residue = left[:, same] @ right[same]
        own = np.sqrt(np.maximum(np.abs(residue.diagonal()), _FAINT_PORT * np.abs(residue).max()) + TINY)
        residue = residue / np.outer(own, own)  # Each port is judged on its own scale.
        fault = max(np.abs(residue - residue.conj().T).max(), -np.linalg.eigvalsh(residue)[0])
        if fault > _TOLERANCE * np.abs(residue).max():
            return None
    return inner, constant


def made_lossless(modal: Modal, sample_time: float) -> Part:
    """Realise undamped modes, replacing each residue by a nearby one that is passive."""
    turn = modal.poles if sample_time else 1
    sizes = np.maximum((np.sum(modal.left * modal.right, axis=1) / turn).real, 0) * turn
    return Part(*Modal(modal.poles, sizes[:, None] * modal.right.conj(), modal.right).realize())
