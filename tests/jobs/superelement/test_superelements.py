import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import lsmm_gui
from lsmm_gui import LsmmError, Point, Session, Settings, Structure
from lsmm_gui.jobs.superelement.hosts import rayleigh_for
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.systems.structures.nodes import rigid_motions
from tests.jobs.superelement.oracle import assembled_error, block, impedances, ratio_damping, static_shapes
from tests.numerics import full
from tests.systems.structures.models import beam, chain, dashpots, naive

BAND = (500.0, 30_000.0)
RAYLEIGH = rayleigh_for(0.02, BAND[1])
CORNERS = ("1:", "5:", "49:", "54:")
CORNER_ROWS = [3 * node + way for node in (0, 4, 48, 53) for way in range(3)]
PLAIN = Settings(interface=CORNERS, band=BAND, rayleigh=RAYLEIGH, tolerance=0.01)


@pytest.fixture(scope="module")
def bar():
    return block()


@pytest.fixture(scope="module")
def session(bar):
    with Session(bar) as session:
        yield session


def assert_is_a_structure(part, M, K, rows):
    """It is a projection with the interface first, definite, and statically exact."""
    count = len(rows)
    assert np.array_equal(part.V[rows], np.eye(count, part.size))
    for reduced in part.M, part.damping, part.K:
        scale = np.sqrt(np.diag(reduced)) + (np.diag(reduced) == 0)
        assert np.array_equal(reduced, reduced.T)
        assert np.linalg.eigvalsh(reduced / np.outer(scale, scale))[0] > (
            1e-12 if reduced is part.M else -1e-12
        )
    shapes = static_shapes(K, rows)
    for reduced, whole in (part.M, M), (part.K, K):
        scale = np.sqrt(np.diag(reduced))
        assert np.abs((part.V.T @ (whole @ part.V) - reduced) / np.outer(scale, scale)).max() < 1e-9
        static = shapes.T @ (whole @ shapes) - reduced[:count, :count]
        assert np.abs(static / np.outer(scale[:count], scale[:count])).max() < 1e-9


@pytest.mark.parametrize("kind", ["rayleigh", "dashpots", "ratio"])
def test_the_error_is_that_of_plain_solves_of_the_assemblies(bar, kind):
    D, changes = RAYLEIGH[0] * bar.M + RAYLEIGH[1] * bar.K, {}
    if kind == "dashpots":
        D, changes = D + dashpots(bar.size, [50, 97, 2], 3e4), {"rayleigh": None}
    elif kind == "ratio":
        D, changes = ratio_damping(bar.M, bar.K, 0.02), {"rayleigh": None, "damping_ratio": 0.02}
    result = lsmm_gui.reduce(bar.changed(damping=D) if kind == "dashpots" else bar, PLAIN, **changes)
    part = result.form
    assert result.confirmed and not result.warnings and part.findings.error <= 0.01
    assert_is_a_structure(part, bar.M, bar.K, CORNER_ROWS)
    true = assembled_error(bar.M, D, bar.K, CORNER_ROWS, part, RAYLEIGH, BAND)
    assert part.findings.error == pytest.approx(true, rel=0.03)


def test_rigid_motion_and_total_mass_are_exact(bar, session):
    part = session.reduce(PLAIN).form
    rigid = rigid_motions(bar.nodes.coordinates.repeat(3, axis=0), bar.dofs[:, 1])
    own = np.vstack([rigid[CORNER_ROWS], np.zeros((part.size - 12, 6))])
    np.testing.assert_allclose(part.V @ own, rigid, atol=1e-9)
    np.testing.assert_allclose(own.T @ part.M @ own, rigid.T @ bar.M @ rigid, atol=1e-9)
    assert (own.T @ part.M @ own)[0, 0] == pytest.approx(7850 * 0.8 * 0.12 * 0.05, rel=1e-9)
    assert np.abs(part.K @ own).max() < 1e-12 * part.K[0, 0]


