"""What the user adds to an exported M and K: forces, sensors and damping."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import StateSpace, nonzeros
from lsmm_gui.systems.structures.structure import DIRECTIONS, NODES_UNKNOWN, SENSORS, Structure
from lsmm_gui.systems.structures.thermal import Thermal

MEASURES = ("displacement", "velocity", "acceleration")
_ANGULAR = {
    "force": "moment",
    "displacement": "rotation",
    "velocity": "angular velocity",
    "acceleration": "angular acceleration",
}
_DIRECTION_NUMBERS = {
    spelling: number
    for number, name in enumerate(DIRECTIONS, 1)
    for spelling in (
        (name, f"u{name}", f"u{number}", f"t{number}")
        if number <= 3
        else (name, f"rot{name[1]}", f"ur{number - 3}", f"r{number - 3}")
    )
}
"""The number of each direction, as Ansys, Abaqus and Nastran spell them."""
_TEMPERATURE = ("t", "temp", "nt", "nt11", "11")
_THERMAL = {"force": "heat", "displacement": "temperature"}
_MIDDLE_OF_SECTION = {3: slice(1, 2), 8: slice(4)}
"""For a node that CalculiX expands into so many rows, those whose mean is the node's own motion.

A corner of a quadratic shell has its middle between two faces, and that of a quadratic beam starts with the
corners of its section.
"""


def equip(
    structure: Structure,
    forces: Sequence[str] = (),
    sensors: Sequence[str] = (),
    measure: str = "displacement",
    damping_ratio: float | None = None,
    rayleigh: tuple[float, float] | None = None,
) -> StateSpace:
    """Return the structure with these forces, sensors and damping in place of its own.

    It shares M and K, and may still lack ports. A thermal model that has ports is returned in its first-order
    form.

    Without `sensors`, `measure` applies to the structure's own, if those measure displacement.
    Exported matrices carry no units, so new ports have none.
    """
    if measure not in MEASURES:
        raise LsmmError(f"The measure {measure!r} is unknown. Choose from {', '.join(MEASURES)}.", "measure")
    if thermal := isinstance(structure, Thermal):
        given = {"measure": measure != "displacement", "damping_ratio": damping_ratio is not None}
        for field in (name for name, wrong in (given | {"rayleigh": rayleigh}).items() if wrong):
            raise LsmmError(
                "A thermal model has temperatures, and no motion or damping. Leave that out.", field
            )
    fields = _damping(structure, damping_ratio, rayleigh)
    labels, delays = structure.labels, structure.delays
    if forces:
        rows = _rows(structure, forces, "forces")
        fields["forces"] = selection(structure, rows).T
        labels = replace(labels, inputs=port_names(structure, rows, "force"), input_units=())
        delays = replace(delays, input=(), transport=())
    if sensors:
        rows = _rows(structure, sensors, "sensors")
        fields |= _measuring(selection(structure, rows), measure)
        labels = replace(labels, outputs=port_names(structure, rows, measure), output_units=())
        delays = replace(delays, output=(), transport=())
    elif measure != "displacement" and structure.outputs:
        if any(nonzeros(x) for power, x in structure.sensors.items() if power) or structure.D.any():
            raise LsmmError(
                f"The model's own outputs are not plain displacements, so they cannot be made {measure}. "
                "Give sensors of your own.",
                "measure",
            )
        fields |= _measuring(structure.positions, measure)
        per = ("", "/s", "/s²")[MEASURES.index(measure)]
        labels = replace(
            labels,
            outputs=tuple(name and f"{measure} of {name}" for name in labels.outputs),
            output_units=tuple(unit and unit + per for unit in labels.output_units),
        )
    if forces or sensors:
        fields |= {"D": None, "network": None}
    equipped = structure.changed(labels=labels, delays=delays, **fields)
    return equipped.first_order if thermal and equipped.has_ports else equipped


def row_of(structure: Structure, dof: str) -> int:
    """Return the first row, counted from 0, of a degree of freedom as `rows_of` takes it."""
    return int(rows_of(structure, dof)[0])


def rows_of(structure: Structure, dof: str) -> Array:
    """Find the rows, counted from 0, whose mean is the degree of freedom `dof`.

    `dof` is a row number counted from 1, or `NODE:DIRECTION`.
    """
    text, last = dof.strip().lower(), structure.row_number(structure.size - 1)
    if re.fullmatch(r"[0-9]{1,18}", text):
        if not 1 <= int(text) <= last:
            fixed = "" if structure.rows is None else "; it may be fixed"
            raise LsmmError(f"There is no degree of freedom {text}{fixed}. Choose a row from 1 to {last}.")
        if structure.rows is None:
            return np.array([int(text) - 1])
        if not len(rows := np.flatnonzero(structure.rows == int(text) - 1)):
            raise LsmmError(
                f"Row {text} is constrained, so it cannot move. Choose a free one, such as {last}."
            )
        return rows
    if not (match := re.fullmatch(r"(-?[0-9]{1,18}) *: *([0-9]{1,3}|[a-z]+[0-9]{0,2})", text)):
        example = "12:T" if isinstance(structure, Thermal) else "12:z"
        raise LsmmError(
            f"{dof!r} is not a degree of freedom. "
            f"Give a row counted from 1, or NODE:DIRECTION, as in {example}."
        )
    if structure.dofs is None:
        reasons = (x.removeprefix(NODES_UNKNOWN) for x in structure.notes if x.startswith(NODES_UNKNOWN))
        remedy = next((f".{x}" for x in reasons), ", or export the map of nodes beside the matrices.")
        raise LsmmError(f"The files do not say which row is {dof}. Give a row from 1 to {last}{remedy}")
    return _rows_of_node(structure, int(match[1]), match[2], dof)


def _rows_of_node(structure: Structure, node: int, spelling: str, dof: str) -> Array:
    nodes, directions = np.asarray(structure.dofs).T
    thermal = isinstance(structure, Thermal) and spelling in _TEMPERATURE
    direction = int(spelling) if spelling.isdigit() else _DIRECTION_NUMBERS.get(spelling)
    if direction is None and not thermal:
        known = "T" if isinstance(structure, Thermal) else f"1 to 6, or one of {', '.join(DIRECTIONS)}"
        raise LsmmError(f"The direction in {dof} is unknown. Give {known}.")
    if not len(own := np.flatnonzero(nodes == node)):
        raise LsmmError(
            f"There is no node {node} in the matrices; it may be fixed. "
            f"Choose a free one: they run from {nodes.min()} to {nodes.max()}."
        )
    if thermal and len(own) == 1:
        return own
    if not len(rows := own[directions[own] == direction]):
        choices = ", ".join(dict.fromkeys(map(structure.dof_name, own.tolist())))
        raise LsmmError(f"There is no degree of freedom {dof}; it may be fixed. Choose from {choices}.")
    alike = nodes[directions == direction]
    # In a plane model only the direction across it repeats.
    if len(rows) < np.bincount(directions[own]).max() and len(np.unique(alike)) < len(alike):
        raise LsmmError(
            f"A constraint has taken rows from {dof}, so the map does not tell its motion; it may be fixed. "
            "Choose a node without constraints, or give a row."
        )
    return rows[_MIDDLE_OF_SECTION.get(len(rows), slice(None))]


def _rows(structure: Structure, dofs: Sequence[str], field: str) -> list[Array]:
    limits.require_at_most(len(dofs), limits.MAX_PORTS, field, "Keep those you need.", field)
    rows: list[Array] = []
    for item, dof in enumerate(dofs):
        try:
            rows.append(rows_of(structure, str(dof)))
        except LsmmError as error:
            raise LsmmError(str(error), field, item) from None
    return rows


def selection(structure: Structure, rows: list[Array]) -> Matrix:
    """Make the matrix that takes the mean of each group of rows."""
    from scipy.sparse import csc_array

    counts = np.array([len(x) for x in rows])
    where = np.arange(len(rows)).repeat(counts), np.concatenate(rows)
    return csc_array((1 / counts.repeat(counts), where), (len(rows), structure.size))


def _measuring(rows: Matrix, measure: str) -> dict[str, Matrix]:
    return {name: rows if word == measure else None for name, word in zip(SENSORS, MEASURES, strict=True)}


def port_names(structure: Structure, rows: list[Array], quantity: str) -> tuple[str, ...]:
    def name(row: int) -> str:
        turns = structure.dofs is not None and 4 <= structure.dofs[row][1] <= 6
        words = _THERMAL if isinstance(structure, Thermal) else _ANGULAR if turns else {}
        return f"{words.get(quantity, quantity)} at {structure.dof_name(row)}"

    return tuple(name(int(x[0])) for x in rows)


def _damping(
    structure: Structure, ratio: float | None, rayleigh: tuple[float, float] | None
) -> dict[str, Any]:
    """Check the damping that the user gave, and return the fields to change, with a note on it."""
    own = structure.damping is not None and nonzeros(structure.damping) > 0
    own = own or structure.damping_ratio is not None or structure.rayleigh is not None
    if ratio is None and rayleigh is None:
        note = "The model has no damping, so it is taken as undamped. Give a damping ratio to add some."
        return {} if own else {"notes": (*structure.notes, note)}
    if ratio is not None and rayleigh is not None:
        raise LsmmError("Give a damping ratio or Rayleigh damping, not both.", "rayleigh")
    if structure.sample_time:
        field = "rayleigh" if ratio is None else "damping_ratio"
        raise LsmmError("Damping cannot be added to a discrete-time model. Leave it out.", field)
    if rayleigh is not None:
        if len(rayleigh) != 2 or not all(0 <= factor < math.inf for factor in rayleigh):
            raise LsmmError("Rayleigh damping, αM + βK, needs two numbers from 0 up: α and β.", "rayleigh")
        note = f"Rayleigh damping of {rayleigh[0]:.6g}·M + {rayleigh[1]:.6g}·K is assumed"
    elif ratio is not None and 0 <= ratio <= 1:
        note = f"A damping ratio of {100 * ratio:.6g} % is assumed for every mode"
    else:
        raise LsmmError(
            f"The damping ratio is {ratio}. Give a fraction from 0 to 1, such as 0.02 for 2 %.",
            "damping_ratio",
        )
    note += ", in place of the model's own damping." if own else "."
    return {"damping": None, "damping_ratio": ratio, "rayleigh": rayleigh, "notes": (*structure.notes, note)}
