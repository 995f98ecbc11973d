import pytest
from scipy.linalg import block_diag

from lsmm_gui.systems.model import StateSpace
from tests.ui.plots.mouse import at_frequency, double_click
from tests.ui.user import show_tab, tick, type_into

PEAKS = StateSpace(
    block_diag(*([[-0.01 * omega, omega], [-omega, -0.01 * omega]] for omega in (1, 10, 100, 1000))),
    [0, 1] * 4,
    [1, 0, 5, 0, 2, 0, 1, 0],
)
"""Four resonances, of which the last two are far lower than the first two."""


@pytest.fixture
def tight(user):
    """The order has room for just the two high resonances."""
    user.show(PEAKS, order=4, objective="all-round")
    return user


def double_click_the_third_peak(user):
    bode = user.space.bode
    double_click(bode.canvas, at_frequency(bode, 100.0))


def keep_the_third_mode(user):
    show_tab(user.space.poles.tabs, "Modes")
    tick(user.space.poles.modes.table, 2)


@pytest.mark.parametrize(
    "gesture", [double_click_the_third_peak, pytest.param(keep_the_third_mode, marks=pytest.mark.long)]
)
def test_a_gesture_brings_the_states_that_it_needs_in_its_own_step(tight, gesture):
    before, exported = tight.engine.final, []
    gesture(tight)
    tight.engine.export("rom", lambda _, result, __: result.order, exported.append, pytest.fail)
    after = tight.settle()
    assert after.order == tight.settings.order == exported[0] == 6
    assert after.errors.peak < before.errors.peak and abs(abs(after.poles) - 100).min() < 1
    assert "from 4 to 6" in tight.space.result.scope.text()
    assert "from 4 to 6" in tight.window.status.message.text()
    tight.menu("Undo")
    assert tight.engine.final is before and not tight.document.past
    tight.menu("Redo")
    assert tight.engine.final is after
    tight.space.poles.order.setValue(4)
    assert tight.settle().order == 4 and "Order 6 would avoid" in tight.space.result.warnings.text()
    assert tight.space.result.scope.isHidden()


@pytest.mark.parametrize("points", ["10", "1, 3, 30, 100, 1000"])
@pytest.mark.long
def test_a_point_that_costs_nothing_or_a_whole_grid_leaves_the_order_alone(tight, points):
    type_into(tight.space.points.entry, points)
    assert tight.settle().order == 4 and tight.space.result.scope.isHidden()


@pytest.mark.long
def test_with_a_tolerance_it_still_holds_after_the_gesture(tight):
    type_into(tight.space.poles.tolerance, "5")
    assert tight.settle().order == 4
    keep_the_third_mode(tight)
    result = tight.settle()
    assert result.order == 6 and result.errors.peak_fraction <= 0.05 == tight.settings.tolerance
