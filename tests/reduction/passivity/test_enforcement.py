"""Fits under a bound, judged by a sweep that shares no code with the product."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from lsmm_gui import LsmmError, Network, Point, StateSpace
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.multiport.common_poles import sampled_problem
from lsmm_gui.reduction.passivity.foster import foster_model
from lsmm_gui.systems.examples import example
from tests.numerics import moment, oscillator, random_system, reduce
from tests.systems.networks.models import (
    GIGAHERTZ,
    asymmetry,
    circuit,
    evaluated,
    is_passive,
    largest_gain,
    measurement,
    misfit,
    rms,
)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    ports=st.integers(1, 4),
    order=st.integers(2, 18),
    parameters=st.sampled_from("SSYZ"),
    ohms=st.sampled_from([1.0, 50.0, 300.0]),
    loss=st.sampled_from([1e-3, 0.03]),
    noise=st.sampled_from([0, 1e-4, 0.02]),
    reciprocal=st.booleans(),
)
@pytest.mark.long
def test_any_network_gets_a_passive_model(seed, ports, order, parameters, ohms, loss, noise, reciprocal):
    data = measurement(circuit(seed, ports, loss=loss, reciprocal=reciprocal), parameters, ohms, noise)
    result = reduce(data, order=order, passive=True)
    assert result.passive and is_passive(result.model, parameters == "S")
    assert result.order <= order and result.model.network == data.network
    assert misfit(result.model, data) < rms(data.values)
    if reciprocal and not noise:
        assert asymmetry(result.model) < 1e-9


@pytest.mark.parametrize(("ports", "noise"), [(1, 1e-2), (2, 1e-3), (5, 1e-3), (3, 1e-6)])
@pytest.mark.parametrize("reciprocal", [True, False])
def test_the_right_order_fits_down_to_the_noise(ports, noise, reciprocal):
    data = measurement(circuit(1, ports, reciprocal=reciprocal), ohms=np.linspace(30, 75, ports), noise=noise)
    result = reduce(data, order=12, passive=True)
    assert is_passive(result.model, True) and misfit(result.model, data) < 1.1 * noise * rms(data.values)


@pytest.mark.parametrize("objective", ["h2", "peak", "relative"])
@pytest.mark.sweep(every=3)
def test_pins_hold_under_the_bound(objective):
    data = measurement(circuit(2, 2, loss=0.01))
    pin = Point(1j * data.omega[70], pinned=True)
    result = reduce(data, order=8, passive=True, points=(pin,), objective=objective)
    assert is_passive(result.model, True)
    assert evaluated(result.model, [data.omega[70]])[0] == pytest.approx(data.values[70], abs=1e-6)


def test_a_ladder_stays_positive_real_and_keeps_its_gain_at_dc():
    system = example("rlc")
    free, bound = (reduce(system, order=12, match_dc=True, passive=passive) for passive in (False, True))
    assert bound.confirmed and is_passive(bound.model, False) and bound.errors.h2 < 1.5 * free.errors.h2
    assert moment(bound.model, 0) == pytest.approx(moment(system, 0), rel=1e-6)


def coils_and_capacitors(seed, ports):
    """An admittance that falls as that of coupled coils, and then grows as that of stray capacitors."""
    random, count = np.random.default_rng(seed), 4 * ports
    B, C = 1e4 * random.normal(size=(count, ports)), 1e-7 * random.normal(size=(ports, ports))
    A = block_diag(np.diag(-(10 ** random.uniform(4.5, 6, count))), np.eye(2 * ports))
    E = block_diag(np.eye(count), np.eye(2 * ports, k=ports))
    return StateSpace(A, np.vstack([B, 0 * C, -C]), np.hstack([B.T, C.T, 0 * C]), E=E)


@pytest.mark.parametrize(("ports", "order"), [(1, 4), (2, 8), (3, 12), (4, 12)])
def test_a_nearly_lossless_circuit_costs_little_accuracy(ports, order):
    system, band = coils_and_capacitors(ports, ports), (1e7, 1e11)
    free, bound = (reduce(system, order=order, band=band, passive=passive) for passive in (False, True))
    assert is_passive(bound.model, False) and bound.errors.minimised < 1.5 * free.errors.minimised + 1e-4


@pytest.mark.parametrize("ports", [1, 3])
def test_a_circuit_of_simple_branches_is_found_again(ports):
    inner = circuit(7, ports, resonances=3)
    A = inner.A - np.diag(np.diagonal(inner.A) * [0, 1, 0, 1, 0, 1])
    data = measurement(StateSpace(A, inner.B, inner.C, inner.D), "Z", samples=800, band=(0.05, 6))
    model = foster_model(sampled_problem(data.omega, data.values, 0.0), 6, np.linalg.eigvals(A), SILENT)
    assert rms(model.moments(1j * data.omega) - data.values) < 1e-5 * rms(data.values)


@pytest.mark.long
def test_a_tolerance_is_met_by_a_passive_model():
    data = measurement(circuit(3, 2), noise=1e-3)
    result = reduce(data, tolerance=0.01, passive=True)
    errors = np.linalg.norm(evaluated(result.model, data.omega) - data.values, 2, axis=(1, 2))
    assert result.order <= 12 and is_passive(result.model, True) and errors.max() <= 0.01


@pytest.mark.parametrize("sample_time", [0.0, 0.01])
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 2)])
def test_any_model_can_have_its_gain_bounded(shape, sample_time):
    system = random_system(6, 16, *shape, sample_time=sample_time)
    limit = 0.7 * largest_gain(system)
    result = reduce(system, order=6, max_gain=limit)
    assert 0.95 * limit < largest_gain(result.model) <= limit * (1 + 1e-9)
    assert result.max_gain == pytest.approx(largest_gain(result.model), rel=1e-4)


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.0, 0.01]))
def test_the_algebraic_test_finds_the_largest_gain(seed, outputs, inputs, sample_time):
    result = reduce(random_system(seed, 9, outputs, inputs, sample_time=sample_time), order=9)
    assert result.max_gain == pytest.approx(largest_gain(result.model), rel=1e-3)
    assert result.max_gain >= largest_gain(result.model) * (1 - 1e-8)


@pytest.mark.parametrize(("height", "passive"), [(0.999, True), (1.001, False)])
def test_a_needle_between_any_samples_decides_passivity(height, passive):
    rate, damping = 1234.567, 1e-7
    system = StateSpace(
        oscillator(rate, damping), [1, 0], [2 * height * damping * rate, 0], network=Network()
    )
    assert reduce(system, order=2).passive is passive


def test_active_data_is_said_to_be_so_and_still_gets_a_passive_model():
    data = measurement(circuit(4, 2))
    data = replace(data, values=1.2 * data.values / np.abs(data.values).max())
    result, gains = reduce(data, order=12, passive=True), np.linalg.norm(data.values, 2, axis=(1, 2))
    (warning,) = (x for x in result.warnings if "data is not passive" in x)
    assert f"{gains.max():.4g}" in warning and "Hz" in warning and is_passive(result.model, True)


@pytest.mark.parametrize("order", [10, 20, 30])
def test_no_accuracy_is_bought_with_a_huge_gain_outside_the_data(order):
    data = measurement(circuit(5, 2, resonances=14), noise=1e-3, band=(1, 2))
    assert largest_gain(reduce(data, order=order).model) <= 2.001


@pytest.mark.parametrize("passive", [False, True])
@pytest.mark.parametrize(("order", "lead"), [(12, 0.1e-9), (20, 0.1e-9), (20, 0.4e-9), (30, 0.2e-9)])
@pytest.mark.sweep(every=8)
def test_data_that_leads_its_cause_gets_a_sound_model_where_the_free_one_is_wild(order, lead, passive):
    data = measurement(circuit(8, 1), noise=1e-3, band=(0, 4))
    data = replace(data, values=0.9 * data.values * np.exp(1j * data.omega * lead)[:, None, None])
    model = reduce(data, order=order, passive=passive).model
    assert largest_gain(model) <= (1.0001 if passive else 2) and misfit(model, data) < rms(data.values)


def test_a_response_that_still_rises_may_go_on_rising():
    coil = StateSpace([[-1e3 * GIGAHERTZ]], [1e3 * GIGAHERTZ], [-1e4], 1e4, network=Network("Z"))
    data = measurement(coil, "Z")
    model = reduce(data, order=3).model
    assert (
        misfit(model, data) < 1e-3 * rms(data.values) and largest_gain(model) > 5 * np.abs(data.values).max()
    )


def test_a_capacitor_in_series_is_passive_though_not_stable():
    inner = circuit(6, 1)
    A = np.pad(inner.A, (0, 1))
    system = StateSpace(A, np.r_[inner.B[:, 0], 1e6], np.r_[inner.C[0], 1e6], inner.D)
    result = reduce(system, order=7, passive=True)
    values = evaluated(result.model, GIGAHERTZ * np.geomspace(1e-3, 1e3, 5000))
    assert result.passive and not result.stable and values.real.min() >= 0


@pytest.mark.parametrize(
    ("system", "changes", "words"),
    [
        (random_system(1, 8, 2, 1), {"passive": True}, "same ports"),
        (random_system(1, 8, extra=[[[0.5]]]), {"max_gain": 5.0}, "do not decay"),
        (random_system(1, 8), {"max_gain": 1e-3, "match_dc": True}, "beyond the bound"),
        (random_system(1, 8), {"max_gain": -1.0}, "positive number"),
    ],
)
def test_a_bound_that_cannot_be_met_is_explained(system, changes, words):
    with pytest.raises(LsmmError, match=words):
        reduce(system, order=4, **changes)
