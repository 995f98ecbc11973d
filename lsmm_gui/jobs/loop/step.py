"""The closed loop's step response, from its frequency response, so that delayed and measured loops have one.

For a stable loop, y(t) = (2/π)∫ Re F(jω)·sin(ωt)/ω dω. With Re F straight between samples, each piece has a
closed form, however fast the sine turns across it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lsmm_gui.jobs.loop.section import LoopFigures, LoopResult
from lsmm_gui.systems.arrays import Array, Channel

_POINTS, _MOST_SAMPLES = 400, 3000
_SETTLED = 0.02  # The plot ends soon after the response stays within this fraction of its peak.
_MARGIN = 1.3


class Steps(NamedTuple):
    time: Array
    full: Array
    reduced: Array | None
    """The reduced loop's step response, or None if that loop is unstable."""


def closed_loop_steps(loop: LoopResult, channel: Channel = (0, 0)) -> Steps:
    """Compute the step responses of both closed loops, until the full one has settled."""
    omega = loop.full.curves.omega
    search = np.geomspace(max(1 / omega[-1], loop.sample_time), 1 / omega[0], _POINTS)
    values = _step(loop.full, channel, search)
    moving = np.abs(values - values[-1]) > _SETTLED * np.abs(values).max()
    time = np.linspace(0, _MARGIN * search[np.flatnonzero(moving).max(initial=0) + 1], _POINTS)
    if loop.sample_time:
        time = np.unique(np.ceil(time / loop.sample_time)) * loop.sample_time
    reduced = None if loop.stable is False else _step(loop, channel, time)
    return Steps(time, _step(loop.full, channel, time), reduced)


def _step(figures: LoopFigures, channel: Channel, time: Array) -> Array:
    from scipy.special import sici

    thinning, sample_time = 1 + len(figures.curves.omega) // _MOST_SAMPLES, figures.sample_time
    omega, real = (
        figures.curves.omega[::-thinning][::-1],
        figures.curves.closed[::-thinning, *channel][::-1].real,
    )
    omega, real = np.r_[0, omega], np.r_[real[0], real]
    if sample_time:  # The sum of the first k cosines is the same kernel, half a step later.
        real, time = real / np.sinc(omega * sample_time / (2 * np.pi)), time + sample_time / 2
    time = np.maximum(time, 1e-3 / omega[-1])[:, None]
    slopes = np.diff(real) / np.diff(omega)
    integrals = sici(omega * time)[0]
    middles, halves = (omega[1:] + omega[:-1]) / 2, np.diff(omega) / 2
    sines = 2 * np.sin(middles * time) * np.sin(halves * time) / time
    total = np.diff(integrals, axis=1) @ (real[:-1] - slopes * omega[:-1]) + sines @ slopes
    if not sample_time:
        total += real[-1] * (np.pi / 2 - integrals[:, -1])
    return 2 / np.pi * total
