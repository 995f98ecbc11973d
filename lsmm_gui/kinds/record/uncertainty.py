"""How well a record determines its model.

With J the derivatives of the outputs by all unknowns, white noise gives those the covariance σ²(JᵀJ)⁻¹.
Here the noise may be correlated in time. The covariance is then carried to the frequency response.
It assumes that the system is linear, and that the order suffices. Ljung, "System identification", chapter 9.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lsmm_gui.kinds.record.descent import moved, moves_of
from lsmm_gui.kinds.record.noise import covariance_along
from lsmm_gui.kinds.record.output_error import RIDGE, Fitted, Modes
from lsmm_gui.progress import Progress
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_COVERAGE = 1.96  # A 95 % interval reaches this many standard deviations to each side.
_DIFFERENCE = 1e-5  # The step of the finite differences, in the units of a `Move`.
_LEAST_NOISE = 1e-7  # Even an exact record is given this much noise, as a share of the output.
_USUAL_NOISE = 1e-2  # This much is assumed when judging whether the inputs determine the model.


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The confidence intervals of a record's model.

    Each margin is half the width of an interval that holds the true value with a probability of 95 %. The
    gain and phase margins here are not those of a feedback loop.
    """

    omega: Array
    gain_margin: Array
    """The margin of the response's magnitude, as [frequency, output, input]."""
    phase_margin: Array
    """The margin of its phase, in radians. It is π where the phase is not known at all."""
    static_gain: Array | None
    """The static gain as [output, input], or None if the model has an integrator."""
    static_margin: Array | None
    under_steps: Array
    """For each output, the margin of its response to random steps of all inputs, over that response.

    This is for the model with one more pole, since a model that is too simple can be certain and wrong: two
    numbers fit the response to a single sine.
    """

    def of_inputs(self, inputs: list[int]) -> Uncertainty:
        arrays = self.gain_margin, self.phase_margin, self.static_gain, self.static_margin
        chosen: list[Any] = [None if x is None else x[..., inputs] for x in arrays]
        return Uncertainty(self.omega, chosen[0], chosen[1], chosen[2], chosen[3], self.under_steps)


class _Output(NamedTuple):
    """One output's part of J = QR. Its columns are the output's own unknowns, and then the shared ones."""

    triangle: Array
    noise: Array
    """The covariance of Qᵀ times the noise."""
    misfit: Array
    """Qᵀ times the errors. It is 0 for a least squares fit."""
    variance: float
    """That of noise as large as the output itself, under the fit's weights."""


def uncertainty_of(
    fit: Fitted, weights: Array, locked: Array | None, fits_delay: bool, omega: Array, progress: Progress
) -> Uncertainty:
    """Compute the 95 % margins of a fit's static gain, and of its response at the frequencies `omega`.

    `weights` must make all errors alike in size. `locked` marks the poles that were not fitted.
    """
    experiment, modes = fit.experiment, fit.modes
    nearby = [
        Fitted(*moved(fit, [move], [_DIFFERENCE]), fit.coefficients)
        for move in moves_of(fit, fits_delay, locked)
    ]
    # The steps come about as often as the slowest mode settles. Their sharp edges are left out, since a
    # good input need not have any.
    low, top = 1 / experiment.duration, experiment.highest_frequency
    pace = max(min(np.abs(modes.poles).min(), top / 10), min(10 * low, top / 3))
    linear = Fitted(experiment, modes, np.eye(fit.coefficients.shape[1]))
    extra = Fitted(
        experiment,
        Modes.of(np.array([-pace / 2])),
        np.eye(experiment.width, experiment.width + fit.constants.shape[1]),
    )
    parts = _factorised(fit, nearby, extra.states[0], weights, progress)

    stepped = np.geomspace(pace / 5, 2 * pace, 20)
    grid = np.r_[low if modes.integrators.any() else 0, omega, stepped]
    values = _response(fit, grid)
    own, added = _response(linear, grid), _response(extra, grid)
    shared = [(_response(other, grid) - values) / _DIFFERENCE for other in nearby]
    counts = own.shape[1], len(shared), added.shape[1]
    plain = _covariance_roots(parts, counts[0], counts[1], 0, _LEAST_NOISE)
    enlarged = _covariance_roots(parts, *counts, _USUAL_NOISE)

    shown, probed = slice(1 + len(omega)), slice(1 + len(omega), None)
    radial, across, loose = [], [], []
    for output, (root, wider) in enumerate(zip(plain, enlarged, strict=True)):
        slopes = np.concatenate([own, *(x[:, [output]] for x in shared), added], axis=1).mT
        turned = slopes[shown, :, : len(root)] * np.exp(-1j * np.angle(values[shown, output, :, None]))
        radial.append(_margin(turned.real @ root))
        across.append(_margin(turned.imag @ root))
        loose.append(_COVERAGE * np.linalg.norm(slopes[probed] @ wider[:, :-1], axis=2))
    gain, sideways, doubt = (np.stack(x, axis=1) for x in (radial, across, loose))
    sines = sideways / np.maximum(np.abs(values[shown]), np.finfo(float).tiny ** 0.5)
    phase = np.where(sines < 1, np.arcsin(np.minimum(sines, 1)), np.pi)

    spectrum = stepped / (stepped**2 + pace**2)
    powers = np.outer(spectrum / spectrum.sum(), experiment.input_sizes**2)
    error, size = (np.sqrt(np.einsum("foi,fi->o", np.abs(x) ** 2, powers)) for x in (doubt, values[probed]))
    static, margin = (None, None) if modes.integrators.any() else (values[0].real, gain[0])
    return Uncertainty(
        omega, gain[1:], phase[1:], static, margin, error / np.maximum(size, experiment.scales)
    )


