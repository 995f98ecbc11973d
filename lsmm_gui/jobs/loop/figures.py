"""The figures of a closed loop."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.jobs.loop.section import LoopFigures, LoopResult
from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.wording import number

_STABILITY = {True: "stable", False: "unstable", None: "unknown"}
_ONE_LOOP = "gain_margin", "phase_margin", "disk_margin"
_SIDE_BY_SIDE = {
    "gain_margin": ("Gain margin", "dB", "The least change of gain that makes the loop unstable."),
    "phase_margin": ("Phase margin", "°", "The least change of phase that makes the loop unstable."),
    "disk_margin": ("Disk margin", "", "1/max|S − ½|, which allows for changes of gain and phase together."),
    "multiloop_disk_margin": (
        "Multiloop disk",
        "",
        "The disk margin if all loops change at once, at the plant's inputs or at its outputs.",
    ),
    "steady_state_error": (
        "Steady-state error",
        "%",
        "What remains of a step of the reference: the gain of S at DC.",
    ),
    "crossover": ("Crossover", "rad/s", "Where the loop gain is 1."),
    "peak_sensitivity": ("Peak sensitivity", "", "The peak of S = (I + GK)⁻¹."),
    "gamma": (
        "Peak gain γ",
        "",
        "The peak of the closed loop: of T, or from w to z for a generalised plant.",
    ),
}
"""The fields of `LoopFigures` that are shown for the full and the reduced loop: label, unit and help."""
_OF_EACH_LOOP = "stable", "judged_by", "phase_crossover", "loop_at_a_time", *_SIDE_BY_SIDE
_OF_THE_DIFFERENCE = "role", "generalised", "error", "error_frequency", "error_fraction", "confirmed"


def loop_figures(loop: LoopResult, settings: Settings) -> Iterator[Figure]:
    """Yield the closed loop's error, its margins beside the full loop's, and the sign of the feedback."""
    help = "The peak of the difference between the two closed loops, as a share of the full one's peak."
    where = f"at {number(loop.error_frequency, 3)} rad/s"
    error = Figure("loop_error", "Closed-loop error", loop.error_fraction, "%", help, remark=where)
    if loop.stable is False:
        help, remark = "The reduced model is of no use in this loop.", f"with this reduced {loop.role}"
        yield Figure(
            "loop_error", "Verdict", "Unstable loop", "", help, remark=remark, rank=Rank.HEADLINE, alarm=True
        )
    elif settings.goal.by_performance:
        remark = f"which is {number(100 * (1 + loop.excess), 3)} % of the full loop's"
        gamma = replace(compared(loop, "gamma"), name="minimised", full=None)
        yield replace(gamma, rank=Rank.HEADLINE, symbol="γ", remark=remark)
        yield error
    elif settings.goal.in_loop:
        yield replace(error, rank=Rank.HEADLINE, remark=f"of its peak gain, {where}")
    else:
        yield error
    yield from _side_by_side(loop)
    is_positive = settings.feedback == "positive" if settings.feedback else loop.generalised
    sign, law = ("positive", "u = K y") if is_positive else ("negative", "u = −K y")
    help = "The sign with which the controller K closes the loop."
    yield Figure("feedback", "Feedback", sign, "", help, remark=f"({law})")


def _side_by_side(loop: LoopResult) -> Iterator[Figure]:
    yield Figure(
        "loop_stability",
        "Loop stability",
        _STABILITY[loop.stable],
        "",
        "Internal stability, by the eigenvalues or by the Nyquist criterion.",
        full=(_STABILITY[loop.full.stable],),
        alarm=loop.stable is False,
    )
    applies = {
        "multiloop_disk_margin": loop.loop_at_a_time,
        "steady_state_error": loop.full.steady_state_error is not None,
    }
    yield from (compared(loop, name) for name in _SIDE_BY_SIDE if applies.get(name, True))


def compared(loop: LoopResult, name: str) -> Figure:
    """Make the `Figure` that shows a quantity, such as a margin, for the reduced loop beside the full loop.

    `name` is a field of `LoopFigures`. An unstable loop gets no value.
    """
    label, unit, help = _SIDE_BY_SIDE[name]
    full, reduced = (None if each.stable is False else getattr(each, name) for each in (loop.full, loop))
    footnote = "loop-at-a-time" if loop.loop_at_a_time and name in _ONE_LOOP else ""
    digits = 4 if name == "gamma" else 3
    return Figure(name, label, reduced, unit, help, full=(full,), footnote=footnote, digits=digits)


def gap_figure(gap: float | str | None) -> Figure:
    """Make the figure of the ν-gap, which is computed only on request."""
    help = "From 0 to 1. A controller whose stability margin exceeds it stabilises both models or neither."
    return Figure("nu_gap", "ν-gap", gap, "", help, rank=Rank.MINOR)


def loop_report(loop: LoopResult) -> dict[str, Any]:
    own = {name: getattr(loop, name) for name in _OF_THE_DIFFERENCE}
    return _report_of_one(loop) | own | {"full": _report_of_one(loop.full)}


def _report_of_one(loop: LoopFigures) -> dict[str, Any]:
    poles = None if loop.poles is None else np.column_stack([loop.poles.real, loop.poles.imag])
    return {name: getattr(loop, name) for name in _OF_EACH_LOOP} | {"poles": poles}
