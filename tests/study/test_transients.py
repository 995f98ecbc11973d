import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from lsmm_gui.files.load import load_model
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.opening import initial_settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import Delays, Measured, StateSpace
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.time.signal import STEP, Impulse, Tones
from lsmm_gui.systems.time.simulator import Parts, Simulator
from tests.numerics import at, companion, full, random_system, response


def by_scipy(system, kind, time):
    matrices = full(system.A), system.B, system.C, system.D
    if not system.sample_time:
        return getattr(scipy.signal, kind)(matrices, T=time)[1]
    samples = np.round(time / system.sample_time).astype(int)
    return getattr(scipy.signal, "d" + kind)((*matrices, system.sample_time), n=samples[-1] + 1)[1][0][
        samples, 0
    ]


@pytest.mark.parametrize("kind", ["step", "impulse"])
@pytest.mark.parametrize(
    "system",
    [
        replace(random_system(1), D=0.3),
        random_system(2, extra=[[[0.0]]]),
        replace(random_system(3, extra=[[[0.0]]], sample_time=0.001), D=2),
        companion([1, 4, 6, 4, 1]),
        StateSpace(np.diag([-1e-3, -1, -1e3, -1e6]), [1e-3, 1, 1, 1], np.ones(4)),
        example("plate:23"),
    ],
    ids=["plain", "integrator", "discrete", "Jordan", "stiff", "sparse"],
)
def test_step_and_impulse_agree_with_scipy(system, kind):
    with Session(system) as session:
        result = session.reduce(Settings(order=3))
        transient = session.transients(result, kind, 5 if system.sample_time else None)
    for values, model in ((transient.full, system), (transient.reduced, result.model)):
        expected = by_scipy(model, kind, transient.time)
        assert values[1:] == pytest.approx(expected[1:], abs=1e-6 * np.abs(expected).max())


def simulator(method, system):
    if method == "modes":
        return Simulator.of_model(system, SILENT)
    if method == "transitions":
        parts = Parts(Modal.empty(system.shape), Part(system.A, system.B, system.C), system.D)
        return Simulator(system, parts, SILENT)
    return Simulator(system, None, SILENT, Evaluator(system, None).reference(None, None, SILENT))


@pytest.mark.parametrize("method", ["modes", "transitions", "integration"])
@pytest.mark.parametrize("sample_time", [0.0, 0.01])
@pytest.mark.parametrize("kind", ["step", "impulse", "tones"])
def test_every_method_agrees_with_scipy(method, kind, sample_time):
    system = replace(random_system(4, sample_time=sample_time), D=0.3)
    time, tones = (
        np.arange(100) * (3 * sample_time or 0.002),
        Tones(np.array([0, 7j]), np.array([0.5, 1 - 2j])),
    )
    if kind == "tones":
        fine, matrices = (
            np.linspace(0, time[-1], 298 if sample_time else 2971),
            (system.A, system.B, system.C, 0.3),
        )
        if sample_time:
            expected = scipy.signal.dlsim((*matrices, sample_time), tones.at(fine))[1][::3, 0]
        else:
            expected = scipy.signal.lsim(matrices, tones.at(fine), fine)[1][::30]
    else:
        expected = by_scipy(system, kind, time)
    drive = {"step": STEP, "impulse": Impulse(), "tones": tones}[kind]
    values = simulator(method, system).simulate(drive, time)[:, 0]
    first = int(method == "integration" and kind == "impulse")
    assert values[first:] == pytest.approx(expected[first:], abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("method", ["modes", "transitions"])
def test_a_tone_at_an_undamped_resonance_grows_linearly(method):
    time, spring = np.linspace(0, 50, 200), StateSpace([[0, 1], [-4.0, 0]], [0, 1], [1, 0])
    values = simulator(method, spring).simulate(Tones(np.array([2j]), np.ones(1)), time)
    assert values[:, 0] == pytest.approx(time * np.sin(2 * time) / 4, abs=1e-9)


def test_a_discrete_step_response_may_last_a_billion_samples():
    session = Session(StateSpace([[1 - 1e-8]], [1e-8], [1], sample_time=1e-6))
    transient = session.transients(session.reduce(Settings(order=1)), "step", 1000.0)
    assert transient.full == pytest.approx(-np.expm1(-transient.time / 100), abs=1e-6)


def test_the_generators_error_settles_onto_the_papers_steady_state():
    session = Session(random_system(5))
    result = session.reduce(Settings(order=3, strategy="dominant", **at(0, 0.3, 1.1, 4)))
    settled = float(re.search(r"about (\S+) s", session.transients(result, "generator").notes[-1])[1])
    transient, m = session.transients(result, "generator", settled), result.matrices
    for row in (0, 700, 2000):
        omega = scipy.linalg.expm(m.S.toarray() * transient.time[row]) @ m.L.T
        assert transient.steady_error[row] == pytest.approx(((m.CPi - m.H @ m.P) @ omega).item(), rel=1e-6)
    gap = np.abs(transient.full - transient.reduced - transient.steady_error)
    assert gap[-100:].max() < 0.01 * gap.max()
    assert transient.rms == pytest.approx(result.errors.steady_state_rms)
    assert transient.rms == pytest.approx(np.sqrt(np.mean(transient.steady_error**2)), rel=0.02)


def test_the_generator_opens_on_a_span_in_which_the_swings_can_be_told_apart():
    system = load_model("example:fss")
    session = Session(system)
    transient = session.transients(session.reduce(initial_settings(system)), "generator")
    crossings = np.count_nonzero(np.diff(transient.reduced > transient.reduced.mean()))
    assert 20 < crossings < 100 and "to settle" in transient.notes[-1]


def test_a_delay_shifts_the_response():
    session = Session(replace(companion([1, 1]), delays=Delays(input=(2.0,))))
    transient = session.transients(session.reduce(Settings(order=1)), "step")
    assert transient.full == pytest.approx(-np.expm1(-np.maximum(transient.time - 2, 0)))


def test_measured_data_of_a_narrow_band_shows_the_reduced_model_only():
    omega = np.geomspace(1, 10, 30)
    session = Session(Measured(omega, response(companion([1, 1]), omega)))
    transient = session.transients(session.reduce(Settings(order=1)), "step", 3)
    assert transient.full is None and transient.reduced == pytest.approx(-np.expm1(-transient.time), abs=1e-9)
