from dataclasses import replace

import numpy as np
import pytest
from scipy.cluster.hierarchy import DisjointSet

import lsmm_gui
from lsmm_gui import Labels, LsmmError, Network, StateSpace
from lsmm_gui.systems.model import Delays
from tests import spice
from tests.exchange import AWKWARD_NAME, small_system, solved


def fast(system, rate=1e10):
    return replace(system, A=rate * system.A, B=rate * system.B)


PORT_LINES = Delays((1e-9, 0), (1e-9, 0))
SYSTEMS = {
    "scattering": fast(small_system(3, 3, network=Network("S", (50, 75, 0.1)))),
    "admittance": fast(small_system(2, 2, network=Network("Y"))),
    "impedance": fast(small_system(2, 2, network=Network("Z"))),
    "lines at the ports": fast(small_system(2, 2, network=Network(), delays=PORT_LINES)),
    "cable": fast(small_system(2, 2, network=Network(), delays=Delays(transport=((0, 2e-9), (2e-9, 0))))),
    "block": small_system(2, 3, delays=Delays((0.1, 0, 0.2), (0, 0.5), ((0, 0, 0), (0.25, 0, 0)))),
    "discrete": small_system(sample_time=0.1, delays=Delays(input=(0.3,))),
    "stiff": StateSpace(np.diag([-1e-3, -1, -1e9]), [1e-12, 1e-9, 1], [1, 1, 1]),
    "integrators": StateSpace([[0, 1, 0], [0, 0, 1], [0, 0, -3.0]], [0, 0, 1], [1, 0, 0]),
    "unstable": StateSpace([[0.5, 4, 0], [-4, 0.5, 0], [0, 0, 2.0]], [1, 0, 1], [1, 1, 1]),
}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_ac_sweep_equals_the_model(kind, tmp_path):
    result = lsmm_gui.reduce(SYSTEMS[kind], order=4)
    lsmm_gui.export(result, tmp_path / "rom.cir")
    omega, values = spice.sweep(tmp_path, model := result.model, result.band)
    expected = model.delays.apply(omega, solved(model, omega))
    assert np.all(np.abs(values - expected) <= 1e-6 * np.abs(expected).max(axis=(1, 2), keepdims=True))


def test_a_step_through_a_delayed_block_follows_the_formula(tmp_path):
    system = StateSpace([[-1e6]], [[2e6]], [[1.0]], delays=Delays(input=(1e-6,)))
    lsmm_gui.export(lsmm_gui.reduce(system, order=1), tmp_path / "rom.cir")
    bench = ["V1 a 0 PWL(0 0 1p 1)", "X1 a b rom", "R1 b 0 1"]
    time, voltage = spice.simulate(tmp_path, bench, "tran 5n 5u", ["b"])
    assert voltage[:, 0] == pytest.approx(2 - 2 * np.exp(-1e6 * np.maximum(time - 1e-6, 0)), abs=5e-3)


def test_names_stay_inert(tmp_path):
    hostile = "x\n.control\nshell touch ran\n.endc\n*# shell touch ran \\\\"
    system = small_system(name=AWKWARD_NAME + hostile, labels=Labels((hostile,), ("{1+1}",)))
    result = lsmm_gui.reduce(system, order=2)
    lsmm_gui.export(result, tmp_path / "rom.cir")
    omega, values = spice.sweep(tmp_path, result.model, (0.1, 10))
    assert values == pytest.approx(solved(result.model, omega)) and not (tmp_path / "ran").exists()
    lsmm_gui.export(result, path := tmp_path / "2 b;ad.cir")
    commands = [line for line in path.read_text("ascii").splitlines() if line.startswith(".")]
    assert commands == [".subckt rom_2_b_ad in1 out1", ".ends rom_2_b_ad"]


def test_a_complex_reference_is_refused(tmp_path):
    result = lsmm_gui.reduce(small_system(network=Network("S", (50 + 1j,))), order=2)
    with pytest.raises(LsmmError, match="Y or Z"):
        lsmm_gui.export(result, tmp_path / "rom.cir")


@pytest.mark.parametrize("kind", ["admittance", "impedance"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e8])
def test_ports_may_be_driven_by_ideal_sources_of_either_kind(kind, scale, tmp_path):
    system = replace(SYSTEMS[kind], C=scale * SYSTEMS[kind].C, D=scale * SYSTEMS[kind].D)
    result = lsmm_gui.reduce(system, order=2)
    lsmm_gui.export(result, tmp_path / "rom.cir")
    bench = ["V1 a 0 DC 1 AC 1", "I1 0 b DC 0 AC 0", "X1 a b rom"]
    hertz, voltage = spice.simulate(tmp_path, bench, "ac dec 2 1e8 1e10", ["b"])
    Z = solved(result.model, 2 * np.pi * hertz)
    Z = Z if kind == "impedance" else np.linalg.inv(Z)
    assert voltage[:, 0] == pytest.approx(Z[:, 1, 0] / Z[:, 0, 0], rel=1e-6)


@pytest.mark.parametrize("parameters", "SYZ")
def test_a_netlist_passes_the_classic_checks(parameters, tmp_path):
    system = small_system(24, 24, 2, network=Network(parameters), name="a long name " * 40)
    lsmm_gui.export(lsmm_gui.reduce(system, order=2), path := tmp_path / f"{'x' * 70}.cir")
    assert max(map(len, path.read_text().splitlines())) <= 132
    cards = [line.split() for line in path.read_text().replace("\n+", "").splitlines() if line[0] != "*"]
    ports, nodes = cards[0][2:], {node for card in cards[1:-1] for node in card[1:3]}
    # With a voltage source at every port, the sources must still form a forest.
    sources = [card[1:3] for card in cards if card[0][0] in "VE"] + [[port, "0"] for port in ports]
    assert len(ports) == 24 and islands(nodes, sources) == len(nodes) - len(sources)
    assert islands(nodes, [card[1:3] for card in cards if card[0][0] in "RVE"]) == 1


def islands(nodes, branches):
    sets = DisjointSet(nodes)
    for ends in branches:
        sets.merge(*ends)
    return sets.n_subsets


def test_a_discrete_model_limits_the_time_step_itself(tmp_path):
    system = StateSpace([[0.99]], [[0.01]], [[1.0]], sample_time=1e-3)
    lsmm_gui.export(lsmm_gui.reduce(system, order=1), tmp_path / "rom.cir")
    time, voltage = spice.simulate(tmp_path, ["V1 a 0 SIN(0 1 1)", "X1 a b rom"], "tran 20m 1", ["b"])
    exact = sum(
        0.01 * 0.99**k * np.sin(2 * np.pi * np.maximum(time - 1e-3 * (k + 1), 0)) for k in range(1000)
    )
    assert np.diff(time).max() < 1e-3 and voltage[:, 0] == pytest.approx(exact, abs=1e-4)
