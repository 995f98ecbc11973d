"""The smallest order whose error is within a tolerance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy, automatic_remedy, percent
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array

if TYPE_CHECKING:
    from lsmm_gui.reduction.assess.validation import Validator

_LOOK_BELOW = 3  # The error need not fall with every state, so this many orders below a success must fail.
_PATIENCE = 24  # Orders above the lowest possible, before the search may give up:
_PROGRESS = 0.9  # it does so when three steps have not cut the error to this share.
_MOST_PASSED_OVER = 6  # If this many orders are within the tolerance but fail a demand, no order will help.
_LEAST_SHARE, _HALVINGS = 0.02, 5  # The search for the peak's share in a blend stops at either limit.
_TIE = 1.05  # Of two models that miss a tolerance alike within this factor, the smaller is better.
_ROOM = 1.06  # So that a tolerance rounded to two digits is still above the error reached.


def tolerated_error(result: Result) -> float:
    """Return the error that a tolerance bounds: the peak or the relative error with any weights, or the
    error under a signal if that is larger."""
    under_signal = 0.0 if result.signal_errors is None else float(result.signal_errors.max())
    return max(result.settings.goal.tolerated(result.errors), under_signal)


def is_met(result: Result) -> bool:
    """Tell whether a result is within its tolerance, is confirmed, and meets every demand. A result
    without a tolerance always is."""
    tolerance = result.settings.tolerance
    return tolerance is None or (
        result.confirmed and not result.unmet and tolerated_error(result) <= tolerance
    )


def lowest_possible(validator: Validator, settings: Settings, progress: Progress) -> int:
    """Find the lowest order that could meet the tolerance. σ_{r+1} bounds the peak error from below."""
    reference, lowest = validator.reference, 0
    if settings.strategy != "optimal":
        return 1
    if settings.goal.in_loop:
        return max(settings.pole_count, 1)
    if settings.tolerance and settings.goal.yardstick in (PEAK, MEAN_SQUARE) and not settings.weighting:
        lowest = int(np.count_nonzero(validator.least_peak_errors(progress) > settings.tolerance))
    return min(max(lowest, settings.pole_count) + reference.kept_part(progress).states, limits.MAX_ORDER) or 1


def smallest_order(settings: Settings, lowest: int, highest: int, reduce: Callable[..., Result]) -> Result:
    """Find the smallest order from `lowest` to `highest` that is within the tolerance.

    The search climbs in growing steps, bisects, and then tries a few lower orders. If no order is within the
    tolerance, it returns the best model with a warning.

    Orders that fail a demand, or that cannot follow the user's points, are passed over. `reduce` takes
    settings and `check`. A model is checked only once it seems to be within the tolerance, or is the answer.
    """
    tolerance = settings.tolerance or 0.0
    results: dict[int, Result] = {}
    refusals: dict[int, LsmmError] = {}

    def error(order: int) -> float:
        if order not in results and order not in refusals:
            try:
                results[order] = reduce(settings.at_order(order), check=False)
            except LsmmError as refusal:
                if refusal.field != "order":
                    raise
                refusals[order] = refusal
        return tolerated_error(results[order]) if order in results else np.inf

    def checked(result: Result) -> Result:
        return reduce(result.settings, check=True)

    def serves(order: int) -> bool:
        if error(order) <= tolerance:
            results[order] = checked(results[order])
        return error(order) <= tolerance and _is_sound(results[order])

    order = lowest = min(lowest, highest)
    failed, history = lowest - 1, list[float]()
    while not serves(order):
        history.append(_excess(results[order], tolerance).prod() if order in results else np.inf)
        passed_over = [results[x] for x in sorted(results) if error(x) <= tolerance]
        exhausted = order in results and results[order].order < order - 1
        stalled = order > lowest + _PATIENCE and min(history[-3:]) > _PROGRESS * min(history[:-3])
        if order == highest or exhausted or stalled or len(passed_over) >= _MOST_PASSED_OVER:
            if not results:
                raise refusals[order]
            if passed_over:
                return _against_demand(settings, min(passed_over, key=lambda x: len(x.unmet)), order)
            return _unreached(settings, checked(_nearest(list(results.values()), tolerance)), order)
        failed, order = order, min(order + 1 + (order - lowest) // 3, highest)
    while order - failed > 1:
        middle = (order + failed) // 2
        failed, order = (failed, middle) if serves(middle) else (middle, order)
    while lower := [x for x in range(max(order - _LOOK_BELOW, lowest), order) if serves(x)]:
        order = lower[0]
    best = replace(results[order], settings=settings)
    if best.confirmed:
        return best
    warning = f"The tolerance {percent(tolerance)} is not known to be met, since the error is unconfirmed."
    return replace(best, warnings=(warning, *best.warnings))


def spend_on_h2(
    by_peak: Result,
    balanced: Result,
    blended: Callable[[Result, float], Result],
    checked: Callable[[Result], Result],
    tolerance: float,
) -> Result:
    """Lower the H2 error at a fixed order, as far as the `tolerance` on the peak error allows.

    `by_peak` minimises the peak error and is within the tolerance. `balanced` minimises the all-round blend
    of both errors. `blended(result, share)` optimises a result again, with that share of the peak in the
    objective. A smaller share gives a smaller H2 error, so bisection finds the least that meets the
    tolerance. `checked` adds the confirmation and the warnings, which these results may lack.
    """

    def serving(result: Result) -> Result | None:
        if tolerated_error(result) > tolerance:
            return None
        result = checked(result)
        is_as_sure = _is_sound(result) and result.confirmed >= by_peak.confirmed
        return result if is_as_sure and tolerated_error(result) <= tolerance else None

    best, low = serving(balanced) or by_peak, 0.0
    high = 1.0 if best is by_peak else balanced.settings.goal.peak_share
    for step in range(_HALVINGS + 1):
        share = (low + high) / 2 if step or best is by_peak else _LEAST_SHARE
        trial = serving(blended(best, share))
        if trial and (trial.errors.weighted is not None or trial.errors.h2 <= best.errors.h2):
            best, high = trial, share
        else:
            low = share
        if high <= _LEAST_SHARE:
            break
    return best


def _is_sound(result: Result) -> bool:
    return not (result.unmet or automatic_remedy(result.warnings))


def _excess(result: Result, tolerance: float) -> Array:
    """Return the errors that the tolerance applies to, each divided by it and raised to at least 1.

    After a conversion to discrete time the static error counts too. The conversion adds an error that no
    order cures, and a poor model may cancel some of that by chance. It keeps the static gain, so the static
    error then tells a good model from a lucky one.
    """
    settings, static = result.settings, result.errors.static_error
    errors = [settings.goal.tolerated(result.errors)]
    if result.signal_errors is not None:
        errors.append(result.signal_errors.max())
    if (
        settings.discretise
        and static is not None
        and not (settings.band or settings.weighting or settings.has_loop)
    ):
        errors.append(static)
    return np.maximum(np.array(errors) / tolerance, 1)


def _nearest(results: list[Result], tolerance: float) -> Result:
    """Choose among models that all miss the tolerance. One error that no order cures must not hide the
    others, so the model that misses it in the fewest ways comes first."""

    def rank(result: Result) -> tuple[int, int, float]:
        excess = _excess(result, tolerance)
        return len(result.unmet), int(np.count_nonzero(excess > 1)), float(excess.prod())

    best = min(results, key=rank)
    if len(_excess(best, tolerance)) == 1:
        return best
    unmet, missed, least = rank(best)
    return min((x for x in results if rank(x) <= (unmet, missed, _TIE * least)), key=lambda x: x.order)


def _against_demand(settings: Settings, best: Result, tried: int) -> Result:
    warning = f"No order up to {tried} meets every demand. This is the smallest within the tolerance."
    return replace(best, settings=settings, warnings=(*best.warnings, warning))


def _unreached(settings: Settings, best: Result, tried: int) -> Result:
    tolerance = settings.tolerance or 0.0
    opening = f"The tolerance {percent(tolerance)} was not reached with the orders tried, up to {tried}. "
    if best.signal_errors is not None and best.signal_errors.max() <= tolerance:
        # A looser tolerance would bring a model that is worse under the signal, so it is not offered.
        warning = Advice(
            f"{opening}Order {best.order} is within it under the signal, with "
            f"{percent(best.signal_errors.max())}, but not over frequency, "
            f"with {percent(tolerated_error(best))}.",
            Remedy(f"Use order {best.order}", {"order": best.order, "tolerance": None}),
        )
        return replace(best, settings=settings, warnings=(warning, *best.warnings))
    remedy = (
        "use less of the record" if best.record else "narrow the band" if settings.automatic else "add points"
    )
    looser = float(f"{_ROOM * tolerated_error(best):.2g}")
    warning = Advice(
        f"{opening}This is the best model found: order {best.order}, "
        f"with {percent(tolerated_error(best))}. Loosen the tolerance or {remedy}.",
        Remedy(f"Loosen the tolerance to {percent(looser)}", {"tolerance": looser}),
    )
    return replace(best, settings=settings, warnings=(warning, *best.warnings))
