"""What the user's own points and locked poles cost, and the order that would afford them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.advice import Advice, automatic_remedy, higher_order, percent
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings

_UNAFFORDABLE = 1.25  # Steering that raises the error by more than this factor needs more states:
_AFFORDED = 1.05  # as many as bring the error back to within this factor.
_SPARE_PAIRS = 2  # Beyond the states that the steering could take up, before the search gives up.
_MOST_TRIED = 6
_NEGLIGIBLE = 1e-6  # An error below this fraction of the response is no cost, whatever it was before.


def with_steering_cost(result: Result, reduce: Callable[[Settings], Result]) -> Result:
    """Add a warning if the same order has a much smaller error without the user's points and poles."""
    settings = result.settings
    points = [point for point in settings.points if point.enabled]
    is_steered = settings.pulling or settings.poles or any(point.pinned for point in points)
    if not (is_steered and settings.automatic and settings.strategy == "optimal"):
        return result
    error = headline_error(result)
    try:
        plain = headline_error(reduce(replace(settings, points=(), poles=())))
        if error <= max(_UNAFFORDABLE * plain, _NEGLIGIBLE):
            return result
        order = affording_order(settings, plain, min(result.model.shape), reduce)
    except LsmmError:  # Another order may have no room for what the settings ask.
        return result
    what = " and ".join(["points"] * bool(points) + ["locked poles"] * bool(settings.poles))
    text = f"Your {what} raise the error from {percent(plain)} to {percent(error)}. "
    if order is None:
        advice = Advice(text + "Use fewer, or a much higher order.")
    else:
        remedies = (replace(remedy, automatic=True) for remedy in higher_order(settings, order))
        advice = Advice(text + f"Order {order} would avoid that.", *remedies)
    return replace(result, warnings=(advice, *result.warnings))


def affording_order(
    settings: Settings, error: float, width: int, reduce: Callable[[Settings], Result]
) -> int | None:
    """Find a higher order that has nearly this `error`. `width` is the lesser number of ports."""
    pairs = (width * sum(point.conditions for point in settings.points) + settings.pole_count + 1) // 2
    most = pairs + _SPARE_PAIRS
    for added in sorted({-(-most * step // _MOST_TRIED) for step in range(1, _MOST_TRIED + 1)}):
        higher = reduce(replace(settings, order=settings.order + 2 * added))
        is_served = not (higher.unmet or automatic_remedy(higher.warnings))
        if is_served and headline_error(higher) <= max(_AFFORDED * error, _NEGLIGIBLE):
            return higher.order
    return None


def headline_error(result: Result) -> float:
    return result.errors.peak_fraction if result.errors.minimised is None else result.errors.minimised
