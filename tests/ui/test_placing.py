from dataclasses import replace

import numpy as np
import pytest

from lsmm_gui import Measured, Point, Session, Settings, load
from lsmm_gui.ui.state.placing import Placement, small_problem
from tests.exchange import solved
from tests.numerics import random_system

OMEGA = np.geomspace(0.1, 100, 300)
CASES = {
    "resonances": (load("example:fss:12"), {}),
    "odd order": (random_system(1), {"order": 7, "match_dc": True}),
    "order 1": (random_system(1), {"order": 1, "match_dc": True}),
    "relative in a band": (random_system(2), {"objective": "relative", "band": (0.5, 20)}),
    "weighted": (random_system(3), {"weight_curve": ((0.1, 1), (10, 30))}),
    "pinned slope": (random_system(4), {"objective": "h2", "points": [Point(1j, 1, pinned=True)]}),
    "tolerance": (random_system(4), {"objective": "h2", "tolerance": 0.02}),
    "discrete": (random_system(5, sample_time=0.01), {}),
    "held": (random_system(5), {"discretise": 0.005, "method": "zoh"}),
    "rigid body": (random_system(6, extra=[np.eye(2, k=1)]), {}),
    "unstable": (random_system(7, extra=[np.ones((1, 1))]), {}),
    "measured": (Measured(OMEGA, solved(random_system(8), OMEGA)), {}),
}


def small(session, settings):
    before = session.reduce(settings)
    return before, session.reduce(small_problem(settings, before, (0, 0), session.kind.is_data))


@pytest.mark.parametrize("name", CASES)
def test_the_small_problem_has_the_same_poles_and_a_similar_error(name):
    system, changes = CASES[name]
    with Session(system) as session:
        before, after = small(session, replace(Settings(order=8, objective="all-round"), **changes))
    assert np.sort_complex(after.poles) == pytest.approx(np.sort_complex(before.poles), rel=1e-8)
    assert 2 * before.order <= len(after.settings.delta) <= 2 * before.order + 3
    assert after.errors.peak < 1.5 * before.errors.peak and after.stable == before.stable
    assert not after.unmet and not any("sensitive" in warning for warning in after.warnings)


@pytest.mark.parametrize("name", ["resonances", "odd order", "discrete"])
def test_the_locus_holds_the_eigenvalues_and_its_branches_are_continuous(name):
    system, changes = CASES[name]
    with Session(system) as session:
        result = small(session, replace(Settings(order=6), **changes))[1]
    delta, S, L = np.array(result.settings.delta), result.matrices.S.toarray(), result.matrices.L
    locus = Placement.of(result.settings, result).locus(3, delta[3] * np.linspace(-1, 3, 200))
    assert locus.poles[locus.nearest(delta[3])] == pytest.approx(result.poles)
    for value, found in zip(locus.values[::20], locus.eigenvalues[::20], strict=True):
        delta[3] = value
        expected = np.linalg.eigvals(S - np.outer(delta, L))
        assert np.abs(found[:, None] - expected).min(axis=0).max() < 1e-7 * np.abs(expected).max()
    steps = np.abs(np.diff(locus.poles, axis=0))
    assert steps.max() < 0.2 * steps.sum(axis=0).max()


@pytest.mark.parametrize("order", [5, 8])
def test_the_small_problem_of_a_controller_keeps_its_loop(order):
    with Session(load("example:lqg")) as session:
        before, after = small(session, replace(session.opening_settings(), order=order))
    assert after.loop.stable and after.loop.error < 1.5 * before.loop.error
