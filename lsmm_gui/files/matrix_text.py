"""Writing matrices and names as text that is safe to paste into a program."""

from typing import Literal

import numpy as np

from lsmm_gui.systems.arrays import Array, Matrix
from lsmm_gui.systems.model import dense, is_sparse

MAX_DENSE_ENTRIES = 2_500
"""A larger sparse matrix is written as its nonzero entries."""


def matrix_text(name: str, matrix: Matrix, dialect: Literal["matlab", "numpy"]) -> str:
    """Write a statement that assigns `matrix` to `name` exactly. For NumPy it assumes `import numpy as
    np`."""
    if is_sparse(matrix) and np.prod(matrix.shape) > MAX_DENSE_ENTRIES:
        return _sparse_text(name, matrix.tocoo(), dialect)
    values = np.atleast_2d(dense(matrix))
    if dialect == "numpy":
        rows = "".join(f"    [{_join(row, ', ', 'np.')}],\n" for row in values)
        return f"{name} = np.array([\n{rows}])"
    if values.size == 1:
        return f"{name} = {_join(values[0], ' ')};"
    rows = (";\n" + " " * len(f"{name} = [")).join(_join(row, " ") for row in values)
    return f"{name} = [{rows}];"


def _sparse_text(name: str, matrix: Matrix, dialect: str) -> str:
    if dialect == "numpy":
        data, rows, columns = (_join(part, ", ", "np.") for part in (matrix.data, matrix.row, matrix.col))
        return (
            "from scipy.sparse import coo_array\n"
            f"{name} = coo_array(([{data}], ([{rows}], [{columns}])), shape={tuple(map(int, matrix.shape))})"
        )
    rows, columns, data = (_join(part, " ") for part in (matrix.row + 1, matrix.col + 1, matrix.data))
    return f"{name} = sparse([{rows}], [{columns}], [{data}], {matrix.shape[0]}, {matrix.shape[1]});"


def _join(values: Array, separator: str, namespace: str = "") -> str:
    text = separator.join(repr(value).strip("()") for value in values.tolist())
    return text.replace("inf", namespace + "inf").replace("nan", namespace + "nan")


def plain_line(text: str) -> str:
    """Replace line breaks and control characters by spaces, so that the text cannot escape from a comment."""
    return "".join(character if character.isprintable() else " " for character in text)
