"""Responses in time: to a step, to an impulse, and to the signal generator as in the paper."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.kinds.measured.step import step_of_data
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import Measured, System, select
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.time.signal import STEP, Drive, Impulse, Tones
from lsmm_gui.systems.time.simulator import Simulator

Kind = Literal["step", "impulse", "generator"]

_SAMPLES = 2_000
_EFFORT = 0.04  # These curves are only looked at, so an integration gets seconds and not minutes.
_MOST_TONES = 32
_READABLE_SWINGS = 40  # At most this many periods can be told apart across a plot.
_PROMINENT = 0.1  # A mode or tone is prominent from this share of the largest.


@dataclass(frozen=True, eq=False)
class Transient:
    time: Array
    full: Array | None
    """The system's response, or None if measured data cannot give it."""
    reduced: Array
    steady_error: Array | None = None
    """(CΠ − HP)ω(t), onto which the error settles when the generator drives two stable models."""
    rms: float | None = None
    """The r.m.s. of `steady_error` over all time."""
    notes: tuple[str, ...] = ()


def simulate(
    reference: Reference,
    result: Result,
    kind: Kind,
    duration: float | None,
    channel: Channel,
    progress: Progress,
) -> Transient:
    """Simulate one `channel` of the system and of the model. Without a `duration`, one is chosen from
    their modes."""
    if kind not in get_args(Kind):
        raise LsmmError(f"The response {kind!r} is unknown. Choose from {', '.join(get_args(Kind))}.")
    if duration is not None and not 0 < duration < 1e100:
        raise LsmmError("The duration must be a positive number of seconds.", "duration")
    model, sample_time = select(result.model, channel), result.model.sample_time
    remarks: tuple[str, ...] = ()
    if duration is None:
        duration = settled = _natural_duration(reference, result, channel, kind == "generator")
        if kind == "generator":
            duration = max(min(settled, _readable_duration(result, channel)), 20 * sample_time)
        if duration < settled and result.stable:
            remarks = (f"The error takes about {settled:.2g} s to settle. Type that duration to see it.",)
    step = (
        duration / _SAMPLES if not sample_time else np.ceil(duration / sample_time / _SAMPLES) * sample_time
    )
    time = step * np.arange(max(round(duration / step), 1) + 1)
    transient = Transient(time, None, time)
    drive: Drive = Impulse() if kind == "impulse" else STEP
    if kind == "generator":
        drive, transient = _generator(result, channel, time)
    full, notes = _full_response(reference, channel, model, drive, time, progress)
    reduced = Simulator.of_model(model, progress).simulate(drive, time, delays=False)[:, 0]
    if kind == "step" and isinstance(data := reference.system, Measured) and not result.record:
        added, note = step_of_data(select(data, channel), model, time, progress)
        full, notes = None if added is None else reduced + added, (note,)
    transient = replace(transient, full=full, reduced=reduced, notes=transient.notes + notes + remarks)
    return _with_delay(transient, float(model.delays.total().item()))


def _full_response(
    reference: Reference, channel: Channel, model: System, drive: Drive, time: Array, progress: Progress
) -> tuple[Array | None, tuple[str, ...]]:
    """Simulate the system without the delay of `model`, and return its outputs with any notes."""
    if isinstance(reference.system, Measured):
        return None, ("Data has no such response of its own, so only the reduced model is shown.",)
    system = Simulator.of_system(reference, progress, channel, _EFFORT)
    values = system.simulate(drive, time, delays=False)[:, 0]
    if model.sample_time != reference.sample_time:
        # The model's delay was rounded to samples, and its impulse is a pulse of one sample.
        lag = (system.model.delays.total() - model.delays.total()).item()
        values = np.interp(time - lag, time, values, left=0)
        values *= model.sample_time if isinstance(drive, Impulse) else 1
    return values, system.notes


