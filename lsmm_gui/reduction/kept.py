"""The poles that are not reduced: unstable ones, integrators and undamped modes."""

from dataclasses import dataclass

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.starts import leading
from lsmm_gui.systems import grid, plane, spectrum
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.reference import Reference
from lsmm_gui.systems.split import Part

ROUGH_DAMPING = 0.01
"""An undamped mode that is left out is fitted around as if it had this damping ratio."""


@dataclass(frozen=True, eq=False)
class Kept:
    part: Part
    """Goes into the reduced model as it is, residues and all."""
    locked: Array
    """Undamped poles whose residues are fitted, when there is no room for all of them."""
    notes: tuple[str, ...] = ()


def nothing_kept(reference: Reference) -> Kept:
    return Kept(Part.empty(reference.shape), np.zeros(0, complex))


def least_order(reference: Reference, progress: Progress) -> int:
    return reference.part(_essential(reference), progress).states


def _undamped(reference: Reference) -> Array:
    poles = reference.modes.poles
    return spectrum.on_axis(poles, reference.sample_time) & (
        plane.to_s(poles, reference.sample_time).imag != 0
    )


def _essential(reference: Reference) -> Array:
    return spectrum.lasting(reference.modes.poles, reference.sample_time) & ~_undamped(reference)


def keep_lasting(reference: Reference, order: int, band: Band | None, progress: Progress) -> Kept:
    modes, sample_time = reference.modes, reference.sample_time
    s = plane.to_s(modes.poles, sample_time)
    in_band = grid.within(np.abs(s.imag), band or (0, np.inf))
    essential, undamped = _essential(reference), _undamped(reference) & in_band
    part = reference.part(essential | undamped, progress)
    locked = np.zeros(0, complex)
    if part.states > order:
        part = reference.part(essential, progress)
        if part.states > order:
            raise LsmmError(
                f"The system has {part.states} unstable poles and integrators, which are kept exactly, so the "
                f"order must be at least {part.states}, plus any locked poles. Raise the order.",
                "order",
            )
        merit = modes.residue_sizes / (np.abs(s.real) + ROUGH_DAMPING * np.abs(s.imag) + 1e-300)
        rank = np.argsort(-merit, kind="stable")
        best = leading(modes, rank[(in_band & ~essential)[rank]], order - part.states).poles
        locked = best[spectrum.on_axis(best, sample_time)]
    if not part.states:
        return Kept(part, locked)
    count = "1 pole that does" if part.states == 1 else f"{part.states} poles that do"
    return Kept(
        part, locked, (f"The system has {count} not decay. That part is kept exactly; the rest is reduced.",)
    )
