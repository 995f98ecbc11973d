import math
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.ui.dialogs.spread import SpreadDialog
from tests.ui.user import (
    CTRL,
    LEFT,
    Key,
    breathe,
    cell,
    click_cell,
    context_menu,
    drag,
    edit_cell,
    handle_position,
    holding,
    press,
    tick,
    type_into,
    wait_until,
)


def test_dragging_a_point_is_live_and_one_step_of_undo(paper):
    bode, before = paper.space.bode, paper.settings
    canvas = bode.canvas
    start = handle_position(canvas, bode.points.handles, 2)
    with holding(canvas, start) as move:
        for omega in (1.5, 2, 3):
            move(canvas.position_of(math.log10(omega), 0))
            wait_until(lambda: paper.engine.result.settings == paper.settings)
            assert paper.engine.result.draft
    result = paper.settle()
    assert result.points[2].s == pytest.approx(3j, rel=0.03)
    assert float(cell(paper.space.points.table, 2, 0)) == pytest.approx(result.points[2].s.imag)
    assert paper.space.points.table.selected_rows() == {2}
    paper.menu("Undo")
    assert paper.settings == before
    assert not paper.document.modified
    paper.menu("Redo")
    assert paper.settings == result.settings


@pytest.mark.long
def test_escape_takes_a_drag_back(paper):
    bode, before = paper.space.bode, paper.settings
    start = handle_position(bode.canvas, bode.points.handles, 1)
    with holding(bode.canvas, start) as move:
        move(start + QPoint(30, 0))
        assert paper.settings != before
        QTest.keyClick(bode.canvas, Key.Key_Escape)
    assert paper.settle().settings == before
    assert not paper.document.past


def test_points_are_added_and_removed_on_the_plot(paper):
    bode, before = paper.space.bode, paper.settings
    canvas = bode.canvas
    QTest.mouseDClick(canvas.viewport(), LEFT, pos=canvas.position_of(2.5, 0))
    assert paper.settings.points[-1].s == pytest.approx(10**2.5 * 1j, rel=0.03)
    assert paper.space.points.conditions.text() == "ν = 26"
    canvas.setFocus()
    QTest.keyClick(canvas, Key.Key_Delete)
    assert paper.settings == before
    menu = context_menu(canvas, handle_position(canvas, bode.points.handles, 0))
    assert menu.actions()[0].text() == "Remove point"
    menu.actions()[0].trigger()
    assert paper.settings.points == before.points[1:]


@pytest.mark.long
def test_the_last_models_points_do_not_answer_while_the_next_is_opening(paper):
    bode = paper.space.bode
    position = handle_position(bode.canvas, bode.points.handles, 5)
    paper.document.open(replace(paper.document.study, settings=Settings(channel=(0, 0))))
    assert context_menu(bode.canvas, position).actions()[0].text() == "Add a point here"


def test_automatic_points_are_listed_only_once_they_are_made_editable(small):
    panel, first = small.space.points, small.engine.final
    type_into(panel.entry, "7")
    assert small.settle() and panel.table.cells.rows == 1
    small.menu("Undo")
    small.settle()
    assert panel.automatic.text() == f"{len(first.points)} automatic"
    press(panel, "Make editable")
    result = small.settle()
    assert (result.settings.automatic, result.settings.objective) == (False, "all-round")
    assert panel.table.cells.rows == len(first.points)
    assert result.errors.peak < 2 * first.errors.peak


def test_an_own_point_pulls_until_that_is_switched_off(small):
    panel = small.space.points
    small.space.poles.order.setValue(4)
    assert not panel.pull.isVisible()
    type_into(panel.entry, "7")
    pulled = small.settle().point_errors[0]
    press(panel, "Pull")
    assert small.settle().point_errors[0] > 5 * pulled


