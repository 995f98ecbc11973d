"""What a file was found to hold."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems.model import Measured, System


@dataclass(frozen=True)
class Candidate:
    """One model in a file. `name` is the `variable` that selects it."""

    name: str
    system: System | None
    problem: str = ""
    """Why there is no `system`."""
    doubtful: bool = False
    """The reading rests on an assumption, stated in the system's notes, that the user should see first."""
    question: str = ""
    """Set when the reading is a mere guess: what is open, and the flags that settle it."""
    label: str = ""
    """What the file calls it, if that is not its name."""
    plain: bool = False
    """Made of matrices called just A, B and C, which are preferred to their neighbours."""
    options: ReadOptions = field(default_factory=ReadOptions)
    """The reading that was used, as the starting point for a correction."""
    variables: frozenset[str] = frozenset()
    """The loose variables that it is made of."""

    @property
    def description(self) -> str:
        if (system := self.system) is None:
            return self.problem
        from lsmm_gui.kinds.table import kind_of

        size = kind_of(system).extent(system)
        timing = f", sample time {system.sample_time:.6g} s" if system.sample_time else ""
        return f"{size}, {system.inputs} in, {system.outputs} out{timing}" + (
            f" ({self.label})" if self.label else ""
        )


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    numeric: bool
    """Whether `ReadOptions.matrices` can use it."""


@dataclass(frozen=True)
class Contents:
    candidates: tuple[Candidate, ...] = ()
    variables: tuple[Variable, ...] = ()
    """Of a file with named matrices; members of structs have dotted names."""
    columns: tuple[str, ...] = ()
    """The headings of a table of measurements."""
    preview: str = ""
    """The first lines of a text file."""
    problem: str = ""
    """Why there is no candidate."""
    node_list: bool = False
    """Whether the nodes come from a bare list, whose meaning `ReadOptions` can settle."""

    @property
    def usable(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.system is not None]

    @property
    def best(self) -> Candidate | None:
        """The likeliest of the usable candidates."""

        def rank(found: Candidate) -> tuple[bool, ...]:
            return not found.plain, "." in found.name, found.doubtful and isinstance(found.system, Measured)

        return min(self.usable, key=rank, default=None)

    @property
    def ask(self) -> bool:
        """Whether the user should choose or confirm before a model is opened."""
        return len(self.candidates) != 1 or self.best is None or self.best.doubtful


def attempt(name: str, build: Callable[[], Candidate | System]) -> Candidate:
    """The candidate that `build` makes or, if it raises `LsmmError`, one that says why not."""
    try:
        with np.errstate(all="ignore"):
            built = build()
    except LsmmError as error:
        return Candidate(name, None, str(error))
    return replace(built, name=name) if isinstance(built, Candidate) else Candidate(name, built)


def noted(system: System, *notes: str) -> System:
    return relabelled(system, notes=(*system.notes, *notes))


def annotated(contents: Contents, *notes: str) -> Contents:
    """With these notes on every model."""
    changed = (replace(x, system=noted(x.system, *notes)) if x.system else x for x in contents.candidates)
    return replace(contents, candidates=tuple(changed)) if notes else contents


def left_out(what: str, names: Iterable[str], most: int = 8) -> list[str]:
    """The note for parts of a file that are knowingly skipped, or none if there are no `names`."""
    shown = [_printable(name, 60) for name in dict.fromkeys(names)]
    shown[most:] = [f"and {len(shown) - most:,} more"] * (len(shown) > most)
    return [f"{what} were left out: {', '.join(shown)}."] * bool(shown)


def relabelled(system: System, **labels: Any) -> System:
    """With another name or other notes. Unlike `replace`, this does not copy and check the matrices."""
    twin = copy(system)
    vars(twin).update(labels)
    return twin


def listing(items: Iterable[str], most: int = 40) -> str:
    """Indented lines for a message. Names come from the file, so they are cut short and made printable."""
    lines = [_printable(item, 200) for item in islice(items, most + 1)]
    lines[most:] = ["…"] * (len(lines) > most)
    return "".join(f"\n  {line}" for line in lines)


def _printable(text: str, length: int) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:length])
