"""C T′ + K T = F, from its files to a reduced model."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import lsmm_gui
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import inspect_file
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Study, load_study, save_study
from lsmm_gui.systems.structures.ports import equip
from tests.files.exports import (
    CAPACITY,
    CONDUCTIVITY,
    ansys_mapping,
    harwell_boeing,
    market,
    node_list,
    triplets,
    write,
)
from tests.files.reading import S, load, notes, refusal, response, value

IMPEDANCE = np.linalg.inv(S * CAPACITY + CONDUCTIVITY)
ANSYS = {"Stiff.txt": harwell_boeing(CONDUCTIVITY), "Damp.txt": harwell_boeing(CAPACITY)}
SETS = {
    "Ansys": ANSYS,
    "letters": {"K.mtx": market(CONDUCTIVITY), "C.mtx": market(np.tril(CAPACITY))},
    "words": {"chip_conductivity.mtx": triplets(CONDUCTIVITY), "chip_capacity.mtx": triplets(CAPACITY)},
    "capacity as mass": {"conductance.mtx": market(CONDUCTIVITY), "mass.mtx": market(CAPACITY)},
    "mass of zeros": ANSYS | {"Mass.txt": market(0 * CAPACITY)},
}


@pytest.mark.parametrize("kind", SETS)
def test_any_file_opens_the_model(tmp_path, kind):
    for path in write(tmp_path, SETS[kind]):
        assert value(equip(load(path), ["6"], ["2"])) == IMPEDANCE[1, 5]
        assert inspect_file(path).ask == (kind not in ("words", "capacity as mass"))


@pytest.mark.parametrize(
    ("variables", "matrices"),
    [
        ({"K": CONDUCTIVITY, "C": CAPACITY}, None),
        ({"conductivity": CONDUCTIVITY, "capacity": CAPACITY}, None),
        ({"K": CONDUCTIVITY, "M": CAPACITY}, "A=-K,E=M"),
        ({"G": CONDUCTIVITY, "Cth": CAPACITY}, "K=G,C=Cth"),
    ],
)
def test_variables(tmp_path, variables, matrices):
    np.savez(tmp_path / "a.npz", **variables)
    assert value(equip(load(tmp_path / "a.npz", matrices=matrices), ["6"], ["2"])) == IMPEDANCE[1, 5]


def test_the_files_own_ports(tmp_path):
    np.savez(tmp_path / "a.npz", K=CONDUCTIVITY, M=CAPACITY, B=np.eye(6, 2), C=np.eye(6)[3:])
    for matrices in "A=-K,E=M", "A=-K,E=M,B=B,C=C":
        assert response(load(tmp_path / "a.npz", matrices=matrices)) == pytest.approx(IMPEDANCE[3:, :2])


def test_the_load_vector_is_the_input_until_another_is_given(tmp_path):
    path = write(tmp_path, ANSYS | {"Stiff.txt": harwell_boeing(CONDUCTIVITY, load=[0, 0, 1.0, 0, 0, 2])})[1]
    for model in load(path), load(path, matrices="A=-Stiff,E=Damp"):
        assert value(equip(model, [], ["1"])) == IMPEDANCE[0, 2] + 2 * IMPEDANCE[0, 5]
        assert value(equip(model, ["4"], ["1"])) == IMPEDANCE[0, 3]


@pytest.mark.parametrize(
    "nodes",
    [
        {"Stiff.mapping": "".join(f"{at:8}{70 - at:8}  TEMP\n" for at in range(1, 7))},
        {"mappingBack.txt": node_list(*range(69, 63, -1))},
    ],
)
def test_heat_and_sensors_by_node_also_in_a_study(tmp_path, nodes):
    save_study(Study(load(write(tmp_path, ANSYS | nodes)[0]), Settings()), tmp_path / "a.lsmm")
    model = equip(load_study(tmp_path / "a.lsmm").system, ["64:T"], ["68:temp"])
    assert value(model) == IMPEDANCE[1, 5]
    assert model.labels.channel((0, 0)) == "heat at 64:T → temperature at 68:T"


def test_modes_and_reduction(tmp_path):
    model, ports = load(write(tmp_path, ANSYS)[0]), {"forces": ("6",), "sensors": ("6",)}
    for given in {}, ports:
        assert lsmm_gui.modes(model, **given).poles == pytest.approx(-eigvalsh(CONDUCTIVITY, CAPACITY))
    result = lsmm_gui.reduce(model, order=4, **ports)
    assert result.confirmed and response(result.model).item() == pytest.approx(IMPEDANCE[5, 5], rel=1e-2)
    for mistake, cause in ({}, "no heat inputs or sensors"), (ports | {"damping_ratio": 0.02}, "no motion"):
        with pytest.raises(LsmmError, match=cause):
            lsmm_gui.reduce(model, order=4, **mistake)


def test_what_is_no_thermal_model(tmp_path):
    path = write(tmp_path, ANSYS)[0]
    assert "its mass matrix is missing" in notes(load(path))
    write(tmp_path, {"Stiff.mapping": ansys_mapping()})
    assert "whose mass matrix is missing" in refusal(path)
    np.savez(tmp_path / "a.npz", conductivity=CONDUCTIVITY, capacity=CAPACITY[:4, :4])
    assert "capacity is 4×4 but the conductivity is 6×6" in refusal(tmp_path / "a.npz")
