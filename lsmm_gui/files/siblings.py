"""Models stored one matrix a file: A.mtx and B.mtx, rail.A and rail.B, plant_A.csv and plant_B.csv."""

import re
from dataclasses import replace
from pathlib import Path

from lsmm_gui.files.naming import Index, Pattern, patterns

_ROLES = (
    *"ABCDEMK",
    *("Cp", "Cv", "num", "den", "Ts", "dt", "input_delay", "output_delay", "transport_delay"),
)
_ENDINGS = re.compile(r"(\.(mtx|mm|mat|npy|npz|csv|tsv|txt|dat|asc))?(\.gz)?$", re.IGNORECASE)


def matrix_set(path: Path) -> dict[str, Path]:
    """{variable: file} of the set that `path` belongs to; empty if its name and its neighbours suggest none.

    `path` may also be the set's bare name: rail.mtx for rail.A.mtx, or beside rail_B.mtx as its A or K.
    """
    stem, ending = _parts(path)
    # Files with the same ending come last, and so win over copies in other formats.
    neighbours = sorted(
        path.parent.iterdir(), key=lambda file: (file == path, _parts(file)[1] == ending, file)
    )
    files = {_parts(file)[0]: file for file in neighbours if file.is_file()}
    index = Index(files)

    def members(pattern: Pattern) -> dict[str, Path]:
        pattern = replace(pattern, role="a" if pattern.role in tuple("abcdemk") else "A")
        found = {role: index.find(pattern, role) for role in _ROLES}
        if pattern.says_discrete:
            found["Ts"] = found["Ts"] or index.find(pattern.bare, "Ts")
        return {role: files[name] for role, name in found.items() if name}

    choices = [(pattern, members(pattern)) for pattern in patterns(stem, _ROLES)]
    for separator in "/_":
        found = members(pattern := Pattern("", stem + separator, "A", ""))
        if stem in files and not {"A", "K"} & found.keys():
            found["K" if "M" in found else "A"] = path
        if stem not in files or path in found.values():
            choices.append((pattern, found))
    whole = [
        choice
        for choice in choices
        if _is_model(choice[1]) and (path in choice[1].values() or stem not in files)
    ]
    pattern, found = max(whole, key=lambda choice: len(choice[1]), default=(None, {}))
    # Only a mark of discrete time is kept from the files' names, as in Ad.csv.
    mark = "d" if pattern and pattern.says_discrete else ""
    return {role + mark * (role in (*"ABCDE", "num", "den")): file for role, file in found.items()}


def _is_model(files: dict[str, Path]) -> bool:
    return any(roles <= files.keys() for roles in ({"A", "B"}, {"M", "K", "B"}, {"num", "den"}))


def _parts(path: Path) -> tuple[str, str]:
    """The name without its format's ending, and that ending. Dots become slashes, as they mean no struct."""
    stem = _ENDINGS.sub("", path.name)
    return stem.replace(".", "/"), path.name[len(stem) :].lower()
