"""One reduction's fixed facts: its points, its feedthrough, and the fitting problem that they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.reduction import limits
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.automatic_points import PointPlacer
from lsmm_gui.reduction.moments.conditions import Conditions, build_conditions, own_points
from lsmm_gui.reduction.moments.fit import Fit, fit_outputs
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import Objective
from lsmm_gui.reduction.optimise.blend import Blend
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.reduction.optimise.minimax import lawson_weights
from lsmm_gui.reduction.optimise.search import POWERS
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.reference.base import NEGLIGIBLE, Reference

_DECADE = 10  # A pole this far from a frequency hardly shows there.
_SLOWER = 3  # With DC matched, a pole may be this much slower than the system.
_PIN = 1e3  # While poles move, a pinned condition outweighs all others together by this much.


@dataclass(frozen=True, eq=False)
class Setup:
    """Turns settings into conditions, conditions into a least squares problem, and poles into a model.

    A system with fewer outputs than inputs is fitted transposed, which leaves more of the unknowns
    linear. `modes`, and every `Problem` and `Poles`, are in that orientation.
    """

    validator: Validator
    settings: Settings
    draft: bool
    progress: Progress
    points: tuple[Point, ...]
    """The user's own points, and the one at `dc`."""
    dc: complex | None
    """The point at which the DC gain is pinned."""
    notes: tuple[str, ...]
    kept: Part
    """The part of the system that goes into the model as it is."""
    peak_share: float
    """The objective's `peak_share`, or a lower one if a tolerance leaves room to improve the H2 error."""

    @staticmethod
    def of(validator: Validator, settings: Settings, draft: bool, progress: Progress) -> Setup:
        reference = validator.reference
        is_whole_axis = not validator.has_band and reference.samples is None
        validator.weighting.require_bounded(validator.span, is_whole_axis)
        points, dc, notes = own_points(reference, settings.points), None, []
        if settings.match_dc and reference.integrates:
            notes.append("The DC gain is infinite, so it is not matched as a point.")
        elif settings.match_dc:
            if dc := (point := own_points(reference, (Point(0, pinned=True),))[0]).s:
                notes.append(f"The data has no DC value, so that at {dc.imag:.6g} rad/s is matched.")
            if all(other.s != dc for other in points):
                points.append(point)
        kept, share = Part.empty(reference.shape), settings.goal.peak_share
        return Setup(validator, settings, draft, progress, tuple(points), dc, tuple(notes), kept, share)

    def keeping(self, kept: Part | None) -> Setup:
        """Return the setup with `kept` as the part of the system that goes into the model unchanged."""
        return self if kept is None else replace(self, kept=kept)

    def with_settings(self, **changes: Any) -> Setup:
        other = Setup.of(self.validator, replace(self.settings, **changes), self.draft, self.progress)
        return replace(other, peak_share=self.peak_share)

    def without_pins(self) -> Setup:
        """Return the setup without pins and without matching DC.

        Among automatic points, a pinned point is left out altogether, since no weight would suit it.
        """
        own = (x for x in self.settings.points if not (x.pinned and self.settings.automatic))
        return self.with_settings(points=tuple(replace(x, pinned=False) for x in own), match_dc=False)

    @property
    def reference(self) -> Reference:
        return self.validator.reference

    @property
    def objective(self) -> Objective:
        return self.settings.goal

    @property
    def by_peak(self) -> bool:
        return self.objective.by_peak and not self.draft

    @property
    def transposed(self) -> bool:
        return self.reference.shape[0] < self.reference.shape[1]

    @cached_property
    def modes(self) -> Modal:
        return self.oriented(self.reference.modes)

    @cached_property
    def bounds(self) -> limits.Bounds:
        return limits.bounds_in_force(self.validator, self.settings)

    @property
    def own_rows(self) -> int:
        """The number of conditions that `points` make, which come before the automatic ones."""
        return sum(point.order + 1 for point in self.points)

    @property
    def may_be_reciprocal(self) -> bool:
        system = self.reference.system
        return bool(system.network or self.settings.passive) and 1 < system.inputs == system.outputs

    def is_reciprocal(self, problem: Problem, error: float) -> bool:
        """Tell whether the model should be symmetric, given the weighted `error` of a fit to this
        `problem`."""
        return self.may_be_reciprocal and limits.is_symmetric_within(problem, error)

    @property
    def constant(self) -> Array:
        """The feedthrough matrix D that the fit starts from: the system's own, or zero for measured data."""
        system, own = self.reference.system, self.reference.feedthrough
        return np.zeros(system.shape) if isinstance(system, Measured) else system.D if own is None else own

    @property
    def fits_constant(self) -> bool:
        """Whether a constant is fitted on top of `constant`.

        It is not if the H2 error counts over all frequencies, since that is finite only with the system's own
        D.
        """
        reference, settings = self.reference, self.settings
        is_forced = self.objective.is_integral and settings.automatic and self.validator.reaches_infinity
        is_fitted = settings.feedthrough == "fit" and not (is_forced and reference.feedthrough is not None)
        return is_fitted or isinstance(reference.system, Measured)

    def oriented(self, modal: Modal) -> Modal:
        """Transpose a model if the system is fitted transposed."""
        return modal.transposed() if self.transposed else modal

    def placer(self) -> PointPlacer:
        poles = spectrum.axis_frequencies(np.array(self.settings.poles, complex), self.reference.sample_time)
        taken = np.r_[[point.s.imag for point in self.points if not point.s.real], poles]
        return PointPlacer(self.validator, self.objective, self.settings.order, taken)

    def first_conditions(self, level: float, poles: Array) -> Conditions:
        """Make the initial matching conditions, at the user's points and at any automatic ones.

        The automatic points resolve `poles`, and the system's resonances that are not far below `level`,
        which is the expected error as a fraction of the peak.
        """
        return self.conditions(self.placer().first(level, poles) if self.settings.automatic else np.zeros(0))

    def conditions(self, automatic: Array) -> Conditions:
        """Make the conditions at the user's points and at the frequencies `automatic`.

        An order that is too high for so few conditions is refused.
        """
        pull = self.settings.automatic and self.settings.pull
        result = build_conditions(
            self.reference,
            list(self.points),
            automatic,
            self.objective,
            self.draft,
            self.progress,
            self.validator.weighting,
            pull and (not self.draft or self.is_outnumbered(automatic)),
        )
        if self.settings.order > (most := result.count * min(self.reference.shape)):
            raise LsmmError(
                f"The order {self.settings.order} is more than the points allow: they make "
                f"ν = {result.count} conditions. Add points, or lower the order to {most}.",
                "order",
            )
        if self.dc is None:
            return result
        return replace(result, pinned=result.pinned | ((result.s == self.dc) & (result.orders == 0)))

    def is_outnumbered(self, automatic: Array) -> bool:
        """Tell whether the `automatic` frequencies outnumber the user's points. If they do not, as when those
        have taken most samples of measured data, a draft has nothing to pull against."""
        return len(automatic) > self.own_rows

    def automatic_frequencies(self, conditions: Conditions) -> Array:
        return conditions.s[conditions.orders == 0][len(self.points) :].imag

    def conditions_like(self, other: Conditions) -> Conditions:
        """Make the conditions at the same automatic points as `other`, with this setup's own weights."""
        return self.conditions(self.automatic_frequencies(other))

    def problem(self, conditions: Conditions, order: int) -> Problem:
        """Make the least squares problem for the `order` states that are not `kept`."""
        pins = int(conditions.copies[conditions.pinned].sum())
        if (needed := (pins - self.fits_constant) * min(self.reference.shape)) > order:
            raise LsmmError(
                f"Matching the pinned conditions ({pins}) exactly needs at least order "
                f"{needed + self.kept.states}. Raise the order, or pin fewer points.",
                "order",
            )
        z, orders, values = conditions.z, conditions.orders, conditions.beyond(self.constant)
        if self.kept.states:
            values -= triangular.observe(self.kept.H, triangular.state_moments(*self.kept[:2], z, orders))
        scale = np.sqrt(conditions.weights * (1 if self.by_peak else conditions.copies))
        plain = orders == 0
        heavy = _PIN * np.maximum(scale * np.sqrt(len(scale)), np.linalg.norm(scale[plain]) * plain)
        scale, region = np.where(conditions.pinned, heavy, scale), self._region(conditions)
        problem = Problem(z, orders, values, scale, conditions.pinned, self.fits_constant, region)
        return problem.transposed() if self.transposed else problem

    def blend(self, conditions: Conditions) -> Blend | None:
        """Return how the H2 error is blended with the peak error, or None if the objective is no blend."""
        if not self.by_peak or self.peak_share == 1:
            return None
        omega = np.abs(conditions.s)
        counts = ~conditions.pinned & (conditions.orders == 0)
        if self.settings.automatic:
            counts[: self.own_rows] = False
        places, place = np.unique(omega[counts], return_inverse=True)
        weights = counts.astype(float)
        if len(places) > 1 and not isinstance(self.reference.system, Measured):
            weights[counts] = grid.trapezoid_weights(places)[place]
        return Blend(self.peak_share, weights / weights.max()) if counts.any() else None

    def fit(
        self, conditions: Conditions, problem: Problem, poles: Poles, levelled: LinearFit | None = None
    ) -> Fit:
        """Fit the output matrix for these poles by least squares, and return the whole model (F, G, H, D),
        including the part of the system that is kept unchanged.

        `levelled` is a fit with these poles whose peak error has been minimised. If it is given, the model
        reproduces its response, and the conditions get the weights that make it a least squares fit.
        """
        if levelled is not None:
            weights = conditions.weights * lawson_weights(problem, levelled, POWERS[-1]) / conditions.copies
            conditions = replace(conditions, weights=weights)
            values = np.where(
                problem.pinned[:, None, None], problem.values, problem.by_row(levelled.moments(problem))
            )
            problem = replace(problem, values=values)
        if self.settings.strategy == "optimal":
            rates = np.abs(plane.to_s(poles.values, self.reference.sample_time))
            poles = poles[np.argsort(rates, kind="stable")]
        return self._whole_fit(conditions, *fit_outputs(problem, poles), poles)

    def as_fit(self, conditions: Conditions, model: Expansion) -> Fit:
        return self._whole_fit(conditions, model.part(), model.D, model.poles)

    def _whole_fit(self, conditions: Conditions, part: Part, constant: Array, poles: Poles) -> Fit:
        """Assemble the model from the fitted `part` and `constant`, the kept part and the system's D."""
        if self.transposed:
            part, constant = part.transposed(), constant.T
        return Fit(conditions, self.kept.plus(part), self.constant + constant, poles, kept=self.kept)

    def _region(self, conditions: Conditions) -> Region:
        """Make the region in which free poles may lie, for these conditions."""
        validator, sample_time = self.validator, self.reference.sample_time
        slowest = min(self.reference.band[0], validator.band[1] / _DECADE)
        if validator.reaches_infinity:  # Nothing may hide beyond the last frequency that is validated.
            fastest = validator.span[1] / _DECADE
        else:  # Poles past the band stand for what lies there; a growing response needs farther ones.
            fastest = validator.span[1] * _DECADE ** (2 if self.reference.grows else 1)
        fastest = max(fastest, np.abs(conditions.s).max() / _DECADE)
        own = plane.to_s(self.reference.prominent_poles, sample_time)
        nearest = np.min(np.abs(own), initial=np.inf)
        if nearest < slowest:  # The band of a surrogate for one band may start above its poles.
            slowest = nearest / _DECADE
        damping = 1.0 if self.settings.automatic else np.min(-own.real / np.abs(own), initial=1.0)
        region = Region.resolved_by(conditions.z, slowest, fastest, damping, sample_time)
        return replace(region.admitting(self.reference.sharp_poles), least_size=self._least_size(nearest))

    def _least_size(self, nearest: float) -> float:
        """Return the least magnitude that a free pole may have when DC is matched, and otherwise 0.

        `nearest` is the magnitude of the system's slowest pole. A far slower pole could match the DC gain
        with almost no error on the axis, and the model would then creep to its final value. Repeated poles
        are slower together than each alone, so the frequency at which the response leaves its DC value counts
        too.
        """
        reference, survey = self.reference, self.validator.survey
        if self.dc is None or not (reference.is_sum_of_modes and np.isfinite(nearest)):
            return 0.0
        has_left = plane.gain(survey.values - survey.values[0]) > survey.gain[0] / 2
        if survey.gain[0] > NEGLIGIBLE * reference.scale and has_left.any():
            nearest = min(nearest, survey.omega[np.argmax(has_left) - 1] * 2 or nearest)
        return float(nearest / _SLOWER * (reference.sample_time / 2 or 1))
