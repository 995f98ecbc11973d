import math
import re
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPointF
from PySide6.QtGui import QFontMetricsF
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from scipy.signal import step

from lsmm_gui.files.expression import parse_real
from lsmm_gui.reduction.result import Curves
from lsmm_gui.ui.dialogs.transfer import TransferDialog
from lsmm_gui.ui.plots import axes
from lsmm_gui.ui.plots.traces import traces
from lsmm_gui.wording import number
from tests.ui.user import Key, cell, choose, press, scroll, type_into, wait_until


def read_label(text):
    text = re.sub("(·|^)10(?=[⁻⁰¹²³⁴-⁹])", lambda found: "e" if found[1] else "1e", text)
    return float(unicodedata.normalize("NFKC", text).replace("−", "-"))


def type_model(user, text):
    user.menu("Type a transfer function")
    dialog = user.dialog(TransferDialog)
    QTest.keyClicks(dialog.text, text)
    wait_until(dialog.confirm.isEnabled)
    press(dialog, "Open")
    assert user.settle()


@pytest.mark.parametrize("hertz", [pytest.param(False, marks=pytest.mark.long), True])
def test_the_curves_are_the_responses(small, direct, hertz):
    small.menu("Frequency in Hz" if hertz else "Frequency in rad/s")
    bode = small.space.bode
    x, magnitude = bode.full_curves[0].points
    omega = 10**x * (math.tau if hertz else 1)
    full, reduced = (
        direct(model, omega).ravel() for model in (small.document.system, small.engine.final.model)
    )
    assert 10**magnitude == pytest.approx(abs(full))
    assert np.exp(1j * np.radians(bode.full_curves[1].points[1])) == pytest.approx(full / abs(full))
    assert 10 ** bode.reduced_curves[0].points[1] == pytest.approx(abs(reduced))
    assert 10 ** bode.reduced_curves[2].points[1] == pytest.approx(abs(1 - reduced / full), abs=1e-9)
    small.menu("Absolute error")
    assert 10 ** bode.reduced_curves[2].points[1] == pytest.approx(abs(full - reduced), abs=1e-9)


@pytest.mark.long
def test_warnings_follow_the_unit(paper):
    assert "59.57 rad/s" in paper.space.result.warnings.text()
    paper.menu("Frequency in Hz")
    assert "9.481 Hz" in paper.space.result.warnings.text()
    assert (
        paper.window.display.sentence("Order 2, from 6.28319 to 6.28319e+03 rad/s.")
        == "Order 2, from 1 Hz to 1 kHz."
    )


@given(st.floats(-1e300, 1e300), st.integers(1, 12))
def test_numbers_are_shown_so_that_they_can_be_typed_again(value, digits):
    assert parse_real(number(value, digits)) == float(f"{value:.{digits}g}")


@pytest.mark.long
def test_a_sharp_peak_is_drawn_and_read_out(user):
    type_model(user, "1/(s^2 + 0.01s + 100)")
    bode = user.space.bode
    assert 10 ** np.nanmax(bode.full_curves[0].points[1]) == pytest.approx(10, rel=1e-3)
    user.menu("Absolute gain")
    bode.canvas.hovered.emit((1.0, 0.0))
    assert bode.readout.text().startswith("10 rad/s      full 10, -90.0°")


@pytest.mark.long
def test_the_read_out_under_a_resting_mouse_follows_the_model(small, monkeypatch):
    bode = small.space.bode
    monkeypatch.setattr(bode.canvas, "underMouse", lambda: True)
    bode.canvas.hovered.emit((1.0, 0.0))
    before = bode.readout.text()
    small.space.poles.order.setValue(2)
    small.settle()
    assert "error" in bode.readout.text() != before


@pytest.mark.long
def test_an_undamped_resonance_plots_and_its_phase_falls(user):
    type_model(user, "1/(s^2 + 100)")
    bode = user.space.bode
    assert np.isfinite(bode.canvas.box.viewRange()).all()
    assert bode.full.phase[[0, -1]] == pytest.approx([0, -180], abs=1e-3)


@pytest.mark.long
def test_three_integrators_read_minus_270_degrees(user):
    type_model(user, "1/s^3")
    assert user.space.bode.full.phase == pytest.approx(-270)
    assert user.space.bode.reduced.phase == pytest.approx(-270)


@given(st.integers(-4, 4), st.booleans(), st.floats(0, 50), st.integers(0, 9))
def test_the_phase_follows_slope_and_delay_and_the_curves_stay_together(integrators, negative, delay, lags):
    omega = np.geomspace(1e-3, 1e3, 200)
    s = 1j * omega[:, None, None]
    full = (-1) ** negative * s**-integrators / (s + 1) ** 3 * np.exp(-s * delay)
    trace, model = traces(Curves(omega, full, full / (s + 1) ** lags, delay), (0, 0))
    expected = 180 * negative - 90 * integrators - np.degrees(3 * np.arctan(omega) + omega * delay)
    assert trace.phase == pytest.approx(expected, abs=1e-5)
    assert np.nanmax(abs(model.phase - trace.phase)) <= 180 + 1e-6


