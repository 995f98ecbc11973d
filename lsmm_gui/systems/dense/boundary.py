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

_APART = 30  # A ring lies at least this many times inside the next pole,
_OFF_CENTRE_APART = 1e3  # or this many, if it is not centred on DC as a split chain is.
_CENTRED = 0.1  # The sum of the poles, over the radius.
_NEAR_DC = 1e-10  # Power sums of a ring over the fastest rate, above which it is not worth a solve.
_AT_DC = 1e-12  # The same over the next pole, below which only the eigensolver's rounding is left.
_ROUNDINGS = 8  # The entries of a computed model have each been rounded a few times.
_NOISY_ROUNDINGS = 1e5  # Allowed for a ring with a growing pole, which is not stable either way.
_SURELY_AT_DC = 1e-6  # A lone pole over the next. Above this it may be a slow one that rounding has blurred.
_BROAD = 0.3  # With this damping ratio, a pole on the wrong side would show in any check of the response.
_TIGHT, _SURE = 1e-10, 1e-8
"""Uncertainties over the frequency: up to which no better form is sought, and up to which a pole that near
to the axis is put on it."""


class Ring(NamedTuple):
    size: int = 0
    """Of the poles nearest to DC."""
    is_exact: bool = True
    """Whether plain rounding explains it, so that it can be made an exact chain."""
    is_sure: bool = True
    """Whether it surely does not decay."""


@dataclass(frozen=True, eq=False)
class Boundary:
    poles: Array
    """With those on the axis put exactly there. Those `at_dc` are as computed."""
    at_dc: Array
    ring: Ring
    unsure: Array
    """Which may lie on either side."""
    is_tight: bool
    """Whether a more accurate decomposition could change nothing here."""


def locate(poles: Array, doubt: Array, sample_time: float, pencil: Pencil) -> Boundary:
    """`poles` holds both of each pair, and `doubt` is how far each may be off."""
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
    """`offsets` are the poles less `dc`."""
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
        # Rounded, so that a growing stand-in asks for the same few solves.
        effect = min(
            singular, _ROUNDINGS * pencil.rounding_effect(dc + 2 ** (np.ceil(4 * np.log2(1.3 * radius)) / 4))
        )
        if effect * _ROUNDINGS >= 1:
            return Ring(count, True, is_sure)
        if effect * _NOISY_ROUNDINGS >= 1 and is_centred[count - 1] and ring.real.max() > radius / 3:
            return Ring(count, False)
    return Ring(counts[0], False, False) if singular * _ROUNDINGS >= 1 else Ring()


def _is_ring(offsets: Array, tolerance: float) -> bool:
    """Whether their polynomial is sᵏ but for `tolerance`, going by the sums of their first powers."""
    return bool(np.abs(np.sum(offsets[:, None] ** np.arange(1, 9), axis=0)).max() < tolerance)
