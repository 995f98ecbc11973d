import shutil
import subprocess

import numpy as np
import pytest

from lsmm_gui.files.load import inspect_file
from lsmm_gui.systems.networks.parameters import convert
from tests.files.exports import HZ, H, network_raw, spice_raw
from tests.files.reading import load, notes, refusal

NETLIST = """filter
V1 in 0 dc 0 ac 1
R1 in out 1k
C1 out 0 1u
.options filetype={}
.op
.ac dec 5 1 10k
.tran 1m 2m
.end
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "filter.raw"


@pytest.mark.parametrize("form", ["binary", "text", "fastaccess", "real frequency"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "latin-1"])
def test_layouts_whole_and_truncated(path, form, encoding):
    path.write_bytes(spice_raw(form, encoding))
    model = load(path, "v(OUT)")
    assert (model.omega, model.values.ravel()) == (pytest.approx(2 * np.pi * HZ), pytest.approx(H))
    assert (model.labels.channel((0, 0)), model.labels.unit((0, 0))) == ("V(in) → V(out)", "V/V")
    for lost in 6, 64:
        path.write_bytes(spice_raw(form, encoding)[:-lost])
        assert "truncated" in refusal(path)


def test_stepped_runs_are_named_from_the_log(path):
    path.write_bytes(spice_raw(gains=(1, 2, 3)))
    path.with_suffix(".log").write_text(".step r=1\n.step r=2\n.step r=3\n", "utf-16-le")
    assert "V(out).run2: 8 samples, 1 in, 1 out (r=2)" in refusal(path, "V(out)")
    assert load(path, "V(out).run3").values.ravel() == pytest.approx(3 * H)


def test_other_analyses_and_false_counts(path):
    data = spice_raw(encoding="ascii")
    path.write_bytes(data.replace(b"AC Analysis", b"Transient Analysis").replace(b"complex", b"real"))
    assert "only: Transient Analysis. Simulate with .ac" in refusal(path)
    path.write_bytes(data.replace(b"       8", b"9" * 15))
    assert "truncated" in refusal(path)


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_what_ngspice_writes(path, form):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    path.with_suffix(".cir").write_text(NETLIST.format(form))
    subprocess.run(
        ["ngspice", "-b", "-r", path.name, "filter.cir"], cwd=path.parent, capture_output=True, check=True
    )
    assert len(inspect_file(path).usable) == 3
    model = load(path, "v(out)")
    assert model.values.ravel() == pytest.approx(1 / (1 + 1e-3j * model.omega))
    assert "SPICE netlist" in refusal(path.with_suffix(".cir"))


def test_further_lines_in_the_header_and_a_stepped_parameter(path):
    """As QSPICE writes them."""
    data = spice_raw("real frequency", "ascii", gains=(1, 2)).replace(b"V(in)\tvoltage", b"X\tparameter")
    path.write_bytes(data.replace(b"Flags:", b"Plot Suggestion(s): V(out)\n.param temp=27\nFlags:"))
    assert [(x.name, x.label) for x in inspect_file(path).usable] == [
        ("V(out).run1", "X=1"),
        ("V(out).run2", "X=1"),
    ]
    assert load(path, "V(out).run2").values.ravel() == pytest.approx(2 * H)


def test_plots_that_follow_binary_values_without_a_new_line(path):
    """As Xyce writes them."""
    title = "Step Analysis: Step {0} of 2 params:  name = R1 value = {0}  {1}".format
    bias = "Plotname: {}\nFlags: real\nNo. Variables: 1\nNo. Points: 1\n"
    bias += "Variables:\n\t0\tV(in)\tvoltage\nBinary:\n"
    data = b"Title: filter\n"
    for step in 1, 2:
        sweep = spice_raw(encoding="ascii", gains=(step,)).partition(b"today\n")[2]
        data += bias.format(title(step, "DC operating point")).encode() + np.ones(1).tobytes()
        data += sweep.replace(b"AC Analysis", title(step, "AC Analysis").encode())
    path.write_bytes(data)
    model = load(path, "V(out).run2")
    assert model.values.ravel() == pytest.approx(2 * H)
    assert model.notes == ("This is the run with R1=2.", "Other analyses were left out: DC operating point.")


@pytest.mark.parametrize(
    ("kinds", "ohms"), [("SYZ", (50, 75)), ("SY", (50, 75)), ("SZ", (50, 75)), ("S", (50, 50))]
)
def test_s_parameters_are_one_network(path, kinds, ohms):
    path.write_bytes(network_raw(kinds))
    model = load(path)
    assert (model.shape, model.network.impedances) == ((2, 2), ohms)
    assert ("50 Ω was taken" in notes(model)) == (kinds == "S")
    assert load(path, "v(S_2_1)").values.ravel() == pytest.approx(model.values[:, 1, 0])


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_the_s_parameter_analysis_of_ngspice(path, form):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    ports = "V1 a 0 dc 0 ac 1 portnum 1 z0 50\nV2 b 0 dc 0 ac 0 portnum 2 z0 75\n"
    parts = f"R1 a b 30\nC1 b 0 1n\nG1 b 0 a 0 0.01\n.options filetype={form}\n.sp dec 3 1e5 1e8\n.end\n"
    path.with_suffix(".cir").write_text(f"amplifier\n{ports}{parts}")
    subprocess.run(
        ["ngspice", "-b", "-r", path.name, "filter.cir"], cwd=path.parent, capture_output=True, check=True
    )
    model = load(path)
    Y = np.array([[1, -1], [-0.7, 1]]) / 30 + 1e-9j * model.omega[:, None, None] * np.diag([0, 1])
    assert model.network.impedances == (50, 75)
    assert convert(model, "Y").values == pytest.approx(Y, rel=1e-6)