def _tones(result: Result) -> Array:
    """Return the indices of the conditions that match a value, not a derivative, on the imaginary axis. Each
    stands for a steady sinusoid, which neither grows nor dies away."""
    conditions = result.fit.conditions
    return np.flatnonzero((conditions.orders == 0) & (conditions.s.real == 0))


def _readable_duration(result: Result, channel: Channel) -> float:
    """Choose a duration so short that the swings of the fastest tone in the output can be told apart."""
    conditions, rows = result.fit.conditions, _spread(_tones(result))
    sizes = np.abs(conditions.values[rows, channel[0], channel[1]])
    fastest = np.abs(conditions.s[rows])[sizes >= _PROMINENT * sizes.max(initial=0)].max(initial=0)
    return _READABLE_SWINGS * 2 * np.pi / fastest if fastest else np.inf


def _spread(rows: Array) -> Array:
    """Choose at most `_MOST_TONES` of these rows, evenly."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TONES)).round().astype(int)]


def _generator(result: Result, channel: Channel, time: Array) -> tuple[Tones, Transient]:
    """Build the signal generator's input: a sum of equal cosines at the fit's frequencies, as ω(0) = Lᵀ
    gives.

    Return it with a `Transient` that holds the predicted steady-state error and its RMS value. Nothing is
    simulated yet.
    """
    conditions, notes = result.fit.conditions, []
    rows = _tones(result)
    if not len(rows):
        raise LsmmError("The generator experiment needs points on the imaginary axis. Add a frequency.")
    if conditions.s.real.any():
        notes.append("Points off the imaginary axis are left out, since their signals grow or die away.")
    if len(rows) > _MOST_TONES:
        notes.append(f"{_MOST_TONES} of the {len(rows)} points drive the models, evenly chosen.")
        rows = _spread(rows)
    square = SignalGenerator(conditions.z[rows], conditions.orders[rows]).level ** 2
    drive = Tones(conditions.s[rows], square * conditions.copies[rows])
    errors = result.fit.errors[rows, channel[0], channel[1]]
    steady = Tones(drive.rates, drive.amplitudes * errors).at(time)
    rms = square * float(np.sqrt(conditions.copies[rows] @ np.abs(errors) ** 2))
    if not result.stable:
        notes.append("The error settles only if both models are stable.")
    return drive, Transient(time, None, time, steady, rms, tuple(notes))


def _natural_duration(reference: Reference, result: Result, channel: Channel, settle: bool) -> float:
    """Choose a duration in which the prominent modes die away. Unless they must `settle`, each gets at
    most forty periods."""
    modes, sample_time = Modal.from_matrices(*result.fit.part).select(channel), result.model.sample_time
    if reference.has_residues and reference.sample_time == sample_time:
        modes += reference.modes.select(channel)
    poles = spectrum.features(modes.poles, sample_time)
    shares = spectrum.heights(modes, sample_time) * (1 if settle else -poles.real / np.abs(poles))
    prominent = shares >= (0.01 if settle else _PROMINENT) * np.nanmax(shares)
    seconds = (8 if settle else 6) / -poles.real
    if not settle:
        seconds = np.minimum(seconds, _READABLE_SWINGS * 2 * np.pi / np.abs(poles))
    growth = plane.to_s(modes.poles, sample_time).real.max()
    longest = min(
        seconds[prominent].max(initial=0), 5 / growth if growth > 1e-9 * np.abs(poles).max() else np.inf
    )
    return max(float(longest), 20 * sample_time) or 1.0


def _with_delay(transient: Transient, delay: float) -> Transient:
    if not delay:
        return transient

    def shifted(values: Array | None) -> Array | None:
        return None if values is None else np.r_[0, 0, values]

    return replace(
        transient,
        time=np.r_[0, delay, delay + transient.time],
        full=shifted(transient.full),
        reduced=np.r_[0, 0, transient.reduced],
        steady_error=shifted(transient.steady_error),
    )
