"""The table of the formats that a reduced model is written in, each with the form that it takes."""

import io
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.files.companions import keep_foreign
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers import ladder, spice, superelement, touchstone
from lsmm_gui.files.writers.mat import (
    FORMAT_VERSION,
    delay_variables,
    description,
    mat_variables,
    model_variables,
)
from lsmm_gui.files.writers.script import script_text
from lsmm_gui.files.writers.sections import section_variables
from lsmm_gui.jobs.rc.network import RcNetwork
from lsmm_gui.jobs.superelement.form import Superelement
from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.model import System

Warn = Callable[[str], object]
_LARGE_STATE_BYTES = 2**20  # More than most microcontrollers have, and than a thread's stack under Windows.
_MATRIX_FILES = ("A", "B", "C", "D", "Ts", "InputDelay", "OutputDelay", "IODelay")


class Request(NamedTuple):
    result: Result
    path: Path
    precision: str
    """The precision of C code: "double" or "single"."""
    warn: Warn
    """A function that is called with each warning that arises while writing."""


class Writer(NamedTuple):
    suffix: str
    name: str
    about: str
    """A sentence that helps the user to choose."""
    write: Callable[[Request], list[Path]]
    """The function that does the export, and returns the files that it wrote."""
    form: type[Form] | None = None
    """The form of result that it writes. None means the state space, which every result has."""


def form_of(result: Result) -> type[Form] | None:
    return None if result.form is None else type(result.form)


def writer_of(path: Path, form: type[Form] | None) -> Writer | None:
    """Find the first writer for the path's suffix that can export the model, or return None.

    `form` is the type of the model's special form, such as an RC network, if it has one. A writer fits if it
    takes that form or a plain state-space model.
    """
    suffix = ".ts" if touchstone.SUFFIX.fullmatch(path.suffix) else path.suffix.lower()
    return next((x for x in WRITERS if x.suffix == suffix and x.form in (None, form)), None)


def writers_for(model: System, form: type[Form] | None) -> dict[str, Writer]:
    """Return the writers that can hold this model or its `form`, by their suffix."""
    suffixes = [x.suffix for x in WRITERS if x.suffix != ".ts" and x.form in (None, form)]
    suffixes += [f".s{model.inputs}p", ".ts"] if model.network else []
    return {x: writer for x in suffixes if (writer := writer_of(Path(f"model{x}"), form))}


def companions(path: Path, form: type[Form] | None = None) -> list[Path]:
    """List the files that an export to `path` may write, although the user did not name them."""
    match path.suffix.lower():
        case ".c":
            return [path.with_suffix(".h")]
        case ".mtx":
            names = superelement.MATRIX_FILES if form is Superelement else _MATRIX_FILES
            return [_matrix_file(path, name) for name in names]
    return []


def _matrix_file(path: Path, name: str) -> Path:
    return path.with_suffix(f".{name}{path.suffix}")


def _as_text(text: Callable[[Result, Path], str]) -> Callable[[Request], list[Path]]:
    return lambda request: _write_together({request.path: text(request.result, request.path).encode()})


