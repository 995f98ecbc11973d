"""Fitting a model inside its loop, and the weighted balanced truncation that it is compared with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.loop import steering
from lsmm_gui.jobs.loop.chain import LONGEST, Chain
from lsmm_gui.jobs.loop.goal import Goal, Score, minimised
from lsmm_gui.jobs.loop.judge import as_modal_model
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.polish import Polisher
from lsmm_gui.jobs.loop.restraint import with_gains_near
from lsmm_gui.jobs.loop.starts import as_modes, by_tustin, sensitivity, whole_subject
from lsmm_gui.jobs.loop.work import Work, goal_of, work_for
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction import verdict
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Candidate, Method
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.reference.base import Reference

_SHOWN = 0.03  # The points that are shown resolve resonances down to this fraction of the peak.
# The corners and the range of the weight that stands for the loop in an ordinary fit.
_CORNERS, _WEIGHT_RANGE = 120, 1e-4
# The most states of a model fitted to a subject without modes, and the samples that each needs.
_SURROGATE_STATES, _SAMPLES_A_STATE = 24, 5


def loop_method(others: Sequence[Method]) -> Method:
    """Make the method that fits in the loop. It calls the `others` for any ordinary fit that it needs."""
    return Method("fit in the loop", _takes, partial(fit_in_loop, others))


def _takes(setup: Setup) -> bool:
    return setup.objective.in_loop and setup.settings.strategy != "delta"


def fit_in_loop(others: Sequence[Method], setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Yield the models fitted in the loop. Except in a draft, each gives a stable loop."""
    with np.errstate(all="ignore"):
        fitter = _Fitter(others, setup)
        first = fitter.exact() or (fitter.in_loop() if fitter.work.loop.has_port_delays_only else None)
    if first is not None:
        yield first
    with np.errstate(all="ignore"):
        second = fitter.with_scalar_weight(start)  # This one heeds bounds, and delays of single channels.
    if second is not None:
        yield second
    elif first is None:
        raise LsmmError(
            f"No stable loop was found at order {setup.settings.order}. Raise the order.", "order"
        )


def truncation_figures(
    others: Sequence[Method],
    validator: Validator,
    settings: Settings,
    orders: Sequence[int],
    progress: Progress,
) -> tuple[Array, Array]:
    """Evaluate weighted balanced truncation at these orders, as a baseline for the fit in the loop.

    Return the orders that give a stable loop, and for each the relative closed-loop error or peak gain that
    the fit minimises.
    """
    figures, setup = {}, Setup.of(validator, settings, False, progress)
    with np.errstate(all="ignore"):
        chain = _Fitter(others, setup).chain
        for order in sorted(orders):
            if chain.lowest <= order < chain.highest:
                setup.progress.check()
                trace = chain.loop.trace(chain.truncation.truncated(order), setup.progress, careful=False)
                if chain.loop.accepts(trace.stability):
                    figures[order] = minimised(chain.goal, trace)
    return np.array(list(figures), int), np.array(list(figures.values()), float)


