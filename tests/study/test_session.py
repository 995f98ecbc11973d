from dataclasses import is_dataclass, replace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import lsmm_gui
from lsmm_gui import Measured, Network, Structure
from lsmm_gui.errors import Cancelled
from lsmm_gui.progress import Progress
from lsmm_gui.reduction import verdict
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.study.session import Session, initial_settings
from lsmm_gui.systems.examples import EXAMPLES, example
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.reference.evaluator import Evaluator
from tests.numerics import at, balanced_truncation, peak_error, random_system, reduce, response


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.sweep(every=3)
def test_every_example_opens_with_a_stable_model(name):
    system = example(name)
    with Session(system) as session:
        draft, result = session.preview(initial_settings(system)), session.reduce(initial_settings(system))
    assert draft.draft and not result.draft
    assert result.loop.stable if result.loop else draft.stable == result.stable == (name != "shaft")


def test_a_result_does_not_depend_on_what_came_before():
    system, settings = random_system(1, 24, 2, 2), Settings(order=5, objective="peak", channel=(1, 0))
    session = Session(system)
    for other in (replace(settings, order=6), replace(settings, band=(1, 5)), Settings(order=3)):
        session.preview(settings, session.reduce(other))
    assert np.array_equal(session.reduce(settings).model.C, Session(system).reduce(settings).model.C)


@pytest.mark.parametrize("curve", [(), ((1, 1), (3, 50), (9, 1))])
def test_the_frames_of_a_drag_leave_no_trace_in_later_ones_or_in_the_result(curve):
    system, settings = random_system(1, 24), Settings(order=6, points=[Point(2j)], weight_curve=curve)
    dragged, fresh = Session(system), Session(system)
    for gain in (2, 200):
        dragged.preview(replace(settings, points=[Point(gain * 1j)], weight_curve=((2, 1), (4, gain))))
    for compute in (Session.preview, Session.reduce):
        assert np.array_equal(compute(dragged, settings).model.C, compute(fresh, settings).model.C)


@pytest.mark.parametrize("checks", [1, 5, 40])
def test_cancelling_leaves_the_session_as_good_as_new(checks):
    class Countdown(Progress):
        left = checks

        def check(self):
            self.left -= 1
            if self.left <= 0:
                raise Cancelled

    system = example("plate:25")
    with Session(system) as session:
        with pytest.raises(Cancelled):
            session.reduce(Settings(order=4), Countdown())
        assert np.array_equal(session.reduce(Settings(order=4)).poles, reduce(system, order=4).poles)


def test_a_preview_keeps_the_previous_poles_and_refits():
    session, settings = Session(random_system(2)), Settings(order=4, **at(0.1, 1, 3, 10, 30))
    result = session.reduce(settings)
    draft = session.preview(replace(settings, **at(0.1, 1, 4, 10, 30)), result)
    assert np.array_equal(draft.poles, result.poles) and not np.allclose(draft.model.C, result.model.C)
    assert session.preview(replace(settings, order=5), result).order == 5


def test_the_family_starts_at_the_chosen_order_and_skips_impossible_ones():
    session = Session(random_system(3, extra=[np.diag([1.0, 2])]))
    settings = Settings(order=4, **at(0.1, 1, 10))
    assert session.family_orders(session.reduce(settings)) == [4, 3, 5, 2, 6, 1]
    assert session.member(settings, 1) is None and session.member(settings, 3).order == 3
    assert session.yardstick(settings, [2, 3]) is None


def test_the_yardstick_is_balanced_truncation_and_the_hankel_limit():
    system = random_system(4)
    session, settings = Session(system), Settings(order=2, objective="peak")
    yardstick, top = session.yardstick(settings, [5, 2]), session.reduce(settings).errors.system_peak
    for order, peak, limit in zip(
        yardstick.orders, top * yardstick.errors, top * yardstick.limit, strict=True
    ):
        truncated, hankel = balanced_truncation(system, order)
        assert (peak, limit) == pytest.approx((peak_error(system, truncated), hankel[order]), rel=0.005)


def test_the_yardstick_measures_what_is_minimised():
    system = replace(random_system(4), D=None)
    yardstick = Session(system).yardstick(Settings(objective="h2"), [3])
    truncated = balanced_truncation(system, 3)[0]

    def h2(A, B, C):
        return np.sqrt(np.trace(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T))

    both = (
        scipy.linalg.block_diag(system.A, truncated.A),
        np.vstack([system.B, truncated.B]),
        np.hstack([system.C, -truncated.C]),
    )
    assert yardstick.errors == pytest.approx([h2(*both) / h2(system.A, system.B, system.C)], rel=0.01)
    assert yardstick.limit is None


