"""From a record and settings to the model with the least error in time."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.rc import foster
from lsmm_gui.kinds.record.experiment import SHORT, Experiment, Start
from lsmm_gui.kinds.record.output_error import Fitted, Modes, Solution, most_likely, solve
from lsmm_gui.kinds.record.search import (
    Search,
    levelled,
    longest_harmless_delay,
    refined,
    with_best_delay,
    with_integrator,
)
from lsmm_gui.kinds.record.weights import weighted
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.objectives import MEAN_SQUARE
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.cache import Cache
from lsmm_gui.systems.time.record import Record

MAX_ORDER = 60
# The cached fits may hold this many samples in all. Each may have a copy of the record.
_KEPT_SAMPLES = 2_000_000
_START_ORDER = 3  # The order of the small models by which the kind of initial state is chosen.
_PROBE_ORDER = 4  # The search for a dead time keeps the resonances of a model of this order, or of twice it.
_QUIET = 10  # An input that is held for the first so many samples may have been so for long.
_NOTICEABLE = 1.1  # A dead time that was not asked for must divide the mean square error by this factor.
_WHITE = 1.2  # It must also leave no more than this multiple of the noise's mean square.
_EVIDENT = 4.0  # Alternatively it may pass both tests with this factor.


class Identifier:
    """Fits some or all samples of a record, and keeps its searches for the next order."""

    def __init__(self, record: Record, kept: Array | None = None) -> None:
        self.record, self._kept = record, kept
        self._searches: dict[tuple[object, ...], Search] = {}
        self._chosen_starts: dict[Search, Search] = {}
        self._fits: Cache[tuple[Experiment, Modes, Array]] = Cache(_KEPT_SAMPLES)
        self._dead_times: dict[tuple[Search, int], float] = {}

    @cached_property
    def scales(self) -> Array:
        """Each output's standard deviation over the whole record."""
        return np.sqrt(np.mean([run.outputs.var(axis=0) for run in self.record.runs], axis=0))

    def highest_order(self, settings: Settings) -> int:
        """Give the highest order at which the unknowns are fewer than the numbers that they are fitted to."""
        record = self.record
        samples = record.length if self._kept is None else int(self._kept.sum())
        inputs = record.runs[0].signal.inputs
        spare = record.outputs * (samples - len(record.runs) - inputs * (not record.is_step)) - 1
        most = foster.MAX_TERMS if settings.rc else MAX_ORDER
        initial_states = 0 if record.is_step else len(record.runs)
        return min(spare // (record.outputs + inputs + initial_states), most)

    def fit(self, settings: Settings, sample_time: float, progress: Progress, draft: bool = False) -> Fitted:
        """Fit the record, in z if there is a `sample_time`. A draft is a least squares fit, which for a long
        record is rough."""
        goal, draft = MEAN_SQUARE if draft else settings.goal, draft and self.record.length > SHORT
        lines = settings.interpolate and not settings.signal
        choices = (
            settings.order,
            bool(settings.rc),
            settings.poles,
            settings.delay,
            settings.feedthrough,
            lines,
        )
        if (known := self._fits.get(key := (*choices, goal.name, sample_time, draft))) is None:
            if goal.by_peak:
                found = self._least_peak(settings, sample_time, progress)
            else:
                found = self._least_squares(settings, sample_time, progress, draft)
            known = self._fits.put(
                key, (found.experiment, found.modes, found.coefficients), self.record.length
            )
        return Fitted(*known)

    def _least_squares(
        self, settings: Settings, sample_time: float, progress: Progress, draft: bool
    ) -> Fitted:
        searches, order = self._searches_by_start(settings, sample_time), settings.order
        if settings.rc:
            return most_likely(_fit_network(x.experiment, order, False, progress) for x in searches)
        if settings.poles:
            return _with_own_poles(searches, settings, progress)
        search = self._choose_start(searches, settings, progress)
        best = search.rough(order, progress) if draft else search.best(order, progress)
        best = self._simplified(best, settings, progress, draft)
        best = self._with_dead_time(best, search, settings, progress, draft)
        return best if draft else with_integrator(best, progress, fits_delay(best, settings))

    def _least_peak(self, settings: Settings, sample_time: float, progress: Progress) -> Fitted:
        first = self.fit(replace(settings, objective=MEAN_SQUARE.name), sample_time, progress)
        experiment = weighted(first, settings.goal)
        if settings.rc:
            return _fit_network(experiment, settings.order, True, progress)
        return levelled(Solution(experiment, first.modes), progress, locked_modes(first.modes, settings))

    def experiment(self, settings: Settings, sample_time: float) -> Experiment:
        """Return the samples as a fit with these settings sees them."""
        return self._search(settings, sample_time, self._starts[0], 0.0).experiment

    def delay_gain(self, fitted: Fitted, settings: Settings, progress: Progress) -> float:
        """Estimate by what factor a dead time that the user did not ask for would cut the r.m.s. error."""
        if settings.delay is not None or settings.rc or settings.poles or fitted.experiment.delay:
            return 1.0
        search = self._choose_start(
            self._searches_by_start(settings, fitted.experiment.sample_time), settings, progress
        )
        late = self._fit_with_dead_time(search, settings, progress, draft=True)
        return (search.rough(settings.order, progress).cost / late.cost) ** 0.5 if late else 1.0

    def _searches_by_start(self, settings: Settings, sample_time: float) -> list[Search]:
        delay = 0.0 if isinstance(settings.delay, str) else settings.delay or 0.0
        delay = round(delay / sample_time) * sample_time if sample_time else delay
        searches = [self._search(settings, sample_time, start, delay) for start in self._starts]
        if delay >= searches[0].experiment.duration:
            raise LsmmError(
                f"The delay of {delay:g} s is longer than the record. Give a shorter one.", "delay"
            )
        return searches

    def _choose_start(self, searches: list[Search], settings: Settings, progress: Progress) -> Search:
        """Choose among `searches`, which assume different initial states, the one that best fits a low order.

        The choice is cached, and serves every order.
        """
        if len(searches) == 1:
            return searches[0]
        if searches[0] not in self._chosen_starts:
            order = min(_START_ORDER, self.highest_order(settings))
            found = {search.rough(order, progress): search for search in searches}
            self._chosen_starts[searches[0]] = found[most_likely(found)]
        return self._chosen_starts[searches[0]]

    def _simplified(self, best: Solution, settings: Settings, progress: Progress, draft: bool) -> Solution:
        """Refit with each other kind of initial state, and without feedthrough, and keep the best fit.

        The fits are compared by BIC. A draft of a long record is returned unchanged.
        """
        changes: list[dict[str, Any]] = [{"start": x} for x in self._starts if x != best.experiment.start]
        if best.experiment.has_feedthrough and settings.feedthrough != "fit":
            changes.append({"has_feedthrough": False})
        is_short = len(best.experiment.outputs) <= SHORT
        for change in changes if is_short or not draft else ():
            other = solve(replace(best.experiment, **change), replace(best.modes, directions=None))
            if is_short or most_likely([other, best]) is other:
                other = refined(other, progress)
            best = most_likely([other, best])
        return best

    def _with_dead_time(
        self, best: Solution, search: Search, settings: Settings, progress: Progress, draft: bool
    ) -> Solution:
        if settings.delay not in (None, "auto") or not (
            late := self._fit_with_dead_time(search, settings, progress, draft)
        ):
            return best
        return (
            most_likely([best, late]) if settings.delay else late if _is_true_dead_time(late, best) else best
        )

    @cached_property
    def _starts(self) -> tuple[Start, ...]:
        if self.record.is_step:
            return ("rest",)
        values = self.record.runs[0].signal.values
        changes = np.flatnonzero(np.diff(values, axis=0).any(axis=1))
        if not self.record.has_offsets:
            return "rest", "free"
        if len(self.record.runs) > 1 or (changes[0] < _QUIET and len(changes) > len(values) / 2):
            return ("free",)
        return ("steady", "rest", "free") if values[0].any() else ("steady", "free")

    def _search(self, settings: Settings, sample_time: float, start: Start, delay: float) -> Search:
        key = sample_time, start, delay, self._has_feedthrough(settings, delay), settings.interpolate
        if key not in self._searches:
            runs = self.record.runs
            if settings.interpolate and settings.signal is None:
                runs = tuple(replace(run, signal=replace(run.signal, interpolate=True)) for run in runs)
            if sample_time:  # The times may stray a little from the grid.
                runs = tuple(run.on_grid(sample_time) for run in runs)
            weights = np.ones((self.record.length, 1))
            whole = Experiment(
                runs, weights, self.scales, start, self.record.has_offsets, key[3], sample_time, delay
            )
            if self.record.is_impulse:
                whole = replace(whole, weights=weights * whole.reachable)
            self._searches[key] = Search(whole if self._kept is None else whole.part(self._kept))
        return self._searches[key]

    def _has_feedthrough(self, settings: Settings, delay: float) -> bool:
        """Tell whether D is fitted. A step's jump can be told from an offset only by samples before the
        step."""
        record, first = self.record, self.record.runs[0]
        if settings.rc or record.is_impulse or (delay and settings.feedthrough != "fit"):
            return False
        if not record.is_step or first.time[0] < 0:
            return True
        jumps = first.time[0] == 0 and any(run.outputs[0].any() for run in record.runs)
        return not record.has_offsets and (settings.feedthrough == "fit" or bool(jumps))

    def _fit_with_dead_time(
        self, undelayed: Search, settings: Settings, progress: Progress, draft: bool
    ) -> Solution | None:
        """Fit the best model with a dead time. Return None if the record shows no sign of one."""
        experiment, step = undelayed.experiment, undelayed.experiment.sample_time
        probe = min(_PROBE_ORDER * (1 + (settings.order > _PROBE_ORDER + 1)), self.highest_order(settings))
        if (undelayed, probe) not in self._dead_times:
            progress.report("Looking for a dead time")
            self._dead_times[undelayed, probe] = longest_harmless_delay(
                undelayed.rough(probe, progress), progress
            )
        delay = self._dead_times[undelayed, probe]
        if not settings.delay and delay < 2 * experiment.shortest_step:
            return None
        delay = max(delay, experiment.shortest_step / 2)
        delay = max(round(delay / step), 1) * step if step else delay
        search = self._search(replace(settings, feedthrough="keep"), step, self._starts[-1], delay)
        is_in_doubt = not settings.delay and settings.order > probe
        if is_in_doubt and search.rough(probe, progress).cost > undelayed.rough(probe, progress).cost:
            return None
        best = search.rough(settings.order, progress)
        if draft and len(experiment.outputs) > SHORT:
            return best
        best = with_best_delay(best, progress)
        simpler = self._simplified(best, settings, progress, draft)
        return best if simpler is best else with_best_delay(simpler, progress)


def locked_modes(modes: Modes, settings: Settings) -> Array:
    """Mark the user's poles, which come first among the modes."""
    return np.arange(len(modes.poles)) < len(settings.poles)


def fits_delay(fitted: Fitted, settings: Settings) -> bool:
    """Tell whether the dead time is an unknown that can take any value. In z it is whole samples."""
    experiment = fitted.experiment
    return bool(experiment.delay) and settings.delay in (None, "auto") and not experiment.sample_time


def _with_own_poles(searches: list[Search], settings: Settings, progress: Progress) -> Solution:
    """Fit a model that has the user's poles, and free ones for the rest of the order."""
    experiment, values = searches[0].experiment, np.array(settings.poles)
    own = Modes(plane.to_s(values, experiment.sample_time), values.imag != 0)
    if not np.allclose(solve(experiment, own).modes.poles, own.poles, rtol=1e-9, atol=0):
        (slowest, fastest), top = experiment.rates, experiment.highest_frequency
        raise LsmmError(
            f"This record shows only poles that decay at {slowest:.3g} to {fastest:.3g} per second, "
            f"and oscillate below {top:.3g} rad/s. Move yours there.",
            "poles",
        )
    found = []
    for search in searches:
        modes = own + search.rough(settings.order - own.states, progress).modes
        found.append(refined(solve(search.experiment, modes), progress, locked=locked_modes(modes, settings)))
    return most_likely(found)


def _is_true_dead_time(late: Solution, undelayed: Solution) -> bool:
    """Tell whether the fit `late` is so much better than the `undelayed` one that its dead time is real.

    A dead time can also make up for missing states, but then the error stays far above the noise.
    """
    noise = np.mean(np.diff(late.residual) ** 2) / 2
    if late.cost <= _WHITE * noise:
        return undelayed.cost > _NOTICEABLE * late.cost and most_likely([undelayed, late]) is late
    return undelayed.cost > _EVIDENT * late.cost and late.cost <= max(_EVIDENT * noise, 1e-4 * undelayed.cost)


def _fit_network(experiment: Experiment, order: int, by_peak: bool, progress: Progress) -> Fitted:
    short = experiment.shortened[0]
    coarse = None if short is experiment else _curve(short)
    terms = foster.fit_foster(_curve(experiment), order, by_peak, progress, coarse)
    gains = terms.gains.copy()
    gains[:, 0] /= terms.time_constants
    return Fitted(
        experiment, Modes.of(-1 / terms.time_constants), np.r_[gains.ravel(), terms.constants][None]
    )


def _curve(experiment: Experiment) -> foster.Curve:
    weights, (slowest, fastest) = experiment.weights, experiment.rates

    def columns(tau: float) -> Array:
        states = experiment.filtered(complex(-1 / tau), False) * weights
        states[:, 0] /= tau
        return states

    values = (experiment.outputs * weights)[:, 0]
    return foster.Curve(values, columns, experiment.constants * weights, (1 / fastest, 0.1 / slowest))
