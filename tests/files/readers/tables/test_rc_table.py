"""Data sheets' tables of R and τ."""

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Record
from tests.files.reading import S, load, refusal, response

R, TAU = np.array([0.01, 0.06, 0.5]), np.array([2e-5, 7e-4, 0.2])


@pytest.mark.parametrize(
    "text",
    [
        "Rth (K/W),tau (s)\n0.01,2e-05\n0.06,0.0007\n0.5,0.2\n",
        "IGBT, junction to case\ni;τi [ms];Ri [K/kW]\n1;0,02;10\n2;0,7;60\n3;200;500\nSum;;570\n",
        "R\tTime constant\n°C/W\ts\n0.01\t2e-05\n0.06\t0.0007\n0.5\t0.2\n",
        "i: 1 2 3\nri[K/W]: 0.01 0.06 0.5\nτi[s]: 0.00002 0.0007 0.2\n",
        "i,1,2,3\nR_th (mK/W),10,60,500\ntau (s),2e-5,7e-4,0.2\n",
        "Foster model\nR (K/W),C (J/K)\n0.01,0.002\n0.06,0.011666666666667\n0.5,0.4\n",
    ],
)
def test_a_table_is_its_foster_network(tmp_path, text):
    (path := tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
    assert response(model := load(path)).item() == pytest.approx(np.sum(R / (1 + S * TAU)))
    assert model.labels.output_units == ("K/W",)


@pytest.mark.parametrize("form", ["foster", "cauer"])
def test_an_exported_table_opens_again_once_its_form_is_known(tmp_path, form):
    model = lsmm_gui.StateSpace(np.diag(-1 / TAU), (R / TAU)[:, None], np.ones((1, 3)))
    lsmm_gui.export(lsmm_gui.reduce(model, order=3, rc=form), path := tmp_path / "stages.csv")
    assert "--variable" in refusal(path)
    assert response(load(path, form), 50j) == pytest.approx(response(model, 50j), rel=1e-6)


@pytest.mark.parametrize(
    ("rows", "words"), [("0.1,1\n-0.2,2", "positive"), ("0.1,1\n0.2,\n0.3,3", "no number")]
)
def test_a_faulty_stage_is_refused(tmp_path, rows, words):
    (path := tmp_path / "sheet.csv").write_text("R,tau\n" + rows)
    assert words in refusal(path)


def test_a_curve_of_resistance_over_time_is_a_record(tmp_path):
    (path := tmp_path / "curve.csv").write_text("t (s),Rth (K/W)\n0.001,0.1\n0.01,0.3\n0.1,0.6\n1,0.7\n")
    assert isinstance(load(path), Record)
