"""A record's model on a second record."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import LsmmError, Record, Session, Settings, StateSpace
from lsmm_gui.cli.app import main
from tests.kinds.record.truth import foster_curve, stepped, switching

TIME = 0.1 * np.arange(150)
PLANT = StateSpace([[-1.0]], [[1, 0.5]], [[2], [-3]])
FIRST, SECOND = (switching(np.random.default_rng(seed), 150, 2) for seed in (0, 1))
NOISE = np.random.default_rng(2).normal(size=(150, 2))
CLEAN = stepped(PLANT, TIME, SECOND, state=np.array([4.0]))
MEASURED = CLEAN + 0.05 * CLEAN.std(axis=0) * NOISE + [30, -8]
EXPECTED = (MEASURED - CLEAN).std(axis=0) / MEASURED.std(axis=0)


@pytest.fixture(scope="module")
def bench():
    with Session(Record.of(TIME, FIRST, stepped(PLANT, TIME, FIRST) + 5)) as session:
        yield session


@pytest.mark.parametrize("changes", [{}, {"discretise": 0.1}, {"channel": (1, 0)}, {"outputs": (1,)}])
def test_only_its_noise_is_left_whatever_its_offsets_and_its_start(bench, changes):
    settings = Settings(order=1, **changes)
    result = bench.reduce(replace(settings, check_record=Record.of(TIME + 100, SECOND, MEASURED)))
    assert result.record.check_rms == pytest.approx(EXPECTED[-result.model.outputs :], rel=0.03)
    assert np.array_equal(result.model.A, bench.reduce(settings).model.A)
    curves = bench.beside_second_record(result)
    assert curves.reduced[:, -1] == pytest.approx(CLEAN[:, 1] - 8, abs=0.15)


def test_a_changed_system_is_warned_of(bench):
    result = bench.reduce(Settings(order=1, check_record=Record.of(TIME, SECOND, 2 * CLEAN)))
    assert np.all(result.record.check_rms > 0.2) and "On the second record" in result.warnings[-1]


def test_each_run_has_its_own_start_and_may_lack_outputs(bench):
    gaps = np.where(np.arange(150)[:, None] % 40 == 7, np.nan, CLEAN + 9)
    second = Record.of_runs(
        (TIME, SECOND, gaps), (TIME, FIRST, stepped(PLANT, TIME, FIRST, state=np.array([-2.0])))
    )
    assert np.all(bench.reduce(Settings(order=1, check_record=second)).record.check_rms < 1e-6)


def test_no_initial_state_makes_up_for_a_wrong_step_or_impulse_response():
    curve = foster_curve(TIME, [2], [1])
    with Session(Record.of_steps((TIME, curve))) as session:
        larger, impulse = (
            session.reduce(Settings(order=1, check_record=second)).record.check_rms
            for second in (
                Record.of_steps((TIME, 1.1 * curve)),
                Record.of_impulses((TIME, 2 * np.exp(-TIME))),
            )
        )
    assert larger == pytest.approx(np.sqrt(np.mean(curve[1:] ** 2)) / curve.std() / 11) and impulse < 1e-6


def test_what_cannot_be_checked_is_refused(bench):
    second = Record.of(TIME, SECOND[:, 0], CLEAN)
    with pytest.raises(LsmmError, match="has 1 in and 2 out, but the first has 2 in and 2 out"):
        bench.reduce(Settings(order=1, check_record=second))
    with pytest.raises(LsmmError, match="Only the model of a record"):
        lsmm_gui.reduce("example:fss", order=2, check_record=second)


@pytest.mark.parametrize("headed", [True, False])
def test_the_command_reads_it_like_the_first_and_a_study_keeps_it(tmp_path, capsys, headed):
    first, second, study = (str(tmp_path / name) for name in ("a.csv", "b.csv", "s.lsmm"))
    table = np.c_[TIME, stepped(PLANT, TIME, FIRST)[:, 0], FIRST]
    np.savetxt(first, table, delimiter=",", header="t,a,b,c" if headed else "", comments="")
    table = np.c_[TIME, MEASURED[:, 0], SECOND][:, [0, 3, 2, 1] if headed else slice(None)]
    np.savetxt(second, table, delimiter=",", header="t,c,b,a" if headed else "", comments="")
    columns = ["--record-time", "1", "--record-inputs", "3,4", "--record-outputs", "2", "--order", "1"]
    for words in [first, *columns, "--check", second, "-o", study], [study], [study, "--check", second]:
        assert main(["reduce", *words, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert report["record"]["check_rms"] == pytest.approx(EXPECTED[:1], rel=0.03)
        assert sum("On the second record" in warning for warning in report["warnings"]) == 1
