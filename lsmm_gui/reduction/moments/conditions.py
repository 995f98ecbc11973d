"""The interpolation conditions: which moments are matched, and how much each one counts.

The moment of order k at s is η_k(s) = (−1)ᵏW⁽ᵏ⁾(s)/k!. A point of order k makes the k + 1 conditions
η_j(s) = η̂_j(s), j = 0 … k, and as many again for its conjugate (Padoan, 2021). The objective
turns into weights on their squared errors: those of the trapezoid rule for H2, and 1/|W|² for a
relative error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.objectives import INDEX, Objective
from lsmm_gui.reduction.settings import Point
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Caches
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.reference.measured import MeasuredReference
from lsmm_gui.systems.weighting import Weighting

_SAME = 1e-12  # A point this close to a pole or to the Nyquist frequency, relative to its size, lies on it.
# A limit on |Re s|·Ts, which keeps the first few powers of exp(s·Ts) from overflowing.
_LARGEST_EXPONENT = 200
_LARGEST_MOMENT, _LARGEST_WEIGHT = 1e150, 1e200  # Their squares and products must stay finite.
# In a draft, a user's point weighs this many times all automatic ones, so that the curve follows the mouse.
_QUICK_PULL = 1e4
_sweeps = Caches[Array](1)  # Each reference's response at the automatic points, which stay during a drag.


@dataclass(frozen=True, eq=False)
class Conditions:
    """The moments to be matched, with one row for each point and order.

    Only points of the upper half-plane are listed. The rows of one point follow each other, from order 0 up.
    """

    s: Array
    z: Array
    """Where the model is evaluated: s, or exp(s·Ts)."""
    orders: Array
    values: Array
    """The system's moments, [row, output, input]."""
    weights: Array
    """The weight of each row's squared error."""
    pinned: Array
    """A mask of the rows that must be matched exactly."""

    @staticmethod
    def none(shape: tuple[int, int]) -> Conditions:
        """Make the empty conditions of a model that was not fitted at points."""
        points, values = np.zeros(0, complex), np.zeros((0, *shape), complex)
        return Conditions(points, points, np.zeros(0, int), values, np.zeros(0), np.zeros(0, bool))

    @cached_property
    def copies(self) -> Array:
        """The number of conditions that each row stands for: 2 if its conjugate is implied, else 1."""
        return 1 + (self.z.imag != 0)

    @property
    def count(self) -> int:
        """The number of conditions ν, conjugates included."""
        return int(self.copies.sum())

    def beyond(self, D: Array) -> Array:
        """Return the moments of W − D. Only those of order 0 differ from W's."""
        return self.values - D * (self.orders == 0)[:, None, None]


def own_points(reference: Reference, points: tuple[Point, ...]) -> list[Point]:
    """Return the user's enabled points, and refuse any at which the system cannot be evaluated.

    For measured data, each point is moved to the nearest sample.
    """
    rows = [row for row, point in enumerate(points) if point.enabled]
    chosen = [points[row] for row in rows]
    s = np.array([point.s for point in chosen], complex)

    def refuse(faulty: Array, reason: str) -> None:
        if faulty.any():
            first = int(np.argmax(faulty))
            raise LsmmError(f"The point {plane.format_complex(s[first])} {reason}", "points", rows[first])

    if isinstance(reference, MeasuredReference):
        is_beyond_data = np.array([point.order > 0 or point.s.real != 0 for point in chosen], bool)
        refuse(is_beyond_data, "needs more than measured data holds. Use a frequency, with order 0.")
        nearest = reference.system.nearest(s.imag)
        repeated = ~np.isin(np.arange(len(s)), np.unique(nearest, return_index=True)[1])
        refuse(repeated, "snaps to the same sample as another point. Move or remove it.")
        omega = reference.system.omega[nearest].tolist()
        return [replace(point, s=1j * w) for point, w in zip(chosen, omega, strict=True)]
    top = plane.nyquist(reference.sample_time)
    refuse(s.imag > top * (1 + _SAME), f"lies above the Nyquist frequency, {top:.6g} rad/s. Move it below.")
    exponents = np.abs(s.real) * reference.sample_time
    refuse(exponents > _LARGEST_EXPONENT, "is too far from the axis. Move it nearer.")
    z = plane.from_s(s, reference.sample_time)
    poles = reference.modes.poles if s.real.any() or not reference.stable else np.zeros(0)
    refuse(coincide(z, poles).sum(axis=1) > 0, "is a pole of the system. Move it a little.")
    return chosen


