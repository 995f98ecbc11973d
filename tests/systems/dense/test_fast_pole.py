"""Controllers as H∞ synthesis leaves them: one pole far above the rest, whose entries fill A and C."""

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import StateSpace
from lsmm_gui.progress import SILENT
from lsmm_gui.systems.reference.evaluator import Evaluator
from tests.hard_systems import high_gain_controller
from tests.numerics import largest, reduce
from tests.truth import faults, true_response


@pytest.mark.parametrize("seed", range(4))
def test_it_opens_confirmed_with_known_stability_and_a_band_around_its_dynamics(seed):
    case = high_gain_controller(np.random.default_rng(seed), 0)
    result = reduce(case.system, order=5)
    assert result.confirmed and result.system_stable == case.stable and not faults(case, result)
    assert result.band[1] <= 11 * np.sort(np.abs(case.poles))[-2]


def test_so_does_one_with_a_mass_matrix():
    system = high_gain_controller(np.random.default_rng(1), 0).system
    E = np.diag(np.linspace(1, 2, system.states))
    reference = Evaluator(StateSpace(E @ system.A, system.B, system.C, E=E)).reference(None, None, SILENT)
    assert (
        reference.method == "eigendecomposition" and not reference.accuracy and reference.stable is not None
    )


def test_a_direct_solve_is_as_accurate_as_it_says_where_the_output_cancels():
    system, omega = high_gain_controller(np.random.default_rng(0), 0).system, np.geomspace(1e-2, 1e4, 5)
    units = np.geomspace(1, 1e12, system.states)
    system = StateSpace(system.A * units / units[:, None], system.B / units[:, None], system.C * units)
    values, uncertainty = Evaluator(system).reference(None, None, SILENT).exact_response(omega, SILENT)
    truth = true_response(system, omega, exact=True)
    assert np.all(largest(values - truth) <= 10 * uncertainty) and np.all(uncertainty < 1e-9 * largest(truth))


def test_the_public_controllers(cases):
    for path in sorted(cases.glob("loops/*/controller.mat")):
        result = lsmm_gui.reduce(path, order=5)
        assert result.confirmed and result.system_stable and result.band[1] < 1e6
