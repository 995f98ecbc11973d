"""Finding the models among named values."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, Variable, attempt, listing, noted
from lsmm_gui.files.extras import pip_command
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.models import lti, parametric, thermal
from lsmm_gui.files.readers.models.assemble import assemble
from lsmm_gui.files.readers.models.naming import (
    CAPACITY,
    CONDUCTIVITY,
    DAMPING,
    MASS,
    STIFFNESS,
    Index,
    Pattern,
    patterns,
)
from lsmm_gui.files.readers.models.recipe import Recipe
from lsmm_gui.files.readers.models.sampled import response_recipes
from lsmm_gui.files.readers.models.sessions import members_of_objects
from lsmm_gui.files.readers.models.unused import with_unused_noted
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.mat import has_matio
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    describe,
    flatten,
    is_cell,
    is_numeric,
    is_sealed,
    is_undecoded,
    shape_of,
)
from lsmm_gui.files.terms import parse_terms
from lsmm_gui.systems import limits

MAX_MODELS = 2_000
_WEAK, _SAMPLED, _BARE, _STRONG = range(4)

# For each form: how many of its first roles are required, and the names that each role goes by. The search
# starts from the first role.
_FORMS: dict[str, tuple[int, dict[str, tuple[str, ...]]]] = {
    "state space": (2, {"A": ("A", "AA"), **{role: (role,) for role in "BCDE"}}),
    "stacked": (1, {"ABCD": ("ABCD",), "nx": ("nx", "n")}),
    "second order": (
        2,
        {
            "M": MASS,
            "K": STIFFNESS,
            "damping": DAMPING,
            **{role: (role,) for role in ("B", "C", "D", "E", "F", "G", "Cp", "Cv")},
        },
    ),
    "thermal": (
        2,
        {
            "K": (*CONDUCTIVITY, *STIFFNESS),
            "capacity": (*CAPACITY, *DAMPING, "C"),
            **{role: (role,) for role in "BCF"},
        },
    ),
    "polynomials": (2, {"num": ("num", "numerator"), "den": ("den", "denominator", "denom")}),
    "roots": (3, {"z": ("z", "zeros"), "p": ("p", "poles"), "k": ("k", "gain")}),
}


def search(variables: Mapping[str, Any], options: ReadOptions, note_unused: bool = True) -> Contents:
    """Find all the models among a file's variables, and return them with a list of the variables.

    Models come from model objects, from variables whose names belong together, and from the matrices that
    `options` assigns. With `note_unused`, each model gets a note that lists the variables left over.
    """
    values = flatten({name: _without_aux(value) for name, value in variables.items()})
    values |= members_of_objects(values)
    index = Index(values)
    objects = {name: value for name, value in values.items() if lti.is_model(value)}
    cells = parametric.term_cells(
        values, index, (_FORMS[form][1] for form in ("state space", "second order"))
    )
    single = parametric.with_first_terms(values, cells)
    found = [*_named_recipes(single, index), *_cell_recipes(single), *response_recipes(single)]
    recipes = [parametric.with_terms(recipe, cells) for recipe in found]
    if assigned := options.assignments():
        recipes, objects = _assigned_recipes(assigned, recipes, values, index), {}
    else:
        strengths = [_strength(recipe, single) for recipe in found]
        needed = _STRONG if objects else max(strengths, default=_WEAK)
        recipes = [recipe for recipe, strength in zip(recipes, strengths, strict=True) if strength == needed]
    limits.require_at_most(len(recipes) + len(objects), MAX_MODELS, "models", "Save the one you need.")
    candidates: list[Candidate] = [
        attempt(recipe.name, partial(assemble, recipe, values, index, options)) for recipe in recipes
    ]
    sealed = [] if has_matio() else [name for name, value in values.items() if is_sealed(value)]
    unread = [name for name in objects if name in sealed]
    for name, model in objects.items():
        if name not in unread:
            candidates += lti.object_candidates(name, model, options)
    if unread:
        note = _needs_matio(unread)
        candidates = [
            replace(x, system=noted(x.system, note))
            if x.system
            else replace(x, problem=f"{x.problem} {note}")
            for x in candidates
        ]
    if lost := [name for name, x in variables.items() if is_undecoded(x)]:
        note = f"Left out, as they cannot be decoded: {', '.join(tidy(lost[:5]))}."
        candidates = [replace(x, system=noted(x.system, note)) if x.system else x for x in candidates]
    candidates = with_unused_noted(candidates, values) if note_unused else candidates
    listed = tuple(Variable(name, describe(value), is_numeric(value)) for name, value in values.items())
    if sealed and not candidates:
        problem = _needs_matio(unread) if unread else f"{_needs_matio(sealed)}\n{_no_model(listed)}"
        return Contents((), listed, problem=problem)
    return Contents(tuple(candidates), listed, problem="" if candidates else _no_model(listed))


def _needs_matio(names: list[str]) -> str:
    """Write the message for objects that cannot be read without the package mat-io."""
    return (
        f"MATLAB objects ({', '.join(tidy(names[:5]))}) are read only with the package mat-io, which is not "
        "installed. In MATLAB, save the matrices instead: [A,B,C,D,E,Ts] = dssdata(sys), or "
        f"[H,w] = frdata(sys) for a response. Or run `{pip_command('mat-io')}`, which may need a C compiler."
    )


def _no_model(variables: tuple[Variable, ...]) -> str:
    """Write the message for a file in which no model was found."""
    if not variables:
        return "The file holds no variables. Save it again with the model's A, B and C."
    shallow = sorted(variables, key=lambda variable: variable.name.count(".") + variable.name.count("{"))
    return (
        "No model was found: no A, B and C, no M and K, no num and den, and no model object. If the "
        "matrices have other names, give them with --matrices A=NAME,B=NAME,C=NAME. The file holds:"
        + listing(f"{variable.name}: {variable.description}" for variable in shallow)
    )


def _without_aux(value: Any) -> Any:
    """Move the matrices in the `aux` field of a SuiteSparse struct up to the level of its matrix A.

    If `aux` has a mass matrix and no K, then A is the stiffness matrix and is renamed K.
    """
    if isinstance(value, dict) and "A" in value and isinstance(aux := value.get("aux"), dict):
        lead = "K" if "M" in aux and "K" not in aux else "A"
        return {**aux, lead: value["A"]}
    return value


def _named_recipes(values: dict[str, Any], index: Index) -> Iterator[Recipe]:
    """Yield a recipe for each group of variables whose names match one of the forms of a model."""
    taken: set[str] = set()
    for form, (required, roles) in _FORMS.items():
        lead, *others = roles
        cells_allowed = form in ("polynomials", "roots")
        for name, value in values.items():
            whole_cell = name.endswith("}") and name.rpartition("{")[0] in taken
            unread = isinstance(value, Instance) and name == "A" and not lti.is_model(value)
            if whole_cell or not (is_numeric(value) or unread or (cells_allowed and is_cell(value))):
                continue
            for pattern in patterns(name, roles[lead]):
                found = {role: index.find(pattern, *roles[role]) for role in others}
                names = {lead: name} | {role: other for role, other in found.items() if other in values}
                if form == "second order" and _is_superelement(pattern, values):
                    names = {role: names[role] for role in ("M", "K", "damping") if role in names}
                recipe = Recipe(form, pattern, names)
                if set(list(roles)[:required]) <= names.keys() and _is_plausible(
                    recipe, values, index, taken
                ):
                    taken.update(names.values())
                    yield recipe
                    break


def _is_superelement(pattern: Pattern, values: dict[str, Any]) -> bool:
    """Tell whether the M and K named by `pattern` belong to a superelement that LSMM exported.

    Such a file also holds a state-space model, so its B, C and D go with A and not with M and K.
    """
    return all(pattern.scope + name in values for name in ("A", "V", "row_names"))


def _is_plausible(recipe: Recipe, values: dict[str, Any], index: Index, taken: set[str]) -> bool:
    """Tell whether the variables of a recipe are likely to form a model, rather than match by chance.

    Variables called plainly A and B always pass, so that any fault in them is reported.
    """
    pattern, names = recipe.pattern, recipe.names
    if pattern.scope.endswith("lsmm.") and pattern.scope + "format_version" in values:
        return False  # The other forms of an exported model.
    shapes = {role: shape_of(values[name]) for role, name in names.items()}
    if recipe.form == "state space":
        n = max(shapes["A"], default=0)
        fits = shapes["A"] == (n, n) and n in shapes["B"] and n > 0
        return fits or (recipe.plain and (pattern.role == "A" or "C" in names))
    if recipe.form == "second order":
        return _is_structure(recipe, shapes, taken)
    if recipe.form == "thermal":
        return names["K"] not in taken and thermal.is_thermal(recipe, values, index)
    if recipe.form == "roots" and not is_cell(values[names["z"]]):
        return shapes["k"] == (1, 1) and all(min(shapes[role], default=2) <= 1 for role in "zp")
    return all(shapes.values())


def _is_structure(recipe: Recipe, shapes: dict[str, tuple[int, ...]], taken: set[str]) -> bool:
    """Tell whether the sizes of a recipe's matrices suit a structure.

    Matrices called plainly M and K pass even if their sizes differ, so that this fault is reported.
    """
    n, force = shapes["K"][0] if shapes["K"] else 0, "B" if "B" in shapes else "F"
    square = shapes["K"] == (n, n) and n > 0
    if square and shapes["M"] == (n, n) and force in shapes:
        return n > 1 or n in shapes[force] or recipe.names[force] not in taken
    matrices = all(len(shapes[role]) == 2 for role in "MK") and min(shapes["K"]) > 1
    lumped = square and shapes["M"] in ((n, 1), (1, n))
    if square and shapes["M"] == (0, 0) and {"B", "F"} <= shapes.keys():
        return True  # From mechssdata.
    plain = recipe.pattern.role != "m" and not recipe.pattern.prefix + recipe.pattern.suffix
    alike = matrices and min(shapes["M"]) > 1 and (plain or (square and len(set(shapes["M"])) == 1))
    return matrices and (lumped or alike)


def _strength(recipe: Recipe, values: dict[str, Any]) -> int:
    """Rate how surely a recipe is the model that the file was meant to hold.

    Only the recipes with the highest rating are offered. Samples, and M and K without forces, rate lower
    because a model is often built from them.
    """
    if recipe.form == "response":
        return _SAMPLED
    if recipe.form == "thermal":
        return _BARE if thermal.is_named_thermal(recipe) else _WEAK
    if _is_weak(recipe, values):
        return _WEAK
    if recipe.form != "second order" or _is_superelement(recipe.pattern, values):
        return _STRONG
    force = values.get(recipe.names.get("B") or recipe.names.get("F") or "")
    size = shape_of(values[recipe.names["K"]])
    return _STRONG if size[0] in shape_of(force) and shape_of(values[recipe.names["M"]]) == size else _BARE


def _is_weak(recipe: Recipe, values: dict[str, Any]) -> bool:
    """Tell whether a recipe's variables are more likely to be ordinary parameters than a model.

    Examples are scalars called a, b and c, and any variables called just z, p and k. Such a recipe is
    offered only if the file holds nothing better.
    """
    names = recipe.names
    if recipe.form == "roots" and len(recipe.pattern.role) == 1:
        return True
    sizes = [shape_of(values[names[role]]) for role in "AC" if role in names]
    if recipe.form == "state space" and sizes[0] == (1, 1) and min(sizes[-1], default=0) > 1:
        return True  # An area and a width, say, beside a damping matrix.
    if recipe.form == "state space" and {"C", "D"} <= names.keys() and recipe.pattern.role == "A":
        return False
    numbers = all(shape_of(values[name]) == (1, 1) and is_numeric(values[name]) for name in names.values())
    return numbers or (recipe.form == "state space" and "C" not in names and recipe.pattern.role == "a")


def _cell_recipes(values: dict[str, Any]) -> Iterator[Recipe]:
    """Yield a recipe for each cell whose members have the sizes of A, B, C and perhaps D and E."""
    for name, value in values.items():
        if is_cell(value) and 3 <= value.size <= 5 and all(map(is_numeric, items := value.ravel("F"))):
            n, shapes = items[0].shape[0], [item.shape for item in items]
            if n > 1 and shapes[0] == (n, n) and shapes[1][0] == shapes[2][-1] == n and len(set(shapes)) > 1:
                names = {role: f"{name}{{{at}}}" for at, role in enumerate("ABCDE"[: value.size], 1)}
                note = f"The cell {name} was read as {', '.join(names)}, in that order."
                yield Recipe("state space", Pattern.whole(name), names, (note,))


def _assigned_recipes(
    assigned: dict[str, str], found: list[Recipe], values: dict[str, Any], index: Index
) -> list[Recipe]:
    """Return the recipes for the variables that the user assigned with --matrices, given as {role: variable}.

    If these make a whole model, that is the only recipe. Otherwise they replace those matrices in the recipes
    that were `found` by name.
    """
    for name in assigned.values():
        if not parse_terms(name, values):
            choices = listing(name for name, value in values.items() if is_numeric(value))
            sums = " In a sum, write each coefficient as a number, as in 2.5*NAME." if "*" in name else ""
            raise LsmmError(f"There is no variable {name!r}.{sums} Choose from:{choices}", "matrices")
    amended = [
        x
        for x in found
        if x.form in _FORMS and x.form != "thermal" and assigned.keys() <= _FORMS[x.form][1].keys()
    ]
    if not amended and (names := thermal.assigned_roles(assigned, values)):
        pattern = _pattern_of(names["K"], _FORMS["thermal"][1]["K"], values)
        ports = {role: port for role in "BCF" if (port := index.find(pattern, role))}
        return [Recipe("thermal", pattern, ports | names, assigned=frozenset(names))]
    for form, (required, roles) in _FORMS.items():
        if set(list(roles)[:required]) <= assigned.keys():
            amended = [
                Recipe(form, _pattern_of(assigned[lead := next(iter(roles))], roles[lead], values), {})
            ]
            if not assigned.keys() <= roles.keys():
                amended = []
            break
    if not amended:
        raise LsmmError(
            "These matrices make no model. Name at least A and B, or M and K, or num and den; for a thermal "
            "model, A=-K and E=C.",
            "matrices",
        )
    return [
        replace(recipe, names=recipe.names | assigned, assigned=frozenset(assigned)) for recipe in amended
    ]


def _pattern_of(text: str, words: tuple[str, ...], values: dict[str, Any]) -> Pattern:
    """Split the name of the first variable in the sum `text` into a prefix, one of `words` and a suffix.

    If the name contains none of `words`, it is left whole.
    """
    name = parse_terms(text, values)[0].name
    return next(patterns(name, words), Pattern.whole(name))
