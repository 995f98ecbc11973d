"""Samples of a response, and the features that they reveal beyond its prominent poles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference

_SHOWS = 1e-5  # A mode above this fraction of the response around it may show in the relative error.
_NOTCH = 1.1  # With several channels, a dip counts as a notch only if a neighbour is this many times higher.
_NARROWEST_NOTCH = 1e-5  # Relative half-width given to a zero on the axis.


@dataclass(frozen=True, eq=False)
class Samples:
    """A response, [frequency, output, input], and its gain."""

    omega: Array
    values: Array
    gain: Array

    @staticmethod
    def of(omega: Array, values: Array, delays: Delays | None = None) -> Samples:
        """Make samples, leaving out the frequencies at which the response is infinite.

        The gain includes the `delays`, and the values do not.
        """
        finite = np.isfinite(values).all(axis=(1, 2))
        omega, values = omega[finite], values[finite]
        return Samples(omega, values, plane.gain(delays.apply(omega, values) if delays else values))

    @property
    def ends(self) -> Band:
        return self.omega[0], self.omega[-1]

    def __getitem__(self, which: Array) -> Samples:
        return Samples(self.omega[which], self.values[which], self.gain[which])

    def merged(self, other: Samples) -> Samples:
        """Merge two sets of samples in order of frequency. Where both have a frequency, keep this one's."""
        parts = (np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        both = Samples(*parts)
        return both[np.unique(both.omega, return_index=True)[1]]


def faint_modes(reference: Reference, survey: Samples, band: Band) -> Array:
    """Return the resonances in the band that are negligible beside the peak, but show in the local gain."""
    poles = spectrum.features(reference.modes.poles, reference.sample_time)
    heights = reference.heights * reference.peak
    around = np.maximum(np.interp(poles.imag, survey.omega, survey.gain), reference.relative_floor)
    is_faint = (_SHOWS * around < heights) & (heights < NEGLIGIBLE * reference.scale)
    return poles[is_faint & (poles.imag > -poles.real) & grid.within(poles.imag, band)]


def notch_zeros(reference: Reference, survey: Samples, progress: Progress) -> Array:
    """Find the zeros behind the notches of a response, by the Gauss–Newton method along the axis.

    Several channels have a notch only where they all have one.
    """
    omega, size = survey.omega, survey.gain
    dips = grid.local_maxima(-size)
    dips = dips[(dips > 0) & (dips < len(omega) - 1) & (size[dips] > reference.relative_floor / 100)]
    if reference.shape != (1, 1):
        dips = dips[np.maximum(size[dips - 1], size[dips + 1]) > _NOTCH * size[dips]]
    if not len(dips):
        return np.zeros(0, complex)
    low, at, high = omega[dips - 1], omega[dips], omega[dips + 1]
    with np.errstate(all="ignore"):
        for _ in range(4):
            shift = 1e-4 * (high - low)
            here, there = (reference.response(x, progress).reshape(len(at), -1) for x in (at, at + shift))
            slope = (there - here) / shift[:, None]
            steepness = np.linalg.norm(slope, axis=1)
            step = -np.sum(slope.conj() * here, axis=1).real / steepness**2
            width = np.linalg.norm(here + step[:, None] * slope, axis=1) / steepness
            centre = np.nan_to_num(at + step, posinf=0, neginf=0)
            at = np.clip(centre, low, high)
    return (-np.maximum(width, _NARROWEST_NOTCH * at) + 1j * at)[at == centre]
