import time
from contextlib import closing

import numpy as np
import pytest

from lsmm_gui.errors import Cancelled
from lsmm_gui.processes import Process, run_isolated
from lsmm_gui.progress import SILENT, Progress


def count_for_ever(held, progress):
    held.append("begun")
    while True:
        progress.report("Counting")
        yield len(held)
        time.sleep(0.001)


def contents(held, progress):
    return held


class Impatient(Progress):
    def report(self, message, fraction=None):
        raise Cancelled


def test_cancelled_work_leaves_the_object_and_none_of_its_answers():
    with closing(Process(list)) as process:
        with pytest.raises(Cancelled):
            list(process.run(count_for_ever, Impatient()))
        assert list(process.run(contents)) == [["begun"]]


def test_a_large_array_comes_back_whole_and_writable():
    back = run_isolated(SILENT, np.negative, np.arange(3_000_000))
    assert back.flags.writeable and np.array_equal(back, -np.arange(3_000_000))
