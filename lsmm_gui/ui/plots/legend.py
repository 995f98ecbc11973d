"""The line above a plot that names its curves."""

import html
from collections.abc import Iterable

import pyqtgraph as pg
from PySide6.QtWidgets import QGraphicsSceneResizeEvent, QGraphicsTextItem

Entry = tuple[str, str, str]
"""A sign, its colour and a name."""
SOLID, DASHES, DOTS = "━━", "╍╍", "┅┅"

_LONGEST_NAME, _LONGEST_UNBROKEN = 84, 30  # Characters. The second fits on a line of the Family plot.
_SCALES = 1.0, 0.9, 0.8, 0.7, 0.6


class Legend(pg.GraphicsWidget):
    """A line of named signs, which wraps into more lines if it is too long."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self._keeps_height = "", False
        self.item = QGraphicsTextItem(self)
        self.item.setCacheMode(self.CacheMode.DeviceCoordinateCache)
        self._fit()

    def keep_height(self, keep: bool) -> None:
        """Fix the legend's height or free it. While it is fixed, longer text is made smaller, so that the
        plots do not move."""
        if keep != self._keeps_height:
            self._keeps_height = keep
            self._fit()

    def show_entries(self, entries: Iterable[Entry], ink: str) -> None:
        text = "&nbsp;&nbsp; ".join(
            f'<span style="color:{color}">{sign}</span>&nbsp;'
            f'<span style="color:{ink}">{_marked_up(name)}</span>'
            for sign, color, name in entries
        )
        if text != self.text:
            self.text = text
            self.item.setHtml(text)
            self._fit()

    def resizeEvent(self, event: QGraphicsSceneResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        for scale in _SCALES if self._keeps_height else _SCALES[:1]:
            self.item.setScale(scale)
            self.item.setTextWidth(self.width() / scale or -1)
            if scale * self.item.boundingRect().height() <= self.maximumHeight():
                break
        if not self._keeps_height:
            self.setFixedHeight(self.item.boundingRect().height())
        self.item.update()  # Or Qt renews only a part of its cached picture.


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _marked_up(name: str) -> str:
    text = html.escape(shortened(name, _LONGEST_NAME))
    return text if len(name) > _LONGEST_UNBROKEN else text.replace(" ", "&nbsp;")
