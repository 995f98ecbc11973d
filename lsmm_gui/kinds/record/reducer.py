"""From a record and settings to a result: fit in time, simulate the model, and report on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.sampling.conversions import Hold, conversion_for, round_delays
from lsmm_gui.jobs.sampling.reference import at_sample_time
from lsmm_gui.jobs.table import judge
from lsmm_gui.kinds.record import advice
from lsmm_gui.kinds.record.causes import find_causes
from lsmm_gui.kinds.record.experiment import SHORT, Experiment
from lsmm_gui.kinds.record.holdout import Holdout
from lsmm_gui.kinds.record.identification import Identifier, fits_delay, locked_modes
from lsmm_gui.kinds.record.order import suggest_order
from lsmm_gui.kinds.record.output_error import Fitted
from lsmm_gui.kinds.record.section import Baseline, RecordFit, predict
from lsmm_gui.kinds.record.stored_fit import stored_model, stored_tests
from lsmm_gui.kinds.record.uncertainty import Uncertainty, uncertainty_of
from lsmm_gui.kinds.record.weights import relative_sizes, weighted
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.assess.model_curve import with_model_curve
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.measures import Errors
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import MEAN_SQUARE, Objective
from lsmm_gui.reduction.passivity.certificate import add_certificate
from lsmm_gui.reduction.report import all_decay, curves, model_like
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Delays, StateSpace
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.measured import MeasuredReference
from lsmm_gui.systems.time.record import Record, is_own_step
from lsmm_gui.systems.weighting import Weighting

_IN_FREQUENCY = "index", "weighted_index", "residual_norm", "worst_point", "peak_frequency", "h2"
# The grid's spacing, in distances to the nearest pole, and its least number of frequencies.
_GRID_STEP, _GRID_POINTS = 0.2, 100


class RecordReducer:
    """The counterpart of `Reducer` for a record. It can be sent to another process."""

    def __init__(self, kind: str, record: Record) -> None:
        self.kind, self.record = kind, record
        self._whole = Identifier(record)
        self._holdout = Holdout(self._whole)
        self._suggested: dict[tuple[object, ...], int] = {}

    def __call__(
        self,
        settings: Settings,
        progress: Progress,
        recall: Callable[[Settings], Result] | None = None,
        start: Poles | None = None,
        peak_share: float | None = None,
    ) -> Result:
        return self._reduce(settings, progress, draft=False)

    def draft(
        self, settings: Settings, weighting: Weighting, progress: Progress, previous: Poles | None
    ) -> Result:
        return self._reduce(settings, progress, draft=True)

    @cached_property
    def validator(self) -> Validator:
        """The validator of the record's estimated frequency response."""
        return Validator(MeasuredReference(self.record.estimate()), None, SILENT)

    def highest_order(self, settings: Settings) -> int:
        return self._whole.highest_order(settings)

    def suggested_order(self, settings: Settings, progress: Progress) -> int:
        advice.require_supported(self.record, settings.at_order(1), self._whole.highest_order(settings))
        return self._suggest(settings, progress)

    def _suggest(self, settings: Settings, progress: Progress) -> int:
        key = bool(settings.rc), settings.delay, settings.interpolate and not settings.signal
        if key not in self._suggested:
            self._suggested[key] = suggest_order(self._whole, self._holdout, settings, progress)
        return self._suggested[key]

    def _reduce(self, settings: Settings, progress: Progress, draft: bool) -> Result:
        advice.require_supported(self.record, settings, self._whole.highest_order(settings))
        step = self._own_step(settings)
        if settings.discretise and not step and settings.poles:
            raise LsmmError(
                "Your own poles need a fit in z, at the record's own step. Leave them out.", "poles"
            )
        fitted = self._whole.fit(settings, step, progress, draft and self.record.length > SHORT)
        model, baseline = _realise(fitted, settings)
        figures = self._measured(model, baseline, fitted.experiment, progress)
        if draft:
            return self._result(settings, figures, [], draft, progress)
        progress.report("Testing the fit")
        causes = find_causes(self._least_squares(settings, step, progress), progress)
        figures = replace(
            self._with_holdout_errors(figures, fitted, settings, progress),
            outputs=(),
            uncertainty=self._uncertainty(fitted, settings, progress),
            depends_on_inputs=None if self.record.is_step else causes.depends_on_inputs,
        )
        gain = self._whole.delay_gain(fitted, settings, progress)
        warnings = advice.cautions(self.record, settings, fitted, figures, gain, causes)
        return self._result(settings, figures, warnings, draft, progress)

    def remeasure(self, settings: Settings, stored: StoredModel, progress: Progress) -> Result:
        """Rebuild the `Result` of a stored model, by simulating it on the record to measure its errors.

        Figures that would need further fits, such as the error on unseen samples, are kept as they were
        stored.
        """
        model, baseline = stored_model(stored)
        experiment = self._whole.experiment(settings, self._own_step(settings))
        experiment = replace(experiment, has_feedthrough=bool(model.D.any()))
        figures = replace(
            self._measured(model, baseline, experiment, progress), outputs=(), **stored_tests(stored)
        )
        return self._result(settings, figures, list(stored.notes), False, progress)

    def _measured(
        self, model: StateSpace, baseline: Baseline, experiment: Experiment, progress: Progress
    ) -> RecordFit:
        """Simulate the model on the record, and measure its errors."""
        outputs = predict(model, baseline, experiment.runs, progress)
        errors = (np.vstack(outputs) - experiment.outputs) * experiment.reachable
        return RecordFit(
            rms=_rms(errors) / experiment.scales,
            peak=np.abs(errors).max(axis=0) / self._ranges,
            relative=np.max(np.abs(errors) / relative_sizes(baseline.offsets, experiment), axis=0),
            noise=np.minimum(_rms(np.diff(errors, axis=0)) / 2**0.5, _rms(errors)) / experiment.scales,
            baseline=baseline,
            model=model,
            outputs=tuple(outputs),
        )

    def _least_squares(self, settings: Settings, step: float, progress: Progress) -> Fitted:
        return self._whole.fit(replace(settings, objective=MEAN_SQUARE.name), step, progress)

    def _uncertainty(self, fitted: Fitted, settings: Settings, progress: Progress) -> Uncertainty:
        """Compute the 95 % margins of the fit's static gain and of its plotted frequency response."""
        experiment, poles = fitted.experiment, fitted.modes.poles
        tops = poles.imag[poles.imag > -poles.real]
        low, high = np.r_[self.record.omega, tops / 1.2].min(), np.r_[self.record.omega, tops * 1.2].max()
        high = min(high, plane.nyquist(experiment.sample_time))
        omega = grid.graded(
            np.r_[poles[poles != 0], -low], (min(low, high / 2), high), _GRID_STEP, _GRID_POINTS
        )
        weights = (
            weighted(fitted, settings.goal).weights if settings.goal.is_relative else experiment.reachable
        )
        locked, delayed = locked_modes(fitted.modes, settings), fits_delay(fitted, settings)
        found = uncertainty_of(fitted, weights * 1.0, locked, delayed, omega, progress)
        return found.of_inputs(list(self.record.chosen_inputs))

    def _own_step(self, settings: Settings) -> float:
        """Return the record's sample time if the model is fitted directly in discrete time, or else 0."""
        in_z = settings.effective_method == "fit" and not settings.rc
        return self.record.step if in_z and is_own_step(self.record.step, settings.discretise) else 0.0

    @cached_property
    def _ranges(self) -> Array:
        return np.max([np.ptp(run.outputs, axis=0) for run in self.record.runs], axis=0)

    def _with_holdout_errors(
        self, figures: RecordFit, fitted: Fitted, settings: Settings, progress: Progress
    ) -> RecordFit:
        """Add the suggested order, and the error on samples that a second fit of this order has not seen."""
        figures = replace(figures, suggested_order=self._suggest(settings, progress))
        if settings.order > self._holdout.identifier.highest_order(settings):
            return figures
        try:
            partial = self._holdout.identifier.fit(settings, fitted.experiment.sample_time, progress)
        except LsmmError:  # The user's poles or delay may suit the whole record alone.
            return figures
        outputs = predict(*_realise(partial, settings), fitted.experiment.runs, progress)
        errors = (np.vstack(outputs) - fitted.experiment.outputs) * fitted.experiment.reachable
        unseen = self._holdout.rms(errors)
        return replace(figures, unseen=unseen, unseen_part=self._holdout.words)

    def _result(
        self, settings: Settings, figures: RecordFit, warnings: list[str], draft: bool, progress: Progress
    ) -> Result:
        record, whole = self.record, figures.model
        inputs = list(record.chosen_inputs)
        delay = float(whole.delays.total().max())
        estimate = record.estimate(Delays(input=(delay,) * len(inputs)) if delay else Delays())
        reference = at_sample_time(MeasuredReference(estimate), whole.sample_time, progress)
        part, D = Part(whole.A, whole.B[:, inputs], whole.C), whole.D[:, inputs]
        model, poles = model_like(reference.system, part, D), triangular.block_poles(whole.A)
        in_time = "output error in z" if self._own_step(settings) else "output error in time"
        result = Result(
            settings=settings,
            model=model,
            poles=poles,
            stable=(stable := all_decay(poles, model.sample_time)),
            system_stable=None if stable else False,  # The record has shown an integrator.
            errors=self._errors(figures, settings.goal),
            band=reference.band,
            curves=_curves_with_estimate(reference, model, progress),
            points=(),
            point_errors=np.zeros(0),
            warnings=tuple(warnings),
            converged=True,
            draft=draft,
            fit=Fit(Conditions.none(model.shape), part, D),
            confirmed=not draft,  # The errors come from simulating the very model that is handed out.
            method="RC network in time" if settings.rc else in_time,
            record=figures,
            kind=self.kind,
        )
        return add_certificate(judge(result, self.validator, progress), estimate, progress)

    def _errors(self, figures: RecordFit, goal: Objective) -> Errors:
        """Convert the fit's errors in time to an `Errors`.

        The fields for interpolation points and for the frequency response do not apply, and are NaN or None.
        """
        worst, largest = int(np.argmax(figures.peak)), figures.relative if goal.is_relative else figures.peak
        return Errors(
            **dict.fromkeys(_IN_FREQUENCY, math.nan),
            steady_state_rms=None,
            steady_state_rms_10s=None,
            peak=float(figures.peak[worst] * self._ranges[worst]),
            system_peak=float(self._ranges[worst]),
            relative=float(figures.relative.max()),
            rms=float(_rms(figures.rms * self._whole.scales)),
            minimised=float(largest.max() if goal.by_peak else _rms(figures.rms)),
        )


