"""Tracking the files that were read, so that no export overwrites one of them.

Every reader reports its file to `note_read`, and `atomic_write` calls `require_not_input` for every file that
is written. Between the two, the paths travel in the `read_from` of the model, the settings and the result.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from lsmm_gui.errors import LsmmError

PathLike: TypeAlias = str | os.PathLike[str]

_OPEN_BLOCKS: ContextVar[tuple[set[str], ...]] = ContextVar("input_files", default=())


@contextmanager
def input_files(known: Iterable[str] = ()) -> Iterator[set[str]]:
    """Collect the real paths of the files that are read inside the block, and forbid writing to them.

    The `known` files were read earlier, and are protected too. Blocks may be nested.
    """
    files = set(known)
    token = _OPEN_BLOCKS.set((*_OPEN_BLOCKS.get(), files))
    try:
        yield files
    finally:
        _OPEN_BLOCKS.reset(token)


def note_read(path: PathLike) -> None:
    """Register a file as an input in every `input_files` block that is open."""
    for files in _OPEN_BLOCKS.get():
        files.add(os.path.realpath(path))


def require_not_input(path: PathLike, updated: Iterable[str] = ()) -> None:
    """Refuse a path that leads to an input file, under whatever name. The `updated` ones may be replaced."""
    for source in sorted(set[str]().union(*_OPEN_BLOCKS.get()).difference(updated)):
        if _is_same_file(path, source):
            is_alias = os.path.basename(path) != os.path.basename(source)
            victim = f"the file {source}" if is_alias else "a file"
            raise LsmmError(
                f"Writing {os.fspath(path)} would destroy {victim} that this study was read from. "
                "Choose another name."
            )


def _is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):  # One of the two does not exist.
        return False
