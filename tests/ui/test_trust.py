"""A record in the window: its first fit, its band and a second record."""

import numpy as np
import pytest

from lsmm_gui import StateSpace
from lsmm_gui.ui.dialogs.importing import ImportDialog
from tests.kinds.record.truth import stepped, switching
from tests.ui.test_in_time import drop, write
from tests.ui.user import press, show_tab

TIME, PLANT = 0.1 * np.arange(120), StateSpace([[-2.0]], [1], [6])


def log(path, seed, offset=0.0, heading="t,u,y"):
    rng = np.random.default_rng(seed)
    inputs = switching(rng, 120)
    return write(
        path, heading, TIME, inputs, stepped(PLANT, TIME, inputs) + offset + 0.1 * rng.normal(size=(120, 1))
    )


def open_log(user, path):
    user.open(path)
    return accept(user)


def accept(user):
    press(user.dialog(ImportDialog), "Open")
    return user.settle()


def test_a_fit_is_drawn_before_its_tests_and_then_gets_its_band(user, tmp_path):
    tab, drawn = user.space.time, []

    def look():
        if (result := user.engine.result) and result.draft:
            tab.draw()
            drawn.append((user.engine.opening, result.record.unseen, len(tab.difference.points[0])))

    user.engine.changed.connect(look)
    result = open_log(user, log(tmp_path / "a.csv", 0))
    assert drawn[0] == (None, None, 120) and result.order == 1 and result.record.unseen is not None
    show_tab(user.space.tabs, "Bode")
    user.settle()
    x, low, high = user.space.bode.uncertainty.gain.edges
    true = np.log10(np.abs(6 / (2 + 1j * (user.space.bode.reduced.finer or user.space.bode.reduced).omega)))
    assert np.isfinite(x).all() and np.mean((low < true) & (true < high)) > 0.5 and np.all(high - low < 0.1)


@pytest.mark.parametrize("on_the_tab", [True, False])
def test_a_dropped_second_record_checks_the_model(user, tmp_path, on_the_tab):
    open_log(user, log(tmp_path / "a.csv", 0))
    tab = user.space.time
    if not on_the_tab:
        show_tab(user.space.tabs, "Bode")
    drop(tab if on_the_tab else user.window, log(tmp_path / "b.csv", 1, offset=50))
    result = user.settle()
    assert user.space.tabs.currentWidget() is tab
    assert result.record.check_rms == pytest.approx(0.1 / tab.full.points[1].std(), rel=0.2)
    assert (
        tab.reduced.points[1] == pytest.approx(tab.full.points[1], abs=0.5) and tab.full.points[1].min() > 30
    )
    assert "On the first record" in tab.readout.text()
    drop(tab, write(tmp_path / "c.csv", "t,u,y1,y2", TIME, switching(np.random.default_rng(3), 120, 3)))
    assert user.settle() is result and "second record" in tab.notice.text()
    press(tab, "Remove")
    assert user.settle().record.check_rms is None and tab.kind.value == "record"
    drop(user.window, log(tmp_path / "other.csv", 2, heading="t,Force,Speed"))
    user.settle()
    user.answers.append("Discard")
    assert accept(user).model.labels.outputs == ("Speed",)
