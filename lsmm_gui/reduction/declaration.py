"""How a field of `Settings` is declared. Its flag, its stored form and its "copy as" follow from that."""

from __future__ import annotations

import hashlib
import os
from dataclasses import Field, dataclass, field, fields, is_dataclass
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.model import is_sparse
from lsmm_gui.systems.weighting import WeightFilter


@dataclass(frozen=True)
class Declaration:
    """What the command line and the checks need to know about one field of `Settings`.

    A setting without `help` has no flag of its own, since `cli/choices` makes it from several.
    """

    help: str = ""
    group: str = ""
    """The heading in `--help`."""
    flag: str = ""
    """The flag is by default the field's name, with hyphens."""
    metavar: str | tuple[str, ...] | None = None
    choices: tuple[str, ...] = ()
    """The words allowed as its value. By default they are those of a `Literal` in its type."""
    subject: bool = False
    """Whether it says which response is reduced, and not how."""
    excludes: str = ""
    """Another setting, which goes back to its default when this one's flag is given."""
    name: str = ""
    default: Any = None
    kinds: tuple[Any, ...] = ()
    """The types that its value may have, besides None and its `choices`."""

    @staticmethod
    def of(entry: Field[Any], hint: Any) -> Declaration:
        kinds, words = alternatives(hint)
        plain: dict[str, Any] = {"flag": "--" + entry.name.replace("_", "-"), "choices": words}
        return Declaration(**{**plain, **entry.metadata}, name=entry.name, default=entry.default, kinds=kinds)

    def check(self, value: object) -> None:
        """Raise `LsmmError` if the value is not of the declared kind."""
        name, choices, kinds = self.name, self.choices, self.kinds
        if value is self.default or (isinstance(value, bool) and bool in kinds):
            return
        if choices and float not in kinds and value not in choices:
            raise LsmmError(f"The {name} {value!r} is unknown. Choose from {', '.join(choices)}.", name)
        if Attachment in kinds and not isinstance(value, Attachment):
            message = f"The {name} has not been read. Load it first, or pass it to lsmm_gui.reduce."
            raise LsmmError(message, name)


def setting(default: Any, help: str = "", group: str = "", **more: Any) -> Any:
    """Declare a field of `Settings`. The keywords in `more` are further fields of `Declaration`."""
    return field(default=default, metadata={"help": help, "group": group, **more})


def alternatives(hint: Any) -> tuple[tuple[Any, ...], tuple[str, ...]]:
    """Split a type annotation into the types that it allows, without None, and its literal words."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    words = tuple(word for x in options if get_origin(x) is Literal for word in get_args(x))
    return tuple(x for x in options if x is not NoneType and get_origin(x) is not Literal), words


@dataclass(frozen=True, eq=False)
class Attachment:
    """A model or an array that a setting holds. It is compared by its content, and saved with the study."""

    source: str
    """The file or the expression that it came from, or empty."""
    content: Any = field(repr=False)
    read_from: tuple[str, ...] = ()
    """The real paths of the files that it was read from."""

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(_content_bytes(self.content)).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Attachment) and (self.source, self.key) == (other.source, other.key)

    def __hash__(self) -> int:
        return hash(self.key)


def attached_files(settings: object) -> set[str]:
    """Return the files that the weight and the attachments of these settings were read from."""
    files: set[str] = set()
    for value in vars(settings).values():
        if isinstance(value, Attachment | WeightFilter):
            # A study of an earlier release has only the source.
            files.update(value.read_from or filter(os.path.isabs, [value.source]))
        if isinstance(value, Attachment):
            files.update(getattr(value.content, "read_from", ()))
    return files


def _content_bytes(value: Any) -> bytes:
    if is_sparse(value):
        matrix = value.tocsc()
        value = matrix.shape, matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    elif is_dataclass(value):
        value = tuple(getattr(value, entry.name) for entry in fields(value) if entry.compare)
    if isinstance(value, np.ndarray):
        return repr(value.shape).encode() + hashlib.sha256(np.ascontiguousarray(value).tobytes()).digest()
    if isinstance(value, tuple):
        return b"(%s)" % b",".join(map(_content_bytes, value))
    return str(value).encode()