def test_the_frequencies_are_those_of_the_matrices(bar, session):
    part = session.reduce(PLAIN).form
    inner = np.setdiff1d(np.arange(bar.size), CORNER_ROWS)

    def frequencies(K, M, rows, rigid):
        return np.sqrt(scipy.linalg.eigvalsh(full(K)[rows][:, rows], full(M)[rows][:, rows])[rigid:])

    for found, rows, own, rigid in (
        (part.findings.free, ..., ..., 6),
        (part.findings.held, inner, np.s_[12:], 0),
    ):
        whole = frequencies(bar.K, bar.M, np.s_[:] if rows is ... else rows, rigid)
        reduced = frequencies(part.K, part.M, np.s_[:] if own is ... else own, rigid)
        np.testing.assert_allclose(found.full, whole[whole <= BAND[1]], rtol=1e-8)
        np.testing.assert_allclose(found.reduced, reduced[: len(found.full)], rtol=1e-8)
        assert found.deviations.max() < 1e-3


def test_the_state_space_is_the_same_model(session):
    result = session.reduce(replace(PLAIN, interface=(*CORNERS, "20:")))
    part, model, omega = result.form, result.model, np.array([700.0, 9000])
    assert (
        model.shape == (15, 15) and result.order == 2 * part.size and result.curves.full.shape[1:] == (12, 12)
    )
    true = np.linalg.inv(impedances(part.M, part.damping, part.K, range(15), omega))
    found = [model.C @ np.linalg.solve(1j * x * np.eye(model.states) - model.A, model.B) for x in omega]
    np.testing.assert_allclose(found, true, atol=1e-8 * np.abs(true).max())


def test_a_tolerance_gives_the_smallest_size_and_beats_craig_and_bampton(session):
    result = session.reduce(replace(PLAIN, tolerance=1e-3))
    sizes = session.family_orders(result)
    errors = {x.size: x.errors.minimised for x in session.family(result.settings, sizes, confirm=False)}
    assert sorted(errors) == sorted(sizes) and errors[result.size] <= 1e-3 < errors[result.size - 1]
    plain = session.yardstick(result.settings, sizes)
    for curve in plain, plain.variant:
        assert np.interp(result.size, curve.orders, curve.errors) > 2e-3


def test_the_yardstick_is_craig_and_bamptons_method(bar, session):
    curve = session.yardstick(PLAIN, [30])
    size, inner = curve.orders[-1], np.setdiff1d(np.arange(bar.size), CORNER_ROWS)
    modes = np.zeros((bar.size, size - 12))
    modes[inner] = scipy.linalg.eigh(*(full(x)[inner][:, inner] for x in (bar.K, bar.M)))[1][:, : size - 12]
    V = np.hstack([static_shapes(bar.K, CORNER_ROWS), modes])
    D = RAYLEIGH[0] * bar.M + RAYLEIGH[1] * bar.K
    part = Structure(*(V.T @ x @ V for x in (bar.M, bar.K, D)))
    true = assembled_error(bar.M, D, bar.K, CORNER_ROWS, part, RAYLEIGH, BAND)
    assert curve.errors[-1] == pytest.approx(true, rel=0.03)


def test_points_count_and_pinned_ones_are_exact(bar, session):
    D, omega = RAYLEIGH[0] * bar.M + RAYLEIGH[1] * bar.K, [45_000.0]
    true = np.linalg.inv(impedances(bar.M, D, bar.K, CORNER_ROWS, omega))

    def miss(*points):
        part = session.reduce(replace(PLAIN, tolerance=None, size=38, points=points)).form
        found = np.linalg.inv(impedances(part.M, part.damping, part.K, range(12), omega))
        return np.abs(found - true).max() / np.abs(true).max()

    assert miss(Point(45_000j)) < miss() / 10
    assert miss(Point(45_000j, pinned=True)) < 1e-7


def test_a_ticked_mode_is_kept_even_above_the_band(session):
    modes = session.modes(PLAIN, 30)
    part = session.reduce(replace(PLAIN, poles=(modes.poles[-1],))).form
    own = np.sqrt(np.abs(scipy.linalg.eigvalsh(part.K, part.M)))
    assert modes.frequencies[-1] > BAND[1] and np.abs(own / modes.frequencies[-1] - 1).min() < 1e-10


