"""What the engine has a session do, in the background thread."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Remedy, remedies_of
from lsmm_gui.reduction.objectives import MEAN_SQUARE, PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.overview import Overview, Yardstick

if TYPE_CHECKING:
    from lsmm_gui.reduction.moments.matrices import Matrices
    from lsmm_gui.study.session import Session


def survey(session: Session, subject: Settings, progress: Progress) -> Iterator[Overview]:
    overview = session.overview(subject, progress)
    _ = overview.gain
    yield overview


def _drawable(result: Result) -> Result:
    """With the singular values of its curves, which would otherwise be computed in the window's thread."""
    _ = result.curves.gains
    return result


def draft(
    session: Session, settings: Settings, previous: Result | None, progress: Progress
) -> Iterator[Result]:
    yield _drawable(session.preview(settings, previous, progress))


def refinements(
    session: Session, settings: Settings, previous: Result | None, may_grow: bool, progress: Progress
) -> Iterator[Result]:
    """Drafts, and then the final result."""
    with suppress(LsmmError):  # The full computation has the last word on what is possible.
        yield _drawable(session.preview(settings, previous, progress))
        progress.report("Reducing")
        if previous is None and settings.goal is PEAK and settings.tolerance is None:
            yield _drawable(_h2_meanwhile(session, settings, progress))
    progress.report("Reducing")
    yield _drawable(_final(session, settings, may_grow, progress))


def _final(session: Session, settings: Settings, may_grow: bool, progress: Progress) -> Result:
    """If it `may_grow`, the result is of the order that the user's points and modes need."""
    result = session.reduce(settings, progress)
    if may_grow and (remedy := automatic_remedy(result)):
        progress.report(f"Reducing at order {remedy.applied(settings).order}")
        with suppress(LsmmError):  # The first result then stays, with its warning.
            return session.reduce(remedy.applied(settings), progress)
    return result


def automatic_remedy(result: Result) -> Remedy | None:
    remedies = (remedy for warning in result.warnings for remedy in remedies_of(warning))
    return next((remedy for remedy in remedies if remedy.automatic), None)


def _h2_meanwhile(session: Session, settings: Settings, progress: Progress) -> Result:
    """The H2 model takes a fraction of the time, and serves as a draft of the one of least peak error."""
    result = session.reduce(replace(settings, objective=MEAN_SQUARE.name), progress)
    errors = replace(result.errors, minimised=result.errors.weighted or result.errors.peak_fraction)
    return replace(result, settings=settings, errors=errors, draft=True)


def matrices(result: Result) -> Matrices:
    """The paper's matrices, from a copy: the result would keep them, and they can be far larger than it."""
    return replace(result, fit=replace(result.fit)).matrices


def pinned(wanted: Iterable[Settings], session: Session, progress: Progress) -> dict[Settings, Result]:
    results = {}
    for settings in wanted:
        with suppress(LsmmError):
            results[settings] = _drawable(session.reduce(settings, progress))
    return results


def family(
    session: Session, settings: Settings, result: Result, known: set[int], progress: Progress
) -> Iterator[Result | Yardstick]:
    """What the members are compared with, and then those that are not `known` yet."""
    orders = session.family_orders(result)
    if yardstick := session.yardstick(settings, sorted({*orders, *known}), progress):
        yield yardstick
    yield from session.family(settings, [order for order in orders if order not in known], progress)


def export(
    session: Session,
    settings: Settings | None,
    may_grow: bool,
    known: Result | None,
    write: Callable[[Session, Result, Progress], Any],
    progress: Progress,
) -> Iterator[Any]:
    """What `write` returns for the final result. Without `settings`, the model's first ones are chosen."""
    result = known or _final(session, settings or session.opening_settings(progress), may_grow, progress)
    progress.report("Writing")
    yield write(session, result, progress)


def close(session: Session, progress: Progress) -> list[None]:
    session.close()
    return []
