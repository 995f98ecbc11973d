"""The zeros of one channel."""

import numpy as np
import scipy.linalg

from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.dense.spectral_split import Part


def channel_zeros(part: Part, D: Array, channel: Channel, farthest: float = 1e4) -> Array:
    """Find a channel's zeros, up to `farthest` times the fastest pole.

    Larger ones are left out, since rounding makes zeros at infinity look like them.
    """
    b, c = part.G[:, [channel[1]]], part.H[[channel[0]]]
    rate = np.linalg.norm(part.F, 1) or 1.0
    if not (b.any() and c.any()):
        return np.zeros(0, complex)
    lengths = np.linalg.norm(b), np.linalg.norm(c)
    corner = np.full((1, 1), D[channel] * rate / lengths[0] / lengths[1])
    matrix = np.block([[part.F / rate, b / lengths[0]], [c / lengths[1], corner]])
    with np.errstate(invalid="ignore"):
        matrix = scipy.linalg.matrix_balance(matrix, permute=False)[0]
    top, bottom = scipy.linalg.eigvals(matrix, np.diag(np.r_[np.ones(len(b)), 0]), homogeneous_eigvals=True)
    finite = np.abs(top) < farthest * np.abs(bottom)
    return rate * top[finite] / bottom[finite]
