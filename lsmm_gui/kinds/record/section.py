"""How well a model follows a record, found by simulating the model as it is delivered."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.time.record import Run, is_own_step
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import simulate_model
from lsmm_gui.systems.time.timeline import in_samples


@dataclass(frozen=True, eq=False)
class Baseline:
    """What a record holds beside the model's response from rest."""

    offsets: Array
    """The outputs while the inputs rest at `levels`, [run, output]."""
    levels: Array
    state: Array
    """The model's state at the first time, counted from its equilibrium with `levels`."""
    states: Array | None = None
    """That state for each run, [run, state]. None stands for `state` in all of them."""

    def of_run(self, run: int) -> Baseline:
        return Baseline(
            self.offsets[[run]], self.levels, self.state if self.states is None else self.states[run]
        )


@dataclass(frozen=True, eq=False)
class RecordFit:
    """Each array of errors has one entry for each output."""

    rms: Array
    """The error's r.m.s. over the output's standard deviation."""
    peak: Array
    """The largest error over the output's range."""
    relative: Array
    """The largest error over the output's own distance from its offset at that time."""
    noise: Array
    """The part of `rms` that changes from sample to sample, which no model can follow."""
    baseline: Baseline
    model: StateSpace
    """With every input of the record, even if only some were chosen."""
    unseen: Array | None = None
    """`rms` on `unseen_part`, for a model of this order that was fitted without those samples."""
    unseen_part: str = ""
    suggested_order: int | None = None
    """The order beyond which further states follow only the noise."""


def predict(model: StateSpace, baseline: Baseline, runs: tuple[Run, ...], progress: Progress) -> list[Array]:
    """The model's outputs at each run's times, with the offsets and the initial state."""
    outputs = []
    for at, run in enumerate(runs):
        own, system = baseline.of_run(at), model
        paced = run.on_grid(model.sample_time) if is_own_step(run.step, model.sample_time) else run
        drive = paced.drive(model.sample_time)
        signal = replace(drive, values=drive.values - own.levels)
        if run.is_impulse and not model.sample_time:  # It is the step response of s times the model.
            system = replace(model, C=model.C @ model.A, D=model.C @ model.B)
        values = simulate_model(system, signal, paced.time, progress) + own.offsets[0]
        if own.state.any():
            values += _motion(model, own.state, signal, paced.time)
        outputs.append(values)
    return outputs


def _motion(model: StateSpace, state: Array, signal: Signal, time: Array) -> Array:
    """Find the outputs from an initial state alone. A fitted model is in modal form."""
    modal, step = Modal.from_matrices(model.A, state[:, None], model.C), model.sample_time
    time = time - signal.time[0]
    if step:
        time = np.floor(in_samples(time, signal, step)) * step
    values = np.zeros((len(time), model.outputs))
    for pole, amplitudes in zip(plane.to_s(modal.poles, step), modal.products[:, :, 0], strict=True):
        values += np.outer(np.exp(pole * time), amplitudes).real
    return values
