"""Where a response changes faster than the distance to its poles suggests.

Grids are graded by that distance, which is right for a sum of modest partial fractions. Convection, a long
filter or a many-fold pole acts more like a delay, and turns many times within it.

1. Halve each step of the grid across which the response changes by much of its size.
2. Stand a virtual pole beside each step that had to be halved, so that later grids are as fine there.
"""

from collections.abc import Callable

import numpy as np

from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectrum import RESONANCE_MARGIN

_TURN = 0.8  # The most that a step may change the response, over its size: about as many radians.
_FAINT = 1e-6  # Below this fraction of the peak, ripples are not followed.
_MOST_HALVINGS, _MOST_POINTS = 10, 1_500
_WIDTH = 2  # The half-width of a virtual pole, in steps of the grid.


def find_ripples(response: Callable[[Array], Array], omega: Array, axis: Array) -> tuple[Array, Array]:
    """Find where `response` changes too fast for the grid `omega`, and return virtual poles there and the
    gain at each.

    The system does not have these poles: they only make later grids finer. `axis` holds the frequencies of
    the undamped poles, which are avoided.
    """
    if len(omega) < 2:
        return np.zeros(0, complex), np.zeros(0)
    first, values = omega, np.nan_to_num(response(omega), posinf=0, neginf=0)
    for _ in range(_MOST_HALVINGS):
        size = _envelope(plane.gain(values))
        coarse = plane.gain(np.diff(values, axis=0)) > _TURN * np.maximum(size, _FAINT * size.max())
        middles = grid.clear_of((omega[1:] + omega[:-1])[coarse] / 2, axis, RESONANCE_MARGIN)
        if not len(middles) or len(omega) > len(first) + _MOST_POINTS:
            break
        omega, rank = np.unique(np.r_[omega, middles], return_index=True)
        values = np.concatenate([values, np.nan_to_num(response(middles), posinf=0, neginf=0)])[rank]
    steps, middles = np.diff(omega), (omega[1:] + omega[:-1]) / 2
    halved = steps < 0.6 * grid.spacing(first, middles)
    return (-_WIDTH * steps + 1j * middles)[halved], _envelope(plane.gain(values))[halved]


def _envelope(size: Array) -> Array:
    """Return, for each step of a grid, the largest of the gains `size` at the four samples around it.

    A change is judged against this, so that a notch is not taken for a ripple.
    """
    padded = np.r_[0, size, 0]
    return np.max([padded[start : start + len(size) - 1] for start in range(4)], axis=0)
