"""The members of a family, computed on all cores.

1. This process starts on the members at once, so a quick family costs nothing extra.
2. When those that are left look like taking longer than a process needs to start, a worker is
   started for each other core. It gets the pickled `reduce`, and then one order at a time.
3. Each process keeps to neighbouring orders, which share their searches.

A member depends on its settings alone, so it does not matter who computes it. Whatever a worker
fails to deliver is computed here.
"""

import pickle
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
import psutil

from lsmm_gui.errors import LsmmError
from lsmm_gui.processes import Process
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import limits
from lsmm_gui.systems.solve.executor import POLL_SECONDS
from lsmm_gui.systems.solve.threads import blas_threads, cores

T = TypeVar("T")
Reduce = Callable[[Settings, Progress], Result]
Member = tuple[Settings, Result | LsmmError]

_START_SECONDS = 1.0  # About what a worker needs to start and import SciPy.


def members(
    reduce: Reduce, wanted: Sequence[Settings], progress: Progress = SILENT, processes: int | None = None
) -> Generator[Member]:
    """Yield each of the `wanted` settings with its result or its refusal, in the order in which they finish.

    The first is begun first. `reduce` must be picklable for other processes to help. `processes` counts this
    one, and is the number of cores by default. The workers end when the iterator ends or is closed.
    """
    pool = _Pool(reduce, wanted, progress, processes or cores())
    try:
        for _ in wanted:
            yield pool.next_member()
    finally:
        pool.close()


class _Pool(Progress):
    """The worker processes. It is also the `Progress` of the members that this process computes, so that
    workers can start during a long one."""

    def __init__(
        self, reduce: Reduce, wanted: Sequence[Settings], progress: Progress, processes: int
    ) -> None:
        self._reduce, self._progress, self._unstarted = reduce, progress, processes - 1
        self._waiting, self._finished = list(wanted), SimpleQueue[Member]()
        self._lock, self._latest_orders = threading.Lock(), dict[object, int]()
        self._workers: list[tuple[Process, threading.Thread]] = []
        self._seconds, self._begun, self._since = 0.0, 0, 0.0
        """This process's own work: the time of its finished members, how many it began, and when last."""

    def next_member(self) -> Member:
        while True:
            self._progress.check()
            if self._finished.empty() and (settings := self._take(self)) is not None:
                self._begun, self._since = self._begun + 1, time.perf_counter()
                member = _member(settings, self._reduce, self)
                self._seconds += time.perf_counter() - self._since
                return member
            with suppress(Empty):
                return self._finished.get(timeout=POLL_SECONDS)

    def check(self) -> None:
        self._progress.check()
        if self._unstarted:
            each = (self._seconds + time.perf_counter() - self._since) / self._begun
            if each * len(self._waiting) > 2 * _START_SECONDS:
                self._start_workers()

    def isolate(self, function: Callable[..., T], *arguments: Any) -> T:
        return self._progress.isolate(function, *arguments)

    def close(self) -> None:
        for process, thread in self._workers:
            process.close()
            thread.join()

    def _take(self, taker: object) -> Settings | None:
        """Take the next settings to reduce off the queue for the worker `taker`, or return None if it is
        empty.

        An order next to the worker's last is preferred, or else the one furthest from the other workers'
        orders.
        """
        with self._lock:
            if not self._waiting:
                return None
            last = self._latest_orders.pop(taker, None)
            others = self._latest_orders.values()
            neighbours = [x for x in self._waiting if last is not None and abs(x.order - last) == 1]
            if neighbours or not others:
                chosen = (neighbours or self._waiting)[0]
            else:
                chosen = max(self._waiting, key=lambda x: min(abs(x.order - other) for other in others))
            self._waiting.remove(chosen)
            self._latest_orders[taker] = chosen.order
            return chosen

    def _start_workers(self) -> None:
        # No worker needs more memory than this process.
        room = limits.free_memory() // psutil.Process().memory_info().rss
        count, self._unstarted = min(self._unstarted, len(self._waiting), room), 0
        with suppress(OSError, pickle.PicklingError, TypeError, AttributeError):
            work = pickle.dumps(self._reduce, pickle.HIGHEST_PROTOCOL) if count else b""
            for _ in range(count):
                process = Process(partial(pickle.loads, work))
                thread = threading.Thread(target=self._feed, args=(process,), daemon=True)
                thread.start()
                self._workers.append((process, thread))

    def _feed(self, process: Process) -> None:
        settings = None
        try:
            list(process.run(_be_ready))  # No order waits for a process that is still starting.
            while (settings := self._take(process)) is not None:
                (member,) = process.run(partial(_member, settings))
                self._finished.put(member)
        except Exception:  # If the fault lies in the member, it is raised when this process computes it.
            if settings is not None:
                with self._lock:
                    self._waiting.append(settings)


def _member(settings: Settings, reduce: Reduce, progress: Progress) -> Member:
    try:
        with blas_threads(1), np.errstate(all="ignore"):
            return settings, reduce(settings, progress)
    except LsmmError as refusal:
        return settings, refusal


def _be_ready(reduce: Reduce, progress: Progress) -> None:
    """Do nothing. The answer shows that the worker has started."""
