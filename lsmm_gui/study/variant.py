"""The next variant of a model: a study's settings and pins, carried over to another system."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.jobs.signal.judge import signal_for
from lsmm_gui.kinds.table import kind_of
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Origin, Pin, Study
from lsmm_gui.study.session import Session
from lsmm_gui.study.snapshot import Snapshot
from lsmm_gui.study.subjects import derived
from lsmm_gui.systems.model import System
from lsmm_gui.systems.structures.ports import rows_of
from lsmm_gui.systems.structures.structure import Structure

_NAMES = {
    "discretise": "sample time",
    "check_record": "second record",
    "rc": "RC network",
    "rayleigh": "Rayleigh damping",
    "rigid": "rigid points",
    "strategy": "choice of poles",
    "weight_filter": "weight",
    "max_gain": "largest gain",
    "parameters": "choice of S, Y or Z",
    "passive": "passivity",
}
"""The user's name for each setting whose field is called otherwise."""
_DEPENDENTS = {
    "discretise": ("method", "prewarp", "strategy", "poles", "delta"),
    "strategy": ("poles", "delta"),
    "poles": ("strategy", "delta"),
    "points": ("automatic",),
    "parameters": ("passive",),
}
"""For each setting, the others that are reset with it, since they then lose their meaning."""


def origin_like(source: str, earlier: Origin | None) -> Origin:
    """Return the `Origin` from which to read `source`. If its file extension is that of the `earlier` origin,
    reuse that one's variable name and reading options."""
    if earlier and os.path.splitext(source)[1].lower() == os.path.splitext(earlier.source)[1].lower():
        if source == earlier.source:
            return earlier
        options = earlier.options and replace(earlier.options, record_more=None)
        return Origin(source, earlier.variable, None if options == ReadOptions() else options)
    return Origin(source)


def with_model(
    study: Study, system: System, origin: Origin, session: Session, progress: Progress
) -> tuple[Study, list[str]]:
    """Return the study with `system` in place of its model, and a sentence for each setting that no longer
    fits.

    Pinned results keep the curves and errors that they had with the old model, whose `session` computes them.
    """

    def snapshot(settings: Settings) -> Snapshot | None:
        try:
            if stored := study.stored(settings):
                return Snapshot.of(session.remeasure(settings, stored, progress))
            return Snapshot.of(session.reduce(settings, progress))
        except LsmmError:  # Settings that gave no result leave nothing to keep.
            return None

    pins = tuple(
        Pin(pin.name, carried(pin.settings, study.system, system)[0], pin.earlier or snapshot(pin.settings))
        for pin in study.pins
    )
    settings, notes = carried(study.settings, study.system, system)
    return Study(system, settings, pins, origin, study.view), notes


def carried(settings: Settings, old: System, new: System) -> tuple[Settings, list[str]]:
    """Keep the settings that fit the `new` system, and say what became of the others."""
    notes: list[str] = []
    settings = _with_known_ports(settings, new, notes)
    settings = _with_known_channels(settings, old, new, notes)
    while misfit := next(_misfits(settings, old, new), None):
        field, reason = misfit
        reset = _without(settings, field)
        if reset == settings:
            break  # Leaving it out is no remedy, so the reduction will report it.
        settings = reset
        notes.append(f"Left out: the {_NAMES.get(field, field.replace('_', ' '))}. {reason}")
    return settings, [*notes, *_cautions(settings, old, new)]


def _without(settings: Settings, field: str) -> Settings:
    return replace(
        settings, **{name: getattr(Settings, name) for name in (field, *_DEPENDENTS.get(field, ()))}
    )


def _misfits(settings: Settings, old: System, new: System) -> Iterator[tuple[str, str]]:
    """Yield each setting that the new system cannot take, with the reason. The caller mends the first, and
    then asks again."""
    kind, lacking = kind_of(new), f"It does not apply to {new.name}."
    if settings.discretise and new.sample_time:
        yield "discretise", "The new model is sampled already."
    if settings.poles and not settings.discretise and old.sample_time != new.sample_time:
        yield "poles", "The new model has another sample time."
    if settings.weight_filter and old.sample_time != new.sample_time:
        yield "weight_filter", "The new model has another sample time."
    if settings.strategy not in kind.strategies:
        yield "strategy", lacking
    if settings.objective and settings.goal not in kind.objectives:
        yield "objective", lacking
    try:
        kind.check(settings)
        subject = derived(new, replace(settings.subject(), delay=None), SILENT)
        if settings.signal and all(subject.shape):
            signal_for(settings, subject)
    except LsmmError as error:
        if error.field and hasattr(Settings, error.field):
            yield error.field, lacking if error.field in kind.refusals else str(error).split(". ")[0] + "."


def _with_known_ports(settings: Settings, new: System, notes: list[str]) -> Settings:
    """Leave out the forces and the sensors at places that the new structure lacks."""
    if not isinstance(new, Structure) or settings.equips_other_half:
        return settings

    def exists(dof: str, port: str) -> bool:
        try:
            rows_of(new, dof)
        except LsmmError:
            notes.append(f"Left out: the {port} at {dof}. The new model has no such degree of freedom.")
            return False
        return True

    forces = tuple(dof for dof in settings.forces if exists(dof, new.INPUT))
    sensors = tuple(dof for dof in settings.sensors if exists(dof, "sensor"))
    if (forces, sensors) == (settings.forces, settings.sensors):
        return settings
    if settings.channel not in (None, (0, 0)) or settings.inputs or settings.outputs:
        notes.append("Left out: the choice of channels, since the ports have changed.")
    return replace(settings, forces=forces, sensors=sensors, channel=None, outputs=(), inputs=())


def _with_known_channels(settings: Settings, old: System, new: System, notes: list[str]) -> Settings:
    """Find the chosen inputs and outputs by their names, if both models have names, or else by number."""
    chosen: dict[str, Any] = {"outputs": settings.outputs, "inputs": settings.inputs}
    if settings.channel:
        chosen = {"outputs": settings.channel[:1], "inputs": settings.channel[1:]}
    for side, ports in ("outputs", settings.sensors), ("inputs", settings.forces):
        before, after, count = getattr(old.labels, side), getattr(new.labels, side), getattr(new, side)
        if (ports and not settings.equips_other_half) or not count:
            continue
        by_name = all(names and all(names) and len(set(names)) == len(names) for names in (before, after))
        by_name = by_name and bool(set(before) & set(after))
        places = {name: at for at, name in enumerate(after if by_name else range(1, count + 1))}
        wanted = [before[at] if by_name and at < len(before) else at + 1 for at in chosen[side]]
        notes += [
            f"Left out: the {side[:-1]} {x}. The new model lacks it." for x in wanted if x not in places
        ]
        chosen[side] = tuple(places[x] for x in wanted if x in places)
    if settings.channel and all(chosen.values()):
        return replace(settings, channel=(*chosen["outputs"], *chosen["inputs"]))
    return replace(settings, channel=None, **chosen)


def _cautions(settings: Settings, old: System, new: System) -> Iterator[str]:
    """Warn about the settings that are kept, but may now mean something else."""
    places = dict.fromkeys((*settings.forces, *settings.sensors, *settings.interface, *settings.rigid))
    if places and isinstance(old, Structure) and isinstance(new, Structure) and old.size != new.size:
        yield (
            f"The number of degrees of freedom went from {old.size:,} to {new.size:,}. "
            f"Check that these places are still the right ones: {', '.join(places)}."
        )
    if settings.poles:
        yield "Your own and locked poles keep their values. They do not follow the new model's modes."
