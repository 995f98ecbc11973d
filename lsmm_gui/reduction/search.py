"""Looking for the best poles among many local minima: several starts, then exchanges of poles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction import moves
from lsmm_gui.reduction.conditions import coincide
from lsmm_gui.reduction.descent import Outcome, descend
from lsmm_gui.reduction.minimax import flatten, peak_of, scaled_errors
from lsmm_gui.reduction.poles import Poles
from lsmm_gui.reduction.problem import Problem
from lsmm_gui.reduction.projection import Projection
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

POWERS = (5, 14, 45, 150, 600)
"""The norms that lead up to the peak."""
_ROUGH, _FINE = 3e-3, 1e-5


def _best(outcomes: list[Outcome]) -> list[Outcome]:
    """Best first, without repeats of one minimum. Near-ties keep their order, so rounding cannot decide."""
    ranked: list[Outcome] = []
    for outcome in outcomes:
        if np.isfinite(outcome.value) and all(abs(outcome.value - x.value) > 1e-4 * x.value for x in ranked):
            ranked.append(outcome)
    return sorted(ranked or outcomes, key=lambda outcome: outcome.value)


@dataclass(frozen=True)
class Search:
    problem: Problem
    order: int
    known: Array
    """Poles of the system, as candidates."""
    progress: Progress

    def least_squares(self, starts: list[Poles]) -> Outcome:
        best = self.local_minima(starts)[0]
        return descend(best.fit, _FINE, 200, self.progress)

    def local_minima(self, starts: list[Poles]) -> list[Outcome]:
        """Rough ones, best first."""
        found = _best([self._settle(self.start(poles), 8) for poles in starts])
        close = [x for x in found[:2] if x.value < 2 * found[0].value]
        found = _best(
            [self._settle(x.fit, 30) if not x.converged else x for x in close] + found[len(close) :]
        )
        best = found[0]
        for _ in range(self.order):
            if best.fit.is_exact:
                break
            trials = (self._settle(fit, 12, best.value) for fit in self._neighbours(best.fit))
            if (better := next((x for x in trials if x.value < 0.99 * best.value), None)) is None:
                break
            best = better if better.converged else self._settle(better.fit, 30)
        return _best([best, *found])

    def peak(self, starts: list[Poles], level: list[Poles]) -> Outcome:
        """`level` are starts whose error is already nearly level, which a least squares descent would spoil."""
        fits = [outcome.fit for outcome in self.local_minima(starts)[:2]]
        field = [self._climb(fit, POWERS[:2]) for fit in fits]
        for poles in level:
            fit = flatten(self.problem, self.start(poles), POWERS[0], 4, self.progress, frozen=True).fit
            field.append(self._climb(fit, POWERS[1:2]))
        field = _best(field)
        best = field[0]
        for _ in range(3):
            trials = (self._climb(fit, POWERS[:2]) for fit in self._peak_neighbours(best.fit))
            if (better := next((x for x in trials if x.value < 0.99 * best.value), None)) is None:
                break
            best = better
        field = [x for x in _best([best, *field])[:3] if x.value < 1.1 * best.value]
        best = _best([self._climb(outcome.fit, POWERS[2:3]) for outcome in field])[0]
        return self._climb(best.fit, POWERS[3:])

    def resume(self, previous: Projection, peak: bool) -> Outcome:
        """Carry a solution over to this problem, which has more points."""
        fit = Projection(self.problem, previous.poles)
        if not peak:
            return descend(fit, _FINE, 200, self.progress)
        same = replace(self.problem, values=previous.evaluate(self.problem))
        return self._climb(Projection(same, previous.poles), POWERS[2:])

    def fixed(self, poles: Poles, peak: bool) -> Outcome:
        """The best model with these poles. With several inputs, their directions are still free."""
        outcome = descend(Projection(self.problem, poles), _FINE, 200, self.progress)
        return self._climb(outcome.fit, POWERS) if peak else outcome

    def against_unconfined(self, outcome: Outcome, starts: list[Poles], peak: bool) -> Outcome:
        """The system's own poles may be sharper than the points resolve. They may not move, but they
        may stay, so that the result is never worse than a start."""
        outcomes, region = [outcome], self.problem.region
        for poles in starts:
            sharp = region.is_sharp(poles.values) & ~poles.locked
            if sharp.any() and not coincide(self.problem.z, poles.values).any():
                fit = moves.resized(Projection(self.problem, poles), self.order, self.known)
                held = fit.poles.locking(fit.poles.locked | region.is_sharp(fit.poles.values))
                outcomes.append(self.fixed(held, peak))
        return _best(outcomes)[0]

    def start(self, poles: Poles) -> Projection:
        return moves.resized(
            Projection(self.problem, self.problem.region.confine(poles)), self.order, self.known
        )

    def _settle(self, fit: Projection, iterations: int, rival: float = np.inf) -> Outcome:
        """Gives up early on a trial that stays far above `rival`."""
        outcome = descend(fit, _ROUGH, min(iterations, 4), self.progress)
        if outcome.converged or outcome.value > 3 * rival:
            return outcome
        return descend(outcome.fit, _ROUGH, iterations - 4, self.progress)

    def _climb(self, fit: Projection, powers: tuple[int, ...]) -> Outcome:
        for power in powers:
            fit, value, converged = flatten(self.problem, fit, power, 60 if power > 20 else 25, self.progress)
        return Outcome(fit, value, converged)

    def _neighbours(self, fit: Projection, emphasis: Array | float = 1.0) -> Iterator[Projection]:
        """Models of the same order with a pole or two exchanged."""
        if fit.poles.locked.all():
            return
        for poles in islice(moves.regroupings(fit), 3):
            yield Projection(self.problem, poles)
        for added in islice(moves.additions(fit, self.known, self.order > 1, emphasis), 2):
            larger = descend(Projection(self.problem, fit.poles + added), _ROUGH, 3, self.progress).fit
            # Dropping the newcomer would lead back, so others must go even if they cost more.
            locked = larger.poles.locked.copy()
            locked[-1] = True
            if larger.poles[locked].states <= self.order:
                smaller = moves.resized(
                    Projection(self.problem, larger.poles.locking(locked)), self.order, self.known
                )
                yield Projection(
                    self.problem,
                    smaller.poles.locking(np.isin(smaller.poles.values, fit.poles.values[fit.poles.locked])),
                )

    def _peak_neighbours(self, fit: Projection) -> Iterator[Projection]:
        peak = peak_of(self.problem, fit)
        if peak**2 <= 1e4 * self.problem.negligible:
            return
        emphasis = np.minimum(plane.gain(scaled_errors(self.problem, fit)) / peak, 1) ** 2
        for neighbour in self._neighbours(Projection(self.problem, fit.poles), emphasis):
            yield self._settle(neighbour, 4).fit
