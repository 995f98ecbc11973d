import numpy as np
import pytest

import lsmm_gui
from lsmm_gui import LsmmError, Measured
from lsmm_gui.systems.weighting import Weighting
from tests.exchange import small_system, solved

OMEGA = np.geomspace(1e-3, 1e3, 6000)
S = 1j * OMEGA
CHAIN = lsmm_gui.load("example:chain:12")
FORMULAS = {
    "1/(s + 1)^3": 1 / (S + 1) ** 3,
    "s/(s^2 + 0.5s + 81)": S / (S**2 + 0.5 * S + 81),
    "(s + 1)^2/(s + 3)": (S + 1) ** 2 / (S + 3),
    "1/s": 1 / S,
}


@pytest.mark.parametrize("expression", FORMULAS)
def test_the_gain_of_a_typed_filter(expression):
    assert lsmm_gui.weight(expression).gain(OMEGA) == pytest.approx(np.abs(FORMULAS[expression]))


def test_a_filter_in_z_and_a_drawn_curve():
    assert lsmm_gui.weight("1/(z - 0.5)", 0.1).gain(np.array([0, 10 * np.pi])) == pytest.approx([2, 2 / 3])
    drawn = Weighting(curve=((100, 0.01), (1, 1)))
    assert drawn.gain(np.array([0, 1, 10, 1e9])) == pytest.approx([1, 1, 0.1, 0.01])


@pytest.mark.parametrize("expression", ["1/(s + 1)^3", "s/(s^2 + 0.5s + 81)"])
def test_the_weighted_peak_is_lowered_and_rightly_reported(expression):
    weight, full = np.abs(FORMULAS[expression]), solved(CHAIN, OMEGA)[:, 0, 0]
    plain, weighted = (
        lsmm_gui.reduce(CHAIN, order=4, objective="peak", weight_filter=x) for x in (None, expression)
    )
    before, after = (
        np.max(weight * np.abs(full - solved(x.model, OMEGA)[:, 0, 0])) for x in (plain, weighted)
    )
    assert after < 0.7 * before
    assert weighted.errors.weighted == pytest.approx(after / np.max(weight * np.abs(full)), rel=0.03)


@pytest.mark.parametrize("expression", ["1/s", "(s + 1)^2/(s + 3)", "1/(s^2 + 4)"])
def test_a_weight_without_bound_needs_a_band_that_avoids_it(expression):
    with pytest.raises(LsmmError, match="band") as refusal:
        lsmm_gui.reduce(CHAIN, order=4, weight_filter=expression)
    assert refusal.value.field == "weight_filter"
    assert lsmm_gui.reduce(CHAIN, order=6, weight_filter=expression, band=(3, 9)).errors.weighted < 0.5


def test_a_model_file_and_a_measurement_serve_as_weights(tmp_path):
    lsmm_gui.export(filter := lsmm_gui.reduce(small_system(), order=2), tmp_path / "weight.mat")
    values = solved(filter.model, OMEGA)
    for source in (tmp_path / "weight.mat", Measured(OMEGA, values)):
        assert lsmm_gui.weight(source).gain(OMEGA) == pytest.approx(np.abs(values[:, 0, 0]))


@pytest.mark.parametrize(
    ("source", "hint"),
    [("missing.mat", "cannot be opened"), ("1/(s +", "weight"), (small_system(2), "one of each")],
)
def test_a_bad_weight_is_explained(source, hint):
    with pytest.raises(LsmmError, match=hint):
        lsmm_gui.weight(source)
