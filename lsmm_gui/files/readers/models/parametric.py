"""Cells that hold the terms of one matrix, as models with parameters are stored: A = Σ cᵢ(p)·Aᵢ."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.models.naming import Index, patterns
from lsmm_gui.files.readers.models.recipe import Recipe
from lsmm_gui.files.readers.variables.workspace import is_cell, is_numeric

_ASSIGNED_AS = {"damping": "D", "F": "B", "Cp": "C"}
"""The roles that have another letter in `ReadOptions.matrices`, with that letter."""
_MOST_SPELLED = 12


def term_cells(
    values: dict[str, Any], index: Index, forms: Iterable[dict[str, tuple[str, ...]]]
) -> dict[str, list[str]]:
    """Find the cell arrays that hold the terms of a parametric matrix, as in A = c1 A{1} + c2 A{2}.

    Return {name of a cell: names of its members}. Each of `forms` maps the matrices of one kind of model to
    the names that they go by, and its first two are required. If all the cells of a model have the same
    length, they hold that many separate models and are left out.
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
    """Tell whether a value is a cell of matrices that have the same size, apart from any of size 0×0."""
    if not (is_cell(value) and value.size and all(map(is_numeric, value.flat))):
        return False
    return len({item.shape for item in value.flat if item.size or min(item.shape)}) == 1


def with_first_terms(values: dict[str, Any], cells: dict[str, list[str]]) -> dict[str, Any]:
    """Replace each cell of terms by its first term, so that the search for models sees a plain matrix."""
    members = {member for names in cells.values() for member in names}
    return {x: values[cells[x][0] if x in cells else x] for x in values if x not in members}


def with_terms(recipe: Recipe, cells: dict[str, list[str]]) -> Recipe:
    """Return the recipe with each name in `cells` replaced by the sum of its members, such as A{1}+A{2}."""
    names, terms = {}, {}
    for role, name in recipe.names.items():
        if len(members := cells.get(name, [name])) > 1:
            letter = _ASSIGNED_AS.get(role, role)
            role = role if letter in recipe.names else letter
            terms[role] = members
        names[role] = "+".join(members)
    return replace(recipe, names=names, terms=terms)


def require_coefficients(recipe: Recipe) -> None:
    """Refuse a recipe with a sum of terms for which the user has not given the coefficients."""
    if not (terms := {role: names for role, names in recipe.terms.items() if role not in recipe.assigned}):
        return
    sums = " and ".join(f"{role} is a sum of {len(names)} terms" for role, names in terms.items())
    template = ",".join(
        f"{role}=" + "+".join(f"c{at}*{name}" for at, name in enumerate(names[:_MOST_SPELLED], 1))
        for role, names in terms.items()
    )
    raise LsmmError(
        f"The model has parameters: {sums}, and their coefficients depend on the parameters. "
        f'Give each term its coefficient, as a number, with --matrices "{template}".',
        "matrices",
    )
