import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import lsmm_gui
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.nodes.sources import read_nodes
from lsmm_gui.systems.structures.bracket import bracket
from lsmm_gui.systems.structures.nodes import Nodes
from lsmm_gui.systems.structures.placing import with_nodes

POINTS = [[0, 0, 0], [1.5, 0, -2e-3], [0, 2, 1]]
FILES = {
    "flat.inp": "*Heading\n** *Node\n*NODE, NSET=all\n7, 0, 0, 0\n** note\n8, 1.5, , -2.D-3\n9,0.,2.,1.\n"
    "*NODE PRINT\n1,2\n*ELEMENT\n1,7,8,9\n",
    "instance.inp": "*Part\n*Node\n7,-1,0,0\n8,-1,-1.5,-2e-3\n9,1,0,1\n*End Part\n*Instance, name=a\n1,0,0\n"
    "0,0,0, 0,0,1, 90\n*End Instance\n",
    "small.bdf": "BEGIN BULK\nGRID           7              0.      0.      0.\n$ note\n"
    "GRID           8             1.5      0.   -2.-3\nGRID,9,,0.,2.,1.\nCBAR,1,1,7,8\n",
    "large.bdf": "GRID,7\nGRID*                  8                             1.5              0.\n"
    "*                 -2.D-3\nGRID,9,5,2.,90.,0.\nCORD2C,5,,0.,0.,1.,0.,0.,2.\n,1.,0.,1.\n",
    "plain.txt": "7 0 0 0\n8 1.5 0 -0.002\n9 0 2 1\n",
    "german.csv": "Knotennummer;X-Position (m);Y-Position (m);Z-Position (m)\n"
    "7;0;0;0\n8;1,5;0;-2,e-003\n9;0;2;1\n",
    "shuffled.csv": ",z,x,y,node,T\n0,0,0,0,7,20\n1,-0.002,1.5,0,8,20\n2,1,0,2,9,20\n",
    "nlist.lis": "LIST ALL SELECTED NODES.\n NODE X Y Z THXY THYZ THZX\n"
    "7 0 0 0 0 0 0\n8 1.5 0 -0.002 0 0 0\n\n"
    " NODE X Y Z THXY THYZ THZX\n9 0 2 1 0 0 0\n",
}


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def table_of(nodes):
    return "".join(
        f"{k},{x:.7g},{y:.7g},{z:.7g}\n"
        for k, (x, y, z) in zip(nodes.numbers, nodes.coordinates, strict=True)
    )


@pytest.fixture(scope="module")
def solid():
    return bracket(4)


@pytest.fixture
def matrices(solid, tmp_path):
    savemat(tmp_path / "arm.mat", {"M": solid.M, "K": solid.K})
    return tmp_path / "arm.mat"


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_nodes(name, tmp_path):
    nodes = read_nodes(written(tmp_path, name, FILES[name]))
    assert nodes.numbers.tolist() == [7, 8, 9]
    np.testing.assert_allclose(nodes.coordinates, POINTS, atol=1e-14)


def test_sets_local_directions_and_included_files_are_read(tmp_path):
    written(tmp_path, "all.msh", "*NODE, NSET=Nall\n1,0,0,0\n2,1,0,0\n3,2,0,0\n")
    text = "*INCLUDE, INPUT=all.msh\n*NSET,NSET=Odd,GENERATE\n1,3,2\n"
    text += "*NSET,NSET=both\nODD, 2,\n*TRANSFORM,NSET=odd\n"
    nodes = read_nodes(written(tmp_path, "job.inp", text))
    assert {k: x.tolist() for k, x in nodes.sets.items()} == {
        "Nall": [1, 2, 3],
        "Odd": [1, 3],
        "both": [1, 2, 3],
    }
    assert nodes.turned.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("*NODE\n1,0,0,0\n1,1,0,0\n", "given twice"),
        ("*NODE\n1,0,0,0\n*INSTANCE\n*INSTANCE\n", "several instances"),
        ("*NODE, SYSTEM=C\n1,1,90,0\n", "local coordinate system"),
        ("*INCLUDE, INPUT=nodes.txt\n", "without end"),
        ("GRID,1,4,0.,0.,0.\n", "coordinate system 4"),
        ("1 0 0 0\n2 nan 0 0\n3 1 1 1\n", "Line 2 lacks"),
        ("1.5 0 0 0\n2 0 0 1\n", "not the number of a node"),
        ("Dear reader\n", "holds no nodes"),
    ],
)
def test_a_file_that_does_not_tell_the_nodes_is_refused(text, words, tmp_path):
    with pytest.raises(LsmmError, match=words):
        read_nodes(written(tmp_path, "nodes.txt", text))


