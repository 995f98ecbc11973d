"""Both models under the user's signal, and each output's error there."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy, higher_order, percent
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.model import Measured, Model, StateSpace
from lsmm_gui.systems.precision import ROUNDING
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import Simulator, require_fit
from lsmm_gui.systems.time.tracing import Trace, Traced, difference, follow

_SURPRISE = 5.0  # An error under the signal of this many times the peak error gets a warning.
_NOTICEABLE = 0.005  # It must also be at least this share of its output.
_SURE = 0.1  # For a confirmed error, the system's own outputs must be known to this share of it.
_SURE_ANYWAY = 1e-5  # It is also enough to know them to this share of their own size.
_traces = Caches[Traced](1)  # For each reference.


def signal_for(settings: Settings, system: Model) -> Signal:
    """Make the signal from the table in `settings.signal`.

    A table for all inputs of a model also serves when only some of them are chosen.
    """
    table = settings.signal and settings.signal.content
    if not isinstance(table, np.ndarray) or table.ndim != 2 or min(table.shape) < 2:
        raise LsmmError("A signal is a table with a column of times, and then one for each input.", "signal")
    numbers, values = np.array(system.labels.input_numbers, int), table[:, 1:]
    if values.shape[1] > len(numbers) > 0 and values.shape[1] >= numbers.max():
        values = values[:, numbers - 1]
    try:
        signal = Signal(table[:, 0], values, settings.interpolate)
    except LsmmError as error:
        raise LsmmError(str(error), "signal") from None
    require_fit(signal, system)
    return signal


def full_outputs(reference: Reference, signal: Signal, sample_time: float, progress: Progress) -> Traced:
    """Simulate the full system under the signal, for comparison with a model of this sample time.

    The latest result is cached, since every order asks for it.
    """
    reference = continuous_of(reference)
    return _traces[reference].fetch(
        (signal, sample_time), lambda: follow(Simulator.of_system(reference, progress), signal, sample_time)
    )


def error_trace(reference: Reference, model: StateSpace, signal: Signal, progress: Progress) -> Trace:
    """Simulate the system's outputs minus the model's, under the signal."""
    full = full_outputs(reference, signal, model.sample_time, progress)
    system = partial(Simulator.of_system, continuous_of(reference), progress)
    return difference(full, system, Simulator.of_model(model, progress), signal)


def output_errors(full: Trace, error: Trace) -> Array:
    """Divide each output's largest error by its own largest value. An overflow makes it infinite."""
    with np.errstate(all="ignore"):
        sizes = full.peaks
        sizes = np.where(sizes > ROUNDING * sizes.max(), sizes, sizes.max() or 1)
        return np.nan_to_num(error.peaks / sizes, nan=np.inf, posinf=np.inf)


def judge_signal(result: Result, validator: Validator, progress: Progress) -> Result:
    """Simulate both models under the user's signal, and add each output's error to the result."""
    if result.settings.signal is None:
        return result
    reference = validator.reference
    signal = signal_for(result.settings, reference.system)
    if isinstance(reference.system, Measured):
        note = "A measurement cannot be simulated, so the error under your signal is not known."
        return replace(result, warnings=(*result.warnings, note))
    if result.draft:
        return result
    full = full_outputs(reference, signal, result.model.sample_time, progress)
    errors = output_errors(full.trace, error_trace(reference, result.model, signal, progress))
    result = replace(result, signal_errors=errors, warnings=(*result.warnings, *full.notes))
    if full.doubt > max(_SURE * errors.max(), _SURE_ANYWAY):
        result = replace(result, confirmed=False)
    if not full.trace.values.any():
        return replace(result, warnings=(*result.warnings, "The signal moves no output. Check its columns."))
    if errors.max() <= max(_SURPRISE * result.errors.peak_fraction, _NOTICEABLE):
        return result
    text = (
        f"Under the signal, the output {reference.system.labels.output(int(np.argmax(errors)))} is off by "
        f"{percent(errors.max())} of its own largest value. "
        "Raise the order, or set a tolerance, which bounds this error too."
    )
    may_scale = len(errors) > 1 and not result.settings.scale_channels
    scale = [Remedy("Scale the channels", {"scale_channels": True})] if may_scale else []
    advice = Advice(text, *higher_order(result.settings, result.order + 2), *scale)
    return replace(result, warnings=(*result.warnings, advice))
