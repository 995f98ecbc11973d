import threading

import pytest
from PySide6.QtTest import QTest

from lsmm_gui.study.session import Session
from lsmm_gui.ui.background.worker import Lane
from tests.ui.user import LEFT, choose, press, wait_until


@pytest.fixture
def gate(paper, monkeypatch):
    """From now on no reduction ends until this is set."""
    opened, reduce = threading.Event(), Session.reduce

    def slowly(session, settings, progress):
        while not opened.wait(0.002):
            progress.check()
        return reduce(session, settings, progress)

    monkeypatch.setattr(Session, "reduce", slowly)
    return opened


def export(user, path):
    """Start an export whose result has to be computed, and wait until the status bar says so."""
    user.space.poles.order.setValue(21)
    user.engine.export(path.name, lambda _, result, __: path.write_text(str(result.order)), id, pytest.fail)
    wait_until(user.window.status.cancel_export.isVisible)


def test_undo_and_redo_bring_finished_results_back_at_once(paper):
    first = paper.engine.final
    choose(paper.space.poles.strategy, "dominant")
    second = paper.settle()
    for step, result in (("Undo", first), ("Redo", second)):
        paper.menu(step)
        assert paper.engine.final is result and not paper.engine.worker.busy(Lane.REDUCE)


def test_a_waiting_export_says_so_and_outlasts_a_cancel_and_the_next_model(paper, gate, tmp_path):
    status = paper.window.status
    export(paper, tmp_path / "rom.txt")
    assert status.export.text() == "The export of rom.txt waits for the model."
    QTest.mouseClick(status.cancel, LEFT)
    assert status.export.text() == "Exporting rom.txt." and not status.cancel.isVisible()
    paper.window.opener.open("example:chain:2")
    wait_until(lambda: paper.document.system.states == 4)
    gate.set()
    paper.settle()
    assert (tmp_path / "rom.txt").read_text() == "21"


def test_an_export_has_a_cancel_of_its_own(paper, gate, tmp_path):
    export(paper, tmp_path / "rom.txt")
    press(paper.window.status, "Cancel export")
    gate.set()
    assert paper.settle().order == 21 and not (tmp_path / "rom.txt").exists()


@pytest.mark.long
def test_a_finished_result_is_exported_without_another_fit(paper, gate, tmp_path):
    done = []
    paper.engine.export("rom", lambda _, result, __: result, done.append, pytest.fail)
    wait_until(lambda: done)
    assert done == [paper.engine.final]


def test_the_previous_session_is_closed_before_any_work_on_the_next(paper, monkeypatch):
    calls, overview = [], Session.overview
    monkeypatch.setattr(paper.engine.session, "close", lambda: calls.append("close"))
    monkeypatch.setattr(Session, "overview", lambda *given: calls.append("survey") or overview(*given))
    paper.open("example:chain:2")
    assert calls[:2] == ["close", "survey"]
