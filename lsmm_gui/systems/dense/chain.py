"""An exact chain of integrators, in place of the ring of poles into which rounding has split it.

1. Expand the ring's response as Σ mⱼ/s^(j+1), and drop the terms that its radius alone accounts for.
2. Realise the others minimally, from the singular values of their block Hankel matrix (Ho and Kalman,
   "Effective construction of linear state-variable models from input/output functions", 1966).
3. Turn F strictly upper triangular, which puts each pole exactly at DC.
"""

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectral_split import Part

_LONGEST = 24
# Smaller singular values of the Hankel matrix, relative to the largest, are below a decomposition's accuracy.
_RANK = 1e-10


def exact_chain(ring: Part, dc: float, radius: float, rate: float, noise: float) -> Part:
    """Replace integrators that rounding has split into a ring of poles by an exact chain of integrators.

    `ring` is that part of the model, with its poles within `radius` of `dc` (0, or 1 in discrete time).
    `rate` is the magnitude of the slowest other pole. At that frequency, a response below `noise` is
    rounding.
    """
    shape = len(ring.H), ring.G.shape[1]
    terms, state = [], ring.G / rate
    for _ in range(min(ring.states, _LONGEST)):
        terms.append(ring.H @ state)
        state = (ring.F @ state - dc * state) / rate
    length, explained = 0, noise
    for power, term in enumerate(terms):
        if (size := float(np.linalg.norm(term))) > explained:
            length = power + 1
        explained = max(noise, max(size, explained) * max(3 * radius / rate, _RANK))
    if not length:
        return Part.empty(shape)
    terms = terms[:length]
    u, sizes, vh = np.linalg.svd(_hankel(terms, 0), full_matrices=False)
    rank = min(int(np.count_nonzero(sizes > max(_RANK * sizes[0], noise / 2))), ring.states)
    if rank < length:
        # Zeros far below `rate` hide the end of the chain, so measure it where its last term is the largest.
        norms = np.linalg.norm(terms, axis=(1, 2))
        slower = float(1 / np.max((norms / norms[-1]) ** (1 / np.maximum(np.arange(length)[::-1], 1))))
        terms, rate = [x / slower ** (k + 1) for k, x in enumerate(terms)], rate * slower
        floor = max(_RANK * sizes[0], noise / 2) / slower**length
        u, sizes, vh = np.linalg.svd(_hankel(terms, 0), full_matrices=False)
        rank = int(np.clip(np.count_nonzero(sizes > floor), length, ring.states))
    u, root, vh = u[:, :rank], np.sqrt(sizes[:rank]), vh[:rank]
    F, basis = _strictly_triangular((u / root).T @ _hankel(terms, 1) @ (vh.T / root))
    G, H = root[:, None] * vh[:, : shape[1]], u[: shape[0]] * root
    return Part(dc * np.eye(rank) + rate * F, rate * basis.T @ G, H @ basis)


def _hankel(terms: list[Array], shift: int) -> Array:
    padded = [*terms, *np.zeros_like(terms)]
    return np.block([padded[row + shift : row + shift + len(terms)] for row in range(len(terms))])


def _strictly_triangular(F: Array) -> tuple[Array, Array]:
    """Make a nearly nilpotent F strictly triangular, and give the orthogonal basis that does so."""
    basis = np.eye(len(F))
    for done in range(len(F) - 1):
        rest = basis[:, done:]
        basis[:, done:] = rest @ np.linalg.svd(rest.T @ F @ rest)[2][::-1].T
    return np.triu(basis.T @ F @ basis, 1), basis
