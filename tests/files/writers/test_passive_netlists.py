"""From measured data to a transient in ngspice."""

import json

import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import Measured, Network, Settings
from lsmm_gui.cli.app import main
from lsmm_gui.study.saved import Study, save_study
from tests import spice
from tests.exchange import solved

OMEGA = 2 * np.pi * np.linspace(2e7, 4e9, 200)
LOADS = ["L1 b 0 3n\nC1 b 0 2p", "C1 b 0 10f", "L1 b c 20n\nR2 c 0 1m", "R2 b 0 1meg"]


def ladder(delay=0.0):
    """S-parameters of a nearly lossless LC ladder of twelve elements, with a line at each port."""
    s, chain = 1j * OMEGA, np.eye(2, dtype=complex)
    for k in range(12):
        element = np.tile(np.eye(2, dtype=complex), (len(s), 1, 1))
        element[:, k % 2, 1 - k % 2] = 1e-3 + s * 5e-11 * (1 + k % 3)
        chain = chain @ element
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    values = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, d + b - c - a]]) / (a + b + c + d)
    return Measured(OMEGA, (values * np.exp(-2 * s * delay)).transpose(2, 0, 1), network=Network())


@pytest.mark.parametrize(("delay", "order"), [(0, 7), (0, 12), (2e-9, 12)])
@pytest.mark.sweep(every=3)
def test_a_passive_model_stays_bounded_with_reactive_and_mismatched_loads(delay, order, tmp_path):
    result = lsmm_gui.reduce(ladder(delay), order=order, passive=True, delay="auto" if delay else None)
    lsmm_gui.export(result, tmp_path / "rom.cir")
    omega, values = spice.sweep(tmp_path, model := result.model, (1e6, 1e13))
    assert result.passive and np.linalg.norm(values, 2, axis=(1, 2)).max() <= 1 + 1e-6
    assert np.abs(values - model.delays.apply(omega, solved(model, omega))).max() < 1e-6
    for load in LOADS:
        bench = ["V1 s 0 PULSE(0 1 0 0.1n 0.1n 1n 1)", "R1 s a 5", "X1 a b rom", load]
        time, voltages = spice.simulate(tmp_path, bench, "tran 10p 100n", "ab")
        late, early = (np.abs(voltages[part]).max() for part in (time > 8e-8, time < 2e-8))
        assert late < early < 10


def test_exporting_an_active_model_of_passive_data_warns(tmp_path, capsys):
    save_study(Study(ladder(), Settings(order=7)), study := tmp_path / "ladder.lsmm")
    for flags, passive in ([], False), (["--passive"], True):
        assert main(["reduce", *flags, str(study), "-o", str(tmp_path / "rom.cir"), "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert report["passive"] is passive and (report["max_gain"] <= 1) is passive
        assert any("may blow up" in warning for warning in report["warnings"]) is not passive
