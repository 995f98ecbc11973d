import json
import shutil
import subprocess

import numpy as np
import pytest
from scipy.linalg import eigh

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import stored_size
from lsmm_gui.systems.model import dense
from tests.files.exports import (
    NODES,
    K,
    M,
    abaqus_by_node,
    ansys_mapping,
    dmig,
    harwell_boeing,
    market,
    triplets,
    write,
)
from tests.files.reading import load, notes, refusal

DOF = "".join(f"{node}.{direction}\n" for node, direction in NODES)
MAPPED = {
    "Abaqus by node": {"Job-1_STIF2.mtx": abaqus_by_node(K), "Job-1_MASS2.mtx": abaqus_by_node(M)},
    "CalculiX": {"a.b.sti": triplets(np.triu(K)), "a.b.mas": triplets(np.triu(M)), "a.b.dof": DOF},
    "Ansys": {"Kmat.txt": harwell_boeing(K), "Mmat.txt": harwell_boeing(M), "Kmat.mapping": ansys_mapping()},
    "Ansys, Matrix Market": {"stiff.mmf": market(K), "mass.mmf": market(M), "mapping.txt": ansys_mapping()},
    **{form: {"a.pch": dmig("KAAX", K, form) + dmig("MAAX", M, form)} for form in ("large", "small", "free")},
    "DMIG apart": {"k.pch": dmig("K2GG", K), "m.pch": dmig("M2GG", M)},
}
UNMAPPED = {
    "Abaqus": {"jobSTIF1.mtx": triplets(K), "jobMASS1.mtx": triplets(M)},
    "Harwell-Boeing": {
        "bcsstk9.rsa": harwell_boeing(K, 5, False),
        "bcsstm9.rsa": harwell_boeing(M, 5, False),
    },
    "one triangle": {"K.mtx": market(np.tril(K)), "M.mtx": market(M)},
    "plain lists": {"beam_K.csv": triplets(K).replace(" ", ", "), "beam_M.csv": triplets(np.triu(M))},
}


def frequencies(model, shift):
    inverses = eigh(dense(model.M), dense(model.K + shift * model.M), eigvals_only=True)[::-1]
    return np.sqrt(abs(1 / inverses[:12] - shift))


@pytest.mark.parametrize("kind", MAPPED | UNMAPPED)
@pytest.mark.parametrize("how", [{}, {"encoding": "utf-16", "newline": "\r\n"}], ids=["plain", "Windows"])
def test_any_file_of_an_export_opens_the_whole(tmp_path, kind, how):
    paths = write(tmp_path, (MAPPED | UNMAPPED)[kind], **how)
    for path in paths:
        model = load(path)
        assert np.array_equal(dense(model.K), K)
        assert np.array_equal(dense(model.M), M)
        assert (model.shape, model.damping) == ((0, 0), None)
        assert model.dofs.tolist() == list(map(list, NODES)) if kind in MAPPED else model.dofs is None
        assert model.labels.hertz or kind not in MAPPED
        assert stored_size(path) == sum(file.stat().st_size for file in paths)


@pytest.mark.parametrize("kind", MAPPED | UNMAPPED)
@pytest.mark.parametrize("kept", [0.3, 0.5, 0.7])
def test_a_truncated_file_is_refused_or_noted(tmp_path, kind, kept):
    files = (MAPPED | UNMAPPED)[kind]
    for name, text in files.items():
        paths = write(tmp_path, files | {name: text[: int(kept * len(text))]})
        try:
            message = notes(load(paths[0]))
        except LsmmError:
            continue
        assert "truncated" in message or "does not fit" in message, name


def test_a_cut_in_the_last_number(tmp_path):
    paths = write(tmp_path, {"K.mtx": triplets(K)[:-5], "M.mtx": triplets(M)})
    assert "K.mtx: The matrix file is damaged or truncated (it ends in the middle" in refusal(paths[1])


def test_matrices_of_different_models(tmp_path):
    assert "different sizes" in refusal(
        write(tmp_path, {"K.mtx": triplets(K[:4, :4]), "M.mtx": triplets(M)})[0]
    )
    paths = write(tmp_path, {"K.mtx": harwell_boeing(K), "M.mtx": harwell_boeing(M[:4, :4])})
    assert "M is 4×4 but K is 6×6" in refusal(paths[0])


