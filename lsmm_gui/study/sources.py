"""Settings that the user gives as a file or an expression, and that are held by value once they are read."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.pulses import PREFIX, Pulses
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.other_half import read_other_half
from lsmm_gui.study.second_record import read_second_record
from lsmm_gui.systems.model import System
from lsmm_gui.systems.time.signal import real_array


def _weight(source: str, system: System) -> Any:
    from lsmm_gui.files.weight import read_weight

    return read_weight(source, system.sample_time)


def _signal(source: str, system: System) -> Any:
    from lsmm_gui.files.signal import read_signal

    return Pulses.parse(source).signal() if source.startswith(PREFIX) else read_signal(source)


def _signal_table(rows: object) -> Attachment:
    """Take nested lists, or anything else that converts to an array, as a signal."""
    try:
        return Attachment("", real_array(rows))
    except LsmmError as error:
        raise LsmmError(f"The signal cannot be used. {error}", "signal") from None


READERS: dict[str, Callable[[str, System], Any]] = {
    "weight_filter": _weight,
    "signal": _signal,
    "plant": partial(read_other_half, "plant"),
    "controller": partial(read_other_half, "controller"),
    "check_record": read_second_record,
}
"""The reader of each setting that names a file or an expression. What it returns has a `source`."""


def read_sources(settings: Settings, system: System, options: ReadOptions | None = None) -> Settings:
    """Read each setting that is still a path or an expression, and put its content in its place.

    The `options` are those with which the system was read. A second record is read with them too.
    """
    readers: dict[str, Any] = READERS | {"check_record": partial(read_second_record, options=options)}
    given = {name: getattr(settings, name) for name in READERS}
    unread = {name: os.fspath(x) for name, x in given.items() if isinstance(x, str | os.PathLike)}
    if not isinstance(given["signal"], Attachment | str | os.PathLike | None):
        settings = replace(settings, signal=_signal_table(given["signal"]))
    return replace(settings, **{name: readers[name](source, system) for name, source in unread.items()})


def lost_sources(settings: Settings, system: System) -> list[str]:
    """List the settings whose file is gone, or no longer gives what the setting holds."""

    def is_lost(name: str, value: Any) -> bool:
        try:
            return bool(READERS[name](value.source, system) != value)
        except LsmmError:
            return True

    return [name for name in READERS if (value := getattr(settings, name)) and is_lost(name, value)]
