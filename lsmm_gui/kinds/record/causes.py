"""What the errors of a least squares fit say about a record, where a higher order is not the answer."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize
from scipy.special import fdtrc

from lsmm_gui.kinds.record.experiment import SHORT, Experiment
from lsmm_gui.kinds.record.noise import whitening
from lsmm_gui.kinds.record.output_error import Fitted, Modes, Solution
from lsmm_gui.kinds.record.search import last_harmless_delay, with_spare_poles
from lsmm_gui.kinds.record.starts import Subspace
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.time.signal import Signal
from lsmm_gui.systems.time.timeline import Timeline

_EARLIER, _LATER = 20, 3  # An error is tested against this many earlier and later samples of the inputs.
_CHANCE = 1e-4  # A dependence counts only if noise would show it less often than this.
_NOTABLE = 0.05  # It must also explain this share of the whitened errors.
# An input counts as planned if its past predicts all but this share of its changes' variance.
_FORESEEN = 1e-3
_NEGLIGIBLE = 0.005  # An error below this share of the output needs no cause.
_DECISIVE = 2.0  # A cause must divide the mean square error by this factor.
_AS_GOOD = 1.5  # It may leave at most this multiple of the error of a fit that has the states to imitate it.
_CLEARLY = 10.0  # It must also come near the noise, or else beat the fit by this factor.
_FEW_STATES = 3  # A fit with so few states cannot imitate a cause.


class Causes(NamedTuple):
    depends_on_inputs: bool = False
    """Whether the errors still depend on earlier inputs."""
    feedback: bool = False
    """Whether later inputs depend on the errors."""
    like_a_controller: bool = False
    """Whether the record looks like a controller's reaction, and not like a plant's."""
    unstable_pole: complex | None = None
    """A growing mode that explains the errors, if there is one."""
    dead_times: Array | None = None
    """The dead time of each input, if they differ."""


def find_causes(fit: Fitted, progress: Progress) -> Causes:
    """Test a fit's errors for feedback, an unstable system, and inputs with different dead times."""
    found = Causes(like_a_controller=_is_like_a_controller(fit))
    if fit.cost > _NEGLIGIBLE**2:
        earlier, later = _errors_depend_on_inputs(fit)
        found = found._replace(depends_on_inputs=earlier, feedback=later)
    noise = np.mean(np.diff(fit.residual) ** 2) / 2
    if fit.cost < max(_DECISIVE * noise, _NEGLIGIBLE**2) and fit.modes.states <= _FEW_STATES:
        return found
    enough = fit.cost * (_AS_GOOD if fit.modes.states > _FEW_STATES else 1 / _DECISIVE)
    enough = min(enough, max(_DECISIVE**2 * noise, fit.cost / _CLEARLY))
    # With enough states, the fit itself may imitate the cause. So its resonances are first left out.
    resonances = [Modes.of(np.zeros(0)), *([fit.modes] if fit.modes.pairs.any() else [])]
    for view, modes in product(fit.experiment.shortened, resonances):
        view = replace(view, sample_time=0.0, start="rest" if view.runs[0].is_step else "free", balance=())
        spare = with_spare_poles(view, modes)
        if (pole := _unstable_pole(Solution(view, spare), enough, progress)) is not None:
            return found._replace(unstable_pole=pole)
        if view.inputs > 1 and (delays := _separate_delays(view, spare, enough, progress)) is not None:
            return found._replace(dead_times=delays)
    return found


def _scaled_inputs(experiment: Experiment) -> Array:
    """Return the inputs at each sample, without any delay, each divided by its range."""
    return np.vstack([run.signal.at(run.time) for run in experiment.runs]) / experiment.input_ranges