def test_rigid_points_are_those_of_the_constrained_structure(bar):
    result = lsmm_gui.reduce(bar, PLAIN, interface=("27:z",), rigid=("left", "right@0.9/0/0"))
    part, points = result.form, bar.nodes.coordinates
    assert part.interface[:3] == ("27:z", "55:x", "55:y") and part.interface[-1] == "56:rz"
    np.testing.assert_allclose(part.rigid_points[55], [0, 0.06, 0.025])
    T = np.zeros((bar.size, 12 + bar.size - 36))
    T[18:-18, 12:] = np.eye(bar.size - 36)
    for rows, columns, centre in (
        (np.s_[:18], np.s_[:6], [0, 0.06, 0.025]),
        (np.s_[-18:], np.s_[6:12], [0.9, 0, 0]),
    ):
        arms = points.repeat(3, axis=0)[rows] - centre
        turned = np.array([np.cross(axis, arms)[np.arange(18), np.arange(18) % 3] for axis in np.eye(3)]).T
        T[rows, columns] = np.hstack([np.tile(np.eye(3), (6, 1)), turned])
    M, K, rows = T.T @ bar.M @ T, T.T @ bar.K @ T, [12 + 80 - 18, *range(12)]
    V = np.linalg.lstsq(T, part.V)[0]
    np.testing.assert_allclose(T @ V, part.V, atol=1e-10)
    np.testing.assert_allclose(V[rows], np.eye(13, part.size), atol=1e-10)
    true = assembled_error(M, RAYLEIGH[0] * M + RAYLEIGH[1] * K, K, rows, part, RAYLEIGH, BAND)
    assert result.confirmed and part.findings.error == pytest.approx(true, rel=0.03)


def test_one_rigid_point_holds_a_free_solid(bar):
    part = lsmm_gui.reduce(bar, PLAIN, interface=(), rigid=("left",)).form
    assert np.abs(part.K[:6]).max() < 1e-12 * bar.K.max() and part.M[0, 0] == pytest.approx(37.68, rel=1e-9)


@pytest.mark.parametrize("digits", [7, 10])
def test_a_free_solid_that_was_exported_with_few_digits_can_be_tied(bar, digits):
    K = bar.K.copy()
    K.data = np.array([float(f"{x:.{digits - 1}e}") for x in K.data])
    part = lsmm_gui.reduce(replace(bar, K=K), PLAIN, interface=(), rigid=("left", "right")).form
    values = scipy.linalg.eigvalsh(part.K, part.M)
    assert np.abs(values[:6]).max() < 1e-10 * values[6] and part.findings.error <= 0.01


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"interface": ("1:",)}, "mechanism.*3 rigid motions"),
        ({"interface": ("1:", "7:", "13:")}, "mechanism.*1 rigid motion"),
        ({"interface": ("1-301",)}, "limit is 300"),
        ({"interface": ("1:", "2")}, "1:y twice"),
        ({"interface": ("99:",)}, "no node 99"),
        ({"interface": ("top",)}, "sets left, right"),
        ({"interface": (), "rigid": ("1+7+13",)}, "not in line"),
        ({"interface": (), "rigid": ("left", "1-12")}, "two rigid points"),
        ({"rigid": ("left",)}, "follows a rigid point"),
        ({"interface": (), "rigid": ("left@1/2",)}, "not a place"),
        ({"size": 11, "tolerance": None}, "from 12 up"),
        ({"discretise": 1e-4}, "does not go with a sample time"),
    ],
)
def test_what_makes_no_superelement_is_refused(session, changes, words):
    with pytest.raises(LsmmError, match=words):
        session.reduce(replace(PLAIN, **changes))


def test_other_models_are_refused():
    M, K = chain(8)
    for model in "example:fss", Structure(M, K + sparse.eye_array(8, k=1)), Structure(M, K, -M):
        with pytest.raises(LsmmError, match="superelement"):
            lsmm_gui.reduce(model, interface=("1",))


def test_an_undamped_structure_stays_undamped_and_says_how_it_was_judged(session):
    result = session.reduce(replace(PLAIN, rayleigh=None))
    (warning,) = result.warnings
    damped = session.reduce(remedies_of(warning)[0].applied(result.settings))
    assert not result.form.damping.any() and result.confirmed and np.isfinite(result.curves.full).all()
    assert result.form.findings.error == pytest.approx(damped.form.findings.error, rel=1e-4)


