"""A superelement as a plain result: a state space from the interface's forces to its displacements.

The model has every interface row. The curves, the fit and the errors of the part alone cover the first few.
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.jobs.superelement.assembly import Accelerance
from lsmm_gui.jobs.superelement.condenser import Condenser
from lsmm_gui.jobs.superelement.part import Part
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.measures import Errors
from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.fit import Fit
from lsmm_gui.reduction.report import all_decay
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import spectral_split, triangular
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.structures.response import Response
from lsmm_gui.systems.structures.structure import Structure

METHOD = "moment matching at the interface"
# Rigid motion is resolved to this share of the largest, since rotations and translations differ in units.
_RESOLUTION = 1e-13


def plain_result(
    settings: Settings, condenser: Condenser, part: Part, model: Structure, labels: Labels, progress: Progress
) -> Result:
    """Make the `Result` of a superelement: its state space, its curves, and its errors as a part alone.

    `model` has the ports that are plotted, and `labels` are those of the whole interface.
    """
    alone, count = condenser.cases[0], model.inputs
    full, reduced = alone.full, Accelerance(part, condenser.band[1], progress)
    judged = reduced
    if condenser.assumes_damping:
        judged = Accelerance(condenser.as_judged(part), condenser.band[1], progress)
    omega = alone.grid(judged.poles)
    compared = curves = _curves(omega, full, judged, count)
    if condenser.assumes_damping:
        full = Accelerance(condenser.full, condenser.band[1], progress)
        omega = omega[grid.is_clear(omega, np.r_[full.poles, reduced.poles].imag, 1e-6)]
        curves = _curves(omega, full, reduced, count)
    F, G, H = realised = _realised(reduced, condenser.band[1])
    poles, D = triangular.block_poles(F), reduced.modes.static
    points = tuple(point for point in settings.points if point.enabled)
    s = np.array([point.s for point in points], complex)
    with np.errstate(all="ignore"):
        at_points = np.nan_to_num(_receptance(full, s, count) - _receptance(reduced, s, count))
    plotted = realised._replace(G=G[:, :count], H=H[:count])
    differences = np.abs(compared.full - compared.reduced).max(axis=0)
    return Result(
        settings=settings,
        model=StateSpace(F, G, H, D, name=model.name, labels=labels),
        poles=poles,
        stable=all_decay(poles, 0.0),
        errors=_errors(compared),
        band=condenser.band,
        curves=curves,
        points=points,
        point_errors=plane.gain(at_points),
        warnings=(),
        converged=True,
        draft=False,
        fit=Fit(Conditions.none(model.shape), plotted, D[:count, :count]),
        system_stable=not part.rigid and all_decay(full.modes.modal.poles, 0.0),
        channel_errors=differences / np.maximum(np.abs(compared.full).max(axis=0), np.finfo(float).tiny),
        method=METHOD,
        kind="structure",
    )


def _curves(omega: Array, full: Accelerance, reduced: Accelerance, count: int) -> Curves:
    return Curves(omega, _receptance(full, 1j * omega, count), _receptance(reduced, 1j * omega, count))


def _receptance(of: Accelerance, s: Array, count: int) -> Array:
    """Compute the displacement per force between the first `count` interface rows, at the complex points `s`.

    The result is [point, output, input].
    """
    modes, first, z = of.modes, np.s_[:count, :count], s[:, None, None]
    modal = Modal(modes.modal.poles, modes.modal.left[:, :count], modes.modal.right[:, :count])
    return modal.moments(s) + modes.static[first] + modes.drift[first] / z + modes.free[first] / z**2


def _realised(of: Accelerance, top: float) -> spectral_split.Part:
    """Build (F, G, H) from the modes: Jordan blocks for rigid motion, then the other poles, slowest first.

    The entries above the Jordan blocks' diagonal are the slowest pole's magnitude, or `top` if that is less.
    """
    ports = np.eye(of.part.ports)
    response = Response(of.modes, Structure(ports, ports, None, ports, ports), _RESOLUTION)
    modal = response.modal[np.argsort(np.abs(response.modal.poles), kind="stable")]
    rate = float(np.abs(of.poles).min(initial=top))
    return response.rigid(rate).plus(spectral_split.Part(*modal.realize()))


def _errors(curves: Curves) -> Errors:
    """Measure the frequency response errors of the superelement on its own, outside any assembly.

    No interpolation points were fitted, so the paper's measures at those points are NaN.
    """
    full, _, error = curves.gains
    squares = np.sum(np.abs(curves.full - curves.reduced) ** 2, axis=(1, 2))
    return Errors(
        **dict.fromkeys(("index", "weighted_index", "residual_norm", "worst_point"), np.nan),
        steady_state_rms=None,
        steady_state_rms_10s=None,
        peak=float(error.max()),
        peak_frequency=float(curves.omega[np.argmax(error)]),
        system_peak=float(full.max()),
        relative=float((error / full).max()),
        h2=float(np.sqrt(grid.trapezoid_weights(curves.omega) @ squares / np.pi)),
        rms=None,
    )
