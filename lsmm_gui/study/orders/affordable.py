"""How much the user's own points and locked poles raise the error, and the order that makes up for it.

Such points and poles are called steering here. Their cost is measured in the objective's own figure, and also
in the peak error and the H2 error, since a model can keep one of those low while the other grows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.advice import Advice, automatic_remedy, higher_order, percent
from lsmm_gui.reduction.objectives import ALL_ROUND, PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.orders.tolerance import is_met

_UNAFFORDABLE = 1.25  # Steering that raises any error by more than this factor needs more states:
_AFFORDED = 1.05  # as many as also bring the objective's own figure back to within this factor.
_SPARE_PAIRS = 2  # Beyond the states that the steering could take up, before the search gives up.
_MOST_TRIED = 6
_MOSTLY_PEAK = 0.85  # The peak's share in a blend that is to trade H2 error for peak error.
_NEGLIGIBLE = 1e-6  # An error below this fraction of the response is no cost, whatever it was before.


class Cost(NamedTuple):
    """The factors by which steering has raised the errors. One that does not count is 1."""

    headline: float
    peak: float
    h2: float

    @staticmethod
    def of(result: Result, plain: Result) -> Cost:
        if headline_error(result) <= _NEGLIGIBLE:
            return Cost(1.0, 1.0, 1.0)
        ours, theirs, goal = result.errors, plain.errors, result.settings.goal
        headline = _ratio(headline_error(result), headline_error(plain))
        # These fits give the plain errors away on purpose, and a record has none in frequency.
        if goal.in_loop or not goal.follows_gain or ours.weighted is not None or result.record:
            return Cost(headline, 1.0, 1.0)
        return Cost(headline, _ratio(ours.peak, theirs.peak), _ratio(ours.h2, theirs.h2))

    def is_within(self, headline: float = _UNAFFORDABLE) -> bool:
        return self.headline <= headline and max(self) <= _UNAFFORDABLE


def _ratio(error: float, before: float) -> float:
    if not math.isfinite(before):
        return 1.0
    return error / before if before else math.inf


def is_steered(settings: Settings) -> bool:
    has_pins = any(point.pinned and point.enabled for point in settings.points)
    is_asked = bool(settings.pulling or settings.poles or has_pins)
    return is_asked and settings.automatic and settings.strategy == "optimal"


def unsteered(settings: Settings) -> Settings:
    return replace(settings, points=(), poles=())


def with_steering_cost(result: Result, reduce: Callable[[Settings], Result]) -> Result:
    """Add a warning if the same order has a much smaller error without the user's points and poles."""
    settings = result.settings
    if not is_steered(settings):
        return result
    try:
        plain = reduce(unsteered(settings))
        if (cost := Cost.of(result, plain)).is_within():
            return result
        order = affording_order(settings, plain, reduce)
    except LsmmError:  # Another order may have no room for what the settings ask.
        return result
    text = _cost_in_words(result, plain, cost)
    if order is None:
        advice = Advice(f"{text} Use fewer, or a much higher order.")
    else:
        remedies = (replace(remedy, automatic=True) for remedy in higher_order(settings, order))
        advice = Advice(f"{text} Order {order} would avoid that.", *remedies)
    return replace(result, warnings=(advice, *result.warnings))


def _cost_in_words(result: Result, plain: Result, cost: Cost) -> str:
    settings = result.settings
    asked = {"points": any(point.enabled for point in settings.points), "locked poles": settings.poles}
    what = " and ".join(name for name, is_asked in asked.items() if is_asked)
    if cost.headline > _UNAFFORDABLE:
        before, after = percent(headline_error(plain)), percent(headline_error(result))
        return f"Your {what} raise the error from {before} to {after}."
    name, factor = ("H2", cost.h2) if cost.h2 > cost.peak else ("peak", cost.peak)
    return f"Your {what} make the {name} error {factor:.3g} times as large."


def higher_orders(settings: Settings, plain: Result) -> Iterator[int]:
    """Yield a few orders above that of the settings, up to one with ample extra states for the user's points
    and locked poles. `plain` is the result without those."""
    conditions = sum(point.conditions for point in settings.points)
    most = (min(plain.model.shape) * conditions + settings.pole_count + 1) // 2 + _SPARE_PAIRS
    for pairs in sorted({-(-most * step // _MOST_TRIED) for step in range(1, _MOST_TRIED + 1)}):
        yield settings.order + 2 * pairs


def affording_order(settings: Settings, plain: Result, reduce: Callable[[Settings], Result]) -> int | None:
    """Find a higher order that makes up for the error that the user's points and locked poles add.

    Its errors must be near those of `plain`, the result without them. Failing that, if the present order is
    much worse in the objective's own error, accept an order that restores that error alone. Return None if
    there is no such order.
    """
    restoring = []
    for order in higher_orders(settings, plain):
        higher = reduce(replace(settings, order=order))
        if higher.unmet or automatic_remedy(higher.warnings):
            continue
        if (cost := Cost.of(higher, plain)).is_within(_AFFORDED):
            return higher.order
        if cost.headline <= _AFFORDED:
            restoring.append(higher.order)
    return restoring[0] if restoring and Cost.of(reduce(settings), plain).headline > _UNAFFORDABLE else None


def afforded_within_tolerance(
    found: Result,
    plain: Result,
    reduce: Callable[[Settings], Result],
    blended: Callable[[Result, float], Result],
) -> Result:
    """Raise the order until the user's points and locked poles no longer spoil the errors, or else warn.

    `found` is the smallest model within the tolerance, which may have given up all else for its peak error.
    The aim is the errors of `plain`, the result without those points and poles. `blended(result, share)`
    optimises a result again, with that share of the peak error against the H2 error in the objective.
    """
    settings, best = found.settings, found
    if Cost.of(found, plain).is_within():
        return found
    member = settings.at_order(max(found.order, settings.pole_count))
    if member.goal is PEAK and math.isfinite(plain.errors.h2):
        member = replace(member, objective=ALL_ROUND.name, feedthrough="keep")

    def rivals() -> Iterator[Result]:
        for order in member.order, member.order + 1, *higher_orders(member, plain):
            yield (trial := reduce(replace(member, order=order)))
            cost = Cost.of(trial, plain)
            is_peak_high = max(cost.headline, cost.peak) > _UNAFFORDABLE or not serves(trial)
            if member.goal is ALL_ROUND and is_peak_high != (cost.h2 > _UNAFFORDABLE):
                yield blended(trial, _MOSTLY_PEAK if is_peak_high else 1 - _MOSTLY_PEAK)

    def serves(trial: Result) -> bool:
        return is_met(replace(trial, settings=settings)) and not automatic_remedy(trial.warnings)

    with suppress(LsmmError):  # A higher order may not be possible.
        for trial in filter(serves, rivals()):
            if (cost := Cost.of(trial, plain)).is_within():
                return replace(trial, settings=settings)
            if _UNAFFORDABLE * max(cost) < max(Cost.of(best, plain)):
                best = replace(trial, settings=settings)
    warning = f"{_cost_in_words(best, plain, Cost.of(best, plain))} Use fewer, or a tighter tolerance."
    return replace(best, warnings=(warning, *best.warnings))


def headline_error(result: Result) -> float:
    return result.errors.peak_fraction if result.errors.minimised is None else result.errors.minimised
