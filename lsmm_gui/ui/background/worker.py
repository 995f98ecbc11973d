"""The background thread, and the order in which it does things."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QThread, QTimer, Signal

from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import Progress

T = TypeVar("T")
_SWITCH_INTERVAL = 2e-5
"""Seconds that the window waits for the GIL before it insists. NumPy lets go of the GIL for moments too short
to take it, and each starts the wait afresh, so a longer interval may never run out."""


class Lane(IntEnum):
    """Kinds of work, the most urgent first. Urgent work interrupts the rest, which starts again later."""

    RELEASE = auto()
    """Closes the session of the previous model, so that the next has its memory."""
    OPEN = auto()
    WEIGHT = auto()
    IMPORT_PREVIEW = auto()
    OVERVIEW = auto()
    MODES = auto()
    FIRST_SETTINGS = auto()
    DRAG = auto()
    REDUCE = auto()
    EXPORT = auto()
    TIDY = auto()
    ZOOM = auto()
    MODE_SHAPE = auto()
    WIREFRAME = auto()
    SHAPE = auto()
    LOCUS = auto()
    MATRICES = auto()
    CHECKS = auto()
    EIGENVALUES = auto()
    ZEROS = auto()
    GAIN = auto()
    TIME = auto()
    THERMAL = auto()
    LOOP = auto()
    GAP = auto()
    PINS = auto()
    FAMILY = auto()


WORK = tuple(lane for lane in Lane if lane not in (Lane.RELEASE, Lane.TIDY))
CANCELLABLE = tuple(lane for lane in WORK if lane != Lane.EXPORT)
"""The lanes that Cancel stops. An export has a button of its own."""
SURVEYS = Lane.OVERVIEW, Lane.MODES, Lane.FIRST_SETTINGS
DETAILS = tuple(lane for lane in Lane if Lane.TIDY < lane < Lane.FAMILY)
"""The lanes that views ask for through `Engine.detail`."""


@dataclass(eq=False)
class Job:
    """A piece of background work. `work` runs in the background thread, and each value that it yields is
    passed to `deliver` in the window's thread."""

    lane: Lane
    work: Callable[[Progress], Iterable[Any]]
    deliver: Callable[[Any], None] = lambda value: None
    fail: Callable[[LsmmError], None] = lambda error: None
    name: str = ""
    """The name of the file that an export writes."""
    started: bool = False
    cancelled: bool = False


class Worker(QThread):
    """Runs jobs one at a time. Nothing that a cancelled job yields or raises is delivered."""

    activity = Signal()
    """A job was added or has ended."""
    reported = Signal(str, object)
    sketched = Signal(object, object)
    _posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.jobs: list[Job] = []
        """The jobs that are neither finished nor cancelled, as the window's thread sees them."""
        self._queue: list[Job] = []
        self._wake = threading.Condition()
        self._stopping = False
        self._posted.connect(self._receive)
        self._collector = QTimer(self, interval=500)
        self._collector.timeout.connect(_collect_garbage)
        self.setStackSize(16 * 2**20)  # LAPACK overflows the small default of macOS.

    def submit(self, job: Job) -> None:
        if self._stopping:
            return
        if not self.isRunning():
            gc.disable()  # A collection in the background could destroy widgets there.
            sys.setswitchinterval(_SWITCH_INTERVAL)
            self._collector.start()
            self.start()
        self.jobs.append(job)
        with self._wake:
            self._queue = sorted([*self._queue, job], key=lambda queued: queued.lane)
            self._wake.notify()
        self.activity.emit()

    def cancel(self, *lanes: Lane, spare_started: bool = False) -> None:
        if not self.busy(*lanes):
            return
        with self._wake:
            for job in self.jobs:
                job.cancelled = job.lane in lanes and not (spare_started and job.started)
            self._queue = [job for job in self._queue if not job.cancelled]
        self.jobs = [job for job in self.jobs if not job.cancelled]
        self.activity.emit()

    def busy(self, *lanes: Lane) -> bool:
        return any(job.lane in lanes for job in self.jobs)

    @property
    def working(self) -> bool:
        """Whether there is work that the user may be waiting for."""
        return self.busy(*WORK)

    def stop(self) -> None:
        """Refuse new work, cancel all but the tidying up, and wait for the thread to end."""
        self.cancel(*WORK)
        with self._wake:
            self._stopping = True
            self._wake.notify()
        self.wait()
        self._collector.stop()
        gc.enable()

    def run(self) -> None:
        while job := self._next():
            self._attempt(job)
            del job  # It may hold the last reference to a large model.

    def _next(self) -> Job | None:
        with self._wake:
            self._wake.wait_for(lambda: self._queue or self._stopping)
            if not self._queue:
                return None
            self._queue[0].started = True
            return self._queue[0]

    def _attempt(self, job: Job) -> None:
        try:
            for value in job.work(_JobProgress(self, job)):
                self.post(job, job.deliver, value)
        except Cancelled:
            return  # If it was only interrupted, it is still in the queue.
        except LsmmError as error:
            self.post(job, job.fail, error)
        except MemoryError:
            self.post(
                job, job.fail, LsmmError("Memory ran out. Close other programs, or use a smaller model.")
            )
        except Exception as error:
            self.post(job, job.fail, LsmmError("An unexpected error stopped this. Try other settings."))
            self._posted.emit(partial(_raise, error))
        with self._wake:
            self._queue = [queued for queued in self._queue if queued is not job]
        self.post(job, self._finish, job)

    def is_current(self, job: Job) -> bool:
        """Tell whether `job` is neither cancelled nor overtaken by a more urgent one."""
        return self._queue[:1] == [job]

    def post(self, job: Job, receiver: Callable[..., Any], *arguments: Any) -> None:
        """Call `receiver` in the window's thread, unless the job is cancelled by then."""
        self._posted.emit(lambda: job.cancelled or receiver(*arguments))

    def _receive(self, call: Callable[[], None]) -> None:
        call()

    def _finish(self, job: Job) -> None:
        self.jobs.remove(job)
        self.activity.emit()


class _JobProgress(Progress):
    def __init__(self, worker: Worker, job: Job) -> None:
        self._worker, self._job = worker, job
        self._last_message, self._last_time = "", 0.0

    def check(self) -> None:
        if not self._worker.is_current(self._job):
            raise Cancelled

    def report(self, message: str, fraction: float | None = None) -> None:
        self.check()
        if message != self._last_message or time.monotonic() > self._last_time + 0.1:
            self._last_message, self._last_time = message, time.monotonic()
            self._worker.post(self._job, self._worker.reported.emit, message, fraction)

    def sketch(self, omega: Any, response: Any) -> None:
        if self._job.lane == Lane.OVERVIEW:
            self._worker.post(self._job, self._worker.sketched.emit, omega, response)

    def isolate(self, function: Callable[..., T], *arguments: Any) -> T:
        from lsmm_gui.processes import run_isolated

        return run_isolated(self, function, *arguments)


def _raise(error: Exception) -> None:
    raise error


def _collect_garbage() -> None:
    """Collect the young objects, and now and then all of them. This runs in the window's thread."""
    young, _, rounds = gc.get_count()
    if young > gc.get_threshold()[0]:
        gc.collect(2 if rounds >= 20 else 1)
