"""From settings to the result of one order: set up, choose the best candidate, and report on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from lsmm_gui.progress import Progress
from lsmm_gui.reduction import pull, verdict
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.candidate import Method
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.passivity.certificate import add_certificate, nonpassive_source
from lsmm_gui.reduction.report import report
from lsmm_gui.reduction.result import Choice, Result
from lsmm_gui.reduction.scaling import Scaling
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.reduction.stored_fit import stored_choice
from lsmm_gui.systems.gain.hamiltonian import Response
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.weighting import Weighting

Judge = Callable[[Result, Validator, Progress], Result]
"""Adds the findings and the warnings of the jobs to a result."""


@dataclass(frozen=True, eq=False)
class Reducer:
    """Reduces one response, in one band, to any order. It can be sent to another process."""

    kind: str
    methods: tuple[Method, ...]
    judge: Judge
    validator: Validator
    """The validator of the response that is fitted, which is the scaled one if there is a `scaling`."""
    scaling: Scaling | None = None
    unscaled: Validator | None = None
    checks: bool = True
    """If False, the confirmation and the warnings are put off, unless the fit itself needs them.
    `Result.checked` then says so."""

    def __call__(
        self,
        settings: Settings,
        progress: Progress,
        recall: Callable[[Settings], Result] | None = None,
        start: Poles | None = None,
        peak_share: float | None = None,
    ) -> Result:
        """Reduce the system to the order that the settings give.

        `recall` returns the result of other settings, perhaps from a cache. `start` has poles to start from,
        in place of a search. `peak_share`, from 0 to 1, overrides how much the peak error counts against the
        H2 error in the objective.
        """
        if not settings.pulling:
            return self._finish(self._fit(settings, progress, start, peak_share=peak_share), progress)
        fit = partial(replace(self, checks=True)._fit, progress=progress, start=start, peak_share=peak_share)
        plain = (recall if recall and not self.scaling else fit)(pull.without_pull(settings))
        pulled = pull.reduce_with_pull(self.validator.reference, settings, plain, fit, progress)
        return self._finish(replace(pulled, choice=None), progress)

    def report_again(self, settings: Settings, choice: Choice, progress: Progress) -> Result:
        """Measure the model that an earlier search chose, and make its result without searching again."""
        setup = Setup.of(self.validator, settings, False, progress)
        return self._finish(self._report(setup, choice, self.checks), progress)

    def remeasure(self, settings: Settings, stored: StoredModel, progress: Progress) -> Result:
        """Make the result of a stored model, with its errors, checks and judgements all found afresh."""
        fixed = settings if settings.tolerance is None else settings.at_order(len(stored.arrays["A"]))
        choice = own = stored_choice(
            Setup.of(self.unscaled or self.validator, fixed, False, progress), stored
        )
        if scaling := self.scaling:
            choice = replace(own, fit=Scaling(1 / scaling.outputs, 1 / scaling.inputs).undo(own.fit))
        result = self._report(Setup.of(self.validator, fixed, False, progress), choice, True)
        return replace(self._finish(result, progress, own.fit), settings=settings, choice=None)

    def draft(
        self, settings: Settings, weighting: Weighting, progress: Progress, previous: Poles | None
    ) -> Result:
        """Make a quick preview of the reduction, from the `previous` poles if there are any.

        It makes no exact solves, does not search for poles, and enforces no passivity or gain bound. It
        reuses the existing frequency grid, which may not resolve `weighting`.
        """
        reducer = self
        if weighting != self.validator.weighting:
            reducer = replace(self, validator=self.validator.reweighted(weighting))
        return reducer._finish(reducer._fit(settings, progress, previous, draft=True), progress)

    def _fit(
        self,
        settings: Settings,
        progress: Progress,
        start: Poles | None,
        draft: bool = False,
        peak_share: float | None = None,
    ) -> Result:
        """Choose and report the best candidate, still in the units of any `scaling`."""
        setup, system = Setup.of(self.validator, settings, draft, progress), self.validator.reference.system
        setup = replace(setup, peak_share=peak_share or setup.peak_share)
        winner, warnings = verdict.choose(setup, self.methods, start)
        if not draft and (settings.passive or isinstance(system, Measured)):
            warnings += nonpassive_source(self.validator, settings)
        candidate, unmet = winner.candidate, tuple(demand.name for demand in winner.unmet)
        choice = Choice(candidate.fit, (*warnings, *candidate.notes), winner.method, unmet, candidate.form)
        # A model that was fitted under bounds is certified by the proof that it came with.
        if draft or setup.bounds.asked or (setup.bounds.all and isinstance(system, Measured)):
            return replace(self._report(setup, choice, True, candidate.proof), choice=None)
        return self._report(setup, choice, self.checks)

    def _report(self, setup: Setup, choice: Choice, check: bool, proof: Response | None = None) -> Result:
        result = report(setup, choice.fit, choice.notes, check)
        result = replace(result, method=choice.method, unmet=choice.unmet, form=choice.form, choice=choice)
        return add_certificate(result, self.validator.reference.system, setup.progress, proof)

    def _finish(self, result: Result, progress: Progress, own: Fit | None = None) -> Result:
        """Convert the result back to the system's units, add the assessments for its intended use (`judge`),
        and drop repeated warnings. `own` is the model in the system's units, if the caller has it."""
        result = replace(self._in_own_units(result, progress, own), kind=self.kind)
        result = self.judge(result, self.unscaled or self.validator, progress)
        return replace(result, warnings=tuple(dict.fromkeys(result.warnings)))

    def _in_own_units(self, result: Result, progress: Progress, fit: Fit | None) -> Result:
        """Undo any `scaling` of a result, and measure its errors again in the system's units.

        `fit` is the model in those units, if the caller has it. The scaled model's errors are kept as the
        `weighted` and `minimised` ones.
        """
        if self.scaling is None or self.unscaled is None:
            return result
        setup = Setup.of(self.unscaled, result.settings, result.draft, progress)
        own, scaled = report(setup, fit or self.scaling.undo(result.fit), check=result.checked), result.errors
        weighted = scaled.weighted
        if weighted is None and self.scaling.is_weight:
            weighted = scaled.peak_fraction
        return replace(
            add_certificate(own, self.unscaled.reference.system, progress),
            errors=replace(own.errors, weighted=weighted, minimised=scaled.minimised),
            confirmed=own.confirmed and result.confirmed,
            **{name: getattr(result, name) for name in ("warnings", "method", "unmet", "choice", "findings")},
        )
