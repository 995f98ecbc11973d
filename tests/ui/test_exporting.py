import zipfile

import numpy as np
import pytest
from PySide6.QtWidgets import QDialog, QFileDialog
from scipy.io import loadmat

from lsmm_gui import Settings
from lsmm_gui.files.writers.code import compiler, programs
from lsmm_gui.ui.dialogs.export import ExportDialog, SamplingDialog
from lsmm_gui.ui.widgets.sampling import SamplingForm, with_sample_time
from tests.ui.user import breathe, choose, press, show_tab, type_into


def export_dialog(user, suffix=None):
    user.menu("Export reduced model")
    dialog = user.dialog(ExportDialog)
    if suffix:
        choose(dialog.format, suffix)
    return dialog


def discretise(user, text):
    user.menu("Discretise")
    type_into(user.dialog(SamplingDialog).sampling.sample_time, text)
    return user.settle()


def test_the_dialog_shows_the_options_of_its_format_and_remembers_them(start, write_model, tmp_path):
    user = start()
    user.open(write_model())
    dialog = export_dialog(user)
    for suffix, options in {".mat": (False, False), ".fmu": (False, True), ".c": (True, True)}.items():
        choose(dialog.format, suffix)
        assert (dialog.precision.isVisible(), dialog.sampling.isVisible()) == options
    choose(dialog.precision, "single")
    dialog.sampling.sample_time.type_in("")
    press(dialog, "Export…")
    assert dialog.isVisible() and "sample time" in dialog.notice.text()
    user.answers.append(tmp_path / "rom")
    type_into(dialog.sampling.sample_time, "1 kHz")
    assert user.settle().model.sample_time == 0.001
    header = (tmp_path / "rom.h").read_text()
    assert "ROM_SAMPLE_TIME 0.001 " in header and "const float *u" in header
    user.window.preferences.save(tmp_path / "home" / "preferences.json")
    later = start()
    later.open(write_model())
    dialog = export_dialog(later)
    assert (dialog.format.value, dialog.precision.value) == (".c", "single")


def test_cancel_takes_back_a_sample_time_and_a_bad_one_keeps_the_dialog_open(small):
    before, dialog = small.settings, export_dialog(small, ".fmu")
    type_into(dialog.sampling.sample_time, "-1")
    assert dialog.isVisible() and "1 ms" in dialog.sampling.notice.text()
    dialog.sampling.sample_time.type_in("10 ms")
    small.settle()
    assert "sampled every" in dialog.outcome.text()
    press(dialog, "Cancel")
    assert small.settings == before


def test_no_export_replaces_the_open_file(user, write_model, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "accept", QDialog.accept)  # The user agrees to replace the file.
    user.open(model := write_model())
    show_tab(user.space.tabs, "Time")
    user.settle()
    before = model.read_bytes()
    for name in "alias.csv", "alias.png":
        (tmp_path / name).hardlink_to(model)
    for item, name in {
        "Export reduced model": model.name,
        "Export whole family": model.name,
        "Export responses": "alias.csv",
        "Export time response": "alias.csv",
        "Export plot": "alias.png",
    }.items():
        user.menu(item, tmp_path / name)
        user.settle()
        assert "would destroy" in user.complaints.pop() and (tmp_path / name).read_bytes() == before


def test_the_window_asks_once_before_it_replaces_a_header(small, tmp_path):
    (header := tmp_path / "rom.h").write_text("int mine;")
    discretise(small, "0.01")
    for answer, is_kept in ("Cancel", True), ("Export anyway", False):
        small.answers += [tmp_path / "rom.c", answer]
        press(export_dialog(small, ".c"), "Export…")
        small.settle()
        assert (header.read_text() == "int mine;") == is_kept and not small.complaints
    assert (tmp_path / "rom.h.bak").read_text() == "int mine;"


def test_an_fmu_without_a_binary_says_how_to_build_one(small, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    small.menu("Export reduced model", tmp_path / "rom.fmu")
    small.settle()
    assert "variable CC" in small.complaints.pop() and (tmp_path / "rom.fmu").exists()


@pytest.mark.parametrize("answer", ["Install and export again", "Not now"])
def test_the_window_offers_to_install_a_compiler(answer, small, tmp_path, monkeypatch):
    installed, library = [], b"\x7fELF".ljust(18) + bytes([62, 0])
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compiler, "_zig", lambda: None)
    monkeypatch.setattr(compiler, "_builds", lambda: [lambda *_: [library] for _ in installed])
    monkeypatch.setattr(programs, "run_program", lambda command, **_: installed.append(command[2:]))
    small.menu("Export reduced model", tmp_path / "rom.fmu", answer)
    small.settle()
    with zipfile.ZipFile(tmp_path / "rom.fmu") as archive:
        has_binary = "binaries/linux64/rom.so" in archive.namelist()
    assert has_binary == (answer != "Not now") and "Install a C compiler?" in small.questions[0]
    assert installed == ([["pip", "install", "--only-binary=:all:", "ziglang"]] if has_binary else [])


def test_the_goal_panel_has_the_controls_only_while_the_model_is_discrete(small, tmp_path):
    form = small.space.goal.sections.find(SamplingForm)
    assert not form.isVisible()
    assert (
        discretise(small, "0.01").method == "fit in z" and form.isVisible() and not form.prewarp.isVisible()
    )
    choose(form.method, "tustin")
    type_into(form.prewarp, "20")
    small.menu("Export reduced model", tmp_path / "rom.mat")
    result = small.settle()
    assert (result.method, result.settings.prewarp) == ("Tustin", 20)
    assert np.array_equal(loadmat(tmp_path / "rom.mat")["A"], result.model.A)
    type_into(form.sample_time, "")
    assert not small.settle().model.sample_time and not form.isVisible()


@pytest.mark.long
@pytest.mark.parametrize("method", ["fit", "zoh"])
def test_every_view_draws_a_discretised_model(user, write_model, method):
    user.open(write_model(inputs=2, outputs=2, InputDelay=[[0.013], [0]]))
    discretise(user, "10 ms")
    choose(user.space.goal.sections.find(SamplingForm).method, method)
    for index in filter(user.space.has_tab, range(user.space.tabs.count())):
        user.space.show_tab(index)
        breathe()
        result = user.settle()
    assert not user.complaints and not user.engine.problem
    for kind in ("step", "impulse"):
        shown = user.engine.session.transients(result, kind, 2.0, (0, 1))
        assert np.abs(shown.full - shown.reduced)[5:].max() < 0.2 * np.abs(shown.full).max()


def test_poles_keep_their_meaning_when_the_sample_time_changes():
    continuous = Settings(poles=[-1, -2 + 3j])
    discrete = with_sample_time(with_sample_time(continuous, 0.2), 0.1)
    assert discrete.poles == pytest.approx(np.exp(0.1 * np.array(continuous.poles)))
    assert with_sample_time(discrete, None).poles == pytest.approx(continuous.poles)
