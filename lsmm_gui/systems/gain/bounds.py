"""A bound on the response at each frequency, and the linear cuts that stand for it.

A gain is at most γ if Re uᴴWv ≤ γ for all unit vectors u and v, and the Hermitian part is at least 0 if
−Re uᴴWu ≤ 0 for all u. Each choice of vectors is a cut, Re Σ M∘W ≤ limit, which is linear in W. The
singular vectors, or eigenvectors, of a response give the cuts that it violates most.

Frequencies in this folder are those of the half-plane, `plane.to_half_plane`, so that a discrete model
has the same axis as a continuous one: from 0 to infinity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.networks.passivity import levels

INFINITY = 1e14
"""This multiple of the fastest pole stands for infinite frequency: the model is D there but for rounding."""


@dataclass(frozen=True)
class Bound:
    """A limit on a model's gain, or on its Hermitian part, at all frequencies."""

    limit: float = np.inf
    hermitian: bool = False
    """If true, the Hermitian part must be at least −`limit`. Otherwise the gain must be at most `limit`."""
    spared: Band | None = None
    """The frequencies, if any, at which it does not apply."""

    def heights(self, values: Array) -> Array:
        """Return the gain of each response matrix or, for a `hermitian` bound, minus the least eigenvalue of
        its Hermitian part. The bound holds where this is at most `limit`."""
        return -levels(values, True) if self.hermitian else levels(values, False)

    def excesses(self, values: Array) -> Array:
        """Return how far each singular value or eigenvalue exceeds the limit.

        The result is [frequency, rank], with the largest excess first.
        """
        if self.hermitian:
            return -np.linalg.eigvalsh(values + values.conj().mT) / 2 - self.limit
        square = values @ values.conj().mT if values.shape[1] < values.shape[2] else values.conj().mT @ values
        return np.sqrt(np.maximum(np.linalg.eigvalsh(square)[:, ::-1], 0)) - self.limit

    def cuts(self, values: Array, chosen: Array) -> Array:
        """Linearise the bound at the response `values`, as constraints Re Σ M∘W ≤ limit, and return the
        matrices M.

        There is one for each singular value or eigenvalue that the mask `chosen` marks in `excesses`, in the
        order of `np.nonzero`.
        """
        used = chosen.any(axis=1)
        values, chosen = values[used], chosen[used]
        if self.hermitian:
            u = np.linalg.eigh(values + values.conj().mT)[1].mT[chosen]
            return -u.conj()[:, :, None] * u[:, None, :]
        u, _, vh = np.linalg.svd(values, full_matrices=False)
        return (u.mT[chosen][:, :, None] * vh[chosen][:, None, :]).conj()

    def applies(self, w: Array) -> Array:
        low, high = self.spared or (np.inf, np.inf)
        return (w < low) | (w > high)


POSITIVE_REAL = Bound(0.0, hermitian=True)
BOUNDED_REAL = Bound(1.0)


def to_axis(omega: Array, sample_time: float) -> Array:
    """Warp frequencies in rad/s by the bilinear transform, to tan(ω·Ts/2). In continuous time, leave them
    alone."""
    return np.tan(np.minimum(omega * sample_time, np.pi) / 2) if sample_time else omega


def from_axis(w: Array, sample_time: float) -> Array:
    """Convert frequencies warped by the bilinear transform back to rad/s, which undoes `to_axis`."""
    return 2 * np.arctan(w) / sample_time if sample_time else w


def points(w: Array, sample_time: float) -> Array:
    """Return the points s or z at which to evaluate a model, for frequencies `w` warped by `to_axis`."""
    return plane.from_half_plane(1j * w, sample_time)
