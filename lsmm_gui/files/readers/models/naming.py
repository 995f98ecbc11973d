"""Grouping variables by their names, such as A, B, C, or Ad, Bd, Cd, or sys.a, sys.b, sys.c."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

MASS = ("M", "MM", "mass", "mas", "matM", "bcsstm")
STIFFNESS = ("K", "stiffness", "stiff", "stif", "sti", "matK", "bcsstk")
DAMPING = ("damping", "damp", "dmpv", "dmp", "matD", "matC")
"""The words for the matrices of a structure, among them those of Abaqus, Ansys and CalculiX."""
CAPACITY = ("capacity", "capacitance", "heatcap")
CONDUCTIVITY = ("conductivity", "conductance", "conduction")


@dataclass(frozen=True)
class Pattern:
    """A variable's name, split around the part that gives its role.

    For example, `plant.sys_Ad` has the scope `plant.`, the prefix `sys_`, the role `A` and the suffix `d`.
    """

    scope: str
    prefix: str
    role: str
    suffix: str

    @classmethod
    def whole(cls, name: str) -> "Pattern":
        """Make the pattern of a name that contains no known role, by taking its whole last part as the
        role."""
        scope, dot, last = name.rpartition(".")
        return cls(scope + dot, "", last, "")

    @property
    def name(self) -> str:
        return self.spelled(self.role)

    @property
    def bare(self) -> "Pattern":
        """The same pattern without its prefix and suffix."""
        return Pattern(self.scope, "", self.role, "")

    @property
    def says_discrete(self) -> bool:
        """Whether the name suggests discrete time, as Ad and A_zoh do."""
        # In filter2D and A_3d the letter counts dimensions, but A2d is A2 discretised.
        marks = re.sub(r"(?<![\d:])[123]d", "", f"{self.prefix}:{self.suffix}".replace("D", "d"))
        words = re.split(r"[\W_\d]+", marks.lower())
        long = re.search(r"(?i)discr|(\b|_)(disc|sys_?d|dsys)(\b|_)", self.scope + " ".join(words))
        return bool(long or {"d", "z", "dt", "dis", "zoh", "dig"} & set(words))

    def spelled(self, role: str) -> str:
        """Return the name that the variable of another role would have, such as Bd for the pattern of Ad."""
        doubled = self.role in ("AA", "aa", "MM", "mm") and len(role) == 1
        return self.scope + self.prefix + (role * 2 if doubled else role) + self.suffix


def patterns(name: str, roles: Iterable[str]) -> Iterator[Pattern]:
    """Yield every way to split a variable's name into a prefix, one of `roles` and a suffix, in any letter
    case.

    For the role A, `sys_Ad` splits into `sys_`, `A` and `d`. A role must begin a word of the name. A role of
    several letters may instead end a word.
    """
    scope, dot, last = name.rpartition(".")
    for role in roles:
        for found in re.finditer(re.escape(role), last, re.IGNORECASE):
            prefix, suffix = last[: found.start()], last[found.end() :]
            camel = prefix[-1:].islower() and found[0][0].isupper()
            if not prefix[-1:].isalpha() or camel or (len(role) > 1 and not suffix[:1].isalpha()):
                yield Pattern(scope + dot, prefix, found[0], suffix)


class Index:
    """An index of variable names that ignores letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self.spellings: dict[str, list[str]] = {}
        for name in names:
            self.spellings.setdefault(name.lower(), []).append(name)

    def find(self, pattern: Pattern, *roles: str) -> str | None:
        """Return the name of the variable that is spelled like `pattern` but with one of `roles`, or None.

        For example, the pattern of Ad and the role B find Bd. Earlier roles are preferred, and then the
        letter case of the pattern's own role.
        """
        for role in roles:
            found = self.spellings.get(pattern.spelled(role).lower(), [])
            found = [name for name in found if name.startswith(pattern.scope)]
            cases = (role.lower(), role) if pattern.role.islower() else (role, role.lower())
            if found:
                return next((name for name in map(pattern.spelled, cases) if name in found), found[0])
        return None
