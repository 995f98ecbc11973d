from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_continuous_lyapunov

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.ui.background.worker import Lane
from tests.ui.plots.mouse import click, hover, legend
from tests.ui.user import breathe, choose

SYSTEM = StateSpace(np.diag(-np.geomspace(0.1, 100, 5)), np.ones(5), [1, -2, 3, 5, 20])


@pytest.fixture
def family(show, with_family):
    user = show(SYSTEM, Settings(order=2, objective="h2"))
    user.settle(Lane.FAMILY)
    return user.space.family


def h2_norm(A, B, C):
    return np.sqrt((C @ solve_continuous_lyapunov(A, -B @ B.T) @ C.T).item())


def test_the_family_and_its_named_yardstick_show_what_is_minimised(family):
    model = family.engine.family.members[3].model
    error = h2_norm(block_diag(SYSTEM.A, model.A), np.r_[SYSTEM.B, model.B], np.c_[SYSTEM.C, -model.C])
    (x, y), (orders, others) = family.line.points, family.yardstick.points
    assert 10 ** y[x == 3] == pytest.approx([100 * error / h2_norm(SYSTEM.A, SYSTEM.B, SYSTEM.C)], rel=0.01)
    assert 0 <= others[orders == 3] - y[x == 3] + 1e-3 < 0.5
    assert "H2" in family.measure.currentText() and "balanced truncation" in legend(family)
    choose(family.measure, "peak")
    assert not len(family.yardstick.points[0]) and "balanced" not in legend(family)


@pytest.mark.long
def test_an_unconfirmed_member_is_told_apart(family):
    assert "unconfirmed" not in legend(family)
    family.engine.family.points[3] = replace(family.engine.family.points[3], is_doubted=True)
    family.redraw()
    assert list(family.unconfirmed.getData()[0]) == [3] and 3 not in family.stable.getData()[0]
    hover(family.canvas, family.canvas.position_of(3, np.mean(family.canvas.box.viewRange()[1])))
    assert "unconfirmed" in legend(family) and family.caption.notes[0].text.endswith("unconfirmed")


def test_a_click_between_members_chooses_the_nearest(family):
    click(family.canvas, family.canvas.position_of(3.6, np.mean(family.canvas.box.viewRange()[1])))
    assert family.settings.order == 4


def test_a_member_gets_its_confirmation_when_it_is_chosen(show, with_family):
    user = show(SYSTEM, Settings(order=2, objective="h2"))
    user.settle(Lane.FAMILY)
    plot, member = user.space.family, user.engine.family.members[3]
    assert not member.checked and "unconfirmed" not in legend(plot)
    click(plot.canvas, plot.canvas.position_of(3, np.mean(plot.canvas.box.viewRange()[1])))
    user.settle()
    assert user.engine.result.confirmed and np.allclose(user.engine.result.model.A, member.model.A)


@pytest.mark.long
def test_a_long_name_wraps_within_the_legend(family):
    family.engine.family.yardstick = replace(
        family.engine.family.yardstick, name="modal truncation with static correction"
    )
    family.redraw()
    breathe(20)
    canvas = family.canvas
    text = canvas.legend.item.sceneBoundingRect()
    assert text.right() <= canvas.width() and text.bottom() <= canvas.box.sceneBoundingRect().top()
    assert "static correction" in legend(family) and canvas.box.height() > 60
