"""A reference as it is seen in one band and through one weight.

A capacitor's impedance at DC can be 10¹⁵ times that in the band, a weight can lift a stop band as far, and
rigid motion dwarfs the flexible modes. What is negligible is therefore never judged by the whole response's
peak, but by the `scale` of what the user looks at.

1. Sweep the band, take out the part that is kept exactly, and find the weighted peak of the rest.
2. If that lies far below the whole peak, compare the reference with direct solves there. Where it proves too
   rough, direct solves give every value, and modes that had been dropped as rounding come back.
3. Rank the modes by their weighted height in the band. Without a band, widen the automatic one to whatever
   the weight lifts into view.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.reference.audit import audit, shared_probes
from lsmm_gui.systems.reference.base import LEAST_DIVISOR, NEGLIGIBLE, Reference
from lsmm_gui.systems.reference.ripples import find_ripples
from lsmm_gui.systems.weighting import Weighting

FAINT = 1e-3
"""A scale below this fraction of the peak needs more accuracy than the reference was checked for."""
_ACCURATE = 1e-6  # A reference whose error exceeds this fraction of the scale gives way to direct solves.
_QUICK_SOLVE = 0.005  # It does so only if a solve takes at most this many seconds.
_ONE_STEP = 3  # The ends of two rough sweeps differ by up to this factor, which does not move the band.
_POINTS = 60  # The fewest frequencies in the sweep.


def focused(reference: Reference, band: Band | None, weighting: Weighting, progress: Progress) -> Reference:
    """Return a copy of the reference that judges what is negligible by the weighted peak in `band`, not the
    whole peak.

    This sets its `scale` and ranks its modes again, and may widen its band or switch it to direct solves. If
    there is no band, no weight and no part to keep exactly, return the reference itself.
    """
    if not (band or weighting or reference.kept_part(progress).states):
        return reference
    view = _View(copy(reference), band, weighting, progress)
    if reference.samples is None and view.reference.scale < FAINT * reference.peak:
        if reference.solve_seconds <= _QUICK_SOLVE and not view.is_accurate():
            view.reference.solve_directly()
            view = _View(view.reference, band, weighting, progress)
        view.reference.resolved &= view.reference.unseen <= FAINT * view.reference.scale
        if not view.reference.has_residues:
            view.follow_ripples()
    return view.reference


class _View:
    """Sets the scale, the ranking of the modes and the band of a `reference`, which must be a copy."""

    def __init__(
        self, reference: Reference, band: Band | None, weighting: Weighting, progress: Progress
    ) -> None:
        self.reference, self._band, self._weighting, self._progress = reference, band, weighting, progress
        self._span = band or self._widest_span()
        self._omega = omega = self._grid()
        values, weights = reference.response(omega, progress), weighting.weights(omega)
        self._heaviest = float(weights.max(initial=0)) or 1.0
        sizes, rest = (
            np.nan_to_num(plane.gain(x), posinf=0) * weights / self._heaviest
            for x in (values, reference.reduced_part(omega, values, progress))
        )
        reference.scale = float(min(sizes.max(initial=0), rest.max(initial=0))) or reference.peak
        if band or weighting:
            self._rank_modes()
        if reference.samples is None and not (band or reference.grows):
            self._widen_band(omega[sizes > NEGLIGIBLE * reference.scale])

    def is_accurate(self) -> bool:
        """Tell whether direct solves confirm the reference, relative to the scale and to the local gain."""
        reference, band = self.reference, self._band
        omega = shared_probes(reference, band or reference.span, band or reference.band)
        probes = audit(reference, omega, self._progress)
        misses = plane.gain(probes.difference) - probes.uncertainty
        local = np.maximum(plane.gain(probes.values), LEAST_DIVISOR * reference.scale)
        is_rough = (misses > FAINT * local) & grid.within(omega, band or reference.band)
        return not np.any(is_rough | (misses * self._emphasis(omega) > _ACCURATE * reference.scale))

    def follow_ripples(self) -> None:
        """Add virtual poles to the reference's `ripples` where the weighted response changes too fast for the
        grid.

        These places were missed before, as too faint beside the peak of the whole response.
        """
        reference = self.reference

        def weighted(omega: Array) -> Array:
            return reference.response(omega, self._progress) * self._emphasis(omega)[:, None, None]

        ripples, sizes = find_ripples(weighted, self._omega, self._axis)
        reference.ripples = np.r_[reference.ripples, ripples]
        reference.ripple_heights = np.r_[reference.ripple_heights, sizes / reference.peak]

    @property
    def _axis(self) -> Array:
        return spectrum.axis_frequencies(self.reference.modes.poles, self.reference.sample_time)

    def _emphasis(self, omega: Array) -> Array:
        return self._weighting.weights(omega) / self._heaviest

    def _widest_span(self) -> Band:
        """Return a band that includes all poles of the system and the weight, where the response is known."""
        reference = self.reference
        low, high = reference.span
        if reference.samples is not None or reference.grows or reference.sample_time:
            return low, high
        poles = np.r_[reference.all_modes.poles, self._weighting.features]
        return low, max(high, min(spectrum.band_around(poles, 0.0)[1], reference.verified))

    def _grid(self) -> Array:
        reference, span = self.reference, self._span
        if reference.samples is not None:
            return reference.samples[grid.within(reference.samples, span)]
        poles = spectrum.features(reference.all_modes.poles, reference.sample_time)
        features = np.r_[poles, self._weighting.features, -min(reference.band[0], span[1])]
        return grid.clear_of(grid.graded(features, span, 1.0, _POINTS), self._axis, spectrum.RESONANCE_MARGIN)

    def _shares(self, modal: Modal) -> Array:
        """Return the fraction of each mode's peak gain that remains at the nearest frequency in the span,
        after weighting."""
        poles = spectrum.features(modal.poles, self.reference.sample_time)
        nearest = np.clip(np.where(poles.imag > -poles.real, poles.imag, np.abs(poles)), *self._span)
        return -poles.real / np.abs(poles - 1j * nearest) * self._emphasis(nearest)

    def _rank_modes(self) -> None:
        reference, modal = self.reference, self.reference.all_modes
        reference.emphasis = self._shares(reference.modes)
        vars(reference).pop("prominent_poles", None)
        with np.errstate(all="ignore"):
            heights = spectrum.heights(modal, reference.sample_time) * self._shares(modal)
        reference.resonances = spectrum.resonances(modal.poles, heights, reference.sample_time)

    def _widen_band(self, audible: Array) -> None:
        """Widen the reference's band to include the modes that are not negligible beside its `scale`.

        `audible` holds the frequencies at which the weighted gain is not negligible. The band is not raised
        above the last.
        """
        reference = self.reference
        heights = reference.heights * reference.emphasis * reference.peak
        if not (
            audible.any() and (shows := heights > max(NEGLIGIBLE * reference.scale, reference.noise)).any()
        ):
            return
        low, high = spectrum.band_around(reference.modes.poles[shows], reference.sample_time)
        high = min(high, float(audible[-1]), reference.verified)
        low = low if low < reference.band[0] and not reference.integrates else reference.band[0]
        is_higher = high > _ONE_STEP * max(reference.band[1], reference.parasitic)
        reference.band = low, high if is_higher else reference.band[1]
