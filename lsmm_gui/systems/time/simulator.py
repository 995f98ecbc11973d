"""A model's outputs under the user's signal, from rest and for all inputs together.

Modes are exact on every straight piece of the signal, however stiff they are. A small model without a
modal form takes its transition matrix. Any other is integrated on its own matrices.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Model, StateSpace
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.structure_reference import StructureReference
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.stepping import Stepper
from lsmm_gui.systems.time.timeline import Timeline

_WORST_MODES = 1e6  # The condition number of eigenvectors from which their sum loses too many digits.
_LARGEST_EXPONENTIAL = 500  # States.
_TRUSTED = 1e-4  # Of the smallest output: the most that a stand-in's own error may add to it.
_CHECK_EVERY = 256  # Steps.


class Outputs(NamedTuple):
    values: Array
    """[time, output]"""
    notes: tuple[str, ...] = ()
    """How far they can be trusted, where that is less than fully."""
    doubt: float = 0.0
    """How far an integrated output may be off, as a fraction of its largest value."""


def require_fit(signal: Signal, model: Model) -> None:
    if signal.inputs != model.inputs:
        raise LsmmError(
            f"The signal has {signal.inputs} column{'s' * (signal.inputs != 1)} beside its times, but "
            "the model has "
            f"{model.inputs} input{'s' * (model.inputs != 1)}. Give a column for each, or choose the "
            "inputs with --input.",
            "signal",
        )


def simulate_model(model: StateSpace, signal: Signal, time: Array, progress: Progress) -> Array:
    """Simulate a small dense model without E, such as a reduced one."""
    require_fit(signal, model)
    modal, rest = Modal.empty(model.shape), Part(model.A, model.B, model.C)
    balanced, (scales, _) = scipy.linalg.matrix_balance(model.A, permute=False, separate=True)
    poles, vectors = np.linalg.eig(balanced)
    if np.linalg.cond(vectors) < _WORST_MODES:
        right = np.linalg.solve(vectors, model.B / scales[:, None])
        modal, rest = (
            Modal.from_eigenvectors(poles, (model.C * scales @ vectors).T, right),
            Part.empty(model.shape),
        )
    return _with_delays(model, signal, time, partial(_superpose, modal, rest, model.D, progress))


def simulate_system(reference: Reference, signal: Signal, time: Array, progress: Progress) -> Outputs:
    """Simulate the full model behind `reference`, which is not measured data."""
    system = reference.system
    assert isinstance(system, StateSpace)
    require_fit(signal, system)
    if parts := _parts(reference, progress):
        values = _with_delays(system, signal, time, partial(_superpose, *parts, progress))
        if isinstance(reference, StructureReference):
            return Outputs(
                values, () if reference.is_whole else (f"The system's response is from {reference.method}.",)
            )
        doubt = reference.accuracy * reference.peak * np.linalg.norm(signal.values, axis=1).max()
        if not doubt > _TRUSTED * np.abs(values).max(axis=0).min():
            return Outputs(values)
    stepper = Stepper(reference, progress)
    return Outputs(_with_delays(system, signal, time, stepper.respond), stepper.notes, stepper.doubt)


def _parts(reference: Reference, progress: Progress) -> tuple[Modal, Part, Array] | None:
    """The response as modes, a small part that has none, and a feedthrough, if it is known so."""
    if isinstance(reference, StructureReference):
        return reference.superposition
    if not reference.is_sum_of_modes or reference.feedthrough is None:
        return None
    if reference.has_residues:
        return reference.modes, Part.empty(reference.shape), reference.feedthrough
    if reference.samples is None and reference.modes.states <= _LARGEST_EXPONENTIAL:
        whole = reference.part(np.ones(len(reference.modes), bool), progress)
        return Modal.empty(reference.shape), whole, reference.feedthrough
    return None


def _with_delays(model: Model, signal: Signal, time: Array, respond: Callable[[Timeline], Array]) -> Array:
    """Channels with the same delay are simulated together, and are read that much earlier."""
    delays, values = np.broadcast_to(model.delays.total(), model.shape), np.zeros((len(time), model.outputs))
    with np.errstate(all="ignore"):  # An unstable response may overflow.
        for delay in np.unique(delays):
            patterns, outputs = np.unique(delays == delay, axis=0, return_inverse=True)
            for at in np.flatnonzero(patterns.any(axis=1)):
                own = signal if patterns[at].all() else replace(signal, values=signal.values * patterns[at])
                values[:, outputs == at] += respond(Timeline(own, time - delay, model.sample_time))[
                    :, outputs == at
                ]
    return values


def _superpose(modal: Modal, rest: Part, D: Array, progress: Progress, line: Timeline) -> Array:
    values = line.inputs @ D.T
    for at, (pole, left, right) in enumerate(zip(modal.poles, modal.left, modal.right, strict=True)):
        progress.report("Simulating", at / len(modal))
        is_real = not (pole.imag or right.imag.any())
        values += (line.respond(*((pole.real, right.real) if is_real else (pole, right))) * left).real
    return values + _by_transitions(rest, line, progress) if rest.states else values


def _by_transitions(part: Part, line: Timeline, progress: Progress) -> Array:
    (F, G, H), (size, width) = part, part.G.shape
    lengths, kinds = (np.ones(1), np.zeros(len(line.knots) - 1, int)) if line.sample_time else line.steps
    gain = np.abs(G).max() or 1.0

    @lru_cache(max(2**24 // (size + 2 * width) ** 2, 1))
    def transition(kind: int) -> Array:
        """Make the matrix that takes the state, the input and its rise to the next state."""
        if line.sample_time:
            return np.hstack([F, G, 0 * G])
        joint = np.eye(size + 2 * width, k=width)
        joint[:size] = np.hstack([F * lengths[kind], G / gain, 0 * G])
        matrix = scipy.linalg.expm(joint)[:size]
        matrix[:, size:] *= gain * lengths[kind]
        return matrix

    drives = np.hstack(
        [line.values[:-1], np.zeros_like(line.values[1:]) if line.rises is None else line.rises]
    )
    state, values = np.zeros(size), np.zeros((len(line.knots), len(H)))
    for step, kind in enumerate(kinds.tolist()):
        if len(lengths) > _CHECK_EVERY or not step % _CHECK_EVERY:
            progress.report("Simulating", step / len(kinds))
        state = transition(kind) @ np.concatenate([state, drives[step]])
        values[step + 1] = H @ state
    return values[line.rows]
