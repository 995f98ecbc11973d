"""Confirming a model's errors by direct solves on the user's own matrices.

The fit and the validator both see the system through one decomposition or surrogate, so neither can see
a mistake in it. This step does not rely on it:

1. Solve directly at the probes that all results share (DC, the system's resonances, across the band),
   and at this model's worst errors and its own resonances.
2. The figures are confirmed if at every probe the reference is off by only a small share of each error
   that is claimed, with the uncertainty of the solve itself counted against it.
3. If not, and if that is affordable, measure the model again by direct solves at every frequency.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.reduction.objectives import Objective
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import spectrum, triangular
from lsmm_gui.systems.dense.checked import GOOD
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Measured
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.reference.audit import Audit, affordable
from lsmm_gui.systems.reference.focus import FAINT
from lsmm_gui.systems.reference.survey import Samples

AGREEMENT = 0.02
"""The reference may be off by this share of a reported error. Together with what the grid misses, that keeps
the reported error within the promised 5 %."""
RESOLUTION = 1e-9
"""Errors are confirmed down to this fraction of the peak. A smaller error is only confirmed to be below
it."""
# If a far larger part is kept exactly, the resolution may rise to this fraction of the reduced part's peak.
_COARSEST = 1e-6
_ROUGH_RELATIVE = 1e-3  # The resolution of the relative error, when it is not the objective.
# Limits on the solves at a model's own resonances. They are low because a family has twenty models.
_OWN_SECONDS, _MOST_OWN = 0.003, 4
_COSTLY_SECONDS = 0.08  # A solve that takes longer than this would hold up every edit.
# Such solves are skipped if the shared probes agree this many times better than they must.
_CLEAR_MARGIN = 10
_REPAIR_SECONDS = 15.0  # The most time that measuring a model again by direct solves may take.


@dataclass(frozen=True, eq=False)
class Confirmation:
    comparison: Comparison
    """The comparison to report. It replaces the first one if the solves found a larger error."""
    confirmed: bool
    doubt: float = 0.0
    """The largest uncertainty of the system's response at a probe, as a fraction of the peak."""


def confirm(
    comparison: Comparison, part: Part, D: Array, objective: Objective, extent: Band, progress: Progress
) -> Confirmation:
    """Check the reported errors of the model (`part`, `D`) by direct solves at a few frequencies.

    If that does not confirm them and there is time, measure them again by direct solves at every frequency.
    Measured data needs no check. `extent` is the range of frequencies that is plotted.
    """
    validator, reference = comparison.validator, comparison.validator.reference
    if isinstance(reference.system, Measured):
        return Confirmation(comparison, True)
    checked = _check_at_probes(comparison, part, D, objective, progress)
    if checked.confirmed or reference.samples is not None or not _can_afford_direct_solves(comparison):
        return checked
    progress.report("Measuring the errors by direct solves")
    again = validator.by_direct_solves(progress).validate(part, D, progress, extent)
    repaired = _check_at_probes(again, part, D, objective, progress)
    return repaired if repaired.confirmed or repaired.doubt < checked.doubt else checked


def _check_at_probes(
    comparison: Comparison, part: Part, D: Array, objective: Objective, progress: Progress
) -> Confirmation:
    """Solve directly at the probe frequencies, and decide whether that confirms the errors."""
    validator, reference = comparison.validator, comparison.validator.reference
    probes = validator.shared_audit(progress)
    is_cheap = reference.solve_seconds <= _COSTLY_SECONDS
    if is_cheap or _doubt_over_allowed(comparison, probes, objective) > 1 / _CLEAR_MARGIN:
        omega = np.r_[_worst_frequencies(comparison, objective), _sharpest_resonances(comparison, part)]
        probes += validator.audit(np.setdiff1d(omega, probes.omega), progress)
    excess = _doubt_over_allowed(comparison, probes, objective)
    if validator.weighting and _is_faint(comparison):
        excess = max(excess, _rounding_over_allowed(comparison, part, probes.omega))
    # The model's own resonances may lie between the samples of a system that has only samples.
    missed = validator.compare(Samples.of(probes.omega, probes.values, validator.delays), part, D)
    pairs = (missed.absolute, comparison.absolute), (missed.weighted, comparison.weighted)
    if any(found.max(initial=0) > (1 + AGREEMENT) * claimed.max() for found, claimed in pairs):
        comparison = missed.merged(comparison)
    doubt = float(probes.doubt.max()) / validator.system_peak
    return Confirmation(comparison, bool(reference.resolved and excess <= 1), doubt)


