"""What is computed only when a view asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lsmm_gui.progress import Progress
from lsmm_gui.ui.background.worker import Job, Lane, Worker


@dataclass
class Detail:
    """A value that is computed for a view. Until it is `ready`, `value` is still that of the previous key."""

    key: object
    value: Any = None
    ready: bool = False
    problem: str = ""


class Details:
    """Holds the latest detail of each lane."""

    def __init__(self, worker: Worker, arrived: Callable[[Lane], None]) -> None:
        self._worker, self._arrived = worker, arrived
        self._latest: dict[Lane, Detail] = {}

    def latest(self, lane: Lane) -> Detail:
        return self._latest.get(lane, Detail(None))

    def start(self, lane: Lane, key: object, compute: Callable[[Progress], Any]) -> Detail:
        """Cancel this lane's background job, and start `compute` in its place. Return a `Detail` for `key`,
        which holds the lane's previous value until the new one is ready."""
        detail = self._latest[lane] = Detail(key, self.latest(lane).value)

        def settle(value: Any, problem: str = "") -> None:
            detail.value, detail.problem, detail.ready = value, problem, True
            self._arrived(lane)

        self._worker.cancel(lane)
        self._worker.submit(
            Job(lane, lambda progress: [compute(progress)], settle, lambda error: settle(None, str(error)))
        )
        return detail

    def forget_unfinished(self) -> None:
        """Forget the details that were cancelled, so that they can be asked for again."""
        self._latest = {lane: detail for lane, detail in self._latest.items() if detail.ready}

    def clear(self) -> None:
        self._latest.clear()
