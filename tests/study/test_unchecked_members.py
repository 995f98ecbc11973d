"""Members of a family that wait for their confirmation and warnings until they are chosen."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from lsmm_gui import Session, Settings
from lsmm_gui.reduction import report, verdict
from lsmm_gui.reduction.settings import Point
from tests.numerics import peak_error, random_system

REQUESTS = {
    "default": {"objective": "all-round", "match_dc": True},
    "band": {"band": (1, 20), "poles": (-2,)},
    "scaled": {"scale_channels": True},
    "discrete": {"discretise": 0.01},
    "pulled": {"points": (Point(2j),)},
    "bounded": {"max_gain": 1e3},
}


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or function(*arguments))
    return calls


def assert_same(result, other):
    assert np.allclose(result.model.A, other.model.A) and np.allclose(result.model.C, other.model.C)
    assert asdict(result.errors) == pytest.approx(asdict(other.errors), abs=1e-12)
    assert result.max_gain == pytest.approx(other.max_gain)
    for name in "warnings", "confirmed", "checked", "passive", "method", "unmet", "settings":
        assert getattr(result, name) == getattr(other, name)


@pytest.mark.parametrize("request_name", REQUESTS)
def test_a_chosen_member_is_the_model_asked_for_alone_without_a_second_search(request_name, monkeypatch):
    system, settings = random_system(3, 12, 2, 2), Settings(order=3, **REQUESTS[request_name])
    searches = counted(monkeypatch, verdict, "choose")
    with Session(system) as first, Session(system) as second:
        alone, (member,) = first.member(settings, 3), second.family(settings, [3], confirm=False)
        searches.clear()
        assert member.checked == (request_name in ("pulled", "bounded"))
        assert_same(second.member(settings, 3), alone)
        assert_same(next(first.family(settings, [3], confirm=False)), member)
    assert alone.checked and alone.confirmed and not searches


def test_members_have_true_errors_and_claim_nothing_else(monkeypatch):
    system, confirmations = random_system(4, 12), counted(monkeypatch, report, "confirm")
    with Session(system) as session:
        members = list(session.family(Settings(objective="all-round"), [1, 4], confirm=False))
        assert len(members) == 2 and not confirmations
        for member in members:
            assert member.errors.peak == pytest.approx(peak_error(system, member.model), rel=0.01)
            assert not (member.confirmed or member.warnings or member.draft) and member.max_gain is None
            assert np.isfinite(member.curves.reduced).all()
        assert all(member.confirmed for member in session.family(Settings(objective="all-round"), [1, 4]))


@pytest.mark.parametrize("objective", ["peak", "all-round"])
def test_a_tolerance_gives_a_checked_model_whether_it_is_reached_or_not(objective):
    settings = Settings(tolerance=0.2, objective=objective)
    with Session(random_system(5, 10)) as session:
        reached = session.reduce(settings)
        few = replace(settings, tolerance=1e-9, automatic=False, points=(Point(1j), Point(3j)))
        missed = session.reduce(few)
    assert reached.checked and reached.confirmed and reached.errors.peak_fraction <= 0.2
    assert missed.checked and missed.confirmed and "not reached" in missed.warnings[0]
