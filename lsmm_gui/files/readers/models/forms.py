"""Building models from stored arrays, in the forms that model objects and loose variables have in common."""

from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import noted
from lsmm_gui.files.options import RADIANS_PER_SECOND
from lsmm_gui.files.readers.variables.workspace import Instance, cell, describe, is_cell, numbers
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import Delays, Measured, StateSpace, System
from lsmm_gui.systems.realize import Factored, from_roots, transfer_matrix
from lsmm_gui.systems.structures.structure import Structure

UNKNOWN_SAMPLE_TIME = (
    "The model is in discrete time but its sample time is not given, so 1 s was taken and frequencies are "
    "in radians per sample. Set the sample time (--sample-time) if you know it."
)


def polynomial_model(num: Any, den: Any) -> StateSpace:
    """Build a state-space model from the coefficients of numerators and denominators.

    Each argument is a vector, or a cell with a vector for each channel. `num` may also be a matrix with one
    row for each output, over a common `den`.
    """
    if not is_cell(num) and min(np.shape(rows := numbers(num, "The numerator")), default=0) > 1:
        num = cell(list(rows), (len(rows), 1))
    nums, dens = _channels(num, "The numerator"), _channels(den, "The denominator")
    if dens.size != 1 and dens.shape != nums.shape:
        raise LsmmError(
            f"The numerator is {describe(num)} and the denominator {describe(den)}. They must agree."
        )
    pairs = zip(nums, np.broadcast_to(dens, nums.shape), strict=True)
    return transfer_matrix([[[Factored(1.0, [n], [d])] for n, d in zip(*row, strict=True)] for row in pairs])


def root_model(zeros: Any, poles: Any, gain: Any) -> StateSpace:
    """Build a state-space model from the zeros, poles and gain of each channel."""
    zeros, poles = _channels(zeros, "The list of zeros"), _channels(poles, "The list of poles")
    gain = np.atleast_2d(numbers(gain, "The gain"))
    if not zeros.shape == poles.shape == gain.shape:
        raise LsmmError("The zeros, poles and gains are for different numbers of channels. They must agree.")
    rows = zip(zeros, poles, gain, strict=True)
    return transfer_matrix([[[from_roots(*entry)] for entry in zip(*row, strict=True)] for row in rows])


def _channels(value: Any, name: str) -> Array:
    """Convert a vector, or a cell of vectors, into a cell of flat vectors indexed by [output, input]."""
    cells = value if is_cell(value) else cell([value], (1, 1))
    items = [x.fields.get("poly", x) if isinstance(x, Instance) else x for x in cells.ravel("F")]
    vectors = [numbers(item, name) for item in items]
    if cells.ndim != 2 or not vectors or any(x.size and x.size != max(x.shape, default=1) for x in vectors):
        raise LsmmError(f"{name} is {describe(value)}. Give a vector, or a cell with one for each channel.")
    return cell([vector.ravel() for vector in vectors], cells.shape)


def sampled_model(frequency: Any, response: Any, unit: str) -> Measured:
    """Build measured data from stored frequencies, given in `unit`, and the response at each.

    `response` is a vector, or an array with the frequency as its last axis (as in MATLAB) or its first.
    """
    frequency, values = numbers(frequency, "The frequency").ravel(), numbers(response, "The response")
    if frequency.imag.any():
        raise LsmmError("The frequencies are complex. Give them as real numbers.")
    if values.shape[-1] == len(frequency):
        values = np.moveaxis(values, -1, 0)
    values = values[:, :, None] if values.ndim == 2 else values
    return Measured(frequency.real * RADIANS_PER_SECOND[unit], values, labels=Labels(hertz=unit != "rad/s"))


def timed(system: System, sample_time: float, delays: dict[str, Array], notes: list[str]) -> System:
    """Return the system with the given sample time, delays and notes.

    `delays` maps fields of `Delays` to times in seconds. A single time applies to every channel.
    """
    shapes = {"input": (system.inputs,), "output": (system.outputs,), "transport": system.shape}
    kept: dict[str, Any] = {}
    for side, seconds in delays.items():
        if seconds.any():
            if seconds.size not in (1, np.prod(shapes[side])) or seconds.imag.any():
                raise LsmmError(f"The {side} delays do not fit the model. Give one time for each.")
            rows = np.resize(seconds.real, shapes[side]).tolist()
            kept[side] = tuple(map(tuple, rows)) if side == "transport" else tuple(rows)
    system = noted(system, *notes)
    if sample_time and isinstance(system, Structure):
        system = system.first_order  # Modes and damping mean something only in continuous time.
    return replace(system, sample_time=sample_time, delays=Delays(**kept)) if sample_time or kept else system
