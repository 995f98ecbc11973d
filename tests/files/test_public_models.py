import json

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lsmm_gui.files.load import inspect_file
from lsmm_gui.files.readers.variables.mat import has_matio
from tests.files.reading import load, refusal, response


def channel_value(model, omega, i, j):
    if hasattr(model, "samples"):
        (at,) = np.flatnonzero(np.isclose(model.omega, omega, rtol=1e-7))
        return model.values[at, i, j]
    s = np.exp(1j * omega * model.sample_time) if model.sample_time else 1j * omega
    E = sparse.eye_array(model.states) if model.E is None else sparse.csc_array(model.E)
    state = spsolve(sparse.csc_array(s * E - sparse.csc_array(model.A)), model.B[:, j] + 0j)
    return (model.C[i] @ state + model.D[i, j]) * np.exp(-1j * omega * model.delays.total().max())


def is_readable(path):
    """Tell whether this platform has all that the file needs."""
    if has_matio() or path.suffix != ".mat":
        return True
    contents = inspect_file(path)
    return "mat-io" not in contents.problem + "".join(found.problem for found in contents.candidates)


def expected(models, folder):
    cases = json.loads((models / folder / "expected.json").read_text())
    return [case for case in cases if is_readable(models / case["file"])]


def test_published_values(models):
    for case in expected(models, "."):
        model = load(models / case["file"], case.get("variable"))
        for key in case.keys() & {"states", "samples", "inputs", "outputs", "sample_time"}:
            assert getattr(model, key) == case[key], case["file"]
        found = channel_value(model, case["omega"], case["output"] - 1, case["input"] - 1)
        assert found == pytest.approx(complex(case["real"], case["imag"]), rel=1e-9), case["file"]


def test_values_in_the_files_of_other_tools(models):
    for case in expected(models, "tools"):
        model, channel = (
            load(models / case["file"], case.get("variable")),
            (case["output"] - 1, case["input"] - 1),
        )
        found = channel_value(model, case["omega"], *channel)
        assert found == pytest.approx(complex(case["real"], case["imag"]), rel=1e-6), case["file"]


def test_every_model_in_every_file_opens(models):
    without = {"v4_dymola_dslin.mat": "0 inputs", "v73_format_only_sparse.mat": "sparse_eye: 20×20"}
    unusable = {"designer_session.mat": 2, "idss_beside_bad_ABCD.mat": 1}
    for path in filter(lambda path: path.is_file() and path.suffix != ".json", models.glob("*/**/*")):
        if path.name in without:
            assert without[path.name] in refusal(path)
        elif is_readable(path):
            contents = inspect_file(path)
            assert 0 < len(contents.usable) == len(contents.candidates) - unusable.get(path.name, 0), (
                path.name
            )


def test_an_identified_model_agrees_with_its_conversion_by_matlab(models):
    pytest.importorskip("matio")
    path = models / "matlab" / "obj_many_ss_tf_idtf.mat"
    assert response(load(path, "tfRollAng3")) == pytest.approx(response(load(path, "ssRoll")))
