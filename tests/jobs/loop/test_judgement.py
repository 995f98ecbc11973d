"""Stability, margins, the ν-gap and the step, against formulas and the matrices themselves."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from hypothesis import assume, given
from hypothesis import strategies as st

import lsmm_gui
from lsmm_gui import LsmmError, Measured, Session, Settings, StateSpace
from lsmm_gui.files.transfer_text import parse_transfer_function as typed
from lsmm_gui.jobs.loop.halves import GivenHalf
from lsmm_gui.jobs.loop.held import HeldHalf
from lsmm_gui.jobs.loop.loop import Loop
from lsmm_gui.jobs.loop.margins import measure_loop, sharpened
from lsmm_gui.jobs.loop.nu_gap import nu_gap
from lsmm_gui.jobs.loop.step import closed_loop_steps
from lsmm_gui.jobs.loop.wiring import Wiring
from lsmm_gui.kinds.table import figures_of
from lsmm_gui.progress import SILENT
from lsmm_gui.systems.reference.evaluator import Evaluator
from tests.jobs.loop import oracle


def half(model, with_matrices=True):
    model = typed(model) if isinstance(model, str) else model
    return GivenHalf(Evaluator(model).reference(None, None, SILENT), SILENT, with_matrices)


def figures(plant, controller, with_matrices=True):
    K, G = half(controller, with_matrices), half(plant, with_matrices)
    with np.errstate(all="ignore"):
        wiring = Wiring.of("controller", K.reference.shape, G.reference.shape, None)
        return measure_loop(sharpened(Loop(wiring, K, G, SILENT).full))


def measured(model, low, high, count=400):
    omega = np.geomspace(low, high, count)
    return Measured(omega, oracle.response(typed(model) if isinstance(model, str) else model, omega))


@given(st.integers(0, 999), st.integers(1, 2), st.sampled_from([0, 0.6]), st.floats(-1.5, 1.5), st.booleans())
def test_the_nyquist_criterion_agrees_with_the_eigenvalues(seed, ports, shift, decades, discrete):
    plant = oracle.random_plant(seed, 5, ports, ports, shift)
    controller = oracle.lqg(plant)
    controller = replace(controller, C=controller.C * 10**decades)
    if discrete:
        plant, controller = oracle.held(plant, 0.02), oracle.held(controller, 0.02)
    found = figures(plant, controller, with_matrices=False)
    assert (found.stable, found.judged_by) == (oracle.is_stable(plant, controller), "Nyquist criterion")


@pytest.mark.parametrize("with_matrices", [True, False])
@pytest.mark.parametrize(
    ("plant", "controller", "stable"),
    [
        ("1/s^2", "(s + 1)/(s + 10)", True),
        ("1/s^2", "(s + 10)/(s + 1)", False),
        ("1/s^3", "200(s + 1)^2/(s + 20)^2 * 10", True),
        ("1/(s^2 + 1)", "(s + 1)/(s + 10)", True),
        ("1/(s^2 + 1)", "1/(s + 1)", False),
        ("1/(s - 1)", "(s - 1)/(s + 1)", False),  # T is stable, but the cancelled pole is still there.
        ("1/s", "s/(s + 1)", False),
        ("(s + 2)/(s + 1)", "-3(s + 3)/(s + 4)", True),  # The loop gain is beyond −1 at every frequency.
    ],
)
def test_poles_on_the_axis_and_cancellations_are_counted(plant, controller, stable, with_matrices):
    assert figures(plant, controller, with_matrices).stable is stable


@pytest.mark.parametrize(("delay", "stable"), [(1.5, True), (1.65, False), (8.5, False)])
def test_an_integrator_bears_a_delay_of_a_quarter_turn(delay, stable):
    found = figures(f"exp(-{delay}s)/(s + 1)", "(s + 1)/s")
    assert (found.stable, found.poles) == (stable, None)
    assert found.phase_margin == (pytest.approx(90 - np.degrees(delay), abs=0.05) if stable else None)


@pytest.mark.parametrize(("gain", "stable"), [(0.9, True), (1.1, False)])
def test_a_delayed_feedthrough_needs_a_gain_below_one(gain, stable):
    assert figures("exp(-s)(s + 1)/(s + 2)", f"{gain}(s + 2)/(s + 3)").stable is stable


@pytest.mark.parametrize(
    ("plant", "high", "controller", "stable"),
    [
        ("1/(s + 1)^2", 100, "5/(s + 1)", True),
        ("1/(s + 1)^2", 100, "9/(s + 1)", False),
        ("1/s^2", 100, "(s + 1)/(s + 10)", True),
        ("1/s^2", 100, "(s + 10)/(s + 1)", False),
        ("1/(s + 1)^2", 0.5, "5/(s + 1)", None),  # The data ends before the crossover.
        ("1/(s - 1)", 100, "3(s + 2)/(s + 1)", None),  # The data cannot show how many poles are unstable.
    ],
)
def test_measured_data_is_judged_as_far_as_it_tells(plant, high, controller, stable):
    assert figures(measured(plant, 0.01, high), controller).stable is stable


def test_a_resonance_between_two_samples_leaves_the_stability_unknown():
    found = figures(measured("1/(s^2 + 0.0002s + 1.1)", 0.01, 100, 60), "0.5(s + 1)/(s + 1.01)")
    assert found.stable is None
    assert "too far apart" in found.judged_by


def test_the_margins_are_those_of_the_formulas():
    found, crossover = figures("1/(s + 1)^2", "4/(s + 1)"), np.sqrt(4 ** (2 / 3) - 1)
    S = 1 / (1 + 4 / (1j * np.geomspace(0.01, 100, 20_000) + 1) ** 3)
    assert [found.gain_margin, found.phase_crossover, found.crossover] == pytest.approx(
        [2, 3**0.5, crossover], 1e-4
    )
    assert found.phase_margin == pytest.approx(180 - 3 * np.degrees(np.arctan(crossover)), 1e-3)
    peaks = [np.abs(S).max(), np.abs(1 - S).max(), 1 / np.abs(S - 0.5).max()]
    assert [found.peak_sensitivity, found.gamma, found.disk_margin] == pytest.approx(peaks, 1e-4)


def test_a_margin_may_be_downwards_or_infinite():
    assert figures("1/(s - 1)", "4(s + 2)/(s + 2.001)").gain_margin == pytest.approx(0.25, 1e-3)
    found = figures("1/(s + 1)", "0.5/(s + 1)")
    assert (found.gain_margin, found.phase_margin, found.crossover) == (np.inf, np.inf, None)


@given(st.integers(0, 999))
@pytest.mark.long
def test_the_gain_margin_of_several_loops_is_where_the_first_one_fails(seed):
    plant = oracle.random_plant(seed, 4, 2, 2, 0.5)
    controller = oracle.lqg(plant)
    assume(np.isfinite(margin := figures(plant, controller).gain_margin))

    def survives(factor):
        gains = [np.diag(x) for x in ([factor, 1], [1, factor])]
        changed = [replace(plant, B=plant.B @ x) for x in gains] + [
            replace(plant, C=x @ plant.C) for x in gains
        ]
        return all(oracle.is_stable(x, controller) for x in changed)

    assert [survives(margin**x) for x in (-0.98, 0.98, 1.02)] == [True, True, False]


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        ("1/s", "1/(s + 0.1)", 0.1 / np.sqrt(1.01)),
        ("100/(2s + 1)", "100/(2s - 1)", 200 / 10_001),  # Close in a loop, though one is unstable.
        ("0.01/(s + 1)", "0.01/(s - 1)", 1.0),  # Close at each frequency, but no weak controller suits both.
        ("1e6/(s + 1)", "1e6/(s + 1)/(1e-3s + 1)", None),  # The crossover lies far above the poles.
    ],
)
def test_the_nu_gap_has_its_known_values(first, second, gap):
    if gap is None:
        G, H = (oracle.response(typed(x), np.geomspace(1, 1e8, 5000)).ravel() for x in (first, second))
        gap = np.max(np.abs(G - H) / np.hypot(1, np.abs(G)) / np.hypot(1, np.abs(H)))
    assert nu_gap(half(first), half(second), SILENT) == pytest.approx(gap, 1e-3)


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_the_nu_gap_of_several_channels_is_the_chordal_distance(shape):
    plant = oracle.random_plant(3, 7, *shape, 0.4)
    with Session(plant) as session:
        result = session.reduce(Settings(order=5, objective="h2"))
        gap = session.nu_gap(result)
    G, H = (oracle.response(x, oracle.frequencies(plant)) for x in (plant, result.model))
    left, right = (np.linalg.cholesky(np.eye(x.shape[1]) + x) for x in (H @ H.conj().mT, G.conj().mT @ G))
    assert gap == pytest.approx(
        oracle.peak(np.linalg.solve(left, G - H) @ np.linalg.inv(right).conj().mT), 1e-3
    )
    assert gap < 1


@pytest.mark.parametrize("with_matrices", [True, False])
def test_a_plant_behind_a_hold_has_the_response_of_its_exponential(with_matrices):
    plant = replace(oracle.random_plant(1, 5, 2, 1, 0.5), D=[[0.3], [0]])
    exact = oracle.response(oracle.held(plant, 0.2), omega := np.linspace(0.01, 5 * np.pi, 40))
    assert oracle.peak(
        HeldHalf(half(plant, with_matrices), 0.2).response(omega) - exact
    ) < 2e-3 * oracle.peak(exact)


@pytest.mark.parametrize("sample_time", [0, 0.05])
def test_the_step_from_the_frequency_response_is_the_simulated_one(sample_time):
    plant = oracle.random_plant(2, 4, shift=0.3)
    controller = oracle.lqg(plant)
    if sample_time:
        plant, controller = oracle.held(plant, sample_time), oracle.held(controller, sample_time)
    steps = closed_loop_steps(lsmm_gui.reduce(controller, plant=plant, order=4).loop)
    A = np.block([[plant.A, plant.B @ controller.C], [-controller.B @ plant.C, controller.A]])
    B, C = np.vstack([0 * plant.B, controller.B]), np.hstack([plant.C, 0 * controller.C])
    unit = np.eye(8)
    flows = [
        np.linalg.matrix_power(A, round(t / sample_time)) if sample_time else scipy.linalg.expm(A * t)
        for t in steps.time
    ]
    expected = np.ravel([C @ np.linalg.solve(A - unit * bool(sample_time), (x - unit) @ B) for x in flows])
    assert np.abs(np.array([steps.full, steps.reduced]) - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("changes", "message", "field"),
    [
        ({"plant": oracle.random_plant(0, 3, 2, 1)}, "sizes do not fit", "plant"),
        ({"plant": StateSpace([[0.5]], [1], [1], sample_time=0.1)}, "sample times differ", "plant"),
        ({"plant": "-(s + 3)/(s + 5)"}, "algebraic loop", "plant"),
        ({"plant": "-5/(s + 1)"}, "stable with positive feedback", "feedback"),
        ({"plant": "5/(s + 1)", "feedback": "positive"}, "stable with negative feedback", "feedback"),
        ({"plant": "0.1/(s - 1)"}, "Nor is it stable with positive", "plant"),
        ({"plant": "1/(s + 1)", "controller": "1/s"}, "not both", "plant"),
        ({"plant": StateSpace(np.diag([-1.0, 2]), [1, 0], [1, 1])}, "pole at 2 that its inputs", "plant"),
        ({"plant": "nan"}, "not a finite number", "plant"),
        ({"plant": "missing.mat"}, "cannot be opened", "plant"),
        ({"controller": "1/(s +"}, "controller cannot be used", "controller"),
        ({"controller": "1/(z - 0.5)"}, "continuous time", "controller"),
        ({"objective": "loop"}, "needs a plant or a controller", "objective"),
        ({"objective": "performance", "controller": "2"}, "needs a plant", "objective"),
        ({"feedback": "positive"}, "needs a loop", "feedback"),
    ],
)
def test_a_bad_loop_is_refused_with_its_cause(changes, message, field):
    with pytest.raises(LsmmError, match=message) as refusal:
        lsmm_gui.reduce(typed("(s + 1)(s + 3)/((s + 2)(s + 4))"), order=1, **changes)
    assert refusal.value.field == field


def test_loops_that_are_robust_one_at_a_time_may_not_be_so_together():
    plant = StateSpace([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]])
    loop = (result := lsmm_gui.reduce(plant, controller=np.eye(2), order=2)).loop
    assert loop.loop_at_a_time and loop.disk_margin == pytest.approx(2, 1e-3)
    assert loop.multiloop_disk_margin == pytest.approx(0.0997, abs=1e-4)
    rows = {figure.label: figure.line for figure in figures_of(result)}
    assert rows["Multiloop disk"].startswith("0.099") and "loop-at-a-time" in rows["Disk margin"]


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (3, 2)])
def test_the_multiloop_margin_is_that_of_the_worst_phases(shape):
    plant = oracle.random_plant(4, 5, *shape, 0.3)
    found = figures(plant, controller := oracle.lqg(plant))
    omega = found.curves.omega[:: len(found.curves.omega) // 150]
    G, K, worst = oracle.response(plant, omega), oracle.response(controller, omega), 0
    for L in G @ K, K @ G:
        unit = np.eye(L.shape[1])
        phases = np.exp(2j * np.pi * np.array([(0, *x) for x in np.ndindex((16,) * (len(unit) - 1))]) / 16)
        turned = (np.linalg.inv(unit + L) - unit / 2) * phases[:, None, None]
        worst = max(worst, np.abs(np.linalg.eigvals(turned)).max())
    assert 0.97 / worst < found.multiloop_disk_margin < 1.001 / worst
    assert found.multiloop_disk_margin <= found.disk_margin


@pytest.mark.parametrize(
    ("plant", "error"), [("1/(s + 1)", 0.2), ("1/s", 0), ("exp(-0.1s)/(s + 2)", 1 / 3), ("1/(s - 1)", 1 / 3)]
)
def test_the_steady_state_error_is_that_of_the_formula(plant, error):
    found = figures(plant, "4(s/10 + 1)/(s/20 + 1)")
    assert found.steady_state_error == pytest.approx(error, 1e-4, 0)
    assert not found.loop_at_a_time and found.multiloop_disk_margin == pytest.approx(found.disk_margin)
