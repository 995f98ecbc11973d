"""Dense and sparse matrices as the plain arrays that a study stores."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.sparse import csc_array

from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import is_sparse

_SPARSE_PARTS = ("data", "indices", "indptr")


def matrix_arrays(owner: object, names: Iterable[str]) -> Iterator[tuple[str, Array]]:
    """Yield the attributes `names` of `owner` as named arrays. None is skipped; a sparse matrix makes
    four."""
    for name in names:
        if is_sparse(matrix := getattr(owner, name)):
            matrix = matrix.tocsc()
            yield from ((f"{name}.{part}", getattr(matrix, part)) for part in _SPARSE_PARTS)
            yield f"{name}.shape", np.array(matrix.shape)
        elif matrix is not None:
            yield name, matrix


def restored_matrices(arrays: Mapping[str, Array], names: Iterable[str]) -> dict[str, Matrix]:
    """Rebuild the matrices `names` from the arrays that `matrix_arrays` made, skipping absent ones."""
    present = {name.partition(".")[0] for name in arrays}
    return {
        name: arrays[name] if name in arrays else _sparse(arrays, name) for name in names if name in present
    }


def _sparse(arrays: Mapping[str, Array], name: str) -> Matrix:
    data, indices, indptr = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
    shape = arrays.get(f"{name}.shape", (len(indptr) - 1,) * 2)  # Version 1 had only square ones.
    matrix = csc_array((data, indices, indptr), shape=tuple(map(int, shape)))
    matrix.check_format(full_check=True)
    return matrix
