"""What the user should know of a superelement, and when an ordinary reduction should have been one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement.condenser import ASSUMED_RATIO, Condenser, is_confirmed
from lsmm_gui.jobs.superelement.joint import Joint
from lsmm_gui.jobs.superelement.part import Part
from lsmm_gui.reduction.advice import Advice, Remedy, percent
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.structures.ports import row_of
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.wording import number

DEFAULT_TOLERANCE = 1e-3
_POOR = 0.05  # An error after assembly above this fraction gets a warning.
_MASSLESS = 1e-13  # With the diagonal of M scaled to 1, a smaller eigenvalue is only rounding.
_NOT_USED = {
    "weight_filter": "the weight",
    "weight_curve": "the drawn weight",
    "max_gain": "the bound on the gain",
    "strategy": "the choice of poles",
}
_FIND_SIZE = Remedy(f"Find the size for {percent(DEFAULT_TOLERANCE)}", {"tolerance": DEFAULT_TOLERANCE})


def tolerance_of(settings: Settings) -> float | None:
    """Return the tolerance to meet, which has a default, or None if a size is given instead."""
    return settings.tolerance or (DEFAULT_TOLERANCE if settings.size is None else None)


def warnings(
    settings: Settings, condenser: Condenser, joint: Joint, part: Part, error: float, doubt: float
) -> Iterator[str]:
    """Yield the warnings about a superelement. `doubt` is how far its `error` may be off."""
    yield from _warn_of_size(settings, condenser, part.size, error)
    if not is_confirmed(error, doubt):
        yield (
            f"The error is not confirmed: on your own matrices it may differ by {percent(doubt, 2)}. Far "
            "below the first mode the rounding of K can cause that. Start the band higher, or export more "
            "digits."
        )
    if condenser.assumes_damping:
        yield Advice(
            "Without damping the peaks are infinite, so the error is that with about "
            f"{percent(ASSUMED_RATIO)} of Rayleigh damping added. The superelement itself does not get it.",
            Remedy("Give it that damping", {"rayleigh": condenser.judged.rayleigh, "damping_ratio": None}),
        )
    if not _has_mass(part):
        yield (
            "M is only semidefinite, since some motion of these rows has no mass in your model either. "
            "Give every interface row a mass if your program needs M to be definite."
        )
    if settings.band is None:
        yield (
            f"No band was given, so the superelement is made and judged up to {number(condenser.band[1])} "
            "rad/s. Set the band that the assembly needs."
        )
    if not condenser.automatic and condenser.full.size > part.size and error > (settings.tolerance or _POOR):
        yield Advice(
            "Only your own points are matched. Add automatic ones (--automatic).",
            Remedy("Add automatic points", {"automatic": True}),
        )
    yield from _warn_of_unused(settings, joint)


def _warn_of_size(settings: Settings, condenser: Condenser, size: int, error: float) -> Iterator[str]:
    if tolerance := tolerance_of(settings):
        if error > tolerance:
            yield (
                f"No size reaches {percent(tolerance)}, and further rows would add nothing to these {size}. "
                "Loosen the tolerance."
            )
    elif size < (settings.size or 0):
        yield f"The size is {size}, since that is already exact in the band for any loads at the interface."
    elif size < condenser.complete:
        yield Advice(
            f"{size} rows cannot hold all the modes in the band, so some natural frequencies are wrong or "
            f"missing. That takes {condenser.complete} rows or more.",
            _FIND_SIZE,
        )
    elif error > _POOR:
        yield Advice(f"In an assembly this size is {percent(error)} off. Give it more rows.", _FIND_SIZE)


def _warn_of_unused(settings: Settings, joint: Joint) -> Iterator[str]:
    """Warn of settings that a superelement ignores, and of forces or sensors that are not at its
    interface."""
    if given := [name for name in _NOT_USED if getattr(settings, name) != getattr(Settings, name)]:
        changes = {name: getattr(Settings, name) for name in given}
        changes |= {"poles": (), "delta": ()} if "strategy" in given else {}
        yield Advice(
            f"A superelement does not use {' or '.join(_NOT_USED[name] for name in given)}.",
            Remedy("Leave that out", changes),
        )
    taken = {int(row) for rows in (*joint.rows, *(x.rows for x in joint.points)) for row in rows}
    inside: dict[int, str] = {}
    for name in (*settings.forces, *settings.sensors):
        try:
            inside[row_of(joint.original, name)] = name
        except LsmmError:  # It is refused once it is used.
            continue
    if names := [name for row, name in inside.items() if row not in taken]:
        yield Advice(
            f"The forces and sensors at {', '.join(names[:6])} lie inside the part, where the error is not "
            "known. Make them interface rows to have them as accurate as the others.",
            Remedy("Add them to the interface", {"interface": (*settings.interface, *names)}),
        )


def _has_mass(part: Part) -> bool:
    diagonal = np.diag(part.M)
    if not np.all(diagonal > 0):
        return False
    return bool(np.linalg.eigvalsh(part.M / np.sqrt(np.outer(diagonal, diagonal)))[0] > _MASSLESS)


def coupling_warning(structure: Structure) -> Iterator[str]:
    """Warn that a reduced model is not safe to couple, if it has its forces and sensors at the same rows."""
    forces = _single_rows(structure.forces)
    sensors = _single_rows(sum(abs(sparse.csc_array(rows.T)) for rows in structure.sensors.values()))
    if forces and set(forces) == set(sensors):
        names = tuple(dict.fromkeys(_entry(structure, row) for row in forces))
        yield Advice(
            "This model is not safe to couple: joined to a spring or a mass at its ports, it may become "
            "unstable. For an assembly, make a superelement with these rows as its interface (--interface).",
            Remedy("Make a superelement", {"interface": names}),
        )


def _single_rows(columns: Matrix) -> list[int]:
    """Return the one row that each column acts at, or nothing if some column acts at several."""
    columns = sparse.csc_array(columns != 0)
    return columns.indices.tolist() if np.all(np.diff(columns.indptr) == 1) else []


def _entry(structure: Structure, row: int) -> str:
    return structure.dof_name(row).removeprefix("row ")
