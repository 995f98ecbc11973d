import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from lsmm_gui.cli.app import main
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import load_study
from lsmm_gui.study.variant import carried
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.structures.structure import Structure


def chain(masses, stiffness=1e4):
    return {
        "M": np.eye(masses),
        "K": stiffness * (2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)),
    }


def model(inputs=1, outputs=1, **more):
    return StateSpace(-0.1 * np.diag([1.0, 2, 3]), np.ones((3, inputs)), np.ones((outputs, 3)), **more)


def run(capsys, *words):
    status = main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    return json.loads(out) if status == 0 else out + err


def test_a_port_that_the_new_mesh_lacks_is_left_out_and_the_others_are_questioned():
    settings = Settings(4, forces=("3",), sensors=("2", "12"), damping_ratio=0.01, band=(1, 100))
    old, same, smaller = (Structure(**chain(size)) for size in (12, 12, 8))
    assert carried(settings, old, same) == (settings, [])
    kept, notes = carried(settings, old, smaller)
    assert kept == replace(settings, sensors=("2",))
    assert "sensor at 12" in notes[0] and "from 12 to 8" in notes[1]


def test_channels_are_found_by_name():
    old = model(outputs=3, labels=Labels(outputs=("x", "y", "z")))
    new = model(outputs=2, labels=Labels(outputs=("z", "x")))
    assert carried(Settings(2, channel=(2, 0)), old, new) == (Settings(2, channel=(0, 0)), [])
    kept, (note,) = carried(Settings(2, outputs=(0, 1)), old, new)
    assert kept.outputs == (1,) and "output y" in note


@pytest.mark.parametrize(
    ("given", "new", "name"),
    [
        ({"damping_ratio": 0.02}, model(), "damping ratio"),
        ({"interface": ("1",)}, model(), "interface"),
        ({"discretise": 0.1, "method": "zoh"}, model(sample_time=0.1), "sample time"),
        ({"poles": (-1,)}, model(sample_time=0.1), "poles"),
        ({"outputs": (2,)}, model(), "output 3"),
        ({"signal": Attachment("", np.array([[0.0, 1], [1, 0]]))}, model(inputs=2), "signal"),
    ],
)
def test_a_setting_that_does_not_fit_is_named_and_the_rest_is_kept(given, new, name):
    kept, (note,) = carried(Settings(2, match_dc=True, **given), model(outputs=3), new)
    assert kept == Settings(2, match_dc=True) and name in note


def test_the_command_runs_a_study_on_another_model(tmp_path, capsys):
    soft, stiff, study = (tmp_path / name for name in ("soft.mat", "stiff.mat", "work.lsmm"))
    savemat(soft, chain(12))
    savemat(stiff, chain(12, 4e4))
    flags = "--force", "3", "--sensor", "2,12", "--damping-ratio", "0.01", "--order", "6"
    run(capsys, "reduce", soft, *flags, "-o", study)
    report = run(
        capsys, "reduce", study, "--model", stiff, "-o", tmp_path / "a.mat", "-o", tmp_path / "b.lsmm"
    )
    direct = run(capsys, "reduce", stiff, *flags)
    assert report["name"] == direct["name"] and np.allclose(report["poles"], direct["poles"])
    assert loadmat(tmp_path / "a.mat")["C"].shape == (2, 6)
    assert load_study(tmp_path / "b.lsmm").model_origin.source == str(stiff)
    savemat(stiff, chain(8))
    assert "sensor at 12" in run(capsys, "reduce", study, "--model", stiff)["warnings"][0]
    assert "is not one" in run(capsys, "reduce", soft, "--model", stiff)
    assert "stiff.mat" in run(capsys, "reduce", study, "--model", stiff, "-o", stiff)
    assert "soft.mat" in run(capsys, "reduce", study, "--model", stiff, "-o", soft)
    assert "K" in loadmat(stiff) and "K" in loadmat(soft)


def test_the_next_file_is_read_with_the_corrections_of_the_first(tmp_path, capsys):
    first, second, study = (tmp_path / name for name in ("first.mat", "second.mat", "work.lsmm"))
    for path, pole in (first, 0.5), (second, 0.8):
        savemat(path, {"A": np.diag([pole, 0.1]), "B": np.ones((2, 1)), "C": np.ones((1, 2))})
    run(capsys, "reduce", first, "--sample-time", "0.01", "--order", "1", "-o", study)
    assert run(capsys, "reduce", study, "--model", second)["sample_time"] == 0.01
    assert run(capsys, "reduce", study, "--model", second, "--sample-time", "0.5")["sample_time"] == 0.5
