"""The figures of the reduced model, and the warnings."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QScrollArea, QWidget

from lsmm_gui.jobs.loop.figures import gap_figure
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.objectives import ALL_ROUND
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.examples import PAPER_FREQUENCIES, PREFIX
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.panels.figures import Figures
from lsmm_gui.ui.panels.structure import assumed_damping
from lsmm_gui.ui.panels.warnings import Warnings
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.owners import figures_of, maker_job
from lsmm_gui.ui.widgets.basic import Notice, button, column, describe, label, row, set_tone
from lsmm_gui.ui.widgets.sections import Sections
from lsmm_gui.ui.widgets.view import View

SECTIONS: tuple[type[View], ...] = ()
"""Further parts of the panel, each of which appears while it `serves`."""
_LOOP_STABILITY = {
    True: ("loop stable", "good"),
    False: ("loop unstable", "bad"),
    None: ("the loop's stability unknown", ""),
}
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
    """The panel of figures and warnings. The headline and a loop's margins stay in place, and the rest
    scrolls below them."""

    lanes = (Lane.GAP,)

    def __init__(self, engine: Engine, display: Display) -> None:
        super().__init__(engine, display)
        self.headline, self.caption = label(tone="figure"), label(tone="muted", wrap=True)
        self.properties, self.scope, self.notes = label(wrap=True), Notice("scope"), Notice("muted")
        describe(self.headline, "Error", "What the fit makes small.")
        self.margins, self.leading, self.further = Figures(), Figures(), Figures()
        self.warnings, self.sections = Warnings(self), Sections(self, SECTIONS)
        self.fold = button(
            "More figures", self._toggle, "Figures that say less about whether the model does its job."
        )
        self.fold.setProperty("tone", "fold")
        self._unfolded: bool | None = None
        """The user's choice. Until there is one, the figures show if all points are the user's own."""
        self.static, self.why_no_dc = label(), Notice("muted")
        describe(self.static, "Static error", "|W(0) − Ŵ(0)| over |W(0)|: how far off a steady load settles.")
        self._first_line = row(self.headline, self.static)
        top = column(self._first_line, self.caption, self.properties, self.why_no_dc)
        top.setSpacing(0)
        self.page, self._fixed = QWidget(), QWidget()
        self._fixed.setLayout(column(top, self.margins))
        parts = self.scope, self.sections, self.warnings, self.leading, row(self.fold, None), self.further
        self.page.setLayout(column(*parts, self.notes, None))
        self.area = QScrollArea(widgetResizable=True)
        self.area.setFrameShape(QScrollArea.Shape.NoFrame)
        self.area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.area.setWidget(self.page)
        describe(self.area, "Result")
        self.area.setMinimumHeight(3 * self.fontMetrics().height())
        self.setLayout(layout := column(self._fixed, self.area))
        layout.setStretch(1, 1)
        self.warnings.toggled.connect(self._reveal_warning)

    def draw(self) -> None:
        result = self.engine.result
        for part in self._fixed, self.page:
            part.setEnabled(not (result and self.engine.outdated))
        for part in self.static, self.properties, self.margins, self.leading, self.further:
            part.setEnabled(not self.is_provisional)
        figures = figures_of(result) if result else []
        self._show_headline(figures[0] if figures else None)
        main = [figure for figure in figures[1:] if figure.rank < Rank.MINOR]
        static = next((figure for figure in main if figure.name == "static_error"), None)
        self._show_static(_static_text(static) if static else "")
        self.why_no_dc.say(self._why_no_dc(result))
        text, tone = _properties(result) if result else ("", "")
        self.properties.setText(text)
        set_tone(self.properties, tone)
        self.scope.say(self._scope())
        self.sections.offer()
        self.margins.show_figures([figure for figure in main if figure.full], self.display)
        self.leading.show_figures([x for x in main if x is not static and not x.full], self.display)
        unfolded = not self.settings.automatic if self._unfolded is None else self._unfolded
        minor = [figure for figure in figures if figure.rank is Rank.MINOR]
        self.further.show_figures([*minor, *self._gap()] if unfolded and result else [], self.display)
        self.fold.setText("Fewer figures" if unfolded else "More figures")
        self.fold.setVisible(result is not None)
        self.warnings.show_warnings(self._warnings(result))
        notes = (self.engine.overview or self.document.system).notes
        self.notes.say("\n\n".join(notes))
        self._share_room()

    def _show_headline(self, figure: Figure | None) -> None:
        engine = self.engine
        text, caption, tone = "–", "", "figure"
        if figure:
            text = f"{figure.symbol} = {figure.text}" if figure.symbol else figure.text
            text += f", {figure.footnote}" if figure.footnote else ""
            caption = figure.remark if figure.alarm else f"{figure.label}, {figure.remark}".rstrip(", ")
            tone = "alarm" if figure.alarm else "doubt" if figure.footnote else tone
            describe(self.headline, figure.label, figure.help)
        if engine.result and engine.result.draft and (self.is_provisional or tone != "alarm"):
            text = f"{text}?" if tone == "alarm" else text.replace("=", "≈") if "=" in text else f"≈ {text}"
            caption, tone = "provisional: a first look, still being improved", "provisional"
        if engine.lacks_ports:
            wanted = "the interface" if "interface" in self.display.unfolded else engine.wanted_ports
            caption = f"Give {wanted} in the Model panel."
        elif not (figure or engine.problem or engine.paused):
            caption = "The first model is being computed."
        self.headline.setText(text)
        set_tone(self.headline, tone)
        self.caption.setText(self.display.sentence(caption))

    def _gap(self) -> list[Figure]:
        """Return the table row for the ν-gap between the system and the reduced model, or no row if it does
        not apply. It is computed in the background, and only while it is shown."""
        if self.document.kind.in_time or maker_job(self.settings):
            return []
        if not (result := self.engine.final):
            return [gap_figure("…")]
        found = self.engine.detail(
            Lane.GAP, result, lambda session, progress: session.nu_gap(result, progress)
        )
        return [gap_figure(found.value if found.ready else "…")]

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._show_static(self.static.text())
        self._share_room()

    @property
    def _width(self) -> int:
        """The width of the scrolling page, less the room for a scroll bar."""
        return self.area.width() - self.area.verticalScrollBar().sizeHint().width()

    def _share_room(self) -> None:
        """Fix the height of the panel's top part, with the main error and the stability margins, and give the
        remaining height to the warnings."""
        fixed = self._fixed.heightForWidth(self.contentsRect().width())
        self._fixed.setFixedHeight(max(fixed, 0))
        taken = fixed + self.fontMetrics().height() // 2
        taken += self.scope.heightForWidth(self._width) if self.scope.text() else 0
        self.warnings.use_room(self._width, self.height() - taken)

    def _reveal_warning(self) -> None:
        """Scroll just far enough to show all of the warning that is unfolded."""
        for _ in range(4):  # One layout asks for the next, up to the scroll area.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        card, bar = self.warnings.unfolded, self.area.verticalScrollBar()
        top = self.warnings.y() + card.y() if card else 0
        bar.setValue(min(top, top + card.height() - self.area.height()) if card else 0)

    def _show_static(self, text: str) -> None:
        """Show the static error beside the headline, or under it if there is no room."""
        self.static.setText(text)
        fits = self.headline.sizeHint().width() + self.static.sizeHint().width() < self._width
        direction = QBoxLayout.Direction.LeftToRight if fits else QBoxLayout.Direction.TopToBottom
        self._first_line.setDirection(direction)
        self._first_line.setSpacing(0)
        side = Qt.AlignmentFlag.AlignRight if fits else Qt.AlignmentFlag.AlignLeft
        self.static.setAlignment(side | Qt.AlignmentFlag.AlignVCenter)

    def _why_no_dc(self, result: Result | None) -> str:
        """Return the reason why the model was opened without Match DC, or "" once it no longer applies."""
        opening, settings = self.engine.opening, self.settings
        if not (opening and result) or settings.match_dc or settings.subject() != opening.settings.subject():
            return ""
        return opening.note if settings == opening.settings or result.errors.static_error is None else ""

    def _scope(self) -> str:
        """Return the notes that qualify the figures: a raised order, channels that are left out, and
        assumed damping."""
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
        return ((_AS_IN_THE_PAPER,) if as_printed else ()) + result.warnings

    def _toggle(self) -> None:
        self._unfolded = self.further.isHidden()
        self.redraw()


def _properties(result: Result) -> tuple[str, str]:
    """Return a line about the order, stability and passivity, and the tone (its colour) to show it in."""
    if result.form and result.form.summary:
        return result.form.summary, "good"
    if loop := result.loop:
        words, tone = _LOOP_STABILITY[loop.stable]
        return f"Order {result.order}, {words}", tone
    inherited = not result.stable and result.system_stable is False
    stability = "stable" if result.stable else "not stable, like the system" if inherited else "unstable"
    passivity = {True: ", passive", False: ", not passive", None: ""}[result.passive]
    tone = "" if inherited else "good" if result.stable and result.passive is not False else "bad"
    return f"Order {result.order}, {stability}{passivity}", tone


def _static_text(figure: Figure) -> str:
    return "static gain exact" if isinstance(figure.value, str) else f"static error {figure.text}"
