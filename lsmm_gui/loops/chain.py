"""The best model of each order in a loop, for one goal.

1. Going down, each order is cut from the two above it and improved roughly. Small cuts keep the loop stable
   at orders where no truncation of the full model does.
2. Going up, each order also starts from the two below it with a further pole, and the best start is polished.
   So the error never rises along a family.

Every member depends on the loop and the goal alone, whichever is asked for first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from lsmm_gui.loops.goal import Goal, Score, minimised
from lsmm_gui.loops.loop import Loop, Trace
from lsmm_gui.loops.modal_model import ModalModel
from lsmm_gui.loops.polish import ROUGH, Polisher
from lsmm_gui.loops.stabilise import stabilise
from lsmm_gui.loops.starts import with_silent_pole
from lsmm_gui.loops.truncation import Truncation
from lsmm_gui.progress import Progress

LONGEST = 30
"""Above this many free states, an order starts from the truncation of the full model alone."""
_CLOSE = 0.02  # The way down starts where truncation is within this fraction of the closed loop's peak.
_PATIENCE = 2  # Orders without a stable loop, or without a lower γ, after which less is tried.
_STALLED = 0.997  # γ has stopped falling if that many states leave this fraction of it.
_MOST_STABILISED, _SEARCHED_GAINS = 5, (1, 0.1, -1)
_GAINS = (0.5, 0.2, 0.03)  # Where every cut is unstable, a lower gain often is not.
_LEAST_WEIGHT = 1e-4  # Of the largest: keeps the Gramians from losing what lies outside the band.


class _Member(NamedTuple):
    model: ModalModel
    figure: float
    """What the goal minimises, as a fraction of the full closed loop."""


class Chain:
    """`whole` is the subject, or a close model of it, with the poles that must stay locked."""

    def __init__(self, loop: Loop, goal: Goal, whole: ModalModel, progress: Progress) -> None:
        self.goal, self.whole, self.polisher = goal, whole, Polisher(loop, goal)
        self.loop = loop = self.polisher.loop
        self.trace = loop.trace(whole, progress) if loop.is_held else loop.full
        """Of the loop whose weights the truncation has."""
        self.truncation = self._truncate(whole, self.trace)
        self.lowest = max(whole.locked.states, 1)
        self.highest = max(whole.locked.states + len(self.truncation.hankel), 1)
        self._rough: dict[int, ModalModel] | None = None
        self._best: dict[int, _Member | None] = {}

    def best(self, order: int, progress: Progress) -> ModalModel | None:
        """None if no stable loop was found. Above `highest`, it is the model of that order."""
        order, last = min(order, self.highest), self.whole.locked.states + LONGEST
        for member in range(self.lowest, order + 1) if order <= last else [order]:
            if member not in self._best:
                progress.report(f"Fitting order {member} in the loop")
                found = self._fit(member, member <= last, progress)
                self._best[member] = (
                    _Member(found.model, minimised(self.goal, found.trace)) if found else None
                )
        if order > last and self._best[order] is None:
            return self.best(last, progress)
        return self.known(order)

    def known(self, order: int) -> ModalModel | None:
        """The best model of this order, if it has been fitted."""
        return member.model if (member := self._best.get(order)) else None

    def truncations(self, order: int) -> list[ModalModel]:
        cuts = [self.whole, *self.truncation.balanced_cuts(order, self.goal.keeps_constant)]
        return [cut for cut in cuts if cut.order == order]

    def _truncate(self, model: ModalModel, trace: Trace) -> Truncation:
        weights = self.goal.weights(trace)
        return Truncation(model, trace, weights + _LEAST_WEIGHT * (weights.max() or 1))

    def _fit(self, order: int, is_linked: bool, progress: Progress) -> Score | None:
        polisher = self.polisher
        if self._is_saturated(order):
            return polisher.finish(self._extensions(order, 1, 1, progress), progress)
        starts = polisher.scores(self.truncations(order), progress)[: polisher.breadth(order)]
        if is_linked:
            rough, most = self._rough_models(progress).get(order), 2 * polisher.breadth(order) - 1
            starts += polisher.scores(filter(None, [rough]), progress)
            starts += self._extensions(order, 1, most, progress) + self._extensions(order, 2, most, progress)
        found, below = polisher.finish(starts, progress), self._best.get(order - 1)
        if is_linked and found and below and minimised(self.goal, found.trace) > below.figure:
            # The figure was traded for the integral gain, or for the error outside the band.
            return min([found, *starts], key=lambda score: score.peak)
        return found

    def _is_saturated(self, order: int) -> bool:
        """Whether γ is below the full loop's and has stopped falling, so that a search would be wasted."""
        near, far = self._best.get(order - 1), self._best.get(order - 1 - _PATIENCE)
        if not (self.goal.by_performance and near and far) or order > self.whole.locked.states + LONGEST:
            return False
        return _STALLED * far.figure < near.figure <= 1

    def _rough_models(self, progress: Progress) -> dict[int, ModalModel]:
        """Each is cut from the two stable ones above it, or from the whole."""
        if self._rough is not None:
            return self._rough
        polisher, found = self.polisher, dict[int, ModalModel]()
        above: list[Truncation] = []
        for order in range(self._top(progress), self.lowest - 1, -1):
            progress.report("Looking for stable loops of low order")
            cuts = self.truncations(order)
            for truncation in above[-2:]:
                cuts += truncation.balanced_cuts(order, self.goal.keeps_constant)
                cuts += truncation.modal_cuts(order, self.goal.keeps_constant, 2)
            cuts = [cut for cut in cuts if cut.order == order]
            starts = stable_starts(polisher, cuts, progress)
            if not starts and (not found or min(found) <= order + _PATIENCE):
                starts = stabilised_starts(polisher, cuts, progress)
            if starts := starts[: 2 * polisher.breadth(order)]:
                best = min((polisher.improve(x, ROUGH, progress) for x in starts), key=lambda x: x.value)
                found[order] = best.model
                above.append(self._truncate(best.model, best.trace))
        self._rough = found
        return found

    def _top(self, progress: Progress) -> int:
        top = min(self.highest, self.whole.locked.states + LONGEST)
        plain = Polisher(self.loop, replace(self.goal, by_performance=False))
        for order in range(self.lowest, top):
            scores = plain.scores(self.truncations(order), progress)
            if scores and scores[0].peak <= _CLOSE * scores[0].size:
                return order
        return top

    def _extensions(self, order: int, spare: int, most: int, progress: Progress) -> list[Score]:
        """The best model of `spare` states fewer, with a silent pole or pair in up to `most` places."""
        below = self.known(order - spare)
        score = self.polisher.score(below, progress) if below else None
        return self.polisher.scores(with_silent_pole(score, spare, most), progress) if score else []


def stable_starts(polisher: Polisher, models: list[ModalModel], progress: Progress) -> list[Score]:
    """Rank the models that give a stable loop. If none does, rank those that do so with a lower gain."""
    starts = polisher.scores(models, progress)
    for gain in _GAINS:
        starts = starts or polisher.scores(
            (x.scaled(gain, polisher.goal.keeps_constant) for x in models), progress
        )
    return starts


def stabilised_starts(polisher: Polisher, models: list[ModalModel], progress: Progress) -> list[Score]:
    """Search from the first few of these models, whose loops are unstable, and then from other gains."""
    keeps_constant = polisher.goal.keeps_constant
    for gain in _SEARCHED_GAINS:
        scaled = (model.scaled(gain, keeps_constant) for model in models[:_MOST_STABILISED])
        moved = (stabilise(polisher.loop, model, keeps_constant, progress) for model in scaled)
        if starts := polisher.scores(filter(None, moved), progress):
            break
    return starts
