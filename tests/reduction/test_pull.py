from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from lsmm_gui import Measured, Point, Session, Settings, StateSpace, load
from lsmm_gui.reduction.advice import remedies_of
from tests.exchange import small_system, solved
from tests.numerics import random_system
from tests.steering import effect_of_point

STRUCTURE = load("example:fss:12")


def error_at(system, result, omega):
    return np.linalg.norm((solved(system, np.array([omega])) - solved(result.model, np.array([omega])))[0], 2)


@pytest.mark.parametrize("objective", ["h2", "peak", "relative", "index"])
def test_a_point_at_the_worst_error_cuts_it_tenfold(objective):
    with Session(STRUCTURE) as session:
        before = session.reduce(plain := Settings(order=6, objective=objective))
        omega = before.errors.peak_frequency
        after = session.reduce(replace(plain, points=[Point(1j * omega)]))
    assert error_at(STRUCTURE, after, omega) < error_at(STRUCTURE, before, omega) / 10
    assert after.points[0] == Point(1j * omega) and after.settings.points == after.points[:1]


@settings(max_examples=8)
@given(st.floats(0.05, 20), st.sampled_from(["h2", "peak"]), st.sampled_from([(1, 1), (2, 1), (2, 2)]))
def test_a_point_anywhere_cuts_the_error_there_tenfold(omega, objective, shape):
    with Session(system := small_system(*shape)) as session:
        before = session.reduce(plain := Settings(order=4, objective=objective))
        after = session.reduce(replace(plain, points=[Point(1j * omega)]))
    assert error_at(system, after, omega) < error_at(system, before, omega) / 10


def test_a_point_on_a_missed_resonance_brings_it_into_the_model():
    random, poles = np.random.default_rng(1), -0.01 + 1j * np.array([1, 3, 7, 12, 20, 31])
    A = block_diag(*([[p.real, p.imag], [-p.imag, p.real]] for p in poles))
    system = StateSpace(A, random.normal(size=(12, 2)), random.normal(size=(2, 12)))
    with Session(system) as session:
        before = session.reduce(plain := Settings(order=6, objective="peak"))
        missed = poles[np.argmax(np.abs(poles[:, None] - before.poles).min(axis=1))]
        after = session.reduce(replace(plain, points=[Point(1j * missed.imag)]))
    assert np.abs(after.poles - missed).min() < 0.03


def test_a_point_pulls_a_fit_to_measured_data():
    omega = np.linspace(1, 100, 400)
    with Session(Measured(omega, solved(STRUCTURE, omega))) as session:
        before = session.reduce(Settings(order=6))
        after = session.reduce(Settings(order=6, points=[Point(1j * before.errors.peak_frequency)]))
    assert after.point_errors[0] < before.errors.peak / 10


def test_a_dragged_point_pulls_the_draft():
    with Session(STRUCTURE) as session:
        before = session.reduce(Settings(order=6))
        draft = session.preview(Settings(order=6, points=[Point(33j)]), before)
    assert error_at(STRUCTURE, draft, 33) < error_at(STRUCTURE, before, 33) / 10


@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_a_dragged_point_leaves_the_draft_its_dc_gain_and_its_pins(shape):
    system = random_system(4, 30, *shape)
    settings = Settings(order=10, match_dc=True, points=[Point(2j, pinned=True)])
    with Session(system) as session:
        before = session.reduce(settings)
        draft = session.preview(replace(settings, points=(*settings.points, Point(7j))), before)
    assert max(error_at(system, draft, omega) for omega in (0, 2)) < 1e-5 * draft.errors.peak


@pytest.mark.parametrize("omega", [0.3, 2, 11, 60])
def test_a_dragged_point_does_not_wreck_the_draft_of_several_channels(omega):
    with Session(random_system(3, 40, 3, 3)) as session:
        before = session.reduce(Settings(order=14))
        draft = session.preview(Settings(order=14, points=[Point(1j * omega)]), before)
    assert draft.errors.h2 < 4 * before.errors.h2


def test_without_pull_a_point_is_one_among_the_automatic_ones():
    with Session(STRUCTURE) as session:
        before = session.reduce(Settings(order=6))
        after = session.reduce(Settings(order=6, points=[Point(33j)], pull=False))
    assert after.errors.h2 == pytest.approx(before.errors.h2, rel=0.01)


def test_too_many_points_for_the_order_are_explained_and_the_remedy_works():
    crowded = Settings(order=2, points=[Point(1j * omega) for omega in (5, 25, 45, 70)])
    with Session(STRUCTURE) as session:
        [warning] = (x for x in session.reduce(crowded).warnings if "tenfold" in x)
        mended = session.reduce(remedies_of(warning)[0].applied(crowded))
    assert not any("tenfold" in x for x in mended.warnings)


def assert_point_helps_and_spares_the_rest(effect):
    assert effect.there < 0.1 and max(effect.peak, effect.h2) <= 1.3
    assert effect.states <= 8 and effect.draft < 2


@pytest.mark.parametrize("tolerance", [None, 0.03])
@pytest.mark.parametrize("seed", range(4))
def test_a_point_leaves_both_errors_about_as_good(seed, tolerance):
    objective, ports = ("all-round", "peak")[seed % 2], 1 + seed // 3
    with Session(random_system(seed, 24, ports, ports)) as session:
        omega = 10 ** np.random.default_rng(seed).uniform(-1, 2)
        asked = Settings(order=6, objective=objective, tolerance=tolerance)
        assert_point_helps_and_spares_the_rest(effect_of_point(session, asked, omega))


@pytest.mark.long
@pytest.mark.parametrize("tolerance", [None, 0.01])
def test_a_point_between_the_resonances_of_the_space_station(models, tolerance):
    with Session(load(models / "benchmarks/iss.mat")) as session:
        asked = replace(session.opening_settings(), tolerance=tolerance)
        assert_point_helps_and_spares_the_rest(effect_of_point(session, asked, 5.64))


def noisy_two_port(samples):
    omega = np.geomspace(0.1, 100, samples)
    noise = 1e-4 * np.random.default_rng(0).normal(size=(samples, 2, 2))
    return Measured(omega, solved(random_system(3, 4, 2, 2), omega) + noise)


@pytest.mark.parametrize("order", [4, 22])
@pytest.mark.parametrize("samples_left", [0, 1])
def test_points_on_nearly_every_sample_give_as_good_a_draft_as_none(order, samples_left):
    with Session(data := noisy_two_port(30)) as session:
        plain = session.preview(Settings(order=order))
        draft = session.preview(Settings(order=order, points=map(Point, 1j * data.omega[samples_left:])))
    assert draft.errors.peak < 2 * plain.errors.peak


@pytest.mark.parametrize("objective", ["h2", "peak", "all-round"])
def test_every_sample_can_be_pinned(objective):
    with Session(data := noisy_two_port(11)) as session:
        points = [Point(1j * w, pinned=True) for w in data.omega]
        pinned = Settings(order=42, points=points, objective=objective)
        for result in session.preview(pinned), session.reduce(pinned):
            assert result.errors.peak_fraction < 1e-4