def _doubt_over_allowed(comparison: Comparison, probes: Audit, objective: Objective) -> float:
    """Return the largest ratio of the error in the system's computed response to the error allowed there.

    `probes` compares that response with direct solves. It may be off by a small share of each error that is
    reported for the model, so a ratio up to 1 confirms those errors.
    """
    validator = comparison.validator
    if not np.isfinite(probes.doubt).all():
        return np.inf
    # The doubt is measured as if it were a model's error. A solve's own is shared out as the channels are.
    full, sizes = Samples.of(probes.omega, probes.values, validator.delays), comparison.channel_peaks
    unsure = probes.uncertainty[:, None, None] * sizes / (plane.gain(sizes[None]).item() or 1)
    direction = np.exp(1j * np.angle(probes.difference))
    doubt = Comparison(validator, full, Samples.of(probes.omega, probes.difference + unsure * direction))
    # The rounding of a part that is kept exactly may be large beside the part that is reduced.
    finest = min(RESOLUTION * validator.whole_peak / validator.system_peak, _COARSEST)
    claims = [(doubt.absolute, comparison.absolute, finest * validator.system_peak)]
    if validator.weighting:
        claims.append((doubt.weighted, comparison.weighted, finest * comparison.weighted_peak))
    # A doubt in W is one in the divisor of the relative error too.
    relative = doubt.relative * (1 + np.interp(full.omega, comparison.full.omega, comparison.relative))
    if objective.is_relative:
        heaviest = np.max(comparison.weights * comparison.in_band) or 1
        claims.append((relative * doubt.weights, comparison.weighted_relative, RESOLUTION * heaviest))
    elif _divides_by_little(comparison):
        claims.append((relative, comparison.relative, _ROUGH_RELATIVE))
    return float(max(off.max(initial=0) / max(AGREEMENT * said.max(), least) for off, said, least in claims))


def _rounding_over_allowed(comparison: Comparison, part: Part, omega: Array) -> float:
    """Divide the weighted rounding error of the model's response by the most that is allowed.

    A steep weight can magnify the rounding of the model's terms until it shows in the weighted error.
    """
    validator = comparison.validator
    omega = np.r_[omega, comparison.full.omega[np.argmax(comparison.weights * comparison.in_span)]]
    omega = omega[validator.counts(omega, comparison.own_axis)]
    z = plane.from_s(1j * omega, validator.reference.sample_time)
    terms = np.tensordot(np.abs(part.H), np.abs(triangular.resolve(part.F, part.G[:, :, None], z)), 1)
    rounding = EPS * terms.max(axis=(0, 1)) * validator.weighting.weights(omega)
    bearable = max(AGREEMENT * comparison.weighted.max(), _COARSEST * comparison.weighted_peak)
    return float(rounding.max(initial=0) / bearable)


def _is_faint(comparison: Comparison) -> bool:
    """Tell whether the response in the band, or under the weight, is far below its overall peak."""
    reference = comparison.validator.reference
    return reference.scale < FAINT * reference.peak


def _divides_by_little(comparison: Comparison) -> bool:
    """Tell whether the relative error divides by so small a gain that the reference's own error may matter.

    A known `accuracy` of the reference is already allowed for by the floor under the divisor.
    """
    reference = comparison.validator.reference
    divisor = max(comparison.full.gain[np.argmax(comparison.relative)], comparison.floor)
    is_low = AGREEMENT * divisor < GOOD * reference.peak
    return _is_faint(comparison) or bool(
        is_low and not reference.accuracy and _can_afford_direct_solves(comparison)
    )


def _can_afford_direct_solves(comparison: Comparison) -> bool:
    """Tell whether there is time to solve directly at every frequency of the comparison."""
    return comparison.validator.reference.solve_seconds * len(comparison.full.omega) <= _REPAIR_SECONDS


def _worst_frequencies(comparison: Comparison, objective: Objective) -> Array:
    """Find the frequency at which each error that must be confirmed is largest."""
    errors = [comparison.absolute, comparison.weighted]
    errors += [comparison.weighted_relative] if objective.is_relative else []
    errors += [comparison.relative] if _divides_by_little(comparison) else []
    return comparison.full.omega[[np.argmax(error) for error in errors]]


def _sharpest_resonances(comparison: Comparison, part: Part) -> Array:
    """Return the frequencies of the model's sharpest resonances, as many as there is time to solve at."""
    validator = comparison.validator
    poles = spectrum.features(triangular.block_poles(part.F), validator.reference.sample_time)
    poles = poles[(poles.imag > -poles.real) & validator.counts(poles.imag, comparison.own_axis)]
    omega = poles.imag[np.argsort(-poles.real / poles.imag, kind="stable")][::2]  # Each is there twice.
    count = affordable(validator.reference.solve_seconds, _OWN_SECONDS, 1, _MOST_OWN)
    return grid.distinct(omega[omega <= plane.nyquist(validator.reference.sample_time)][:count])