def _errors_depend_on_inputs(fit: Fitted) -> tuple[bool, bool]:
    """Tell whether earlier inputs explain a part of the errors, and whether later ones explain more.

    Both are F-tests, after a filter has made the errors white.
    """
    inputs, earlier, later = _scaled_inputs(fit.experiment)[: 5 * SHORT], False, False
    lags = min(_EARLIER, len(inputs) // (10 * inputs.shape[1]), 10 * _EARLIER // inputs.shape[1])
    if fit.experiment.runs[0].is_step or lags < _LATER:
        return False, False
    for errors in fit.residual[:, : len(inputs)]:
        taps = whitening(errors)
        white = sliding_window_view(np.column_stack([errors, inputs]), len(taps), axis=0) @ taps[::-1]
        windows = sliding_window_view(white[:, 1:], lags + _LATER, axis=0)
        target, before, found = white[lags - 1 : -_LATER, 0], (0.0, 0), []
        for length in 0, lags, lags + _LATER:
            columns = np.column_stack([np.ones(len(target)), windows[:, :, :length].reshape(len(target), -1)])
            shares, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-6)
            cost, spare = float(np.sum((target - columns @ shares) ** 2)), len(target) - rank
            gain, added = before[0] - cost, rank - before[1]
            is_notable = added > 0 and gain > _NOTABLE * before[0] > 0
            found.append(
                is_notable and fdtrc(added, spare, gain / added * spare / (cost or 1e-300)) < _CHANCE
            )
            before = cost, rank
        earlier, later = earlier or bool(found[1]), later or bool(found[2])
    return earlier, later and any(_is_erratic(column, lags) for column in inputs.T)


def _is_erratic(values: Array, lags: int) -> bool:
    """Tell whether an input changes at most samples, in a way that its last `lags` changes cannot predict.

    Such an input may carry noise fed back from the outputs. Steps and sums of sines do not count.
    """
    changes = np.diff(values)
    windows = sliding_window_view(changes, lags + 1)
    surprises = windows[:, -1] - windows[:, :-1] @ np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
    return bool(np.count_nonzero(changes) > len(changes) / 2 and surprises.var() > _FORESEEN * changes.var())


def _is_like_a_controller(fit: Fitted) -> bool:
    """Tell whether the fit seems to have found the inverse of a feedback controller instead of the plant.

    The sign is that an output and the inputs jump together at random, with no resonance between them. At a
    constant set point, a controller makes the input from the output of the same sample. The best fit is then
    its inverse, which leaves no errors that could give it away.
    """
    experiment, poles = fit.experiment, fit.modes.poles
    if experiment.runs[0].is_step or not experiment.has_feedthrough or np.any(poles.imag > -2 * poles.real):
        return False
    changes = np.diff(_scaled_inputs(experiment), axis=0)
    direct = changes * experiment.input_ranges @ fit.constants[:, : experiment.inputs].T
    moves = np.diff(experiment.outputs, axis=0)
    is_direct = np.sum((moves - direct) ** 2, axis=0) < 0.2 * np.sum(moves**2, axis=0)
    # Noise changes at most samples, by irregular amounts. Steps, binary sequences and sines do not.
    is_busy = np.count_nonzero(changes, axis=0) > 0.75 * len(changes)
    is_rough = np.sum(np.diff(changes, axis=0) ** 2, axis=0) > np.sum(changes**2, axis=0)
    return bool(is_direct.any() and np.any(is_busy & is_rough))


