"""Records of several runs, of impulses, and with outputs missing."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import lsmm_gui
from lsmm_gui import LsmmError, Record, Session, StateSpace
from lsmm_gui.cli.app import main
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.study.saved import Origin, Study, load_study, open_study, save_study
from lsmm_gui.study.snippets import as_command
from lsmm_gui.systems.model import Delays
from tests.kinds.record.truth import random_model, response, stepped

OMEGA = np.geomspace(0.1, 10, 12)
SPRING = StateSpace([[0, 1], [-4, -0.8]], [0, 4], [1, 0])
LAGS = StateSpace(np.diag([-0.5, -3]), [1, 2], [1, 1])


def run_of(model, rng, count, step=0.1, noise=0.0, start=0.0):
    time = start + step * np.arange(count)
    inputs = np.repeat(rng.uniform(-1, 3, (count, model.inputs)), 8, axis=0)[:count]
    outputs = stepped(model, time, inputs, state=3 * rng.standard_normal(model.states))
    return (
        time,
        inputs,
        outputs + rng.uniform(-5, 5, model.outputs) + noise * rng.standard_normal(outputs.shape),
    )


def impulse_of(model, time):
    return np.array([(model.C @ expm(model.A * t) @ model.B).item() if t >= 0 else 0 for t in time])


def assert_is(result, model, precision):
    right = response(model, OMEGA)
    assert np.abs(response(result.model, OMEGA) - right).max() < precision * np.abs(right).max()


def write(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=heading, comments="")
    return path


@pytest.mark.parametrize(("outputs", "inputs"), [(1, 1), (2, 2)])
def test_runs_share_the_model_and_keep_their_own_starts(outputs, inputs):
    rng = np.random.default_rng(outputs)
    model = random_model(rng, 1, 1, outputs, inputs)
    runs = [run_of(model, rng, 40), run_of(model, rng, 150, 0.07, start=100), run_of(model, rng, 90)]
    with Session(Record.of_runs(*runs)) as session:
        result = session.reduce(lsmm_gui.Settings(order=3))
        assert_is(result, model, 1e-5)
        for at, run in enumerate(runs):
            assert session.beside_record(result, at).reduced == pytest.approx(run[2], abs=1e-4)
    assert result.record.baseline.states.shape == (3, 3) and result.record.unseen.max() < 1e-4


def test_each_input_may_move_in_a_run_of_its_own(tmp_path):
    rng = np.random.default_rng(3)
    model, time = random_model(rng, 2, 0, 1, 2), np.arange(120) / 10
    for at, name in enumerate(["first.csv", "second.csv"]):
        inputs = np.ones((120, 2))
        inputs[:, at] = np.repeat(rng.uniform(0, 2, 12), 10)
        write(tmp_path / name, "t,u1,u2,y", time, inputs, stepped(model, time, inputs))
    assert_is(
        lsmm_gui.reduce(lsmm_gui.load(tmp_path / "first.csv", record_more="second.csv"), order=2), model, 1e-5
    )


def test_long_runs_are_searched_in_short_forms():
    rng = np.random.default_rng(4)
    runs = run_of(SPRING, rng, 30, noise=0.05), run_of(SPRING, rng, 4500, noise=0.05)
    assert_is(lsmm_gui.reduce(Record.of_runs(*runs), order=2), SPRING, 0.01)


def test_runs_in_one_file_or_in_several_give_the_same(tmp_path):
    rng = np.random.default_rng(5)
    first, second = (np.column_stack(run_of(LAGS, rng, 80)) for _ in range(2))
    both = write(tmp_path / "both.csv", "t,u,y", np.vstack([first, second]))
    numbered = np.c_[np.repeat([1, 2], 80), np.vstack([first, second + np.array([8, 0, 0])])]
    write(tmp_path / "second.csv", "y,u,t", second[:, ::-1])
    for record in (
        lsmm_gui.load(both),
        lsmm_gui.load(write(tmp_path / "numbered.csv", "run,t,u,y", numbered)),
        lsmm_gui.load(write(tmp_path / "first.csv", "t,u,y", first), record_more="second.csv"),
    ):
        assert np.array([run.outputs[:, 0] for run in record.runs]) == pytest.approx(
            np.array([first[:, 2], second[:, 2]])
        )
    assert len(lsmm_gui.load(both, "run2").runs) == 1
    write(tmp_path / "second.csv", "t,u,y [mm]", second)
    with pytest.raises(LsmmError, match=r"second\.csv: Its columns"):
        lsmm_gui.load(tmp_path / "first.csv", record_more="second.csv")


def test_missing_outputs_are_skipped_also_in_z():
    time, inputs, outputs = run_of(LAGS, np.random.default_rng(6), 200)
    outputs[[0, 16, 17, 100, 199]] = np.nan
    record = Record.of(time, inputs, outputs)
    assert record.length == 195 and "skipped (5)" in record.notes[0]
    assert_is(lsmm_gui.reduce(record, order=2), LAGS, 1e-6)
    result = lsmm_gui.reduce(record, order=2, discretise=0.1)
    assert result.method == "output error in z" and result.record.rms < 1e-6


@pytest.mark.parametrize(
    ("model", "first", "noise", "options"),
    [
        (SPRING, 0, 0, {}),
        (LAGS, 0, 0, {"objective": "peak"}),
        (LAGS, 0, 0, {"rc": "foster"}),
        (LAGS, -1, 0.002, {}),
        (SPRING, 0.1, 0.002, {}),
    ],
)
def test_an_impulse_response_gives_its_model(tmp_path, model, first, noise, options):
    time = first + np.arange(300) / 20
    curve = impulse_of(model, time) + noise * (100 + np.random.default_rng(7).standard_normal(300))
    record = lsmm_gui.load(write(tmp_path / "h.csv", "Time (s),Impulse response", time, curve))
    result = lsmm_gui.reduce(record, order=2, **options)
    assert_is(result, model, 10 * noise or 1e-5)
    assert result.record.rms < (10 * noise or 1e-5) and not result.warnings
    estimate, right = record.values[record.omega < 4], response(model, record.omega[record.omega < 4])
    assert np.abs(estimate - right).max() < 0.05 * np.abs(right).max()


def test_an_impulse_response_with_a_delay_and_in_z():
    time = np.arange(200) / 10
    late = Record.of_impulses((time, impulse_of(SPRING, time - 1.23)))
    assert_is(
        lsmm_gui.reduce(late, order=2, delay="auto"),
        replace(SPRING, delays=Delays(input=(1.23,))),
        2e-2,  # The samples fix the dead time only to within one step.
    )
    curve = impulse_of(SPRING, time)
    model = lsmm_gui.reduce(Record.of_impulses((time, curve)), order=2, discretise=0.1).model
    pulse = [(model.C @ np.linalg.matrix_power(model.A, k) @ model.B).item() for k in range(199)]
    assert pulse == pytest.approx(0.1 * curve[1:], abs=1e-7)


def test_the_flag_overrules_the_heading(tmp_path, capsys):
    time = np.arange(200) / 10
    plain = write(tmp_path / "plain.csv", "t,y", time, impulse_of(SPRING, time))
    assert "--record-impulse" in " ".join(lsmm_gui.load(plain).notes)
    assert main(["reduce", str(plain), "--record-impulse", "--order", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["record"]["rms"][0] < 1e-6
    study = open_study(Origin(str(plain), options=ReadOptions(record_impulse=True)))
    assert "--record-impulse --" in as_command(study)
    headed = write(tmp_path / "headed.csv", "t,impulse_response", time, impulse_of(SPRING, time))
    assert lsmm_gui.load(headed).is_impulse and not lsmm_gui.load(headed, record_impulse=False).is_impulse


def test_a_study_keeps_impulses_and_runs(tmp_path):
    rng, time = np.random.default_rng(8), np.arange(50) / 10
    for record in (
        Record.of_impulses((time, impulse_of(LAGS, time))),
        Record.of_runs(run_of(LAGS, rng, 30), run_of(LAGS, rng, 20)),
    ):
        save_study(Study(record, lsmm_gui.Settings(order=2)), tmp_path / "record.lsmm")
        again = load_study(tmp_path / "record.lsmm").system
        assert again.extent == record.extent and again.values == pytest.approx(record.values)
