"""Write reduced models and responses. Every file is written atomically."""

import io
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers.mat import (
    FORMAT_VERSION,
    delay_variables,
    family_variable,
    mat_variables,
    model_variables,
)
from lsmm_gui.files.writers.script import script_text
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.systems.arrays import Array

MODEL_FORMATS = {
    ".mat": "MATLAB file",
    ".npz": "NumPy archive",
    ".mtx": "Matrix Market files",
    ".m": "MATLAB or Octave script",
}


def export_model(result: Result, path: PathLike) -> list[Path]:
    """Write the reduced model in the format that the suffix names, and return the files written."""
    _refuse_drafts([result])
    path = Path(path)
    match path.suffix.lower():
        case ".mat":
            _write_mat(mat_variables(result), path)
        case ".npz":
            _write_npz(result, path)
        case ".mtx":
            return _write_matrix_market(result, path)
        case ".m":
            with atomic_write(path) as file:
                file.write(script_text(result).encode())
        case _:
            raise LsmmError(f"The name {path.name!r} gives no format. End it in {', '.join(MODEL_FORMATS)}.")
    return [path]


def export_family(results: Sequence[Result], path: PathLike, chosen: Result) -> None:
    """A .mat file with `chosen` as `export_model` writes it, and every order in the struct array `family`."""
    members = [*results, chosen]
    _refuse_drafts(members)
    if Path(path).suffix.lower() != ".mat":
        raise LsmmError("Only a .mat file can hold the whole family. End the name in .mat.")
    _write_mat(mat_variables(chosen) | {"family": family_variable(members)}, path)


def export_response(curves: Curves, path: PathLike, hertz: bool = False) -> None:
    """The responses of the system and of the reduced model as CSV."""
    write_responses(curves.omega, {"full": curves.full, "reduced": curves.reduced}, path, hertz)


def write_responses(
    omega: Array, responses: Mapping[str, Array], path: PathLike, hertz: bool = False
) -> None:
    columns = response_columns(omega, responses, hertz)
    with atomic_write(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for row in np.column_stack(list(columns.values())):
            file.write(f"{','.join(map(repr, row.tolist()))}\n".encode())


def response_columns(omega: Array, responses: Mapping[str, Array], hertz: bool = False) -> dict[str, Array]:
    """The frequency, and four columns for each channel. A title begins with the response's key."""
    columns = {"Frequency (Hz)": omega / (2 * np.pi)} if hertz else {"Frequency (rad/s)": omega}
    for label, response in responses.items():
        for i, j in np.ndindex(response.shape[1:]):
            channel = f" out{i + 1} in{j + 1}" if response.shape[1:] != (1, 1) else ""
            for part, unit, column in _parts(response[:, i, j]):
                columns[f"{label} {part}".strip().capitalize() + channel + unit] = column
    return columns


def _parts(values: Array) -> list[tuple[str, str, Array]]:
    phase, known = np.angle(values, deg=True), np.isfinite(values)
    phase[known] = np.unwrap(phase[known], period=360)
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(np.abs(values))
    return [
        ("real", "", values.real),
        ("imaginary", "", values.imag),
        ("magnitude", " (dB)", decibels),
        ("phase", " (deg)", phase),
    ]


def _refuse_drafts(results: Sequence[Result]) -> None:
    if any(result.draft for result in results):
        raise LsmmError("This model is only a preview. Wait for the final result, and then export it.")


def _write_mat(variables: dict[str, Any], path: PathLike) -> None:
    from scipy.io import savemat

    with atomic_write(path) as file:
        savemat(file, variables, do_compression=True)


def _write_npz(result: Result, path: Path) -> None:
    about = {"poles": result.poles, "source": plain_line(result.model.name), "format_version": FORMAT_VERSION}
    variables: dict[str, Any] = model_variables(result.model) | about
    with atomic_write(path) as file:
        np.savez(file, **variables)


def _write_matrix_market(result: Result, path: Path) -> list[Path]:
    """One file a matrix, NAME.A.mtx and so on. None is replaced until all are written."""
    from scipy.io import mmwrite

    def sibling(name: str) -> Path:
        return path.with_suffix(f".{name}{path.suffix}")

    if sibling("E").exists():
        raise LsmmError(f"{sibling('E')} would be read as a part of the reduced model. Choose another name.")
    variables = model_variables(result.model) | delay_variables(result.model)
    # Zero delays and a zero Ts are written only to outdate the files of an earlier export.
    files = {
        sibling(name): np.atleast_2d(value)
        for name, value in variables.items()
        if name in ("A", "B", "C", "D") or value.any() or sibling(name).exists()
    }
    with ExitStack() as stack:
        for target, matrix in files.items():
            mmwrite(text := io.BytesIO(), matrix, symmetry="general")
            file = stack.enter_context(atomic_write(target))
            file.write(text.getvalue())
            file.flush()
    return list(files)
