"""Poles from the data alone, by relaxed vector fitting.

1. Spread lightly damped poles p over the points.
2. Solve σ(z)·W(z) ≈ Σ r/(z − p) by linear least squares, where σ = d + Σ k/(z − p) has the same poles,
   and the mean of Re σ over the points is held at 1. Each channel's r is eliminated by a QR factorisation.
3. The poles cancel in the quotient, which leaves the zeros of σ as those of W. Take them, and go to 2.

Gustavsen and Semlyen, "Rational approximation of frequency domain responses by vector fitting" (1999);
Gustavsen, "Improving the pole relocating properties of vector fitting" (2006).
"""

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise.orthonormal import triangular_factor
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.precision import TINY

_MOST_CHANNELS = 6  # With more channels, this many principal components give the poles for a start.
_FIRST_DAMPING = 0.03  # Light damping keeps the first fit well conditioned.
_APART = 1.01  # First poles differ by this factor at least, even where the points crowd.
_FAINT = 1e-6  # A residue's singular value below this part of its largest gets no mode.
_DEPENDENT = 500 * np.finfo(float).eps  # A singular value of unit columns below this is rounding.
_VANISHING = 1e-10  # With d below this part of the largest coefficient, the zeros of σ are all rounding.


def spread_poles(problem: Problem, order: int, closeness: float = 1.0) -> Poles:
    """Make `order` starting poles: lightly damped pairs that follow the density of the points.

    For a high order, a `closeness` below 1 sharpens them, and keeps the last from lying far beyond the
    points.
    """
    region = problem.region
    lines = np.clip(problem.frequencies, region.slowest, region.fastest / 10)
    places = np.quantile(lines, (np.arange(order // 2) + 0.5) / max(order // 2, 1))
    pairs = (
        places * (1j - _FIRST_DAMPING * np.sqrt(closeness)) * _APART ** (closeness * np.arange(len(places)))
    )
    w = np.r_[pairs, [-np.median(lines)] * (order % 2)]
    return region.free_poles(w)


def vector_fit(problem: Problem, order: int, steps: int, progress: Progress) -> Modal:
    """Fit `order` poles with full residues, which makes up to min(outputs, inputs) modes at each."""
    unpinned = replace(problem, scale=np.where(problem.pinned, np.median(problem.scale), problem.scale))
    column = unpinned.only(problem.orders == 0).as_column()
    data = column.scaled_values
    if len(data) > _MOST_CHANNELS:
        data = np.linalg.svd(data.view(float), full_matrices=False)[0][:, :_MOST_CHANNELS].T @ data
    poles = spread_poles(column, order)
    for _ in range(steps):
        progress.check()
        poles = relocate(column, data, poles)
    residues = LinearFit(column, poles).left.reshape(-1, *problem.shape)
    return Modal.from_residues(poles.values, residues + TINY, _FAINT)


def relocate(problem: Problem, data: Array, poles: Poles) -> Poles:
    """Take one pole relocation step of relaxed vector fitting, and return the new poles.

    They are the zeros of the fitted weighting function σ, moved into the allowed region. `data` has the
    scaled values, as [channel, row].
    """
    sizes = np.abs(problem.region.unit_steps(poles))[poles.parts // 2]
    functions = poles.functions(problem.z, problem.orders)[poles.parts] * sizes[:, None]
    basis = np.vstack([functions, np.ones(len(problem.z))])
    model = basis[: poles.states + problem.fits_constant] * problem.scale
    blocks = [
        triangular_factor(np.vstack([model, basis * row]).view(float))[len(model) :, len(model) :]
        for row in data
    ]
    level = np.linalg.norm(data) / len(problem.z)
    matrix = np.vstack([*blocks, level * basis.real.sum(axis=1)])  # The last row keeps σ from vanishing.
    lengths = np.linalg.norm(matrix, axis=0) + TINY
    target = np.eye(1, len(matrix), len(matrix) - 1)[0]
    solution = np.linalg.lstsq(matrix / lengths, target, rcond=_DEPENDENT)[0] / lengths
    if not abs(solution[-1]) > _VANISHING * np.abs(solution).max():
        return poles
    residues = solution[:-1] * sizes / solution[-1]
    F, G = poles.realize()
    zeros = np.linalg.eigvals(F - G * residues)
    return problem.region.confine(Poles.free(zeros[zeros.imag >= 0]))
