"""Write reduced models and responses. Every file is written atomically."""

import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.files.companions import keep_foreign, replacement_warning
from lsmm_gui.files.inputs import input_files, require_not_input
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers import ladder, spice, touchstone
from lsmm_gui.files.writers.csv import response_columns, write_columns
from lsmm_gui.files.writers.mat import (
    FORMAT_VERSION,
    delay_variables,
    description,
    family_variable,
    mat_variables,
    model_variables,
)
from lsmm_gui.files.writers.script import script_text
from lsmm_gui.files.writers.sections import section_variables
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.systems.model import System

MODEL_FORMATS = {
    ".mat": "MATLAB file",
    ".npz": "NumPy archive",
    ".mtx": "Matrix Market files",
    ".m": "MATLAB or Octave script",
    ".cir": "SPICE subcircuit",
    ".c": "C code",
    ".fmu": "FMU for system simulators",
}
PRECISIONS = ("double", "single")
Warn = Callable[[str], object]
_UNFIT_FOR_INCLUDE = re.compile(r"""["'\\]|\?\?|/\*|[\x00-\x1f\x7f\ud800-\udfff]""")
_LARGE_STATE_BYTES = 2**20  # More than most microcontrollers have, and than a thread's stack under Windows.
_MATRIX_FILES = ("A", "B", "C", "D", "Ts", "InputDelay", "OutputDelay", "IODelay")
_LONGEST_MATLAB_NAME = 63
_TAKEN_IN_MATLAB = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while|"
    "A|B|C|D|Ts|sys|ss|set|exist|isempty|which|pkg|warning"  # The script's own variables and calls.
)


def model_formats(model: System) -> dict[str, str]:
    """{suffix: description} of the formats that can hold this model."""
    return MODEL_FORMATS | (
        {f".s{model.inputs}p": "Touchstone", ".ts": "Touchstone 2"} if model.network else {}
    )


def is_model_format(path: PathLike) -> bool:
    suffix = Path(path).suffix.lower()
    return suffix in MODEL_FORMATS or bool(touchstone.SUFFIX.fullmatch(suffix))


def require_exportable(model: System, path: PathLike, discretised: bool = False) -> None:
    """Refuse before the reduction of `model` what could not be written after it."""
    for target in (path, *_companions(Path(path))):
        require_not_input(target)
    if touchstone.SUFFIX.fullmatch(Path(path).suffix):
        touchstone.require_network(model, Path(path))
    elif Path(path).suffix.lower() == ".cir":
        spice.require_realisable(model)
    elif Path(path).suffix.lower() == ".c":
        if not (model.sample_time or discretised):
            raise LsmmError(
                "C code runs at a sample rate, and this model is continuous. "
                "Give a sample time (--discretise).",
                "discretise",
            )
        if _UNFIT_FOR_INCLUDE.search(Path(path).name):
            raise LsmmError(
                "C cannot include a header with a quote, a backslash or ?? in its name. Choose another."
            )


