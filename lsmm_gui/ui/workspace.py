"""The plots in the middle, and the panels around them."""

from typing import TypeVar

from PySide6.QtCore import QByteArray, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QDockWidget, QFrame, QMainWindow, QSizePolicy, QTabWidget

from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.dialogs.help import TOPICS
from lsmm_gui.ui.panels.goal import GoalPanel
from lsmm_gui.ui.panels.matrices import MatricesPanel
from lsmm_gui.ui.panels.model import ModelPanel
from lsmm_gui.ui.panels.points import PointsPanel
from lsmm_gui.ui.panels.poles import PolesPanel
from lsmm_gui.ui.panels.result import ResultPanel
from lsmm_gui.ui.panels.shape import ShapeTab
from lsmm_gui.ui.panels.signal import TimeTab
from lsmm_gui.ui.panels.superelement import InterfaceForm
from lsmm_gui.ui.panels.thermal_network import ThermalTab
from lsmm_gui.ui.plots.bode.plot import BodePlot
from lsmm_gui.ui.plots.channel_grid import ChannelGrid
from lsmm_gui.ui.plots.chooser import ChannelChooser
from lsmm_gui.ui.plots.family import FamilyPlot
from lsmm_gui.ui.plots.loop import LoopPlot
from lsmm_gui.ui.plots.nyquist import NyquistPlot
from lsmm_gui.ui.plots.passivity import PassivityPlot
from lsmm_gui.ui.plots.plot import Plot
from lsmm_gui.ui.plots.pole_map import PoleMap
from lsmm_gui.ui.plots.smith import SmithChart
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.widgets.basic import describe, label, row, tool_button
from lsmm_gui.ui.widgets.status import Banner
from lsmm_gui.ui.widgets.view import View

Area = Qt.DockWidgetArea
V = TypeVar("V", bound=View)
TABS: dict[str, type[View]] = {
    "Bode": BodePlot,
    "Channels": ChannelGrid,
    "Poles": PoleMap,
    "Time": TimeTab,
    "Nyquist": NyquistPlot,
    "Smith": SmithChart,
    "Passivity": PassivityPlot,
    "Matrices": MatricesPanel,
    "Loop": LoopPlot,
    "Thermal": ThermalTab,
    "Shape": ShapeTab,
}
"""The views in the middle. Each is offered while it `serves`, and the first nine have Ctrl+1 to Ctrl+9."""
PANELS = {
    "model": Area.LeftDockWidgetArea,
    "points": Area.LeftDockWidgetArea,
    "poles": Area.LeftDockWidgetArea,
    "goal": Area.RightDockWidgetArea,
    "family": Area.RightDockWidgetArea,
    "result": Area.RightDockWidgetArea,
}
_WIDTHS = {"points": 39, "family": 35}  # In digits.
_HEIGHTS = {"model": 1, "points": 12, "poles": 28, "goal": 1, "family": 15, "result": 20}  # In lines.


