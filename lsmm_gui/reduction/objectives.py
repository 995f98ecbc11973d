"""What a reduction can minimise. Each objective is one object, and the rest of the program asks it.

To add one, subclass the nearest of these and list it in `OBJECTIVES`. That also makes it a choice of
`--objective` and of the Goal panel. An objective that weights the error by matrices, or measures it in
time, belongs to a job, which fits it and puts its figure in `Errors.minimised`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.reduction.measures import Errors
from lsmm_gui.systems.arrays import Array

if TYPE_CHECKING:
    from lsmm_gui.reduction.assess.comparison import Comparison


class Objective:
    """A measure of the error that a reduction can minimise.

    The defaults here describe a sum of squares in which every point counts alike.
    """

    name: str
    label: str
    """Its name in a menu."""
    quantity: str
    """The title of an axis that shows its figure."""
    figure = ""
    """The label of its figure in the headline, if that is not its `label`."""
    caption: str
    """The words that follow its figure in the headline."""
    by_peak = False
    """Whether the largest weighted error is minimised, and not the sum of their squares."""
    in_loop = False
    """Whether it measures the closed loop. The model's own errors then deserve no warnings."""
    by_performance = False
    """Whether it is the closed loop's own peak, and not its difference from the full one."""
    peak_share = 1.0
    """Below 1, a peak is blended with the H2 error, and this is its exponent in their product."""
    is_relative = False
    """Whether the error is divided by the response. It then counts inside the band alone."""
    is_integral = False
    """Whether it integrates over frequency. Over the whole axis it is then finite only with the system's
    D."""
    follows_gain = True
    """Whether large peaks matter most, so that balanced truncation is a good start for the search."""
    least_resonance = 0.003
    """Automatic points resolve a resonance that reaches this part of the error expected. A low one can
    still hold much of a sum of squares, if it is broad."""

    def point_weights(self, sizes: Array, shares: Array | None) -> Array:
        """Return the weights of the squared errors at points where |W| has these `sizes`.

        `shares` are the weights of the trapezoid rule, or None for measured data, whose samples count alike.
        """
        return np.ones(len(sizes))

    def errors(self, comparison: Comparison) -> Array:
        """Return the weighted error at each frequency. Automatic points are added at its peaks."""
        return comparison.weighted_relative if self.is_relative else comparison.weighted

    def measure(self, comparison: Comparison) -> float | None:
        """Compute the error that is minimised, as a fraction of the same measure of the system."""
        raise NotImplementedError

    def rank(self, comparison: Comparison, peak_share: float) -> float | None:
        """Compute the error by which candidates are compared. `peak_share` matters only for a blend."""
        return self.measure(comparison)

    def tolerated(self, errors: Errors) -> float:
        """Pick the error that a tolerance is compared with."""
        return errors.peak_fraction if errors.weighted is None else errors.weighted

    @property
    def yardstick(self) -> Objective:
        """The objective by which a family is compared with the classical method, such as balanced
        truncation."""
        return self


class Peak(Objective):
    name, label, quantity, caption = "peak", "Peak error", "peak error (%)", "of the peak gain"
    figure = label
    by_peak, least_resonance = True, 0.05

    def measure(self, comparison: Comparison) -> float:
        return float(comparison.weighted.max()) / comparison.weighted_peak


class AllRound(Peak):
    """Nearly the least product of the peak error and the H2 error. Its figure is the peak error."""

    name, label = "all-round", "All round (peak and H2)"
    is_integral, least_resonance = True, 0.05
    peak_share = 0.45  # A little below a half, since the peak is the easier of the two to win.

    def rank(self, comparison: Comparison, peak_share: float) -> float:
        return float(self.measure(comparison) ** peak_share * comparison.h2_fraction ** (1 - peak_share))

    @property
    def yardstick(self) -> Objective:
        return PEAK


class H2(Objective):
    name, label, quantity = "h2", "Mean square error (H2)", "H2 error (%)"
    figure, caption = "H2 error", "of the system's H2 norm"
    is_integral = True

    def point_weights(self, sizes: Array, shares: Array | None) -> Array:
        return np.ones(len(sizes)) if shares is None else shares

    def measure(self, comparison: Comparison) -> float:
        return comparison.h2_fraction


class Relative(Objective):
    name, label, quantity = "relative", "Relative error", "relative error (%)"
    caption = "at its largest"
    by_peak, is_relative, follows_gain, least_resonance = True, True, False, 0.0

    def point_weights(self, sizes: Array, shares: Array | None) -> Array:
        return 1 / sizes**2

    def measure(self, comparison: Comparison) -> float:
        return comparison.relative_fraction

    def tolerated(self, errors: Errors) -> float:
        return errors.relative if errors.minimised is None else errors.minimised


class Index(Objective):
    name, label, quantity = "index", "Error at the points (J)", "index J"
    caption = "at the points alone"
    follows_gain = False

    def measure(self, comparison: Comparison) -> None:
        """Return None, since the index J covers only the errors at the points, not those between."""

    @property
    def yardstick(self) -> Objective:
        return PEAK


class LoopError(Peak):
    """The error of the closed loop. `jobs/loop/fitter` minimises it, and `jobs/loop/judge` measures it."""

    name, label, quantity = "loop", "Closed-loop error", "closed-loop error (%)"
    in_loop = True

    def tolerated(self, errors: Errors) -> float:
        return np.inf if errors.minimised is None else errors.minimised


class Performance(LoopError):
    """The closed loop's own peak gain γ, as a multiple of that with the full model."""

    name, label, quantity = "performance", "Closed-loop peak (γ)", "γ, of the full loop's (%)"
    by_performance = True

    def tolerated(self, errors: Errors) -> float:
        return max(super().tolerated(errors) - 1, 0.0)


LOOP, PERFORMANCE = LoopError(), Performance()
ALL_ROUND, PEAK, MEAN_SQUARE, RELATIVE, INDEX = AllRound(), Peak(), H2(), Relative(), Index()
OBJECTIVES = {
    objective.name: objective
    for objective in (ALL_ROUND, PEAK, MEAN_SQUARE, RELATIVE, INDEX, LOOP, PERFORMANCE)
}
