"""The figures and warnings of the loop, for a model that was fitted by any method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsmm_gui.jobs.loop.gains import FAR_ABOVE, FAR_AT_DC, Gains
from lsmm_gui.jobs.loop.goal import Goal, finite_gain, minimised
from lsmm_gui.jobs.loop.loop import Trace
from lsmm_gui.jobs.loop.margins import measure_loop, sharpened
from lsmm_gui.jobs.loop.modal_model import ModalModel
from lsmm_gui.jobs.loop.section import LoopResult
from lsmm_gui.jobs.loop.work import goal_of, work_for
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.advice import Advice, Remedy, higher_order, percent
from lsmm_gui.reduction.assess.confirmation import AGREEMENT, RESOLUTION
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.objectives import LOOP
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal

UNSTABLE = "stable_loop"
"""The entry of `Result.unmet` for a fit in the loop whose loop is not stable."""
_MOSTLY_WRONG = 0.5  # An error of this fraction of the closed loop leaves little of it.
_FRAGILE = 2.0  # A peak sensitivity this many times the full loop's gets a warning.
_OTHER_RATE = 0.5  # An integral gain that is off by this fraction gets a warning.
_GROWING = 1e-9  # The least growth over frequency of a pole that counts as unstable.


def as_modal_model(fit: Fit) -> ModalModel:
    return ModalModel(fit.part, Modal.empty(fit.D.shape), fit.D)


def judge_loop(result: Result, validator: Validator, progress: Progress) -> Result:
    """Close the loop around a result's model, and add the loop's figures and warnings to the result."""
    settings = result.settings
    if not settings.has_loop:
        return result
    with np.errstate(all="ignore"):
        work, goal = work_for(validator.reference, settings, progress), goal_of(settings)
        trace = goal.resolving(work.loop).trace(as_modal_model(result.fit), progress)
        trace = trace if result.draft else sharpened(trace, goal.weights)
        figures, is_unstable = measure_loop(trace), trace.stability.stable is False
        errors = finite_gain(trace.error)
        inside = errors * Goal(band=goal.band).weights(trace)
        tops = np.unique([np.argmax(inside), np.argmax(finite_gain(trace.closed) * Goal().weights(trace))])
        loop = LoopResult(
            **vars(figures),
            full=work.full,
            role=work.loop.wiring.role,
            generalised=work.loop.wiring.is_generalised,
            error=np.inf if is_unstable else float(inside.max()),
            error_frequency=float(trace.omega[np.argmax(inside)]),
            error_fraction=np.inf if is_unstable else minimised(replace(goal, by_performance=False), trace),
            excess=np.inf if is_unstable else minimised(replace(goal, by_performance=True), trace) - 1,
            confirmed=not result.draft and _is_confirmed(trace, tops, inside.max(), progress),
            difference=errors[np.isin(trace.omega, figures.curves.omega)],
        )
        result = replace(result, loop=loop)
        warnings = *_alarms(result, loop), *result.warnings, *_cautions(result, loop, trace, work.gains)
    result = replace(result, warnings=warnings)
    if not settings.goal.in_loop:
        return result
    return replace(
        result,
        errors=replace(
            result.errors, minimised=1 + loop.excess if goal.by_performance else loop.error_fraction
        ),
        confirmed=result.confirmed and loop.confirmed and loop.stable is not None,
        unmet=(UNSTABLE, *result.unmet) if is_unstable else result.unmet,
    )


def _is_confirmed(trace: Trace, tops: Array, error: float, progress: Progress) -> bool:
    """Check the closed loop and its error by solving directly with the original matrices.

    `tops` holds the indices of the frequencies to check, and `error` is the peak error, which scales the
    tolerance. Return whether the results agree with `trace`.
    """
    loop = trace.loop
    direct = replace(trace, samples=loop.sample(trace.omega[tops], progress, direct=True))
    if len(direct.omega) < len(tops) or not all(
        half.reference.resolved for half in (loop.subject, loop.unheld)
    ):
        return False
    misses = (
        finite_gain(direct.error - trace.error[tops]).max(),
        finite_gain(direct.closed - trace.closed[tops]).max(),
    )
    return bool(
        misses[0] <= AGREEMENT * error + RESOLUTION * loop.peak and misses[1] <= AGREEMENT * loop.peak
    )


def _alarms(result: Result, loop: LoopResult) -> Iterator[str]:
    settings = result.settings
    if loop.stable is None:
        yield f"Whether the loop is stable is unknown: {loop.judged_by}."
    if loop.stable is not False:
        return
    text = "The loop is unstable with this reduced controller, so do not use it. "
    if loop.role == "plant":
        text = "The loop is unstable with this reduced plant, so the model does not stand for the full one. "
    if not settings.goal.in_loop:
        yield Advice(
            text + "Reduce it for the closed loop.",
            Remedy("Reduce for the closed loop", {"objective": LOOP.name}),
        )
    elif settings.discretise and settings.effective_method != "fit":
        remedy = Remedy("Fit in z", {"method": "fit", "prewarp": None})
        yield Advice(text + "Fit it in z, or shorten the sample time.", remedy)
    else:
        yield Advice(
            text + "Change its poles, or raise the order.", *higher_order(settings, settings.order + 2)
        )


def _cautions(result: Result, loop: LoopResult, trace: Trace, gains: Gains | None) -> Iterator[str]:
    parts = trace.loop
    settings, name, given = result.settings, parts.wiring.other_role, parts.unheld
    more = higher_order(settings, settings.order + 2)
    if given.is_measured or np.isinf(given.known[1]):
        yield from (f"About the {name}: {text}" for text in given.reference.warnings)
    elif given.reference.span[1] <= given.reference.band[1]:
        yield (
            f"The {name}'s response is known up to {given.known[1]:.4g} rad/s. "
            "The loop's figures stop there, and its gain is taken not to rise beyond."
        )
    if given.is_measured and loop.stable is not None:
        yield (
            f"The {name} is only measured. The Nyquist criterion takes it to have no unstable poles, and "
            f"the loop's figures hold from {parts.known[0]:.4g} to {parts.known[1]:.4g} rad/s."
        )
    if loop.stable is False:
        return
    if not (loop.confirmed or result.draft):
        yield (
            "The loop's figures are unconfirmed: direct solves of the plant and the controller do not "
            "agree with them. Treat them as estimates."
        )
    if loop.error_fraction > _MOSTLY_WRONG and not settings.goal.by_performance:
        yield Advice(
            f"At {loop.error_frequency:.4g} rad/s the closed loop is off by {percent(loop.error_fraction)}. "
            "Raise the order.",
            *more,
        )
    if loop.peak_sensitivity > _FRAGILE * loop.full.peak_sensitivity:
        yield Advice(
            f"The peak sensitivity rises from {loop.full.peak_sensitivity:.3g} "
            f"to {loop.peak_sensitivity:.3g}, "
            "so the loop is less robust than the full one. Look at its margins, or raise the order.",
            *more,
        )
    if not settings.goal.in_loop:
        return
    if settings.goal.by_performance and not loop.generalised:
        yield Advice(
            "This plant is not a generalised one, so γ is the peak of T, which less feedback lowers. "
            "To keep the loop's behaviour, minimise its error.",
            Remedy("Minimise the loop's error", {"objective": LOOP.name}),
        )
    s = plane.to_s(result.poles, loop.sample_time)
    if result.system_stable and (s.real > _GROWING * np.abs(s)).any():
        yield (
            f"The reduced {loop.role} is unstable by itself, though its loop is stable. "
            "It must not run with the loop open or saturated. Another order may avoid that."
        )
    if gains is not None and not result.draft:
        yield from _high_gain(result, trace, gains)
        yield from _dc_gain(result, loop, trace, gains)
    if result.order < settings.order and settings.strategy == "optimal":
        yield f"The loop can use no more than order {result.order}, so that is given instead."


def _high_gain(result: Result, trace: Trace, gains: Gains) -> Iterator[str]:
    if (ratio := float(gains.high_ratios(trace).max())) <= FAR_ABOVE:
        return
    settings = result.settings
    text = (
        f"At high frequencies the gain reaches {float(f'{ratio:.2g}'):g} times the full controller's, "
        "so it amplifies sensor noise more. "
    )
    if settings.limit_high_gain:
        more = higher_order(settings, settings.order + 2)
        yield Advice(text + "No model was found that keeps the limit. Raise the order.", *more)
    else:
        remedy = Remedy("Limit the high-frequency gain", {"limit_high_gain": True})
        yield Advice(text + "Limit it (--limit-high-gain) if that matters.", remedy)


def _dc_gain(result: Result, loop: LoopResult, trace: Trace, gains: Gains) -> Iterator[str]:
    settings, miss = result.settings, gains.dc_miss(trace)
    if trace.loop.subject.reference.integrates:
        if miss > _OTHER_RATE and settings.automatic:
            omega = float(f"{trace.loop.band[0] / 10:.1g}")
            yield Advice(
                f"The integral gain is {percent(miss, 2)} off the full controller's, so a steady load is "
                "rejected at another rate. If that matters, add a point at a low frequency.",
                Remedy(f"Add a point at {omega:g} rad/s", {"points": (*settings.points, Point(1j * omega))}),
            )
    elif miss > FAR_AT_DC and not settings.match_dc:
        effect = "the error under a steady load changes"
        if loop.steady_state_error and (before := loop.full.steady_state_error):
            effect = f"the steady-state error is {percent(loop.steady_state_error)}, not {percent(before)}"
        yield Advice(
            f"The DC gain is {percent(miss, 2)} off the full controller's, so {effect}. "
            "Match DC (--match-dc) if that matters.",
            Remedy("Match DC", {"match_dc": True}),
        )
