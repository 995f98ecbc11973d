"""Solves on a Dask cluster."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.solve.executor import POLL_SECONDS, Solvable, Task
from lsmm_gui.systems.solve.pencil import Solution

_ATTEMPTS = 3
_FAREWELL_SECONDS = 2.0


class ClusterExecutor:
    """Sends a model's matrices to every worker once, and after that only the points.

    Dask repeats the tasks of a worker that dies. `patience` is how many seconds the scheduler may stay
    silent, or without workers.
    """

    def __init__(self, address: str, patience: float = 10.0) -> None:
        self._address, self._patience = address, patience
        self._client: Any = None
        self._sent: dict[Solvable, str] = {}
        """The name under which the workers hold each model."""

    def run(
        self, pencil: Solvable, tasks: Sequence[Task], progress: Progress
    ) -> Iterator[tuple[int, Solution]]:
        left = dict(enumerate(tasks))
        for _ in range(_ATTEMPTS):
            if left:
                yield from self._attempt(pencil, left, progress)
            if not left:
                return
        raise self._failure("lost its workers repeatedly; they may be short of memory")

    def close(self) -> None:
        client, self._client = self._client, None
        residents, self._sent = self._sent.values(), {}

        def leave() -> None:
            for name in residents:
                client.unregister_worker_plugin(name)
            client.close(timeout=2)

        if client is not None:  # The scheduler may be gone.
            wait([_in_background(leave)], _FAREWELL_SECONDS)

    def _attempt(
        self, pencil: Solvable, left: dict[int, Task], progress: Progress
    ) -> Iterator[tuple[int, Solution]]:
        """Try each task in `left` once. Yield those that succeed, and remove them from `left`."""
        if self._client is None:
            progress.report(f"Connecting to {self._address}")
            self._client = self._ask(self._connect, progress, 2 * self._patience)
        from lsmm_gui.systems.solve import cluster_worker

        client, version = self._client, cluster_worker.code_version()
        self._await_workers(progress)
        if pencil not in self._sent:
            progress.report("Sending the model to the cluster")
            name = self._sent[pencil] = f"lsmm-{uuid.uuid4().hex}"
            try:
                self._ask(lambda: client.register_plugin(cluster_worker.Resident(pencil), name), progress)
            except Cancelled:  # It may have reached only some of the workers.
                self.close()
                raise
        running = {
            position: client.submit(cluster_worker.solve, self._sent[pencil], version, task, pure=False)
            for position, task in left.items()
        }
        heard = time.monotonic()
        while running:  # Dask cancels the futures that are dropped, so an exception leaves none behind.
            for position in [position for position, future in running.items() if future.done()]:
                if (solution := self._collect(running.pop(position), progress)) is not None:
                    del left[position]
                    yield position, solution
            if time.monotonic() > heard + 1:
                self._await_workers(progress)
                heard = time.monotonic()
            progress.check()
            time.sleep(POLL_SECONDS)

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise LsmmError(
                'A scheduler needs Dask. Install it with pip install ".[cluster]" in the checkout.'
            ) from None
        return Client(self._address, timeout=self._patience, set_as_default=False)

    def _collect(self, future: Any, progress: Progress) -> Solution | None:
        """Fetch a finished task's solution, or return None if it was lost with a worker."""
        from distributed import KilledWorker

        def result() -> Solution | None:
            try:
                return future.result(timeout=6 * self._patience)
            except (KilledWorker, CancelledError):
                return None

        return self._ask(result, progress)

    def _await_workers(self, progress: Progress) -> None:
        deadline = time.monotonic() + self._patience
        while not self._ask(self._client.nthreads, progress, self._patience):
            if time.monotonic() > deadline:
                raise self._failure("has no workers")
            time.sleep(4 * POLL_SECONDS)

    def _ask(self, call: Callable[[], Any], progress: Progress, seconds: float = 600.0) -> Any:
        """Make a blocking call to the cluster while staying able to cancel."""
        answer, deadline = _in_background(call), time.monotonic() + seconds
        while not wait([answer], POLL_SECONDS).done:
            progress.check()
            if time.monotonic() > deadline:
                raise self._failure("does not answer")
        try:
            return answer.result()
        except LsmmError:
            raise
        except OSError:
            raise self._failure("does not answer") from None
        except Exception as error:  # Anything can go wrong on another machine.
            raise self._failure(f"failed ({type(error).__name__}: {error})") from error

    def _failure(self, what: str) -> LsmmError:
        self.close()
        return LsmmError(
            f"The cluster at {self._address} {what}. Check the address, and that the scheduler and its "
            "workers have this version of LSMM installed; or leave the scheduler out to compute here."
        )


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Run the call in a daemon thread, so that a silent scheduler cannot keep the program from ending."""
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name="lsmm-cluster", daemon=True).start()
    return future
