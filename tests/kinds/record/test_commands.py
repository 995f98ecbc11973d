"""Signals, records and networks on the command line, and in studies."""

import json

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui.cli.app import main
from tests.kinds.record.truth import stepped, switching

TIME, LOAD = np.arange(80) * 0.5, switching(np.random.default_rng(0), 80)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("load.csv", np.column_stack([TIME * 1e3, LOAD]), delimiter=",", header="t (ms),F", comments="")

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in line else printed.out

    return run


def test_simulate_prints_or_writes_a_table(run):
    expected = stepped(lsmm_gui.load("example:chain:4"), TIME, LOAD, interpolate=True)
    line = "simulate example:chain:4 --signal load.csv --interpolate"
    run(f"{line} -o out.csv")
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1) == pytest.approx(
        np.column_stack([TIME, expected])
    )
    assert np.array(run(f"{line} --json")["values"]) == pytest.approx(expected)
    assert len(run(line).splitlines()) == 81
    assert "would destroy" in run(f"{line} -o load.csv", 2)
    assert "no signal" in run("simulate example:chain:4", 2)


def test_simulate_gives_peaks_and_rows_every_so_many_seconds(run):
    fine = np.arange(791) * 0.05
    expected = stepped(lsmm_gui.load("example:chain:4"), fine, np.repeat(LOAD, 10)[:791])
    report = run("simulate example:chain:4 --signal load.csv --every 0.05 --json")
    assert report["time"] == pytest.approx(fine) and np.array(report["values"]) == pytest.approx(expected)
    assert report["peaks"] == pytest.approx(np.abs(expected).max(axis=0), rel=1e-3)
    assert report["peak_times"] == pytest.approx(fine[np.abs(expected).argmax(axis=0)], abs=0.05)


def test_simulate_tells_of_a_peak_that_its_rows_hide(run):
    np.savetxt("coarse.csv", [[0, 1], [5000, 1]], delimiter=",", header="t,F", comments="")
    line = "simulate example:chain:4 --signal coarse.csv --json"
    report = run(line)
    assert report["time"] == [0, 5000] and f"{report['peaks'][0]:.4g}" in report["notes"][-1]
    assert not any("Between the rows" in note for note in run(f"{line} --every 0.1")["notes"])


def test_a_study_keeps_its_signal_when_the_file_is_gone(run, tmp_path):
    first = run("reduce example:chain:4 --order 2 --signal load.csv -o chain.lsmm --json")
    (tmp_path / "load.csv").unlink()
    assert run("reduce chain.lsmm --json")["signal_errors"] == first["signal_errors"] != [0]
    assert run("simulate chain.lsmm --json")["time"] == pytest.approx(TIME)
    assert "Under your signal" in run("reduce chain.lsmm")


def test_a_record_is_fitted_exported_and_saved(run):
    lag = lsmm_gui.StateSpace([[-0.5]], [1], [2])
    np.savetxt("bench.txt", np.column_stack([TIME, stepped(lag, TIME, LOAD) + 7, LOAD]))
    flags = "--record-inputs 3 --record-outputs 2"
    assert "80 (a record, from 0 to 39.5 s)" in run(f"info bench.txt {flags}")
    report = run(f"reduce bench.txt {flags} -o rom.mat -o fit.csv -o bench.lsmm --json")
    assert report["poles"] == [pytest.approx([-0.5, 0])] and report["record"]["unseen"][0] < 1e-6
    _, recorded, fitted = np.loadtxt("fit.csv", delimiter=",", skiprows=1).T
    assert fitted == pytest.approx(recorded)
    assert run("reduce bench.lsmm --json")["record"] == report["record"]
    assert "On unseen samples" in run("reduce bench.lsmm")
    assert np.array(run("simulate rom.mat --signal load.csv --json")["values"]) == pytest.approx(
        stepped(lag, TIME, LOAD)
    )
    assert "cannot be simulated" in run("simulate bench.lsmm --signal load.csv", 2)


@pytest.mark.long
def test_a_network_is_listed_and_written_as_a_table(run):
    line = "reduce example:zth:20 --rc cauer --order 3 --objective relative"
    network = run(f"{line} -o stages.csv --json")["rc"]
    _, R, C, tau = np.loadtxt("stages.csv", delimiter=",", skiprows=1).T
    assert (R.tolist(), C.tolist()) == (network["resistances"], network["capacitances"])
    assert tau == pytest.approx(R * C) and "Cauer stage" in run(line)
