"""The command `simulate`, and what the other commands report of signals, records and networks."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lsmm_gui.files.export import export_model, export_response, is_model_format
from lsmm_gui.files.writers.csv import write_columns
from lsmm_gui.files.writers.table import form_of
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.in_time import Simulation
from lsmm_gui.study.session import Session
from lsmm_gui.study.sources import read_sources

_HIDDEN = 0.01  # A note is added if the rows miss a peak by more than this share.


def simulation_report(
    flags: Namespace, settings: Settings, session: Session, progress: Progress
) -> dict[str, Any]:
    """Run `lsmm simulate`, and return its part of the report. The signal of the `settings` is used if the
    flags give none."""
    given = {
        name: value
        for name in ("signal", "interpolate", "ambient")
        if (value := getattr(flags, name)) is not None
    }
    settings = read_sources(replace(settings, **given), session.system)
    simulation = session.simulate(settings, None, progress, every=flags.every)
    if flags.file:
        write_columns(simulation.columns(), flags.file)
    table = {} if flags.json else {"columns": simulation.columns()}
    files = [flags.file] if flags.file else []
    return {
        "time": simulation.time,
        "values": simulation.outputs,
        "peaks": simulation.peaks,
        "peak_times": simulation.peak_times,
        "notes": (*session.subject(settings).notes, *_hidden_peak(simulation)),
        "warnings": simulation.warnings,
        "files": files,
    } | table


def _hidden_peak(simulation: Simulation) -> Iterator[str]:
    """Warn if an output has a peak between the printed rows that is well above them."""
    outputs, peaks, times = simulation.outputs, simulation.peaks, simulation.peak_times
    if outputs is None or peaks is None or times is None or not np.isfinite(peaks).all():
        return
    ambient = simulation.ambient or 0.0
    rises = np.abs(peaks - ambient)
    hidden = (rises - np.abs(outputs - ambient).max(axis=0)) / np.where(rises > 0, rises, 1)
    if hidden[at := int(np.argmax(hidden))] > _HIDDEN:
        yield (
            f"Between the rows, the output {simulation.labels.output(at)} reaches a magnitude of "
            f"{peaks[at]:.4g}, {times[at] - simulation.time[0]:.3g} s after the start. "
            "For closer rows, give --every SECONDS."
        )


def write_table(result: Result, session: Session, progress: Progress, path: Path) -> None:
    """Write a result as a CSV table, whose content depends on the kind of result.

    A model with a table format, such as an RC network, is exported. A fit to a time record is written beside
    the recorded samples. Otherwise the table holds the full and the reduced frequency response.
    """
    if is_model_format(path, form_of(result)):
        export_model(result, path)
    elif result.record:
        count = len(result.record.baseline.offsets)
        runs = [session.beside_record(result, run, progress).columns() for run in range(count)]
        write_columns({title: np.concatenate([run[title] for run in runs]) for title in runs[0]}, path)
    else:
        export_response(result.curves, path)
