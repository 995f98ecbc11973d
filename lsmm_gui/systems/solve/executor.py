"""Where the solves at different points run."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple, Protocol

from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.solve.pencil import Solution
from lsmm_gui.systems.solve.threads import cores

POLL_SECONDS = 0.005
_FEW_UNKNOWNS, _FEW_BYTES = 200, 2**17  # Such a solve is quicker than handing it to a thread.
_SMALL_BYTES = 2**26  # Factorisations below this are queued without asking how much memory is free.
_BRIEF_BYTES = 2**24  # A factorisation below this size ends soon enough to be waited for.


class Task(NamedTuple):
    """The arguments of `Pencil.solve`."""

    z: complex
    order: int = 0
    depth: int = 0
    channel: Channel | None = None
    refine: bool = False


class Solvable(Protocol):
    """A pencil of first or second order."""

    B: Array

    @property
    def nbytes(self) -> int: ...

    def solve(
        self, z: complex, order: int, depth: int, channel: Channel | None, refine: bool
    ) -> Solution: ...


class Executor(Protocol):
    def run(
        self, pencil: Solvable, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Solution]]:
        """Yield each task's position and solution as it is finished, checking `progress` meanwhile."""

    def close(self) -> None: ...


class ThreadExecutor:
    """Runs solves in threads on this machine's cores, as many at a time as its memory allows."""

    def __init__(self, parallel: bool = True) -> None:
        self._parallel = parallel
        self._pool = ThreadPoolExecutor(cores(), thread_name_prefix="lsmm-solve")
        self._size = 0

    def run(
        self, pencil: Solvable, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Solution]]:
        if not self._parallel or len(pencil.B) <= _FEW_UNKNOWNS or pencil.nbytes <= _FEW_BYTES:
            for position, task in enumerate(tasks):
                progress.check()
                yield position, pencil.solve(*task)
            return
        waiting = list(enumerate(tasks))[::-1]
        running: dict[Future[Solution], int] = {}
        try:
            while waiting or running:
                while waiting and self._has_room(pencil, len(running)):
                    position, task = waiting.pop()
                    running[self._pool.submit(pencil.solve, *task)] = position
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    self._size = max(self._size, future.result().size)
                    yield running.pop(future), future.result()
                progress.check()
        finally:
            for future in running:
                future.cancel()

    def _has_room(self, pencil: Solvable, running: int) -> bool:
        size = max(self._size, pencil.nbytes)
        if not running:
            limits.require_memory(size, "Factorising this model")
            return True
        if size < _SMALL_BYTES:
            return running < 2 * cores()
        return running < cores() and (running + 2) * size < limits.free_memory()

    def close(self) -> None:
        """Stop the threads. Do not wait for a large factorisation, which cannot be interrupted."""
        self._pool.shutdown(wait=0 < self._size < _BRIEF_BYTES, cancel_futures=True)
