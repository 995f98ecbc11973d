"""A model as a study stores it: a description for JSON, and named arrays."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from lsmm_gui.kinds.record.stored import MARK, record_arrays, restore_record
from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Delays, Measured, StateSpace, System, is_sparse
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal
from lsmm_gui.systems.time.record import Record

_SPARSE_PARTS = ("data", "indices", "indptr")
_ARRAYS: dict[type, tuple[str, ...]] = {
    Measured: ("omega", "values"),
    Structure: (
        "K",
        "M",
        "damping",
        "forces",
        "positions",
        "velocities",
        "accelerations",
        "D",
        "dofs",
        "rows",
    ),
    StateSpace: ("A", "B", "C", "D", "E"),
}
"""The first array of each kind of model tells it from the others."""


def describe_model(system: System) -> dict[str, Any]:
    network = system.network and {
        "parameters": system.network.parameters,
        "impedances": [complex(ohms) for ohms in system.network.impedances],
    }
    return {
        "name": system.name,
        "sample_time": system.sample_time,
        "delays": asdict(system.delays),
        "notes": system.notes,
        "labels": asdict(system.labels),
        "network": network,
    } | ({"thermal": True} if isinstance(system, Thermal) else {})


def model_arrays(system: System) -> Iterator[tuple[str, Array]]:
    if isinstance(system, Record):
        yield from record_arrays(system)
        return
    for name in next(names for kind, names in _ARRAYS.items() if isinstance(system, kind)):
        matrix = getattr(system, name)
        if is_sparse(matrix):
            matrix = matrix.tocsc()
            yield from ((f"{name}.{part}", getattr(matrix, part)) for part in _SPARSE_PARTS)
            yield f"{name}.shape", np.array(matrix.shape)
        elif matrix is not None:
            yield name, matrix


def restore_model(about: dict[str, Any], arrays: dict[str, Array]) -> System:
    delays, network = about["delays"], about.get("network")
    common = {
        "name": str(about["name"]),
        "sample_time": about["sample_time"],
        "notes": tuple(map(str, about["notes"])),
        "delays": Delays(
            tuple(delays["input"]), tuple(delays["output"]), tuple(map(tuple, delays["transport"]))
        ),
        "labels": _labels(about["labels"]) if "labels" in about else Labels(),
        "network": network
        and Network(network["parameters"], tuple(complex(*z) for z in network["impedances"])),
    }
    if MARK in arrays:
        return restore_record(arrays, common)
    stored = {name.partition(".")[0] for name in arrays}
    kind = next((kind for kind, names in _ARRAYS.items() if names[0] in stored), StateSpace)
    build = Thermal if kind is Structure and about.get("thermal") else kind
    return build(**{name: _matrix(arrays, name) for name in _ARRAYS[kind] if name in stored}, **common)


def _labels(stored: dict[str, Any]) -> Labels:
    inputs, outputs, input_units, output_units = (
        tuple(map(str, stored[key])) for key in ("inputs", "outputs", "input_units", "output_units")
    )
    numbers = (tuple(map(int, stored[key])) for key in ("input_numbers", "output_numbers"))
    return Labels(
        inputs, outputs, input_units, output_units, str(stored["symbol"]), bool(stored["hertz"]), *numbers
    )


def _matrix(arrays: dict[str, Array], name: str) -> Matrix:
    if name in arrays:
        return arrays[name]
    from scipy.sparse import csc_array

    data, indices, indptr = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
    shape = arrays.get(f"{name}.shape", (len(indptr) - 1,) * 2)  # Version 1 had only square ones.
    matrix = csc_array((data, indices, indptr), shape=tuple(map(int, shape)))
    matrix.check_format(full_check=True)
    return matrix
