"""A structure's response, against naive solves and formulas."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import SILENT
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.reference.structure import Structures
from lsmm_gui.systems.structures.bracket import bracket
from lsmm_gui.systems.structures.ports import equip
from lsmm_gui.systems.structures.structure import SENSORS, Structure
from tests.numerics import moment
from tests.systems.structures.models import beam, chain, dashpots, naive, reference, unit


@given(
    seed=st.integers(0, 999),
    size=st.sampled_from([2, 9, 60, 540]),
    support=st.sampled_from(["clamped", "free", "soft"]),
    massless=st.booleans(),
    damping=st.sampled_from(["none", "rayleigh", "rayleigh matrix", "dashpots", "half"]),
    measure=st.sampled_from(SENSORS),
)
def test_any_chain_agrees_with_naive_solves(seed, size, support, massless, damping, measure):
    random = np.random.default_rng(seed)
    masses = 10 ** random.uniform(-1, 1, size) * np.r_[1, random.random(size - 1) > 0.4 * massless]
    M, K, slow = sparse.diags_array(masses), chain(size, support == "clamped")[1], 1 / size
    K = K + dashpots(size, [0], 1e-4 * slow * (support == "soft"))
    half = dashpots(size, np.arange(size // 2), 1.0)
    fields = {
        "rayleigh": {"rayleigh": (0.01 * slow, 1e-3 / slow)},
        "rayleigh matrix": {"damping": 1e-3 / slow * K},
        "dashpots": {"damping": dashpots(size, random.integers(size, size=2), 0.3)},
        "half": {"damping": 1e-3 / slow * half @ K @ half},
    }.get(damping, {})
    ports = {
        "forces": unit(size, *random.integers(size, size=2)).T,
        measure: unit(size, random.integers(size)),
    }
    structure = Structure(M, K, **ports, **fields)
    found = reference(structure, (0, 20 * slow))
    omega = slow * np.geomspace(0.05, 20, 9)
    expected = naive(structure, 1j * omega)
    close = pytest.approx(expected, abs=1e-7 * np.abs(expected).max())
    assert found.response(omega, SILENT) == close
    assert found.exact_response(omega, SILENT)[0] == close
    if (whole := found.whole(2 * size, SILENT)) is not None:
        assert triangular.transfer(*whole, 1j * omega) + found.feedthrough == close


@pytest.mark.parametrize("measure", ["displacement", "acceleration"])
def test_a_damping_ratio_on_a_solid_is_within_its_own_bound(measure):
    structure = equip(bracket(10), ["300"], ["300", "17"], measure, 0.03)
    values, vectors = scipy.linalg.eigh(structure.K.toarray(), structure.M.toarray())
    s = 1j * np.linspace(1, np.sqrt(values[40]), 50)[:, None]
    terms = vectors[299] / (values + 0.06 * s * np.sqrt(values) + s**2)
    expected = (terms @ vectors[[299, 16]].T * s ** (2 * (measure == "acceleration")))[:, :, None]
    found = reference(structure, (0, s[-1, 0].imag))
    assert not found.is_whole
    bound = found.exact_response(s[:, 0].imag, SILENT)[1]
    assert np.all(
        np.linalg.norm(found.response(s[:, 0].imag, SILENT) - expected, axis=1)[:, 0]
        <= bound + 1e-10 * found.peak  # The dense solver is no more accurate.
    )
    assert bound.max() < 1e-4 * found.peak


@pytest.mark.parametrize("exact", [False, True])
def test_a_slender_cantilever_has_the_response_of_the_beam_equation(exact):
    """A plain solve with these matrices is wrong in the first digit."""
    elements, omega = 4096, np.array([1e-3, 3, 10, 30, 300])
    tip = unit(2, 0) @ sparse.eye_array(2, 2 * elements, k=2 * elements - 2)
    structure = Structure(*beam(elements), None, tip.T, tip)
    k = np.sqrt(omega)
    expected = (np.sin(k) * np.cosh(k) - np.cos(k) * np.sinh(k)) / (k**3 * (1 + np.cos(k) * np.cosh(k)))
    values, _ = Structures(structure).evaluator(structure).sweep(omega, None, exact, SILENT)
    assert values.ravel() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("size", [12, 520])
@pytest.mark.parametrize("measure", SENSORS)
@pytest.mark.sweep(every=3)
def test_moments_on_and_off_the_axis_and_beyond_the_modes(size, measure):
    structure = Structure(*chain(size), dashpots(size, [5], 0.2), unit(size, 3).T, **{measure: unit(size, 7)})
    s, orders = (
        np.array([0, 0, 0, 0.1j, 0.1j, 0.1j, 0.05, 0.05, 0.05, 0.05, 1.5j, 1.5j]),
        np.r_[0:3, 0:3, 0:4, 0:2],
    )
    picked = [2, 5, 9, 11]  # The naive moments of a large model are slow.
    found = reference(structure, (0, 0.2)).moments(s, orders, False, SILENT)[picked]
    assert found == pytest.approx(np.array([moment(structure, s[i], orders[i]) for i in picked]), rel=1e-6)


@pytest.mark.parametrize("damping", [{"rayleigh": (2, 0)}, {"damping": np.diag([2.0, 0.1])}])
def test_critical_damping(damping):
    structure = Structure(np.eye(2), np.diag([1.0, 9]), forces=[1, 1], positions=[1, 1], **damping)
    omega = np.array([0.1, 1, 10])
    assert reference(structure).response(omega, SILENT) == pytest.approx(naive(structure, 1j * omega))


def test_rigid_motion_takes_as_few_states_as_the_ports_see():
    M, K = beam(20, clamped=False)
    end, stretch = unit(42, 0), unit(42, 1) - unit(42, 41)

    def at_zero(**fields):
        poles = reference(Structure(M, K, forces=end.T, **{"rayleigh": (0, 1e-4), **fields})).modes.poles
        return np.count_nonzero(poles == 0)

    assert [at_zero(**{name: end}) for name in SENSORS] == [2, 1, 0]
    assert at_zero(positions=end, rayleigh=(0.1, 0)) == 1
    assert at_zero(positions=stretch) == 0


def test_many_sensors_cost_no_more_vectors_than_one_force():
    size = 700
    structure = Structure(*chain(size), None, unit(size, 99).T, np.eye(size)[::7], rayleigh=(1e-4, 0.1))
    found, omega = reference(structure, (0, 0.1)), np.linspace(0.001, 0.1, 7)
    assert found.response(omega, SILENT) == pytest.approx(naive(structure, 1j * omega), abs=1e-8 * found.peak)
    assert found.exact_response(omega, SILENT)[1].max() < 1e-6 * found.peak


def test_a_channel_that_is_zero_by_symmetry_is_refused():
    M, K = chain(21)
    K = K + dashpots(21, [20], 1.0)
    with pytest.raises(LsmmError, match="zero at every frequency"):
        reference(Structure(M, K, 0.01 * M, unit(21, 10).T, unit(21, 3) - unit(21, 17)))
