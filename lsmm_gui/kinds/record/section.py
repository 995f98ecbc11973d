"""How well a model follows a record, found by simulating the model as it is delivered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.kinds.record.uncertainty import Uncertainty
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.time.record import Run
from lsmm_gui.systems.time.replay import elapsed_times, replay


@dataclass(frozen=True, eq=False)
class Baseline:
    """The offsets and initial states that a record has in addition to the model's response from rest."""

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
    """How well a model follows its record. Each array of errors has one entry for each output."""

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
    """The model with every input of the record, even if only some were chosen."""
    unseen: Array | None = None
    """`rms` on `unseen_part`, for a model of this order that was fitted without those samples."""
    unseen_part: str = ""
    suggested_order: int | None = None
    """The order beyond which further states follow only the noise."""
    uncertainty: Uncertainty | None = None
    """How well the record determines the model, for the chosen inputs."""
    depends_on_inputs: bool | None = None
    """Whether the errors still depend on the inputs, so that they are more than noise."""
    check_rms: Array | None = None
    """`rms` on `Settings.check_record`, with that record's own offsets and initial state."""
    outputs: tuple[Array, ...] = ()
    """In a draft, the model's outputs in each run, so that it can be drawn at once."""


def predict(model: StateSpace, baseline: Baseline, runs: tuple[Run, ...], progress: Progress) -> list[Array]:
    """Simulate the model's outputs at each run's times, with the offsets and the initial state."""
    outputs = []
    for at, run in enumerate(runs):
        own = baseline.of_run(at)
        values = replay(model, run, own.levels, progress) + own.offsets[0]
        if own.state.any():
            values += _motion(model, own.state, elapsed_times(model, run))
        outputs.append(values)
    return outputs


def _motion(model: StateSpace, state: Array, time: Array) -> Array:
    """Find the outputs from an initial state alone. A fitted model is in modal form."""
    modal, step = Modal.from_matrices(model.A, state[:, None], model.C), model.sample_time
    values = np.zeros((len(time), model.outputs))
    for pole, amplitudes in zip(plane.to_s(modal.poles, step), modal.products[:, :, 0], strict=True):
        values += np.outer(np.exp(pole * time), amplitudes).real
    return values
