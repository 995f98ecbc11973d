"""Measured responses stored as a complex array and a vector of frequencies, as analysers and scripts do."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.files.readers.models import forms
from lsmm_gui.files.readers.models.naming import Pattern
from lsmm_gui.files.readers.models.recipe import Parts, Recipe
from lsmm_gui.files.readers.variables.workspace import is_numeric
from lsmm_gui.systems.model import Measured, is_sparse

_TAIL = r"(?:s|v|vec\w*|ax\w*|range|grid|list|pts|data|meas|exp|out)?\b"
_ANGULAR = re.compile(rf"omega|angular|\brad|\b(?:w|ww|om){_TAIL}")
_FREQUENCY = re.compile(rf"fr[eé][qck]|frq|hz|hertz|\b(?:f|ff|fr){_TAIL}")
_NO_FREQUENCY = re.compile(r"time|index|idx|sample|\b(?:t|tt|tout|tspan|n|k|i)\b")
_UNITS = {"kHz": "khz", "MHz": "mhz", "GHz": "ghz", "Hz": "hz|hertz", "rad/s": r"\brad"}


def response_recipes(values: dict[str, Any]) -> Iterator[Recipe]:
    """Yield a recipe for each complex array that has a frequency vector of matching length.

    The vector is looked for in the array's own struct first, and then in the structs around it.
    """
    arrays = {name: x for name, x in values.items() if is_numeric(x) and not is_sparse(x) and x.size > 1}
    responses = [name for name, x in arrays.items() if x.dtype.kind == "c" and not _is_axis(name, x, True)]
    axes: dict[tuple[str, int], list[str]] = defaultdict(list)
    for name, array in arrays.items() if responses else ():
        if _is_axis(name, array, named=False):
            axes[Pattern.whole(name).scope, array.size].append(name)
    for name in responses:
        scopes = [name[: found.end()] for found in re.finditer(r"\.", name)][::-1]
        sizes = dict.fromkeys(arrays[name].shape[:: max(arrays[name].ndim - 1, 1)])
        near = [axis for scope in [*scopes, ""] for size in sizes for axis in axes.get((scope, size), ())]
        named = [axis for axis in near if _names_a_frequency(axis)]
        # Prefer an axis with the same number in its name: H2 goes with f2, not f1.
        named.sort(key=lambda axis: re.findall(r"\d+", axis) != re.findall(r"\d+", name))
        if named or len(near) == 1:
            yield Recipe("response", Pattern.whole(name), {"response": name, "frequency": (named or near)[0]})


def response(parts: Parts) -> Measured:
    """Build the measured data of a recipe. Unless the user gave the frequency unit, guess it from the
    name."""
    axis = parts.names["frequency"]
    words = _words(axis)
    unit = parts.options.frequency_unit or next((x for x in _UNITS if re.search(_UNITS[x], words)), None)
    if unit is None:
        unit = "rad/s" if _ANGULAR.search(words) else "Hz"
        parts.doubt(f"{axis} was taken as the frequency in {unit}. Correct that with --frequency-unit.")
    elif not parts.options.frequency_unit:
        parts.notes.append(f"{axis} was taken as the frequency in {unit}.")
    parts.options = replace(parts.options, frequency_unit=unit)
    return forms.sampled_model(parts.values[axis], parts.value("response"), unit)


def _words(name: str) -> str:
    """Split the last part of a variable's name into lower-case words, separated by spaces."""
    return re.sub(r"[_\d]+|(?<=[a-z])(?=[A-Z][a-z]{2})", " ", name.rpartition(".")[2]).lower()


def _names_a_frequency(name: str) -> bool:
    return bool(_FREQUENCY.search(_words(name)) or _ANGULAR.search(_words(name)))


def _is_axis(name: str, array: Any, named: bool) -> bool:
    """Tell whether a variable can be a frequency axis, which is a real, sorted vector.

    If its name does not suggest a frequency, it must rise and must not count in steps of 1. With `named`,
    only a variable whose name suggests a frequency is accepted.
    """
    if array.size != max(array.shape) or (array.dtype.kind == "c" and array.imag.any()):
        return False
    points = array.real.ravel().astype(float)
    steps = np.diff(points)
    if _names_a_frequency(name):
        # Freq_response_dB is no axis, but a plain f is one even if it is out of order.
        return bool(len(_words(name).split()) == 1 or (steps >= 0).all() or (steps <= 0).all())
    rising = points[0] >= 0 and (steps > 0).all() and (steps != 1).any()
    return bool(rising and not named and not _NO_FREQUENCY.search(_words(name)))
