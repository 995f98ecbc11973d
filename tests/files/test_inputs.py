"""No export replaces a file that the study was read from, or loses one that LSMM did not write."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import mmwrite, savemat

import lsmm_gui as lsmm
from lsmm_gui.cli.app import main
from lsmm_gui.study.saved import Origin, load_study, open_study, save_study
from lsmm_gui.systems.model import Delays

MATRICES = {"A": np.diag([-1.0, -3, -10]), "B": np.ones((3, 1)), "C": [[1, 0.5, 0.2]], "D": [[0.0]]}
SAMPLED = {"order": 1, "discretise": 0.1, "method": "zoh"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "gk":
        savemat(f"{name}.mat", MATRICES)
    for name, matrix in MATRICES.items():
        mmwrite(f"full.{name}.mtx", np.array(matrix))
    time = np.linspace(0, 10, 101)
    for k in 1, 2:
        table = np.column_stack([time, k * (1 - np.exp(-k * time))])
        np.savetxt(f"s{k}.csv", table, delimiter=",", header="Time (s),y", comments="")
    save_study(open_study(Origin("g.mat")), "g.lsmm")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def link(make, source, name):
    try:
        make(source, name)
    except (OSError, NotImplementedError):
        pytest.skip("This file system has no such links.")
    if not os.path.exists(name):
        pytest.skip("This file system has no such links.")


@pytest.mark.parametrize(
    "line",
    [
        "reduce full.A.mtx --order 1 -o rom.mat -o full.mtx",
        "reduce k.mat --plant g.mat --order 1 -o rom.mat -o g.mat",
        "reduce k.mat --controller g.mat --order 1 -o ./g.mat",
        "reduce k.mat --plant full.B.mtx --order 1 -o full.mtx",
        "reduce k.mat --plant g.lsmm --order 1 -o g.lsmm",
        "reduce k.mat --weight-filter g.mat --order 1 --family -o g.mat",
        "reduce k.mat --signal s1.csv --order 1 -o s1.csv",
        "reduce s1.csv --record-more s2.csv --order 2 -o s2.csv",
        "reduce g.lsmm --order 1 -o g.mat",
        "response s1.csv --record-more s2.csv -o s2.csv",
        "simulate k.mat --signal s1.csv -o s1.csv",
    ],
)
def test_the_command_keeps_what_it_read_and_writes_nothing(line, capsys):
    before = contents()
    assert main(line.split()) == 2
    assert "would destroy" in capsys.readouterr().err and contents() == before


@pytest.mark.parametrize(
    "reduce",
    [
        lambda: lsmm.reduce("g.mat", order=1),
        lambda: lsmm.reduce("g.mat", tolerance=0.1, channel=(0, 0)),
        lambda: lsmm.reduce("g.lsmm", **SAMPLED),
        lambda: lsmm.reduce("k.mat", order=1, plant="g.mat"),
        lambda: lsmm.reduce("k.mat", order=1, plant=lsmm.load("g.mat")),
        lambda: lsmm.reduce("k.mat", order=1, weight_filter="g.mat"),
        lambda: lsmm.reduce("k.mat", order=1, weight_filter=lsmm.load("g.mat")),
        lambda: next(iter(lsmm.Session(lsmm.load("g.mat")).family(lsmm.Settings(), [1]))),
    ],
)
def test_a_result_remembers_its_files_in_another_folder(reduce, tmp_path, monkeypatch):
    result, before = reduce(), Path("g.mat").read_bytes()
    Path("other").mkdir()
    monkeypatch.chdir("other")
    with pytest.raises(lsmm.LsmmError, match="would destroy"):
        lsmm.export(result, "../g.mat")
    for _ in range(2):
        lsmm.export(result, "g.mat")
    assert (tmp_path / "g.mat").read_bytes() == before and lsmm.load("g.mat").states == result.order


@pytest.mark.parametrize("make", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("source", "alias", "target"),
    [("g.mat", "rom.npz", "rom.npz"), ("g.mat", "rom.h", "rom.c"), ("g.lsmm", "rom.B.mtx", "rom.mtx")],
)
def test_a_link_to_an_input_is_that_input(make, source, alias, target):
    link(make, source, alias)
    before = contents()
    with pytest.raises(lsmm.LsmmError, match=f"would destroy the file .*{source}"):
        lsmm.export(lsmm.reduce(source, **SAMPLED), target)
    assert contents() == before


def test_a_structure_was_read_from_its_matrices_and_its_map():
    for name in "MK":
        mmwrite(f"job.{name}.mtx", np.diag([1.0, 2]))
    Path("job.dof").write_text("1.1\n2.1\n")
    assert [Path(file).name for file in lsmm.load("job.K.mtx").read_from] == [
        "job.K.mtx",
        "job.M.mtx",
        "job.dof",
    ]


def test_a_study_replaces_its_own_file_and_remembers_the_others(tmp_path):
    line = "reduce k.mat --order 1 --weight-filter g.mat --signal s1.csv -o k.lsmm"
    assert main(line.split()) == main(["reduce", "k.lsmm", "--order", "2", "-o", "k.lsmm"]) == 0
    study = load_study("k.lsmm")
    assert study.settings.order == 2
    assert {Path(file).name for file in study.read_from} == {"k.mat", "g.mat", "s1.csv", "k.lsmm"}


def test_an_export_that_was_read_for_a_check_may_be_written_again():
    for order in 1, 2:
        for name in "rom.mat", "rom.mtx":
            with warnings.catch_warnings(action="error"):
                lsmm.export(lsmm.reduce("g.mat", order=order), name)
            assert lsmm.load(name).states == order
    assert not list(Path().glob("*.bak"))


def test_someone_elses_companions_are_kept_with_a_warning():
    result = lsmm.reduce("g.mat", **SAMPLED)
    for text, copy in ("/* mine */", "rom.h.bak"), ("/* wraps a model made by LSMM */", "rom.h.2.bak"):
        Path("rom.h").write_text(text)
        with pytest.warns(UserWarning, match=f"replaces rom.h, .* {copy}"):
            lsmm.export(result, "rom.c")
        assert Path(copy).read_text() == text and "rom_step" in Path("rom.h").read_text()
    before = contents()
    with pytest.warns(UserWarning, match="full.A.mtx, full.B.mtx"):
        lsmm.export(result, "full.mtx")
    assert all(Path(f"full.{x}.mtx.bak").read_bytes() == before[f"full.{x}.mtx"] for x in "ABCD")
    assert lsmm.load("full.mtx").states == 1


@pytest.mark.parametrize("name", ["rom.c", "rom.fmu"])
def test_a_delay_of_very_many_samples_draws_a_warning(name):
    model = lsmm.StateSpace(**MATRICES, delays=Delays(input=(100.0,)))
    with pytest.warns(UserWarning, match="takes 800.0 MB"):
        lsmm.export(lsmm.reduce(model, order=1, discretise=1e-6, method="zoh"), name)
