"""Building a model from loose variables, with a note of everything that had to be assumed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate
from lsmm_gui.files.options import ROLES, ReadOptions
from lsmm_gui.files.readers.models import forms, thermal
from lsmm_gui.files.readers.models.labels import with_stored_labels
from lsmm_gui.files.readers.models.naming import Index
from lsmm_gui.files.readers.models.parametric import require_coefficients
from lsmm_gui.files.readers.models.recipe import Parts, Recipe
from lsmm_gui.files.readers.models.sampled import response
from lsmm_gui.files.readers.models.second_order import structure, whole_matrices
from lsmm_gui.files.readers.models.timing import delays, sample_time
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    describe,
    is_empty,
    is_numeric,
    scalar,
    shape_of,
)
from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.model import StateSpace, System


def assemble(recipe: Recipe, values: dict[str, Any], index: Index, options: ReadOptions) -> Candidate:
    """Build the model that a recipe describes. If that fails, the candidate holds the reason instead."""
    parts = Parts(recipe, values, index, options)
    try:
        require_coefficients(recipe)
        return _candidate(parts)
    except LsmmError as error:
        sums = {role: recipe.names[role] for role in recipe.terms}
        guess = replace(
            options, matrices=_as_matrices_option(recipe.names) or _as_matrices_option(sums) or None
        )
        return Candidate(
            recipe.name, None, str(error), plain=recipe.plain, options=guess, variables=_variables(parts)
        )


def _variables(parts: Parts) -> frozenset[str]:
    """Return the names of all the variables that the model uses."""
    return frozenset({term.name for role in parts.names for term in parts.terms(role)} | parts.others)


def _as_matrices_option(names: dict[str, str]) -> str | None:
    """Write {role: variable} as a value for `ReadOptions.matrices`. Return None if that is impossible."""
    expressible = names.keys() <= set(ROLES) and not any("," in name for name in names.values())
    return ",".join(f"{role}={name}" for role, name in names.items()) if expressible else None


def _candidate(parts: Parts) -> Candidate:
    form = parts.recipe.form
    builders: dict[str, Callable[[Parts], System]] = {
        "state space": _state_space,
        "stacked": _stacked,
        "second order": structure,
        "thermal": thermal.thermal,
        "polynomials": lambda parts: forms.polynomial_model(parts.value("num"), parts.value("den")),
        "roots": lambda parts: forms.root_model(*map(parts.value, "zpk")),
        "response": response,
    }
    system = builders[form](parts)
    step = parts.options.sample_time
    if step is None:
        step = 0.0 if form in ("second order", "thermal", "response") else sample_time(parts, system)
    if step and form == "polynomials":
        parts.notes.append("The coefficients were read in falling powers of z, as tf(num, den, Ts) does.")
    system = with_stored_labels(system, lambda *names: parts.values.get(parts.find_related(*names) or ""))
    system = forms.timed(system, step, delays(parts, step), parts.notes)
    return Candidate(
        "",
        system,
        doubtful=parts.doubtful,
        plain=parts.recipe.plain,
        options=replace(
            parts.options,
            matrices=_as_matrices_option(thermal.as_assigned(parts) if form == "thermal" else parts.names),
        ),
        variables=_variables(parts),
    )


def _optional_matrix(parts: Parts, role: str, shape: tuple[int, int]) -> Matrix:
    """Return the matrix D or E, or None if there is none.

    These letters have other uses, so a variable that does not suit the role is left out with a note.
    """
    if role not in parts.names or role in parts.recipe.assigned:
        return parts.matrix(role)
    name, value = parts.names[role], parts.value(role)
    size = shape_of(value)
    fits = is_numeric(value) and (size == shape or (role == "D" and size == (1, 1)))
    at = len(parts.pattern.scope + parts.pattern.prefix)
    alike = any(name[at:][:1].islower() == parts.names[x][at:][:1].islower() for x in "ABC")
    if not is_numeric(value):
        meant = isinstance(value, Instance)
    elif role == "D":
        meant = size != shape_of(parts.values.get(parts.index.find(parts.pattern, "M") or ""))
    else:
        meant = size[0] == size[1] > 1
    if fits and not alike:
        parts.doubt(f"{name} was taken as the matrix {role}.")
    if fits or (alike and meant) or is_empty(value):
        return parts.matrix(role)
    parts.notes.append(f"{name} ({describe(value)}) does not fit as the matrix {role}, and was not used.")
    del parts.names[role]
    return None


def _state_space(parts: Parts) -> StateSpace:
    A = parts.matrix("A")
    n = A.shape[0]
    B = parts.port("B", n)
    C = parts.output(B, n)
    D, E = _optional_matrix(parts, "D", (C.shape[0], B.shape[1])), _optional_matrix(parts, "E", (n, n))
    if D is not None and D.shape == (B.shape[1], C.shape[0]) and 1 in D.shape:
        D = D.T
    if parts.options.triangle == "mirror":
        whole = whole_matrices(parts, {"A": A} | ({} if E is None else {"E": E}))
        A, E = whole["A"], whole.get("E")
    model = StateSpace(A, B, C, D, E)
    if model.D.size > 1 and scalar(D):
        parts.doubt(f"{parts.names['D']} is one number, which was used for every entry of D.")
    mass, stiffness = (parts.index.find(parts.pattern, role) for role in "MK")
    unused = mass and E is None and not stiffness and not parts.recipe.assigned
    if unused and n > 1 and shape_of(parts.values[mass or ""]) == (n, n):
        parts.doubt(f"{mass} was not used. If it is the mass matrix, give --matrices E={mass}.")
    return model


def _stacked(parts: Parts) -> StateSpace:
    """Split the single matrix [A B; C D] into a model, given its number of states `nx`."""
    whole, n = parts.matrix("ABCD"), scalar(parts.value("nx")) if "nx" in parts.names else None
    if n is None or whole.ndim != 2 or not (n.is_integer() and 0 < n <= min(whole.shape)):
        raise LsmmError(
            f"{parts.names['ABCD']} ({describe(whole)}) needs the number of states in a variable nx. "
            "Save that too, or save A, B, C and D separately."
        )
    x, rest = slice(int(n)), slice(int(n), None)
    return StateSpace(whole[x, x], whole[x, rest], whole[rest, x], whole[rest, rest])
