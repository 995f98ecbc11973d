"""The models inside other objects, such as the sessions that MATLAB's design and identification apps save."""

from collections.abc import Iterator
from typing import Any

from lsmm_gui.files.readers.models.lti import is_model
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import Instance, fields_of, is_cell, is_numeric


def members_of_objects(values: dict[str, Any]) -> dict[str, Any]:
    """Collect the matrices and models inside objects that are not models themselves, under dotted names.

    Matrices are taken from an object's own fields only. Models are found at any depth.
    """
    members: dict[str, Any] = {}
    seen = {id(value) for value in values.values() if is_model(value)}
    for name, value in values.items():
        if isinstance(value, Instance) and not is_model(value):
            members |= {f"{name}.{key}": x for key, x in value.fields.items() if is_numeric(x) or is_model(x)}
            seen.update(id(x) for x in value.fields.values() if is_model(x))
            for count, (title, model) in enumerate(_models(value, "", seen), 1):
                key = f"{name}.{title or 'model'}"
                members[f"{key}_{count}" if key in members else key] = model
    return members


def _models(value: Any, title: str, seen: set[int]) -> Iterator[tuple[str, Instance]]:
    """Yield each model inside a value, with its title. `seen` keeps a shared part from being visited
    twice."""
    if id(value) in seen:
        return
    seen.add(id(value))
    fields = fields_of(value)
    if is_model(value):
        yield title or _text(fields.get("name")), value
    elif is_cell(value) or isinstance(value, list):
        for item in value.ravel("F") if is_cell(value) else value:
            yield from _models(item, "", seen)
    else:
        # A design holds blocks such as G and C, each with its identifier beside its value.
        for key, item in fields.items():
            yield from _models(item, _text(fields.get("identifier")) if key == "value" else "", seen)


def _text(value: Any) -> str:
    return "".join(tidy([value])) if isinstance(value, str) else ""
