"""The weights under which the largest error in time is the peak error, or the relative one."""

from dataclasses import replace

import numpy as np

from lsmm_gui.kinds.record.experiment import Experiment
from lsmm_gui.kinds.record.output_error import Fitted
from lsmm_gui.reduction.objectives import Objective
from lsmm_gui.systems.arrays import Array

_SMALL = 0.1  # A relative error divides by at least this share of the output's peak, if the output passes 0.
_BESIDE_OFFSET = 0.01  # The same for a step response whose offset is only an estimate.
_CLEAN = 1e-6  # The same for one that rises steadily from a known 0.
_NOISE_MARGIN = 10  # A rising curve is more than noise above this many times its largest step downwards.


def relative_sizes(offsets: Array, experiment: Experiment) -> Array:
    """Return the divisors of the relative error, as [sample, output].

    Each is the output's distance from its offset, with a lower limit where that distance is only noise.
    """
    sizes = np.abs(experiment.outputs - offsets[experiment.run_of_sample])
    peaks = sizes.max(axis=0)
    if not experiment.runs[0].is_step or experiment.runs[0].is_impulse:
        return np.maximum(sizes, _SMALL * peaks)
    # A clean curve rises steadily while it is small.
    same_run = (np.diff(experiment.run_of_sample) == 0)[:, None]
    setbacks = np.max(-np.diff(sizes, axis=0) * ((sizes[1:] < _SMALL * peaks) & same_run), axis=0)
    return np.maximum(
        sizes,
        np.clip(
            _NOISE_MARGIN * setbacks,
            (_BESIDE_OFFSET if experiment.has_offsets else _CLEAN) * peaks,
            _SMALL * peaks,
        ),
    )


def weighted(fitted: Fitted, objective: Objective) -> Experiment:
    """Return the fit's experiment, weighted so that its largest weighted error is the `objective`.

    Each error is divided by the output's range or, for a relative objective, by its distance from its offset.
    """
    experiment = fitted.experiment
    sizes = (
        relative_sizes(fitted.offsets, experiment)
        if objective.is_relative
        else np.ptp(experiment.outputs, axis=0)
    )
    weights = np.broadcast_to(
        experiment.scales / np.maximum(sizes, np.finfo(float).tiny ** 0.25), experiment.outputs.shape
    )
    return replace(experiment, weights=weights * experiment.reachable)
