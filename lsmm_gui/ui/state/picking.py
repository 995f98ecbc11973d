"""What a click on a structure's nodes does to the settings, and which nodes the settings name."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.ports import row_of
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.ui.state import edits


def named_nodes(structure: Structure, settings: Settings, field: str) -> Array:
    """Return the nodes of the forces, sensors, interface or rigid points. Faulty entries are passed over."""
    assert structure.dofs is not None
    entries = getattr(settings, field)
    if field == "rigid":
        return np.array([node for entry in entries for node in _tied_nodes(structure, entry)], int)
    if entries or field == "interface":
        return structure.dofs[[row for entry in entries for row in _rows(structure, entry, field)], 0]
    own = [structure.forces] if field == "forces" else [rows.T for rows in structure.sensors.values()]
    return structure.dofs[[row for ports in own for row in ports.nonzero()[0]], 0]


def with_ports_at(structure: Structure, settings: Settings, field: str, names: Sequence[str]) -> Settings:
    """Toggle the forces or sensors, as `field` says, at the degrees of freedom in `names`. Add the missing
    ones or, if none is missing, remove them all."""
    picked = {row_of(structure, name): name for name in names}
    rows = {entry: set(_rows(structure, entry, field)) for entry in getattr(settings, field)}
    if new := [name for row, name in picked.items() if not any(row in own for own in rows.values())]:
        entries = (*rows, *new)
    else:
        entries = tuple(entry for entry, own in rows.items() if not own & picked.keys())
    limits.require_at_most(len(entries), limits.MAX_PORTS, field, "Pick fewer nodes.")
    return edits.with_ports(settings, **{field: entries})


def with_interface_at(structure: Structure, settings: Settings, nodes: Array) -> Settings:
    """Put these whole nodes in the interface or, if it has all of them, take them out."""
    from lsmm_gui.jobs.superelement.interface import interface_rows

    assert structure.dofs is not None
    entries: list[str] = []
    for entry in settings.interface:
        rows = _rows(structure, entry, "interface")
        others = [row for row in rows if structure.dofs[row, 0] not in nodes]
        entries += [entry] if others == rows else map(structure.dof_name, others)
    if not np.isin(nodes, named_nodes(structure, settings, "interface")).all():
        entries += (f"{node}:" for node in nodes.tolist())
        interface_rows(structure, entries)  # Refuses too many, before anything is changed.
    return replace(settings, interface=tuple(entries))


def with_rigid_point(structure: Structure, settings: Settings, nodes: Array, is_new: bool) -> Settings:
    """Tie these nodes into a new rigid point or into the last one. If all are tied already, release them."""
    points = [(_tied_nodes(structure, entry), entry) for entry in settings.rigid]
    if not len(loose := np.setdiff1d(nodes, [node for members, _ in points for node in members])):
        kept = ((np.setdiff1d(members, nodes), members, entry) for members, entry in points)
        entries = [
            entry if len(rest) == len(members) else _rigid_entry(rest, entry)
            for rest, members, entry in kept
            if len(rest)
        ]
    elif is_new or not points:
        entries = [*settings.rigid, _rigid_entry(loose, "")]
    else:
        entries = [*settings.rigid[:-1], _rigid_entry(np.union1d(points[-1][0], loose), points[-1][1])]
    return replace(settings, rigid=tuple(entries))


def _rigid_entry(nodes: Array, former: str) -> str:
    """Write sorted nodes as a rigid point, such as `3-7+12`. The position after `@` in the `former` entry
    is kept."""
    runs = np.split(nodes, 1 + np.flatnonzero(np.diff(nodes) > 1))
    words = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return "+".join(words) + "".join(former.partition("@")[1:])


def _rows(structure: Structure, entry: str, field: str) -> list[int]:
    from lsmm_gui.jobs.superelement.interface import interface_rows

    with suppress(LsmmError):
        if field == "interface":
            return [int(rows[0]) for rows in interface_rows(structure, [entry])]
        return [row_of(structure, entry)]
    return []


def _tied_nodes(structure: Structure, entry: str) -> Array:
    from lsmm_gui.jobs.superelement.rigid_points import nodes_of

    with suppress(LsmmError):
        return nodes_of(structure, entry)
    return np.zeros(0, int)
