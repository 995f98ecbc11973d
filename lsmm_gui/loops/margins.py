"""The classical figures of one loop: its margins, its crossover and its peaks."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsmm_gui.loops.figures import LoopCurves, LoopFigures
from lsmm_gui.loops.loop import Trace
from lsmm_gui.loops.wiring import inverse
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array

_REAL = 0.03  # At an end of the axis, a loop gain with a smaller phase in radians is real.
_LEVEL = 0.1  # There it is also level, if it changes by less than this power of the frequency.
_FAINT = 1e-9  # A loop gain below this, or above its inverse, gives no margin worth telling from infinity.
_CONTENDER, _MOST_CONTENDERS = 0.9, 8  # Peaks this near to the highest are resolved, up to this many.


class Crossing(NamedTuple):
    margin: float
    omega: float | None
    step: int
    """The position of the sample before it."""


def sharpened(trace: Trace, weights: Callable[[Trace], Array] | None = None) -> Trace:
    """Add frequencies around the peaks and the crossings from which figures are taken."""
    for _ in range(2):
        omega = trace.omega
        sensitivity, loops = _single_loops(trace)
        steps = [_phase_margin(omega, loops).step, _gain_margin(trace, loops).step]
        peaks = [plane.gain(x) for x in (trace.error, trace.closed, sensitivity)]
        peaks += [peaks[0] * weights(trace)] if weights else []
        for sizes in (*peaks, np.abs(1 / (1 + loops) - 0.5).max(axis=1)):
            tops = grid.local_maxima(np.nan_to_num(sizes))[:_MOST_CONTENDERS]
            tops = tops[sizes[tops] > _CONTENDER * np.nanmax(sizes)]
            steps += [*tops, *(tops - 1)]
        at = np.clip(steps, 0, len(omega) - 2)
        between = omega[at, None] + np.diff(omega)[at, None] * [0.25, 0.5, 0.75]
        trace = trace.with_frequencies(between.ravel())
    return trace


def measure_loop(trace: Trace) -> LoopFigures:
    """Find the loop's peaks and margins, over the frequencies at which both halves are known."""
    known = grid.within(trace.omega, trace.loop.known) & np.isfinite(trace.closed).all(axis=(1, 2))
    sensitivity, loops = (x[known] for x in _single_loops(trace))
    omega, closed, stability = trace.omega[known], trace.closed[known], trace.stability
    disks = np.abs(1 / (1 + loops) - 0.5).max(axis=0)
    complementary = plane.gain(np.eye(sensitivity.shape[1]) - sensitivity)
    curves = LoopCurves(omega, loops, int(np.argmax(disks)), plane.gain(sensitivity), complementary, closed)
    common = {
        "stable": stability.stable,
        "judged_by": stability.method,
        "poles": stability.poles,
        "curves": curves,
        "sample_time": trace.half.sample_time,
    }
    if stability.stable is False:
        return LoopFigures(gamma=np.inf, peak_sensitivity=np.inf, **common)  # type: ignore[arg-type]
    phase, gain = _phase_margin(omega, loops), _gain_margin(trace, loops, known)
    return LoopFigures(
        gamma=float(plane.gain(closed).max()),
        peak_sensitivity=float(curves.sensitivity.max()),
        gain_margin=gain.margin,
        phase_margin=phase.margin,
        disk_margin=float(1 / disks.max()),
        crossover=phase.omega,
        phase_crossover=gain.omega,
        **common,  # type: ignore[arg-type]
    )


def _single_loops(trace: Trace) -> tuple[Array, Array]:
    """S at the plant's outputs, and the gain of each loop with the others closed, [frequency, loop]."""
    both = trace.loop.wiring.open_loops(trace.values, trace.samples.other)
    sensitivities = [inverse(np.eye(loop.shape[1]) + loop) for loop in both]
    gains = [
        np.einsum("fij,fji->fi", L, S) / np.einsum("fii->fi", S)
        for L, S in zip(both, sensitivities, strict=True)
    ]
    return sensitivities[0], np.hstack(gains)


def _crossings(omega: Array, loops: Array, along: Array) -> tuple[Array, Array, Array]:
    """Where `along`, [frequency, loop], passes 0: the samples before, the frequencies and the loop gains."""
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
    ends = [(0, 0.0)] * (low == 0) + [(-1, plane.nyquist(trace.loop.sample_time))] * (high == np.inf)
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
