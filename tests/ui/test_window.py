import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QGraphicsView,
    QGraphicsWidget,
    QHeaderView,
    QInputDialog,
    QLineEdit,
    QScrollBar,
    QWidget,
)
from scipy.io import loadmat

from lsmm_gui.study.recovery import abandoned
from lsmm_gui.ui import theme
from lsmm_gui.ui.dialogs.export import ExportDialog
from lsmm_gui.ui.dialogs.faults import FaultDialog
from lsmm_gui.ui.dialogs.help import TOPICS
from lsmm_gui.ui.state.preferences import Preferences
from tests.ui.plots.mouse import double_click
from tests.ui.user import CTRL, Key, breathe, press, type_into, wait_until


def test_the_empty_window_offers_the_examples(user):
    user.menu("Flexible space structure")
    assert user.settle().model.name == "example:fss"


def test_the_first_window_needs_no_scipy(tmp_path):
    program = (
        "import pathlib, sys; from lsmm_gui.ui.launch import Window, application; "
        "app = application(); Window(pathlib.Path('.')).show(); print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True) == "False\n"


@pytest.mark.long
def test_the_self_test_exports_or_says_why_not(tmp_path):
    def run(source):
        command = [sys.executable, "-m", "lsmm_gui.ui", source, "--self-test", tmp_path / "out.mat"]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    assert run("example:fss").returncode == 0
    assert loadmat(tmp_path / "out.mat")["A"].shape == (10, 10)
    refused = run("example:none")
    assert refused.returncode == 2 and "no example" in refused.stderr


@pytest.mark.parametrize("view", ["Bode", "Poles", "Time", "Nyquist"])
@pytest.mark.long
def test_closing_leaves_no_layout_pending_which_would_crash_the_exit(paper, view):
    paper.menu(view)
    paper.menu("Frequency in Hz")
    scenes = [view.scene() for view in paper.window.findChildren(QGraphicsView)]
    layouts = [
        QGraphicsWidget.layout(item)
        for scene in scenes
        for item in scene.items()
        if isinstance(item, QGraphicsWidget)
    ]
    paper.space.current_plot.canvas.plots[0].layout.invalidate()
    assert not all(layout.isActivated() for layout in layouts if layout)
    assert paper.window.close()
    assert all(layout.isActivated() for layout in layouts if layout)


def test_the_plots_get_most_of_a_small_screen(paper):
    assert paper.window.minimumSizeHint().width() < 960 and paper.window.minimumSizeHint().height() < 680
    assert paper.space.tabs.width() > 0.55 * 1366


@pytest.mark.long
def test_every_control_has_a_name_and_is_reached_by_the_tab_key(user, write_model):
    user.open(write_model(inputs=2))
    kinds = (
        QAbstractButton,
        QAbstractItemView,
        QAbstractSlider,
        QAbstractSpinBox,
        QComboBox,
        QGraphicsView,
        QLineEdit,
    )
    for tab in range(user.space.tabs.count()):
        user.space.show_tab(tab)
        user.space.poles.tabs.setCurrentIndex(tab % 3)
        user.settle()
        controls = {
            widget
            for widget in user.space.findChildren(QWidget)
            if isinstance(widget, kinds)
            and widget.isVisible()
            and widget.isEnabled()
            and not isinstance(widget, QHeaderView | QScrollBar)
            and not isinstance(widget.parent(), kinds)
        }
        assert not [widget for widget in controls if not widget.accessibleName()]
        reached = set()
        for _ in range(40):
            QTest.keyClick(QApplication.focusWidget() or user.window, Key.Key_Tab)
            reached.add(QApplication.focusWidget())
        missed = [widget.accessibleName() for widget in controls - reached]
        assert not [name for name in missed if not name.startswith("Help on")]  # For those there is F1.


def test_shortcuts_and_help(paper, tmp_path):
    before = paper.settings
    for editor in (paper.space.poles.order, paper.space.points.entry):
        type_into(editor, "6")
        assert paper.settings != before
        QTest.keyClick(editor, Key.Key_Z, CTRL)
        assert paper.settings == before
    paper.answers.append(tmp_path / "rom.mat")
    QTest.keyClick(paper.space.points.entry, Key.Key_E, CTRL)
    press(paper.dialog(ExportDialog), "Export…")
    wait_until((tmp_path / "rom.mat").exists)
    paper.window.activateWindow()
    QTest.qWaitForWindowActive(paper.window)
    QTest.keyClick(paper.window, Key.Key_3, CTRL)
    assert paper.space.pole_map.isVisible()
    paper.space.points.table.setFocus()
    QTest.keyClick(paper.window, Key.Key_F1)
    assert paper.window.help.page.toPlainText().startswith("Interpolation points")
    for topic in TOPICS:
        paper.window.show_help(topic)
        assert len(paper.window.help.page.toPlainText()) > 200


def test_choices_and_layout_are_remembered_and_the_layout_reset(start):
    first = start()
    first.open("example:fss")
    first.menu("Dark")
    first.menu("Frequency in Hz")
    first.space.docks["goal"].close()
    first.window.close()
    second = start()
    second.open("example:fss")
    assert second.window.display.hertz and second.window.display.colors is theme.colors("dark")
    assert not second.space.goal.isVisible()
    second.menu("Reset layout")
    assert second.space.goal.isVisible()


@pytest.mark.long
def test_the_theme_follows_the_system(paper, monkeypatch):
    hints = QGuiApplication.styleHints()
    monkeypatch.setattr(type(hints), "colorScheme", lambda _: Qt.ColorScheme.Dark)
    hints.colorSchemeChanged.emit(Qt.ColorScheme.Dark)
    assert QApplication.palette().window().color().name() == theme.colors("dark")["window"]
    assert paper.space.bode.canvas.backgroundBrush().color().name() == theme.colors("dark")["base"]
    assert theme.colors("dark").keys() == theme.colors("light").keys()


def test_stored_preferences_stay_readable():
    stored = Preferences.load(Path(__file__).with_name("preferences-1.json"))
    assert stored == Preferences(1, "dark", True, False, "", ["models/R&D.mat"], "models")


@pytest.mark.parametrize(
    "text", ["", "[1]", "7", '{"hertz": "yes", "recent": [3], "other": 1}', "[" * 10**5], ids=len
)
def test_damaged_preferences_give_the_defaults(tmp_path, text):
    (tmp_path / "stored").write_text(text)
    assert Preferences.load(tmp_path / "stored") == Preferences()


def test_a_newer_versions_preferences_are_left_alone(tmp_path):
    text = json.dumps({"format_version": 2, "hertz": True, "novelty": 1})
    (tmp_path / "stored").write_text(text)
    replace(Preferences.load(tmp_path / "stored"), hertz=False).save(tmp_path / "stored")
    assert (tmp_path / "stored").read_text() == text


def test_the_scheduler_is_a_preference(paper, monkeypatch):
    from lsmm_gui.study import session

    asked, Session = [], session.Session
    monkeypatch.setattr(session, "Session", lambda system, address: asked.append(address) or Session(system))
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: (" tcp://127.0.0.1:8786 ", True))
    paper.menu("Cluster scheduler")
    assert paper.settle().order == 10
    assert asked == [paper.window.preferences.scheduler] == ["tcp://127.0.0.1:8786"]


