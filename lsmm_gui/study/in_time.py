"""Responses over time for all outputs together: to a signal, in a record, and of a thermal network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.discrete.reference import continuous_of
from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.records.figures import predict
from lsmm_gui.records.measured_step import step_of_data
from lsmm_gui.records.signals import full_outputs, signal_for
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.time.record import Record
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import simulate_model, simulate_system

if TYPE_CHECKING:
    from lsmm_gui.systems.reference.base import Reference

_PER_DECADE = 25  # Times on the curve of a thermal impedance.


@dataclass(frozen=True, eq=False)
class Simulation:
    time: Array
    outputs: Array | None
    """The system's or the record's, [time, output]. None where data has no such response."""
    reduced: Array | None = None
    labels: Labels = Labels()  # noqa: RUF009  It is frozen.
    warnings: tuple[str, ...] = ()

    def columns(self) -> dict[str, Array]:
        """Make the columns of a table: the time, and one for each output of each model."""
        columns = {"Time (s)": self.time}
        both = self.outputs is not None and self.reduced is not None
        for values, suffix in (self.outputs, ""), (self.reduced, " reduced" * both):
            for at, column in enumerate(() if values is None else values.T):
                name = self.labels.output(at).replace(",", " ").replace('"', "").lstrip("=+-@")
                unit = self.labels.output_units[at].replace(",", " ") if self.labels.output_units else ""
                title = (f"Output {name}" if name.isdecimal() else name) + suffix + f" ({unit})" * bool(unit)
                columns[title + f" {at + 1}" * (title in columns)] = column
        return columns


def under_signal(
    reference: Reference, settings: Settings, result: Result | None, progress: Progress
) -> Simulation:
    """The system's outputs under `settings.signal`, beside those of `result` if there is one."""
    if settings.signal is None:
        raise LsmmError("There is no signal to simulate. Give a table with --signal.", "signal")
    signal, system = signal_for(settings, reference.system), reference.system
    reduced = None if result is None else simulate_model(result.model, signal, signal.time, progress)
    if not isinstance(system, Measured):
        values, notes, _ = full_outputs(reference, signal, progress)
        overflow = ("The response grows beyond all measure, since the model is unstable.",) * (
            not np.isfinite(values).all()
        )
        return Simulation(signal.time, values, reduced, system.labels, notes + overflow)
    if result is None:
        raise LsmmError(
            "Data cannot be simulated by itself. Reduce it with -o rom.mat, and simulate that model."
        )
    note = "Data has no response to another signal, so only the reduced model is shown."
    return Simulation(signal.time, None, reduced, system.labels, (note,))


def beside_record(record: System, result: Result, run: int, progress: Progress) -> Simulation:
    """One run of the record, and the model's outputs in it."""
    if not (isinstance(record, Record) and result.record and 0 <= run < len(record.runs)):
        raise LsmmError("There is no such recorded run. Open a record, or count its step responses from 0.")
    own, baseline = record.runs[run], result.record.baseline
    if result.settings.interpolate and result.settings.signal is None:
        own = replace(own, signal=replace(own.signal, interpolate=True))
    (reduced,) = predict(
        result.record.model, replace(baseline, offsets=baseline.offsets[[run]]), (own,), progress
    )
    return Simulation(record.runs[run].time, own.outputs, reduced, record.labels)


def thermal_impedance(
    subject: System, reference: Reference, result: Result, progress: Progress
) -> Simulation:
    """Zth(t), the response to a unit step, on logarithmic times or at those of a recorded one."""
    if result.model.shape != (1, 1) or not result.stable:
        raise LsmmError("A thermal impedance is that of one stable channel. Choose one.", "channel")
    model, step = result.model, Signal(np.zeros(1), np.ones(1))
    rates = np.abs(np.log(result.poles) / model.sample_time if model.sample_time else result.poles)
    low, high = max(0.1 / rates.max(), model.sample_time), 10 / rates.min()
    time = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    full, notes = None, tuple[str, ...]()
    if isinstance(subject, Record):
        if subject.is_step and result.record:
            run = subject.runs[0][subject.runs[0].time > 0]
            time, full = run.time, (run.outputs - result.record.baseline.offsets[0]) / run.signal.values[0, 0]
    elif not isinstance(subject, Measured):
        full, notes, _ = simulate_system(continuous_of(reference), step, time, progress)
    reduced = simulate_model(model, step, time, progress)
    if not isinstance(subject, Record) and isinstance(subject, Measured):
        added, note = step_of_data(subject, model, time, progress)
        full, notes = None if added is None else reduced + added[:, None], (note,)
    return Simulation(time, full, reduced, model.labels, notes)
