"""Finding the files of a model that is stored with one matrix in each file.

Examples are A.mtx and B.mtx, rail.A and rail.B, or job_MASS1.mtx and job_STIF1.mtx.
"""

import re
from dataclasses import replace
from pathlib import Path

from lsmm_gui.files.readers.models.naming import (
    CAPACITY,
    CONDUCTIVITY,
    DAMPING,
    MASS,
    STIFFNESS,
    Index,
    Pattern,
    patterns,
)
from lsmm_gui.files.readers.names import shared_start

MAP = "dofs"
"""The name of the variable that gives the node and the direction of each row."""
SQUARE = ("M", "K", "damping", "capacity")

_ROLES = {
    **{role: (role,) for role in "ABCDE"},
    "M": MASS,
    "K": (*STIFFNESS, *CONDUCTIVITY),
    "capacity": CAPACITY,
    "damping": DAMPING,
    **{role: (role,) for role in ("F", "G", "Cp", "Cv", "num", "den", "Ts", "dt")},
    **{role: (role,) for role in ("InputDelay", "OutputDelay", "IODelay")},
}
_WORDS = [word for words in _ROLES.values() for word in words]
_MAP_WORDS = re.compile(r"(?i)mapping|map_?(back|forw)|(back|forw)\w*map")
_LETTERS = (".a", ".b", ".c", ".d", ".e", ".f", ".g", ".m", ".k")
_ENDINGS = re.compile(
    r"(?i)(\.(mtx|mm|mmf|mat|npy|npz|csv|tsv|txt|dat|asc|matrix|hb|rb|rsa|rua|pch|dmig|bdf|xlsx|ods))?(\.gz)?$"
)


def matrix_set(path: Path) -> dict[str, Path]:
    """Find the set of files that `path` belongs to, as {variable: file}. It is empty if there is none.

    `path` may also be the set's bare name. For example, rail.mtx stands for rail.A.mtx and its siblings. If
    rail.mtx exists next to rail_B.mtx, it is the matrix A or K.
    """
    stem, ending = _stem_and_ending(path)
    files = _neighbours(path)
    index = Index(files)

    def members(pattern: Pattern) -> dict[str, Path]:
        letter = "MM" if pattern.role in ("MM", "KK") else "a" if pattern.role in tuple("abcdefgmk") else "A"
        pattern = replace(pattern, role=letter)
        found = {role: index.find(pattern, *words) for role, words in _ROLES.items()}
        if pattern.says_discrete:
            found["Ts"] = found["Ts"] or index.find(pattern.bare, "Ts")
        elif index.find(pattern, "Ad", "A_d"):
            found["Ts"] = found["dt"] = None
        unmarked = None if pattern.suffix else files.get(pattern.prefix[:-1])
        if unmarked and _stem_and_ending(unmarked)[1] == ending and not (found["A"] or found["K"]):
            found["K" if found["M"] else "A"] = pattern.prefix[:-1]
        if index.find(pattern, *CONDUCTIVITY) and not found["capacity"]:
            other = next((role for role in ("M", "damping", "C") if found[role]), "M")
            found["capacity"], found[other] = found[other], None
        # A thermal model has no mass, and Ansys writes its heat capacity as the damping.
        partner = found["M"] or found["capacity"] or (not found["A"] and (found["damping"] or found["C"]))
        structure = found["K"] and partner
        if structure:
            found[MAP] = _map_name(pattern, files, index, [found["K"] or "", partner or ""])
        else:
            found["F"] = found["G"] = None
        # Of the files' names only a mark of discrete time is kept, as in Ad.csv.
        marked = (*"ABCDE", "num", "den") if pattern.says_discrete and not structure else ()
        whole = structure or any(all(map(found.get, roles)) for roles in ("AB", ("num", "den")))
        return {
            f"{role}d" if role in marked else role: files[name]
            for role, name in found.items()
            if name and whole
        }

    seen = [*patterns(stem, [*_WORDS, "KK"]), *(Pattern("", stem + mark, "A", "") for mark in "/_")]
    if re.search("(?i)map|dof", stem):
        seen += [pattern for name in list(files)[-1000:] for pattern in patterns(name, _ROLES["K"])]
    own = [found for found in map(members, seen) if path in found.values() or not path.exists()]
    return max(own, key=len, default={})


def left_out(members: dict[str, Path]) -> list[Path]:
    """List the unused files beside a set of matrix files, whose names differ only in the matrix's letter or
    word.

    For example, rail.X.mtx is listed if `members` holds rail.A.mtx and rail.B.mtx.
    """
    names = [file.name for role, file in members.items() if role != MAP]
    start, end = shared_start(names), shared_start([name[::-1] for name in names])[::-1]
    letters = "[a-z]" if all(name[len(start) :][:1].islower() for name in names) else "[A-Z]"
    alike = re.compile(f"{re.escape(start)}({letters}|(?i:load|dmps)){re.escape(end)}")
    folder = next(iter(members.values())).parent
    return sorted(
        file for file in folder.iterdir() if alike.fullmatch(file.name) and file not in members.values()
    )


def _neighbours(path: Path) -> dict[str, Path]:
    """List the files in the folder of `path` by their names without the ending.

    If a name exists in several formats, the file with the ending of `path` is chosen.
    """
    ending = _stem_and_ending(path)[1]
    # Beside plant.A, the files plant.m and plant.c are programs.
    foreign = () if path.suffix in _LETTERS else _LETTERS
    try:
        files = [file for file in path.parent.iterdir() if file.suffix not in foreign and file.is_file()]
    except PermissionError:
        return {}
    files.sort(key=lambda file: (file == path, _stem_and_ending(file)[1] == ending, file))
    return {_stem_and_ending(file)[0]: file for file in files}


def _map_name(pattern: Pattern, files: dict[str, Path], index: Index, matrices: list[str]) -> str | None:
    """Find the name of the node map that goes with the matrices, or return None.

    It is K.mapping for K.matrix, job.dof for job.sti, or else the only map whose name starts like theirs.
    """
    exact = (index.find(Pattern("", name + "/", "A", ""), "mapping") for name in matrices)
    if name := next(filter(None, exact), None) or index.find(pattern, "dof", "dofs", "mapping", "map"):
        return name
    rests = {name: name.removeprefix(pattern.prefix) for name in files if name.startswith(pattern.prefix)}
    maps = [name for name, rest in rests.items() if _MAP_WORDS.search(rest) and name not in matrices]
    # The mapping of another matrix belongs to that one.
    maps = [name for name in maps if name.rpartition("/")[0] not in files]
    if len(maps) == 2 and all(re.search("(?i)back|forw", name) for name in maps):  # They are inverses.
        maps = [name for name in maps if "back" in name.lower()]
    return maps[0] if len(maps) == 1 else None


def _stem_and_ending(path: Path) -> tuple[str, str]:
    """Split a file's name into its stem and its format's ending.

    Dots in the stem become slashes, so that they are not taken for the fields of a struct.
    """
    stem = _ENDINGS.sub("", path.name, 1)
    return stem.replace(".", "/"), path.name[len(stem) :].lower()
