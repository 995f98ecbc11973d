"""The search for the best poles of one order.

1. Keep the part of the system that does not decay, and place the first points.
2. Search from several starts, and refine the points until they show the true error.
3. For a peak error, continue from any classical truncation that is better still, so that none beats ours.
4. A local search can end worse than it does at a lower order. So search the orders just below too,
   unless their Hankel singular values rule that out, and carry on from a better model if there is one.
   This depends on the settings alone, not on whether a family is being computed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.draft_pull import pulled_draft
from lsmm_gui.reduction.moments import pole_choice
from lsmm_gui.reduction.moments.conditions import Conditions, coincide
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.moments.unstable_part import keep_lasting
from lsmm_gui.reduction.optimise import exchanges
from lsmm_gui.reduction.optimise.minimax import peak_of
from lsmm_gui.reduction.optimise.peak_search import PeakSearch
from lsmm_gui.reduction.optimise.starts import Starts
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.refinement import ValidatedFit, improve_model, refine_points, search_on
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.reference.weighted_modes import WeightedModes, weighted_modes

# An order may be worse than the one below it by this factor, which is half of the rise that a family allows.
_RISE = 1.01
# Up to order 30 the two orders below are searched too, and up to 100 the one below. Each takes as long again.
_LOOK_BELOW = (30, 2), (100, 1)
_searches = Caches[ValidatedFit](8)  # For each validator, so that neighbouring orders share their work.
_weighted = Caches[WeightedModes | None](1)


class OptimalPoles:
    """The search for the poles of one reduction, in the steps above."""

    def __init__(self, setup: Setup) -> None:
        settings, validator, reference = setup.settings, setup.validator, setup.reference
        kept, undamped = keep_lasting(reference, settings, setup.progress)
        self.setup = setup = setup.keeping(kept)
        self.locked = pole_choice.typed_poles(np.r_[settings.poles, undamped], setup.modes)
        weighted = None
        if validator.weighting and not setup.draft:
            omega = validator.survey.omega
            gain = validator.weighting.gain(omega)
            weighted = _weighted[validator].fetch((), lambda: weighted_modes(reference, omega, gain))
        room = settings.order - setup.kept.states
        self.starts = Starts(reference, validator.span, weighted, room, self.locked.states, setup.progress)

    def fit(self, start: Poles | None) -> Fit:
        """Search for the poles, and return the fitted model.

        If the poles `start` suit the problem, the search only descends from them, and a draft takes them as
        they are.
        """
        setup, settings = self.setup, self.setup.settings
        if setup.draft:
            return self._draft(start)
        setup.progress.report(f"Searching for the best poles of order {settings.order}")
        if start is not None and self._can_start_from(start, (conditions := self._first_conditions(start)).z):
            search = search_on(setup, conditions, self.starts.order)
            return refine_points(setup, conditions, search, search.resume(start)).fit
        # Own points among automatic ones pull the model away from the least error, on purpose.
        comparable = setup.by_peak and setup.peak_share == 1 and not (settings.automatic and settings.points)
        depth = next((depth for top, depth in _LOOK_BELOW if settings.order <= top), 0)
        return self._search_down_to(depth if comparable else 0).fit

    def _draft(self, previous: Poles | None) -> Fit:
        setup, starts, conditions = self.setup, self.starts, self._first_conditions()
        search = search_on(setup, conditions, starts.order)
        if previous is not None and self._has_other_locks(previous):
            free = previous[~previous.locked & ~np.isin(previous.values, self.locked.values)]
            previous = search.start(self.locked + free).poles
        if previous is None or not self._can_start_from(previous, conditions.z):
            modals = starts.truncation or starts.fitted(self._untransposed(search.problem), False)
            previous = search.start([*self._with_locked_poles(modals), self.locked][0]).poles
        if setup.settings.pulling and setup.is_outnumbered(setup.automatic_frequencies(conditions)):
            return pulled_draft(setup, conditions, search, previous)
        return setup.fit(conditions, search.problem, previous)

    def _search_down_to(self, depth: int) -> ValidatedFit:
        """Search for the poles at this order, and check the result against up to `depth` lower orders.

        If a lower order has a clearly smaller error, its model is extended to this order and improved
        instead.
        """
        setup, settings = self.setup, self.setup.settings
        found = _searches[setup.validator].fetch(settings, self._search_this_order)
        whole_axis = settings.automatic and not setup.objective.is_relative and not setup.validator.has_band
        least = self.starts.least_peak(self.starts.order - 1) if whole_axis else 0.0
        if not depth or settings.order == 1 or found.error <= _RISE * least or found.solution.is_exact:
            return found
        try:
            below = OptimalPoles(setup.with_settings(order=settings.order - 1))
            if below.setup.kept.states != setup.kept.states or below.locked.states > below.starts.order:
                return found
            lower = below._search_down_to(depth - 1)
        except LsmmError:  # The lower order has no room for what the settings ask.
            return found
        if found.error <= _RISE * lower.error:
            return found
        return improve_model(setup, lower.conditions, lower.solution, self.starts.order)

    def _search_this_order(self) -> ValidatedFit:
        setup, starts, conditions = self.setup, self.starts, self._first_conditions()
        search = search_on(setup, conditions, starts.order)
        own = self._with_locked_poles(starts.truncation + starts.dominant(setup.objective.is_integral))
        # Balanced truncation knows nothing of a band or of these objectives' weights, so the data must lead.
        thorough = not starts.truncation or setup.validator.has_band or not setup.objective.follows_gain
        # The least squares optimum is only one candidate for the least peak, and not worth more starts.
        others = [] if setup.by_peak else starts.larger_truncation() + starts.interpolated()
        if thorough or not setup.by_peak or setup.validator.weighting:
            others += starts.fitted(self._untransposed(search.problem), thorough)
        candidates = own + self._with_locked_poles(others) or [self.locked]
        if isinstance(search, PeakSearch):
            level = self._with_locked_poles(starts.hankel_norm() or starts.truncation)
            # The quick search starts from the H2 error, in which own points do not count.
            is_quick = search.blend and not (setup.settings.automatic and setup.settings.points)
            outcome = search.all_round(candidates, level) if is_quick else search.peak(candidates, level)
        else:
            outcome = search.least_squares(candidates)
        if setup.settings.automatic:
            outcome = outcome._replace(fit=exchanges.drop_needless_modes(outcome.fit))
        else:
            outcome = search.try_sharp_poles(outcome, own + self._with_locked_poles(starts.slowest()))
        found = refine_points(setup, conditions, search, outcome)
        return self._beat_truncations(found) if setup.by_peak and setup.peak_share == 1 else found

    def _beat_truncations(self, found: ValidatedFit) -> ValidatedFit:
        """Improve each classical truncation that has a lower peak error than `found`, and return the best."""
        conditions, order = found.conditions, self.starts.order
        problem = self.setup.problem(conditions, order)
        for rival in self._classical_models(problem):
            if peak_of(problem, rival) < found.error:
                found = min(found, improve_model(self.setup, conditions, rival, order), key=lambda x: x.error)
        return found

    def _classical_models(self, problem: Problem) -> Iterator[LinearFit]:
        """Yield the stable balanced and modal truncations, each as a fit to `problem`.

        If D is fitted, the modal ones get a static correction. Nothing is yielded if a pole is locked or a
        condition is pinned.
        """
        if len(self.locked) or problem.pinned.any() or not self.starts.order:
            return
        balanced, modal = self.starts.classical()
        for model in balanced + modal:
            oriented = self.setup.oriented(model)
            if len(model) and plane.is_stable(model.poles, problem.region.sample_time):
                values = oriented.moments(problem.z, problem.orders if problem.orders.any() else None)
                if problem.fits_constant and model in modal:
                    static_error = (problem.values - values)[np.argmin(problem.frequencies)]
                    values[problem.orders == 0] += static_error.real
                yield LinearFit(problem, Poles.of(oriented), replace(problem, values=values).scaled_values)

    def _first_conditions(self, start: Poles | None = None) -> Conditions:
        setup, starts = self.setup, self.starts
        expected = [modal.poles for modal in starts.truncation] if setup.settings.automatic else []
        expected += [] if start is None else [start.values]
        conditions = setup.first_conditions(starts.level, np.concatenate([self.locked.values, *expected]))
        pole_choice.refuse_poles_on_points(self.locked, conditions, setup.settings)
        return conditions

    def _with_locked_poles(self, modals: list[Modal]) -> list[Poles]:
        """Turn each model into a start for the search: the locked poles, followed by the model's others."""
        free = (x[~np.isin(x.poles, self.locked.values)] for x in modals)
        return [self.locked + Poles.of(self.setup.oriented(x)) for x in free]

    def _untransposed(self, problem: Problem) -> Problem:
        return problem.transposed() if self.setup.transposed else problem

    def _has_other_locks(self, previous: Poles) -> bool:
        """Tell whether the `previous` poles fit this order and shape, but lack a pole that is now locked."""
        return (
            previous.states == self.starts.order
            and previous.directions.shape[1] == self.locked.directions.shape[1]
            and not np.isin(self.locked.values, previous.values).all()
        )

    def _can_start_from(self, previous: Poles, z: Array) -> bool:
        return (
            previous.states == self.starts.order
            and previous.directions.shape[1] == min(self.setup.reference.shape)
            and set(self.locked.values.tolist()) <= set(previous.values.tolist())
            and not coincide(z, previous.values).any()
        )
