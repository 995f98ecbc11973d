"""The flags for channels, weights, structures and networks."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from scipy.io import loadmat, savemat

import lsmm_gui
from lsmm_gui import Labels, Network, Settings
from lsmm_gui.cli.app import main
from lsmm_gui.files.export import matlab_name
from lsmm_gui.study.saved import Study, load_study, save_study
from tests.exchange import OMEGA, octave, small_system, solved

NAMES = Labels(("valve", "it's hot", ""), ("T", "p"), ("%", "W", ""), ("K", "Pa"))
PLANT = small_system(2, 3, labels=NAMES)
M, K = np.diag(np.linspace(1, 2, 8)), 400 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_study(Study(PLANT, Settings()), "plant.lsmm")
    savemat("frame.mat", {"M": M, "K": K})


@pytest.fixture
def report(capsys):
    def run(line):
        assert main([*line.split(), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def values(response):
    return np.array(response["real"]) + 1j * np.array(response["imag"])


def test_any_subset_of_channels_is_reduced_and_exported_with_its_names(report):
    result = report("reduce plant.lsmm --order 12 --input 3,1 -o rom.mat -o rom.npz -o rom.m -o again.lsmm")
    assert (result["inputs"], result["outputs"], result["input_names"]) == (2, 2, ["", "valve"])
    assert load_study("again.lsmm").settings.inputs == (2, 0)
    assert list(loadmat("rom.mat", simplify_cells=True)["lsmm"]["input"]) == [3, 1]
    for name in ("rom.mat", "rom.npz", "rom.m"):
        model = lsmm_gui.load(name)
        assert solved(model) == pytest.approx(solved(PLANT)[:, :, [2, 0]])
        assert (model.labels.inputs, model.labels.output_units) == (("", "valve"), ("K", "Pa"))


def test_octave_takes_the_names(report, tmp_path):
    report("reduce plant.lsmm --order 2 -o rom.mat -o rom.m")
    assert (
        octave("rom; disp(sys.InputName{2}); clear; load rom.mat; disp(OutputUnit{2})", tmp_path)
        == "it's hot\nPa\n"
    )


def test_the_modes_of_a_state_space_model(report):
    poles = np.linalg.eigvals(PLANT.A)
    poles = sorted(poles[poles.imag >= 0], key=abs)[:4]
    modes = report("modes plant.lsmm --count 4")
    assert modes["frequencies"] == pytest.approx(np.abs(poles))
    assert modes["damping"] == pytest.approx(-np.real(poles) / np.abs(poles))


def test_the_modes_of_a_bare_structure(report, capsys):
    expected = np.sqrt(scipy.linalg.eigvalsh(K, M))[:3]
    modes = report("modes frame.mat --count 3 --rayleigh 0.1 0.001")
    assert modes["frequencies"] == pytest.approx(expected)
    assert modes["damping"] == pytest.approx(0.05 / expected + 0.0005 * expected)
    assert report("info frame.mat")["degrees_of_freedom"] == 8
    assert main(["modes", "frame.mat"]) == 0
    assert f"{expected[0] / (2 * np.pi):.7g}" in capsys.readouterr().out


@pytest.mark.parametrize("power", [0, 1, 2])
def test_ports_and_damping_are_added_to_a_structure(power, report):
    measure = ["displacement", "velocity", "acceleration"][power]
    flags = f"--force 8 --sensor 2,8 --measure {measure} --rayleigh 0.1 0.001"
    s = 1j * OMEGA[:, None, None]
    expected = s**power * np.linalg.inv(K + s * (0.1 * M + 0.001 * K) + s**2 * M)[:, [1, 7], 7:]
    omega = ",".join(map(str, OMEGA))
    assert values(report(f"response frame.mat {flags} --omega {omega}")) == pytest.approx(expected)
    result = report(f"reduce frame.mat {flags} --order 16 -o rom.mat -o frame.lsmm")
    assert result["confirmed"] and result["system_stable"]
    assert solved(lsmm_gui.load("rom.mat")) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
    assert values(report(f"response frame.lsmm --omega {omega}")) == pytest.approx(expected)


def test_a_network_is_viewed_as_another_kind(report):
    save_study(Study(system := small_system(network=Network("S", (75,))), Settings()), "port.lsmm")
    reflection = solved(system, np.array([2.0]))
    impedance = report("response port.lsmm --parameters Z --omega 2")
    assert impedance["parameters"] == "Z"
    assert values(impedance) == pytest.approx(75 * (1 + reflection) / (1 - reflection))


def test_a_tolerance_without_an_objective_minimises_the_peak(report):
    assert report("reduce plant.lsmm --tolerance 0.1")["objective"] == "peak"
    assert report("reduce plant.lsmm --tolerance 0.1 --objective h2")["objective"] == "h2"


def test_three_integrators_have_a_phase_of_minus_270_degrees(report):
    savemat("cube.mat", {"A": np.eye(3, k=1), "B": np.eye(3)[:, 2:], "C": np.eye(3)[:1]})
    report("response cube.mat --band 1 10 -o full.csv")
    report("reduce cube.mat --order 3 -o both.csv")
    assert np.loadtxt("full.csv", delimiter=",", skiprows=1)[:, 4] == pytest.approx(-270)
    assert np.loadtxt("both.csv", delimiter=",", skiprows=1)[:, [4, 8]] == pytest.approx(-270)


@pytest.mark.parametrize("stem", ["2-mass rom", "end", "Δ", "x" * 80, "ss"])
@pytest.mark.sweep(every=5)
def test_a_script_gets_a_name_that_runs(stem, report, tmp_path):
    assert "cannot run" in report("reduce plant.lsmm --order 2 -o 2-mass.m")["warnings"][0]
    Path("2-mass.m").rename(f"{matlab_name(stem)}.m")
    assert octave(f"{matlab_name(stem)}; disp(size(sys.a, 1))", tmp_path) == "2\n"


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("reduce frame.mat --order 4", "--force"),
        ("reduce frame.mat --order 4 --force 9 --sensor 1", "8"),
        ("reduce frame.mat --order 4 --force 1:z --sensor 1", "node"),
        ("modes frame.mat --damping-ratio 2", "0.02"),
        ("modes frame.mat --damping-ratio 0.1 --rayleigh 1 1", "not allowed"),
        ("modes frame.mat --count 0", "at least one"),
        ("reduce plant.lsmm --force 1", "M and K"),
        ("reduce plant.lsmm --input 1,1", "once"),
        ("reduce plant.lsmm --output 0,1", "no output 0"),
        ("reduce plant.lsmm --weight-filter 1/(", "weight"),
        ("reduce plant.lsmm --weight-curve 1:0", "positive"),
        ("reduce plant.lsmm --weight-curve 1", "FREQUENCY:GAIN"),
        ("reduce plant.lsmm --max-gain -1", "positive"),
        ("reduce plant.lsmm --delay -1", "seconds"),
        ("reduce plant.lsmm -o rom.s2p", "network"),
    ],
)
def test_bad_input_is_explained(line, hint, capsys):
    assert main(line.split()) == 2
    assert hint in capsys.readouterr().err
