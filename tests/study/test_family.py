"""Members computed in other processes: the same results, and no process left behind."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil
import pytest

from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study import family

WANTED = [Settings(order=order) for order in range(1, 7)]


@dataclass
class Stub:
    """Gives the order and the process. The caller's own first member lasts until a worker has had a turn."""

    signal: os.PathLike
    caller: int
    fault: str = ""

    def __call__(self, settings, progress):
        if os.getpid() != self.caller:
            print("noise")
            self.signal.touch()
            if self.fault == "dies":
                os._exit(1)
            time.sleep(600 * (self.fault == "hangs"))
        while not self.signal.exists():
            progress.check()
            time.sleep(0.01)
        if settings.order == 5:
            raise LsmmError("No such member.", "order")
        return settings.order, os.getpid()


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = psutil.Process().children()
    yield
    assert set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize("fault", ["", "dies"])
def test_every_member_comes_once_whatever_becomes_of_a_worker(tmp_path, fault):
    found = list(family.members(Stub(tmp_path / "signal", os.getpid(), fault), WANTED, processes=2))
    by_order = {settings.order: member for settings, member in found}
    assert len(found) == 6 and by_order.pop(5).field == "order"
    assert all(order == member[0] for order, member in by_order.items())
    assert len({member[1] for member in by_order.values()}) == (1 if fault else 2)


def test_cancelling_ends_a_busy_worker(tmp_path):
    class Impatient(Progress):
        def check(self):
            if (tmp_path / "signal").exists():
                raise Cancelled

    with pytest.raises(Cancelled):
        list(family.members(Stub(tmp_path / "signal", os.getpid(), "hangs"), WANTED, Impatient(), 2))


def test_a_quick_family_starts_no_process(monkeypatch):
    monkeypatch.setattr(family, "_START_SECONDS", 60)
    monkeypatch.setattr(family, "Process", lambda _: pytest.fail("A worker was started."))
    assert len(list(family.members(lambda settings, progress: progress.check(), WANTED, processes=4))) == 6


def test_work_that_cannot_be_pickled_is_done_here(monkeypatch):
    monkeypatch.setattr(family, "_START_SECONDS", 0)
    assert len(list(family.members(lambda settings, progress: progress.check(), WANTED, processes=4))) == 6


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import os, pathlib, sys; sys.path[:] = {sys.path!r}\n"
        f"from {__name__} import WANTED, Stub, family\n"
        f"open({str(tmp_path / 'runs')!r}, 'a').write('x')\n"
        f"stub = Stub(pathlib.Path({str(tmp_path / 'signal')!r}), os.getpid())\n"
        "print(len(list(family.members(stub, WANTED, processes=2))))\n"
    )
    assert subprocess.run([sys.executable, script], capture_output=True, timeout=120).stdout.strip() == b"6"
    assert (tmp_path / "runs").read_text() == "x"
