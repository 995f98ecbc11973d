"""Models from which a fit in a loop starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.loop.goal import Score
from lsmm_gui.jobs.loop.loop import Loop, Trace
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.sampling.conversions import Tustin
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.modal import Modal, leading
from lsmm_gui.systems.dense.spectral_split import Part

_MOST_STATES = 300  # In a subject with more states, the modes that matter most to the loop stand for all.
_INSTANT = 100  # A pole this many times above the subject's band is taken as feedthrough.
_DEFECTIVE = 1e-8  # Poles this near to repeated are split by a change of this relative size.
_FAINT = 1e-3  # A new locked pole starts with a peak of this fraction of the response.
_MOST_ROWS = 600


def whole_subject(loop: Loop, progress: Progress) -> ModalModel | None:
    """Express the full plant or controller that is being reduced as a `ModalModel`, or return None if its
    modes are not known.

    Its integrators are locked, and so are the undamped poles of a controller, which reject sinusoidal
    disturbances. A large model keeps only the modes that matter most to the loop.
    """
    reference, sample_time = loop.subject.reference, loop.subject.sample_time
    if reference.feedthrough is None or reference.samples is not None or not len(reference.modes):
        return None
    modes, kept = reference.modes, kept_modes(loop)
    s = spectrum.features(modes.poles, sample_time)
    weights = np.interp(np.where(s.imag > -s.real, s.imag, -s.real), loop.full.omega, sensitivity(loop.full))
    rank = np.argsort(-weights * spectrum.heights(modes, sample_time), kind="stable")
    rank = rank[~kept[rank]]
    chosen = np.isin(np.arange(len(modes)), rank[np.cumsum(modes.widths[rank]) <= _MOST_STATES])
    locked = reference.part(kept, progress) if kept.any() else Part.empty(reference.shape)
    free = reference.part(chosen, progress) if chosen.any() else Part.empty(reference.shape)
    model = as_modes(locked, free, reference.feedthrough)
    if sample_time:
        return model
    instant = np.abs(model.free.poles) > _INSTANT * reference.band[1]
    return ModalModel(
        locked, model.free[~instant], model.D + model.free[instant].moments(np.zeros(1, complex))[0].real
    )


def kept_modes(loop: Loop) -> Array:
    """Mark the modes that a fit keeps: integrators, and for a controller its undamped poles too."""
    poles, sample_time = loop.subject.reference.modes.poles, loop.subject.sample_time
    if loop.wiring.role == "controller":
        return spectrum.on_axis(poles, sample_time)
    return poles == float(sample_time > 0)


def as_modes(locked: Part, free: Part, D: Array) -> ModalModel:
    """Make a `ModalModel` by diagonalising the `free` part.

    Repeated poles are split first, as in Davies, "Approximate diagonalization" (2007).
    """
    A, B, C = free
    if len(A) and np.linalg.cond(np.linalg.eig(A)[1]) * _DEFECTIVE > 1:
        rates = np.maximum(np.abs(A).max(axis=0), np.abs(A).max(axis=1))
        A = A + _DEFECTIVE * np.sqrt(np.outer(rates, rates)) * np.random.default_rng(0).standard_normal(
            A.shape
        )
    return ModalModel(locked, Modal.empty(D.shape), D).with_matrices(A, B, C, D)


def by_tustin(model: ModalModel, sample_time: float) -> ModalModel:
    """Discretise a model by Tustin's method, keeping its locked and free parts apart."""
    F, G, H, D = Tustin(sample_time / 2).convert(*model.matrices)
    kept, rest = slice(model.locked.states), slice(model.locked.states, None)
    model = replace(model, locked=Part(F[kept, kept], G[kept], H[:, kept]))
    return model.with_matrices(F[rest, rest], G[rest], H[:, rest], D)


def sensitivity(trace: Trace) -> Array:
    """Bound, at each frequency, how much the closed loop amplifies a small error of the model being reduced.

    This is the product of the gains of the loop's left and right weights, and not the sensitivity function S.
    """
    return np.nan_to_num(plane.gain(trace.left) * plane.gain(trace.samples.right), posinf=0)


def with_silent_pole(score: Score, most: int) -> Iterator[ModalModel]:
    """Yield the model with one more real pole, at each of up to `most` peaks of its error.

    The new mode has no input yet, so the response is unchanged.
    """
    model, sample_time = score.model, score.trace.loop.sample_time
    for omega, direction in score.peaks(most):
        pole = -omega + 0j
        direction = direction / direction[np.argmax(np.abs(direction))] if direction.any() else direction + 1
        left, right = direction.real + 0j, np.zeros(model.D.shape[1], complex)
        yield replace(
            model,
            free=model.free + Modal(plane.from_s(np.array([pole]), sample_time), left[None], right[None]),
        )


