import struct
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

from lsmm_gui.files.readers.variables.mat import read_mat
from lsmm_gui.files.readers.variables.workspace import cell
from lsmm_gui.systems.model import dense
from tests.files.reading import A, B, C, W, load, refusal, value

MODEL = {"A": sparse.csc_array(A), "B": B, "C": C}


def save_version_7_3(path, variables):
    pytest.importorskip("matio").save_to_mat(path, variables)


WRITERS = {
    "4": lambda path, variables: savemat(path, variables, format="4"),
    "6": savemat,
    "7": lambda path, variables: savemat(path, variables, do_compression=True),
    "7.3": save_version_7_3,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.mat"


@pytest.mark.parametrize("version", WRITERS)
def test_versions_whole_and_truncated(path, version):
    WRITERS[version](path, MODEL)
    model = load(path)
    assert (sparse.issparse(model.A), value(model), model.name) == (True, W, "model.mat")
    path.write_bytes(path.read_bytes()[:-9])
    assert "damaged or truncated" in refusal(path)


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_text_in_any_script_does_not_get_in_the_way(path, version):
    WRITERS[version](path, MODEL | {"title": np.array(["Dämpfung 制御 °"])})
    assert value(load(path)) == W


@pytest.mark.parametrize("name", ["junk", "D"])
def test_an_undecodable_variable_matters_only_if_the_model_needs_it(path, name):
    save_version_7_3(path, MODEL)
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "a") as file:
        file[name] = np.ones((1, 1))
    if name == "D":
        assert "undecoded" in refusal(path)
    else:
        assert value(load(path)) == W


def test_a_size_that_lies_is_refused_before_memory_is_taken(path):
    savemat(path, {"c": cell([1.0], (1, 1))})
    data = path.read_bytes()
    path.write_bytes(data[:160] + struct.pack("<2i", 2**20, 2**20) + data[168:])
    assert "more than 500,000" in refusal(path)


def test_a_compressed_variable_is_measured_before_it_is_unpacked(path):
    savemat(path, {})
    packed = zlib.compress(struct.pack("<2I", 14, 2**32 - 8))
    path.write_bytes(path.read_bytes() + (struct.pack("<2I", 15, len(packed)) + packed) * 2)
    assert any(word in refusal(path) for word in ("limit", "memory", "damaged"))


def test_an_unknown_element_type_does_not_reach_the_decoder(path):
    savemat(path, {"A": A})
    path.write_bytes(path.read_bytes().replace(struct.pack("<2I", 9, 72), struct.pack("<2I", 999, 72)))
    assert "impossible type" in refusal(path)


def test_sparse_indices_out_of_range(path):
    broken = sparse.csc_array(A)
    broken.indices[-1] = 10**6
    savemat(path, MODEL | {"A": broken})
    assert "damaged" in refusal(path)


@pytest.mark.parametrize("version", ["6", "7.3"])
def test_an_array_of_objects_that_claims_billions(path, version):
    WRITERS[version](path, {"sys": np.uint32([[0xDD000000], [2], [2**31], [1], [1], [1]])})
    assert "array of objects" in refusal(path)


def test_deep_nesting(path):
    nested = MODEL
    for _ in range(60):
        nested = {"inner": nested}
    savemat(path, nested)
    assert "nested more than 50" in refusal(path)


@pytest.mark.parametrize(("fault", "cause"), [("huge", "limit"), ("loop", "nested"), ("link", "other files")])
def test_hdf5_that_is_huge_circular_or_points_elsewhere(path, fault, cause):
    save_version_7_3(path, MODEL)
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "a") as file:
        if fault == "huge":
            file.create_dataset("X", (10**6, 10**6), float, chunks=(10, 10))
        elif fault == "loop":
            group = file.create_group("X")
            group["again"] = group
        else:
            file["X"] = h5py.ExternalLink(path.with_name("other.h5"), "/")
    assert cause in refusal(path)


@pytest.mark.parametrize("version", ["6", "7.3"])
def test_an_emoji_beside_the_matrices(path, version):
    WRITERS[version](path, {"s": MODEL | {"InputName": np.array(["QQQQ" if version == "6" else "a😀"])}})
    if version == "6":
        # As MATLAB stores it: in UTF-16, with the size counting the two halves of the emoji.
        data = path.read_bytes().replace(struct.pack("<2I", 1, 4), struct.pack("<2I", 1, 2))
        path.write_bytes(data.replace(b"\x10\0\4\0QQQQ", b"\x11\0\4\0" + "😀".encode("utf-16-le")))
    assert (value(load(path)), load(path).labels.inputs[0][-1]) == (W, "😀")


def test_a_damaged_variable_does_not_cost_the_others(path):
    savemat(path, MODEL | {"junk": np.random.default_rng(0).random(500)}, do_compression=True)
    data = path.read_bytes()
    path.write_bytes(data[:-200] + bytes(8) + data[-192:])
    assert value(load(path)) == W
    assert "cannot be decoded: junk" in load(path).notes[0]


def test_a_file_that_another_program_has_locked(path):
    fcntl = pytest.importorskip("fcntl")
    save_version_7_3(path, MODEL)
    with path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert value(load(path)) == W


def test_the_same_values_as_scipy_reads(path):
    arrays = [A.astype(kind) for kind in ("i1", "u2", "i8", "f4", "c8", "c16", "?")]
    arrays += [
        np.arange(24.0).reshape(2, 3, 4),
        np.zeros((0, 3)),
        *(sparse.csc_array(x) for x in (1j * A, A > 0)),
    ]
    savemat(path, {f"x{at}": array for at, array in enumerate(arrays)} | {"rows": np.array(["ab", "cé"])})
    ours, theirs = read_mat(path, 5), loadmat(path)
    assert ours.pop("rows") == "ab\ncé"
    assert len(ours) == len(arrays)
    assert all(np.array_equal(dense(ours[name]), dense(theirs[name])) for name in ours)
