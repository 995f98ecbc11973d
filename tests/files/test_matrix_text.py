import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.io import savemat
from scipy.sparse import diags_array

from lsmm_gui.files.matrix_text import matrix_text
from lsmm_gui.systems.model import dense
from tests.exchange import octave

LARGE = diags_array([np.arange(1, 3000) / 7], offsets=[1])


def evaluated(matrix):
    exec(matrix_text("X", matrix, "numpy"), namespace := {"np": np})
    return namespace["X"]


@given(arrays(float, array_shapes(min_dims=2, max_dims=2)))
def test_numpy_reads_the_text_back_exactly(matrix):
    np.testing.assert_array_equal(evaluated(matrix), matrix, strict=True)


def test_a_large_sparse_matrix_stays_sparse():
    np.testing.assert_array_equal(dense(evaluated(LARGE)), dense(LARGE))
    assert len(matrix_text("X", LARGE, "matlab")) < 40 * LARGE.nnz


def test_octave_reads_the_text_back_exactly(tmp_path):
    matrices = {
        "A": np.array([[1 / 3, -1e-300], [-np.inf, 1e22]]),
        "B": np.array([[-0.1]]),
        "S": LARGE.tocsc(),
    }
    savemat(tmp_path / "truth.mat", matrices)
    (tmp_path / "pasted.m").write_text("\n".join(matrix_text(*item, "matlab") for item in matrices.items()))
    script = "pasted; t = load('truth.mat'); printf('%d', isequal(A, t.A), isequal(B, t.B), isequal(S, t.S))"
    assert octave(script, tmp_path) == "111"
