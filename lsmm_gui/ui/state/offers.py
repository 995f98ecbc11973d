"""Which of the Goal panel's choices serve the open model. The others are not shown."""

from lsmm_gui.reduction.objectives import OBJECTIVES, Objective
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import System
from lsmm_gui.ui.state.channels import Channels
from lsmm_gui.ui.state.owners import is_used, kind_of


def offered_objectives(system: System, settings: Settings) -> list[Objective]:
    """List the objectives that can be chosen for this model. The present one is always included."""
    possible = kind_of(system).objectives
    return [
        objective
        for objective in OBJECTIVES.values()
        if objective is settings.goal or (objective in possible and settings.allows(objective))
    ]


def offered_fields(system: System, settings: Settings, channels: Channels) -> set[str]:
    """Return the names of the settings that get a control."""
    kind, in_loop = kind_of(system), settings.goal.in_loop
    is_controller = in_loop and settings.plant is not None
    has_ports = channels.outputs == channels.inputs and kind.has_power_ports(settings)
    serving = dict.fromkeys(("objective", "band", "weight_filter", "max_gain", "match_dc"), True) | {
        "passive": bool(settings.passive) or has_ports,
        "feedthrough": settings.effective_method != "fit" and not is_controller,  # These always fit it.
        "scale_channels": max(channels.shape) > 1 and not in_loop,
        "limit_outside": (kind.is_data or bool(settings.band)) and not in_loop,
    }
    return {
        field
        for field, serves in serving.items()
        if serves and kind.takes(field) and is_used(settings, field)
    }


def options_in_use(system: System, settings: Settings, opened_with: Settings | None) -> set[str]:
    """Return the names of the advanced settings that are in use, and so should be shown although they are
    normally folded away.

    A switch counts if it differs from `opened_with` or, without that, from the model's defaults. A network
    always shows its passivity.
    """
    usual = opened_with or kind_of(system).initial_settings(system)
    switches = "match_dc", "feedthrough", "scale_channels", "limit_outside"
    used = {field: getattr(settings, field) != getattr(usual, field) for field in switches} | {
        "weight_filter": bool(settings.weight_filter or settings.weight_curve),
        "max_gain": settings.max_gain is not None,
        "passive": bool(settings.passive or system.network),
    }
    return {field for field, matters in used.items() if matters}
