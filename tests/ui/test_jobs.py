"""The jobs as a new user starts them, and what the window shows of a plain reduction."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPushButton

from lsmm_gui.ui.background import computations
from lsmm_gui.ui.dialogs.export import ExportDialog, SamplingDialog
from lsmm_gui.ui.dialogs.loop import LoopDialog
from lsmm_gui.ui.panels.superelement import InterfaceForm
from lsmm_gui.ui.panels.thermal_network import ThermalTab
from lsmm_gui.ui.widgets.table import Table
from tests.ui.user import LEFT, breathe, cell, choose, press, show_tab, type_into, wait_until


def start_job(user, title, file=None):
    name = f"{title}: {'open a file' if file else 'example'}"
    user.answers += [file] if file else []
    (button,) = (x for x in user.window.welcome.findChildren(QPushButton) if x.accessibleName() == name)
    QTest.mouseClick(button, LEFT)


@pytest.fixture
def gate(monkeypatch):
    """While it is cleared, no final result arrives."""
    event, final_result = threading.Event(), computations.final_result

    def held_back(session, settings, before, progress):
        while not event.wait(0.01):
            progress.report("Waiting")
        return final_result(session, settings, before, progress)

    event.set()
    monkeypatch.setattr(computations, "final_result", held_back)
    yield event
    event.set()


def test_a_controllers_file_leads_to_its_loop(user, write_model):
    start_job(user, "Reduce a controller in its loop", write_model())
    dialog = user.dialog(LoopDialog)
    QTest.keyClicks(dialog.source, "0.001/(s + 1)")
    wait_until(dialog.confirm.isEnabled)
    press(dialog, "Close the loop")
    assert user.settle().loop.stable
    user.menu("Reduce a model")
    assert user.settle().loop is None


def test_a_thermal_model_becomes_a_network_once_it_has_its_ports(user, tmp_path):
    from scipy.io import savemat

    savemat(
        tmp_path / "heat.mat",
        {"A": -np.diag([1.0, 10, 100, 1000]), "B": np.ones((4, 1)), "C": np.ones((1, 4))},
    )
    start_job(user, "Make a thermal network", tmp_path / "heat.mat")
    wait_until(lambda: user.document.is_open and user.settings.rc)
    assert user.settle().rc_network.total == pytest.approx(1.111, rel=1e-3)
    assert user.space.view(ThermalTab).isVisible()


def test_c_code_gets_a_proposed_sample_time_which_other_formats_drop(user, write_model):
    start_job(user, "Export for a target", write_model())
    dialog = user.dialog(ExportDialog)
    fastest = abs(user.engine.final.poles).max()
    choose(dialog.format, ".c")
    step = user.settings.discretise
    assert 10 <= 2 * np.pi / (step * fastest) <= 25
    user.settle()
    assert dialog.sampling.sample_time.text().endswith(" ms") and dialog.sampling.rate.text().endswith("Hz")
    choose(dialog.format, ".mat")
    assert user.settings.discretise is None
    dialog.reject()
    breathe()
    user.menu("Discretise")
    assert user.settings.discretise == step
    press(user.dialog(SamplingDialog), "Cancel")
    assert user.settings.discretise is None


def test_the_interface_is_folded_until_a_superelement_is_asked_for(user, masses):
    user.open(masses)
    form = user.space.model.sections.find(InterfaceForm)
    assert not form.isVisible()
    user.menu("Make a superelement")
    assert form.interface.hasFocus()
    type_into(form.interface, "12")
    assert user.settle().settings.has_interface


def test_options_are_folded_until_they_are_asked_for_or_in_use(small):
    goal = small.space.goal
    assert not any(x.isVisible() for x in (goal.weight, goal.max_gain, goal.match_dc, goal.feedthrough))
    press(goal, "More options")
    type_into(goal.weight, "1/(s + 9)")
    small.settle()
    press(goal, "Fewer options")
    assert goal.weight.isVisible() and not goal.max_gain.isVisible()


def test_the_error_touches_what_the_headline_allows_and_stays_under_it(small):
    bode = small.space.bode
    for relative in True, False:
        small.window.display.set(relative=relative)
        error = np.interp(bode.allowance.curve.points[0], *bode.reduced_curves[2].points)
        assert (error - bode.allowance.curve.points[1]).max() == pytest.approx(0, abs=0.01)


def test_the_headline_and_the_margins_stay_in_view_under_many_warnings(user):
    user.open("example:lqg:3")
    panel = user.space.result
    panel._warnings = lambda _: [f"Warning {at}. " + "It is long. " * 30 for at in range(12)]
    panel.redraw()
    breathe(20)
    QTest.mouseClick(panel.warnings.cards[-1].line, LEFT, pos=QPoint(8, 8))
    breathe(20)
    assert panel.area.verticalScrollBar().value() > 0 and "Phase margin" in panel.margins.texts
    for part in panel.headline, panel.margins:
        assert part.visibleRegion().boundingRect() == part.rect()
    assert user.window.height() <= 740


def test_a_quick_model_looks_provisional(small, gate):
    gate.clear()
    small.space.poles.order.setValue(4)
    panel, curve = small.space.result, small.space.bode.reduced_curves[0]
    wait_until(lambda: "provisional" in panel.caption.text())
    breathe(10)
    assert panel.headline.text().startswith("≈") and curve.opacity() < 1
    gate.set()
    small.settle()
    assert panel.headline.property("tone") == "figure" and curve.opacity() == 1


def test_a_record_is_drawn_before_any_model_and_no_table_keeps_the_last_file(user, monkeypatch):
    user.open("example:zth")
    thermal = user.space.view(ThermalTab)
    assert thermal.table.cells.rows
    for name in "first_settings", "refinements":
        monkeypatch.setattr(computations, name, lambda *_: ())
    user.open("example:zth:40")
    assert user.engine.result is None and np.isfinite(thermal.full.points[1]).sum() == 40
    for title in "Thermal", "Matrices", "Time":
        show_tab(user.space.tabs, title)
        user.settle()
        assert not [
            x.accessibleName() for x in user.window.findChildren(Table) if x.isVisible() and x.cells.rows
        ]
    assert len(user.space.time.full.points[0]) == 40


def test_a_typed_pulse_train_gives_the_peak_temperature_and_its_time(user):
    stages = user.open("example:zth").rc_network.table
    show_tab(user.space.tabs, "Time")
    tab = user.space.time
    choose(tab.kind, "pulses")
    breathe()
    load = tab.load
    for entry, text in (
        (load.heights, "150"),
        (load.pulse_width, "5 ms"),
        (load.period, "20m"),
        (load.ambient, "40"),
    ):
        type_into(entry, text)
    user.settle()
    resistance, tau = stages[:, 1], stages[:, 3]
    rise = 150 * resistance * -np.expm1(-0.005 / tau) * np.expm1(-0.2 / tau) / np.expm1(-0.02 / tau)
    assert float(cell(tab.peaks, 0, 1).removesuffix(" °C")) == pytest.approx(40 + rise.sum(), rel=1e-3)
    assert cell(tab.peaks, 0, 2) == "185 ms"
    assert set(tab.inputs.curves[0].points[1]) == {0, 150} and np.nanmin(
        tab.reduced.points[1]
    ) == pytest.approx(40)
    type_into(load.count, "2.5")
    assert "whole number" in load.notice.text()
