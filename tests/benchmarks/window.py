"""How quickly the window answers, beside a bare pyqtgraph window.

    python tests/benchmarks/window.py [start] [drag] [stall] [--runs N] [--only NAME]

It needs a display; use xvfb-run on a server. The public models are read from the folder LSMM_MODELS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QEventLoop, QObject, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from lsmm_gui.ui import launch
from lsmm_gui.ui.background.worker import WORK, Lane
from lsmm_gui.ui.window import Window
from lsmm_gui.ui.workspace import TABS

MODELS = Path(os.environ.get("LSMM_MODELS", Path(__file__).resolve().parents[3] / "shared" / "models"))
LEFT = Qt.MouseButton.LeftButton
LONGEST_STALL = 0.1
"""Seconds, below which a pause of the window goes unnoticed."""

# Each program ends as soon as its first window has been painted.
FIRST_PAINT = """
import os
from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QApplication
class Watch(QObject):
    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            QTimer.singleShot(0, lambda: os._exit(0))
        return False
app, watch = QApplication([]), Watch()
"""
BARE = """
import pyqtgraph
plot = pyqtgraph.PlotWidget()
plot.plot([1, 3, 2])
plot.resize(1366, 740)
plot.viewport().installEventFilter(watch)
plot.show()
app.exec()
"""
OURS = """
from lsmm_gui.ui import app as command
from lsmm_gui.ui import window
show = window.Window.show
window.Window.show = lambda self: (self.installEventFilter(watch), show(self))
command.main([])
"""


def report(what, ours, bare, target):
    verdict = "ok" if ours <= target * bare else "MISSED"
    print(
        f"{what:<44}{1e3 * ours:8.1f} ms{1e3 * bare:8.1f} ms{ours / bare:7.2f} (≤ {target})  {verdict}",
        flush=True,
    )


def report_runs(what, runs, target):
    """Of pairs (ours, bare), the one with the median ratio, and the ratios of all."""
    report(what, *sorted(runs, key=lambda run: run[0] / run[1])[len(runs) // 2], target)
    print("  all runs:", *(f"{ours / bare:.1f}" for ours, bare in runs), flush=True)


def start(folder, options):
    def seconds(program):
        begun = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", FIRST_PAINT + program],
            env=os.environ | {"LSMM_HOME": str(folder)},
            check=True,
            timeout=60,
        )
        return time.perf_counter() - begun

    ours, bare = zip(*((seconds(OURS), seconds(BARE)) for _ in range(2 * options.runs - 1)), strict=True)
    report("time to the first window", median(ours), median(bare), 1.5)


def run_until(condition):
    while not condition():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1e3 * seconds), loop.quit)
    loop.exec()


def open_window(folder):
    window = Window(folder)
    window.resize(1366, 740)
    window.show()
    QTest.qWaitForWindowExposed(window)
    launch.settle_in(window, None)
    run_until(lambda: not window.engine.worker.jobs)
    return window


def settle(window, *but):
    lanes = [lane for lane in WORK if lane not in but]
    QApplication.processEvents()
    while window.engine.worker.busy(*lanes):
        run_until(lambda: not window.engine.worker.busy(*lanes))
        wait(0.02)  # The views draw, and may ask for more.


def load(window, source):
    window.opener.open(str(source))
    settle(window, Lane.FAMILY)
    assert window.engine.final, window.engine.problem


def chosen(sources, options):
    for source in sources:
        if isinstance(source, Path) and not source.exists():
            print(f"skipped {source.name}: set LSMM_MODELS")
        elif options.only in Path(source).name:
            yield source


def close(window):
    window.document.mark_saved("")
    window.close()


class Paints(QObject):
    """Notes what `state` gave at the last repaint of a plot, which has ended once the event loop returns."""

    def __init__(self, view, state):
        super().__init__(view)
        self.state, self.painted = state, None
        view.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.painted = self.state()
        return False

    def wait_for(self, state):
        run_until(lambda: self.painted == state)


def bare_redraw(bode):
    """Seconds for pyqtgraph, with its default thin pens, to take the same five curves and repaint them."""
    view = pg.GraphicsLayoutWidget(size=bode.canvas.size().toTuple())
    plots = [view.addPlot(row=row, col=0) for row in range(3)]
    curves = []
    for plot, ours in zip(plots, bode.canvas.plots, strict=True):
        plot.showGrid(x=True, y=True)
        plot.setRange(*[None, *ours.vb.viewRange()], padding=0)
    for group in (bode.full_curves, bode.reduced_curves):
        curves += [(plot.plot(), curve.points) for plot, curve in zip(plots, group, strict=False)]
    view.show()
    QTest.qWaitForWindowExposed(view)
    paints, times = Paints(view, lambda: len(times)), []
    for _ in range(60):
        begun = time.perf_counter()
        for curve, (x, y) in curves:
            curve.setData(x, y)
        paints.wait_for(len(times))
        times.append(time.perf_counter() - begun)
    view.close()
    return median(times)


def own_point(window):
    """Where a point of the user's own is, which is added if there is none."""
    canvas, handles = window.workspace.bode.canvas, window.workspace.bode.points.handles
    if not window.document.settings.points:
        (low, high), heights = canvas.box.viewRange()
        QTest.mouseDClick(
            canvas.viewport(), LEFT, pos=canvas.position_of((2 * low + high) / 3, np.mean(heights))
        )
        settle(window, Lane.FAMILY)
    index = np.argsort(handles.x)[len(handles.x) // 3]
    return canvas.position_of(handles.x[index], handles.y[index])


def weight_curve(window):
    window.display.unfold("options")
    canvas, line = window.workspace.bode.canvas, window.workspace.bode.weight.line
    places = (canvas.position_of(x, y, line.row) for x, y in zip(line.x[100:], line.y[100:], strict=True))
    return next(place for place in places if canvas.handle_at(place.toPointF())[0] is line)


def drag_latency(window, position, direction):
    """Seconds from a move of the mouse until the plots have been repainted with its result."""
    canvas, engine, times = window.workspace.bode.canvas, window.engine, []
    paints = Paints(canvas, lambda: engine.result.settings)
    QTest.mousePress(canvas.viewport(), LEFT, pos=position)
    for step in range(2, 62):
        begun = time.perf_counter()
        QTest.mouseMove(canvas.viewport(), position + direction * step)
        if engine.result.settings != window.document.settings:
            paints.wait_for(window.document.settings)
            times.append(time.perf_counter() - begun)
    QTest.keyClick(canvas, Qt.Key.Key_Escape)
    QTest.mouseRelease(canvas.viewport(), LEFT, pos=position)
    return median(times)


def drag(folder, options):
    sources = "example:fss", MODELS / "benchmarks" / "beam.mat", MODELS / "large" / "rail_5177.mat"
    for source in chosen(sources, options):
        window = open_window(folder)
        load(window, source)
        if window.document.settings.channel is None:  # One channel, so that there are five curves.
            window.document.edit("Change channel", replace(window.document.settings, channel=(0, 0)))
        for what, grip, direction in (
            ("a point", own_point, QPoint(2, 0)),
            ("the weight", weight_curve, QPoint(1, -1)),
        ):
            runs = []
            for _ in range(options.runs):
                settle(window, Lane.FAMILY)
                position = grip(window)
                window.engine.worker.cancel(Lane.FAMILY)
                bare = bare_redraw(window.workspace.bode)
                runs.append((drag_latency(window, position, direction), bare))
            report_runs(f"drag {what}, {Path(source).name}", runs, 2)
        close(window)


def longest_stall(work):
    """The longest wait during `work`, in seconds, of a timer that wants to run every millisecond."""
    beats, timer = [time.perf_counter()], QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: beats.append(time.perf_counter()))
    timer.start()
    work()
    return float(np.diff([*beats, time.perf_counter()]).max())


