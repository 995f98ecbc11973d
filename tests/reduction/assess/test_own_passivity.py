"""Passivity is judged on the scale of each port, at each frequency."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from lsmm_gui import LsmmError, StateSpace
from lsmm_gui.systems.labels import Network
from lsmm_gui.systems.networks.passivity import sampled_passivity
from tests.numerics import reduce, response

RESONANCE = [[-1e7, -1e8], [1e8, 0]]


def impedance(A, B, C, D=0.0):
    system = StateSpace(A, B, C, D)
    return replace(system, network=Network("Z", (50.0,) * system.inputs))


@pytest.mark.parametrize("band", [None, (1e6, 1e10)])
@pytest.mark.parametrize("leak", [1e-3, 1e-6])
def test_a_negative_resistance_beside_a_capacitor(leak, band):
    system = impedance(scipy.linalg.block_diag(-leak, RESONANCE), [1e9, 1e8, 0], [1, 1, 0], -0.5)
    assert reduce(system, order=3, band=band).passive is False
    result = reduce(system, order=3, band=band, passive=True)
    assert result.passive and response(result.model, np.geomspace(1e-8, 1e13, 400)).real.min() >= -1e-9
    assert any("The system is not passive" in warning for warning in result.warnings)


@pytest.mark.parametrize("leak", [0, 1])
@pytest.mark.parametrize("farads", [1e-6, -1e-6, -1e-2])
def test_a_negative_capacitor_beside_a_tiny_one(farads, leak):
    system = impedance(-leak * np.eye(2), np.diag([1e15, 1 / farads]), np.eye(2))
    assert reduce(system, order=2).passive is (farads > 0)
    if farads < 0 and not leak:
        with pytest.raises(LsmmError, match="passive"):
            reduce(system, order=2, passive=True)


@pytest.mark.parametrize("damping", [0, 0.1])
@pytest.mark.parametrize(("D", "passive"), [(-4e-17, True), (-1e-8, False)])
def test_rounding_is_not_a_negative_resistance(D, passive, damping):
    system = impedance([[-damping, -1], [1, 0]], [1, 0], [1, 0], D)
    assert reduce(system, order=2).passive is passive
    if passive:
        result = reduce(system, order=2, passive=True)
        assert result.passive and not any("not passive" in warning for warning in result.warnings)


def test_data_is_judged_likewise():
    omega = np.linspace(0, 10, 50)
    inductor = (1j * omega - 4e-17)[:, None, None]
    assert sampled_passivity(omega, inductor, True).passive
    assert not sampled_passivity(omega, inductor * np.diag([1e9, 0]) - np.diag([0, 1e-3]), True).passive
