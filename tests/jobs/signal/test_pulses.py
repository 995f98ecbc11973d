import json

import numpy as np
import pytest
from scipy.io import savemat

from lsmm_gui.cli.app import main
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.pulses import Pulses, pulses_of


@pytest.mark.parametrize("more", [[], ["--interpolate"]])
@pytest.mark.parametrize("ambient", [25, -40])
def test_a_thermal_stage_under_pulses_peaks_as_the_formula_says(tmp_path, capsys, ambient, more):
    resistance, tau = 2.0, 0.05
    savemat(tmp_path / "stage.mat", {"A": -1 / tau, "B": 1 / tau, "C": resistance})
    flags = "--signal", "pulses:10m,40m,5,30", "--ambient", str(ambient), "--json", *more
    assert main(["simulate", str(tmp_path / "stage.mat"), *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    rise = 30 * resistance * -np.expm1(-0.01 / tau) * np.exp(-0.04 / tau * np.arange(5)).sum()
    assert report["peaks"] == pytest.approx([ambient + rise])
    assert report["peak_times"] == pytest.approx([0.17])
    assert report["values"][0] == pytest.approx([ambient])


def test_a_pulse_train_is_read_back_from_its_signal():
    pulses = Pulses(1e-5, 0.3, 7, (1.5, 0, -2))
    assert pulses_of(pulses.signal()) == pulses


@pytest.mark.parametrize("text", ["1,2,3", "2,1,3,1", "0,1,3,1", "1,2,2.5,1", "1,2,1e9,1", "1,2,3,x", ""])
def test_a_faulty_pulse_train_is_refused(text):
    with pytest.raises(LsmmError):
        Pulses.parse(f"pulses:{text}").signal()
