"""Building one model from several matrices, which come from a set of files or one finite-element export."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt, noted, relabelled
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import read_bytes
from lsmm_gui.files.readers.matrices.dof_maps import Undecided, map_rows, read_dof_map
from lsmm_gui.files.readers.matrices.entries import Entries, assemble_entries, check_complete
from lsmm_gui.files.readers.matrices.export import Export
from lsmm_gui.files.readers.matrices.siblings import MAP, SQUARE, left_out
from lsmm_gui.files.readers.models.search import search
from lsmm_gui.files.readers.models.unused import not_used
from lsmm_gui.files.readers.tables.table import as_matrix, read_sheet
from lsmm_gui.files.readers.variables.workspace import is_numeric, shape_of
from lsmm_gui.files.terms import parse_terms, spell_terms
from lsmm_gui.systems.structures.structure import NODES_UNKNOWN, Structure
from lsmm_gui.systems.structures.thermal import Thermal

Reader = Callable[[Path, bool], Any]
"""A function that returns a file's variables or sheets. Its flag says that a square matrix is expected."""


@dataclass
class _Findings:
    """What has been learnt of the matrices before the models among them are known."""

    notes: list[str]
    listed: bool
    """Whether the matrices came as lists of entries, without their size."""
    hertz: bool
    """Whether to show frequencies in hertz, as finite-element programs do."""
    symmetry_stated: bool
    node_list: bool = False
    doubtful: bool = False


def read_set(files: dict[str, Path], known: dict[Path, Any], read: Reader, options: ReadOptions) -> Contents:
    """Read a set of files with one matrix each, and find the models that they make.

    `files` maps each variable to its file. `known` holds the content of files that have already been read.
    """
    loaded = {}
    for name, file in files.items():
        with _errors_naming(file):
            if name != MAP:
                loaded[name] = known[file] if file in known else read(file, name in SQUARE)
    exports = {name: found for name, found in loaded.items() if isinstance(found, Export)}
    variables, findings = _with_matrices(_variables(files, loaded), list(exports.values()), options)
    findings.hertz |= MAP in files or ("K" in files and b"ANSYS" in read_bytes(files["K"], 400).upper())
    thermal = "K" in files and not files.keys() & {"M", "A"}
    for name, export in exports.items():
        if export.load is not None and thermal and name == "K" and not files.keys() & {"B", "F"}:
            variables["F"] = export.load
            findings.notes.append(f"The load vector in {files[name].name} is the heat input F.")
        elif export.load is not None and not np.array_equal(export.load, variables.get("F", ())):
            findings.notes.append(f"The load vector in {files[name].name} was left out.")
    if MAP in files and MAP not in variables:
        _add_map(files[MAP], variables, findings, thermal, options)
    strangers = [file.name for file in left_out(files)]

    def own_notes(candidate: Candidate) -> list[str]:
        used = (f"{file.name} ({name})" for name, file in files.items() if name in candidate.variables)
        unused = [file.name for name, file in files.items() if name not in (MAP, *candidate.variables)]
        unused += [files[MAP].name] if MAP in variables.keys() - candidate.variables and MAP in files else []
        return [f"Read from {', '.join(used)}.", *not_used(unused + strangers)]

    return _models(variables, findings, _by_role(options, files), own_notes)


def search_exports(variables: dict[str, Any], options: ReadOptions) -> Contents:
    """Find the models among the variables of one file, assembling any lists of entries first."""
    exports = [variables] if isinstance(variables, Export) else []
    return _models(*_with_matrices(variables, exports, options), options)


def _by_role(options: ReadOptions, files: dict[str, Path]) -> ReadOptions:
    """Replace the file names in `options.matrices` by the names of the variables that those files hold."""
    roles = {name: role for role, file in files.items() for name in (file.name, file.stem)}
    roles |= {role: role for role in files}
    assigned = {
        role: spell_terms(term._replace(name=roles[term.name]) for term in parse_terms(text, roles)) or text
        for role, text in options.assignments().items()
    }
    return replace(options, matrices=",".join(map("=".join, assigned.items())) or None)


