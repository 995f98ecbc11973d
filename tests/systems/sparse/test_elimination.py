"""Sparse descriptor models with few differential states."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import lsmm_gui
from lsmm_gui import StateSpace
from lsmm_gui.progress import SILENT
from lsmm_gui.systems.reference.evaluator import Evaluator
from lsmm_gui.systems.sparse.elimination import eliminate, partition
from tests.numerics import largest, oscillator, reduce, response


def power_system(buses, machines=20, constrained=False):
    """Swinging machines and one slow drift that grows, tied by a ring of buses, in a shuffled order.
    If it is `constrained`, a multiplier holds one state at 0, which makes the index 2."""
    random, count = np.random.default_rng(0), 2 * machines + 1
    swings = [oscillator(rate, 0.02) for rate in random.uniform(1, 12, machines)]
    ring = sparse.diags_array([1, 1, -2.1, 1], offsets=[1 - buses, -1, 0, 1], shape=(buses, buses))
    ties = sparse.coo_array(
        (np.full(count, 0.02), (range(count), random.choice(buses, count))), (count, buses)
    )
    A = sparse.block_array([[sparse.block_diag([*swings, [[0.003]]]), ties], [ties.T, ring]])
    if constrained:
        held = sparse.eye_array(1, count + buses)
        A = sparse.block_array([[A, held.T], [held, None]])
    size = A.shape[0]
    E = sparse.diags_array(np.r_[random.uniform(1, 2, count), np.zeros(size - count)])
    B, C = random.normal(size=(2, size, 2)) * (np.arange(size) < count + 9)[:, None]
    rows, columns = random.permutation(size), random.permutation(size)
    A, E = (sparse.csr_array(x)[rows][:, columns] for x in (A, E))
    return StateSpace(A, B[rows], C[columns].T, 0.1, E)


def solved(system, omega):
    return np.array([system.C @ spsolve(1j * w * system.E - system.A, system.B) + system.D for w in omega])


@pytest.mark.parametrize("constrained", [False, True])
def test_elimination_keeps_the_response(constrained):
    system, omega = power_system(200, constrained=constrained), np.geomspace(1e-3, 1e2, 7)
    left = eliminate(system, partition(system, 100, SILENT), SILENT)
    assert left.states == 41 + constrained
    assert response(left, omega) == pytest.approx(solved(system, omega), rel=1e-9)


def test_a_slow_unstable_pole_among_thousands_of_equations_is_kept():
    system = power_system(3200)
    result = reduce(system, order=9, channel=(0, 0))
    assert result.confirmed and result.system_stable is False and np.count_nonzero(result.poles.real > 0) == 1
    at = [result.errors.peak_frequency]
    error = solved(system, at)[:, :1, :1] - response(result.model, at)
    assert largest(error) == pytest.approx(result.errors.peak, rel=1e-6)
    assert Evaluator(system).reference(None, None, SILENT).modes.states == 41


def test_algebraic_equations_without_one_solution_are_not_eliminated():
    A = sparse.block_diag([-sparse.eye_array(2), np.ones((2, 2)), sparse.eye_array(9)])
    system = StateSpace(A, np.ones(13), np.ones(13), E=sparse.diags_array(1.0 * (np.arange(13) < 2)))
    assert partition(system, 100, SILENT) is None


@pytest.mark.long
def test_a_public_power_system(cases):
    result = lsmm_gui.reduce(cases / "demands/bips98_606.mat", order=30, objective="peak")
    assert result.confirmed and result.errors.peak_fraction < 0.004
    assert result.poles[result.poles.real > 0] == pytest.approx([0.00294], rel=0.01)
