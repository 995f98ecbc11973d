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
from lsmm_gui.systems import simulation
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import Delays, Measured, StateSpace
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


@pytest.mark.parametrize("sample_time", [0.0, 0.01])
@pytest.mark.parametrize("kind", ["step", "impulse"])
def test_stepping_agrees_with_scipy(kind, sample_time):
    system, time = random_system(4, sample_time=sample_time), np.arange(300) * (3 * sample_time or 0.002)
    drive = simulation.Drive(time, np.zeros(1, complex), np.ones(1), sample_time, kind == "impulse")
    expected = by_scipy(system, kind, time)
    values, doubt = simulation.by_steps(system, drive, SILENT)
    assert np.abs(values - expected)[3:].max() <= max(doubt, 1e-12) * np.abs(expected).max() and doubt < 1e-3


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
