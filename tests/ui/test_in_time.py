"""Signals, records and thermal networks in the window."""

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication

from lsmm_gui import Measured, StateSpace
from lsmm_gui.ui.dialogs.importing import ImportDialog
from lsmm_gui.ui.panels.thermal_network import ThermalTab
from tests.kinds.record.truth import foster_curve, stepped, switching
from tests.ui.user import cell, choose, press, show_tab, tick, type_into

TIME, LOAD = np.arange(100) * 0.1, switching(np.random.default_rng(0), 100, 2)


def write(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return path


def drop(widget, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    rest = Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(widget, QDragEnterEvent(QPointF(50, 90), *rest))
    QApplication.sendEvent(widget, QDropEvent(QPointF(50, 90), *rest))


def test_a_dropped_signal_is_simulated_exported_and_removed(user, write_model, tmp_path):
    user.open(write_model(inputs=2, outputs=2))
    show_tab(user.space.tabs, "Time")
    tab = user.space.time
    drop(tab, write(tmp_path / "one.csv", "t,u", TIME, LOAD[:, 0]))
    user.settle()
    assert "the model has 2 inputs" in tab.notice.text() and user.settings.signal is None
    drop(tab, write(tmp_path / "two.csv", "t,u1,u2", TIME, LOAD))
    user.settle()
    press(tab, "Interpolate")
    result, expected = user.settle(), stepped(user.document.system, TIME, LOAD, interpolate=True)
    assert (
        np.interp(TIME, *tab.full.points) == pytest.approx(expected[:, 0]) and len(result.signal_errors) == 2
    )
    assert [cell(tab.peaks, output, 3)[-1] for output in range(2)] == ["%", "%"]
    user.answers.append(tmp_path / "out.csv")
    press(tab, "Export…")
    user.settle()
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1:3] == pytest.approx(expected)
    press(tab, "Remove")
    assert user.settle().signal_errors is None and tab.kind.value == "step"
    user.menu("Export time response", tmp_path / "step.csv")
    user.settle()
    assert np.loadtxt(tmp_path / "step.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(
        tab.full.points[1]
    )


def test_a_record_is_corrected_in_the_import_panel_and_shown_in_time(user, tmp_path):
    output = stepped(StateSpace([[-2.0]], [1], [6]), TIME, LOAD[:, 0])
    user.open(write(tmp_path / "bench.csv", "Time,Level,Flow", TIME * 1e3, output, LOAD[:, 0] + 1e-9 * TIME))
    dialog = user.dialog(ImportDialog)
    reading = dialog.controls.record
    for row, column in (2, 2), (1, 3):
        tick(reading.table, row, column)
        user.settle()
    choose(reading.unit, "ms")
    user.settle()
    type_into(reading.scale, "1/3")
    user.settle()
    assert dialog.problem.text() == ""
    assert dialog.preview.magnitude.points[1] == pytest.approx(output[:, 0] / 3)
    press(dialog, "Open")
    result = user.settle()
    assert result.poles == pytest.approx([-2]) and user.space.tabs.currentWidget() is user.space.time
    assert user.space.time.reduced.points[1] == pytest.approx(output[:, 0] / 3, abs=1e-6)
    assert "in time" in user.space.result.caption.text()
    for at in filter(user.space.has_tab, range(user.space.tabs.count())):
        user.space.show_tab(at)
        assert user.settle() is result and not user.complaints


def test_a_data_sheet_curve_opens_as_a_network(user, tmp_path):
    time = np.geomspace(1e-4, 10, 30)
    user.open(write(tmp_path / "zth.csv", "Time (s),Zth (K/W)", time, foster_curve(time, [1, 2], [0.01, 1])))
    tab = user.space.view(ThermalTab)
    assert user.space.tabs.currentWidget() is tab
    assert [tab.table.model().index(1, at).data() for at in range(4)] == ["2", "2", "0.5", "1"]
    assert tab.full.points[0] == pytest.approx(np.log10(time))
    choose(tab.form, "cauer")
    user.settle()
    user.answers.append(tmp_path / "module.cir")
    press(tab, "Export…")
    user.settle()
    assert "Cauer" in (tmp_path / "module.cir").read_text()


def test_a_power_on_a_data_sheet_curve_shows_its_peak_in_kelvin(user, tmp_path):
    time, tab = np.geomspace(1e-4, 10, 30), user.space.time
    user.open(write(tmp_path / "zth.csv", "Time (s),Zth (K/W)", time, foster_curve(time, [0.1], [0.05])))
    show_tab(user.space.tabs, "Time")
    drop(tab, write(tmp_path / "power.csv", "t,P", 1.7e9 + np.arange(3), [1000, 0, 0]))
    user.settle()
    press(tab, "Interpolate")
    user.settle()
    peak = 100 * (1 - 0.05 * np.log(21))
    assert tab.reduced.points[1].max() == pytest.approx(peak, rel=1e-3) and tab.reduced.points[0][-1] == 2
    assert cell(tab.peaks, 0, 1) == "84.78 K" and cell(tab.peaks, 0, 2).startswith("152")
    type_into(tab.every, "-1")
    assert "must be positive" in tab.notice.text()
    type_into(tab.every, "10 ms")
    user.settle()
    user.answers.append(tmp_path / "out.csv")
    press(tab, "Export…")
    user.settle()
    assert "(K)" in (tmp_path / "out.csv").read_text().splitlines()[0]
    table = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    assert table[:, 0] - 1.7e9 == pytest.approx(np.arange(201) / 100, abs=1e-6)
    assert table[:, 1].max() == pytest.approx(peak, rel=1e-3)


def test_the_bode_plot_draws_a_resonance_between_measured_samples(user):
    omega = np.geomspace(0.1, 3, 25)
    user.show(Measured(omega, 0.64 / (0.64 - omega**2 + 0.0032j * omega)), order=2, limit_outside=False)
    size, phase, error = user.space.bode.reduced_curves
    assert 10 ** size.points[1].max() == pytest.approx(250, rel=1e-2)
    assert np.abs(np.diff(phase.points[1])).max() < 15 and len(error.points[0]) == 25


def test_any_driving_point_becomes_a_network_from_the_menu(user):
    user.open("example:plate:5")
    tab = user.space.view(ThermalTab)
    assert not tab.serves()
    user.menu("Make a thermal network")
    assert user.settle().rc_network.form == "foster" and tab.isVisible() and len(tab.reduced.points[0])
    user.menu("Undo")
    assert user.settle().rc_network is None and not tab.isVisible()


def test_the_import_panel_turns_a_step_into_an_impulse_and_back(user, tmp_path):
    user.open(write(tmp_path / "h.csv", "t,y", TIME, 3 * TIME * np.exp(-TIME)))
    dialog = user.dialog(ImportDialog)
    assert "say so in the import panel" in dialog.notes.text()
    for is_impulse in True, False, True:
        choose(dialog.controls.record.impulse, is_impulse)
        user.settle()
        assert dialog.candidate.system.is_impulse == is_impulse
    press(dialog, "Open")
    assert user.settle().poles == pytest.approx([-1, -1], abs=0.01)


def test_runs_without_times_get_a_sample_time_and_are_shown_in_turn(user, tmp_path):
    model = StateSpace([[-2.0]], [1], [6])
    outputs = [stepped(model, TIME, LOAD[:, at], state=np.array([at + 1.0]))[:, 0] for at in range(2)]
    user.open(write(tmp_path / "first.csv", "u,y", LOAD[:, 0], outputs[0]))
    dialog = user.dialog(ImportDialog)
    type_into(dialog.controls.record.sample_time, "0.1")
    user.settle()
    user.answers.append(write(tmp_path / "second.csv", "u,y", LOAD[:, 1], outputs[1]))
    press(dialog, "Add file…")
    user.settle()
    press(dialog, "Open")
    assert user.settle().poles == pytest.approx([-2])
    choose(user.space.time.run, 1)
    user.settle()
    assert user.space.time.reduced.points[1] == pytest.approx(outputs[1], abs=1e-6)


def test_a_data_sheet_table_opens_as_its_network(user, tmp_path):
    user.open(write(tmp_path / "table.csv", "Rth (K/W),tau (s)", [0.01, 0.06, 2], [2e-5, 7e-4, 1]))
    network = user.settle().rc_network
    assert user.space.tabs.currentWidget() is user.space.view(ThermalTab) and network.form == "foster"
    assert np.r_[network.resistances, network.time_constants] == pytest.approx([0.01, 0.06, 2, 2e-5, 7e-4, 1])
