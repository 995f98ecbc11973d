"""What is known of the system itself, whatever the reduced model."""

from dataclasses import dataclass

from lsmm_gui.systems.arrays import Array, Band


@dataclass(frozen=True, eq=False)
class Overview:
    band: Band
    """The automatic band."""
    omega: Array
    response: Array
    """[frequency, output, input], delays included, on a grid that resolves every resonance."""
    poles: Array
    """One of each conjugate pair, slowest first. Empty for measured data."""
    dominance: Array
    """|residue|/|real part| of each pole: the height of its own peak."""
    stable: bool | None
    """None if it is not known."""
    method: str
    """How the response is computed, in a few words."""
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Peak errors to compare with, for each of `orders`."""

    orders: Array
    balanced: Array
    """That of balanced truncation."""
    limit: Array
    """The Hankel singular value σ_{r+1}, which no stable model can beat over all frequencies."""
