"""Fits in a loop, each checked on the closed loop that the matrices themselves make."""

import json
import pickle
import shlex
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Point, Session, Settings, StateSpace, Structure
from lsmm_gui.cli.app import main
from lsmm_gui.files.transfer_text import parse_transfer_function as typed
from lsmm_gui.jobs.loop.stabilise import stabilise
from lsmm_gui.jobs.loop.starts import whole_subject
from lsmm_gui.jobs.loop.work import work_for
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.advice import remedies_of
from lsmm_gui.study.saved import Origin, open_study
from lsmm_gui.study.snippets import as_command
from lsmm_gui.study.sources import read_sources
from lsmm_gui.systems.model import Delays
from lsmm_gui.systems.reference.evaluator import Evaluator
from tests.jobs.loop import oracle

SHAFT, LQG = lsmm_gui.load("example:shaft:3"), lsmm_gui.load("example:lqg:3")
IN_LOOP = Settings(order=5, plant=SHAFT)


@pytest.fixture(scope="module")
def session():
    with Session(LQG) as session:
        yield session


def check(result, plant, controller, sign=-1):
    assert result.loop.stable and result.loop.confirmed
    assert oracle.is_stable(plant, result.model, sign)
    true = oracle.loop_error(plant, controller, result.model, sign)
    assert result.loop.error == pytest.approx(true, rel=0.03, abs=1e-7)


def error_at(result, omega):
    return np.abs(
        oracle.response(result.model, np.array([omega])) - oracle.response(LQG, np.array([omega]))
    ).item()


def test_a_family_is_stable_keeps_the_integrator_and_beats_weighted_truncation(session):
    family = [session.reduce(replace(IN_LOOP, order=order)) for order in range(2, 8)]
    for result in family:
        check(result, SHAFT, LQG)
        assert 0 in result.poles
    errors = {result.order: result.errors.minimised for result in family}
    assert list(errors.values()) == sorted(errors.values(), reverse=True)
    assert errors[7] < 1e-9
    yardstick = session.yardstick(IN_LOOP, range(2, 7))
    assert len(yardstick.orders) >= 2
    assert all(errors[order] < error for order, error in zip(yardstick.orders, yardstick.errors, strict=True))


@pytest.mark.long
def test_a_result_does_not_depend_on_what_was_computed_before(session):
    session.reduce(replace(IN_LOOP, order=6))
    session.preview(replace(IN_LOOP, order=3, points=(Point(2j),)))
    late, fresh = session.reduce(replace(IN_LOOP, order=3)), lsmm_gui.reduce(LQG, IN_LOOP, order=3)
    assert np.array_equal(late.model.A, fresh.model.A) and np.array_equal(late.model.B, fresh.model.B)


def test_another_objective_is_judged_and_an_unstable_loop_comes_first(session):
    result = session.reduce(replace(IN_LOOP, order=3, objective="peak"))
    assert not oracle.is_stable(SHAFT, result.model)
    assert (result.loop.stable, result.loop.error, result.loop.phase_margin) == (False, np.inf, None)
    assert result.warnings[0].startswith("The loop is unstable")
    assert session.reduce(remedies_of(result.warnings[0])[0].applied(result.settings)).loop.stable


def test_a_tolerance_bounds_the_error_of_the_closed_loop(session):
    result = session.reduce(replace(IN_LOOP, tolerance=0.05))
    assert oracle.loop_error(SHAFT, LQG, result.model) <= 0.05
    assert session.reduce(replace(IN_LOOP, order=result.order - 1)).loop.error > 0.05


def test_points_pull_and_pins_are_met(session):
    plain, pulled = (session.reduce(replace(IN_LOOP, points=points)) for points in ((), (Point(8j),)))
    assert error_at(pulled, 8) < error_at(plain, 8) / 10
    pinned = session.reduce(replace(IN_LOOP, points=(Point(8j, 1, pinned=True),)))
    assert error_at(pinned, 8) < 1e-9 and error_at(pinned, 8.001) < 1e-5 and not pinned.unmet
    for result in pulled, pinned:
        check(result, SHAFT, LQG)


@pytest.mark.parametrize(
    ("strategy", "poles"),
    [
        ("optimal", (-20 + 30j,)),
        ("optimal", (-40, -40)),
        ("optimal", (0, -90)),
        ("custom", (0, -30 + 20j, -15 + 70j)),
    ],
)
def test_locked_poles_stay(session, strategy, poles):
    result = session.reduce(replace(IN_LOOP, strategy=strategy, poles=poles))
    check(result, SHAFT, LQG)
    assert result.order == 5
    assert all(np.isclose(result.poles, pole).sum() == poles.count(pole) for pole in poles)


