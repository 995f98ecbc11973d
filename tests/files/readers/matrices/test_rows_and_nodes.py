"""Which row a force or a sensor means, and which triangle a file holds."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import sparse

import lsmm_gui
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import inspect_file
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Study, load_study, save_study
from lsmm_gui.systems.model import dense
from lsmm_gui.systems.structures.ports import equip
from tests.files.exports import K, M, harwell_boeing, market, node_list, op4_text, write
from tests.files.readers.matrices.test_finite_elements import MAPPED
from tests.files.reading import load, notes, refusal


def compliance(model, force, sensor=None):
    model = equip(model, [force], [sensor or force])
    return (model.positions @ np.linalg.solve(dense(model.K), dense(model.forces))).item()


def springs(folder, lists):
    """Three nodes of three rows, whose springs are 1, 2 and 3 in the order of the rows."""
    return write(
        folder, {"K.mtx": market(np.diag(np.repeat([1.0, 2, 3], 3))), "M.mtx": market(np.eye(9)), **lists}
    )[0]


@pytest.mark.parametrize(
    ("lists", "options"),
    [
        ({"mappingBack.txt": node_list(2, 3, 1)}, {}),
        ({"MapForward.txt": node_list(3, 1, 2)}, {}),
        ({"mappingBack.txt": node_list(2, 3, 1), "mappingForward.txt": node_list(3, 1, 2)}, {}),
        ({"mapping.txt": node_list(3, 0, 1, 0, 2)}, {}),
        ({"mapping.txt": node_list(20, 30, 1)}, {}),
        ({"mapping.txt": node_list(3, 2, 1)}, {}),
        ({"mapping.txt": node_list(3, 1, 2)}, {"node_list": "forward"}),
        ({"mapping.txt": node_list(2, 3, 1)}, {"node_list": "backward"}),
    ],
)
def test_either_of_ansyss_maps(tmp_path, lists, options):
    assert compliance(load(springs(tmp_path, lists), **options), "1:y") == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("nodes", "words"),
    [((3, 1, 2), "--node-list"), (range(1, 10), "--rows-per-node 1"), ((1, 2, 3, 4), "constrained nodes")],
)
def test_a_list_that_does_not_tell_is_asked_about(tmp_path, nodes, words):
    path = springs(tmp_path, {"mapping.txt": node_list(*nodes)})
    assert inspect_file(path).ask == words.startswith("--")
    assert compliance(load(path), "4") == pytest.approx(1 / 2)
    with pytest.raises(LsmmError, match=words):
        compliance(load(path), "1:x")


def test_constrained_rows_are_left_out_and_the_others_keep_their_numbers(tmp_path):
    free, whole = [1, 2, 4, 5, 6, 7], np.zeros((2, 9, 9))
    whole[np.ix_([0, 1], free, free)] = K, M
    for name, matrix in zip("km", whole, strict=True):
        sparse.save_npz(tmp_path / f"{name}.npz", sparse.csc_array(np.triu(matrix)))
    model = load(tmp_path / "k.npz")
    assert "(3) were left out as constrained" in notes(model)
    save_study(Study(model, Settings()), tmp_path / "a.lsmm")
    for found in model, load_study(tmp_path / "a.lsmm").system:
        assert compliance(found, "8", "2") == pytest.approx(np.linalg.inv(K)[0, 5])
        assert equip(found, ["8"], ["2"]).labels.channel((0, 0)) == "force at row 8 → displacement at row 2"
    with pytest.raises(LsmmError, match="Row 4 is constrained"):
        compliance(model, "4")


def test_the_ports_and_the_nodes_of_the_file_follow_the_rows_that_remain(tmp_path):
    padded = {name: np.pad(x, (1, 0)) for name, x in {"K": K, "M": M}.items()}
    nodes = np.column_stack([np.arange(1, 8), np.zeros(7)])
    np.savez(tmp_path / "a.npz", **padded, B=np.eye(7)[:, 2:3], C=np.eye(7)[6:], dof_ref=nodes)
    model = load(tmp_path / "a.npz")
    expected = pytest.approx(np.linalg.inv(K)[5, 1])
    assert (model.positions @ np.linalg.solve(model.K, model.forces)).item() == expected
    assert compliance(model, "3:x", "7:x") == expected


def test_multipliers_that_the_solver_cannot_take_are_named():
    stiffness = np.block([[1e6 * K, np.ones((6, 2))], [np.ones((2, 6)), np.zeros((2, 2))]])
    structure = lsmm_gui.Structure(np.pad(M, (0, 2)), stiffness + np.eye(8, k=1) * (np.arange(8) == 1))
    with pytest.raises(LsmmError, match=r"M and K are singular together.*first at row 7"):
        lsmm_gui.modes(structure)


TRIANGLES = {
    "Matrix Market": {"K.mtx": market(np.tril(K), "symmetric"), "M.mtx": market(M)},
    "Harwell-Boeing": {"K.hb": harwell_boeing(K), "M.hb": harwell_boeing(M)},
    "OP4": {"a.op4": op4_text("K", np.tril(K)) + op4_text("M", M)},
    **{kind: MAPPED[kind] for kind in ("Abaqus by node", "CalculiX", "large")},
}


@pytest.mark.parametrize("kind", TRIANGLES)
def test_the_choice_of_triangle_reaches_every_reader(tmp_path, kind):
    path = write(tmp_path, TRIANGLES[kind])[0]
    assert np.array_equal(dense(load(path, triangle="mirror").K), K)
    assert dense(load(path, triangle="keep").K).tolist() in (np.tril(K).tolist(), np.triu(K).tolist())


def test_a_first_order_model_is_mirrored_on_request(tmp_path):
    np.savez(tmp_path / "a.npz", A=-np.tril(K), E=np.triu(M), B=np.ones((6, 1)), C=np.ones((1, 6)))
    model = load(tmp_path / "a.npz", triangle="mirror")
    assert np.array_equal(model.A, -K) and np.array_equal(model.E, M)
    assert np.array_equal(load(tmp_path / "a.npz").A, -np.tril(K))


def test_a_symmetric_file_that_lists_both_triangles(tmp_path):
    model = load(write(tmp_path, {"K.mtx": market(K, "symmetric"), "M.mtx": market(M)})[0])
    assert np.array_equal(dense(model.K), K)
    paths = write(tmp_path, {"K.mtx": market(K + np.triu(K, 1), "symmetric")})
    assert "two triangles differ" in refusal(paths[0])


def test_a_repeated_node_is_the_mean_of_its_rows(tmp_path):
    files = MAPPED["CalculiX"] | {"a.b.dof": "4.1\n4.3\n4.1\n7.1\n7.3\n7.3\n"}
    model = load(write(tmp_path, files)[0])
    assert compliance(model, "4:x") == pytest.approx(np.linalg.inv(K)[np.ix_([0, 2], [0, 2])].mean())
    with pytest.raises(LsmmError, match="A constraint has taken rows from 7:x"):
        compliance(model, "7:x")


LINE = "".join(f"{at + 1},{0.05 * at:.2f},0,0\n" for at in range(5))
PLATE = "1,0,0,0\n2,.1,0,0\n3,.1,.05,0\n4,0,.05,0\n5,.05,0,0\n6,.1,.025,0\n7,.05,.05,0\n8,0,.025,0\n"
BEAM = "*BEAM SECTION,ELSET=A,MATERIAL=S,SECTION=RECT\n0.01,0.02\n0,1,0\n*BOUNDARY\n1,1,6\n"
SHELL = "*SHELL SECTION,ELSET=A,MATERIAL=S\n0.005\n*BOUNDARY\n1,1,6\n4,1,6\n8,1,6\n"


@pytest.mark.parametrize(
    ("element", "mesh", "node", "accuracy"),
    [
        ("B31", (LINE, "1,1,2\n2,2,3\n3,3,4\n4,4,5\n", BEAM), 5, 1e-6),
        ("B32", (LINE, "1,1,2,3\n2,3,4,5\n", BEAM), 5, 1e-6),
        ("S4", (PLATE, "1,1,5,7,4\n2,5,2,3,7\n", SHELL.replace("8,1,6\n", "")), 3, 1e-6),
        ("S8", (PLATE, "1,1,2,3,4,5,6,7,8\n", SHELL), 6, 1e-6),
        # At this corner CalculiX spreads a load otherwise than it averages the motion.
        ("S8", (PLATE, "1,1,2,3,4,5,6,7,8\n", SHELL), 2, 1e-3),
    ],
)
@pytest.mark.parametrize("direction", [1, 3])
def test_beams_and_shells_against_calculixs_static_solution(
    tmp_path, element, mesh, node, accuracy, direction
):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    material = "*MATERIAL,NAME=S\n*ELASTIC\n2e11,0.3\n*DENSITY\n7800\n"
    nodes, elements, section = mesh
    model = (
        f"*NODE\n{nodes}*ELEMENT,TYPE={element},ELSET=A\n{elements}{material}{section}*NSET,NSET=P\n{node}\n"
    )
    steps = {
        "static": f"*STATIC\n*CLOAD\n{node},{direction},1\n*NODE PRINT,NSET=P\nU",
        "matrices": "*FREQUENCY,SOLVER=MATRIXSTORAGE\n4",
    }
    for job, step in steps.items():
        (tmp_path / f"{job}.inp").write_text(f"{model}*STEP\n{step}\n*END STEP\n")
        subprocess.run(["ccx", job], cwd=tmp_path, capture_output=True, check=False, timeout=60)
    expected = float((tmp_path / "static.dat").read_text().split()[direction - 4])
    found = compliance(load(tmp_path / "matrices.sti"), f"{node}:{direction}")
    assert found == pytest.approx(expected, rel=accuracy, abs=0)
