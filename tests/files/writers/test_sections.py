from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import lsmm_gui
from lsmm_gui import StateSpace
from tests.exchange import assert_identical, small_system
from tests.files.writers.targets import SYSTEMS, held, lags, modes, relative_error, simulated

MODELS = {
    "feedthrough": small_system(states=5, sample_time=0.1),
    "strictly proper": replace(small_system(states=4, sample_time=0.1), D=0),
    "three samples late": replace(lags([0.5, -0.3, 0.9]), sample_time=0.1),
    "repeated": held(SYSTEMS["repeated"], 0.1),
    "integrator": held(lags([0.0, -2.0]), 0.1),
    "unstable": held(SYSTEMS["unstable"], 0.1),
    "quickly sampled": held(modes(-1 + 5j, -2, -30 + 100j), 1e-4),
    "Butterworth": StateSpace(*signal.tf2ss(*signal.butter(6, 0.3)), sample_time=1),
}


@pytest.mark.parametrize("kind", MODELS)
def test_the_sections_filter_as_the_matrices_do(kind, tmp_path):
    result = lsmm_gui.reduce(MODELS[kind], order=MODELS[kind].states)
    for name in ("rom.mat", "rom.npz"):
        lsmm_gui.export(result, tmp_path / name)
        assert_identical(lsmm_gui.load(tmp_path / name), result.model)
    sections, inputs = loadmat(tmp_path / "rom.mat")["sos"], np.random.default_rng(0).normal(size=(300, 1))
    with np.load(tmp_path / "rom.npz") as archive:
        assert np.array_equal(archive["sos"], sections) and sections.shape == (-(-result.order // 2), 6)
    assert relative_error(signal.sosfilt(sections.copy(), inputs, 0), simulated(result.model, inputs)) < 1e-8


def test_sections_that_would_be_inaccurate_are_left_empty(tmp_path):
    result = lsmm_gui.reduce(held(modes(-1e-8 + 1e-7j), 1), order=2)
    with pytest.warns(UserWarning, match="inaccurate"):
        lsmm_gui.export(result, tmp_path / "rom.npz")
    lsmm_gui.export(result, tmp_path / "rom.mat")
    stored = loadmat(tmp_path / "rom.mat", simplify_cells=True)
    assert not stored["sos"].size and "sections" in str(stored["lsmm"]["warnings"])
