"""Writing files atomically: after any interruption, a file has either its old or its new content."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import PathLike as PathLike
from lsmm_gui.files.inputs import require_not_input

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.ENOENT: "Create the folder, or choose another.",
    errno.EACCES: "Choose a file and a folder that you may change, and close programs that have it open.",
}


@contextmanager
def atomic_write(path: PathLike, updated: Iterable[str] = ()) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` when the block ends without an exception.

    A symbolic link is followed, and an existing file keeps its permissions. `OSError` becomes `LsmmError`.
    An input file is refused, unless it is among the `updated` ones.
    """
    require_not_input(path, updated)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device must not be replaced.
            with open(path, "wb") as file:
                yield file
        else:
            with _replacement(Path(os.path.realpath(path))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Choose another name or folder.")
        raise LsmmError(f"Cannot write {os.fspath(path)}: {error.strerror or error}. {remedy}") from error


@contextmanager
def _replacement(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only")
    draft = target.with_name(f".lsmm-{uuid.uuid4().hex[:12]}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # There is no old file, or the file system has no permissions.
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make the renaming survive a power cut, on the systems where a folder can be synchronised."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