def _write_together(contents: Mapping[Path, bytes]) -> list[Path]:
    """Write several files, replacing none of them until all are written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
    return list(contents)


def _write_c(request: Request) -> list[Path]:
    from lsmm_gui.files.writers.code.c import c_code, delay_warning, identifier
    from lsmm_gui.systems.dense.sparse_form import TOLERANCES

    result, path, precision, warn = request
    header = path.with_suffix(".h")
    code = c_code(result, identifier(path.stem), header.name, precision)
    if code.error > TOLERANCES[precision]:
        warn(
            f"In single precision, rounding errors reach {code.error:.2g} of the largest output. Use double."
        )
    if code.delay_bytes > _LARGE_STATE_BYTES:
        warn(delay_warning(code))
    keep_foreign(companions(path), warn)
    return _write_together({path: code.source.encode(), header: code.header.encode()})


def write_mat(variables: dict[str, Any], path: PathLike) -> list[Path]:
    from scipy.io import savemat

    with atomic_write(path) as file:
        savemat(file, variables, do_compression=True)
    return [Path(path)]


def _write_npz(request: Request) -> list[Path]:
    result, path, _, warn = request
    about = {"poles": result.poles, "source": plain_line(result.model.name), "format_version": FORMAT_VERSION}
    variables: dict[str, Any] = model_variables(result.model) | description(result.model) | about
    sections, remarks = section_variables(result)
    variables |= sections | (result.form.variables() if result.form else {})
    for remark in remarks:
        warn(remark)
    with atomic_write(path) as file:
        np.savez(file, **variables)
    return [path]


def _write_matrix_market(request: Request) -> list[Path]:
    """Write each matrix to its own file, NAME.A.mtx and so on."""
    from scipy.io import mmwrite

    result, path, _, warn = request
    _require_absent(_matrix_file(path, "E"))
    contents = {}
    for name, value in (model_variables(result.model) | delay_variables(result.model)).items():
        target = _matrix_file(path, name)
        # Zero delays and a zero Ts are written only to overwrite the files of an earlier export.
        if name in ("A", "B", "C", "D") or value.any() or target.exists():
            comment = f" Part of a reduced model, made by LSMM {__version__}"
            mmwrite(text := io.BytesIO(), np.atleast_2d(value), comment=comment, symmetry="general")
            contents[target] = text.getvalue()
    keep_foreign(companions(path), warn)
    return _write_together(contents)


def _write_superelement_matrices(request: Request) -> list[Path]:
    """Write NAME.M.mtx, NAME.damping.mtx, NAME.K.mtx and NAME.V.mtx."""
    result, path, _, warn = request
    for name in "ABCDE":
        _require_absent(_matrix_file(path, name))
    texts = superelement.matrix_market_texts(result)
    keep_foreign(companions(path, Superelement), warn)
    return _write_together({_matrix_file(path, name): text for name, text in texts.items()})


def _require_absent(file: Path) -> None:
    if file.exists():
        raise LsmmError(f"{file} would be read as a part of the reduced model. Choose another name.")


def _write_fmu(request: Request) -> list[Path]:
    from lsmm_gui.files.writers.code.fmu import fmu_archive

    return _write_together({request.path: fmu_archive(request.result, request.path.stem, request.warn)})


WRITERS = (
    Writer(
        ".cir",
        "SPICE subcircuit",
        "The network's own resistors and capacitors.",
        _as_text(lambda result, path: ladder.ladder_text(result, path.stem)),
        RcNetwork,
    ),
    Writer(
        ".csv",
        "Table of R and C",
        "One row for each stage of the network.",
        _as_text(lambda result, _: ladder.table_text(result)),
        RcNetwork,
    ),
    Writer(
        ".pch",
        "Nastran DMIG",
        "The superelement as KAAX, MAAX and BAAX, to include in the bulk data of an assembly.",
        _as_text(lambda result, _: superelement.dmig_text(result)),
        Superelement,
    ),
    Writer(
        ".mtx",
        "Matrix Market files",
        "One text file for each of M, the damping, K and the basis V.",
        _write_superelement_matrices,
        Superelement,
    ),
    Writer(
        ".mat",
        "MATLAB file",
        "The matrices, with the errors and the paper's matrices. For MATLAB, Octave and pyMOR.",
        lambda request: write_mat(mat_variables(request.result), request.path),
    ),
    Writer(".npz", "NumPy archive", "The matrices, for numpy.load.", _write_npz),
    Writer(".mtx", "Matrix Market files", "One text file for each matrix.", _write_matrix_market),
    Writer(
        ".m",
        "MATLAB or Octave script",
        "A script that defines the matrices, and sys.",
        _as_text(lambda result, _: script_text(result)),
    ),
    Writer(
        ".cir",
        "SPICE subcircuit",
        "A subcircuit of resistors, capacitors and controlled sources.",
        _as_text(lambda result, path: spice.netlist_text(result, path.stem)),
    ),
    Writer(".c", "C code", "C99 with a header. It allocates nothing and needs no library.", _write_c),
    Writer(
        ".fmu",
        "FMU for system simulators",
        "FMI 2.0, for model exchange and co-simulation. It needs no sample time.",
        _write_fmu,
    ),
    Writer(
        ".ts",
        "Touchstone",
        "The model's S-parameters, at the plotted frequencies.",
        _as_text(touchstone.touchstone_text),
    ),
)
"""All writers. The first match is used, so a form's writer precedes the state space's of the same suffix."""
