"""What is reported of a loop."""

from __future__ import annotations

from dataclasses import dataclass, field

from lsmm_gui.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class LoopCurves:
    """One loop along the frequency axis."""

    omega: Array
    open_loops: Array
    """L at each of the plant's outputs and then its inputs, with the others closed, as [frequency, loop]."""
    weakest: int
    """The index of the open loop with the least disk margin."""
    sensitivity: Array
    """The largest singular value of S = (I + L)⁻¹ at the plant's outputs."""
    complementary: Array
    """The largest singular value of I − S."""
    closed: Array
    """The closed loop, [frequency, output, input]."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopFigures:
    """The peaks and margins of one loop.

    With several channels, a margin is the least over the plant's inputs and outputs, with one loop opened at
    a time. An unstable loop has infinite peaks and no margins.
    """

    stable: bool | None
    """Whether it is internally stable. None if neither the eigenvalues nor the Nyquist criterion can tell."""
    judged_by: str
    """`eigenvalues` or `Nyquist criterion`, or else why the stability is unknown."""
    sample_time: float
    loop_at_a_time: bool = False
    """Whether there are several channels. All margins but the multiloop one then take one at a time."""
    gamma: float
    """The peak of the closed loop."""
    peak_sensitivity: float
    gain_margin: float | None = None
    """The factor nearest to 1 that makes the loop unstable. It is below 1 if less gain does so first."""
    phase_margin: float | None = None
    """The phase margin in degrees. Like `gain_margin`, it is infinite if no such change is unstable."""
    disk_margin: float | None = None
    """1/max|S − ½|: the loop bears any change of gain and phase by (2 + δ)/(2 − δ) with a smaller |δ|."""
    multiloop_disk_margin: float | None = None
    """The same for independent changes in all channels at once: the lesser at the plant's inputs and at its
    outputs. With one channel it is `disk_margin`."""
    steady_state_error: float | None = None
    """The gain of S at DC: the fraction of a step of the reference that remains as an error. None for
    measured data, a generalised plant, and a plant with more outputs than inputs."""
    crossover: float | None = None
    """The frequency in rad/s at which |L| = 1 and the phase margin is taken."""
    phase_crossover: float | None = None
    """The frequency in rad/s at which the gain margin is taken."""
    poles: Array | None = field(default=None, repr=False)
    """The poles of the closed loop, or None if a half is very large, delayed or measured."""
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
    """Whether direct solves on both halves confirm `error` and `gamma`."""
    difference: Array = field(repr=False)
    """The gain of the difference at `curves.omega`."""
