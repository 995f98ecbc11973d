"""Every demand holds or is named as failed, and none is forced at any price."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lsmm_gui
from lsmm_gui import Measured, Network, Point, Settings, StateSpace
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.study.orders.tolerance import is_met
from tests.numerics import largest, oscillator, peak_error, random_system, reduce, response


def remedy(result, **changes):
    found = (x for warning in result.warnings for x in remedies_of(warning) if x.changes == changes)
    return next(found, None)


def miss(system, result, omega):
    """The error at one frequency, as a fraction of the response there."""
    full = response(system, [omega])
    return (largest(full - response(result.model, [omega])) / largest(full)).item()


def resonance_with_offset():
    """A sharp resonance, beside which a slow real pole hardly shows though it sets the static gain."""
    A = np.block([[oscillator(100, 1e-4), np.zeros((2, 1))], [np.zeros((1, 2)), -np.eye(1)]])
    return StateSpace(A, [0, 1, 1], [1, 0, 0.05])


def reciprocal_data(noise):
    random = np.random.default_rng(0)
    ports, omega = random.normal(size=(4, 2)), np.geomspace(0.05, 50, 60)
    values = response(StateSpace(-np.diag([0.3, 1, 4, 15]), ports, ports.T), omega)
    return Measured(omega, values * (1 + noise * random.normal(size=values.shape)), network=Network("Z"))


@pytest.mark.parametrize(
    ("source", "changes", "method"),
    [
        ("example:chain", {"order": 4}, "pole search"),
        ("example:chain", {"order": 4, "strategy": "dominant"}, "given poles"),
        (random_system(0, 3), {"order": 5}, "exact realisation"),
        ("example:bus", {"order": 12}, "common poles"),
        ("example:bus", {"order": 12, "limit_outside": False}, "common poles"),
    ],
)
def test_the_result_names_its_fitter_which_no_limit_changes(source, changes, method):
    assert lsmm_gui.reduce(source, **changes).method == method


def test_a_costly_demand_says_so_and_its_button_lifts_it():
    system = resonance_with_offset()
    forced = reduce(system, order=2, objective="peak", match_dc=True)
    free = reduce(system, **vars(remedy(forced, match_dc=False).applied(forced.settings)))
    assert miss(system, forced, 0) < 1e-9 and not forced.unmet
    factor = peak_error(system, forced.model) / peak_error(system, free.model)
    assert factor > 3
    assert float(forced.warnings[0].split()[3]) == pytest.approx(factor, rel=0.1)


def test_a_cheap_demand_is_met_without_a_word():
    result = reduce(random_system(1), order=8, objective="peak", match_dc=True)
    assert (result.unmet, result.warnings) == ((), ())


def test_a_pin_that_would_ruin_the_model_gives_way_and_says_why():
    A = np.block([[oscillator(1, 1e-2), np.zeros((2, 1))], [np.zeros((1, 2)), -1e-3 * np.eye(1)]])
    system = StateSpace(A, [0, 1, 1], [1, 0, 1e4])
    result = reduce(system, order=2, band=(0.9, 1.1), poles=(A[0, 0] + 1j,), match_dc=True)
    assert result.unmet == ("match_dc",) and result.errors.peak_fraction < 1
    assert any("not matched" in x and "times as large" in x for x in result.warnings)


def test_a_pin_that_is_not_symmetric_is_met_and_no_higher_order_is_advised():
    data = reciprocal_data(1e-3)
    free, pinned = (reduce(data, order=4, match_dc=match) for match in (False, True))
    values = response(free.model, data.omega)
    assert np.allclose(values, values.mT, rtol=1e-9, atol=1e-12)
    assert np.allclose(response(pinned.model, data.omega[:1]), data.values[:1], rtol=1e-8)
    (warning,) = (x for x in pinned.warnings if "not reciprocal" in x)
    assert [x.changes for x in remedies_of(warning)] == [{"match_dc": False}]


def test_poles_that_cannot_meet_the_pins_are_named_as_the_cause():
    points = Point(0, pinned=True), Point(1j), Point(3j)
    system = random_system(2, 6, 2, 2)
    result = reduce(system, order=2, points=points, automatic=False, strategy="custom", poles=(-1, -1))
    assert (miss(system, result, 0) > 1e-5) == ("pins" in result.unmet)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(["h2", "peak", "all-round"]), st.floats(0.3, 0.95))
def test_a_bound_is_never_exceeded_and_dc_holds_or_is_named(seed, objective, share):
    system = random_system(seed, 9)
    omega = np.geomspace(1e-3, 1e4, 3000)
    sizes = largest(response(system, np.r_[0, omega[::10]]))
    bound = max(share * sizes.max(), 1.05 * sizes[0])
    result = reduce(system, order=4, objective=objective, max_gain=bound, match_dc=True)
    assert max(largest(response(result.model, omega)).max(), result.max_gain) <= bound
    assert miss(system, result, 0) < 1e-5 or "match_dc" in result.unmet


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_long_delay_that_limits_a_fit_is_named(seconds):
    s = 1j * np.linspace(0.2, 60, 200)
    data = Measured(s.imag, np.exp(-s * seconds) * (20 / (s + 20) + 3 / (s + 3) + 40 / (s * s + s + 400)))
    result = reduce(data, order=2)
    assert bool(remedy(result, delay="auto")) == bool(seconds) and result.errors.peak_fraction > 0.01


def test_a_tolerance_that_is_not_reached_is_given_in_per_cent():
    result = reduce(random_system(3), tolerance=1e-3, points=(Point(1j),), automatic=False)
    assert "The tolerance 0.1 % was not reached" in result.warnings[0]


def test_a_model_that_is_zero_at_first_is_no_obstacle():
    """A velocity is zero at DC, so with DC matched the only model of order 1 is zero."""
    system = StateSpace(oscillator(3, 0.05), [0, 1], [0.05, 1])
    system = StateSpace(
        system.A, system.B, system.C - response(system, [0]).real.item() * np.array([[3.0075, 0]])
    )
    assert is_met(reduce(system, tolerance=0.05, match_dc=True, band=(1, 10)))


def test_a_tolerance_passes_over_orders_that_fail_a_demand(cases):
    system = lsmm_gui.load(cases / "demands" / "power_grid.mat")
    result = reduce(system, tolerance=0.3, match_dc=True)
    assert is_met(result) and miss(system, result, 0) < 1e-5


def test_a_pin_on_a_lossless_network_is_met_at_no_cost(cases):
    system = lsmm_gui.load(cases / "demands" / "lossless_ladder.mat")
    common = {"order": 8, "passive": True, "band": (0, 0.8)}
    result = reduce(system, points=(Point(0.3j, pinned=True),), **common)
    assert result.passive and miss(system, result, 0.3) < 1e-5
    assert result.errors.peak < 1.2 * reduce(system, **common).errors.peak


@pytest.mark.long
@pytest.mark.parametrize("omega", [0.1, 0.2, 0.55])
def test_a_pin_that_lies_on_the_bound_is_met(omega):
    elements = np.random.default_rng(2).uniform(1, 2, 9)  # The inductors and capacitors of a ladder.
    coupling, B = 1 / np.sqrt(elements[:-1] * elements[1:]), np.zeros((9, 2))
    B[0, 0], B[-1, 1] = np.sqrt(2 / elements[[0, -1]])
    A = np.diag(coupling, -1) - np.diag(coupling, 1) - B @ B.T / 2
    system = StateSpace(A, B, B.T, -np.eye(2), network=Network("S"))
    result = reduce(system, order=8, passive=True, band=(0, 0.6), points=(Point(1j * omega, pinned=True),))
    assert not result.unmet and miss(system, result, omega) < 1e-8
    assert largest(response(result.model, np.geomspace(1e-3, 1e3, 5000))).max() <= 1 + 1e-9


def test_the_cost_of_dc_on_a_measured_inductor_is_said(cases):
    result = lsmm_gui.reduce(cases / "demands" / "inductor.s2p", order=6, passive=True, match_dc=True)
    assert result.passive and remedy(result, match_dc=False)


@pytest.mark.long
@pytest.mark.parametrize("limit_outside", [True, False])
def test_the_other_fitter_is_tried_where_a_demand_is_costly(limit_outside):
    changes = {"order": 24, "band": (1.58e10, 4.73e10), "match_dc": True, "limit_outside": limit_outside}
    result = lsmm_gui.reduce("example:bus", **changes)
    assert result.method == "pole search" and result.errors.peak_fraction < 0.12
    assert "match_dc" not in result.unmet


@pytest.mark.long
def test_a_velocity_meets_a_tolerance_with_dc_matched():
    changes = {"measure": "velocity", "tolerance": 0.05, "match_dc": True, "band": (100, 1e4)}
    assert is_met(lsmm_gui.reduce("example:bracket:4", Settings(**changes)))
