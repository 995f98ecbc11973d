"""The fitter that makes an RC network from a model or a measured response with one port."""

from collections.abc import Iterator

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.rc import foster
from lsmm_gui.reduction.candidate import Candidate
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.setup import Setup
from lsmm_gui.systems import grid
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.spectral_split import Part

_BEYOND = 30  # A pole may lie this factor outside the fitted frequencies.
_PIN = 300.0  # The DC gain outweighs all other frequencies together by this much, before it is made exact.
# An RC impedance has no negative real part and no positive imaginary part. This share of the peak is
# tolerated.
_NOT_RC = 0.02


def asks_for_network(setup: Setup) -> bool:
    return setup.settings.rc is not None


def fit_network(setup: Setup, start: Poles | None) -> Iterator[Candidate]:
    """Fit real poles with positive residues to the frequency response, and yield that one candidate."""
    settings, reference, validator = setup.settings, setup.reference, setup.validator
    _require_driving_point(setup)
    counts = validator.counts(validator.survey.omega)
    if setup.objective.is_relative:
        counts &= grid.within(validator.survey.omega, (validator.span[0], validator.band[1]))
    omega, values = validator.survey.omega[counts], validator.survey.values[counts, 0, 0]
    shares = None if reference.samples is not None else grid.trapezoid_weights(omega)
    weights = np.sqrt(
        setup.objective.point_weights(np.maximum(np.abs(values), reference.relative_floor), shares)
    )
    weights = weights * validator.weighting.weights(omega)
    conditions = setup.first_conditions(0.0, np.zeros(0, complex))
    series = 0.0 if reference.feedthrough is None else max(float(reference.feedthrough[0, 0]), 0.0)
    static = float(conditions.values[conditions.s == setup.dc][0, 0, 0].real) if setup.dc == 0 else None
    if static is not None:
        heavy = _PIN * np.linalg.norm(weights * values) / abs(static or 1)
        omega, values, weights = np.r_[0, omega], np.r_[static, values], np.r_[heavy, weights]

    def columns(tau: float) -> Array:
        return (weights / (1 + 1j * omega * tau))[:, None]

    span = 1 / (_BEYOND * omega[-1]), _BEYOND / max(omega[omega > 0][0], reference.band[0] / _BEYOND)
    curve = foster.Curve(weights * (values - series), columns, np.zeros((len(omega), 0), complex), span)
    terms = foster.fit_foster(curve, settings.order, setup.by_peak, setup.progress)
    rates, resistances = 1 / terms.time_constants[::-1], terms.gains[::-1, 0]
    if static is not None and static > series:
        resistances = resistances * (static - series) / resistances.sum()
    part = Part(np.diag(-rates), np.ones((len(rates), 1)), (resistances * rates)[None])
    note = (
        "This response is not the impedance of resistors and capacitors, whose phase stays between "
        "−90° and 0, so the network cannot follow it. Choose an output at the same place as the input."
    )
    is_not_rc = max(values.imag.max(), -values.real.min()) > _NOT_RC * np.abs(values).max()
    yield Candidate(Fit(conditions, part, np.full((1, 1), series)), (note,) if is_not_rc else ())


def require_network(settings: Settings, shape: tuple[int, int]) -> None:
    """Raise `LsmmError` if the settings, or a model of this `shape`, rule out an RC network."""
    if shape != (1, 1):
        raise LsmmError(
            f"An RC network has one driving point, and this model has {shape[1]} in and {shape[0]} out. "
            "Choose one input and the output at the same place.",
            "rc",
        )
    if settings.strategy != "optimal" or settings.poles:
        raise LsmmError(
            "An RC network finds its own time constants. Use optimal poles, with none locked.", "rc"
        )
    if settings.has_loop:
        raise LsmmError("An RC network is not fitted inside a loop. Leave out one of the two.", "rc")
    if settings.delay:
        raise LsmmError("An RC network has no dead time. Leave the delay out.", "delay")


def _require_driving_point(setup: Setup) -> None:
    reference, settings = setup.reference, setup.settings
    require_network(settings, reference.shape)
    if reference.sample_time and settings.discretise:
        raise LsmmError(
            "An RC network is fitted in continuous time. Discretise it with --method zoh.", "method"
        )
    if reference.sample_time or reference.system.delays:
        raise LsmmError(
            "An RC network has no sample time and no delay, but this model has. Leave out --rc.", "rc"
        )
    if reference.system.network and reference.system.network.parameters != "Z":
        raise LsmmError("An RC network is fitted to an impedance. Give --parameters Z.", "parameters")
    if reference.stable is False or reference.integrates:
        raise LsmmError(
            "The model does not settle, so it has no finite resistance. Give the heat a way out, or "
            "leave out --rc.",
            "rc",
        )
    if not settings.automatic:
        raise LsmmError("An RC network is fitted over the whole band. Use automatic points.", "points")
