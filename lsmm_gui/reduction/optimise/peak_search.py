"""Looking for the poles with the least peak error.

Candidates race each other on the lowest of `POWERS`, and each is given up once it cannot catch the leader.
1. The Hankel-norm approximation, whose error is nearly level, and the least squares optimum.
2. If the feedthrough is kept: the leader with its weakest modes replaced by fast real poles. These act as a
   constant, which can halve the peak of a resonance that is left out, and no descent leads there.
3. The leader with a mode exchanged, for as long as that helps.
The winner then goes on to the next power. The last is left until the points have been refined.

A blend with the H2 error has its minima near those of the H2 error. So its search makes its exchanges by
least squares, where steps are cheap, and only the candidates of step 1 race.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.levenberg_marquardt import Outcome
from lsmm_gui.reduction.optimise.minimax import error_sizes, lower_norm, peak_of, value_of
from lsmm_gui.reduction.optimise.search import BURST, POWERS, Search, ranked
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems import plane

_LEVELLING = 8, 0.01, 3  # The power, tolerance and steps that bring fixed poles' outputs near enough to race.
_RACE = 0.008, 25  # The tolerance and steps that tell two candidates apart.
# The tolerance of the descent, for each power.
_FINISH = {8: 0.01, 20: 0.0025, 24: 0.002, 80: 6e-4, 320: 3e-4}
_MOST_STEPS = 60  # The most steps of that descent.
_BLEND_POWERS = 8, 20
_IN_REACH = 1.6  # A level start that is worse than the leader by more than this factor does not catch up.
_ROUNDS, _NEIGHBOURS = 4, 3  # Exchanges in a row, and those tried for each. More seldom succeed.
_GAIN = 0.995  # An exchange that gains less has most likely led back to the same minimum.
_SAME_COST = 0.002  # Least squares minima that differ by less are taken to be the same.
_FAST, _SPREAD = 3, 1.3  # Fast poles start this much beyond the others, and this much apart.


@dataclass(frozen=True)
class PeakSearch(Search):
    """The search for poles that minimise the peak error, or its `blend` with the H2 error."""

    blend: Blend | None = None

    @property
    def powers(self) -> tuple[int, ...]:
        """The rising exponents p of the p-norms that are minimised in turn to approach the peak error.

        A blend in which the peak has at most half the share gains nothing from high ones.
        """
        return _BLEND_POWERS if self.blend and self.blend.peak_share <= 0.5 else POWERS

    def all_round(self, starts: list[Poles], level: list[Poles]) -> Outcome:
        """Search for the poles that minimise the blend of the peak error and the H2 error.

        The `starts` first descend to the least H2 error. The `level` starts, whose error is already nearly
        flat over frequency, then compete with that result.
        """
        assert self.blend is not None
        squares = self.problem.weighted(np.where(self.problem.pinned, 1, self.blend.weights))
        # The pins wait, or the descent would spend a slow pole on them before it has placed the others.
        free = Search(squares.only(squares.ordinary), self.order, self.known, self.progress, is_quick=True)
        minima = free.rough_minima(starts, BURST)
        minima += [free.descend_roughly(fit, BURST) for fit in free.neighbours(minima[0].fit)]
        pinned = [LinearFit(squares, outcome.fit.poles) for outcome in ranked(minima)]
        first = min(pinned, key=self.value) if len(pinned) > 1 else pinned[0]
        best = self._challenge(None, first.restated(self.problem))
        if first is not pinned[0]:
            best = self._challenge(best, pinned[0].restated(self.problem))
        for fit in map(self.start, level):
            if value_of(fit, self.powers[0], self.blend) < _IN_REACH * best.value:
                best = self._challenge(best, self._level_outputs(fit))
        return self.minimise_norm(best.fit, self.powers[1])

    def _challenge(self, leader: Outcome | None, fit: LinearFit) -> Outcome:
        """Optimise `fit` while it may still beat `leader`, the best so far, and return the better one."""
        rival = leader.value if leader else np.inf
        found = lower_norm(fit, self.powers[0], *_RACE, self.progress, rival, blend=self.blend)
        return ranked([leader, found])[0] if leader else found

    def peak(self, starts: list[Poles], level: list[Poles]) -> Outcome:
        """Search for the poles with the least peak error, by descending from each start and exchanging modes.

        The `starts` first descend by least squares. The `level` starts, whose error is already nearly flat
        over frequency, do not.
        """
        best = None
        for fit in map(self.start, level):
            best = self._challenge(best, self._level_outputs(fit))
        least = self.rough_minima(starts, 2 * BURST)[0].fit
        best, costs = self._challenge(best, least), [least.cost]
        for poles in self._with_fast_poles(best.fit.poles):
            best = self._challenge(best, self._level_outputs(LinearFit(self.problem, poles)))
        for _ in range(_ROUNDS):
            if (leader := best).value ** 2 <= self.problem.exact_cost:
                break
            for fit in self._descended_neighbours(leader.fit):
                if all(abs(fit.cost - cost) > _SAME_COST * cost for cost in costs):
                    best = self._challenge(best, fit)
                costs.append(fit.cost)
                if best.value < _GAIN * leader.value:
                    break
            else:
                break
        return self.minimise_norm(best.fit, self.powers[1])

    def fixed(self, poles: Poles) -> Outcome:
        return self.minimise_norm(
            self.minimise_norm(super().fixed(poles).fit, self.powers[0]).fit, self.powers[1]
        )

    def resume(self, poles: Poles) -> Outcome:
        """Descend from the poles of an earlier peak search, without the least squares that would spoil
        them."""
        raced = self._challenge(None, self._level_outputs(self.start(poles)))
        return self.minimise_norm(raced.fit, self.powers[1])

    def value(self, fit: LinearFit) -> float:
        peak = peak_of(self.problem, fit)
        if self.blend is None:
            return peak
        squares = (np.abs(fit.errors_in(self.problem)) ** 2).sum(axis=0)
        return self.blend.value(peak, self.blend.h2(squares))

    def minimise_norm(self, fit: LinearFit, power: int) -> Outcome:
        return lower_norm(fit, power, _FINISH[power], _MOST_STEPS, self.progress, blend=self.blend)

    def _level_outputs(self, fit: LinearFit) -> LinearFit:
        return lower_norm(fit, *_LEVELLING, self.progress, frozen=True, blend=self.blend).fit

    def _with_fast_poles(self, poles: Poles) -> Iterator[Poles]:
        """Yield sets of poles in which the weakest modes are replaced by fast real poles.

        These act as a constant term, so nothing is yielded if the problem already fits one.
        """
        if self.problem.fits_constant:
            return
        fit, region = LinearFit(self.problem, poles), self.problem.region
        while len(fit.poles) > 1 and len(spare := exchanges.removals(fit)):
            fit = exchanges.without(fit, spare[0])
            if (room := self.order - fit.poles.states) > min(self.problem.shape):
                return
            freed = LinearFit(replace(self.problem, fits_constant=True), fit.poles)
            constant = self._level_outputs(freed).constant
            rate = _FAST * np.abs(plane.to_half_plane(fit.poles.values, region.sample_time)).max()
            directions = np.linalg.svd(constant)[2][:room]
            yield fit.poles + region.free_poles(-rate * _SPREAD ** np.arange(room), directions)

    def _descended_neighbours(self, fit: LinearFit) -> Iterator[LinearFit]:
        """Yield fits in which a mode is exchanged for one near the error's peaks, after a short descent."""
        sizes, plain = error_sizes(self.problem, fit), LinearFit(self.problem, fit.poles)
        neighbours = self.neighbours(plain, (sizes / sizes.max()) ** 2, _NEIGHBOURS)
        return (self.descend_roughly(neighbour, BURST).fit for neighbour in neighbours)
