"""The classical figures of one loop: its margins, its crossover and its peaks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsmm_gui.jobs.loop.loop import Trace
from lsmm_gui.jobs.loop.multiloop import disk_bounds, multiloop_disk_margin
from lsmm_gui.jobs.loop.section import LoopCurves, LoopFigures
from lsmm_gui.jobs.loop.wiring import inverse
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array

_REAL = 0.03  # At an end of the axis, a loop gain with a smaller phase in radians is real.
_LEVEL = 0.1  # There it is also level, if it changes by less than this power of the frequency.
_FAINT = 1e-9  # A loop gain below this, or above its inverse, gives no margin worth telling from infinity.
_TOWARDS_DC = np.array([0.1, 0.01])  # Two frequencies that approach DC, as fractions of a grid's lowest.
# The most peaks of each curve that are refined, since each new frequency takes a solve of both halves.
_MOST_PEAKS = 8
_ABRUPT = 0.8  # A step across which the logarithm of the loop gain changes by more is not resolved.
_MOST_ABRUPT, _NOTCH_ROUNDS = 24, 4  # The lowest steps come first, since a delay makes all high ones abrupt.


class Crossing(NamedTuple):
    margin: float
    omega: float | None
    step: int
    """The index of the sample before the crossing."""


def sharpened(trace: Trace, weights: Callable[[Trace], Array] | None = None) -> Trace:
    """Return the trace on a finer grid around its peaks and crossovers, so that peaks and margins are
    accurate.

    If `weights` is given, the peaks of the weighted error are refined too.
    """
    trace = _with_notches(trace)
    for _ in range(2):
        omega = trace.omega
        sensitivities, loops = _single_loops(trace)
        steps = [_phase_margin(omega, loops).step, _gain_margin(trace, loops).step]
        peaks = [plane.gain(x) for x in (trace.error, trace.closed, sensitivities[0])]
        peaks += [disk_bounds(x) for x in sensitivities if x.shape[1] > 1]
        peaks += [peaks[0] * weights(trace)] if weights else []
        peaks.append(np.abs(1 / (1 + loops) - 0.5).max(axis=1))
        new = np.union1d(grid.around_peaks(omega, peaks, _MOST_PEAKS), grid.quartered(omega, steps))
        trace = trace.with_frequencies(new)
    return trace


def _with_notches(trace: Trace) -> Trace:
    """Resolve the zeros of the loop gain. The grid follows only poles, and a notch can hide crossings."""
    for _ in range(_NOTCH_ROUNDS):
        loops = _single_loops(trace)[1]
        with np.errstate(all="ignore"):
            changes = np.abs(np.log(loops[1:] / loops[:-1]))
        if not len(steps := np.flatnonzero((changes > _ABRUPT).any(axis=1))):
            break
        trace = trace.with_frequencies(grid.quartered(trace.omega, steps[:_MOST_ABRUPT]))
    return trace


def measure_loop(trace: Trace) -> LoopFigures:
    """Find the loop's peaks and margins, over the frequencies at which both halves are known."""
    known = grid.within(trace.omega, trace.loop.known) & np.isfinite(trace.closed).all(axis=(1, 2))
    sensitivities, loops = _single_loops(trace)
    sensitivity, loops = sensitivities[0][known], loops[known]
    omega, closed, stability = trace.omega[known], trace.closed[known], trace.stability
    disks = np.abs(1 / (1 + loops) - 0.5).max(axis=0)
    complementary = plane.gain(np.eye(sensitivity.shape[1]) - sensitivity)
    curves = LoopCurves(omega, loops, int(np.argmax(disks)), plane.gain(sensitivity), complementary, closed)
    common: dict[str, Any] = {
        "stable": stability.stable,
        "judged_by": stability.method,
        "poles": stability.poles,
        "curves": curves,
        "loop_at_a_time": max(x.shape[1] for x in sensitivities) > 1,
        "sample_time": trace.half.sample_time,
    }
    if stability.stable is False:
        return LoopFigures(gamma=np.inf, peak_sensitivity=np.inf, **common)
    phase, gain = _phase_margin(omega, loops), _gain_margin(trace, loops, known)
    return LoopFigures(
        gamma=float(plane.gain(closed).max()),
        peak_sensitivity=float(curves.sensitivity.max()),
        gain_margin=gain.margin,
        phase_margin=phase.margin,
        disk_margin=float(1 / disks.max()),
        multiloop_disk_margin=min(multiloop_disk_margin(x[known]) for x in sensitivities),
        steady_state_error=_steady_state_error(trace),
        crossover=phase.omega,
        phase_crossover=gain.omega,
        **common,
    )


