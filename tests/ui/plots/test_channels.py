from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace
from tests.ui.plots.mouse import click, hover, legend, plot_channel, right_click, tabs
from tests.ui.user import breathe, show_tab

LABELS = Labels(("force", "<b>torque</b>"), ("tip", "root", "angle"), ("N", "N·m"), ("m", "m", "rad"))


def model(outputs, inputs, **more):
    rng = np.random.default_rng(2)
    A = np.diag(-np.geomspace(0.1, 100, 10))
    return StateSpace(A, rng.normal(size=(10, inputs)), rng.normal(size=(outputs, 10)), **more)


@pytest.fixture
def named(show):
    return show(model(3, 2, labels=LABELS), Settings(order=4))


def open_grid(user):
    show_tab(user.space.tabs, "Channels")
    breathe(20)
    return user.space.channels


def middle(grid, output, source):
    """Of a cell; for −1, of the heading."""
    centre = grid.cell((output, source)).center()
    return grid.canvas.position_of(8 if source < 0 else centre.x(), 8 if output < 0 else centre.y())


def title(bode):
    return bode.canvas.plots[0].getAxis("left").label.toPlainText().strip()


def test_the_chooser_plots_a_named_channel_or_the_largest_singular_value(named, direct):
    bode = named.space.bode
    response = direct(named.document.system, bode.full.omega)
    assert bode.full.gain == pytest.approx(np.linalg.norm(response, 2, axis=(1, 2)))
    assert title(bode) == "Largest singular value (dB)" and not bode.canvas.plots[1].isVisible()
    plot_channel(named.space, "<b>torque</b> → angle")
    assert bode.full.gain == pytest.approx(abs(response[:, 2, 1]))
    assert title(bode) == "Magnitude (dB re 1 rad/(N·m))" and "<b>torque</b> → angle" in legend(bode)
    assert not named.document.past


@pytest.mark.long
def test_a_plot_that_comes_back_lines_up_with_the_others(named):
    named.window.choose_theme("dark")
    plot_channel(named.space, "force → tip")
    breathe(20)
    assert len({plot.vb.sceneBoundingRect().left() for plot in named.space.bode.canvas.plots}) == 1


def test_each_small_plot_has_its_channels_curve_and_error_and_a_click_enlarges_it(named, direct):
    grid, result = open_grid(named), named.engine.final
    omega = np.r_[0, np.geomspace(1e-3, 1e4, 3000)]
    full, reduced = (direct(each, omega) for each in (named.document.system, result.model))
    errors = abs(full - reduced).max(axis=0) / abs(full).max(axis=0)
    for channel in np.ndindex(3, 2):
        cell = grid.cell(channel)
        texts = [
            note.text for note in grid.small_plots.notes.notes if cell.contains(QPointF(note.x - 1, note.y))
        ]
        (figure,) = (text for text in texts if text.endswith("%"))
        assert float(figure.strip("▲ %")) == pytest.approx(100 * errors[channel], rel=0.03)
        assert figure.startswith("▲") == (errors[channel] == errors.max())
        x, y = grid.small_plots.full.points
        inside = (x > cell.left()) & (x <= cell.right() + 1e-6) & (y > cell.top()) & (y < cell.bottom())
        ends = np.log(named.engine.overview.omega[[0, -1]])
        at = np.exp(np.interp(x[inside], x[inside][[0, -1]], ends))
        assert (
            np.corrcoef(y[inside], np.log(abs(direct(named.document.system, at)[:, *channel])))[0, 1] < -0.999
        )
    click(grid.canvas, middle(grid, 1, 0))
    assert named.space.current_plot is named.space.bode and "force → root" in legend(named.space.bode)


@pytest.mark.long
def test_a_subset_is_chosen_on_the_grid_and_keeps_its_names(named, direct):
    grid = open_grid(named)
    click(grid.canvas, middle(grid, 0, -1))
    assert named.settle().settings.outputs == (1, 2)
    assert [note.text for note in grid.small_plots.notes.notes].count("not reduced") == 2
    click(grid.canvas, middle(grid, 2, 0))
    bode = named.space.bode
    assert "force → angle" in legend(bode)
    assert bode.full.gain == pytest.approx(abs(direct(named.document.system, bode.full.omega)[:, 2, 0]))
    right_click(open_grid(named).canvas, middle(grid, 0, 0), "Reduce only force → tip")
    assert named.settle().settings.channel == (0, 0)
    click(grid.canvas, middle(grid, -1, 0))
    assert named.settings.channel == (0, 0) and "must stay" in grid.readout.text()
    click(grid.canvas, middle(grid, 0, 1))
    assert named.settle().model.shape == (1, 2)
    right_click(grid.canvas, middle(grid, 0, 0), "Reduce all channels")
    assert named.settle().model.shape == (3, 2)


@pytest.mark.parametrize("theme", ["light", pytest.param("dark", marks=pytest.mark.long)])
def test_many_channels_make_a_heat_map_whose_lightness_follows_the_error(show, theme):
    user = show(model(7, 9), Settings(order=5))
    user.window.choose_theme(theme)
    grid, errors = open_grid(user), user.engine.final.channel_errors
    image = grid.canvas.grab().toImage()
    corners = [grid.cell(channel).topLeft() + QPointF(4, 4) for channel in np.ndindex(7, 9)]
    colors = [QColor(image.pixel(grid.canvas.position_of(*corner.toTuple()))) for corner in corners]
    lightness = np.array([color.getRgbF()[:3] for color in colors]) @ [0.3, 0.59, 0.11]
    steps = np.diff(lightness[np.argsort(errors.ravel())]) * (1 if theme == "dark" else -1)
    assert steps.min() > -0.005 and steps.sum() > 0.1
    hover(grid.canvas, middle(grid, 6, 3))
    assert grid.readout.text().startswith(f"4 → 7: error {100 * errors[6, 3]:.3g} %")
    click(grid.canvas, middle(grid, 6, 3))
    assert user.space.bode.channel == (6, 3)


def test_a_view_is_offered_only_for_the_models_that_it_serves(named, show, network):
    usual = ["Bode", "Poles", "Time", "Nyquist", "Matrices"]
    assert set(tabs(named.space)) == {*usual, "Channels"}
    open_grid(named)
    user = show(model(1, 1), Settings(order=3))
    assert tabs(user.space) == usual and user.space.current_plot is user.space.bode
    assert not user.space.chooser.box.isVisible()
    user.document.edit("Bound", replace(user.settings, max_gain=1e3))
    assert set(tabs(user.space)) == {*usual, "Passivity"}
    user.open(network)
    assert set(tabs(user.space)) == {*usual, "Channels", "Smith", "Passivity"}
    user.document.edit("Convert", replace(user.settings, parameters="Z"))
    assert "Smith" not in tabs(user.space)