def visit_tabs(window):
    for index in reversed(range(len(TABS))):
        window.workspace.show_tab(index)
        wait(0.02)
        settle(window, Lane.FAMILY)


def cancel(window):
    QTest.mouseClick(window.status.cancel, LEFT)
    QApplication.processEvents()
    assert not window.engine.worker.working


def stall_run(source):
    """In a new program, so that every cache is cold."""
    launch.application().setQuitOnLastWindowClosed(False)
    with tempfile.TemporaryDirectory() as folder:
        window = open_window(Path(folder))
        stalls = {"opening": longest_stall(lambda: load(window, source))}
        stalls["every tab"] = longest_stall(lambda: visit_tabs(window))
        stalls["5 s of the family"] = longest_stall(lambda: wait(5))
        window.document.mark_saved("")
        window.opener.open(str(source))
        run_until(lambda: window.engine.final is None and window.status.cancel.isVisible())
        stalls["Cancel"] = longest_stall(lambda: cancel(window))
        close(window)
    return stalls


def stall(folder, options):
    from scipy.io import savemat

    rng, n = np.random.default_rng(1), 2000
    A = rng.normal(size=(n, n)) / np.sqrt(n) - 1.1 * np.eye(n)
    savemat(folder / "dense2000.mat", {"A": A, "B": rng.normal(size=(n, 1)), "C": rng.normal(size=(1, n))})
    public = MODELS / "benchmarks" / "iss.mat", MODELS / "networks" / "wire_bonds.s12p"
    for source in chosen((folder / "dense2000.mat", "example:plate:500", *public), options):
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as programs:
            runs = list(programs.map(stall_run, [source] * options.runs))
        for what in runs[0]:
            seconds = median(run[what] for run in runs)
            verdict = "ok" if seconds < LONGEST_STALL else "MISSED"
            title = f"stall, {what}, {Path(source).name}"
            print(
                f"{title:<44}{1e3 * seconds:8.1f} ms (< {1e3 * LONGEST_STALL:.0f} ms)  {verdict}", flush=True
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, drag, stall)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--runs", type=int, default=5, help="of each case; the median counts")
    parser.add_argument("--only", default="", metavar="NAME", help="a part of the name of the models to run")
    arguments = parser.parse_args()
    launch.application().setQuitOnLastWindowClosed(False)
    print(f"{'':<44}{'LSMM':>11}{'bare':>11}{'ratio':>7}")
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch), arguments)
