"""A superelement as text for finite-element programs: Nastran's DMIG cards, and Matrix Market files."""

import io
from collections.abc import Iterator
from textwrap import wrap

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.jobs.superelement.form import Superelement
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array

MATRIX_FILES = ("M", "damping", "K", "V")
_FIELD, _HIGHEST_NODE = 16, 99_999_999


def dmig_text(result: Result) -> str:
    """Write bulk data with KAAX, MAAX and, if there is damping, BAAX, in double precision."""
    part = Superelement.of(result)
    dofs, is_damped = part.dofs, bool(part.damping.any())
    if len(wrong := dofs[(dofs[:, 0] < 1) | (dofs[:, 0] > _HIGHEST_NODE) | (dofs[:, 1] > 6)]):
        raise LsmmError(
            f"Nastran has no degree of freedom {wrong[0, 0]}:{wrong[0, 1]}. Leave it out of the interface, "
            "or export to another format."
        )
    matrices = {"KAAX": part.K, "MAAX": part.M} | ({"BAAX": part.damping} if is_damped else {})
    use = "Select it with K2GG=KAAX, M2GG=MAAX" + (" and B2GG=BAAX." if is_damped else ".")
    scalars = [
        f"Scalar point {node} is {name}."
        for name, (node, direction) in zip(part.interface, part.interface_dofs.tolist(), strict=True)
        if not direction and name != f"{node}:0"
    ]
    header = (plain_line(line).encode("ascii", "replace").decode() for line in summary_lines(result))
    lines = [f"$ {piece}" for line in (*header, use, *scalars) for piece in wrap(line, 70)]
    for node, place in part.rigid_points.items():
        x, y, z = map(_real, place.tolist())
        lines += [f"GRID*   {node:16}{'':16}{x}{y}", f"*       {z}"]
    lines += (f"SPOINT  {node:8}" for node, direction in dofs.tolist() if not direction)
    for name, matrix in matrices.items():
        lines += _cards(name, matrix, dofs)
    return "\n".join(lines) + "\n"


def matrix_market_texts(result: Result) -> dict[str, bytes]:
    """Return the content of each of `MATRIX_FILES`, with every digit and with comments that name the rows."""
    from scipy.io import mmwrite
    from scipy.sparse import coo_array

    part = Superelement.of(result)
    lines = *summary_lines(result), *(f"Row {at}: {name}" for at, name in enumerate(part.interface, 1))
    comment = "\n".join(" " + plain_line(line).encode("ascii", "replace").decode() for line in lines)
    texts = {}
    for name in MATRIX_FILES:
        matrix, symmetry = getattr(part, name), "general" if name == "V" else "symmetric"
        mmwrite(
            text := io.BytesIO(), matrix if name == "V" else coo_array(matrix), comment, symmetry=symmetry
        )
        texts[name] = text.getvalue()
    return texts


def _cards(name: str, matrix: Array, dofs: Array) -> Iterator[str]:
    """Yield a symmetric matrix as Nastran DMIG lines: a header, then each column of its upper triangle."""
    order = np.lexsort(dofs.T[::-1])  # Nastran's own order, which it also uses in punch files.
    matrix, fields = matrix[np.ix_(order, order)], [f"{x:16}{y:16}" for x, y in dofs[order].tolist()]
    yield f"DMIG    {name:8}{0:8}{6:8}{2:8}{0:8}{'':16}{len(dofs):8}"
    for column, own in enumerate(fields):
        yield f"DMIG*   {name:16}{own}"
        for row, value in enumerate(matrix[: column + 1, column].tolist()):
            if value or row == column:
                yield f"*       {fields[row]}{_real(value)}"


def _real(value: float) -> str:
    """Format a number for a field of 16 characters, with as many digits as fit."""
    for decimals in range(_FIELD - 4, 0, -1):
        mantissa, exponent = f"{value + 0.0:.{decimals}e}".split("e")
        if len(text := f"{mantissa}D{int(exponent)}") <= _FIELD:
            break
    return text.rjust(_FIELD)
