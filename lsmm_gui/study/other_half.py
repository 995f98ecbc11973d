"""The other half of a loop as the user gives it: a file, one model of a file, a study, or an expression."""

from __future__ import annotations

import os
import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.load import inspect_file, load_model
from lsmm_gui.progress import SILENT
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.systems.examples import PREFIX
from lsmm_gui.systems.model import System

_FILE_ENDING = re.compile(r"\.[A-Za-z]\w{0,4}(:[\w.(){}]+)?$")
_USES_Z = re.compile(r"(?<![A-Za-z])z(?![A-Za-z]|\s*[=:])")
_USES_S = re.compile(r"(?<![A-Za-z])s(?![A-Za-z])")


def read_other_half(role: str, source: str, subject: System) -> Attachment:
    """Read the plant or the controller that closes the loop around the `subject`.

    `source` is FILE, FILE:NAME, example:NAME, a number, or a transfer function. Of a file with several
    models, the one that is not the `subject` is taken.
    """
    try:
        if source.startswith(PREFIX):
            return Attachment(source, load_model(source))
        path, _, name = source.rpartition(":")
        if os.path.isfile(path) and not os.path.isfile(source):
            system = load_model(path, name)
            return Attachment(f"{os.path.abspath(path)}:{name}", system, system.read_from)
        if os.path.isfile(source) or _FILE_ENDING.search(source):
            with input_files() as read:
                system = _from_file(source, subject)
            return Attachment(os.path.abspath(source), system, tuple(sorted(read)))
        return Attachment(source, _typed(source, subject.sample_time))
    except LsmmError as error:
        text = re.sub(r"with --variable( NAME)?", "as FILE:NAME", str(error))
        raise LsmmError(f"The {role} cannot be used. {text}", role) from None


def _from_file(path: str, subject: System) -> System:
    from lsmm_gui.study.saved import is_study, load_study
    from lsmm_gui.study.subjects import derived

    if is_study(path):
        study = load_study(path)
        return derived(study.system, study.settings.subject(), SILENT)
    usable = [found.system for found in inspect_file(path).usable if found.system is not None]
    others = [system for system in usable if not _is_same_model(system, subject)]
    return others[0] if len(usable) > len(others) == 1 else load_model(path)


def _is_same_model(first: System, second: System) -> bool:
    """Tell whether two models hold the same numbers, whatever their names."""

    def key(system: System) -> str:
        return Attachment("", tuple(x for x in vars(system).values() if hasattr(x, "shape"))).key

    return key(first) == key(second)


def _typed(text: str, sample_time: float) -> System | np.ndarray:
    """Parse a gain or a transfer function. A list of coefficients is in z if there is a `sample_time`, and
    otherwise in s."""
    from lsmm_gui.files.transfer_text import parse_transfer_function

    try:
        return np.array([[float(text)]])
    except ValueError:
        if _USES_Z.search(text) and not sample_time:
            raise LsmmError("It is in z, but the model is in continuous time. Give it in s.") from None
        return parse_transfer_function(
            text, 0.0 if _USES_S.search(text) else sample_time, may_be_constant=True
        )
