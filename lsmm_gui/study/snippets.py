"""A command, or a Python program, that fits a model with a study's settings."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, asdict, fields, replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.declaration import Attachment, Declaration
from lsmm_gui.reduction.settings import Point, Settings, declarations
from lsmm_gui.study.saved import Origin, Study, is_study
from lsmm_gui.study.sources import lost_sources
from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.systems.weighting import WeightFilter

MAX_COMMAND_LENGTH = 8_000 if os.name == "nt" else 120_000


def as_command(study: Study) -> str:
    """Return the `lsmm reduce` command line that repeats the study, quoted for this platform's shells."""
    origin = _origin(study)
    words = ["lsmm", "reduce", origin.source]
    for name, value in _reading(origin).items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            words.append(flag if value else "--no-" + flag.removeprefix("--"))
        else:
            words += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
    if is_study(origin.source):
        words.append("--reset")
    words += _setting_flags(study.settings)
    command = " ".join(map(_quote_for_windows if os.name == "nt" else shlex.quote, words))
    if len(command) > MAX_COMMAND_LENGTH:
        raise LsmmError("The command is too long for a shell. Save the study and run `lsmm reduce` on it.")
    return command


def as_python(study: Study) -> str:
    """Write a Python program that reduces the study's model, and leaves the result in `result`."""
    origin, settings = _origin(study), study.settings
    source = ", ".join(
        [repr(origin.source), *(f"{key}={value!r}" for key, value in _reading(origin).items())]
    )
    arguments = {name: _literal(value) for name, value in _changed_fields(settings).items()}
    if settings.points:
        arguments["points"] = "(\n" + "".join(f"        {_literal(p)},\n" for p in settings.points) + "    )"
    if settings.tolerance is None and not settings.has_interface:
        arguments = {"order": _literal(settings.order)} | arguments
    lines = [
        "import lsmm_gui",
        "",
        f"model = lsmm_gui.load({source})",
        "settings = lsmm_gui.Settings(",
        *(f"    {name}={value}," for name, value in arguments.items()),
        ")",
        "result = lsmm_gui.reduce(model, settings)",
        "print(result)",
    ]
    return "\n".join(lines) + "\n"


def _origin(study: Study) -> Origin:
    study.settings.check()
    if lost := lost_sources(study.settings, study.system):
        raise LsmmError(
            f"The {lost[0].split('_')[0]}'s file is gone or has changed. "
            "Save the study and run `lsmm reduce` on it."
        )
    origin = study.origin
    if origin is None:
        raise LsmmError("This model is in no file yet. Save the study, and then copy again.")
    return (
        origin if origin.source.startswith(PREFIX) else replace(origin, source=os.path.abspath(origin.source))
    )


def _reading(origin: Origin) -> dict[str, Any]:
    given = {"variable": origin.variable, **asdict(origin.options or ReadOptions())}
    given["nodes"] = given["nodes"] and os.path.abspath(given["nodes"])
    return {name: value for name, value in given.items() if value is not None}


def _setting_flags(settings: Settings) -> Iterator[str]:
    yield from _channel_flags(settings)
    if settings.tolerance is not None or not settings.has_interface:
        settings = replace(settings, size=None)
    if settings.tolerance is not None:
        yield from ("--tolerance", _number(settings.tolerance))
    elif not settings.has_interface:
        yield from ("--order", str(settings.order))
    if points := [point for point in settings.points if point.enabled]:
        yield from _point_flags(points)
        yield from ["--automatic"] if settings.automatic else []
    yield from _pole_flags(settings)
    for declared in declarations():
        if declared.help and (value := getattr(settings, declared.name)) != declared.default:
            yield from _flag(declared, value)


def _flag(declared: Declaration, value: Any) -> list[str]:
    flag = declared.flag
    if isinstance(value, bool):
        return [flag if value else "--no-" + flag.removeprefix("--")]
    if isinstance(value, WeightFilter | Attachment):
        return [f"{flag}={value.source}"]
    if isinstance(declared.metavar, tuple):
        return [flag, *map(_number, value)]
    return [f"{flag}={value}"] if bool in declared.kinds else [flag, _text(value)]


def _text(value: Any, separators: str = ",:") -> str:
    if isinstance(value, tuple):
        return separators[0].join(_text(item, separators[1:]) for item in value)
    return value if isinstance(value, str) else _number(value)


def _channel_flags(settings: Settings) -> Iterator[str]:
    channel = settings.channel
    outputs, inputs = (channel[:1], channel[1:]) if channel else (settings.outputs, settings.inputs)
    for flag, chosen in ("--input", inputs), ("--output", outputs):
        yield from (flag, _numbers(index + 1 for index in chosen)) if chosen else ()


def _point_flags(points: list[Point]) -> Iterator[str]:
    on_axis = not any(point.s.real for point in points)
    yield "--omega" if on_axis else "--points"
    yield ",".join(_number(p.s.imag if on_axis else p.s) + (f":{p.order}" if p.order else "") for p in points)
    if any(point.weight != 1 for point in points):
        yield from ("--weights", _numbers(point.weight for point in points))
    if pinned := [position for position, point in enumerate(points, 1) if point.pinned]:
        yield from ("--pin", _numbers(pinned))


def _pole_flags(settings: Settings) -> Iterator[str]:
    if settings.strategy in ("slowest", "dominant"):
        yield from ("--poles", settings.strategy)
    elif settings.poles:
        yield from ("--lock" if settings.strategy == "optimal" else "--poles", _numbers(settings.poles))
    if settings.strategy == "delta":
        yield from ("--delta", _numbers(settings.delta))


def _changed_fields(record: Settings | Point) -> dict[str, Any]:
    values = ((field, getattr(record, field.name)) for field in fields(record))
    return {field.name: value for field, value in values if field.default not in (MISSING, value)}


def _literal(value: Any) -> str:
    """Write a setting's value as Python source. Unlike `repr`, this writes NumPy's numbers as plain ones."""
    if isinstance(value, Point):
        changes = (f"{name}={_literal(field)}" for name, field in _changed_fields(value).items())
        return f"lsmm_gui.Point({', '.join([_literal(value.s), *changes])})"
    if isinstance(value, WeightFilter):
        timing = f", {value.sample_time}" if value.sample_time else ""
        return f"lsmm_gui.weight({value.source!r}{timing})"
    if isinstance(value, Attachment):
        return repr(value.source)
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' if len(value) == 1 else ''})"
    return repr(value) if isinstance(value, str) else str(value).strip("()")


def _numbers(values: Iterable[complex]) -> str:
    return ",".join(map(_number, values))


def _number(value: complex) -> str:
    value = complex(value)
    return repr(value).strip("()") if value.imag else repr(value.real).removesuffix(".0")


def _quote_for_windows(word: str) -> str:
    """Quote a word for both cmd and PowerShell. A word with a character that either expands inside double
    quotes is refused."""
    if re.search(r'["%$`!\x00-\x1f“”„]|\\$', word):
        raise LsmmError(f"{word!r} cannot be quoted safely for every Windows shell. Copy as Python instead.")
    return word if re.fullmatch(r"[a-z-]+|\d+", word) else f'"{word}"'
