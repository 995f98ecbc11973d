import pytest

import lsmm_gui
from tests.files.reading import A, B, C, W, load, refusal, response, value

MATLAB = """% plant
A = [-1.5, 2, 0   % first row
     -3 -1/4 ...
     1; 0 0.5 -4];
B = [1.5 0.25 -2.5]'; C = [0.5,-1,3], D = 0;
%{
C = [9 9 9];
%}
sys = ss(A, B, C, D);
"""
PYTHON = """import numpy as np
A = np.array([[-1.5, 2, 0],
              [-3, -0.25, 1], [0, 0.5, -4]])
B = [[1.5], [0.25], [-2.5]]  # input
C = np.array([0.5, -1, 3])
"""


@pytest.mark.parametrize("text", [MATLAB, PYTHON])
def test_literal_matrices(tmp_path, text):
    (tmp_path / "plant.txt").write_text(text)
    assert value(load(tmp_path / "plant.txt")) == W


@pytest.mark.parametrize(
    "more",
    ["C = 2 * C;", "A(1, 1) = 5;", "B[0, 0] = 1", "A *= 2", "E = [1 0 0; 0 1 0; 0 0 1] * 2;", "Ts = 1/fs;"],
)
def test_what_is_computed_is_not_guessed(tmp_path, more):
    (tmp_path / "plant.m").write_text(MATLAB + more)
    assert "computed" in refusal(tmp_path / "plant.m")


def test_our_own_export_of_a_first_order_model(tmp_path):
    result = lsmm_gui.reduce(lsmm_gui.StateSpace(A, B, C), order=1)
    lsmm_gui.export(result, tmp_path / "rom.m")
    model = load(tmp_path / "rom.m")
    assert value(model) == response(result.model).item() and not model.notes


def test_settings_above_a_table_are_no_script(tmp_path):
    (tmp_path / "a.txt").write_text("A = 1\nB = 2\nC = 3\nf (Hz),Re,Im\n1,0.5,0.1\n2,0.4,0.2\n3,0.3,0.3\n")
    assert load(tmp_path / "a.txt").samples == 3
