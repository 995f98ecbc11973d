"""Whatever is done to a file, opening it gives a model or a message. LSMM_FUZZ=5000 runs a long search."""

import io
import os
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite, savemat

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import load_model
from lsmm_gui.files.readers.variables.workspace import cell
from lsmm_gui.files.transfer_text import parse_transfer_function
from lsmm_gui.systems.model import dense
from tests.files import exports
from tests.files.readers.matrices import test_finite_elements
from tests.files.readers.responses import test_touchstone
from tests.files.readers.tables import test_traces, test_workbook
from tests.files.readers.variables import test_octave, test_script
from tests.files.reading import A, B, C

MATRICES = {"A": sparse.csc_array(A), "B": B, "C": C, "Ts": np.array([[0.5]])}
NESTED = MATRICES | {"s": {"num": cell([B], (1, 1)), "den": C, "name": "text", "M": A, "K": A, "B": B}}
THERMAL = {
    "Stiff.txt": exports.harwell_boeing(exports.CONDUCTIVITY, load=[1.0] * 6),
    "Damp.txt": exports.harwell_boeing(exports.CAPACITY),
    "mappingForward.txt": exports.node_list(3, 1, 0, 2, 6, 5, 4),
}
PIECES = [
    b"",
    b"\0",
    b"\1",
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"9" * 12,
    b"1e999",
    b"nan",
    *map(str.encode, '-0,;.\n "([#'),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**5), st.integers(0, 2), st.sampled_from(PIECES) | st.binary(min_size=1, max_size=2)
    ),
    min_size=1,
    max_size=3,
)
fuzz = settings(max_examples=int(os.environ.get("LSMM_FUZZ", "60")))


def text(content):
    return lambda path: path.write_text(content, "utf-8")


def matrix_market(path):
    for name, matrix in MATRICES.items():
        mmwrite(stream := io.BytesIO(), matrix)
        path.with_stem(name).write_bytes(stream.getvalue())


def beside(files):
    return lambda path: exports.write(path.parent, files)


def binary(content):
    return lambda path: path.write_bytes(content)


def workbook(path):
    exports.write_workbook(path, Bode=[test_workbook.HEADINGS, *test_workbook.ROWS])


def model_object(path):
    from tests.files.readers.models import test_lti as lti  # Skips the test if mat-io is missing.

    variables = {"sys": lti.instance("ss", Data_=lti.state_space())}
    lti.matio.save_to_mat(path, variables, version="v7", do_compression=False)


def identified_objects(path):
    from tests.files.readers.models import test_lti as lti

    variables = {
        "arx": lti.instance("idpoly", Data_=lti.polynomials(1, 2, a=[[[1, 0.5]]], b=[[[0, 1]]])),
        "loop": lti.instance("ss", Data_=lti.data(1, {"Internal": 2}, a=A, b=A, c=A, d=A)),
    }
    lti.matio.save_to_mat(path, variables, version="v7", do_compression=False)


