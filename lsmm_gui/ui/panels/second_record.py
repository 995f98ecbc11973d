"""Reading a second record in the window."""

import os
from collections.abc import Callable

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.declaration import Attachment
from lsmm_gui.systems.time.record import Record
from lsmm_gui.ui.background.engine import Engine
from lsmm_gui.ui.background.worker import Job, Lane

QUICK_BYTES = 500_000
"""A file with more bytes is read in a separate process, or it would hold the GIL and stall the window."""


def read_second(
    engine: Engine, path: str, take: Callable[[Attachment], None], refuse: Callable[[LsmmError], None]
) -> None:
    """Read a second record in the background, with the options of the open one. Pass it to `take`, or the
    error to `refuse`."""
    first, origin = engine.document.system, engine.document.study.model_origin

    def work(progress: Progress) -> list[Attachment]:
        from lsmm_gui.study.second_record import read_second_record

        progress.report(f"Reading {os.path.basename(path)}")
        arguments = path, first, origin.options if origin else None
        is_large = os.path.isfile(path) and os.path.getsize(path) > QUICK_BYTES
        return [
            progress.isolate(read_second_record, *arguments) if is_large else read_second_record(*arguments)
        ]

    engine.worker.cancel(Lane.WEIGHT)
    engine.worker.submit(Job(Lane.WEIGHT, work, take, refuse))


def is_alike(first: Record, second: Record) -> bool:
    """Tell whether a dropped record is surely of the same test, and not a signal or another system.

    Any table of two columns reads as a step response, so a step response must have the same headings.
    """
    mine, other = ((x.is_step, x.is_impulse, x.labels.inputs, x.labels.outputs) for x in (first, second))
    return mine == other and bool(first.labels.outputs or not first.is_step)
