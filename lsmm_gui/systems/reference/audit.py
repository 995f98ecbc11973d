"""Checking a reference against direct solves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.reference.base import Reference

# The time and the most probes for the resonances, and as much again across the band.
_SHARED_SECONDS, _MOST_SHARED = 0.02, 12
# A probe lies this far into its stretch of the band, off the grids on which surrogates are grown.
_UNEVEN = 0.382


@dataclass(frozen=True, eq=False)
class Audit:
    """The comparison of a reference's response with direct solves at some frequencies."""

    omega: Array
    values: Array
    """The response from direct solves, as [frequency, output, input]."""
    difference: Array
    """The reference's response minus `values`."""
    uncertainty: Array
    """The estimated error of the direct solves at each frequency."""

    def __add__(self, other: Audit) -> Audit:
        names = "omega", "values", "difference", "uncertainty"
        return Audit(*(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))

    @cached_property
    def doubt(self) -> Array:
        """How far the reference may be from the truth at each frequency."""
        return np.nan_to_num(plane.gain(self.difference) + self.uncertainty, nan=np.inf, posinf=np.inf)


def audit(reference: Reference, omega: Array, progress: Progress, is_direct: bool = False) -> Audit:
    """Compare the reference's response with direct solves at the frequencies `omega`.

    `is_direct` says that the response in use comes from direct solves already. Then only their own
    uncertainty is left.
    """
    omega = np.where(omega == 0, reference.near_dc, omega)
    values, uncertainty = reference.exact_response(omega, progress)
    used = values if is_direct or reference.samples is not None else reference.response(omega, progress)
    with np.errstate(invalid="ignore"):
        return Audit(omega, values, used - values, uncertainty)


def shared_probes(reference: Reference, span: Band, band: Band) -> Array:
    """Choose the frequencies at which to check a reference, whatever the reduced model is.

    They are the start of `span`, the highest resonances, the slowest one, and some across `band`.
    """
    count = affordable(reference.solve_seconds, _SHARED_SECONDS, 0, _MOST_SHARED)
    resonances = reference.resonances
    resonances = resonances[grid.within(resonances, span)]
    low = band[0] or min(reference.band[0], band[1] / 1e3)
    across = low * (band[1] / low) ** ((np.arange(count) + _UNEVEN) / max(count, 1))
    omega = np.r_[span[0], resonances[: max(count, 2)], np.sort(resonances)[:1], across]
    axis = spectrum.axis_frequencies(reference.modes.poles, reference.sample_time)
    return grid.clear_of(grid.distinct(omega), axis, spectrum.RESONANCE_MARGIN)


def affordable(solve_seconds: float, seconds: float, least: int, most: int) -> int:
    """Return how many solves fit into `seconds`, but between `least` and `most`."""
    return int(np.clip(seconds / solve_seconds, least, most)) if solve_seconds else most
