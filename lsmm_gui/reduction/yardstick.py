"""What a family of reduced models is compared with."""

from dataclasses import dataclass

from lsmm_gui.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The errors of a classical method, such as balanced truncation, at each of `orders`."""

    name: str
    orders: Array
    errors: Array
    """The errors in the measure of `Errors.minimised`. For `index` they are peak errors, as fractions."""
    limit: Array | None
    """σ_{r+1} over the system's peak, which no stable model can beat; None unless it bounds that measure."""
    variant: "Yardstick | None" = None
    """A better form of the same method, to be drawn beside it."""
