"""The zeros of the system itself."""

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.dense.decomposition import run_cubic
from lsmm_gui.systems.dense.zeros import channel_zeros
from lsmm_gui.systems.reference.base import Reference

_MOST_STATES = 600


def system_zeros(reference: Reference, channel: Channel, progress: Progress) -> Array:
    """Find the zeros of one channel. The result is empty if they are unknown or would take too long."""
    if (
        not reference.is_sum_of_modes
        or reference.feedthrough is None
        or reference.modes.states > _MOST_STATES
    ):
        return np.zeros(0, complex)
    part = reference.part(np.ones(len(reference.modes), bool), progress)
    return run_cubic(part.states, progress, channel_zeros, part, reference.feedthrough, channel)
