import os
import re
import shlex
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QFileOpenEvent, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel
from scipy.io import loadmat, savemat

from lsmm_gui.cli.app import main
from lsmm_gui.files.load import load_model
from lsmm_gui.kinds.base import Opening
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.session import Session
from lsmm_gui.ui import exporting
from lsmm_gui.ui.dialogs.importing import ImportDialog
from lsmm_gui.ui.dialogs.transfer import TransferDialog
from lsmm_gui.ui.launch import FileOpenEvents
from tests.ui.user import LEFT, choose, edit_cell, press, tick, type_into, wait_until


def test_open_gives_a_first_result_with_no_further_click(user, write_model):
    path = write_model()
    user.menu("Open…", path)
    assert user.settle().stable
    assert user.space.model.summary.text() == "small.mat\n14 states, 1 in, 1 out, stable"
    assert user.window.preferences.recent == [str(path)]


def test_a_dropped_file_opens(user, write_model):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(write_model()))])
    rest = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
    for event in (QDragEnterEvent(QPoint(9, 9), *rest), QDropEvent(QPointF(9, 9), *rest)):
        QApplication.sendEvent(user.window, event)
    assert user.settle().model.name == "small.mat"


@pytest.mark.long
def test_the_beam_opens_stable(user, models):
    result = user.open(models / "benchmarks" / "beam.mat")
    assert result.stable and result.errors.peak_fraction < 0.05


def test_bad_files_leave_the_open_study_untouched(paper, write_model, tmp_path):
    paper.space.poles.order.setValue(8)
    study, result = paper.document.study, paper.settle()
    (tmp_path / "cut.mat").write_bytes(write_model().read_bytes()[:300])
    (tmp_path / "junk.lsmm").write_bytes(b"junk")
    savemat(tmp_path / "none.mat", {"readme": "no model"})
    for name in ("cut.mat", "junk.lsmm", "none.mat", "missing.mat"):
        paper.open(tmp_path / name)
        assert paper.complaints.pop().startswith(f"{name} was not opened.")
    assert paper.document.study is study and paper.engine.final is result
    assert not paper.questions


@pytest.mark.long
def test_the_import_panel_offers_each_model(user, tmp_path):
    one, two = ({"A": -np.diag([1.0, 2, 3][:n]), "B": np.ones((n, 1)), "C": np.ones((1, n))} for n in (2, 3))
    savemat(tmp_path / "both.mat", {"one": one, "two": two})
    user.open(tmp_path / "both.mat")
    dialog = user.dialog(ImportDialog)
    dialog.candidates.setCurrentRow(1)
    user.settle()
    x, y = dialog.preview.magnitude.points
    assert 10**y == pytest.approx(abs(sum(1 / (1j * 10**x + k) for k in (1, 2, 3))))
    press(dialog, "Open")
    user.settle()
    assert (user.document.system.states, user.document.study.origin.variable) == (3, "two.A")


@pytest.mark.long
def test_an_assumption_is_shown_in_the_windows_words(user, tmp_path):
    savemat(tmp_path / "ports.mat", {"A": -np.diag([1.0, 2, 3]), "B": np.ones((3, 1))})
    user.open(tmp_path / "ports.mat")
    dialog = user.dialog(ImportDialog)
    note = dialog.notes.text()
    assert "Bᵀ" in note and note.endswith("in the import panel.")
    press(dialog, "Open")
    assert user.settle()
    assert user.space.result.notes.text() == note


def test_variables_are_assigned_in_the_import_panel(user, tmp_path):
    savemat(tmp_path / "odd.mat", {"plant": -np.diag([1.0, 2, 3]), "drive": np.ones((3, 1))})
    user.open(tmp_path / "odd.mat")
    dialog = user.dialog(ImportDialog)
    assert not dialog.confirm.isEnabled()
    for role, name in {"A": "plant", "B": "drive", "C": "drive'"}.items():
        choose(dialog.reading.roles[role], name)
        user.settle()
    press(dialog, "Open")
    assert user.settle()
    assert user.document.system.C.tolist() == [[1, 1, 1]]


