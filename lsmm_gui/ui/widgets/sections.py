"""Parts of a panel that appear only for some kinds of model."""

from collections.abc import Iterable
from typing import TypeVar

from PySide6.QtWidgets import QVBoxLayout

from lsmm_gui.ui.widgets.view import View

V = TypeVar("V", bound=View)


class Sections(QVBoxLayout):
    """A column of views, each of which is shown while it `serves`. The panel calls `offer` as it draws."""

    def __init__(self, panel: View, kinds: Iterable[type[View]]) -> None:
        super().__init__()
        self.setSpacing(5)
        self._views = [kind(panel.engine, panel.display) for kind in kinds]
        for view in self._views:
            view.hide()
            self.addWidget(view)

    def find(self, kind: type[V]) -> V:
        return next(view for view in self._views if isinstance(view, kind))

    def offer(self) -> None:
        for view in self._views:
            view.setVisible(view.serves())
