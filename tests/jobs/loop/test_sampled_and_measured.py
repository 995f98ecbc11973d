"""Loops whose plant is sampled behind a hold, or is known only from data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsmm_gui
from lsmm_gui import Measured, StateSpace
from lsmm_gui.jobs.loop.held import HeldHalf
from lsmm_gui.jobs.loop.resonances import find_sharp_resonances
from lsmm_gui.systems.model import Delays
from tests.jobs.loop import oracle
from tests.jobs.loop.test_judgement import figures, half, measured, typed

PI = StateSpace([[0, 0], [0, -2.0]], [1, 1], [1.0, 0.05])
OMEGA = np.geomspace(0.02, 200, 200)


@given(st.integers(0, 99), st.lists(st.integers(0, 9), min_size=4, max_size=4))
def test_a_delayed_plant_is_sampled_as_a_simulation_in_quarter_steps_has_it(seed, quarters):
    plant, lags = oracle.random_plant(seed, 3, 2, 2, -2), np.reshape(quarters, (2, 2))
    plant = replace(plant, A=plant.A - np.diag([0, 0, 500]), D=[[0.3, 0], [0.1, -1]])
    fine, state, pulse = oracle.held(plant, 0.1), np.zeros((3, 2)), []
    for step in range(600):
        held = np.eye(2) * (step < 4)
        pulse.append(fine.C @ state + fine.D @ held)
        state = fine.A @ state + fine.B @ held
    omega, samples = np.array([0.1, 2, 7.8]), np.zeros((140, 2, 2))
    for k, i, j in np.ndindex(samples.shape):
        samples[k, i, j] = pulse[4 * k - lags[i, j]][i, j] if 4 * k >= lags[i, j] else 0
    expected = np.tensordot(np.exp(-0.4j * np.outer(omega, np.arange(140))), samples, 1)
    delayed = replace(plant, delays=Delays(transport=tuple(map(tuple, 0.1 * lags))))
    assert HeldHalf(half(delayed), 0.4).response(omega) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["tustin", "fit"])
@pytest.mark.parametrize("gain", [0.5, 1])
def test_a_sampled_loop_around_a_dead_time_and_a_fast_lag(method, gain):
    plant = f"{gain}exp(-1s)/(0.001s + 1)"
    result = lsmm_gui.reduce(PI, plant=plant, order=2, discretise=1, method=method)
    two_samples = StateSpace([[0, 1], [0, 0]], [0, 1], [gain, 0], sample_time=1)
    assert result.loop.stable is oracle.is_stable(two_samples, result.model)
    assert result.loop.stable or (method, gain) == ("tustin", 1)


def test_data_that_ends_before_a_fast_lag_does_not_pass_a_diverging_sampled_loop():
    omega = np.linspace(0.01, 200, 2000)
    plant = Measured(omega, oracle.response(typed("exp(-1s)/(0.001s + 1)"), omega))
    controller = replace(PI, C=PI.C * 0.95)
    result = lsmm_gui.reduce(
        controller, plant=plant, order=2, discretise=1, method="tustin", objective="peak"
    )
    assert result.loop.stable is not True


def noisy(values, level, seed):
    return values * (1 + level * np.random.default_rng(seed).standard_normal((*values.shape, 2)) @ [1, 1j])


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("centre", [19.9, 20.3, 20.7])
def test_a_resonance_sharper_than_the_samples_keeps_its_notch(centre, noise):
    mode = f"(s^2 + {0.002 * centre}s + {centre**2})"
    plant = typed(f"({mode} - 0.8(s^2 + 0.2s))/((s^2 + 0.2s){mode})")
    controller = typed(f"(2s^2 + 1.2s + 0.2){mode}/(s(s/30 + 1)(s^2 + {centre}s + {centre**2}))")
    data = Measured(OMEGA, noisy(oracle.response(plant, OMEGA), noise, 1))
    for order in 2, 3:
        result = lsmm_gui.reduce(controller, plant=data, order=order)
        assert oracle.is_stable(plant, result.model)
        if result.loop.stable is None:
            assert f"resonance at {centre} rad" in result.warnings[0] and not result.confirmed
    without_notch = figures(data, "(2s^2 + 1.2s + 0.2)/(s(s/30 + 1))")
    assert without_notch.stable is None and "resonance" in without_notch.judged_by


def test_a_sharp_resonance_far_below_the_loop_gain_of_one_decides_nothing():
    plant = measured("1/(s + 1) + 0.001/(s^2 + 0.04s + 412)", 0.02, 200, 200)
    assert figures(plant, "1/(s + 1)").stable is True


@given(st.integers(0, 999), st.sampled_from([0, 0.001, 0.05]))
def test_noise_and_resolved_modes_are_not_taken_for_sharp_resonances(seed, noise):
    values = oracle.response(typed("(s + 3)/(s^2 (s^2 + 2s + 100))"), OMEGA)
    assert not find_sharp_resonances(OMEGA, noisy(values, noise, seed))
