"""The figures of the reduced model, and the warnings."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QGridLayout, QLabel, QScrollArea, QWidget

from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.objectives import ALL_ROUND
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.examples import PAPER_FREQUENCIES, PREFIX
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.panels.figures import FURTHER, LEADING, Figure, headline, properties, static_error
from lsmm_gui.ui.panels.loop import GapRow, LoopTable
from lsmm_gui.ui.panels.structure import assumed_damping
from lsmm_gui.ui.panels.warnings import Warnings
from lsmm_gui.ui.state.display import Display, without_flags
from lsmm_gui.ui.widgets.basic import Notice, button, column, describe, label, row, set_tone
from lsmm_gui.ui.widgets.sections import Sections
from lsmm_gui.ui.widgets.view import View

SECTIONS: tuple[type[View], ...] = ()
"""Further parts of the panel, each of which appears while it `serves`."""
_BEST = {
    "points": (),
    "automatic": True,
    "strategy": "optimal",
    "poles": (),
    "delta": (),
    "objective": ALL_ROUND.name,
    "match_dc": True,
}
_AS_IN_THE_PAPER = Advice(
    "These are the paper's settings. Its twelve points cannot see thirty resonances, "
    "so the error between them is large.",
    Remedy("Find the best model", _BEST),
)


class ResultPanel(View):
    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.headline, self.caption = label(tone="figure"), label(tone="muted", wrap=True)
        self.properties, self.scope, self.notes = label(wrap=True), Notice("scope"), Notice("muted")
        describe(self.headline, "Error", "What the fit makes small.")
        self.leading, self.further = Figures(LEADING), Figures(FURTHER)
        self.warnings, self.sections = Warnings(self), Sections(self, SECTIONS)
        self.loop, self.gap = LoopTable(engine, display), GapRow(engine, display)
        self.fold = button(
            "More figures", self._toggle, "The paper's indices, which concern the points alone."
        )
        self.fold.setProperty("tone", "fold")
        self._unfolded: bool | None = None
        """The user's choice. Until there is one, the figures show if all points are the user's own."""
        self.static, self.why_no_dc = label(), Notice("muted")
        describe(self.static, "Static error", "|W(0) − Ŵ(0)| over |W(0)|: how far off a steady load settles.")
        self._first_line = row(self.headline, self.static)
        top = column(self._first_line, self.caption, self.properties, self.why_no_dc)
        top.setSpacing(0)
        self.page, self._above = QWidget(), QWidget()
        self._above.setLayout(column(top, self.scope, self.sections))
        self.page.setLayout(
            column(
                self._above,
                self.warnings,
                self.loop,
                self.leading,
                row(self.fold, None),
                self.further,
                self.gap,
                self.notes,
                None,
            )
        )
        self.area = QScrollArea(widgetResizable=True)
        self.area.setFrameShape(QScrollArea.Shape.NoFrame)
        self.area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.area.setWidget(self.page)
        describe(self.area, "Result")
        self.setLayout(column(self.area))
        self.warnings.toggled.connect(self._reveal_warning)

    def draw(self) -> None:
        result = self.engine.result
        self.page.setEnabled(not (result and self.engine.outdated))
        figure, caption = headline(result, self.document.system) if result else ("–", "")
        if self.engine.lacks_ports:
            caption = f"Give {self.engine.wanted_ports} in the Model panel."
        self.headline.setText(figure)
        set_tone(self.headline, "doubt" if result and not (result.draft or result.confirmed) else "figure")
        has_static = result and not (result.settings.goal.in_loop or result.record)
        self._show_static(static_error(result) if result and has_static else "")
        self.why_no_dc.say(self._why_no_dc(result))
        if result and result.loop and result.loop.stable is False:
            set_tone(self.headline, "alarm")
        self.caption.setText(caption)
        text, tone = properties(result) if result else ("", "")
        self.properties.setText(text)
        set_tone(self.properties, tone)
        self.scope.say(self._scope())
        self.sections.offer()
        unfolded = not self.settings.automatic if self._unfolded is None else self._unfolded
        self.leading.show_figures(result, self.display)
        self.further.show_figures(result if unfolded and result and not result.record else None, self.display)
        self.loop.setVisible(self.loop.serves())
        self.gap.setVisible(bool(result and unfolded))
        self.fold.setText("Fewer figures" if unfolded else "More figures")
        self.fold.setVisible(result is not None and not result.record)  # A record has no points.
        self.warnings.show_warnings(self._warnings(result))
        notes = (self.engine.overview or self.document.system).notes
        self.notes.say(without_flags("\n\n".join(notes)))
        self._share_room()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._show_static(self.static.text())
        self._share_room()

    @property
    def _width(self) -> int:
        """Of the page, with a scroll bar's width to spare."""
        return self.area.width() - self.area.verticalScrollBar().sizeHint().width()

    def _share_room(self) -> None:
        """Give the warnings what is left under the headline."""
        width = self._width
        taken = self._above.heightForWidth(width) + self.fontMetrics().height() // 2
        self.warnings.use_room(width, self.area.height() - taken)

    def _reveal_warning(self) -> None:
        """Scroll just far enough to show all of the warning that is unfolded."""
        for _ in range(4):  # One layout asks for the next, up to the scroll area.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        card, bar = self.warnings.unfolded, self.area.verticalScrollBar()
        top = self.warnings.y() + card.y() if card else 0
        bar.setValue(min(top, top + card.height() - self.area.height()) if card else 0)

    def _show_static(self, text: str) -> None:
        """Beside the headline, or under one that leaves no room."""
        self.static.setText(text)
        fits = self.headline.sizeHint().width() + self.static.sizeHint().width() < self._width
        direction = QBoxLayout.Direction.LeftToRight if fits else QBoxLayout.Direction.TopToBottom
        self._first_line.setDirection(direction)
        self._first_line.setSpacing(0)
        side = Qt.AlignmentFlag.AlignRight if fits else Qt.AlignmentFlag.AlignLeft
        self.static.setAlignment(side | Qt.AlignmentFlag.AlignVCenter)

    def _why_no_dc(self, result: Result | None) -> str:
        """The reason why the model was opened without Match DC, for as long as it holds."""
        opening, settings = self.engine.opening, self.settings
        if not (opening and result) or settings.match_dc or settings.subject() != opening.settings.subject():
            return ""
        return opening.note if settings == opening.settings or result.errors.static_error is None else ""

    def _scope(self) -> str:
        """What the figures do not say by themselves."""
        omission = self.engine.channels.omission
        parts = omission and f"Reduced and exported: {omission}.", assumed_damping(self.settings)
        return " ".join(filter(None, (self.document.growth, *parts)))

    def _warnings(self, result: Result | None) -> tuple[str, ...]:
        if result is None:
            known = self.engine.overview or self.engine.modes
            return known.warnings if known else ()
        settings = result.settings
        as_printed = (
            self.document.system.name == f"{PREFIX}fss"
            and (settings.strategy, settings.automatic) == ("slowest", False)
            and tuple(point.s.imag for point in settings.points) == PAPER_FREQUENCIES
        )
        return (_AS_IN_THE_PAPER,) * as_printed + result.warnings

    def _toggle(self) -> None:
        self._unfolded = self.further.isHidden()
        self.redraw()


class Figures(QWidget):
    """Names and values. A figure that does not apply takes no room."""

    def __init__(self, figures: dict[str, Figure]) -> None:
        super().__init__()
        self._figures = figures
        self.labels: dict[str, tuple[QLabel, QLabel]] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(1, 1)
        for at, (name, figure) in enumerate(figures.items()):
            self.labels[name] = title, value = label(name, "muted"), label(wrap=True)
            value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            value.setAlignment(Qt.AlignmentFlag.AlignRight)
            describe(title, name.strip(), figure.tip)
            grid.addWidget(title, at, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(value, at, 1)

    def show_figures(self, result: Result | None, display: Display) -> None:
        for name, (title, value) in self.labels.items():
            text = self._figures[name].text(result, display) if result else ""
            value.setText(text)
            title.setVisible(bool(text))
            value.setVisible(bool(text))
        self.setVisible(result is not None)