WRITERS = {
    **{name: beside(files) for files in test_finite_elements.MAPPED.values() for name in files},
    "large.pch": text(test_finite_elements.MAPPED["large"]["a.pch"]),
    "free.pch": text(test_finite_elements.MAPPED["free"]["a.pch"].replace("\n$ remark\n+", "")),
    "text.op4": text(exports.op4_text("KAA", exports.K, "sparse") + exports.op4_text("MAA", exports.M)),
    "binary.op4": binary(exports.op4_binary("KAA", exports.K, "big") + exports.op4_binary("MAA", exports.M)),
    "turbine.lin": text(exports.openfast(A, B, C, np.ones((1, 1)), jacobians="dUdu")),
    "analyser.txt": text(exports.analyser("Cp-D", abs(exports.H), -exports.H.imag)),
    "hfss.s1p": text("# Hz S RI\n" + test_traces.rows("{hz} 0.5 0.1\n! Port Impedance {hz} -1")),
    "network.raw": binary(exports.network_raw()),
    "xyce.prn": text("Index FREQ Re(V(1)) Im(V(1))\n" + test_traces.rows("0\t{hz}\t\t{db:.2f},\t{deg:.2f}")),
    "terms.mat": lambda path: savemat(path, {"A": cell([A, A], (1, 2)), "B": cell([B], (1, 1)), "C": C}),
    "Stiff.txt": beside(THERMAL),
    "mappingForward.txt": beside(THERMAL),
    "binary.raw": binary(exports.spice_raw(gains=(1, 2))),
    "text.raw": binary(exports.spice_raw("text", "ascii")),
    "text.uff": binary(exports.universal() + exports.universal((2, 1), even=False)),
    "binary.uff": binary(exports.universal(binary=True) + exports.universal((2, 1), binary=True)),
    "book.xlsx": workbook,
    "book.ods": workbook,
    "modes.ts": text(
        test_touchstone.version_2(2, "[Reference] 50 50\n[Mixed-Mode Order] D1,2 C1,2", "1 0 " * 4, "Y")
    ),
    "idpoly.mat": identified_objects,
    "v4.mat": lambda path: savemat(path, MATRICES, format="4"),
    "v6.mat": lambda path: savemat(path, NESTED),
    "v7.mat": lambda path: savemat(path, NESTED, do_compression=True),
    "object.mat": model_object,
    "model.npz": lambda path: np.savez(path, A=A, B=B, C=C),
    "A.mtx": matrix_market,
    "B.mtx": matrix_market,
    "octave.txt": text(test_octave.TEXT),
    "script.m": text(test_script.MATLAB),
    "network.s2p": text("# Hz S MA R 50\n" + test_touchstone.DATA),
    "bode.csv": text(test_traces.BODE + test_traces.rows("{hz},{db:.2f},{deg:.2f}")),
    "spice.txt": text("Freq.\tV(a)\n" + 2 * ("Step\n" + test_traces.rows("{hz}\t({db:.2f}dB,{deg:.2f}°)"))),
}


def edited(data, edits, keep_length):
    for position, removed, piece in edits:
        at = position % len(data)
        data = data[:at] + piece + data[at + (len(piece) if keep_length else removed) :]
    return data


@pytest.fixture(scope="module", params=WRITERS)
def sample(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / request.param
    WRITERS[request.param](path)
    return path, path.read_bytes()


def check(open_model):
    try:
        model = open_model()
    except LsmmError as error:
        assert str(error).strip()
    else:
        numbers = next(getattr(model, name) for name in ("values", "K", "C") if hasattr(model, name))
        assert np.isfinite(dense(numbers)).all()


@fuzz
@given(EDITS, st.none() | st.integers(0, 10**5))
@pytest.mark.sweep(every=6)
def test_damaged_files(sample, edits, end):
    path, data = sample
    data = edited(data, edits, keep_length=path.suffix in (".mat", ".npz", ".raw", ".op4", ".xlsx", ".ods"))
    path.write_bytes(data if end is None else data[: end % len(data)])
    check(lambda: load_model(path))


@fuzz
@given(
    st.sampled_from([b"2(s+1)^2/(s^3+1e-3s+4)*exp(-2s)+0", b"z=[-1];p=[-1+2j -1-2j];k=3", b"[1 2]/[1 3 5]"]),
    EDITS,
)
def test_mistyped_transfer_functions(sample_text, edits):
    check(lambda: parse_transfer_function(edited(sample_text, edits, False).decode("latin-1")))


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
@fuzz
@given(EDITS)
def test_workbooks_that_were_damaged_before_they_were_packed(tmp_path_factory, suffix, edits):
    """The archive's checksums are right, so the damage reaches the library."""
    workbook(path := tmp_path_factory.getbasetemp() / f"book{suffix}")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = list(parts)[-1]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | {sheet: edited(parts[sheet], edits, False)}).items():
            archive.writestr(name, content)
    check(lambda: load_model(path))
