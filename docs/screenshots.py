"""Follow the tutorial in a real window, and save its pictures: python docs/screenshots.py"""

import os
import tempfile
import time
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.signal
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QApplication

from lsmm_gui.cli.app import main as lsmm
from lsmm_gui.files.pulses import Pulses
from lsmm_gui.study.saved import Pin
from lsmm_gui.ui.jobs import LOOP
from lsmm_gui.ui.launch import application
from lsmm_gui.ui.panels.signal import TimeTab
from lsmm_gui.ui.plots.bode.plot import BodePlot
from lsmm_gui.ui.plots.passivity import PassivityPlot
from lsmm_gui.ui.plots.pole_map import PoleMap
from lsmm_gui.ui.window import Window

IMAGES = Path(__file__).resolve().parent / "images"


def settle(window):
    for _ in range(2):  # The second round paints what the first has left.
        time.sleep(0.05)
        QApplication.processEvents()
        while window.engine.worker.working:
            time.sleep(0.005)
            QApplication.processEvents()


def photograph(window, name, part=None):
    settle(window)
    window.status.announce("")
    (part or window).grab().save(str(IMAGES / f"{name}.png"))


def change(window, **settings):
    window.document.edit("Change", replace(window.document.settings, **settings))


def follow_tutorial(window):
    photograph(window, "start")
    space = window.workspace
    window.opener.open("example:fss")
    photograph(window, "paper")

    window.document.set_pins("Pin", (Pin("As printed", window.document.settings),))
    space.poles.show_pins()
    space.pins.figure.show_value("Index J")
    change(window, strategy="optimal")
    photograph(window, "optimal")

    window.choose_theme("dark")
    space.show_view(PoleMap)
    photograph(window, "poles")

    window.choose_theme("light")
    space.show_view(BodePlot)
    window.document.mark_saved("fss.lsmm")
    window.opener.open("example:chain")
    settle(window)
    change(window, tolerance=0.005)
    photograph(window, "window")

    change(window, objective="relative", band=(0.05, 1.5), tolerance=0.01)
    photograph(window, "band")

    window.document.mark_saved("chain.lsmm")
    lsmm(["response", "example:chain:6", "--band", "0.5", "40", "--samples", "400", "-o", "sweep.csv"])
    window.opener.open("sweep.csv", review=True)
    settle(window)
    photograph(window, "import", dialog := QApplication.activeModalWidget())
    dialog.reject()

    window.opener.open("example:bracket")
    settle(window)
    window.display.select_mode(complex(window.engine.modes.poles[2]))
    photograph(window, "structure")

    window.opener.open("example:bus")
    settle(window)
    space.show_view(PassivityPlot)
    photograph(window, "network")

    window.opener.open("example:zth")
    settle(window)
    change(window, signal=Pulses(0.005, 0.02, 100, (150,)).signal(), ambient=40.0)
    space.time.kind.show_value("pulses")
    space.show_view(TimeTab)
    photograph(window, "pulses")

    window.document.mark_saved("module.lsmm")
    window.starter.with_example(LOOP)
    photograph(window, "loop")


def make_superelement(window):
    window.document.mark_saved("earlier.lsmm")
    window.opener.open("example:bracket:10")
    settle(window)
    window.workspace.ask_for_interface()
    change(window, rigid=("tip",), band=(0, 30_000))
    photograph(window, "superelement")
    window.document.mark_saved("part.lsmm")


def show_other_jobs(window):
    window.opener.open("example:zth")
    photograph(window, "thermal")

    times = np.arange(600) * 0.05  # This is the record of records.md.
    valve = np.repeat(np.random.default_rng(1).uniform(0, 1, 30), 20)
    level = 3 + scipy.signal.lsim(([8], [1, 1.2, 4]), valve, times, interp=False)[1]
    level += 0.02 * np.random.default_rng(2).standard_normal(len(times))
    table = np.column_stack([times, valve, level])
    np.savetxt("bench.csv", table, delimiter=",", header="Time (s),Valve,Level", comments="")
    window.opener.open("bench.csv", review=True)
    settle(window)
    QApplication.activeModalWidget().accept()
    photograph(window, "record")

    window.opener.open("example:chain")
    settle(window)
    window.exporter.model()
    dialog = QApplication.activeModalWidget()
    dialog.format.show_value(".c")
    photograph(window, "export", dialog)
    dialog.reject()
    window.document.mark_saved("chain.lsmm")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = application()
    QCursor.setPos(5000, 5000)  # The Bode plot's axes hold still under the mouse.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main_window = Window(Path(folder))
        main_window.resize(1366, 740)
        main_window.show()
        follow_tutorial(main_window)
        make_superelement(main_window)
        show_other_jobs(main_window)
        main_window.close()
