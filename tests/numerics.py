"""Models to test on, and naive evaluations that share no code with the product."""

from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.model import StateSpace


def full(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def moment(system, z, order=0):
    E = np.eye(system.states) if system.E is None else full(system.E)
    matrix = z * E - full(system.A)
    X = np.linalg.solve(matrix, system.B)
    for _ in range(order):
        X = np.linalg.solve(matrix, E @ X)
    return system.C @ X + (order == 0) * system.D


def response(system, omega):
    s = 1j * np.asarray(omega, float)
    points = np.exp(s * system.sample_time) if system.sample_time else s
    return np.array([moment(system, z) for z in points])


def largest(values):
    return np.linalg.norm(values, 2, axis=(1, 2))


def fine_grid(*systems):
    """ω = 0, a logarithmic grid, and a dense patch on every resonance."""
    poles = np.concatenate([np.linalg.eigvals(full(system.A)) for system in systems])
    patches = [p.imag + p.real * np.linspace(-3, 3, 61) for p in poles if p.imag > -p.real]
    spread = np.geomspace(np.abs(poles).min() / 100, np.abs(poles).max() * 1000, 1500)
    return np.unique(np.abs(np.concatenate([[0], spread, *patches])))


def peak_error(system, model, omega=None):
    omega = fine_grid(system, model) if omega is None else omega
    return largest(response(system, omega) - response(model, omega)).max()


def h2_error(system, model):
    A = scipy.linalg.block_diag(full(system.A), model.A)
    B, C = np.vstack([system.B, model.B]), np.hstack([system.C, -model.C])
    if system.sample_time:
        return np.sqrt(np.trace(C @ scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) @ C.T))
    return np.sqrt(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))


def balanced_truncation(system, order):
    """The truncated model, and the Hankel singular values."""
    A, B, C = full(system.A), system.B, system.C

    def root(A, B):
        if system.sample_time:
            gramian = scipy.linalg.solve_discrete_lyapunov(A, B @ B.T)
        else:
            gramian = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
        values, vectors = np.linalg.eigh(gramian)
        return vectors * np.sqrt(np.abs(values))

    reach, sight = root(A, B), root(A.T, C.T)
    u, hankel, vh = np.linalg.svd(sight.T @ reach)
    W, V = (x[:, :order] / np.sqrt(hankel[:order]) for x in (sight @ u, reach @ vh.T))
    return StateSpace(W.T @ A @ V, W.T @ B, C @ V, system.D, sample_time=system.sample_time), hankel


def oscillator(frequency, damping):
    return frequency * np.array([[-damping, 1.0], [-1.0, -damping]])


def random_system(seed, states=20, outputs=1, inputs=1, extra=(), sample_time=0.0):
    """Stable modes of all dampings, plus the blocks `extra`, in random coordinates."""
    random = np.random.default_rng(seed)
    pairs = [oscillator(10 ** random.uniform(-1, 2), 10 ** random.uniform(-2, 0)) for _ in range(states // 3)]
    real = np.diag(-(10 ** random.uniform(-1, 2, states - 2 * len(pairs))))
    A = scipy.linalg.block_diag(*pairs, real, *extra)
    basis = np.linalg.qr(random.normal(size=A.shape))[0]
    A = basis @ (scipy.linalg.expm(A * sample_time) if sample_time else A) @ basis.T
    B, C = random.normal(size=(len(A), inputs)), random.normal(size=(outputs, len(A)))
    return StateSpace(A, B, C, sample_time=sample_time)


def companion(denominator):
    """1/denominator(s)"""
    size = len(denominator) - 1
    return StateSpace(scipy.linalg.companion(denominator), np.eye(size)[0] / denominator[0], np.eye(size)[-1])


def at(*frequencies):
    """The settings for just these simple points."""
    return {"points": tuple(Point(1j * omega) for omega in frequencies), "automatic": False}


def reduce(system, **settings):
    with Session(system) as session:
        return session.reduce(Settings(**settings))


def is_reduced(system, settings):
    """Tell whether a request gets a result, and not a refusal."""
    with Session(system) as session, suppress(LsmmError):
        return session.reduce(settings).order > 0
    return False
