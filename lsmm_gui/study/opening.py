"""The settings that the window opens a model with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.objectives import ALL_ROUND, RELATIVE
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import examples, limits
from lsmm_gui.systems.model import Measured, System, nonzeros
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.systems.structures.thermal import Thermal
from lsmm_gui.systems.time.record import Record

if TYPE_CHECKING:
    from lsmm_gui.reduction.assess.validation import Validator
    from lsmm_gui.reduction.result import Result
    from lsmm_gui.systems.reference.base import Reference

_ASSUMED_DAMPING = 0.02  # Usual for a metal assembly. The window says that it is assumed.
_MOST_QUICK_CHANNELS = 64  # Of a state-space model, for a first result within seconds.
_MOST_TRIED = 40  # States times ports of measured data, up to which the cost of matching DC is tried out.


class Opening(NamedTuple):
    settings: Settings
    note: str = ""
    """Why DC is not matched, if it is not."""


def initial_settings(system: System) -> Settings:
    """Choose the first settings as far as that needs no computing."""
    if system.name == f"{examples.PREFIX}fss":
        points = tuple(Point(1j * omega) for omega in examples.PAPER_FREQUENCIES)
        return Settings(points=points, automatic=False, strategy="slowest", channel=(0, 0))
    if system.name.startswith(f"{examples.PREFIX}lqg"):
        source = system.name.replace("lqg", "shaft")
        return Settings(order=7, channel=(0, 0), plant=Attachment(source, examples.example(source)))
    most = limits.MAX_CHANNELS_TOGETHER if system.network else _MOST_QUICK_CHANNELS
    count = system.inputs * system.outputs
    channel = (0, 0) if count == 1 or count > most else None
    if isinstance(system, Record):
        is_thermal = system.is_thermal_impedance
        return Settings(order=1, rc="foster", objective=RELATIVE.name) if is_thermal else Settings(order=1)
    if isinstance(system, Measured):
        return Settings(order=min(6, system.samples - 1), objective=ALL_ROUND.name, channel=channel)
    order = 10 if system.states > 12 else max(system.states - 1, 1)
    settings = Settings(order=order, objective=ALL_ROUND.name, match_dc=True, channel=channel)
    if not isinstance(system, Structure) or isinstance(system, Thermal):
        return settings
    return replace(
        settings,
        order=20 if system.size > 20 else order,
        feedthrough="fit",  # In a band, it stands for the static part of the modes that are left out.
        damping_ratio=None if _is_damped(system) else _ASSUMED_DAMPING,
    )


def informed(settings: Settings, reference: Reference, progress: Progress) -> Settings:
    """`initial_settings`, amended by what is known once the response has been looked at."""
    from lsmm_gui.kinds.measured.order import opening_order
    from lsmm_gui.systems.networks.passivity import data_passivity

    if isinstance(system := reference.system, Measured):
        data = data_passivity(system)
        return replace(settings, order=opening_order(system, progress), passive=bool(data and data.passive))
    if (kept := reference.kept_part(progress).states) >= settings.order:
        return replace(settings, order=min(kept + settings.order, reference.modes.states, limits.MAX_ORDER))
    return settings


def with_dc_if_sensible(
    settings: Settings, validator: Validator, reduce: Callable[[Settings], Result], progress: Progress
) -> Opening:
    """DC is matched unless that has no meaning, fails, or multiplies the error."""
    from lsmm_gui.reduction.assess.static import static_gain

    reference, free = validator.reference, replace(settings, match_dc=False)
    if static_gain(validator, progress) is None:
        is_missing = isinstance(reference.system, Measured) and reference.system.omega[0] > 0
        why = "not in the data" if is_missing else "infinite" if reference.integrates else "zero"
        return Opening(free, f"DC is not matched, since the static gain is {why}.")
    if isinstance(reference.system, Measured) and settings.order * min(reference.shape) > _MOST_TRIED:
        return Opening(free, "DC is not matched, since that would make a fit of this size much slower.")
    try:
        result = reduce(replace(settings, match_dc=True))
    except LsmmError as refusal:
        if refusal.field not in ("order", "match_dc"):
            return Opening(settings)  # The window shows the refusal when it reduces.
        return Opening(free, "DC is not matched, since no model of this order can match it.")
    if any(remedy.changes.get("match_dc") is False for x in result.warnings for remedy in remedies_of(x)):
        return Opening(free, "DC is not matched, since at this order that would make the model much worse.")
    return Opening(result.settings)


def _is_damped(structure: Structure) -> bool:
    if structure.damping is not None and nonzeros(structure.damping):
        return True
    return structure.damping_ratio is not None or structure.rayleigh is not None
