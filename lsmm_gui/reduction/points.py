"""The user's interpolation points, and which numbers they and the other settings may hold."""

import math
from dataclasses import dataclass

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.plane import format_complex

EXTRAORDINARY = "is not a finite number of a size between 1e-100 and 1e100. Correct or remove it."


def is_ordinary(value: complex) -> bool:
    """Tell whether a number is 0, or has a magnitude between 1e-100 and 1e100."""
    return value == 0 or 1e-100 < math.hypot(value.real, value.imag) < 1e100


def is_whole(value: object) -> bool:
    return hasattr(value, "__index__")


def upper_half(value: complex) -> complex:
    """Return the number or its conjugate, whichever has no negative imaginary part."""
    value = complex(value)
    return complex(value.real + 0.0, abs(value.imag))


@dataclass(frozen=True)
class Point:
    """An interpolation point, at which the reduced model's moments are fitted to the system's.

    `Point(5j)` is the frequency 5 rad/s. The conjugate of a point is implied, so `Point(-5j)` is the same
    point. Pass points to `reduce` as `points`. They join the automatic ones, unless `automatic` is False.

    Args:
        s: The point in the s-plane. A discrete model is evaluated at exp(s·Ts).
        order: The highest moment to fit. 0 is the value alone, 1 adds the first derivative, and so on.
        weight: A positive factor on the squared errors at this point.
        pinned: Whether the moments are matched exactly, and not only by least squares.
        enabled: Whether the point is used at all.

    Example:
        >>> import lsmm_gui
        >>> points = [lsmm_gui.Point(0.5j, pinned=True)]
        >>> result = lsmm_gui.reduce("example:chain:5", order=4, points=points)
        >>> bool(result.point_errors[0] < 1e-6 * result.errors.system_peak)
        True
    """

    s: complex
    order: int = 0
    weight: float = 1.0
    pinned: bool = False
    enabled: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "s", upper_half(self.s))

    @property
    def conditions(self) -> int:
        """The number of moments to match at this point and its conjugate, or 0 if it is disabled."""
        return (self.order + 1) * (2 if self.s.imag else 1) if self.enabled else 0


def check_points(points: tuple[Point, ...]) -> None:
    limits.require_at_most(len(points), limits.MAX_POINTS, "points", "Use fewer.", "points")
    seen = set()
    for row, point in enumerate(points):
        if not point.enabled:
            continue
        if not is_ordinary(point.s):
            fault = EXTRAORDINARY
        elif not (is_whole(point.order) and 0 <= point.order <= limits.MAX_POINT_ORDER):
            fault = f"has order {point.order}. Choose a whole number from 0 to {limits.MAX_POINT_ORDER}."
        elif not 0 < point.weight < math.inf:
            fault = f"has weight {point.weight}. Give a positive weight, or switch the point off."
        elif point.s in seen:
            fault = "is given twice (conjugates are implied). Remove one, or raise its order instead."
        else:
            seen.add(point.s)
            continue
        raise LsmmError(f"The point {format_complex(point.s)} {fault}", "points", row)
