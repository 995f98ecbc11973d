"""What is reported of a loop."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lsmm_gui.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class LoopCurves:
    """One loop along the frequency axis."""

    omega: Array
    open_loops: Array
    """[frequency, loop]: L at each of the plant's outputs and then its inputs, with the others closed."""
    weakest: int
    """The one of these with the least disk margin."""
    sensitivity: Array
    """The largest singular value of S = (I + L)⁻¹ at the plant's outputs."""
    complementary: Array
    """That of I − S."""
    closed: Array
    """The closed loop, [frequency, output, input]."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopFigures:
    """The peaks and margins of one loop. With several channels a margin is the least over the plant's inputs
    and outputs, with one loop opened at a time. An unstable loop has infinite peaks and no margins."""

    stable: bool | None
    """Whether it is internally stable. None if neither the eigenvalues nor the Nyquist criterion can tell."""
    judged_by: str
    """`eigenvalues` or `Nyquist criterion`, or else why the stability is unknown."""
    sample_time: float
    loop_at_a_time: bool = False
    """Whether there are several channels, so that the margins but the multiloop one take each alone."""
    gamma: float
    """The peak of the closed loop."""
    peak_sensitivity: float
    gain_margin: float | None = None
    """The factor nearest to 1 that makes the loop unstable. It is below 1 if less gain does so first."""
    phase_margin: float | None = None
    """In degrees. Like `gain_margin`, it is infinite if no such change makes the loop unstable."""
    disk_margin: float | None = None
    """1/max|S − ½|: the loop bears any change of gain and phase by (2 + δ)/(2 − δ) with a smaller |δ|."""
    multiloop_disk_margin: float | None = None
    """The same for independent changes in all channels at once: the lesser at the plant's inputs and at its
    outputs. With one channel it is `disk_margin`."""
    steady_state_error: float | None = None
    """The gain of S at DC: the fraction of a step of the reference that remains as an error. None for
    measured data, a generalised plant, and a plant with more outputs than inputs."""
    crossover: float | None = None
    """In rad/s: where |L| = 1 and the phase margin is taken."""
    phase_crossover: float | None = None
    """Where the gain margin is taken."""
    poles: Array | None = field(default=None, repr=False)
    """Of the closed loop; None if a half is very large, delayed or measured."""
    curves: LoopCurves = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopResult(LoopFigures):
    """The figures of the loop with the reduced model, beside those of the `full` one."""

    full: LoopFigures
    role: str
    """`controller` or `plant`: the half that was reduced."""
    generalised: bool
    error: float
    """The peak of the difference between the two closed loops, in the band if one was chosen."""
    error_frequency: float
    error_fraction: float
    """`error` with any weight, as a fraction of the closed loop. A tolerance bounds this."""
    excess: float
    """By how much γ, in the band and with any weight, exceeds the full loop's, as a fraction of that."""
    confirmed: bool
    """Whether direct solves on both halves bear out `error` and `gamma`."""
    difference: Array = field(repr=False)
    """The gain of the difference at `curves.omega`."""


SIDE_BY_SIDE = {
    "stable": "Stability",
    "gain_margin": "Gain margin",
    "phase_margin": "Phase margin",
    "disk_margin": "Disk margin",
    "multiloop_disk_margin": "Multiloop disk",
    "steady_state_error": "Steady-state error",
    "crossover": "Crossover",
    "peak_sensitivity": "Peak sensitivity",
    "gamma": "Peak gain γ",
}
"""The fields of `LoopFigures` that are shown for the full and the reduced loop, with their labels."""
_ONE_LOOP = "gain_margin", "phase_margin", "disk_margin"
ONE_LOOP_NOTE = "* Loop-at-a-time, the others closed"


def rows_for(full: Mapping[str, Any]) -> dict[str, str]:
    """Choose the rows of `SIDE_BY_SIDE` that apply to a loop, and mark those that `ONE_LOOP_NOTE` is for."""
    rows = dict(SIDE_BY_SIDE)
    if full["steady_state_error"] is None:
        del rows["steady_state_error"]
    if full["loop_at_a_time"]:
        return rows | {name: f"{rows[name]}*" for name in _ONE_LOOP}
    del rows["multiloop_disk_margin"]
    return rows


def figure_text(name: str, figures: Mapping[str, Any]) -> str:
    value = figures[name]
    if name == "stable":
        return {True: "stable", False: "unstable", None: "unknown"}[value]
    if value is None or figures["stable"] is False:
        return "–"
    if math.isinf(value):
        return "∞"
    if name == "steady_state_error":
        return f"{float(f'{100 * value:.3g}'):g} %"
    if name == "gain_margin":
        return f"{20 * math.log10(value):+.1f} dB".replace("-", "−")
    return {"phase_margin": "{:.1f}°", "crossover": "{:.4g} rad/s", "gamma": "{:.4g}"}.get(
        name, "{:.3g}"
    ).format(value)
