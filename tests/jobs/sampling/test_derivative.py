"""An ideal derivative survives discretisation."""

from dataclasses import replace

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Session, Settings
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.systems.realize import Factored, transfer_matrix
from tests.numerics import response

CONTROLLERS = {
    "PD": ([0.5, 2], [1], 1),
    "PID": ([0.5, 2, 3], [1, 0], 2),
    "PID and notch": (np.polymul([0.5, 2, 3], [1, 4, 16]), [1, 8, 16, 0], 4),
    "PD and a fast lead": (np.polymul([1, 0.1], [0.01, 1]), [0.001, 1], 2),
    "PDD": ([0.5, 2, 3], [1], 2),
}


def model(num, den):
    return transfer_matrix([[[Factored(1, [np.array(num, float)], [np.array(den, float)])]]])


PID = model(*CONTROLLERS["PID"][:2])


@pytest.mark.parametrize("method", ["fit", "tustin", "zoh"])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_every_term_is_kept_and_the_error_is_true(name, method):
    num, den, order = CONTROLLERS[name]
    result = lsmm_gui.reduce(model(num, den), order=order, discretise=0.002, method=method)
    omega = np.geomspace(*result.band, 300)
    true = np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega)
    error = np.abs(response(result.model, omega).ravel() - true)
    assert np.all((error < 0.05 * np.abs(true))[omega < 20])
    assert result.confirmed and result.errors.peak == pytest.approx(error.max(), rel=0.01)
    assert abs(response(result.model, [np.pi / 0.002]) / response(model(num, den), [np.pi / 0.002])) < 10


@pytest.mark.parametrize("method", ["fit", "tustin", "zoh"])
def test_an_order_without_room_for_it_gets_a_remedy_that_works(method):
    with Session(PID) as session:
        result = session.reduce(asked := Settings(order=1, discretise=0.01, method=method))
        (remedy,) = remedies_of(next(x for x in result.warnings if "ideal derivative" in x))
        better = session.reduce(remedy.applied(asked))
        assert session.preview(better.settings, better).order == 2
        assert session.reduce(replace(asked, tolerance=0.2)).order == 2
    assert better.errors.peak_fraction < 0.2 and not any("conversion" in x for x in result.warnings)


def test_a_fit_in_a_band_warns_if_it_rings():
    result = lsmm_gui.reduce(PID, order=4, discretise=0.01, band=(1, 100))
    assert result.errors.peak_fraction < 0.02 and any("rings" in x for x in result.warnings)


@pytest.mark.parametrize("method", ["fit", "zoh"])
def test_several_channels_take_as_many_states_as_the_derivative_has_rank(method):
    slope, one = np.outer([1.0, 2], [3, -1]), np.ones(1)
    system = transfer_matrix([[[Factored(1, [np.array([x, 5])], [one])] for x in row] for row in slope])
    result = lsmm_gui.reduce(system, order=1, discretise=0.001, method=method)
    assert response(result.model, [10.0])[0] == pytest.approx(5 + 10j * slope, rel=0.01)


def test_a_lead_beyond_the_nyquist_frequency_does_not_stretch_the_band_up_to_it():
    result = lsmm_gui.reduce(model(np.polymul([0.5, 2], [0.01, 1]), [0.002, 1]), order=2, discretise=0.02)
    assert result.band[1] < 0.4 * np.pi / 0.02 and result.errors.peak_fraction < 0.3


def test_a_fit_does_not_give_up_the_low_frequencies_for_a_notch_that_it_cannot_reach():
    system = model(np.polymul([2, 10, 3], [1, 0, 2500]), [1, 70, 2500, 0])
    result = lsmm_gui.reduce(system, order=4, discretise=0.1)
    assert response(result.model, [1.0]) == pytest.approx(response(system, [1.0]), rel=0.05)
