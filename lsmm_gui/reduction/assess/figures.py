"""The figures of a fit to a frequency response."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.objectives import INDEX, MEAN_SQUARE, PEAK
from lsmm_gui.reduction.result import Result
from lsmm_gui.wording import number

_EXACT = 1e-7  # A relative error below this is the rounding of the two static gains.
_minor = partial(Figure, rank=Rank.MINOR, digits=4)


def frequency_figures(result: Result) -> Iterator[Figure]:
    """Yield the numbers that are reported for a result in the frequency domain, with the main error first."""
    yield (headline := _headline(result))
    for figure in (*_main_figures(result), *_minor_figures(result)):
        if figure.value is not None and figure.name != headline.name:
            yield figure


def _headline(result: Result) -> Figure:
    """Make the main error figure of a result, which is the error that the fit minimised.

    The peak error is reported instead if the objective is a loop's, or has no finite value of its own.
    """
    errors, goal = result.errors, result.settings.goal
    if goal is INDEX:
        return replace(_index(result), rank=Rank.HEADLINE, remark=INDEX.caption)
    is_plain_peak = goal.yardstick is PEAK and errors.weighted is None
    if goal.in_loop or is_plain_peak or errors.minimised is None or not np.isfinite(errors.minimised):
        figure = _peak(result)
        figure = replace(figure, remark=f"{PEAK.caption}, {figure.remark}")
    else:
        label, caption = goal.figure or goal.label, goal.caption
        if goal is MEAN_SQUARE and result.curves.measured:
            label, caption = "R.m.s. error", "of the data's r.m.s."
        if errors.weighted is not None:
            label = "Weighted " + (label if label.startswith("H2") else label.lower())
        figure = Figure(
            "minimised", label, errors.minimised, "%", "What the fit makes small.", remark=caption
        )
    if result.fit.kept and result.fit.kept.states:
        figure = replace(figure, remark=f"{figure.remark}, without the part that is kept exactly")
    return replace(figure, rank=Rank.HEADLINE)


def _peak(result: Result) -> Figure:
    errors, help = result.errors, "The largest |W − Ŵ| in the band, as a share of the peak of |W|."
    where = f"at {number(errors.peak_frequency, 3)} rad/s"
    return Figure("peak_fraction", "Peak error", errors.peak_fraction, "%", help, remark=where)


def _index(result: Result) -> Figure:
    help = "The paper's index: the sum of the squared moment errors, conjugates counted."
    return _minor("index", "Index J", result.errors.index, "", help, digits=7, symbol="J")


def _main_figures(result: Result) -> Iterator[Figure]:
    errors, labels = result.errors, result.model.labels
    yield Figure(
        "static_error",
        "Static error",
        "none" if errors.static_error is not None and errors.static_error < _EXACT else errors.static_error,
        "%",
        "|W(0) − Ŵ(0)| over |W(0)|: how far off the response to a steady load settles.",
    )
    yield _peak(result)
    if (channels := result.channel_errors) is not None and channels.size > 1:
        output, source = map(int, np.unravel_index(np.argmax(np.nan_to_num(channels)), channels.shape))
        yield Figure(
            "worst_channel",
            "Worst channel",
            float(channels[output, source]),
            "%",
            "The largest peak error of any channel, as a share of that channel's own peak.",
            remark=f"in {labels.channel((output, source))}",
        )
    is_bounded = result.settings.max_gain is not None or labels.symbol == "S"
    yield Figure(
        "max_gain",
        "Largest gain",
        result.max_gain,
        "",
        "The largest gain of the reduced model at any frequency.",
        digits=7,
        rank=Rank.MAIN if is_bounded else Rank.MINOR,
    )


def _minor_figures(result: Result) -> Iterator[Figure]:
    errors, model = result.errors, result.model
    unit = model.labels.unit((0, 0)) if model.shape == (1, 1) else ""
    unit = f"({unit})" if unit in ("%", "dB", "°") else unit  # These would be taken for a way of showing it.
    yield _minor("peak", "Absolute peak error", errors.peak, unit, "The largest |W − Ŵ| in the band.")
    yield _minor("rms", "Absolute r.m.s. error", errors.rms, unit, "The r.m.s. of |W − Ŵ| over the samples.")
    help = "The largest |W − Ŵ|/|W| in the band."
    yield _minor("relative", "Relative error", errors.relative, "%", help, digits=3)
    yield _minor("h2", "H2 norm of the error", errors.h2, "", "The H2 norm of W − Ŵ in the band.")
    yield _index(result)
    help = "‖CΠ − HP‖. For simple points it is √(J/ν), the r.m.s. of the errors at the points."
    yield _minor("residual_norm", "Residual norm", errors.residual_norm, "", help, digits=6)
    help = "The largest |W − Ŵ| over the points. It says nothing about the frequencies between them."
    yield _minor("worst_point", "Worst at a point", errors.worst_point, "", help, digits=5)
    help = "The r.m.s. of the error over all time, with the signal generator started at ω(0) = Lᵀ."
    yield _minor("steady_state_rms", "Steady state, r.m.s.", errors.steady_state_rms, "", help, digits=6)
    help = "The same from 500 samples, as the paper prints it."
    yield _minor(
        "steady_state_rms_10s", "The same, 0 to 10 s", errors.steady_state_rms_10s, "", help, digits=6
    )
