"""The study that is open, and its history."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Pin, Study, Viewpoint
from lsmm_gui.systems.model import System
from lsmm_gui.ui.state.channels import Channels
from lsmm_gui.ui.state.edits import new_wish
from lsmm_gui.ui.state.owners import is_used, kind_of

if TYPE_CHECKING:
    from lsmm_gui.kinds.base import Kind

UNDO_STEPS = 500


class Document(QObject):
    """The open study and its history. Every edit makes a new `Study`, so undo is a stack of them."""

    opened = Signal()
    """Emitted when the system changes: a model was opened or replaced, or a replacement was undone."""
    changed = Signal()
    dragged = Signal()
    """Emitted after `changed`, when it was a drag that changed the settings."""
    announced = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.is_open = False
        self.study: Study
        self.path: str | None = None
        """Where the study is saved."""
        self.past: deque[tuple[str, Study]] = deque(maxlen=UNDO_STEPS)
        self.future: deque[tuple[str, Study]] = deque()
        self._saved: Study | None = None
        self._before_drag: Study | None = None
        self._channels: tuple[Study, Channels] | None = None
        self._wish: tuple[Settings, Settings] | None = None
        """The settings before and after the latest step, if it asked for a new point or a mode."""

    @property
    def system(self) -> System:
        return self.study.system

    @property
    def kind(self) -> Kind:
        return kind_of(self.system)

    @property
    def settings(self) -> Settings:
        return self.study.settings

    def takes(self, field: str) -> bool:
        """Tell whether this setting applies to the kind of model and to the jobs, and so gets a control."""
        return self.kind.takes(field) and is_used(self.settings, field)

    @property
    def channels(self) -> Channels:
        """The inputs and outputs to choose from, and those chosen. They are cached, since every view asks
        for them in every frame of a drag."""
        study = self._before_drag or self.study
        if self._channels is None or self._channels[0] is not study:
            self._channels = study, Channels.of(study.system, study.settings)
        return self._channels[1]

    @property
    def sample_time(self) -> float:
        """The reduced model's sample time, or 0 for continuous time. It decides whether poles are given in
        s or z."""
        return self.settings.discretise or self.system.sample_time

    @property
    def modified(self) -> bool:
        return self.is_open and self.study != self._saved

    @property
    def dragging(self) -> bool:
        return self._before_drag is not None

    @property
    def before_wish(self) -> Settings | None:
        """The settings from before the latest edit, if that added a point or a locked pole for which the
        order may still be raised. Otherwise None."""
        is_open = self._wish and self._wish[1] == self.settings and not self.dragging
        return self._wish[0] if self._wish and is_open else None

    @property
    def growth(self) -> str:
        """A sentence for the user if the latest step raised the order for a point or a mode, and otherwise
        ""."""
        before, now = self.past[-1][1].settings if self.past else self.settings, self.settings
        if now.order <= before.order or not (wish := new_wish(before, now)) or self.dragging:
            return ""
        return f"The order was raised from {before.order} to {now.order} to make room for {wish}."

    def open(self, study: Study, path: str | None = None, modified: bool = False) -> None:
        self.is_open, self.study, self.path = True, study, path
        self._saved, self._before_drag = None if modified else study, None
        self._wish = None
        self.past.clear()
        self.future.clear()
        self.opened.emit()
        self.changed.emit()

    def amend(self, settings: Settings) -> None:
        """Correct the settings that the model was opened with, as if they had been so from the start."""
        if settings == self.settings:
            return
        untouched, self.study = not (self.modified or self.path), replace(self.study, settings=settings)
        self._saved = self.study if untouched else self._saved
        self.changed.emit()

    def grow(self, settings: Settings) -> None:
        """Adopt these settings, whose order was raised automatically, and tell the user. The change joins the
        latest step of undo."""
        self.study, self._wish = replace(self.study, settings=settings), None
        self.changed.emit()
        self.announced.emit(self.growth)

    def mark_saved(self, path: str) -> None:
        self._saved, self.path = self.study, path
        self.changed.emit()

    def edit(self, name: str, settings: Settings, may_grow: bool = True) -> None:
        """Make one step of undo, called `name` in the menu. If it `may_grow`, the order rises where a new
        point or a locked pole needs that."""
        self._commit(name, replace(self.study, settings=settings), may_grow)

    def refit(self) -> None:
        """Drop the reduced models that were saved with the study, so that they are fitted afresh."""
        self._commit("Fit afresh", replace(self.study, work=None))

    def set_pins(self, name: str, pins: tuple[Pin, ...]) -> None:
        self._commit(name, replace(self.study, pins=pins))

    def replace_model(self, name: str, study: Study, view: Viewpoint) -> None:
        """Replace the study by one of another system, as one step of undo. Both keep the plot settings in
        `view`."""
        self.past.append((name, replace(self._before_drag or self.study, view=view)))
        self.future.clear()
        self.study, self._before_drag, self._wish = replace(study, view=view), None, None
        self.opened.emit()
        self.changed.emit()

    def drag(self, settings: Settings) -> None:
        """Apply settings in the middle of a mouse drag, without a step of undo. `drop` then records the whole
        drag as one step."""
        if settings != self.settings:
            self._before_drag = self._before_drag or self.study
            self.study = replace(self.study, settings=settings)
            self.changed.emit()
            self.dragged.emit()

    def drop(self, name: str) -> None:
        if self.dragging:
            self._commit(name, self.study)

    def abandon_drag(self) -> None:
        if self._before_drag:
            self._commit("", self._before_drag)

    def undo(self) -> None:
        self._travel(self.past, self.future)

    def redo(self) -> None:
        self._travel(self.future, self.past)

    def _commit(self, name: str, study: Study, may_grow: bool = True) -> None:
        before = self._before_drag or self.study
        if study != before:
            self.past.append((name, before))
            self.future.clear()
        if study.settings != before.settings:
            is_pin = any(pin.settings == study.settings for pin in study.pins)
            is_wish = may_grow and new_wish(before.settings, study.settings) and not is_pin
            self._wish = (before.settings, study.settings) if is_wish else None
        self.study, self._before_drag = study, None
        self.changed.emit()

    def _travel(self, source: deque[tuple[str, Study]], target: deque[tuple[str, Study]]) -> None:
        if source and not self.dragging:
            name, study = source.pop()
            target.append((name, self.study))
            is_other_system, self.study = study.system is not self.system, study
            if is_other_system:
                self.opened.emit()
            self.changed.emit()
