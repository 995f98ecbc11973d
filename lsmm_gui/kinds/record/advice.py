"""What a fit to a record refuses, and what it warns of."""

from collections.abc import Iterator

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.rc.fitter import require_network
from lsmm_gui.kinds.record.causes import Causes
from lsmm_gui.kinds.record.identification import MAX_ORDER
from lsmm_gui.kinds.record.output_error import Fitted
from lsmm_gui.kinds.record.section import RecordFit
from lsmm_gui.reduction.advice import Advice, Remedy, higher_order, percent
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.time.record import Record

_POOR = 0.3  # An r.m.s. error above this share of the output leaves much of it unexplained.
# A model is overfitted if its error on unseen samples is this many times that on the others.
_OVERFITTED = 2.0
_NOTICEABLE = 0.02  # An error below this share of the output gets no warning.
_AT_THE_NOISE = 1.2  # An error within this factor of the noise is mostly noise.
_WORTH_A_DELAY = 2.0  # A dead time is proposed if it divides the error by more than this.
_COSTLY = 1.5  # A conversion that raises the error by this factor gets a warning.
_NOISE_AT_REST = 0.05  # Of an output's range. Smaller values before a step are taken for noise.
_UNDETERMINED = 0.5  # A model is undetermined if its response to steps is uncertain by this share of itself.
_TOGETHER = 0.01  # Inputs move together if their correlation matrix has an eigenvalue below this.
_UNSETTLED = 0.1  # The share of the static gain that may be still to come when the record ends.


def require_supported(record: Record, settings: Settings, highest_order: int) -> None:
    """Raise `LsmmError` if the record is too short for the order, or cannot give the RC network asked for."""
    if settings.rc:
        require_network(settings, (record.outputs, record.runs[0].signal.inputs))
    if settings.order > highest_order and highest_order < MAX_ORDER // 2:
        remedy = (
            f"Lower the order to {highest_order} or less" if highest_order > 0 else "Give a longer record"
        )
        raise LsmmError(
            f"The record's {record.length:,} samples are too few for order {settings.order}. {remedy}.",
            "order",
        )
    if settings.order > highest_order:
        raise LsmmError(f"A fit to this record has at most {highest_order} states. Lower the order.", "order")


def cautions(
    record: Record, settings: Settings, fitted: Fitted, figures: RecordFit, delay_gain: float, causes: Causes
) -> list[str]:
    """List the warnings about a fit to a record. One that names a cause replaces those of its symptoms.

    `delay_gain` is the factor by which a dead time would lower the error.
    """
    first = [*_warn_of_fewer_stages(fitted.modes.states, settings.order), *_warn_of_early_samples(fitted)]
    if beyond := list(_warn_if_no_order_fits(record, causes)):
        return first + beyond
    doubts = [*_warn_of_feedback(causes)] or [*_warn_if_undetermined(record, settings, fitted, figures)]
    symptoms = _conversion_warnings(record, settings, fitted, figures) or [
        *_warn_of_order(record, settings, figures)
    ]
    if not (doubts or symptoms):
        symptoms = [*_warn_of_residuals(settings, figures)]
    return [
        *first,
        *doubts,
        *_warn_of_dead_time(settings, fitted, delay_gain),
        *symptoms,
        *_warn_if_unsettled(fitted),
    ]


def _warn_of_fewer_stages(found: int, asked: int) -> Iterator[str]:
    if found < asked:
        yield f"No network of {asked} stages with positive elements does better than this one of {found}."


def _warn_if_no_order_fits(record: Record, causes: Causes) -> Iterator[str]:
    """Warn of what no order can fit: an unstable system, or inputs with different dead times."""
    if (pole := causes.unstable_pole) is not None:
        where = f"{pole.real:.2g} ± {abs(pole.imag):.2g}j" if pole.imag else f"+{pole.real:.2g}"
        yield (
            f"The system looks unstable, with a pole near {where} rad/s. LSMM fits no growing modes, so this "
            "model is not the system's, at any order. If a controller held the system, fit the closed loop "
            "instead, with its set point as the input."
        )
    elif causes.dead_times is not None:
        each = ", ".join(f"{x:.2g} s for {record.labels.input(at)}" for at, x in enumerate(causes.dead_times))
        listed = f": about {each}" if len(causes.dead_times) == record.inputs else ""
        yield (
            f"The inputs have different dead times{listed}. The model has one for all, and can only "
            "imitate the rest with further states. Shift each input by its own dead time in the file, or "
            "record one input at a time."
        )


