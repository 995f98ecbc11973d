"""Improving one model in its loop: descents on a few rows, each checked on the fine grid."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lsmm_gui.jobs.loop.descent import Iterate, descend, meet_pins
from lsmm_gui.jobs.loop.goal import Goal, Rows, Score
from lsmm_gui.jobs.loop.loop import Loop
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

EXACT = 1e-9
"""An error below this fraction of the closed loop's peak is rounding, and is not lowered further."""
_FEW_STATES = 70  # Up to this many states in the closed loop, its eigenvalues are found at every step.
_OUTSIDE = 10  # How far outside the full loop's grid a pole may go.
_OUT_OF_REACH = 1.1  # The last stages gain less than this factor.
_FEW_UNKNOWNS, _MANY_UNKNOWNS, _MOST_UNKNOWNS = 60, 300, 2500
"""Limits on the number of unknowns.

Up to the first, more starts are tried. From the second, fewer steps are taken, and above the third none.
"""
_GROWING = 1e-9  # The least growth over frequency of a pole that counts as unstable.


class Stage(NamedTuple):
    power: float
    """The p of the p-norm that is lowered."""
    tolerance: float
    """The descent stops when a step gains less than this fraction."""
    steps: int


QUICK, ROUGH = Stage(8, 0.03, 2), Stage(8, 0.005, 14)
_FINE = Stage(32, 0.001, 40), Stage(128, 0.0005, 25), Stage(512, 0.0005, 10)


class Polisher:
    """Scores models in a loop against one goal, and improves them by descents."""

    def __init__(self, loop: Loop, goal: Goal) -> None:
        self.loop, self.goal = goal.resolving(loop), goal
        outputs, inputs = loop.subject.reference.shape
        self._transposed = outputs > inputs  # This leaves fewer unknowns in the denominator.
        self._anchors = goal.anchors.transposed() if goal.anchors and self._transposed else goal.anchors
        self._span = loop.survey.omega[0] / _OUTSIDE, loop.survey.omega[-1] * _OUTSIDE
        self._most_growing = np.inf
        if loop.wiring.role == "plant" and loop.subject.lasting is not None:
            self._most_growing = self._count_growing(loop.subject.lasting)

    def score(self, model: ModalModel, progress: Progress) -> Score | None:
        """Score a model against the goal. Return None if its loop is unstable or a pole is not allowed."""
        progress.check()
        if not self._admits(model, self._has_few_states(model)):
            return None
        trace = self.loop.trace(model, progress, careful=False)
        if not self.loop.accepts(trace.stability):
            return None
        score = Score(self.goal, model, trace)
        return score if np.isfinite(score.value) else None

    def scores(self, models: Iterable[ModalModel], progress: Progress) -> list[Score]:
        """Score the models and rank them, leaving out those that get no score."""
        scored = (self.score(model, progress) for model in models)
        return sorted((score for score in scored if score), key=lambda score: score.value)

    def is_exact(self, score: Score) -> bool:
        return score.value <= EXACT * score.size

    def breadth(self, order: int) -> int:
        """Return how many starting models of each kind to try at this order: 2 if there are few unknowns, or
        else 1."""
        return 2 if self._unknowns(order) <= _FEW_UNKNOWNS else 1

    def finish(self, starts: list[Score], progress: Progress, ceiling: float = np.inf) -> Score | None:
        """Optimise each starting model roughly, refine the best of them, and return its score, or None
        without `starts`.

        The outcome is no worse than any start. The work is cut short once the peak error is clearly not going
        to fall to `ceiling`.
        """
        if not starts:
            return None
        best = min(starts, key=lambda score: score.value)
        if self.is_exact(best):
            return best
        rough = min((self.improve(x, ROUGH, progress) for x in starts), key=lambda score: score.value)
        latest = self.improve(rough, _FINE[0], progress)
        for stage in _FINE[1:]:
            best = min(best, latest, key=lambda score: score.value)
            if latest.peak > _OUT_OF_REACH * ceiling:
                break
            latest = self.improve(latest, stage, progress)
        return min(best, latest, key=lambda score: score.value)

    def improve(self, start: Score, stage: Stage, progress: Progress) -> Score:
        """Optimise the model of `start` by Gauss–Newton steps on the p-norm of its closed-loop error, and
        score it.

        `stage` gives p, the tolerance and the most steps. The peak error, which is the score's value, may
        rise a little.
        """
        is_small, unknowns = self._has_few_states(start.model), self._unknowns(start.model.order)
        steps = math.ceil(stage.steps * min(1, (_MANY_UNKNOWNS / unknowns) ** 2))

        def admits(model: ModalModel) -> bool:
            return self._admits(self._oriented(model), is_small)

        while steps > 0 and unknowns <= _MOST_UNKNOWNS and not self.is_exact(start):
            point = self._iterate(start, stage.power)
            path = descend(point, self.goal.keeps_constant, admits, stage.tolerance, steps, progress)
            steps, count = steps - len(path), len(path)
            while count:  # Go back along the path to a model that is also better between the rows.
                found = self.score(self._oriented(path[count - 1].model), progress)
                if found and found.value < point.value:
                    start = found
                    break
                count //= 2
            if count in (0, len(path)):
                break
        return start

    def with_pins_met(self, start: Score, progress: Progress) -> Score | None:
        point = self._iterate(start, 2)
        model = meet_pins(point, self.goal.keeps_constant) if np.isfinite(point.value) else point.model
        return self.score(self._oriented(model), progress)

    def _iterate(self, score: Score, power: float) -> Iterate:
        return Iterate(self._oriented(score.model), Rows.of(score, self._transposed), self._anchors, power)

    def _unknowns(self, order: int) -> int:
        outputs, inputs = self.loop.subject.reference.shape
        return (order + min(outputs, inputs)) * (outputs + inputs)

    def _oriented(self, model: ModalModel) -> ModalModel:
        return model.transposed() if self._transposed else model

    def _has_few_states(self, model: ModalModel) -> bool:
        matrices = self.loop.other.matrices
        return matrices is not None and len(matrices.A) + model.order <= _FEW_STATES and not self.loop.delays

    def _admits(self, model: ModalModel, by_eigenvalues: bool) -> bool:
        """Tell whether a model's poles are allowed, and with `by_eigenvalues` whether its loop is stable.

        The poles must lie where the grid sees them, and a reduced plant may gain no unstable pole.
        """
        loop = self.loop
        if not (np.isfinite(model.free.poles).all() and np.isfinite(model.free.right).all()):
            return False
        if not loop.sample_time and np.abs(model.free.poles).max(initial=0) > self._span[1]:
            return False
        if self._count_growing(model.free_poles) > self._most_growing:
            return False
        if not by_eigenvalues or loop.other.matrices is None:
            return True
        if not loop.wiring.is_well_posed(model.D, loop.other.matrices.D):
            return False
        poles = np.linalg.eigvals(loop.wiring.state_matrix(model.matrices, loop.other.matrices))
        s = plane.to_s(poles, loop.sample_time)
        return bool(np.all((s.real < 0) & (np.abs(s) > self._span[0])))

    def _count_growing(self, poles: Array) -> int:
        s = plane.to_s(poles, self.loop.sample_time)
        return int(np.count_nonzero(s.real > _GROWING * np.abs(s)))
