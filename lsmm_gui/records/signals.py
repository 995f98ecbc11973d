"""Both models under the user's signal, and each output's error there."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from lsmm_gui.discrete.reference import continuous_of
from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy, higher_order, percent
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, Model
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import Outputs, require_fit, simulate_model, simulate_system

_SILENT = 1e-12  # Of the largest output: a smaller one is rounding, and is judged beside the largest.
_SURPRISE = 5.0  # An error under the signal this many times the peak error gets a warning,
_NOTICEABLE = 0.005  # if it is at least this share of its output.
_SURE = 0.1  # The system's own outputs must be known to this share of the error,
_ROUNDING = 1e-5  # or else to this share of themselves.
_remembered: WeakKeyDictionary[Reference, tuple[Signal, Outputs]] = WeakKeyDictionary()


def signal_for(settings: Settings, system: Model) -> Signal:
    """Make the signal from the table in `settings.signal`. One for a whole model also serves a choice of its
    inputs."""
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


def full_outputs(reference: Reference, signal: Signal, progress: Progress) -> Outputs:
    """Simulate the system at the signal's own times. The latest is kept, since every order asks for it."""
    reference = continuous_of(reference)
    if (known := _remembered.get(reference)) is None or known[0] != signal:
        known = _remembered[reference] = signal, simulate_system(reference, signal, signal.time, progress)
    return known[1]


def output_errors(full: Array, reduced: Array) -> Array:
    """Each output's largest error over its own largest value; infinite where a response overflows."""
    with np.errstate(all="ignore"):
        sizes = np.abs(full).max(axis=0)
        sizes = np.where(sizes > _SILENT * sizes.max(), sizes, sizes.max() or 1)
        return np.nan_to_num(np.abs(full - reduced).max(axis=0) / sizes, nan=np.inf, posinf=np.inf)


def judge_signal(result: Result, validator: Validator, progress: Progress) -> Result:
    if result.settings.signal is None:
        return result
    reference = validator.reference
    signal = signal_for(result.settings, reference.system)
    if isinstance(reference.system, Measured):
        note = "Data has no response to another signal, so the error under yours is not known."
        return replace(result, warnings=(*result.warnings, note))
    if result.draft:
        return result
    full = full_outputs(reference, signal, progress)
    errors = output_errors(full.values, simulate_model(result.model, signal, signal.time, progress))
    result = replace(result, signal_errors=errors, warnings=(*result.warnings, *full.notes))
    if full.doubt > max(_SURE * errors.max(), _ROUNDING):
        result = replace(result, confirmed=False)
    if not full.values.any():
        return replace(result, warnings=(*result.warnings, "The signal moves no output. Check its columns."))
    if errors.max() <= max(_SURPRISE * result.errors.peak_fraction, _NOTICEABLE):
        return result
    text = (
        f"Under the signal, the output {reference.system.labels.output(int(np.argmax(errors)))} is off by "
        f"{percent(errors.max())} of its own largest value. A tolerance bounds that error too."
    )
    scale = [Remedy("Scale the channels", {"scale_channels": True})] * (
        len(errors) > 1 and not result.settings.scale_channels
    )
    advice = Advice(text, *higher_order(result.settings, result.order + 2), *scale)
    return replace(result, warnings=(*result.warnings, advice))
