"""Telling a file's format from its content, and handing it to the reader."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files import (
    mat,
    matrix_market,
    numpy_files,
    octave,
    octave_binary,
    script,
    text,
    touchstone,
    traces,
)
from lsmm_gui.files.contents import Contents, attempt, noted
from lsmm_gui.files.guard import damaged, read_bytes
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.search import search
from lsmm_gui.files.siblings import matrix_set
from lsmm_gui.files.table import Table, as_matrix, read_table
from lsmm_gui.files.workspace import is_numeric

_HEAD_BYTES = 4096
_FOREIGN = {
    b"\x89HDF": "This HDF5 file is not a MATLAB file. Save it as .mat (in Octave, with save -v7) or .npz.",
    b"\xd0\xcf\x11\xe0": "This is a spreadsheet or another Office document. Save the table as CSV.",
    b"\x80\x04\x95": "This is a Python pickle, which is never loaded. Save the matrices with numpy.savez.",
}


def read_contents(path: Path, options: ReadOptions) -> Contents:
    if not path.exists() and path.parent.is_dir() and (files := matrix_set(path)):
        return _read_set(files, {}, options)
    found, source = _read(path)
    if found is None:
        name = path.name
        contents = Contents((attempt("S", lambda: touchstone.read_touchstone(name, source, options)),))
    elif isinstance(found, Table):
        files = {} if options.columns or traces.names_a_frequency(found) else matrix_set(path)
        contents = _read_set(files, {path: found}, options) if files else traces.read_traces(found, options)
    elif len(found) == 1 and all(map(is_numeric, found.values())):
        files = matrix_set(path)
        contents = _read_set(files, {path: found}, options) if files else _lone_matrix(found, options)
    else:
        contents = search(found, options)
    return replace(contents, preview=text.preview(source))


def _read(path: Path) -> tuple[dict[str, Any] | Table | None, str]:
    """Named values, a table, or None for Touchstone; and the text, if it is text."""
    if path.exists() and not path.is_file():
        raise LsmmError(f"{path} is not a file. If it is a folder of matrices, open one of the files in it.")
    head = read_bytes(path, _HEAD_BYTES)
    if not head:
        raise LsmmError(f"{path.name} is empty. Save or copy it again.")
    if version := mat.mat_version(head):
        if path.suffix.lower() == ".gz":
            raise LsmmError("This .mat file is gzipped. Unpack it first.")
        return mat.read_mat(path, version), ""
    if head.startswith(octave_binary.MAGIC):
        return octave_binary.read_octave_binary(read_bytes(path)), ""
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path), ""
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return numpy_files.read_npz(path), ""
    _require_text(head, path)
    source = text.decode(read_bytes(path))
    if matrix_market.is_matrix_market(source):
        return {path.name: matrix_market.read_matrix_market(source)}, source
    if octave.is_octave(source):
        return octave.read_octave(source), source
    if touchstone.is_touchstone(path.name, source[:100_000]):
        return None, source
    variables = script.read_script(source) if script.is_script(source) else {}
    if sum(map(is_numeric, variables.values())) > 1 or (variables and path.suffix.lower() in (".m", ".py")):
        return variables, source
    return read_table(source), source


def _require_text(head: bytes, path: Path) -> None:
    for start, message in _FOREIGN.items():
        if head.startswith(start):
            raise LsmmError(message)
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:40]:
        raise damaged(".mat file", "its header is incomplete")
    if head.startswith(b"version https://git-lfs"):
        raise LsmmError("This is only a Git LFS pointer to the file. Fetch the file with git lfs pull.")
    if not text.is_text(head):
        raise LsmmError(
            f"{path.name} is not a .mat, Octave, Matrix Market, NumPy, Touchstone or text file. "
            "Save the model in one of those formats."
        )


def _lone_matrix(variables: dict[str, Any], options: ReadOptions) -> Contents:
    contents = search(variables, options)
    if contents.candidates:
        return contents
    problem = (
        f"The file holds one matrix and so no model ({contents.variables[0].description}). Keep the files "
        "of A, B and C in one folder, named alike: A.mtx and B.mtx, or plant.A and plant.B."
    )
    return replace(contents, problem=problem)


def _read_set(files: dict[str, Path], known: dict[Path, Any], options: ReadOptions) -> Contents:
    loaded = {name: known[file] if file in known else _member(file) for name, file in files.items()}
    # A column of 0,5 looks like two columns, unless the other files show that commas are decimal.
    commas = any(isinstance(x, Table) and (x.decimal_comma or x.delimiter == ";") for x in loaded.values())
    variables = {}
    for name, found in loaded.items():
        try:
            if commas and isinstance(found, Table) and found.delimiter == "," and found.values.shape[1] <= 2:
                found = read_table(_read(files[name])[1], decimal_comma=True)
            variables[name] = _only_matrix(found)
        except LsmmError as error:
            raise LsmmError(f"{files[name].name}: {error}") from None
    contents = search(variables, options)
    note = "Read from " + ", ".join(f"{file.name} ({name})" for name, file in files.items()) + "."
    candidates = [replace(x, system=noted(x.system, note)) if x.system else x for x in contents.candidates]
    return replace(contents, candidates=tuple(candidates))


def _member(file: Path) -> Any:
    try:
        return _read(file)[0]
    except LsmmError as error:
        raise LsmmError(f"{file.name}: {error}") from None


def _only_matrix(found: dict[str, Any] | Table | None) -> Any:
    if isinstance(found, Table):
        return as_matrix(found)
    matrices = list(filter(is_numeric, (found or {}).values()))
    if len(matrices) != 1:
        raise LsmmError(
            "By its name it is one matrix of the model, but it is not. Correct, move or rename it."
        )
    return matrices[0]
