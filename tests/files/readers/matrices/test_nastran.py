"""DMIG cards in their many spellings, and OUTPUT4 files."""

import re

import numpy as np
import pytest

from lsmm_gui.systems.model import dense
from tests.files.exports import K, M, dmig, op4_binary, op4_text, write
from tests.files.reading import load, notes, refusal

MASS = "DMIG,M,0,6,1,0\n" + "".join(f"DMIG,M,{at},1,,{at},1,1.0\n" for at in (1, 2, 3))
REST = "DMIG,K,2,1,,2,1,5.0\nDMIG,K,3,1,,3,1,6.0\n"


def stiffness(folder, cards, header="0,6,1,0", **options):
    return load(write(folder, {"a.bdf": f"DMIG,K,{header}\n{cards}\n{REST}{MASS}"})[0], **options)


@pytest.mark.parametrize(
    "cards",
    [
        "DMIG,K,1,1,,1,1,4.0,,2,1,-1.0,,3,1,-2.0",
        "DMIG,K,1,1,,1,1,4.0,,\n2,1,-1.0,,\n 3,1,-2.0,",
        "DMIG,K,1,1,,1,1,\n4.0,,2,1,-1.0,,3,1,\n-2.0",
        "DMIG,K,1,1,,1,1,4.0,,+A\n+A,2,1,-1.0,,3,1,-2.0",
        "DMIG,K,1,1,,1,1,4.0,,+1,+1,2,1,-1.0,,3,1,-2.0",
        "DMIG,K,1,1,,1,1,4.0,+\n+,2,1,-1.0\n$ the last\n\n,3,1,-2.0",
        "DMIG,K,1,1,,1,1,4.0,\n        2       1       -1.0            3       1       -2.0",
        "DMIG*,K,1,1,,*A\n*A,1,1,4.0,,\n*,2,1,-1.0\n*,3,1,-.2+1",
        "  dmig, k, 1, 1, , 1, 1, 4.0\ndmig,k,1,1,,2,1,-1.0\ndmig,k,3,1,,1,1,-2.0",
        "DMIG,K,1,1,,1,1,4.0,,2,1,-1.0,,3,1,-2.0\nDMIG,K,2,1,,1,1,-1.0",
    ],
)
def test_free_fields(tmp_path, cards):
    assert dense(stiffness(tmp_path, cards).K).tolist() == [[4, -1, -2], [-1, 5, 0], [-2, 0, 6]]


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("DMIG,K,1,1,,1,1,4.0\n2,1,-1.0", "continues no card"),
        ("DMIG,K,1,1,,1,1,4.0,\n2,1,-1.5", "damaged"),
        ("DMIG,K,1,1,1,1,4.0", "blank field"),
        ("DMIG,K,1,1,,1,1,4.0,,2,1,-1.0\nDMIG,K,2,1,,1,1,-3.0", "two triangles differ"),
        ("DMIG,K,0,1,1,0", "two header cards"),
    ],
)
def test_cards_that_cannot_be_accounted_for(tmp_path, cards, cause):
    assert cause in refusal(write(tmp_path, {"a.bdf": f"DMIG,K,0,6,1,0\n{cards}\n{REST}{MASS}"})[0])


def test_amplitude_and_phase(tmp_path):
    model = stiffness(tmp_path, "DMIG,K,1,1,,1,1,4.0,0.,2,1,1.0,180.", "0,6,3,0,1")
    assert dense(model.K)[0].tolist() == [4, -1, 0]


@pytest.mark.parametrize("kind", ["DMIG", "OP4"])
def test_form_1_is_not_symmetric(tmp_path, kind):
    texts = {
        "DMIG": re.sub("KAA,0,6", "KAA,0,1", dmig("KAA", K, "free")) + dmig("MAA", M, "free"),
        "OP4": op4_text("KAA", np.triu(K), form=1) + op4_text("MAA", np.triu(M)),
    }
    (path,) = write(tmp_path, {"a.txt": texts[kind]})
    model = load(path)
    assert np.array_equal(dense(model.K), np.triu(K)) and np.array_equal(dense(model.M), M)
    assert "not symmetric" in notes(model)
    assert np.array_equal(dense(load(path, triangle="mirror").K), K)


@pytest.mark.parametrize("layout", ["dense", "sparse", "big"])
@pytest.mark.parametrize("how", [None, {}, {"order": ">"}, {"real": 4}, {"word": 8}], ids=str)
def test_op4_whole_and_truncated(tmp_path, layout, how):
    def stored(name, matrix):
        return (
            op4_text(name, matrix, layout).encode()
            if how is None
            else op4_binary(name, matrix, layout, **how)
        )

    data = b"".join(map(stored, ("KXX", "MXX", "BXX", "K4XX", "VA"), (K, M, M / 8, 0 * K, np.ones((6, 1)))))
    (path := tmp_path / "a.op4").write_bytes(data)
    model = load(path)
    assert [dense(x).tolist() for x in (model.K, model.M, model.damping)] == [
        x.tolist() for x in (K, M, M / 8)
    ]
    assert "zeros were left out: K4XX." in notes(model) and "stored with the model: VA." in notes(model)
    for kept in 0.2, 0.5, 0.97:
        path.write_bytes(data[: int(kept * len(data))])
        assert "OP4 file is damaged or truncated" in refusal(path)


def test_op4_files_of_one_matrix_each(tmp_path):
    model = load(write(tmp_path, {"kgg.op4": op4_text("KGG", K), "mgg.op4": op4_text("MGG", M)})[0])
    assert np.array_equal(dense(model.K), K) and np.array_equal(dense(model.M), M)


def test_an_op4_header_that_claims_too_much(tmp_path):
    assert "limit" in refusal(write(tmp_path, {"a.op4": "9" * 8 + op4_text("KAA", K)[8:]})[0])
    assert "limit" in refusal(write(tmp_path, {"a.op4": op4_text("KAA", np.zeros((1, 1))) * 2001})[0])


def test_a_punch_file_without_matrices(tmp_path):
    cards = "".join(f"GRID    {at:8}{0.5 * at:16}{2.5:16}\nASET    {at:8}  123456\n" for at in range(1, 9))
    message = refusal(write(tmp_path, {"a.pch": "$ No DMIG here\nBEGIN SUPER     1\n" + cards})[0])
    assert "without DMIG" in message and "--columns" not in message
