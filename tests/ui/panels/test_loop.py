"""A feedback loop in the window: its dialog, its figures and its views."""

import numpy as np
import pytest
import scipy.io
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import lsmm_gui
from lsmm_gui.ui.dialogs.importing import ImportDialog
from lsmm_gui.ui.dialogs.loop import LoopDialog
from lsmm_gui.ui.panels.loop import LoopForm
from lsmm_gui.ui.plots.loop import LoopPlot
from tests.jobs.loop import oracle
from tests.ui.user import breathe, choose, drag, handle_position, press, show_tab, wait_until


def type_other_half(user, text, role="plant"):
    user.menu("Reduce a controller in its loop")
    dialog = user.dialog(LoopDialog)
    choose(dialog.role, role)
    QTest.keyClicks(dialog.source, text)
    wait_until(lambda: dialog.confirm.isEnabled() or dialog.notice.text())
    return dialog


def test_a_typed_controller_closes_the_loop_until_it_is_removed(user):
    user.open("example:shaft:2")
    panel, plot = user.space.result, user.space.view(LoopPlot)
    assert not (plot.serves() or "Phase margin" in panel.margins.texts)
    press(panel, "More figures")
    result = user.settle()
    assert float(panel.further.texts["ν-gap"][0]) == pytest.approx(
        user.engine.session.nu_gap(result), rel=0.01
    )

    dialog = type_other_half(user, "20(s + 2", "controller")
    assert "cannot be used" in dialog.notice.text() and not dialog.confirm.isEnabled()
    QTest.keyClicks(dialog.source, ")/(s + 20)")
    wait_until(dialog.confirm.isEnabled)
    press(dialog, "Close the loop")
    loop = user.settle().loop
    assert (loop.role, loop.stable, user.space.goal.objective.value) == ("plant", True, "loop")
    assert panel.properties.text().endswith("loop stable")
    assert panel.margins.texts["Phase margin"] == [f"{x.phase_margin:.1f}°" for x in (loop.full, loop)]

    form = user.space.model.sections.find(LoopForm)
    choose(form.feedback, "positive")
    user.settle()
    assert "stable with negative feedback" in user.space.banner.text.text()
    assert "--" not in user.space.banner.text.text()
    press(form, "Loop…")
    press(user.dialog(LoopDialog), "Remove the loop")
    assert user.settle().loop is None and not plot.serves()


@pytest.mark.long
def test_an_unstable_loop_is_the_headline_until_its_remedy_is_taken(user):
    user.open("example:lqg:3")
    user.space.poles.order.setValue(3)
    choose(user.space.goal.objective, "peak")
    user.settle()
    assert user.space.result.headline.text() == "Unstable loop"
    show_tab(user.space.tabs, "Loop")
    choose((plot := user.space.view(LoopPlot)).kind, "step")
    user.settle()
    assert "grows without bound" in plot.notice.text() and not len(plot.above.reduced.points[0])
    press(user.space.result, "Reduce for the closed loop")
    loop = user.settle().loop
    assert loop.stable and plot.above.reduced.points[1][-1] == pytest.approx(1, abs=0.1)

    choose(plot.kind, "open")
    assert 10 ** plot.below.margin.points[0][0] == pytest.approx(loop.crossover)
    assert np.ptp(plot.below.margin.points[1]) == pytest.approx(loop.phase_margin, abs=0.1)
    choose(plot.kind, "closed")
    assert 10 ** np.nanmax(plot.above.second_reduced.points[1]) == pytest.approx(loop.peak_sensitivity)
    choose(plot.kind, "poles")
    assert len(plot.above.reduced_marks.data) == 6 + 3


@pytest.mark.long
def test_the_plant_comes_from_the_same_file_and_is_saved_with_the_study(user, tmp_path):
    models = {"G": lsmm_gui.load("example:shaft:2"), "K": lsmm_gui.load("example:lqg:2")}
    scipy.io.savemat(
        path := tmp_path / "loop.mat", {k: {x: getattr(m, x) for x in "ABCD"} for k, m in models.items()}
    )

    def take(row):
        panel = user.dialog(ImportDialog)
        panel.candidates.setCurrentRow(row)
        press(panel, "Open")
        breathe()

    user.window.opener.open(str(path))
    take(1)
    user.settle()
    user.menu("Reduce a controller in its loop")
    press(dialog := user.dialog(LoopDialog), "Same file…")
    take(0)
    press(dialog, "Close the loop")
    error = user.settle().loop.error
    assert user.settings.plant.source.startswith(f"{path}:G")
    user.menu("Save study as", tmp_path / "loop.lsmm")
    user.settle()
    path.unlink()
    assert lsmm_gui.reduce(tmp_path / "loop.lsmm").loop.error == error


@pytest.mark.long
def test_a_dragged_pole_stays_and_the_loop_stays_stable(user):
    user.open("example:lqg:3")
    user.space.poles.order.setValue(5)
    before = user.settle()
    show_tab(user.space.tabs, "Poles")
    user.settle()
    plot = user.space.pole_map
    start = handle_position(plot.canvas, plot.movable, int(np.argmax(plot.movable.y)))
    drag(plot.canvas, start, start + QPoint(-20, 0))
    after = user.settle()
    moved = max(user.settings.poles, key=lambda pole: pole.imag)
    assert (
        after.loop.stable
        and np.isclose(after.poles, moved).any()
        and not np.isclose(before.poles, moved).any()
    )


def test_closing_a_loop_keeps_match_dc_and_marks_the_margins_of_several_channels(user, tmp_path):
    plant = oracle.random_plant(4, 5, 2, 2, -0.5)
    for name, model in ("G", plant), ("K", oracle.lqg(plant)):
        scipy.io.savemat(tmp_path / f"{name}.mat", {x: getattr(model, x) for x in "ABCD"})
    user.open(str(tmp_path / "K.mat"))
    assert user.space.goal.match_dc.isChecked()
    press(type_other_half(user, str(tmp_path / "G.mat")), "Close the loop")
    loop, table = user.settle().loop, user.space.result.margins
    assert user.space.goal.match_dc.isChecked()
    assert loop.steady_state_error == pytest.approx(loop.full.steady_state_error, 1e-4)
    assert "loop-at-a-time" in table.footnotes.text() and "Phase margin*" in table.texts
    assert table.texts["Multiloop disk"][1] == f"{loop.multiloop_disk_margin:.3g}"
    assert "Steady-state error" in table.texts
    box = user.space.model.sections.find(LoopForm).limit
    QTest.mouseClick(box, Qt.MouseButton.LeftButton, pos=QPoint(8, box.height() // 2))
    assert user.settle().settings.limit_high_gain and box.isChecked()
