"""The gestures on the Bode plot that change the model: points, the weight and modes."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from scipy.linalg import block_diag

from lsmm_gui.files.weight import read_weight
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.ui.plots.bode.overlay import ERROR
from tests.ui.plots.mouse import at_frequency, click, double_click, hover, legend, right_click, tabs
from tests.ui.user import Key, drag, handle_position, holding, scroll, wait_until

RESONANCES = 1.0, 4.0, 17.0, 60.0


@pytest.fixture
def ringing(show):
    """Four resonances that are far narrower than a pixel, reduced to the two highest peaks."""
    A = block_diag(*(omega * np.array([[-1e-3, 1], [-1, -1e-3]]) for omega in RESONANCES))
    B, C = np.tile([1.0, 0], 4), np.repeat([1.0, 2, 1, 2], 2) * np.tile([0, 1], 4)
    user = show(StateSpace(A, B, C), Settings(order=4))
    user.unfold_options()
    return user


def error_at(user, omega, direct):
    return abs(direct(user.document.system, [omega]) - direct(user.engine.result.model, [omega])).item()


def on_weight(bode, omega):
    line = bode.weight.line
    return handle_position(bode.canvas, line, np.argmin(abs(line.x - bode.axis.position(np.array(omega)))))


@pytest.mark.long
def test_a_double_click_beside_a_sharp_resonance_puts_a_point_on_it_that_counts(ringing, direct):
    bode, before = ringing.space.bode, error_at(ringing, 17, direct)
    double_click(bode.canvas, at_frequency(bode, 17) + QPoint(2, 0))
    (point,) = ringing.settle().settings.points
    assert point.s == pytest.approx(17j, rel=5e-4)
    assert ringing.settings.automatic and error_at(ringing, 17, direct) < before / 10


@pytest.mark.long
def test_a_point_is_dragged_by_its_line_on_the_error_plot_and_pulls_the_curve_meanwhile(ringing, direct):
    bode, before = ringing.space.bode, error_at(ringing, 9, direct)
    double_click(bode.canvas, at_frequency(bode, 2, ERROR, 0.9))
    ringing.settle()
    with holding(bode.canvas, at_frequency(bode, 2, ERROR, 0.2)) as move:
        move(at_frequency(bode, 6, ERROR, 0.2))
        move(at_frequency(bode, 9, ERROR, 0.2))
        wait_until(lambda: ringing.engine.result.settings == ringing.settings)
        (point,), (x, y) = ringing.settings.points, bode.reduced_curves[ERROR].points
        drawn = 10 ** np.interp(np.log10(point.s.imag), x, y) * abs(direct(ringing.document.system, [9]))
        assert point.s == pytest.approx(9j, rel=0.02) and drawn.item() < before / 3
    assert [name for name, _ in ringing.document.past] == ["Add point", "Move point"]


@pytest.mark.long
def test_automatic_points_are_drawn_but_never_take_the_mouse(ringing):
    bode, before = ringing.space.bode, ringing.settings
    x, (curve_x, curve_y) = bode.points.automatic.x, bode.full_curves[0].points
    assert len(x) > 20
    start = bode.canvas.position_of(np.median(x), np.interp(np.median(x), curve_x, curve_y))
    drag(bode.canvas, start, start + QPoint(30, 0))
    assert ringing.settings == before


@pytest.mark.parametrize("linear", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_drag_raises_a_bump_in_the_weight_in_one_step_and_the_error_falls_there(ringing, direct, linear):
    bode, before = ringing.space.bode, error_at(ringing, 60, direct)
    assert "weight" in legend(bode)
    if linear:
        ringing.menu("Linear frequency")
    start = on_weight(bode, 60)
    hover(bode.canvas, start)
    assert bode.readout.text().startswith("Drag the weight up")
    drag(bode.canvas, start, start - QPoint(0, 70))
    low, middle, high = ringing.settle().settings.weight_curve
    assert low[1] == high[1] == 1 and middle[1] > 50 and middle[0] == pytest.approx(60, rel=0.05)
    assert error_at(ringing, 60, direct) < before / 3
    assert (handle_position(bode.canvas, bode.weight.corners, 1) - start).y() < -50
    ringing.menu("Undo")
    assert ringing.settings.weight_curve == () and not ringing.document.past


@pytest.mark.long
def test_corners_stay_in_order_and_can_be_removed(ringing):
    bode, canvas, corners = ringing.space.bode, ringing.space.bode.canvas, ringing.space.bode.weight.corners
    ringing.document.edit(
        "Shape", replace(ringing.settings, weight_curve=((2, 1), (8, 10), (30, 1), (50, 3)))
    )
    ringing.settle()
    start = handle_position(canvas, corners, 1)
    with holding(canvas, start) as move:
        move(start + QPoint(10, 60))
        move(QPoint(canvas.width(), start.y() + 60))
        omega, gain = ringing.settings.weight_curve[1]
        assert 8 < omega < 30 and gain < 1
        QTest.keyClick(canvas, Key.Key_Escape)
    assert ringing.settle().settings.weight_curve[1] == (8, 10)
    double_click(canvas, handle_position(canvas, corners, 1))
    assert (
        ringing.settle().settings.weight_curve == ((2, 1), (30, 1), (50, 3)) and not ringing.settings.points
    )
    right_click(canvas, at_frequency(bode, 10, ERROR, 0.1), "Flatten the weight")
    assert ringing.settings.weight_curve == ()


@pytest.mark.long
def test_the_weight_that_is_drawn_is_the_filter_times_the_curve(ringing):
    shape, weight = ((2, 1), (8, 10)), ringing.space.bode.weight
    ringing.document.edit(
        "Weigh", replace(ringing.settings, weight_filter=read_weight("500/(s+5)"), weight_curve=shape)
    )
    ringing.settle()
    (x, y), scale = weight.curve.points, {note.text: note.y for note in weight.notes.notes}
    levels = 2 * (y - scale["×1"]) / (scale["×100"] - scale["×1"])
    expected = np.log10(abs(5 / (1j * 10**x + 5))) + np.interp(x, np.log10([2, 8]), [0, 1])
    assert levels == pytest.approx(expected, abs=1e-3)
    assert "filter alone" in legend(ringing.space.bode)


def test_a_click_on_a_resonance_selects_its_mode_and_a_double_click_on_its_mark_keeps_it(ringing):
    bode, display, modes = ringing.space.bode, ringing.window.display, ringing.space.bode.modes
    click(bode.canvas, at_frequency(bode, 17) + QPoint(4, 0))
    assert display.mode == pytest.approx(17 * (-1e-3 + 1j))
    assert [note.text for note in modes.caption.notes] == ["Mode 3: 17 rad/s, damping 0.1 %"]
    assert [row.row() for row in ringing.space.poles.modes.table.selectionModel().selectedRows()] == [2]
    double_click(bode.canvas, handle_position(bode.canvas, modes.handles, 2))
    assert min(abs(ringing.settle().poles - display.mode)) < 1e-9 and not ringing.settings.points
    assert 10 ** modes.kept.getData()[0] == pytest.approx([17], rel=1e-5) and "kept" in legend(bode)
    right_click(bode.canvas, at_frequency(bode, 17), "Release mode 3")
    assert ringing.settings.poles == ()
    click(bode.canvas, at_frequency(bode, 9))
    assert display.mode is None


@pytest.mark.long
def test_a_bare_structure_shows_its_natural_frequencies(user, masses):
    user.open(masses)
    bode, unit = user.space.bode, user.window.display.unit
    expected = 200 * np.sin((2 * np.arange(1, 13) - 1) * np.pi / 50)
    x, numbers = bode.modes.marks.getData()
    assert 10**x * unit == pytest.approx(expected) and list(numbers) == list(range(1, 13))
    assert tabs(user.space) == ["Bode"] and "force and a sensor" in bode.message.notes[0].text
    click(bode.canvas, handle_position(bode.canvas, bode.modes.handles, 1))
    assert abs(user.window.display.mode) == pytest.approx(expected[1])
    double_click(bode.canvas, at_frequency(bode, 25))
    assert not user.document.past


@pytest.mark.long
def test_a_zoom_keeps_its_frequencies_through_a_change_of_axis(ringing):
    bode = ringing.space.bode
    scroll(bode.canvas, at_frequency(bode, 17), 8)
    seen = [bode.axis.omega(x) for x in bode.canvas.box.viewRange()[0]]
    for change in (lambda: ringing.menu("Linear frequency"), lambda: ringing.menu("Frequency in Hz")):
        change()
        assert [bode.axis.omega(x) for x in bode.canvas.box.viewRange()[0]] == pytest.approx(seen)
    assert bode.axis.step and bode.axis.title == "Frequency (Hz)"
