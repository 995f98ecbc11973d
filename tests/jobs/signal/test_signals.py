"""Simulation under a signal, against plain matrix exponentials."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as scipy_signal
from scipy import sparse

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Session, Settings, StateSpace, Structure
from lsmm_gui.errors import Cancelled
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import simulate_model
from lsmm_gui.systems.time.stepping import Stepper
from lsmm_gui.systems.time.timeline import Timeline
from tests.kinds.record.truth import finely, random_model, response, stepped, switching

TIME = np.arange(60) * 0.1
LOAD = switching(np.random.default_rng(0), 60, 2)
PLANT = random_model(np.random.default_rng(1), 2, 2, 3, 2)


def outputs(model, time, load, **options):
    return lsmm_gui.simulate(model, np.column_stack([time, load]), **options).outputs


def assert_near(found, expected, share=1e-9):
    assert np.all(np.abs(found - expected).max(axis=0) <= share * np.abs(expected).max(axis=0))


def integrated(model, time, inputs, interpolate=False, progress=SILENT):
    stepper = Stepper(Evaluator(model, None).reference(None, None, SILENT), progress)
    return stepper.respond(Timeline(Signal(time, inputs, interpolate), time, model.sample_time))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_small_model_on_any_times(seed, is_even, interpolate):
    rng = np.random.default_rng(seed)
    model = replace(random_model(rng, rng.integers(1, 3), rng.integers(3), 2, 2), D=rng.normal(size=(2, 2)))
    time = TIME - 3 if is_even else np.cumsum(10 ** rng.uniform(-6, 0, 60))
    assert_near(
        outputs(model, time, LOAD, interpolate=interpolate), stepped(model, time, LOAD, interpolate), 1e-8
    )


def test_twelve_decades_of_stiffness():
    taus = np.geomspace(1e-9, 1e3, 13)
    time = np.r_[0, np.geomspace(1e-10, 1e4, 200)]
    found = outputs(StateSpace(np.diag(-1 / taus), 1 / taus, np.ones(13)), time, np.ones(201))
    assert found[:, 0] == pytest.approx(-np.expm1(-time[:, None] / taus).sum(axis=1), rel=1e-9)


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_double_integrator_has_no_modes(interpolate):
    model, load = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0]), LOAD[:, 0]
    expected = stepped(model, TIME, load, interpolate)
    assert_near(outputs(model, TIME, load, interpolate=interpolate), expected)
    assert_near(simulate_model(model, Signal(TIME, load, interpolate), TIME, SILENT), expected)


def test_each_channel_is_late_by_its_own_delay():
    delays = Delays((0.3, 0), (0, 0.05, 0), ((0, 0), (0, 0.2), (0, 0)))
    fine, expected = np.arange(120) * 0.05, np.zeros((120, 3))
    for (output, source), delay in np.ndenumerate(delays.total()):
        alone = stepped(PLANT, fine, np.repeat(LOAD * np.eye(2)[source], 2, axis=0))[:, output]
        expected[:, output] += np.r_[np.zeros(round(delay / 0.05)), alone][:120]
    assert_near(outputs(replace(PLANT, delays=delays), TIME, LOAD), expected[::2])


def test_a_repeated_time_is_a_jump_in_an_interpolated_signal():
    lag = StateSpace([[-1.0]], [1], [1])
    found = outputs(lag, [0, 1, 1, 3], [0, 0, 2, 2], interpolate=True)
    assert found[:, 0] == pytest.approx([0, 0, 0, 2 * (1 - np.exp(-2))])


def test_a_discrete_model_samples_the_signal_and_holds_its_output():
    model = StateSpace([[0.5, 0.4], [-0.4, 0.5]], [1, 0], [1, 1], 0.3, sample_time=0.2)
    expected = scipy_signal.dlsim((model.A, model.B, model.C, model.D, 0.2), LOAD[::2, 0])[1]
    assert_near(outputs(model, TIME, LOAD[:, 0]), np.repeat(expected, 2, axis=0))
    assert_near(integrated(model, TIME, LOAD[:, 0]), np.repeat(expected, 2, axis=0))


def test_a_free_structure_drifts():
    K = 50 * np.array([[1.0, -1], [-1, 1]])
    structure = Structure(np.eye(2), K, 0.01 * K, [1.0, 0], [0, 1.0])
    first_order = StateSpace(np.block([[0 * K, np.eye(2)], [-K, -0.01 * K]]), [0, 0, 1, 0], [0, 1, 0, 0])
    assert_near(outputs(structure, TIME, LOAD[:, 0]), stepped(first_order, TIME, LOAD[:, 0]), 1e-7)


@pytest.mark.parametrize("interpolate", [False, True])
def test_integration_follows_algebraic_states_and_fast_ringing(interpolate):
    A = sparse.block_diag([PLANT.A, [[-0.1, 400], [-400, -0.1]], [[-1e7]], [[-1.0]]])
    B = np.vstack([PLANT.B, [[400, 0], [0, 0], [1e7, 0], [0, 1]]])
    C = np.hstack([PLANT.C, np.ones((3, 4))])
    descriptor = StateSpace(A, B, C, E=sparse.diags_array(np.r_[np.ones(9), 0]))
    plain = StateSpace(A.toarray()[:9, :9], B[:9], C[:, :9], np.tile([0, 1], (3, 1)))
    time, load = TIME[:10], LOAD[3:13]
    assert_near(
        integrated(descriptor, time, load, interpolate), stepped(plain, time, load, interpolate), 1e-5
    )


def test_integration_reports_its_progress_and_can_be_cancelled():
    class Impatient(Progress):
        def report(self, message, fraction=None):
            if fraction > 0.5:
                raise Cancelled

    with pytest.raises(Cancelled):
        integrated(PLANT, TIME, LOAD, progress=Impatient())


@pytest.mark.long
def test_a_large_model_is_right_in_an_output_that_has_hardly_moved():
    size = 3000
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)) * 1e3
    rod = StateSpace(A, np.eye(size, 1), np.eye(size)[[0, 500]])
    short = StateSpace(A.toarray()[:1000, :1000], rod.B[:1000], rod.C[:, :1000])
    load = 1 + (TIME % 2 < 1)
    expected = stepped(short, TIME, load)
    assert expected[:, 1].max() < 1e-5 * expected[:, 0].max()
    assert_near(outputs(rod, TIME, load), expected, 1e-4)


def test_each_output_has_its_own_error_and_a_tolerance_bounds_it():
    model, table = replace(PLANT, C=PLANT.C * [[1], [1], [1e-3]]), np.column_stack([TIME, LOAD])
    result = lsmm_gui.reduce(model, order=3, signal=table)
    full, reduced = (finely(x, TIME, LOAD, parts=30)[1] for x in (model, result.model))
    assert result.signal_errors == pytest.approx(
        np.abs(full - reduced).max(axis=0) / np.abs(full).max(axis=0), rel=1e-3
    )
    plain, bounded = (lsmm_gui.reduce(model, tolerance=0.3, signal=x) for x in (None, table))
    assert plain.signal_errors is None
    assert bounded.order > plain.order and bounded.signal_errors.max() <= 0.3


def test_a_discretised_model_is_compared_with_the_continuous_one():
    table = np.column_stack([TIME, LOAD])
    held = lsmm_gui.reduce(PLANT, order=6, discretise=0.1, method="zoh", signal=table)
    slow = lsmm_gui.reduce(PLANT, order=6, discretise=0.3, method="zoh", signal=table)
    assert held.signal_errors.max() < 1e-9 < 0.01 < slow.signal_errors.min()


def test_a_signal_for_the_whole_model_serves_one_of_its_inputs():
    assert_near(outputs(PLANT, TIME, LOAD, inputs=(1,)), stepped(PLANT, TIME, LOAD * [0, 1]))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (np.column_stack([TIME, LOAD[:, 0]]), "1 column beside its times, but the model has 2 inputs"),
        (np.column_stack([-TIME, LOAD]), "runs backwards at sample 2"),
        (np.column_stack([TIME, LOAD * np.nan]), "NaN"),
        (TIME, "a column of times"),
    ],
)
def test_a_bad_signal_is_refused(table, words):
    with pytest.raises(LsmmError, match=words) as caught:
        lsmm_gui.reduce(PLANT, order=2, signal=table)
    assert caught.value.field == "signal"


def test_measured_data_has_a_step_response_if_it_starts_near_dc():
    model = random_model(np.random.default_rng(2), 1, 1)
    for lowest, has_one in (0.003, True), (1.5, False):
        omega = np.geomspace(lowest, 300, 1500)
        with Session(Measured(omega, response(model, omega))) as session:
            found = session.transients(session.reduce(Settings(order=1)), "step", 10.0)
        assert (found.full is not None) == has_one
        if has_one:
            true = stepped(model, found.time, np.ones(len(found.time)))[:, 0]
            assert np.abs(found.full - true)[40:].max() < 0.1 * np.abs(found.reduced - true).max()


@pytest.mark.parametrize("method", ["zoh", "tustin"])
@pytest.mark.parametrize("has_signal", [True, False])
def test_an_error_that_no_order_cures_does_not_make_a_poor_model_the_best(method, has_signal):
    taus, time = np.geomspace(1e-3, 30, 7), np.arange(500) * 0.01
    ladder = StateSpace(np.diag(-1 / taus), 1 / taus, np.ones(7))
    table = np.column_stack([time, np.where(time % 2 < 0.3, 100.0, 5.0)]) if has_signal else None
    result = lsmm_gui.reduce(ladder, tolerance=0.01, signal=table, discretise=0.01, method=method)
    assert "was not reached" in result.warnings[0] and result.errors.static_error <= 0.01
    if has_signal and method == "zoh":
        assert result.signal_errors.max() <= 0.01 and "within it under the signal" in result.warnings[0]
