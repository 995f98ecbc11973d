"""A fitted model's outputs in a record that it has not seen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace, System, restrict
from lsmm_gui.systems.time.record import Record, Run
from lsmm_gui.systems.time.replay import elapsed_times, replay

ONLY_FOR_RECORDS = "Only the model of a record is checked on a second record. Leave that out."
NOT_A_RECORD = "The file to check on is not a record in time. Give a record like the first."


class Comparison(NamedTuple):
    record: Record
    """The second record, with the model's outputs only."""
    outputs: list[Array]
    """The model's outputs in each run."""
    rms: Array
    """For each output, the error's r.m.s. over the output's standard deviation."""


def require_same_ports(second: System, first: System) -> None:
    if second.shape != first.shape:
        raise LsmmError(
            f"The second record has {second.inputs} in and {second.outputs} out, but the first has "
            f"{first.inputs} in and {first.outputs} out. Give it the same columns.",
            "check_record",
        )


def compare(result: Result, progress: Progress) -> Comparison:
    """Validate a model that was fitted to time-domain data against a second record, `settings.check_record`.

    Return the simulated outputs of each run, and each output's relative RMS error. Only offsets and initial
    states are fitted to the second record.
    """
    settings, fit = result.settings, result.record
    assert settings.check_record
    if fit is None:
        raise LsmmError(ONLY_FOR_RECORDS, "check_record")
    record, model = settings.check_record.content, fit.model
    if not isinstance(record, Record):
        raise LsmmError(NOT_A_RECORD, "check_record")
    outputs, inputs = settings.outputs or range(record.outputs), settings.inputs or range(record.inputs)
    if settings.channel:
        outputs, inputs = settings.channel[:1], settings.channel[1:]
    record = restrict(record, outputs, inputs)
    require_same_ports(record, result.model)
    if (width := record.runs[0].signal.inputs) != model.inputs:
        if width > model.inputs:
            message = "The second record moves inputs that the model does not have. Choose all inputs."
            raise LsmmError(message, "check_record")
        model = restrict(model, range(model.outputs), inputs)
    runs = record.runs
    if settings.interpolate and not settings.signal:
        runs = tuple(replace(run, signal=replace(run.signal, interpolate=True)) for run in runs)
    scales = np.sqrt(np.mean([run.outputs.var(axis=0) for run in runs], axis=0))
    balance = fit.baseline.levels if not result.stable else None
    found = [_simulate_run(model, run, record.has_offsets, balance, scales, progress) for run in runs]
    errors = np.vstack(
        [(own - run.outputs)[_counted_samples(run)] for own, run in zip(found, runs, strict=True)]
    )
    return Comparison(record, found, np.sqrt(np.mean(errors**2, axis=0)) / scales)


def _counted_samples(run: Run) -> Array:
    """Return a mask of the samples whose errors count.

    One at the very time of a step or an impulse does not, since it may be from before the jump or after it.
    """
    return run.time != run.signal.time[0] if run.is_step else np.ones(len(run.time), bool)


def _simulate_run(
    model: StateSpace, run: Run, has_offsets: bool, balance: Array | None, scales: Array, progress: Progress
) -> Array:
    """Simulate the model in one run, with the offsets and the initial state that fit the run best.

    An integrator stands still at the inputs `balance`, as in the first record. A step response starts from
    rest, since an initial state could otherwise explain the whole of it.
    """
    levels: Array | float = 0.0
    if not run.is_step and (has_offsets or balance is not None):
        levels = run.signal.values[0] if balance is None else balance
    driven = replay(model, run, levels, progress)
    count, kept = len(run.time), _counted_samples(run)
    free = [np.tile(unit, (count, 1)) for unit in np.eye(model.outputs)] if has_offsets else []
    if not run.is_step:
        poles, vectors = np.linalg.eig(model.A)
        time = elapsed_times(model, run)
        for pole, sign, shape in zip(
            plane.to_s(poles, model.sample_time), poles.imag, (model.C @ vectors).T, strict=True
        ):
            motion = np.outer(np.exp(pole * time), shape)
            free.append(motion.imag if sign < 0 else motion.real)
    if not free:
        return driven
    columns = np.stack(free, axis=2)
    design = (columns[kept] / scales[:, None]).reshape(-1, len(free))
    lengths = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny ** 0.5)
    shares = np.linalg.lstsq(design / lengths, ((run.outputs - driven)[kept] / scales).ravel(), rcond=1e-9)[0]
    return driven + columns @ (shares / lengths)
