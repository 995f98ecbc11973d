from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

from lsmm_gui.files.load import load_model
from tests.ui.user import press, type_into


@pytest.fixture(autouse=True)
def options(user):
    user.window.display.unfold("options")


def error_near(result, omega):
    curves = result.curves
    near = np.abs(np.log(curves.omega / omega)) < 0.2
    return np.abs(curves.full - curves.reduced)[near].max()


def test_a_weight_is_typed_read_from_a_file_and_cleared(small, tmp_path):
    goal = small.space.goal
    small.space.poles.order.setValue(4)
    plain = small.settle()
    type_into(goal.weight, "s^2/(s^2 + 20s + 400)")
    typed = small.settle()
    assert error_near(typed, 20) < error_near(plain, 20) / 2
    assert small.space.result.caption.text().startswith("Weighted peak error")
    press(goal, "Clear")
    assert small.settle().errors == plain.errors
    savemat(tmp_path / "weight.mat", {"num": [1.0, 0, 0], "den": [1.0, 20, 400]})
    small.answers.append(tmp_path / "weight.mat")
    press(goal, "File…")
    assert small.settle().errors.minimised == pytest.approx(typed.errors.minimised, rel=1e-3)


@pytest.mark.long
def test_a_huge_error_where_the_weight_is_small_is_pointed_out(small):
    small.document.edit("Free", replace(small.settings, order=3, objective="peak", match_dc=False))
    type_into(small.space.goal.weight, "s^2/(s^2 + 20s + 400)")
    assert any("where the weight is small" in warning for warning in small.settle().warnings)


@pytest.mark.long
def test_a_weight_that_cannot_be_read_stays_where_it_was_typed(small):
    goal = small.space.goal
    type_into(goal.weight, "1/(s +")
    assert small.settle() and not small.document.past
    assert goal.weight.text() == "1/(s +" and "weight cannot be used" in goal.notice.text()


def test_the_gain_is_bounded_in_decibels(small):
    bound = small.engine.final.errors.system_peak / 2
    type_into(small.space.goal.max_gain, f"{20 * np.log10(bound):.6f} dB")
    assert np.abs(small.settle().curves.reduced).max() <= bound * (1 + 1e-6)
    type_into(small.space.goal.max_gain, "-1")
    assert small.settle() is None and small.space.goal.notice.isVisible()


def test_scaled_channels_count_alike(user, write_model):
    system = load_model(
        write_model(outputs=2, C=np.random.default_rng(1).normal(size=(2, 14)) * [[1], [1e-6]])
    )
    before = user.show(system, order=6).channel_errors[1, 0]
    press(user.space.goal, "Scale channels")
    assert user.settle().channel_errors[1, 0] < before


@pytest.mark.long
def test_the_gain_outside_is_limited_only_with_a_band(small):
    goal = small.space.goal
    type_into(goal.edges[1], "5")
    press(goal, "Limit outside")
    assert not small.settle().settings.limit_outside
    type_into(goal.edges[1], "")
    assert goal.limit_outside.isHidden()
