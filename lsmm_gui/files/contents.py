"""The result of reading a file: the candidate models in it, and helpers for their notes."""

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
    """The reason why `system` is None, if it is."""
    doubtful: bool = False
    """Whether the reading rests on an assumption that the user should see first. The system's notes state
    it."""
    question: str = ""
    """If the reading is only a guess, a message that says what is unknown and which flags settle it."""
    label: str = ""
    """What the file calls it, if that is not its name."""
    plain: bool = False
    """Whether it is the file's default model, such as the one whose matrices are called just A, B and C."""
    options: ReadOptions = field(default_factory=ReadOptions)
    """The options with which it was read, as the starting point for a correction."""
    variables: frozenset[str] = frozenset()
    """The names of the variables that it was built from. A model object has none."""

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
    """The variables of a file that has any. Members of structs have dotted names."""
    columns: tuple[str, ...] = ()
    """The headings of a table of measurements."""
    preview: str = ""
    """The first lines of a text file."""
    problem: str = ""
    """The reason why there is no candidate, if there is none."""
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
    """Call `build` and return its result as a candidate called `name`.

    If it raises `LsmmError`, the candidate has no system and holds the message instead.
    """
    try:
        with np.errstate(all="ignore"):
            built = build()
    except LsmmError as error:
        return Candidate(name, None, str(error))
    return replace(built, name=name) if isinstance(built, Candidate) else Candidate(name, built)


def noted(system: System, *notes: str) -> System:
    """Return a copy of the system with these notes added."""
    return relabelled(system, notes=(*system.notes, *notes))


def annotated(contents: Contents, *notes: str) -> Contents:
    """Return the contents with these notes added to every model."""
    changed = (replace(x, system=noted(x.system, *notes)) if x.system else x for x in contents.candidates)
    return replace(contents, candidates=tuple(changed)) if notes else contents


def left_out(what: str, names: Iterable[str], most: int = 8) -> list[str]:
    """Return a list with one note that the parts in `names` were skipped, or an empty list if there are none.

    `what` is the subject of the sentence, such as "Other columns".
    """
    shown = [_printable(name, 60) for name in dict.fromkeys(names)]
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most:,} more"]
    return [f"{what} were left out: {', '.join(shown)}."] if shown else []


def relabelled(system: System, **labels: Any) -> System:
    """Return a shallow copy of a system with descriptive fields, such as its name or notes, replaced.

    Unlike `dataclasses.replace`, this does not copy and check the matrices.
    """
    twin = copy(system)
    vars(twin).update(labels)
    return twin


def listing(items: Iterable[str], most: int = 40) -> str:
    """Format items as indented lines for a message. They come from a file, so they are cut and made
    printable."""
    lines = [_printable(item, 200) for item in islice(items, most + 1)]
    if len(lines) > most:
        lines[most:] = ["…"]
    return "".join(f"\n  {line}" for line in lines)


def _printable(text: str, length: int) -> str:
    return "".join(character if character.isprintable() else "?" for character in text[:length])
