"""Bringing a fitted controller's gains at DC and at high frequencies back near the full controller's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from lsmm_gui.jobs.loop.gains import FAR_ABOVE, FAR_AT_DC, Gains, Limits
from lsmm_gui.jobs.loop.goal import Score
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.polish import Polisher
from lsmm_gui.progress import Progress

# The figure may rise by these factors to bring the gains near, without the user asking for it.
_AFFORDABLE, _AFFORDABLE_IN_GAMMA = 1.03, 1.01
_MOST_ROUNDS = 5


def with_gains_near(
    polisher: Polisher,
    best: Score,
    gains: Gains,
    others: Iterable[ModalModel],
    limits_high_gain: bool,
    progress: Progress,
) -> Score:
    """Refit `best` so that its DC and high-frequency gains are near the full controller's.

    Both are brought near, or else one, if that costs little. With `limits_high_gain`, the gain at high
    frequencies is held down at any cost. `others` are further starts.
    """
    models = [best.model, *others]

    def refit(level: float, at_dc: bool, above: bool, ceiling: float) -> Score | None:
        limited = Polisher(polisher.loop, replace(polisher.goal, limits=Limits(gains, level, at_dc, above)))
        starts = limited.scores(dict.fromkeys([best.model, *models]), progress)
        found = limited.finish(starts[: limited.breadth(best.model.order)], progress, ceiling)
        return found and Score(polisher.goal, found.model, found.trace)

    def faults(score: Score) -> tuple[bool, bool]:
        return gains.dc_miss(score.trace) > FAR_AT_DC, gains.high_ratios(score.trace).max() > FAR_ABOVE

    level = best.value
    for _ in range(_MOST_ROUNDS if limits_high_gain else 0):
        if not faults(best)[1]:
            break
        best = refit(level, False, True, float("inf")) or best
        level = max(best.value, 2 * level)
    at_dc, above = before = faults(best)
    ceiling = best.value * (_AFFORDABLE_IN_GAMMA if polisher.goal.by_performance else _AFFORDABLE)
    attempts = [(True, True)] if at_dc or above else []
    if at_dc and above:
        attempts += [(False, True), (True, False)]
    for attempt in attempts:
        found = refit(best.value, *attempt, ceiling)
        if found and found.value <= ceiling and _is_progress(before, faults(found)):
            return found
    return best


def _is_progress(before: tuple[bool, bool], after: tuple[bool, bool]) -> bool:
    return after != before and all(was or not still for was, still in zip(before, after, strict=True))
