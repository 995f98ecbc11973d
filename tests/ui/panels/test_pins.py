import pytest

from tests.ui.user import cell, choose, click_cell, edit_cell, press, tick, type_into


def rows(table):
    return [[cell(table, row, column) for column in range(4)] for row in range(table.cells.rows)]


def test_pins_are_overlaid_compared_saved_and_gone_back_to(paper, tmp_path):
    pins, bode, first = paper.space.pins, paper.space.bode, paper.engine.final
    room = bode.canvas.size()
    paper.menu("Pin result")
    type_into(pins.table.indexWidget(pins.table.currentIndex()), "As printed")
    paper.space.poles.order.setValue(6)
    paper.settle()
    assert bode.canvas.size() == room
    paper.menu("Save study as", tmp_path / "study.lsmm")
    paper.open("example:chain:2")
    assert not pins.isVisible()
    second = paper.open(tmp_path / "study.lsmm")
    choose(pins.figure, "Index J")
    pinned, current = rows(pins.table)
    assert pinned == ["As printed", "10", "462 %", "8.287"]
    assert current[:2] == ["Current", "6"] and float(current[3]) == pytest.approx(second.errors.index, 1e-3)
    assert 10 ** bode.pin_curves[0][0].points[1] == pytest.approx(abs(first.curves.reduced.ravel()))
    tick(pins.table, 0)
    assert len(bode.pin_curves[0][0].points[1]) == 0
    click_cell(pins.table, 0)
    press(pins, "Go back")
    assert paper.settle().errors == first.errors
    assert not paper.questions


@pytest.mark.long
def test_the_current_result_cannot_be_removed_and_is_pinned_by_naming_it(paper):
    pins = paper.space.pins
    paper.menu("Pin result")
    pins.table.forget_typing()
    paper.space.poles.order.setValue(6)
    click_cell(pins.table, 1)
    assert not (pins.remove.isEnabled() or pins.go_back.isEnabled())
    edit_cell(pins.table, 1, 0, "Small")
    assert [(pin.name, pin.settings.order) for pin in paper.document.study.pins] == [
        ("Order 10", 10),
        ("Small", 6),
    ]
    pins.table.selectAll()
    press(pins, "Remove")
    assert not paper.document.study.pins and paper.space.poles.reduced.isVisible()
