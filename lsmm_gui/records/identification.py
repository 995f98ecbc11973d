"""From a record and settings to the model with the least error in time."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.records import foster
from lsmm_gui.records.experiment import Experiment, Start
from lsmm_gui.records.output_error import Fitted, Modes, Solution, descend, solve
from lsmm_gui.records.search import Search, levelled, longest_harmless_delay, refined
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.record import Record

MAX_ORDER = 60
_PROBE_ORDER = 4  # Of the model whose resonances the search for a dead time keeps.
_QUIET = 10  # An input that is held for the first so many samples may have been so for long.
_EVIDENT = 4.0  # A dead time that was not asked for must cut the mean square error by this factor,
_WHITE = 4.0  # and leave no more than this multiple of the noise's.
_SMALL = 0.1  # Of an output's peak: a relative error never divides by less, where the output passes 0.


class Identifier:
    """Fits some or all samples of a record, and keeps its searches for the next order."""

    def __init__(self, record: Record, kept: Array | None = None) -> None:
        self.record, self._kept = record, kept
        self._searches: dict[tuple[object, ...], Search] = {}
        self._dead_times: dict[Search, float] = {}

    @cached_property
    def scales(self) -> Array:
        """Each output's standard deviation over the whole record."""
        return np.sqrt(np.mean([run.outputs.var(axis=0) for run in self.record.runs], axis=0))

    def highest_order(self, settings: Settings) -> int:
        """With more states, the unknowns would be as many as the numbers that they are fitted to."""
        record = self.record
        samples = record.length if self._kept is None else int(self._kept.sum())
        inputs = record.runs[0].signal.inputs
        spare = record.outputs * (samples - len(record.runs) - inputs * (not record.is_step)) - 1
        most = foster.MAX_TERMS if settings.rc else MAX_ORDER
        return min(spare // (record.outputs + inputs + (not record.is_step)), most)

    def fit(self, settings: Settings, sample_time: float, progress: Progress, draft: bool = False) -> Fitted:
        """In z, if there is a `sample_time`. A draft has the least squares, roughly."""
        delay = 0.0 if isinstance(settings.delay, str) else settings.delay or 0.0
        delay = round(delay / sample_time) * sample_time if sample_time else delay
        searches = [self._search(settings, sample_time, start, delay) for start in self._starts]
        if delay >= searches[0].experiment.duration:
            raise LsmmError(
                f"The delay of {delay:g} s is longer than the record. Give a shorter one.", "delay"
            )
        by_peak = settings.goal.by_peak and not draft
        if settings.rc:
            network = min(
                (_network(x.experiment, settings.order, False, progress) for x in searches), key=_score
            )
            return (
                _network(_weighted(network, settings), settings.order, True, progress) if by_peak else network
            )
        if settings.poles:
            return self._with_own_poles(searches, settings, by_peak, progress)
        found = {x: (x.rough if draft else x.best)(settings.order, progress) for x in searches}
        search = min(found, key=lambda x: found[x].score)
        best = found[search]
        if draft:
            return best
        if best.experiment.has_feedthrough and settings.feedthrough != "fit":
            strict = solve(replace(best.experiment, has_feedthrough=False), best.modes)
            best = min(
                best, refined(strict, progress) if strict.cost < _EVIDENT * best.cost else best, key=_score
            )
        best = self._with_dead_time(best, search, settings, progress)
        return levelled(Solution(_weighted(best, settings), best.modes), progress) if by_peak else best

    def rough_fit(self, settings: Settings, progress: Progress) -> Fitted:
        """A draft in continuous time, but with any dead time that a full fit would find."""
        best = self.fit(settings, 0.0, progress, draft=True)
        if settings.rc or settings.delay not in (None, "auto"):
            return best
        assert isinstance(best, Solution)
        search = self._search(settings, 0.0, best.experiment.start, 0.0)
        return self._with_dead_time(best, search, settings, progress)

    def _with_dead_time(
        self, best: Solution, search: Search, settings: Settings, progress: Progress
    ) -> Solution:
        if settings.delay not in (None, "auto") or not (late := self._delayed(search, settings, progress)):
            return best
        return late if (late.score < best.score if settings.delay else _is_evident(late, best)) else best

    def delay_gain(self, fitted: Fitted, settings: Settings, progress: Progress) -> float:
        """By what factor a dead time, which the user has said nothing of, would cut the r.m.s. error."""
        if settings.delay is not None or settings.rc or settings.poles or fitted.experiment.delay:
            return 1.0
        search = self._search(settings, fitted.experiment.sample_time, fitted.experiment.start, 0.0)
        late = self._delayed(search, settings, progress)
        return (search.best(settings.order, progress).cost / late.cost) ** 0.5 if late else 1.0

    @cached_property
    def _starts(self) -> tuple[Start, ...]:
        if self.record.is_step:
            return ("rest",)
        values = self.record.runs[0].signal.values
        changes = np.flatnonzero(np.diff(values, axis=0).any(axis=1))
        if not self.record.has_offsets:
            return "rest", "free"
        if changes[0] < _QUIET and len(changes) > len(values) / 2:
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
            self._searches[key] = Search(whole if self._kept is None else whole.part(self._kept))
        return self._searches[key]

    def _has_feedthrough(self, settings: Settings, delay: float) -> bool:
        """A step response's jump can be told from its offset only by samples before the step."""
        record, first = self.record, self.record.runs[0]
        if settings.rc or (delay and settings.feedthrough != "fit"):
            return False
        if not record.is_step or first.time[0] < 0:
            return True
        jumps = first.time[0] == 0 and any(run.outputs[0].any() for run in record.runs)
        return not record.has_offsets and (settings.feedthrough == "fit" or bool(jumps))

    def _delayed(self, undelayed: Search, settings: Settings, progress: Progress) -> Solution | None:
        """The best model with a dead time, if the record has room for one."""
        experiment, step = undelayed.experiment, undelayed.experiment.sample_time
        if undelayed not in self._dead_times:
            progress.report("Looking for a dead time")
            probe = undelayed.rough(min(_PROBE_ORDER, self.highest_order(settings)), progress)
            self._dead_times[undelayed] = longest_harmless_delay(probe, progress)
        delay = self._dead_times[undelayed]
        if not settings.delay and delay < 2 * experiment.shortest_step:
            return None
        delay = max(delay, experiment.shortest_step / 2)
        delay = max(round(delay / step), 1) * step if step else delay
        plain = replace(settings, feedthrough="keep")
        best = self._search(plain, step, experiment.start, delay).best(settings.order, progress)
        if not step:
            return refined(best, progress, fits_delay=True)
        for change in step, -step:
            while (delay := best.experiment.delay + change) > step / 2:
                other = refined(solve(replace(best.experiment, delay=delay), best.modes), progress)
                if other.cost >= best.cost:
                    break
                best = other
        return best

    def _with_own_poles(
        self, searches: list[Search], settings: Settings, by_peak: bool, progress: Progress
    ) -> Fitted:
        experiment, values = searches[0].experiment, np.array(settings.poles)
        own = Modes(plane.to_s(values, experiment.sample_time), values.imag != 0)
        if not np.allclose(solve(experiment, own).modes.poles, own.poles, rtol=1e-9, atol=0):
            raise LsmmError(
                f"This record shows only poles that decay at {experiment.rates[0]:.3g} to "
                f"{experiment.rates[1]:.3g} "
                f"per second and swing below {experiment.highest_frequency:.3g} rad/s. Move yours there.",
                "poles",
            )
        found = []
        for search in searches:
            others = search.rough(settings.order - own.states, progress).modes
            locked = np.arange(len(own.poles) + len(others.poles)) < len(own.poles)
            found.append(
                (descend(solve(search.experiment, own + others), progress, 60, 1e-5, locked=locked), locked)
            )
        best, locked = min(found, key=lambda pair: pair[0].score)
        return (
            levelled(Solution(_weighted(best, settings), best.modes), progress, locked) if by_peak else best
        )


def _score(fitted: Fitted) -> float:
    return fitted.score


def _is_evident(late: Solution, undelayed: Solution) -> bool:
    """A dead time also stands in for missing states, but then the error stays far above the noise."""
    noise = np.mean(np.diff(late.residual) ** 2) / 2
    return bool(
        undelayed.cost > _EVIDENT * late.cost and late.cost <= max(_WHITE * noise, 1e-4 * undelayed.cost)
    )


def relative_sizes(fitted: Fitted, experiment: Experiment) -> Array:
    """What a relative error divides by: each output's distance from its offset, but not where that is
    noise."""
    sizes = np.abs(experiment.outputs - fitted.offsets[experiment.run_of_sample])
    peaks = sizes.max(axis=0)
    if not experiment.runs[0].is_step:
        return np.maximum(sizes, _SMALL * peaks)
    # A clean curve rises steadily while it is small.
    same_run = (np.diff(experiment.run_of_sample) == 0)[:, None]
    setbacks = np.max(-np.diff(sizes, axis=0) * ((sizes[1:] < _SMALL * peaks) & same_run), axis=0)
    return np.maximum(
        sizes, np.clip(10 * setbacks, (1e-2 if experiment.has_offsets else 1e-6) * peaks, _SMALL * peaks)
    )


def _weighted(fitted: Fitted, settings: Settings) -> Experiment:
    """Its experiment, with the weights under which the largest error is the objective."""
    experiment = fitted.experiment
    sizes = (
        relative_sizes(fitted, experiment)
        if settings.goal.is_relative
        else np.ptp(experiment.outputs, axis=0)
    )
    weights = np.broadcast_to(
        experiment.scales / np.maximum(sizes, np.finfo(float).tiny ** 0.25), experiment.outputs.shape
    )
    return replace(experiment, weights=weights)


def _network(experiment: Experiment, order: int, by_peak: bool, progress: Progress) -> Fitted:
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
