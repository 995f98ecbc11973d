"""How far a record's model can be trusted, and what the record says of the system behind it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import lsmm_gui
from lsmm_gui import Record, Session, Settings, StateSpace
from lsmm_gui.reduction.advice import remedies_of
from tests.kinds.record.test_fit import INPUT, OUTPUT, PLANT, TIME, miss, noisy
from tests.kinds.record.truth import coverage, good_record, response, stepped, switching

LAG = StateSpace([[-1.0]], [1], [2])


def says(result, words):
    return any(words in warning for warning in result.warnings)


def in_a_loop(plant, control, disturbance, step):
    """Log a plant whose input is `control(k, outputs so far)`, with a disturbance at its output."""
    A, B, C, _, _ = signal.cont2discrete(signal.tf2ss(*plant), step)
    state, inputs, outputs = np.zeros(len(A)), [], []
    for k, value in enumerate(disturbance):
        outputs.append((C @ state)[0] + value)
        inputs.append(control(k, outputs))
        state = A @ state + B[:, 0] * inputs[-1]
    return Record.of(step * np.arange(len(inputs)), inputs, outputs)


@pytest.mark.parametrize("colour", [0, 0.8])
def test_the_static_margin_is_that_of_a_plain_regression(colour):
    """With its pole given, a step response is linear in its one unknown."""
    time, rng = 0.01 * np.arange(1, 3001), np.random.default_rng(0)
    shape, noise = -np.expm1(-time), signal.lfilter([0.05], [1, -colour], rng.normal(size=3000))
    result = lsmm_gui.reduce(
        Record.of_steps((time, 2 * shape + noise)), order=1, strategy="custom", poles=(-1,)
    )
    expected = 1.96 * 0.05 / (1 - colour) / np.linalg.norm(shape)
    assert result.record.uncertainty.static_margin == pytest.approx(expected, rel=0.15)


@pytest.mark.long
def test_the_margins_hold_the_truth_and_good_records_pass():
    results = [(lsmm_gui.reduce(record, order=x.states), x) for x, record in map(good_record, range(12))]
    assert np.all(np.mean([coverage(*pair) for pair in results], axis=0) > 0.8)
    for result, truth in results:
        assert not says(result, "feedback")
        if says(result, "determine"):  # A record may be doubted only if its model is well off.
            own, true = (response(model, np.geomspace(0.1, 10, 200)) for model in (result.model, truth))
            assert np.abs(own - true).max() > 0.1 * np.abs(true).max()


@pytest.mark.parametrize("changes", [{"objective": "peak"}, {"discretise": 0.1}, {"delay": "auto"}])
def test_other_fits_get_margins_like_the_plain_one(changes):
    with Session(Record.of(TIME, INPUT, noisy(stepped(LAG, TIME, INPUT), 0.05))) as session:
        plain, other = (session.reduce(Settings(order=1, **x)).record.uncertainty for x in ({}, changes))
    assert 0.8 < other.static_margin / plain.static_margin < 10
    assert abs(other.static_gain - 2) < 1.5 * other.static_margin


def test_runs_with_missing_outputs_and_impulses_get_margins():
    outputs = noisy(stepped(LAG, TIME, INPUT, state=np.ones(1)), 0.05)
    outputs[40:45] = np.nan
    again = noisy(stepped(LAG, TIME, INPUT), 0.05, 1) + 7
    one, two, impulse = (
        lsmm_gui.reduce(record, order=1).record.uncertainty
        for record in (
            Record.of(TIME, INPUT, outputs),
            Record.of_runs((TIME, INPUT, outputs), (TIME, INPUT, again)),
            Record.of_impulses((TIME, noisy(2 * np.exp(-TIME), 0.05))),
        )
    )
    assert two.static_margin / one.static_margin == pytest.approx(0.5**0.5, rel=0.25)
    for found in one, two, impulse:
        assert abs(found.static_gain - 2) < 1.5 * found.static_margin < 0.1


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_single_sine_and_inputs_that_move_together_are_doubted(noise):
    sine = np.sin(1.3 * TIME)
    result = lsmm_gui.reduce(Record.of(TIME, sine, noisy(0.7 * np.sin(1.3 * TIME - 1), noise)), order=1)
    assert says(result, "does not determine") and says(result, "single sine")
    both = np.c_[INPUT, -3 * INPUT]
    result = lsmm_gui.reduce(Record.of(TIME, both, noisy(stepped(LAG, TIME, INPUT), noise)), order=1)
    assert says(result, "The inputs 1 and 2 move together")
    assert np.all(result.record.uncertainty.static_margin > 1)


@pytest.mark.parametrize("late", [0, 1])
def test_a_loop_at_a_constant_set_point_is_named(late):
    disturbance = signal.lfilter([0.03], [1, -0.95], np.random.default_rng(1).normal(size=300))

    def control(k, outputs):
        seen = [0, *outputs][: k + 2 - late]
        return -1.5 * seen[-1] - 0.1 * sum(seen)

    assert says(lsmm_gui.reduce(in_a_loop(([2], [5, 6, 1]), control, disturbance, 0.2), order=1), "feedback")


@pytest.mark.long
def test_a_planned_input_is_never_taken_for_feedback(cases):
    table = np.loadtxt(cases / "records" / "robot_arm.csv", delimiter=",", skiprows=1)[:512]
    result = lsmm_gui.reduce(Record.of(*table.T), order=6)
    assert not says(result, "feedback") and not says(result, "does not determine")


def test_residuals_that_depend_on_the_inputs_are_told():
    truth = StateSpace(np.diag([-0.5, -6]), [0.5, 6], [1, 0.25])
    with Session(Record.of(TIME, INPUT, noisy(stepped(truth, TIME, INPUT), 0.02))) as session:
        low, right = (session.reduce(Settings(order=order)) for order in (1, 2))
    assert low.record.depends_on_inputs and says(low, "still depend on the inputs")
    assert remedies_of(low.warnings[0])[0].changes["order"] == 2
    assert right.record.depends_on_inputs is False and not right.warnings


@pytest.mark.parametrize(("balance", "changes"), [(0, {}), (0.4, {}), (0.4, {"discretise": 0.1})])
def test_an_integrating_process_gets_its_integrator(balance, changes):
    truth = StateSpace([[0.0]], [1], [3])
    outputs = noisy(stepped(truth, TIME, INPUT - balance), 0.01) + 10
    result = lsmm_gui.reduce(Record.of(TIME, INPUT, outputs), order=1, **changes)
    assert result.poles == [1 if changes else 0] and not result.is_unstable_in_use
    assert not says(result, "extrapolated")
    assert result.record.rms < 0.011 and result.record.uncertainty.static_gain is None
    assert result.record.baseline.levels == pytest.approx([balance], abs=0.01)
    assert changes or miss(result.model, truth) < 0.02


@pytest.mark.parametrize(
    ("plant", "gains", "pole"),
    [(([3], [1, -1.5]), (2, 0), "+1.5"), (([10], [1, -1, 9.25]), (0, 0.5), "0.5 ± 3j")],
)
def test_an_unstable_plant_is_named(plant, gains, pole):
    wanted = switching(np.random.default_rng(2), 400, hold=20)[:, 0]

    def control(k, outputs):
        return wanted[k] - gains[0] * outputs[-1] - gains[1] * (outputs[-1] - outputs[max(k - 1, 0)]) / 0.05

    record = in_a_loop(plant, control, 0.002 * np.random.default_rng(3).normal(size=400), 0.05)
    (warning,) = lsmm_gui.reduce(record, order=2).warnings
    assert f"unstable, with a pole near {pole} rad/s" in warning and not remedies_of(warning)


@pytest.mark.long
@pytest.mark.parametrize("samples", [(0, 25), (12, 12)])
def test_dead_times_are_named_only_if_they_differ(samples):
    inputs = switching(np.random.default_rng(5), 300, 2, hold=15)
    late = np.column_stack([np.r_[np.full(n, u[0]), u][:300] for u, n in zip(inputs.T, samples, strict=True)])
    outputs = stepped(replace(LAG, B=np.array([[1, -0.7]]), D=None), TIME, late - late[0])
    result = lsmm_gui.reduce(Record.of(TIME, inputs, noisy(outputs, 0.01)), order=1)
    assert says(result, "different dead times") == (samples[0] != samples[1])
    assert not says(result, "Raise the order")


def test_a_draft_is_the_very_model_without_its_tests():
    with Session(Record.of(TIME, INPUT, noisy(OUTPUT, 0.02))) as session:
        draft, final = (
            make(Settings(order=2, objective="peak")) for make in (session.preview, session.reduce)
        )
        assert draft.record.outputs[0] == pytest.approx(session.beside_record(final).reduced)
    assert draft.record.unseen is None and final.record.unseen is not None
    assert (
        response(draft.model, [1]) == pytest.approx(response(final.model, [1]))
        and miss(final.model, PLANT) < 0.1
    )