class _Fitter:
    def __init__(self, others: Sequence[Method], setup: Setup) -> None:
        self.others, self.settings, self.progress = others, setup.settings, setup.progress
        self.setup = setup.with_settings(automatic=True)  # Stability needs the whole axis.
        self.work = work_for(setup.reference, setup.settings, setup.progress)
        self.goal = goal_of(setup.settings)
        if not self.goal.weights(self.goal.resolving(self.work.loop).full).any():
            raise LsmmError("The loop is not known anywhere in the band. Widen the band.", "band")
        if setup.reference.feedthrough is None:
            self.goal = replace(self.goal, keeps_constant=False)

    @property
    def chain(self) -> Chain:
        """The `Chain` that fits and caches the best model of each order for this goal.

        A draft has no time to fit a new one, so it uses the chain without the band and the weight.
        """
        goal = (
            Goal(self.goal.by_performance, keeps_constant=self.goal.keeps_constant)
            if self.setup.draft
            else self.goal
        )
        return self.work.chain(goal, partial(self._whole, self.work), self.progress)

    def exact(self) -> Candidate | None:
        settings = self.settings
        if self.goal.by_performance or settings.strategy != "optimal" or settings.poles:
            return None
        whole = self.setup.reference.whole(settings.order, self.progress)
        return None if whole is None or not whole.states else self._candidate(whole, self.setup.constant, 0.0)

    def in_loop(self) -> Candidate:
        chain, order, points = self.chain, self.settings.order, self._own_points()
        locks = steering.new_locks(self._locked_poles(), chain.whole)
        self._check_room(chain, locks)
        if self.setup.draft:
            model = steering.draft(
                chain, self.goal, order, points, locks, self.work.latest.get(order), self.progress
            )
            value = 0.0
        else:
            restrain = partial(self._with_gains_near, chain, bool(len(locks)))
            score = steering.fit_steered(chain, self.goal, order, points, locks, restrain, self.progress)
            if score is None:
                raise self._no_stable_loop(chain, locks)
            model, value = score.model, score.peak
        self.work.latest[order] = model
        rank = np.argsort(np.abs(plane.to_s(model.free.poles, self.work.loop.sample_time)), kind="stable")
        return self._candidate(replace(model, free=model.free[rank]).part, model.D, value)

    def with_scalar_weight(self, start: Poles | None) -> Candidate | None:
        """Make an ordinary fit, weighted by the loop's sensitivity. Return None if its loop is unstable."""
        settings = replace(self.settings, objective=PEAK.name, automatic=True)
        with suppress(LsmmError):
            entry = self._fit_open(self.setup.validator.reference, settings, self.work, start)
            model = as_modal_model(entry.candidate.fit)
            trace = self.goal.resolving(self.work.loop).trace(model, self.progress)
            if self.setup.draft or self.work.loop.accepts(trace.stability):
                fit = entry.candidate.fit
                return self._candidate(fit.part, fit.D, Score(self.goal, model, trace).peak)
        return None

    def _with_gains_near(self, chain: Chain, has_locks: bool, polisher: Polisher, best: Score) -> Score:
        if (gains := self.work.gains) is None:
            return best
        others = [] if has_locks else chain.truncations(best.model.order)
        return with_gains_near(polisher, best, gains, others, self.settings.limit_high_gain, self.progress)

    def _candidate(self, part: Part, D: Array, error: float) -> Candidate:
        conditions = self.setup.first_conditions(_SHOWN, triangular.block_poles(part.F))
        return Candidate(Fit(conditions, part, D), error=error)

    def _own_points(self) -> Conditions | None:
        if not self.setup.points:
            return None
        conditions = self.setup.first_conditions(_SHOWN, np.zeros(0, complex))
        counts = [point.order + 1 for point in self.setup.points]
        weights = np.repeat([point.weight for point in self.setup.points], counts)
        own = {
            name: getattr(conditions, name)[: sum(counts)]
            for name in ("s", "z", "orders", "values", "pinned")
        }
        # Many points that stand in place of automatic ones describe the whole curve, and cannot all pull.
        pulls = self.settings.pull and (self.settings.automatic or sum(counts) <= self.settings.order)
        return Conditions(**own, weights=weights * (steering.PULL**2 if pulls else 1 / sum(counts)))

    def _locked_poles(self) -> Array:
        if self.settings.strategy in ("optimal", "custom"):
            return np.array(self.settings.poles, complex)
        chosen = verdict.choose(replace(self.setup, draft=True), self.others, None)[0].candidate.fit
        poles = triangular.block_poles(chosen.part.F)
        return poles[poles.imag >= 0]

    def _check_room(self, chain: Chain, locks: Array) -> None:
        kept, role = chain.whole.locked.states, self.work.loop.wiring.role
        if (needed := kept + len(plane.with_conjugates(locks))) > self.settings.order:
            poles = "integrators and undamped poles" if role == "controller" else "integrators"
            what = f"{kept} {'state' if kept == 1 else 'states'} for its {poles}"
            remedy = (
                "Raise the order." if self.settings.strategy == "optimal" else "Add those poles to yours."
            )
            raise LsmmError(
                f"The {role} keeps {what}, so the order must be at least {needed}. {remedy}", "order"
            )

    def _no_stable_loop(self, chain: Chain, locks: Array) -> LsmmError:
        order = self.settings.order
        if len(locks):
            return LsmmError(
                f"No stable loop was found with these poles at order {order}. "
                "Move or unlock some, or raise the order.",
                "poles",
            )
        last = min(chain.highest, chain.lowest + LONGEST)
        orders = [
            *range(chain.lowest, last),
            *np.unique(np.geomspace(last, chain.highest, 6).round().astype(int)),
        ]
        lowest = next((x for x in orders if chain.best(int(x), self.progress)), None)
        if lowest is None:
            return LsmmError(
                f"No stable loop was found at order {order}, nor at any other. "
                "The full loop is at the very edge "
                "of stability, or is not known well enough. "
                "Choose another objective to see the loop's figures.",
                "objective",
            )
        return LsmmError(
            f"No stable loop was found at order {order}. The lowest order that has one is {lowest}. "
            f"Raise the order to {lowest}.",
            "order",
        )

    def _whole(self, work: Work) -> ModalModel:
        reference = continuous_of(self.setup.reference)
        continuous = work_for(reference, self.settings, self.progress)
        whole = (
            continuous.whole or whole_subject(continuous.loop, self.progress) or self._surrogate(continuous)
        )
        continuous.whole = whole
        return whole if continuous is work else by_tustin(whole, work.loop.sample_time)

    def _surrogate(self, work: Work) -> ModalModel:
        """Fit an accurate modal model to stand in for a plant or controller whose modes are not known.

        That is the case for measured data, and for a response that grows with frequency.
        """
        reference, order = work.loop.subject.reference, _SURROGATE_STATES
        if reference.samples is not None:
            order = max(min(order, len(reference.samples) * min(reference.shape) // _SAMPLES_A_STATE), 1)
        band = work.loop.band if reference.grows else None
        settings = Settings(order=order, objective=MEAN_SQUARE.name, feedthrough="fit", band=band)
        fit = self._fit_open(reference, settings, work, None, draft=False).candidate.fit
        count = fit.kept.states if fit.kept else 0
        (F, G, H), kept, rest = fit.part, slice(count), slice(count, None)
        return as_modes(
            Part(F[kept, kept], G[kept], H[:, kept]), Part(F[rest, rest], G[rest], H[:, rest]), fit.D
        )

    def _fit_open(
        self,
        reference: Reference,
        settings: Settings,
        work: Work,
        start: Poles | None,
        draft: bool | None = None,
    ) -> verdict.Entry:
        trace = work.loop.full
        known = grid.within(trace.omega, work.loop.known)
        omega, gains = trace.omega[known], (sensitivity(trace) * settings.weighting.gain(trace.omega))[known]
        step = 1 + len(omega) // _CORNERS
        curve = zip(omega[::step], np.maximum(gains / gains.max(), _WEIGHT_RANGE)[::step], strict=True)
        settings = replace(settings, weight_curve=tuple(curve), weight_filter=None)
        validator = Validator(reference, settings.band, self.progress, settings.weighting)
        setup = Setup.of(validator, settings, self.setup.draft if draft is None else draft, self.progress)
        return verdict.choose(setup, self.others, start)[0]
