"""The system's modes as a frequency weight sees them, from which the starts are then made.

1. Find the stable, minimum-phase filter V with the weight's magnitude, from Bode's gain-phase relation:

       log V(s) = (2s/π) ∫ log|V(jω)| dω / (s² + ω²)    for Re s > 0.

2. Multiply the residue at each pole p by V(−p). That gives the stable part of V(−s)·W(s).

Its Hankel singular values bound the weighted peak error from below, and its Hankel-norm approximation
has the poles of the weighted one. Latham and Anderson, "Frequency-weighted optimal Hankel-norm
approximation of stable transfer functions" (1985). Only the magnitude is needed, so a drawn curve will do.
"""

from typing import NamedTuple

import numpy as np

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.balanced import Balanced
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.reference.base import Reference

_FLOOR = np.sqrt(np.finfo(float).eps)  # The least weight, as a fraction of the largest: 0 has no logarithm.
_STAIR = 0.02  # The logarithm of the weight is integrated as a staircase with steps of this height.


class WeightedModes(NamedTuple):
    modes: Modal
    balanced: Balanced
    unit: float
    """The largest weight, by which `modes` and `balanced` are divided."""


def weighted_modes(reference: Reference, omega: Array, gain: Array) -> WeightedModes | None:
    """Weight the stable modes by `gain`, sampled on a grid `omega` that resolves it.

    Return None if the residues are not known.
    """
    sample_time = reference.sample_time
    modes = reference.modes[~spectrum.lasting(reference.modes.poles, sample_time)]
    omega, gain = omega[np.isfinite(gain)], gain[np.isfinite(gain)]
    if not (len(modes) and reference.has_residues and gain.any()):
        return None
    lines = np.abs(plane.to_half_plane(plane.from_s(1j * omega, sample_time), sample_time))
    mirrored = -plane.to_half_plane(modes.poles, sample_time)
    factors = minimum_phase(lines, np.maximum(gain / gain.max(), _FLOOR), mirrored)
    modes = Modal(modes.poles, modes.left * factors[:, None], modes.right)
    return WeightedModes(modes, Balanced.from_modal(modes, sample_time), float(gain.max()))


def minimum_phase(omega: Array, gain: Array, s: Array) -> Array:
    """Evaluate at `s` the minimum-phase filter V whose magnitude at `omega` is `gain`.

    This uses Bode's gain-phase relation, with log|V| rounded to a staircase. A step at ω adds its height
    times (2/π)·arctan(s/ω) to log V(s).
    """
    stairs = np.round(np.log(gain) / _STAIR) * _STAIR
    steps = np.flatnonzero(np.diff(stairs))
    places = (omega[steps] + omega[steps + 1]) / 2
    return np.exp(stairs[0] + 2 / np.pi * np.arctan(s[:, None] / places) @ np.diff(stairs)[steps])
