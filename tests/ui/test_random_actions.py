"""A seeded stream of clicks and keys. LSMM_ACTIONS sets its length and LSMM_SEED its seed."""

import gc
import os
import random

import numpy as np
import psutil
import pytest
from PySide6.QtCore import QObject, QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QComboBox

from lsmm_gui.errors import LsmmError
from lsmm_gui.study.session import Session
from lsmm_gui.ui.widgets.basic import Entry
from lsmm_gui.ui.widgets.picker import Picker
from lsmm_gui.ui.widgets.table import Table
from lsmm_gui.ui.workspace import TABS
from tests.ui.user import (
    LEFT,
    Key,
    breathe,
    click_cell,
    context_menu,
    edit_cell,
    handle_position,
    holding,
    pick,
    press,
    scroll,
    show_tab,
    tick,
    type_into,
    wait_until,
)

TEXTS = ("1", "2", "3", "0", "0.3", "2.5k", "2*pi", "20", "-1+2i", "-4", "s=1", "1e-3", "", "x", "1e99", "3j")
SPECIAL_TEXTS = {
    "Forces": ("12", "3, 7", "1:z", "13"),
    "Sensors": ("12", "4 8 12", "5, 5"),
    "Weight filter": ("1/(s+3)", "s/(s^2+s+9)", "1/s", "z/(z-0.5)", "none.mat"),
    "Delay": ("auto", "50 ps", "2n"),
    "Largest gain": ("6 dB", "-20dB"),
    "Lowest frequency of the band": ("100M", "1 Hz"),
    "Highest frequency of the band": ("2 GHz", "80 rad/s"),
}
VIEWS = (*TABS, "Bode", "Bode", "Bode", "Bode", "Show everything", "Reset layout")
LOOKS = (
    "Frequency in Hz",
    "Frequency in rad/s",
    "Gain in dB",
    "Absolute gain",
    "Absolute error",
    "Relative error",
    "Linear frequency",
    "Logarithmic frequency",
)


class Monkey:
    """Finds the controls that are on the screen, so that a new one is tried without being named here."""

    def __init__(self, user, sources, folder, seed):
        self.user, self.space, self.sources, self.folder = user, user.space, sources, folder
        self.rng = random.Random(seed)
        self.pick = self.rng.choice
        self.used = set()
        user.window.display.unfold("options")

    def control(self, kind, where=lambda widget: True):
        """One that can be used now, the untried ones first; None if there is none."""
        found = [w for w in self.space.findChildren(kind) if w.isVisible() and w.isEnabled() and where(w)]
        found = [widget for widget in found if widget.accessibleName() not in self.used] or found
        widget = self.pick(found) if found else None
        self.used |= {widget.accessibleName()} if widget else set()
        return widget

    def tour(self):
        """Use each control that is on the screen and has not been used yet."""
        if self.user.engine.lacks_ports:
            self.wait()
        for use in (self.type, self.choose, self.table, self.button, self.channels):
            count = None
            while count != (count := len(self.used)):
                before = self.user.settings
                use()
                breathe(15)
                if self.user.engine.problem:
                    self.user.document.edit("Go back", before)

    def act(self):
        weights = {
            self.open: 3,
            self.save: 1,
            self.history: 10,
            self.cancel: 3,
            self.view: 8,
            self.wait: 12,
            self.drag: 10,
            self.click: 8,
            self.order: 6,
            self.choose: 8,
            self.type: 10,
            self.channels: 3,
            self.pin: 1,
            self.table: 12,
            self.button: 9,
        }
        self.rng.choices(list(weights), list(weights.values()))[0]()
        breathe(self.pick([0, 0, 3, 15]))

    def open(self):
        self.user.window.opener.open(str(self.pick(self.sources)))
        if self.rng.random() < 0.7:
            self.user.settle()

    def save(self):
        self.user.document.path = str(self.folder / "saved.lsmm")
        self.user.window.opener.save()

    def history(self):
        self.user.menu(self.pick(["Undo", "Undo", "Undo", "Redo"]))

    def cancel(self):
        self.user.menu("Cancel computation")

    def view(self):
        self.user.menu(self.pick(VIEWS + LOOKS))
        tabs = self.space.poles.tabs
        show_tab(tabs, self.pick([tabs.tabText(at) for at in range(tabs.count()) if tabs.isTabVisible(at)]))

    def wait(self):
        self.user.settle()
        if self.user.engine.problem:
            self.user.menu("Undo")
        elif self.user.engine.lacks_ports:
            for entry in (self.space.model.structure.forces, self.space.model.structure.sensors):
                type_into(entry, self.pick(["12", "3, 7"]))

    def _place(self):
        delta = [self.space.pole_map.delta] * 4 if self.space.pole_map.delta.isVisible() else []
        canvas = self.pick([self.space.current_plot] * 4 + [self.space.family, *delta]).canvas
        handles = self.pick(canvas.handles) if canvas.handles else None
        if handles and len(handles.x):
            index = self.rng.randrange(len(handles.x))
            if np.isfinite(handles.x[index]) and (handles.y is None or np.isfinite(handles.y[index])):
                position = handle_position(canvas, handles, index)
                if canvas.rect().contains(position):
                    return canvas, position
        return canvas, QPoint(self.rng.randrange(1, canvas.width()), self.rng.randrange(1, canvas.height()))

    def drag(self):
        canvas, start = self._place()
        with holding(canvas, start) as move:
            for _ in range(3):
                move(start + QPoint(self.rng.randint(-120, 120), self.rng.randint(-40, 40)))
                breathe(self.pick([0, 5]))
            self.pick(
                [lambda: None] * 6
                + [self.history, self.cancel, lambda: QTest.keyClick(canvas, Key.Key_Escape)]
            )()

    def click(self):
        canvas, position = self._place()
        match self.rng.randrange(5):
            case 0:
                QTest.mouseDClick(canvas.viewport(), LEFT, pos=position)
            case 1:
                QTest.mouseClick(canvas.viewport(), LEFT, pos=position)
                QTest.keyClick(canvas, self.pick([Key.Key_Delete, Key.Key_Plus, Key.Key_Left, Key.Key_Home]))
            case 2:
                scroll(canvas, position, self.rng.randint(-6, 9))
                wait_until(lambda: not self.user.document.dragging)  # Over an entry of Δ the wheel edits.
            case 3:
                QTest.mouseMove(canvas.viewport(), position)
            case 4:
                menu = context_menu(canvas, position)
                self.pick(menu.actions()[:-1]).trigger()
                menu.close()

    def order(self):
        self.pick([self.space.poles.order, self.space.poles.slider]).setValue(self.rng.randint(1, 9))

    def choose(self):
        if choice := self.control(QComboBox, lambda box: not isinstance(box, Picker)):
            QTest.keyClick(choice, self.pick([Key.Key_Up, Key.Key_Down, Key.Key_Home, Key.Key_End]))

    def channels(self):
        if picker := self.control(Picker):
            pick(picker, self.rng.sample(range(3), self.rng.randint(1, 3)))

    def type(self):
        if entry := self.control(Entry):
            special = SPECIAL_TEXTS.get(entry.accessibleName(), TEXTS)
            type_into(entry, self.pick(self.pick([special, special, TEXTS])))

    def table(self):
        if not (table := self.control(Table, lambda table: table.cells.rows)):
            return
        row, column = self.rng.randrange(table.cells.rows), self.rng.randrange(len(table.cells.columns))
        if table.cells.columns[column].edit and self.rng.random() < 0.7:
            edit_cell(table, row, column, self.pick(TEXTS))
        elif table.cells.columns[column].check:
            tick(table, row, column)
        else:
            click_cell(table, row)
            QTest.keyClick(table, Key.Key_Delete)

    def button(self):
        def acts_at_once(button):
            return button.text() not in ("", "?") and not button.text().endswith("…")

        if button := self.control(QAbstractButton, acts_at_once):
            QTest.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def pin(self):
        self.user.menu("Pin result")
        self.space.pins.table.forget_typing()


