"""The search for the poles with the least error in time.

1. Each order starts from the best models of the two orders below it, from a subspace model, and from
   real poles that are evenly spread. Each start descends a little, and the best one to the end.
2. A long record is searched in shortened forms. The best of their models is polished on the whole.
3. For a least peak, the samples are reweighted by their errors (Lawson's algorithm).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.kinds.record.descent import descend
from lsmm_gui.kinds.record.experiment import SHORT, Experiment
from lsmm_gui.kinds.record.output_error import Modes, Solution, most_likely, solve
from lsmm_gui.kinds.record.starts import Subspace, spread_poles, with_best_addition
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array

_EVERY_ORDER = 12  # Above this, the orders below are no longer searched for the sake of a start.
_GLANCE = 8, 3e-3  # The steps and the tolerance of the descent from each start.
_FINISH = 50, 1e-5  # The same for the best start.
_POLISH = 10, 1e-3  # The same on the whole of a long record.
_CLEAR_GAIN = 2.0  # A mode may outlast the record if that divides the mean square error by this factor.
_WHITE = 0.2  # Errors count as white if neighbouring ones are correlated by less than this.
# With white errors, a gain of this many variances for each state is enough for such a mode.
_SIGNIFICANT = 16.0
_LAWSON_ROUNDS = 40
_DELAYS = 16  # This many delays are tried in each of two rounds.
_KNEE = 1.2  # A delay is too long once it raises the mean square error by this factor.


def _cost(solution: Solution) -> float:
    return solution.cost


class Search:
    """Keeps the best poles of each order, on which the next orders build."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._found: dict[int, Modes] = {}
        self._rough: dict[int, Modes] = {}

    def best(self, order: int, progress: Progress) -> Solution:
        if order not in self._found:
            found = self._search(order, progress) if not self._views else self._polished(order, progress)
            self._found[order] = found.modes
        return Solution(self.experiment, self._found[order])

    def rough(self, order: int, progress: Progress) -> Solution:
        """Find a quick fit of this order, with poles optimised only on shortened forms of the record.

        For a short record it is the same as `best`.
        """
        if not self._views:
            return self.best(order, progress)
        if order in self._rough:
            return Solution(self.experiment, self._rough[order])
        starts = [view.best(order, progress).modes for view in self._views]
        if len(starts) > 1:  # The slow poles of the averages, with the fast ones of the stretch.
            starts += _mixtures(starts[0], starts[1], order)

        def solved(modes: Modes) -> Solution:
            progress.check()
            return solve(self.experiment, replace(modes, directions=None))

        best = min(map(solved, starts), key=_cost)
        self._rough[order] = best.modes
        return best

    @cached_property
    def _views(self) -> list[Search]:
        return [Search(view) for view in self.experiment.shortened if view is not self.experiment]

    @cached_property
    def _subspace(self) -> Subspace:
        return Subspace(self.experiment, _EVERY_ORDER)

    def _polished(self, order: int, progress: Progress) -> Solution:
        first = self.rough(order, progress)
        progress.report(f"Fitting order {order} to all {len(self.experiment.outputs):,} samples")
        return refined(first, progress)

    def _search(self, order: int, progress: Progress) -> Solution:
        experiment = self.experiment
        if not order:
            return Solution(experiment, Modes.of(np.zeros(0)))
        subspace = self._subspace if order <= _EVERY_ORDER else Subspace(experiment, order)
        starts = [*subspace.poles(order), spread_poles(experiment, order)]
        if order <= _EVERY_ORDER:
            starts += [with_best_addition(self.best(order - n, progress), n == 2) for n in (1, 2)[:order]]
        else:
            grown = self.best(_EVERY_ORDER - order % 2, progress)
            while grown.modes.states < order:
                grown = descend(solve(experiment, with_best_addition(grown, True)), progress, *_GLANCE)
            starts.append(grown.modes)
        progress.report(f"Fitting order {order} in time")
        best = min((descend(solve(experiment, modes), progress, *_GLANCE) for modes in starts), key=_cost)
        return _without_drift(descend(best, progress, *_FINISH), progress)


def _mixtures(slow: Modes, fast: Modes, order: int) -> list[Modes]:
    """List the sets of `order` states that join the slowest modes of `slow` to the fastest of `fast`."""
    slow, fast = (replace(x[np.argsort(np.abs(x.poles))], directions=None) for x in (slow, fast))
    heads = [slow[np.arange(count)] for count in range(1, len(slow.poles))]
    tails = [fast[np.arange(first, len(fast.poles))] for first in range(1, len(fast.poles))]
    return [head + tail for head in heads for tail in tails if head.states + tail.states == order]


def refined(
    first: Solution, progress: Progress, fits_delay: bool = False, locked: Array | None = None
) -> Solution:
    """Optimise the poles of the fit `first` to the nearest minimum, as after a change of its experiment.

    `fits_delay` optimises the dead time too, and the poles marked in `locked` stay fixed. Without `locked`, a
    mode too slow to settle within the record is kept only if it clearly fits better.
    """
    found = descend(first, progress, *_effort(first), fits_delay, locked)
    return _without_drift(found, progress) if locked is None else found


