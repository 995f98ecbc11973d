"""Which computed poles lie at DC or on the stability boundary, and which cannot be placed at all.

Rounding moves an undamped pole off the axis, and splits a chain of k integrators into a ring with a radius
of eps^(1/k). A slow or lightly damped pole looks just the same, so being near is not enough:

- Poles go to DC only if they lie far inside all others, and the user's own matrices are singular there
  to within the rounding of their entries. The response is then the same as far as those entries tell.
- A pole goes to the axis only if it is within its own uncertainty of it, and that is a tiny part of its
  frequency. With a larger uncertainty it stays as computed, and is marked as unsure.

Errors are measured against the poles as they were computed, and confirmed by direct solves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.grid import NO_DAMPING
from lsmm_gui.systems.solve.pencil import Pencil

_APART = 30  # A ring is at least this many times nearer to DC than the next pole.
_OFF_CENTRE_APART = 1e3  # The same ratio for a ring that is not centred on DC.
_CENTRED = 0.1  # A ring is centred if the sum of its poles is at most this fraction of its radius.
# A ring is worth testing by a solve if its power sums, scaled by the fastest rate, are below this.
_NEAR_DC = 1e-10
_AT_DC = 1e-12  # Power sums below this, scaled by the next pole, are only the eigensolver's rounding.
_ROUNDINGS = 8  # The entries of a computed model have each been rounded a few times.
# The roundings allowed for a ring with a growing pole, which is not stable either way.
_NOISY_ROUNDINGS = 1e5
# A single pole above this fraction of the next one may be a slow pole that rounding has blurred.
_SURELY_AT_DC = 1e-6
_BROAD = 0.3  # With this damping ratio, a pole on the wrong side would show in any check of the response.
_TIGHT, _SURE = 1e-10, 1e-8
"""Limits on a pole's uncertainty, as a fraction of its frequency.

Up to `_TIGHT`, no better decomposition is sought. Up to `_SURE`, a pole that is within its uncertainty of the
axis is put on the axis.
"""


class Ring(NamedTuple):
    """The poles around DC into which rounding has split a model's integrators."""

    size: int = 0
    """How many of the poles nearest to DC are integrators."""
    is_exact: bool = True
    """Whether ordinary rounding explains the ring, so that an exact chain of integrators can replace it."""
    is_sure: bool = True
    """Whether it is certain that these poles do not decay."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where a model's computed poles lie, relative to DC and to the stability boundary."""

    poles: Array
    """All poles. Those on the axis are put exactly there, and those `at_dc` are left as computed."""
    at_dc: Array
    ring: Ring
    unsure: Array
    """A mask of the poles that may lie on either side of the boundary."""
    is_tight: bool
    """Whether a more accurate decomposition could change nothing here."""


def locate(poles: Array, doubt: Array, sample_time: float, pencil: Pencil) -> Boundary:
    """Decide which poles lie at DC, which on the stability boundary, and which are too uncertain to tell.

    `poles` holds both members of each conjugate pair, and `doubt` is how far each may be off.
    """
    dc = float(sample_time > 0)
    rates, ring = np.abs(poles - dc), integrators(poles - dc, pencil, dc)
    if not ring.size and not rates.all():  # Only the ring may hold a pole that was computed as exactly DC.
        ring = Ring(int(np.count_nonzero(rates == 0)), is_sure=False)
    at_dc = rates <= np.sort(rates)[ring.size - 1] if ring.size else np.zeros(len(poles), bool)
    size = np.where(poles == 0, 1, np.abs(poles))
    growth, on_axis = (np.abs(poles) - 1, poles / size) if sample_time else (poles.real, 1j * poles.imag)
    near = (np.abs(growth) <= np.maximum(doubt, NO_DAMPING * rates)) & ~at_dc
    near &= growth >= -_BROAD * rates
    return Boundary(
        np.where(near & (doubt <= _SURE * rates), on_axis, poles),
        at_dc,
        ring,
        near & (doubt > _SURE * rates),
        ring.is_sure and not np.any(near & (doubt > _TIGHT * rates)),
    )


def integrators(offsets: Array, pencil: Pencil, dc: float) -> Ring:
    """Find the ring of poles around DC into which rounding has split the model's integrators.

    `offsets` are the poles minus `dc`. The ring has size 0 if there are no integrators.
    """
    offsets = offsets[np.argsort(np.abs(offsets), kind="stable")]
    radii = np.abs(offsets)
    beyond, fastest = np.r_[radii[1:], np.inf], max(radii.max(initial=0), pencil.rate)
    is_centred = np.abs(np.cumsum(offsets)) <= _CENTRED * radii
    is_apart = beyond > np.where(is_centred, _APART, _OFF_CENTRE_APART) * radii
    is_apart[-1:] &= is_centred[-1:] | (radii[-1:] < _AT_DC * fastest)
    counts = [
        k + 1 for k in np.flatnonzero(is_apart).tolist() if _is_ring(offsets[: k + 1] / fastest, _NEAR_DC)
    ]
    if not counts:
        return Ring()
    singular = pencil.rounding_effect(dc)
    for count in reversed(counts):
        ring, radius, outside = offsets[:count], radii[count - 1], min(beyond[count - 1], fastest)
        is_sure = bool(is_centred[count - 1] or radius <= _SURELY_AT_DC * outside or ring.real.max() > 0)
        if singular * _ROUNDINGS >= 1 and _is_ring(ring / outside, _AT_DC):
            return Ring(count)
        if singular * _NOISY_ROUNDINGS < 1:
            break
        # Rounded, so that a growing surrogate asks for the same few solves.
        effect = min(
            singular, _ROUNDINGS * pencil.rounding_effect(dc + 2 ** (np.ceil(4 * np.log2(1.3 * radius)) / 4))
        )
        if effect * _ROUNDINGS >= 1:
            return Ring(count, True, is_sure)
        if effect * _NOISY_ROUNDINGS >= 1 and is_centred[count - 1] and ring.real.max() > radius / 3:
            return Ring(count, False)
    return Ring(counts[0], False, False) if singular * _ROUNDINGS >= 1 else Ring()


def _is_ring(offsets: Array, tolerance: float) -> bool:
    """Tell whether the polynomial with these roots is sᵏ within `tolerance`, by their first power sums."""
    return bool(np.abs(np.sum(offsets[:, None] ** np.arange(1, 9), axis=0)).max() < tolerance)
