"""A model as a study stores it: a description for JSON, and named arrays."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from lsmm_gui.kinds.table import kind_named, kind_of
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Delays, System

_FIRST_ARRAYS = {"has_offsets": "record", "omega": "measured response", "K": "structure"}
"""Studies before version 4 do not name the kind of model, but these arrays tell it."""


def describe_model(system: System) -> dict[str, Any]:
    network = system.network and {
        "parameters": system.network.parameters,
        "impedances": [complex(ohms) for ohms in system.network.impedances],
    }
    return {
        "kind": kind_of(system).name,
        "name": system.name,
        "sample_time": system.sample_time,
        "delays": asdict(system.delays),
        "notes": system.notes,
        "labels": asdict(system.labels),
        "network": network,
    }


def model_arrays(system: System) -> Iterator[tuple[str, Array]]:
    return kind_of(system).arrays(system)


def restore_model(about: dict[str, Any], arrays: dict[str, Array]) -> System:
    network = about.get("network")
    common = {
        "name": str(about["name"]),
        "sample_time": about["sample_time"],
        "notes": tuple(map(str, about["notes"])),
        "delays": Delays.of(about["delays"]),
        "labels": _labels(about["labels"]) if "labels" in about else Labels(),
        "network": network
        and Network(network["parameters"], tuple(complex(*z) for z in network["impedances"])),
    }
    return kind_named(about.get("kind") or _unnamed_kind(about, arrays)).restore(arrays, common)


def _unnamed_kind(about: dict[str, Any], arrays: dict[str, Array]) -> str:
    if about.get("thermal"):
        return "thermal model"
    stored = {name.partition(".")[0] for name in arrays}
    return next((kind for name, kind in _FIRST_ARRAYS.items() if name in stored), "state space")


def _labels(stored: dict[str, Any]) -> Labels:
    inputs, outputs, input_units, output_units = (
        tuple(map(str, stored[key])) for key in ("inputs", "outputs", "input_units", "output_units")
    )
    numbers = (tuple(map(int, stored[key])) for key in ("input_numbers", "output_numbers"))
    return Labels(
        inputs, outputs, input_units, output_units, str(stored["symbol"]), bool(stored["hertz"]), *numbers
    )
