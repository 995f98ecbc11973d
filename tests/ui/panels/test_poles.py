import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from tests.ui.user import (
    LEFT,
    Key,
    cell,
    choose,
    click_cell,
    drag,
    edit_cell,
    handle_position,
    press,
    show_tab,
    tick,
    type_into,
)


def among(pole, poles):
    return np.isclose(poles, pole, rtol=1e-8, atol=0).any()


def test_the_slider_is_one_step_of_undo(small):
    slider, before = small.space.poles.slider, small.settings
    slider.setSliderDown(True)
    for order in (2, 3, 5):
        slider.setValue(order)
    slider.setSliderDown(False)
    assert small.settle().order == small.space.poles.order.value() == 5
    small.menu("Undo")
    assert small.settings == before


def test_a_tolerance_finds_the_order_until_one_is_chosen(small):
    panel = small.space.poles
    choose(small.space.goal.objective, "h2")
    type_into(panel.tolerance, "2 %")
    result = small.settle()
    assert result.errors.peak_fraction <= 0.02
    assert panel.order.value() == result.order
    press(panel, "For fewer states, minimise the peak error")
    assert small.settle().order <= result.order
    QTest.keyClick(panel.order, Key.Key_Down)
    assert small.settle().errors.peak_fraction > 0.02
    assert panel.tolerance.text() == ""


@pytest.mark.long
def test_an_order_above_the_conditions_is_marked(paper):
    panel = paper.space.poles
    type_into(panel.order.lineEdit(), "30")
    assert paper.settle() is None
    assert "24" in panel.notice.text()
    assert panel.order.property("tone") == "error"


@pytest.mark.long
def test_the_goal_reaches_the_result(small):
    goal, system = small.space.goal, small.document.system
    small.space.poles.order.setValue(3)
    choose(goal.objective, "peak")
    press(goal, "More options")
    press(goal, "Fit feedthrough")
    model = small.settle().model
    assert small.settings.objective == "peak"
    assert model.D[0, 0] != 0
    assert model.D - model.C @ np.linalg.solve(model.A, model.B) == pytest.approx(
        -system.C @ np.linalg.solve(system.A, system.B)
    )
    press(goal, "Match DC")
    assert small.settle().errors.static_error > 0.01


def test_poles_are_edited_added_and_removed(paper):
    page = paper.space.poles.reduced
    edit_cell(page.table, 0, 0, "-1-7j")
    type_into(page.entry, "-3, -2+1j, -2-1j")
    result = paper.settle()
    assert (result.settings.strategy, result.order) == ("custom", 13)
    assert all(among(pole, result.poles) for pole in (-1 + 7j, -1 - 7j, -3, -2 + 1j))
    click_cell(page.table, 0)
    QTest.keyClick(page.table, Key.Key_Delete)
    assert paper.settle().order == 11


@pytest.mark.long
def test_a_pole_on_a_point_is_explained(paper):
    edit_cell(paper.space.poles.reduced.table, 0, 0, "16j")
    assert paper.settle() is None
    assert "16j" in paper.space.banner.text.text()


def test_a_locked_pole_stays_while_the_others_move(paper):
    page, first = paper.space.poles.reduced, paper.engine.final
    pole = page.poles[0]
    tick(page.table, 0, 2)
    result = paper.settle()
    assert result.settings.strategy == "optimal"
    assert among(pole, result.poles)
    assert result.errors.index < first.errors.index


@pytest.mark.long
def test_modes_are_ticked(paper):
    panel = paper.space.poles
    show_tab(panel.tabs, "Modes")
    slowest, sixth = paper.engine.overview.poles[[0, 5]]
    for pole in (sixth, slowest):
        tick(panel.modes.table, panel.modes.poles.index(pole))
        result = paper.settle()
    assert result.order == 10
    assert among(sixth, result.poles) and not among(slowest, result.poles)


def test_modes_are_marked_as_kept_just_while_the_model_has_them(paper):
    panel, marks, poles = paper.space.poles, paper.space.bode.modes.kept, paper.engine.modes.poles
    for strategy, count in (("slowest", 5), ("delta", 5), ("optimal", 0)):
        choose(panel.strategy, strategy)
        show_tab(panel.tabs, "Modes")
        show_tab(paper.space.tabs, "Bode")
        result, ticked = paper.settle(), panel.modes.table.cells.columns[0].checked
        kept = [bool(np.isclose(result.poles, pole, rtol=1e-9, atol=0).any()) for pole in poles]
        assert list(map(ticked, range(len(poles)))) == kept and sum(kept) == len(marks.data) <= count
        assert strategy != "slowest" or sum(kept) == count


