"""The order that a record's noise suggests."""

from dataclasses import replace

import numpy as np

from lsmm_gui.kinds.record.holdout import Holdout
from lsmm_gui.kinds.record.identification import Identifier
from lsmm_gui.kinds.record.output_error import most_likely
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.settings import Settings

_HIGHEST = 12
_PATIENCE = 3  # The search ends after this many orders that gain nothing. A resonance takes two.
_CLEAN = 1e-4  # A record without noise needs no error below this share of the output.
_WORTHWHILE = 0.95  # A higher order must cut the mean square errors to this share, however long the record.
_DECISIVE = 0.25  # If it cuts the fit's own to this share, the unseen samples are not asked.
_USELESS = 0.5  # So large an error on the unseen end tells nothing about the order.


def suggest_order(whole: Identifier, holdout: Holdout, settings: Settings, progress: Progress) -> int:
    """Find the lowest order that no higher one beats by more than chance, on fitted and unseen samples."""
    interpolate = settings.interpolate and not settings.signal
    plain = Settings(rc=settings.rc, delay=settings.delay, interpolate=interpolate)
    best, chosen = whole.fit(replace(plain, order=1), 0.0, progress, draft=True), 1

    def unseen(order: int) -> float:
        if not holdout.is_end or order > holdout.identifier.highest_order(plain):
            return np.inf
        fitted = holdout.identifier.fit(replace(plain, order=order), 0.0, progress, draft=True)
        everywhere = replace(fitted.experiment, runs=best.experiment.runs, weights=best.experiment.weights)
        return float(np.mean(holdout.rms(fitted.predict(everywhere) - everywhere.outputs) ** 2))

    for order in range(2, min(_HIGHEST, whole.highest_order(settings) // 2) + 1):
        if order > chosen + _PATIENCE or best.cost < _CLEAN**2:
            break
        progress.report("Choosing the order")
        fitted = whole.fit(replace(plain, order=order), 0.0, progress, draft=True)
        if fitted.cost < _WORTHWHILE * best.cost and most_likely([best, fitted]) is fitted:
            is_plain = fitted.cost < _DECISIVE * best.cost or (before := unseen(chosen)) > _USELESS**2
            if is_plain or unseen(order) < _WORTHWHILE * before:
                best, chosen = fitted, order
    return chosen
