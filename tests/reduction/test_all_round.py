"""The model that an engineer would keep: good in both errors, right at DC, and able to afford a click."""

from dataclasses import replace

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Measured, Point, Session, Settings, StateSpace
from lsmm_gui.reduction.advice import automatic_remedy, remedies_of
from tests.numerics import (
    balanced_truncation,
    h2_error,
    largest,
    oscillator,
    peak_error,
    random_system,
    reduce,
    response,
)
from tests.reduction.test_demands import miss, remedy, resonance_with_offset

ALL_ROUND = {"objective": "all-round"}


@pytest.mark.parametrize(("seed", "shape"), [(0, (1, 1)), (1, (1, 1)), (2, (2, 2)), (3, (1, 2))])
def test_the_product_of_the_errors_beats_truncation_and_either_objective_alone(seed, shape):
    system = random_system(seed, 24, *shape)

    def product(model):
        return peak_error(system, model) * h2_error(system, model)

    ours = product(reduce(system, order=7, **ALL_ROUND).model)
    rivals = [reduce(system, order=7, objective=name).model for name in ("peak", "h2")]
    assert ours <= 1.05 * min(map(product, [balanced_truncation(system, 7)[0], *rivals]))


@pytest.mark.parametrize("tolerance", [0.1, 0.03])
def test_a_tolerance_takes_the_order_of_the_peak_and_spends_the_rest_on_h2(tolerance):
    system = random_system(5, 24)
    ours, by_peak = (reduce(system, tolerance=tolerance, objective=name) for name in ("all-round", "peak"))
    assert ours.order == by_peak.order and ours.settings.objective == "all-round"
    assert peak_error(system, ours.model) <= 1.001 * tolerance * ours.errors.system_peak
    assert h2_error(system, ours.model) < 0.99 * h2_error(system, by_peak.model)


@pytest.mark.parametrize(
    "changes",
    [
        {"band": (0.5, 5), "feedthrough": "fit"},
        {"weight_curve": ((1, 1), (10, 0.01))},
        {"scale_channels": True},
        {"max_gain": 3.0},
        {"poles": (-1 + 2j,)},
        {"strategy": "dominant"},
        {"points": (Point(2j, pinned=True),)},
        {"points": tuple(Point(1j * w) for w in np.geomspace(0.1, 100, 25)), "automatic": False},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_it_works_with_all_that_the_peak_does(changes):
    system = random_system(7, 12, 2, 2)
    ours, by_peak = (reduce(system, order=6, objective=name, **changes) for name in ("all-round", "peak"))
    assert ours.confirmed and ours.stable and not ours.unmet
    assert ours.errors.minimised <= 2 * by_peak.errors.minimised or not ours.settings.automatic
    assert ours.errors.worst_point <= 10 * by_peak.errors.worst_point


@pytest.mark.parametrize("sample_time", [0.0, 0.01])
def test_the_static_error_is_true_and_a_large_one_has_a_button(sample_time):
    system = resonance_with_offset()
    if sample_time:
        system = lsmm_gui.reduce(system, order=3, discretise=sample_time, method="zoh").model
    result = reduce(system, order=2)
    assert result.errors.static_error == pytest.approx(miss(system, result, 0), rel=1e-6)
    assert remedy(result, match_dc=True)


@pytest.mark.parametrize(
    ("system", "why"),
    [
        (StateSpace(np.diag([0.0, -1, -2, -3]), np.ones(4), np.ones(4)), "infinite"),
        (StateSpace(-np.diag([1.0, 2, 3, 4]), np.ones(4), [1, -2, 3, -4]), "zero"),
        (Measured(w := np.geomspace(0.1, 10, 30), 1 / (1j * w + 1)), "not in the data"),
    ],
)
def test_a_static_gain_without_meaning_is_neither_matched_nor_judged(system, why):
    with Session(system) as session:
        settings, note = session.opening()
        assert session.reduce(settings).errors.static_error is None
    assert not settings.match_dc and why in note


def test_a_model_opens_all_round_with_its_static_gain_and_the_api_keeps_its_defaults():
    system = lsmm_gui.load("example:chain")
    with Session(system) as session:
        result = session.reduce(session.opening_settings())
    assert result.settings.objective == "all-round" and miss(system, result, 0) < 1e-9
    assert (Settings().effective_objective, Settings().match_dc) == ("h2", False)


def test_a_model_opens_without_dc_where_that_is_costly():
    with Session(resonance_with_offset()) as session:
        settings, note = session.opening()
    assert not settings.match_dc and "worse" in note


@pytest.mark.parametrize("order", [3, 5, 7])
def test_a_spare_state_does_not_buy_dc_with_a_slow_pole(order):
    frequencies = np.array([1, 2.3, 3.9, 5.2, 7.7, 9.1])
    blocks = np.kron(np.diag(frequencies), oscillator(1, 0.005))
    system = StateSpace(blocks, np.tile([0, 1.0], 6), np.kron(frequencies**0.5, [1, 0]))
    result = reduce(system, order=order, match_dc=True, **ALL_ROUND)
    assert miss(system, result, 0) < 1e-9 and np.abs(result.poles).min() > 0.3


@pytest.mark.parametrize("steering", [{"points": (Point(9.1j),)}, {"poles": (9.1 * (-0.005 + 1j),)}])
def test_steering_that_the_order_cannot_afford_names_the_order_that_can(steering):
    frequencies = np.array([1, 2.3, 3.9, 9.1])
    blocks = np.kron(np.diag(frequencies), oscillator(1, 0.005))
    system = StateSpace(blocks, np.tile([0, 1.0], 4), np.kron(frequencies * [1, 0.5, 0.05, 0.03], [1, 0]))
    with Session(system) as session:
        plain = session.reduce(Settings(order=4, **ALL_ROUND))
        steered = session.reduce(replace(plain.settings, **steering))
        raised = session.reduce(automatic_remedy(steered.warnings).applied(steered.settings))
        tolerated = session.reduce(replace(steered.settings, tolerance=0.06))
    assert raised.order == 6 and raised.errors.peak <= 1.05 * plain.errors.peak < steered.errors.peak
    assert miss(system, raised, 9.1) < 0.1 and not any(map(remedies_of, raised.warnings[1:]))
    assert miss(system, tolerated, 9.1) < 0.1
    assert peak_error(system, tolerated.model) <= 0.06 * largest(response(system, [1])).item()
