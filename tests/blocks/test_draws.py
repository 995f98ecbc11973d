"""The first draws of the search over block diagrams. `tests/benchmarks/blocks.py` runs 2,000."""

import numpy as np
import pytest

import lsmm_gui
from tests.blocks import diagrams
from tests.blocks.closed_loop import Continuous
from tests.blocks.diagrams import block, scaled, series
from tests.blocks.draws import stages
from tests.numerics import response


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(x, marks=pytest.mark.long) for x in range(16, 80))]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_stage_is_right(seed):
    outcomes = [run() for _, _, run in stages(seed)]
    assert outcomes[:3] == ["right"] * 3 and outcomes[3] != "unconfirmed"


def test_the_matrices_and_the_polynomials_of_a_diagram_agree():
    omega = np.array([0.37, 3.1, 41.0])
    for seed in range(60):
        diagram = diagrams.any_diagram(np.random.default_rng(seed))
        system = diagram.system
        values = system.delays.apply(omega, response(system, omega)).ravel()
        assert values == pytest.approx(diagram.truth.response(omega), rel=1e-6)


def test_a_crossing_beside_a_notch_gives_the_gain_margin():
    """The phase passes −180° just below the notch, and jumps back across it."""
    notch = block([1, 0, 100], [1, 14, 100])
    controller = series(block([1, 2], [0.2, 1]), series(block([5], [0.05, 1]), notch))
    plant = block([1], [10, 1])
    margin = lsmm_gui.reduce(controller.system, plant=plant.system, order=4).loop.full.gain_margin
    loops = [Continuous(scaled(controller, x * margin).truth, plant.truth) for x in (0.98, 1.02)]
    assert [x.stable for x in loops] == [True, False]
