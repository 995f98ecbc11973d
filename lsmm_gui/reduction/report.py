"""A fitted model's figures, curves and warnings."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lsmm_gui.reduction.assess.cautions import cautions
from lsmm_gui.reduction.assess.comparison import Comparison
from lsmm_gui.reduction.assess.confirmation import Confirmation, confirm
from lsmm_gui.reduction.assess.model_curve import with_model_curve
from lsmm_gui.reduction.assess.static import static_error
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
from lsmm_gui.reduction.objectives import PEAK
from lsmm_gui.reduction.result import Curves, Errors, Result
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.spectral_split import Part
from lsmm_gui.systems.model import Measured, Model, StateSpace

_FEW_POINTS = 64  # More than these came from a file or a sweep, and were not placed one by one.
_INHERITED = "name", "sample_time", "delays", "labels", "network"  # The model copies these from the system.
_LEAST_DAMPING = 1e-14  # A smaller ratio is the rounding of a pole on the axis.


def report(setup: Setup, fit: Fit, notes: tuple[str, ...] = (), check: bool = True) -> Result:
    """Measure a fitted model, and make its `Result`.

    If `check` is False, the errors are not confirmed and there are no warnings.
    """
    settings, draft, progress = setup.settings, setup.draft, setup.progress
    reference, extent = setup.reference, _extent(setup.validator, settings)
    system, poles = reference.system, triangular.block_poles(fit.part.F)
    first = setup.validator.validate(fit.part, fit.D, progress, extent, polish=not draft)
    checked = Confirmation(first, False)
    if check and not draft:
        checked = confirm(first, fit.part, fit.D, setup.objective, extent, progress)
    comparison, validator = checked.comparison, checked.comparison.validator
    model = model_like(system, fit.part, fit.D)
    result = Result(
        settings=settings,
        model=model,
        poles=poles,
        stable=_is_stable(validator, settings, poles),
        errors=_errors(setup, fit, comparison),
        band=validator.band,
        curves=curves(comparison, extent, model),
        points=(*setup.points, *_simple_points(setup.automatic_frequencies(fit.conditions).tobytes())),
        point_errors=plane.gain(fit.errors[fit.conditions.orders == 0]),
        warnings=(*notes, *setup.notes, *reference.warnings),
        converged=fit.converged,
        draft=draft,
        fit=fit,
        confirmed=checked.confirmed,
        system_stable=reference.stable,
        channel_errors=comparison.channel_errors,
    )
    if not check:
        return replace(result, warnings=(), checked=False)
    warnings = *result.warnings, *cautions(result, checked)
    return replace(result, warnings=warnings, findings=frozenset(warnings[len(notes) :]))


def model_like(system: Model, part: Part, D: Array) -> StateSpace:
    """Make a model of these matrices, with the system's name, sample time, delays, labels and ports."""
    return StateSpace(*part, D, **{name: getattr(system, name) for name in _INHERITED})


@lru_cache(maxsize=4)
def _simple_points(frequencies: bytes) -> tuple[Point, ...]:
    """Make a `Point` at s = jω for each frequency. The frequencies come as the bytes of a float array so that
    the result can be cached, since they stay the same while the user drags a control."""
    return tuple(Point(1j * omega) for omega in np.frombuffer(frequencies).tolist())


def curves(comparison: Comparison, extent: Band, model: StateSpace) -> Curves:
    """Make the curves of the system and the model for plotting, over the frequencies `extent`."""
    shown = grid.within(comparison.full.omega, extent)
    omega, full = comparison.full.omega[shown], comparison.full.values[shown]
    system = comparison.validator.reference.system
    full, reduced = (system.delays.apply(omega, x) for x in (full, full - comparison.error.values[shown]))
    both = Curves(omega, full, reduced, delay=system.delays.total(), measured=isinstance(system, Measured))
    return both if comparison.validator.reference.samples is None else with_model_curve(both, model)


def _extent(validator: Validator, settings: Settings) -> Band:
    """Return the range of frequencies to plot. It covers the system's band, the chosen one and own points."""
    own = [point.s.imag for point in settings.points if point.enabled and len(settings.points) <= _FEW_POINTS]
    marks = [w for w in (*validator.reference.band, *validator.band, *own) if w > 0]
    return min(marks), max(marks)


def _is_stable(validator: Validator, settings: Settings, poles: Array) -> bool:
    """Tell whether all poles decay. A kept integrator does not, even if rounding moved it off the axis."""
    reference = validator.reference
    kept_integrator = settings.strategy == "optimal" and reference.integrates
    return all_decay(poles, reference.sample_time) and not kept_integrator


def all_decay(poles: Array, sample_time: float) -> bool:
    s = plane.to_s(poles, sample_time)
    return bool(np.all(s.real < -_LEAST_DAMPING * np.abs(s)))


def _errors(setup: Setup, fit: Fit, comparison: Comparison) -> Errors:
    settings, conditions, validator = setup.settings, fit.conditions, comparison.validator
    squares = conditions.copies * np.sum(np.abs(fit.errors) ** 2, axis=(1, 2))
    level, plain = SignalGenerator(conditions.z, conditions.orders).level, conditions.orders == 0
    on_axis, sampled_rms = not conditions.s.real.any(), None
    if on_axis and not settings.automatic and len(squares) <= _FEW_POINTS and fit.D.size == 1:
        step = validator.reference.sample_time
        time = np.round(np.linspace(0, 10, 500) / step) * step if step else np.linspace(0, 10, 500)
        tones = np.exp(np.outer(time, conditions.s[plain])) @ (conditions.copies * fit.errors[:, 0, 0])[plain]
        sampled_rms = level**2 * float(np.sqrt(np.mean(tones.real**2)))
    offset = validator.reaches_infinity and np.any(validator.reference.feedthrough != fit.D)
    top, objective = int(np.argmax(comparison.absolute)), settings.goal
    is_infinite = offset and objective.is_integral and not objective.by_peak
    is_measured = isinstance(validator.reference.system, Measured)
    return Errors(
        index=float(squares.sum()),
        weighted_index=float(squares @ conditions.weights),
        residual_norm=level * float(np.sqrt(squares.sum())),
        worst_point=float(plane.gain(fit.errors[plain]).max()),
        steady_state_rms=level**2 * float(np.sqrt(squares[plain].sum())) if on_axis else None,
        steady_state_rms_10s=sampled_rms,
        peak=float(comparison.absolute[top]),
        peak_frequency=float(comparison.full.omega[top]),
        system_peak=validator.system_peak,
        relative=float(comparison.relative.max()),
        h2=np.inf if offset else comparison.h2,
        rms=float(np.sqrt(comparison.squares.mean())) if is_measured else None,
        weighted=PEAK.measure(comparison) if validator.weighting else None,
        minimised=np.inf if is_infinite else objective.measure(comparison),
        static_error=static_error(setup.validator, fit, setup.progress, setup.draft),
    )
