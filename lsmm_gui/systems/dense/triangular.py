"""Solving with a real Schur form at many points at once."""

from itertools import pairwise

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal

_PANEL = 48
_MANY_STATES = 32  # From here up, partial fractions are quicker than a loop over the blocks.
_FEW_ENTRIES = 4_000  # Up to this many entries, a loop over the blocks costs more than their arithmetic.
_CHUNK = 2**21  # Entries of the states that are held at once.


def diagonal_blocks(F: Array) -> list[slice]:
    """Return a slice for each 1×1 and 2×2 diagonal block of a quasi-triangular matrix."""
    starts = [row for row, entry in enumerate(F.diagonal(-1).tolist(), 1) if not entry]
    return [slice(*ends) for ends in pairwise([0, *starts, len(F)])] if len(F) else []


def block_poles(F: Array) -> Array:
    """Read the eigenvalues off a real Schur form, in the order of the states.

    Each 2×2 block must be [[σ, a], [b, σ]] with ab < 0.
    """
    poles, rates = F.diagonal().astype(complex), np.sqrt(abs(F.diagonal(1))) * np.sqrt(abs(F.diagonal(-1)))
    poles.imag[:-1] += rates
    poles.imag[1:] -= rates
    return poles


def resolve(F: Array, right_side: Array, z: Array) -> Array:
    """Solve (zI − F)X = `right_side` at each z, for a quasi-triangular F. Both are [state, input, point]."""
    X = np.empty((len(F), right_side.shape[1], len(z)), complex)
    X[:] = right_side
    if X.size <= _FEW_ENTRIES and (firsts := _uncoupled_pairs(F)) is not None:
        alone = np.ones(len(F), bool)
        alone[firsts] = alone[firsts + 1] = False
        X[alone] /= z - F.diagonal()[alone, None, None]
        _solve_pairs(F[:, :, None, None], X, z, firsts)
        return X
    flat = X.reshape(len(F), X.shape[1] * len(z)).view(float)
    top = end = len(F)
    for block in reversed(diagonal_blocks(F)):
        if top - block.start > _PANEL:  # Pass the finished rows upwards in one matrix product.
            flat[: block.stop] += F[: block.stop, block.stop : top] @ flat[block.stop : top]
            top = end = block.stop
        if (coupling := F[block, block.stop : end]).any():
            flat[block] += coupling @ flat[block.stop : end]
        i = block.start
        if block.stop == i + 1:
            X[i] /= z - F[i, i]
        else:
            _solve_pairs(F, X, z, i)
    return X


def _uncoupled_pairs(F: Array) -> Array | None:
    """Return the first state of each 2×2 block, or None if F has entries outside its diagonal blocks."""
    firsts = F.diagonal(-1).nonzero()[0]
    inside = np.count_nonzero(F.diagonal()) + len(firsts) + np.count_nonzero(F.diagonal(1)[firsts])
    return firsts if np.count_nonzero(F) == inside else None


def _solve_pairs(F: Array, X: Array, z: Array, i: Array | int) -> None:
    """Solve with the 2×2 blocks that start at the states `i`, and overwrite those rows of X."""
    j = i + 1
    first, second, above, below, upper, lower = z - F[i, i], z - F[j, j], F[i, j], F[j, i], X[i], X[j]
    inverse = np.reciprocal(first * second - above * below)
    X[i], X[j] = (second * upper + above * lower) * inverse, (below * upper + first * lower) * inverse


def state_moments(F: Array, G: Array, z: Array, orders: Array) -> Array:
    """Compute (zI − F)^−(k+1) G as [state, input, point], with k from `orders`."""
    X = resolve(F, G[:, :, None], z)
    for level in range(orders.max(initial=0)):
        higher = orders > level
        X[:, :, higher] = resolve(F, X[:, :, higher], z[higher])
    return X


def transfer(F: Array, G: Array, H: Array, z: Array) -> Array:
    """Evaluate H(zI − F)⁻¹G as [point, output, input]."""
    if (modal := _as_modes(F, G, H)) is not None:
        return modal.moments(z)
    values = np.empty((len(z), len(H), G.shape[1]), complex)
    step = 1 + _CHUNK // max(G.size, 1)
    for start in range(0, len(z), step):
        values[start : start + step] = observe(H, resolve(F, G[:, :, None], z[start : start + step]))
    return values


def moments(F: Array, G: Array, H: Array, z: Array, orders: Array) -> Array:
    """Compute H(zI − F)^−(k+1) G as [point, output, input], with k from `orders`."""
    values, higher = transfer(F, G, H, z), orders > 0
    if higher.any():
        values[higher] = observe(H, state_moments(F, G, z[higher], orders[higher]))
    return values


def largest_term(F: Array, G: Array, H: Array, z: Array) -> float:
    """Return the most that one state adds to the response at any z. Rounding errors scale with this."""
    if (modal := _as_modes(F, G, H)) is not None:
        poles, which = np.unique(modal.poles, return_inverse=True)
        return float(np.max(modal.residue_sizes / np.abs(z[:, None] - poles).min(axis=0)[which]))
    return float(np.max(np.abs(H) * np.abs(resolve(F, G[:, :, None], z)).max(axis=(1, 2)), initial=0))


def _as_modes(F: Array, G: Array, H: Array) -> Modal | None:
    """Read off the modes of a large model, or return None if it is small or not in modal form.

    In that form, F has only the blocks [σ] and [[σ, −ω], [ω, σ]].
    """
    if len(F) < _MANY_STATES or (first := _uncoupled_pairs(F)) is None:
        return None
    below, diagonal = F.diagonal(-1), F.diagonal()
    if not (np.array_equal(F.diagonal(1), -below) and np.array_equal(diagonal[first], diagonal[first + 1])):
        return None
    poles, left, right = diagonal.astype(complex), H.T.astype(complex), G.astype(complex)
    turn = 1j * np.sign(below[first])[:, None]
    poles[first] += 1j * np.abs(below[first])
    left[first] -= turn * H.T[first + 1]
    right[first] += turn * G[first + 1]
    return Modal(poles, left, right)[np.delete(np.arange(len(F)), first + 1)]


def observe(H: Array, X: Array) -> Array:
    """Multiply the states X, [state, input, point], by H to get the outputs as [point, output, input]."""
    states, inputs, points = X.shape
    product = H @ np.ascontiguousarray(X).reshape(states, inputs * points).view(float)
    return product.view(complex).reshape(len(H), inputs, points).transpose(2, 0, 1)
