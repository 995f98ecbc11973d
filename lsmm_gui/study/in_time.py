"""Responses over time for all outputs together: to a signal, in a record, and of a thermal network."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.check.comparison import compare
from lsmm_gui.jobs.sampling.reference import continuous_of
from lsmm_gui.jobs.signal.judge import error_trace, full_outputs, signal_for
from lsmm_gui.kinds.measured.step import step_of_data
from lsmm_gui.kinds.record.section import predict
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.time.record import Record
from lsmm_gui.systems.time.signal import MAX_TIMES, STEP, Signal
from lsmm_gui.systems.time.simulator import Simulator, simulate_model
from lsmm_gui.systems.time.tracing import Trace, follow

if TYPE_CHECKING:
    from lsmm_gui.systems.reference.base import Reference

_PER_DECADE = 25  # Times on the curve of a thermal impedance.
_IMPEDANCE = re.compile(r"(?i)z_?\(?th|(transient )?thermal imp")
_PER_INPUT = re.compile(r"(.+?)\s*/\s*([kmM]?[WN])")  # A gain per unit of power or force, such as K/W.


class Traces(NamedTuple):
    """Whole curves, each at times of its own that count from the start of the signal."""

    full: Trace | None
    reduced: Trace | None = None
    difference: Trace | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    time: Array
    outputs: Array | None
    """The outputs of the system or the record, as [time, output]. None if data has no such response."""
    reduced: Array | None = None
    labels: Labels = Labels()  # noqa: RUF009  It is frozen.
    warnings: tuple[str, ...] = ()
    traces: Traces | None = None
    """The whole curves under a signal, which also show the outputs between the rows."""
    inputs: Signal | None = None
    """The signal or the record's inputs."""
    ambient: float | None = None
    """The temperature that `outputs`, `reduced` and `peaks` include. The `traces` are the rises above it."""

    @property
    def peaks(self) -> Array | None:
        """Each output's largest magnitude under an input signal, including between the listed times.

        They are the system's, or the reduced model's if the system was not simulated. With an `ambient`
        temperature, they are the temperatures furthest from it.
        """
        if (trace := self._leading) is None:
            return None
        if self.ambient is None:
            return trace.peaks
        return self.ambient + np.copysign(trace.peaks, np.diagonal(trace.at(trace.peak_times)))

    @property
    def peak_times(self) -> Array | None:
        """When each of the `peaks` is reached, on the clock of `time`."""
        return None if self._leading is None else self.time[0] + self._leading.peak_times

    @property
    def _leading(self) -> Trace | None:
        return None if self.traces is None else self.traces.full or self.traces.reduced

    def columns(self) -> dict[str, Array]:
        """Make the columns of a table: the time, and one for each output of each model."""
        columns = {"Time (s)": self.time}
        both = self.outputs is not None and self.reduced is not None
        for values, suffix in (self.outputs, ""), (self.reduced, " reduced" if both else ""):
            for at, column in enumerate(() if values is None else values.T):
                name = self.labels.output(at).replace(",", " ").replace('"', "").lstrip("=+-@")
                unit = self.labels.output_units[at].replace(",", " ") if self.labels.output_units else ""
                title = (
                    (f"Output {name}" if name.isdecimal() else name) + suffix + (f" ({unit})" if unit else "")
                )
                columns[f"{title} {at + 1}" if title in columns else title] = column
        return columns


def under_signal(
    reference: Reference, settings: Settings, result: Result | None, every: float | None, progress: Progress
) -> Simulation:
    """Simulate the system's response to the input `settings.signal`, and the reduced model's if `result` is
    given. Sample them at the signal's own times, or at intervals of `every` seconds."""
    found = _rises(reference, settings, result, every, progress)
    if (ambient := settings.ambient) is None:
        return found
    outputs, reduced = (None if x is None else x + ambient for x in (found.outputs, found.reduced))
    labels = replace(
        found.labels,
        outputs=tuple(name.replace("Temperature rise", "Temperature") for name in found.labels.outputs),
        output_units=("°C",) * reference.system.outputs,
    )
    return replace(found, outputs=outputs, reduced=reduced, labels=labels, ambient=ambient)


