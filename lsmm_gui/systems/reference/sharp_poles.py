"""The resonances that measured data shows to be sharper than the spacing of its samples.

A fit may not normally have such a pole, since it could hide a peak between two samples or chase one noisy
value. But a lightly damped mode leaves its flanks on many samples, and those determine it.

1. Take a window of samples around each place where the data bends most sharply.
2. Fit a few poles on a smooth background to each window, by the iteration of Sanathanan and Koerner (1963).
   The residual measures the noise, and the Jacobian turns that into a standard error for each pole.
3. Accept a pole whose flanks stand clear of the noise two samples away, which no stray value's do, and whose
   width is below the spacing by several standard errors.
"""

from typing import NamedTuple

import numpy as np

from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array

RESOLUTION = 0.25
"""The least half-width of a resonance that samples resolve, in gaps between them."""
_SIDE = 7  # Samples on each side of a window's middle.
_MOST_POLES = 3  # The most poles that are fitted to one window.
_BACKGROUND = 3  # The number of coefficients in a window's background polynomial.
_MOST_WINDOWS = 300
_MOST_CHANNELS = 4  # Data with more channels is cut down to this many principal components.
_ITERATIONS = 4
_CLEAR = 5  # Two samples away, a pole's flank must be this many times the noise.
_SURE = 3  # A pole must be sharp by this many standard errors.
# The least noise that is assumed, relative to a window's data. Less is the fit's own rounding.
_FINEST = 1e-9


class SharpPoles(NamedTuple):
    frequencies: Array
    widths: Array
    """Each half-width, or its standard error if that is larger."""


def find_sharp_poles(omega: Array, values: Array) -> SharpPoles:
    """Find the resonances in `values`, [frequency, output, input], that are sharper than its spacing."""
    size = 2 * _SIDE + 1
    if len(omega) < size:
        return SharpPoles(np.zeros(0), np.zeros(0))
    values = values.reshape(len(omega), -1)
    share = (np.diff(omega)[:-1] / (omega[2:] - omega[:-2]))[:, None]
    bends = np.linalg.norm(values[1:-1] - (1 - share) * values[:-2] - share * values[2:], axis=1)
    middles = grid.local_maxima(bends)[:_MOST_WINDOWS] + 1
    rows = np.clip(middles - _SIDE, 0, len(omega) - size)[:, None] + np.arange(size)
    gaps = (omega[middles + 1] - omega[middles - 1]) / 2
    x = (omega[rows] - omega[middles, None]) / gaps[:, None]
    left, sizes, _ = np.linalg.svd(values[rows], full_matrices=False)
    data = (left * (sizes / np.maximum(sizes[:, :1], np.finfo(float).tiny))[:, None])[:, :, :_MOST_CHANNELS]
    with np.errstate(all="ignore"):
        fits = [_sharp_in_windows(x, data, count) for count in range(1, _MOST_POLES + 1)]
    poles, errors = (np.concatenate(parts, axis=1) for parts in zip(*fits, strict=True))
    window, which = np.nonzero(np.isfinite(errors))
    poles, errors, gaps = poles[window, which], errors[window, which], gaps[window]
    frequencies = omega[middles[window]] + gaps * poles.real
    # A pole is found in several fits, of which the surest speaks for it.
    chosen: list[int] = []
    for k in np.argsort(errors * gaps, kind="stable").tolist():
        if np.all(np.abs(frequencies[chosen] - frequencies[k]) > 2 * _SURE * errors[k] * gaps[k]):
            chosen.append(k)
    return SharpPoles(frequencies[chosen], (gaps * np.maximum(poles.imag, errors))[chosen])


def _sharp_in_windows(x: Array, data: Array, count: int) -> tuple[Array, Array]:
    """Fit `count` poles to each window of `data`, [window, sample, channel], and return them with their
    standard errors.

    The frequencies `x` and the poles, as frequency + j·half-width, are in sample spacings from the window's
    middle. A pole's error is infinite unless it is clearly too narrow for the samples to resolve.
    """
    windows, size, channels = data.shape
    reach = np.abs(x).max(axis=1, keepdims=True)
    background = (x / reach)[:, :, None] ** np.arange(_BACKGROUND)
    poles = np.tile(np.arange(count) - count / 2 + 0.5 + 1j, (windows, 1))
    for turn in range(_ITERATIONS + 1):
        fractions = np.nan_to_num(1 / (x[:, :, None] - poles[:, None]), posinf=0, neginf=0)
        basis, triangle = np.linalg.qr(np.concatenate([background, fractions], axis=2))
        outside = np.eye(size) - basis @ basis.conj().mT
        residual = (outside @ data).reshape(windows, -1, 1)
        if turn < _ITERATIONS:
            shifts = np.linalg.pinv(_projected(outside, data[..., None] * fractions[:, :, None])) @ residual
            poles = np.linalg.eigvals(poles[:, None] * np.eye(count) + shifts)
    residues = (np.linalg.pinv(triangle) @ basis.conj().mT @ data)[:, _BACKGROUND:]
    freedom = channels * (size - count - _BACKGROUND) - count
    noise = np.maximum(np.linalg.norm(residual, axis=1) / np.sqrt(freedom), _FINEST)
    slopes = _projected(outside, fractions[:, :, None] ** 2 * residues.mT[:, None])
    errors = noise * np.linalg.norm(np.linalg.pinv(slopes), axis=2)
    is_clear = (np.linalg.norm(residues, axis=2) / 2 > _CLEAR * noise) & (np.abs(poles.real) < 2)
    is_sharp = (np.abs(poles.imag) + _SURE * errors < RESOLUTION) & (poles.imag + _SURE * errors > 0)
    return poles, np.where(is_clear & is_sharp, errors, np.inf)


def _projected(outside: Array, columns: Array) -> Array:
    """Project `columns`, [window, sample, channel, pole], and return them as [window, sample × channel,
    pole].

    Each window's projector in `outside` removes what the linear fit of the residues and the background can
    explain.
    """
    return (outside @ columns.reshape(*columns.shape[:2], -1)).reshape(len(columns), -1, columns.shape[3])
