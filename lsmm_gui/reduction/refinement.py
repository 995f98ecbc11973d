"""Finishing a fit: adding automatic points until they show the error that the validator sees.

1. Validate the model. Stop if the points show the same error, and no pole is held back by their spacing.
2. Add points around the model's poles and at the peaks of the error.
3. Optimise again, and go to 1.

For a peak error each round also raises the power of the norm, since a high power is wasted on points
that miss the peaks. The result is the best model that was validated, which may be the first.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.levenberg_marquardt import Outcome
from lsmm_gui.reduction.optimise.minimax import peak_of
from lsmm_gui.reduction.optimise.peak_search import PeakSearch
from lsmm_gui.reduction.optimise.search import POWERS, Search
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.setup import Setup

_MOST_ROUNDS = 7  # Two or three are usual. More means that the peaks move as fast as points are added.
_PEAK_AGREES = 0.005  # The points may miss this share of the peak error: half of the 1 % that is promised.
_BLEND_AGREES = 0.05  # The low power of a blend does not level the peaks more finely than this.
_H2_AGREES = 0.04  # The cost is stationary in the poles, so such a miss moves the true error far less.
_HELD_BACK = 1.5  # A pole within this factor of the least width that the points allow may need more points.
_REACH = 9  # Newton's method on the p-norm copes with a new peak that exceeds the others by 9/p of them.


class ValidatedFit(NamedTuple):
    fit: Fit
    error: float
    """The objective's value on the validator's grid, or at the points if they are all the user's own."""
    conditions: Conditions
    solution: LinearFit


def search_on(setup: Setup, conditions: Conditions, order: int) -> Search:
    """Set up the pole search of this order on these conditions, for a peak or for a sum of squares."""
    arguments = setup.problem(conditions, order), order, setup.reference.prominent_poles, setup.progress
    return PeakSearch(*arguments, setup.blend(conditions)) if setup.by_peak else Search(*arguments)


def improve_model(setup: Setup, conditions: Conditions, model: LinearFit, order: int) -> ValidatedFit:
    """Extend a `model` to `order` states and optimise it. The result is no worse than the model."""
    search = search_on(setup, conditions, order)
    poles = exchanges.resize(LinearFit(search.problem, model.poles), order, search.known).poles
    outcome = Outcome(model.restated(search.problem, poles), np.inf, True)
    return refine_points(setup, conditions, search, outcome, 0)


def refine_points(
    setup: Setup, conditions: Conditions, search: Search, outcome: Outcome, stage: int = 1
) -> ValidatedFit:
    """Add frequency points and optimise again until the error at the points agrees with that on the
    validation grid, or the rounds run out. Return the fit with the least validated error.

    `outcome` is what the `search` found on these conditions. For a peak objective, it minimises the p-norm
    with p = `PeakSearch.powers[stage]`, and later rounds raise p.
    """
    powers = search.powers if isinstance(search, PeakSearch) else POWERS
    last, is_sharp = len(powers) - 1, setup.by_peak and powers is POWERS
    judged: list[ValidatedFit] = []
    for _ in range(_MOST_ROUNDS):
        problem, solution, poles = search.problem, outcome.fit, outcome.fit.poles
        fit = setup.fit(conditions, problem, poles, solution if setup.by_peak else None)
        fit = replace(fit, converged=outcome.converged)
        seen = peak_of(problem, solution) if setup.by_peak else search.value(solution)
        finished, finer = not setup.by_peak or stage == last, conditions
        if setup.settings.automatic and len(poles):
            polish, slack = is_sharp and finished, _PEAK_AGREES if is_sharp else _BLEND_AGREES
            comparison = setup.validator.validate(fit.part, fit.D, setup.progress, polish=polish)
            error, agreed = _validated_error(setup, comparison, seen, slack)
            if not agreed or problem.region.is_sharp(poles.values[~poles.locked], _HELD_BACK).any():
                omega = setup.automatic_frequencies(conditions)
                if len(more := setup.placer().refined(omega, comparison, poles.values)) > len(omega):
                    finer = setup.conditions(more)
        else:
            error = search.value(solution)
        judged.append(ValidatedFit(fit, error, conditions, solution))
        if (finished and finer is conditions) or error**2 <= problem.exact_cost:
            break
        if finer is not conditions:
            conditions, search = finer, search_on(setup, finer, poles.states)
        if isinstance(search, PeakSearch):
            same = solution.restated(search.problem)
            stage = min(stage + 1, last)
            while stage > 1 and powers[stage] * (peak_of(search.problem, same) - seen) > _REACH * seen:
                stage -= 1
            outcome = search.minimise_norm(same, powers[stage])
        else:
            outcome = search.fixed(poles)
    return min(reversed(judged), key=lambda x: x.error)


def _validated_error(setup: Setup, comparison: Comparison, seen: float, slack: float) -> tuple[float, bool]:
    """Return the objective on the validator's grid, and whether the error `seen` at the points agrees.

    `slack` is the fraction by which a peak error may exceed `seen`.
    """
    if setup.by_peak:
        errors = setup.objective.errors(comparison)
        peak, share = float(errors.max()), setup.peak_share
        h2 = comparison.weighted_h2 if share < 1 else 1.0
        return peak**share * h2 ** (1 - share), peak <= (1 + slack) * seen
    error = comparison.weighted_h2
    is_quadrature = setup.objective.is_integral and setup.reference.samples is None
    return error, not is_quadrature or abs(error - seen) <= _H2_AGREES * error
