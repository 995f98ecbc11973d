"""The objects in which MATLAB and Octave keep samples: `iddata`, tables, timetables and time series."""

from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import SECONDS
from lsmm_gui.files.readers.records.series import Series, require_few_columns, time_unit_of, titled
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    fields_of,
    first_filled,
    is_cell,
    is_empty,
    is_numeric,
    numbers,
    scalar,
)
from lsmm_gui.systems.arrays import Array

_SAVE_VECTORS = "Save its times, inputs and outputs as vectors t, u and y."


def is_iddata(value: Any) -> bool:
    return isinstance(value, Instance) and value.classname == "iddata"


def experiments(name: str, data: Instance) -> list[Series]:
    """Read each experiment of an `iddata` object, with its inputs first."""
    fields = fields_of(data)
    if str(fields.get("domain")).lower().startswith("freq") or scalar(fields.get("timedomain")) == 0:
        raise LsmmError(
            f"{name} holds spectra of inputs and outputs. Save their response, idfrd(etfe({name})), or the "
            "samples in time."
        )
    unit = first_filled(fields, "timeunit")
    seconds = SECONDS[time_unit_of(unit) or "s"] if isinstance(unit, str) else 1.0
    count = len(_items(first_filled(fields, "outputdata", "y")))
    runs = [_experiment(name, fields, at, seconds) for at in range(count)]
    if not runs:
        raise LsmmError(f"The iddata object {name} has no outputs that can be read. {_SAVE_VECTORS}")
    return runs


def _experiment(name: str, fields: dict[str, Any], at: int, seconds: float) -> Series:
    def own(*keys: str) -> Any:
        items = _items(first_filled(fields, *keys))
        return items[min(at, len(items) - 1)] if items else None

    outputs = numbers(own("outputdata", "y"), f"The output of {name}")
    inputs = outputs[:, :0] if is_empty(u := own("inputdata", "u")) else numbers(u, f"The input of {name}")
    if (
        {inputs.ndim, outputs.ndim} != {2}
        or len(inputs) != len(outputs)
        or np.iscomplexobj(inputs[:0, :0] + outputs[:0, :0])
    ):
        raise LsmmError(
            f"The inputs and outputs of {name} are not real columns of the same length. {_SAVE_VECTORS}"
        )
    require_few_columns(inputs.shape[1] + outputs.shape[1])
    titles = (
        *_channels(fields, "u", inputs.shape[1], ("inputname", "inname"), ("inputunit", "inunit")),
        *_channels(fields, "y", outputs.shape[1], ("outputname", "outname"), ("outputunit", "outunit")),
    )
    step, instants, times = scalar(own("ts", "tsam")), own("samplinginstants"), None
    if is_numeric(instants) and instants.size == len(outputs):
        times = numbers(instants, "The times").real.ravel() * seconds
    elif step and step > 0:
        start = scalar(own("tstart"))
        if start is None:  # MATLAB counts from one step, and Octave from 0.
            start = step if "ts" in fields else 0.0
        times = (start + step * np.arange(len(outputs))) * seconds
    between = _texts(first_filled(fields, "intersample"))
    return Series(
        titles,
        np.hstack([inputs, outputs]),
        times=times,
        inputs=tuple(range(inputs.shape[1])),
        is_smooth=bool(between) and "zoh" not in between,
    )


def _channels(
    fields: dict[str, Any], letter: str, count: int, name_keys: tuple[str, ...], unit_keys: tuple[str, ...]
) -> list[str]:
    names, units = (_texts(first_filled(fields, *keys)) + [""] * count for keys in (name_keys, unit_keys))
    return [titled(names[at] or f"{letter}{at + 1}", units[at]) for at in range(count)]


def _items(value: Any) -> list[Any]:
    return list(value.ravel("F")) if is_cell(value) else [] if value is None else [value]


def _texts(value: Any) -> list[str]:
    return [item if isinstance(item, str) else "" for item in _items(value)]


def as_struct(value: Any) -> Any:
    """Turn a table, a timetable or a time series into a struct of its vectors. Other values are unchanged."""
    if not isinstance(value, Instance):
        return value
    fields = fields_of(value)
    fields |= fields_of(fields.get("any"))
    if value.classname in ("table", "timetable"):
        columns = dict(zip(_texts(fields.get("varnames")), _items(fields.get("data")), strict=False))
        columns = {name: _seconds(x) if isinstance(x, Instance) else x for name, x in columns.items()}
        times = _row_times(fields.get("rowtimes"), max(map(np.size, columns.values()), default=0), fields)
        return columns if times is None else {"Time": times} | columns
    if value.classname == "timeseries" and is_numeric(data := first_filled(fields, "data")):
        data, about = np.squeeze(data), fields_of(fields.get("timeinfo"))
        times = first_filled(fields, "time")
        start, step, length = (scalar(about.get(key)) for key in ("start", "increment", "length"))
        if times is None and start is not None and step and length and length in data.shape:
            times = start + step * np.arange(length)
        if is_numeric(times):
            return {"Time": times * SECONDS[time_unit_of(str(about.get("units"))) or "s"], "Data": data}
    return value


def _seconds(value: Any) -> Array | None:
    """Convert a `duration` to seconds, or a `datetime` to seconds since its first entry."""
    is_date = isinstance(value, Instance) and value.classname == "datetime"
    millis = fields_of(value).get("data" if is_date else "millis")
    if not is_numeric(millis) or is_empty(millis):
        return None
    millis = numbers(millis, "The times").real
    return (millis - millis.flat[0] if is_date else millis) / 1000


def _row_times(stored: Any, most: int, table: dict[str, Any]) -> Array | None:
    """Return the row times of a MATLAB timetable in seconds, or None if they cannot be read.

    `stored` lists them, or gives their origin and sample rate. In that case at most `most` rows are accepted.
    """
    if not isinstance(stored, dict):
        return _seconds(stored)
    fields = fields_of(stored)
    origin, rate = _seconds(fields.get("origin")), scalar(fields.get("samplerate"))
    rows = scalar(table.get("numrows"))
    if origin is None or not (rate and rows and rows <= most):
        return None
    return origin.flat[0] + np.arange(rows) / rate
