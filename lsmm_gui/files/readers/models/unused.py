"""Naming the variables of a file that no model is made of."""

import re
from dataclasses import replace
from typing import Any

from lsmm_gui.files.contents import Candidate, noted
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import Instance, is_empty

_MOST_NAMED = 12


def not_used(names: list[str]) -> list[str]:
    """The note that names them, or none."""
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return [f"Not used, though stored with the model: {', '.join(tidy(names[:_MOST_NAMED]))}{more}."] * bool(
        names
    )


def with_unused_noted(candidates: list[Candidate], values: dict[str, Any]) -> list[Candidate]:
    """Of a struct or a cell that is unused as a whole, only its own name is given."""
    used = {name for found in candidates for name in (found.name, *found.variables)}
    holders = {holder for name in used for holder in _holders(name)}
    unused = [
        name
        for name, value in values.items()
        if name not in used
        and name not in holders
        and _holds_data(name, value, values)
        and all(holder in holders and holder not in used for holder in _holders(name))
    ]

    def with_note(candidate: Candidate) -> Candidate:
        if candidate.system is None:
            return candidate
        named = {
            word.rstrip(".") for note in candidate.system.notes for word in re.findall(r"[^\s,:]+", note)
        }
        names = [name for name in unused[:100] if name not in named] + unused[100:]
        return replace(candidate, system=noted(candidate.system, *not_used(names)))

    return list(map(with_note, candidates))


def _holders(name: str) -> list[str]:
    """The structs and cells that a value lies in."""
    return [name[: found.start()] for found in re.finditer(r"[.({]", name)]


def _holds_data(name: str, value: Any, values: dict[str, Any]) -> bool:
    """An export of LSMM repeats its model in other forms, and so does a statement without numbers."""
    computed = (
        isinstance(value, Instance) and value.classname == "computed" and not value.fields.get("numbers")
    )
    exported = name.endswith("lsmm") and f"{name}.format_version" in values
    return not (computed or exported or is_empty(value))
