"""The figures of a fit to a record."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lsmm_gui.kinds.record.uncertainty import Uncertainty
from lsmm_gui.reduction.figure import Figure, Rank, worst_output
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.wording import number

_REPORTED = (
    "rms",
    "peak",
    "relative",
    "noise",
    "unseen",
    "unseen_part",
    "suggested_order",
    "depends_on_inputs",
    "check_rms",
)


def record_figures(result: Result) -> Iterator[Figure]:
    """Yield the figures shown for a model fitted to a time record, with the minimised error first.

    The others include the error on unseen samples, the noise, the static gain, the dead time and the offsets.
    """
    fit, goal, model = result.record, result.settings.goal, result.model
    assert fit
    worst = partial(worst_output, labels=model.labels)
    rms = worst("rms", "R.m.s. error in time", fit.rms, help="Over the output's standard deviation.")
    peak = worst("peak", "Peak error in time", fit.peak, help="The largest error, over the output's range.")
    help = "The largest error, over the output's distance from its offset at that time."
    relative = worst("relative", "Relative error in time", fit.relative, help=help)
    chosen, remark = (rms, "of the variation")
    if goal.by_peak:
        chosen, remark = (relative, "at its largest") if goal.is_relative else (peak, "of the range")
    yield replace(chosen, name="minimised", value=result.errors.minimised, remark=remark, rank=Rank.HEADLINE)
    if fit.unseen is not None:
        help = f"The r.m.s. error there, for a model of this order that was fitted without {fit.unseen_part}."
        yield worst("unseen", "On unseen samples", fit.unseen, help=help)
    yield worst("noise", "Noise", fit.noise, help="The part of the error that changes from sample to sample.")
    if fit.depends_on_inputs:
        help = "They are more than noise, so the model misses a part of the response."
        yield Figure("depends_on_inputs", "Residuals", "depend on the inputs", "", help)
    if fit.uncertainty:
        yield _static_gain(fit.uncertainty, model.labels)
    if fit.suggested_order:
        help = "Further states would follow only the noise."
        yield Figure("suggested_order", "Suggested order", fit.suggested_order, "", help)
    if model.delays:
        help = "The model keeps it as a delay of its inputs."
        yield Figure("dead_time", "Dead time", float(model.delays.total().max()), "s", help, digits=4)
    if fit.baseline.offsets.any():
        yield Figure(
            "offsets",
            "Offsets",
            _listed(fit.baseline.offsets[0]),
            "",
            "The outputs in equilibrium with the record's first inputs.",
            footnote=f"the model gives changes from these, at the inputs {_listed(fit.baseline.levels)}",
        )
    if chosen is not peak:
        yield peak
    for figure in rms, relative:
        if figure is not chosen or model.outputs > 1:
            yield replace(figure, rank=Rank.MINOR)


def _static_gain(uncertainty: Uncertainty, labels: Labels) -> Figure:
    """Make the figure of the static gain with its margin.

    Of several channels it shows the least certain one among those whose gain matters to their output.
    """
    gains, margins = uncertainty.static_gain, uncertainty.static_margin
    if gains is None or margins is None:
        help = "The model has an integrator. A time constant far longer than the record would look the same."
        return Figure("static_gain", "Static gain", "infinite", "", help, remark="(an integrator)")
    shares = margins / np.maximum(np.abs(gains), np.abs(gains).max(axis=1, keepdims=True) / 10 + 1e-300)
    output, source = divmod(int(shares.argmax()), gains.shape[1])
    return Figure(
        "static_gain",
        "Static gain",
        float(gains[output, source]),
        "",
        "The margin holds the true gain with a probability of 95 %, if the residuals are only noise.",
        digits=4,
        remark=f"± {number(margins[output, source], 2)}",
        footnote=f"{labels.channel((output, source))}, the least certain" if gains.size > 1 else "",
    )


def record_report(result: Result) -> dict[str, Any]:
    fit = result.record
    assert fit
    baseline = fit.baseline
    start = {"offsets": baseline.offsets, "input_levels": baseline.levels, "initial_state": baseline.state}
    start |= {"initial_states": baseline.state[None] if baseline.states is None else baseline.states}
    margins = {name: getattr(fit.uncertainty, name, None) for name in ("static_gain", "static_margin")}
    return {name: getattr(fit, name) for name in _REPORTED} | start | margins


def _listed(values: Array) -> str:
    return ", ".join(number(value, 6) for value in values)