def matlab_name(stem: str) -> str:
    """The nearest name under which MATLAB can run a script."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", stem)
    if not name[:1].isalpha() or _TAKEN_IN_MATLAB.fullmatch(name):
        name = f"rom_{name.lstrip('_')}"
    return name[:_LONGEST_MATLAB_NAME]


def export_warning(result: Result, system: System, path: PathLike) -> str:
    """What the user should know before `result`, a model of `system`, goes to `path`; or nothing."""
    from lsmm_gui.systems.networks.passivity import data_passivity

    path = Path(path)
    if (
        result.passive is False
        and is_model_format(path)
        and (data := data_passivity(system))
        and data.passive
    ):
        return Advice(
            "The data is passive but this model is not, so a simulation with it may blow up. "
            "Make the model passive (--passive).",
            Remedy("Make it passive", {"passive": True}),
        )
    if path.suffix.lower() == ".m" and (name := matlab_name(path.stem)) != path.stem:
        return f"MATLAB cannot run a script called {path.name}. Call it {name}.m."
    return replacement_warning(_companions(path))


def _companions(path: Path) -> list[Path]:
    """List the files that an export to `path` may write, although the user did not name them."""
    match path.suffix.lower():
        case ".c":
            return [path.with_suffix(".h")]
        case ".mtx":
            return [_matrix_file(path, name) for name in _MATRIX_FILES]
    return []


def _matrix_file(path: Path, name: str) -> Path:
    return path.with_suffix(f".{name}{path.suffix}")


def export_model(
    result: Result, path: PathLike, precision: str = "double", warn: Warn = warnings.warn
) -> list[Path]:
    """Write the reduced model in the format that the suffix names, and return the files written.

    `precision` is that of C code. `warn` gets a sentence for each shortcoming that shows while writing.
    """
    _refuse_drafts([result])
    if precision not in PRECISIONS:
        raise LsmmError(f"There is no precision {precision!r}. Choose double or single.", "precision")
    with input_files(result.read_from):
        require_exportable(result.model, path)
        return _write_model(result, Path(path), precision, warn)


def _write_model(result: Result, path: Path, precision: str, warn: Warn) -> list[Path]:
    match path.suffix.lower():
        case ".mat":
            _write_mat(mat_variables(result), path)
        case ".npz":
            _write_npz(result, path, warn)
        case ".mtx":
            return _write_matrix_market(result, path, warn)
        case ".m":
            _write_text(script_text(result), path)
        case ".cir" if result.rc_network:
            _write_text(ladder.ladder_text(result, result.rc_network, path.stem), path)
        case ".csv" if result.rc_network:
            _write_text(ladder.table_text(result.rc_network), path)
        case ".cir":
            _write_text(spice.netlist_text(result, path.stem), path)
        case ".c":
            return _write_c(result, path, precision, warn)
        case ".fmu":
            from lsmm_gui.files.writers.code.fmu import fmu_archive

            _write_together({path: fmu_archive(result, path.stem, warn)})
        case suffix if touchstone.SUFFIX.fullmatch(suffix):
            _write_text(touchstone.touchstone_text(result, path), path)
        case _:
            endings = ", ".join(model_formats(result.model))
            raise LsmmError(f"The name {path.name!r} gives no format. End it in {endings}.")
    return [path]


def export_family(results: Sequence[Result], path: PathLike, chosen: Result) -> None:
    """A .mat file with `chosen` as `export_model` writes it, and every order in the struct array `family`."""
    members = [*results, chosen]
    _refuse_drafts(members)
    if Path(path).suffix.lower() != ".mat":
        raise LsmmError("Only a .mat file can hold the whole family. End the name in .mat.")
    with input_files(chosen.read_from):
        _write_mat(mat_variables(chosen) | {"family": family_variable(members)}, path)


def export_response(curves: Curves, path: PathLike, hertz: bool = False) -> None:
    """The responses of the system and of the reduced model as CSV."""
    both = {"full": curves.full, "reduced": curves.reduced}
    write_columns(response_columns(curves.omega, both, hertz, curves.delay, curves.measured), path)


def _refuse_drafts(results: Sequence[Result]) -> None:
    if any(result.draft for result in results):
        raise LsmmError("This model is only a preview. Wait for the final result, and then export it.")


def _write_text(text: str, path: Path) -> None:
    _write_together({path: text.encode()})


def _write_together(contents: Mapping[Path, bytes]) -> list[Path]:
    """No file is replaced until all are written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
    return list(contents)


def _write_c(result: Result, path: Path, precision: str, warn: Warn) -> list[Path]:
    from lsmm_gui.files.writers.code.c import c_code, delay_warning, identifier
    from lsmm_gui.systems.dense.sparse_form import TOLERANCES

    header = path.with_suffix(".h")
    code = c_code(result, identifier(path.stem), header.name, precision)
    if code.error > TOLERANCES[precision]:
        warn(
            f"In single precision, rounding errors reach {code.error:.2g} of the largest output. Use double."
        )
    if code.delay_bytes > _LARGE_STATE_BYTES:
        warn(delay_warning(code))
    keep_foreign(_companions(path), warn)
    return _write_together({path: code.source.encode(), header: code.header.encode()})


def _write_mat(variables: dict[str, Any], path: PathLike) -> None:
    from scipy.io import savemat

    with atomic_write(path) as file:
        savemat(file, variables, do_compression=True)


def _write_npz(result: Result, path: Path, warn: Warn) -> None:
    about = {"poles": result.poles, "source": plain_line(result.model.name), "format_version": FORMAT_VERSION}
    variables: dict[str, Any] = model_variables(result.model) | description(result.model) | about
    sections, remarks = section_variables(result)
    variables |= sections
    for remark in remarks:
        warn(remark)
    with atomic_write(path) as file:
        np.savez(file, **variables)


def _write_matrix_market(result: Result, path: Path, warn: Warn) -> list[Path]:
    """Write one file a matrix, NAME.A.mtx and so on."""
    from scipy.io import mmwrite

    if (mass := _matrix_file(path, "E")).exists():
        raise LsmmError(f"{mass} would be read as a part of the reduced model. Choose another name.")
    contents = {}
    for name, value in (model_variables(result.model) | delay_variables(result.model)).items():
        target = _matrix_file(path, name)
        # Zero delays and a zero Ts are written only to outdate the files of an earlier export.
        if name in ("A", "B", "C", "D") or value.any() or target.exists():
            comment = f" Part of a reduced model, made by LSMM {__version__}"
            mmwrite(text := io.BytesIO(), np.atleast_2d(value), comment=comment, symmetry="general")
            contents[target] = text.getvalue()
    keep_foreign(_companions(path), warn)
    return _write_together(contents)
