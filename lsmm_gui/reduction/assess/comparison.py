"""A system and a model side by side on one grid, and every measure of the error between them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectrum import RESONANCE_MARGIN
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.precision import ROUNDING
from lsmm_gui.systems.reference.base import NEGLIGIBLE
from lsmm_gui.systems.reference.survey import Samples

if TYPE_CHECKING:
    from lsmm_gui.reduction.assess.validation import Validator


@dataclass(frozen=True, eq=False)
class Comparison:
    """The system's response and a model's error, sampled at the same frequencies.

    The arrays of errors have one entry for each frequency. It is 0 where that error does not count.
    """

    validator: Validator
    full: Samples
    error: Samples
    own_axis: Array = field(default_factory=lambda: np.zeros(0))
    """The frequencies of the model's undamped poles that the system lacks."""

    def merged(self, other: Comparison) -> Comparison:
        """Combine two comparisons of the same model into one that has the frequencies of both."""
        return replace(self, full=self.full.merged(other.full), error=self.error.merged(other.error))

    @cached_property
    def in_span(self) -> Array:
        """A mask of the frequencies at which absolute errors count."""
        return self.validator.counts(self.full.omega, self.own_axis)

    @cached_property
    def absolute(self) -> Array:
        """|W − Ŵ| at each frequency."""
        return self.error.gain * self.in_span

    @cached_property
    def weights(self) -> Array:
        """The weight of the error at each frequency. It is 0 where the user's weight is infinite."""
        return self.validator.weighting.weights(self.full.omega)

    @cached_property
    def weighted(self) -> Array:
        return self.absolute * self.weights

    @cached_property
    def weighted_peak(self) -> float:
        """The peak weighted gain against which weighted errors are measured.

        It is the system's peak, or the peak without the part that is kept exactly if that is lower.
        """
        peaks = (np.max(x.gain * self.in_span * self.weights) for x in (self.full, self._reduced))
        return float(min(peaks)) or self.validator.system_peak

    @cached_property
    def relative(self) -> Array:
        """|W − Ŵ|/|W| at each frequency, where the divisor is at least `floor`."""
        return self.error.gain / np.maximum(self.full.gain, self.floor) * self.in_band

    @cached_property
    def weighted_relative(self) -> Array:
        return self.relative * self.weights

    @cached_property
    def unfloored(self) -> Array:
        """The relative error without the floor under |W|."""
        with np.errstate(all="ignore"):
            return np.where(self.in_band & (self.full.gain > 0), self.error.gain / self.full.gain, 0)

    @property
    def floor(self) -> float:
        """The smallest value of |W| that `relative` divides by."""
        return self.validator.reference.relative_floor

    @cached_property
    def squares(self) -> Array:
        """The squared Frobenius norm of the error, at each frequency that `in_span` marks."""
        return _squares(self.error.values[self.in_span])

    @cached_property
    def h2(self) -> float:
        return self._norm(self.squares)

    @cached_property
    def weighted_h2(self) -> float:
        return self._norm(self._weighted_squares(self.error.values)) if self.validator.weighting else self.h2

    @cached_property
    def channel_peaks(self) -> Array:
        """The peak gain of each channel of the system, as [output, input]."""
        return self._peaks(self.full)

    @cached_property
    def channel_errors(self) -> Array:
        """Each channel's peak error over its own peak; for a channel that is zero, over the system's."""
        peaks, rest, validator = self.channel_peaks, self._peaks(self._reduced), self.validator
        peaks = np.where(rest > NEGLIGIBLE * peaks, np.minimum(peaks, rest), peaks)
        # Units may make a whole output or input small, so a channel is compared with both of its own.
        beside = np.minimum(peaks.max(axis=1, keepdims=True), peaks.max(axis=0))
        is_zero = peaks <= max(NEGLIGIBLE, validator.reference.accuracy) * beside
        return self._peaks(self.error) / np.where(is_zero, validator.system_peak, peaks)

    def _peaks(self, samples: Samples) -> Array:
        return np.abs(samples.values[self.in_span]).max(axis=0)

    @property
    def relative_fraction(self) -> float:
        """The largest weighted relative error, over the largest weight."""
        return float(self.weighted_relative.max() / (np.max(self.weights * self.in_band) or 1))

    @property
    def h2_fraction(self) -> float:
        """The weighted H2 error over the same norm of the system. For measured data, the r.m.s. values."""
        reference = self.validator.reference
        if isinstance(reference.system, Measured):
            error, own = (self._weighted_squares(x.values).sum() for x in (self.error, self.full))
            return float(np.sqrt(error / (own or 1)))
        # A feedthrough has no H2 norm over all frequencies.
        constant = reference.feedthrough if self.validator.reaches_infinity else None
        constant = np.zeros(reference.shape) if constant is None else constant
        parts = (self.full,) if self._reduced is self.full else (self.full, self._reduced)
        norms = [self._norm(self._weighted_squares(x.values - constant)) for x in parts]
        return self.weighted_h2 / (min(x for x in norms if x >= ROUNDING * norms[0]) or 1)

    @cached_property
    def _reduced(self) -> Samples:
        """The system's response without the part that is kept exactly."""
        return self.validator.reduced_part(self.full)

    @cached_property
    def in_band(self) -> Array:
        """A mask of the frequencies at which relative errors count."""
        omega = self.full.omega
        return grid.within(omega, self.validator.band) & grid.is_clear(omega, self.own_axis, RESONANCE_MARGIN)

    def _weighted_squares(self, values: Array) -> Array:
        return _squares(values[self.in_span]) * self.weights[self.in_span] ** 2

    def _norm(self, squares: Array) -> float:
        """Integrate squared magnitudes over the span, and return the H2 norm that they give.

        If the span is unlimited, they are taken to fall as 1/ω² beyond the last frequency.
        """
        omega = self.full.omega[self.in_span]
        tail = omega[-1] * squares[-1] if self.validator.reaches_infinity else 0
        integral = grid.trapezoid_weights(omega) @ squares + tail
        return float(np.sqrt(integral * (self.validator.reference.sample_time or 1) / np.pi))


def _squares(values: Array) -> Array:
    return np.sum(values.real**2 + values.imag**2, axis=(1, 2))