@given(
    name=st.sampled_from(sorted(FILES)),
    at=st.integers(0, 200),
    cut=st.integers(0, 9),
    put=st.text("*,\n 1e-.x", max_size=3),
)
def test_a_damaged_file_is_read_or_refused(name, at, cut, put, tmp_path_factory):
    text, at = FILES[name], at % len(FILES[name])
    try:
        nodes = read_nodes(
            written(tmp_path_factory.mktemp("nodes"), name, text[:at] + put + text[at + cut :])
        )
    except LsmmError:
        return
    assert np.isfinite(nodes.coordinates).all()


def test_nodes_beside_the_matrices_name_the_rows(solid, matrices):
    assert lsmm_gui.load(matrices).nodes is None
    file = written(matrices.parent, "arm.inp", "*NODE\n" + table_of(solid.nodes))
    structure = lsmm_gui.load(matrices)
    assert np.array_equal(structure.dofs, solid.dofs)
    np.testing.assert_allclose(structure.nodes.coordinates, solid.nodes.coordinates, atol=1e-7)
    assert str(file) in structure.read_from


def test_nodes_of_another_mesh_are_refused_if_named_and_noted_if_found(solid, matrices):
    shuffled = Nodes(solid.nodes.numbers, np.random.default_rng(0).permutation(solid.nodes.coordinates))
    file = written(matrices.parent, "nodes.csv", table_of(shuffled))
    with pytest.raises(LsmmError, match="do not match the matrices"):
        lsmm_gui.load(matrices, nodes=file)
    structure = lsmm_gui.load(matrices)
    assert structure.nodes is None and structure.dofs is None
    assert any("do not match" in note for note in structure.notes)


@pytest.mark.parametrize("change", [lambda x: x[:, [1, 0, 2]], lambda x: x * [1, 2, 1], lambda x: x[::-1]])
def test_coordinates_that_k_contradicts_are_refused(solid, change):
    with pytest.raises(LsmmError, match="resist a rigid rotation"):
        with_nodes(solid, Nodes(solid.nodes.numbers, change(solid.nodes.coordinates)))


def test_too_few_nodes_are_refused(solid, matrices):
    fewer = Nodes(solid.nodes.numbers[1:], solid.nodes.coordinates[1:])
    with pytest.raises(LsmmError, match="the first being 1"):
        with_nodes(solid, fewer)
    with pytest.raises(LsmmError, match="are missing"):
        with_nodes(solid, Nodes(solid.nodes.numbers[:10], solid.nodes.coordinates[:10]))
    with pytest.raises(LsmmError, match="cannot share"):
        with_nodes(lsmm_gui.load(matrices), fewer)
    with pytest.raises(LsmmError, match="Only a structure"):
        lsmm_gui.load("example:fss", nodes="nodes.csv")


def test_the_public_rotors_take_their_own_nodes_and_not_each_others(models, cases, tmp_path):
    abaqus = shutil.copytree(models / "structures/abaqus_rotor", tmp_path / "a") / "rotorDiscTestSTIF1.mtx"
    ansys = models / "structures/ansys_rotor/rotorAnsysStiffnessMatrixSparse.txt"
    inp, table = cases / "parts/rotor.inp", cases / "parts/rotorAnsysNodalCoordinates.txt"
    assert "BCleft" in lsmm_gui.load(abaqus, nodes=inp).nodes.sets
    assert lsmm_gui.load(ansys, nodes=table).nodes.coordinates[:, 2].max() > 0.2
    assert lsmm_gui.load(cases / "parts/rotor.mat").nodes is not None
    assert lsmm_gui.load(cases / "parts/frame.mat").nodes is None
    assert lsmm_gui.load(cases / "field/calculix/shell.sti").nodes is not None
    for matrix, nodes in (abaqus, table), (ansys, inp):
        with pytest.raises(LsmmError, match="do not match"):
            lsmm_gui.load(matrix, nodes=nodes)
