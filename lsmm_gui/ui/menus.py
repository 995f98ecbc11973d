"""The menus and the tool bar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QSizePolicy, QToolButton, QWidget

from lsmm_gui.systems.examples import EXAMPLES, PREFIX
from lsmm_gui.ui.dialogs.help import TOPICS
from lsmm_gui.ui.exporting import Exporter
from lsmm_gui.ui.jobs import OFFERS, Starter
from lsmm_gui.ui.opening import Opener
from lsmm_gui.ui.state.display import Display
from lsmm_gui.ui.state.document import Document
from lsmm_gui.ui.state.preferences import Preferences
from lsmm_gui.ui.widgets.basic import action, literal, tooltip
from lsmm_gui.ui.workspace import TABS, Workspace

Key = QKeySequence.StandardKey
Options = Mapping[Any, tuple[str, str]]
"""{value: (text in the menu, text in the tool bar or nothing)}"""

_SWITCHES: dict[str, Options] = {
    "hertz": {False: ("Frequency in &rad/s", "rad/s"), True: ("Frequency in &Hz", "Hz")},
    "decibels": {True: ("Gain in &dB", "dB"), False: ("&Absolute gain", "Absolute gain")},
    "relative": {True: ("Re&lative error", "Relative error"), False: ("Abs&olute error", "Absolute error")},
    "linear": {False: ("Lo&garithmic frequency", ""), True: ("L&inear frequency", "")},
}
"""The choices of `Display` that the View menu offers."""
_THEMES: Options = {"system": ("As the &system", ""), "light": ("&Light", ""), "dark": ("&Dark", "")}


@dataclass(frozen=True)
class Commands:
    """All that the menus act on."""

    document: Document
    display: Display
    preferences: Preferences
    opener: Opener
    exporter: Exporter
    starter: Starter
    workspace: Callable[[], Workspace]
    """Returns the workspace, which is built later than the menus."""
    cancel: Callable[[], None]
    choose_theme: Callable[[str], None]
    choose_scheduler: Callable[[], None]
    show_help: Callable[..., None]


class Menus:
    def __init__(self, window: QMainWindow, commands: Commands) -> None:
        self._window, self._commands, self._workspace = window, commands, commands.workspace
        self._for_models: list[QAction] = []
        """The menu entries that need an open model."""
        self._switches: dict[str, dict[Any, QAction]] = {}
        self._drop_downs: dict[str, QToolButton] = {}
        bar = window.menuBar()
        self._tools = window.addToolBar("Tools")
        self._tools.setMovable(False)
        self._tools.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self._file(bar.addMenu("&File"))
        self._edit(bar.addMenu("&Edit"))
        self._jobs(bar.addMenu("&Jobs"))
        self._view(bar.addMenu("&View"))
        self._examples(bar.addMenu("E&xamples"))
        self._help(bar.addMenu("&Help"))
        for button in self._tools.findChildren(QToolButton):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Each has its place in a menu.
        commands.document.changed.connect(self._follow_document)
        commands.display.changed.connect(self._follow_display)
        self._follow_document()
        self._follow_display()

    def _follow_document(self) -> None:
        document = self._commands.document
        if document.dragging:
            return
        self._tools.setVisible(document.is_open)
        for item in self._for_models:
            item.setEnabled(document.is_open)
        for item, verb, steps in (
            (self._undo, "&Undo", document.past),
            (self._redo, "&Redo", document.future),
        ):
            item.setEnabled(bool(steps))
            item.setText(f"{verb} {literal(steps[-1][0][0].lower() + steps[-1][0][1:])}" if steps else verb)

    def _follow_display(self) -> None:
        for name, items in self._switches.items():
            items[getattr(self._commands.display, name)].setChecked(True)
        for name, button in self._drop_downs.items():
            button.setText(f"{_SWITCHES[name][getattr(self._commands.display, name)][1]} ▾")

    def _add(
        self,
        menu: QMenu,
        text: str,
        run: Callable[[], Any],
        *keys: Any,
        tool: str = "",
        always: bool = False,
        serves: Callable[[], bool] | None = None,
    ) -> QAction:
        """Add an entry to a menu and, with a `tool` text, to the tool bar.

        It is enabled once a model is open, or `always`. With `serves`, it is listed only while that returns
        True.
        """
        item = action(self._window, text, run, *keys)
        menu.addAction(item)
        if serves:
            document = self._commands.document
            menu.aboutToShow.connect(lambda: item.setVisible(document.is_open and serves()))
            menu.aboutToHide.connect(lambda: item.setVisible(True))  # Its key must work for the next model.
        if not always:
            self._for_models.append(item)
        if tool:
            item.setIconText(tool)
            self._tools.addAction(item)
        return item

    def _choice(self, menu: QMenu, options: Options, choose: Callable[[Any], None]) -> dict[Any, QAction]:
        group, items = QActionGroup(menu), {}
        for value, (text, _) in options.items():
            items[value] = self._add(menu, text, partial(choose, value), always=True)
            items[value].setCheckable(True)
            group.addAction(items[value])
        return items

    def _file(self, menu: QMenu) -> None:
        opener, exporter, add = self._commands.opener, self._commands.exporter, partial(self._add, menu)
        add("&Open…", opener.browse, Key.Open, tool="Open", always=True)
        add("Open with &import panel…", partial(opener.browse, review=True), "Ctrl+Shift+O", always=True)
        recent = menu.addMenu("Open &recent")
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        add("&Type a transfer function…", opener.type_in, "Ctrl+T", always=True)
        menu.addSeparator()
        add("Re&load model", opener.reload, "F5")
        add("Replace m&odel…", opener.browse_variant, "Ctrl+R")
        menu.addSeparator()
        add("&Save study", opener.save, Key.Save, tool="Save")
        add("Save study &as…", opener.save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        add("&Export reduced model…", exporter.model, "Ctrl+E", tool="Export")
        add("Export whole &family…", exporter.family)
        add("Export responses as &CSV…", exporter.response)
        add(
            "Export time respo&nse…",
            lambda: self._workspace().time.export(),
            serves=lambda: self._workspace().time.isVisible(),
        )
        add("Export &plot…", lambda: exporter.picture(self._workspace().current_plot), "Ctrl+Shift+E")
        add("Export fa&mily plot…", lambda: exporter.picture(self._workspace().family))
        menu.addSeparator()
        add("&Quit", self._window.close, "Ctrl+Q", always=True).setMenuRole(QAction.MenuRole.QuitRole)
        self._tools.addSeparator()

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in self._commands.preferences.recent:
            menu.addAction(action(menu, literal(path), partial(self._commands.opener.open, path)))
        if menu.isEmpty():
            menu.addAction("No files yet").setEnabled(False)

    def _edit(self, menu: QMenu) -> None:
        document, exporter, add = self._commands.document, self._commands.exporter, partial(self._add, menu)
        self._undo = add("&Undo", document.undo, Key.Undo, tool="Undo", always=True)
        self._redo = add("&Redo", document.redo, "Ctrl+Shift+Z", "Ctrl+Y", tool="Redo", always=True)
        menu.addSeparator()
        self._tools.addSeparator()
        add("P&in result", lambda: self._workspace().pin(), "Ctrl+P", tool="Pin result")
        add("&Fit afresh", document.refit, serves=lambda: bool(document.study.stored(document.settings)))
        add("&Cancel computation", self._commands.cancel, "Ctrl+.", always=True)
        menu.addSeparator()
        add("Copy as &Python", partial(exporter.copy_code, python=True))
        add("Copy as co&mmand", partial(exporter.copy_code, python=False))
        add("Copy p&lot", lambda: exporter.copy_picture(self._workspace().current_plot), "Ctrl+Shift+C")
        menu.addSeparator()
        add("Cluster &scheduler…", self._commands.choose_scheduler, always=True)

    def _jobs(self, menu: QMenu) -> None:
        """Fill the menu of jobs, the tasks that a user can start, and add it to the tool bar. It lists those
        that suit the open model, and has submenus to start any job with another file or an example."""
        commands = self._commands
        document, starter = commands.document, commands.starter
        for offer in OFFERS:
            text, serves = offer.title, partial(offer.suits, document)
            item = self._add(menu, text, partial(offer.begin, starter), serves=serves)
            item.setToolTip(tooltip(offer.about))
        self._add(
            menu, "Discretise for a sample rate", commands.exporter.discretise, serves=self._is_continuous
        )
        menu.addSeparator()
        for title, start in (
            ("With another &file", starter.with_file),
            ("With an &example", starter.with_example),
        ):
            choices = menu.addMenu(title)
            for offer in OFFERS:
                choices.addAction(action(choices, offer.title, partial(start, offer)))
        menu.setToolTipsVisible(True)
        self._add_drop_down("Choose a job", menu)

    def _add_drop_down(self, text: str, menu: QMenu) -> QToolButton:
        """Put a button that opens this menu into the tool bar."""
        button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        button.setText(f"{text} ▾")
        button.setMenu(menu)
        self._tools.addWidget(button)
        return button

    def _is_continuous(self) -> bool:
        document = self._commands.document
        return not (document.system.sample_time or document.settings.has_interface)

    def _view(self, menu: QMenu) -> None:
        add, workspace = partial(self._add, menu), self._workspace
        gap = QWidget()
        gap.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._tools.addWidget(gap)
        for at, title in enumerate(TABS):
            keys = [f"Ctrl+{at + 1}"] if at < 9 else []
            add(title, partial(self._show_tab, at), *keys, serves=partial(self._has_tab, at))
        add("Show &everything", lambda: workspace().current_plot.canvas.reset_view(), "Ctrl+0")
        for name, options in _SWITCHES.items():
            menu.addSeparator()
            self._switches[name] = items = self._choice(menu, options, partial(self._set_display, name))
            if any(tool for _, tool in options.values()):
                choices = QMenu(self._window)
                choices.addActions(list(items.values()))
                self._drop_downs[name] = self._add_drop_down("", choices)
        menu.addSeparator()
        themes = self._choice(menu.addMenu("Theme"), _THEMES, self._commands.choose_theme)
        themes.get(self._commands.preferences.theme, themes["system"]).setChecked(True)
        panels = menu.addMenu("Panels")
        panels.aboutToShow.connect(
            lambda: panels.addActions([dock.toggleViewAction() for dock in workspace().docks.values()])
        )
        self._for_models.append(panels.menuAction())
        add("Reset la&yout", lambda: workspace().reset_layout())

    def _has_tab(self, index: int) -> bool:
        return self._workspace().has_tab(index)

    def _show_tab(self, index: int) -> None:
        self._workspace().show_tab(index)

    def _set_display(self, name: str, value: bool) -> None:
        self._commands.display.set(**{name: value})

    def _examples(self, menu: QMenu) -> None:
        for key, entry in EXAMPLES.items():
            self._add(menu, entry.title, partial(self._commands.opener.open, PREFIX + key), always=True)

    def _help(self, menu: QMenu) -> None:
        show = self._commands.show_help
        self._add(menu, "&Help on this panel", show, "F1", always=True)
        for topic in ("start", "keys", "about"):
            self._add(menu, f"&{TOPICS[topic]}", partial(show, topic), always=True)
