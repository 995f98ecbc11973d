"""The functions of the public API. Use them, and the types imported here, through `lsmm_gui`."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.atomic import PathLike
from lsmm_gui.files.export import export_model
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.weight import read_weight
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point as Point
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.in_time import Simulation
from lsmm_gui.study.saved import Origin, Study, open_study
from lsmm_gui.study.session import Session
from lsmm_gui.study.sources import read_sources
from lsmm_gui.study.sweep import Sweep
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.labels import Labels as Labels
from lsmm_gui.systems.labels import Network as Network
from lsmm_gui.systems.model import Measured, StateSpace, System
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.structures.structure import Structure as Structure
from lsmm_gui.systems.time.record import Record as Record
from lsmm_gui.systems.weighting import WeightFilter


def load(source: PathLike, variable: str | None = None, **options: Any) -> System:
    """The model in a file or a study, or an example such as `"example:fss"`.

    `variable` chooses among several models. `options` are the command line's flags for reading,
    with underscores: `frequency_unit="Hz"`, say.
    """
    return open_study(Origin(os.fspath(source), variable, ReadOptions(**options))).system


def reduce(
    model: System | PathLike, settings: Settings | None = None, *, refit: bool = False, **changes: Any
) -> Result:
    """Reduce a model, or whatever `load` finds at a path.

    `settings` default to those of a study, and otherwise to `Settings()`. `changes` replace fields of
    them: `reduce(model, order=8, objective="peak")`. To reduce one model many times, use a `Session`.
    A study gives the very model that it was saved with, unless you change its settings or ask to `refit`.
    """
    study = _study(model)
    if not isinstance(given := changes.get("weight_filter"), WeightFilter | None):
        changes["weight_filter"] = weight(given, study.system.sample_time)
    options = study.model_origin.options if study.model_origin else None
    chosen = read_sources(replace(settings or study.settings, **changes), study.system, options)
    with Session(study.system) as session:
        is_open = not (settings or "order" in changes or chosen.tolerance or study.settings != Settings())
        if is_open and session.kind.in_time:
            chosen = replace(chosen, order=session.suggested_order(chosen))
        stored = None if refit else study.stored(chosen)
        return session.remeasure(chosen, stored) if stored else session.reduce(chosen)


def weight(source: System | PathLike, sample_time: float = 0.0) -> WeightFilter:
    """A value for `Settings.weight_filter`, from an expression in s, a model file or a model of one channel.

    With a `sample_time`, the expression may be in z.
    """
    if isinstance(source, StateSpace | Measured):
        return WeightFilter.of(source, "")
    if not isinstance(source, str | os.PathLike):
        raise LsmmError("Give the weight as an expression, a path or a model.", "weight_filter")
    return read_weight(source, sample_time)


def modes(model: System | PathLike, count: int | None = None, **changes: Any) -> Modes:
    """The lowest `count` modes: `frequencies` in rad/s, `damping`, `shares` and `poles`.

    `changes` are fields of the settings, such as a structure's `damping_ratio`, `forces` and `sensors`.
    """
    study = _study(model)
    with Session(study.system) as session:
        return session.modes(replace(study.settings, **changes), count)


def response(
    model: System | PathLike,
    omega: ArrayLike | None = None,
    *,
    channel: Channel | None = None,
    exact: bool = False,
    **changes: Any,
) -> Sweep:
    """The frequency response: `omega` in rad/s, `values` as [frequency, output, input], and `warnings`.

    The frequencies default to a measurement's own, or to a grid that resolves every resonance.
    `channel` is (output, input), counted from 0. `exact` solves at every frequency, with no fast path.
    `changes` are fields of the settings, such as a structure's `forces` and `sensors`.
    """
    study = _study(model)
    settings = replace(study.settings.subject(), channel=channel, **{"outputs": (), "inputs": (), **changes})
    with Session(study.system) as session:
        return session.response(None if omega is None else np.ravel(omega), None, exact, settings=settings)


def simulate(
    model: System | PathLike,
    signal: ArrayLike | PathLike,
    *,
    interpolate: bool = False,
    every: float | None = None,
    **changes: Any,
) -> Simulation:
    """Simulate from rest. Return `time`, `outputs` as [time, output], `peaks`, `peak_times` and `warnings`.

    `signal` is a file or an array, with a column of times and then one for each input. Inputs are held
    between samples, unless `interpolate`. The rows are at the signal's times, or `every` so many seconds;
    the peaks cover what lies between. `changes` are fields of the settings, as for `response`.
    """
    study = _study(model)
    given: Any = signal
    settings = replace(study.settings.subject(), signal=given, interpolate=interpolate, **changes)
    with Session(study.system) as session:
        return session.simulate(read_sources(settings, study.system), every=every)


def export(result: Result, path: PathLike, precision: str = "double") -> None:
    """Write the reduced model as .mat, .npz, .mtx, .m, .cir, Touchstone, .c or .fmu, as the suffix says.

    `precision` is that of C code, "double" or "single". A shortcoming of the file is a `UserWarning`.
    """
    export_model(result, path, precision)


def _study(model: System | PathLike) -> Study:
    if isinstance(model, StateSpace | Measured):
        return Study(model, Settings())
    if isinstance(model, str | os.PathLike):
        return open_study(Origin(os.fspath(model)))
    raise LsmmError(
        f"A {type(model).__name__} is not a model. Give a path, or lsmm_gui.StateSpace(A, B, C, D)."
    )
