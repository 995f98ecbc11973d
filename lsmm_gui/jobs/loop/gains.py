"""A controller's gain at DC and at high frequencies.

The closed loop's peak hardly feels either. Yet the first sets the steady-state error, and the second how much
sensor noise reaches the actuators.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.jobs.loop.loop import Loop, Trace, undamped_frequencies
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array

FAR_AT_DC, FAR_ABOVE = 0.1, 2.0
"""A reduced controller is far from the full one if its DC gain is off by more than this fraction, or its
gain at high frequencies is more than this multiple."""
_NEAR_AT_DC, _NEAR_ABOVE = 0.02, 1.5  # A fit that holds these gains aims for these tighter limits.
# This fraction of the grid's lowest frequency stands for DC, where an integrator's gain is infinite.
_DC = 0.01
# A controller whose DC gain is below this fraction of its high-frequency gain is meant to have none.
_BLOCKED = 1e-3
_SWEEPS = 20


class Gains:
    """The full controller's gain at DC and at high frequencies.

    Its channels are scaled to similar sizes, so that units do not matter.
    """

    def __init__(self, loop: Loop) -> None:
        full = loop.full
        known = grid.within(full.omega, loop.subject.known)
        loop_gains = np.abs(np.linalg.eigvals(loop.wiring.smaller_open_loop(full.values, full.samples.other)))
        is_open = loop_gains.max(axis=1) < 1
        tones = 2 * undamped_frequencies(loop.subject).max(initial=0)
        self.high_from = min(max(full.omega[np.argmax(is_open)], tones), full.omega[known][-1])
        """High frequencies begin at the first crossover, and above any tone that the controller rejects."""
        high = full.values[known & (full.omega >= self.high_from)]
        self.outputs, self.inputs = _equilibrate(np.abs(high).max(axis=0))
        self.high = float(self._gain(high).max())
        self.dc_omega = full.omega[:1] * _DC
        self.dc_value = loop.subject.delays.apply(-self.dc_omega, loop.subject.response(self.dc_omega))
        self.dc = float(self._gain(self.dc_value)[0])
        if loop.subject.known[0] > 0 or not self.dc > _BLOCKED * self.high:
            self.dc = np.inf  # This makes every relative miss 0.

    def dc_miss(self, trace: Trace) -> float:
        """Find how far the DC gain, or the integral gain, is off, as a fraction of the full controller's."""
        return float(self._gain(trace.half.response(self.dc_omega) - self.dc_value)[0] / self.dc)

    def high_ratios(self, trace: Trace) -> Array:
        """Return the controller's gain at each frequency of `trace`, relative to the full controller's peak
        gain at high frequencies.

        Those begin at `high_from`. Below that frequency the result is 0.
        """
        return self._gain(trace.values) * (trace.omega >= self.high_from) / (self.high or np.inf)

    def _gain(self, values: Array) -> Array:
        return plane.gain(self.outputs[:, None] * values * self.inputs)


@dataclass(frozen=True, eq=False)
class Limits:
    """A request to keep a fit's gains near the full controller's.

    A gain that is just at its limit counts as an error of `level`.
    """

    gains: Gains
    level: float
    at_dc: bool
    above: bool

    @property
    def weights(self) -> tuple[float, float]:
        """The weights of the DC gain's error and of the high-frequency gain ratio in the fit's cost.

        Each makes a gain at its limit cost `level`, and is 0 if that gain is not limited.
        """
        return self.at_dc * self.level / _NEAR_AT_DC, self.above * self.level / _NEAR_ABOVE

    def error(self, trace: Trace) -> float:
        at_dc, above = self.weights
        return max(at_dc * self.gains.dc_miss(trace), above * float(self.gains.high_ratios(trace).max()))


def _equilibrate(sizes: Array) -> tuple[Array, Array]:
    """Find factors for the rows and the columns that give them like sums, by Sinkhorn's iteration."""
    columns = np.ones(sizes.shape[1])
    for _ in range(_SWEEPS):
        rows = 1 / np.where((sums := sizes @ columns) > 0, sums, np.inf)
        columns = 1 / np.where((sums := rows @ sizes) > 0, sums, np.inf)
    return rows, columns
