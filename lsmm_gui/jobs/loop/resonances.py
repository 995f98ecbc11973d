"""Resonances of measured data that are sharper than the spacing of its samples.

Near a lightly damped pole p the response is a + bω + R/(ω − p), and four samples give p and R. The samples
show the resonance's flanks but not its top, which depends on a damping that noise easily hides.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array, Band

_WINDOW = 25  # The usual roughness of the data is the median over so many samples.
_OUTSTANDING = 7  # A resonance is this many times rougher than is usual. Noise alone does not reach that.
_DEVIATIONS = 3  # The damping is taken this many standard deviations below its estimate.
_LEAST_DAMPING = 1e-5


class Resonance(NamedTuple):
    gap: Band
    """The samples on its two sides."""
    pole: complex
    """The frequency, plus j times the least half-width that the data allows."""
    residue: Array

    def response(self, omega: Array) -> Array:
        return self.residue / (omega - self.pole)[:, None, None]

    @property
    def unseen(self) -> Array:
        """How far the resonance's true peak gain may exceed its gain at the nearest sample, for each
        channel."""
        nearest = np.abs(np.array(self.gap) - self.pole).min()
        return np.abs(self.residue) * (1 / self.pole.imag - 1 / nearest)


def find_sharp_resonances(omega: Array, values: Array) -> list[Resonance]:
    """Find the poles that stand out of the noise, and whose width is less than the step between samples."""
    if len(omega) < 4:
        return []
    flat, steps = values.reshape(len(omega), -1), np.diff(omega)[1:-1]
    slopes = np.diff(flat, axis=0) / np.diff(omega)[:, None]
    bends = np.diff(slopes, axis=0) / (omega[2:] - omega[:-2])[:, None]
    roughness = np.abs(np.diff(bends, axis=0)) * (steps**3 / (omega[3:] - omega[:-3]))[:, None]
    usual = median_filter(roughness, (_WINDOW, 1), mode="nearest")
    rounding = np.finfo(float).eps * np.abs(flat[1:-2]) + np.finfo(float).tiny
    prominence = roughness / np.maximum(usual, rounding)
    found = []
    for at in grid.local_maxima(prominence.max(axis=1)):
        channel, four, step = np.argmax(prominence[at]), omega[at : at + 4], steps[at]
        if prominence[at, channel] < _OUTSTANDING:
            break
        first, second = bends[at : at + 2, channel]
        pole = (first * four[0] - second * four[3]) / (first - second)
        if abs(pole.imag) < step / 2 and four[1] - step / 4 < pole.real < four[2] + step / 4:
            residue = bends[at].reshape(values.shape[1:]) * np.prod(four[:3] - pole)
            width = max(pole.imag - _DEVIATIONS * step / prominence[at, channel], _LEAST_DAMPING * pole.real)
            side = np.searchsorted(omega, pole.real)
            found.append(Resonance((omega[side - 1], omega[side]), complex(pole.real, width), residue))
    return found
