"""Progress on a terminal."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lsmm_gui.progress import SILENT, Progress


class _StatusLine(Progress):
    def __init__(self) -> None:
        self._shown = ""

    def report(self, message: str, fraction: float | None = None) -> None:
        line = message if fraction is None else f"{message} {fraction:.0%}"
        line = line[: shutil.get_terminal_size().columns - 1]
        if line != self._shown:
            print(f"\r{line.ljust(len(self._shown))}\r", end="", file=sys.stderr, flush=True)
            self._shown = line


@contextmanager
def status_line() -> Iterator[Progress]:
    """Show the progress on one line of standard error if that is a terminal, and wipe the line at the end."""
    progress = _StatusLine() if sys.stderr.isatty() else SILENT
    try:
        yield progress
    finally:
        progress.report("")
