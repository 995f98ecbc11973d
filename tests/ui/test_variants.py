import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.ui.user import cell, press, type_into, wait_until


@pytest.fixture
def pinned(user, masses):
    """The chain with its ports, at order 4, and with that result pinned."""
    user.open(masses)
    type_into(user.space.model.structure.forces, "3")
    type_into(user.space.model.structure.sensors, "2, 12")
    user.space.poles.order.setValue(4)
    user.settle()
    user.space.pins.pin()
    user.space.poles.show_pins()
    user.settle()
    return user


def rewrite(source, target, size=12, factor=1.0):
    found = loadmat(source)
    target.unlink(missing_ok=True)
    savemat(target, {"M": found["M"][:size, :size], "K": factor * found["K"][:size, :size]})


def test_a_changed_file_is_offered_and_reloaded_with_the_settings_and_the_pin(pinned, masses, tmp_path):
    user, bar, before = pinned, pinned.window.variants, pinned.engine.final
    overlay, error = user.space.bode.pin_curves[0][0].points, cell(user.space.pins.table, 0, 2)
    rewrite(masses, masses, factor=4)
    wait_until(bar.isVisible)
    assert "masses.mat has changed" in bar.text.text()
    press(bar, "Reload")
    after = user.settle()
    assert after.settings == before.settings and bar.isHidden()
    assert abs(after.poles).min() == pytest.approx(2 * abs(before.poles).min(), rel=1e-3)
    assert np.allclose(user.space.bode.pin_curves[0][0].points, overlay, equal_nan=True)
    assert cell(user.space.pins.table, 0, 2) == error
    user.menu("Undo")
    assert np.allclose(user.settle().poles, before.poles) and user.document.study.pins[0].earlier is None
    user.menu("Redo")
    user.settle()
    user.menu("Save study as", tmp_path / "work.lsmm")
    user.open(tmp_path / "work.lsmm")
    assert np.allclose(user.space.bode.pin_curves[0][0].points, overlay, equal_nan=True)
    rewrite(masses, masses, factor=4)
    user.menu("Reload model")
    assert abs(user.settle().poles).min() == pytest.approx(4 * abs(before.poles).min(), rel=1e-3)
    assert user.document.modified and not user.complaints


def test_a_replacement_says_what_no_longer_fits_and_a_bad_file_changes_nothing(pinned, masses, tmp_path):
    user, bar, study = pinned, pinned.window.variants, pinned.document.study
    (tmp_path / "broken.mat").write_bytes(b"not a model")
    user.menu("Replace model", tmp_path / "broken.mat")
    user.settle()
    assert user.complaints.pop() and user.document.study is study
    rewrite(masses, tmp_path / "short.mat", size=8)
    user.menu("Replace model", tmp_path / "short.mat")
    assert user.settle().model.shape == (1, 1)
    assert bar.isVisible() and "sensor at 12" in bar.text.text()
    press(bar, "Undo")
    assert user.settle().model.shape == (2, 1) and user.document.study == study and bar.isHidden()