@pytest.mark.long
def test_the_unit_of_a_measurement_is_corrected_and_points_snap(user, sweep):
    user.open(sweep)
    dialog = user.dialog(ImportDialog)
    choose(dialog.reading.unit, "rad/s")
    user.settle()
    press(dialog, "Open")
    user.settle()
    user.space.poles.order.setValue(2)
    type_into(user.space.points.entry, "3")
    assert np.poly(user.settle().poles) == pytest.approx([1, 2, 100], rel=1e-6)
    assert user.settings.points[0].s.imag in user.document.system.omega


def test_a_typed_model_is_checked_and_must_be_saved_to_be_copied(user, tmp_path):
    user.menu("Type a transfer function")
    dialog = user.dialog(TransferDialog)
    QTest.keyClicks(dialog.text, "1/(s + ")
    wait_until(dialog.notice.text)
    assert not dialog.confirm.isEnabled()
    QTest.keyClicks(dialog.text, "2)")
    wait_until(dialog.confirm.isEnabled)
    press(dialog, "Open")
    assert user.settle().poles == pytest.approx([-2])
    assert user.document.modified
    user.menu("Copy as command")
    user.settle()
    assert "Save the study" in user.complaints.pop()
    user.menu("Save study as", tmp_path / "typed")
    user.menu("Copy as command")
    assert "typed.lsmm" in QApplication.clipboard().text()


@pytest.mark.long
def test_an_export_waits_for_the_final_result(small, tmp_path):
    small.space.poles.order.setValue(5)
    small.menu("Export reduced model", tmp_path / "rom")
    model = small.settle().model
    stored = loadmat(tmp_path / "rom.mat")
    assert model.states == 5
    assert all(np.array_equal(stored[name], getattr(model, name)) for name in "ABCD")


def test_the_family_and_the_responses_are_exported(paper, tmp_path):
    paper.menu("Export whole family", tmp_path / "family.mat")
    paper.menu("Export responses", tmp_path / "curves.csv")
    result = paper.settle()
    stored = loadmat(tmp_path / "family.mat")
    assert stored["A"].shape == (10, 10) and stored["family"].size > 5
    assert np.loadtxt(tmp_path / "curves.csv", delimiter=",", skiprows=1)[:, 0] == pytest.approx(
        result.curves.omega
    )


@pytest.mark.long
def test_a_network_is_exported_as_a_netlist_and_as_touchstone(user, network, tmp_path):
    user.open(network)
    for name in ("rom.cir", "rom.s2p"):
        user.menu("Export reduced model", tmp_path / name)
        user.settle()
    assert ".subckt" in (tmp_path / "rom.cir").read_text().lower()
    assert load_model(tmp_path / "rom.s2p").values[-1] == pytest.approx(
        user.document.system.values[-1], abs=1e-2
    )
    assert not user.questions


@pytest.mark.long
def test_a_model_that_is_not_passive_like_its_data_is_not_exported_unasked(user, tmp_path):
    hertz = np.linspace(1e8, 1e9, 50)
    values = 2 / (1 + 1j * hertz / 5e7)  # Below 1 where it is measured, but 2 at DC.
    rows = np.column_stack([hertz, values.real, values.imag])
    np.savetxt(tmp_path / "tail.s1p", rows, header="# Hz S RI R 50", comments="")
    user.open(tmp_path / "tail.s1p")
    press(user.space.goal, "Passive")
    assert user.settle().passive is False
    user.menu("Export reduced model", tmp_path / "rom.cir", "Cancel")
    user.settle()
    assert "not" in user.questions.pop() and not (tmp_path / "rom.cir").exists()
    user.menu("Export reduced model", tmp_path / "rom.cir", "Make it passive")
    assert user.settle().passive and (tmp_path / "rom.cir").exists()


@pytest.mark.long
def test_an_export_waits_for_the_order_that_is_being_chosen_even_after_a_cancel(
    user, network, tmp_path, monkeypatch
):
    go_on = threading.Event()

    def slowly(session, progress):
        while not go_on.wait(0.002):
            progress.check()
        return Opening(Settings(order=3))

    monkeypatch.setattr(Session, "opening", slowly)
    user.window.opener.open(str(network))
    wait_until(lambda: user.engine.overview)
    user.menu("Cancel computation")
    press(user.space.banner, "Try again")
    user.menu("Export reduced model", tmp_path / "rom.mat", "Export anyway")
    go_on.set()
    assert user.settle().order == len(loadmat(tmp_path / "rom.mat")["A"]) == 3
    assert not user.document.modified