def _unstable_pole(stable: Solution, enough: float, progress: Progress) -> complex | None:
    """Find a growing mode that brings the cost of the `stable` fit below `enough`, or return None.

    Such a mode cannot be simulated forwards, since any error would grow. So it is simulated backwards in
    time, where it decays.
    """
    experiment = stable.experiment
    if experiment.runs[0].is_impulse:
        experiment = replace(experiment, runs=tuple(replace(x, is_impulse=False) for x in experiment.runs))
    lines = [Timeline(_reversed_signal(run.signal, run.time[-1]), -run.time[::-1]) for run in experiment.runs]
    to_the_end = np.concatenate([run.time[-1] - run.time for run in experiment.runs])[:, None]
    runs = np.eye(len(lines))[experiment.run_of_sample]
    # A faster one only reads the next input, as a fit to any closed loop would like to.
    slowest, fastest = 1 / experiment.duration, 0.3 / experiment.shortest_step

    def cost(pole: complex) -> float:
        progress.check()
        states = np.vstack([line.respond(-pole)[::-1] for line in lines])
        states = np.hstack([states, np.exp(-pole * to_the_end) * runs])
        states /= np.maximum(np.linalg.norm(states, axis=0), 1e-100)
        columns = np.hstack([states.real, states.imag]) if pole.imag else states.real
        columns = stable.unexplained(columns * experiment.weights.T[:, :, None])
        errors = stable.residual[:, :, None]
        return float(np.mean((errors - columns @ (np.linalg.pinv(columns, 1e-8) @ errors)) ** 2))

    subspace = Subspace(experiment, 6)
    guesses = [x for order in (2, 4, 6) for modes in subspace.poles(order) for x in modes.poles.tolist()]
    trials = [x for x in guesses if slowest < x.real < fastest] + np.geomspace(slowest, fastest, 12).tolist()
    best = complex(min(trials, key=cost))
    if not stable.cost > max(_AS_GOOD * cost(best), _NEGLIGIBLE**2):
        return None

    def pole_at(x: Array) -> complex:
        return complex(best.real * np.exp(x[0]), best.imag and best.imag + best.real * x[-1])

    bounds = [(-1, 1)] * (2 if best.imag else 1)
    start, options = np.zeros(len(bounds)), {"xtol": 1e-3, "maxiter": 3}
    pole = pole_at(
        minimize(lambda x: cost(pole_at(x)), start, method="Powell", bounds=bounds, options=options).x
    )
    is_clear = cost(pole) < min(stable.cost / _DECISIVE**2, enough) and 2 * slowest < pole.real < fastest
    return pole if is_clear else None


def _reversed_signal(signal: Signal, end: float) -> Signal:
    """Reverse the signal up to `end` in time."""
    time = np.r_[np.unique(signal.time[signal.time < end]), end][::-1]
    return Signal(-time, signal.at(time, before=True), signal.interpolate)


def _separate_delays(experiment: Experiment, modes: Modes, enough: float, progress: Progress) -> Array | None:
    """Estimate each input's dead time, and return them if they fit far better than a common one."""
    experiment, width = replace(experiment, delay=0.0, has_feedthrough=False), experiment.inputs
    target = experiment.outputs * experiment.weights / experiment.scales

    @lru_cache(2 * width + 2)
    def block(delay: float) -> Array:
        """Filter the delayed inputs by every mode, as [sample, column of `filtered`, state]."""
        design = Fitted(experiment, modes, np.zeros(0)).design(replace(experiment, delay=delay))
        return design[:, : modes.states * experiment.width].reshape(len(design), modes.states, -1).mT

    def cost(delays: Array) -> float:
        progress.check()
        driven = (block(delay)[:, at] for at, delay in enumerate(delays))
        columns = np.hstack([*driven, block(0.0)[:, width:].reshape(len(target), -1), experiment.constants])
        columns = columns * experiment.weights[:, :1] / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
        return float(np.mean((target - columns @ np.linalg.lstsq(columns, target, rcond=1e-9)[0]) ** 2))

    def cost_with(at: int, delay: float) -> float:
        return cost(np.where(np.arange(width) == at, delay, delays))

    common = last_harmless_delay(experiment, lambda delay: cost(np.full(width, delay)))
    delays = np.full(width, common)
    for at in [*range(width), *range(width)]:
        delays[at] = last_harmless_delay(experiment, partial(cost_with, at))
    is_better = cost(delays) < min(cost(np.full(width, common)) / _DECISIVE, enough)
    return delays if is_better and np.ptp(delays) > 2 * experiment.shortest_step else None
