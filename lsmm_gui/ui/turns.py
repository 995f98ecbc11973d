"""Redrawing in turns, so that the window answers between one view and the next."""

import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer


class Turns(QObject):
    """Makes one call in each round of the event loop, which paints what the last one changed."""

    def __init__(self, background_may_run: threading.Event) -> None:
        """The background is held back meanwhile, since fighting for the GIL slows a repaint severalfold."""
        super().__init__()
        self._background_may_run = background_may_run
        self._waiting: dict[Callable[[], None], None] = {}
        self._timer = QTimer(self, singleShot=True, interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._next)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def request(self, call: Callable[[], None]) -> None:
        self._waiting[call] = None
        self._background_may_run.clear()
        if not self.busy:
            self._timer.start()

    def clear(self) -> None:
        self._waiting.clear()

    def _next(self) -> None:
        if not self._waiting:
            self._background_may_run.set()
            return
        call = next(iter(self._waiting))
        del self._waiting[call]
        try:
            call()
        finally:
            self._timer.start()