def _steady_state_error(trace: Trace) -> float | None:
    """Return the gain of S at DC, or None if that is not known or is not a tracking error."""
    loop = trace.loop
    outputs, inputs = loop.wiring.plant
    if loop.known[0] > 0 or loop.wiring.is_generalised or outputs > inputs:
        return None
    omega = trace.omega[0] * _TOWARDS_DC
    gains = loop.wiring.open_loops(trace.half.response(omega), loop.other.response(omega))[0]
    near, nearer = plane.gain(inverse(np.eye(outputs) + gains))
    return 0.0 if nearer < near / 2 else float(nearer)  # With an integrator it keeps falling.


def _single_loops(trace: Trace) -> tuple[list[Array], Array]:
    """Return S at the plant's outputs and at its inputs, and each loop's gain with the others closed.

    The gains are [frequency, loop].
    """
    both = trace.loop.wiring.open_loops(trace.values, trace.samples.other)
    sensitivities = [inverse(np.eye(loop.shape[1]) + loop) for loop in both]
    gains = [
        np.einsum("fij,fji->fi", L, S) / np.einsum("fii->fi", S)
        for L, S in zip(both, sensitivities, strict=True)
    ]
    return sensitivities, np.hstack(gains)


def _crossings(omega: Array, loops: Array, along: Array) -> tuple[Array, Array, Array]:
    """Find where `along`, a real measure of the loop gains `loops`, passes through 0. Both are [frequency,
    loop].

    Return the index of the sample before each crossing, and the interpolated frequency and loop gain there.
    """
    steps, which = np.nonzero((along[:-1] * along[1:] <= 0) & (along[:-1] != along[1:]))
    share = along[steps, which] / (along[steps, which] - along[steps + 1, which])
    before, after = loops[steps, which], loops[steps + 1, which]
    return (
        steps,
        omega[steps] * (omega[steps + 1] / omega[steps]) ** share,
        before * (after / before) ** share,
    )


def _phase_margin(omega: Array, loops: Array) -> Crossing:
    steps, at, values = _crossings(omega, loops, np.log(np.abs(loops)))
    margins = np.abs(np.angle(-values, deg=True))
    if not np.isfinite(margins).any():
        return Crossing(np.inf, None, 0)
    least = np.nanargmin(margins)
    return Crossing(float(margins[least]), float(at[least]), int(steps[least]))


def _gain_margin(trace: Trace, loops: Array, known: Array | slice = slice(None)) -> Crossing:
    omega, angles, (low, high) = trace.omega[known], np.angle(-loops), trace.loop.known
    steps, at, values = _crossings(omega, loops, np.where(np.abs(angles) < np.pi / 2, angles, np.nan))
    slopes = np.diff(np.log(np.abs(loops)), axis=0) / np.diff(np.log(omega))[:, None]
    ends = [(0, 0.0)] if low == 0 else []
    if high == np.inf:
        ends.append((-1, plane.nyquist(trace.loop.sample_time)))
    for end, frequency in ends:
        is_real = (np.abs(angles[end]) < _REAL) & ((np.abs(slopes[end]) < _LEVEL) | (omega[end] == frequency))
        count = np.count_nonzero(is_real)
        steps, at, values = (
            np.r_[steps, [0] * count],
            np.r_[at, [frequency] * count],
            np.r_[values, loops[end, is_real].real],
        )
    distances = np.nan_to_num(np.abs(np.log(np.abs(values))), nan=np.inf)
    if not (distances < -np.log(_FAINT)).any():
        return Crossing(np.inf, None, 0)
    least = np.argmin(distances)
    return Crossing(float(1 / np.abs(values[least])), float(at[least]), int(steps[least]))
