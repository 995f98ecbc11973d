"""What the engine has a session do, in the background thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.study.overview import Overview
from lsmm_gui.ui.background.growth import final_result

if TYPE_CHECKING:
    from lsmm_gui.kinds.base import Opening
    from lsmm_gui.reduction.moments.matrices import Matrices
    from lsmm_gui.study.session import Session


def survey(session: Session, subject: Settings, progress: Progress) -> Iterator[Overview]:
    overview = session.overview(subject, progress)
    _ = overview.gain
    yield overview


def _drawable(result: Result) -> Result:
    """Compute the singular values of a result's curves now, so that the window's thread need not."""
    _ = result.curves.gains, result.curves.gains_between
    return result


def draft(
    session: Session, settings: Settings, previous: Result | None, progress: Progress
) -> Iterator[Result]:
    yield _drawable(session.preview(settings, previous, progress))


def first_settings(
    session: Session, settings: Settings | None, progress: Progress
) -> Iterator[Result | Opening]:
    """Find the settings to open the model with. That may take a whole reduction, so a draft of the given
    `settings` is yielded first."""
    if settings:
        yield from _first_look(session, settings, None, progress)
    yield session.opening(progress)


def refinements(
    session: Session, settings: Settings, previous: Result | None, before: Settings | None, progress: Progress
) -> Iterator[Result]:
    """Reduce the model with `settings`, and yield any quick draft and then the final result.

    `before` are the settings before the user's change. If they are given, `growth.final_result` may raise the
    order.
    """
    if not session.is_fitted(settings):
        yield from _first_look(session, settings, previous, progress)
    yield _drawable(final_result(session, settings, before, progress))


def _first_look(
    session: Session, settings: Settings, previous: Result | None, progress: Progress
) -> Iterator[Result]:
    with suppress(LsmmError):  # The full computation has the last word on what is possible.
        yield from draft(session, settings, previous, progress)
    progress.report("Reducing")


def reopened(
    session: Session, settings: Settings, stored: StoredModel, progress: Progress
) -> Iterator[Result]:
    progress.report("Checking the saved model")
    yield _drawable(session.remeasure(settings, stored, progress))


def matrices(result: Result) -> Matrices:
    """Compute the moment-matching matrices of a result (F, G, H, S, L, P and others) in the paper's notation.

    A copy of the result is used, so that it does not cache them: they can be far larger than it.
    """
    return replace(result, fit=replace(result.fit)).matrices


def pinned(
    wanted: Mapping[Settings, StoredModel | None], session: Session, progress: Progress
) -> dict[Settings, Result]:
    results = {}
    for settings, stored in wanted.items():
        with suppress(LsmmError):
            result = (
                session.remeasure(settings, stored, progress)
                if stored
                else session.reduce(settings, progress)
            )
            results[settings] = _drawable(result)
    return results


def family(
    session: Session, settings: Settings, result: Result, known: set[int], progress: Progress
) -> Iterator[Result | Yardstick]:
    """Yield the data for comparing errors across orders.

    First come the errors of a classical method such as balanced truncation, if there is one. Then comes a
    reduced model for each order that is not `known` yet.
    """
    orders = session.family_orders(result)
    if yardstick := session.yardstick(settings, sorted({*orders, *known}), progress):
        yield yardstick
    yield from session.family(settings, [x for x in orders if x not in known], progress, confirm=False)


def export(
    session: Session,
    settings: Settings | None,
    before: Settings | None,
    known: Result | StoredModel | None,
    write: Callable[[Session, Result, Progress], Any],
    progress: Progress,
) -> Iterator[Any]:
    """Run `write` on the final reduction, and yield what it returns.

    A `known` result is used as it is, and a stored model is measured again. Otherwise the model is reduced
    with `settings`, or by default those that it opens with. `growth.final_result` explains `before`.
    """
    if isinstance(known, StoredModel):
        known = session.remeasure(settings or known.settings, known, progress)
    result = known or final_result(session, settings or session.opening_settings(progress), before, progress)
    progress.report("Writing")
    yield write(session, result, progress)


def close(session: Session, progress: Progress) -> list[None]:
    session.close()
    return []
