import numpy as np
import pytest
from PySide6.QtCore import QPoint

from tests.ui.plots.mouse import hover, plot_channel
from tests.ui.user import (
    breathe,
    choose,
    drag,
    edit_cell,
    handle_position,
    holding,
    press,
    scroll,
    show_tab,
    wait_until,
)


def eigenvalues(result, delta):
    """Those of S − ΔL, from the matrix itself."""
    return np.linalg.eigvals(result.matrices.S.toarray() - np.outer(delta, result.matrices.L))


def all_among(poles, values):
    return all(np.isclose(values, pole, rtol=1e-6).any() for pole in poles)


def open_delta(user):
    show_tab(user.space.poles.tabs, "Δ")
    user.settle()
    return user.space.poles.delta, user.space.pole_map.delta


@pytest.fixture
def placing(small):
    """The window with an editable Δ for a model of order 4."""
    small.space.poles.order.setValue(4)
    press(open_delta(small)[0], "Place poles with Δ")
    small.settle()
    return small


def point_at_an_entry_that_can_destabilise(user):
    plot = user.space.pole_map.delta
    for entry in range(len(plot.entries.x)):
        hover(plot.canvas, start := handle_position(plot.canvas, plot.entries, entry))
        user.settle()
        if plot.track.unstable.any():
            return plot, plot.track, start
    raise AssertionError("No entry makes the model unstable.")


def test_one_button_gives_a_small_delta_for_the_same_model(small):
    before, (page, plot) = small.engine.final, open_delta(small)
    assert plot.isVisible() and not page.table.isVisible() and not len(plot.entries.x)
    assert len(plot.first.data) + len(plot.second.data) == before.fit.conditions.count
    press(page, "Place poles with Δ")
    after = small.settle()
    assert after.settings.strategy == "delta" and all_among(before.poles, after.poles)
    assert page.table.isVisible() and page.table.cells.rows == len(plot.entries.x) <= 2 * before.order + 1
    assert after.errors.peak < 1.5 * before.errors.peak
    small.menu("Undo")
    assert small.settings == before.settings


def test_of_several_channels_it_takes_the_one_that_is_plotted(user, write_model):
    user.open(write_model(inputs=2, outputs=3))
    before, _ = user.engine.final, open_delta(user)
    plot_channel(user.space, "2 → 3")
    choose(user.space.poles.strategy, "delta")
    after = user.settle()
    assert after.settings.channel == (2, 1) and all_among(before.poles, after.poles)
    assert after.errors.peak < 1.5 * before.errors.peak


def test_delta_is_drawn_while_the_model_is_computed(small, monkeypatch):
    submit = small.engine.worker.submit
    monkeypatch.setattr(small.engine.worker, "submit", lambda job: None)  # Nothing more ever arrives.
    small.space.poles.order.setValue(5)
    show_tab(small.space.poles.tabs, "Δ")
    breathe(20)
    assert small.engine.final is None and len(small.space.pole_map.delta.first.data) > 10
    monkeypatch.setattr(small.engine.worker, "submit", submit)


def test_a_dragged_entry_moves_the_poles_along_the_locus_and_warns_of_instability(placing):
    before, steps = placing.engine.final, len(placing.document.past)
    plot, track, start = point_at_an_entry_that_can_destabilise(placing)
    pole_map, values = placing.space.pole_map, track.locus.values
    assert "The model is stable" in plot.readout.text() and len(pole_map.locus.points[0]) > 100
    assert placing.settings == before.settings
    inside = np.flatnonzero(np.convolve(track.unstable, np.ones(9), "same") == 9)
    target = values[inside[np.argmin(np.abs(values[inside] - before.settings.delta[track.entry]))]]
    with holding(plot.canvas, start) as move:
        move(QPoint(start.x(), plot.canvas.position_of(0, float(plot.axis.forward(target))).y()))
        placing.settle()
        draft = placing.engine.result
        assert (
            draft.draft
            and not draft.stable
            and all_among(draft.poles, eigenvalues(draft, placing.settings.delta))
        )
        assert all_among(
            draft.poles, track.locus.poles[track.locus.nearest(placing.settings.delta[track.entry])]
        )
        assert "unstable" in plot.readout.text() and "Unstable" in pole_map.figures.text()
    assert not placing.settle().stable and len(placing.document.past) == steps + 1
    assert np.flatnonzero(np.subtract(placing.settings.delta, before.settings.delta)) == [track.entry]


def test_the_wheel_turns_an_entry_in_one_step_and_zooms_elsewhere(placing):
    plot, before, steps = placing.space.pole_map.delta, placing.engine.final, len(placing.document.past)
    start = handle_position(plot.canvas, plot.entries, 2)
    for _ in range(30):  # The entry soon leaves the mouse behind.
        scroll(plot.canvas, start, 1)
    wait_until(lambda: not placing.document.dragging)
    after = placing.settle()
    assert np.sign(np.subtract(after.settings.delta, before.settings.delta)).tolist() == [0, 0, 1, *[0] * 6]
    assert not all_among(after.poles, before.poles) and len(placing.document.past) == steps + 1
    scroll(plot.canvas, plot.canvas.position_of(*np.array(plot.canvas.box.viewRange())[:, 0] + 0.03), 1)
    assert plot.canvas.zoomed and placing.settings == after.settings


def test_a_dragged_or_typed_pole_moves_delta_and_no_other_eigenvalue(placing):
    before, pole_map = placing.engine.final, placing.space.pole_map
    start = handle_position(pole_map.canvas, pole_map.movable, 1)
    drag(pole_map.canvas, start, start + QPoint(-40, 0))
    after = placing.settle()
    assert after.settings.strategy == "delta" and after.order == 4
    old, new = (eigenvalues(x, x.settings.delta) for x in (before, after))
    moved = [value for value in new if not all_among([value], old)]
    assert 1 <= len(moved) <= 2 and all_among(moved, after.poles)
    show_tab(placing.space.poles.tabs, "Reduced")
    page = placing.space.poles.reduced
    edit_cell(page.table, next(row for row, pole in enumerate(page.poles) if pole.imag), 0, "-1+4j")
    typed = placing.settle()
    assert all_among([-1 + 4j], typed.poles) and all_among(
        typed.poles, eigenvalues(typed, typed.settings.delta)
    )


def test_a_typed_entry_is_taken_exactly(placing):
    value = float(f"{1.1 * placing.settings.delta[1]:.4g}")
    edit_cell(placing.space.poles.delta.table, 1, 1, str(value))
    result = placing.settle()
    assert result.settings.delta[1] == value and result.order == 4
    assert all_among(result.poles, eigenvalues(result, result.settings.delta))


def test_the_papers_delta_is_too_sensitive_to_drag_and_the_button_mends_that(paper):
    before, (page, plot) = paper.engine.final, open_delta(paper)
    assert "Rounding" in plot.readout.text() and not len(plot.entries.x)
    press(page, "Place poles with Δ")
    after = paper.settle()
    assert after.settings.points == before.settings.points and len(plot.entries.x) == 24
    assert after.stable and after.errors.index == pytest.approx(before.errors.index, rel=1e-6)
