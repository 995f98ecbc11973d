"""The owners of multiport networks: models and measurements that are the S, Y or Z matrix of their ports."""

import numpy as np

from lsmm_gui.kinds.base import Kind
from lsmm_gui.kinds.measured.kind import MeasuredKind
from lsmm_gui.systems import limits
from lsmm_gui.systems.model import Measured, System

_UNEVEN = 5  # A sweep counts as evenly spaced if its longest step is below this multiple of the median.


class NetworkKind(Kind):
    name = "network"
    most_channels = limits.MAX_CHANNELS_TOGETHER  # One channel of a network is of little use.
    has_nulls = True
    plots_largest_gain = False  # It is near 1 everywhere, and has a plot of its own.

    def owns(self, system: System) -> bool:
        return super().owns(system) and system.network is not None


class MeasuredNetworkKind(NetworkKind, MeasuredKind):
    name = "measured network"

    def is_swept_evenly(self, system: Measured) -> bool:
        steps = np.diff(system.omega)
        return bool(steps.max() < _UNEVEN * np.median(steps))