def _warn_of_feedback(causes: Causes) -> Iterator[str]:
    remedy = "Record in open loop, or move the set point by far more than the disturbances."
    if causes.like_a_controller:
        yield (
            "The input and the output jump together at random, as under feedback at a constant set point. "
            f"If a controller set the input, this model is that controller's inverse, not the plant. {remedy}"
        )
    elif causes.feedback:
        yield (
            "Later inputs depend on the model's errors, as under feedback in a closed loop. The model may "
            f"then be further off than its uncertainty says. {remedy}"
        )


def _warn_if_undetermined(
    record: Record, settings: Settings, fitted: Fitted, figures: RecordFit
) -> Iterator[str]:
    if not figures.uncertainty or (doubt := figures.uncertainty.under_steps.max()) < _UNDETERMINED:
        return
    size = "more than its own size" if doubt > 1 else percent(doubt, 2)
    text = f"The record does not determine the model: under other inputs, its response may be off by {size}. "
    inputs = np.vstack([run.signal.values - run.signal.values.mean(axis=0) for run in record.runs])
    if not record.is_step and inputs.shape[1] > 1:
        variances, mixtures = np.linalg.eigh(np.corrcoef(inputs.T))
        if variances[0] < _TOGETHER:
            shares = np.abs(mixtures[:, 0])
            names = map(record.labels.input, np.flatnonzero(shares > shares.max() / 4).tolist())
            which = f"The inputs {' and '.join(names)}" if inputs.shape[1] == record.inputs else "Some inputs"
            yield text + f"{which} move together. Vary them independently, or leave one out."
            return
    if (suggested := figures.suggested_order or settings.order) < settings.order - 1:
        yield Advice(
            text + f"Lower the order to {suggested}, or record more.", *_offer_order(settings, suggested)
        )
    elif record.is_step:
        yield text + "Record for longer, or with a larger input."
    else:
        yield text + (
            "The input has too few frequencies, as a single sine has, or the record is too short for "
            "its noise. Record for longer, with steps or a random input."
        )


def _warn_of_residuals(settings: Settings, figures: RecordFit) -> Iterator[str]:
    if figures.depends_on_inputs and figures.rms.max() > _NOTICEABLE:
        text = "The residuals still depend on the inputs, so the model misses a part of the response. "
        if (suggested := figures.suggested_order or 0) > settings.order:
            yield Advice(text + f"Raise the order to {suggested}.", *_offer_order(settings, suggested))
        else:
            yield text + "It may be further off than its uncertainty says."


def _offer_order(settings: Settings, order: int) -> list[Remedy]:
    remedy = Remedy(f"Use order {order}", {"order": order, "tolerance": None})
    return [remedy] if settings.strategy == "optimal" else []


def _warn_of_early_samples(fitted: Fitted) -> Iterator[str]:
    """Warn of nonzero samples up to the step, which the fit leaves out, unless they are only noise."""
    experiment = fitted.experiment
    outputs = experiment.outputs
    if experiment.runs[0].is_impulse:
        return
    left_out = outputs[~experiment.reachable[:, 0]]
    is_single = len(left_out) <= len(experiment.runs)
    if np.any(np.abs(left_out) > (0 if is_single else _NOISE_AT_REST * np.ptp(outputs, axis=0))):
        value = left_out.flat[np.argmax(np.abs(left_out))]
        where = "at time 0" if is_single else "before the step"
        yield (
            f"The record has the value {value:.3g} {where}, but the model starts from 0. "
            "The fit and its errors count only the samples after the step."
        )