def assert_equals_a_fresh_computation(user):
    user.settle()
    if user.engine.paused:
        press(user.space.banner, "Try again")
    shown = user.settle()
    with Session(user.document.system) as session:
        try:
            fresh = session.reduce(user.settings)
        except LsmmError:
            assert shown is None and (user.engine.problem or user.engine.lacks_ports)
        else:
            assert shown, user.engine.problem
            assert all(np.array_equal(getattr(shown.model, m), getattr(fresh.model, m)) for m in "ABCD")


def footprint(user):
    user.open("example:chain:3")
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20, len(user.window.findChildren(QObject))


@pytest.mark.long
def test_random_actions(user, with_family, write_model, masses, network, tmp_path):
    actions, seed = int(os.environ.get("LSMM_ACTIONS", 225)), int(os.environ.get("LSMM_SEED", 1))
    time = np.geomspace(1e-3, 10, 30)
    curve = np.c_[time, 3 - np.exp(-time) - 2 * np.exp(-50 * time)]
    np.savetxt(tmp_path / "zth.csv", curve, delimiter=",", header="Time (s),Zth (K/W)", comments="")
    sources = [
        write_model(),
        write_model("wide.mat", inputs=2, outputs=3),
        write_model("sampled.mat", A=np.diag(np.linspace(-0.6, 0.95, 14)), Ts=0.1),
        write_model("unstable.mat", A=np.diag(np.linspace(-12, 1, 14))),
        "example:fss:4",
        "example:lqg",
        tmp_path / "zth.csv",
        masses,
        network,
    ]
    user.open(sources[0])
    monkey, footprints = Monkey(user, [*sources, tmp_path / "saved.lsmm"], tmp_path, seed), []
    for done in range(1, actions + 1):
        monkey.act()
        if done % 25 == 0:
            assert_equals_a_fresh_computation(user)
            user.open(sources[-done // 25 % len(sources)])  # Each kind of model gets its turn.
            monkey.tour()
        if done % 1000 == 0:
            footprints.append(footprint(user))
            print(f"{done} actions: {footprints[-1][0]:.0f} MiB, {footprints[-1][1]} Qt objects")
    if len(footprints) > 2:
        assert np.all(np.array(footprints[-1]) < 1.15 * np.array(footprints[1]))
    print("Controls used:", ", ".join(sorted(monkey.used)))
    user.space.poles.order.stepUp()  # The window is then closed while it computes.
