"""Raising the order when a new point or a kept mode needs more states."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import automatic_remedy
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.orders.affordable import Cost, affording_order

if TYPE_CHECKING:
    from lsmm_gui.study.session import Session

_NOTICEABLY_WORSE = 1.1  # A gesture may raise the error by this factor before the order is raised.


def final_result(session: Session, settings: Settings, before: Settings | None, progress: Progress) -> Result:
    """Reduce with these settings and return the result. Raise the order if it is too low for a point or mode
    that the user has just added, or if the addition makes the errors worse.

    `before` are the settings from before that edit, or None if the order has to stay.
    """
    result = session.reduce(settings, progress)
    if before is None or not automatic_remedy(result.warnings):
        return result

    def reduce(wanted: Settings) -> Result:
        return session.member(wanted, wanted.order, progress) or result

    with suppress(LsmmError):  # The result then stays, with its warning.
        former = session.member(before, before.order, progress) or session.reduce(before, progress)
        plain = reduce(settings)
        if Cost.of(plain, former).is_within(_NOTICEABLY_WORSE) and not automatic_remedy(plain.warnings):
            return plain  # It has no warning, since the order was already raised for earlier points.
        progress.report("Finding the order that this needs")
        if order := affording_order(settings, former, reduce):
            return reduce(replace(settings, order=order))
    return result
