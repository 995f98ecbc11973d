"""The fit for many ports or many states.

1. Fit poles common to all channels, in growing numbers (`sequence`).
2. Cut the residues to their rank, and truncate to the order asked for. Take the best.
3. Move every pole and residue to the least squares optimum, under the bounds (`passivity`).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.demands import unmet, with_proof
from lsmm_gui.reduction.moments import pole_choice
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.multiport.common_poles import CommonPoles, fit_common_poles
from lsmm_gui.reduction.multiport.sequence import SHARES, FitSequence, bound_residues
from lsmm_gui.reduction.optimise.descent import Trial, refit_outputs
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.peak_search import PeakSearch
from lsmm_gui.reduction.optimise.search import POWERS
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.passivity.enforcement import constraints_of, fit_under_bounds, soften_pins
from lsmm_gui.reduction.passivity.outside import frequencies_outside
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.dense.modal import Modal, leading
from lsmm_gui.systems.model import Measured

_MOST_NEWTON = 1_000  # States times inputs and outputs, up to which Newton's method lowers a peak.
_STEPS, _DRAFT_STEPS = 8, 3  # Steps of vector fitting, for a result and for a draft.
_DRAFT_WORK = 3e7  # Samples × poles² × steps, for about a tenth of a second.
_AMPLE = 0.25  # A fit with this fraction of its truncation's error is as good a start as the data itself.
_NEARLY = 1.03  # An error within this factor of the best is not worth further work.
_EXCESS = 0.01  # The strength of the penalty by which starts are compared: a small excess is soon removed.
_SPARE = 1.35  # The modes to truncate from have this many states for each one asked for.
_ALWAYS_BALANCED = 1_000  # This many states are always affordable.
# These factors narrow the gaps between the points, inside and outside the data, so that the region admits
# sharper poles.
_FINER_INSIDE, _FINER_OUTSIDE = 0.6, 0.05

_sequences = Caches[FitSequence](2)


def fit_with_common_poles(setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Yield candidate models for a system with many ports or states, starting from vector fitting.

    Poles common to all channels are fitted, and that model is truncated to the order. Its poles and residues
    are then optimised under the bounds. Poles in `start` replace the vector fit and the truncation.
    """
    settings = setup.settings
    locked = pole_choice.typed_poles(np.array(settings.poles, complex), setup.modes)
    conditions = setup.first_conditions(0.0, locked.values)
    pole_choice.refuse_poles_on_points(locked, conditions, settings)
    strict = setup.problem(conditions, settings.order)
    limits.require_memory(200 * settings.order * (len(strict.z) + 4 * settings.order), "This order")
    problem = _widen_region(strict)
    starts = _Starts(setup, strict, soften_pins(problem), locked)
    if setup.draft:
        yield Candidate(setup.as_fit(conditions, starts.draft(start).model))
        return
    model = starts.best().model if start is None else starts.from_poles(start).model
    found = fit_under_bounds(setup, conditions, problem, model)
    free = refit_outputs(problem.only(problem.ordinary), model, setup.progress).model
    yield replace(_finish_peak(setup, problem, found), unforced=setup.as_fit(conditions, free))
    # Symmetric residues may leave too little freedom for the pins.
    if model.symmetric and problem.pinned.any():
        asymmetric = fit_under_bounds(setup, conditions, problem, replace(model, symmetric=False))
        yield replace(asymmetric, reciprocal=True)


def _finish_peak(setup: Setup, problem: Problem, found: Candidate) -> Candidate:
    """Lower a candidate's peak error further by Newton's method, as the pole search does.

    That method ignores bounds and symmetry. So a candidate that must keep those is returned as Lawson's
    reweighting left it.
    """
    poles, conditions = found.fit.poles, found.fit.conditions
    is_held_back = found.reciprocal or setup.bounds.asked
    if is_held_back or not (setup.by_peak and poles and poles.states * sum(problem.shape) <= _MOST_NEWTON):
        return found
    known, blend = setup.reference.prominent_poles, setup.blend(conditions)
    search = PeakSearch(problem, poles.states, known, setup.progress, blend)
    errors = found.fit.errors.mT if setup.transposed else found.fit.errors
    model = LinearFit(problem, poles, replace(problem, values=problem.values - errors).scaled_values)
    for power in POWERS[:2]:
        model, _, converged = search.minimise_norm(model, power)
    fit = replace(setup.fit(conditions, problem, model.poles, model), converged=converged)
    better = with_proof(setup, Candidate(fit))
    return found if unmet(setup, better) else better


def _widen_region(problem: Problem) -> Problem:
    """Widen the region to admit poles that truncation moved slightly outside it.

    Moving them back would spoil the cancellation between their terms.
    """
    region, own = problem.region, problem.frequencies
    inside = (region.middles > own.min()) & (region.middles < own.max())
    gaps = region.gaps * np.where(inside, _FINER_INSIDE, _FINER_OUTSIDE)
    return replace(problem, region=replace(region, gaps=gaps, fastest=10 * region.fastest))