def _warn_of_dead_time(settings: Settings, fitted: Fitted, gain: float) -> Iterator[str]:
    if (delay := fitted.experiment.delay) and settings.delay is None:
        text = f"The record has a dead time of {delay:.4g} s, which the model keeps as a delay of its inputs."
        yield Advice(text, Remedy("Fit without a delay", {"delay": 0.0}))
    elif gain > _WORTH_A_DELAY:
        text = f"With a dead time, the error would be {gain:.2g} times smaller. Give --delay auto."
        yield Advice(text, Remedy("Fit a dead time", {"delay": "auto"}))


def _warn_of_order(record: Record, settings: Settings, figures: RecordFit) -> Iterator[str]:
    order, suggested = figures.model.states, figures.suggested_order or settings.order
    use = _offer_order(settings, suggested)
    rms, unseen, worst = figures.rms, figures.unseen, int(np.argmax(figures.rms))
    if rms[worst] > _POOR:
        text = f"The model misses {percent(rms[worst], 2)} of the output {record.labels.output(worst)}. "
        if suggested > order:
            yield Advice(text + f"Raise the order to {suggested}.", *use)
        else:
            check = (
                "Check the columns and the noise, and whether the system is linear and has no other inputs."
            )
            yield Advice(text + check, *higher_order(settings, order + 2))
    if unseen is not None and np.any(unseen > np.maximum(_OVERFITTED * rms, _NOTICEABLE)):
        text = (
            f"Fitted without {figures.unseen_part}, this order is off by {percent(unseen.max())} there. "
            "Expect that error, and not the fit's own, under other inputs. "
        )
        if suggested < order:
            yield Advice(text + f"Lower the order to {suggested}.", *use)
        else:
            yield text + "A longer record would help."
    elif order > suggested + 2 and np.all(rms < _AT_THE_NOISE * figures.noise):
        yield Advice(f"Order {suggested} already reaches the noise. Further states only fit the noise.", *use)


def _warn_if_unsettled(fitted: Fitted) -> Iterator[str]:
    """Warn if the response has not settled by the record's end, so that the static gain is extrapolated."""
    experiment, poles = fitted.experiment, fitted.modes.poles
    step, duration = experiment.sample_time, experiment.duration
    if fitted.modes.integrators.any():
        return
    residues, statics = (
        fitted.residues[:, :, : experiment.inputs],
        1 / (-np.expm1(poles * step) if step else -poles),
    )
    left_over = np.exp(poles * duration) * (np.abs(poles.imag) < -poles.real)  # Of the modes that creep.
    whole, to_come = (
        np.linalg.norm(np.tensordot(x, residues, 1).real, axis=1) for x in (statics, statics * left_over)
    )
    if np.any(to_come > _UNSETTLED * whole):
        yield (
            f"The slowest time constant, {-1 / poles.real.max():.3g} s, does not settle within the record's "
            f"{duration:.3g} s, so the static gain is extrapolated. Record for longer if it matters."
        )


def _conversion_warnings(record: Record, settings: Settings, fitted: Fitted, figures: RecordFit) -> list[str]:
    """Warn if converting the fitted continuous model to a discrete one has raised its error much."""
    experiment = fitted.experiment
    if not settings.discretise or experiment.sample_time:
        return []
    errors = (experiment.outputs - fitted.predict(experiment)) / experiment.scales
    before, after = float(np.sqrt(np.mean(errors**2))), float(np.sqrt(np.mean(figures.rms**2)))
    if after <= _COSTLY * before or after < _NOTICEABLE / 10:
        return []
    text = f"Making the model discrete raises its r.m.s. error from {percent(before)} to {percent(after)}. "
    if not record.step or settings.rc:
        return [text + "Shorten the sample time."]
    remedy = Remedy(
        "Fit in z at the record's step", {"discretise": record.step, "method": None, "prewarp": None}
    )
    return [Advice(text + f"A fit in z at the record's own step, {record.step:.6g} s, avoids that.", remedy)]
