"""Structures through a session: what is reported, what is reused, and the yardstick."""

import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

import lsmm_gui
from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.solve.symmetric import SymmetricSums
from lsmm_gui.systems.structures.bracket import bracket
from lsmm_gui.systems.structures.structure import Structure
from tests.numerics import largest, reduce, response
from tests.systems.structures.models import beam, chain, dashpots, naive, reference, unit

SOLID = bracket(12)
BARE = Structure(*chain(3200))
PORTS = Settings(8, forces=["3200"], sensors=["1500"], damping_ratio=0.02, band=(0, 0.02))


def true_error(structure, result, count=25):
    """At the worst frequency claimed, at the model's resonances and across the band."""
    low, high = result.band
    omega = np.r_[result.errors.peak_frequency, result.poles.imag, np.linspace(low, high, count)]
    omega = omega[(omega >= min(low, omega[0])) & (omega <= high)]
    return largest(naive(structure, 1j * omega) - response(result.model, omega)).max()


@pytest.mark.parametrize("measure", ["displacement", "acceleration"])
@pytest.mark.parametrize("damping", [None, 3e-7 * SOLID.K + dashpots(SOLID.size, [500, 701], 300.0)])
def test_a_solid_is_confirmed_in_the_band_that_is_stated(measure, damping):
    structure = SOLID if damping is None else SOLID.changed(damping=damping, rayleigh=None)
    settings = Settings(12, measure=measure)
    with Session(structure) as session:
        result, subject = session.reduce(settings), session.subject(settings)
    assert (result.confirmed, result.stable, result.system_stable) == (True, True, True)
    assert result.errors.peak == pytest.approx(true_error(subject, result, 5), rel=0.01)
    assert any(f"up to {result.band[1]:.4g} rad/s" in warning for warning in result.warnings)
    assert "first_order" not in vars(subject)


def test_the_automatic_band_reaches_a_mode_that_lies_above_many_others():
    """The ports move only a stiff bar, whose first mode comes after a hundred of a chain's."""
    (M, K), (bar_M, bar_K) = chain(3000), chain(10)
    tip = sparse.eye_array(1, 3010, k=3009)
    structure = Structure(sparse.block_diag([M, bar_M]), sparse.block_diag([K, bar_K / 2]), None, tip.T, tip)
    first = 2 * np.sin(np.pi / 42) / np.sqrt(2)
    result = reduce(structure, order=2, damping_ratio=0.01)
    assert np.abs(result.poles) == pytest.approx([first] * 2, rel=1e-3)


def test_new_ports_and_damping_factorise_nothing_and_history_changes_nothing(monkeypatch):
    last = replace(PORTS, sensors=["7"], measure="velocity")
    with Session(BARE) as session:
        session.reduce(replace(PORTS, band=(0, 0.1), order=2))
        session.reduce(PORTS)
        with monkeypatch.context() as patch:
            patch.setattr(SymmetricSums, "factor", None)
            session.reduce(replace(PORTS, damping_ratio=0.05, band=(0, 0.03)))
            session.reduce(replace(PORTS, damping_ratio=None, rayleigh=(1e-5, 1)))
            result = session.reduce(last)
    with Session(BARE) as session:
        fresh = session.reduce(last)
    assert all(np.array_equal(getattr(result.model, name), getattr(fresh.model, name)) for name in "ABCD")
    assert pickle.loads(pickle.dumps(result)).errors == result.errors


def test_cancelled_work_spoils_nothing():
    class Impatient(Progress):
        def __init__(self, checks):
            self.checks = checks

        def check(self):
            self.checks -= 1
            if self.checks < 0:
                raise Cancelled

    with Session(BARE) as session:
        for checks in range(0, 10**4, 7):
            try:
                result = session.reduce(PORTS, Impatient(checks))
                break
            except Cancelled:
                continue
    assert checks
    assert result.errors == lsmm_gui.reduce(BARE, PORTS).errors


def test_too_many_modes_and_points_above_the_modes_are_refused():
    with Session(BARE) as session:
        with pytest.raises(LsmmError, match="more than 1,000 modes") as refusal:
            session.reduce(replace(PORTS, band=(0, 1.9)))
        assert refusal.value.field == "band"
        with pytest.raises(LsmmError, match="Set a band that includes it"):
            session.reduce(replace(PORTS, points=[Point(1j)]))


def test_the_yardstick_is_the_best_modal_truncation_and_is_beaten():
    M, K = chain(9)
    values, vectors = scipy.linalg.eigh(K.toarray())
    s = 1j * np.linspace(0, 2.5, 5000)[:, None]
    terms = vectors[8] * vectors[2] * (1 / (values + 0.04 * s * np.sqrt(values) + s**2) - 1 / values)
    peak = np.abs(terms.sum(axis=1) + vectors[8] @ (vectors[2] / values)).max()
    best = [
        min(np.abs(np.delete(terms, kept, 1).sum(axis=1)).max() for kept in combinations(range(9), k))
        for k in (1, 2, 4)
    ]
    settings = Settings(
        forces=["9"], sensors=["3"], damping_ratio=0.02, band=(0, 2.5), objective="peak", feedthrough="fit"
    )
    with Session(Structure(M, K)) as session:
        yardstick = session.yardstick(settings, [2, 4, 8])
        ours = [session.reduce(settings.at_order(order)).errors.peak_fraction for order in (2, 4, 8)]
    assert yardstick.errors == pytest.approx(np.array(best) / peak, rel=0.005)
    assert np.all(ours <= yardstick.errors)


