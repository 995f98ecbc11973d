"""The import panel's corrections for sums of terms and lists of nodes, and thermal models in the window."""

import numpy as np
import pytest
from scipy.io import savemat

from lsmm_gui.files.readers.variables.workspace import cell
from lsmm_gui.ui.dialogs.importing import ImportDialog
from tests.files.exports import CAPACITY, CONDUCTIVITY, K, M, harwell_boeing, market, node_list, write
from tests.files.reading import A, B, C
from tests.ui.user import choose, press, type_into


def test_each_term_gets_its_coefficient(user, tmp_path):
    savemat(tmp_path / "terms.mat", {"A": cell([A, np.eye(3)], (1, 2)), "B": B, "C": C})
    user.open(tmp_path / "terms.mat")
    dialog = user.dialog(ImportDialog)
    assert "has parameters" in dialog.problem.text() and not dialog.confirm.isEnabled()
    assert [role for role, entry in dialog.reading.coefficients.items() if entry.isVisible()] == ["A"]
    type_into(dialog.reading.coefficients["A"], "1")
    assert "Give 2 real coefficients" in dialog.problem.text()
    type_into(dialog.reading.coefficients["A"], "1, -2.5")
    user.settle()
    press(dialog, "Open")
    assert user.settle()
    assert np.array_equal(user.document.system.A, A - 2.5 * np.eye(3))
    assert user.document.study.origin.options.matrices == "A=A{1}-2.5*A{2},B=B,C=C"


def test_the_sample_time_says_that_it_does_not_convert(user, tmp_path):
    savemat(tmp_path / "plant.mat", {"A": -A, "B": B})
    user.open(tmp_path / "plant.mat")
    dialog = user.dialog(ImportDialog)
    hint = dialog.reading.no_conversion
    assert hint.isVisible() and "does not convert" in hint.text() and "Discretise" in hint.text()
    choose(dialog.reading.roles["A"], "-A")
    user.settle()
    press(dialog, "Open")
    assert user.settle() and np.array_equal(user.document.system.A, A)


def test_a_list_of_nodes_is_settled(user, tmp_path):
    files = {"K.mtx": market(K), "M.mtx": market(M), "mapping.txt": node_list(3, 1, 2)}
    user.open(write(tmp_path, files)[0])
    dialog = user.dialog(ImportDialog)
    for choice, value in (dialog.reading.rows_per_node, 2), (dialog.reading.node_list, "forward"):
        assert "nodes are not known" in dialog.notes.text() and "--" not in dialog.notes.text()
        choose(choice, value)
        user.settle()
    press(dialog, "Open")
    user.settle()
    assert user.document.system.dofs[::2, 0].tolist() == [2, 3, 1]


def test_a_thermal_model_takes_heat_and_a_sensor(user, tmp_path):
    files = {"Stiff.txt": harwell_boeing(CONDUCTIVITY), "Damp.txt": harwell_boeing(CAPACITY)}
    user.open(write(tmp_path, files)[0])
    press(user.dialog(ImportDialog), "Open")
    user.settle()
    form = user.space.model.structure
    assert "6 temperatures" in user.space.model.summary.text()
    assert not form.damping.isVisible() and not form.measure.isVisible()
    type_into(form.forces, "6")
    type_into(form.sensors, "2")
    model = user.settle().model
    gain = model.D - model.C @ np.linalg.solve(model.A, model.B)
    assert gain.item() == pytest.approx(np.linalg.inv(CONDUCTIVITY)[1, 5], rel=1e-3)