@pytest.mark.parametrize("changes", [{"band": (0.1, 25)}, {"weight_curve": ((25, 1), (50, 0.01))}])
def test_a_band_or_a_weight_moves_the_accuracy(session, changes):
    plain, steered = (session.reduce(replace(IN_LOOP, order=4, **x)) for x in ({}, changes))
    inside = [
        oracle.loop_error(SHAFT, LQG, x.model, omega=np.geomspace(0.1, 25, 500)) for x in (plain, steered)
    ]
    assert inside[1] < inside[0] / 3 and oracle.is_stable(SHAFT, steered.model)
    assert oracle.loop_error(SHAFT, LQG, steered.model) < 1.05 * steered.loop.full.gamma
    if "band" in changes:
        assert steered.loop.error == pytest.approx(inside[1], rel=0.05)


def test_drafts_follow_a_dragged_point_and_a_dragged_pole(session):
    previous = plain = session.reduce(IN_LOOP)
    for omega in 7, 7.5, 8:
        previous = session.preview(replace(IN_LOOP, points=(Point(1j * omega),)), previous)
    assert previous.draft and previous.loop.stable and error_at(previous, 8) < error_at(plain, 8) / 5
    moved = 1.05 * plain.poles[np.argmax(plain.poles.imag)]
    draft = session.preview(replace(IN_LOOP, poles=(moved,)), plain)
    assert np.isclose(draft.poles, moved).any() and oracle.is_stable(SHAFT, draft.model)


@pytest.mark.long
@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([(2, 2), (1, 2), (3, 1)]), st.sampled_from([-1, 1]))
def test_several_channels_with_an_unstable_plant(seed, shape, sign):
    plant = oracle.random_plant(seed, 5, *shape, shift=0.4)
    controller, feedback = oracle.lqg(plant, sign), "positive" if sign > 0 else None
    check(lsmm_gui.reduce(controller, plant=plant, feedback=feedback, order=3), plant, controller, sign)


def test_two_channels_with_positive_feedback():
    plant = oracle.random_plant(2, 4, 2, 2, shift=0.4)
    controller = oracle.lqg(plant, 1)
    check(lsmm_gui.reduce(controller, plant=plant, feedback="positive", order=2), plant, controller, 1)


def test_performance_lowers_gamma_below_that_of_the_full_controller():
    plant = oracle.random_plant(1, 5, shift=0.4)
    whole, controller, omega = oracle.generalised(plant), oracle.lqg(plant, 1), oracle.frequencies(plant)
    result = lsmm_gui.reduce(controller, plant=whole, objective="performance", order=3)
    check(result, whole, controller)
    gammas = [
        oracle.peak(oracle.close(oracle.response(whole, omega), oracle.response(x, omega)))
        for x in (result.model, controller)
    ]
    assert [result.loop.gamma, result.loop.full.gamma] == pytest.approx(gammas, rel=0.005)
    assert gammas[0] < gammas[1]


def test_an_order_without_a_stable_loop_names_the_lowest_that_has_one():
    plant = typed("1/s^4")  # A controller of order 1 or 2 leaves a coefficient of the loop's polynomial at 0.
    controller = oracle.lqg(plant)
    with pytest.raises(LsmmError, match="lowest order that has one is 3"):
        lsmm_gui.reduce(controller, plant=plant, order=1)


@pytest.mark.long
def test_discrete_halves():
    plant, controller = oracle.held(SHAFT, 0.005), oracle.held(LQG, 0.005)
    result = lsmm_gui.reduce(controller, plant=plant, order=4)
    check(result, plant, controller)
    assert 1 in result.poles and result.loop.error < 0.4


@pytest.mark.parametrize("method", ["fit", pytest.param("tustin", marks=pytest.mark.long)])
def test_a_discretised_controller_is_judged_with_the_plant_behind_a_hold(session, method):
    result = session.reduce(replace(IN_LOOP, discretise=0.008, method=method))
    plant, omega = oracle.held(SHAFT, 0.008), oracle.frequencies(result.model)
    sampled = oracle.close(oracle.response(plant, omega), oracle.response(result.model, omega))
    error = oracle.peak(sampled - oracle.close(oracle.response(SHAFT, omega), oracle.response(LQG, omega)))
    assert result.loop.stable and oracle.is_stable(plant, result.model) and 1 in result.poles
    assert result.loop.error == pytest.approx(error, rel=0.02)
    # The hold lags by half a sample. A fit makes up for that, and Tustin's method does not.
    assert (result.loop.phase_margin < result.loop.full.phase_margin - 1) == (method == "tustin")


