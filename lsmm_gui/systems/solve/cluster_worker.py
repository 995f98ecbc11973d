"""The part of a cluster's solves that runs on its workers. Importing it needs Dask."""

import hashlib
from functools import cache
from pathlib import Path
from typing import cast

from distributed import WorkerPlugin, get_worker

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.solve.executor import Solvable, Task
from lsmm_gui.systems.solve.pencil import Solution


class Resident(WorkerPlugin):
    """Keeps a model on every worker, and on any that joins later.

    Scattered data would not stay: Dask's memory manager drops its copies whenever no task is waiting.
    """

    def __init__(self, pencil: Solvable) -> None:
        self.pencil = pencil


@cache
def code_version() -> str:
    """Identify this code by its release and a digest of the modules that evaluate models."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(file.read_text("utf-8").encode())
    return f"{__version__} ({digest.hexdigest()[:8]})"


def solve(resident: str, client_version: str, task: Task) -> Solution:
    """Run one task on this worker's copy of the model.

    Every task compares the versions of the code, since a worker may join at any time.
    """
    worker = get_worker()
    if code_version() != client_version:
        raise LsmmError(
            f"The cluster's worker {worker.address} runs LSMM {code_version()}, and this program is "
            f"{client_version}. Install the same version on the scheduler and on every worker."
        )
    return cast(Resident, worker.plugins[resident]).pencil.solve(*task)
