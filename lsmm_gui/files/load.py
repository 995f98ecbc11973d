"""Opening a model: reading a file in any format, and choosing the intended model among those in it."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, listing, noted, relabelled
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems import examples
from lsmm_gui.systems.model import System
from lsmm_gui.systems.structures.structure import Structure

FILE_PATTERNS = {
    "MATLAB and Octave": ("*.mat", "*.m", "*.sid"),
    "Matrix Market": ("*.mtx", "*.mtx.gz", "*.mm", "*.mmf", "*.A", "*.A.gz", "*.M", "*.K"),
    "Finite-element matrices": (
        "*.mtx",
        "*.sti",
        "*.mas",
        "*.pch",
        "*.dmig",
        "*.op4",
        "*.bdf",
        "*.matrix",
        "*.hb",
        "*.rsa",
    ),
    "OpenFAST": ("*.lin",),
    "NumPy": ("*.npz", "*.npy"),
    "Touchstone": ("*.s?p", "*.s??p", "*.y?p", "*.z?p", "*.ts"),
    "SPICE results": ("*.raw", "*.qraw"),
    "Universal files": ("*.uff", "*.unv"),
    "Spreadsheets": ("*.xlsx", "*.xlsm", "*.ods"),
    "LabVIEW measurements": ("*.lvm",),
    "Tables and text": ("*.csv", "*.tsv", "*.txt", "*.dat", "*.prn", "*.DTA", "*.mpt", "*.z", "*.par"),
}
"""The usual name patterns of each kind of file, for the Open dialog."""


def load_model(
    source: str | os.PathLike[str], variable: str | None = None, options: ReadOptions | None = None
) -> System:
    """Read the model in a file, or the built-in example `example:NAME`.

    The model is `variable` if that is given, else the top-level A, B and C, else the only model. Otherwise
    this raises `LsmmError` with the choices. All that had to be assumed is in the model's `notes`.
    """
    contents = inspect_file(source, options)
    if not contents.candidates:
        raise LsmmError(contents.problem)
    chosen = _named(contents, variable) if variable else _default(contents)
    if chosen.system is None:
        raise LsmmError(chosen.problem)
    return chosen.system


def inspect_file(source: str | os.PathLike[str], options: ReadOptions | None = None) -> Contents:
    """List every candidate model in a file. Raise `LsmmError` only if the file cannot be read at all."""
    source = os.fspath(source)
    if source.startswith(examples.PREFIX):
        if options and replace(options, nodes=None) != ReadOptions():
            raise LsmmError("An example is not read from a file, so leave out the options for reading one.")
        return Contents((_with_nodes(Candidate(source, examples.example(source)), None, options),))
    # Imported here, so that the window can start without the readers.
    from lsmm_gui.files.readers.formats import read_contents

    path = Path(source)
    try:
        with input_files() as read:
            contents = read_contents(path, options or ReadOptions())
    except OSError as error:
        raise LsmmError(
            f"{source} cannot be opened: {error.strerror}. Check the name and your access."
        ) from None
    except MemoryError:
        raise LsmmError("The file needs more memory than is free. Save the model by itself.") from None
    titled = [_titled(found, path, len(contents.candidates) > 1, read) for found in contents.candidates]
    return replace(contents, candidates=tuple(_with_nodes(found, path, options) for found in titled))


def stored_size(source: str | os.PathLike[str]) -> int:
    """Add up the bytes of a file and of the siblings that are read with it, to estimate the time to read
    them."""
    from lsmm_gui.files.readers.matrices.siblings import matrix_set

    try:
        return sum(file.stat().st_size for file in {Path(source), *matrix_set(Path(source)).values()})
    except (OSError, ValueError):
        return 0


def _titled(candidate: Candidate, path: Path, one_of_several: bool, read: set[str]) -> Candidate:
    if candidate.system is None:
        return candidate
    name = f"{path.name}: {candidate.name}" if one_of_several and not candidate.plain else path.name
    return replace(candidate, system=relabelled(candidate.system, name=name, read_from=tuple(sorted(read))))


def _with_nodes(candidate: Candidate, path: Path | None, options: ReadOptions | None) -> Candidate:
    """Add node coordinates from the file that the options name or, for a structure, from one near its
    file."""
    system, given = candidate.system, options.nodes if options else None
    if system is None or not (given or (path and isinstance(system, Structure))):
        return candidate
    from lsmm_gui.files.readers.nodes.sources import with_nearby_nodes, with_nodes_from

    if path and isinstance(system, Structure) and not given:
        return replace(candidate, system=with_nearby_nodes(system, path))
    candidate = replace(candidate, options=replace(candidate.options, nodes=given))
    try:
        return replace(candidate, system=with_nodes_from(system, Path(given or "")))
    except LsmmError as error:
        return replace(candidate, system=None, problem=str(error))


def _default(contents: Contents) -> Candidate:
    """Choose the model to open if the user named none. Raise an error with the choices if that is unclear."""
    plain = [candidate for candidate in contents.candidates if candidate.plain]
    # Faulty matrices may be scraps beside an object, but beside other matrices they are the model meant.
    faulty = [candidate for candidate in plain if candidate.system is None]
    if faulty == plain and any(not candidate.variables for candidate in contents.usable):
        plain = []
    choices = sorted(plain, key=lambda found: found.name)[:1] or contents.usable or contents.candidates
    if len(choices) > 1:
        state = "several models. Choose one with --variable NAME" if contents.usable else "no usable model"
        raise LsmmError(f"The file holds {state}:{_choices(contents.candidates)}", "variable")
    chosen = choices[0]
    if chosen.question:
        raise LsmmError(chosen.question)
    others = [candidate.name for candidate in contents.usable if candidate is not chosen]
    names = ", ".join(others[:5]) + (", …" if len(others) > 5 else "")
    if chosen.system is None:
        alternative = f" Or choose {names} with --variable." if others else ""
        return replace(chosen, problem=chosen.problem + alternative)
    notes = [f"{candidate.name} cannot be used. {candidate.problem}" for candidate in faulty]
    if others:
        notes.append(f"The model of {chosen.name} was read. The file also holds {names} (see --variable).")
    return replace(chosen, system=noted(chosen.system, *notes))


def _named(contents: Contents, variable: str) -> Candidate:
    """Find the candidate of this name, or the one inside the struct, cell or array of this name."""
    found = [candidate for candidate in contents.candidates if candidate.name == variable]
    inside = tuple(variable + mark for mark in ".({")
    found = found or [candidate for candidate in contents.candidates if candidate.name.startswith(inside)]
    found = [candidate for candidate in found if candidate.name == f"{variable}.A"] or found
    # The last part of a name will do, and any letter case.
    ending = f".{variable}".lower()
    found = found or [x for x in contents.candidates if f".{x.name}".lower().endswith(ending)]
    if len(found) == 1:
        return found[0]
    state = f"{variable!r} holds several models" if found else f"There is no model called {variable!r}"
    choices = _choices(found or contents.candidates)
    raise LsmmError(f"{state}. Choose one with --variable NAME:{choices}", "variable")


def _choices(candidates: Iterable[Candidate]) -> str:
    return listing((f"{candidate.name}: {candidate.description}" for candidate in candidates), most=200)
