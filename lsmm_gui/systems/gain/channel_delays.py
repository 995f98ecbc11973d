"""Where to look for the peaks of an error whose channels have delays of their own.

Delays at the inputs and outputs leave a matrix's gain alone. Any others turn its entries against each other,
so that the gain ripples however smooth they are. The magnitudes of the entries give its envelope, which is
smooth. So the ripples need only be sampled where that envelope exceeds the peak found so far.
"""

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Delays, System

# Delays that differ by less than this fraction of the longest are equal.
_SAME_DELAY = 4 * np.finfo(float).eps
_TURN = 0.4  # Radians by which the entries turn against each other between two samples.
_CLOSE = 1.003  # An envelope within this factor of the peak found leaves nothing to find.
_MOST_STEPS = 24  # The most steps of the grid that are refined at once.
_MOST_IN_STEP = 96  # The most samples in a step. One that needs more is sampled near its higher end.


def own_delays(system: System) -> Delays:
    """Return the delays of single channels that cannot be moved to the inputs and outputs.

    The result is false if there are none.
    """
    seconds = np.broadcast_to(system.delays.total(), system.shape)
    rest = seconds - seconds[:1] - seconds[:, :1] + seconds[0, 0]
    if np.abs(rest).max() <= _SAME_DELAY * seconds.max():
        return Delays()
    return Delays(transport=tuple(map(tuple, (rest - rest.min()).tolist())))


def envelope(values: Array) -> Array:
    """Bound the gain of each matrix from above, whatever the delays of its entries are."""
    return plane.gain(np.abs(values))


def under_envelope(omega: Array, found: Array, bound: Array, delays: Delays) -> Array:
    """Choose more frequencies between those of `omega`, where the ripple of the delays may hide a peak.

    `found` is the gain at `omega`, and `bound` is its `envelope`. Only the intervals in which `bound` exceeds
    the highest gain found are refined.
    """
    spacing = _TURN / float(delays.total().max())
    heights, widths = np.maximum(bound[1:], bound[:-1]), np.diff(omega)
    steps = np.flatnonzero((heights > _CLOSE * found.max()) & (widths > 1.5 * spacing))
    more = [np.zeros(0)]
    for step in steps[np.argsort(-heights[steps], kind="stable")[:_MOST_STEPS]]:
        offsets = spacing * np.arange(1, min(np.ceil(widths[step] / spacing), _MOST_IN_STEP))
        more.append(omega[step] + offsets if bound[step] >= bound[step + 1] else omega[step + 1] - offsets)
    return np.concatenate(more)
