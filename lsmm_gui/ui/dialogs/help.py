"""Short help for each panel, from resources/help."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

from lsmm_gui import __version__
from lsmm_gui.ui.resources import resource
from lsmm_gui.ui.widgets.basic import describe, row

TOPICS = {
    "start": "First steps",
    "model": "Model",
    "points": "Interpolation points",
    "poles": "Poles and Δ",
    "goal": "Goal",
    "family": "Family",
    "result": "Result",
    "loop": "Feedback loops",
    "time": "Signals, records and Zth",
    "pins": "Pinned results",
    "plots": "Plots and matrices",
    "keys": "Numbers and keys",
    "about": "About LSMM",
}


class HelpDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("LSMM help")
        self.topics, self.page = QListWidget(), QTextBrowser()
        describe(self.topics, "Topics")
        describe(self.page, "Help")
        self.topics.addItems(list(TOPICS.values()))
        self.topics.setSpacing(2)
        self.topics.setFixedWidth(self.topics.sizeHintForColumn(0) + 24)
        self.topics.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.topics.currentRowChanged.connect(self._turn_to)
        self.page.document().setDocumentMargin(12)
        self.page.document().setIndentWidth(18)
        self.setLayout(row(self.topics, self.page))
        self.resize(720, 460)

    def show_topic(self, topic: str) -> None:
        self.topics.setCurrentRow(list(TOPICS).index(topic))
        self.show()
        self.raise_()
        self.activateWindow()

    def _turn_to(self, at: int) -> None:
        topic, title = list(TOPICS.items())[at]
        text = resource(f"help/{topic}.md").read_text(encoding="utf-8")
        self.page.setMarkdown(f"## {title}\n\n{text.replace('$version', __version__)}")