def test_the_table_edits_every_part_of_a_point(paper):
    table = paper.space.points.table
    edit_cell(table, 0, 0, "2*pi*0,5")
    edit_cell(table, 1, 0, "s = -1-2i")
    edit_cell(table, 2, 1, "2")
    edit_cell(table, 3, 2, "2.5k")
    tick(table, 5, 3)
    tick(table, 4)
    result = paper.settle()
    assert paper.settings.points[:6] == (
        Point(math.pi * 1j),
        Point(-1 + 2j),
        Point(1j, order=2),
        Point(5.5j, weight=2500),
        Point(10j, enabled=False),
        Point(16j, pinned=True),
    )
    assert cell(table, 4, 4) == "–"
    assert float(cell(table, 5, 4)) < 1e-9
    assert float(cell(table, 6, 4)) == pytest.approx(result.point_errors[5], rel=0.06)


def test_a_list_is_pasted_in_the_unit_shown(paper):
    paper.menu("Frequency in Hz")
    table = paper.space.points.table
    QApplication.clipboard().setText("[50 60]\n1k\ns = 0, 3")
    click_cell(table, 0)
    table.setFocus()
    QTest.keyClick(table, Key.Key_V, CTRL)
    added = [point.s for point in paper.settings.points[12:]]
    assert added == pytest.approx([100j * math.pi, 120j * math.pi, 2000j * math.pi, 0, 3])
    assert [cell(table, row, 0) for row in range(12, 17)] == ["50", "60", "1k", "0", "s = 3"]
    assert table.model().headerData(0, Qt.Orientation.Horizontal) == "Point (Hz)"


def test_points_are_spread_over_a_band(small):
    press(small.space.points, "Spread…")
    dialog = small.dialog(SpreadDialog)
    dialog.count.setValue(9)
    dialog.low.setText("0")
    type_into(dialog.high, "1k")
    assert "above 0" in dialog.notice.text()
    type_into(dialog.low, "0.1")
    assert [point.s.imag for point in small.settle().settings.points] == pytest.approx(
        np.geomspace(0.1, 1000, 9)
    )


@pytest.mark.long
def test_text_that_is_no_number_stays_where_it_was_typed(paper):
    panel, before = paper.space.points, paper.settings
    edit_cell(panel.table, 3, 0, "five")
    assert paper.settings == before
    assert cell(panel.table, 3, 0) == "five"
    assert "not understood" in panel.notice.text()
    QTest.keyClick(panel.table, Key.Key_Escape)
    assert cell(panel.table, 3, 0) == "5.5"
    assert panel.notice.isHidden()


@pytest.mark.long
def test_a_duplicate_point_is_marked_and_the_last_curve_dimmed(paper):
    space, good = paper.space, paper.engine.final
    type_into(space.points.entry, "16")
    assert paper.settle() is None
    assert "twice" in space.points.notice.text()
    assert space.points.table.model().index(12, 0).data(Qt.ItemDataRole.BackgroundRole) is not None
    assert paper.engine.result is good
    assert space.bode.reduced_curves[0].opacity() < 0.5
    press(space.banner, "Undo")
    assert paper.settle().errors == good.errors
    assert space.bode.reduced_curves[0].opacity() == 1
    assert space.banner.isHidden()


@pytest.mark.long
def test_a_result_that_arrives_does_not_disturb_typing(paper):
    table = paper.space.points.table
    paper.space.poles.order.setValue(8)
    table.setCurrentIndex(table.model().index(0, 0))
    QTest.keyClick(table, Key.Key_F2)
    editor = table.indexWidget(table.currentIndex())
    QTest.keyClicks(editor, "0.0")
    paper.settle()
    QTest.keyClicks(editor, "7")
    QTest.keyClick(editor, Key.Key_Return)
    breathe()
    assert paper.settings.points[0].s == 0.07j


def test_the_band_is_dragged_typed_and_cleared(small):
    bode, goal = small.space.bode, small.space.goal
    canvas, low = bode.canvas, small.engine.overview.band[0]
    drag(canvas, handle_position(canvas, bode.band.handles, 1), canvas.position_of(1, 0))
    assert small.settle().band == pytest.approx((low, 10), rel=0.03)
    assert float(goal.edges[1].text()) == small.settings.band[1]
    type_into(goal.edges[0], "50")
    assert small.settle() is None
    assert "lower one first" in goal.notice.text()
    type_into(goal.edges[0], "")
    assert small.settle().settings.band is None
