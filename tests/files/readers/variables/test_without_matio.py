"""Where mat-io has no wheel, ordinary .mat files still open, and the others name the remedy."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.variables import hdf5, mat
from lsmm_gui.files.readers.variables.workspace import cell, describe, flatten, is_numeric
from lsmm_gui.systems.model import dense
from tests.files.exports import workbook_file
from tests.files.reading import A, B, C, W, load, notes, refusal, value

SAMPLES = Path(__file__).parents[3] / "samples" / "matlab"


@pytest.fixture(autouse=True)
def without_matio(monkeypatch):
    monkeypatch.setattr(mat, "find_spec", lambda name: None)


def test_version_7_3_opens():
    model = load(SAMPLES / "matrices-7.3.mat")
    assert (sparse.issparse(model.A), value(model), model.labels.inputs) == (True, W, ("force",))


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_object_names_the_remedy_and_does_not_cost_the_matrices_beside_it(version):
    message = refusal(SAMPLES / f"object-{version}.mat")
    assert "(sys)" in message and "dssdata" in message and "-m pip install mat-io" in message
    model = load(SAMPLES / f"both-{version}.mat")
    assert value(model) == W and "mat-io" in notes(model)


def test_a_workbook_without_its_reader_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    workbook_file(tmp_path / "a.xlsx", Bode=[["f (Hz)", "real", "imag"], [1, 1, 0], [2, 0.5, -0.5]])
    assert "Save the sheet as CSV" in refusal(tmp_path / "a.xlsx")


def test_the_same_values_as_matio_reads(tmp_path):
    matio, random = pytest.importorskip("matio"), np.random.default_rng(0)
    runs = np.array([[(A * k, np.array([f"run {k}"])) for k in row] for row in ((1, 2), (3, 4))], "O,O")
    variables = {f"as_{kind}": A.astype(kind) for kind in ("int8", "uint16", "int64", "float32", "complex")}
    variables |= {
        "large": random.normal(size=(301, 203)) + 1j,
        "cube": np.arange(24.0).reshape(2, 3, 4),
        "flags": A > 0,
        "empty": np.zeros((0, 3)),
        "rows": np.array(["ab", "cé"]),
        "sparse": sparse.csc_array(1j * A[:2]),
        "zeros": sparse.csc_array((2, 3)),
        "cells": cell([A, B, C, cell([B], (1, 1)), np.array(["x"]), np.zeros((0, 0))], (2, 3)),
        "runs": runs,
        "nested": {"inner": {"B": B}, **{f"field{k}": C * k for k in range(300)}},
    }
    matio.save_to_mat(path := tmp_path / "a.mat", variables)
    ours, theirs = flatten(mat.read_mat(path, 73)), flatten(mat._through_matio(path, list(variables)))
    assert {name: describe(x) for name, x in ours.items()} == {
        name: describe(x) for name, x in theirs.items()
    }
    for name, found in ours.items():
        if is_numeric(found):
            assert np.array_equal(dense(found), dense(theirs[name])), name
        elif isinstance(found, str):
            assert found == theirs[name]


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<u2", ">i8"])
@pytest.mark.parametrize(
    "storage", [{}, {"chunks": (2, 3)}, {"chunks": (50, 7), "compression": "gzip", "shuffle": True}]
)
def test_every_storage_gives_what_h5py_wrote(storage, dtype, tmp_path):
    h5py, values = pytest.importorskip("h5py"), np.arange(61 * 40).reshape(61, 40).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("x", data=values, **storage)
    file = hdf5.root((tmp_path / "a.h5").read_bytes())
    assert np.array_equal(file.at(file.members["x"]).values(), values)


def test_a_later_kind_of_hdf5_names_the_remedy(tmp_path):
    with pytest.importorskip("h5py").File(
        path := tmp_path / "a.mat", "w", libver="latest", userblock_size=512
    ):
        pass
    path.write_bytes((SAMPLES / "matrices-7.3.mat").read_bytes()[:512] + path.read_bytes()[512:])
    assert "'-v7'" in refusal(path)


def test_a_truncated_file_is_called_so(tmp_path):
    path = Path(shutil.copy(SAMPLES / "matrices-7.3.mat", tmp_path))
    path.write_bytes(path.read_bytes()[:-9])
    assert "damaged or truncated" in refusal(path)


@settings(max_examples=200, suppress_health_check=["function_scoped_fixture"])
@given(
    st.lists(st.tuples(st.integers(512, 10**5), st.binary(min_size=1, max_size=8)), min_size=1, max_size=9)
)
def test_a_damaged_file_gives_a_model_or_a_message(tmp_path, edits):
    data = bytearray((SAMPLES / "matrices-7.3.mat").read_bytes())
    for position, piece in edits:
        data[position % len(data) : position % len(data) + len(piece)] = piece
    (tmp_path / "a.mat").write_bytes(data)
    try:
        assert np.isfinite(load(tmp_path / "a.mat").C).all()
    except LsmmError as error:
        assert str(error)
