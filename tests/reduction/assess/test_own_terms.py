"""Every figure is true in the user's band, through the user's weight, and for the model as it is exported."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from scipy import sparse

import lsmm_gui
from lsmm_gui import LsmmError, StateSpace, Structure
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.model import Delays, Measured
from tests import combinations, hard_systems
from tests.combinations import Request
from tests.numerics import companion, largest, random_system, reduce, response
from tests.properties import FAULTS, Truth, examine, reduced, wrong_figures
from tests.truth import Case, true_response


def checked(system, data=None, **settings):
    """The confirmed result, whose figures are true, and the truth."""
    request = Request("", Case(system, np.linalg.eigvals(system.A) + 0j, True), Settings(**settings), data)
    truth = Truth(request, reduced(request))
    assert truth.result.confirmed and not wrong_figures(truth)
    return truth.result, truth


def capacitor(leak, rates, damping):
    """An impedance with a gain of 10⁵/`leak` at DC, and resonances of height 1."""
    blocks = [[[-2 * damping * rate, -rate], [rate, 0]] for rate in rates]
    B = np.r_[1e5, np.kron(2 * damping * rates, [1, 0])]
    return StateSpace(scipy.linalg.block_diag(-leak, *blocks), B, 1.0 * (B > 0), 1e-3)


def dead_times():
    """Three lags in each of four channels, whose delays are not those of inputs and outputs."""
    chains = [rate * (np.eye(3, k=-1) - np.eye(3)) for rate in (1, 0.9, 1.1, 0.8)]
    B = np.kron([[1, 0], [0, 0.9], [1.1, 0], [0, 0.8]], [[1], [0], [0]])
    C = np.kron([[1, -1, 0, 0], [0, 0, 1, 1]], [0, 0, 1])
    return StateSpace(scipy.linalg.block_diag(*chains), B, C, delays=Delays(transport=((1, 4), (7, 3))))


@pytest.mark.parametrize("stretch", [1, 300])
def test_errors_include_the_delays_of_single_channels(stretch):
    system = dead_times()
    system = replace(system, delays=Delays(transport=tuple(map(tuple, stretch * system.delays.total()))))
    result, truth = checked(system, order=4, objective="peak")
    assert result.errors.peak == pytest.approx(truth.absolute.max(), rel=0.01)
    undelayed = largest(response(system, truth.omega[::5]) - response(result.model, truth.omega[::5]))
    assert undelayed.max() < 0.9 * result.errors.peak


@pytest.mark.long
def test_so_do_those_of_data_from_which_the_delays_are_taken_out():
    system, omega = dead_times(), np.linspace(0.01, 4, 120)
    data = Measured(omega, system.delays.apply(omega, response(system, omega)))
    result = reduce(data, order=4, delay="auto")
    error = data.values - result.model.delays.apply(omega, response(result.model, omega))
    assert result.model.delays.transport and result.errors.peak == pytest.approx(largest(error).max())


@pytest.mark.parametrize("leak", [1e-6, 1e-10])
def test_resonances_in_the_band_count_however_high_the_gain_at_dc(leak):
    system = capacitor(leak, np.geomspace(1.1e7, 8e8, 16), 5e-4)
    result, _ = checked(system, order=27, band=(1e6, 1e9))
    assert result.order == 27 and result.errors.system_peak == pytest.approx(1, rel=0.01)


def test_a_relative_tolerance_is_not_met_through_a_floor_taken_from_dc():
    system = capacitor(1e-7, np.geomspace(1.1e7, 5e8, 4), 0.02)
    _, truth = checked(system, tolerance=0.01, objective="relative", band=(1e6, 1e9))
    assert np.max(truth.absolute / largest(truth.full)) <= 0.01


@pytest.mark.parametrize(("order", "lift"), [(6, 1e9), (8, 1e13)])
def test_a_mode_in_a_stop_band_counts_if_the_weight_lifts_it(order, lift):
    A, B, C, _ = scipy.signal.tf2ss(*scipy.signal.butter(order, 1, analog=True))
    A = np.block([[A, np.zeros((order, 2))], [np.outer([0.86, 0], C), np.array([[-0.03, -57], [57, 0]])]])
    system = StateSpace(A, np.r_[B[:, 0], 0, 0], np.r_[C[0], 1, 0])
    result, _ = checked(system, order=order, weight_curve=((1, 1), (40, lift)))
    assert result.band[1] > 57


def test_a_large_model_is_resolved_in_a_band_far_down_its_roll_off():
    system, band = hard_systems.convection(3200, 0, 1600), (1.5e3, 3e3)
    result, omega = reduce(system, order=3, band=band), np.geomspace(*band, 30)
    error = largest(true_response(system, omega) - response(result.model, omega)).max()
    assert result.confirmed and result.errors.peak == pytest.approx(error, rel=0.05)


def test_a_mode_that_only_a_small_port_sees_is_kept():
    system = StateSpace(
        -np.diag([1.0, 2, 3, 4]), [[1, 0], [1, 0], [0, 1], [0, 1]], np.kron(np.diag([1, 1e-15]), [1, 1])
    )
    result = reduce(system, order=4)
    assert response(result.model, [1.0])[0, 1, 1] == pytest.approx(
        1e-15 * (1 / (3 + 1j) + 1 / (4 + 1j)), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("as_structure", [False, True])
def test_a_tolerance_refers_to_the_flexible_motion_of_a_free_structure(as_structure):
    size, band = 12, (1e-3, 1.0)
    stretch, tip = np.diff(np.eye(size), axis=0), np.eye(size)[0]
    M, K = sparse.eye_array(size), sparse.csc_array(stretch.T @ stretch)
    system = hard_systems.first_order(M, 0.1 * K, K, tip, tip)
    result = reduce(Structure(M, K, 0.1 * K, tip, tip) if as_structure else system, tolerance=0.05, band=band)
    omega = np.linspace(*band, 1500)
    full = true_response(system, omega)
    flexible = np.abs(full[:, 0, 0] + 1 / (size * omega**2)).max()
    assert result.confirmed and result.errors.system_peak == pytest.approx(flexible, rel=0.01)
    assert result.order > 2 and largest(full - true_response(result.model, omega)).max() <= 0.05 * flexible


def test_a_percentage_is_never_of_parts_that_cancel():
    system = companion(np.poly([0, -1e-3, -1, -2]))
    result = reduce(system, order=3, band=(0.1, 10))
    assert result.errors.system_peak == pytest.approx(np.abs(response(system, [0.1])).item())


@pytest.mark.parametrize("gain", [0, 1e-300, 1e-140, 1e-60, 1e-40, 1e40, 1e80, 1e140, 1e300])
@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_extreme_gain_changes_nothing_or_is_refused(gain, sampled):
    def error(gain):
        system, omega = random_system(1, 8), np.geomspace(0.1, 100, 80)
        model = (
            Measured(omega, gain * response(system, omega)) if sampled else replace(system, B=gain * system.B)
        )
        return reduce(model, order=4, objective="peak").errors.peak_fraction

    if 1e-150 < gain < 1e150:
        assert error(gain) == pytest.approx(error(1), rel=0.02)
    else:
        with pytest.raises(LsmmError, match=r"other units|zero at every"):
            error(gain)


@pytest.mark.parametrize("gain", [1e-140, 1e90])
@pytest.mark.parametrize("asked", [{"objective": "peak", "match_dc": True}, {"objective": "relative"}])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_extreme_gain_is_scaled_for_the_fit_and_reported_in_its_own_units(gain, asked):
    system = random_system(2, 8, 2, 2)
    plain, result = (reduce(replace(system, B=x * system.B), order=4, **asked) for x in (1, gain))
    assert result.confirmed and result.errors.weighted is None
    assert result.errors.peak / gain == pytest.approx(plain.errors.peak, rel=0.02)
    assert result.errors.h2 / gain == pytest.approx(plain.errors.h2, rel=0.02)
    assert response(result.model, [1.0]) / gain == pytest.approx(response(plain.model, [1.0]), rel=0.02)


@pytest.mark.parametrize(
    "seed",
    [
        1,
        2,
        3,
        7,
        8,
        14,
        15,
        *(
            pytest.param(x, marks=pytest.mark.long)
            for x in [*range(16, 66), 518, 2348, 2392, 2611, 3199, 3452]
        ),
    ],
)
def test_a_seeded_combination_of_settings(seed):
    found = examine(combinations.drawn(seed))
    assert not {fault: found[fault] for fault in FAULTS if fault in found}


@pytest.mark.long
def test_a_public_rotor_needs_its_flexible_modes(models):
    folder = models / "structures/ansys_rotor"
    rotor, band = lsmm_gui.load(folder / "rotorAnsysMassMatrixSparse.txt"), (2 * np.pi, 1000 * np.pi)
    result = reduce(rotor, forces=("3",), sensors=("3",), damping_ratio=0.02, band=band, tolerance=0.01)
    assert result.confirmed and result.errors.peak_fraction <= 0.01 and result.poles.imag.any()
