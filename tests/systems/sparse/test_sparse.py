"""Large sparse models: the surrogate, its fallback, and memory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import load_model
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems import limits
from lsmm_gui.systems.dense import checked
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.solve import factor, pencil
from lsmm_gui.systems.solve.executor import Task
from tests.numerics import at, reduce, response

OMEGA = np.geomspace(1, 1e5, 100)
PLATE = example("plate:30")


def solved(system, omega):
    E = sparse.eye_array(system.states) if system.E is None else system.E
    columns = [spsolve(sparse.csc_array(1j * w * E - system.A), system.B + 0j) for w in omega]
    return np.array([system.C @ x.reshape(system.B.shape) for x in columns])


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 2)])
def test_a_long_sweep_uses_a_surrogate_and_says_so(shape):
    random = np.random.default_rng(0)
    drift = sparse.diags_array([100.0, -100.0], offsets=[1, -1], shape=(900, 900))
    mass = sparse.diags_array(random.uniform(1, 2, 900))
    system = StateSpace(
        PLATE.A + drift, random.random((900, shape[1])), random.random((shape[0], 900)), E=mass
    )
    with Session(system) as session:
        sweep, exact = session.response(OMEGA), session.response(OMEGA, exact=True)
    assert "surrogate" in sweep.warnings[0] and not exact.warnings
    assert exact.values == pytest.approx(solved(system, OMEGA), rel=1e-9)
    assert np.abs(sweep.values - exact.values).max() <= 1e-8 * np.abs(exact.values).max()


@pytest.mark.parametrize("strategy", ["optimal", "slowest", "dominant"])
@pytest.mark.parametrize("objective", ["h2", "peak", "relative", "index"])
def test_everything_works_without_becoming_dense(strategy, objective, monkeypatch):
    for kind in (sparse.csc_array, sparse.csr_array):
        monkeypatch.setattr(kind, "toarray", lambda _: pytest.fail("became dense"))
    result = reduce(PLATE, order=4, strategy=strategy, objective=objective)
    omega = np.r_[OMEGA[::5], result.errors.peak_frequency]
    error = np.abs(solved(PLATE, omega) - response(result.model, omega)).max()
    assert result.stable and result.errors.peak == pytest.approx(error, rel=1e-3)
    if strategy == "slowest":
        assert result.poles[0] == pytest.approx(-8 * 31**2 * np.sin(np.pi / 62) ** 2)


def test_unstable_poles_and_integrators_are_found():
    slowest = 8 * 31**2 * np.sin(np.pi / 62) ** 2
    heated = reduce(replace(PLATE, A=PLATE.A + 25 * sparse.eye_array(900)), order=5)
    assert heated.poles[0] == pytest.approx(25 - slowest, rel=1e-8) and heated.errors.peak_fraction < 1e-3
    insulated = replace(PLATE, A=PLATE.A - sparse.diags_array(PLATE.A.sum(axis=1)))
    result = reduce(insulated, order=5)
    assert result.poles[0] == 0 and not result.stable
    assert response(result.model, [0.01, 1]) == pytest.approx(solved(insulated, [0.01, 1]), rel=1e-4)


def test_without_a_surrogate_the_errors_come_from_exact_solves(monkeypatch):
    monkeypatch.setattr(checked, "LARGEST_MADE_DENSE", 0)
    system = example("rlc:1000")
    with Session(system) as session:
        result = session.reduce(Settings(order=6))
        assert any("not converged" in warning for warning in result.warnings)
        assert not result.confirmed and result.system_stable is None
        at_peak = [result.errors.peak_frequency]
        assert result.errors.peak == pytest.approx(
            abs(solved(system, at_peak) - response(result.model, at_peak)).item()
        )
        assert len(result.points) < len(result.curves.omega)
        narrow = session.reduce(Settings(order=6, band=(1e3, 1e5)))
        assert not any("not converged" in warning for warning in narrow.warnings)
        assert narrow.errors.peak_fraction < 1e-4 and narrow.confirmed
        zoomed = session.zoom(result, (1e6, 1.1e6))
        assert np.count_nonzero((zoomed.omega >= 1e6) & (zoomed.omega <= 1.1e6)) > 100


def test_moving_one_point_solves_for_that_point_only(monkeypatch):
    system = replace(PLATE, B=np.hstack([PLATE.B, PLATE.C.T]), D=0)
    solves, solve = [], pencil.Pencil.solve
    settings = Settings(
        order=4, channel=(0, 0), points=(Point(1j, 3), *at(10, 100, 1000)["points"]), automatic=False
    )
    with Session(system) as session:
        first = session.reduce(settings)
        session.overview(Settings(channel=(0, 1)))
        monkeypatch.setattr(
            pencil.Pencil, "solve", lambda self, *task: solves.append(Task(*task)) or solve(self, *task)
        )
        moved = replace(settings, points=(*settings.points[:3], Point(700j)))
        session.preview(moved, first)
        assert solves == []
        for other in (moved, replace(moved, order=3), replace(moved, channel=(0, 1))):
            session.reduce(other)
    assert [task.z for task in solves if not task.refine] == [700j]
    assert len(solves) <= 10  # The others confirm the three results.


def test_the_curve_appears_progressively():
    sketches = []

    class Watcher(Progress):
        def sketch(self, omega, values):
            sketches.append(np.abs(values).max())

    with Session(PLATE) as session:
        final = np.abs(session.overview(Settings(), Watcher()).response).max()
    assert len(sketches) >= 2 and sketches[-1] == pytest.approx(final, rel=1e-3)


def test_a_lack_of_memory_is_refused_and_the_session_lives_on(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    with Session(PLATE) as session:
        with monkeypatch.context() as patch, pytest.raises(LsmmError, match="out of memory"):
            patch.setattr(factor, "splu", exhausted)
            session.reduce(Settings(order=3))
        assert session.reduce(Settings(order=3)).stable
    monkeypatch.setattr(limits, "free_memory", lambda: 2**20)
    with pytest.raises(LsmmError, match="GiB is free"):
        reduce(example("plate:400"))


@pytest.mark.parametrize(
    ("name", "band"), [("large/rail_5177.mat", (1e-7, 1e2)), ("benchmarks/MNA_5.mat", (1e-2, 1e4))]
)
def test_long_sweeps_of_public_models(models, name, band):
    system, omega = load_model(models / name), np.geomspace(*band, 100)
    with Session(system) as session:
        values = session.response(omega, (0, 0)).values.ravel()
    assert values[::20] == pytest.approx(
        solved(system, omega[::20])[:, 0, 0], abs=1e-7 * np.abs(values).max()
    )


def membrane(side, damping, free):
    """Second order, with a mass matrix and damping in proportion to the stiffness."""
    plate, size = example(f"plate:{side}"), side**2
    K = free * sparse.diags_array(plate.A.sum(axis=1)) - plate.A + 1e-14 * sparse.eye_array(size)
    unit, mass = sparse.eye_array(size), sparse.diags_array(np.random.default_rng(0).uniform(1, 2, size))
    A, zeros = sparse.block_array([[None, unit], [-K, -damping * K]]), np.zeros(size)
    return StateSpace(
        A, np.r_[zeros, plate.B[:, 0]], np.r_[plate.C[0], zeros], E=sparse.block_diag([unit, mass])
    )


@pytest.mark.parametrize("side", [8, 30], ids=["dense", "sparse"])
def test_the_rigid_motion_of_a_free_structure_is_kept(side):
    system, omega = membrane(side, 0.01, free=True), np.geomspace(0.3, 100, 9)
    result = reduce(system, order=14)
    assert "2 poles that do not decay" in result.warnings[0] and result.band[0] > 0.01
    assert np.abs(solved(system, omega) - response(result.model, omega)).max() <= 1.01 * result.errors.peak
    assert result.errors.peak_fraction < 0.02  # Of the flexible motion.


def test_undamped_modes_in_a_band_are_kept(monkeypatch):
    monkeypatch.setattr(checked, "LARGEST_MADE_DENSE", 0)
    system = membrane(30, 0, free=False)
    result = reduce(system, order=14, band=(0.1, 7.5))
    assert "8 poles that do not decay" in result.warnings[0] and result.errors.peak_fraction < 1e-3
