"""The results of the other orders, which fill in while nothing more urgent is being computed."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import Member
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.ui.background import computations
from lsmm_gui.ui.background.worker import Job, Lane, Worker

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session


class Family(QObject):
    changed = Signal()

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker
        self.members: dict[int, Result] = {}
        self.points: dict[int, Member] = {}
        """What is plotted: the figures of the `members`, and those that a study was saved with."""
        self.yardstick: Yardstick | None = None
        self._lowest: Settings | None = None
        """The settings at order 1, which identify the family."""

    def includes(self, settings: Settings) -> bool:
        return self._lowest == settings.at_order(1)

    def forget(self) -> None:
        self.members, self.points, self.yardstick, self._lowest = {}, {}, None, None
        self.changed.emit()

    def extend(self, session: Session, settings: Settings, result: Result, saved: Iterable[Member]) -> None:
        """Add `result` to the family, the models of all orders for these settings, and compute the missing
        orders in the background. If the settings belong to another family, start afresh from the `saved`
        members."""
        if not self.includes(settings):
            self.members, self.yardstick, self._lowest = {}, None, settings.at_order(1)
            self.points = {member.size: member for member in saved}
        self._add(result)
        work = partial(computations.family, session, settings, result, set(self.points))
        self._worker.submit(Job(Lane.FAMILY, work, self._add))

    def _add(self, found: Result | Yardstick) -> None:
        if isinstance(found, Result):
            self.members[found.size], self.points[found.size] = found, Member.of(found)
        else:
            self.yardstick = found
        self.changed.emit()
