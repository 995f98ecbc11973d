"""Resonances of measured data that are sharper than the spacing of its samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.reference.sharp_poles import find_sharp_poles
from tests.numerics import reduce

OMEGA = 2 * np.pi * np.arange(1.0, 501)


def modal_test(hertz, damping, noise=0.0, seed=0):
    """Accelerations, at every hertz."""
    s, rates = 1j * OMEGA[:, None], 2 * np.pi * np.array(hertz)
    values = np.sum(s**2 / (s**2 + 2 * damping * rates * s + rates**2), axis=1)
    return values + noise * np.random.default_rng(seed).normal(size=(len(OMEGA), 2)) @ [1, 1j]


def ratios(result):
    poles = np.sort_complex(-1j * result.poles[result.poles.imag > 0])
    return poles.imag / np.abs(poles)


@pytest.mark.parametrize("objective", ["h2", "peak"])
@pytest.mark.parametrize("hertz", [(20.3, 130, 310), (20.3, 22.6, 310)], ids=["apart", "close"])
def test_exact_data_gives_its_own_damping(hertz, objective):
    result = reduce(Measured(OMEGA, modal_test(hertz, 0.005)), order=6, objective=objective)
    assert ratios(result) == pytest.approx([0.005] * 3, rel=1e-6) and not result.warnings


def test_noisy_data_gives_it_roughly():
    result = reduce(Measured(OMEGA, modal_test((20.3, 130, 310), 0.003, 0.05)), order=6)
    assert ratios(result) == pytest.approx([0.003] * 3, rel=0.05) and not result.warnings


@pytest.mark.parametrize("order", [4, pytest.param(90, marks=pytest.mark.long)])
def test_many_channels_share_their_sharp_poles(order):
    random, hertz = np.random.default_rng(0), np.linspace(20.3, 480.6, order // 2)
    shapes = random.normal(size=(len(hertz), 6))
    values = sum(
        modal_test([f], 0.1 / f)[:, None, None] * np.outer(x, x) for f, x in zip(hertz, shapes, strict=True)
    )
    result = reduce(Measured(OMEGA, values), order=order)
    assert ratios(result) == pytest.approx(0.1 / hertz, rel=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(0.1, 100))
def test_neither_noise_nor_a_stray_sample_is_a_sharp_pole(seed, stray):
    values = modal_test((80, 300), 0.05, 0.01, seed)
    values[seed % len(values)] += stray
    assert not len(find_sharp_poles(OMEGA, values[:, None, None]).frequencies)


def test_a_pole_on_the_floor_of_its_damping_is_pointed_out():
    values = modal_test((80, 300), 0.05, 0.01)
    values[199] += 30
    result = reduce(Measured(OMEGA, values), order=6)
    assert any("is the least that the samples resolve" in warning for warning in result.warnings)
    assert ratios(result).min() == pytest.approx(0.25 / 200, rel=0.03)


def test_data_without_damping_is_fitted_and_warned_of():
    result = reduce(Measured(OMEGA, modal_test((20.3, 130.6), 0.0)), order=4)
    assert result.stable and result.errors.peak_fraction < 1e-5
    assert any("is the least that the samples resolve" in warning for warning in result.warnings)
