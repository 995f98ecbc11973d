"""The best model of each order in a loop, for one goal.

An order is fitted from its own weighted truncations. If those fail, it also starts from its neighbours:

1. Going down from a close model, each order is cut from the one above it and improved roughly. Small cuts
   keep the loop stable at orders where no truncation of the full model does.
2. The order below it gets a further pole.

Every member depends on the loop and the goal alone, whichever is asked for first.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.loop.goal import Goal, Score, finite_gain, minimised
from lsmm_gui.jobs.loop.loop import Loop, Trace
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.polish import ROUGH, Polisher
from lsmm_gui.jobs.loop.stabilise import stabilise
from lsmm_gui.jobs.loop.starts import with_silent_pole
from lsmm_gui.jobs.loop.truncation import Truncation
from lsmm_gui.progress import Progress

LONGEST = 30
"""Above this many free states, an order starts only from truncations of the full model."""
_CLOSE = 0.02  # The way down starts where truncation is within this fraction of the closed loop's peak.
# A stable fit above these multiples of the expected error or γ has failed. See `_is_good`.
_GOOD_ERROR, _GOOD_GAMMA = 1.2, 1.02
_PATIENCE = 2  # Orders without a stable loop, after which unstable cuts are no longer searched from.
_MOST_STABILISED, _SEARCHED_GAINS = 5, (1, 0.1, -1)
_GAINS = (0.5, 0.2, 0.03)  # Where every cut is unstable, a lower gain often is not.
# Weights are at least this fraction of the largest, so that the Gramians keep what is outside the band.
_LEAST_WEIGHT = 1e-4


class Chain:
    """Fits and caches the best model of each order, for one loop and one goal.

    `whole` is the subject, or a close model of it, with the poles that must stay locked.
    """

    def __init__(self, loop: Loop, goal: Goal, whole: ModalModel, progress: Progress) -> None:
        self.goal, self.whole, self.polisher = goal, whole, Polisher(loop, goal)
        self.loop = loop = self.polisher.loop
        self.trace = loop.trace(whole, progress) if loop.is_held else loop.full
        """The loop from which the truncation takes its weights."""
        self.truncation = self._truncate(whole, self.trace)
        self.lowest = max(whole.locked.states, 1)
        self.highest = max(whole.locked.states + len(self.truncation.hankel), 1)
        self._rough: dict[int, Score | None] = {}
        self._best: dict[int, ModalModel | None] = {}

    def best(self, order: int, progress: Progress) -> ModalModel | None:
        """Return the best model of this order that keeps the loop stable, fitting it unless it is cached.

        The order is capped at `highest`. If a fit with more than `LONGEST` free states fails, the model with
        that many is used. Return None if no stable loop is found.
        """
        order, last = min(order, self.highest), self.whole.locked.states + LONGEST
        if order < self.lowest:
            return None
        if order not in self._best:
            progress.report(f"Fitting order {order} in the loop")
            found = self._fit_alone(order, progress)
            if order <= last and not (found and self._is_good(found)):
                found = self._fit_from_neighbours(order, found, progress)
            self._best[order] = found.model if found else None
        if order > last and self._best[order] is None:
            return self.best(last, progress)
        return self._best[order]

    def known(self, order: int) -> ModalModel | None:
        """Return the best model of this order if it has been fitted already, and otherwise None."""
        return self._best.get(order)

    def truncations(self, order: int) -> list[ModalModel]:
        cuts = [self.whole, *self.truncation.balanced_cuts(order, self.goal.keeps_constant)]
        return [cut for cut in cuts if cut.order == order]

    def _truncate(self, model: ModalModel, trace: Trace) -> Truncation:
        weights = self.goal.weights(trace)
        return Truncation(model, trace, weights + _LEAST_WEIGHT * (weights.max() or 1))

    def _fit_alone(self, order: int, progress: Progress) -> Score | None:
        starts = self.polisher.scores(self.truncations(order), progress)
        return self.polisher.finish(starts[: self.polisher.breadth(order)], progress)

    def _is_good(self, found: Score) -> bool:
        """Tell whether a fit is about as good as can be expected, so that no other starting models are
        needed.

        If the goal is the closed loop's peak gain γ, that must be at most about the full loop's. Otherwise
        the peak error must be near the largest weighted Hankel singular value that truncation discards.
        """
        if self.goal.by_performance:
            return minimised(self.goal, found.trace) <= _GOOD_GAMMA
        cut = self.truncation.hankel[found.model.order - self.whole.locked.states :].max(initial=0)
        unavoidable = np.max(self.goal.weights(self.trace) * finite_gain(self.trace.error))  # From a hold.
        return self.polisher.is_exact(found) or found.peak <= _GOOD_ERROR * cut + unavoidable

    def _fit_from_neighbours(self, order: int, alone: Score | None, progress: Progress) -> Score | None:
        polisher = self.polisher
        starts = [*filter(None, [self._rough_model(order, progress)]), *self._extensions(order, progress)]
        found = filter(None, [alone, polisher.finish(starts, progress)])
        return min(found, key=lambda score: score.value, default=None)

    def _rough_model(self, order: int, progress: Progress) -> Score | None:
        """Find a starting model of this order by truncating and roughly refitting, one order at a time.

        Each order starts from truncations of the nearest higher order with a stable loop, and of the
        full model. Return None if this order gets no stable loop.
        """
        polisher, found = self.polisher, self._rough
        for member in range(min(found) - 1 if found else self._top(progress), order - 1, -1):
            progress.report("Looking for stable loops of low order")
            cuts, above = self.truncations(member), next(filter(None, reversed(found.values())), None)
            if above:
                truncation = self._truncate(above.model, above.trace)
                cuts += truncation.balanced_cuts(member, self.goal.keeps_constant)
                cuts += truncation.modal_cuts(member, self.goal.keeps_constant, 2)
            cuts = [cut for cut in cuts if cut.order == member]
            starts = stable_starts(polisher, cuts, progress)
            if not starts and (not above or above.model.order <= member + _PATIENCE):
                starts = stabilised_starts(polisher, cuts, progress)
            improved = [polisher.improve(x, ROUGH, progress) for x in starts[: 2 * polisher.breadth(member)]]
            found[member] = min(improved, key=lambda score: score.value, default=None)
        return found.get(order)

    def _top(self, progress: Progress) -> int:
        top = min(self.highest, self.whole.locked.states + LONGEST)
        plain = Polisher(self.loop, replace(self.goal, by_performance=False))
        for order in range(self.lowest, top):
            scores = plain.scores(self.truncations(order), progress)
            if scores and scores[0].peak <= _CLOSE * scores[0].size:
                return order
        return top

    def _extensions(self, order: int, progress: Progress) -> list[Score]:
        """Make starting models by adding a real pole to the best model of `order` − 1, and rank them.

        Each has its new pole at a different peak of the error.
        """
        below, most = self.best(order - 1, progress), 2 * self.polisher.breadth(order) - 1
        score = self.polisher.score(below, progress) if below else None
        return self.polisher.scores(with_silent_pole(score, most), progress) if score else []


def stable_starts(polisher: Polisher, models: list[ModalModel], progress: Progress) -> list[Score]:
    """Rank the models that give a stable loop. If none does, rank those that do so with a lower gain."""
    starts = polisher.scores(models, progress)
    for gain in _GAINS:
        starts = starts or polisher.scores(
            (x.scaled(gain, polisher.goal.keeps_constant) for x in models), progress
        )
    return starts


def stabilised_starts(polisher: Polisher, models: list[ModalModel], progress: Progress) -> list[Score]:
    """Adjust the first few `models`, whose loops are unstable, until their loops are stable, and rank them.

    If none can be stabilised, the search is repeated with the models' gain lowered, and then negated.
    """
    keeps_constant = polisher.goal.keeps_constant
    for gain in _SEARCHED_GAINS:
        scaled = (model.scaled(gain, keeps_constant) for model in models[:_MOST_STABILISED])
        moved = (stabilise(polisher.loop, model, keeps_constant, progress) for model in scaled)
        if starts := polisher.scores(filter(None, moved), progress):
            break
    return starts
