import os
import threading
import time

import numpy as np
import pytest

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_real
from lsmm_gui.processes import run_isolated
from lsmm_gui.progress import SILENT
from lsmm_gui.ui.background.worker import Job, Lane
from tests.ui.user import press, wait_until, workers


def endless(started, progress):
    started.set()
    while True:
        progress.report("Solving", 0.5)
        time.sleep(0.001)


def test_urgent_work_interrupts_the_rest_which_then_goes_on(user):
    worker, started, delivered = user.engine.worker, threading.Event(), []
    worker.submit(
        Job(Lane.FAMILY, lambda p: ["rest"] if started.is_set() else endless(started, p), delivered.append)
    )
    started.wait()
    worker.submit(Job(Lane.REDUCE, lambda _: ["urgent"], delivered.append))
    user.settle(Lane.FAMILY)
    assert delivered == ["urgent", "rest"]


def test_a_stale_result_is_never_shown_even_if_it_was_ready(paper):
    shown, engine = [], paper.engine
    engine.changed.connect(lambda: shown.append(engine.result.order))
    for order in (4, 6):
        paper.space.poles.order.setValue(order)
        while engine.worker._queue:  # The answer now waits in the window's queue of events.
            time.sleep(0.002)
    paper.settle()
    assert shown and set(shown) == {6}


def test_long_work_shows_progress_and_can_be_cancelled_and_resumed(paper, monkeypatch):
    status = paper.window.status
    with monkeypatch.context() as patch:
        patch.setattr(
            paper.engine.session, "reduce", lambda _, progress: endless(threading.Event(), progress)
        )
        paper.space.poles.order.setValue(6)
        wait_until(lambda: status.cancel.isVisible() and status.bar.value() == 50)
        assert status.task.text() == "Solving…"
        press(status, "Cancel")
    assert not status.cancel.isVisible() and paper.space.banner.isVisible()
    press(paper.space.banner, "Try again")
    assert paper.settle().order == 6
    assert not paper.space.banner.isVisible()


@pytest.mark.long
def test_lack_of_memory_is_a_message(paper, monkeypatch):
    monkeypatch.setattr(paper.engine.session, "reduce", lambda *_: np.empty(2**58))
    paper.space.poles.order.setValue(6)
    paper.settle()
    assert "Memory ran out" in paper.space.banner.text.text()


def test_closing_in_mid_computation_kills_the_subprocess(user):
    user.engine.worker.submit(Job(Lane.OPEN, lambda progress: [progress.isolate(time.sleep, 600)]))
    started = time.monotonic()
    wait_until(lambda: time.monotonic() > started + 0.3)
    assert user.window.close()
    assert not user.engine.worker.isRunning() and not workers()


def test_an_isolated_call_returns_raises_or_is_reported_dead():
    assert run_isolated(SILENT, np.negative, np.arange(3)).tolist() == [0, -1, -2]
    with pytest.raises(LsmmError, match="complex"):
        run_isolated(SILENT, parse_real, "1j")
    with pytest.raises(LsmmError, match="memory"):
        run_isolated(SILENT, os._exit, 9)


@pytest.mark.skipif(not hasattr(os, "nice"), reason="Windows has classes of priority instead")
def test_work_that_the_user_waits_for_keeps_its_priority():
    assert run_isolated(SILENT, os.nice, 0) == os.nice(0)