class Workspace(QMainWindow):
    help_wanted = Signal(str)

    def __init__(self, engine: Engine, display: Display, record: str) -> None:
        """Build the tabs and the panels. `record` is an earlier `layout_record` to restore, or empty."""
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.engine, self._document = engine, engine.document
        self._record, self._shown = record, False
        self._withheld = False
        """Whether the panel of points is hidden only because the model has no use for it."""
        shared = engine, display
        self.model, self.points, self.poles = ModelPanel(*shared), PointsPanel(*shared), PolesPanel(*shared)
        self.goal, self.family = GoalPanel(*shared), FamilyPlot(*shared)
        self.result, self.pins = ResultPanel(*shared), self.poles.pins
        self.tabs = QTabWidget()
        describe(self.tabs.tabBar(), "Views")
        self._pages = [kind(*shared) for kind in TABS.values()]
        self.bode, self.pole_map, self.time = self.view(BodePlot), self.view(PoleMap), self.view(TimeTab)
        self.channels, self.nyquist = self.view(ChannelGrid), self.view(NyquistPlot)
        self.smith, self.passivity = self.view(SmithChart), self.view(PassivityPlot)
        self.matrices = self.view(MatricesPanel)
        for page, title in zip(self._pages, TABS, strict=True):
            self.tabs.addTab(page, title)
        self.chooser = ChannelChooser(*shared, lambda: self.current_plot)
        self.tabs.setCornerWidget(self.chooser)
        self.tabs.currentChanged.connect(self.chooser.redraw)
        self.poles.delta.shown.connect(self.show_delta)
        self.channels.enlarged.connect(lambda: self.show_view(BodePlot))
        self.setCentralWidget(self.tabs)
        self.banner = Banner(self.tabs, *shared)
        self.setCorner(Qt.Corner.BottomLeftCorner, Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Area.RightDockWidgetArea)
        self.setTabPosition(Area.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.docks = {name: self._dock(name, getattr(self, name)) for name in PANELS}
        self.goal.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._arrange()
        self._document.changed.connect(self._offer_tabs)

    def _dock(self, name: str, panel: View) -> QDockWidget:
        dock = QDockWidget(TOPICS[name], self)
        dock.setObjectName(name)
        dock.setFeatures(dock.DockWidgetFeature.DockWidgetMovable | dock.DockWidgetFeature.DockWidgetClosable)
        dock.setWidget(panel)
        panel.setContentsMargins(6, 0, 4, 0)
        question, title = tool_button("?", lambda: self.help_wanted.emit(name)), QFrame()
        question.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        question.setProperty("tone", "help")
        describe(question, f"Help on {TOPICS[name]}", "Help (F1)")
        title.setLayout(line := row(label(TOPICS[name], "heading"), None, question))
        line.setContentsMargins(6, 3, 4, 2)
        dock.setTitleBarWidget(title)
        return dock

    def _arrange(self) -> None:
        for name, area in PANELS.items():
            self.removeDockWidget(self.docks[name])
            self.addDockWidget(area, self.docks[name])
            self.docks[name].show()
        if (
            self.screen().availableSize().height() < 44 * self.fontMetrics().height()
        ):  # Too low to stack them.
            for back, front in (("points", "poles"), ("family", "result")):
                self.tabifyDockWidget(self.docks[back], self.docks[front])
                self.docks[front].raise_()

    def reset_layout(self) -> None:
        self._arrange()
        digit, line = self.fontMetrics().horizontalAdvance("0"), self.fontMetrics().height()
        for sizes, unit, orientation in (
            (_WIDTHS, digit, Qt.Orientation.Horizontal),
            (_HEIGHTS, line, Qt.Orientation.Vertical),
        ):
            self.resizeDocks(
                [self.docks[name] for name in sizes], [size * unit for size in sizes.values()], orientation
            )
        self._offer_points()

    def has_tab(self, index: int) -> bool:
        return self.tabs.isTabVisible(index)

    def showEvent(self, event: QShowEvent) -> None:
        """Restore or reset the layout when the workspace is first shown, since only then does it have a
        size."""
        if not self._shown:
            self._shown = True
            if not self.restoreState(QByteArray.fromBase64(self._record.encode())):
                self.reset_layout()
            self._offer_points()

    @property
    def layout_record(self) -> str:
        """The layout in Base64, for the preferences. It includes a panel that is hidden only because the
        open model has no use for it."""
        if self._withheld:
            self.docks["points"].show()
        state = self.saveState()
        self._offer_points()
        return bytes(state.toBase64().data()).decode()

    def view(self, kind: type[V]) -> V:
        """Return the page of `TABS` that has this class."""
        return next(page for page in self._pages if isinstance(page, kind))

    def show_view(self, kind: type[View]) -> None:
        self.show_tab(self._pages.index(self.view(kind)))

    def show_tab(self, index: int) -> None:
        if self.has_tab(index):
            self.tabs.setCurrentIndex(index)
        page = self.tabs.currentWidget()
        (page.canvas if isinstance(page, Plot) else page).setFocus()

    def show_delta(self, wanted: bool) -> None:
        """Show or hide the plot of Δ under the pole map. Showing it brings the map to the front."""
        self.pole_map.show_delta(wanted)
        if wanted and self.has_tab(self.tabs.indexOf(self.pole_map)):
            self.tabs.setCurrentWidget(self.pole_map)

    def show_first_tab(self) -> None:
        """Choose the tab for a model that was just opened: Thermal for an RC network, Time for a record,
        and otherwise the one in front."""
        self._offer_tabs()
        if self._document.kind.in_time or self._document.settings.rc:
            self.show_view(ThermalTab if self._document.settings.rc else TimeTab)
        else:
            self.show_tab(self.tabs.currentIndex())

    def fit_network(self) -> None:
        self.view(ThermalTab).choose_form(self._document.settings.rc or "foster")
        self.show_view(ThermalTab)

    def ask_for_interface(self) -> None:
        """Unfold and focus the field for a superelement's interface. If the nodes can be drawn, also show the
        mode shape, set so that a click adds a node to the interface."""
        self.model.display.unfold("interface")
        self.model.redraw()
        if (shape := self.view(ShapeTab)).serves():
            self.show_view(ShapeTab)
            shape.redraw()
            shape.role.show_value("interface")
            shape.redraw()
        self.model.sections.find(InterfaceForm).interface.setFocus()

    def pin(self) -> None:
        self.docks["poles"].show()
        self.docks["poles"].raise_()
        self.pins.pin()
        self.poles.show_pins()
        self.pins.offer_renaming()

    @property
    def focused_panel(self) -> str | None:
        focus = QApplication.focusWidget()
        if focus and self.pins.isAncestorOf(focus):
            return "pins"
        return next((name for name, dock in self.docks.items() if focus and dock.isAncestorOf(focus)), None)

    @property
    def current_plot(self) -> Plot:
        """The plot in the front tab or, if that tab is not a plot, the plot of error against order."""
        page = self.tabs.currentWidget()
        return page if isinstance(page, Plot) else self.family

    def _offer_points(self) -> None:
        """Hide the panel of points if the model takes none, as a record does. Bring it back for the next
        model that does."""
        dock, serves = self.docks["points"], self._document.kind.takes("points")
        dock.toggleViewAction().setEnabled(serves)
        if not (serves or dock.isHidden()):
            self._withheld = True
            dock.hide()
        elif serves and self._withheld:
            self._withheld = False
            dock.show()

    def _offer_tabs(self) -> None:
        """Show only the tabs that serve the open model."""
        if self._document.dragging:
            return
        self._offer_points()
        serving = [page.serves() for page in self._pages]
        if not serving[self.tabs.currentIndex()]:
            self.tabs.setCurrentWidget(self.bode)
        for index, serves in enumerate(serving):
            if serves != self.has_tab(index):
                self.tabs.setTabVisible(index, serves)
                policy = QSizePolicy.Policy.Preferred if serves else QSizePolicy.Policy.Ignored
                self._pages[index].setSizePolicy(policy, policy)  # A hidden tab must not widen the window.
