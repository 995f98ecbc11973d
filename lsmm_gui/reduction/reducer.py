"""From settings to a fitted model of one order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction import choice, moves
from lsmm_gui.reduction.automatic import Placer
from lsmm_gui.reduction.conditions import Conditions, build_conditions, coincide, own_points
from lsmm_gui.reduction.descent import Outcome
from lsmm_gui.reduction.fit import Fit, fit_outputs, model_moments
from lsmm_gui.reduction.judge import Judge, Verdict
from lsmm_gui.reduction.kept import keep_lasting, nothing_kept
from lsmm_gui.reduction.minimax import lawson_weights, peak_of
from lsmm_gui.reduction.poles import Poles
from lsmm_gui.reduction.problem import Problem, Region
from lsmm_gui.reduction.projection import Projection
from lsmm_gui.reduction.report import report
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.search import POWERS, Search
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.reduction.starts import Starts, beside
from lsmm_gui.systems import spectrum
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.modal import Modal
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.split import Part

_REFINEMENTS = 5
_PIN = 1e3  # While poles move, a pinned condition outweighs all others together by this much.


class Reducer:
    """One reduction. A system with fewer outputs than inputs is fitted transposed, which leaves
    more of the unknowns linear; `modes`, problems and poles are all in that orientation."""

    def __init__(self, judge: Judge, settings: Settings, draft: bool, progress: Progress) -> None:
        self.judge, self.settings, self.draft, self.progress = judge, settings, draft, progress
        self.reference = reference = judge.reference
        self.sample_time, self.objective = reference.sample_time, settings.effective_objective
        self.by_peak = self.objective in ("peak", "relative") and not draft
        self.transposed = reference.shape[0] < reference.shape[1]
        self.modes = self._oriented(reference.modes)
        self.notes: list[str] = []
        self.dc: complex | None = None
        self.points = self._with_dc(own_points(reference, settings.points))
        self.constant, self.fits_constant = self._feedthrough()
        self.kept = nothing_kept(reference)
        typed = np.array(settings.poles, complex)
        taken = np.r_[
            [p.s.imag for p in self.points if not p.s.real],
            spectrum.axis_frequencies(typed, self.sample_time),
        ]
        self.placer = Placer(judge, self.objective, settings.order, taken)

    def run(self, previous: Poles | None = None) -> Result:
        """A draft with optimal poles takes `previous` if they suit, and does not search."""
        if not self.settings.automatic:
            self._require_conditions(self._conditions(np.zeros(0)))
        if self.settings.strategy == "optimal":
            return self._optimal(previous)
        settings, omega = self.settings, np.zeros(0)
        if settings.strategy == "delta":
            chosen = choice.delta_poles(self._conditions(omega), settings, self.sample_time)
        elif settings.strategy == "custom":
            chosen = choice.Choice(choice.typed_poles(np.array(settings.poles), self.modes))
        else:
            chosen = choice.system_poles(self.modes, settings, self.sample_time)
        self.notes += chosen.notes
        omega = self._first_points(0.0, chosen.poles.values)
        conditions = self._conditions(omega)
        choice.refuse_poles_on_points(chosen.poles, conditions, settings)
        search = self._search(conditions, chosen.poles.states)
        extras = {
            "spare": chosen.spare,
            "delta": np.array(settings.delta) if settings.strategy == "delta" else None,
        }
        if self.draft or not (self.by_peak or min(self.reference.shape) > 1):
            return self._result(replace(self._fit(conditions, search.problem, chosen.poles), **extras), omega)
        fit, omega, converged = self._refine(
            conditions, omega, search, search.fixed(chosen.poles, self.by_peak)
        )
        return self._result(replace(fit, **extras), omega, converged)

    def _optimal(self, previous: Poles | None) -> Result:
        settings, reference = self.settings, self.reference
        if not settings.poles and (whole := reference.whole(settings.order, self.progress)) is not None:
            return self._exact(whole)
        self.kept = keep_lasting(
            reference, settings.order - settings.pole_count, settings.band, self.progress
        )
        self.notes += self.kept.notes
        locked = choice.typed_poles(np.r_[settings.poles, self.kept.locked], self.modes)
        starts = Starts(reference, settings.order - self.kept.part.states, locked.states, self.progress)
        if starts.order + self.kept.part.states < settings.order:
            self._note_smaller(starts.order + self.kept.part.states)
        omega = self._first_points(starts.level, np.r_[locked.values, *(x.poles for x in starts.truncation)])
        conditions = self._conditions(omega)
        choice.refuse_poles_on_points(locked, conditions, settings)
        search = self._search(conditions, starts.order)

        def prepared(modals: list[Modal]) -> list[Poles]:
            return beside(locked, [self._oriented(modal) for modal in modals])

        upright = search.problem.transposed() if self.transposed else search.problem
        if self.draft:
            if previous is None or not _suits(previous, locked, search):
                first = prepared(starts.truncation or starts.fitted(upright, False))
                previous = search.start(first[0] if first else locked).poles
            return self._result(self._fit(conditions, search.problem, previous), omega)

        self.progress.report(f"Searching for the best poles of order {settings.order}")
        known = prepared(starts.truncation + starts.dominant(self.objective == "h2"))
        thorough = not starts.truncation or self.judge.has_band or self.objective in ("index", "relative")
        candidates = known + prepared(starts.fitted(upright, thorough)) or [locked]
        if self.by_peak:
            outcome = search.peak(candidates, prepared(starts.hankel_norm() + starts.truncation))
        else:
            outcome = search.least_squares(candidates)
        if not settings.automatic:
            outcome = search.against_unconfined(outcome, known + prepared(starts.slowest()), self.by_peak)
        elif (smaller := moves.pruned(outcome.fit)) is not outcome.fit:
            self._note_smaller(smaller.poles.states + self.kept.part.states)
            outcome = outcome._replace(fit=smaller)
        return self._result(*self._refine(conditions, omega, search, outcome))

    def _refine(
        self, conditions: Conditions, omega: Array, search: Search, outcome: Outcome
    ) -> tuple[Fit, Array, bool]:
        """Add automatic points until the fit sees the error that the judge sees."""
        best: tuple[float, Fit, Array, bool] | None = None
        for remaining in range(_REFINEMENTS, -1, -1):
            fit = self._fit(
                conditions, search.problem, outcome.fit.poles, outcome.fit if self.by_peak else None
            )
            if not self.settings.automatic or not fit.part.states:
                return fit, omega, outcome.converged
            verdict = self.judge.verdict(fit.part, fit.D, self.progress, polish=self.by_peak)
            seen, actual = self._both_errors(search.problem, outcome.fit, verdict)
            if best is None or actual <= best[0]:
                best = actual, fit, omega, outcome.converged
            poles = outcome.fit.poles
            confined = search.problem.region.is_sharp(poles.values[~poles.locked], 1.5).any()
            agreed = actual <= 1.003 * seen if self.by_peak else abs(actual - seen) <= 0.04 * actual
            if not remaining or (agreed and not confined) or outcome.fit.is_exact:
                break
            finer = self.placer.refined(omega, verdict, poles.values)
            if len(finer) == len(omega):
                break
            omega, conditions = finer, self._conditions(finer)
            search = self._search(conditions, poles.states)
            outcome = search.resume(outcome.fit, self.by_peak)
        assert best is not None
        return best[1:]

    def _both_errors(self, problem: Problem, fit: Projection, verdict: Verdict) -> tuple[float, float]:
        """The objective at the points, and on the judge's grid."""
        if self.by_peak:
            return peak_of(problem, fit), (
                verdict.absolute if self.objective == "peak" else verdict.relative
            ).max()
        return np.sqrt(fit.cost) if self.objective == "h2" else verdict.h2, verdict.h2

    def _exact(self, whole: Part) -> Result:
        if not whole.states:
            raise LsmmError(
                "The response is a constant, so there is nothing to reduce. Choose another channel."
            )
        if whole.states < self.settings.order:
            self._note_smaller(whole.states)
        omega = self._first_points(0.0, np.zeros(0, complex))
        return self._result(Fit(self._conditions(omega), whole, self.constant), omega)

    def _note_smaller(self, order: int) -> None:
        self.notes.append(
            f"Order {order} already reproduces the response exactly, to the precision it is known, "
            f"so that smaller model is given instead of order {self.settings.order}."
        )

    def _oriented(self, modal: Modal) -> Modal:
        return modal.transposed() if self.transposed else modal

    def _with_dc(self, points: list[Point]) -> list[Point]:
        if not self.settings.match_dc:
            return points
        if (self.judge.axis == 0).any():
            self.notes.append("The DC gain is infinite, so it is not matched as a point.")
            return points
        dc = own_points(self.reference, (Point(0, pinned=True),))[0]
        if dc.s:
            self.notes.append(
                f"The data has no DC value, so its lowest frequency, {dc.s.imag:.6g} rad/s, is matched."
            )
        self.dc = dc.s
        return points if any(point.s == dc.s for point in points) else [*points, dc]

    def _feedthrough(self) -> tuple[Array, bool]:
        """The D to start from, and whether a constant is fitted on top of it."""
        reference, fitted = self.reference, self.settings.feedthrough == "fit"
        if isinstance(reference.system, Measured):
            return np.zeros(reference.shape), True
        if reference.feedthrough is None:
            return reference.system.D, fitted
        # Over all frequencies, the H2 error is finite only with the system's own D.
        forced = self.objective == "h2" and self.settings.automatic and self.judge.reaches_infinity
        return reference.feedthrough, fitted and not forced

    def _first_points(self, level: float, poles: Array) -> Array:
        return self.placer.first(level, poles) if self.settings.automatic else np.zeros(0)

    def _conditions(self, omega: Array) -> Conditions:
        conditions = build_conditions(
            self.reference, self.points, omega, self.objective, self.draft, self.progress
        )
        return replace(
            conditions, pinned=conditions.pinned | ((conditions.s == self.dc) & (conditions.orders == 0))
        )

    def _require_conditions(self, conditions: Conditions) -> None:
        if self.settings.order > (most := conditions.count * min(self.reference.shape)):
            raise LsmmError(
                f"The order {self.settings.order} is more than the points allow: they make ν = {conditions.count} "
                f"conditions. Add points or raise their orders, or lower the order to {most}.",
                "order",
            )

    def _search(self, conditions: Conditions, order: int) -> Search:
        """The search for the `order` states that are not kept whole."""
        self._require_conditions(conditions)
        pins, width = int(conditions.copies[conditions.pinned].sum()), min(self.reference.shape)
        if (needed := (pins - self.fits_constant) * width) > order:
            raise LsmmError(
                f"Matching {pins} pinned conditions exactly needs at least order {needed + self.kept.part.states}. "
                "Raise the order, or pin fewer points.",
                "order",
            )
        values = conditions.values - model_moments(self.kept.part, self.constant, conditions)
        scale = np.sqrt(conditions.weights * (1 if self.by_peak else conditions.copies))
        scale = np.where(conditions.pinned, _PIN * self._pin_scale(conditions, scale), scale)
        slowest = min(self.reference.band[0], self.judge.band[1] / 10)
        fastest = max(
            self.judge.span[1] / 10 if self.judge.reaches_infinity else 100 * self.judge.span[1],
            np.abs(conditions.s).max() / 10,
        )
        region = Region.resolved_by(conditions.z, slowest, fastest, self.sample_time)
        problem = Problem(
            conditions.z, conditions.orders, values, scale, conditions.pinned, self.fits_constant, region
        )
        known = self.reference.prominent_poles()
        return Search(problem.transposed() if self.transposed else problem, order, known, self.progress)

    def _pin_scale(self, conditions: Conditions, scale: Array) -> Array:
        """The weight of all values together, or a derivative's own if that is more."""
        return np.maximum(
            scale * np.sqrt(len(scale)),
            np.linalg.norm(scale[conditions.orders == 0]) * (conditions.orders == 0),
        )

    def _fit(
        self, conditions: Conditions, problem: Problem, poles: Poles, levelled: Projection | None = None
    ) -> Fit:
        """The model in the paper's form. One that was `levelled` to a least peak keeps its response."""
        if levelled is not None:
            weights = conditions.weights * lawson_weights(problem, levelled, POWERS[-1]) / conditions.copies
            conditions = replace(conditions, weights=weights)
            problem = replace(
                problem, values=np.where(problem.pinned[:, None, None], problem.values, levelled.moments)
            )
        part, constant = fit_outputs(problem, poles)
        if self.transposed:
            part, constant = part.transposed(), constant.T
        return Fit(conditions, self.kept.part.beside(part), self.constant + constant, poles)

    def _result(self, fit: Fit, omega: Array, converged: bool = True) -> Result:
        points = (*self.points, *(Point(1j * w) for w in omega.tolist()))
        return report(
            self.judge, self.settings, fit, points, self.notes, converged, self.draft, self.progress
        )


def _suits(previous: Poles, locked: Poles, search: Search) -> bool:
    return (
        previous.states == search.order
        and previous.directions.shape[1] == search.problem.shape[1]
        and np.isin(locked.values, previous.values).all()
        and not coincide(search.problem.z, previous.values).any()
    )
