import numpy as np
import pytest

from lsmm_gui.files.load import inspect_file
from tests.files.exports import openfast, write
from tests.files.reading import A, B, C, W, load, notes, refusal, value

D = np.zeros((1, 1))


@pytest.mark.parametrize("version", [{}, {"order": 2}, {"jacobians": "dUdu"}], ids=str)
def test_a_linearisation_with_its_names_and_units(tmp_path, version):
    model = load(write(tmp_path, {"a.1.lin": openfast(A, B, C, D, **version)})[0])
    assert value(model) == W
    assert model.labels.channel((0, 0)) == "IfW Extended input: wind speed (steady, uniform) → ED TwrBsMyt"
    assert model.labels.unit((0, 0)) == "kN-m/(m/s)"


def test_spaces_at_the_ends_of_lines(tmp_path):
    text = openfast(A, B, C, D, jacobians="dUdu").replace("\n", "  \n")
    assert value(load(write(tmp_path, {"a.lin": text})[0])) == W


def test_rotating_states_are_a_doubt(tmp_path):
    (path,) = write(tmp_path, {"a.lin": openfast(A, B, C, D, rotating="T")})
    assert inspect_file(path).ask and "this azimuth alone" in notes(load(path))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("inputs:         1", "inputs:         0", "LinInputs"),
        ("A: 3 x 3", "A: 999999999 x 999999999", "damaged"),
        ("-4.0000E+00", "***********", "damaged"),
        ("D: 1 x 1\n  0.0000E+00\n", "", "no D of 1×1"),
    ],
)
def test_faults(tmp_path, old, new, cause):
    assert cause in refusal(write(tmp_path, {"a.lin": openfast(A, B, C, D).replace(old, new)})[0])