def coincide(z: Array, poles: Array) -> Array:
    """Tell which points and poles are the same but for rounding, as [point, pole]."""
    return np.abs(z[:, None] - poles) <= _SAME * np.abs(poles)


def build_conditions(
    reference: Reference,
    points: list[Point],
    automatic: Array,
    objective: Objective,
    quick: bool,
    progress: Progress,
    weighting: Weighting | None = None,
    pull: bool = False,
) -> Conditions:
    """Make the conditions of the user's `points`, followed by simple points at the frequencies `automatic`.

    With `pull`, the user's unpinned points keep their own weights, whatever the objective and the
    `weighting`. A `quick` fit has no time to work those weights out, so each such point outweighs all the
    automatic ones.
    """
    rows = [point for point in points for _ in range(point.order + 1)]
    own = np.array([point.s for point in rows], complex)
    orders = np.array([order for point in points for order in range(point.order + 1)], int)
    values = reference.moments(own, orders, quick, progress)
    if len(automatic):
        swept = _sweeps[reference].fetch(automatic.tobytes(), lambda: reference.response(automatic, progress))
        values = np.concatenate([values, swept])
    s, orders = np.concatenate([own, 1j * automatic]), np.append(orders, np.zeros(len(automatic), int))
    if (bad := ~(np.abs(values).max(axis=(1, 2)) < _LARGEST_MOMENT)).any():
        first = int(np.argmax(bad))
        point = f"The point {plane.format_complex(s[first])}"
        if orders[first] == 0:
            raise LsmmError(f"{point} is a pole of the system. Move it a little.", "points")
        raise LsmmError(f"{point} has moments that overflow. Lower its order a little.", "points")
    weights, pinned = np.ones(len(s)), np.zeros(len(s), bool)
    weights[: len(own)], pinned[: len(own)] = [x.weight for x in rows], [x.pinned for x in rows]
    conditions = Conditions(s, plane.from_s(s, reference.sample_time), orders, values, weights, pinned)
    with np.errstate(over="ignore"):
        shares, reach = _objective_weights(reference, conditions, objective)
        if weighting:
            shares = shares * weighting.weights(np.abs(s)) ** 2
        if pull:
            pulling = np.flatnonzero(~pinned[: len(own)])
            shares[pulling] = _QUICK_PULL * shares[len(own) :].sum() if quick else 1
        weights = weights * shares * reach
    if weighting and not weights.any():
        raise LsmmError("The weight is zero at every point. Give another.", "weight_filter")
    if (bad := ~(weights < _LARGEST_WEIGHT)).any():
        point = plane.format_complex(s[np.argmax(bad)])
        raise LsmmError(f"The weight of the point {point} overflows. Lower its order or weight.", "points")
    return replace(conditions, weights=weights)


def _objective_weights(
    reference: Reference, conditions: Conditions, objective: Objective
) -> tuple[Array, Array]:
    """Return two arrays whose product is the weight of each interpolation condition.

    The first is the objective's weight at the condition's point. The second scales a derivative by what it
    adds to the response near that point, and is 1 for a plain value.
    """
    orders = conditions.orders
    if objective is INDEX:
        return np.ones(len(orders)), np.ones(len(orders))
    places, place = np.unique(np.abs(conditions.s), return_inverse=True)
    shares = grid.trapezoid_weights(places)[place] if len(places) > 1 else np.full(len(place), places[0])
    shares = np.where(shares > 0, shares, reference.band[0] or reference.band[1])
    # A derivative counts by what it adds to the value across its point's share of the axis.
    unit = reference.sample_time or 1
    reach = np.minimum(shares, np.maximum(places[place], reference.band[0])) / 2 * unit
    sizes = plane.gain(conditions.values)[np.arange(len(orders)) - orders].clip(reference.relative_floor)
    is_measured = isinstance(reference, MeasuredReference)
    quadrature = None if is_measured else shares * unit / (np.pi * conditions.copies)
    return objective.point_weights(sizes, quadrature), reach ** (2 * orders)
