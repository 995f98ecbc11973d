"""Systems on which rounding bites: each reported error is true or unconfirmed, and no stability is wrong."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from scipy import sparse

import lsmm_gui
from lsmm_gui import LsmmError, StateSpace, Structure
from lsmm_gui.systems.dense import checked
from lsmm_gui.systems.dense.decomposition import Decomposition
from tests import hard_systems
from tests.hard_systems import FAMILIES, beam, drawn, second_order, strip
from tests.numerics import moment, oscillator, random_system, reduce, response
from tests.truth import Case, faults, true_response


def confirmed(case, **settings):
    result = reduce(case.structure or case.system, **settings)
    assert result.confirmed and not faults(case, result)
    return result


def at_the_tip(M, K, rayleigh, lowest, as_structure):
    tip = np.eye(1, K.shape[0], K.shape[0] - 2)[0]
    return second_order(M, K, rayleigh, tip, tip, lowest, as_structure)


def cantilever(elements, rayleigh, as_structure):
    return at_the_tip(*(x[2:, 2:] for x in beam(elements)), rayleigh, 26.0, as_structure)


both_forms = pytest.mark.parametrize("as_structure", [False, True], ids=["first order", "second order"])


MORE_SEEDS = *range(len(FAMILIES), 3 * len(FAMILIES)), 50, 302, 1109, 1367, 1905


@pytest.mark.parametrize(
    "seed", [*range(len(FAMILIES)), *(pytest.param(seed, marks=pytest.mark.long) for seed in MORE_SEEDS)]
)
def test_a_seeded_hard_system(seed):
    case, settings = drawn(seed)
    assert not faults(case, reduce(case.structure or case.system, **settings))


def test_a_resonance_beside_a_parasitic_pole_is_no_pair_of_integrators():
    A = scipy.linalg.block_diag([[-0.5, 100], [-100, -0.5]], -1e4, -1e13)
    case = Case(StateSpace(A, [1, 0, 1e3, 1e11], [1, 0, 1, 1]), np.linalg.eigvals(A), True)
    result = confirmed(case, tolerance=0.01)
    assert result.system_stable and result.stable and result.errors.peak_fraction <= 0.01


@both_forms
@pytest.mark.long
def test_a_soft_mount_keeps_its_mode_and_its_static_gain(as_structure):
    (M, K), spring = beam(100), 3.51
    K = K + sparse.diags_array(spring * np.isin(np.arange(202), [0, 200]))
    result = confirmed(at_the_tip(M, K, (0, 1e-4), 167.5, as_structure), order=10)
    assert result.system_stable and result.stable and result.errors.peak_fraction <= 0.01
    assert moment(result.model, 0).item() == pytest.approx(1 / spring, rel=1e-3)
    assert np.abs(result.poles).min() == pytest.approx(np.sqrt(2 * spring / 0.78), rel=0.01)


def test_convection_is_stable_and_not_called_reproduced():
    case = Case(hard_systems.convection(600, 1000, 580), -500 + 1000j * np.arange(60), True)
    result = confirmed(case, order=16)
    assert result.stable and result.errors.peak_fraction <= 0.15
    assert not any("reproduces" in warning for warning in result.warnings)


@both_forms
@pytest.mark.long
def test_a_lightly_damped_cantilever_meets_its_tolerance(as_structure):
    result = confirmed(cantilever(130, (5.1e-3, 2.15e-7), as_structure), tolerance=0.01)
    assert result.system_stable and result.errors.peak_fraction <= 0.01


@pytest.mark.long
def test_a_cantilever_with_negative_damping_keeps_its_growing_mode():
    result = confirmed(cantilever(200, (-0.5, 2.15e-5), True), order=8)
    square = 1.875104**4 * 43.75 / 0.78
    assert result.system_stable is False and result.errors.peak_fraction <= 0.01
    assert result.poles[result.poles.real > 0] == pytest.approx(
        np.roots([1, 2.15e-5 * square - 0.5, square]), abs=1e-3
    )


def test_index_three_in_a_random_basis_has_its_feedthrough():
    inner = random_system(3, 10)
    system = hard_systems.with_constraints(np.random.default_rng(0), inner.A, inner.B, inner.C, 3, False)
    result = confirmed(Case(system, np.linalg.eigvals(inner.A), True, top=50), order=8)
    assert result.model.D.item() == pytest.approx(-1) and result.errors.peak_fraction <= 0.01


@pytest.mark.long
def test_a_free_strip_meets_a_relative_tolerance_with_a_double_pole_at_zero():
    M, K = strip(100, 2)
    tip = np.eye(1, K.shape[0], K.shape[0] - 1)[0]
    structure = Structure(M, K, 1e-6 * K, tip, tip)
    result = reduce(structure, tolerance=0.02, objective="relative", band=(300, 3e4))
    omega = np.geomspace(300, 3e4, 600)
    truth = true_response(hard_systems.first_order(M, 1e-6 * K, K, tip, tip), omega)
    assert result.confirmed and np.abs(response(result.model, omega) / truth - 1).max() <= 0.02
    assert np.count_nonzero(result.poles == 0) == 2


def test_a_narrow_digital_filter_is_not_called_unstable():
    zeros, poles, gain = scipy.signal.butter(10, 0.02, output="zpk")
    case = hard_systems.by_coefficients(*scipy.signal.zpk2tf(zeros, poles, gain), np.log(poles), 1.0)
    result = confirmed(case, order=8)
    assert case.stable and result.stable and not any("do not decay" in x for x in result.warnings)


@both_forms
@pytest.mark.long
def test_an_undamped_chain_stays_undamped(as_structure):
    size = 301
    K = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    M, ports = sparse.eye_array(size), (np.ones(size), np.eye(size)[-1])
    frequencies = 2 * np.sin(np.arange(1, size + 1) * np.pi / 2 / (size + 1))
    case = Case(hard_systems.first_order(M, 0 * K, K, *ports), 1j * frequencies, False)
    case.structure = Structure(M, K, None, *ports) if as_structure else None
    result = confirmed(case, order=20)
    assert result.system_stable is False and not result.poles.real.any()
    assert np.abs(result.poles).min() == pytest.approx(frequencies[0])


@pytest.mark.parametrize("size", [7, 700])
def test_a_structurally_singular_pencil_is_refused_in_silence(size, capfd):
    used = np.arange(size) != size // 2
    A, E = sparse.diags_array(-np.arange(1.0, size + 1) * used), sparse.diags_array(1.0 * used)
    with pytest.raises(LsmmError, match="structurally singular"):
        reduce(StateSpace(A, np.ones(size), np.ones(size), E=E), order=4)
    assert capfd.readouterr().out == ""


def test_a_mistake_in_the_decomposition_cannot_be_confirmed(monkeypatch):
    system, values = random_system(4), Decomposition.values
    monkeypatch.setattr(Decomposition, "values", lambda *arguments: 1.3 * values(*arguments))
    monkeypatch.setattr(checked, "_miss", lambda *_: 0.0)
    case = Case(system, np.linalg.eigvals(system.A), True)
    repaired = confirmed(case, order=14)
    assert repaired.errors.peak_fraction > 0.2
    monkeypatch.setattr("lsmm_gui.reduction.assess.confirmation._REPAIR_SECONDS", 0)
    result = reduce(system, order=14)
    assert not result.confirmed and any("unconfirmed" in warning for warning in result.warnings)
    assert any("unconfirmed" in warning for warning in reduce(system, tolerance=0.05).warnings)


def test_an_undamped_pole_that_the_system_lacks_is_pointed_out():
    system = replace(random_system(5, 6, extra=[oscillator(3, 0.1)]), D=0)
    result = reduce(system, order=3, strategy="custom", poles=(3j, -1))
    assert any("undamped pole at 3 rad/s" in warning for warning in result.warnings)


def test_a_public_undamped_chain(models):
    result = lsmm_gui.reduce(models / "awkward/undamped_chain.mat", order=20)
    assert result.confirmed and result.system_stable is False and not result.poles.real.any()
    assert np.abs(result.poles).min() == pytest.approx(0.017954, rel=1e-4)


@pytest.mark.long
def test_the_band_of_a_public_circuit_ends_with_its_dynamics(models):
    system = lsmm_gui.load(models / "awkward/MNA_4.mat")
    result = lsmm_gui.reduce(system, order=30)
    assert result.confirmed and 1e3 < result.band[0] < 1e5 and 1e9 < result.band[1] < 1e11
    error = np.linalg.norm(moment(system, 1e9j) - moment(result.model, 1e9j), 2)
    assert error <= 1.05 * result.errors.peak < 0.01 * np.linalg.norm(moment(system, 1e9j), 2)


@pytest.mark.long
def test_a_public_forest_of_resonances_is_fitted_or_warned_of(models):
    result = lsmm_gui.reduce(models / "awkward/peec.mat", order=30)
    assert result.errors.peak_fraction < 0.5 or any("Raise the order" in x for x in result.warnings)
