"""A record as a study stores it."""

from collections.abc import Iterator, Mapping
from itertools import count, takewhile
from typing import Any

import numpy as np

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.record import Record, Run
from lsmm_gui.systems.time.signal import Signal


def record_arrays(record: Record) -> Iterator[tuple[str, Array]]:
    yield "has_offsets", np.array(record.has_offsets)
    yield "interpolate", np.array(record.runs[0].signal.interpolate)
    yield "impulse", np.array(record.is_impulse)
    for at, run in enumerate(record.runs):
        yield f"signal{at}", np.column_stack([run.signal.time, run.signal.values])
        yield f"outputs{at}", np.column_stack([run.time, run.outputs])


def restore_record(arrays: Mapping[str, Array], description: Mapping[str, Any]) -> Record:
    runs = []
    for at in takewhile(lambda at: f"signal{at}" in arrays, count()):
        signal, outputs = arrays[f"signal{at}"], arrays[f"outputs{at}"]
        runs.append(
            Run(
                Signal(signal[:, 0], signal[:, 1:], bool(arrays["interpolate"])),
                outputs[:, 0],
                outputs[:, 1:],
                bool(arrays.get("impulse", False)),
            )
        )
    return Record(runs, has_offsets=bool(arrays["has_offsets"]), **description)
