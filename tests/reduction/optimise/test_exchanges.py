import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import solve_continuous_lyapunov

from lsmm_gui import StateSpace, reduce
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.exchanges import are_separate
from tests.numerics import balanced_truncation, h2_error, peak_error

REGION = Region.resolved_by(1j * np.geomspace(0.1, 100, 50), 0.1, 100, 1.0, 0.0)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_modes_are_separate_if_their_gramian_is_nearly_diagonal(seed, inputs):
    random = np.random.default_rng(seed)
    values = random.uniform(1, 3, 3) * (1j - 10 ** random.uniform(-2, -0.5, 3))
    poles = Poles.free(values, random.normal(size=(3, inputs, 2)) @ [1, 1j])
    gramian = solve_continuous_lyapunov(np.diag(values), -poles.directions @ poles.directions.conj().T)
    lengths = np.sqrt(gramian.diagonal().real)
    largest = np.abs(gramian / np.outer(lengths, lengths) - np.eye(3)).max()
    assume(abs(largest - 0.5) > 1e-6)
    assert are_separate(poles, REGION) == (largest < 0.5)


def test_a_heavily_damped_pair_overlaps_its_own_conjugate():
    assert are_separate(Poles.free(np.array([-0.1 + 1j])), REGION)
    assert not are_separate(Poles.free(np.array([-1 + 0.5j])), REGION)


@pytest.mark.parametrize(("seed", "order"), [(1006, 6), (3030, 5), (3034, 9)])
def test_the_default_model_finds_the_real_pole_that_truncation_misplaces(seed, order):
    """These minima lie one exchange of a real pole away, and no descent from a start leads there."""
    random = np.random.default_rng(seed)
    states = 2 * random.integers(12, 40)
    assert random.integers(6) < 3
    A = -np.diag(10 ** random.uniform(-2, 3, states))
    system = StateSpace(A, random.normal(size=(states, 1)), random.normal(size=(1, states)))
    ours = reduce(system, order=order, objective="all-round", match_dc=True).model
    theirs = balanced_truncation(system, order)[0]
    ours, theirs = (peak_error(system, x) * h2_error(system, x) for x in (ours, theirs))
    assert ours < theirs / 3
