"""Protecting the user's files from those that an export adds, such as a C header or a file for each
matrix."""

import re
import shutil
from collections.abc import Callable, Iterable
from itertools import count
from os.path import lexists
from pathlib import Path

from lsmm_gui.files.atomic import atomic_write

_MARK = re.compile(rb"made by LSMM \d")
_HEAD_BYTES = 400


def replacement_warning(companions: Iterable[Path]) -> str:
    """Return a warning that an export will overwrite files that LSMM did not write, or "" if it will not.

    `companions` are the extra files of the export, such as a C header. The warning names their backups too.
    """
    copies = _copies(companions)
    if not copies:
        return ""
    files, kept = (", ".join(path.name for path in side) for side in (copies, copies.values()))
    return (
        f"The export replaces {files}, which LSMM did not write or did not mark as its own. "
        f"The old content is kept in {kept}."
    )


def keep_foreign(companions: list[Path], warn: Callable[[str], object]) -> None:
    """Back up the companion files that exist and that LSMM did not write, after warning of them."""
    if warning := replacement_warning(companions):
        warn(warning)
    for path, copy in _copies(companions).items():
        with atomic_write(copy) as target, path.open("rb") as source:
            shutil.copyfileobj(source, target)


def _copies(companions: Iterable[Path]) -> dict[Path, Path]:
    """Map each companion that LSMM did not write to an unused name for its backup."""
    return {path: _free_name(path) for path in companions if _is_foreign(path)}


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{k}.bak" if k > 1 else f"{path.name}.bak") for k in count(1))
    return next(name for name in names if not lexists(name))


def _is_foreign(path: Path) -> bool:
    """Tell whether a file exists and lacks the mark that LSMM puts at the top of its exports."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return not _MARK.search(file.read(_HEAD_BYTES))
    except OSError:
        return True
