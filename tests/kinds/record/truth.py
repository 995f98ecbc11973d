"""Responses in time by the plainest means, to judge the product's by."""

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import lfilter

from lsmm_gui import Record, StateSpace


def stepped(model, time, inputs, interpolate=False, state=None):
    """One matrix exponential for each step, without delays."""
    A, B = (
        np.linalg.solve(dense(model.E), dense(x)) if model.E is not None else dense(x)
        for x in (model.A, model.B)
    )
    size, width = B.shape
    inputs, outputs = np.reshape(inputs, (len(time), width)), []
    state, known = np.zeros(size) if state is None else state, {}
    for k, u in enumerate(inputs):
        outputs.append(model.C @ state + model.D @ u)
        if k + 1 < len(time):
            if (step := float(f"{time[k + 1] - time[k]:.12g}")) not in known:
                joint = np.eye(size + 2 * width, k=width)
                joint[:size] = step * np.hstack([A, B, 0 * B])
                known[step] = expm(joint)[:size]
            state = known[step] @ np.r_[state, u, (inputs[k + 1] - u) * interpolate]
    return np.array(outputs)


def finely(model, time, inputs, interpolate=False, parts=300):
    """Cut each step into many, the last of which ends just before the next sample."""
    shares = np.r_[np.arange(parts) / parts, 1 - 1e-9]
    fine = np.r_[(time[:-1, None] + np.diff(time)[:, None] * shares).ravel(), time[-1]]
    if interpolate:
        values = np.column_stack([np.interp(fine, time, column) for column in inputs.T])
    else:
        values = np.repeat(inputs, parts + 1, axis=0)[: len(fine)]
    return fine, stepped(model, fine, values, interpolate)


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def response(model, omega):
    values = [model.C @ np.linalg.solve(1j * w * np.eye(model.states) - model.A, model.B) for w in omega]
    return model.delays.apply(np.asarray(omega), np.array(values) + model.D)


def random_model(rng, reals, pairs, outputs=1, inputs=1, slowest=0.3, fastest=10.0):
    """With poles that are well apart, and modes of a like gain."""
    sizes = np.geomspace(slowest, fastest, reals + pairs + 1)[:-1] * rng.uniform(0.9, 1.2, reals + pairs)
    blocks = []
    for at, size in enumerate(rng.permutation(sizes)):
        damping = rng.uniform(0.05, 0.5)
        blocks.append([[-size]] if at < reals else size * np.array([[-damping, 1], [-1, -damping]]))
    A = block_diag(*blocks)
    B = rng.uniform(0.5, 1.5, (len(A), inputs)) * rng.choice([-1, 1], (len(A), inputs))
    C = rng.uniform(0.5, 1.5, (outputs, len(A))) * rng.choice([-1, 1], (outputs, len(A)))
    return StateSpace(A, B * -np.diag(A)[:, None], C)


def switching(rng, count, inputs=1, hold=8):
    return np.repeat(rng.normal(size=(count // hold + 1, inputs)), hold, axis=0)[:count]


def foster_curve(time, resistances, taus):
    return -np.expm1(-np.asarray(time)[:, None] / taus) @ resistances


def good_record(seed, count=200):
    """Make a model and its record under inputs that determine it, with white or coloured noise."""
    rng = np.random.default_rng(seed)
    reals, pairs = [(1, 0), (2, 0), (0, 1), (1, 1)][seed % 4]
    outputs, width = [(1, 1), (1, 1), (1, 1), (2, 1), (1, 2)][seed % 5]
    model = random_model(rng, reals, pairs, outputs, width, slowest=0.7)
    time, inputs = 0.1 * np.arange(count), switching(rng, count, width, hold=rng.choice([1, 4, 10]))
    if seed % 7 == 5:  # Smooth noise.
        inputs = lfilter([1], np.poly([0.8, 0.8]), rng.normal(size=inputs.shape), axis=0) / 6
    elif seed % 7 == 6:  # Sums of sines.
        angles = time[:, None, None] * np.geomspace(0.3, 8, 8) * rng.uniform(0.8, 1.2, (width, 8))
        inputs = np.sin(angles + rng.uniform(0, 7, (width, 8))).sum(axis=2) / 2
    clean = stepped(model, time, inputs, state=rng.normal(size=model.states) * rng.choice([0, 0.3]))
    noise = lfilter([1], [1, -rng.choice([0, 0, 0.5, 0.8])], rng.normal(size=clean.shape), axis=0)
    noise *= rng.choice([0.02, 0.05, 0.15]) * clean.std(axis=0) / noise.std(axis=0)
    return model, Record.of(time, inputs, clean + noise + 5)


def coverage(result, truth):
    """Find the shares of the true gains, phases and static gains that lie within the result's margins."""
    margins = result.record.uncertainty
    own, true = (response(model, margins.omega) for model in (result.model, truth))
    static = response(truth, [0])[0].real
    return (
        np.mean(np.abs(np.abs(own) - np.abs(true)) <= margins.gain_margin),
        np.mean(np.abs(np.angle(own / true)) <= margins.phase_margin),
        0
        if margins.static_gain is None
        else np.mean(np.abs(margins.static_gain - static) <= margins.static_margin),
    )
