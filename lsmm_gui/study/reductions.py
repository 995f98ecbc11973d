"""The reductions of one system, each done once, with the validators and reducers that they share."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.base import Maker
from lsmm_gui.jobs.sampling.reference import at_sample_time
from lsmm_gui.jobs.table import asked_jobs, fits_poles, for_fit, judge_again
from lsmm_gui.kinds.base import AnyReducer
from lsmm_gui.kinds.table import kind_of
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.declaration import attached_files
from lsmm_gui.reduction.objectives import PEAK
from lsmm_gui.reduction.reducer import Reducer
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.scaling import Scaling
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.study import family
from lsmm_gui.study.orders import affordable, tolerance
from lsmm_gui.study.subjects import Subjects
from lsmm_gui.systems import limits
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.solve.threads import blas_threads
from lsmm_gui.systems.structures.analysis import Analysis
from lsmm_gui.systems.structures.structure import Structure


class Reductions:
    """The cached reductions of one system. It also serves as the `Workbench` that kinds and jobs use."""

    def __init__(self, system: System, subjects: Subjects) -> None:
        self.system, self.kind, self._subjects = system, kind_of(system), subjects
        self._validators: Cache[Validator] = Cache(6)
        self.reducers: Cache[Any] = Cache(2)
        self._results: Cache[Result] = Cache(limits.CACHE_BYTES // 2)
        """The results, keyed by their settings and by whether they were asked for with their checks."""
        self._advised: Cache[Result] = Cache(limits.CACHE_BYTES // 4)

    def reduce(self, settings: Settings, progress: Progress) -> Result:
        settings.check()
        if (known := self._advised.get(settings)) is None:
            reduce = partial(self.of_order, progress=progress)
            if maker := self.maker(settings, progress):
                known = self._with_source_files(maker.reduce(settings, progress))
            elif settings.tolerance is None:
                known = affordable.with_steering_cost(reduce(settings), reduce)
            else:
                known = self._with_room_for_steering(self._within_tolerance(settings, progress), progress)
            self._advised.put(settings, known, _size(known))
        return known

    def remeasure(self, settings: Settings, stored: StoredModel, progress: Progress) -> Result:
        settings.check()
        self.kind.check(settings)
        owner = next((job for job in asked_jobs(settings) if not job.fits_poles), self.kind)
        result = owner.remeasure(self, settings, stored, progress)
        if settings.delay == "auto" and result.model.delays != stored.delays:
            result = self._with_stored_delays(settings, stored, progress)
        return self._with_source_files(result)

    def _with_stored_delays(self, settings: Settings, stored: StoredModel, progress: Progress) -> Result:
        """Measure a stored model with the delays that it was saved with, which an earlier release
        estimated differently."""
        data = self.model(replace(settings, delay=None), progress)
        assert isinstance(data, Measured)
        data = replace(data, values=stored.delays.apply(-data.omega, data.values), delays=stored.delays)
        whole = replace(settings, delay=None, channel=None, outputs=(), inputs=(), parameters=None)
        with closing(Subjects(data, None)) as subjects:
            return replace(Reductions(data, subjects).remeasure(whole, stored, progress), settings=settings)

    def preview(self, settings: Settings, previous: Result | None, progress: Progress) -> Result:
        settings.check()
        if not fits_poles(settings):
            return replace(self.reduce(settings, progress), draft=True)
        if previous is not None and previous.settings.subject() != settings.subject():
            previous = None
        # A weight that is being dragged would otherwise need a new grid for every frame.
        reducer = self.reducer(replace(settings, weight_curve=()), progress)
        fixed = settings
        if settings.tolerance is not None:
            lowest = tolerance.lowest_possible(reducer.validator, settings, progress)
            order = max(lowest, previous.order if previous else 2)
            fixed = settings.at_order(min(order, self.highest_order(settings)))
            fixed.check()
        reused = previous.fit.poles if previous and previous.settings.strategy == "optimal" else None
        return replace(reducer.draft(fixed, settings.weighting, progress, reused), settings=settings)

    def family(
        self, settings: Settings, orders: Sequence[int], check: bool, progress: Progress
    ) -> Generator[Result]:
        """Yield the results at these `orders`: the cached ones first, and then the others as they finish.

        Orders that give no model are skipped. Without `check`, a result may lack its confirmation and
        warnings.
        """
        if not fits_poles(settings):
            yield from self._made_family(settings, orders, check, progress)
            return
        wanted = {for_fit(member): member for member in map(settings.at_order, orders) if _is_valid(member)}
        known = [plain for plain in wanted if self.is_fitted(plain)]
        missing = [plain for plain in wanted if plain not in known]
        with closing(self._fit_all(missing, len(known), check, progress)) as new:
            for plain in chain(known, new):
                with computing():
                    result = self.of_order(wanted[plain], progress, check)
                if result.order == plain.order:
                    yield result

    def _made_family(
        self, settings: Settings, sizes: Sequence[int], check: bool, progress: Progress
    ) -> Iterator[Result]:
        for done, size in enumerate(sizes):
            progress.report("Computing the other sizes", done / len(sizes))
            with computing():
                maker = self.maker(settings, progress)
                member = maker.member(settings, size, check, progress) if maker else None
            if member:
                yield self._with_source_files(member)

    def _fit_all(
        self, missing: list[Settings], known: int, check: bool, progress: Progress
    ) -> Generator[Settings]:
        """Fit these members on all cores, and yield each one's settings once its result is in the cache."""
        if not missing:
            return
        with computing():
            reducer, total = self.reducer(missing[0], progress, check), known + len(missing)
        progress.report("Computing the other orders", known / total)
        with closing(family.members(reducer, missing, progress)) as outcomes:
            for done, (member, outcome) in enumerate(outcomes, known + 1):
                if isinstance(outcome, Result):
                    self._store(member, check, outcome)
                    yield member
                elif outcome.field is None:
                    raise outcome
                progress.report("Computing the other orders", done / total)

    def is_fitted(self, settings: Settings) -> bool:
        """Tell whether the model of these settings is in the cache, with its checks or without."""
        if not fits_poles(settings):
            return True  # A maker has no search, and so no draft that would come sooner.
        return any(self._results.get((for_fit(settings), check)) for check in (True, False))

    def of_order(self, settings: Settings, progress: Progress, check: bool = True) -> Result:
        """Reduce to the order that the settings give, or return the cached result.

        Advice that would need reductions to other orders is left out. Without `check`, the result may lack
        its confirmation and its warnings.
        """
        settings.check()
        if not fits_poles(settings):
            return self.reduce(settings, progress)
        if (known := self._results.get((settings, check))) is not None:
            return known
        if (plain := for_fit(settings)) != settings:
            validator = self.validator(settings, progress)
            result = judge_again(self.of_order(plain, progress, check), settings, validator, progress)
        elif (other := self._results.get((settings, not check))) is not None:
            result = self._reported_again(other, check, progress)
        else:
            recall = partial(self.of_order, progress=progress)
            result = self.reducer(settings, progress, check)(settings, progress, recall)
        return self._store(settings, check, result)

    def _reported_again(self, result: Result, check: bool, progress: Progress) -> Result:
        """Report the same model again, with its confirmation and warnings or without, as `check` says. The
        confirmation may correct the errors, so a checked result does not stand in for an unchecked one."""
        if result.choice is None or result.checked == check:
            return result
        reducer = self.reducer(result.settings, progress, check)
        assert isinstance(reducer, Reducer)
        return reducer.report_again(result.settings, result.choice, progress)

    def _within_tolerance(self, settings: Settings, progress: Progress) -> Result:
        """Find the model of the smallest order that is within the tolerance.

        If the objective blends the peak and H2 errors, the order is found for the peak error alone. The H2
        error is then lowered at that order, as far as the tolerance allows.
        """
        reducer, reduce = self.reducer(settings, progress, False), partial(self.of_order, progress=progress)
        is_blend = settings.goal.peak_share < 1
        strict = replace(settings, objective=PEAK.name) if is_blend else settings
        if is_blend and not Setup.of(reducer.validator, settings, False, progress).fits_constant:
            strict = replace(strict, feedthrough="keep")
        lowest = tolerance.lowest_possible(reducer.validator, strict, progress)
        found = tolerance.smallest_order(strict, lowest, self.highest_order(settings), reduce)
        if is_blend and tolerance.is_met(found):
            member = settings.at_order(max(found.order, settings.pole_count))

            def blended(start: Result, share: float) -> Result:
                return reducer(member, progress, reduce, start.fit.poles, share)

            checked = partial(self._reported_again, check=True, progress=progress)
            balanced = reduce(member, check=False)
            found = tolerance.spend_on_h2(found, balanced, blended, checked, settings.tolerance or 0.0)
        return self._with_source_files(replace(found, settings=settings))

    def _with_room_for_steering(self, found: Result, progress: Progress) -> Result:
        """Add the states that keep the user's points and poles from spoiling a model within a tolerance."""
        settings, reduce = found.settings, partial(self.of_order, progress=progress)
        if not (affordable.is_steered(settings) and tolerance.is_met(found)):
            return found

        def blended(start: Result, share: float) -> Result:
            return self.reducer(settings, progress)(start.settings, progress, reduce, start.fit.poles, share)

        plain = self.reduce(affordable.unsteered(settings), progress)
        return self._with_source_files(affordable.afforded_within_tolerance(found, plain, reduce, blended))

    def _store(self, settings: Settings, check: bool, result: Result) -> Result:
        return self._results.put((settings, check), self._with_source_files(result), _size(result))

    def _with_source_files(self, result: Result) -> Result:
        files = attached_files(result.settings).union(self.system.read_from)
        return replace(result, read_from=tuple(sorted(files)))

    def model(self, settings: Settings, progress: Progress) -> System:
        return self._subjects.model(settings, progress)

    def analysis(self, model: Structure) -> Analysis:
        return self._subjects.structures_of(model).analysis

    def maker(self, settings: Settings, progress: Progress) -> Maker | None:
        """Return the object that builds the model when no poles are fitted, as for a superelement. Return
        None if the settings ask for an ordinary fit of poles."""
        if fits_poles(settings):
            return None
        settings.check()
        self.kind.check(settings)
        return next(filter(None, (job.maker(self, settings, progress) for job in asked_jobs(settings))))

    def reducer(self, settings: Settings, progress: Progress, check: bool = True) -> AnyReducer:
        """Return the reducer of the system's kind. Without `check`, the usual reducer leaves the
        confirmation and the warnings for later."""
        self.kind.check(settings)
        reducer = self.kind.reducer(self, settings, progress)
        return replace(reducer, checks=check) if isinstance(reducer, Reducer) else reducer

    def validator(self, settings: Settings, progress: Progress, scaling: Scaling | None = None) -> Validator:
        subject = self._subjects.subject(settings, progress, scaling)
        key = subject.evaluator, settings.subject(), settings.band, settings.weighting
        if (validator := self._validators.get(key)) is None:
            reference = at_sample_time(
                subject.reference(settings.band, progress), settings.discretise, progress
            )
            validator = Validator(reference, settings.band, progress, settings.weighting)
            self._validators.put(key, validator, 1)
        return validator

    def highest_order(self, settings: Settings) -> int:
        return self.kind.highest_order(self, settings, SILENT)


def _is_valid(settings: Settings) -> bool:
    try:
        settings.check()
    except LsmmError:
        return False
    return True


def _size(result: Result) -> int:
    """Estimate a result's size in bytes, with room for the paper's matrices."""
    rows = result.fit.conditions.values
    return (
        3 * result.curves.full.nbytes
        + len(rows) * (400 + 48 * rows.shape[2] * result.order)
        + 2 * rows.nbytes
        + sum(x.nbytes for x in (result.form.variables() if result.form else {}).values())
    )


@contextmanager
def computing() -> Iterator[None]:
    """Compute on one thread, and without NumPy's warnings: trial models may overflow, and are checked."""
    try:
        with blas_threads(1), np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise LsmmError(
            "The work ran out of memory. Close other programs, or use a smaller model or a larger machine."
        ) from None
