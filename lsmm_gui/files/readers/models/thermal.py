"""Building the thermal model C T′ + K T = F from stored matrices of heat capacity and conductivity."""

from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.models.naming import CAPACITY, CONDUCTIVITY, MASS, Index, patterns
from lsmm_gui.files.readers.models.recipe import Parts, Recipe
from lsmm_gui.files.readers.models.second_order import lumped, node_map, whole_matrices
from lsmm_gui.files.readers.variables.workspace import is_numeric, shape_of
from lsmm_gui.files.terms import parse_terms, spell_terms
from lsmm_gui.systems.structures.fixed_rows import without_fixed_rows
from lsmm_gui.systems.structures.thermal import Thermal

_MOTIONS = range(2, 7)
"""Direction numbers that occur only in a structure. A node's temperature may be numbered 0 or 1."""


def is_named_thermal(recipe: Recipe) -> bool:
    """Tell whether the name of one of the matrices says heat capacity or conductivity."""
    words = {"K": CONDUCTIVITY, "capacity": CAPACITY}
    return any(any(patterns(recipe.names[role], names)) for role, names in words.items())


def is_thermal(recipe: Recipe, values: dict[str, Any], index: Index) -> bool:
    """Tell whether a recipe's matrices form a thermal model.

    There must be no mass matrix. Unless their names say that they are thermal, both must be square and have
    no negative diagonal entry.
    """
    K, C = (values[recipe.names[role]] for role in ("K", "capacity"))
    n = max(shape_of(K), default=0)
    if n < 2 or K.shape != (n, n) or not is_numeric(C) or index.find(recipe.pattern, *MASS):
        return False
    if is_named_thermal(recipe):
        return True
    return C.shape == K.shape and all((d := x.diagonal().real).min() >= 0 < d.max() for x in (K, C))


def assigned_roles(assigned: dict[str, str], values: dict[str, Any]) -> dict[str, str] | None:
    """Translate the user's --matrices into the variables for a thermal model's conductivity "K" and
    "capacity".

    The user may assign A and E, where A is −K and E is the capacity, or K and C with perhaps B. Return None
    for any other assignment.
    """
    if assigned.keys() == {"A", "E"}:
        return {"K": _negated(assigned["A"], values), "capacity": assigned["E"]}
    if "M" not in assigned and {"K", "C"} <= assigned.keys() <= {"K", "C", "B"}:
        return {"capacity" if role == "C" else role: name for role, name in assigned.items()}
    return None


def _negated(text: str, values: dict[str, Any]) -> str:
    return spell_terms(x._replace(coefficient=-x.coefficient) for x in parse_terms(text, values))


def as_assigned(parts: Parts) -> dict[str, str]:
    """Express the roles of a thermal model as the assignments A=-K and E=C, undoing `assigned_roles`."""
    return {"A": _negated(parts.names["K"], parts.values), "E": parts.names["capacity"]}


def thermal(parts: Parts) -> Thermal:
    """Build the thermal model of a recipe. Refuse it if its node map shows that it is a structure."""
    K, names = parts.matrix("K"), parts.names
    n = K.shape[0]
    stored = {names["K"]: K, names["capacity"]: lumped(parts, "capacity", n)}
    whole = whole_matrices(parts, stored)
    if "F" in names and "B" not in names:
        names["B"] = names.pop("F")
    for role in sorted(names.keys() & set("BCF") - parts.recipe.assigned):
        if role == "F" or names[role] in stored or n not in shape_of(parts.value(role)):
            del names[role]
    dofs = node_map(parts, n)
    if (
        not parts.recipe.assigned
        and dofs is not None
        and any(x in _MOTIONS for x in set(dofs[:, 1].tolist()))
    ):
        raise LsmmError(
            "These are the stiffness and the damping of a structure, whose mass matrix is missing. "
            "Export it too, and name it like the others."
        )
    note = f"Read as the thermal model C T′ + K T = F, with {names['capacity']} as the heat capacity C."
    if parts.recipe.assigned or is_named_thermal(parts.recipe):
        parts.notes.append(note)
    else:
        parts.doubt(f"{note} If this is a structure, its mass matrix is missing.")
    ports = parts.port("B", n), parts.port("C", n)
    model = Thermal.from_matrices(whole[names["capacity"]], whole[names["K"]], *ports, dofs=dofs)
    return without_fixed_rows(model)