def _add_map(
    file: Path, variables: dict[str, Any], findings: _Findings, thermal: bool, options: ReadOptions
) -> None:
    """Read the file that gives the node and the direction of each matrix row, and store that in `variables`.

    A fault in the file only adds a note to `findings`, unless its ending (.dof or .mapping) shows that it is
    meant as a node map.
    """
    try:
        with _errors_naming(file):
            found = read_dof_map(text.decode(read_bytes(file)))
            findings.node_list = found.ndim == 1
            size = max(shape_of(variables["K"]), default=0)
            variables[MAP], remarks = map_rows(found, file.name, size, thermal, options)
        findings.notes += remarks
    except LsmmError as error:
        if file.suffix.lower() in (".dof", ".mapping") and not isinstance(error, Undecided):
            raise
        findings.notes.append(f"{NODES_UNKNOWN} {error}")
        findings.doubtful = isinstance(error, Undecided)


def _models(
    variables: dict[str, Any],
    findings: _Findings,
    options: ReadOptions,
    own_notes: Callable[[Candidate], list[str]] | None = None,
) -> Contents:
    """Search the variables for models, and add to each the notes in `findings` from reading the files.

    `own_notes` returns the notes on which files a model uses and which it does not.
    """

    def finished(candidate: Candidate) -> Candidate:
        system: Any = candidate.system
        notes = [*findings.notes, *(own_notes(candidate) if own_notes else ())]
        if findings.listed and isinstance(system, Structure):
            partner = (system.damping, system.K, "C") if isinstance(system, Thermal) else (system.M, system.K)
            notes = [*check_complete(*partner), *notes]
        if findings.hertz:
            system = relabelled(system, labels=replace(system.labels, hertz=True))
        return replace(
            candidate, system=noted(system, *notes), doubtful=candidate.doubtful or findings.doubtful
        )

    settled = replace(options, triangle="keep") if findings.symmetry_stated else options
    contents = search(variables, settled, note_unused=own_notes is None)
    changed = (attempt(x.name, partial(finished, x)) if x.system else x for x in contents.candidates)
    candidates = tuple(replace(x, options=replace(x.options, triangle=options.triangle)) for x in changed)
    return replace(contents, candidates=candidates, node_list=findings.node_list)


def _with_matrices(
    variables: dict[str, Any], exports: list[Export], options: ReadOptions
) -> tuple[dict[str, Any], _Findings]:
    """Assemble each list of entries in `variables` into a matrix, and add their node map if there is one.

    Return the new variables, and the notes and facts about the files' format that were gathered on the way.
    """
    lists = {name: value for name, value in variables.items() if isinstance(value, Entries)}
    nastran = any(export.nastran for export in exports)
    notes = [note for export in exports for note in export.notes]
    findings = _Findings(list(dict.fromkeys(notes)), bool(lists), bool(lists) or nastran, nastran)
    if not lists:
        return dict(variables), findings
    stated = max((shape_of(variables.get(role)) or (0,))[0] for role in "MK")
    matrices, dofs, remarks = assemble_entries(lists, stated, options.triangle)
    findings.notes += remarks
    return variables | matrices | ({} if dofs is None else {MAP: dofs}), findings


def _variables(files: dict[str, Path], loaded: dict[str, Any]) -> dict[str, Any]:
    variables = {}
    sheets = {name: found[0] for name, found in loaded.items() if isinstance(found, list)}
    # A column of 0,5 looks like two columns, unless the other files show that commas are decimal.
    commas = any(sheet.decimal_comma or sheet.delimiter == ";" for sheet in sheets.values())
    for name, found in loaded.items():
        with _errors_naming(files[name]):
            sheet = sheets.get(name)
            if sheet and commas and sheet.delimiter == "," and sheet.table().values.shape[1] <= 2:
                sheet = read_sheet("\n".join(sheet.lines), decimal_comma=True)
            variables[name] = as_matrix(sheet.table()) if sheet else _matrix(found, name)
    return variables


@contextmanager
def _errors_naming(file: Path) -> Iterator[None]:
    """Put the file's name before the message of any `LsmmError` raised inside the block."""
    try:
        yield
    except LsmmError as error:
        raise (Undecided if isinstance(error, Undecided) else LsmmError)(f"{file.name}: {error}") from None


def _matrix(found: Any, name: str) -> Any:
    """Return the variable called `name` from a file's content, or else its only matrix."""
    variables = found if isinstance(found, dict) else {}
    matrices = [x for x in variables.values() if is_numeric(x) or isinstance(x, Entries)]
    if name not in variables and len(matrices) != 1:
        raise LsmmError(f"By its name it should hold just the matrix {name}. Correct, move or rename it.")
    return variables[name] if name in variables else matrices[0]
