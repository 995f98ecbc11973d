"""Three ways to find one channel's response from rest. None minds stiffness."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.model import StateSpace


@dataclass(frozen=True, eq=False)
class Drive:
    """The input Re Σ amplitude·exp(rate·t), or else an impulse (in discrete time, a pulse of height 1).

    The output is wanted at `time`: evenly spaced from 0, and in discrete time on samples.
    """

    time: Array
    rates: Array
    amplitudes: Array
    sample_time: float
    impulse: bool = False

    def signal(self, time: Array) -> Array:
        """What passes through D, leaving out a continuous impulse."""
        if self.impulse:
            return (time == 0) * float(self.sample_time > 0)
        return (np.exp(np.outer(time, self.rates)) @ self.amplitudes).real

    @property
    def stride(self) -> int:
        """The samples between two outputs of a discrete model."""
        return round(self.time[1] / self.sample_time)


def by_modes(modal: Modal, drive: Drive) -> Array:
    """Simulate a sum of modes in closed form, without D."""
    poles, left, right = modal.closed()
    residues, time, step = left[:, 0] * right[:, 0], drive.time, drive.sample_time

    def motion(weights: Array, at: Array) -> Array:
        rates = plane.to_s(poles, step)
        return np.concatenate([np.exp(np.outer(part, rates)) @ weights for part in np.array_split(at, 16)])

    if drive.impulse:
        return (motion(residues, np.maximum(time - step, 0)) * (time >= step)).real
    gaps = plane.from_s(drive.rates, step)[:, None] - poles
    resonant = np.abs(gaps) <= 1e-14 * np.abs(poles)
    terms = drive.amplitudes[:, None] * residues
    quotients = np.where(resonant, 0, terms / np.where(resonant, 1, gaps))
    forced = np.exp(np.outer(time, drive.rates)) @ quotients.sum(axis=1)
    values = forced - motion(quotients.sum(axis=0), time)
    if resonant.any():
        values += time / (step or 1) * motion((terms * resonant).sum(axis=0), time - step)
    return values.real


def by_exponential(A: Array, B: Array, C: Array, drive: Drive) -> Array:
    """Simulate a small dense model, without D, by the transition matrix of it joined to its input."""
    size, rates = len(A), drive.rates[: 0 if drive.impulse else None]
    gain = (
        float(np.abs(A).max(initial=0) / (np.abs(B).max(initial=0) or 1)) or 1.0
    )  # Keeps the blocks of one size.
    joint = scipy.linalg.block_diag(A, np.diag(plane.from_s(rates, drive.sample_time))).astype(complex)
    joint[:size, size:] = B * gain
    if drive.sample_time:
        transition = np.linalg.matrix_power(joint, drive.stride)
    else:
        transition = scipy.linalg.expm(joint * drive.time[1])
    values = np.zeros(len(drive.time))
    first, state = 0, np.r_[np.zeros(size), drive.amplitudes / gain]
    if drive.impulse:
        first = int(drive.sample_time > 0)
        state = (np.linalg.matrix_power(A, drive.stride - 1) if first else np.eye(size)) @ B[:, 0]
    for row in range(first, len(values)):
        values[row] = (C[0] @ state[:size]).real
        state = transition @ state
    return values


def by_steps(system: StateSpace, drive: Drive, progress: Progress) -> tuple[Array, float]:
    """Simulate with one sparse factorisation, D included, and estimate the error as a fraction of the
    peak."""
    A = sparse.csc_array(system.A)
    E = sparse.csc_array(sparse.eye_array(system.states) if system.E is None else system.E)
    direct = system.D.item() * drive.signal(drive.time)
    try:
        if drive.sample_time:
            return _recursion(A, E, system, drive, progress) + direct, 0.0
        rough, fine = (_radau(A, E, system, drive, count, progress) for count in (1, 2))
    except RuntimeError:
        raise LsmmError(
            "This model cannot be stepped through time: its E is singular and it is not causal."
        ) from None
    doubt = np.abs(fine - rough)[3:].max(initial=0) / (np.abs(fine[3:]).max(initial=0) or 1)
    return fine + direct, float(doubt)


def _recursion(
    A: sparse.csc_array, E: sparse.csc_array, system: StateSpace, drive: Drive, progress: Progress
) -> Array:
    solve, state, values = splu(E).solve, np.zeros(system.states), np.zeros(len(drive.time))
    for row in range(1, len(values)):
        progress.report("Simulating", row / len(values))
        for u in drive.signal(drive.time[row - 1] + drive.sample_time * np.arange(drive.stride)):
            state = solve(A @ state + system.B[:, 0] * u)
        values[row] = system.C[0] @ state
    return values


def _radau(
    A: sparse.csc_array,
    E: sparse.csc_array,
    system: StateSpace,
    drive: Drive,
    substeps: int,
    progress: Progress,
) -> Array:
    """Radau IIA of order 3, which is L-stable. With its tableau diagonalised, a step is one solve."""
    tableau, nodes, h = np.array([[5, -1], [9, 3]]) / 12, np.array([1 / 3, 1]), drive.time[1] / substeps
    roots, vectors = np.linalg.eig(tableau)
    mix, last = np.linalg.inv(vectors)[0], 2 * vectors[1, 0]
    solve = splu(sparse.csc_array(E - h * roots[0] * A)).solve
    state, values = np.zeros(system.states), np.zeros(len(drive.time))
    for row in range(1, len(values)):
        progress.report("Simulating", row / len(values))
        for start in drive.time[row - 1] + h * np.arange(substeps):
            # The impulse response is the slope of the step response.
            u = np.ones(2) if drive.impulse else drive.signal(start + h * nodes)
            slope = last * solve(mix.sum() * (A @ state) + (mix @ u) * system.B[:, 0])
            state = state + h * (roots[0] * slope).real
        values[row] = system.C[0] @ (slope.real if drive.impulse else state)
    if drive.impulse:
        values[0] = values[1]
    return values
