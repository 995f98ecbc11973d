import doctest
import subprocess
import sys

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui.study.saved import Study, save_study
from tests.exchange import OMEGA, small_system, solved


def test_importing_is_lazy_and_nothing_imports_qt():
    program = """
import sys, lsmm_gui
assert "numpy" not in sys.modules
from lsmm_gui import *
from lsmm_gui.cli.app import main
assert main(["reduce", "example:chain:5", "--order", "2"]) == 0
assert not {"PySide6", "pyqtgraph"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_response_takes_plain_lists_and_numbers():
    system = small_system(2, 2)
    np.testing.assert_allclose(lsmm_gui.response(system, list(OMEGA)).values, solved(system))
    np.testing.assert_allclose(
        lsmm_gui.response(system, 20, channel=(1, 0)).values, solved(system)[-1:, 1:, :1]
    )


def test_changes_apply_to_a_studys_settings(tmp_path):
    save_study(Study(small_system(), lsmm_gui.Settings(order=3, match_dc=True)), tmp_path / "a.lsmm")
    assert lsmm_gui.reduce(tmp_path / "a.lsmm", order=2).settings == lsmm_gui.Settings(order=2, match_dc=True)


def test_what_is_not_a_model_is_explained():
    with pytest.raises(lsmm_gui.LsmmError, match="StateSpace"):
        lsmm_gui.reduce((1, 2, 3))


def test_the_type_of_a_weight_can_be_imported_from_where_it_was_released():
    from lsmm_gui.reduction.weighting import WeightFilter

    assert isinstance(lsmm_gui.weight("1/(s+1)"), WeightFilter)


@pytest.mark.parametrize("name", lsmm_gui.__all__)
def test_every_public_name_has_a_docstring_whose_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = getattr(lsmm_gui, name).__doc__
    examples = doctest.DocTestParser().get_doctest(text, {"lsmm_gui": lsmm_gui, "np": np}, name, None, 0)
    assert text and not doctest.DocTestRunner().run(examples).failed
