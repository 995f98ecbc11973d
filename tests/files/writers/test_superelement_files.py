import json
import shlex

import numpy as np
import pytest
import scipy.linalg
from scipy.io import loadmat, mmread, savemat

import lsmm_gui
from lsmm_gui import Settings, Structure
from lsmm_gui.cli.app import main
from lsmm_gui.jobs.superelement.selection import Selection
from lsmm_gui.study.saved import Origin, Study, load_study, save_study
from lsmm_gui.study.snippets import as_command
from tests.jobs.superelement.oracle import block
from tests.numerics import full
from tests.systems.structures.models import chain

SETTINGS = Settings(
    interface=("27:z", "20:x"), rigid=("right",), band=(500, 20_000), size=20, damping_ratio=0.02
)


@pytest.fixture(scope="module")
def result():
    return lsmm_gui.reduce(block(), SETTINGS)


def assert_same(found, true, digits):
    scale = np.sqrt(np.diag(true)) + 1e-3 * np.sqrt(true.max())
    assert np.abs((full(found) - true) / np.outer(scale, scale)).max() < 10.0**-digits


def test_pyyeti_reads_the_dmig(result, tmp_path):
    with np.printoptions():  # The import changes how NumPy prints, which would reach other tests.
        nastran = pytest.importorskip("pyyeti.nastran")
    lsmm_gui.export(result, tmp_path / "part.pch")
    read, part = nastran.rddmig(str(tmp_path / "part.pch")), result.form
    rows = [tuple(x) for x in part.dofs.tolist()]
    assert rows[:3] == [(27, 3), (20, 1), (55, 1)] and rows[8] == (9_000_001, 0)
    for name, true in ("kaax", part.K), ("maax", part.M), ("baax", part.damping):
        assert_same(read[name].loc[rows, rows].to_numpy(), true, 10)
    np.testing.assert_allclose(nastran.rdgrids(str(tmp_path / "part.pch"))[0, :5], [55, 0, 0.8, 0.06, 0.025])
    assert max(map(len, (tmp_path / "part.pch").read_text("ascii").splitlines())) <= 72


@pytest.mark.parametrize(
    ("written", "opened", "variable"),
    [("a.pch", "a.pch", None), ("a.mtx", "a.K.mtx", None), ("a.mat", "a.mat", "M"), ("a.npz", "a.npz", "M")],
)
def test_it_reopens_as_the_same_structure(result, tmp_path, written, opened, variable):
    lsmm_gui.export(result, tmp_path / written)
    structure, part = lsmm_gui.load(tmp_path / opened, variable), result.form
    order = np.lexsort(part.dofs.T[::-1]) if written == "a.pch" else np.arange(part.size)
    for name in "M", "damping", "K":
        assert_same(getattr(structure, name), getattr(part, name)[np.ix_(order, order)], 10)
    assert written == "a.mtx" or np.array_equal(structure.dofs, part.dofs[order])
    frequencies = lsmm_gui.modes(structure.changed(damping=None)).frequencies
    assert not frequencies[:6].any()
    np.testing.assert_allclose(frequencies[6:], np.sqrt(scipy.linalg.eigvalsh(part.K, part.M)[6:]), rtol=1e-7)


def test_the_files_have_the_basis_and_the_names_of_the_rows(result, tmp_path):
    for suffix in "mat", "npz", "mtx":
        lsmm_gui.export(result, tmp_path / f"a.{suffix}")
    mat, npz = loadmat(tmp_path / "a.mat", simplify_cells=True), np.load(tmp_path / "a.npz")
    for basis in mat["V"], npz["V"], mmread(tmp_path / "a.V.mtx"):
        assert np.array_equal(basis, result.form.V)
    assert list(mat["row_names"]) == list(npz["row_names"]) and list(mat["row_names"][[0, 8]]) == [
        "27:z",
        "mode 1",
    ]
    assert mat["A"].shape == (40, 40) and mat["D"].shape == (8, 8)
    assert lsmm_gui.load(tmp_path / "a.mat").shape == (8, 8)


def test_the_basis_counts_the_rows_as_the_files_do(tmp_path):
    M, K = (np.pad(full(x), (1, 0)) for x in chain(9))
    savemat(tmp_path / "held.mat", {"M": M, "K": K})
    result = lsmm_gui.reduce(tmp_path / "held.mat", interface=("10", "4"), size=5, rayleigh=(0, 0.01))
    assert np.array_equal(result.form.V[[9, 3]], np.eye(2, 5)) and not result.form.V[0].any()
    lsmm_gui.export(result, tmp_path / "a.pch")
    assert_same(lsmm_gui.load(tmp_path / "a.pch").K, result.form.V.T @ K @ result.form.V, 9)


def test_a_study_keeps_the_nodes_and_its_command_makes_the_same_superelement(result, tmp_path, capsys):
    save_study(Study(block(), SETTINGS), path := tmp_path / "bar.lsmm")
    study = load_study(path)
    assert study.settings == SETTINGS and study.system.nodes.sets["right"].tolist() == list(range(49, 55))
    command = as_command(Study(study.system, SETTINGS, origin=Origin(str(path))))
    assert not main([*shlex.split(command)[1:], "--json", "-o", str(tmp_path / "a.pch")])
    report = json.loads(capsys.readouterr().out)
    assert report["superelement"]["error"] == pytest.approx(result.form.findings.error, rel=1e-6)
    assert (report["superelement"]["size"], report["inputs"], report["confirmed"]) == (20, 8, True)
    assert report["figures"][0]["name"] == "assembly_error"


def test_a_study_gives_its_superelement_back_without_choosing_again(result, tmp_path, monkeypatch):
    save_study(Study(block(), SETTINGS).with_work({SETTINGS: result}), tmp_path / "bar.lsmm")
    monkeypatch.setattr(Selection, "interior", lambda *_: pytest.fail("A superelement was made."))
    again = lsmm_gui.reduce(tmp_path / "bar.lsmm")
    for name, stored in result.form.variables().items():
        assert np.array_equal(again.form.variables()[name], stored)
    assert again.form.findings.error == pytest.approx(result.form.findings.error, rel=1e-6)
    assert again.confirmed and again.warnings == result.warnings


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--interface 9 --order 4", "--size N in place of --order"),
        ("--size 4", "--size is for a superelement"),
        ("--interface 9 --size 4 --tolerance 0.1", "not allowed with"),
        ("--force 1 --sensor 2 --order 2 -o a.pch", "gives no format"),
        ("--rigid 1+2", "coordinates of the nodes"),
    ],
)
def test_the_command_refuses_what_does_not_go_together(flags, words, tmp_path, capsys):
    save_study(Study(Structure(*chain(9)), Settings()), tmp_path / "a.lsmm")
    assert main(["reduce", str(tmp_path / "a.lsmm"), *flags.split()])
    assert words in capsys.readouterr().err
