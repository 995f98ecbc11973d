"""The user's interpolation points, and which numbers they and the other settings may hold."""

import math
from dataclasses import dataclass

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.plane import format_complex

EXTRAORDINARY = "is not a finite number of a size between 1e-100 and 1e100. Correct or remove it."


def is_ordinary(value: complex) -> bool:
    return value == 0 or 1e-100 < math.hypot(value.real, value.imag) < 1e100


def is_whole(value: object) -> bool:
    return hasattr(value, "__index__")


def upper_half(value: complex) -> complex:
    value = complex(value)
    return complex(value.real + 0.0, abs(value.imag))


@dataclass(frozen=True)
class Point:
    """An interpolation point; its conjugate is implied. `Point(5j)` is the frequency 5 rad/s.

    `s` lies in the s-plane for every model: a discrete one is evaluated at exp(s·Ts).
    """

    s: complex
    order: int = 0
    """Moments 0 to `order` are matched."""
    weight: float = 1.0
    """Multiplies the squared errors at this point."""
    pinned: bool = False
    """Match exactly."""
    enabled: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "s", upper_half(self.s))

    @property
    def conditions(self) -> int:
        """This point's share of ν."""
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
