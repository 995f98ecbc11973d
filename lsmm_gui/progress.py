"""How long work talks to whoever started it."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Progress:
    """The base class for reporting progress and cancelling. It does nothing, and the window and the
    command line override what they need."""

    def check(self) -> None:
        """Raise `Cancelled` if the work is no longer wanted. Called every few milliseconds."""

    def report(self, message: str, fraction: float | None = None) -> None:
        """Say what is being done, and how much of it is (0 to 1) where that is known."""
        self.check()

    def sketch(self, omega: Any, response: Any) -> None:
        """Offer a provisional response, [frequency, output, input], while a sparse model is explored."""

    def isolate(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a call that cannot be interrupted, or that holds the GIL for long.

        The function, its arguments, its result and its exceptions can be pickled, so the window
        runs it in a process that it can kill.
        """
        return function(*arguments)


SILENT = Progress()
