"""Unstable, undamped, non-minimal, badly scaled, descriptor and discrete models."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction.settings import Point
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import Delays, StateSpace
from tests.numerics import (
    at,
    companion,
    largest,
    moment,
    oscillator,
    peak_error,
    random_system,
    reduce,
    response,
)

OMEGA = np.geomspace(0.0123, 1234, 300)
LASTING = {
    "unstable": [[[0.5]], oscillator(3, -0.1)],
    "integrator": [[[0.0]]],
    "double integrator": [[[0.0, 1], [0, 0]]],
    "repeated unstable": [[[2.0, 1], [0, 2]]],
    "undamped": [oscillator(7, 0)],
}


@pytest.mark.parametrize("sample_time", [0.0, 0.002])
@pytest.mark.parametrize("objective", ["h2", "peak"])
@pytest.mark.parametrize("kind", LASTING)
@pytest.mark.sweep(every=3)
def test_lasting_poles_are_kept_and_the_rest_is_reduced(kind, objective, sample_time):
    block = scipy.linalg.block_diag(*LASTING[kind])
    system = random_system(1, 15, extra=[block], sample_time=sample_time)
    result = reduce(system, order=len(block) + 8, objective=objective)
    for pole in np.linalg.eigvals(block):
        assert np.abs(result.poles - (np.exp(pole * sample_time) if sample_time else pole)).min() < 1e-5
    assert not result.stable and "kept exactly" in result.warnings[0]
    assert peak_error(system, result.model, OMEGA) <= 1.02 * result.errors.peak
    assert result.errors.peak_fraction < 0.05


def test_an_order_too_small_for_the_unstable_poles_is_explained():
    with pytest.raises(LsmmError, match="at least 3") as caught:
        reduce(random_system(1, extra=LASTING["unstable"]), order=2)
    assert caught.value.field == "order"


def test_an_order_that_holds_only_the_unstable_poles_works():
    result = reduce(random_system(1, extra=LASTING["unstable"]), order=3, objective="peak")
    assert np.sort_complex(result.poles) == pytest.approx([0.3 - 3j, 0.3 + 3j, 0.5])


def test_a_tolerance_counts_the_unstable_poles():
    result = reduce(random_system(1, extra=LASTING["unstable"]), tolerance=0.05)
    assert result.order > 3 and result.errors.peak_fraction <= 0.05


@pytest.mark.parametrize("order", [6, 7])
def test_an_undamped_structure_keeps_its_dominant_modes(order):
    frequencies = np.arange(1.0, 21) ** 1.5
    A = scipy.linalg.block_diag(*(oscillator(omega, 0) for omega in frequencies))
    system = StateSpace(A, np.tile([0, 1], 20), np.kron(1 / frequencies, [1, 0]))
    result = reduce(system, order=order)
    assert np.sort(result.poles.imag)[-3:] == pytest.approx(frequencies[:3])
    assert any("leaves out 17 undamped modes" in warning for warning in result.warnings)
    assert moment(result.model, 0.5j) == pytest.approx(moment(system, 0.5j), rel=0.05)
    banded = reduce(system, order=10, band=(0.1, 6))
    assert banded.errors.peak < 1e-3 and not any("left out" in warning for warning in banded.warnings)


@pytest.mark.parametrize(
    "denominator", [[1, 0.01, 100], [1, 0, 100], [1, 0, 0, 0], [1, 3, 3, 1], [1, -1], [1, 0, 2, 0, 1], [1, 0]]
)
def test_an_order_above_what_is_needed_gives_the_exact_model(denominator):
    system = companion(denominator)
    result = reduce(system, order=10)
    assert result.order == system.states and "exactly" in result.warnings[0]
    assert response(result.model, OMEGA[50:200]) == pytest.approx(response(system, OMEGA[50:200]), rel=1e-6)
    assert result.stable == (denominator in ([1, 0.01, 100], [1, 3, 3, 1]))


def test_hidden_and_repeated_modes_do_not_count():
    A = np.diag([-1.0, -1, -2, -3, 4, 0, -7])
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    system = StateSpace(basis @ A @ basis.T, basis @ [1, 2, 1, 0, 0, 1, 1], basis @ [1, 1, 1, 1, 1, 0, 1])
    result = reduce(system, order=5)
    assert np.sort(result.poles.real) == pytest.approx([-7, -2, -1]) and result.stable
    assert reduce(system, order=2).stable


def test_an_order_above_the_numerical_rank_is_lowered():
    system = StateSpace(np.diag(-np.linspace(1, 2, 60)), np.ones(60), np.ones(60))
    result = reduce(system, order=30)
    assert result.order < 10 and result.errors.peak_fraction < 1e-10 and "smaller model" in result.warnings[0]


@pytest.mark.parametrize("objective", ["h2", "peak", "relative"])
@pytest.mark.parametrize(("time", "gain"), [(1e9, 1), (1e-9, 1), (1, 1e-12), (1e9, 1e12)])
@pytest.mark.sweep(every=5)
def test_scaling_changes_nothing(objective, time, gain):
    system = random_system(12, 18)
    scaled = StateSpace(system.A * time, system.B * time, system.C * gain)
    plain, other = (reduce(x, order=6, objective=objective) for x in (system, scaled))
    assert other.errors.peak_fraction == pytest.approx(plain.errors.peak_fraction, rel=0.005)
    assert np.sort(np.abs(other.poles)) / time == pytest.approx(np.sort(np.abs(plain.poles)), rel=0.02)


def test_badly_scaled_states_change_nothing():
    system, scale = random_system(13, 16), np.geomspace(1e-8, 1e8, 16)
    scaled = StateSpace(system.A * scale / scale[:, None], system.B / scale[:, None], system.C * scale)
    assert reduce(scaled, order=5).errors.h2 == pytest.approx(reduce(system, order=5).errors.h2, rel=1e-3)


def with_algebraic_part(system, index):
    """Adds 2 (index 1) or 2s (index 2) to the response."""
    E = sparse.block_diag([sparse.eye_array(system.states), np.eye(index, k=1)])
    A = sparse.block_diag([sparse.csc_array(system.A), np.eye(index)])
    return StateSpace(
        A, np.r_[system.B.ravel(), -np.eye(index)[-1]], np.r_[system.C.ravel(), 2 * np.eye(index)[0]], E=E
    )


@pytest.mark.parametrize(
    "system", [random_system(14), replace(example("plate:24"), D=0)], ids=["dense", "sparse"]
)
def test_a_singular_e_can_hide_a_feedthrough_or_growth(system):
    proper = reduce(with_algebraic_part(system, 1), order=4)
    assert proper.model.D.item() == pytest.approx(2)
    assert proper.errors.h2 == pytest.approx(reduce(system, order=4).errors.h2, rel=0.02)
    growing = with_algebraic_part(system, 2)
    result = reduce(growing, order=14, band=(1, 100))
    assert any("grows with frequency" in warning for warning in result.warnings) and result.stable
    assert peak_error(growing, result.model, np.geomspace(1, 100, 12)) <= 1.01 * result.errors.peak + 1e-6
    assert result.errors.peak_fraction < 1e-3
    assert any("grows with frequency" in warning for warning in reduce(growing, order=6).warnings)


def test_a_discrete_model_is_reduced_as_such():
    system = random_system(15, sample_time=0.05)
    result = reduce(system, order=5, objective="peak", match_dc=True)
    omega = np.linspace(0, np.pi / 0.05, 8000)
    assert np.abs(result.poles).max() < 1 and result.curves.omega[-1] == pytest.approx(np.pi / 0.05)
    assert result.errors.peak == pytest.approx(peak_error(system, result.model, omega), rel=0.01)
    assert moment(result.model, 1) == pytest.approx(moment(system, 1))
    with pytest.raises(LsmmError, match="Nyquist"):
        reduce(system, order=2, **at(1, 70))
    ends = reduce(
        system, order=3, strategy="slowest", points=(Point(0, 1), Point(1j * np.pi / 0.05)), automatic=False
    )
    assert ends.errors.index < 1e-15 and ends.matrices.S.shape == (3, 3)


def test_a_finite_impulse_response_is_reduced():
    system = StateSpace(
        np.eye(30, k=-1), np.eye(30)[0], 0.8 ** np.arange(30) * np.cos(np.arange(30)), sample_time=1
    )
    result = reduce(system, order=2)
    assert result.poles == pytest.approx(0.8 * np.exp([1j, -1j]), abs=1e-3)


def test_delays_are_plotted_and_carried_but_not_fitted():
    system = replace(random_system(16), delays=Delays(input=(0.1,), output=(0.2,)))
    result = reduce(system, order=4)
    omega = result.curves.omega[::50]
    assert result.model.delays == system.delays
    assert result.curves.reduced[::50] == pytest.approx(
        response(result.model, omega) * np.exp(-0.3j * omega)[:, None, None]
    )
    assert result.errors.h2 == reduce(random_system(16), order=4).errors.h2


@pytest.mark.parametrize("strategy", ["slowest", "dominant", "custom"])
@pytest.mark.parametrize("shape", [(2, 2), (1, 3), (3, 1)])
def test_named_poles_work_with_several_channels(strategy, shape):
    system = random_system(17, 12, *shape)
    poles = (-1, -1, -1, -2 + 3j) if strategy == "custom" else ()
    result = reduce(system, order=5, strategy=strategy, poles=poles)
    assert result.order == 5 and result.model.shape == shape
    assert result.errors.peak == pytest.approx(peak_error(system, result.model), rel=0.01)
    assert largest(result.curves.full - result.curves.reduced).max() <= 1.000001 * result.errors.peak


@pytest.mark.parametrize(
    ("C", "D", "words"), [([0, 1], 0, "zero at every frequency"), ([0, 1], 3, "constant")]
)
def test_a_response_without_dynamics_is_explained(C, D, words):
    with pytest.raises(LsmmError, match=words):
        reduce(StateSpace(np.diag([-1.0, -2]), [1, 0], C, D), order=1)


def test_a_chain_of_integrators_split_by_noise_is_kept_whole():
    ring = np.eye(4, k=1) + 1e-11 * np.eye(4, k=-3)
    system = random_system(18, 9, extra=[ring])
    result = reduce(system, order=9)
    assert "4 poles that do not decay" in result.warnings[0]
    assert response(result.model, OMEGA[:150]) == pytest.approx(response(system, OMEGA[:150]), rel=0.05)


def test_a_stable_model_of_an_unstable_system_is_pointed_out():
    result = reduce(random_system(1, extra=LASTING["unstable"]), order=1, strategy="custom", poles=(-1,))
    assert result.stable and any("The system is not stable" in warning for warning in result.warnings)
