"""Guessing what the file of a step response omits: the step's time and direction, and the starting level."""

from typing import NamedTuple

import numpy as np

from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.record import THERMAL_IMPEDANCE

# If the first time exceeds this share of the duration, the times are not counted from the step.
_LATE = 0.1
# The least log-log slope of a curve that starts from 0, by whether its times are spaced logarithmically.
_RISING = {True: 0.1, False: 0.4}
_RETURNED = (
    0.05  # A curve that ends within this share of its range from its start may be an impulse response.
)
_WILD = 0.25  # Early samples that go the wrong way by this share of the whole change are a disturbance.


class Step(NamedTuple):
    cooling: bool
    has_offsets: bool
    notes: list[str]
    """What was assumed."""


def step_time(time: Array, options: ReadOptions) -> float:
    """Return the time at which the input step was applied.

    Unless the user gave it, it is 0, or the first sample's time if the record starts long after 0 or ends by
    0.
    """
    if options.record_step is not None:
        return options.record_step
    return float(time[0]) if time[0] > _LATE * (time[-1] - time[0]) or time[-1] <= 0 else 0.0


def judge_step(time: Array, outputs: Array, title: str, options: ReadOptions) -> Step:
    """Decide whether a step response is a cooling curve, and whether its starting level must be fitted.

    The output that changes most decides. `time` counts from the step, and the user's offset has already been
    subtracted from `outputs`.
    """
    curve, notes = outputs[:, np.argmax(np.ptp(outputs, axis=0))], []
    ends = max(len(curve) // 20, 1)
    first, last = np.median(curve[:ends]), np.median(curve[-ends:])
    # A response that swings, or that starts near 0, is no cooling curve.
    falls = (
        last < first
        and first > 0
        and first > (first - last) / 2
        and curve[ends:].min() > last - (first - last) / 10
    )
    cooling = options.record_curve == "cooling" or (falls and options.record_curve is None)
    if cooling and options.record_curve is None:
        notes.append(
            "The curve falls, so it was read as a cooling curve: the input steps from 1 back to 0. "
            "Correct that with --record-curve heating."
        )
    wrong_way = np.flatnonzero((first - curve[:ends]) * np.sign(last - first) > _WILD * abs(last - first))
    if len(wrong_way) and time[wrong_way[-1]] < 1e-3 * time[-1] and ends > 10:
        notes.append(
            f"The curve is disturbed until {time[wrong_way[-1]]:.2g} s or later, as by an electrical "
            "transient. Leave that out with --record-span."
        )
    if options.record_impulse is None and abs(last - curve[0]) < _RETURNED * np.ptp(curve):
        notes.append(
            "The curve ends where it began, and was read as the response to a step. If it answers an "
            "impulse, say so with --record-impulse."
        )
    starts_from_zero = not cooling and (
        THERMAL_IMPEDANCE.search(title) or all(_starts_from_zero(time, x) for x in outputs.T)
    )
    has_offsets = options.record_offset is None and not starts_from_zero
    if has_offsets and not cooling:
        notes.append(
            "The curve does not start from 0, so its level before the step is fitted as an offset. "
            "If you know it, give it with --record-offset."
        )
    return Step(bool(cooling), has_offsets, notes)


def _starts_from_zero(time: Array, curve: Array) -> bool:
    if time[0] <= 0:
        return bool(np.abs(curve[time <= 0]).max() <= 1e-6 * np.ptp(curve))
    later = min(int(np.searchsorted(time, 3 * time[0])), len(time) - 1)
    is_logarithmic = bool(time[-1] - time[-2] > 10 * (time[1] - time[0]))
    least = (time[later] / time[0]) ** _RISING[is_logarithmic]
    return bool(curve[0] == 0 or curve[later] / curve[0] >= least)