def _rises(
    reference: Reference, settings: Settings, result: Result | None, every: float | None, progress: Progress
) -> Simulation:
    """Simulate as `under_signal` does, from rest, but without adding the ambient temperature to the
    outputs."""
    if settings.signal is None:
        raise LsmmError("There is no signal to simulate. Give a table with --signal.", "signal")
    signal, system = signal_for(settings, reference.system), reference.system
    start, elapsed, labels = signal.time[0], signal.from_start(), _driven(system.labels)
    rows = elapsed.time if every is None else _even_rows(elapsed, every)
    time = signal.time.copy() if every is None else start + rows
    reduced = own = None
    if result is not None:
        model = Simulator.of_model(result.model, progress)
        reduced, own = model.respond(elapsed, rows), follow(model, signal)
    if isinstance(system, Measured):
        if own is None:
            raise LsmmError(
                "Data cannot be simulated by itself. Reduce it with -o rom.mat, and simulate that model."
            )
        note = "A measurement cannot be simulated, so only the fitted model is shown."
        return Simulation(time, None, reduced, labels, (note, *own.notes), Traces(None, own.trace), signal)
    full = full_outputs(reference, signal, 0.0 if result is None else result.model.sample_time, progress)
    outputs, notes = full.trace.at(elapsed.time), full.notes
    if every is not None:
        again = Simulator.of_system(reference, progress)
        outputs, notes = again.simulate(elapsed, rows), tuple(dict.fromkeys(notes + again.notes))
    if not np.isfinite(full.trace.values).all():
        notes += ("The response grows beyond all measure, since the model is unstable.",)
    gap = None if result is None else error_trace(reference, result.model, signal, progress)
    return Simulation(
        time,
        outputs,
        reduced,
        labels,
        notes,
        Traces(full.trace, None if own is None else own.trace, gap),
        signal,
    )


def _even_rows(signal: Signal, every: float) -> Array:
    """List the multiples of `every` up to the end of a signal that starts at 0."""
    if isinstance(every, bool) or not isinstance(every, Real) or not 0 < every < np.inf:
        raise LsmmError("The time between rows must be a positive number of seconds.", "every")
    steps = min((float(signal.time[-1]) + signal.resolution) / float(every) * (1 + 1e-12), 1e18)
    limits.require_at_most(int(steps) + 1, MAX_TIMES, "rows", "Give a longer time between rows.", "every")
    return float(every) * np.arange(int(steps) + 1)


def _driven(labels: Labels) -> Labels:
    """Convert the labels of a step response to those of a response to an input signal.

    Units per input lose their denominator, so K/W becomes K, and Zth becomes "Temperature rise".
    """
    names, units = list(labels.outputs), list(labels.output_units)
    for at, unit in enumerate(units):
        if (gain := _PER_INPUT.fullmatch(unit)) and set(labels.input_units) <= {"", gain[2]}:
            units[at] = gain[1]
    names = ["Temperature rise" if _IMPEDANCE.match(name) else name for name in names]
    return replace(labels, outputs=tuple(names), output_units=tuple(units))


def beside_record(record: System, result: Result, run: int, progress: Progress) -> Simulation:
    """Simulate the fitted model with the inputs of one recorded run, counted from 0, and return its outputs
    together with the measured ones."""
    if not (isinstance(record, Record) and result.record and 0 <= run < len(record.runs)):
        raise LsmmError("There is no such recorded run. Open a record, or count its runs from 0.")
    own, baseline = record.runs[run], result.record.baseline
    if result.settings.interpolate and result.settings.signal is None:
        own = replace(own, signal=replace(own.signal, interpolate=True))
    (reduced,) = predict(result.record.model, baseline.of_run(run), (own,), progress)
    return Simulation(record.runs[run].time, own.outputs, reduced, record.labels, inputs=own.signal)


def beside_second_record(result: Result, run: int, progress: Progress) -> Simulation:
    """Return one run of `Settings.check_record`, together with the model's response to its inputs."""
    if not (result.record and result.settings.check_record):
        raise LsmmError("The model was not checked on a second record. Give one.", "check_record")
    record, outputs, _ = compare(result, progress)
    if not 0 <= run < len(outputs):
        raise LsmmError("The second record has no such run. Count its runs from 0.")
    own = record.runs[run]
    return Simulation(own.time, own.outputs, outputs[run], record.labels, inputs=own.signal)


def thermal_impedance(
    subject: System, reference: Reference, result: Result, progress: Progress
) -> Simulation:
    """Compute Zth(t), the response to a unit step, of the system and of the model. The times are
    logarithmic, or those of a recorded step response."""
    if result.model.shape != (1, 1) or not result.stable:
        raise LsmmError("A thermal impedance is that of one stable channel. Choose one.", "channel")
    model = result.model
    rates = np.abs(np.log(result.poles) / model.sample_time if model.sample_time else result.poles)
    low, high = max(0.1 / rates.max(), model.sample_time), 10 / rates.min()
    time = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    full, notes = None, tuple[str, ...]()
    if isinstance(subject, Record):
        if subject.is_step and not subject.is_impulse and result.record:
            run = subject.runs[0][subject.runs[0].time > 0]
            time, full = run.time, (run.outputs - result.record.baseline.offsets[0]) / run.signal.values[0, 0]
    elif not isinstance(subject, Measured):
        system = Simulator.of_system(continuous_of(reference), progress)
        full, notes = system.simulate(STEP, time), system.notes
    reduced = simulate_model(model, STEP, time, progress)
    if not isinstance(subject, Record) and isinstance(subject, Measured):
        added, note = step_of_data(subject, model, time, progress)
        full, notes = None if added is None else reduced + added[:, None], (note,)
    return Simulation(time, full, reduced, model.labels, notes)