@given(
    st.sampled_from([axes.linear, axes.decibels, axes.degrees, axes.logarithmic, axes.SignedLog(-3)]),
    st.floats(-20, 20),
    st.floats(1e-6, 30),
    st.floats(3, 30),
)
def test_tick_labels_are_few_and_distinct(scale, low, width, room):
    labels = [text for at, text in scale(low, low + width, room)[0].items() if low <= at <= low + width]
    assert len(set(labels)) == len(labels) <= room + 2


@pytest.mark.parametrize(
    ("notches", "unit"),
    [
        pytest.param(0, "rad/s", marks=pytest.mark.long),
        (0, "Hz"),
        pytest.param(9, "rad/s", marks=pytest.mark.long),
    ],
)
def test_the_axes_put_their_labels_and_lines_where_the_curves_have_those_values(small, notches, unit):
    canvas = small.space.bode.canvas
    small.menu(f"Frequency in {unit}")
    small.menu("Absolute gain")
    scroll(canvas, canvas.position_of(0, np.mean(canvas.box.viewRange()[1])), notches)
    small.settle()
    canvas.grab()
    for plot in canvas.plots:
        for along, axis in enumerate(map(plot.getAxis, ("bottom", "left"))):

            def value_at(point, axis=axis, box=plot.vb, along=along):
                return box.mapSceneToView(axis.mapToScene(point)).toTuple()[along]

            lines = np.array([value_at(line.center()) for line in axis._marks.lines])
            pixel, metrics = plot.vb.viewPixelSize()[along], QFontMetricsF(canvas.font())
            assert len(axis._marks.labels) >= (1 if along or plot is canvas.plots[-1] else 0)
            for start, text in axis._marks.labels:
                named = read_label(text) if along and plot is canvas.plots[1] else np.log10(read_label(text))
                middle = start + QPointF(metrics.horizontalAdvance(text), -metrics.capHeight()) / 2
                assert value_at(middle) == pytest.approx(named, abs=pixel)
                assert abs(lines - named).min() < pixel


def test_zooming_refines_the_curve_and_moves_all_three_plots(small):
    bode = small.space.bode
    canvas, whole = bode.canvas, bode.canvas.box.viewRange()[0]
    scroll(canvas, canvas.position_of(0, np.mean(canvas.box.viewRange()[1])), 14)
    before = len(bode.full_curves[0].in_view())
    wait_until(lambda: len(bode.full_curves[0].in_view()) > 2 * before)
    assert len({tuple(plot.vb.viewRange()[0]) for plot in canvas.plots}) == 1
    QTest.keyClick(canvas, Key.Key_Home)
    assert canvas.box.viewRange()[0] == whole


@pytest.mark.long
def test_hidden_tabs_wait_until_they_are_shown(small, direct):
    nyquist = small.space.nyquist
    assert len(nyquist.full.points[0]) == 0
    small.menu("Nyquist")
    real, imaginary = nyquist.reduced.points
    result = small.engine.final
    assert real + 1j * imaginary == pytest.approx(direct(result.model, result.curves.omega).ravel())


def test_the_step_response_is_drawn(small):
    small.menu("Time")
    plot, system = small.space.time, small.document.system
    type_into(plot.duration, "5")
    small.settle()
    time, output = plot.full.points
    fine, expected = step((system.A, system.B, system.C, system.D), T=np.linspace(0, 5, 5001))
    assert time[-1] == pytest.approx(5)
    assert output == pytest.approx(np.interp(time, fine, expected), abs=2e-3 * abs(expected).max())
    assert plot.difference.points[1] == pytest.approx(output - plot.reduced.points[1])


def test_the_papers_experiment_is_drawn(paper):
    paper.menu("Time")
    plot = paper.space.time
    choose(plot.kind, "generator")
    paper.settle()
    assert len(plot.steady.in_view()) > 100
    assert "steady-state error 0.1" in plot.readout.text()


def test_the_matrices_are_shown_and_copied(paper):
    paper.menu("Matrices")
    panel = paper.space.matrices
    choose(panel.name, "P")
    P = paper.settle().matrices.P
    assert panel.dimensions.text() == "10 × 24"
    assert float(cell(panel.grid, 1, 2)) == pytest.approx(P[1, 2], rel=1e-5)
    assert {cell(panel.table, row, 3) for row in range(panel.table.model().rowCount())} == {"yes"}
    press(panel, "Copy as NumPy")
    names = {"np": np}
    exec(QApplication.clipboard().text(), names)
    assert np.array_equal(names["P"], P)
