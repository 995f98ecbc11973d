import numpy as np
import pytest
from PySide6.QtTest import QTest

from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.ui.dialogs.nodes import NodeDialog, matching_rows
from tests.ui.user import Key, cell, press, tick


def test_ports_are_picked_where_the_selected_mode_moves_most(user, masses):
    user.open(masses)
    user.window.display.select_mode(complex(user.engine.modes.poles[1]))
    press(user.space.model.structure, "Pick…")
    nodes = user.dialog(NodeDialog).nodes
    user.settle()
    motion = np.sin(3 * np.pi * np.arange(1, 13) / 25)  # The second mode of a chain that is held at one end.
    assert nodes.rows.tolist() == np.argsort(-abs(motion)).tolist()
    assert cell(nodes.table, 0, 0) == "4" and cell(nodes.table, 1, 1).endswith(" -98 %")
    tick(nodes.table, 0, 2)
    QTest.keyClick(nodes.mode, Key.Key_Up)
    QTest.keyClicks(nodes.search, "1")
    user.settle()
    assert [cell(nodes.table, row, 0) for row in range(nodes.table.cells.rows)] == ["12", "11", "10", "1"]
    tick(nodes.table, 1, 3)
    press(nodes.parent(), "Use these")
    assert (user.settings.forces, user.settings.sensors) == (("4",), ("11",))
    assert len(user.document.past) == 1


@pytest.mark.parametrize(
    "text, rows",
    [
        ("", [0, 1, 2, 3]),
        ("57", [1, 2, 3]),
        ("node 57:", [1, 2]),
        (" 57 : Z", [1]),
        ("57:5", [2]),
        ("z", [0, 1]),
        ("r", [2]),
        ("9" * 18, []),
        ("5?", []),
    ],
)
def test_the_search_finds_nodes_and_directions(text, rows):
    structure = Structure(np.eye(4), np.eye(4), dofs=np.array([[5, 3], [57, 3], [57, 5], [570, 1]]))
    assert np.flatnonzero(matching_rows(structure, text)).tolist() == rows