def with_faint_locks(model: ModalModel, locks: Array, loop: Loop) -> Iterator[ModalModel]:
    """Yield two starting models that add the fixed poles `locks` to `model`, with small residues of either
    sign.

    Both signs are tried, since the sign matters for a pole that does not decay.
    """
    F, G = _locked_states(locks, model.free, model.D.shape)
    z = plane.from_s(1j * loop.survey.omega, loop.sample_time)
    H = np.cos(np.outer(np.arange(len(model.D)), np.arange(len(F))) + 0.5)
    rates = np.abs(spectrum.features(locks, loop.sample_time))
    near = np.unique(np.clip(np.searchsorted(loop.survey.omega, rates), 0, len(z) - 1))
    size = np.min(plane.gain(loop.survey.subject[near]) / plane.gain(triangular.transfer(F, G, H, z[near])))
    for sign in 1, -1:
        yield replace(model, locked=model.locked.plus(Part(F, G, sign * _FAINT * size * H)))


def with_poles_replaced(
    source: ModalModel, kept: Part, locks: Array, order: int, trace: Trace, keeps_constant: bool
) -> ModalModel:
    """Build a starting model of `order` states that has the fixed poles `locks` and those of `kept`.

    Its other poles are those of `source` that lie furthest from the locks. Its output matrix, and D unless
    `keeps_constant`, are fitted to the response in `trace`.
    """
    F, G = _locked_states(locks, source.free, source.D.shape)
    room, modes = order - kept.states - len(F), source.free
    distances = np.abs(modes.poles[:, None] - locks) / (np.abs(modes.poles[:, None]) + np.abs(locks) + 1e-300)
    modes = leading(modes, np.argsort(-distances.min(axis=1, initial=1), kind="stable"), room)
    rates = np.geomspace(*trace.loop.band, room - modes.states + 2)[1:-1]
    ones = [np.ones((len(rates), count), complex) for count in source.D.shape]
    modes += Modal(plane.from_s(-rates, trace.loop.sample_time), *ones)
    modes = replace(modes, right=np.where(modes.right.any(axis=1, keepdims=True), modes.right, 1))
    locked = kept.plus(Part(F, G, np.zeros((len(source.D), len(F)))))
    return _refit_outputs(ModalModel(locked, modes, source.D), trace, keeps_constant)


def _locked_states(locks: Array, modes: Modal, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Build the state matrix F and the input matrix G that realise the fixed poles `locks`.

    Each pole takes the input direction of the nearest of `modes`. Its repeats get different directions.
    `shape` is the model's (outputs, inputs).
    """
    if not len(locks):
        return np.zeros((0, 0)), np.zeros((0, shape[1]))
    directions = np.cos(np.outer(np.arange(len(locks)), np.arange(shape[1])) + 0.5) + 0j
    for row, lock in enumerate(locks):
        if len(modes) and shape[1] > 1 and lock not in locks[:row]:
            nearest = modes.right[np.argmin(np.abs(modes.poles - lock))]
            if nearest.any():
                nearest = nearest / nearest[np.argmax(np.abs(nearest))]
                directions[row] = nearest if lock.imag else nearest.real
    return Poles.fixed(locks, directions, min(shape)).realize()


def _refit_outputs(model: ModalModel, trace: Trace, keeps_constant: bool) -> ModalModel:
    """Refit H and D by linear least squares, with the loop's weights."""
    rows = slice(None, None, 1 + len(trace.omega) // _MOST_ROWS)
    omega, (F, G, _), inputs = trace.omega[rows], model.part, model.D.shape[1]
    z = plane.from_s(1j * omega, trace.loop.sample_time)
    weights = plane.gain(trace.left[rows])[:, None, None] * trace.samples.right[rows]
    columns = triangular.resolve(F, G[:, :, None], z).transpose(2, 0, 1)
    if not keeps_constant:
        columns = np.concatenate([columns, np.broadcast_to(np.eye(inputs), (len(z), inputs, inputs))], axis=1)
    values = trace.loop.delays.apply(-omega, trace.values[rows]) - model.D * keeps_constant
    design, target = (
        np.nan_to_num(x @ weights, posinf=0, neginf=0).swapaxes(1, 2).reshape(-1, x.shape[1])
        for x in (columns, values)
    )
    design, target = (np.vstack([x.real, x.imag]) for x in (design, target))
    lengths = np.linalg.norm(design, axis=0) + 1e-300
    H = (np.linalg.lstsq(design / lengths, target, rcond=None)[0] / lengths[:, None]).T
    count, (A, B, _) = model.locked.states, model.free_part
    model = replace(model, locked=model.locked._replace(H=H[:, :count]))
    return model.with_matrices(A, B, H[:, count : len(F)], model.D if keeps_constant else H[:, len(F) :])
