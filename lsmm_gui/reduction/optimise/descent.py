"""Moving poles and residues under the bounds, by Levenberg and Marquardt's method with a penalty.

It minimises cost + ρ·Σ (excess)₊² over frequencies that follow the poles. ρ starts so small that the
penalty is no more than the cost, and grows, so the model leaves the unconstrained optimum gradually.
What little excess remains is for `restoration` to remove.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.cuts import Constraints, Cuts, multipliers
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.gauss_newton import LEAST_DAMPING, Freedom, Tangent
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.gain.bounds import INFINITY, points

_FULL_STRENGTH = 30.0  # An excess then counts as much as an error of that size at this many points.
_SLIGHT = 0.01  # The penalty stops growing once it is below this fraction of the cost.
_GROWTH = 20.0  # The factor by which the penalty's strength grows in each step.
_PER_DECADE = 16  # The bounds are watched at this many frequencies a decade, and at the poles.
_NEAR_EDGE = np.linspace(0.05, 0.95, 24) ** 2  # A fit strays fastest just beyond its points.
_MOST_CUTS = 600
_SPARE_CUTS = 30  # Cuts that are nearly violated are included too, so that a step does not run into them.
_CORRECTIONS = 3  # Steps with one factorisation. The later ones undo the second-order effect of the first.
_TOLERABLE = 0.1
_RETRIES = 4
_STEPS = 20  # The most steps for a large model. A small one gets up to five times as many.
_LEAST_GAIN = 0.02  # A step that gains less of the merit makes no progress. That is 1 % of the error.
_STILL_FALLING = 0.1  # A descent that ends on a step which gains this much has not converged.
_SMALL = 500  # States times inputs and outputs. Larger steps must gain more to be worth their time.
_LEVELLING_STEPS, _BLENDING_STEPS = 15, 6
# The least weight of a row, over the mean. Without it a row could be given up altogether.
_LEAST_EMPHASIS = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """A model, with its errors in a problem and its excesses over the bounds."""

    problem: Problem
    constraints: Constraints
    model: Expansion
    emphasis: Array | float = 1.0
    """Multiplies the squared error of each row, on the way to a least peak."""

    @cached_property
    def errors(self) -> Array:
        return self.problem.values - self.model.moments(self.problem.z, self.problem.orders)

    @cached_property
    def cost(self) -> float:
        return float(np.sum(np.abs(self.errors) ** 2, axis=(1, 2)) @ (self.problem.scale**2 * self.emphasis))

    @cached_property
    def w(self) -> Array:
        """The frequencies at which the bounds are checked, mapped to the half-plane if time is discrete."""
        region = self.problem.region
        poles = plane.to_half_plane(self.model.poles.values[self.model.poles.pair], region.sample_time)
        low, high = region.slowest / 3, 10 * region.fastest
        spread = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)) + 2)
        flanks = np.abs(poles.imag[:, None] + np.outer(poles.real, [-1.2, -0.5, 0, 0.5, 1.2])).ravel()
        lagged = self.constraints.lags.grid if self.constraints.lags else np.zeros(0)
        own = self.problem.frequencies
        edges = np.r_[own.min() * (1 - _NEAR_EDGE), own.max() * (1 + _NEAR_EDGE)]
        w = np.unique(np.r_[0, spread, INFINITY * high, flanks, edges, lagged])
        return w if self.constraints.bounds else w[:0]

    @cached_property
    def weights(self) -> Array:
        """The weight in the penalty of exceeding a bound, at each frequency of `w`.

        It is interpolated from the weights of the squared errors at the neighbouring points of the fit.
        """
        rows = self.problem.plain_rows
        squares = self.problem.scale[rows] ** 2
        nearby = np.interp(self.w, self.problem.frequencies[rows], squares)
        return nearby + 1e-12 * np.median(squares) + 1e-300

    @cached_property
    def values(self) -> Array:
        return self.constraints.response(self.model, self.w)

    @cached_property
    def excesses(self) -> list[Array]:
        return self.constraints.excesses(self.values, self.w)

    @cached_property
    def penalty(self) -> float:
        return float(sum(self.weights @ np.sum(np.maximum(x, 0) ** 2, axis=1) for x in self.excesses))

    @cached_property
    def sizes(self) -> Array:
        """The size of each row's weighted error."""
        return plane.gain(self.errors) * self.problem.scale

    @property
    def peak(self) -> float:
        return float(self.sizes[~self.problem.pinned].max(initial=0))

    def merit(self, strength: float) -> float:
        """Return what the descent minimises: the cost, plus `strength` times the penalty."""
        return self.cost + strength * self.penalty

    def cuts(self) -> tuple[Cuts, Array, Array]:
        """Linearise the bounds where the model violates them or nearly does.

        Return those linear constraints, how far each is exceeded, and the weight of each in the penalty.
        """
        sizes = [x * np.sqrt(self.weights)[:, None] for x in self.excesses]
        ranked = np.sort(np.concatenate([x.ravel() for x in sizes]))[::-1]
        violated, applying = (int(np.count_nonzero(ranked > level)) for level in (0, -np.inf))
        count = min(2 * violated + _SPARE_CUTS, _MOST_CUTS, applying)
        chosen = [x >= ranked[count - 1] for x in sizes]
        excess = np.concatenate([x[mask] for x, mask in zip(self.excesses, chosen, strict=True)])
        weights = np.concatenate([self.weights[np.nonzero(mask)[0]] for mask in chosen])
        return self.constraints.cuts(self.values, self.w, chosen), excess, weights

    def stiffness(self, strength: float) -> tuple[Array, Array]:
        """Return the points at which the bounds are checked, and the penalty's extra curvature at each.

        The linearised bounds miss this curvature: a step at right angles to a complex response also increases
        its magnitude. `strength` multiplies the penalty.
        """
        if not self.penalty:
            return self.w[:0], self.w[:0]
        weights, excess = strength * self.weights, np.max([x[:, 0] for x in self.excesses], axis=0)
        tolerable = np.sqrt(_TOLERABLE * self.merit(strength) / (weights * len(weights)))
        sizes = np.maximum(plane.gain(self.values), np.abs(excess)) + tolerable
        curvature = weights * (np.maximum(excess, 0) + tolerable) / np.where(excess > -np.inf, sizes, np.inf)
        return points(self.w, self.constraints.sample_time), curvature


