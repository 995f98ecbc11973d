"""Which of the Goal panel's choices serve the open model. The others are not shown."""

from lsmm_gui.reduction.objectives import MEAN_SQUARE, OBJECTIVES, PEAK, RELATIVE, Objective
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.state.channels import Channels


def offered_objectives(system: System, settings: Settings) -> list[Objective]:
    """Those that can be chosen, and in any case the one in force."""
    possible = (PEAK, MEAN_SQUARE, RELATIVE) if isinstance(system, Record) else OBJECTIVES.values()
    return [
        objective
        for objective in OBJECTIVES.values()
        if objective is settings.goal or (objective in possible and objective.serves(settings))
    ]


def offered_fields(system: System, settings: Settings, channels: Channels) -> set[str]:
    """The names of the settings that get a control."""
    in_loop = settings.goal.in_loop
    is_controller = in_loop and settings.plant is not None
    chooses_feedthrough = settings.effective_method != "fit" and not is_controller  # These always fit it.
    if isinstance(system, Record):
        return {"feedthrough"} if chooses_feedthrough else set()
    serving = {
        "passive": bool(settings.passive) or _has_ports(system, settings, channels),
        "feedthrough": chooses_feedthrough,
        "scale_channels": max(channels.shape) > 1 and not in_loop,
        "limit_outside": (isinstance(system, Measured) or bool(settings.band)) and not in_loop,
    }
    always = {"band", "weight_filter", "max_gain", "match_dc"}
    return always | {field for field, serves in serving.items() if serves}


def _has_ports(system: System, settings: Settings, channels: Channels) -> bool:
    """Whether each input times its output can be a power, so that passivity has a meaning."""
    is_mechanical = isinstance(system, Structure) and not isinstance(system, Thermal)
    return channels.outputs == channels.inputs and (not is_mechanical or settings.measure == "velocity")
