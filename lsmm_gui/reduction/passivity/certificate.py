"""What can be said of a finished model: whether it is passive, its largest gain, and their curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.passivity import limits
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.gain import lossless
from lsmm_gui.systems.gain.bounds import Bound, from_axis, to_axis
from lsmm_gui.systems.gain.hamiltonian import Response, port_noise
from lsmm_gui.systems.gain.lags import Lags, response_of
from lsmm_gui.systems.model import Measured, StateSpace, System
from lsmm_gui.systems.networks.passivity import GainCurve, levels, runs, sampled_passivity

_STEP = 0.3  # Of a grid, in distances to the nearest pole.
_SHOWN_BEYOND = 30  # The curve runs this far past the band on both sides, and on to any violation.


def lags_of(system: System, band: Band) -> Lags | None:
    return Lags.of(system, band[1])


def tested(part: Part, D: Array, system: System, band: Band, progress: Progress) -> Response | None:
    """The response without any lossless part. None if the model is unstable in another way."""
    sample_time, lags = system.sample_time, lags_of(system, band)
    noise = _noise(part, D, system, band)
    if not lossless.decays(triangular.block_poles(part.F), sample_time).all():
        split = lossless.without_lossless(part, sample_time) if system.inputs == system.outputs else None
        if split is None:
            return None
        part, D = split[0], D + split[1]
    if lags and sample_time:
        return None
    return replace(response_of(part, D, sample_time, lags, progress), noise=noise)


def _noise(part: Part, D: Array, system: System, band: Band) -> Array | None:
    """Judged with any lossless part, and as high as the band or the system's own poles reach."""
    top = float(to_axis(np.array(band[1]), system.sample_time))
    if type(system) is StateSpace and system.E is None and not system.sample_time:
        top = max(top, float(abs(system.A.diagonal()).max()))
    return port_noise(part, D, system.sample_time, top) if system.inputs == system.outputs else None


def meets(response: Response, bounds: tuple[Bound, ...], stable: bool = True) -> bool:
    """A model that is not `stable` has lossless poles, where its gain is infinite."""
    return all((stable or x.hermitian) and not len(response.summit(x, proved=False).above) for x in bounds)


def certified(result: Result, system: System, progress: Progress, proof: Response | None = None) -> Result:
    """With `passive` and `max_gain`. `proof` is the model's response, if it has been tested already."""
    if result.draft or (system.sample_time and lags_of(system, result.band)):
        return result
    proof = proof or tested(result.fit.part, result.fit.D, system, result.band, progress)
    if proof and proof.noise is None and result.settings.passive:
        proof = replace(proof, noise=_noise(result.fit.part, result.fit.D, system, result.band))
    stable, bound = (
        proof is not None and proof.part.states == result.order,
        limits.passive_bound(system, result.settings),
    )
    return replace(
        result,
        passive=None if bound is None else proof is not None and meets(proof, (bound,), stable),
        max_gain=proof.summit(Bound()).height if proof and stable else None,
    )


def nonpassive_source(validator: Validator, settings: Settings) -> list[str]:
    """The warning for data, or a system, that is itself not passive."""
    reference, system, survey = validator.reference, validator.reference.system, validator.survey
    if (bound := limits.passive_bound(system, settings)) is None:
        return []
    if reference.is_sum_of_modes and not system.sample_time:  # Passivity matters past the automatic band too.
        poles = spectrum.features(reference.modes.poles, 0.0)
        top = min(spectrum.band_around(poles, 0.0)[1], reference.verified)
        if top > survey.omega[-1]:
            survey = survey.merged(
                validator.sample(grid.graded(poles, (survey.omega[-1], top), _STEP), SILENT)
            )
    values, doubt = system.delays.apply(survey.omega, survey.values), 10 * reference.accuracy * reference.peak
    found = sampled_passivity(survey.omega, values, bound.hermitian, system.labels.hertz, doubt)
    subject = "data" if isinstance(system, Measured) else "system"
    return [] if found.passive else [found.message.replace("The data", f"The {subject}", 1)]


def gain_curve(result: Result, progress: Progress = SILENT) -> GainCurve:
    model, curves, sample_time = result.model, result.curves, result.model.sample_time
    bounds = limits.asked_bounds(model, result.settings)
    bound = bounds[0] if bounds else limits.passive_bound(model, result.settings) or Bound()
    response = tested(result.fit.part, result.fit.D, model, result.band, progress)
    low, high = curves.omega[0] / _SHOWN_BEYOND, curves.omega[-1] * _SHOWN_BEYOND
    omega, violations = np.geomspace(low, high, 400), tuple[Band, ...]()
    if response is not None:
        omega = np.r_[omega, from_axis(response.grid, sample_time)]
        settled = result.draft or (
            result.passive if bound.hermitian else (result.max_gain or np.inf) <= bound.limit
        )
        if bound.limit < np.inf and not settled:
            violations = tuple(
                tuple(from_axis(np.array(x), sample_time).tolist()) for x in response.violations(bound)
            )
            worst = from_axis(np.array([response.summit(bound).frequency]), sample_time)
            omega = np.r_[omega, worst]
            high = max([high, *(3 * start for start, _ in violations)])
    omega = np.unique(np.r_[omega, curves.omega])
    omega = omega[(omega >= low) & (omega <= min(high, plane.nyquist(sample_time)))]
    with np.errstate(all="ignore"):
        values = triangular.transfer(*result.fit.part, plane.from_s(1j * omega, sample_time)) + result.fit.D
    finite = np.isfinite(values).all(axis=(1, 2))
    omega, level = omega[finite], levels(model.delays.apply(omega, values)[finite], bound.hermitian)
    if response is None or result.draft:
        violations = runs(omega, (-level if bound.hermitian else level) > bound.limit)
    data = sampled_passivity(curves.omega, curves.full / (bound.limit or 1), bound.hermitian)
    return GainCurve(
        bound.hermitian,
        bound.limit if bound.limit < np.inf else None,
        omega,
        level,
        violations,
        curves.omega,
        levels(curves.full, bound.hermitian),
        data.violations,
    )
