"""The disk margin for changes of gain and phase in all loops at once.

It is 1/max μ(S − I/2), with the structured singular value μ for a diagonal complex change (Seiler, Packard
and Gahinet, "An introduction to disk margins", 2020). μ is taken as the least gain of D(S − I/2)D⁻¹ over
diagonal D. That is exact up to three channels, and errs on the safe side above.
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_SWEEPS = 12  # The sweeps of Osborne's balancing.
_MOST_SEARCHES, _CLOSE = 20, 1.001
_WIDEST = 40.0  # Bounds the logarithm of a scale, which is infinite for loops that are coupled one way.


def disk_bounds(sensitivity: Array) -> Array:
    """Compute a quick upper bound on the structured singular value μ(S − I/2) at each frequency.

    S is the `sensitivity`, and the disk margin is 1/max μ. The bound is exact for one or two channels.
    """
    return plane.gain(_balanced(sensitivity))


def multiloop_disk_margin(sensitivity: Array) -> float:
    """Compute the disk margin for simultaneous changes in all loops, from the sensitivity S as [frequency, ·,
    ·].

    The diagonal scaling that bounds μ(S − I/2) is optimised only at the frequencies where the bound peaks.
    """
    matrices = _balanced(sensitivity)
    bounds = plane.gain(matrices)
    for _ in range(_MOST_SEARCHES if matrices.shape[1] > 2 else 0):
        top = np.argmax(bounds)
        before = bounds[top]
        bounds = np.minimum(bounds, plane.gain(matrices * _best_scaling(matrices[top] / before)))
        if before <= _CLOSE * bounds.max() and before <= _CLOSE * bounds[top]:
            break
    return float(1 / bounds.max())


def _balanced(sensitivity: Array) -> Array:
    """Return D(S − I/2)D⁻¹ at each frequency, where S is the `sensitivity`.

    Osborne's balancing finds the diagonal D that minimises the Frobenius norm.
    """
    count = sensitivity.shape[1]
    matrices = np.nan_to_num(sensitivity, posinf=0, neginf=0) - np.eye(count) / 2
    for channel in list(range(count)) * (_SWEEPS if count > 2 else 1):
        others = np.arange(count) != channel
        row, column = (
            np.linalg.norm(x, axis=1) + np.exp(-_WIDEST)
            for x in (matrices[:, channel, others], matrices[:, others, channel])
        )
        scale = np.sqrt(column / row)[:, None]
        matrices[:, channel, others] *= scale
        matrices[:, others, channel] /= scale
    return matrices


def _best_scaling(matrix: Array) -> Array:
    """Find the diagonal D that minimises the largest singular value of D·matrix·D⁻¹, which is convex in log
    D.

    Return the factors dᵢ/dⱼ by which it multiplies the entries.
    """
    from scipy.optimize import minimize

    def factors(logs: Array) -> Array:
        return np.exp(logs[:, None] - logs)

    def gain(logs: Array) -> tuple[float, Array]:
        u, sizes, vh = np.linalg.svd(matrix * factors(logs))
        return sizes[0], sizes[0] * (np.abs(u[:, 0]) ** 2 - np.abs(vh[0]) ** 2)

    limits = [(-_WIDEST, _WIDEST)] * len(matrix)
    return factors(minimize(gain, np.zeros(len(matrix)), jac=True, bounds=limits).x)
