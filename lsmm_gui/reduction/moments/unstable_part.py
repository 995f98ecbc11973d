"""The poles that are not reduced: unstable ones, integrators and undamped modes."""

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum
from lsmm_gui.systems.dense.modal import leading
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.reference.base import Reference

ROUGH_DAMPING = 0.01
"""An undamped mode that is left out is fitted around as if it had this damping ratio."""


def keep_lasting(reference: Reference, settings: Settings, progress: Progress) -> tuple[Part, Array]:
    """Split off the part of the system that does not decay, which the reduced model keeps exactly.

    Return that part, and poles to lock. If the order has no room for all the undamped modes in the band, the
    part holds none of them, and the dominant ones are the poles to lock. Otherwise there are no such poles.
    """
    if reference.stable or not spectrum.lasting(reference.modes.poles, reference.sample_time).any():
        return Part.empty(reference.shape), np.zeros(0, complex)
    modes, room = reference.modes, settings.order - settings.pole_count
    s = plane.to_s(modes.poles, reference.sample_time)
    in_band = grid.within(np.abs(s.imag), settings.band or (0, np.inf))
    essential = spectrum.essential(modes.poles, reference.sample_time)
    undamped = spectrum.undamped(modes.poles, reference.sample_time)
    if (part := reference.part(essential | (undamped & in_band), progress)).states <= room:
        return part, np.zeros(0, complex)
    if (part := reference.part(essential, progress)).states > room:
        raise LsmmError(
            f"The system has {part.states} unstable poles and integrators, which are kept exactly, "
            f"so the order must be at least {part.states + settings.pole_count}. Raise the order.",
            "order",
        )
    merit = modes.residue_sizes / -spectrum.features(modes.poles, reference.sample_time, ROUGH_DAMPING).real
    rank = np.argsort(-merit, kind="stable")
    best = leading(modes, rank[(in_band & ~essential)[rank]], room - part.states).poles
    return part, best[spectrum.on_axis(best, reference.sample_time)]
