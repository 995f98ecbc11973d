"""The ν-gap between a plant and its reduced model, which bounds what the reduction does to any loop.

It is the largest chordal distance ‖(I + ĜĜᴴ)^−½(G − Ĝ)(I + GᴴG)^−½‖ over frequency if det(I + ĜᴴG) winds as
the two models' unstable poles require, and 1 otherwise (Vinnicombe, "Frequency domain uncertainty and the
graph topology", 1993).
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.jobs.loop.halves import GivenHalf, Half, ReducedHalf
from lsmm_gui.jobs.loop.judge import as_modal_model
from lsmm_gui.jobs.loop.loop import BESIDE_POLE, frequencies_for
from lsmm_gui.jobs.loop.stability import Contour, pole_factor
from lsmm_gui.jobs.loop.wiring import determinant
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.reference.base import Reference

_MOST_CHANNELS = 100
# The rounds in which the highest peaks of the distance are refined, and the peaks in each round.
_ROUNDS, _TOPS = 3, 6


def gap_to_system(result: Result, reference: Reference, progress: Progress) -> float | None:
    """Compute the ν-gap between the system and a result's model.

    Return None with very many channels, for a discrete model of a continuous system, or if the system's
    unstable poles are not known.
    """
    if result.fit.D.size > _MOST_CHANNELS or continuous_of(reference) is not reference:
        return None
    reduced = ReducedHalf(as_modal_model(result.fit), reference.sample_time, result.model.delays)
    return nu_gap(GivenHalf(reference, progress, with_matrices=False), reduced, progress)


def nu_gap(full: Half, reduced: Half, progress: Progress) -> float | None:
    """Compute the ν-gap between two models, or return None if their unstable poles are not known.

    Measured data is taken to have none.
    """
    if full.lasting is None or reduced.lasting is None:
        return None
    sample_time, lasting = (
        full.sample_time,
        (full.lasting[: 0 if full.is_measured else None], reduced.lasting),
    )
    omega = frequencies_for(np.r_[full.features, reduced.features], sample_time)
    omega = omega[grid.within(omega, full.known)] if full.samples is None else full.samples
    undamped = np.abs(plane.to_s(np.concatenate(lasting), sample_time).imag)
    centre = float(np.sqrt(omega[0] * omega[-1]))

    def responses(omega: Array) -> tuple[Array, Array]:
        both = full.response(omega, progress), reduced.response(omega, progress)
        return (
            both if both[0].shape[1] >= both[0].shape[2] else (both[0].swapaxes(1, 2), both[1].swapaxes(1, 2))
        )

    def winding(omega: Array) -> tuple[Array, Array]:
        G, H = responses(omega)
        first, second = (pole_factor(poles, omega, sample_time, centre) for poles in lasting)
        values = determinant(np.eye(G.shape[2]) + H.conj().swapaxes(1, 2) @ G) * first * second.conj()
        return values, np.zeros(len(omega))

    with np.errstate(all="ignore"):
        omega = grid.clear_of(omega, undamped, BESIDE_POLE)
        contour = Contour(winding, omega, winding(omega), sample_time)
        if full.samples is None:
            contour.resolve(full.is_interpolated, full.known)
        omega = grid.clear_of(contour.omega, undamped, BESIDE_POLE)
        distances = _chordal_distances(*responses(omega))
        for _ in range(_ROUNDS if full.samples is None else 0):
            new = grid.around_peaks(omega, [distances], _TOPS)
            omega, rank = np.unique(np.r_[omega, new], return_index=True)
            distances = np.r_[distances, _chordal_distances(*responses(new))][rank]
    return 1.0 if round(contour.phase_change() / np.pi) else min(float(distances.max()), 1.0)


def _chordal_distances(G: Array, H: Array) -> Array:
    """Compute the chordal distance of each two tall matrices: the sine of the angle between their graphs."""
    if G.shape[1:] == (1, 1):
        distances = np.abs(G - H) / (np.hypot(1, np.abs(G)) * np.hypot(1, np.abs(H)))
        return np.nan_to_num(distances[:, 0, 0])
    usable = np.isfinite(G + H).all(axis=(1, 2))[:, None, None]
    identity = np.broadcast_to(np.eye(G.shape[2]), (len(G), G.shape[2], G.shape[2]))
    first, second = (
        np.linalg.qr(np.concatenate([np.where(usable, x, 0), identity], axis=1))[0] for x in (G, H)
    )
    return plane.gain(first - second @ (second.conj().swapaxes(1, 2) @ first))
