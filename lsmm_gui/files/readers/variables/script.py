"""Matrices written as assignments, such as `A = [0 1; -2 -3];`. Nothing is run: only literals are read."""

import re
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list
from lsmm_gui.files.readers.variables.workspace import Instance, check_extent

_ASSIGNMENT = re.compile(
    r"""(?:^|[;,]) [ \t]*+ (?P<name> [A-Za-z]\w*+ (?:\.[A-Za-z]\w*+)*+ ) [ \t]*+
    (?P<change> (?:\([^()\n]*+\) | \[[^\[\]\n]*+\])?+ [ \t]*+ [-+*/@]?+ ) =(?!=) [ \t]*+
    (?: (?: (?:(?:np|numpy)\.(?:array|matrix)\()?+ (?P<matrix> \[ (?:[^\[\]=] | \[[^\[\]=]*+\])*+ \] ) \)?+
            (?P<transposed> '?) | (?P<number> [^\[;,\n]*+ ) )
        [ \t]*+ (?=[;,\n]|\Z) )?""",
    re.MULTILINE | re.VERBOSE,
)
_QUOTED = r"""(?:'[^'\n]*+')++|(?:"[^"\n]*+")++"""
_WORDS = re.compile(
    rf"(?m)^[ \t]*+([A-Za-z][\w.]*+)[ \t]*+=[ \t]*+"
    rf"({_QUOTED}|[{{\[](?:\s*+(?:{_QUOTED})\s*+[,;]?+)++\s*+[}}\]])"
    r"[ \t]*+(?:;|(?=[%#\n]|\Z))"
)
"""Matches the assignment of a string or a list of strings. These go first, as they may contain % or #."""


def is_script(text: str, suffix: str) -> bool:
    """Tell whether a text is a script that assigns a matrix, or assigns scalars to A, B and C.

    The settings above a table may look like such scalars, so these count only in a .m or .py file, or if no
    line begins with a number.
    """
    head = text[:100_000]
    if re.search(r"(?m)^[ \t]*+[A-Za-z][\w.]*+[ \t]*+=[ \t]*+(\[|(np|numpy)\.array)", head):
        return True
    letters = set(re.findall(r"(?m)(?:^|;)[ \t]*+([ABC])[ \t]*+=[ \t]*+[-+.\d]", head))
    return len(letters) == 3 and (suffix.lower() in (".m", ".py") or not re.search(r"(?m)^\s*+[-+.\d]", head))


def read_script(text: str) -> dict[str, Any]:
    """Read the literal values that a script assigns, by name.

    A variable that is computed, changed or assigned twice has no known value, and becomes an `Instance`.
    """
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}|\Z)", "", text)
    variables: dict[str, Any] = {}
    for name, words in _WORDS.findall(text):
        lines = "\n".join(word[1:-1].replace(word[0] * 2, word[0]) for word in re.findall(_QUOTED, words))
        variables[name] = Instance("computed") if name in variables else lines
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", _WORDS.sub("", text)))
    for found in _ASSIGNMENT.finditer(text):
        name, change, matrix, transposed, number = found.groups("")
        value = None if change or name in variables or not (matrix or number) else _literal(matrix or number)
        if value is None:
            statement = text[found.end("name") : found.end("name") + 1000].partition("\n")[0]
            variables[name] = Instance("computed", {"numbers": bool(re.search(r"\b\d", statement))})
        else:
            variables[name] = value.T if transposed else value
        check_extent(0, len(variables))
    return variables


def _literal(text: str) -> Any:
    """Parse a number or a matrix in the syntax of MATLAB or Python. Return None for anything else."""
    nested = re.match(r"\[\s*\[", text) and not re.search(r"\]\s*;", text)
    lines = re.split(r"\]" if nested else r"[;\n]", text)
    try:
        rows = [row for line in lines if (row := _row(line))]
    except LsmmError:
        return None
    if len({len(row) for row in rows}) > 1:
        return None
    matrix = np.array(rows, complex).reshape(len(rows), -1) if rows else np.zeros((0, 0))
    return matrix if matrix.imag.any() else matrix.real


def _row(line: str) -> list[complex]:
    """Parse one row of a matrix. In code a comma is always a separator, and never a decimal mark."""
    return parse_list(line.replace(",", " , "))
