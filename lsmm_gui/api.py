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
    """Open a model from a file or a study, or make one of the examples.

    Args:
        source: A path, or an example such as "example:fss". docs/formats.md lists the formats.
        variable: The name of the model, if the file holds several.
        options: The command's flags for reading, with underscores, such as frequency_unit="Hz".

    Returns:
        A StateSpace, a Structure, a Measured response or a Record, whichever the file holds.

    Example:
        >>> import lsmm_gui
        >>> lsmm_gui.load("example:chain:5").states
        10
    """
    return open_study(Origin(os.fspath(source), variable, ReadOptions(**options))).system


def reduce(
    model: System | PathLike, settings: Settings | None = None, *, refit: bool = False, **changes: Any
) -> Result:
    """Fit a small model to a large one, or to a measurement.

    To reduce one model many times, use a `Session`, which keeps the work that the reductions share.

    Args:
        model: A model, or a path that `load` can open.
        settings: How to reduce. The default is a study's own settings, or else `Settings()`.
        refit: Fit afresh. Otherwise a study whose settings are unchanged gives the model that it was
            saved with.
        changes: Fields of the settings to replace, such as order=8 or objective="peak".

    Returns:
        A Result with the reduced model, its errors and any warnings.

    Raises:
        LsmmError: The input is bad, or no model meets the settings. The message names the remedy.

    Example:
        >>> import lsmm_gui
        >>> result = lsmm_gui.reduce("example:chain:5", order=6, objective="peak")
        >>> result.model.A.shape, result.stable
        ((6, 6), True)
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
    """Make a frequency weight for `Settings.weight_filter`. Its magnitude multiplies the error.

    Args:
        source: A transfer function in s, a model file, or a model with one input and one output.
        sample_time: The sample time in seconds, which allows a transfer function in z.

    Returns:
        The weight. It is held by value, so its file is not needed again.

    Example:
        >>> import lsmm_gui
        >>> settings = lsmm_gui.Settings(order=4, weight_filter=lsmm_gui.weight("1/(s + 1)"))
    """
    if isinstance(source, StateSpace | Measured):
        return WeightFilter.of(source, "")
    if not isinstance(source, str | os.PathLike):
        raise LsmmError("Give the weight as an expression, a path or a model.", "weight_filter")
    return read_weight(source, sample_time)


def modes(model: System | PathLike, count: int | None = None, **changes: Any) -> Modes:
    """Find a model's natural frequencies and damping ratios, the lowest first.

    Args:
        model: A model, or a path that `load` can open.
        count: How many modes to return. The default is all that are known.
        changes: Fields of the settings, such as a structure's damping_ratio, forces and sensors.

    Returns:
        An object with `frequencies` in rad/s, `damping`, `poles`, `warnings`, and the `shares` that the modes
        have in the response.

    Example:
        >>> import lsmm_gui
        >>> lsmm_gui.modes(lsmm_gui.Structure([[1.0]], [[4.0]])).frequencies.round(6)
        array([2.])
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
    """Compute a model's frequency response. Measured data is given at its nearest samples.

    Args:
        model: A model, or a path that `load` can open.
        omega: The frequencies in rad/s. The default is a measurement's own, or else a grid that resolves
            every resonance.
        channel: One (output, input), counted from 0. The default is all of them.
        exact: Solve at every frequency. Otherwise a verified projection may replace a large sparse model.
        changes: Fields of the settings, such as a structure's forces and sensors.

    Returns:
        An object with `omega`, the complex `values` as [frequency, output, input], and `warnings`.

    Example:
        >>> import lsmm_gui
        >>> lag = lsmm_gui.StateSpace([[-1.0]], [1], [1])
        >>> lsmm_gui.response(lag, [1.0]).values.round(6)
        array([[[0.5-0.5j]]])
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
    """Simulate a model from rest under a signal.

    Args:
        model: A model, or a path that `load` can open.
        signal: A file or an array, with a column of times in seconds and then one for each input.
        interpolate: Join the inputs by lines. Otherwise each value is held until the next time.
        every: The seconds between two rows of the result. The default is the signal's own times.
        changes: Fields of the settings, such as a structure's forces and sensors.

    Returns:
        An object with `time`, `outputs` as [time, output], and `warnings`. Its `peaks` and `peak_times` give
        each output's largest magnitude, also between the rows.

    Example:
        >>> import lsmm_gui
        >>> lag = lsmm_gui.StateSpace([[-1.0]], [1], [1])
        >>> lsmm_gui.simulate(lag, [[0, 1], [1, 1]]).outputs[-1].round(4)
        array([0.6321])
    """
    study = _study(model)
    given: Any = signal
    settings = replace(study.settings.subject(), signal=given, interpolate=interpolate, **changes)
    with Session(study.system) as session:
        return session.simulate(read_sources(settings, study.system), every=every)


def export(result: Result, path: PathLike, precision: str = "double") -> None:
    """Write a reduced model to a file. A shortcoming of the file is issued as a `UserWarning`.

    Args:
        result: What `reduce` returned.
        path: The file. Its suffix chooses the format: .mat, .npz, .mtx, .m, .cir, .c, .fmu, Touchstone for a
            network, .csv for an RC network, or .pch for a superelement.
        precision: The precision of C code, "double" or "single".

    Raises:
        LsmmError: The format cannot hold this model, or the file is one that the model was read from.

    Example:
        >>> import lsmm_gui
        >>> lsmm_gui.export(lsmm_gui.reduce("example:chain:5", order=4), "rom.mat")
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