def test_zooming_refines_and_extends_the_curves():
    system = random_system(5)
    session = Session(system)
    result = session.reduce(Settings(order=4))
    for band in ((2, 2.01), (1e4, 1e5)):
        curves = session.zoom(result, band)
        inside = np.flatnonzero((curves.omega >= band[0]) & (curves.omega <= band[1]))[::100]
        assert len(inside) >= 5
        assert curves.full[inside] == pytest.approx(response(system, curves.omega[inside]))
        assert curves.reduced[inside] == pytest.approx(response(result.model, curves.omega[inside]))


def test_zeros():
    session = Session(StateSpace(*scipy.signal.zpk2ss([-1, 2 + 3j, 2 - 3j], [-2, -3, -4, -5, -60], 7)))
    for zeros in session.zeros(session.reduce(Settings(order=5))):
        assert sorted(zeros, key=np.imag) == pytest.approx([2 - 3j, -1, 2 + 3j])


def chain(masses):
    return Structure(np.eye(masses), 100 * (2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)))


@pytest.mark.parametrize("objective", ["peak", "h2", "relative"])
@pytest.mark.sweep(every=3)
def test_a_structure_is_no_worse_than_its_yardstick_of_modal_truncation(objective):
    ports = {"forces": (3,), "sensors": (11,), "damping_ratio": 0.02}
    settings = Settings(objective=objective, feedthrough="fit", band=(0.3, 8), **ports)
    with Session(chain(30)) as session:
        yardstick = session.yardstick(settings, [6, 10])
        ours = {x.order: x.errors.minimised for x in session.family(settings, [6, 10])}
    assert yardstick.name == "modal truncation with static correction"
    assert all(ours[order] <= error < np.inf for order, error in zip([6, 10], yardstick.errors, strict=True))


def test_a_structure_opens_with_assumed_damping_and_steps_to_its_static_deflection():
    with Session(structure := chain(30)) as session:
        settings = replace(session.opening_settings(), forces=(3,), sensors=(11,))
        step = session.transients(session.reduce(settings), "step", 1000.0)
    assert settings.damping_ratio == 0.02
    assert step.full[-1] == pytest.approx(np.linalg.inv(structure.K)[10, 2], rel=1e-4)


@pytest.mark.parametrize("scale", [0.5, 2])
def test_measured_data_opens_at_its_own_order_and_passive_if_it_is(scale):
    omega = np.geomspace(0.01, 100, 300)
    s = 1j * omega
    values = scale * (0.2 * s / (s**2 + 0.2 * s + 1) + s / (s**2 + s + 400))
    settings = Session(Measured(omega, values, network=Network())).opening_settings()
    assert (settings.order, settings.passive) == (4, scale < 1)


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple) or (is_dataclass(value) and not isinstance(value, Settings)):
        for item in value if isinstance(value, tuple) else list(vars(value).values()):
            yield from arrays_in(item)


@pytest.mark.parametrize("name", ["example:chain:6", "example:bracket:2", "example:lqg"])
def test_every_array_handed_out_can_be_changed_without_harm_to_the_next_answer(name):
    system = lsmm_gui.load(name)
    own = [array.copy() for array in arrays_in(system)]
    with Session(system) as session:
        settings = replace(session.opening_settings(), order=4)
        signal = np.column_stack([np.linspace(0, 0.1, 9), np.ones((9, system.inputs))])

        def with_matrices(result):
            return result.matrices, result.curves.gains, result

        for ask in (
            lambda: with_matrices(session.reduce(settings)),
            lambda: session.reduce(replace(settings, tolerance=0.5)),
            lambda: tuple(session.family(settings, [4])),
            lambda: session.modes(settings),
            lambda: session.response(settings=settings.subject()),
            lambda: session.simulate(replace(settings.subject(), signal=signal)),
        ):
            first = list(arrays_in(ask()))
            before = [array.copy() for array in first]
            for array in first:
                array[...] = 0
            for array, expected in zip(arrays_in(ask()), before, strict=True):
                np.testing.assert_allclose(array, expected, rtol=1e-6)
    for array, expected in zip(arrays_in(system), own, strict=False):
        assert array.flags.writeable and np.array_equal(array, expected)


def test_every_evaluator_is_closed_and_an_evicted_one_is_not_used_again(monkeypatch):
    closed, close = [], Evaluator.close
    monkeypatch.setattr(Evaluator, "close", lambda self: (closed.append(self), close(self)))
    subsets = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)]
    with Session(random_system(0, 6, 4, 1)) as session:
        for outputs in subsets:
            session.reduce(Settings(order=2, outputs=outputs))
        assert session.reduce(Settings(order=3, outputs=subsets[0])).confirmed
    assert len(set(closed)) == len(subsets) + 1


@pytest.mark.filterwarnings("error")
def test_an_overflow_in_a_trial_model_never_reaches_the_user(monkeypatch):
    choose = verdict.choose
    monkeypatch.setattr(verdict, "choose", lambda *given: np.exp(np.array([1e3])).any() and choose(*given))
    with Session(random_system(0)) as session:
        assert session.reduce(Settings(order=2)).confirmed
        assert len(list(session.family(Settings(), [3]))) == 1