def with_best_delay(best: Solution, progress: Progress) -> Solution:
    """Optimise the dead time too. In z it moves by whole samples."""
    if not (step := best.experiment.sample_time):
        return refined(best, progress, fits_delay=True)
    best = refined(best, progress)
    for change in step, -step:
        while (delay := best.experiment.delay + change) > step / 2:
            other = refined(solve(replace(best.experiment, delay=delay), best.modes), progress)
            if other.cost >= best.cost:
                break
            best = other
    return best


def _effort(solution: Solution) -> tuple[int, float]:
    return _FINISH if len(solution.experiment.outputs) <= SHORT else _POLISH


def _without_drift(free: Solution, progress: Progress) -> Solution:
    """Fit again with modes that all settle within the record, unless a slower mode clearly fits better.

    Such a mode otherwise follows a chance drift, which ruins the model beyond the record's end.
    """
    experiment = replace(free.experiment, must_settle=True)
    if np.all((-free.modes.poles.real >= experiment.rates[0]) | free.modes.integrators):
        return free
    settling = descend(solve(experiment, free.modes), progress, *_effort(free))
    gain, errors = settling.cost / free.cost, free.residual
    is_white = np.sum(errors[:, 1:] * errors[:, :-1]) < _WHITE * np.sum(errors**2)
    if gain > _CLEAR_GAIN or (is_white and (gain - 1) * errors.size > _SIGNIFICANT * free.modes.states):
        return free
    return Solution(free.experiment, settling.modes)


def with_integrator(best: Solution, progress: Progress, fits_delay: bool) -> Solution:
    """Put the slowest real pole at 0, if its time constant is longer than the record and 0 fits as well."""
    experiment, modes = best.experiment, best.modes
    slowest = int(np.argmin(np.abs(modes.poles)))
    if modes.pairs[slowest] or abs(modes.poles[slowest]) * experiment.duration > 1:
        return best
    modes = Modes(modes.poles * (np.arange(len(modes.poles)) != slowest), modes.pairs)
    experiments = [experiment]
    if experiment.start == "free":  # It may stand still at inputs of 0, or at some that have to be found.
        inputs = np.vstack([run.signal.values for run in experiment.runs])
        experiments += [replace(experiment, start="rest")] if len(experiment.runs) == 1 else []
        experiments += (
            [replace(experiment, balance=tuple(inputs.mean(axis=0)))] if experiment.has_offsets else []
        )
    return most_likely([best, *(refined(solve(x, modes), progress, fits_delay) for x in experiments)])


def levelled(first: Solution, progress: Progress, locked: Array | None = None) -> Solution:
    """Minimise the largest weighted error by Lawson's reweighting, and return the best fit.

    That fit's experiment has the weights that led to it.
    """
    experiment, solution = first.experiment, first
    best, least, emphasis = first, np.inf, np.ones(experiment.outputs.shape)
    for _ in range(_LAWSON_ROUNDS):
        errors = (
            np.abs(experiment.outputs - solution.predict(experiment)) * experiment.weights / experiment.scales
        )
        if errors.max() < least:
            best, least = solution, errors.max()
        if not errors.any():
            break
        emphasis = emphasis * errors / errors.max()
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-8)
        reweighted = replace(experiment, weights=experiment.weights * np.sqrt(emphasis))
        solution = descend(Solution(reweighted, solution.modes), progress, 3, 1e-4, locked=locked)
    return best


def longest_harmless_delay(undelayed: Solution, progress: Progress) -> float:
    """Estimate the dead time as the longest delay that does not spoil the fit.

    With poles to spare, any delay up to the dead time fits as well as none, and a longer one does not.
    """
    for view in undelayed.experiment.shortened:  # A delay that the averages cannot resolve is sought again.
        if (delay := _harmless_delay_in(view, undelayed.modes, progress)) > 2 * view.shortest_step:
            break
    return delay


def _harmless_delay_in(experiment: Experiment, undelayed: Modes, progress: Progress) -> float:
    experiment = replace(experiment, has_feedthrough=False, sample_time=0.0)
    if not experiment.runs[0].is_step:
        experiment = replace(experiment, start="free")
    modes = with_spare_poles(experiment, undelayed)

    def cost(delay: float) -> float:
        progress.check()
        return Solution(replace(experiment, delay=delay), modes).cost

    return last_harmless_delay(experiment, cost)


def with_spare_poles(experiment: Experiment, modes: Modes) -> Modes:
    """Keep the resonances, and add enough real poles to follow any response that does not oscillate."""
    room = len(experiment.outputs) // (4 * (experiment.inputs + 1))
    return replace(modes[modes.pairs], directions=None) + spread_poles(experiment, min(8, max(room, 1)))


def last_harmless_delay(experiment: Experiment, cost: Callable[[float], float]) -> float:
    """Find the longest delay whose `cost` is nearly the least."""
    shortest = min(experiment.shortest_step, experiment.duration / 4)
    delays = np.r_[0, np.geomspace(shortest, experiment.duration / 2, _DELAYS)]
    for _ in range(2):
        costs = np.array([cost(delay) for delay in delays.tolist()])
        last = np.flatnonzero(costs <= _KNEE * costs.min())[-1]
        found = float(delays[last])
        delays = np.linspace(delays[max(last - 1, 0)], delays[min(last + 1, len(delays) - 1)], _DELAYS)
    return found
