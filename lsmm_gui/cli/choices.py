"""From flags to the settings that the window would make."""

from argparse import Namespace
from dataclasses import replace

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.model import System


def chosen_channel(flags: Namespace, system: System, stored: Channel | None) -> Channel | None:
    """A side that is not named is the study's, or the only one."""
    if flags.output is None and flags.input is None:
        return stored
    channel = []
    for position, side in enumerate(("output", "input")):
        named, count = getattr(flags, side), system.shape[position]
        if named is None and stored is None and count > 1:
            raise LsmmError(f"The model has {count} {side}s. Add --{side}, or name no channel to take all.")
        channel.append((stored or (0, 0))[position] if named is None else named - 1)
    system.check_channel((channel[0], channel[1]))
    return channel[0], channel[1]


def chosen_settings(flags: Namespace, system: System, stored: Settings | None) -> Settings:
    """A study's `stored` settings, or the defaults, with whatever the flags change."""
    if (
        stored is None
        and flags.order is None
        and flags.tolerance is None
        and not isinstance(flags.poles, list)
    ):
        raise LsmmError("Say how far to reduce: give --order R or --tolerance X.")
    settings = stored or Settings()
    given = {name: getattr(flags, name) for name in ("band", "objective", "feedthrough", "match_dc")}
    settings = replace(
        settings,
        channel=chosen_channel(flags, system, settings.channel),
        **{name: value for name, value in given.items() if value is not None},
    )
    settings = _with_size(flags, _with_poles(flags, _with_points(flags, settings)))
    settings.check()
    return settings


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
    if flags.tolerance is not None:
        return replace(settings, tolerance=flags.tolerance)
    if flags.order is not None:
        return replace(settings, order=flags.order, tolerance=None)
    if isinstance(flags.poles, list):
        return replace(settings, order=settings.pole_count, tolerance=None)
    return settings
