"""Choosing the best candidate that meets the demands.

1. Take candidates from the first method of the table that takes the request, until one meets every demand
   with nearly the least error of them all.
2. If the pins or the DC gain fail, or seem costly, fit without them, and go on from that model's poles
   with them again. The model without them is a candidate too.
3. If the best is still poor and the method has a fallback, do the same with the next method.
4. Refuse a model beyond a bound that was asked for. Otherwise say which demands the winner fails, and which
   ones multiply its error.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.reduction import demands
from lsmm_gui.reduction.candidate import Candidate, Method
from lsmm_gui.reduction.demands import DC, DEMANDS, MAX_GAIN, PASSIVE, PINS, SYMMETRY, Demand
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.objectives import PEAK
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import grid, limits, plane

_NEARLY = 1.2  # If the demands raise the error by more than this factor, further candidates are tried.
_POOR = 2.0  # If they raise it by more than this, the next method is tried too.
_COSTLY = 3.0  # If they raise it by more than this, the user is warned.
_USELESS = 10.0  # A model is useless if its error is this many times the response itself.
_NEGLIGIBLE = 1e-7  # An error below this fraction of the response is no cost, whatever it might have been.


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate with the name of its method, its errors, and the demands that it fails."""

    setup: Setup
    method: str
    candidate: Candidate

    @cached_property
    def unmet(self) -> tuple[Demand, ...]:
        return () if self.setup.draft else demands.unmet(self.setup, self.candidate)

    @cached_property
    def _errors(self) -> list[float]:
        own = self.candidate.error
        return [max(x, _NEGLIGIBLE) for x in (_relative_errors(self) if own is None else (own, own))]

    @property
    def error(self) -> float:
        """The error by which candidates are ranked."""
        return self._errors[0]

    @property
    def figure(self) -> float:
        """The error that the user is shown. It differs from `error` for a blend of the peak and H2 errors."""
        return self._errors[1]


def choose(setup: Setup, methods: Sequence[Method], start: Poles | None) -> tuple[Entry, list[str]]:
    """Try the fitting methods in turn until one gives a good enough model, from the poles `start` if given.

    Return the best candidate, with warnings about the demands that it fails or that multiply its error. Raise
    `LsmmError` if no method applies, or if a requested passivity or gain bound cannot be met.
    """
    selection = _Selection(setup)
    for method in methods:
        if not method.takes(setup) or not selection.run(method, method.fit(setup, start)):
            continue
        if setup.draft:
            return selection.entries[0], []
        if selection.pins_may_cost():
            selection.run_without_pins(method)
        if not method.has_fallback or selection.is_within(_POOR):
            break
    if not selection.entries:
        raise LsmmError(
            f"An order above {limits.MAX_SEARCH_ORDER} needs optimal poles and automatic points, and "
            "measured data or a stable model whose modes are all known. Choose those, or lower the order.",
            "order",
        )
    best = selection.best
    if best.candidate.error is None and (exceeded := [x for x in best.unmet if x in (PASSIVE, MAX_GAIN)]):
        message = f"{exceeded[0].subject} is not possible with these settings."
        raise LsmmError(f"{message} Switch that off, or change the order.", exceeded[0].name)
    return best, selection.warnings()


