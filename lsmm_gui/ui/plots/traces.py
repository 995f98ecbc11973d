"""The numbers behind the Bode plot."""

from dataclasses import dataclass

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.plane import gain


@dataclass(frozen=True, eq=False)
class Trace:
    """One response. Phases are in degrees, and NaN for a whole matrix."""

    omega: Array
    gain: Array
    phase: Array
    error: Array
    """|W − Ŵ|, for a reduced model."""


def system_trace(system: System, omega: Array, response: Array, delay: float) -> Trace:
    size, blank = gain(response), np.full(len(omega), np.nan)
    if response.shape[1:] != (1, 1):
        return Trace(omega, size, blank, blank)
    lag = omega * delay  # It may turn many times between two samples, so it is kept out of the unwrapping.
    with np.errstate(all="ignore"):
        phase = _unwrapped(response[:, 0, 0] * np.exp(1j * lag) if delay else response[:, 0, 0], size)
        if not isinstance(system, Measured):
            phase += _turns_from_slope(omega, size, phase)
    return Trace(omega, size, np.degrees(phase - lag), blank)


def reduced_trace(system: Trace, full: Array, reduced: Array) -> Trace:
    """Its phase stays within 180° of the system's, with a gap where it changes sides."""
    with np.errstate(all="ignore"):
        difference = np.degrees(np.angle(reduced[:, 0, 0] / full[:, 0, 0]))
        phase = system.phase + difference
        phase[1:][(np.abs(np.diff(difference)) > 180) & (np.abs(np.diff(phase)) > 190)] = np.nan
        return Trace(system.omega, gain(reduced), phase, gain(full - reduced))


def _unwrapped(values: Array, size: Array) -> Array:
    """A jump of just 180° is undamped: it goes down at a peak of the gain and up at a notch."""
    known = np.isfinite(size) & (size > 0)
    angles, size, phase = np.angle(values[known]), size[known], np.full(len(values), np.nan)
    if angles.size:
        steps = (np.diff(angles) + np.pi) % (2 * np.pi) - np.pi
        rising = np.r_[True, size[1:-1] > size[:-2]][: len(steps)]
        steps = np.where(np.abs(steps) > np.pi - 1e-6, np.where(rising, -np.pi, np.pi), steps)
        phase[known] = angles[0] + np.r_[0, np.cumsum(steps)]
    return phase


def _turns_from_slope(omega: Array, size: Array, phase: Array) -> float:
    """The whole turns that start the phase at −90° for each integrator, plus 180° for a negative gain."""
    known = np.flatnonzero(np.isfinite(phase))
    if len(known) < 2:
        return 0.0
    first, second = known[:2]
    slope = np.log(size[second] / size[first]) / np.log(omega[second] / omega[first])
    expected = np.pi / 2 * np.round(slope) if abs(slope) < 50 else 0.0
    return 2 * np.pi * np.round((expected + np.pi / 2 - phase[first]) / (2 * np.pi))
