"""What the window shows before a model is open."""

import os
from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QBoxLayout, QGridLayout, QPushButton, QWidget

from lsmm_gui.ui.jobs import OFFERS, Starter
from lsmm_gui.ui.opening import Opener
from lsmm_gui.ui.resources import resource
from lsmm_gui.ui.widgets.basic import button, column, label, literal, row


class Welcome(QWidget):
    def __init__(self, recent: list[str], opener: Opener, starter: Starter) -> None:
        super().__init__()
        icon = label()
        icon.setPixmap(QIcon(str(resource("icon.png"))).pixmap(64))
        title = column(
            label("LSMM", "title"), label("Model reduction by least squares moment matching", "muted")
        )
        others = row(
            label("You can also drop a file or a study here, or", "muted"),
            _link("type a transfer function…", opener.type_in),
            None,
        )
        others.setSpacing(0)
        page = column(None, row(icon, " ", title, None), self._jobs(starter), others)
        if recent:
            page.addLayout(_recent_files(recent[:4], opener))
        page.addStretch(1)
        page.setSpacing(20)
        self.setLayout(row(None, page, None))

    def _jobs(self, starter: Starter) -> QGridLayout:
        grid = QGridLayout()
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(14)
        for at, offer in enumerate(OFFERS):
            words = column(label(offer.title, "heading"), label(offer.about, "muted"))
            words.setSpacing(1)
            own = button("Open a file…", partial(starter.with_file, offer), f"Open {offer.file}.")
            example = _link("Example", partial(starter.with_example, offer))
            own.setAccessibleName(f"{offer.title}: open a file")
            example.setAccessibleName(f"{offer.title}: example")
            grid.addLayout(words, at, 0)
            grid.addWidget(own, at, 1)
            grid.addWidget(example, at, 2)
            if at == 0:
                own.setProperty("tone", "primary")
                self.setFocusProxy(own)
        return grid


def _link(text: str, pressed: Callable[[], None], tip: str = "") -> QPushButton:
    link = button(literal(text), pressed, tip)
    link.setProperty("tone", "link")
    return link


def _recent_files(paths: list[str], opener: Opener) -> QBoxLayout:
    links = (_link(os.path.basename(path)[:60], partial(opener.open, path), path) for path in paths)
    files = column(label("Recent", "heading"), *links)
    files.setSpacing(0)
    return files
