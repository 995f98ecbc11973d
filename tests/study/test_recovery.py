import os
import shutil
import subprocess
import sys
import time

import pytest

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.recovery import Recovery, abandoned
from lsmm_gui.study.saved import Origin, Pin, Study
from tests.exchange import SAMPLES, small_system

EDITING = """
import itertools, sys
import pytest
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.recovery import Recovery
from lsmm_gui.study.saved import Study
from lsmm_gui.systems.examples import example
recovery, systems = Recovery(sys.argv[1]), {size: example(f"chain:{size}") for size in (2, 3)}
for size in itertools.cycle([2, 2, 3, 3]):
    recovery.save(Study(systems[size], Settings(order=size)))
    print(flush=True)
"""


def orphan(folder):
    """Make the work look as if an earlier process with our number had left it."""
    (work,) = folder.iterdir()
    return work.rename(folder / f"work-{os.getpid()}-1-{'0' * 32}")


@pytest.mark.parametrize("pause", [0, 0.003, 0.011, 0.05])
@pytest.mark.sweep(every=4)
def test_a_kill_at_any_moment_leaves_a_model_with_its_own_settings(pause, tmp_path):
    with subprocess.Popen([sys.executable, "-c", EDITING, tmp_path], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        while_running = abandoned(tmp_path)
        time.sleep(pause)
        process.kill()
    assert while_running == []
    (work,) = abandoned(tmp_path)
    study = work.load()
    assert work.name == study.system.name == f"example:chain:{study.settings.order}"
    work.discard()
    assert not list(tmp_path.iterdir())


def test_the_model_is_written_once_and_the_latest_choices_come_back(tmp_path):
    recovery, system = Recovery(tmp_path), small_system()
    recovery.save(Study(small_system(2), Settings()))
    recovery.save(Study(system, Settings()))
    (model,) = tmp_path.glob("*/*.lsmm")
    written = model.stat().st_mtime_ns
    latest = (
        Settings(order=3),
        (Pin("a", Settings()),),
        Origin("a.csv", "v", ReadOptions(frequency_unit="Hz")),
    )
    recovery.save(Study(system, *latest))
    assert model.stat().st_mtime_ns == written
    orphan(tmp_path)
    study = abandoned(tmp_path)[0].load()
    assert (study.settings, study.pins, study.origin) == latest


def test_saving_goes_on_after_a_discard(tmp_path):
    recovery, study = Recovery(tmp_path), Study(small_system(), Settings())
    recovery.save(study)
    recovery.discard()
    assert not list(tmp_path.iterdir())
    recovery.save(study)
    orphan(tmp_path)
    assert abandoned(tmp_path)[0].load().system.states == 12


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_format_is_still_recovered(version, tmp_path):
    shutil.copytree(SAMPLES / f"recovery-{version}", tmp_path / "work")
    orphan(tmp_path)
    study = abandoned(tmp_path)[0].load()
    assert (study.system.name, study.settings.order, study.origin.variable) == ("pair", 2, "plant")


def test_a_plant_that_is_added_later_is_recovered(tmp_path):
    recovery, study = Recovery(tmp_path), Study(small_system(), Settings())
    recovery.save(study)
    recovery.save(study := Study(study.system, Settings(plant=small_system())))
    orphan(tmp_path)
    assert abandoned(tmp_path)[0].load().settings == study.settings


def test_damaged_work_and_other_files_do_not_stop_a_start(tmp_path):
    assert abandoned(tmp_path / "missing") == []
    Recovery(tmp_path).save(Study(small_system(), Settings()))
    work = orphan(tmp_path)
    (tmp_path / "work-notes").mkdir()
    next(work.glob("*.lsmm")).write_bytes(b"PK")
    with pytest.raises(LsmmError, match="damaged"):
        abandoned(tmp_path)[0].load()
    (work / "state.json").write_text("{")
    assert abandoned(tmp_path) == []
    (work / "state.json").unlink()
    assert abandoned(tmp_path) == []
    assert os.listdir(tmp_path) == ["work-notes"]
