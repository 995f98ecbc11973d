"""Which variables belong together, as their names tell: A, B, C, or Ad, Bd, Cd, or sys.a, sys.b, sys.c."""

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
    """A name with the part that tells its role cut out: `plant.` `sys_` A `d`."""

    scope: str
    prefix: str
    role: str
    suffix: str

    @classmethod
    def whole(cls, name: str) -> "Pattern":
        """For a name that tells no role."""
        scope, dot, last = name.rpartition(".")
        return cls(scope + dot, "", last, "")

    @property
    def name(self) -> str:
        return self.spelled(self.role)

    @property
    def bare(self) -> "Pattern":
        return Pattern(self.scope, "", self.role, "")

    @property
    def says_discrete(self) -> bool:
        # In filter2D and A_3d the letter counts dimensions, but A2d is A2 discretised.
        marks = re.sub(r"(?<![\d:])[123]d", "", f"{self.prefix}:{self.suffix}".replace("D", "d"))
        words = re.split(r"[\W_\d]+", marks.lower())
        long = re.search(r"(?i)discr|(\b|_)(disc|sys_?d|dsys)(\b|_)", self.scope + " ".join(words))
        return bool(long or {"d", "z", "dt", "dis", "zoh", "dig"} & set(words))

    def spelled(self, role: str) -> str:
        doubled = self.role in ("AA", "aa", "MM", "mm") and len(role) == 1
        return self.scope + self.prefix + role * (1 + doubled) + self.suffix


def patterns(name: str, roles: Iterable[str]) -> Iterator[Pattern]:
    """Each way to see one of `roles` in a name: at its start or end, or set off from what precedes it."""
    scope, dot, last = name.rpartition(".")
    for role in roles:
        for found in re.finditer(re.escape(role), last, re.IGNORECASE):
            prefix, suffix = last[: found.start()], last[found.end() :]
            camel = prefix[-1:].islower() and found[0][0].isupper()
            if not prefix[-1:].isalpha() or camel or (len(role) > 1 and not suffix[:1].isalpha()):
                yield Pattern(scope + dot, prefix, found[0], suffix)


class Index:
    """Looks names up in any letter case, preferring the case of the pattern's own role."""

    def __init__(self, names: Iterable[str]) -> None:
        self.spellings: dict[str, list[str]] = {}
        for name in names:
            self.spellings.setdefault(name.lower(), []).append(name)

    def find(self, pattern: Pattern, *roles: str) -> str | None:
        for role in roles:
            found = self.spellings.get(pattern.spelled(role).lower(), [])
            found = [name for name in found if name.startswith(pattern.scope)]
            cases = (role.lower(), role) if pattern.role.islower() else (role, role.lower())
            if found:
                return next((name for name in map(pattern.spelled, cases) if name in found), found[0])
        return None
