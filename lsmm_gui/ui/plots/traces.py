"""The numbers behind the Bode plot."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from lsmm_gui.reduction.result import Curves
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.ui.plots.items import NOTHING

_SHARP = 1.1
"""A peak this many times higher than the curve a few pixels to each side is hard to hit with the mouse."""
_TRUE_JUMP = 190
"""Degrees. An undamped resonance turns the phase by 180° in one step, so only a larger step is a gap."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The gain and the phase of one response. The phase is in degrees, and NaN for a largest singular
    value."""

    omega: Array = field(default_factory=lambda: NOTHING)
    gain: Array = field(default_factory=lambda: NOTHING)
    phase: Array = field(default_factory=lambda: NOTHING)
    error: Array = field(default_factory=lambda: NOTHING)
    """|W − Ŵ|, for a reduced model."""
    finer: Trace | None = None
    """A reduced model's gain and phase on more frequencies, where the system's do not resolve it."""


def whole_trace(omega: Array, gain: Array, error: Array = NOTHING) -> Trace:
    return Trace(omega, gain, np.full(len(omega), np.nan), error)


def channel_trace(omega: Array, values: Array, delay: float, measured: bool) -> Trace:
    return Trace(omega, np.abs(values), plane.phase(omega, values, delay, measured))


def traces(curves: Curves, channel: Channel | None, system: Trace | None = None) -> tuple[Trace, Trace]:
    """Make the traces of the system and the reduced model for one channel, or for the largest singular value
    if it is None.

    The model's phase stays within 180° of the system's, and has a gap where it wraps around. An earlier trace
    of the `system` is reused if it has the same frequencies.
    """
    if channel is None:
        full, reduced, error = curves.gains
        finer = curves.between and whole_trace(*curves.model_curve(None))
        return whole_trace(curves.omega, full), replace(
            whole_trace(curves.omega, reduced, error), finer=finer
        )
    full, reduced = curves.full[:, *channel], curves.reduced[:, *channel]
    if system is None or not np.array_equal(system.omega, curves.omega):
        delay = np.broadcast_to(curves.delay, curves.full.shape[1:])[channel]
        system = channel_trace(curves.omega, full, float(delay), curves.measured)
    with np.errstate(all="ignore"):
        phase = _with_gaps(plane.phase_near(system.phase, full, reduced), system.phase)
        finer = curves.between and _finer(system, *curves.model_curve(channel))
        return system, Trace(curves.omega, np.abs(reduced), phase, np.abs(full - reduced), finer)


def _finer(system: Trace, omega: Array, values: Array) -> Trace:
    """Make the reduced model's gain and phase trace from its complex `values` at `omega`. The phase is kept
    within 180° of the system's, which is interpolated to these frequencies."""
    line = np.interp(omega, system.omega, system.phase)
    phase = plane.phase_near(line, np.exp(1j * np.radians(line)), values)
    return Trace(omega, np.abs(values), _with_gaps(phase, line))


def _with_gaps(phase: Array, system: Array) -> Array:
    changes_sides = np.abs(np.diff(phase - system)) > 180
    phase[1:][changes_sides & (np.abs(np.diff(phase)) > _TRUE_JUMP)] = np.nan
    return phase


def sharp_peak(omega: Array, size: Array, low: float, high: float) -> float | None:
    """Return the frequency of the highest peak between `low` and `high`, or None unless it stands well
    above the curve at both ends."""
    first, end = np.searchsorted(omega[: len(size)], (low, high))
    if not 0 < first < end < len(size):
        return None
    top = first + int(np.argmax(size[first:end]))
    return float(omega[top]) if size[top] > _SHARP * max(size[first - 1], size[end]) else None
