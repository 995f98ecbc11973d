import math

import numpy as np
import pytest
from PySide6.QtGui import QImage

from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems.labels import Labels, Network
from lsmm_gui.systems.model import Measured, StateSpace
from lsmm_gui.ui.workspace import TABS
from tests.ui.plots.mouse import click, hover, legend, plot_channel
from tests.ui.user import breathe, show_tab, type_into

HERTZ = np.linspace(1e8, 8e9, 80)
OMEGA = math.tau * HERTZ


def loads():
    """Two ports that are not coupled: 25 Ω with 2 nH, and 100 Ω with 1 pF, each in series."""
    return np.column_stack([25 + 2e-9j * OMEGA, 100 + 1 / (1e-12j * OMEGA)])


@pytest.fixture
def ports(show):
    S = ((loads() - 50) / (loads() + 50))[:, :, None] * np.eye(2)
    return show(
        Measured(OMEGA, S, labels=Labels(hertz=True), network=Network()), Settings(order=2, feedthrough="fit")
    )


def open_tab(user, title):
    show_tab(user.space.tabs, title)
    user.settle()
    return user.space.current_plot


@pytest.mark.long
def test_a_network_opens_on_s11_in_gigahertz_and_nanoseconds(ports):
    bode = ports.space.bode
    axis = bode.canvas.plots[-1].getAxis("bottom")
    assert (
        axis.labelText == "Frequency (GHz)" and bode.canvas.plots[0].getAxis("left").labelText == "|S11| (dB)"
    )
    assert bode.full_curves[0].points[0] == pytest.approx(HERTZ / 1e9)
    ports.menu("Logarithmic frequency")
    assert bode.axis(8, 10, 4)[0] == {8: "100M", 9: "1G", 10: "10G"} and not bode.linear.isChecked()
    plot = open_tab(ports, "Time")
    type_into(plot.duration, "2 ns")
    ports.settle()
    assert "Time (ns)" in (area.getAxis("bottom").labelText for area in plot.canvas.plots)
    assert plot.reduced.points[0][-1] == pytest.approx(2)


def test_the_smith_chart_reads_the_impedance_of_each_port(ports):
    chart = open_tab(ports, "Smith")
    box = ports.space.chooser.box
    assert [box.itemText(at) for at in range(box.count())] == ["S11", "S22"]
    plot_channel(ports.space, "S22")
    load = loads()[9, 1]
    reflection = (load - 50) / (load + 50)
    hover(chart.canvas, chart.canvas.position_of(reflection.real, reflection.imag))
    assert chart.readout.text().startswith("1 GHz") and "Z = 100-159.2j Ω" in chart.readout.text()
    x, y = chart.grid.points
    with np.errstate(all="ignore"):
        z = ((1 + x + 1j * y) / (1 - x - 1j * y))[np.hypot(x - 1, y) > 0.01]
    parts = np.array([0, 0.2, 0.5, 1, 2, 5])
    assert (
        np.minimum(*(abs(abs(part)[:, None] - parts).min(axis=1) for part in (z.real, z.imag))).max() < 1e-6
    )


@pytest.mark.long
def test_a_port_leaves_a_network_on_both_sides(ports):
    grid = open_tab(ports, "Channels")
    breathe(20)
    click(grid.canvas, grid.canvas.position_of(grid.cell((0, 0)).center().x(), 8))
    assert ports.settle().settings.channel == (1, 1)
    assert "S22" in legend(open_tab(ports, "Smith"))


def test_a_violation_beyond_the_band_is_marked_where_the_gain_exceeds_one(show, direct):
    def response(omega):
        return 0.6 * 100 / np.polyval([1, 2, 100], 1j * omega)

    omega = np.linspace(0.5, 6, 40)
    user = show(Measured(omega, response(omega), network=Network()), Settings(order=2, limit_outside=False))
    plot = open_tab(user, "Passivity")
    ((low, high),) = plot.violations.ranges
    gains = abs(direct(user.engine.final.model, 10 ** np.linspace(low, high, 200))).ravel()
    assert gains[[0, -1]] == pytest.approx(1, rel=1e-2) and 10**low > 6
    assert plot.worst.getData()[0] == pytest.approx([np.linspace(low, high, 200)[gains.argmax()]], abs=0.02)
    assert "violates" in legend(plot) and "violates the bound in 1 band" in plot.readout.text()


@pytest.mark.long
def test_an_impedance_is_plotted_against_zero(show):
    user = show(
        StateSpace(np.diag([-1.0, -10, -100]), np.ones(3), np.ones(3)), Settings(order=2, passive=True)
    )
    plot = open_tab(user, "Passivity")
    assert "Hermitian" in plot.canvas.plots[0].getAxis("left").labelText
    assert plot.bound.points[1] == pytest.approx(0) and plot.reduced.points[1].min() >= 0
    assert not plot.violations.ranges and "keeps the bound" in plot.readout.text()


@pytest.mark.long
def test_every_plot_is_exported_on_white_in_every_format(with_family, ports, tmp_path):
    ports.window.choose_theme("dark")
    for plot in [*(title for title in TABS if title != "Matrices"), None]:
        plot = open_tab(ports, plot) if plot else ports.space.family
        for suffix in ("png", "svg", "pdf"):
            plot.save_picture(str(tmp_path / f"plot.{suffix}"))
        image = QImage(str(tmp_path / "plot.png"))
        pixels = np.frombuffer(image.constBits(), np.uint32) & 0xFFFFFF
        assert np.mean(pixels == 0xFFFFFF) > 0.3 and np.sum(pixels == 0xD55E00) > 50
        drawing = (tmp_path / "plot.svg").read_text(encoding="utf-8")
        assert "<image" not in drawing and "#d55e00" in drawing and "drag" not in drawing
        assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
