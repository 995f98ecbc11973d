"""Turns the document's settings into results, in the background."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import automatic_remedy
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.overview import Overview
from lsmm_gui.study.saved import Study
from lsmm_gui.study.stored_work import StoredWork
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.modes import Modes
from lsmm_gui.ui.background import computations
from lsmm_gui.ui.background.details import Detail, Details
from lsmm_gui.ui.background.family import Family
from lsmm_gui.ui.background.finished import Finished
from lsmm_gui.ui.background.remote import open_session
from lsmm_gui.ui.background.worker import CANCELLABLE, DETAILS, SURVEYS, Job, Lane, Worker
from lsmm_gui.ui.state.channels import Channels
from lsmm_gui.ui.state.document import Document

if TYPE_CHECKING:
    from lsmm_gui.kinds.base import Opening
    from lsmm_gui.study.session import Session


class Engine(QObject):
    """Computes and holds all that is known about the current settings. The views read it and never
    compute."""

    changed = Signal()
    detailed = Signal(object)
    """Emitted with the lane whose detail has arrived."""

    def __init__(self, document: Document, scheduler: str | None = None) -> None:
        super().__init__()
        self.document, self.scheduler = document, scheduler
        self.worker = Worker()
        self.family = Family(self.worker)
        self._session: Session | None = None
        self._forget()
        self._patience = QTimer(self, singleShot=True, interval=300)  # A quick answer needs no dimming.
        self._patience.timeout.connect(self.changed)
        document.opened.connect(self._new_session)
        document.changed.connect(self._follow_edit)
        document.dragged.connect(self._follow)
        self.worker.sketched.connect(self._show_sketch)

    def _forget(self) -> None:
        self.sketch: tuple[Array, Array] | None = None
        self.overview: Overview | None = None
        self.modes: Modes | None = None
        self.opening: Opening | None = None
        self.result: Result | None = None
        self.problem: LsmmError | None = None
        self.paused = False
        """Whether the user has cancelled work that a view is waiting for."""
        self.family.forget()
        self._details = Details(self.worker, self.detailed.emit)
        self._finished = Finished()
        self._work: StoredWork | None = None
        """The study's stored models, from which some of those results may have come."""
        self._asked: tuple[Settings, bool] | None = None
        self._answered: Settings | None = None
        self._subject: Settings | None = None
        """The settings that say which response is reduced. All the fields above belong to that response."""
        self._surveyed = False
        self._modes_of: Settings | None = None
        self._provisional: Study | None = None
        """The study as it was opened, until `choose_first_settings` has amended it."""

    @property
    def session(self) -> Session:
        """The session, which only work in the background thread may use."""
        assert self._session is not None
        return self._session

    @property
    def channels(self) -> Channels:
        return self.document.channels

    @property
    def shape(self) -> tuple[int, int]:
        """How many outputs and inputs are reduced."""
        return self.channels.shape

    @property
    def labels(self) -> Labels:
        """The names and units of the outputs and inputs that are reduced."""
        if self.overview:
            return self.overview.labels
        channels = self.channels
        return channels.labels.restricted(channels.outputs, channels.inputs)

    @property
    def wanted_ports(self) -> str:
        """A phrase for what a model that `lacks_ports` needs, such as "a force and a sensor"."""
        return f"{self.document.kind.an_input} and a sensor"

    @property
    def lacks_ports(self) -> bool:
        """Whether this is a structure that has only its modes until it is given a force and a sensor."""
        return 0 in self.channels.whole

    @property
    def outdated(self) -> bool:
        """Whether the result belongs to earlier settings. It does not count as outdated during a drag, or
        just after an edit."""
        waiting = self._patience.isActive() or self.document.dragging
        return bool(self.problem) or (self._answered != self.document.settings and not waiting)

    @property
    def final(self) -> Result | None:
        """The finished result of the current settings, or None while there is none."""
        current = self.result and not self.result.draft and self._answered == self.document.settings
        return self.result if current else None

    @property
    def family_is_current(self) -> bool:
        return not self.problem and self.family.includes(self.document.settings)

    def problem_with(self, *fields: str) -> LsmmError | None:
        return self.problem if self.problem and self.problem.field in fields else None

    def use_scheduler(self, address: str | None) -> None:
        self.scheduler = address
        if self.document.is_open:
            self._new_session()
            self._follow()

    def choose_first_settings(self) -> None:
        """Find the settings that suit a model that was just opened. Any edit ends the search."""
        self._provisional = study = self.document.study
        kind = self.document.kind
        has_order = kind.in_time or not (kind.is_data or self.lacks_ports)
        work = partial(computations.first_settings, self.session, study.settings if has_order else None)
        self._submit(Lane.FIRST_SETTINGS, work, self._show_opening)

    def _show_opening(self, found: Result | Opening) -> None:
        if not isinstance(found, Result):
            self.opening, self._provisional, self._asked = found, None, None
            self.document.amend(found.settings)
            self._follow()
        elif self.final is None:
            self._show_result(self.document.settings, found)

    def export(
        self,
        name: str,
        write: Callable[[Session, Result, Progress], Any],
        deliver: Callable[[Any], None],
        fail: Callable[[LsmmError], None],
    ) -> None:
        """Run `write` on the final result of the present settings, and `deliver` what it returns.

        Later edits, Cancel and the opening of another model do not affect it. `name` is the file's.
        """
        settings = None if self._provisional is self.document.study else self.document.settings
        known = (self._recall(settings) or self.document.study.stored(settings)) if settings else None
        work = partial(computations.export, self.session, settings, self.document.before_wish, known, write)
        self.worker.submit(Job(Lane.EXPORT, work, deliver, fail, name))

    def cancel(self) -> None:
        self.paused |= self.worker.busy(*SURVEYS, Lane.REDUCE, *DETAILS)
        self.worker.cancel(*CANCELLABLE)
        self._patience.stop()
        self.changed.emit()

    def resume(self) -> None:
        self._asked = None
        self._follow()
        if self._provisional is self.document.study:
            self.choose_first_settings()
        self.changed.emit()

    def close(self) -> None:
        self._patience.stop()
        self._retire_session()
        self.worker.stop()

    def detail(self, lane: Lane, key: object, compute: Callable[[Session, Progress], Any]) -> Detail:
        """Return what `compute` gives for `key`. If that is not known yet, start it in the background, and
        emit `detailed` when it is."""
        latest = self._details.latest(lane)
        if latest.key == key:
            return latest
        if self.paused:
            return Detail(key, latest.value)
        return self._details.start(lane, key, partial(compute, self.session))

    def last(self, lane: Lane) -> Any:
        """Return the latest value that `detail` computed in this lane, even if its key is out of date."""
        return self._details.latest(lane).value

    def matrices(self) -> Detail:
        """Start computing the result's moment-matching matrices (F, G, H, S, L, P, Q, Δ and CΠ) in the
        background, unless they are known. Return the `Detail` that holds them once it is ready."""
        result = self.result
        return self.detail(Lane.MATRICES, result, lambda *_: result and computations.matrices(result))

    def pinned(self) -> dict[Settings, Result]:
        """Start computing the results of the pins (settings that the user has kept for comparison) in the
        background. Return those that are known so far."""
        study = self.document.study
        if not study.pins:
            return {}
        wanted = {pin.settings: study.stored(pin.settings) for pin in study.pins if not pin.earlier}
        return self.detail(Lane.PINS, wanted, partial(computations.pinned, wanted)).value or {}

    def study_to_save(self) -> Study:
        """Return the open study, with the finished models of its settings and pins added. The errors of the
        other orders (the family) are added too, if they are up to date."""
        study, results = self.document.study, dict(self.last(Lane.PINS) or {})
        for settings in (study.settings, *(pin.settings for pin in study.pins)):
            if known := self._recall(settings):
                results[settings] = known
        fresh = {settings: result for settings, result in results.items() if not study.stored(settings)}
        return study.with_work(fresh, self.family.points.values() if self.family_is_current else ())

    def _new_session(self) -> None:
        self.worker.cancel(Lane.WEIGHT, *SURVEYS, Lane.DRAG, Lane.REDUCE, Lane.FAMILY, *DETAILS)
        self._retire_session()
        self._session = open_session(self.document.system, self.scheduler)
        self._forget()
        self.changed.emit()

    def _retire_session(self) -> None:
        if session := self._session:
            self._session = None
            lane = Lane.TIDY if self.worker.busy(Lane.EXPORT) else Lane.RELEASE  # An export still needs it.
            self.worker.submit(Job(lane, partial(computations.close, session)))

    def _follow_edit(self) -> None:
        """Start the computation for the changed settings, unless the user is dragging. In a drag it starts
        later, after the views have been notified, since their many short slots would each take the GIL from
        the background thread."""
        if not self.document.dragging:
            self._follow()

    def _follow(self) -> None:
        settings, dragging = self.document.settings, self.document.dragging
        if (work := self.document.study.work) is not self._work:
            self._work, self._finished, self._asked, self._answered = work, Finished(), None, None
            self.family.forget()
        if self._session is None or self._asked == (settings, dragging):
            return
        if self.paused or (self.problem and not dragging):
            self._surveyed, self._modes_of = False, None
            self._details.forget_unfinished()
        self._asked, self.paused = (settings, dragging), False
        self.worker.cancel(Lane.FIRST_SETTINGS, Lane.REDUCE, Lane.FAMILY)
        # Frames of one drag arrive in order, and cancelling each for the next might never show one.
        self.worker.cancel(Lane.DRAG, spare_started=dragging)
        self._choose_subject(subject := settings.subject())
        if not self.lacks_ports:
            self._survey(subject)
        if not dragging:
            self._find_modes(replace(subject, band=settings.band))
        if self.lacks_ports:
            self.problem = None
            self.changed.emit()
        elif dragging:
            self._compute(Lane.DRAG, partial(computations.draft, self.session, settings, self.result))
        elif known := self._recall(settings):
            self._show_result(settings, known)
        elif stored := self.document.study.stored(settings):
            self._compute(Lane.REDUCE, partial(computations.reopened, self.session, settings, stored))
        else:
            arguments = self.session, settings, self.result, self.document.before_wish
            self._compute(Lane.REDUCE, partial(computations.refinements, *arguments))

    def _compute(self, lane: Lane, work: Callable[[Progress], Iterable[Result]]) -> None:
        self._submit(lane, work, partial(self._show_result, self.document.settings))
        self._patience.start()

    def _recall(self, settings: Settings) -> Result | None:
        members = {} if self.document.study.stored(settings) else self.family.members
        known = self._finished.recall(settings, members)
        return None if known and self.document.before_wish and automatic_remedy(known.warnings) else known

    def _submit(
        self, lane: Lane, work: Callable[[Progress], Iterable[Any]], deliver: Callable[[Any], None]
    ) -> None:
        self.worker.submit(Job(lane, work, deliver, self._show_problem))

    def _choose_subject(self, subject: Settings) -> None:
        """Cancel the jobs and discard the results for the old response if `subject`, the settings that define
        the response to reduce, has changed. The modes stay on show until the new ones come."""
        if subject != self._subject:
            self.worker.cancel(Lane.OVERVIEW, Lane.DRAG, *DETAILS)
            self.sketch = self.overview = self.result = self._answered = None
            self._subject, self._surveyed = subject, False
            self._details.clear()
            self.family.forget()
            self.changed.emit()

    def _survey(self, subject: Settings) -> None:
        """Start computing the full system's response in the background, once for each `subject`. It is a
        separate job, so that edits do not interrupt it."""
        if not self._surveyed:
            self._surveyed = True
            self.worker.cancel(Lane.OVERVIEW)
            self._submit(
                Lane.OVERVIEW, partial(computations.survey, self.session, subject), self._show_overview
            )

    def _find_modes(self, wanted: Settings) -> None:
        if wanted != self._modes_of and not self.document.kind.is_data:
            self._modes_of, session = wanted, self.session
            self.worker.cancel(Lane.MODES)
            self.worker.submit(
                Job(
                    Lane.MODES,
                    lambda progress: [session.modes(wanted, None, progress)],
                    self._show_modes,
                    self._show_problem if self.lacks_ports else lambda _: self._show_modes(None),
                )
            )

    def _show_modes(self, modes: Modes | None) -> None:
        self.modes = modes
        self.changed.emit()

    def _show_sketch(self, omega: Array, response: Array) -> None:
        if self.overview is None:
            self.sketch = omega, response
            self.changed.emit()

    def _show_overview(self, overview: Overview) -> None:
        self.overview, self.sketch = overview, None
        self.changed.emit()

    def _show_problem(self, error: LsmmError) -> None:
        self.worker.cancel(Lane.FIRST_SETTINGS, Lane.REDUCE, Lane.FAMILY)
        self.problem = error
        self.changed.emit()

    def _show_result(self, settings: Settings, result: Result) -> None:
        if not result.draft and self.document.before_wish and result.settings.order > settings.order:
            self._finished.keep(result.settings, result)
            self.document.grow(result.settings)
            return
        self.result, self._answered, self.problem = result, settings, None
        self._patience.stop()
        self.changed.emit()
        if not result.draft:
            self._finished.keep(settings, result)
            self.family.extend(self.session, settings, result, self.document.study.saved_family(settings))
