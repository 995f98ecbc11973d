"""Automatic points: first where the system changes quickly, then where the error is.

1. Space the points by their distance to the nearest pole that matters (`grid.graded`): the system's
   resonances that reach the error expected, the poles that the model is likely to have, and the weight's.
2. Once there is a model, do the same for its poles, and add a point at each peak of its error.

Measured data has its samples in place of these.
"""

import numpy as np

from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.unstable_part import ROUGH_DAMPING
from lsmm_gui.reduction.objectives import Objective
from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum

_STEP = 0.6  # The spacing, in distances to the nearest pole. It sees at least 96 % of a resonance's height.
# The first points resolve this many resonances, plus two for each state. More slow every step down, and
# seldom matter.
_MOST_RESONANCES = 200
_MOST_SAMPLES = 4_000  # Denser data is thinned at first, for the same reason.
# There are at least 8 points for each state on one input, plus 40. That is too many for the model to
# interpolate.
_PER_STATE, _FEWEST = 8, 40
_CONTENDER = 0.5  # A peak of the error below this part of the highest is not about to overtake it.
_DISTINCT = 1e-9  # A point nearer than this to another, for its frequency, would repeat its condition.


class PointPlacer:
    """Places the automatic points, away from those `taken` by the user's points and by undamped poles."""

    def __init__(self, validator: Validator, objective: Objective, order: int, taken: Array) -> None:
        self.validator, self.reference = validator, validator.reference
        self.objective, self.order = objective, order
        self.span: Band = validator.band if objective.is_relative else validator.span
        self._taken, self._fewest = taken, _PER_STATE * order // min(self.reference.shape) + _FEWEST

    def first(self, level: float, poles: Array) -> Array:
        """Choose the frequencies of the automatic interpolation points for the first fit.

        They resolve `poles`, and the system's resonances whose peaks are not far below `level`. That is the
        expected error, as a fraction of the system's peak gain.
        """
        if (samples := self.reference.fit_samples) is not None:
            samples = samples[grid.within(samples, self.span)]
            return self.allowed(samples[:: 1 + len(samples) // _MOST_SAMPLES])
        key, most = (self.objective, self.order, level, poles.tobytes()), _MOST_RESONANCES + 2 * self.order
        return self.allowed(
            self.validator.first_points.fetch(key, lambda: self._graded_grid(level, poles, most))
        )

    def refined(self, omega: Array, comparison: Comparison, poles: Array) -> Array:
        """Add points to `omega` around the model's `poles` and at the peaks of the error."""
        error = self.objective.errors(comparison)
        tops = grid.local_maxima(error)[: _PER_STATE * self.order // 2 + _FEWEST]
        tops = tops[error[tops] > _CONTENDER * error.max()]
        if (samples := self.reference.fit_samples) is not None:
            return self.allowed(np.r_[omega, np.intersect1d(comparison.full.omega[tops], samples)])
        level = comparison.weighted.max() / (comparison.weights.max() * self.reference.peak)
        finer = grid.finer_than(omega, self._graded_grid(level, poles, 3 * _MOST_RESONANCES + 2 * self.order))
        peaks = comparison.full.omega[tops] if self.objective.by_peak else []
        return self.allowed(np.r_[omega, finer, peaks])

    def _graded_grid(self, level: float, poles: Array, most: int) -> Array:
        """Make a grid that resolves `poles` and up to `most` of the system's resonances that matter at
        `level`."""
        reference, (low, high) = self.reference, self.span
        least = level * self.objective.least_resonance
        features = [
            reference.features(least, most, self.span, ROUGH_DAMPING),
            spectrum.features(poles, reference.sample_time, ROUGH_DAMPING),
            np.array([-max(low, min(reference.band[0], high / 10))]),
            self.validator.weight_features,
            self.validator.zeros[: most if self.objective.is_relative else 0],
        ]
        return grid.graded(np.concatenate(features), self.span, _STEP, self._fewest)

    def allowed(self, omega: Array) -> Array:
        """Drop the frequencies that are repeated, taken, or too close to an undamped pole of the system."""
        omega = grid.clear_of(grid.distinct(omega), self.validator.axis, spectrum.RESONANCE_MARGIN)
        return grid.clear_of(omega, self._taken, _DISTINCT)