def _curves_with_estimate(reference: Reference, model: StateSpace, progress: Progress) -> Curves:
    """Make the curves of the model and of the record's estimated response. They are only for looking at."""
    validator = Validator(reference, None, progress)
    comparison = validator.compare(validator.survey, Part(model.A, model.B, model.C), model.D)
    # The estimate may end short of a resonance that the fit in time has found.
    return with_model_curve(curves(comparison, reference.band, model), model, all_resonances=True)


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))


def _realise(fitted: Fitted, settings: Settings) -> tuple[StateSpace, Baseline]:
    """Build the state space in real modal form, and its offsets and initial states.

    The slowest pole comes first, and the model has the sample time of the settings.
    """
    experiment, modes = fitted.experiment, fitted.modes
    rank, step, inputs = np.argsort(np.abs(modes.poles)), experiment.sample_time, experiment.inputs
    poles = np.exp(modes.poles * step) if step else modes.poles
    left, right = [], []
    for residue, pair in zip(fitted.residues[rank], modes.pairs[rank], strict=True):
        # Each residue has rank 1. Its last columns belong to the initial states, if they are free.
        column = np.linalg.svd(residue if pair else residue.real)[0][:, 0]
        row = column.conj() @ residue
        size = (np.linalg.norm(row[:inputs]) or 1) * (1 if pair or row[:inputs].real.sum() >= 0 else -1)
        left.append(column * size + 0j)
        right.append(row / size)
    F, G, H = Modal(np.where(modes.pairs, poles, poles.real)[rank], np.array(left), np.array(right)).realize()
    D = fitted.constants[:, :inputs] if experiment.has_feedthrough else np.zeros((len(H), inputs))
    matrices = F, G[:, :inputs], H, D
    delays = Delays(input=(float(experiment.delay),) * inputs) if experiment.delay else Delays()
    if settings.discretise:
        delays = round_delays(delays, settings.discretise)
    if settings.discretise and not step:
        is_tustin = settings.effective_method == "tustin"
        matrices = (conversion_for(settings) if is_tustin else Hold(settings.discretise)).convert(*matrices)
    model = StateSpace(*matrices, sample_time=settings.discretise or step, delays=delays)
    states = G[:, inputs:].T if experiment.start == "free" else np.zeros((len(experiment.runs), len(F)))
    return model, Baseline(fitted.offsets, experiment.levels, states[0], states)
