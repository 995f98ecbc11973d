"""The names, units and network parameters that are stored beside a model, or inside its object."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import noted, relabelled
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import is_cell, is_empty, numbers
from lsmm_gui.systems.labels import Network
from lsmm_gui.systems.model import System

# {field of `Labels`: its names in MATLAB, Octave and python-control}
_FIELDS = {
    "inputs": ("InputName", "InputNames", "inname", "input_names", "input_labels"),
    "outputs": ("OutputName", "OutputNames", "outname", "output_names", "output_labels"),
    "input_units": ("InputUnit", "InputUnits", "input_units"),
    "output_units": ("OutputUnit", "OutputUnits", "output_units"),
}


def with_stored_labels(system: System, lookup: Callable[..., Any]) -> System:
    """Add the stored channel names, units and network parameters to a system.

    `lookup(*names)` returns the stored value that has one of those names. A list of labels is ignored if its
    length differs from the number of channels.
    """
    found: dict[str, Any] = {}
    for field, names in _FIELDS.items():
        texts = tidy(_texts(lookup(*names)))
        if len(texts) == (system.inputs if field.startswith("in") else system.outputs):
            found[field] = texts
    system = relabelled(system, labels=replace(system.labels, **found))
    parameters: Any = "".join(_texts(lookup("Parameters")))
    if parameters not in ("S", "Y", "Z"):
        return system
    try:
        stored = lookup("ReferenceImpedance")
        ohms = np.array([50]) if is_empty(stored) else numbers(stored, "ReferenceImpedance").ravel()
        network = Network(parameters, tuple(ohms.repeat(system.inputs if ohms.size == 1 else 1)))
        return replace(system, network=network, labels=replace(system.labels, hertz=True))
    except LsmmError as error:
        return noted(system, f"The model was not taken as {parameters}-parameters. {error}")


def _texts(value: Any) -> list[str]:
    """List the strings in a cell of strings, or the lines of a text."""
    if is_cell(value):
        return [item if isinstance(item, str) else "" for item in value.ravel("F")]
    return value.split("\n") if isinstance(value, str) else []
