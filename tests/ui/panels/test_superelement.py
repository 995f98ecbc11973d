import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from scipy.io import savemat

import lsmm_gui
from lsmm_gui.systems.structures.wireframe import wireframe
from lsmm_gui.ui.background.worker import Lane
from lsmm_gui.ui.dialogs.export import ExportDialog
from lsmm_gui.ui.panels.shape import ShapeTab
from lsmm_gui.ui.panels.superelement import InterfaceForm
from tests.jobs.superelement.oracle import block
from tests.ui.user import LEFT, Key, breathe, cell, choose, press, show_tab, tick, type_into, wait_until

SHIFT = Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def bar(user):
    """The Shape tab of a free block with 54 nodes, of which 6 and 54 are corners in plain view."""
    user.show(block(), rayleigh=(50, 1e-6), band=(500, 15_000))
    show_tab(user.space.tabs, "Shape")
    user.settle()
    return user


def place(canvas, node):
    return QPoint(*canvas.places()[node - 1, :2].round().astype(int).tolist())


def click(canvas, node):
    QTest.mouseClick(canvas, LEFT, pos=place(canvas, node))
    breathe()


def stroke(canvas, start, end, modifier=Qt.KeyboardModifier.NoModifier):
    QTest.mousePress(canvas, LEFT, modifier, start)
    QTest.mouseMove(canvas, end)
    QTest.mouseRelease(canvas, LEFT, modifier, end)
    breathe()


def test_the_edges_of_a_solid_are_those_of_its_surface():
    solid = block((20, 10, 10), (0.8, 0.3, 0.02))
    found, points = wireframe(solid), solid.nodes.coordinates
    assert found.inside.sum() == 19 * 9 * 9 and len(found.edges) == 2 * 2 * (200 + 200 + 100)
    assert np.all(np.count_nonzero(points[found.edges[:, 0]] - points[found.edges[:, 1]], axis=1) == 1)
    assert np.all(np.sum(found.normals * (points - points.mean(axis=0)), axis=1)[~found.inside] > 0)


def test_clicks_make_forces_and_sensors_and_a_drag_only_turns(bar):
    tab = bar.space.view(ShapeTab)
    click(tab.canvas, 54)
    choose(tab.role, "sensors")
    choose(tab.direction, 2)
    click(tab.canvas, 2)
    assert (bar.settings.forces, bar.settings.sensors) == (("54:z",), ("2:y",))
    before = tab.canvas.places()
    stroke(tab.canvas, place(tab.canvas, 2), place(tab.canvas, 2) + QPoint(30, 10))
    assert np.abs(tab.canvas.places() - before).max() > 20 and bar.settings.sensors == ("2:y",)
    click(tab.canvas, 2)
    assert bar.settings.sensors == ()


def test_a_mode_moves_while_the_tab_is_shown(bar):
    tab = bar.space.view(ShapeTab)
    QTest.keyClick(tab.canvas, Key.Key_Y)
    rest = tab.canvas.places()
    choose(tab.mode, 6)
    bar.settle()
    wait_until(lambda: tab.canvas.swing < -0.5)
    lift = (tab.canvas.places() - rest)[[0, 24, 48], 1]
    assert lift[0] * lift[1] < 0 < lift[0] * lift[2]  # In the first bending mode, the ends oppose the middle.
    assert tab.display.mode == bar.engine.modes.poles[6]
    show_tab(bar.space.tabs, "Bode")
    swing = tab.canvas.swing
    breathe(120)
    assert tab.canvas.swing == swing


def test_a_box_ties_a_face_and_the_superelement_is_exported(bar, tmp_path):
    tab = bar.space.view(ShapeTab)
    choose(tab.role, "interface")
    click(tab.canvas, 54)
    assert bar.settings.interface == ("54:",) and bar.settle() is None
    assert "mechanism" in bar.space.model.sections.find(InterfaceForm).notice.text()
    choose(tab.role, "rigid")
    QTest.keyClick(tab.canvas, Key.Key_Z)
    stroke(tab.canvas, place(tab.canvas, 1) + QPoint(-9, 9), place(tab.canvas, 6) + QPoint(9, -9), SHIFT)
    assert bar.settings.rigid == ("1-6",)
    result = bar.settle()
    assert (
        result.form.interface[2:4] == ("54:z", "55:x")
        and "safe to couple" in bar.space.result.properties.text()
    )
    bar.menu("Export reduced model")
    dialog = bar.dialog(ExportDialog)
    choose(dialog.format, ".pch")
    bar.answers.append(tmp_path / "part.pch")
    press(dialog, "Export…")
    bar.settle()
    assert lsmm_gui.load(tmp_path / "part.pch").size == result.size


def test_the_warning_of_an_ordinary_reduction_leads_to_a_superelement_and_back(user, masses, with_family):
    user.open(masses)
    space = user.space
    type_into(space.model.structure.forces, "12")
    type_into(space.model.structure.sensors, "12")
    plain = user.settle()
    (warning,) = (x for x in plain.warnings if "not safe to couple" in x)
    user.document.edit("Remedy", warning.remedies[0].applied(user.settings))
    result = user.settle(Lane.FAMILY)
    assert result.form.interface == ("row 12",) and not space.model.structure.forces.isVisible()
    assert space.poles.order.value() == result.size and result.size in user.engine.family.members
    assert len(user.engine.family.yardstick.variant.orders) > 2
    type_into(space.poles.order, "5")
    assert user.settle().form.M.shape == (5, 5)
    show_tab(space.poles.tabs, "Modes")
    tick(space.poles.modes.table, 8)
    kept = user.settle().form.findings.free
    assert np.abs(kept.reduced / kept.full[8] - 1).min() < 1e-9
    show_tab(space.poles.tabs, "Frequencies")
    assert cell(space.poles.frequencies.table, 8, 2) == "missing"
    for index in range(space.tabs.count()):
        space.show_tab(index)
        user.settle()
    type_into(space.model.sections.find(InterfaceForm).interface, "")
    assert user.settle().form is None and space.model.structure.forces.isVisible()


def test_nodes_are_read_for_the_open_structure_and_wrong_ones_are_refused(user, tmp_path):
    solid = block()
    savemat(tmp_path / "bar.mat", {"M": solid.M, "K": solid.K})
    np.savetxt(tmp_path / "right.txt", solid.nodes.coordinates)
    np.savetxt(tmp_path / "wrong.txt", solid.nodes.coordinates[1:])
    user.open(tmp_path / "bar.mat")
    type_into(user.space.model.structure.forces, "7")
    for name in "wrong.txt", "right.txt":
        assert not user.space.view(ShapeTab).serves()
        user.answers.append(tmp_path / name)
        press(user.space.model, "Read the nodes…")
        user.settle()
    (complaint,) = user.complaints
    assert (
        "do not match" in complaint and user.space.view(ShapeTab).serves() and user.settings.forces == ("7",)
    )
