"""Write reduced models and responses. Every file is written atomically."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike
from lsmm_gui.files.companions import replacement_warning
from lsmm_gui.files.inputs import input_files, require_not_input
from lsmm_gui.files.writers import spice, touchstone
from lsmm_gui.files.writers.csv import response_columns, write_columns
from lsmm_gui.files.writers.mat import (
    family_variable,
    mat_variables,
)
from lsmm_gui.files.writers.table import Request, Warn, companions, form_of, write_mat, writer_of, writers_for
from lsmm_gui.reduction.advice import Advice, Remedy
from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.systems.model import System

PRECISIONS = ("double", "single")
_UNFIT_FOR_INCLUDE = re.compile(r"""["'\\]|\?\?|/\*|[\x00-\x1f\x7f\ud800-\udfff]""")
_LONGEST_MATLAB_NAME = 63
_TAKEN_IN_MATLAB = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while|"
    "A|B|C|D|Ts|sys|ss|set|exist|isempty|which|pkg|warning"  # The script's own variables and calls.
)


def model_formats(model: System, form: type[Form] | None = None) -> dict[str, str]:
    """Return {suffix: description} of the file formats to which this model can be exported.

    `form` is the special form of the reduced model, if any, such as an RC network or a superelement.
    """
    return {suffix: writer.name for suffix, writer in writers_for(model, form).items()}


def is_model_format(path: PathLike, form: type[Form] | None = None) -> bool:
    return writer_of(Path(path), form) is not None


def require_exportable(
    model: System, path: PathLike, discretised: bool = False, form: type[Form] | None = None
) -> None:
    """Refuse an export to `path` that is bound to fail, so that this shows before `model` is reduced."""
    for target in (path, *companions(Path(path), form)):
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
    """Turn a file's stem into the nearest name under which MATLAB can run a script."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", stem)
    if not name[:1].isalpha() or _TAKEN_IN_MATLAB.fullmatch(name):
        name = f"rom_{name.lstrip('_')}"
    return name[:_LONGEST_MATLAB_NAME]


def export_warning(result: Result, system: System, path: PathLike) -> str:
    """Return a warning to show before `result`, a reduction of `system`, is exported to `path`, or ""."""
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
    return replacement_warning(companions(path, form_of(result)))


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
        require_exportable(result.model, path, form=form_of(result))
        if not (writer := writer_of(Path(path), form_of(result))):
            endings = ", ".join(model_formats(result.model, form_of(result)))
            raise LsmmError(f"The name {Path(path).name!r} gives no format. End it in {endings}.")
        return writer.write(Request(result, Path(path), precision, warn))


def export_family(results: Sequence[Result], path: PathLike, chosen: Result) -> None:
    """Write a .mat file with `chosen` as `export_model` does, plus every order in the struct array
    `family`."""
    members = [*results, chosen]
    _refuse_drafts(members)
    if Path(path).suffix.lower() != ".mat":
        raise LsmmError("Only a .mat file can hold the whole family. End the name in .mat.")
    with input_files(chosen.read_from):
        write_mat(mat_variables(chosen) | {"family": family_variable(members)}, path)


def export_response(curves: Curves, path: PathLike, hertz: bool = False) -> None:
    """Write the frequency responses of the full and the reduced model as CSV."""
    both = {"full": curves.full, "reduced": curves.reduced}
    write_columns(response_columns(curves.omega, both, hertz, curves.delay, curves.measured), path)


def _refuse_drafts(results: Sequence[Result]) -> None:
    if any(result.draft for result in results):
        raise LsmmError("This model is only a preview. Wait for the final result, and then export it.")
