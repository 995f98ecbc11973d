"""Which variable plays which role in a model, and a record of all that is assumed in fetching them."""

from dataclasses import dataclass, field
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.models.naming import Index, Pattern
from lsmm_gui.files.readers.variables.workspace import (
    describe,
    is_empty,
    is_numeric,
    shape_of,
)
from lsmm_gui.files.terms import Term, parse_terms, spell_terms
from lsmm_gui.systems.arrays import Matrix


@dataclass(frozen=True)
class Recipe:
    """The variables that make one model, before it is built: its form, and the variable for each role.

    A role is a part of the model, such as A, K or the numerator.
    """

    form: str
    pattern: Pattern
    names: dict[str, str]
    """For each role, the name of a variable or a sum of variables."""
    notes: tuple[str, ...] = ()
    assigned: frozenset[str] = frozenset()
    """The roles that the user assigned. LSMM never overrides them."""
    terms: dict[str, list[str]] = field(default_factory=dict)
    """For each role that is a sum with unknown coefficients, the variables in that sum."""

    @property
    def name(self) -> str:
        return self.pattern.name

    @property
    def plain(self) -> bool:
        """Whether this is a state-space model whose matrices are simply called A, B and so on."""
        return self.form == "state space" and self.name in ("A", "a")


class Parts:
    """Access to the variables of a recipe while its model is built, and the notes on what was assumed.

    `names` starts as the recipe's roles, and changes as roles are reassigned or dropped.
    """

    def __init__(self, recipe: Recipe, values: dict[str, Any], index: Index, options: ReadOptions) -> None:
        self.recipe, self.values, self.index, self.options = recipe, values, index, options
        self.pattern, self.names = recipe.pattern, dict(recipe.names)
        self.notes, self.doubtful = list(recipe.notes), bool(recipe.notes)
        self.others: set[str] = set()
        """The variables used that have no role, such as the sample time."""

    def find_related(self, *names: str) -> str | None:
        """Return the name of a variable that goes with the model, such as its labels, and count it as used.

        It has one of `names`, preferably with the prefix and suffix of the model's matrices.
        """
        found = self.index.find(self.pattern, *names) or self.index.find(self.pattern.bare, *names)
        self.others.add(found or "")
        return found

    def doubt(self, note: str) -> None:
        """Add a note, and mark the reading as doubtful."""
        self.notes.append(note)
        self.doubtful = True

    def terms(self, role: str) -> list[Term]:
        return parse_terms(self.names[role], self.values)

    def value(self, role: str) -> Any:
        """Return the value of the variable that serves as `role`, such as A or K. A sum of variables is
        evaluated."""
        if (name := self.names[role]) in self.values:
            return self.values[name]
        matrices = [(x.coefficient, self.numeric(x.name), x.transposed) for x in self.terms(role)]
        first, *rest = (factor * (x.T if transposed else x) for factor, x, transposed in matrices)
        if any(x.shape != first.shape for x in rest if not is_empty(x)):
            raise LsmmError(
                f"The terms of {role} differ in size. Add up only matrices of one size.", "matrices"
            )
        return sum((x for x in rest if not is_empty(x)), first)

    def numeric(self, name: str) -> Matrix:
        """Return the variable of this name, and refuse it if it does not hold numbers."""
        if not is_numeric(value := self.values[name]):
            raise LsmmError(f"{name} does not hold numbers ({describe(value)}). Give it as a numeric matrix.")
        return value

    def matrix(self, role: str) -> Matrix:
        """Return the matrix of a role, or None if the role is missing or is optional and empty."""
        if role not in self.names:
            return None
        self.numeric(self.terms(role)[0].name)
        return None if is_empty(value := self.value(role)) and role not in ("A", "B", "C", "K") else value

    def port(self, role: str, n: int) -> Matrix:
        """Return the input or output matrix for `n` states, transposed if it is a vector stored the wrong
        way."""
        matrix, wrong = self.matrix(role), (1, n) if role == "B" else (n, 1)
        if matrix is not None and matrix.shape == wrong and n > 1:
            self.notes.append(f"{self.names[role]} is {wrong[0]}×{wrong[1]}; its transpose was used.")
            return matrix.T
        return matrix

    def output(self, B: Matrix, n: int) -> Matrix:
        """Return the model's output matrix C, for `n` states.

        If it has none of its own, use a variable called just C in the same struct, or else Bᵀ, and note that
        guess.
        """
        shared = self.index.find(self.pattern.bare, "C")
        may_share = "C" not in self.names and self.recipe.form == "state space" and not self.recipe.assigned
        if may_share and shared and shape_of(self.values[shared])[1:] == (n,):
            found = {"C": shared, "D": self.names.get("D") or self.index.find(self.pattern.bare, "D")}
            self.names |= {role: name for role, name in found.items() if name}
            self.doubt(f"{self.recipe.name} has no output matrix of its own, so {shared} was used.")
        if "C" in self.names and shape_of(self.value("C")) != (0, 0):
            return self.port("C", n)
        self.doubt("There is no output matrix C, so C = Bᵀ was taken. Name another with --matrices C=NAME.")
        self.names["C"] = spell_terms(x._replace(transposed=not x.transposed) for x in self.terms("B"))
        return B.T
