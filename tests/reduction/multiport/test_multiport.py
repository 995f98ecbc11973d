from dataclasses import replace

import numpy as np
import pytest

from lsmm_gui import LsmmError, Measured, Network, Point, Session, Settings, load
from lsmm_gui.kinds.measured.order import opening_order
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction import automatic_points
from lsmm_gui.reduction.multiport import fitting
from lsmm_gui.reduction.multiport.common_poles import fit_common_poles, sampled_problem
from lsmm_gui.reduction.optimise import descent, peak_search
from lsmm_gui.reduction.passivity.outside import frequencies_outside
from lsmm_gui.systems.examples import example
from tests.numerics import reduce
from tests.systems.networks.models import asymmetry, cable, circuit, is_passive, measurement, misfit, rms


@pytest.mark.long
def test_residues_are_cut_to_their_rank_so_that_ports_cost_no_states():
    data = measurement(circuit(1, 32, resonances=10), ohms=5e3, samples=200, band=(0.05, 6))
    result = reduce(data, order=20, passive=True)
    assert misfit(result.model, data) < 1e-6 and asymmetry(result.model) < 1e-9 and result.passive


@pytest.mark.long
def test_an_order_of_hundreds():
    data = measurement(circuit(2, 3, resonances=110, loss=0.004), samples=900, band=(0.05, 5.5))
    result = reduce(data, order=220, passive=True)
    assert 200 < result.order <= 220 and is_passive(result.model, True) and misfit(result.model, data) < 2e-3


@pytest.mark.parametrize(("ports", "resonances", "noise"), [(1, 2, 1e-2), (2, 6, 1e-3), (6, 12, 1e-3)])
def test_the_opening_order_reaches_the_noise_with_at_most_twice_the_states_of_the_circuit(
    ports, resonances, noise
):
    data = measurement(circuit(3, ports, resonances), noise=noise, samples=400, band=(0.05, 6))
    order = opening_order(data)
    assert order <= 4 * resonances
    assert misfit(reduce(data, order=order).model, data) < 1.5 * noise * rms(data.values)


@pytest.mark.parametrize("seconds", [2e-9, 20e-9, 150e-9])
@pytest.mark.sweep(every=3)
def test_the_delay_of_a_cable_is_found_and_carried(seconds):
    data = cable(seconds)
    result = reduce(data, order=6, delay="auto")
    assert result.model.delays.total().item() == pytest.approx(seconds, abs=3e-10)
    assert misfit(result.model, data) < 1e-3


def test_a_lumped_network_is_given_no_delay():
    assert not reduce(measurement(circuit(4, 2), noise=1e-4), order=12, delay="auto").model.delays


def test_a_matched_cable_between_two_ports_is_passive_with_its_delay():
    through = cable()
    data = Measured(through.omega, through.values * np.array([[0, 1], [1, 0]]), network=Network())
    result = reduce(data, order=12, delay="auto", passive=True)
    assert is_passive(result.model, True) and misfit(result.model, data) < 2e-3


@pytest.mark.parametrize(
    ("system", "words"),
    [(example("chain"), "Only measured data"), (replace(cable(), network=Network("Z")), "as S")],
)
def test_a_delay_that_cannot_be_taken_out_is_explained(system, words):
    with pytest.raises(LsmmError, match=words):
        reduce(system, order=4, delay="auto")


def test_hundreds_of_first_poles_stay_near_the_data():
    data = cable(60e-9, samples=800)
    problem = sampled_problem(data.omega, data.values, 0.0)
    fit = fit_common_poles(problem, frequencies_outside(problem), 240, 0, SILENT)
    assert np.mean(fit.poles.imag > data.omega[-1]) < 0.1


ONE_WAY = replace(measurement(circuit(4, 3, 12, reciprocal=False), noise=1e-3), network=None)


@pytest.mark.parametrize("objective", ["h2", "peak"])
def test_a_fit_with_common_poles_that_stops_early_says_so(objective, monkeypatch):
    settings = {"order": 14, "objective": objective, "limit_outside": False}
    finished = reduce(ONE_WAY, **settings)
    assert finished.method == "common poles" and finished.converged
    if objective == "peak":
        monkeypatch.setattr(peak_search, "_FINISH", dict.fromkeys(peak_search._FINISH, 0))
        monkeypatch.setattr(peak_search, "_MOST_STEPS", 1)
    else:
        monkeypatch.setattr(descent, "_STILL_FALLING", 0)
        monkeypatch.setattr(descent, "_STEPS", 0.2)
    result = reduce(ONE_WAY, **settings)
    assert not result.converged and sum("not converged" in warning for warning in result.warnings) == 1


def test_common_poles_are_shared_between_orders_but_not_between_regions(monkeypatch):
    """The data is thinned, so a pin between the points changes the region and nothing else."""
    problems, sequence = [], fitting.FitSequence
    monkeypatch.setattr(automatic_points, "_MOST_SAMPLES", 101)
    monkeypatch.setattr(fitting, "FitSequence", lambda *given: problems.append(given[0]) or sequence(*given))
    session, pin = Session(ONE_WAY), Point(1j * ONE_WAY.omega[51], pinned=True)
    for settings in Settings(order=14), Settings(order=15), Settings(order=15, points=[pin]):
        session.preview(settings)
    plain, pinned = problems
    assert np.array_equal(plain.z, pinned.z) and len(pinned.region.gaps) == len(plain.region.gaps) + 1


@pytest.mark.long
def test_a_nearly_lossless_coupler_gets_a_close_passive_model_with_few_states(models):
    """With only the first of the weights in `SHARES`, the error is 1.3e-5."""
    data = load(models / "networks/coupler.s4p")
    assert misfit(reduce(data, order=22, passive=True).model, data) < 4e-6
