"""Finding the file with a structure's nodes, reading it in any format, and adding them to the structure."""

import re
from pathlib import Path

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.inputs import input_files
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import read_bytes
from lsmm_gui.files.readers.names import shared_start
from lsmm_gui.files.readers.nodes import abaqus, nastran
from lsmm_gui.files.readers.nodes.table import read_node_table
from lsmm_gui.files.readers.tables import workbook
from lsmm_gui.files.readers.tables.table import NoTable, read_sheet
from lsmm_gui.systems.model import System
from lsmm_gui.systems.structures.nodes import Nodes
from lsmm_gui.systems.structures.placing import with_nodes
from lsmm_gui.systems.structures.structure import Structure

_MESHES = (".inp", ".bdf", ".nas", ".fem", ".blk")
_WITH_GRIDS = (".pch", ".dmig", ".bdf", ".nas", ".dat")
_TABLE_NAME = re.compile(r"(?i)(nodes|coord|nlist|xyz).*\.(csv|tsv|txt|dat|lis|xlsx|ods)$|\.xyz$")
_PLAIN_NAME = re.compile(r"(?i)(node|nodal|coord|mesh|nlist|xyz)")
_SHARED_LETTERS, _MOST_TRIED = 3, 3


def read_nodes(path: Path) -> Nodes:
    head = read_bytes(path, 4096)
    try:
        if head.startswith(b"PK\3\4") and workbook.is_workbook(path):
            return read_node_table(workbook.read_workbook(path)[0].table())
        if not text.is_text(head):
            raise NoTable
        source = text.decode(read_bytes(path))
        if abaqus.is_input_file(source):
            return abaqus.read_input_file(source, path)
        if nastran.has_grids(source):
            return nastran.read_grids(source)
        return read_node_table(read_sheet(source).table())
    except NoTable:
        raise LsmmError(
            "It holds no nodes. Give an Abaqus or CalculiX input file, Nastran GRID cards, or a table of "
            "node, x, y and z."
        ) from None


def with_nodes_from(system: System, path: Path, proof: bool = False) -> Structure:
    """Return the structure with node coordinates from a file. Raise `LsmmError` if they are unreadable or do
    not match it.

    With `proof`, the matrices must confirm the coordinates. Otherwise they need only not contradict them.
    """
    if not isinstance(system, Structure):
        raise LsmmError("Only a structure given by M and K has nodes. Leave them out.", "nodes")
    try:
        with input_files(system.read_from) as read:
            structure = with_nodes(system, read_nodes(path), proof)
    except OSError as error:
        raise LsmmError(f"{path} cannot be opened: {error.strerror}. Check the name.", "nodes") from None
    except LsmmError as error:
        raise LsmmError(f"{path.name}: {error}", "nodes") from None
    notes = *structure.notes, f"The coordinates of the nodes were read from {path.name}."
    return structure.changed(notes=tuple(dict.fromkeys(notes)), read_from=tuple(sorted(read)))


def with_nearby_nodes(structure: Structure, path: Path) -> Structure:
    """Add nodes to a structure from the file of its matrices or another in that folder, if one has them.

    A file with a similar name is used unless the matrices contradict it, which a note then says. Any other
    file is used only if it is the only one and the matrices confirm it.
    """
    alike, others = _neighbours(path)
    notes = []
    for file in alike[:_MOST_TRIED] or (others if len(others) == 1 else []):
        try:
            return with_nodes_from(structure, file, proof=not alike)
        except LsmmError as error:
            notes += [f"No coordinates were taken from {error}"] if alike and file != path else []
    return structure.changed(notes=(*structure.notes, *notes[:1])) if notes else structure


def _neighbours(path: Path) -> tuple[list[Path], list[Path]]:
    """List the files that may hold nodes: those named like `path`, most similar first, and the others."""
    try:
        files = sorted(x for x in path.parent.iterdir() if x != path and x.is_file())
        has_own = path.suffix.lower() in _WITH_GRIDS and nastran.has_grids(text.decode(read_bytes(path)))
    except OSError:
        return [], []
    files = [x for x in files if x.suffix.lower() in _MESHES or _TABLE_NAME.search(x.name)]
    shared = {x: len(shared_start([x.name.lower(), path.name.lower()])) for x in files}
    alike = [x for x in files if shared[x] >= min(_SHARED_LETTERS, len(x.stem)) or _PLAIN_NAME.match(x.name)]
    alike.sort(key=lambda file: -shared[file])
    return ([path] if has_own else []) + alike, [x for x in files if x not in alike]