def _margin(effects: Array) -> Array:
    """Compute the half-width of a quantity's 95 % confidence interval.

    `effects` is the quantity's gradient times a matrix from `_covariance_roots`. Its last column is a bias,
    which is added in full.
    """
    return _COVERAGE * np.linalg.norm(effects[..., :-1], axis=-1) + np.abs(effects[..., -1])


def _factorised(
    fit: Fitted, nearby: list[Fitted], extra: Array, weights: Array, progress: Progress
) -> list[_Output]:
    """Compute the QR factorisation of each output's Jacobian, and the noise in its basis.

    The Jacobian's columns belong to the coefficients, the moves to the `nearby` fits, and the `extra`
    columns.
    """
    experiment, design = fit.experiment, fit.design(fit.experiment)
    predicted, shared = design @ fit.coefficients.T, []
    for other in nearby:
        progress.check()
        shared.append((other.predict(other.experiment) - predicted) / _DIFFERENCE)
        del other.states  # They are as long as the record.
    parts, weights = [], np.broadcast_to(weights, predicted.shape)
    for output, scale in enumerate(experiment.scales):
        progress.check()
        weight = weights[:, output] / scale
        columns = np.column_stack([design, *(x[:, output] for x in shared), extra])
        columns *= weight[:, None]
        basis, triangle = np.linalg.qr(columns)
        errors = (experiment.outputs[:, output] - predicted[:, output]) * weight
        noise = covariance_along(basis, errors)
        parts.append(_Output(triangle, noise, errors @ basis, float(np.mean(weights[:, output] ** 2))))
    return parts


def _covariance_roots(
    parts: list[_Output], own: int, shared: int, extra: int, least_noise: float
) -> list[Array]:
    """Find for each output a matrix L such that LLᵀ is the covariance of the unknowns that it depends on.

    The last column of L is the step to the least squares fit. It widens the margins of any other fit.
    """
    count, each = own + shared + extra, own + extra
    total, rows = shared + each * len(parts), min(count, len(parts[0].triangle))
    blocks, places = np.zeros((len(parts), rows, total)), []
    for at, part in enumerate(parts):
        mine = shared + each * at + np.arange(each)
        places.append(np.r_[mine[:own], np.arange(shared), mine[own:]])
        blocks[at][:, places[at]] = part.triangle[:rows, :count]
    stacked = blocks.reshape(-1, total)
    lengths = np.linalg.norm(stacked, axis=0)
    lengths[lengths == 0] = 1
    basis, triangle = np.linalg.qr(np.vstack([stacked / lengths, RIDGE * np.eye(total)]))
    # Where the record is silent, the ridge alone holds the unknowns. Noise there makes them very uncertain.
    level = max(np.mean(part.noise.diagonal()) + least_noise**2 * part.variance for part in parts)
    covariance = level * basis[-total:].T @ basis[-total:]
    step = np.zeros(total)
    for block, part in zip(np.split(basis[:-total], len(parts)), parts, strict=True):
        noise = part.noise[:rows, :rows] + least_noise**2 * part.variance * np.eye(rows)
        covariance += block.T @ noise @ block
        step += part.misfit[:rows] @ block
    variances, axes = np.linalg.eigh(covariance)
    root = np.column_stack([axes * np.sqrt(np.maximum(variances, 0)), step])
    root = solve_triangular(triangle, root) / lengths[:, None]
    return [root[place] for place in places]


def _response(fit: Fitted, omega: Array) -> Array:
    """Compute the frequency response, as [frequency, row of the coefficients, input]."""
    experiment, step = fit.experiment, fit.experiment.sample_time
    s = plane.from_s(1j * omega, step)[:, None]
    poles = np.exp(fit.modes.poles * step) if step else fit.modes.poles
    residues = fit.residues[:, :, : experiment.inputs] / 2
    values = np.tensordot(1 / (s - poles), residues, 1) + np.tensordot(
        1 / (s - poles.conj()), residues.conj(), 1
    )
    if experiment.has_feedthrough:
        values += fit.constants[:, : experiment.inputs]
    return values * np.exp(-1j * omega * experiment.delay)[:, None, None]