@pytest.mark.long
def test_the_suggested_name_is_one_that_matlab_can_run(user, write_model, monkeypatch):
    suggested = []
    monkeypatch.setattr(exporting, "file_to_write", lambda _, title, stem, formats: suggested.append(stem))
    user.open(write_model("2nd-stage.mat"))
    user.menu("Export reduced model", None)
    assert re.fullmatch(r"[a-z]\w*2nd_stage_reduced", Path(suggested[0]).name)


@pytest.mark.long
def test_macos_opens_files_by_events_but_not_its_own_command_line(user, write_model, monkeypatch):
    launcher = write_model("launcher.mat")
    monkeypatch.setattr(sys, "argv", [os.path.relpath(launcher), "example:fss"])
    user.window.installEventFilter(FileOpenEvents(user.window))
    for path, opens in ((launcher, False), (Path("example:fss").absolute(), False), (write_model(), True)):
        QApplication.sendEvent(user.window, QFileOpenEvent(QUrl.fromLocalFile(str(path))))
        user.settle()
        assert user.document.is_open == opens and not user.complaints


@pytest.mark.long
def test_a_failed_export_says_why(paper, tmp_path):
    paper.menu("Export reduced model", tmp_path / "rom.xls")
    paper.settle()
    assert ".npz" in paper.complaints.pop()
    type_into(paper.space.points.entry, "16")
    paper.menu("Export reduced model", tmp_path / "rom.mat")
    paper.settle()
    assert "twice" in paper.complaints.pop()
    assert not list(tmp_path.glob("rom*"))


def test_plots_are_exported_on_white_whatever_the_theme(paper, tmp_path):
    paper.menu("Dark")
    for suffix in ("png", "svg", "pdf"):
        paper.menu("Export plot", tmp_path / f"plot.{suffix}")
    paper.menu("Copy plot")
    image = QImage(str(tmp_path / "plot.png"))
    assert image.size() == QApplication.clipboard().image().size() == paper.space.bode.canvas.size() * 3
    assert image.pixelColor(1, 1).name() == "#ffffff"
    drawing = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert "Magnitude (dB)" in "".join(drawing.itertext())
    assert {"#0072b2", "#d55e00"} <= {element.get("stroke") for element in drawing.iter()}
    assert [element for element in drawing.iter() if element.tag.endswith("clipPath")]
    assert not [element for element in drawing.iter() if element.tag.endswith("image")]
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    assert paper.space.bode.canvas.backgroundBrush().color().lightness() < 60


def test_copied_code_reproduces_the_result(small, tmp_path):
    type_into(small.space.points.entry, "3, 20")
    tick(small.space.points.table, 0, 3)
    expected = small.settle().model.A
    small.menu("Copy as Python")
    names = {}
    exec(QApplication.clipboard().text(), names)
    assert np.array_equal(names["result"].model.A, expected)
    small.menu("Copy as command")
    assert not main([*shlex.split(QApplication.clipboard().text())[1:], "-o", str(tmp_path / "again.mat")])
    assert np.array_equal(loadmat(tmp_path / "again.mat")["A"], expected)


def test_changes_are_never_discarded_without_asking(paper, tmp_path):
    paper.space.poles.order.setValue(6)
    study = paper.document.study
    paper.answers += ["Cancel", "Cancel", "Save", None]
    paper.open("example:chain:3")
    assert not paper.window.close()
    assert not paper.window.close()
    assert paper.document.study is study and paper.window.isWindowModified()
    paper.answers += ["Save", tmp_path / "kept"]
    paper.open("example:chain:3")
    assert paper.document.system.states == 6
    assert paper.open(tmp_path / "kept.lsmm").order == 6
    assert len(paper.questions) == 4


@pytest.mark.long
def test_names_stay_plain_text(user, write_model):
    name = "<b>R&D[*].mat"
    user.open(write_model(name))
    user.menu("Pin result")
    user.space.pins.table.forget_typing()
    edit_cell(user.space.pins.table, 0, 0, "<i>pin")
    user.settle()
    assert user.window.windowHandle().title() == f"{name}* – LSMM"
    legend = user.space.bode.canvas.legend.item.toPlainText()
    assert name in legend and "<i>pin" in legend
    assert "&lt;b&gt;R&amp;D" in user.space.model.summary.toolTip()
    labels = [label for label in user.window.findChildren(QLabel) if name in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