def test_rows_without_mass_and_fixed_rows(tmp_path):
    nodes, stiffness = [(-1, 1), *NODES[1:]], K.copy()
    stiffness[2, 2] = 1e36
    files = {
        "a_STIF1.mtx": abaqus_by_node(stiffness, nodes),
        "a_MASS1.mtx": abaqus_by_node(np.diag([0, 1, 1, 0, 1, 1])),
    }
    model, free = load(write(tmp_path, files)[0]), [0, 1, 3, 4, 5]
    assert model.dofs.tolist() == [list(nodes[at]) for at in free]
    assert np.array_equal(dense(model.K), K[np.ix_(free, free)])
    assert model.M.diagonal().tolist() == [0, 1, 0, 1, 1]


def test_damping_is_used_and_what_is_left_out_is_named(tmp_path):
    others = {f"Job-1_{word}2.mtx": abaqus_by_node(M / 8) for word in ("DMPV", "DMPS")}
    model = load(write(tmp_path, MAPPED["Abaqus by node"] | others)[0])
    assert np.array_equal(dense(model.damping), M / 8)
    assert "Not used, though stored with the model: Job-1_DMPS2.mtx." in model.notes
    cards = "".join(map(dmig, ("KAAX", "MAAX", "BAAX", "K4AAX"), (K, M, M / 8, K)))
    model = load(write(tmp_path, {"b.bdf": "BEGIN BULK\nGRID    4\n" + cards + "ENDDATA\n"})[0])
    assert (model.inputs, dense(model.damping).tolist()) == (0, (M / 8).tolist())
    assert "K4AAX" in notes(model)


def test_a_map_of_nodes_alone(tmp_path):
    nodes = "%%MatrixMarket matrix array integer general\n2 1\n9\n5\n"
    files = {"aStiffness.txt": market(K), "aMass.txt": market(M), "aDofMappingVector.txt": nodes}
    assert load(write(tmp_path, files)[0]).dofs.tolist() == [
        [node, at] for node in (9, 5) for at in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("99999999999 1 1.0e+00", "limit"),
        ("0 1 1.0e+00", "from 1"),
        ("1 1 2.0e+00", "twice"),
        ("1 x 3", "line 25"),
    ],
)
def test_bad_entries(tmp_path, line, cause):
    assert cause in refusal(write(tmp_path, {"K.mtx": triplets(K) + line + "\n", "M.mtx": triplets(M)})[0])


def test_a_header_that_claims_too_much(tmp_path):
    text = harwell_boeing(K).replace(f"RSA{6:25}", f"RSA{10**12:25}")
    assert "limit" in refusal(write(tmp_path, {"K.hb": text, "M.hb": text})[0])


def test_calculix_from_mesh_to_frequencies(tmp_path):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    corners = [(0, 0), (0.02, 0), (0.02, 0.01), (0, 0.01)]
    nodes = [f"{4 * i + k},{0.05 * i:.2f},{y},{z}" for i in range(5) for k, (y, z) in enumerate(corners, 1)]
    bricks = [",".join(map(str, [i + 1, *range(4 * i + 1, 4 * i + 9)])) for i in range(4)]
    mesh = [
        "*NODE",
        *nodes,
        "*ELEMENT,TYPE=C3D8,ELSET=ALL",
        *bricks,
        "*BOUNDARY",
        *(f"{k},1,3" for k in (1, 2, 3, 4)),
    ]
    mesh += [
        "*MATERIAL,NAME=S",
        "*ELASTIC",
        "2e11,0.3",
        "*DENSITY",
        "7800",
        "*SOLID SECTION,ELSET=ALL,MATERIAL=S",
    ]
    for job, solver in ("modes", ""), ("matrices", ",SOLVER=MATRIXSTORAGE"):
        (tmp_path / f"{job}.inp").write_text(
            "\n".join([*mesh, "*STEP", f"*FREQUENCY{solver}", "4", "*END STEP\n"])
        )
        subprocess.run(["ccx", job], cwd=tmp_path, capture_output=True, check=False, timeout=60)
    rows = [line.split() for line in (tmp_path / "modes.dat").read_text().splitlines()]
    expected = [float(row[2]) for row in rows if len(row) == 5 and row[0].isdigit()][:4]
    model = load(tmp_path / "matrices.sti")
    assert frequencies(model, 0)[:4] == pytest.approx(expected, rel=1e-5)
    assert model.dofs[[0, -1]].tolist() == [[5, 1], [20, 3]]
    assert "MATRIXSTORAGE" in refusal(tmp_path / "modes.inp")


def test_public_exports(models):
    for case in json.loads((models / "structures" / "expected.json").read_text()):
        model, expected = load(models / case["file"]), case["frequencies"]
        found = frequencies(model, expected[0] ** 2)[case["rigid"] :][:3]
        assert (model.size, found) == (case["dofs"], pytest.approx(expected, rel=2e-5)), case["file"]
