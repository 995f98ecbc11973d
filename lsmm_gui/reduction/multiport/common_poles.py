"""Poles common to all channels, each with a full residue matrix, by vector fitting.

Gustavsen and Semlyen, "Rational approximation of frequency domain responses by vector fitting" (1999).
The poles are moved for a few principal components of the channels, so the cost hardly grows with the
number of ports. The residues of all channels then share one least squares problem. Faint rows outside
the data ask for zero, so that no accuracy is bought there with a huge gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.vector_fitting import relocate, spread_poles
from lsmm_gui.reduction.passivity.outside import with_rows_outside
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal, leading

_COMPONENTS = 8  # The poles are fitted to this many principal components of the channels.
# With more poles than this, the first ones are packed closer, so that the highest lies only a tenth beyond
# the points.
_FEW = 20
_GUARD = 0.1  # A gain outside the data as large as the data costs this fraction of the error.
_LEAST_GAIN = 0.05  # The steps end when two in a row lower the error by less than this fraction.
_CUTOFF = 1e-12  # Singular values below this fraction of the largest would only give residues that cancel.
_NEGLIGIBLE = 0.01  # A term of this fraction of the error adds 0.005 % to it.


@dataclass(frozen=True, eq=False)
class CommonPoles:
    """A fit in which all channels share their poles, and each pole has a full residue matrix."""

    poles: Array
    """One of each conjugate pair."""
    residues: Array
    """The residues as [pole, output, input], scaled as `Modal.products` are."""
    D: Array
    norms: Array
    """The norm of each pole's function over the weighted rows."""
    error: float
    """The root of the weighted sum of squares."""

    @property
    def count(self) -> int:
        """The number of poles, conjugates included."""
        return len(self.poles) + int(np.count_nonzero(self.poles.imag))

    def symmetrised(self) -> CommonPoles:
        return replace(self, residues=(self.residues + self.residues.mT) / 2, D=(self.D + self.D.T) / 2)

    def cut_to_rank(self, most: int, least: int = 2) -> Modal:
        """Split the residues into modes of rank one, and drop those that are far below the fit's own error.

        The modes that remain have at most `most` states, and at least `least` if there are that many.
        """
        modal = Modal.from_residues(self.poles, self.residues + 1e-300)
        norms = self.norms[np.argmax(modal.poles[:, None] == self.poles, axis=1)]
        sizes = modal.residue_sizes * modal.widths * norms
        needed = modal.widths[sizes > _NEGLIGIBLE * self.error].sum()
        return leading(modal, np.argsort(-sizes, kind="stable"), min(max(needed, least + 1), most))


def sampled_problem(omega: Array, values: Array, sample_time: float) -> Problem:
    """Make the problem of fitting these samples, with the same weight for each."""
    z, count = plane.from_s(1j * omega, sample_time), len(omega)
    region = Region.resolved_by(z, min(omega[omega > 0][0], omega[-1] / 10), 10 * omega[-1], 1.0, sample_time)
    return Problem(z, np.zeros(count, int), values, np.ones(count), np.zeros(count, bool), True, region)


def fit_common_poles(
    problem: Problem, guarded: Array, count: int, steps: int, progress: Progress
) -> CommonPoles:
    """Fit `count` common poles by up to `steps` steps of vector fitting, and return the best step's fit.

    The gain is kept small at the frequencies `guarded`. No row of the problem may be a derivative.
    """
    channels = problem.values.reshape(len(problem.z), -1)
    u, sizes, _ = np.linalg.svd(problem.scaled_values.view(float), full_matrices=False)
    components = channels @ u[:, sizes > _CUTOFF * sizes[0]][:, :_COMPONENTS]
    column = replace(problem, values=components[:, :, None])
    poles, size = spread_poles(column, count, min(_FEW / count, 1)), np.linalg.norm(sizes)
    best, idle = _fit_residues(problem, poles, len(problem.z)), 0
    for step in range(steps):
        progress.report(f"Fitting {count} common poles", step / steps)
        poles = relocate(column, column.scaled_values, poles)
        wider = with_rows_outside(problem, guarded, _GUARD * best.error / size)
        fit = _fit_residues(wider, poles, len(problem.z))
        idle = idle + 1 if step and fit.error > (1 - _LEAST_GAIN) * best.error else 0
        best = min(best, fit, key=lambda x: x.error) if step else fit
        if idle == 2 or best.error**2 <= problem.exact_cost:
            break
    return best


def _fit_residues(problem: Problem, poles: Poles, judged: int) -> CommonPoles:
    """Fit the residues and D by least squares. The error is that of the first `judged` rows."""
    constant = np.ones((int(problem.fits_constant), len(problem.z)))
    functions = np.vstack([poles.functions(problem.z, problem.orders)[poles.parts], constant])
    design = (functions * problem.scale).view(float).T
    lengths, target = np.linalg.norm(design, axis=0), problem.scaled_values.view(float).T
    solution = np.linalg.lstsq(design / lengths, target, rcond=_CUTOFF)[0] / lengths[:, None]
    return CommonPoles(
        poles.values,
        poles.coefficients(solution[: poles.states]).reshape(-1, *problem.shape),
        solution[poles.states :].sum(axis=0).reshape(problem.shape),
        lengths[np.flatnonzero(poles.parts % 2 == 0)],
        float(np.linalg.norm((design @ solution - target)[: 2 * judged])),
    )