@pytest.mark.parametrize("measure", ["displacement", "acceleration"])
@pytest.mark.parametrize("twist", ["K", "damping"])
def test_a_model_that_is_not_symmetric_takes_the_general_path(measure, twist):
    M, K = chain(8)
    skew = 0.02 * (sparse.eye_array(8, k=1) - sparse.eye_array(8, k=-1))
    structure = Structure(M, K + skew) if twist == "K" else Structure(M, K, 0.05 * M + skew)
    settings = Settings(
        16, forces=["8"], sensors=["5"], measure=measure, rayleigh=(0.05, 0) if twist == "K" else None
    )
    with Session(structure) as session:
        result, subject = session.reduce(settings), session.subject(settings)
    assert true_error(subject, result) < 1e-8 * result.errors.system_peak


def test_a_constraint_by_a_multiplier_takes_the_general_path():
    M, K = chain(6)
    tie = unit(6, 2) - unit(6, 4)
    tip = unit(7, 5)
    structure = Structure(
        sparse.block_diag([M, [[0]]]),
        sparse.block_array([[K, tie.T], [tie, None]]),
        None,
        tip.T,
        tip,
        rayleigh=(0.1, 0),
    )
    result = reduce(structure, order=10)
    assert true_error(structure, result) < 1e-8 * result.errors.system_peak


def test_the_step_response_of_a_free_beam_follows_newtons_law():
    M, K = beam(300, clamped=False)
    middle = unit(602, 300)
    with Session(Structure(M, K, None, middle.T, middle, damping_ratio=0.02)) as session:
        step = session.transients(session.reduce(Settings(6)), "step", 30.0)
    assert step.full == pytest.approx(step.time**2 / 2, abs=0.01)
    assert step.reduced == pytest.approx(step.full, abs=1e-3)


def test_a_reference_can_be_sent_to_another_process():
    found, omega = reference(SOLID), np.array([700.0])
    copy = pickle.loads(pickle.dumps(found))
    assert copy.exact_response(omega, Progress())[0] == pytest.approx(naive(SOLID, 1j * omega))


def test_exact_solves_run_on_a_cluster_in_second_order_form():
    distributed = pytest.importorskip("distributed")
    omega = np.array([600.0, 2000])
    with (
        distributed.LocalCluster(
            n_workers=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        Session(SOLID, cluster.scheduler_address) as session,
    ):
        assert session.response(omega, exact=True).values == pytest.approx(naive(SOLID, 1j * omega))
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= len(omega)
        assert session.reduce(Settings(6)).errors == reduce(SOLID, order=6).errors


@pytest.mark.long
def test_the_public_beams_and_chains(models):
    def reduced(name, **settings):
        result = lsmm_gui.reduce(models / f"{name}.mat", **settings)
        assert result.confirmed
        return result

    soft = reduced("awkward/soft_mounted_beam", order=10)
    assert soft.stable
    assert soft.errors.peak_fraction < 0.01
    assert response(soft.model, [0]).item() == pytest.approx(0.285, abs=5e-4)
    light = reduced("awkward/light_cantilever", tolerance=0.01)
    assert (
        true_error(lsmm_gui.load(models / "awkward/light_cantilever.mat"), light)
        <= 0.01 * light.errors.system_peak
    )
    strip = reduced("awkward/free_strip", tolerance=0.02, objective="relative", band=(300, 3e4))
    assert strip.errors.relative <= 0.02
    assert np.count_nonzero(strip.poles == 0) == 2
    undamped = reduced("awkward/undamped_chain", order=20)
    assert not undamped.poles.real.any()
    assert np.abs(undamped.poles).min() == pytest.approx(0.017954, rel=1e-4)
    assert reduced("large/LF10_second_order", order=8).errors.peak_fraction < 1e-6


@pytest.mark.parametrize("band", [None, (0, 150)])
@pytest.mark.parametrize("damping", [{"rayleigh": (0, 2e-4)}, {"damping_ratio": 0.01}])
def test_a_free_structure_with_an_accelerometer_is_confirmed(band, damping):
    """Its response is finite at DC, where K is singular."""
    M, K = chain(12, clamped=False)
    ports = {"forces": (12,), "sensors": (12,), "measure": "acceleration"}
    result = lsmm_gui.reduce(Structure(M, 1e4 * K), order=6, band=band, match_dc=True, **ports, **damping)
    assert result.confirmed
    assert response(result.model, [0.0]).item() == pytest.approx(1 / 12)
