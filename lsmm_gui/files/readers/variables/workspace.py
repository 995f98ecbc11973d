"""Named values, in one form for every format that has them.

A value is a numeric or sparse array, a `str`, a `dict` (struct), a `list` (struct array), an array of
objects (cell) or an `Instance`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeGuard

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import dense, is_sparse

MAX_DEPTH = 50
MAX_VALUES = 500_000
_UNDECODED = "undecoded"


@dataclass(frozen=True, eq=False)
class Instance:
    """An object of a MATLAB or Octave class, or a value that could not be decoded."""

    classname: str
    fields: dict[str, Any] = field(default_factory=dict)
    sealed: bool = False
    """Whether its fields are unknown, because only the package mat-io can decode them."""


def undecoded(reason: object) -> Instance:
    """Make the placeholder for a value that could not be decoded."""
    return Instance(_UNDECODED, {"reason": "".join(filter(str.isprintable, str(reason)[:100]))})


def is_undecoded(value: Any) -> bool:
    return isinstance(value, Instance) and value.classname == _UNDECODED


def is_sealed(value: Any) -> bool:
    """Tell whether this is an object that needs mat-io, for itself or for an object inside it."""
    return isinstance(value, Instance) and (value.sealed or any(map(is_sealed, value.fields.values())))


def check_extent(depth: int, values: int) -> None:
    """Refuse a file that is nested too deeply or holds too many values."""
    if depth > MAX_DEPTH:
        raise LsmmError(f"The file is nested more than {MAX_DEPTH} deep. Save the model by itself.")
    if values > MAX_VALUES:
        raise LsmmError(
            f"The file holds more than {MAX_VALUES:,} variables, fields and cells. Save the model by itself."
        )


def is_numeric(value: Any) -> bool:
    return is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def is_cell(value: Any) -> TypeGuard[np.ndarray]:
    return isinstance(value, np.ndarray) and value.dtype == object


def shape_of(value: Any) -> tuple[int, ...]:
    return getattr(value, "shape", ())


def is_empty(value: Any) -> bool:
    return value is None or 0 in shape_of(value)


def fields_of(value: Any) -> dict[str, Any]:
    """Return the fields of a struct or object, with their names in lower case and without trailing `_`."""
    fields = value.fields if isinstance(value, Instance) else value if isinstance(value, dict) else {}
    return {name.lower().rstrip("_"): item for name, item in fields.items()}


def first_filled(fields: dict[str, Any], *names: str) -> Any:
    """Return the value of the first named field that is present and not empty, or None."""
    return next((fields[name] for name in names if not is_empty(fields.get(name))), None)


def cell(items: list[Any], shape: tuple[int, ...]) -> Array:
    """Make a cell array from `items`, which are in column-major order."""
    return np.fromiter(items, object, len(items)).reshape(shape, order="F")


def numbers(value: Any, name: str) -> Array:
    """Convert a small numeric value to a dense array, or raise an error that calls it `name`."""
    if not is_numeric(value) or (is_sparse(value) and value.shape[0] * value.shape[1] > 10**7):
        raise LsmmError(f"{name} is {describe(value)}. Give it as an array of numbers.")
    return dense(value).astype(complex if value.dtype.kind == "c" else float)


def scalar(value: Any) -> float | None:
    """Return the value as a float if it is one real number, and otherwise None."""
    if is_numeric(value) and set(value.shape) <= {1} and value.dtype.kind != "c":
        return float(dense(value).item())
    return None


def describe(value: Any) -> str:
    """Describe a value's size and type for the user, such as `3×3 sparse matrix`."""
    if value is None:
        return "missing"
    if isinstance(value, Instance):
        reason = is_undecoded(value) and value.fields.get("reason")
        return f"undecoded, perhaps damaged: {reason}" if reason else f"{value.classname} object"
    if isinstance(value, str | dict | list):
        return {str: "text", dict: "struct", list: "struct array"}[type(value)]
    size = "×".join(map(str, value.shape))
    kind = "cell" if is_cell(value) else "complex matrix" if value.dtype.kind == "c" else "matrix"
    return f"{size} sparse {kind}" if is_sparse(value) else f"{size} {kind}"


def flatten(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Map the MATLAB name of every value, such as `plant.A`, `runs(2).A` or `models{3}`, to that value."""
    pairs = list(islice((pair for item in variables.items() for pair in _members(*item)), MAX_VALUES + 1))
    check_extent(0, len(pairs))
    return dict(pairs)


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield name, value
    if isinstance(value, dict):
        inner = [(f"{name}.{key}", item) for key, item in value.items()]
    elif isinstance(value, list):
        inner = [(f"{name}({index})", item) for index, item in enumerate(value, 1)]
    elif is_cell(value):
        inner = [(f"{name}{{{index}}}", item) for index, item in enumerate(value.ravel("F"), 1)]
    else:
        inner = []
    for item in inner:
        yield from _members(*item)