def test_the_rows_of_delta_name_their_points(paper):
    edit_cell(paper.space.points.table, 0, 1, "1")
    show_tab(paper.space.poles.tabs, "Δ")
    S, table = paper.settle().matrices.S.toarray(), paper.space.poles.delta.table
    names = [cell(table, row, 0) for row in range(table.cells.rows)]
    assert names[:5] == ["0.01, Re", "0.01, Im", "0.01, k = 1, Re", "0.01, k = 1, Im", "0.1, Re"]
    assert [float(name.split(",")[0]) for name in names[::2]] == S.diagonal(1)[::2].tolist()


def test_the_table_of_modes_is_sorted_by_share_and_tied_to_the_plot(small):
    page, display = small.space.poles.modes, small.window.display
    display.select_mode(-0.5 + 20j)
    assert page.isVisible()
    (row,) = page.table.selected_rows()
    assert [cell(page.table, row, column) for column in (1, 2)] == ["20.006", "2.5 %"]
    header = page.table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(3) + 20, 5))
    assert page.poles[0] == small.engine.overview.poles[np.argmax(small.engine.overview.dominance)]
    assert page.poles[min(page.table.selected_rows())] == pytest.approx(-0.5 + 20j)
    click_cell(page.table, 0)
    assert display.mode == page.poles[0]


def test_a_typed_delta_gives_the_eigenvalues_to_pick_from(paper):
    points, poles = paper.space.points, paper.space.poles
    points.table.setFocus()
    points.table.selectAll()
    QTest.keyClick(points.table, Key.Key_Delete)
    type_into(points.entry, "s = 0, 1, 2")
    poles.order.setValue(2)
    paper.settle()
    choose(poles.strategy, "delta")
    type_into(poles.delta.entry, "3, -24, 30")
    matrices = paper.settle().matrices
    assert [float(cell(poles.delta.table, row, 1)) for row in range(3)] == [3, -24, 30]
    assert [cell(poles.delta.table, row, 0) for row in range(3)] == ["0", "s = 1", "s = 2"]
    expected = np.linalg.eigvals(matrices.S.toarray() - np.array([[3], [-24], [30]]) @ matrices.L)
    poles.tabs.setCurrentWidget(poles.eigenvalues)
    paper.settle()
    assert all(among(pole, expected) for pole in poles.eigenvalues.poles)
    for row, pole in enumerate(poles.eigenvalues.poles):
        if not among(pole, paper.settle().poles):
            tick(poles.eigenvalues.table, row)
    assert np.sort_complex(paper.settle().poles) == pytest.approx(np.sort_complex(expected))


def test_on_the_map_poles_are_dragged_and_kept(paper):
    paper.menu("Poles")
    paper.settle()
    plot, figures = paper.space.pole_map, paper.space.pole_map.figures.text()
    old = paper.engine.overview.poles[0]
    row = paper.space.poles.reduced.poles.index(pytest.approx(old))
    start = handle_position(plot.canvas, plot.movable, row)
    drag(plot.canvas, start, start + QPoint(-90, 12))
    poles = paper.settle().poles
    moved = paper.settings.poles[row]
    assert moved.real < 2 * old.real and moved.imag < old.imag
    assert len(poles) == 10 and among(moved.conjugate(), poles) and not among(old, poles)
    assert plot.figures.text() != figures
    QTest.mouseClick(plot.canvas.viewport(), LEFT, pos=handle_position(plot.canvas, plot.keepable, 0))
    assert among(old, paper.settle().poles)


def test_a_typed_pole_is_locked_and_the_others_stay_optimal(small):
    panel = small.space.poles
    panel.order.setValue(6)
    before, page = small.settle(), panel.reduced
    edit_cell(page.table, next(row for row, pole in enumerate(page.poles) if pole.imag), 0, "-0.3+4j")
    result = small.settle()
    assert (result.settings.strategy, result.settings.poles, result.order) == ("optimal", (-0.3 + 4j,), 6)
    assert among(-0.3 + 4j, result.poles) and not any(among(pole, before.poles) for pole in result.poles)
    edit_cell(page.table, page.poles.index(pytest.approx(-0.3 + 4j)), 0, "-0.1+3j")
    small.settle()
    type_into(page.entry, "-7")
    assert among(-7, small.settle().poles) and small.settings.poles == (-0.1 + 3j, -7)
    click_cell(page.table, page.poles.index(pytest.approx(-7)))
    QTest.keyClick(page.table, Key.Key_Delete)
    assert (small.settings.strategy, small.settings.poles) == ("optimal", (-0.1 + 3j,))
