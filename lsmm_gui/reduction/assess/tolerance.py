"""The smallest order whose error is within a tolerance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.unstable_part import least_order
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits

_LOOK_BELOW = 3  # The error need not fall with every state, so this many orders below a success must fail.
_PATIENCE = 24  # Orders above the lowest possible, before the search may give up:
_PROGRESS = 0.9  # it does so when three steps have not cut the error to this share.
_ROOM = 1.06  # So that a tolerance rounded to two digits is still above the error reached.


def tolerated_error(result: Result) -> float:
    """What a tolerance bounds: the peak error or the relative one, with any weights."""
    return result.settings.goal.tolerated(result)


def is_met(result: Result) -> bool:
    """Whether it has no tolerance, or a confirmed error within it."""
    tolerance = result.settings.tolerance
    return tolerance is None or (result.confirmed and tolerated_error(result) <= tolerance)


def lowest_possible(validator: Validator, settings: Settings, progress: Progress) -> int:
    """No lower order can meet the tolerance: σ_{r+1} bounds the peak error from below."""
    reference, lowest = validator.reference, 0
    if settings.strategy != "optimal":
        return 1
    whole_axis = (
        not (validator.has_band or settings.weighting)
        and settings.goal.yardstick in (PEAK, MEAN_SQUARE)
        and reference.is_sum_of_modes
    )
    if whole_axis and settings.tolerance and (balanced := reference.balanced(progress)):
        lowest = int(np.count_nonzero(balanced.hankel > settings.tolerance * validator.system_peak))
    return min(max(lowest, settings.pole_count) + least_order(reference, progress), limits.MAX_ORDER) or 1


def smallest_order(
    settings: Settings, lowest: int, highest: int, reduce: Callable[[Settings], Result]
) -> Result:
    """Climbs in growing steps, bisects, and then looks a little further down."""
    tolerance = settings.tolerance or 0.0
    results: dict[int, Result] = {}
    refusals: dict[int, LsmmError] = {}

    def error(order: int) -> float:
        if order not in results and order not in refusals:
            try:
                results[order] = reduce(settings.at_order(order))
            except LsmmError as refusal:
                if refusal.field != "order":
                    raise
                refusals[order] = refusal
        return tolerated_error(results[order]) if order in results else np.inf

    order = lowest = min(lowest, highest)
    failed, history = lowest - 1, list[float]()
    while (reached := error(order)) > tolerance:
        history.append(reached)
        exhausted = order in results and results[order].order < order - 1
        stalled = order > lowest + _PATIENCE and min(history[-3:]) > _PROGRESS * min(history[:-3])
        if order == highest or exhausted or stalled:
            if not results:
                raise refusals[order]
            return _unreached(settings, min(results.values(), key=tolerated_error), order)
        failed, order = order, min(order + 1 + (order - lowest) // 3, highest)
    while order - failed > 1:
        middle = (order + failed) // 2
        failed, order = (failed, middle) if error(middle) <= tolerance else (middle, order)
    while lower := [x for x in range(max(order - _LOOK_BELOW, lowest), order) if error(x) <= tolerance]:
        order = lower[0]
    best = replace(results[order], settings=settings)
    if best.confirmed:
        return best
    warning = f"The tolerance {tolerance:.3g} is not known to be met, since the error is unconfirmed."
    return replace(best, warnings=(warning, *best.warnings))


def _unreached(settings: Settings, best: Result, tried: int) -> Result:
    remedy = "narrow the band" if settings.automatic else "add points"
    looser = float(f"{_ROOM * tolerated_error(best):.2g}")
    warning = Advice(
        f"The tolerance {settings.tolerance:.3g} was not reached with the orders tried, up to {tried}. "
        f"This is the best model found: order {best.order}, with {tolerated_error(best):.3g}. "
        f"Loosen the tolerance or {remedy}.",
        Remedy(f"Loosen the tolerance to {looser:g}", {"tolerance": looser}),
    )
    return replace(best, settings=settings, warnings=(warning, *best.warnings))
