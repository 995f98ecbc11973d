"""Settings as a study stores them. Each has the form of its type, and a missing one is the default."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, get_args, get_origin, get_type_hints

from lsmm_gui.reduction.declaration import Attachment, alternatives
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.systems.weighting import WeightFilter


def encode_settings(value: Any) -> Any:
    """Turn settings into plain values for JSON. An attachment is named by its key, under which the study
    holds its content."""
    if isinstance(value, Attachment):
        return {"source": value.source, "key": value.key, "read_from": list(value.read_from)}
    if is_dataclass(value):
        return {entry.name: encode_settings(getattr(value, entry.name)) for entry in fields(value)}
    return [encode_settings(item) for item in value] if isinstance(value, tuple) else value


def attached_contents(all_settings: Iterable[Settings]) -> dict[str, Any]:
    values = (value for settings in all_settings for value in vars(settings).values())
    return {value.key: value.content for value in values if isinstance(value, Attachment)}


def decode_settings(
    stored: dict[str, Any], version: int, system: System, contents: Mapping[str, Any]
) -> Settings:
    """Restore stored settings. Their sense is not checked, so that unfinished work is kept as it was."""
    settings: Settings = decode_value(stored, Settings, contents)
    return settings if version > 1 else _as_version_1_meant(settings, system)


def _as_version_1_meant(settings: Settings, system: System) -> Settings:
    """Adjust the settings of a study saved in format version 1, so that they still mean the same.

    That version did not raise the weights of the user's points (`pull`), did not limit the gain outside the
    band, and did not change the default objective when a tolerance was set.
    """
    if settings.tolerance is not None:
        settings = replace(settings, objective=replace(settings, tolerance=None).effective_objective)
    return replace(
        settings,
        pull=not (settings.automatic and settings.points),
        limit_outside=settings.band is None and not isinstance(system, Measured),
    )


def decode_value(stored: Any, hint: Any, contents: Mapping[str, Any]) -> Any:
    kinds, words = alternatives(hint)
    if stored is None and type(None) in get_args(hint):
        return None
    if not kinds or (words and isinstance(stored, str)):
        return str(stored)
    kind = kinds[0]
    if get_origin(kind) is tuple:
        items = get_args(kind)
        items = items[:1] * len(stored) if items[-1] is Ellipsis else items
        return tuple(decode_value(item, of, contents) for item, of in zip(stored, items, strict=True))
    if kind is Attachment:
        files = tuple(map(str, stored.get("read_from", ())))
        return Attachment(str(stored["source"]), contents[stored["key"]], files)
    if not is_dataclass(kind):
        return complex(*stored) if kind is complex else kind(stored)
    hints = get_type_hints(kind)
    known = {
        name: decode_value(item, hints[name], contents) for name, item in stored.items() if name in hints
    }
    value = kind(**known)  # type: ignore[operator]
    if isinstance(value, WeightFilter) and not value.samples:
        value.model  # noqa: B018  Raises if the matrices do not make one.
    return value
