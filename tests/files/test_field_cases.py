"""Public files that were once misread or refused, against values from their own programs or from formulas."""

import numpy as np
import pytest
from scipy.io import loadmat

import lsmm_gui
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import inspect_file
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.networks.parameters import convert
from lsmm_gui.systems.structures.ports import equip
from tests.files.readers.matrices.test_rows_and_nodes import compliance
from tests.files.reading import load, refusal, response


@pytest.fixture
def field(cases):
    return cases / "field"


@pytest.mark.parametrize(
    ("name", "variable", "parameters", "hertz", "expected"),
    [
        ("MD1.txt", None, None, 25.5e3, 1088.817 * np.exp(1j * np.radians(94.18821))),
        ("hfss_complex.s1p", None, "Z", 1e9, 25 + 6.2832j),
        ("hfss_varying.s1p", None, "Z", 1e9, 300 + 125.66j),
        ("hfss_19.2.s8p", None, "Z", 45e6, 0.16670 + 12.79577j),
        ("rpm.uff", None, None, 10, 0.961538 - 0.192308j),
        ("VRM_Zout.qraw", "V(vout).run1", None, 1, 99.876426 - 1.251240j),
        ("op-amp.cir.FD.prn", None, None, 1e3, 17.34883 + 0.00345337j),
        ("RC_simple.cir.FD.prn", None, None, 1, -999.8421 + 12.56439j),
        ("wrapped.ts", None, None, 2e9, 0.1),
    ],
)
def test_responses(field, name, variable, parameters, hertz, expected):
    model = convert(load(field / name, variable), parameters)
    (at,) = np.flatnonzero(np.isclose(model.omega, 2 * np.pi * hertz, rtol=1e-9))
    assert model.values[at, 0, 0] == pytest.approx(expected, rel=2e-5)


def test_xyces_runs(field):
    runs = [
        x for x in inspect_file(field / "ac-step-raw-override.cir.raw").usable if x.name.startswith("V(1)")
    ]
    assert [run.system.samples for run in runs] == [71] * 3


@pytest.mark.parametrize("ending", [".cir", ".s1p"])
def test_a_network_with_a_complex_port_impedance_is_exported(field, tmp_path, ending):
    model = load(field / "hfss_slightly_complex.s1p")
    lsmm_gui.export(lsmm_gui.reduce(model, order=1, feedthrough="fit"), tmp_path / f"rom{ending}")
    assert "42.5" in (tmp_path / f"rom{ending}").read_text()


@pytest.mark.parametrize(
    ("name", "options", "lowest"),
    [
        ("dmig_long_lines.pch", {}, 9.000781),
        ("dmig_trailing_comma.pch", {}, 9.000781),
        ("dmig_form1.pch", {}, 1000**0.5),
        ("dmig_form1.pch", {"triangle": "keep"}, 1000**0.5),
        ("pymapdl/k.npz", {}, 2 * np.pi * 1283.2004),
        ("WingBeamforMAC.mat", {"matrices": "M=Mr,K=Kr"}, 140.92844),
    ],
)
def test_lowest_modes(field, name, options, lowest):
    assert lsmm_gui.modes(load(field / name, **options), count=1).frequencies == pytest.approx(
        [lowest], rel=1e-6
    )


def test_forces_by_node(field):
    assert compliance(load(field / "ansys_forward" / "K.mtx"), "1:x") == pytest.approx(0.01)
    assert compliance(load(field / "calculix" / "shell.sti"), "9:x") == pytest.approx(3.993505e-8, abs=1e-14)
    with pytest.raises(LsmmError, match="constrained ones none"):
        compliance(load(field / "ansys_clamped" / "K.mtx"), "3:x")


def test_a_model_with_parameters(field):
    path = field / "thermal_terms.mat"
    assert "has parameters: A is a sum of 4 terms" in refusal(path)
    terms = loadmat(path)["sys"]["A"][0, 0][0]
    model = load(path, matrices="A=sys.A{4}-10*sys.A{1}-20*sys.A{2}-30*sys.A{3}")
    expected = terms[3] - 10 * terms[0] - 20 * terms[1] - 30 * terms[2]
    assert abs(model.A - expected).max() <= 1e-14 * abs(expected).max()
    assert model.shape == (7, 1) and model.E is not None


def test_openfast(field):
    model = load(field / "FASTLin.lin")
    expected = [-0.97539, -0.15081 - 2.47638j, -0.15081 + 2.47638j, 0.000399]
    assert np.sort_complex(np.linalg.eigvals(model.A)) == pytest.approx(expected, abs=1e-5)
    assert (model.shape, model.labels.output(1), model.labels.unit((1, 7))) == (
        (16, 9),
        "SrvD GenPwr",
        "kW/Nm",
    )


def test_advice(field):
    assert "without DMIG" in refusal(field / "se_test_n11.pch")
    with pytest.raises(LsmmError, match=r"M and K are singular together.*Lagrange multipliers"):
        lsmm_gui.modes(load(field / "WingBeamforMAC.mat"))


def test_each_row_of_the_modes_is_one_pole(field):
    table = lsmm_gui.modes(load(field / "dmig.pch"))
    poles, frequencies = table.poles, table.frequencies
    residuals = poles**2 + 2 * table.damping * frequencies * poles + frequencies**2
    assert (abs(residuals) <= 1e-9 * frequencies**2).all()


def test_thermal(field):
    model = load(field / "thermal" / "Stiff.txt")
    expected = np.linalg.inv(0.01j * dense(model.damping) + dense(model.K))[9, 49]
    assert response(equip(model, ["50"], ["10"]), 0.01j).item() == pytest.approx(expected)
    assert response(equip(model, [], ["50"]), 0).item() == pytest.approx(50)