class _Starts:
    """Models of the order asked for, from which the descent can start."""

    def __init__(self, setup: Setup, strict: Problem, problem: Problem, locked: Poles) -> None:
        self.setup, self.problem, self.locked, self.progress = setup, problem, locked, setup.progress
        self.order, self.width = setup.settings.order - locked.states, min(problem.shape)
        plain = strict.only((strict.orders == 0) & strict.ordinary)
        w, self.constraints = frequencies_outside(plain), constraints_of(setup)
        self._guarded = w[self.constraints.limits_gain(w)]
        facts = plain.z, plain.scale, self._guarded, plain.fits_constant, *vars(plain.region).values()
        key = tuple(np.asarray(fact).tobytes() for fact in facts)
        known = _sequences[setup.validator]
        self.sequence = known.fetch(key, lambda: FitSequence(plain, self._guarded, _STEPS))
        self.first = max(-(-self.order // self.width), 2)

    def from_poles(self, poles: Poles) -> Trial:
        shape = self.problem.shape
        model = Expansion(poles, np.zeros((len(poles), shape[0]), complex), np.zeros(shape))
        trial = refit_outputs(self.problem, model, self.progress)
        if self.setup.draft or not self.setup.is_reciprocal(self.problem, np.sqrt(trial.cost)):
            return trial
        return refit_outputs(self.problem, trial.model.symmetrised(), self.progress)

    def draft(self, previous: Poles | None) -> Trial:
        shape = self.problem.shape
        if previous is not None and self._can_start_from(previous):
            return self.from_poles(previous)
        if not isinstance(self.setup.reference.system, Measured):
            return self._trials(self._dominant(self.order), np.zeros(shape), False)[1]
        problem = self.sequence.problem
        affordable = int(np.sqrt(_DRAFT_WORK / _DRAFT_STEPS / len(problem.z)))
        count = max(min(affordable, self.order, self.sequence.most), self.first)
        steps = min(int(_DRAFT_WORK / (len(problem.z) * count**2)), _DRAFT_STEPS)
        fit = fit_common_poles(problem, self._guarded, count, steps, self.progress)
        return self._trials(replace(fit, error=0.0).cut_to_rank(self.order), fit.D, False)[1]

    def best(self) -> Trial:
        most = max(int(_SPARE * self.order), _ALWAYS_BALANCED)
        if not isinstance(self.setup.reference.system, Measured):
            symmetric, D = self.setup.is_reciprocal(self.problem, 0.0), np.zeros(self.problem.shape)
            return self._best_truncation(self._dominant(2 * most), D, symmetric, 0.0, True)
        fit, symmetric = self._best_common_poles(most)
        fit = bound_residues(fit, self.sequence.problem, self.constraints, self.progress)
        fit = fit.symmetrised() if symmetric else fit
        return self._best_truncation(fit.cut_to_rank(most, self.order), fit.D, symmetric, fit.error, True)

    def _can_start_from(self, previous: Poles) -> bool:
        alike = previous.states == self.order and previous.directions.shape[1] == self.problem.shape[1]
        return alike and not len(self.locked) and not previous.chained.any()

    def _best_common_poles(self, most: int) -> tuple[CommonPoles, bool]:
        """Fit more and more common poles, and return the first fit whose truncation is nearly the best.

        Also return whether the model should be symmetric. Each fit is cut to `most` states before truncation.
        """
        found = []
        for fit in self.sequence.grow(self.first, int(_SPARE * self.order), self.progress):
            symmetric = self.setup.is_reciprocal(self.problem, fit.error)
            fit = fit.symmetrised() if symmetric else fit
            modal = fit.cut_to_rank(most, self.order)
            error = np.sqrt(self._best_truncation(modal, fit.D, symmetric, fit.error, False).cost)
            found.append((error, fit, symmetric))
            if fit.error <= _AMPLE * error or modal.states >= most - 1:
                break
        least = min(x[0] for x in found)
        return next(x[1:] for x in found if x[0] <= _NEARLY * least)

    def _best_truncation(
        self, modal: Modal, D: Array, symmetric: bool, error: float, thorough: bool
    ) -> Trial:
        """Truncate `modal` to the order in several ways, and return the best.

        The trials stop once one adds almost nothing to `error`, which is that of `modal` itself.
        """

        def merit(trial: Trial) -> tuple[bool, float]:
            short = trial.model.poles.states < min(self.order, modal.states)
            return short and thorough, trial.merit(_EXCESS) if thorough else trial.cost

        trials = self._trials(leading(modal, np.arange(len(modal)), self.order), D, symmetric)
        if symmetric and modal.states > self.order:  # The data's asymmetry is no fault of the cut.
            error = max(error, np.sqrt(Trial(self.problem, self.constraints, Expansion.of(modal, D)).cost))
        for share in SHARES[: len(SHARES) if thorough else 1] if modal.states > self.order else ():
            if min(map(merit, trials)) <= (False, (_NEARLY * error) ** 2):
                break
            truncated = self.sequence.truncated(modal, share, self.order, self.progress)
            trials += self._trials(truncated, D, symmetric)
        return min(trials, key=merit)

    def _dominant(self, states: int) -> Modal:
        return leading(self.setup.modes, np.argsort(-self.setup.reference.heights, kind="stable"), states)

    def _trials(self, modal: Modal, D: Array, symmetric: bool) -> list[Trial]:
        """Make two starts from these modes: one with their own residues, and one with refitted residues.

        The first stays nearer to the bounds, and the second has the smaller error.
        """
        model, locked = Expansion.of(modal, D), self.locked
        poles = locked + self.problem.region.confine(model.poles)
        left = np.vstack([np.zeros((len(locked), len(D))), model.left])
        model = Expansion(poles, left, D * self.problem.fits_constant)
        model = model.symmetrised() if symmetric and not poles.chained.any() else model
        models = model, refit_outputs(self.problem, model, self.progress).model
        return [Trial(self.problem, self.constraints, x) for x in models]
