"""The one simulator: a model's outputs from rest, under a signal, an impulse or tones.

Modes are exact on every step of the input, however stiff they are. A small model without a modal form
takes its transition matrix. Any other is integrated on its own matrices.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Model, StateSpace, select
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.structure_reference import StructureReference
from lsmm_gui.systems.time.signal import Drive, Signal
from lsmm_gui.systems.time.stepping import Stepper
from lsmm_gui.systems.time.timeline import Timeline
from lsmm_gui.wording import count

_WORST_MODES = 1e6  # The condition number of eigenvectors from which their sum loses too many digits.
_LARGEST_EXPONENTIAL = 500  # The most states that are simulated by a transition matrix.
_TRUSTED = 1e-4  # A surrogate's own error may add at most this fraction of the smallest output.
_CHECK_EVERY = 256  # Progress is reported every so many steps.


class Parts(NamedTuple):
    """A response as the sum of modes, a small part without a modal form, and a feedthrough."""

    modal: Modal
    rest: Part
    D: Array

    def select(self, channel: Channel | None) -> Parts:
        if channel is None:
            return self
        (F, G, H), (output, source) = self.rest, channel
        return Parts(
            self.modal.select(channel), Part(F, G[:, [source]], H[[output]]), self.D[[output]][:, [source]]
        )


class Simulator:
    """Simulates one model from rest. Make it with `of_model` or `of_system`.

    `parts` is None if the model has to be integrated step by step.
    """

    def __init__(
        self,
        model: Model,
        parts: Parts | None,
        progress: Progress,
        reference: Reference | None = None,
        channel: Channel | None = None,
        effort: float = 1.0,
    ) -> None:
        self.model, self.parts = model, parts
        self._progress, self._reference, self._channel = progress, reference, channel
        self._effort = effort

    @staticmethod
    def of_model(model: StateSpace, progress: Progress) -> Simulator:
        """Make a simulator for a small dense model without E, such as a reduced one."""
        parts = Parts(Modal.empty(model.shape), Part(model.A, model.B, model.C), model.D)
        balanced, (scales, _) = scipy.linalg.matrix_balance(model.A, permute=False, separate=True)
        poles, vectors = np.linalg.eig(balanced)
        if np.linalg.cond(vectors) < _WORST_MODES:
            right = np.linalg.solve(vectors, model.B / scales[:, None])
            modal = Modal.from_eigenvectors(poles, (model.C * scales @ vectors).T, right)
            parts = Parts(modal, Part.empty(model.shape), model.D)
        return Simulator(model, parts, progress)

    @staticmethod
    def of_system(
        reference: Reference, progress: Progress, channel: Channel | None = None, effort: float = 1.0
    ) -> Simulator:
        """Make a simulator for the full model behind `reference`, or for one channel. Data has none.

        `effort` is the share of the usual work after which an integration stops and says how far it got.
        """
        parts = _parts(reference, progress)
        model = select(reference.system, channel)
        return Simulator(model, parts and parts.select(channel), progress, reference, channel, effort)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user on the limits of the outputs computed so far, if there are any."""
        if self.parts is None:
            return self._stepper.notes
        if isinstance(self._reference, StructureReference) and not self._reference.is_whole:
            return (f"The system's response is from {self._reference.method}.",)
        return ()

    @property
    def doubt(self) -> float:
        """How far an integrated output may be off, as a fraction of its largest value."""
        return self._stepper.doubt if self.parts is None else 0.0

    def simulate(self, drive: Drive, time: Array, delays: bool = True) -> Array:
        """Simulate the response to `drive`, and return the outputs as [time, output].

        If a sum over approximate modes proves too inaccurate, the full model is integrated instead. `delays`
        says whether to apply the model's time delays.
        """
        values = self.respond(drive, time, delays)
        return self.respond(drive, time, delays) if self.drop_rough_modes(drive, values) else values

    def respond(self, drive: Drive, time: Array, delays: bool = True) -> Array:
        """Simulate the response to `drive` as [time, output], without the check of accuracy in `simulate`.

        `delays` applies the model's time delays. If it has any, `drive` must then be a `Signal`.
        """
        with np.errstate(all="ignore"):  # An unstable response may overflow.
            if delays and self.model.delays:
                assert isinstance(drive, Signal)
                return self._with_delays(drive, time)
            return self._undelayed(drive, time)

    def drop_rough_modes(self, drive: Drive, values: Array) -> bool:
        """Switch from summing a surrogate's modes to integrating the full model, if the surrogate's error
        could show in the simulated outputs `values`. Return whether it switched.

        Only a `Signal` can cause a switch. An impulse has no height that would bound the error, and sinusoids
        over many decades are followed better by approximate modes than by any affordable time steps.
        """
        reference = self._reference
        if self.parts is None or reference is None or isinstance(reference, StructureReference):
            return False
        if isinstance(drive, Signal):
            doubt = reference.accuracy * reference.peak * np.linalg.norm(drive.values, axis=1).max()
            if doubt > _TRUSTED * np.abs(values).max(axis=0).min():
                self.parts = None
        return self.parts is None

    def motions(self, duration: float) -> tuple[Array, Array]:
        """Return the poles in the s-plane, and the largest share that each has in a step response."""
        step = self.model.sample_time
        if self.parts is None:
            return self._stepper.motions
        modal, rest, _ = self.parts
        poles, others = plane.to_s(modal.poles, step), plane.to_s(np.linalg.eigvals(rest.F), step)
        sizes = np.abs(modal.products) / np.maximum(np.abs(poles), 1 / duration)[:, None, None]
        shares = (sizes / sizes.max(axis=0, initial=np.finfo(float).tiny)).max(axis=(1, 2))
        return np.r_[poles, others], np.r_[shares, np.ones(len(others))]

    @cached_property
    def _stepper(self) -> Stepper:
        assert self._reference is not None
        return Stepper(self._reference, self._progress, self._channel, self._effort)

    def _undelayed(self, drive: Drive, time: Array) -> Array:
        line = Timeline(drive, time, self.model.sample_time)
        return (
            self._stepper.respond(line)
            if self.parts is None
            else _superpose(self.parts, line, self._progress)
        )

    def _with_delays(self, signal: Signal, time: Array) -> Array:
        """Simulate the channels that have the same delay together, and read them that much earlier."""
        model = self.model
        delays = np.broadcast_to(model.delays.total(), model.shape)
        values, elapsed, signal = (
            np.zeros((len(time), model.outputs)),
            time - signal.time[0],
            signal.from_start(),
        )
        for delay in np.unique(delays):
            patterns, outputs = np.unique(delays == delay, axis=0, return_inverse=True)
            for at in np.flatnonzero(patterns.any(axis=1)):
                own = signal if patterns[at].all() else replace(signal, values=signal.values * patterns[at])
                values[:, outputs == at] += self._undelayed(own, elapsed - delay)[:, outputs == at]
        return values