def test_an_unexpected_exception_is_shown_once_and_loses_nothing(paper, monkeypatch, tmp_path, caplog):
    dialog = FaultDialog(paper.window, tmp_path / "log")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "excepthook", dialog.report)
        patch.setattr(paper.engine.session, "preview", lambda *_: 1 / 0)
        for order in (6, 8):
            paper.space.poles.order.setValue(order)
            paper.settle()
    breathe()
    assert dialog.isVisible()
    press(dialog, "Copy details")
    assert (
        QApplication.clipboard().text().count("ZeroDivisionError")
        == caplog.text.count("ZeroDivisionError")
        == 1
    )
    press(paper.space.banner, "Try again")
    assert paper.settle().order == 8


_WORK_UNTIL_KILLED = """
from PySide6.QtCore import QTimer
from lsmm_gui.ui import launch
app = launch.application()
def edit():
    (window,) = (w for w in app.topLevelWidgets() if isinstance(w, launch.Window))
    if window.document.is_open:
        window.workspace.poles.order.setValue(6)
timer = QTimer(interval=100, timeout=edit)
timer.start()
launch.run("example:fss")
"""


@pytest.mark.long
def test_work_survives_a_kill(start, tmp_path):
    unsaved = tmp_path / "home" / "unsaved"
    environment = os.environ | {"LSMM_HOME": str(tmp_path / "home")}
    with subprocess.Popen([sys.executable, "-c", _WORK_UNTIL_KILLED], env=environment) as process:
        try:
            wait_until(lambda: any(unsaved.glob("*/state.json")))
            assert not abandoned(unsaved)
        finally:
            process.kill()
    user = start()
    user.answers += ["Later", "Restore"]
    for _ in range(2):
        user.window.autosave.offer(user.window, user.window.opener)
    assert user.settle().order == 6
    assert user.document.modified and "example:fss" in user.questions[1]
    wait_until(lambda: not abandoned(unsaved))
    assert any(unsaved.glob("*/state.json"))
    user.window.close()
    assert not any(unsaved.iterdir())


def test_the_points_are_put_away_for_a_record_and_come_back(user, start, tmp_path):
    time = np.linspace(0, 5, 40)
    np.savetxt(
        tmp_path / "zth.csv",
        np.c_[time, -np.expm1(-time)],
        delimiter=",",
        header="Time (s),Zth (K/W)",
        comments="",
    )
    user.open(tmp_path / "zth.csv")
    assert not (user.space.points.isVisible() or user.space.goal.match_dc.isVisible())
    assert "stab" not in user.space.model.summary.text()
    user.menu("Bode")
    canvas = user.space.bode.canvas
    double_click(canvas, canvas.rect().center())
    assert not user.document.past and not any(np.isfinite(handles.x).any() for handles in canvas.handles)
    user.window.close()
    user = start()
    for source, shown in (("example:fss", True), (tmp_path / "zth.csv", False), ("example:fss", True)):
        user.open(source)
        assert user.space.points.isVisible() == shown
