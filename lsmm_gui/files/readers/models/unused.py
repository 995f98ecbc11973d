"""Listing the variables of a file that no model uses."""

import re
from dataclasses import replace
from typing import Any

from lsmm_gui.files.contents import Candidate, noted
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import Instance, is_empty

_MOST_NAMED = 12


def not_used(names: list[str]) -> list[str]:
    """Return a list with one note that names the unused variables, or an empty list if there are none."""
    if not names:
        return []
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return [f"Not used, though stored with the model: {', '.join(tidy(names[:_MOST_NAMED]))}{more}."]


def with_unused_noted(candidates: list[Candidate], values: dict[str, Any]) -> list[Candidate]:
    """Add a note to each model that names the variables that no model uses.

    A struct or a cell that is entirely unused is named once, without its members.
    """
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
    """Return the names of the structs and cells that contain the named value."""
    return [name[: found.start()] for found in re.finditer(r"[.({]", name)]


def _holds_data(name: str, value: Any, values: dict[str, Any]) -> bool:
    """Tell whether an unused variable is worth a mention.

    Empty values are not, nor are a script's statements without numbers, nor the other forms of the model in
    an export by LSMM.
    """
    computed = (
        isinstance(value, Instance) and value.classname == "computed" and not value.fields.get("numbers")
    )
    exported = name.endswith("lsmm") and f"{name}.format_version" in values
    return not (computed or exported or is_empty(value))
