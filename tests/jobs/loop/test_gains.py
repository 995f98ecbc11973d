"""A reduced controller's gains at DC and at high frequencies."""

from dataclasses import replace

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Point, Session, Settings, StateSpace
from lsmm_gui.jobs.loop import fitter
from lsmm_gui.reduction.advice import remedies_of
from tests.jobs.loop import oracle

OMEGA = np.r_[0, np.geomspace(1e-3, 1e7, 1500)]


def gains(model):
    """Give the DC gain and the peak."""
    values = oracle.response(model, OMEGA)
    return values[0], oracle.peak(values)


def follow(session, result, start):
    (warning,) = (x for x in result.warnings if x.startswith(start))
    return session.reduce(remedies_of(warning)[0].applied(result.settings))


@pytest.mark.parametrize(
    ("seed", "shape", "order"),
    [(1, (1, 1), 2), (3, (1, 1), 3), (5, (1, 1), 4), (2, (2, 1), 3), (2, (1, 2), 3), (4, (2, 2), 4)],
)
def test_the_gains_are_near_or_a_warning_makes_them_so(seed, shape, order, monkeypatch):
    plant = oracle.random_plant(seed, 8, *shape)
    controller, settings = oracle.lqg(plant), Settings(order=order, plant=plant)
    with Session(controller) as session:
        first = result = session.reduce(settings)
        for start in "At high frequencies", "The DC gain is":
            if any(x.startswith(start) for x in result.warnings):
                result = follow(session, result, start)
    (dc, peak), (full_dc, full_peak) = gains(result.model), gains(controller)
    assert oracle.is_stable(plant, result.model)
    assert np.linalg.norm(dc - full_dc) < 0.15 * np.linalg.norm(full_dc) and peak < 2.5 * full_peak
    monkeypatch.setattr(fitter, "with_gains_near", lambda polisher, best, *_: best)
    assert first.loop.error < 1.04 * lsmm_gui.reduce(controller, settings).loop.error


@pytest.mark.parametrize("changes", [{}, {"match_dc": True}, {"points": (Point(1j, pinned=True),)}])
def test_a_controller_that_imitates_a_derivative_is_limited_on_request(cases, changes):
    plant, controller = (lsmm_gui.load(cases / "wrong" / f"disks_{x}.mat") for x in ("plant", "controller"))
    with Session(controller) as session:
        result = session.reduce(Settings(order=5, plant=plant, **changes))
        if gains(result.model)[1] > 2 * gains(controller)[1]:
            error = oracle.peak(oracle.response(result.model, OMEGA) - oracle.response(controller, OMEGA))
            assert result.errors.peak == pytest.approx(error, rel=0.01)
            result = follow(session, result, "At high frequencies")
    assert gains(result.model)[1] < 2 * gains(controller)[1] and not result.unmet
    assert oracle.is_stable(plant, result.model) and (changes or result.loop.error < 0.075)


def test_a_sampled_notch_controller_keeps_its_steady_state_error(cases):
    plant, controller = (lsmm_gui.load(cases / f"loops/cd_notch/{x}.mat") for x in ("plant", "controller"))
    loop = lsmm_gui.reduce(controller, plant=plant, order=4, discretise=5e-4).loop
    assert loop.steady_state_error == pytest.approx(loop.full.steady_state_error, rel=0.03)
    assert loop.error < 0.026


def test_a_controller_that_blocks_dc_has_no_dc_gain_to_keep():
    controller = StateSpace(np.diag([-1.0, -2, -5]), [1, 1, 1], [-1, 1, 2.5])
    result = lsmm_gui.reduce(controller, plant="1/(s + 1)", order=1)
    assert not any("DC gain" in x for x in result.warnings)
    assert lsmm_gui.reduce(controller, replace(result.settings, limit_high_gain=True)).loop.stable
