"""What every panel and plot has in common."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.owners import is_used

_LIVE_MILLISECONDS = 50  # How long a live view waits for a drag's result before it draws without it.
_CATCH_UP_MILLISECONDS = 250


class View(QWidget):
    """The base class of panels and plots. It calls `draw` when the study, the result or the display
    changes, but only while it is visible."""

    lanes: tuple[Lane, ...] = ()
    """The lanes of the details that the view asks the engine for. It redraws when one of them arrives."""
    setting = ""
    """The setting that the view is about. The view is hidden in a job that does not use this setting."""
    live = False
    """Whether the view draws each frame of a drag. Other views catch up a few times a second."""

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__()
        self.engine, self.document, self.display = engine, engine.document, display
        self._catch_up = QTimer(self, singleShot=True)
        self._catch_up.timeout.connect(self.redraw)
        self._is_stale = True
        """Whether the view has not yet drawn the open model, and so must redraw before it is shown."""
        self.document.opened.connect(self._turn_stale)
        self.document.changed.connect(self.follow_user)
        display.changed.connect(self.follow_user)
        engine.changed.connect(self.follow_engine)
        engine.detailed.connect(self._detail_arrived)

    @property
    def settings(self) -> Settings:
        return self.document.settings

    @property
    def is_provisional(self) -> bool:
        """Whether the result in view is a draft that the final result will replace. It is False in a drag."""
        result = self.engine.result
        return bool(result and result.draft) and not self.document.dragging

    def serves(self) -> bool:
        """Tell whether the view has anything to show for the open model. If not, its tab or section is
        hidden."""
        return not self.engine.lacks_ports and is_used(self.settings, self.setting)

    def draw(self) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        self._catch_up.stop()
        if self.isVisible() and self.document.is_open:
            self._is_stale = False
            self.draw()

    def follow_user(self) -> None:
        """Redraw after a change by the user: at once, or a little later during a drag or while a model
        opens."""
        if self.document.dragging or self.engine.overview is None:
            self._schedule_redraw()
        else:
            self.redraw()

    def follow_engine(self) -> None:
        """Redraw after a new result: at once for a live view during a drag, and otherwise a little later."""
        if self.live and self.document.dragging:
            self.redraw()
        else:
            self._schedule_redraw()

    def showEvent(self, event: QShowEvent) -> None:
        if self._is_stale:
            self.redraw()
        else:
            self.follow_user()

    def _turn_stale(self) -> None:
        self._is_stale = True

    def _schedule_redraw(self) -> None:
        """Redraw soon, so that several changes in a row are drawn only once."""
        if not self.isVisible():
            return  # It draws when it is shown.
        if not self.document.dragging:
            self._catch_up.start(0)
        elif not self._catch_up.isActive():
            self._catch_up.start(_LIVE_MILLISECONDS if self.live else _CATCH_UP_MILLISECONDS)

    def _detail_arrived(self, lane: Lane) -> None:
        if lane in self.lanes:
            self._schedule_redraw()
