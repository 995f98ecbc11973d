"""Looking for the poles with the least peak error.

Candidates race each other on the lowest of `POWERS`, and each is given up once it cannot catch the leader.
1. The Hankel-norm approximation, whose error is nearly level, and the least squares optimum.
2. If the feedthrough is kept: the leader with its weakest modes replaced by fast real poles. These act as a
   constant, which can halve the peak of a resonance that is left out, and no descent leads there.
3. The leader with a mode exchanged, for as long as that helps.
The best two then go on to the next power. The last is left until the points have been refined.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.levenberg_marquardt import Outcome
from lsmm_gui.reduction.optimise.minimax import error_sizes, lower_norm, peak_of, value_of
from lsmm_gui.reduction.optimise.search import BURST, POWERS, Search, ranked
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_LEVELLING = 8, 0.01, 3  # The power, tolerance and steps that bring fixed poles' outputs near enough to race.
_RACE = 0.008, 25  # The tolerance and steps that tell two candidates apart.
_FINISH = 0.1, 60  # The same for the later powers; this tolerance is in units of 1/power.
_BLEND_POWERS = 8, 20
_BLEND_NEIGHBOURS = 2  # Exchanges tried on the least H2 error.
_PROMISING = 2  # One that costs less than this many times as much is worth a descent.
_IN_REACH = 1.6  # A level start that is worse than the leader by more than this factor does not catch up.
_ROUNDS, _NEIGHBOURS = 4, 3  # Exchanges in a row, and least squares ones tried for each. More seldom succeed.
_GAIN = 0.995  # An exchange that gains less has most likely led back to the same minimum.
_SAME_COST = 0.002  # Least squares minima that differ by less are taken to be the same.
_CLOSE = 1.1  # A runner-up within this factor may still win at a higher power.
_FAST, _SPREAD = 3, 1.3  # Fast poles start this much beyond the others, and this much apart.


@dataclass(frozen=True)
class PeakSearch(Search):
    blend: Blend | None = None

    @property
    def powers(self) -> tuple[int, ...]:
        """The powers of the norms that lead up to the peak. An even blend gains nothing from high ones."""
        return _BLEND_POWERS if self.blend and self.blend.peak_share <= 0.5 else POWERS

    def all_round(self, starts: list[Poles], level: list[Poles]) -> Outcome:
        """Minimise the blend from the least H2 error, and from the starts with a nearly `level` error."""
        assert self.blend is not None
        squares = self.problem.weighted(np.where(self.problem.pinned, 1, self.blend.weights))
        # The pins wait, or the descent would spend a slow pole on them before it has placed the others.
        free = Search(squares.only(squares.ordinary), self.order, self.known, self.progress, is_quick=True)
        minima = [outcome.fit for outcome in free.rough_minima(starts, BURST)]
        least = minima[0]
        for neighbour in free.neighbours(least, tried=_BLEND_NEIGHBOURS):
            if neighbour.cost < _PROMISING * least.cost:
                least = min(least, free.descend_roughly(neighbour, BURST).fit, key=lambda fit: fit.cost)
        pinned = [LinearFit(squares, fit.poles) for fit in dict.fromkeys([least, *minima])]
        first = min(pinned, key=self.value) if len(pinned) > 1 else pinned[0]
        best = self._race(first.restated(self.problem))
        if first is not pinned[0]:
            best = ranked([best, self._race(pinned[0].restated(self.problem), best.value)])[0]
        for fit in map(self.start, level):
            if value_of(fit, self.powers[0], self.blend) < _IN_REACH * best.value:
                best = ranked([best, self._race(self._level_outputs(fit), best.value)])[0]
        return self.minimise_norm(best.fit, self.powers[1])

    def _race(self, fit: LinearFit, rival: float = np.inf) -> Outcome:
        return lower_norm(fit, self.powers[0], *_RACE, self.progress, rival, blend=self.blend)

    def peak(self, starts: list[Poles], level: list[Poles]) -> Outcome:
        """Minimise the peak. The `level` starts skip the least squares descent, which would spoil them."""
        field, costs = list[Outcome](), list[float]()

        def enter(fit: LinearFit) -> Outcome:
            rival = min((x.value for x in field), default=np.inf)
            field.append(self._race(fit, rival))
            return field[-1]

        def is_new(fit: LinearFit) -> bool:
            costs.append(fit.cost)
            return all(abs(fit.cost - cost) > _SAME_COST * cost for cost in costs[:-1])

        for poles in level:
            enter(self._level_outputs(self.start(poles)))
        least = self.rough_minima(starts, 2 * BURST)[0].fit
        costs.append(least.cost)
        enter(least)
        for poles in self._with_fast_poles(ranked(field)[0].fit.poles):
            enter(self._level_outputs(LinearFit(self.problem, poles)))
        best = ranked(field)[0]
        for _ in range(_ROUNDS):
            if best.value**2 <= self.problem.exact_cost:
                break
            neighbours = filter(is_new, self._descended_neighbours(best.fit))
            trials = map(enter, chain(self._swap_one_pair(best.fit), neighbours))
            if (better := next((x for x in trials if x.value < _GAIN * best.value), None)) is None:
                break
            best = better
        leader, *others = ranked(field)
        best = self.minimise_norm(leader.fit, self.powers[1])
        for other in [x for x in others if leader.value / _GAIN < x.value < _CLOSE * leader.value][:1]:
            best = ranked([best, self.minimise_norm(other.fit, self.powers[1], best.value)])[0]
        return best

    def fixed(self, poles: Poles) -> Outcome:
        return self.minimise_norm(
            self.minimise_norm(super().fixed(poles).fit, self.powers[0]).fit, self.powers[1]
        )

    def resume(self, poles: Poles) -> Outcome:
        """Go on from poles that were chosen for a peak, without the least squares that would spoil them."""
        return self.minimise_norm(self._race(self._level_outputs(self.start(poles))).fit, self.powers[1])

    def value(self, fit: LinearFit) -> float:
        peak = peak_of(self.problem, fit)
        if self.blend is None:
            return peak
        squares = (np.abs(fit.errors_in(self.problem)) ** 2).sum(axis=0)
        return self.blend.value(peak, self.blend.h2(squares))

    def minimise_norm(self, fit: LinearFit, power: float, rival: float = np.inf) -> Outcome:
        tolerance, steps = _FINISH[0] / power, _FINISH[1]
        return lower_norm(fit, power, tolerance, steps, self.progress, rival, blend=self.blend)

    def _level_outputs(self, fit: LinearFit) -> LinearFit:
        return lower_norm(fit, *_LEVELLING, self.progress, frozen=True, blend=self.blend).fit

    def _with_fast_poles(self, poles: Poles) -> Iterator[Poles]:
        """Swap the weakest modes for fast real poles, which imitate the best constant for the others."""
        if self.problem.fits_constant:
            return
        fit, region = LinearFit(self.problem, poles), self.problem.region
        while len(fit.poles) > 1 and len(spare := exchanges.removals(fit)):
            fit = exchanges.without(fit, spare[0])
            if (room := self.order - fit.poles.states) > min(self.problem.shape):
                return
            constant = self._level_outputs(
                LinearFit(replace(self.problem, fits_constant=True), fit.poles)
            ).constant
            rate = _FAST * np.abs(plane.to_half_plane(fit.poles.values, region.sample_time)).max()
            directions = np.linalg.svd(constant)[2][:room]
            yield fit.poles + region.free_poles(-rate * _SPREAD ** np.arange(room), directions)

    def _swap_one_pair(self, fit: LinearFit) -> Iterator[LinearFit]:
        """Put a pair where the error peaks in place of the least useful one, and leave all else as it is."""
        useful = exchanges.additions(fit, self.known, True, self._heights(fit) ** _LEVELLING[0])
        for added in islice((x for x in useful if x.pair[0]), 1):
            both = LinearFit(self.problem, fit.poles + added)
            for mode in [x for x in exchanges.removals(both) if x < len(fit.poles) and fit.poles.pair[x]][:1]:
                yield self._level_outputs(exchanges.without(both, mode))

    def _descended_neighbours(self, fit: LinearFit) -> Iterator[LinearFit]:
        """The least squares neighbours, in which all poles have made room for the newcomer."""
        neighbours = self.neighbours(LinearFit(self.problem, fit.poles), self._heights(fit) ** 2, _NEIGHBOURS)
        return (self.descend_roughly(neighbour, BURST).fit for neighbour in neighbours)

    def _heights(self, fit: LinearFit) -> Array:
        """The error of each row as a fraction of the peak."""
        sizes = error_sizes(self.problem, fit)
        return sizes / sizes.max()
