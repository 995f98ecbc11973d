"""What the outputs do between the times of a signal's table, against a simulation on a very fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as scipy_signal

import lsmm_gui
from lsmm_gui import Labels, LsmmError, Record, Session, Settings, StateSpace
from lsmm_gui.progress import SILENT
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.simulator import Simulator
from lsmm_gui.systems.time.tracing import follow
from tests.kinds.record.truth import finely, foster_curve, random_model, switching

TRIANGLE = [[0, 1000], [1, 0], [2, 0]]
UNIX = 1.7e9


def resonance(omega, damping):
    return StateSpace([[0, omega], [-omega, -2 * damping * omega]], [0, omega], [1, 0])


def overshoot(damping):
    return 1 + np.exp(-np.pi * damping / np.sqrt(1 - damping**2))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_peaks_and_errors_are_those_of_the_whole_curves(seed, interpolate):
    rng = np.random.default_rng(seed)
    model = replace(random_model(rng, 2, 2, 2, 2), D=rng.normal(size=(2, 2)) * rng.integers(2))
    time, load = np.cumsum(rng.uniform(0.1, 3, 5)), rng.normal(size=(5, 2))
    chosen = Settings(order=3, signal=np.column_stack([time, load]), interpolate=interpolate)
    with Session(model) as session:
        result = session.reduce(chosen)
        found = session.simulate(chosen, result)
    (_, full), (_, reduced) = (finely(x, time, load, interpolate) for x in (model, result.model))
    assert found.time == pytest.approx(time)
    assert found.peaks == pytest.approx(np.abs(full).max(axis=0), rel=2e-4)
    assert result.signal_errors == pytest.approx(np.abs(full - reduced).max(axis=0) / found.peaks, rel=1e-3)
    assert found.traces.difference.peaks / found.peaks == pytest.approx(result.signal_errors)


@pytest.mark.parametrize("start", [0.0, UNIX])
@pytest.mark.parametrize(("omega", "damping"), [(10.0, 0.3), (1e4, 0.01), (1e5, 1e-5)])
def test_the_overshoot_of_a_late_resonance_between_two_rows(start, omega, damping):
    model = replace(resonance(omega, damping), delays=Delays((0.25,)))
    found = lsmm_gui.simulate(model, [[start, 1], [start + 100, 1]])
    assert found.peaks == pytest.approx([overshoot(damping)], rel=2e-3 if damping < 1e-3 else 1e-5)
    if damping > 1e-3:
        expected = 0.25 + np.pi / omega / np.sqrt(1 - damping**2)
        assert found.peak_times - start == pytest.approx([expected], abs=0.01 / omega + 1e-6)
    assert any("too fast" in warning for warning in found.warnings) == (damping < 1e-3)


def test_an_integrated_model_is_followed_too():
    model = resonance(50.0, 0.1)
    simulator = Simulator(model, None, SILENT, Evaluator(model, None).reference(None, None, SILENT))
    traced = follow(simulator, Signal(np.array([0.0, 10]), np.ones(2)))
    assert traced.trace.peaks == pytest.approx([overshoot(0.1)], rel=1e-4)


def test_one_pulse_in_a_long_busy_signal():
    taus, load = np.array([1e-4, 1e-3]), np.random.default_rng(0).normal(size=100_000)
    load[61_234] = 300
    band_pass = StateSpace(np.diag(-1 / taus), 1 / taus, [1, -1])
    found, fine = lsmm_gui.simulate(band_pass, np.c_[np.arange(len(load)), load]), np.linspace(0, 1e-3, 9999)
    hump = foster_curve(fine, np.array([1, -1]), taus).max()
    assert found.peaks == pytest.approx([hump * np.abs(np.diff(load)).max()], rel=1e-4)


def test_an_integrator_peaks_between_rows_at_which_it_is_zero():
    rows = np.arange(500)
    found = lsmm_gui.simulate(StateSpace([[0.0]], [1], [1]), np.c_[rows, (-1) ** rows], interpolate=True)
    assert np.abs(found.outputs).max() < 1e-9 and found.peaks == pytest.approx([0.25], rel=1e-3)


def test_an_output_may_peak_just_before_a_jump():
    found = lsmm_gui.simulate(StateSpace([[-1.0]], [1], [1], 1.0), [[0, 1], [1, 0], [2, 0]])
    assert found.peaks == pytest.approx([2 - np.exp(-1)], rel=1e-6)


@pytest.mark.parametrize("end", [30.0, 3e6])
def test_a_discrete_model_is_followed_through_its_samples(end):
    matrices = [[0.9, 0.3], [-0.3, 0.9]], [[0], [1]], [[1, 0]], [[0]]
    step = scipy_signal.dstep((*matrices, 0.1), n=300)[1][0]
    found = lsmm_gui.simulate(StateSpace(*matrices, sample_time=0.1), [[0, 1], [end, 1]])
    assert found.peaks == pytest.approx([step.max()])
    assert found.peak_times == pytest.approx([0.1 * step.argmax()])


def test_a_thermal_impedance_under_a_power_gives_kelvin():
    time, resistances, taus = np.geomspace(1e-4, 5, 60), np.array([0.04, 0.08]), np.array([2e-3, 0.05])
    labels = Labels(outputs=("Zth",), output_units=("K/W",))
    record = Record.of_steps((time, foster_curve(time, resistances, taus)), labels=labels)
    chosen = Settings(order=2, rc="foster", signal=np.array(TRIANGLE), interpolate=True)
    with Session(record) as session:
        result = session.reduce(chosen)
        found = session.simulate(chosen, result)
    fine = np.linspace(0, 1, 10_001)
    exact = 1000 * (foster_curve(fine, resistances * (1 + taus), taus) - resistances.sum() * fine)
    assert found.peaks == pytest.approx([exact.max()], rel=1e-4)
    assert list(found.columns()) == ["Time (s)", "Temperature rise (K)"]
    assert lsmm_gui.simulate(result.model, TRIANGLE).labels.output_units == ("K",)
    speed = replace(result.model, labels=Labels(output_units=("m/s",)))
    assert lsmm_gui.simulate(speed, TRIANGLE).labels.output_units == ("m/s",)


@pytest.mark.parametrize("start", [0.0, -5.0, UNIX])
def test_rows_every_so_many_seconds(start):
    found = lsmm_gui.simulate(StateSpace([[-1.0]], [1], [1]), [[start, 1], [start + 0.7, 1]], every=0.1)
    assert found.time - start == pytest.approx(np.arange(8) / 10, abs=1e-6)
    assert found.outputs[:, 0] == pytest.approx(-np.expm1(-np.arange(8) / 10))


@pytest.mark.parametrize("every", [0, -1.0, np.nan, np.inf, 1e-300, "soon"])
def test_a_bad_time_between_rows_is_refused(every):
    with pytest.raises(LsmmError) as caught:
        lsmm_gui.simulate(resonance(1.0, 0.5), TRIANGLE, every=every)
    assert caught.value.field == "every"


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize(
    ("start", "step", "digits"),
    [(UNIX, 0.01, 9), (UNIX, 1 / 3000, 9), (86_000.0, 1e-6, 15), (0.0, 1 / 30, 4)],
)
def test_rounded_time_stamps_stay_on_a_discrete_models_samples(start, step, digits, interpolate):
    load, time = switching(np.random.default_rng(0), 400, hold=3)[:, 0], start + step * np.arange(400)
    model = StateSpace([[0.7]], [0.3], [1], 0.5, sample_time=step, delays=Delays((2 * step,)))
    found = lsmm_gui.simulate(model, np.c_[time.round(digits), load], interpolate=interpolate)
    expected = scipy_signal.lfilter([0, 0, 0.5, 0.3 - 0.35], [1, -0.7], load)
    assert found.outputs[:, 0] == pytest.approx(expected, abs=1e-9) and not found.warnings


def test_unix_time_does_not_misalign_a_delayed_feedthrough():
    load, model = switching(np.random.default_rng(0), 200, hold=1), StateSpace([[-1.0]], [1], [1], 1.0)
    model = replace(model, delays=Delays((0.03,)))
    plain, late = (lsmm_gui.simulate(model, np.c_[x + 0.01 * np.arange(200), load]) for x in (0, UNIX))
    assert late.outputs == pytest.approx(plain.outputs, abs=1e-5)


def test_a_clock_that_is_coarser_than_the_steps_gets_a_warning():
    found = lsmm_gui.simulate(resonance(1e5, 0.5), np.c_[UNIX + 1e-6 * np.arange(50), np.ones(50)])
    assert any("known only to" in warning for warning in found.warnings)


@pytest.mark.parametrize("choices", [{}, {"discretise": 0.01}, {"discretise": 0.005, "method": "zoh"}])
def test_a_record_in_unix_time_is_fitted_like_one_from_zero(choices):
    load = switching(np.random.default_rng(0), 300, hold=4)[:, 0]
    outputs = scipy_signal.lfilter([0.5, 0.2], [1, -0.7], load, zi=[2.0])[0]
    plain, late = (
        lsmm_gui.reduce(Record.of(x + 0.01 * np.arange(300), load, outputs), order=1, **choices)
        for x in (0, UNIX)
    )
    assert late.record.peak.max() < 1e-4 and late.poles == pytest.approx(plain.poles, rel=1e-4)
    assert late.curves.full == pytest.approx(plain.curves.full, rel=1e-3)


MALFORMED = [
    [[0, 1], [1]],
    [[0, 1], [1, "a"]],
    [[0, 1], [1, None]],
    [[0, 1j], [1, 0]],
    [[0, 10**400], [1, 0]],
]
MALFORMED += [
    [],
    [[]],
    [[0, 1]],
    3.0,
    {"t": [0, 1]},
    b"x",
    object(),
    np.zeros((2, 2, 2)),
    np.array([["a"] * 2] * 2),
]


@pytest.mark.parametrize("table", MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_signal_is_refused_wherever_it_is_given(table):
    model = resonance(1.0, 0.5)
    with Session(model) as session:
        for attempt in (
            lambda: lsmm_gui.simulate(model, table),
            lambda: lsmm_gui.reduce(model, order=1, signal=table),
            lambda: session.reduce(Settings(order=1, signal=table)),
        ):
            with pytest.raises(LsmmError) as caught:
                attempt()
            assert caught.value.field == "signal"


def test_a_malformed_record_is_refused():
    time, ragged = np.arange(5.0), [[1], [2, 3], [1], [2], [3]]
    for attempt in (
        lambda: Record.of(time, ragged, time),
        lambda: Record.of(time, time, ragged),
        lambda: Record.of_steps((ragged, time)),
        lambda: Record.of_steps(time, time),
        Record.of_steps,
    ):
        with pytest.raises(LsmmError):
            attempt()