def test_a_delayed_plant():
    plant = replace(SHAFT, delays=Delays(input=(0.01,)))
    result = lsmm_gui.reduce(LQG, plant=plant, order=4)
    assert result.loop.judged_by == "Nyquist criterion"
    assert result.loop.error == pytest.approx(oracle.loop_error(plant, LQG, result.model), rel=0.02)
    lag = typed("(1 - 0.005s + 8.333e-6s^2)/(1 + 0.005s + 8.333e-6s^2)")
    A = np.block([[SHAFT.A, SHAFT.B @ lag.C], [np.zeros((2, 6)), lag.A]])
    assert oracle.is_stable(
        StateSpace(A, np.vstack([SHAFT.B @ lag.D, lag.B]), np.c_[SHAFT.C, 0, 0]), result.model
    )


@pytest.mark.long
def test_a_measured_plant_gives_the_controller_that_its_model_does(session):
    omega = np.geomspace(0.3, 500, 500)
    result = lsmm_gui.reduce(LQG, plant=Measured(omega, oracle.response(SHAFT, omega)), order=4)
    check(result, SHAFT, LQG)
    assert result.loop.error < 1.1 * session.reduce(replace(IN_LOOP, order=4)).loop.error
    assert any("only measured" in warning for warning in result.warnings)


def test_a_structure_as_the_plant_takes_the_ports_and_the_damping():
    K = 100 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))
    port = np.eye(8)
    plant = StateSpace(np.block([[0 * K, np.eye(4)], [-K, -0.002 * K]]), port[4], port[3])
    controller = oracle.lqg(plant, effort=1e-4)
    ports = {"forces": (1,), "sensors": (4,), "rayleigh": (0, 0.002)}
    check(lsmm_gui.reduce(controller, plant=Structure(np.eye(4), K), order=2, **ports), plant, controller)


@pytest.mark.long
def test_a_large_sparse_plant():
    plant, omega = lsmm_gui.load("example:plate:60"), np.geomspace(0.1, 1e5, 150)
    controller = typed("3000(s + 20)(s + 90)/(s(s + 300))*400/(s + 400)*(s + 700)/(s + 900)")
    result = lsmm_gui.reduce(controller, plant=plant, order=2)
    G = lsmm_gui.response(plant, omega, exact=True).values
    full, reduced = (oracle.close(G, oracle.response(x, omega)) for x in (controller, result.model))
    assert result.loop.stable and result.loop.error == pytest.approx(oracle.peak(full - reduced), rel=0.03)


@pytest.mark.parametrize(
    "kind", ["model", "delayed", "generalised", pytest.param("measured", marks=pytest.mark.long)]
)
def test_a_plant_is_reduced_for_its_controller(kind):
    plant, controller = SHAFT, LQG
    if kind == "generalised":
        plant, controller = oracle.generalised(SHAFT), replace(LQG, C=-LQG.C)
    elif kind == "delayed":
        plant = replace(SHAFT, delays=Delays(output=(0.01,)))
    omega = np.geomspace(0.3, 500, 500)
    subject = Measured(omega, oracle.response(plant, omega)) if kind == "measured" else plant
    result = lsmm_gui.reduce(subject, controller=controller, order=4)
    omega = omega if kind == "measured" else oracle.frequencies(plant)
    full, reduced = (
        oracle.close(oracle.response(x, omega), oracle.response(controller, omega))
        for x in (plant, result.model)
    )
    assert result.loop.stable and result.loop.role == "plant" and result.poles.real.max() <= 0
    assert result.loop.error == pytest.approx(oracle.peak(full - reduced), rel=0.03)
    assert result.loop.error_fraction < 0.25
    assert kind == "measured" or (0 in result.poles and np.array_equal(result.model.D, plant.D))


def test_a_constant_gain_is_a_controller():
    plant = oracle.random_plant(5, 6)
    result, omega = lsmm_gui.reduce(plant, controller="0.05", order=2), oracle.frequencies(plant)
    full, reduced = (
        oracle.close(oracle.response(x, omega), np.full((1, 1, 1), 0.05)) for x in (plant, result.model)
    )
    assert result.loop.error == pytest.approx(oracle.peak(full - reduced), rel=0.02)


