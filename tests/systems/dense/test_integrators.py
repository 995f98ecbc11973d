"""No mode is lost between the decomposition and those who use its modes."""

from itertools import product

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import StateSpace
from lsmm_gui.systems.dense import decomposition, spectrum
from lsmm_gui.systems.dense.boundary import locate
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.solve.pencil import Pencil
from tests.blocks.diagrams import block, feedback, series
from tests.numerics import response

GAINS = list(product([8, 1, 0.2], [6, 2], [0.5, 3], [0.2, 0.01], [0.05, 2, 0.002]))
"""Which of these leave rounding in place of a zero pivot depends on the processor."""


def filtered_pid(derivative, proportional, integral, own_lag, lag):
    return series(block([derivative, proportional, integral], [own_lag, 1, 0]), block([1], [lag, 1])).system


def test_a_pid_in_series_with_a_filter_keeps_its_integrator():
    for gains in GAINS:
        system = filtered_pid(*gains)
        assert Pencil(system).rounding_effect(0.0) > 1
        found = lsmm_gui.modes(system)
        assert found.frequencies[0] == 0 and not found.warnings
        outputs = lsmm_gui.simulate(system, [[0, 1], [100, 1]]).outputs
        assert outputs[-1, 0] == pytest.approx(gains[1] + gains[2] * (100 - sum(gains[3:])))


def test_a_pole_at_exactly_dc_is_kept_even_if_the_solves_doubt_it(monkeypatch):
    monkeypatch.setattr(Pencil, "rounding_effect", lambda self, z: 0.0)
    found = locate(np.array([-20, 0j, -5]), np.full(3, 1e-14), 0.0, Pencil(filtered_pid(*GAINS[0])))
    assert list(found.at_dc) == [False, True, False] and not found.ring.is_sure


@pytest.mark.parametrize(
    ("module", "name", "faulty"),
    [
        (decomposition, "exact_chain", lambda *arguments: Part.empty((1, 1))),
        (spectrum, "minimal", lambda modal, sample_time: modal[:1]),
    ],
)
def test_the_check_notices_a_mode_that_was_let_go(monkeypatch, module, name, faulty):
    monkeypatch.setattr(module, name, faulty)
    system = filtered_pid(8, 6, 0.5, 0.2, 0.05)
    found = lsmm_gui.modes(system)
    assert len(found) == 3 or any("may be missing" in x for x in found.warnings)
    outputs = lsmm_gui.simulate(system, np.c_[np.linspace(0, 100, 101), np.ones(101)]).outputs
    assert outputs[-1, 0] == pytest.approx(55.875, rel=1e-4)


def test_an_integrator_that_does_not_show_leaves_a_band_from_dc_confirmed():
    system = StateSpace(np.diag([0.0, -1, -3, -10]), np.ones(4), [0.0, 1, 1, 1])
    assert lsmm_gui.reduce(system, order=2, band=(0, 5)).confirmed


@pytest.mark.parametrize(
    "rest",
    [block([1], [0.5, 1]), series(block([1], [0.5, 1]), block([1], [0.5, 1]))],
    ids=["simple", "repeated"],
)
def test_a_hidden_integrator_leaves_the_dc_gain_to_be_matched(rest):
    """The first block's zero at DC cancels the integrator of the second."""
    system = series(series(block([1, 0], [0.1, 1]), block([1, 5, 3], [0.02, 1, 0])), rest).system
    result = lsmm_gui.reduce(system, order=2, match_dc=True, band=(0, 20))
    assert result.confirmed
    # Rounding decides whether the singular matrix can be solved at DC. If not, no static error is shown.
    assert result.errors.static_error is None or result.errors.static_error < 1e-9
    assert response(result.model, [0.0]).item() == pytest.approx(3)


def test_an_unstable_pole_does_not_pass_for_hidden_beside_a_repeated_one():
    inner = series(block([5, 1], [1, 0]), series(block([50], [0.05, 1]), block([-0.01, 2], [0.01, 2])))
    diagram = series(feedback(block([-0.1, 2], [0.1, 2]), inner), block([1, 20, 1e4], [1, 200, 1e4]))
    found = lsmm_gui.modes(diagram.system)
    expected = np.sort(diagram.truth.poles[diagram.truth.poles.real > 0])
    assert found.poles[found.damping < 0] == pytest.approx(expected) and len(expected) == 2


def test_a_chain_of_integrators_keeps_its_length_beside_slow_zeros():
    first = series(block([0.5, 0.2], [1, 0]), block([8, 0.2, 50], [0.01, 1, 0]))
    diagram = series(first, series(block([2, 2, 0.1], [0.01, 1, 0]), block([0.1], [1, 0])))
    result, omega = lsmm_gui.reduce(diagram.system, order=6), [1e-3, 0.1, 10]
    assert np.count_nonzero(result.poles == 0) == 4
    assert response(result.model, omega).ravel() == pytest.approx(diagram.truth.response(omega))
