"""Responses in time by the plainest means, to judge the product's by."""

import numpy as np
from scipy.linalg import block_diag, expm

from lsmm_gui import StateSpace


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
