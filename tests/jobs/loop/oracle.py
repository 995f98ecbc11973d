"""Closed loops by the textbook formulas, from matrices alone, and small loops to try them on."""

import numpy as np
import scipy.linalg

from lsmm_gui import StateSpace
from lsmm_gui.systems.model import dense


def response(model, omega):
    z = np.exp(1j * omega * model.sample_time) if model.sample_time else 1j * omega
    E = np.eye(model.states) if model.E is None else dense(model.E)
    values = model.C @ np.linalg.solve(z[:, None, None] * E - dense(model.A), model.B[None]) + model.D
    return values * np.exp(-1j * omega[:, None, None] * model.delays.total())


def close(G, K, sign=-1):
    """From responses: T, or the lower fractional transformation of a generalised plant."""
    controls, measurements = K.shape[1:]
    if G.shape[1:] == (measurements, controls):
        return G @ K @ np.linalg.inv(np.eye(measurements) - sign * G @ K)
    top, bottom = G[:, :-measurements], G[:, -measurements:]
    inner = np.eye(measurements) - bottom[:, :, -controls:] @ K
    return top[:, :, :-controls] + top[:, :, -controls:] @ K @ np.linalg.solve(
        inner, bottom[:, :, :-controls]
    )


def closed_poles(plant, controller, sign=-1):
    """The finite eigenvalues of the pencil in the states, u and y."""
    controls, measurements = controller.shape
    sign = sign if plant.shape == (measurements, controls) else 1
    n, k = plant.states, controller.states
    A = scipy.linalg.block_diag(dense(plant.A), dense(controller.A))
    B = scipy.linalg.block_diag(plant.B[:, -controls:], controller.B)
    C = np.block(
        [
            [np.zeros((controls, n)), sign * controller.C],
            [plant.C[-measurements:], np.zeros((measurements, k))],
        ]
    )
    ports = np.block(
        [
            [np.eye(controls), -sign * controller.D],
            [-plant.D[-measurements:, -controls:], np.eye(measurements)],
        ]
    )
    return np.linalg.eigvals(A + B @ np.linalg.solve(ports, C))


def is_stable(plant, controller, sign=-1):
    poles = closed_poles(plant, controller, sign)
    return bool(np.all(np.abs(poles) < 1) if plant.sample_time else np.all(poles.real < 0))


def frequencies(model, low=1e-3, high=1e4, count=3000):
    return np.geomspace(low, np.pi / model.sample_time if model.sample_time else high, count)


def peak(values):
    return np.linalg.norm(values, 2, axis=(1, 2)).max()


def loop_error(plant, controller, reduced, sign=-1, omega=None):
    """With the controller reduced."""
    omega = frequencies(plant) if omega is None else omega
    G = response(plant, omega)
    return peak(close(G, response(reduced, omega), sign) - close(G, response(controller, omega), sign))


def random_plant(seed, states, outputs=1, inputs=1, shift=0.0):
    """Its poles lie left of `shift`, one of them just so."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((states, states)) + 2 * (lambda x: x - x.T)(rng.standard_normal((states, states)))
    A -= (np.linalg.eigvals(A).real.max() + 0.1 - shift) * np.eye(states)
    return StateSpace(A, rng.standard_normal((states, inputs)), rng.standard_normal((outputs, states)))


def lqg(plant, sign=-1, effort=0.1):
    """A controller that stabilises `plant` with feedback of this sign."""
    A, B, C = dense(plant.A), plant.B, plant.C
    F = B.T @ scipy.linalg.solve_continuous_are(A, B, C.T @ C, effort * np.eye(plant.inputs)) / effort
    L = scipy.linalg.solve_continuous_are(A.T, C.T, B @ B.T, effort * np.eye(plant.outputs)) @ C.T / effort
    return StateSpace(A - B @ F - L @ C, L, -sign * F)


def generalised(plant):
    """From a load and sensor noise, and u, to the output and the effort, and y."""
    (p, m), n = plant.shape, plant.states
    D = np.zeros((2 * p + m, 2 * m + p))
    D[p : p + m, m + p :], D[p + m :, m : m + p] = 0.3 * np.eye(m), 0.3 * np.eye(p)
    B, C = np.hstack([plant.B, np.zeros((n, p)), plant.B]), np.vstack([plant.C, np.zeros((m, n)), plant.C])
    return StateSpace(plant.A, B, C, D)


def held(model, sample_time):
    n = model.states
    step = scipy.linalg.expm(
        np.pad(np.hstack([dense(model.A), model.B]), ((0, model.inputs), (0, 0))) * sample_time
    )
    return StateSpace(step[:n, :n], step[:n, n:], model.C, model.D, sample_time=sample_time)
