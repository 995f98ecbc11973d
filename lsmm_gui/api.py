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
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point as Point
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.saved import Origin, Study, open_study
from lsmm_gui.study.session import Session, Sweep
from lsmm_gui.systems.arrays import Channel
from lsmm_gui.systems.model import Measured, StateSpace, System


def load(source: PathLike, variable: str | None = None, **options: Any) -> System:
    """The model in a file or a study, or an example such as `"example:fss"`.

    `variable` chooses among several models. `options` are the command line's flags for reading,
    with underscores: `frequency_unit="Hz"`, say.
    """
    return open_study(Origin(os.fspath(source), variable, ReadOptions(**options))).system


def reduce(model: System | PathLike, settings: Settings | None = None, **changes: Any) -> Result:
    """Reduce a model, or whatever `load` finds at a path.

    `settings` default to those of a study, and otherwise to `Settings()`. `changes` replace fields of
    them: `reduce(model, order=8, objective="peak")`. To reduce one model many times, use a `Session`.
    """
    study = _study(model)
    with Session(study.system) as session:
        return session.reduce(replace(settings or study.settings, **changes))


def response(
    model: System | PathLike,
    omega: ArrayLike | None = None,
    *,
    channel: Channel | None = None,
    exact: bool = False,
) -> Sweep:
    """The frequency response: `omega` in rad/s, `values` as [frequency, output, input], and `warnings`.

    The frequencies default to a measurement's own, or to a grid that resolves every resonance.
    `channel` is (output, input), counted from 0. `exact` solves at every frequency, with no fast path.
    """
    with Session(_study(model).system) as session:
        return session.response(None if omega is None else np.ravel(omega), channel, exact)


def export(result: Result, path: PathLike) -> None:
    """Write the reduced model as .mat, .npz, .mtx or .m, as the suffix says."""
    export_model(result, path)


def _study(model: System | PathLike) -> Study:
    if isinstance(model, StateSpace | Measured):
        return Study(model, Settings())
    if isinstance(model, str | os.PathLike):
        return open_study(Origin(os.fspath(model)))
    raise LsmmError(
        f"A {type(model).__name__} is not a model. Give a path, or lsmm_gui.StateSpace(A, B, C, D)."
    )
