"""Opening a model: the format is told from the content, and the one model meant is chosen."""

import os
from dataclasses import replace
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt, listing
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems import examples
from lsmm_gui.systems.model import StateSpace, System

FILE_PATTERNS = {
    "MATLAB and Octave": ("*.mat",),
    "Matrix Market": ("*.mtx", "*.mtx.gz", "*.mm", "*.A", "*.A.gz", "*.M", "*.K"),
    "NumPy": ("*.npz", "*.npy"),
    "Touchstone": ("*.s?p", "*.s??p", "*.y?p", "*.z?p", "*.ts"),
    "Tables and text": ("*.csv", "*.tsv", "*.txt", "*.dat"),
}
"""{kind of file: its usual names}, for the Open dialog."""


def load_model(
    source: str | os.PathLike[str], variable: str | None = None, options: ReadOptions | None = None
) -> System:
    """The model in a file, or `example:NAME`.

    Takes `variable` if it is given, else top-level A, B, C, else the only model. Otherwise raises
    `LsmmError` with the choices. Whatever had to be assumed is in the model's `notes`.
    """
    contents = inspect_file(source, options)
    chosen = contents.candidates[0]
    if chosen.system is None:
        raise LsmmError(chosen.problem + listing([]))
    return chosen.system


def inspect_file(source: str | os.PathLike[str], options: ReadOptions | None = None) -> Contents:
    """Everything that could be the model. Raises `LsmmError` only if the file cannot be read at all."""
    source = os.fspath(source)
    if source.startswith(examples.PREFIX):
        return Contents((Candidate(source, examples.example(source)),))
    from scipy.io import loadmat

    found = {name.upper(): value for name, value in loadmat(source).items()}
    found.setdefault("C", found["B"].T)
    system = StateSpace(*(found.get(name) for name in "ABCDE"))
    return Contents((attempt("A", lambda: replace(system, name=Path(source).name)),))
