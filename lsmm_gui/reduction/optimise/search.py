"""Looking for the poles with the least sum of squared errors, among many local minima.

1. Bring each start to the right order, and descend from it a little (`levenberg_marquardt`).
2. In the best, try the changes that no descent can make (`exchanges`): turn a pair into real poles or
   back, and put the most promising new mode in place of the least useful. Keep the first that ends
   lower, and repeat until none does.
3. Descend from the winner to full accuracy. If that takes long, the poles have moved far or crawl past a
   double pole, so go back to step 2.

The search is local, so it may miss the least of the minima.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.conditions import coincide
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.levenberg_marquardt import Outcome, descend
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems.arrays import Array

POWERS = (24, 80, 320)
"""The powers p of the norms that lead up to the peak. The first already ranks candidates as the peak does,
and the minimiser of the last has a peak within about 0.2 % of the least."""
BURST = 4
"""The steps that a descent takes between two checks of its progress. They bring most of what it will gain."""
_ROUGH = 3e-3  # This tolerance on the cost is enough to rank minima.
_FINE = 1e-5, 200  # The tolerance and the most steps of the final descent.
_LEGS = 4  # Those steps are taken in this many legs, with exchanges before each.
_TIE = 1e-4  # Values this close are one minimum reached twice.
_HOPELESS = 3  # A trial that costs this many times its rival after a burst does not catch up.
_DEAR = 1.4  # Nor does a new pair that multiplies the cost by this before any descent. A real pole may.
_GAIN = 1 - _ROUGH  # An exchange that gains less has led back to the same minimum.
_REGROUPINGS, _NEWCOMERS = 4, 2  # Exchanges of each kind. They come in order of promise.
_NEARLY_DOUBLE = 0.45  # Poles this near to a double pole, for their size, may do better as the other kind.


def ranked(outcomes: list[Outcome]) -> list[Outcome]:
    """Sort the distinct minima, best first. Near-ties keep their order, so rounding cannot decide."""
    distinct: list[Outcome] = []
    for outcome in outcomes:
        is_new = all(abs(outcome.value - x.value) > _TIE * x.value for x in distinct)
        if is_new and np.isfinite(outcome.value):
            distinct.append(outcome)
    return sorted(distinct or outcomes, key=lambda outcome: outcome.value)


@dataclass(frozen=True)
class Search:
    """The search for `order` poles that minimise the sum of squares of a problem."""

    problem: Problem
    order: int
    known: Array
    """Poles of the system, which are tried when a mode is added."""
    progress: Progress
    is_quick: bool = field(default=False, kw_only=True)
    """Whether fewer exchanges are tried, and those that look hopeless are skipped."""

    def least_squares(self, starts: list[Poles]) -> Outcome:
        """Search for the poles with the least sum of squared errors, and return the best local minimum found.

        Descend a little from each start, improve the best by exchanging poles, and then converge fully.
        """
        tolerance, steps = _FINE
        best = self.rough_minima(starts, 3 * BURST)[0]
        for _ in range(_LEGS):
            best = descend(self._improve_by_exchanges(best).fit, tolerance, steps // _LEGS, self.progress)
            if best.converged:
                break
        return best

    def fixed(self, poles: Poles) -> Outcome:
        """Descend from these poles to the nearest minimum, without exchanges.

        Locked poles stay in place, but with several inputs their directions can still turn.
        """
        return descend(LinearFit(self.problem, poles), *_FINE, self.progress)

    def resume(self, poles: Poles) -> Outcome:
        """Descend to the minimum nearest to the poles of an earlier search."""
        return self.fixed(self.start(poles).poles)

    def value(self, fit: LinearFit) -> float:
        return float(np.sqrt(fit.cost))

    def try_sharp_poles(self, outcome: Outcome, starts: list[Poles]) -> Outcome:
        """Descend from each start with its very lightly damped poles locked, and return the best of these
        results and `outcome`.

        The system's own resonances may be narrower than the points resolve. Such poles may stay in the model,
        but they may not move.
        """
        outcomes, region = [outcome], self.problem.region
        for poles in starts:
            sharp = region.is_sharp(poles.values) & ~poles.locked
            if sharp.any() and not coincide(self.problem.z, poles.values).any():
                fit = exchanges.resize(LinearFit(self.problem, poles), self.order, self.known)
                held = fit.poles.locking(fit.poles.locked | region.is_sharp(fit.poles.values))
                outcomes.append(self.fixed(held))
        return ranked(outcomes)[0]

    def start(self, poles: Poles, steps: int = 0) -> LinearFit:
        """Fit these poles after adding or dropping some to reach the order.

        If there are too many, they first take `steps` steps of a descent.
        """
        fit = LinearFit(self.problem, self.problem.region.confine(poles))
        if poles.states > self.order:
            fit = self._settled(fit, steps)
        return exchanges.resize(fit, self.order, self.known)

    def rough_minima(self, starts: list[Poles], steps: int) -> list[Outcome]:
        """Descend a little from each start, and rank the outcomes."""
        return ranked([self.descend_roughly(self.start(poles, BURST), steps) for poles in starts])

    def descend_roughly(self, fit: LinearFit, steps: int, rival: float = np.inf) -> Outcome:
        """Descend for about `steps` steps, splitting any double poles that arise.

        It gives up early if the cost stays far above `rival`.
        """
        best = outcome = self._burst(fit)
        for _ in range(steps // BURST - 1):
            if best.value > _HOPELESS * rival or best.fit.is_exact:
                break
            poles = exchanges.split_double_poles(outcome.fit.poles, self.problem.region)
            tangled = poles is not outcome.fit.poles
            if outcome.converged and not tangled:
                break
            outcome = self._burst(LinearFit(self.problem, poles) if tangled else outcome.fit)
            best = min(outcome, best, key=lambda x: x.value)
        return best

    def neighbours(
        self, fit: LinearFit, emphasis: Array | float = 1.0, tried: int | None = None
    ) -> Iterator[LinearFit]:
        """Yield fits of the same order with a pole or two replaced, as new starts for a descent.

        Only the `tried` most promising replacements are made, or all if it is None. `emphasis` weights the
        errors when new poles are chosen.
        """
        return filter(None, islice(self._exchanged(fit, emphasis), tried))

    def _exchanged(self, fit: LinearFit, emphasis: Array | float) -> Iterator[LinearFit | None]:
        """Yield fits with a pole or two replaced, the most promising first, or None for a hopeless attempt.

        First pairs are turned into real poles or back. Then new modes take the place of the least useful.
        """
        if fit.poles.locked.all():
            return
        regrouped = exchanges.regroupings(fit.poles, self.problem.region, _NEARLY_DOUBLE)
        for poles in regrouped[: _REGROUPINGS // 2 if self.is_quick else _REGROUPINGS]:
            yield LinearFit(self.problem, poles)
        for added in islice(exchanges.additions(fit, self.known, self.order > 1, emphasis), _NEWCOMERS):
            if (fit.poles[fit.poles.locked] + added).states <= self.order:
                yield self._make_room_for(fit, added)

    def _burst(self, fit: LinearFit, steps: int = BURST) -> Outcome:
        return descend(fit, _ROUGH, steps, self.progress)

    def _settled(self, fit: LinearFit, steps: int = BURST) -> LinearFit:
        """Descend until the losses show which mode can be spared. For separate modes they do at once."""
        return fit if exchanges.are_separate(fit.poles, self.problem.region) else self._burst(fit, steps).fit

    def _improve_by_exchanges(self, outcome: Outcome) -> Outcome:
        for _ in range(self.order):
            if not outcome.converged:
                outcome = self.descend_roughly(outcome.fit, 7 * BURST)
            if outcome.fit.is_exact:
                break
            trials = (self.descend_roughly(x, 3 * BURST, outcome.value) for x in self.neighbours(outcome.fit))
            if (better := next((x for x in trials if x.value < _GAIN * outcome.value), None)) is None:
                break
            outcome = better
        return outcome

    def _make_room_for(self, fit: LinearFit, added: Poles) -> LinearFit | None:
        """Add the mode `added` to a fit, and drop the least useful other modes to get back to the order.

        The new mode stays even if it is the least useful, since dropping it would only restore `fit`. A quick
        search gives up and returns None for a pair whose exchange would raise the cost by the factor `_DEAR`.
        """
        poles, most = fit.poles + added, _DEAR * fit.cost
        while poles.states > self.order:
            larger = LinearFit(self.problem, poles)
            if self.is_quick and added.pair[0] and larger.cost + larger.losses[:-1].min() > most:
                return None
            larger = self._settled(larger)
            rank = exchanges.removals(larger)
            poles = larger.poles[np.arange(len(poles)) != rank[rank != len(poles) - 1][0]]
        return exchanges.resize(LinearFit(self.problem, poles), self.order, self.known)
