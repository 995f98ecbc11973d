"""The files from the bench among the shared cases."""

import numpy as np
import pytest

import lsmm_gui
from tests.files.reading import load, refusal, response


@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "start", "step"),
    [
        ("motor_log.txt", ("velocity_com",), ("velocity_fed",), 0.00237441, 0),
        ("rigol.csv", ("CH1",), ("CH2",), -1.6e-6, 2e-9),
        ("F0000CH1.CSV", (), ("CH1",), 0, 0.004),
        ("long.lvm", ("F",), ("m_1", "m_2"), 0, 0.000977),
        ("iddata.mat", ("u1",), ("y1",), 0.0891368, 0.0891368),
        ("offset.raw", ("V(in)",), ("V(out)",), 0.01, 0.01 / 199),
        ("pandas_index.csv", ("Q1",), ("T1", "T2"), 0, None),
    ],
)
def test_they_open_as_they_are(cases, name, inputs, outputs, start, step):
    record = load(cases / "bench" / name)
    assert (record.labels.inputs, record.labels.outputs) == (inputs, outputs)
    assert record.runs[0].time[0] == pytest.approx(start, rel=1e-5)
    assert step is None or record.step == pytest.approx(step, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("multi_time_column.lvm", "The record has 3 samples"),
        ("datemotor.mat", "--record-inputs 1 --record-outputs 2 --sample-time"),
        ("bldc.mat", "--record-inputs 2 --record-outputs 3,4"),
        ("exchanger_dat.mat", "--record-inputs 2 --record-outputs 3"),
        ("ThreeTanks.mat", "Dymola"),
        ("t3ster.raw", "T3Ster"),
    ],
)
def test_the_others_say_what_to_do(cases, name, words):
    assert words in refusal(cases / "bench" / name)


@pytest.mark.parametrize(
    ("name", "numerator", "denominator", "precision"),
    [
        ("rc.raw", 1000, [1, 1000], 1e-3),
        ("impulse.csv", 4, [1, 0.8, 4], 1e-5),
        ("nan.csv", 1.5, [15, 1], 0.03),
        ("runs.csv", 2, [1, 1], 0.03),
    ],
)
def test_they_give_their_systems(cases, name, numerator, denominator, precision):
    model = lsmm_gui.reduce(cases / "bench" / name, order=len(denominator) - 1).model
    for s in 0, 1j * abs(np.roots(denominator)[0]):
        assert response(model, s).item() == pytest.approx(
            numerator / np.polyval(denominator, s), rel=precision
        )
