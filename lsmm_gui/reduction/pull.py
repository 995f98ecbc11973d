"""Making the user's own points count beside hundreds of automatic ones.

1. Reduce without them, which gives the error e₀ at each and the value of the objective.
2. Weight each so that an error of e₀/100 there is worth as much as the objective allows:
   for a peak γ the weight is (100·γ/e₀)². In a sum of squares J, a weight w divides the error by
   1 + w·e₀²/ΔJ, where ΔJ is the price of an exact match and seldom exceeds J; so w = 100·J/e₀².
   A point on a narrow peak of the error brings two more, on its flanks, with a hundredth of its weight.
   Otherwise far poles would meet the one value, and the resonance would still be missing.
3. Check that each error has fallen tenfold, and try once more with greater weights where it has not.
4. If the order does not allow it, let the points together count as much as all others, and say so.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.moments.conditions import build_conditions, own_points
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.objectives import INDEX
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.precision import EXACT_FIT
from lsmm_gui.systems.reference.base import Reference

PROMISED = 10
"""The least factor by which the error falls at a point of weight 1."""
# The factor that is aimed for. It costs little more, and the promise then also holds against a model with
# fewer points.
_AIMED = 100
# Errors count as at least this fraction of the largest. Weights for smaller ones only spoil the conditioning.
_LEAST_ERROR = 1e-3
_FLANK = 1 / 3  # A peak of the error is taken to end where it has fallen to this fraction.
_NARROW = 0.15  # A peak that is wider than this fraction of its frequency on either side needs no flanks.
_FLANK_WEIGHT = 0.01


def without_pull(settings: Settings) -> Settings:
    """Return the settings without those of the user's points whose weights are raised automatically. They
    give the baseline for `reduce_with_pull`."""
    rows = set(settings.pulling)
    return replace(settings, points=tuple(p for row, p in enumerate(settings.points) if row not in rows))


def reduce_with_pull(
    reference: Reference,
    settings: Settings,
    plain: Result,
    reduce: Callable[[Settings], Result],
    progress: Progress,
) -> Result:
    """Reduce again, with the user's points weighted so heavily that the error at each falls tenfold.

    If the order does not allow that, use moderate weights, and warn of the points that still fall short.
    `plain` is the result without these points. `reduce` must use the points' weights as they are given.
    """
    rows = settings.pulling
    enabled = [row for row, point in enumerate(settings.points) if point.enabled]
    places, points = np.searchsorted(enabled, rows), own_points(reference, settings.points)
    before = _errors_at(reference, points, plain, progress)[places]
    asked = np.array([settings.points[row].weight for row in rows])
    rounding = EXACT_FIT * min(plain.errors.system_peak, reference.scale)
    goal = np.where(asked < 1, np.inf, np.maximum(before / PROMISED, rounding))
    by_peak = settings.goal.by_peak
    even = asked * _even_weights(plain.fit, before, by_peak)

    flanks = _flanks(plain, [points[place] for place in places], points)

    def with_weights(weights: Array, flanks: dict[float, int]) -> tuple[Result, Array]:
        changed = list(settings.points)
        changed += [Point(1j * w, 0, _FLANK_WEIGHT * weights[k]) for w, k in flanks.items()]
        for row, weight in zip(rows, weights.tolist(), strict=True):
            changed[row] = replace(changed[row], weight=weight)
        result = reduce(replace(settings, points=tuple(changed)))
        shown = (*points, *(Point(point.s) for point in result.points[len(points) :]))
        return replace(result, settings=settings, points=shown), result.point_errors[places] > goal

    strength = _AIMED**2 if by_peak else _AIMED
    result, missed = with_weights(strength * even, flanks)
    if missed.any():
        result, missed = with_weights(strength * even * np.where(missed, _AIMED, 1), {})
    if not missed.any():
        return result
    result, missed = with_weights(even if by_peak else even / len(rows), {})
    if not (failed := [points[place] for place in places[missed]]):
        return result
    return replace(result, warnings=(_advice(reference, settings, failed), *result.warnings))


def _flanks(plain: Result, pulling: list[Point], taken: list[Point]) -> dict[float, int]:
    """Find further frequencies on both sides of each point that lies on a narrow peak of the error.

    Each frequency is mapped to the position of its point in `pulling`.
    """
    omega, errors, flanks = plain.curves.omega, plain.curves.gains[2], dict[float, int]()
    for position, point in enumerate(pulling):
        at = point.s.imag
        low = omega[(errors <= _FLANK * np.interp(at, omega, errors)) & (np.abs(omega - at) <= _NARROW * at)]
        if not point.s.real and (low < at).any() and (low > at).any():
            flanks |= dict.fromkeys([float(low[low < at][-1]), float(low[low > at][0])], position)
    return {w: position for w, position in flanks.items() if all(point.s != 1j * w for point in taken)}


def _errors_at(reference: Reference, points: list[Point], result: Result, progress: Progress) -> Array:
    conditions = build_conditions(reference, points, np.zeros(0), INDEX, False, progress)
    return plane.gain(Fit(conditions, result.fit.part, result.fit.D).errors[conditions.orders == 0])


def _even_weights(fit: Fit, errors: Array, by_peak: bool) -> Array:
    """Find the weights at which each of `errors` counts as much as the whole objective of `fit`."""
    conditions, sizes = fit.conditions, plane.gain(fit.errors)
    weights = conditions.weights * conditions.copies * ~conditions.pinned
    squares = np.sum(np.abs(fit.errors) ** 2, axis=(1, 2))
    objective = np.max(weights * sizes**2) if by_peak else weights @ squares
    if not objective:
        return np.ones(len(errors))
    return objective / np.maximum(errors, _LEAST_ERROR * sizes.max()) ** 2


def _advice(reference: Reference, settings: Settings, failed: list[Point]) -> Advice:
    """Make the warning that the error at the `failed` points could not be lowered tenfold."""
    first = failed[0].s
    where = plane.format_complex(first, 4) if first.real else f"{first.imag:.4g} rad/s"
    if len(failed) > 1:
        where += f" and {len(failed) - 1} more of your points"
    if settings.passive or settings.max_gain is not None:
        return Advice(
            f"The error at {where} cannot fall tenfold at this order while the gain is constrained. "
            "Raise the order, use fewer points, or lift the constraint.",
            Remedy("Lift the constraint", {"passive": False, "max_gain": None}),
        )
    needed = min(reference.shape) * sum(point.conditions for point in settings.points)
    order = min(max(needed, settings.order) + 2, limits.MAX_ORDER)
    remedy = Remedy(f"Raise the order to {order}", {"order": order, "tolerance": None}, automatic=True)
    can_raise = settings.strategy != "custom" and order > settings.order
    return Advice(
        f"The error at {where} cannot fall tenfold with these {settings.order} states; "
        f"matching all your points takes up to {needed}. Raise the order, or use fewer points.",
        *([remedy] if can_raise else []),
    )
