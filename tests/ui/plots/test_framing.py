import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF
from PySide6.QtGui import QEnterEvent
from PySide6.QtWidgets import QApplication

from lsmm_gui.files.load import load_model
from tests.ui.plots.mouse import at_frequency, plot_channel
from tests.ui.user import breathe, choose, scroll, type_into


def frames(bode):
    return [(plot.vb.viewRange(), plot.vb.sceneBoundingRect()) for plot in bode.canvas.plots]


def test_the_axes_hold_still_under_the_mouse_and_follow_when_it_leaves(paper):
    bode = paper.space.bode
    before, inside = frames(bode), QPointF(at_frequency(bode, 3.0))
    QApplication.sendEvent(bode.canvas, QEnterEvent(inside, inside, inside))
    choose(paper.space.poles.strategy, "dominant")
    type_into(paper.space.points.entry, "1e6")
    paper.menu("Pin result")
    type_into(paper.space.pins.table.indexWidget(paper.space.pins.table.currentIndex()), "Long name " * 5)
    paper.settle()
    assert frames(bode) == before and "Long name" in bode.canvas.legend.text
    QApplication.sendEvent(bode.canvas, QEvent(QEvent.Type.Leave))
    breathe(10)
    (x, y), area = frames(bode)[0]
    assert x[1] > 6 and y != before[0][0][1] and area.top() > before[0][1].top()


@pytest.mark.long
def test_under_the_mouse_the_axes_still_follow_the_wheel(paper):
    bode = paper.space.bode
    (_, before), inside = bode.canvas.box.viewRange(), QPointF(at_frequency(bode, 0.1))
    QApplication.sendEvent(bode.canvas, QEnterEvent(inside, inside, inside))
    scroll(bode.canvas, inside, 8)
    paper.settle()
    assert np.ptp(bode.canvas.box.viewRange()[1]) < np.ptp(before) / 4


def test_a_study_opens_on_the_channel_and_the_zoom_that_it_was_saved_with(user, start, write_model, tmp_path):
    user.show(load_model(write_model(inputs=2, outputs=2)), order=4, strategy="dominant")
    bode = user.space.bode
    plot_channel(user.space, "1 → 2")
    scroll(bode.canvas, at_frequency(bode, 3.0), 5)
    zoom = bode.canvas.box.viewRange()[0]
    assert not user.document.modified
    user.menu("Save study as", tmp_path / "zoomed.lsmm")
    user.menu("Time")
    user.open("example:chain:2")
    assert user.window.display.zoom is None
    for reader in (user, start()):
        reader.open(tmp_path / "zoomed.lsmm")
        assert reader.window.display.zoom == pytest.approx(10 ** np.array(zoom))
        reader.menu("Bode")
        reader.settle()
        assert reader.space.bode.channel == (1, 0)
        assert reader.space.bode.canvas.box.viewRange()[0] == pytest.approx(zoom)
        reader.menu("Show everything")
        assert reader.window.display.zoom is None
