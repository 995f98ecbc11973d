"""What a response does at infinite frequency. A singular E can add a constant to D, or a term that grows.

A decomposition has these terms from the structure of the pencil. For a model that stays sparse:

1. If E is regular, which one factorisation shows, W(∞) is D.
2. Otherwise refined solves are made on the real axis, far beyond the poles. They count only if rounding
   the entries of A and E would not change them, and if three of them follow one power of s.
"""

from dataclasses import dataclass

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.solve.direct import DirectSolver, pick

# The real points that are solved at, as multiples of the bound on the poles.
_BEYOND = np.array([1e2, 1e3, 1e4])
_TRUSTED = 1e-3  # The largest relative effect that rounding may have on a value that is used.
_VANISHED = 1e-11  # A value below this fraction of the response at lower frequencies counts as zero.
_RISING = 0.5  # The slope of the gain, on logarithmic axes, from which it counts as growing.
_DEEPEST = 24  # A pure power of s is followed down to this many decades below the bound on the poles.
_PLAIN = 0.01  # The response must match that power to within this fraction.
_DEEP = 1e-3  # A valley below this fraction of the gain before it marks the end of the dynamics.
_PAST_THE_VALLEY = 3


@dataclass(frozen=True, eq=False)
class Infinity:
    """How a response behaves at infinite frequency."""

    feedthrough: Array | None
    """W(∞), or None if the response grows."""
    knee: float = np.inf
    """Above this frequency a growing response is a plain power of s, if that has been sought."""
    is_known: bool = True


def of_polynomial(polynomial: Array) -> Infinity:
    """Read the behaviour at infinity off a response's polynomial part, [power, output, input]."""
    return Infinity(None if polynomial[1:].any() else polynomial[0])


def of_sparse(solver: DirectSolver, channel: Channel | None, top: float, progress: Progress) -> Infinity:
    """Find what a sparse model's response does at infinite frequency. `top` bounds its finite poles."""
    D = pick(solver.system.D, channel)
    if solver.pencil.has_regular_e():
        return Infinity(D)

    def values(z: Array) -> Array:
        return pick(solver.refined(z, progress)[0], channel).real - D

    first, near, far = values(top * _BEYOND)
    lower = np.nanmax(np.abs([far, *values(top * np.array([1.07e-6, 1.07e-2]))]), initial=0)
    noise = pick(solver.pencil.data_noise(top * _BEYOND[-1]), channel)
    with np.errstate(all="ignore"):
        power = np.log10(np.abs(far / near))
        persists = (power > -_RISING) & (np.abs(far) > _VANISHED * lower)
        is_plain = (np.abs(first * far / near**2 - 1) < 100 * _TRUSTED) & (noise < _TRUSTED * np.abs(far))
    if (
        not np.isfinite(far).all()
        or np.any(persists & ~is_plain)
        or np.any(~persists & (noise > _TRUSTED * lower))
    ):
        return Infinity(D, is_known=False)
    if not np.any(persists & (power > _RISING)):
        return Infinity(D + np.where(persists, (10 * far - near) / 9, 0))
    knee, leading = top * _BEYOND[0], np.unravel_index(np.argmax(np.abs(far)), far.shape)
    for _ in range(_DEEPEST):
        expected = far * (knee / 10 / (top * _BEYOND[-1])) ** np.round(power[leading])
        if not np.abs(values(np.array([knee / 10]))[0] - expected).max() <= _PLAIN * np.abs(expected).max():
            return Infinity(None, knee)
        knee /= 10
    return Infinity(None, top)


def end_of_dynamics(omega: Array, on_axis: Array, smoothed: Array, fastest: float) -> float:
    """Choose the top of the band for an improper model, whose gain grows without limit. It is at most
    `fastest`.

    `on_axis` is the gain at `omega`, and `smoothed` is the gain along a ray off the imaginary axis. If that
    falls into a deep valley, the band ends at the bottom, since what lies beyond is parasitic. Otherwise it
    ends soon after the frequency from which the gain only rises.
    """
    depth = smoothed / np.maximum.accumulate(smoothed)
    if np.nanmin(depth) < _DEEP:
        return min(float(omega[np.nanargmin(depth)]), fastest)
    with np.errstate(all="ignore"):
        level = np.flatnonzero(np.diff(np.log(on_axis)) < _RISING * np.diff(np.log(omega)))
    return min(_PAST_THE_VALLEY * float(omega[level[-1] + 1]), fastest) if len(level) else fastest
