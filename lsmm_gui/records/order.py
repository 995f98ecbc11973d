"""The order that a record's noise suggests."""

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.records.identification import Identifier
from lsmm_gui.records.output_error import Fitted
from lsmm_gui.reduction.settings import Settings

_HIGHEST = 12
_PATIENCE = 3  # Orders that gain nothing, before the search ends. A resonance takes two.
_CLEAN = 1e-4  # Of the output: a record without noise needs no smaller error.
_WORTHWHILE = 0.95  # A higher order must cut the mean square error to this share, however long the record.
_FEWEST_INDEPENDENT = 20
_LAGS = 5


def suggest_order(identifier: Identifier, settings: Settings, progress: Progress) -> int:
    """The lowest order that no higher one beats by more than chance."""
    plain = Settings(
        rc=settings.rc, delay=settings.delay, interpolate=settings.interpolate and not settings.signal
    )
    best, chosen = identifier.rough_fit(replace(plain, order=1), progress), 1
    for order in range(2, min(_HIGHEST, identifier.highest_order(settings) // 2) + 1):
        if order > chosen + _PATIENCE or best.cost < _CLEAN**2:
            break
        fitted = identifier.rough_fit(replace(plain, order=order), progress)
        if fitted.cost < _WORTHWHILE * best.cost and _is_significant(fitted, best):
            best, chosen = fitted, order
    return chosen


def _is_significant(higher: Fitted, lower: Fitted) -> bool:
    """By Schwarz's criterion, with as many samples as the error has independent ones."""
    experiment = higher.experiment
    errors = (experiment.outputs - higher.predict(experiment)) / experiment.scales
    likeness = max(abs(np.sum(errors[lag:] * errors[:-lag])) for lag in range(1, _LAGS + 1))
    likeness /= np.sum(errors**2) or 1
    count = max(errors.size * (1 - likeness) / (1 + likeness), _FEWEST_INDEPENDENT)
    return bool(
        count * np.log(lower.cost / higher.cost) > max(higher.unknowns - lower.unknowns, 1) * np.log(count)
    )