def test_an_ordinary_reduction_at_the_same_rows_offers_a_superelement():
    structure = Structure(*chain(30), rayleigh=(0.01, 0.01))
    plain = lsmm_gui.reduce(structure, order=6, forces=("30", "9"), sensors=("9", "30"))
    (warning,) = (x for x in plain.warnings if "not safe to couple" in x)
    assert lsmm_gui.reduce(structure, remedies_of(warning)[0].applied(plain.settings)).form.interface == (
        "row 30",
        "row 9",
    )
    apart = lsmm_gui.reduce(structure, order=6, forces=("30",), sensors=("9",))
    assert not any("couple" in x for x in apart.warnings)


@pytest.mark.parametrize(("elements", "lumped"), [(40, False), (40, True), (400, False)])
def test_a_beam_with_rotations_at_its_interface(elements, lumped):
    M, K = beam(elements, clamped=False, lumped=lumped)
    rows, band = [0, 1, 2 * elements, 2 * elements + 1], (5.0, 600.0)
    hosts = rayleigh_for(0.02, band[1])
    result = lsmm_gui.reduce(Structure(M, K, rayleigh=hosts), interface=[x + 1 for x in rows], band=band)
    true = assembled_error(M, hosts[0] * M + hosts[1] * K, K, rows, result.form, hosts, band)
    assert result.confirmed and result.form.findings.error == pytest.approx(true, rel=0.05, abs=3e-5)
    # These are the textbook's matrices of one element, since its cubics are the static shapes.
    np.testing.assert_allclose(result.form.K[:4, :4], full(beam(1, clamped=False)[1]), rtol=1e-5)


@settings(max_examples=15)
@given(seed=st.integers(0, 999), ports=st.integers(1, 4), extra=st.integers(0, 12), free=st.booleans())
def test_any_size_is_a_structure_that_is_stable_on_any_spring(seed, ports, extra, free):
    random = np.random.default_rng(seed)
    links = np.diff(np.eye(25), axis=0)
    K = links.T * random.uniform(1, 100, 24) @ links + np.diag(np.eye(25)[0]) * (not free)
    M, D = np.diag(random.uniform(0.1, 10, 25)), np.diag(random.uniform(0, 3, 25) * (random.random(25) < 0.3))
    rows = random.choice(25, ports + free, replace=False).tolist()
    result = lsmm_gui.reduce(
        Structure(M, K, D), interface=[x + 1 for x in rows], size=len(rows) + extra, band=(0, 3)
    )
    part = result.form
    assert part.size == len(rows) + extra and result.confirmed
    assert_is_a_structure(part, M, K, rows)
    springs = np.diag(np.r_[10 ** random.uniform(-2, 4, len(rows)), np.zeros(extra)])
    joined = Structure(part.M, part.K + springs, part.damping, np.eye(part.size, 1), np.eye(1, part.size))
    poles = scipy.linalg.eigvals(full(joined.A), None if joined.E is None else full(joined.E))
    assert poles.real.max() < 1e-9 * np.abs(poles).max()
    own = Structure(M, K, D, np.eye(25)[:, rows], np.eye(25)[rows])
    true = naive(own, 1j * result.curves.omega[::40])
    np.testing.assert_allclose(result.curves.full[::40], true, atol=1e-6 * np.abs(true).max())


@pytest.mark.long
def test_an_interface_of_300_rows_works():
    plate = block((12, 9, 1), (0.6, 0.45, 0.02), rayleigh=RAYLEIGH)
    result = lsmm_gui.reduce(plate, interface=("1-100:",), band=BAND, tolerance=1e-3)
    assert result.confirmed and result.form.findings.error <= 1e-3
    assert_is_a_structure(result.form, plate.M, plate.K, list(range(300)))


@pytest.mark.parametrize("name", ["rotor", "jacket", "chain", pytest.param("frame", marks=pytest.mark.long)])
def test_the_public_cases_need_no_more_rows_than_the_trial(cases, name):
    (case,) = (x for x in json.loads((cases / "parts/peers.json").read_text()) if name in x["file"])
    structure = lsmm_gui.load(cases / case["file"])
    result = lsmm_gui.reduce(structure, interface=case["interface"], band=case["band"], tolerance=1e-3)
    assert result.confirmed and result.size <= 1.1 * case["size_for"]["0.001"]["trial"]
    assert_is_a_structure(result.form, structure.M, structure.K, [x - 1 for x in case["interface"]])
