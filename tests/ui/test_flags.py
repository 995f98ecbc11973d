import ast
import re
from pathlib import Path

import pytest

import lsmm_gui
from lsmm_gui.ui.state.flags import without_flags

PACKAGE = Path(lsmm_gui.__file__).parent
FLAG = re.compile(r"(?<![\w-])(--[a-z]|-o )")
FOR_THE_COMMAND = ("cli/", "ui/app.py", "ui/state/flags.py", "study/snippets.py", "files/writers/code/c.py")
NO_MESSAGES = {"setting", "_option", "sub"}
"""Calls whose texts are the command's help, or patterns."""


def texts(node):
    """Yield every text below this node but the docstrings, with X for whatever is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    elif not (isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in NO_MESSAGES):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def messages():
    for path in sorted(PACKAGE.rglob("*.py")):
        if not path.relative_to(PACKAGE).as_posix().startswith(FOR_THE_COMMAND):
            found = texts(ast.parse(path.read_text(encoding="utf-8")))
            yield from (text for text in found if FLAG.search(text) and not text.startswith("-"))


def test_no_message_of_the_program_names_a_flag_in_the_window():
    shown = [without_flags(message) for message in messages()]
    assert len(shown) > 40
    assert [text for text in shown if FLAG.search(text)] == []


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Match DC (--match-dc) if that matters.", "Match DC if that matters."),
        ("If it is symmetric, give --triangle mirror.", "If it is symmetric, say so in the import panel."),
        ("Name them with --record-inputs and --record-outputs.", "Name them in the import panel."),
        ("Name it with --columns F,X,Y. Then go on.", "Name it in the import panel. Then go on."),
        ("Or say with --parameters whether it is S.", "Or say in the Model panel whether it is S."),
        ("If it is, say so: --record-inputs none --record-time 1", "If it is, say so in the import panel"),
        ("Cannot read run--signal.csv or a --b.mat.", "Cannot read run--signal.csv or a --b.mat."),
    ],
)
def test_a_flag_gives_way_to_the_place_of_its_control(message, shown):
    assert without_flags(message) == shown
