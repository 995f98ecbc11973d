"""Optimal poles and automatic points, against balanced truncation and independent norms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.optimise import search
from lsmm_gui.reduction.settings import Point
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import Measured, StateSpace
from tests.numerics import (
    at,
    balanced_truncation,
    companion,
    fine_grid,
    h2_error,
    largest,
    moment,
    peak_error,
    random_system,
    reduce,
    response,
)

seeds, shapes = st.integers(0, 10**6), st.sampled_from([(1, 1), (1, 1), (2, 2), (1, 3), (3, 1)])


@settings(max_examples=15)
@given(seeds, shapes, st.integers(1, 9), st.sampled_from([0.0, 0.02]))
def test_h2_beats_balanced_truncation_and_reports_the_true_norm(seed, shape, order, sample_time):
    system = random_system(seed, 18, *shape, sample_time=sample_time)
    result = reduce(system, order=order)
    assert result.stable and result.order == order and result.model.sample_time == sample_time
    assert result.errors.h2 == pytest.approx(h2_error(system, result.model), rel=0.005)
    assert result.errors.h2 <= 1.01 * h2_error(system, balanced_truncation(system, order)[0])


@settings(max_examples=8)
@given(seeds, shapes, st.integers(1, 7), st.sampled_from(["keep", "fit"]))
def test_peak_lies_between_the_hankel_limit_and_balanced_truncation(seed, shape, order, feedthrough):
    system = replace(random_system(seed, 14, *shape), D=0.5)
    result = reduce(system, order=order, objective="peak", feedthrough=feedthrough)
    truncated, hankel = balanced_truncation(system, order)
    assert result.stable and np.array_equal(result.model.D, system.D) == (feedthrough == "keep")
    assert result.errors.peak == pytest.approx(peak_error(system, result.model), rel=0.01)
    assert 0.999 * hankel[order] <= result.errors.peak <= peak_error(system, truncated)


def test_peak_reaches_the_limit_where_it_can_be_reached():
    system = StateSpace(np.diag(-np.geomspace(1, 100, 12)), np.ones(12), np.ones(12))
    result = reduce(system, order=3, objective="peak", feedthrough="fit")
    assert result.errors.peak <= 1.01 * balanced_truncation(system, 3)[1][3]
    assert result.errors.h2 == np.inf


def test_relative_lowers_the_relative_error_and_reports_it():
    system, band = example("chain:12"), (0.1, 100)
    relative, plain = (reduce(system, order=8, objective=x, band=band) for x in ("relative", "h2"))
    omega = np.geomspace(*band, 6000)
    exact = response(system, omega)
    worst = (largest(exact - response(relative.model, omega)) / largest(exact)).max()
    assert relative.errors.relative == pytest.approx(worst, rel=0.01)
    assert relative.errors.relative < plain.errors.relative / 2


def test_a_band_holds_the_points_and_gets_the_accuracy():
    system, band = example("fss"), (1, 10)
    inside, everywhere = reduce(system, order=10, band=band), reduce(system, order=10)
    assert all(1 <= point.s.imag <= 10 for point in inside.points)
    omega = fine_grid(system, inside.model)
    omega = np.r_[band, omega[(omega > 1) & (omega < 10)]]
    assert inside.errors.peak == pytest.approx(peak_error(system, inside.model, omega), rel=0.01)
    assert inside.errors.peak < peak_error(system, everywhere.model, omega) / 100


def test_automatic_points_as_own_points_give_the_same_model():
    system = random_system(5)
    automatic = reduce(system, order=6)
    own = reduce(system, order=6, points=automatic.points, automatic=False, objective="h2")
    assert own.errors.h2 == pytest.approx(automatic.errors.h2, rel=1e-3)


@settings(max_examples=8)
@given(seeds, st.integers(2, 6))
def test_optimal_poles_are_never_worse_than_the_papers(seed, half):
    system, points = random_system(seed, 21), at(*np.geomspace(0.05, 200, 14))
    best = reduce(system, order=2 * half, **points)
    assert best.stable
    for strategy in ("slowest", "dominant"):
        fixed = reduce(system, order=2 * half, strategy=strategy, **points)
        assert best.errors.index <= fixed.errors.index * (1 + 1e-6)


def test_moments_at_one_point_give_the_pade_approximant():
    system = StateSpace(np.diag([-1.0, -2, -5, -9, -20]), np.ones(5), np.ones(5))
    result = reduce(system, order=2, points=(Point(0, 3),), automatic=False)
    assert result.errors.index < 1e-18


@pytest.mark.parametrize("objective", ["h2", "peak", "relative", "index"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 3)])
@pytest.mark.sweep(every=5)
def test_pinned_conditions_hold_exactly(objective, shape):
    system = random_system(6, 16, *shape)
    result = reduce(system, order=8, objective=objective, match_dc=True, points=(Point(3j, pinned=True),))
    for s in (0, 3j):
        assert moment(result.model, s) == pytest.approx(moment(system, s), rel=1e-10)
    assert result.stable and result.errors.peak_fraction < 1


def test_match_dc_pins_only_the_value_of_an_existing_point():
    system = random_system(7)
    points = (Point(0, 2), *at(1, 3, 10)["points"])
    result = reduce(system, order=2, strategy="dominant", match_dc=True, points=points, automatic=False)
    assert moment(result.model, 0) == pytest.approx(moment(system, 0), rel=1e-12)
    assert len(result.points) == 4


def test_too_many_pins_are_explained():
    with pytest.raises(LsmmError, match="at least order 4"):
        reduce(random_system(8), order=3, points=(Point(1j, pinned=True), Point(2j, pinned=True)))


@pytest.mark.parametrize("objective", ["h2", "peak"])
def test_locked_poles_stay_while_the_others_move(objective):
    system = random_system(9)
    result = reduce(system, order=8, poles=(-2, -2, -1 + 4j), objective=objective)
    assert np.isclose(result.poles, -2).sum() == 2 and np.isclose(result.poles, -1 + 4j).sum() == 1
    assert result.order == 8
    assert (
        result.errors.peak < reduce(system, order=4, poles=(-2, -2, -1 + 4j), objective=objective).errors.peak
    )


@pytest.mark.parametrize("objective", ["h2", "peak", "relative"])
@pytest.mark.sweep(every=3)
def test_a_tolerance_gives_the_smallest_order(objective):
    system = random_system(10, 14)

    def error(result):
        return result.errors.relative if objective == "relative" else result.errors.peak_fraction

    result = reduce(system, tolerance=0.02, objective=objective)
    assert error(result) <= 0.02 and result.settings.tolerance == 0.02
    assert all(
        error(reduce(system, order=x, objective=objective)) > 0.02 for x in range(1, result.order)[-3:]
    )
    assert objective == "relative" or peak_error(system, result.model) <= 0.0201 * result.errors.system_peak


def test_a_tolerance_out_of_reach_gives_the_best_and_says_so():
    result = reduce(random_system(11), tolerance=1e-9, **at(0.1, 1, 10))
    assert "not reached" in result.warnings[0] and result.order <= 6


def test_a_search_that_stops_early_says_so(monkeypatch):
    descend = search.descend
    monkeypatch.setattr(
        search, "descend", lambda fit, _, count, progress: descend(fit, 0, min(count, 1), progress)
    )
    result = reduce(example("chain:30"), order=7)
    assert not result.converged and any("not converged" in warning for warning in result.warnings)


def test_measured_data_of_a_rational_function_gives_it_back():
    system, omega = replace(companion([1, 2, 30, 20]), D=0.1), np.geomspace(0.1, 100, 80)
    result = reduce(Measured(omega, response(system, omega)), order=6)
    assert result.order == 3 and result.errors.rms < 1e-10
    assert np.sort_complex(result.poles) == pytest.approx(np.sort_complex(np.roots([1, 2, 30, 20])))


def test_noisy_data_is_fitted_to_its_noise_and_points_snap():
    omega = np.geomspace(0.1, 100, 300)
    noise = 1e-4 * np.random.default_rng(0).normal(size=(300, 2)) @ [1, 1j]
    data = Measured(omega, response(companion([1, 2, 30, 20]), omega).ravel() + noise)
    assert reduce(data, order=3).errors.rms <= np.sqrt(np.mean(np.abs(noise) ** 2))
    assert all(point.s.imag in omega for point in reduce(data, order=2, **at(0.5, 2, 9)).points)
    with pytest.raises(LsmmError, match="order 0"):
        reduce(data, points=(Point(1j, 1),))
