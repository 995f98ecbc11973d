"""Cells that hold the terms of one matrix, as models with parameters are stored: A = Σ cᵢ(p)·Aᵢ."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.models.naming import Index, patterns
from lsmm_gui.files.readers.models.recipe import Recipe
from lsmm_gui.files.readers.variables.workspace import is_cell, is_numeric

_ASSIGNED_AS = {"damping": "D", "F": "B", "Cp": "C"}
"""{role: its letter in `ReadOptions.matrices`}"""
_MOST_SPELLED = 12


def term_cells(
    values: dict[str, Any], index: Index, forms: Iterable[dict[str, tuple[str, ...]]]
) -> dict[str, list[str]]:
    """{cell: its members}. Each of `forms` is {role: its names}, and needs its first two roles.

    Cells that all have one length are left alone, since they hold that many models.
    """
    counts = {name: value.size for name, value in values.items() if _holds_terms(value)}
    cells: dict[str, list[str]] = {}
    for roles in forms if max(counts.values(), default=0) > 1 else ():
        lead, second, *_ = roles
        for name in (name for name, value in values.items() if name in counts or is_numeric(value)):
            for pattern in patterns(name, roles[lead]):
                found = {role: index.find(pattern, *words) for role, words in roles.items()}
                lengths = {role: counts[x] for role, x in found.items() if x in counts}
                several = {lead, second} <= lengths.keys() and len(set(lengths.values())) == 1
                if found[second] and max(lengths.values(), default=0) > 1 and not several:
                    stored = (x for x in found.values() if x in counts)
                    cells |= {x: [f"{x}{{{at + 1}}}" for at in range(counts[x])] for x in stored}
    return cells


def _holds_terms(value: Any) -> bool:
    if not (is_cell(value) and value.size and all(map(is_numeric, value.flat))):
        return False
    return len({item.shape for item in value.flat if item.size or min(item.shape)}) == 1


def with_first_terms(values: dict[str, Any], cells: dict[str, list[str]]) -> dict[str, Any]:
    """The values with one term in place of each cell, for finding out which belong together."""
    members = {member for names in cells.values() for member in names}
    return {x: values[cells[x][0] if x in cells else x] for x in values if x not in members}


def with_terms(recipe: Recipe, cells: dict[str, list[str]]) -> Recipe:
    """The recipe with the sum of its members in place of each cell."""
    names, terms = {}, {}
    for role, name in recipe.names.items():
        if len(members := cells.get(name, [name])) > 1:
            letter = _ASSIGNED_AS.get(role, role)
            role = role if letter in recipe.names else letter
            terms[role] = members
        names[role] = "+".join(members)
    return replace(recipe, names=names, terms=terms)


def require_coefficients(recipe: Recipe) -> None:
    if not (terms := {role: names for role, names in recipe.terms.items() if role not in recipe.assigned}):
        return
    sums = " and ".join(f"{role} is a sum of {len(names)} terms" for role, names in terms.items())
    template = ",".join(
        f"{role}=" + "+".join(f"c{at}*{name}" for at, name in enumerate(names[:_MOST_SPELLED], 1))
        for role, names in terms.items()
    )
    raise LsmmError(
        f"The model has parameters: {sums}, and their coefficients depend on those. "
        f'Give each term its coefficient, as a number, with --matrices "{template}".',
        "matrices",
    )
