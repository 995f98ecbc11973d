"""Measuring a reduced model on a fine grid of its own, which the fit has not seen.

1. Survey the system once, on a grid graded by the distance to its poles, its notches and the weight's.
2. For each model, refine that grid around the model's own poles.
3. Halve the steps across which the error still jumps, follow any ripples that delays cause, and polish
   its highest peaks.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.dense.spectrum import RESONANCE_MARGIN
from lsmm_gui.systems.gain.channel_delays import envelope, own_delays, under_envelope
from lsmm_gui.systems.reference.audit import Audit, audit, shared_probes
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference
from lsmm_gui.systems.reference.focus import focused
from lsmm_gui.systems.reference.survey import Samples, faint_modes, notch_zeros
from lsmm_gui.systems.weighting import Weighting

SAME_FREQUENCY = 1e-7
"""A kept undamped pole differs from the system's by no more than this fraction."""
# The spacing of the grid, as a fraction of the distance to the nearest pole. It misses the top of a resonance
# by at most 0.3 %, and the highest peaks are refined afterwards.
_STEP = 0.15
_POINTS_IN_BAND = 400  # The band has at least this many, for a smooth curve on the screen.
_POINTS_A_DECADE = 15  # The density of the plotted curve outside the band.
_SHARP = 5  # A resonance is sampled at its exact centre if its frequency is this many half-widths.
_DRAWN = 1e-6  # Resonances below this fraction of the response's scale are not sampled so.
_FAR_BELOW = 1e-6  # A model's pole this far below the band is an integrator that rounding has moved.
# If the grid ends below 9 times the model's fastest pole, it is extended to 100 times that pole.
_SETTLED, _FAR_ABOVE = 9, 100
_JUMP = 0.5  # A step across which the error changes by this share of its peak may hide a higher one.
_MOST_HALVINGS = 6
_MOST_LOOKS = 3  # Rounds of searching the ripples that delays cause. The first nearly always suffices.