@pytest.mark.long
def test_delays_of_single_channels_and_a_bound_fall_back_on_the_weighted_fit():
    plant = oracle.random_plant(4, 5, 2, 2, -1)
    controller = oracle.lqg(plant, effort=5)
    delayed = replace(plant, delays=Delays(transport=((0.01, 0.05), (0.03, 0.0))))
    result, omega = lsmm_gui.reduce(delayed, controller=controller, order=3), oracle.frequencies(plant)
    full, reduced = (
        oracle.close(oracle.response(x, omega), oracle.response(controller, omega))
        for x in (delayed, result.model)
    )
    assert result.loop.error == pytest.approx(oracle.peak(full - reduced), rel=0.02)
    limit = 0.8 * oracle.peak(oracle.response(controller, omega))
    bounded = lsmm_gui.reduce(controller, plant=plant, order=2, max_gain=limit)
    check(bounded, plant, controller)
    assert not bounded.unmet and oracle.peak(oracle.response(bounded.model, omega)) <= limit


def test_the_command_line_reads_both_halves_from_one_file_and_a_study_keeps_them(tmp_path, capsys):
    path, study = str(tmp_path / "loop.mat"), str(tmp_path / "loop.lsmm")
    scipy.io.savemat(
        path, {name: {x: getattr(model, x) for x in "ABCD"} for name, model in (("G", SHAFT), ("K", LQG))}
    )

    def run(*words):
        assert main(["reduce", *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    first = run(path, "--variable", "K", "--plant", path, "--order", "2", "-o", study)
    assert run(path, "--variable", "K", "--plant", path + ":G", "--order", "2")["loop"] == first["loop"]
    (tmp_path / "loop.mat").unlink()
    assert run(study)["loop"] == first["loop"]
    assert (first["objective"], first["loop"]["stable"], first["loop"]["full"]["stable"]) == (
        "loop",
        True,
        True,
    )
    assert main(["reduce", study, "--objective", "peak"]) == 0
    assert "Unstable loop with this reduced controller" in capsys.readouterr().out
    assert run("example:shaft:3", "--order", "4")["loop"] is None
    assert 0 < run("example:shaft:3", "--order", "4")["nu_gap"] < 0.1


def test_the_integral_gain_is_not_traded_away(session):
    slow = np.array([1e-3])
    for order in 3, 4, 5:
        model = session.reduce(replace(IN_LOOP, order=order)).model
        assert np.abs(oracle.response(model, slow) / oracle.response(LQG, slow)).item() > 0.2


def test_poles_that_are_chosen_by_a_rule_still_give_a_stable_loop(session):
    result = session.reduce(replace(IN_LOOP, strategy="dominant"))
    assert result.loop.stable and oracle.is_stable(SHAFT, result.model)
    assert all(np.isclose(np.linalg.eigvals(LQG.A), pole, atol=1e-6).any() for pole in result.poles)


def test_a_controller_with_repeated_poles():
    plant = StateSpace([[0.9]], [1], [0.1], sample_time=0.1)
    taps = 0.7 ** np.arange(12) * np.cos(np.arange(12) / 3)
    controller = StateSpace(np.eye(12, k=-1), np.eye(12, 1), taps, 1, sample_time=0.1)
    result = lsmm_gui.reduce(controller, plant=plant, order=2)
    check(result, plant, controller)
    assert result.loop.error < 0.02


@pytest.mark.long
def test_the_units_of_the_ports_and_of_time_do_not_matter():
    plant, units = oracle.random_plant(9, 8, 2, 2, 0.5), np.array([1e-5, 1e3])
    controller = oracle.lqg(plant)
    scaled = StateSpace(1e7 * controller.A, 1e7 * controller.B, controller.C / units[:, None])
    other = lsmm_gui.reduce(scaled, plant=StateSpace(1e7 * plant.A, 1e7 * plant.B * units, plant.C), order=3)
    assert other.loop.error == pytest.approx(
        lsmm_gui.reduce(controller, plant=plant, order=3).loop.error, 0.02
    )


def test_a_loop_whose_stability_is_unknown_confirms_nothing():
    omega = np.geomspace(0.3, 4, 60)
    result = lsmm_gui.reduce(LQG, plant=Measured(omega, oracle.response(SHAFT, omega)), order=2)
    assert (result.loop.stable, result.confirmed) == (None, False)
    assert result.warnings[0].startswith("Whether the loop is stable is unknown")


@pytest.mark.long
def test_a_copied_command_gives_the_same_loop(capsys):
    study = open_study(Origin("example:shaft:2"))
    settings = read_sources(
        Settings(order=2, controller="-20(s + 2)/(s + 20)", feedback="positive"), study.system
    )
    assert main([*shlex.split(as_command(replace(study, settings=settings)))[1:], "--json"]) == 0
    assert (
        json.loads(capsys.readouterr().out)["loop"]["error"]
        == lsmm_gui.reduce(study.system, settings).loop.error
    )


@pytest.mark.long
def test_other_processes_give_the_same_family(session):
    wanted = [IN_LOOP.at_order(order) for order in (3, 4)]
    reducer = pickle.loads(pickle.dumps(session._reductions.reducer(IN_LOOP, SILENT)))
    assert [reducer(x, SILENT).loop.error for x in wanted] == [session.reduce(x).loop.error for x in wanted]


@pytest.mark.long
def test_a_notch_controller_that_is_close_by_itself_fails_in_its_loop(cases):
    plant, controller = (
        lsmm_gui.load(cases / "loops" / "cd_notch" / f"{x}.mat") for x in ("plant", "controller")
    )
    close = lsmm_gui.reduce(controller, plant=plant, tolerance=0.001, objective="peak")
    assert close.stable and close.loop.stable is False
    result = lsmm_gui.reduce(controller, plant=plant, order=3)
    check(result, plant, controller)
    assert result.loop.error < 0.072


@pytest.mark.parametrize("sample_time", [0, 0.01])
@pytest.mark.parametrize("role", ["plant", "controller"])
def test_an_unstable_start_is_moved_into_the_stable_loops(role, sample_time):
    plant = oracle.random_plant(3, 4, 1, 2, shift=0.5)
    halves = plant, oracle.lqg(plant)
    plant, controller = (oracle.held(x, sample_time) for x in halves) if sample_time else halves
    subject, other = (controller, plant) if role == "plant" else (plant, controller)
    reference = Evaluator(subject).reference(None, None, SILENT)
    with np.errstate(all="ignore"):
        loop = work_for(reference, Settings(**{role: other}), SILENT).loop
        start = whole_subject(loop, SILENT).scaled(0.05, False)
        moved = stabilise(loop, start, False, SILENT)
    models = (StateSpace(*x.matrices, sample_time=sample_time) for x in (start, moved))
    assert [oracle.is_stable(*(other, x)[:: 1 if role == "plant" else -1]) for x in models] == [False, True]


@pytest.mark.parametrize(("text", "delay"), [("0.5*exp(-0.1s)", 0.1), ("1/2", 0), ("[1]/[2]", 0)])
def test_a_gain_with_a_dead_time_is_a_half(text, delay):
    plant, omega = (
        StateSpace(np.diag([-1.0, -3, -10]), [1, 1, 1], [1, -0.5, 0.1]),
        np.geomspace(0.01, 1e3, 999),
    )
    result, K = (
        lsmm_gui.reduce(plant, controller=text, order=2),
        0.5 * np.exp(-1j * delay * omega)[:, None, None],
    )
    full, reduced = (oracle.close(oracle.response(x, omega), K) for x in (plant, result.model))
    assert result.loop.stable and result.loop.error == pytest.approx(oracle.peak(full - reduced), rel=0.02)


def test_a_pure_dead_time_is_sampled_as_a_plant():
    result = lsmm_gui.reduce(typed("0.3/s + 0.05/(s + 2)"), plant="exp(-0.7s)", order=2, discretise=0.5)
    two_samples = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0], sample_time=0.5)
    assert result.loop.stable and oracle.is_stable(two_samples, result.model)


def test_the_peak_error_follows_a_pole_far_above_the_systems():
    controller = typed("(s + 1)/((s + 2)(s + 3)(s + 4))")
    result = lsmm_gui.reduce(controller, plant="1/(s^2 + s)", order=2, poles=(-3000,), strategy="optimal")
    omega = np.geomspace(1e-3, 1e7, 2000)
    error = oracle.peak(oracle.response(result.model, omega) - oracle.response(controller, omega))
    assert result.errors.peak == pytest.approx(error, rel=0.01)


def test_a_pole_near_infinity_asks_for_no_sample_time():
    controller = typed("1/(s + 1) + 500/(s + 500) + 1e9/(s + 1e9)")
    for step, offered in (0.01, [0.002]), (0.002, []):
        warnings = lsmm_gui.reduce(controller, order=2, discretise=step).warnings
        changes = [remedy.changes for x in warnings for remedy in remedies_of(x)]
        assert [x["discretise"] for x in changes if "discretise" in x] == offered