def require_fit(signal: Signal, model: Model) -> None:
    """Refuse a signal that does not have one column for each of the model's inputs."""
    if signal.inputs != model.inputs:
        columns, inputs = count(signal.inputs, "column"), count(model.inputs, "input")
        raise LsmmError(
            f"The signal has {columns} beside its times, but the model has {inputs}. "
            "Give a column for each, or choose the inputs with --input.",
            "signal",
        )


def simulate_model(model: StateSpace, signal: Signal, time: Array, progress: Progress) -> Array:
    """Simulate a small dense model without E once, and give its outputs as [time, output]."""
    require_fit(signal, model)
    return Simulator.of_model(model, progress).simulate(signal, time)


def _parts(reference: Reference, progress: Progress) -> Parts | None:
    """Split a system into the `Parts` that simulate it, or return None if it must be integrated."""
    if isinstance(reference, StructureReference):
        return reference.superposition and Parts(*reference.superposition)
    if not reference.is_sum_of_modes or reference.feedthrough is None:
        return None
    if reference.has_residues:
        return Parts(reference.modes, Part.empty(reference.shape), reference.feedthrough)
    if reference.samples is None and reference.modes.states <= _LARGEST_EXPONENTIAL:
        whole = reference.part(np.ones(len(reference.modes), bool), progress)
        return Parts(Modal.empty(reference.shape), whole, reference.feedthrough)
    return None


def _superpose(parts: Parts, line: Timeline, progress: Progress) -> Array:
    modal, rest, D = parts
    values = line.inputs @ D.T
    for at, (pole, left, right) in enumerate(zip(modal.poles, modal.left, modal.right, strict=True)):
        progress.report("Simulating", at / len(modal))
        is_real = not (pole.imag or right.imag.any())
        values += (line.respond(*((pole.real, right.real) if is_real else (pole, right))) * left).real
    return values + _by_transitions(rest, line, progress) if rest.states else values


def _by_transitions(part: Part, line: Timeline, progress: Progress) -> Array:
    """Simulate `part` exactly by state-transition matrices, and return its outputs as [time, output].

    The state is augmented with states that generate the input of `line` within each step: a constant, a ramp
    and sinusoids.
    """
    (F, G, H), (size, width), (lengths, kinds) = part, part.G.shape, line.steps
    gain = np.abs(G).max() or 1.0  # Keeps the blocks of one size.
    coupling = np.hstack([G, 0 * G, np.repeat(G[:, :1], len(line.rates), axis=1)]) / gain

    @lru_cache(max(2**24 // (size + coupling.shape[1]) ** 2, 1))
    def transition(kind: int) -> Array:
        """Make the matrix that advances the state by one step of length `lengths[kind]`.

        It multiplies the state stacked on the input, the input's change over the step, and the sinusoids'
        phasors.
        """
        length = lengths[kind]
        if line.sample_time:
            joint = scipy.linalg.block_diag(F, np.eye(2 * width), np.diag(np.exp(line.rates)))
            joint[:size, size:] = coupling
            matrix = np.linalg.matrix_power(joint, int(length))[:size]
            return np.hstack([matrix[:, :size], matrix[:, size:] * gain])
        joint = scipy.linalg.block_diag(F * length, np.eye(2 * width, k=width), np.diag(line.rates * length))
        joint[:size, size:] = coupling
        matrix = scipy.linalg.expm(joint)[:size]
        return np.hstack([matrix[:, :size], matrix[:, size:] * (gain * length)])

    rises = np.zeros_like(line.values[1:]) if line.rises is None else line.rises
    drives = np.hstack([line.values[:-1], rises, line.phasors[:-1]])
    state, values = G[:, 0] if line.impulse else np.zeros(size), np.zeros((len(line.knots), len(H)))
    values[0] = H @ state
    for step, kind in enumerate(kinds.tolist()):
        if len(lengths) > _CHECK_EVERY or not step % _CHECK_EVERY:
            progress.report("Simulating", step / len(kinds))
        state = (transition(kind) @ np.concatenate([state, drives[step]])).real
        values[step + 1] = H @ state
    return values[line.rows]