class Validator:
    """Measures reduced models against one system, whose response it holds on a fine grid, the `survey`.

    `band` is the chosen band or the automatic one. `span` is where absolute errors count: the band if it was
    chosen, and otherwise all frequencies at which the response is known and bounded. `axis` has the
    frequencies of the system's undamped poles, near which no error counts.
    """

    def __init__(
        self, reference: Reference, band: Band | None, progress: Progress, weighting: Weighting | None = None
    ) -> None:
        self.weighting = weighting or Weighting()
        band = band and _check_band(reference, band)
        self.reference = reference = focused(reference, band, self.weighting, progress)
        self.band, self.has_band = band or reference.band, band is not None
        self.delays = own_delays(reference.system)
        self.axis = spectrum.axis_frequencies(reference.modes.poles, reference.sample_time)
        self.span = self.band if band else reference.span
        self.reaches_infinity = not band and not reference.sample_time and self.span[1] > self.band[1]
        self.zeros = np.zeros(0, complex)
        self._grids: Cache[Samples] = Cache(2)  # By the poles, which do not move while a point is dragged.
        self._errors: Cache[tuple[Samples, Samples]] = Cache(1)  # Each step of a reduction asks for them.
        self.first_points: Cache[Array] = Cache(1)  # So do the automatic points.
        self.weight_features = self.weighting.features  # A `reweighted` copy keeps these, and so its points.
        self._audit: Audit | None = None
        self._solves_directly = False
        self._direct_copy: Validator | None = None
        if reference.samples is not None:
            values = reference.response(reference.samples, progress)
            self.survey = Samples.of(reference.samples, values, self.delays)
            return
        whole = min(self.span[0], reference.span[0]), max(self.span[1], reference.span[1])
        features = reference.features(NEGLIGIBLE * self._scale_over_peak, near=self.span)
        omega = np.r_[grid.graded(features, whole, _STEP), self.band]
        self.survey = self.sample(grid.distinct(omega), progress)
        low, high = self.band
        even = np.geomspace(low or min(high / 1e3, reference.band[0]), high, _POINTS_IN_BAND)
        self.survey = self.refined(self.survey, even, progress)
        self.survey = self.survey.merged(self.sample(self._resonance_centres(), progress))
        self.survey = self.resolving(
            self.survey, faint_modes(reference, self.survey, self.band), _STEP, progress
        )
        self.zeros = notch_zeros(reference, self.survey, progress)
        self.survey = self.resolving(self.survey, self.zeros, 2 * _STEP, progress)
        self.survey = self.resolving(self.survey, self.weight_features, _STEP, progress)
        if self.delays:  # The system's own peak may lie between the samples too.
            self.survey = self.validate(Part.empty(reference.shape), np.zeros(1), progress).full

    @cached_property
    def system_peak(self) -> float:
        """The peak gain by which errors are divided to give fractions.

        It is that of the system without the part that is kept exactly, or that of the whole system if lower.
        """
        return min(self._peak(self.reduced_part(self.survey)), self.whole_peak) or self.whole_peak

    @property
    def whole_peak(self) -> float:
        """The system's peak where errors count, including any part that is kept exactly."""
        return self._peak(self.survey) or self.reference.peak

    def least_peak_errors(self, progress: Progress) -> Array:
        """Return a lower bound on the peak error for each order r from 0, as a fraction of the peak.

        The bound is the Hankel singular value σ_{r+1}. The array is empty if those are not known, or if a
        band, a weight or delays make the bound invalid.
        """
        is_plain = self.reference.is_sum_of_modes and not (self.has_band or self.weighting or self.delays)
        balanced = self.reference.balanced(progress) if is_plain else None
        return balanced.hankel / self.system_peak if balanced else np.zeros(0)

    def reduced_part(self, full: Samples) -> Samples:
        """Take the integrators, the rigid motion and the unstable poles out of these samples."""
        values = self.reference.reduced_part(full.omega, full.values, SILENT)
        return full if values is full.values else Samples.of(full.omega, values, self.delays)

    def counts(self, omega: Array, own_axis: Array | None = None) -> Array:
        """Return a mask of the frequencies `omega` at which absolute errors count.

        Those next to an undamped pole do not. `own_axis` adds the frequencies of a model's undamped poles.
        """
        axis = self.axis if own_axis is None else np.r_[self.axis, own_axis]
        span = (self.span[0], np.inf) if self.reaches_infinity else self.span
        return grid.within(omega, span) & grid.is_clear(omega, axis, RESONANCE_MARGIN)

    def sample(self, omega: Array, progress: Progress) -> Samples:
        """Evaluate the system at the frequencies `omega`, leaving out any that lie on an undamped pole."""
        omega = grid.clear_of(omega, self.axis, spectrum.UNDAMPED / 2)
        if self._solves_directly:
            return Samples.of(omega, self.reference.exact_response(omega, progress)[0], self.delays)
        return Samples.of(omega, self.reference.response(omega, progress), self.delays)

    def refined(self, samples: Samples, omega: Array, progress: Progress) -> Samples:
        """Add to `samples` the system's response at those of `omega` that extend the grid or make it
        finer."""
        if self.reference.samples is not None:
            return samples
        omega = omega[omega <= plane.nyquist(self.reference.sample_time)]
        new = grid.finer_than(samples.omega, omega)
        return samples.merged(self.sample(new, progress)) if len(new) else samples

    def resolving(self, samples: Samples, features: Array, step: float, progress: Progress) -> Samples:
        """Refine `samples` until they resolve the poles or zeros `features`.

        `step` is the spacing, as a fraction of the distance to the nearest of them.
        """
        if not len(features) or self.reference.samples is not None:
            return samples
        return self.refined(samples, grid.graded(features, samples.ends, step), progress)

    def validate(
        self, part: Part, D: Array, progress: Progress, extent: Band | None = None, polish: bool = True
    ) -> Comparison:
        """Compare the model (`part`, `D`) with the system, on a grid that resolves both.

        The grid is extended to cover the frequencies `extent`. With `polish`, frequencies are also added
        where the error jumps, ripples or peaks, unless the system has only samples.
        """
        full = self._grid_out_to(extent, part, progress)
        key = tuple(x.tobytes() for x in (full.omega, *part, D))
        both = self._errors.fetch(key, lambda: self._samples_and_errors(full, part, D))
        comparison = Comparison(self, *both, self._extra_undamped(part))
        if not polish or self.reference.samples is not None:
            return comparison
        stages = (
            (self._frequencies_at_jumps, _MOST_HALVINGS),
            (self._frequencies_at_ripples, _MOST_LOOKS),
            (self._frequencies_at_peaks, 2),
        )
        for choose, rounds in stages:
            for _ in range(rounds):
                if not len(omega := choose(comparison)):
                    break
                comparison = comparison.merged(self.compare(self.sample(omega, progress), part, D))
        return comparison

    def _grid_out_to(self, extent: Band | None, part: Part, progress: Progress) -> Samples:
        key = triangular.block_poles(part.F).tobytes()
        full = self._grids.fetch(key, lambda: self._grid(part, progress))
        if extent is None:
            return full
        count = int(_POINTS_A_DECADE * np.log10(extent[1] / extent[0])) + 2
        return self._grids.fetch(
            (key, extent), lambda: self.refined(full, np.geomspace(*extent, count), progress)
        )

    def _grid(self, part: Part, progress: Progress) -> Samples:
        """Sample the system on its own grid, refined near the model's poles and extended past them."""
        poles = spectrum.features(triangular.block_poles(part.F), self.reference.sample_time)
        poles = poles[np.abs(poles) > _FAR_BELOW * self.reference.band[0]]
        full = self.resolving(self.survey, poles, _STEP, progress)
        fastest = np.abs(poles).max(initial=0)
        if self.reaches_infinity and fastest * _SETTLED > full.ends[1]:  # The error still changes up there.
            beyond = grid.graded(np.r_[poles, -full.ends[1]], (full.ends[1], _FAR_ABOVE * fastest), _STEP)
            full = self.refined(full, beyond, progress)
        if len(own := _frequencies_around(self._extra_undamped(part))) and self.reference.samples is None:
            full = full.merged(self.sample(own[grid.within(own, self.span)], progress))
        return full

    def compare(self, full: Samples, part: Part, D: Array) -> Comparison:
        """Compare the model (`part`, `D`) with the system's samples `full`, at those frequencies only."""
        return Comparison(self, *self._samples_and_errors(full, part, D), self._extra_undamped(part))

    def _samples_and_errors(self, full: Samples, part: Part, D: Array) -> tuple[Samples, Samples]:
        with np.errstate(all="ignore"):
            z = plane.from_s(1j * full.omega, self.reference.sample_time)
            error = Samples.of(full.omega, full.values - triangular.transfer(*part, z) - D, self.delays)
        if len(error.omega) < len(z):
            full = full[np.isin(full.omega, error.omega)]
        return full, error

    def audit(self, omega: Array, progress: Progress) -> Audit:
        """Measure how far the values that `sample` gives are from direct solves."""
        return audit(self.reference, omega, progress, self._solves_directly)

    def shared_audit(self, progress: Progress) -> Audit:
        """Return the audit at the probe frequencies that all models share. It is computed once."""
        if self._audit is None:
            self._audit = self.audit(shared_probes(self.reference, self.span, self.band), progress)
        return self._audit

    def reweighted(self, weighting: Weighting) -> Validator:
        """Return a copy with another weight but the same grid and points, which is good enough for drafts."""
        other = copy(self)
        other.weighting, other._direct_copy = weighting, None
        return other

    def by_direct_solves(self, progress: Progress) -> Validator:
        """Return a copy that computes every value by a direct solve, and has searched again for the peaks."""
        if self._direct_copy is None:
            other = copy(self)
            vars(other).pop("system_peak", None)
            other._solves_directly, other._audit = True, None
            other._grids, other._errors = Cache(2), Cache(1)
            other.survey = other.sample(self.survey.omega, progress)
            other.survey = other.validate(Part.empty(self.reference.shape), np.zeros(1), progress).full
            self._direct_copy = other
        return self._direct_copy

    @property
    def _scale_over_peak(self) -> float:
        """The system's gain in the band or under the weight, as a fraction of its overall peak.

        It scales the thresholds on the modes' heights, which are fractions of that peak too.
        """
        return min(self.reference.scale / self.reference.peak, 1.0)

    def _peak(self, samples: Samples) -> float:
        return float(samples.gain[self.counts(samples.omega)].max(initial=0))

    def _extra_undamped(self, part: Part) -> Array:
        """Return the frequencies of the model's undamped poles that the system lacks."""
        s = plane.to_s(triangular.block_poles(part.F), self.reference.sample_time)
        undamped = s.imag[(s.imag >= 0) & (np.abs(s.real) <= grid.NO_DAMPING * s.imag)]
        return grid.clear_of(undamped, self.axis, SAME_FREQUENCY)

    def _frequencies_at_jumps(self, comparison: Comparison) -> Array:
        """Return the midpoints of the grid's steps across which the error changes too much."""
        omega, values = comparison.full.omega, comparison.error.values
        noise, coarse = max(NEGLIGIBLE, self.reference.accuracy), np.zeros(len(omega) - 1, bool)
        inside = comparison.in_span[1:] & comparison.in_span[:-1]
        measures = [(np.ones(len(omega)), self.system_peak)]
        measures += [(comparison.weights, comparison.weighted_peak)] if self.weighting else []
        for weights, peak in measures:
            sizes = comparison.absolute * weights
            least = max(_JUMP * sizes.max(), noise * peak)
            steps = np.flatnonzero((sizes[1:] + sizes[:-1] > least) & inside)
            changes = np.linalg.norm(values[steps + 1] - values[steps], axis=(1, 2))
            coarse[steps] |= changes * weights[steps] > least
        return (omega[1:] + omega[:-1])[coarse] / 2

    def _frequencies_at_ripples(self, comparison: Comparison) -> Array:
        """Find the frequencies at which the channels' delays may add up to a higher error than was seen."""
        if not self.delays:
            return np.zeros(0)
        full, most = comparison.full, envelope(comparison.error.values)
        least = np.maximum(np.linalg.norm(full.values, axis=1).max(axis=1), comparison.floor)
        pairs = [
            (comparison.absolute, most * comparison.in_span),
            (comparison.relative, most / least * comparison.in_band),
        ]
        if self.weighting:
            pairs += [(found * comparison.weights, bound * comparison.weights) for found, bound in pairs]
        more = [under_envelope(full.omega, *pair, self.delays) for pair in pairs]
        return np.setdiff1d(np.concatenate(more), full.omega)

    def _frequencies_at_peaks(self, comparison: Comparison) -> Array:
        """Return further frequencies around the highest peaks of each measure of the error."""
        errors = [comparison.absolute, comparison.relative]
        errors += [comparison.weighted, comparison.weighted_relative] if self.weighting else []
        return grid.around_peaks(comparison.full.omega, errors)

    def _resonance_centres(self) -> Array:
        """Return the centres of the sharp resonances, so that each peak is drawn at its full height."""
        poles = self.reference.features(_DRAWN * self._scale_over_peak, near=self.span)
        centres = np.r_[poles.imag[poles.imag > -_SHARP * poles.real], _frequencies_around(self.axis)]
        return centres[grid.within(centres, self.survey.ends)]


def _frequencies_around(axis: Array) -> Array:
    """Return the nearest frequencies at which errors count, below and above each undamped pole in `axis`."""
    return np.outer(axis[axis > 0], 1 / (1 + 1.0001 * RESONANCE_MARGIN * np.array([1, -1]))).ravel()


def _check_band(reference: Reference, band: Band) -> Band:
    """Refuse a band that holds none of the response, and return the band to use.

    It ends at the Nyquist frequency at the latest, and starts above 0 if the system has an integrator.
    """
    top = plane.nyquist(reference.sample_time)
    if band[0] >= top:
        raise LsmmError(f"The band lies above the Nyquist frequency, {top:.6g} rad/s. Move it below.", "band")
    if reference.samples is not None and np.count_nonzero(grid.within(reference.samples, band)) < 2:
        low, high = reference.band
        raise LsmmError(
            f"The band holds no data, which runs from {low:.6g} to {high:.6g} rad/s. Widen it.", "band"
        )
    high = min(band[1], top)
    return band[0] or (min(reference.band[0], high / 10) if reference.integrates else 0.0), high
