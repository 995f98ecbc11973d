"""Foster and Cauer networks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Record, Session, Settings, StateSpace
from lsmm_gui.jobs.rc.network import RcNetwork
from tests import spice
from tests.kinds.record.truth import foster_curve, random_model, response, stepped, switching

TAUS, RESISTANCES = np.geomspace(1e-3, 10, 9), np.linspace(0.1, 0.5, 9)
STACK = StateSpace(np.diag(-1 / TAUS), np.ones(9), RESISTANCES / TAUS)
TIME = np.geomspace(1e-4, 100, 50)


def ladder_impedance(network, s):
    impedance = 0
    for resistance, capacitance in zip(network.resistances[::-1], network.capacitances[::-1], strict=True):
        impedance = 1 / (s * capacitance + 1 / (resistance + impedance))
    return impedance + network.series


@given(st.integers(0, 10**6), st.integers(1, 25))
def test_a_ladder_is_exact_over_twelve_decades(seed, count):
    rng = np.random.default_rng(seed)
    taus, resistances = 10 ** rng.uniform(-8, 4, count), 10 ** rng.uniform(-4, 1, count)
    ladder = RcNetwork.of(StateSpace(np.diag(-1 / taus), np.ones(count), resistances / taus), "cauer")
    s = 1j * np.geomspace(1e-6, 1e10, 60)
    assert min(ladder.resistances.min(), ladder.capacitances.min()) > 0
    assert ladder_impedance(ladder, s) == pytest.approx(1 / (1 + np.outer(s, taus)) @ resistances, rel=1e-12)


@pytest.mark.long
def test_the_least_relative_error_alternates():
    curve = foster_curve(TIME, RESISTANCES, TAUS)
    result = lsmm_gui.reduce(Record.of_steps((TIME, curve)), order=3, rc="foster", objective="relative")
    network = result.rc_network
    errors = foster_curve(TIME, network.resistances, network.time_constants) / curve - 1
    assert np.abs(errors).max() == pytest.approx(result.errors.relative)
    signs = np.sign(errors[np.abs(errors) > 0.995 * result.errors.relative])
    assert np.count_nonzero(np.diff(signs)) >= 6  # As many as there are unknowns, which proves it the least.


def test_no_stage_is_added_that_does_nothing():
    result = lsmm_gui.reduce(
        Record.of_steps((TIME, foster_curve(TIME, [1, 2], [0.01, 1]))), order=5, rc="cauer"
    )
    assert result.poles == pytest.approx([-1, -100], rel=1e-4) and "this one of 2" in result.warnings[0]


def test_a_network_from_a_pulsed_load_with_an_ambient():
    time, power = np.arange(200) * 0.1, switching(np.random.default_rng(0), 200) ** 2
    truth = StateSpace(np.diag([-5, -0.4]), [1, 1], [5, 0.8])
    record = Record.of(time, power, 25 + stepped(truth, time, power, state=np.array([0.1, 3])))
    assert lsmm_gui.reduce(record, order=2, rc="foster").rc_network.resistances == pytest.approx(
        [1, 2], rel=1e-5
    )


@pytest.mark.parametrize("objective", ["h2", "peak", "relative"])
def test_a_model_gives_a_network_that_is_about_as_good_as_any_model(objective):
    free, network = (lsmm_gui.reduce(STACK, order=4, objective=objective, rc=rc) for rc in (None, "foster"))
    assert network.method == "RC network" and network.confirmed
    assert network.errors.minimised < 1.1 * free.errors.minimised


def test_dc_a_feedthrough_and_a_tolerance_are_kept():
    model = StateSpace(STACK.A, STACK.B, STACK.C, 0.2)
    with Session(model) as session:
        result = session.reduce(Settings(tolerance=0.02, rc="cauer", match_dc=True))
        curve = session.thermal_impedance(result)
    assert (result.rc_network.series, result.rc_network.total) == pytest.approx(
        (0.2, 0.2 + RESISTANCES.sum())
    )
    assert result.errors.peak_fraction <= 0.02 and not result.unmet
    assert curve.outputs[:, 0] == pytest.approx(0.2 + foster_curve(curve.time, RESISTANCES, TAUS))


def test_a_measured_impedance_gives_one_too():
    omega = np.geomspace(1e-3, 1e4, 80)
    result = lsmm_gui.reduce(Measured(omega, response(STACK, omega)), order=5, rc="foster")
    assert result.rc_network.total == pytest.approx(RESISTANCES.sum(), rel=0.01)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (random_model(np.random.default_rng(0), 3, 0, 2, 2), "one driving point"),
        (StateSpace(STACK.A, STACK.B, -STACK.C), "does not rise"),
        (StateSpace(np.diag([0.0, -1]), [1, 1], [1, 1]), "does not settle"),
        (StateSpace(np.diag([0.5, 0.9]), [1, 1], [1, 1], sample_time=1), "no sample time"),
    ],
)
def test_what_is_no_network_is_refused(model, words):
    with pytest.raises(LsmmError, match=words):
        lsmm_gui.reduce(model, order=1, rc="foster")


def ngspice_miss(result, folder):
    """The largest relative difference between the exported ladder's step response and the model's."""
    lsmm_gui.export(result, folder / "rom.cir")
    taus = -1 / result.poles.real
    resistances, worst = result.model.C[0] * result.model.B[:, 0] * taus, 0
    for end in np.geomspace(10 * taus.min(), 10 * taus.max(), 6):
        circuit = ["I1 0 j DC 1", "X1 j 0 rom", ".options reltol=1e-7 chgtol=1e-30"]
        time, volts = spice.simulate(folder, circuit, f"tran {end / 5000} {end} 0 {end / 5000} uic", ["j"])
        late = time > end / 20
        worst = max(worst, np.abs(volts[late, 0] / foster_curve(time[late], resistances, taus) - 1).max())
    return worst


@pytest.mark.parametrize("form", ["foster", "cauer"])
def test_ngspice_agrees_over_ten_decades(form, tmp_path):
    taus = np.geomspace(1e-7, 1e3, 6)
    model = StateSpace(np.diag(-1 / taus), np.ones(6), np.linspace(0.1, 1, 6) / taus)
    result = lsmm_gui.reduce(model, order=6, rc=form, objective="relative")
    assert result.errors.relative < 1e-6 and ngspice_miss(result, tmp_path) < 1e-4


@pytest.mark.parametrize("objective", ["relative", "peak", "h2"])
@pytest.mark.parametrize("early", [[0.0], [-0.2, -0.1, 0.0]])
def test_samples_up_to_the_step_do_not_count_against_a_network(objective, early):
    time, resistances = np.geomspace(1e-4, 3, 30), np.array([0.3, 0.7])
    curve = foster_curve(time, resistances, np.array([1e-3, 0.2]))
    record = lsmm_gui.Record.of_steps((np.r_[early, time], np.r_[np.full(len(early), 0.08), curve]))
    result = lsmm_gui.reduce(record, order=2, rc="foster", objective=objective)
    assert np.sort(result.rc_network.resistances) == pytest.approx(resistances, rel=1e-4)
    assert max(result.record.relative.max(), result.record.peak.max()) < 1e-4
    assert any("0.08" in warning and "after the step" in warning for warning in result.warnings)


def test_a_matched_dc_gain_costs_a_network_little():
    rng = np.random.default_rng(2)
    taus = 10 ** rng.uniform(-4, 1, 12)
    model = lsmm_gui.StateSpace(np.diag(-1 / taus), np.ones(12), rng.uniform(0.05, 1, 12) ** 2 / taus)
    free, matched = (lsmm_gui.reduce(model, order=5, rc="foster", match_dc=x) for x in (False, True))
    assert matched.errors.minimised < 1.3 * free.errors.minimised