class Descent:
    """A descent under the bounds, whose current model is `trial`."""

    def __init__(self, trial: Trial, freedom: Freedom, progress: Progress, damping: float = 1e-6) -> None:
        self.trial, self.freedom, self.progress = trial, freedom, progress
        self.damping, self.strength, self.converged = damping, _FULL_STRENGTH, True
        size = trial.model.poles.states * sum(trial.problem.shape)
        self.least_gain = _LEAST_GAIN * np.clip(size / _SMALL, 0.2, 3)
        self.most_steps = round(_STEPS * max(_LEAST_GAIN / self.least_gain, 1))
        if trial.penalty:
            self.strength = min(max(trial.cost, trial.problem.negligible) / trial.penalty, _FULL_STRENGTH)

    def tighten_penalty(self) -> Trial:
        """Take steps with a growing penalty, until it has its full strength or is negligible beside the
        cost."""
        while (
            self.strength < _FULL_STRENGTH and self.strength * self.trial.penalty > _SLIGHT * self.trial.cost
        ):
            self.step()
            self.strength = min(_GROWTH * self.strength, _FULL_STRENGTH)
        return self.trial

    def run(self) -> Trial:
        self.tighten_penalty()
        self.strength, idle = _FULL_STRENGTH, 0
        for _ in range(self.most_steps):
            if idle == 2 or self.trial.merit(self.strength) <= self.trial.problem.exact_cost:
                break
            idle = idle + 1 if (gain := self.step()) < self.least_gain else 0
        else:
            self.converged = gain < _STILL_FALLING
        return self.trial

    def lower_peak(self, blend: Blend | None) -> Trial:
        """Lower the peak, or its `blend` with the H2 error, by Lawson's reweighting. Keep the best step."""

        def value(trial: Trial) -> float:
            if blend is None:
                return trial.peak
            squares = np.sum(np.abs(trial.errors) ** 2, axis=(1, 2)) * trial.problem.scale**2
            return blend.value(trial.peak, blend.h2(squares))

        best, lawson = self.trial, np.ones(len(self.trial.errors))
        for _ in range(_LEVELLING_STEPS if blend is None else _BLENDING_STEPS):
            trial = self.trial
            if not trial.cost > trial.problem.exact_cost:
                break
            lawson = lawson * trial.sizes
            emphasis = lawson = np.maximum(lawson / lawson.mean(), _LEAST_EMPHASIS)
            if blend:  # Each of the two sums of squares counts by its share, whatever its size.
                of_peak, of_h2 = (x / (x @ trial.sizes**2 or 1) for x in (lawson, blend.weights))
                emphasis = blend.peak_share * of_peak + (1 - blend.peak_share) * of_h2
                emphasis /= emphasis.mean()
            self.trial = replace(trial, emphasis=np.where(trial.problem.pinned, 1, emphasis))
            self.step()
            best = min(best, self.trial, key=value)
        return replace(best, emphasis=1.0)

    def step(self) -> float:
        """Take one Levenberg–Marquardt step, and return the fraction by which cost plus penalty fell."""
        start = self.trial
        before = start.merit(self.strength)
        problem = start.problem.weighted(start.emphasis)
        tangent = Tangent(problem, start.model, self.freedom, *start.stiffness(self.strength))
        tangent.hold_poles(start.errors, before)
        for _ in range(_RETRIES):
            self.damping = tangent.factor(self.damping)
            self.trial = self._best_along(tangent)
            if self.trial is not start:
                self.damping = max(self.damping / 5, LEAST_DAMPING)
                break
            self.damping *= 30
        return 1 - self.trial.merit(self.strength) / before

    def _best_along(self, tangent: Tangent) -> Trial:
        best = trial = self.trial
        y = np.zeros(tangent.size)
        for turn in range(_CORRECTIONS):
            self.progress.check()
            step = tangent.descent(trial.errors)
            if trial.constraints.bounds:
                cuts, excess, weights = trial.cuts()
                rows = tangent.rows(points(cuts.w, trial.constraints.sample_time), cuts.matrices)
                step -= multipliers(rows, excess + rows @ step, 1 / (self.strength * weights)) @ rows
            y += step
            last, trial = trial, replace(trial, model=tangent.moved(y))
            if trial.merit(self.strength) < best.merit(self.strength):
                best = trial
            if not trial.merit(self.strength) < (0.97 * last.merit(self.strength) if turn else np.inf):
                break
        return best


def refit_outputs(problem: Problem, model: Expansion, progress: Progress) -> Trial:
    """Refit the model's residues and D by linear least squares, with fixed poles and no bounds."""
    trial = Trial(problem, Constraints(), model)
    tangent = Tangent(problem, model, Freedom.AMPLITUDES if model.symmetric else Freedom.OUTPUTS)
    progress.check()
    tangent.factor(LEAST_DAMPING)
    y = np.zeros(tangent.size)
    for _ in range(2):  # The second step makes up for the rounding of the normal equations.
        progress.check()
        y += tangent.descent(trial.errors)
        trial = replace(trial, model=tangent.moved(y))
    return trial