class _Selection:
    """The candidates that have been collected so far for one reduction."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.entries: list[Entry] = []
        self.rough: list[Entry] = []
        """Models that show what the demands cost, but are too rough to win."""

    @property
    def best(self) -> Entry:
        """The entry that meets the most important demands, and has the least error among such entries."""
        entries = [x for x in self.entries if not any(self._loses_to(x, y) for y in self.entries)]
        failures = [[demand in entry.unmet for demand in DEMANDS] for entry in entries]
        tied = [entry for entry, own in zip(entries, failures, strict=True) if own == min(failures)]
        return min(tied, key=lambda entry: entry.error) if len(tied) > 1 else tied[0]

    def _loses_to(self, entry: Entry, other: Entry) -> bool:
        """Tell whether `entry` is ruled out by `other`, which meets fewer demands with far less error.

        Symmetry, which the user did not ask for, is given up where there are pins and it doubles the error.
        The pins are given up where they make the model far worse than a zero model.
        """
        settings, given_up = self.setup.settings, {*other.unmet} - {*entry.unmet}
        if given_up == {SYMMETRY} and entry.candidate.fit.conditions.pinned.any():
            return entry.error > _POOR * other.error
        is_free = settings.automatic and settings.strategy == "optimal" and {PINS, DC} >= given_up > set()
        return is_free and entry.error > _POOR * other.error and entry.figure > max(_USELESS, other.figure)

    def is_within(self, factor: float) -> bool:
        """Tell whether the best entry meets every demand, with at most `factor` times the least error."""
        best = self.best
        return not best.unmet and all(best.error <= factor * entry.error for entry in self._rivals(best))

    def _rivals(self, best: Entry) -> list[Entry]:
        return [entry for entry in self.entries + self.rough if entry is not best]

    def run(self, method: Method, candidates: Iterable[Candidate]) -> bool:
        """Collect candidates until one is good enough, and tell whether there was any."""
        count = len(self.entries)
        for candidate in candidates:
            self.entries.append(self._entry(method, candidate))
            if candidate.unforced:
                self.rough.append(self._entry(method, Candidate(candidate.unforced)))
            if self.setup.draft or self.is_within(_NEARLY):
                break
        return len(self.entries) > count

    def pins_may_cost(self) -> bool:
        """Tell whether to fit again without the exact matches at pinned points and at DC. That is worth
        trying if the best model misses them, or if they may have raised its error greatly."""
        best, setup = self.best, self.setup
        conditions, poles = best.candidate.fit.conditions, best.candidate.fit.poles
        if poles is None or best.candidate.error is not None or conditions.pinned.all():
            return False
        if not len(pinned := conditions.s[conditions.pinned]):
            return False
        if {PINS, DC} & {*best.unmet} or not grid.within(pinned.imag, setup.validator.span).all():
            return True
        if self.rough:  # Such fits are too large to repeat on mere suspicion.
            return not self.is_within(_POOR)
        is_bounded = setup.settings.automatic and setup.objective.yardstick is PEAK and setup.by_peak
        least = setup.validator.least_peak_errors(setup.progress)[poles.states :] if is_bounded else ()
        return best.figure > _COSTLY * max([*least, _NEGLIGIBLE])

    def run_without_pins(self, method: Method) -> None:
        """Fit without the exact matches at pinned points and at DC, and add the first and the best such fit
        to the candidates. They are still judged by the original demands.

        If the strategy is "optimal" and the result is not yet good enough, fit again with the exact matches,
        starting from the best poles found. Add nothing if the fit without them fails.
        """
        setup, free = self.setup, _Selection(self.setup.without_pins())
        try:
            if not free.run(method, method.fit(free.setup, None)):
                return
        except LsmmError:  # Without the pinned points there may be too few for this order.
            return
        for entry in dict.fromkeys([free.entries[0], free.best]):
            fit = entry.candidate.fit
            omega = setup.placer().allowed(free.setup.automatic_frequencies(fit.conditions))
            fit = replace(fit, conditions=setup.conditions(omega))
            self.entries.append(self._entry(method, replace(entry.candidate, fit=fit)))
        if setup.settings.strategy == "optimal" and not self.is_within(_NEARLY):
            self.run(method, method.fit(setup, free.best.candidate.fit.poles))

    def warnings(self) -> list[str]:
        """Warn of the demands that the best entry fails, and of those that multiply its error."""
        best, setup = self.best, self.setup
        found: list[str] = []
        for demand in best.unmet:
            meeting = (x for x in self.entries if demand not in x.unmet)
            rival = min(meeting, key=lambda x: (len(x.unmet), x.error), default=best)
            conflicts = tuple(x for x in rival.unmet if x not in best.unmet)
            found.append(demands.failure_advice(setup, demand, conflicts, rival.figure / best.figure))
        lifted = {
            x: tuple(y for y in x.unmet if y not in (*best.unmet, SYMMETRY))
            for x in self._rivals(best)
            if best.figure > _COSTLY * x.figure
        }
        if cheaper := [entry for entry in lifted if lifted[entry]]:
            rival = min(cheaper, key=lambda entry: (len(lifted[entry]), entry.error))
            found.append(demands.cost_advice(setup.settings, lifted[rival], best.figure / rival.figure))
        return [*found, *demands.asymmetric_pins(setup, best.candidate.fit)]

    def _entry(self, method: Method, candidate: Candidate) -> Entry:
        proved = candidate if self.setup.draft else demands.with_proof(self.setup, candidate)
        return Entry(self.setup, method.name, proved)


def _relative_errors(entry: Entry) -> tuple[float, float]:
    """Return an entry's `error` and `figure`, as fractions of the response.

    They are measured on the validator's grid, or at the points if the user has unpinned points.
    """
    setup, fit = entry.setup, entry.candidate.fit
    if setup.settings.automatic and all(point.pinned for point in setup.points):
        comparison = setup.validator.validate(fit.part, fit.D, setup.progress, polish=False)
        if (error := setup.objective.rank(comparison, setup.peak_share)) is not None:
            return error, setup.objective.measure(comparison) or error
    conditions = setup.conditions_like(fit.conditions)
    scale = np.sqrt(conditions.weights) * ~conditions.pinned
    both = replace(fit, conditions=conditions).errors, conditions.values
    if setup.by_peak:
        error, size = (float(np.max(scale * plane.gain(x))) for x in both)
    else:
        scale = (scale * np.sqrt(conditions.copies))[:, None, None]
        error, size = (float(np.linalg.norm(scale * x)) for x in both)
    return error / (size or 1), error / (size or 1)
