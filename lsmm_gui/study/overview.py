"""What is known of the system itself, whatever the reduced model."""

from dataclasses import dataclass, field
from functools import cached_property

from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Delays


@dataclass(frozen=True, eq=False)
class Overview:
    band: Band
    """The automatic band."""
    omega: Array
    response: Array
    """The response as [frequency, output, input], delays included, on a grid that resolves every
    resonance."""
    poles: Array
    """The poles, one of each conjugate pair and the slowest first. Empty for measured data."""
    dominance: Array
    """|residue|/|real part| of each pole: the height of its own peak."""
    stable: bool | None
    """Whether the system is stable, or None if that is not known."""
    method: str
    """How the response is computed, in a few words."""
    warnings: tuple[str, ...]
    labels: Labels = field(default_factory=Labels)
    delays: Delays = field(default_factory=Delays)
    network: Network | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in reading the model, and in adding ports and damping or taking out a delay."""
    passive: bool | None = None
    """Whether measured network data is passive; None for anything else."""

    @cached_property
    def gain(self) -> Array:
        """The largest singular value of `response`."""
        return plane.gain(self.response)
