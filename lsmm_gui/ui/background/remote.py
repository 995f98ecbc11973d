"""The session of a large sparse model, in a process of its own.

Its factorisations hold the GIL for a long time, cannot be interrupted, and may use up the memory. Kept
apart, they can neither stall the window nor take it down.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from lsmm_gui.processes import Process
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.systems.model import StateSpace, System

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session

LARGE = 20_000
"""A model with at least this many states gets its own process."""


def open_session(system: System, scheduler: str | None) -> Session:
    from lsmm_gui.study.session import Session

    if isinstance(system, StateSpace) and system.states >= LARGE:
        return cast(Session, RemoteSession(system, scheduler))
    return Session(system, scheduler)


class RemoteSession:
    """A proxy that runs the methods of `Session` in another process. The process starts with the first
    call, and again if it has died."""

    def __init__(self, system: System, scheduler: str | None) -> None:
        from lsmm_gui.study.session import Session

        self._make = partial(Session, system, scheduler)
        self._process: Process | None = None

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.close()

    def family(self, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        yield from self._values("family", *arguments, **keywords)

    def _call(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        (value,) = self._values(method, *arguments, **keywords)
        return value

    def _values(self, method: str, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        """Call the session's `method` in the child process, starting one if none is alive, and iterate over
        its values. A `Progress` among the arguments is not sent, but receives the child's reports."""
        if self._process is None or not self._process.is_alive:
            self.close()
            self._process = Process(self._make)
        progress = next((x for x in arguments if isinstance(x, Progress)), SILENT)
        sent = [SILENT if x is progress else x for x in arguments]
        return self._process.run(partial(_invoke, method, sent, keywords), progress)


def _invoke(
    method: str, arguments: list[Any], keywords: dict[str, Any], session: Session, progress: Progress
) -> Any:
    return getattr(session, method)(
        *(progress if isinstance(x, Progress) else x for x in arguments), **keywords
    )
