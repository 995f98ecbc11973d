"""The figures of a result, in words."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsmm_gui.reduction.objectives import INDEX, MEAN_SQUARE, PEAK
from lsmm_gui.reduction.result import Errors, Result
from lsmm_gui.systems.model import Measured, System
from lsmm_gui.ui.panels import record_figures
from lsmm_gui.ui.state.display import Display, percent
from lsmm_gui.wording import number

_LOOP_STABILITY = {
    True: ("loop stable", "good"),
    False: ("loop unstable", "bad"),
    None: ("the loop's stability unknown", ""),
}
_EXACT = 1e-7  # A relative error below this is the rounding of the two static gains.


def headline(result: Result, system: System) -> tuple[str, str]:
    """The figure that is minimised, and what it is."""
    errors, objective = result.errors, result.settings.goal
    if (loop := result.loop) and loop.stable is False:
        return "Unstable loop", f"with this reduced {loop.role}"
    if loop and objective.by_performance:
        figure, caption = f"γ = {number(loop.gamma)}", f"{percent(1 + loop.excess)} {objective.caption}"
    elif result.record:
        figure, caption = percent(errors.minimised or 0), record_figures.caption(result)
    elif objective is INDEX:
        figure, caption = f"J = {number(errors.index, 7)}", INDEX.caption
    elif errors.minimised is None or not np.isfinite(errors.minimised):
        figure, caption = percent(errors.peak_fraction), PEAK.caption
    else:
        sampled = objective is MEAN_SQUARE and isinstance(system, Measured)
        caption = "r.m.s. error, of the data's r.m.s." if sampled else objective.caption
        figure, caption = percent(errors.minimised), "weighted " * (errors.weighted is not None) + caption
    if result.draft:
        return figure, "a first look, still being improved"
    if objective is not INDEX and not objective.in_loop and result.fit.kept and result.fit.kept.states:
        caption += " without the part that is kept exactly"
    return figure + ", unconfirmed" * (not result.confirmed), caption


def static_error(result: Result) -> str:
    if (error := result.errors.static_error) is None:
        return "static error –"
    return "static gain exact" if error < _EXACT else f"static error {percent(error)}"


def properties(result: Result) -> tuple[str, str]:
    """The order, stability and passivity, and the tone to say them in."""
    if loop := result.loop:
        words, tone = _LOOP_STABILITY[loop.stable]
        return f"Order {result.order}, {words}", tone
    inherited = not result.stable and result.system_stable is False
    stability = "stable" if result.stable else "not stable, like the system" if inherited else "unstable"
    passivity = {True: ", passive", False: ", not passive", None: ""}[result.passive]
    tone = "" if inherited else "good" if result.stable and result.passive is not False else "bad"
    return f"Order {result.order}, {stability}{passivity}", tone


class Figure(NamedTuple):
    text: Callable[[Result, Display], str]
    """Empty where the figure does not apply."""
    tip: str


def _plain(field: Callable[[Errors], float | None], digits: int, tip: str) -> Figure:
    def text(result: Result, display: Display) -> str:
        value = field(result.errors)
        return "" if value is None else number(value, digits)

    return Figure(text, tip)


def _peak(result: Result, display: Display) -> str:
    if result.record:
        return f"{percent(result.errors.peak_fraction)} of the range"
    return f"{percent(result.errors.peak_fraction)} at {display.frequency(result.errors.peak_frequency, 3)}"


def _absolute(result: Result, display: Display) -> str:
    unit = result.model.labels.unit((0, 0)) if result.model.shape == (1, 1) else ""
    return f"{number(result.errors.peak)} {unit}".strip()


def _worst_channel(result: Result, display: Display) -> str:
    if (errors := result.channel_errors) is None or errors.size == 1:
        return ""
    output, source = np.unravel_index(np.argmax(np.nan_to_num(errors)), errors.shape)
    return f"{percent(errors[output, source])} in {result.model.labels.channel((int(output), int(source)))}"


def _gain(result: Result, display: Display) -> str:
    bounded = result.settings.max_gain is not None or result.model.labels.symbol == "S"
    return number(result.max_gain, 7) if bounded and result.max_gain is not None else ""


LEADING = {
    "Under your signal": Figure(
        record_figures.under_signal, "The largest error of any output, of its own largest value."
    ),
    "On unseen samples": Figure(
        record_figures.unseen, "The r.m.s. error on samples that were left out of a second fit of this order."
    ),
    "Noise": Figure(record_figures.noise, "The part of the error that changes from sample to sample."),
    "Suggested order": Figure(record_figures.suggested_order, "Further states would follow only the noise."),
    "Dead time": Figure(record_figures.dead_time, "The model keeps it as a delay of its inputs."),
    "Offsets": Figure(record_figures.offsets, "The outputs in equilibrium with the record's first inputs."),
    "Peak error": Figure(_peak, "The largest |W − Ŵ| in the band, of the peak of |W|."),
    "R.m.s. error": _plain(
        lambda errors: errors.rms,
        4,
        "Of |W − Ŵ| over the measured samples in the band, its squares summed over the channels.",
    ),
    "Worst channel": Figure(
        _worst_channel, "The largest peak error of any channel, of that channel's own peak."
    ),
    "Largest gain": Figure(_gain, "Of the reduced model, over all frequencies."),
}
FURTHER = {
    "Absolute peak error": Figure(_absolute, "The largest |W − Ŵ| in the band."),
    "Relative error": Figure(
        lambda result, _: percent(result.errors.relative), "The largest |W − Ŵ|/|W| in the band."
    ),
    "H2 error": _plain(lambda errors: errors.h2, 4, "The H2 norm of W − Ŵ in the band."),
    "Index J": _plain(
        lambda errors: errors.index,
        7,
        "The paper's index: the sum of the squared moment errors, conjugates counted.",
    ),
    "‖CΠ − HP‖": _plain(
        lambda errors: errors.residual_norm,
        6,
        "For simple points, √(J/ν): the r.m.s. of the errors at the points.",
    ),
    "Worst at a point": _plain(
        lambda errors: errors.worst_point,
        5,
        "The largest |W − Ŵ| over the points. It says nothing of the frequencies between them.",
    ),
    "Steady state, r.m.s.": _plain(
        lambda errors: errors.steady_state_rms,
        6,
        "Of the error over all time, with the signal generator started at ω(0) = Lᵀ.",
    ),
    "    over 0 to 10 s": _plain(
        lambda errors: errors.steady_state_rms_10s, 6, "The same from 500 samples, as the paper prints it."
    ),
}
