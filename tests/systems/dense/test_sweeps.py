"""Every way of evaluating a model gives the answers of direct solves."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import load_model
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems import grid
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.model import Measured, StateSpace
from lsmm_gui.systems.reference.evaluator import Evaluator
from tests.numerics import balanced_truncation, companion, random_system, response

OMEGA = np.geomspace(0.011, 110, 120)


def chain(size, diagonal, above, below):
    A = diagonal * np.eye(size) + above * np.eye(size, k=1) + below * np.eye(size, k=-1)
    return StateSpace(A, np.eye(size)[-1], np.eye(size)[0])


@given(
    st.integers(0, 10**6),
    st.integers(1, 25),
    st.integers(1, 3),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from([0, 0.01]),
)
def test_random_models(seed, states, outputs, inputs, descriptor, sample_time):
    system = random_system(seed, states, outputs, inputs, sample_time=sample_time)
    if descriptor:
        E = np.random.default_rng(seed).normal(size=(states, states))
        system = replace(system, A=E @ system.A, B=E @ system.B, E=E)
    exact = response(system, OMEGA)
    assert np.abs(Session(system).response(OMEGA).values - exact).max() <= 1e-8 * np.abs(exact).max()


@pytest.mark.parametrize(
    "system",
    [
        chain(12, -1, 1, 0),
        chain(120, -2, 1.9, 0.1),
        companion(np.poly(-np.arange(1.0, 16))),
        companion(scipy.signal.butter(16, 3, analog=True)[1]),
        companion([1, 0, 0, 0]),
    ],
    ids=["Jordan", "non-normal", "Wilkinson", "Butterworth", "integrators"],
)
def test_models_without_good_eigenvectors(system):
    assert Session(system).response(OMEGA).values == pytest.approx(response(system, OMEGA), rel=1e-4, abs=0)
    overview = Session(system).overview(Settings())
    exact = response(system, overview.omega[::9])
    assert np.abs(overview.response[::9] - exact).max() <= 1e-9 * np.abs(exact).max()


def test_the_structure_decides_between_dense_and_sparse():
    def method(system):
        return Evaluator(system).reference(None, None, SILENT).method

    plate, small = example("plate:26"), random_system(0, 80)
    assert "surrogate" in method(plate) and "surrogate" in method(replace(plate, A=plate.A.toarray()))
    assert (
        method(replace(small, A=sparse.csc_array(small.A)))
        == method(example("penzl"))
        == "eigendecomposition"
    )
    assert method(chain(12, -1, 1, 0)) == "Schur form"


def test_the_grid_shows_a_sharp_peak_and_steps_around_an_infinite_one():
    sharp = Session(companion([1, 0.01, 100])).overview(Settings())
    assert np.abs(sharp.response).max() == pytest.approx(10, rel=1e-4)
    undamped = Session(companion([1, 0, 100])).overview(Settings())
    assert np.isfinite(undamped.response).all() and np.abs(undamped.response).max() > 10
    with pytest.raises(LsmmError, match="pole at 10 rad/s"):
        Session(companion([1, 0, 100])).response([1, 10])


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(-5, 1)), min_size=1, max_size=12))
def test_a_graded_grid_follows_the_nearest_pole(modes):
    poles = np.array([10**size * (1j - 10**damping) for size, damping in modes])
    omega = grid.graded(poles, (0, 1e4), 0.2)
    distance = np.abs(0.5j * (omega[1:] + omega[:-1])[:, None] - poles).min(axis=1)
    assert omega[0] == 0 and omega[-1] == 1e4 and np.all(np.diff(omega) <= 0.25 * distance)


def test_a_large_schur_form_is_solved_in_panels():
    system = random_system(1, 130, 2, 2)
    F, basis = scipy.linalg.schur(system.A)
    values = triangular.transfer(F, basis.T @ system.B, system.C @ basis, 1j * OMEGA)
    assert values == pytest.approx(response(system, OMEGA), rel=1e-8)


@pytest.mark.parametrize(
    "system", [random_system(2, 20, 2, 3), random_system(3, sample_time=0.1), chain(9, -1, 1, 0)]
)
def test_hankel_singular_values(system):
    hankel = Evaluator(system).reference(None, None, SILENT).balanced(SILENT).hankel
    assert hankel[:6] == pytest.approx(balanced_truncation(system, 1)[1][:6], rel=1e-6)


def test_the_cache_forgets_what_was_used_least_recently():
    cache = Cache(10)
    for key in "abc":
        cache.put(key, key.upper(), 4)
        cache.get("a")
    assert [cache.get(key) for key in "abc"] == ["A", None, "C"] and cache.size == 8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.ones((2, 3)), [1, 1], [1, 1]), "must be square"),
        ((np.eye(2), [1, 1, 1], [1, 1]), "B needs 2 rows"),
        ((np.eye(2), [1, 1], [1]), "C needs 2 columns"),
        ((np.eye(2), [1, np.inf], [1, 1]), "B contains NaN or Inf"),
        ((1j * sparse.eye_array(2), [1, 1], [1, 1]), "A is complex"),
        ((np.eye(2), [1, 1], [1, 1], np.eye(2)), "D is 2×2"),
        ((np.eye(2), [1, 1], [1, 1], 0, np.eye(3)), "E is 3×3"),
        ((sparse.coo_array((10**8, 10**8)), [1], [1]), "limit"),
    ],
)
def test_bad_matrices_are_named(arguments, words):
    with pytest.raises(LsmmError, match=words):
        StateSpace(*arguments)


def test_bad_samples_and_examples_are_named():
    with pytest.raises(LsmmError, match="occurs twice"):
        Measured([1, 2, 1], [1, 1, 1])
    with pytest.raises(LsmmError, match="Sample 2"):
        Measured([1, 2], [1, np.nan])
    with pytest.raises(LsmmError, match="outside the limits"):
        example("plate:99999")
    with pytest.raises(LsmmError, match="singular for every s"):
        Session(StateSpace(np.diag([1.0, 0]), [1, 1], [1, 1], E=np.diag([1.0, 0]))).overview(Settings())


@pytest.mark.parametrize("name", ["CDplayer", "beam", "build", "heat-cont", "iss", "pde", "random"])
def test_the_published_responses(models, name):
    path = models / "benchmarks" / f"{name}.mat"
    published = scipy.io.loadmat(path)
    omega = published["w"].ravel()
    values = np.abs(Session(load_model(path)).response(omega).values).swapaxes(1, 2).reshape(len(omega), -1)
    assert np.abs(values - np.abs(published["mag"])).max() <= 1e-7 * np.abs(published["mag"]).max()


def test_the_expected_values_of_the_public_files(models):
    pytest.importorskip("matio")  # Some of the files hold objects.
    for case in json.loads((models / "expected.json").read_text()):
        with Session(load_model(models / case["file"], case.get("variable"))) as session:
            value = session.response([case["omega"]], (case["output"] - 1, case["input"] - 1)).values.item()
        assert value == pytest.approx(complex(case["real"], case["imag"]), rel=1e-7), case["file"]


@given(st.lists(st.booleans(), min_size=1, max_size=7), st.sampled_from([1, 30, 3000]), st.booleans())
def test_blocks_are_solved_alike_together_and_in_turn(pairs, count, coupled):
    random = np.random.default_rng(len(pairs))
    blocks = [
        [[-a, b], [-c, -a]] if pair else [[-a]] for pair in pairs for a, b, c in [random.uniform(1, 9, 3)]
    ]
    F = scipy.linalg.block_diag(*blocks)
    F[0, -1] += coupled * (len(pairs) > 1)
    G, z = random.normal(size=(len(F), 2, 1)), 1j * np.geomspace(0.1, 100, count)
    expected = np.linalg.solve(z[:, None, None] * np.eye(len(F)) - F, G[:, :, 0]).transpose(1, 2, 0)
    assert np.allclose(triangular.resolve(F, G, z), expected, rtol=1e-11, atol=1e-14)
    assert np.allclose(np.poly(triangular.block_poles(F)), np.poly(F))
