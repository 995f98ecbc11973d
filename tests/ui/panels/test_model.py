from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest
from scipy.io import loadmat

from lsmm_gui.study.saved import Study
from lsmm_gui.systems.labels import Labels
from tests.ui.user import LEFT, Key, breathe, choose, pick, press, type_into


@pytest.fixture
def wide(user, write_model):
    user.open(write_model(inputs=2, outputs=3))
    return user


def test_all_channels_are_reduced_until_some_are_picked(wide, tmp_path):
    panel, scope = wide.space.model, wide.space.result.scope
    assert wide.engine.final.model.shape == (3, 2) and scope.isHidden()
    pick(panel.outputs, {0, 2})
    assert wide.settle().model.shape == (2, 2) and len(wide.document.past) == 1
    assert "only 4 of 6 channels" in scope.text()
    wide.menu("Export reduced model", tmp_path / "rom.mat")
    wide.settle()
    assert loadmat(tmp_path / "rom.mat")["D"].shape == (2, 2)
    assert wide.window.status.message.text().endswith("(only 4 of 6 channels)")
    pick(panel.outputs, {2})
    pick(panel.inputs, {1})
    assert wide.settle().settings.channel == (2, 1)
    assert "only 2 → 3 of 6" in scope.text()
    for picker in (panel.inputs, panel.outputs):
        QTest.mouseClick(picker, LEFT)
        press(picker.popup, "All")
    assert wide.settle().model.shape == (3, 2) and scope.isHidden()


@pytest.mark.long
def test_picking_nothing_changes_nothing(wide):
    pick(wide.space.model.inputs, set())
    assert not wide.document.past


@pytest.mark.long
def test_one_input_is_picked_with_the_keyboard(wide):
    picker = wide.space.model.inputs
    QTest.keyClick(picker, Key.Key_Space)
    for key in (Key.Key_Down, Key.Key_Return):
        QTest.keyClick(picker.list, key)
    assert wide.settle().settings.inputs == (1,)


@pytest.mark.long
def test_channels_go_by_the_names_in_the_file(wide):
    labels = Labels(("thrust", "<b>R&D"), ("pitch", "yaw", "roll"), ("N", "N"), ("rad",) * 3)
    wide.document.open(
        Study(replace(wide.document.system, labels=labels), replace(wide.settings, channel=(1, 1)))
    )
    wide.settle()
    panel, result = wide.space.model, wide.space.result
    assert (panel.inputs.currentText(), panel.outputs.currentText()) == ("<b>R&D", "yaw")
    assert "<b>R&D → yaw" in result.scope.text()
    press(result, "More figures")
    assert result.further.texts["Absolute peak error"][0].endswith(" rad/N")


@pytest.mark.long
def test_controls_show_only_for_the_models_that_they_serve(user, write_model, masses, network):
    user.window.display.unfold("options")

    def shown(source):
        user.open(source)
        model, goal = user.space.model, user.space.goal
        controls = {
            "channels": model.inputs,
            "forces": model.structure.forces,
            "parameters": model.parameters,
            "delay": model.delay,
            "passive": goal.passive,
            "scale": goal.scale,
            "limit": goal.limit_outside,
        }
        assert user.window.minimumSizeHint().height() <= 700
        return {name for name, control in controls.items() if control.isVisible()}

    assert shown(write_model()) == {"passive"}
    assert shown(write_model(inputs=2)) == {"channels", "scale"}
    assert shown(masses) == {"forces"}
    assert shown(network) == {"channels", "parameters", "delay", "passive", "scale", "limit"}


def test_a_network_opens_passive_and_in_its_own_terms(user, network):
    result = user.open(network)
    assert result.passive and user.space.goal.passive.isChecked() and not user.document.modified
    assert result.errors.rms < 1e-3
    assert user.space.result.properties.text().endswith("stable, passive")
    assert user.window.display.hertz and user.space.goal.edges[1].placeholderText() == "5G"
    type_into(user.space.goal.edges[1], "2.5 GHz")
    assert user.settings.band[1] == pytest.approx(2 * np.pi * 2.5e9)
    pick(user.space.model.inputs, {0})
    pick(user.space.model.outputs, {1})
    assert user.settle() and "only S21 of 4" in user.space.result.scope.text()
    user.window.close()
    assert not user.window.preferences.hertz


def test_a_network_is_fitted_as_an_impedance(user, network):
    user.open(network)
    choose(user.space.model.parameters, "Z")
    result, S = user.settle(), user.document.system.values[-1]
    assert result.model.network.parameters == "Z"
    assert result.curves.full[-1] == pytest.approx(50 * (np.eye(2) + S) @ np.linalg.inv(np.eye(2) - S))


def test_a_delay_is_found_or_typed(user, tmp_path):
    hertz = np.linspace(1e6, 1e9, 200)
    values = np.exp(-2j * np.pi * hertz * 20e-9) / (1 + 1j * hertz / 3e8)
    rows = np.column_stack([hertz, values.real, values.imag])
    np.savetxt(tmp_path / "cable.s1p", rows, header="# Hz S RI R 50", comments="")
    user.open(tmp_path / "cable.s1p")
    panel = user.space.model
    type_into(panel.delay, "20 ns")
    user.space.poles.order.setValue(2)
    assert user.settle().errors.peak_fraction < 1e-3 and panel.delay.text() == "20 ns"
    press(panel, "Find it")
    assert user.settle().errors.peak_fraction < 0.05
    assert float(panel.delay.placeholderText().removesuffix(" ns")) == pytest.approx(20, rel=0.05)
    type_into(panel.delay, "soon")
    breathe()
    assert "not understood" in panel.notice.text() and user.settings.delay == "auto"
