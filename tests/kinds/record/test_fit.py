"""Models from records, against the systems that made them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import lsmm_gui
from lsmm_gui import LsmmError, Record, Session, Settings, StateSpace
from lsmm_gui.reduction.advice import remedies_of
from tests.kinds.record.truth import foster_curve, random_model, response, stepped, switching

OMEGA = np.geomspace(0.1, 10, 25)
TIME = np.arange(300) * 0.1
PLANT = random_model(np.random.default_rng(3), 0, 1, slowest=2)
INPUT = switching(np.random.default_rng(4), 300)
OUTPUT = stepped(PLANT, TIME, INPUT)


def noisy(values, share, seed=0):
    return values + share * values.std(axis=0) * np.random.default_rng(seed).normal(size=values.shape)


def miss(model, truth):
    expected = response(truth, OMEGA)
    return np.abs(response(model, OMEGA) - expected).max() / np.abs(expected).max()


@pytest.fixture(scope="module")
def bench():
    with Session(Record.of(TIME, INPUT, noisy(OUTPUT, 0.02) + 20)) as session:
        yield session


@pytest.mark.long
@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_any_system_is_recovered(seed):
    """With offsets, an initial state, uneven times and noise, as the seed decides."""
    rng = np.random.default_rng(seed)
    truth = random_model(rng, rng.integers(1, 3), rng.integers(3), *rng.integers(1, 3, 2))
    time, noise = np.cumsum(rng.uniform(0.05, 0.15, 400)), rng.choice([0, 0.01])
    inputs = switching(rng, 400, truth.inputs)
    outputs = stepped(truth, time, inputs, state=rng.normal(size=truth.states)) + 50
    result = lsmm_gui.reduce(Record.of(time, inputs, noisy(outputs, noise, seed)), order=truth.states)
    assert result.stable and miss(result.model, truth) < 3 * noise + 1e-6
    assert result.record.rms.max() < 1.2 * noise + 1e-6
    assert result.record.unseen.max() < 3 * noise + 1e-6


def test_the_order_and_the_figures_follow_the_noise(bench):
    settings = bench.opening_settings()
    result = bench.reduce(settings)
    figures, baseline = result.record, result.record.baseline
    assert settings.order == figures.suggested_order == 2 and not result.warnings
    assert figures.unseen_part == "the second half"
    assert [*figures.rms, *figures.noise] == pytest.approx([0.02, 0.02], rel=0.1)
    assert 0.02 < figures.unseen < 0.03
    at_rest = baseline.offsets[0] - response(result.model, [0])[0].real @ baseline.levels
    assert at_rest == pytest.approx(20, abs=0.02)
    curves = bench.beside_record(result)
    assert np.abs(curves.outputs - curves.reduced).max() == pytest.approx(result.errors.peak)
    assert (curves.outputs - curves.reduced).std() / curves.outputs.std() == pytest.approx(
        result.errors.minimised
    )


@pytest.mark.long
def test_the_unseen_part_is_really_unseen():
    changed = OUTPUT * np.where(TIME < 15, 1, 2)[:, None]
    result = lsmm_gui.reduce(Record.of(TIME, INPUT, changed), order=2)
    error = np.sqrt(np.mean(OUTPUT[150:] ** 2)) / changed[150:].std()
    assert result.record.unseen == pytest.approx(error, rel=1e-4)
    assert any("Expect that error" in warning or "misses" in warning for warning in result.warnings)


def test_each_objective_wins_by_its_own_measure_and_a_tolerance_bounds_the_peak(bench):
    h2, peak = (bench.reduce(Settings(order=2, objective=name)).record for name in ("h2", "peak"))
    assert h2.rms < peak.rms and peak.peak < h2.peak
    result = bench.reduce(Settings(tolerance=0.05))
    assert result.order == 2 and result.errors.peak_fraction <= 0.05


@pytest.mark.long
def test_a_result_depends_on_nothing_that_came_before(bench):
    fresh = lsmm_gui.reduce(pickle.loads(pickle.dumps(bench.system)), order=1)
    bench.preview(Settings(order=3))
    assert np.array_equal(bench.reduce(Settings(order=1)).model.C, fresh.model.C)


def test_own_poles_stay(bench):
    assert np.isclose(bench.reduce(Settings(order=3, poles=(-5,))).poles, -5).any()
    assert bench.reduce(Settings(order=2, strategy="custom", poles=(-1 + 2j,))).poles[0] == pytest.approx(
        -1 + 2j
    )


def test_the_estimated_response_covers_what_the_record_supports():
    time, inputs = np.arange(3000) * 0.1, switching(np.random.default_rng(9), 3000, hold=1)
    record, noisier = (Record.of(time, inputs, noisy(stepped(PLANT, time, inputs), x)) for x in (0.2, 1))
    assert record.omega[0] < 0.5 and 2 < noisier.omega[-1] < record.omega[-1] / 2
    assert np.median(np.abs(record.values / response(PLANT, record.omega) - 1)) < 0.1
    time = np.geomspace(1e-4, 30, 200)
    curve = Record.of_steps((time, foster_curve(time, [1, 2], [0.01, 1])))
    s = 1j * curve.omega
    assert curve.values[:, 0, 0] == pytest.approx(1 / (1 + 0.01 * s) + 2 / (1 + s), rel=0.02)


@pytest.mark.long
def test_one_step_response_for_each_input():
    truth = random_model(np.random.default_rng(5), 2, 0, 2, 2)
    times = np.r_[0, np.geomspace(0.01, 40, 60)], TIME[::3]
    steps = [
        (time, stepped(truth, time, np.tile(unit, (len(time), 1))))
        for time, unit in zip(times, np.eye(2), strict=True)
    ]
    assert miss(lsmm_gui.reduce(Record.of_steps(*steps)).model, truth) < 1e-6
    second = lsmm_gui.reduce(Record.of_steps(*steps), order=2, channel=(0, 1)).model
    assert miss(second, StateSpace(truth.A, truth.B[:, 1], truth.C[0])) < 1e-6


def test_a_cooling_curve_gives_the_model_of_heating():
    time = np.geomspace(1e-3, 30, 80)
    curve = 25 + 3 - foster_curve(time, [1, 2], [0.05, 2])
    result = lsmm_gui.reduce(Record.of_steps((time, curve), cooling=True), order=2)
    assert miss(result.model, StateSpace(np.diag([-20, -0.5]), [1, 1], [20, 1])) < 1e-6


def test_a_dead_time_is_found_given_or_forbidden():
    time = TIME[::2]
    with Session(Record.of_steps((time, foster_curve(np.maximum(time - 1.73, 0), [2], [3])))) as session:
        found, given, none = (session.reduce(Settings(order=1, delay=x)) for x in (None, 1.73, 0))
    assert found.model.delays.input == pytest.approx([1.73]) and found.poles == pytest.approx([-1 / 3])
    assert remedies_of(found.warnings[0])[0].changes == {"delay": 0}
    assert given.record.rms < 1e-6 < 0.01 < none.record.rms and not none.model.delays


def test_at_its_own_step_the_fit_is_made_in_z():
    outputs = signal.lfilter([0, 1, 0.3], np.poly([0.9, -0.6]), INPUT[:, 0])
    result = lsmm_gui.reduce(Record.of(TIME, INPUT, outputs), order=2, discretise=0.1)
    assert (result.method, result.model.sample_time) == ("output error in z", 0.1)
    assert result.poles == pytest.approx([0.9, -0.6]) and result.record.rms < 1e-6


def test_at_another_step_the_errors_are_those_of_the_discrete_model(bench):
    slow = bench.reduce(Settings(order=2, discretise=0.5))
    assert slow.poles == pytest.approx(np.exp(0.5 * bench.reduce(Settings(order=2)).poles))
    assert slow.record.rms > 0.1 and any(
        "Making the model discrete raises" in warning for warning in slow.warnings
    )


@pytest.mark.long
def test_one_input_of_several_is_fitted_beside_the_others():
    truth = random_model(np.random.default_rng(6), 2, 0, 1, 2)
    inputs = switching(np.random.default_rng(7), 300, 2)
    result = lsmm_gui.reduce(Record.of(TIME, inputs, stepped(truth, TIME, inputs)), order=2, inputs=(1,))
    assert miss(result.model, replace(truth, B=truth.B[:, 1], D=None)) < 1e-6


@pytest.mark.long
def test_a_long_record_keeps_its_slow_and_its_fast_poles():
    rng, count = np.random.default_rng(8), 100_000
    inputs = switching(rng, count, hold=5)[:, 0] + switching(rng, count, hold=7000)[:, 0]
    decays = np.exp([-1 / 3, -1 / 5000])
    outputs = sum(signal.lfilter([0, 1 - a], [1, -a], inputs) for a in decays)
    result = lsmm_gui.reduce(Record.of(np.arange(count), inputs, noisy(outputs, 0.01)))
    assert result.poles == pytest.approx([-1 / 5000, -1 / 3], rel=0.01)


def test_a_response_that_has_not_settled_is_said_to_be_extrapolated():
    result = lsmm_gui.reduce(Record.of_steps((TIME, foster_curve(TIME, [2], [60]))), order=1)
    assert result.poles == pytest.approx([-1 / 60]) and "extrapolated" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"band": (1, 2)}, "takes no band"),
        ({"match_dc": True}, "DC gain"),
        ({"objective": "index"}, "h2, peak or relative"),
        ({"strategy": "slowest"}, "no poles to choose from"),
        ({"delay": 100}, "longer than the record"),
        ({"order": 3, "poles": (1,)}, "shows only poles that decay"),
        ({"order": 61}, "at most 60"),
    ],
)
def test_what_has_no_meaning_in_time_is_refused(bench, changes, words):
    with pytest.raises(LsmmError, match=words):
        bench.reduce(Settings(**changes))


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ((TIME[::-1], INPUT, OUTPUT), "runs backwards"),
        ((TIME, 1 + 0 * INPUT, OUTPUT), "input 1 never changes"),
        ((TIME, INPUT, 0 * OUTPUT), "output 1 never changes"),
        ((TIME, INPUT, OUTPUT[1:]), "a row for each time"),
        ((TIME[6:9], INPUT[6:9], OUTPUT[6:9]), "at least 4"),
        ((TIME[:12], INPUT[:12], OUTPUT[:12]), "12 samples are too few for order 5. Lower the order to 3"),
    ],
)
def test_a_bad_record_is_refused(record, words):
    with pytest.raises(LsmmError, match=words):
        lsmm_gui.reduce(Record.of(*record), order=5)


def test_a_sharp_resonance_is_drawn_at_its_height_where_the_estimate_has_no_sample():
    model = lsmm_gui.StateSpace([[-0.002, 0.8], [-0.8, -0.002]], [0, 1], [1, 0])
    time, load = np.arange(300.0), switching(np.random.default_rng(0), 300, hold=1)
    omega = np.geomspace(0.1, 3, 25)
    for source in (
        Record.of(time, load, stepped(model, time, load)),
        lsmm_gui.Measured(omega, response(model, omega)),
    ):
        curves = lsmm_gui.reduce(source, order=2, limit_outside=False).curves
        (drawn, values), gains = curves.model_curve((0, 0)), curves.model_curve(None)[1]
        assert np.all(np.diff(drawn) > 0) and np.abs(curves.reduced).max() < 200
        assert values == pytest.approx(response(model, drawn)[:, 0, 0], rel=1e-2)
        assert gains.max() == pytest.approx(250, rel=1e-2)
