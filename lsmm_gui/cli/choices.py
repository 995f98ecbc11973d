"""Turn the command's flags into the same settings that the window would make."""

from argparse import Namespace
from dataclasses import replace
from itertools import combinations

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.declaration import Declaration
from lsmm_gui.reduction.settings import MODEL, STRUCTURES, Settings, declarations
from lsmm_gui.study.saved import Origin
from lsmm_gui.study.session import Session
from lsmm_gui.study.sources import read_sources


def chosen_subject(flags: Namespace, session: Session, stored: Settings) -> Settings:
    """Apply to the `stored` settings those flags that choose the ports, the damping, the parameters and
    the channels."""
    settings = _with_flags(flags, stored, [x for x in declarations() if x.group in (MODEL, STRUCTURES)])
    if flags.output is None and flags.input is None:
        return settings
    whole = session.subject(all_channels(settings))
    sides = []  # One that is not named is the study's, or else complete.
    for side, (named, kept) in enumerate(((flags.output, stored.outputs), (flags.input, stored.inputs))):
        kept = (
            stored.channel[side : side + 1]
            if stored.channel
            else kept or ((0,) if whole.shape[side] == 1 else ())
        )
        sides.append(kept if named is None else tuple(position - 1 for position in named))
    outputs, inputs = sides
    if len(outputs) == len(inputs) == 1:
        return replace(settings, channel=(outputs[0], inputs[0]), outputs=(), inputs=())
    return replace(settings, channel=None, outputs=outputs, inputs=inputs)


def all_channels(settings: Settings) -> Settings:
    return replace(settings.subject(), channel=None, outputs=(), inputs=(), delay=None)


def _with_flags(flags: Namespace, settings: Settings, declared: list[Declaration]) -> Settings:
    given = [x for x in declared if getattr(flags, x.name) is not None]
    for first, second in combinations(given, 2):
        if first.excludes == second.name:
            raise LsmmError(f"{second.flag} is not allowed with {first.flag}. Give one of them.")
    cleared = {x.excludes: getattr(Settings, x.excludes) for x in given if x.excludes}
    return replace(settings, **cleared, **{x.name: getattr(flags, x.name) for x in given})


def chosen_settings(
    flags: Namespace, session: Session, stored: Settings | None, origin: Origin | None = None
) -> Settings:
    """Apply all flags to a study's `stored` settings, or to the defaults if there is no study."""
    is_open = (
        stored is None
        and flags.order is None
        and flags.tolerance is None
        and not isinstance(flags.poles, list)
        and not (flags.interface or flags.rigid or flags.size is not None)
    )
    if is_open and not session.kind.in_time:
        raise LsmmError("Say how far to reduce: give --order R or --tolerance X.")
    settings = chosen_subject(flags, session, stored or Settings())
    settings = read_sources(
        _with_flags(flags, settings, [x for x in declarations() if x.help]),
        session.system,
        origin.options if origin else None,
    )
    settings = _with_size(flags, _with_poles(flags, _with_points(flags, settings)))
    settings.check()
    return replace(settings, order=session.suggested_order(settings)) if is_open else settings


def _with_points(flags: Namespace, settings: Settings) -> Settings:
    if own := (flags.omega or []) + (flags.points or []):
        settings = replace(settings, points=tuple(own), automatic=False)
    points = list(settings.points)
    rows = [row for row, point in enumerate(points) if point.enabled]
    if flags.weights and len(flags.weights) != len(rows):
        raise LsmmError(
            f"There are {len(flags.weights)} weights for {len(rows)} points. "
            "Give one for each entry of --omega and --points."
        )
    for row, weight in zip(rows, flags.weights or (), strict=False):
        points[row] = replace(points[row], weight=weight)
    if flags.pin and not all(1 <= position <= len(rows) for position in flags.pin):
        raise LsmmError(
            f"--pin counts your own points from 1, and there are {len(rows)}. Give their positions."
        )
    for position, row in enumerate(rows if flags.pin else (), 1):
        points[row] = replace(points[row], pinned=position in flags.pin)
    return replace(settings, points=tuple(points), automatic=settings.automatic or flags.automatic)


def _with_poles(flags: Namespace, settings: Settings) -> Settings:
    typed = tuple(flags.poles) if isinstance(flags.poles, list) else ()
    if flags.lock:
        if flags.delta or flags.poles not in (None, "optimal"):
            raise LsmmError("--lock is for optimal poles. Leave out --poles and --delta.")
        return replace(settings, strategy="optimal", poles=tuple(flags.lock))
    if flags.delta:
        if flags.poles in ("dominant", "optimal"):
            raise LsmmError(
                "With --delta the poles are eigenvalues of S − ΔL. Give --poles slowest, or a list."
            )
        return replace(settings, strategy="delta", delta=tuple(flags.delta), poles=typed)
    if flags.poles:
        return replace(settings, strategy="custom" if typed else flags.poles, poles=typed)
    return settings


def _with_size(flags: Namespace, settings: Settings) -> Settings:
    if flags.order is not None and settings.has_interface:
        raise LsmmError("A superelement has rows, and not states. Give --size N in place of --order.")
    if flags.size is not None and not settings.has_interface:
        raise LsmmError("--size is for a superelement. Name its --interface, or give --order R.")
    if flags.size is not None and flags.tolerance is not None:
        raise LsmmError("--tolerance is not allowed with --size. Give one of them.")
    if flags.size is not None:
        return replace(settings, tolerance=None)
    if flags.tolerance is not None:
        return replace(settings, tolerance=flags.tolerance)
    if flags.order is not None:
        return replace(settings, order=flags.order, tolerance=None)
    if isinstance(flags.poles, list):
        return replace(settings, order=settings.pole_count, tolerance=None)
    return settings
