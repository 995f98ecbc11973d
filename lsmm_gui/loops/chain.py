"""The best model of each order in a loop, for one goal.

1. Going down, each order is cut from the two above it and improved roughly. Small cuts keep the loop stable
   at orders where no truncation of the full model does.
2. Going up, each order also starts from the two below it with a further pole, and the best start is polished.
   So the error never rises along a family.

Every member depends on the loop and the goal alone, whichever is asked for first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from lsmm_gui.loops.goal import Goal, Score
from lsmm_gui.loops.loop import Loop
from lsmm_gui.loops.modal_model import ModalModel
from lsmm_gui.loops.polish import ROUGH, Polisher
from lsmm_gui.loops.starts import with_silent_pole
from lsmm_gui.loops.truncation import Truncation
from lsmm_gui.progress import Progress

LONGEST = 30
"""Above this many free states, an order starts from the truncation of the full model alone."""
_CLOSE = 0.02  # The way down starts where truncation is within this fraction of the closed loop's peak.
_GAINS = (0.5, 0.2, 0.03)  # Where every cut is unstable, a lower gain often is not.
_LEAST_WEIGHT = 1e-4  # Of the largest: keeps the Gramians from losing what lies outside the band.


class Chain:
    """`whole` is the subject, or a close model of it, with the poles that must stay locked."""

    def __init__(self, loop: Loop, goal: Goal, whole: ModalModel, progress: Progress) -> None:
        self.goal, self.whole, self.polisher = goal, whole, Polisher(loop, goal)
        self.loop = loop = self.polisher.loop
        self.trace = loop.trace(whole, progress) if loop.is_held else loop.full
        """Of the loop whose weights the truncation has."""
        weights = goal.weights(self.trace)
        weights = weights + _LEAST_WEIGHT * (weights.max() or 1)
        self.truncation = Truncation(whole, self.trace, weights)
        self.lowest = max(whole.locked.states, 1)
        self.highest = max(whole.locked.states + len(self.truncation.hankel), 1)
        self._rough: dict[int, ModalModel] | None = None
        self._best: dict[int, ModalModel | None] = {}

    def best(self, order: int, progress: Progress) -> ModalModel | None:
        """None if no stable loop was found. Above `highest`, it is the model of that order."""
        order, last = min(order, self.highest), self.whole.locked.states + LONGEST
        for member in range(self.lowest, order + 1) if order <= last else [order]:
            if member not in self._best:
                progress.report(f"Fitting order {member} in the loop")
                self._best[member] = self._fit(member, member <= last, progress)
        if order > last and self._best[order] is None:
            return self.best(last, progress)
        return self._best.get(order)

    def known(self, order: int) -> ModalModel | None:
        """The best model of this order, if it has been fitted."""
        return self._best.get(order)

    def truncations(self, order: int) -> list[ModalModel]:
        cuts = [self.whole, *self.truncation.balanced_cuts(order, self.goal.keeps_constant)]
        return [cut for cut in cuts if cut.order == order]

    def _fit(self, order: int, is_linked: bool, progress: Progress) -> ModalModel | None:
        polisher = self.polisher
        starts = polisher.scores(self.truncations(order), progress)[: polisher.breadth(order)]
        if is_linked:
            rough = self._descend(progress).get(order)
            starts += polisher.scores([*filter(None, [rough]), *self._extensions(order, progress)], progress)
        found = polisher.finish(starts, progress)
        return found.model if found else None

    def _descend(self, progress: Progress) -> dict[int, ModalModel]:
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
            starts = stable_starts(polisher, [cut for cut in cuts if cut.order == order], progress)
            if starts := starts[: 2 * polisher.breadth(order)]:
                best = min((polisher.improve(x, ROUGH, progress) for x in starts), key=lambda x: x.value)
                found[order] = best.model
                above.append(Truncation(best.model, best.trace, best.weights))
        self._rough = found
        return found

    def _top(self, progress: Progress) -> int:
        top = min(self.highest, self.whole.locked.states + LONGEST)
        plain = Polisher(self.loop, replace(self.goal, by_performance=False))
        for order in range(self.lowest, top):
            scores = plain.scores(self.truncations(order), progress)
            if scores and scores[0].value <= _CLOSE * self.loop.peak * scores[0].weights.max():
                return order
        return top

    def _extensions(self, order: int, progress: Progress) -> Iterator[ModalModel]:
        """The best models of the two orders below, each with a silent pole or pair."""
        for spare in 1, 2:
            below = self._best.get(order - spare)
            if below is not None and (score := self.polisher.score(below, progress)):
                yield with_silent_pole(score, spare)


def stable_starts(polisher: Polisher, models: list[ModalModel], progress: Progress) -> list[Score]:
    """Those that give a stable loop, the best first; failing that, those that do so with a lower gain."""
    starts = polisher.scores(models, progress)
    for gain in _GAINS:
        lowered = (
            replace(x.scaled(gain), D=x.D) if polisher.goal.keeps_constant else x.scaled(gain) for x in models
        )
        starts = starts or polisher.scores(lowered, progress)
    return starts
