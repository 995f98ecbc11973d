"""The columns over time among named variables, however they are spread over structs and cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.files.readers.records.header import key_kind
from lsmm_gui.files.readers.records.objects import as_struct, experiments, is_iddata
from lsmm_gui.files.readers.records.series import (
    Series,
    is_even,
    names_a_time,
    require_few_columns,
    titled,
)
from lsmm_gui.files.readers.variables.workspace import fields_of, flatten, is_numeric, scalar
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import is_sparse

_INDEX = re.compile(r"[({]\d+[)}]")
_TIME_SYMBOL = re.compile(r"(?:.*\.)?t(?:\d+|_\w+)")
_MOST_TIMES = 200


def from_variables(variables: dict[str, Any]) -> dict[str, list[Series]]:
    """Find the records among a file's variables, as {name: its runs}, with the likeliest first."""
    values = flatten(variables)
    if objects := {name: experiments(name, x) for name, x in values.items() if is_iddata(x)}:
        return objects
    values |= flatten({name: struct for name, x in values.items() if (struct := as_struct(x)) is not x})
    arrays = {
        name: x
        for name, x in values.items()
        if is_numeric(x) and not is_sparse(x) and x.dtype.kind != "c" and x.ndim <= 2 and x.size > 1
    }
    vectors = {name: x.ravel() for name, x in arrays.items() if x.size == max(x.shape)}
    times = [name for name in vectors if names_a_time(_INDEX.sub("", name))]
    times = times or [name for name, x in vectors.items() if _TIME_SYMBOL.fullmatch(name) and is_even(x)]
    if not times:
        return _without_times(arrays, values)
    records: dict[str, list[Series]] = defaultdict(list)
    groups = _grouped({name: vectors[name] for name in times[:_MOST_TIMES]}, arrays)
    for time, names in groups.items():
        series = _series([time, *names], len(vectors[time]), arrays, values)
        if not names_a_time(time):
            series = replace(series, titles=("Time", *series.titles[1:]))
        # The members of an array of structs or cells are runs of one system.
        name = _INDEX.sub("", time)
        records[name.rpartition(".")[0] or name].append(series)
    return dict(sorted(records.items(), key=lambda item: -len(item[1][0].values)))


def _grouped(times: dict[str, Array], arrays: dict[str, Array]) -> dict[str, list[str]]:
    """Group the arrays by their time vector, and return {name of a time vector: names of its arrays}.

    An array goes with the vector that has its length and the most similar name. Equal vectors with one array
    each are merged.
    """
    groups: dict[str, list[str]] = {name: [] for name in times}
    for name, array in arrays.items():
        fitting = [time for time in times if len(times[time]) in array.shape]
        if fitting and name not in times:
            groups[max(fitting, key=lambda time: _likeness(name, time))].append(name)
    merged: dict[str, list[str]] = {}
    for time, names in groups.items():
        # Simulink saves each signal with its own copy of the times.
        is_single = len(names) == 1 and len(_INDEX.findall(time)) == 0
        twins = (x for x in merged if is_single and np.array_equal(times[x], times[time]))
        if names:
            merged.setdefault(next(twins, time), []).extend(names)
    return merged or {max(times, key=lambda name: len(times[name])): []}


def _likeness(name: str, time: str) -> tuple[int, int]:
    """Score how alike the names of a variable and of a time vector are.

    Return the number of enclosing structs that they share, and the number of characters that both end in.
    """
    scopes = [x.split(".")[:-1] for x in (name, time)]
    return _shared(*scopes), _shared(name[::-1], time[::-1])


def _shared(first: Sequence[str], second: Sequence[str]) -> int:
    """Count the leading items that are the same in both."""
    differences = (at for at, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1])
    return next(differences, min(len(first), len(second)))


def _without_times(arrays: dict[str, Array], values: dict[str, Any]) -> dict[str, list[Series]]:
    """Build series from variables without a vector of times, using the longest arrays.

    If an array of structs or cells has members that are alike, each member is one run.
    """
    members: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, array in arrays.items():
        members["".join(_INDEX.findall(name)[:1])][name] = array
    layouts = {tuple(_INDEX.sub("", name) for name in member) for member in members.values()}
    are_runs = len(layouts) == 1 and len(layouts.pop()) > 1
    runs = []
    for member in members.values() if are_runs else [arrays] if arrays else []:
        length = max(max(x.shape) for x in member.values())
        series = _series([name for name, x in member.items() if length in x.shape], length, arrays, values)
        stated = _stated(values, series.paths[0])
        step = stated.get("step") or (1 / stated["rate"] if stated.get("rate") else 0)
        if step > 0 and not any(is_even(series.values[:, at]) for at in series.filled[:1]):
            series = replace(series, times=stated.get("start", 0) + step * np.arange(length))
        runs.append(series)
    return {"": runs} if runs else {}


def _stated(values: dict[str, Any], neighbour: str) -> dict[str, float]:
    """Find the scalar variables named like a time step, a sample rate or a start time, such as dt, fs and t0.

    Return their values under "step", "rate" and "start". Of several, the one that shares most structs with
    the variable `neighbour` is used.
    """
    numbers = {
        name: x for name, value in values.items() if (x := scalar(value)) is not None and abs(x) < 1e100
    }
    nearest_last = sorted(numbers, key=lambda name: _likeness(name, neighbour)[0], reverse=True)[::-1]
    return {kind: numbers[name] for name in nearest_last if (kind := key_kind(name.rpartition(".")[2]))}


def _series(names: list[str], length: int, arrays: dict[str, Array], values: dict[str, Any]) -> Series:
    require_few_columns(sum(arrays[name].size // length for name in names))
    blocks = [arrays[name] if len(arrays[name]) == length else arrays[name].T for name in names]
    titles, paths = [], []
    for name, block in zip(names, blocks, strict=True):
        label, unit = _described(name, values)
        for at in range(block.size // length):
            part = f"(:,{at + 1})" if block.size > length else ""
            titles.append(titled(label + part, unit))
            paths.append(name + part)
    return Series(tuple(titles), np.column_stack(blocks).astype(float), paths=tuple(paths))


def _described(name: str, values: dict[str, Any]) -> tuple[str, str]:
    """Return the name and the unit of an array, which dSPACE and Simulink put beside it in its struct."""
    scope, _, last = name.rpartition(".")
    if last.lower() not in ("data", "values"):
        return name, ""
    texts = {key: x for key, x in fields_of(values.get(scope)).items() if isinstance(x, str) and x.strip()}
    label = texts.get("name") or texts.get("label") or name
    # A path in a block diagram ends in the port, and Out1 does not mean an output of the plant.
    label = re.sub(r"^Model Root/|/(?:Out|In)\d+$", "", label.replace('"', ""))
    return label, texts.get("unit") or texts.get("units") or ""
