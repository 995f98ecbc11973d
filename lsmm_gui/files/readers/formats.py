"""Recognising a file's format from its content, and passing the file to the right reader."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, noted
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.foreign import foreign_format, is_t3ster, refuse_simulation_result
from lsmm_gui.files.readers.guard import damaged, read_bytes
from lsmm_gui.files.readers.matrices import dmig, harwell_boeing, matrix_market, op4, triplets
from lsmm_gui.files.readers.matrices.entries import Entries
from lsmm_gui.files.readers.matrices.sets import read_set, search_exports
from lsmm_gui.files.readers.matrices.siblings import MAP, SQUARE, matrix_set
from lsmm_gui.files.readers.models import openfast
from lsmm_gui.files.readers.records.recognise import or_record
from lsmm_gui.files.readers.responses import spice_plots, spice_raw, touchstone, universal
from lsmm_gui.files.readers.tables import workbook
from lsmm_gui.files.readers.tables.rc_table import read_rc_table
from lsmm_gui.files.readers.tables.sheets import holds_a_response, read_sheets
from lsmm_gui.files.readers.tables.table import Sheet, read_sheet
from lsmm_gui.files.readers.variables import mat, numpy_files, octave, octave_binary, script
from lsmm_gui.files.readers.variables.workspace import is_numeric
from lsmm_gui.systems.model import Measured

_HEAD_BYTES = 4096
_REAL = 1e-14
"""An imaginary part below this fraction of the peak counts as zero. Rounding leaves it at a phase of 180°."""

_Found = dict[str, Any] | list[Sheet] | Callable[[ReadOptions], Contents]
"""A decoded file: variables, sheets of cells, or the reader to call for a format with a fixed meaning."""


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """Read a file and return all the models that it may hold.

    If that gives no model, or only guesses, and the file is in a known format that LSMM does not read, the
    error names that format.
    """
    if path.exists() and not path.is_file():
        raise LsmmError(f"{path} is not a file. If it is a folder of matrices, open one of the files in it.")
    try:
        contents = _contents(path, options)
    except LsmmError:
        _refuse_if_foreign(path)
        raise
    guesses = (x.question or (contents.columns and x.system is None) for x in contents.candidates)
    # T3Ster's times are in microseconds, and look like those of any other table.
    is_misread = is_t3ster(contents.preview) and not options.time_unit
    if is_misread or (all(guesses) and not (options.columns or options.asks_for_record)):
        _refuse_if_foreign(path)
    return replace(contents, candidates=tuple(map(_warn_if_real, contents.candidates)))


def _warn_if_real(candidate: Candidate) -> Candidate:
    """Add a warning to measured data whose imaginary part is zero at every frequency.

    No dynamic system has such a response, so the file probably holds only the magnitude or the phase.
    """
    system = candidate.system
    if type(system) is not Measured or abs(system.values.imag).max() > _REAL * abs(system.values).max():
        return candidate
    note = (
        "The imaginary part is zero at every frequency. This may be a magnitude or a phase alone, and not a "
        "response. Check what was saved."
    )
    # A network's format says what its numbers are, and it may well be made of resistors.
    return replace(candidate, system=noted(system, note), doubtful=candidate.doubtful or not system.network)


def _refuse_if_foreign(path: Path) -> None:
    if not path.exists() or not (head := read_bytes(path, _HEAD_BYTES)):
        return
    # Nastran's matrices share their file with cards that are not read.
    if (message := foreign_format(path, head)) and not (
        "DMIG" in message and (op4.is_op4(head) or dmig.is_dmig(text.decode(read_bytes(path))))
    ):
        raise LsmmError(message) from None


def _contents(path: Path, options: ReadOptions) -> Contents:
    files = matrix_set(path) if path.exists() or path.suffix == ".mtx" else {}
    as_set = partial(
        read_set, files, read=lambda file, square: _read(file, square, options)[0], options=options
    )
    if files and (not path.exists() or files.get(MAP) == path):
        return as_set({})
    found, preview = _read(path, any(files.get(role) == path for role in SQUARE), options)

    if not options.asks_for_record:
        refuse_simulation_result(found)
        if isinstance(found, list) and not options.columns and (networks := read_rc_table(found, path.name)):
            return replace(networks, preview=preview)

    def read_model() -> Contents:
        if callable(found):
            return found(options)
        if isinstance(found, list):
            is_matrix = files and not (options.columns or options.frequency_unit or holds_a_response(found))
            return as_set({path: found}) if is_matrix else read_sheets(found, options)
        if len(found) == 1 and all(is_numeric(x) or isinstance(x, Entries) for x in found.values()):
            return as_set({path: found}) if files else _lone_matrix(found)
        contents = search_exports(found, options)
        # A file that holds no model of its own may be one of a set.
        return as_set({path: found}) if files and not contents.candidates else contents

    return replace(or_record(path, found, options, decode_file, read_model), preview=preview)


def decode_file(path: Path) -> _Found:
    """Decode a file into variables or sheets with the default options, without looking for a model."""
    return _read(path, False, ReadOptions())[0]


def _read(path: Path, square: bool, options: ReadOptions) -> tuple[_Found, str]:
    """Decode a file in any format, and return its content and a preview of its first lines.

    `square` says that the file is expected to hold a square matrix.
    """
    head = read_bytes(path, _HEAD_BYTES)
    if not head:
        raise LsmmError(f"{path.name} is empty. Save or copy it again.")
    if version := mat.mat_version(head):
        if path.suffix.lower() == ".gz":
            raise LsmmError("This .mat file is gzipped. Unpack it first.")
        return mat.read_mat(path, version), ""
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:40]:
        raise damaged(".mat file", "its header is incomplete")
    if head.startswith(octave_binary.MAGIC):
        return octave_binary.read_octave_binary(read_bytes(path)), ""
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path), ""
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        if not workbook.is_workbook(path):
            return numpy_files.read_npz(path), ""
        sheets = workbook.read_workbook(path)
        return sheets, text.preview("\n".join(sheets[0].lines[:40]))
    if spice_plots.is_raw(head):
        return partial(spice_raw.read_raw, path), ""
    if universal.is_universal(head):
        return partial(universal.read_universal, read_bytes(path)), ""
    if op4.is_op4(head):
        return op4.read_op4(read_bytes(path), options.triangle), ""
    if not text.is_text(head):
        raise LsmmError(
            f"{path.name} is not a .mat file, text or another kind that LSMM reads. "
            "Save the model as .mat, or a sweep as CSV."
        )
    source = text.decode(read_bytes(path))
    return _read_text(path, source, square, options), text.preview(source)


def _read_text(path: Path, source: str, square: bool, options: ReadOptions) -> _Found:
    if matrix_market.is_matrix_market(source):
        return {path.name: matrix_market.read_matrix_market(source, options.triangle)}
    if harwell_boeing.is_harwell_boeing(source):
        return harwell_boeing.read_harwell_boeing(path.name, source, options.triangle)
    if triplets.is_triplets(path, source, square):
        return {path.name: triplets.read_triplets(source)}
    if octave.is_octave(source):
        return octave.read_octave(source)
    if touchstone.is_touchstone(path.name, source[:100_000]):
        return partial(touchstone.read_touchstone, path.name, source)
    if openfast.is_openfast(source):
        return partial(openfast.read_openfast, source)
    if dmig.is_dmig(source):
        return dmig.read_dmig(source)
    variables = script.read_script(source) if script.is_script(source, path.suffix) else {}
    if sum(map(is_numeric, variables.values())) > 1 or (variables and path.suffix.lower() in (".m", ".py")):
        return variables
    return [read_sheet(source)]


def _lone_matrix(variables: dict[str, Any]) -> Contents:
    """Return the contents of a file with a single matrix, explaining why if that makes no model."""
    contents = search_exports(variables, ReadOptions())
    if contents.candidates:
        return contents
    problem = (
        f"The file holds one matrix and so no model ({contents.variables[0].description}). Keep the files "
        "of A, B and C, or of M and K, in one folder and named alike: A.mtx and B.mtx, plant.A and plant.B, "
        "or job_MASS1.mtx and job_STIF1.mtx."
    )
    return replace(contents, problem=problem)
