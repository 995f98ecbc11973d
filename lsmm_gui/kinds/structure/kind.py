"""The owners of structures and of thermal models."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lsmm_gui.kinds.base import FOR_DATA, FOR_EQUIPPING, FOR_PARTS, Kind
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import System, is_sparse, nonzeros
from lsmm_gui.systems.reference.structure import Structures
from lsmm_gui.systems.structures.nodes import Nodes
from lsmm_gui.systems.structures.ports import equip
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal

_ASSUMED_DAMPING = 0.02  # Usual for a metal assembly. The window says that it is assumed.


class _FiniteElements(Kind):
    stored = "K", "M", "damping", "forces", "positions", "velocities", "accelerations", "D", "dofs", "rows"
    refusals = FOR_DATA
    has_shapes = has_nulls = True
    noun: ClassVar[str]

    def extent(self, system: Structure) -> str:
        return system.extent

    def size_row(self, system: Structure) -> tuple[str, str]:
        return "Degrees of freedom", f"{system.size} ({self.noun})"

    def facts(self, system: Structure) -> dict[str, Any]:
        matrices = {"sparse": is_sparse(system.K), "descriptor": True, "degrees_of_freedom": system.size}
        return matrices | {"states": system.states, "stable": None, "band": None}

    def analysis(self, system: Structure, scheduler: str | None) -> Structures:
        return Structures(system, scheduler)

    def equipped(self, system: Structure, settings: Settings) -> System:
        return equip(system, **{name: getattr(settings, name) for name in FOR_EQUIPPING})

    def arrays(self, system: Structure) -> Iterator[tuple[str, Array]]:
        yield from super().arrays(system)
        if nodes := system.nodes:
            yield from (
                (f"nodes.{name}", getattr(nodes, name)) for name in ("numbers", "coordinates", "turned")
            )
            yield "nodes.set_names", np.array(list(nodes.sets), str)
            yield from ((f"nodes.set{at}", members) for at, members in enumerate(nodes.sets.values()))

    def restore(self, arrays: Mapping[str, Array], description: Mapping[str, Any]) -> System:
        if "nodes.numbers" not in arrays:
            return super().restore(arrays, description)
        sets = {str(name): arrays[f"nodes.set{at}"] for at, name in enumerate(arrays["nodes.set_names"])}
        nodes = Nodes(arrays["nodes.numbers"], arrays["nodes.coordinates"], sets, arrays["nodes.turned"])
        return super().restore(arrays, {**description, "nodes": nodes})


class ThermalKind(_FiniteElements):
    name, model_class, noun = "thermal model", Thermal, "a thermal model, given by C and K"
    an_input, when_free = f"a {Thermal.INPUT}", "with no heat sink"
    refusals = FOR_DATA | FOR_PARTS
    unused = "measure", "damping_ratio", "rayleigh"


class StructureKind(_FiniteElements):
    name, model_class, noun = "structure", Structure, "a structure, given by M and K"
    an_input, when_free = f"a {Structure.INPUT}", "with rigid motion"

    def has_power_ports(self, settings: Settings) -> bool:
        return settings.measure == "velocity"

    def initial_settings(self, system: Structure) -> Settings:
        settings = super().initial_settings(system)
        return replace(
            settings,
            order=20 if system.size > 20 else settings.order,
            feedthrough="fit",  # In a band, it stands for the static part of the modes that are left out.
            damping_ratio=None if _is_damped(system) else _ASSUMED_DAMPING,
        )


def _is_damped(structure: Structure) -> bool:
    if structure.damping is not None and nonzeros(structure.damping):
        return True
    return structure.damping_ratio is not None or structure.rayleigh is not None
