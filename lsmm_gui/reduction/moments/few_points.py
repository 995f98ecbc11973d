"""A few weighted points that give nearly the same model as hundreds, for the same poles.

With the poles fixed, the model is a linear least squares fit with r unknowns. A model solves that fit if the
weighted sum of its errors' gradients is zero, which is r equations in the weights. So about r points, or 2r
conditions, can stand for any number.

1. Take the r/2 points that determine the unknowns best. They lie mostly on the resonances.
2. Add points one at a time, each with the place and the weight that bring the fit nearest to the model.
3. Adjust all the weights together.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares

from lsmm_gui.reduction.moments.conditions import Conditions
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular

_FACTORS = np.array([0.1, 0.3, 1, 3])  # The weights that are tried, for rows scaled to unit length.
_MOST_ADJUSTED = 4  # The logarithm of the factor by which the last step may change a weight.
# The penalty in that step for changing the logarithm by 1, as a share of the model's error.
_RESTRAINT = 0.003
_RANK = 1e-12  # Singular values below this fraction of the largest count as zero.
_RIDGE = 1e-9  # Keeps the normal equations regular. Each point adds about 1 to them.


def choose_points(
    conditions: Conditions, errors: Array, measure: Array, poles: Array, fits_constant: bool
) -> tuple[Array, Array]:
    """Choose a few rows of the conditions that give nearly the same model, and return them with weights.

    With the pinned rows they make about 2r conditions. `errors` has the model's error at each row, for one
    channel, and `poles` has one pole of each conjugate pair. `measure` is the weight of each row in the
    distance between two models. A row where it is 0 is never chosen.
    """
    F, G = Poles.fixed(poles, np.ones((len(poles), 1)), 1).realize()
    basis = triangular.state_moments(F, G, conditions.z, conditions.orders)[:, 0].T
    if fits_constant:
        basis = np.column_stack([basis, conditions.orders == 0])
    rows = np.flatnonzero(measure)
    root = np.sqrt(measure[rows])[:, None]
    basis = basis / np.linalg.norm(basis[rows] * root, axis=0)
    if len(pins := basis[conditions.pinned]):
        pins = pins / np.linalg.norm(pins, axis=1, keepdims=True)
        basis = basis @ null_space(np.r_[pins.real, pins.imag], _RANK)
    count = min(max(len(F) - int(conditions.copies[conditions.pinned].sum()) // 2, 2), len(rows))
    if not basis.shape[1]:  # The pins alone determine the model.
        chosen = rows[np.linspace(0, len(rows) - 1, count + 2).astype(int)[1:-1]]
        return np.unique(chosen), np.ones(len(set(chosen)))

    # In these coordinates the length of a change of the unknowns is the distance that it moves the model.
    design, target = (
        np.stack([x.real, x.imag], axis=1) for x in (basis[rows] * root, errors[rows] * root.T[0])
    )
    axes, sizes, _ = np.linalg.svd(design.reshape(2 * len(rows), -1), full_matrices=False)
    design = axes[:, sizes > _RANK * sizes[0]].reshape(len(rows), 2, -1)
    natural = np.maximum(np.linalg.norm(design, axis=(1, 2)), _RANK)
    design, target = (
        design / natural[:, None, None],
        target / natural[:, None] / (np.linalg.norm(target) or 1),
    )

    weights = _adjust_weights(design, target, _greedy_weights(design, target, count))
    chosen = np.flatnonzero(weights)
    weights = weights[chosen] * measure[rows[chosen]] / natural[chosen] ** 2
    return rows[chosen], weights / weights.max()


def _greedy_weights(design: Array, target: Array, count: int) -> Array:
    """Choose `count` points greedily, and return least squares weights that are 0 at all other points.

    The first points are those that determine the unknowns best. Each later one brings the fit nearest to the
    model. `design` is [point, real or imaginary part, unknown], and `target` is [point, part].
    """
    weights, unknowns = np.zeros(len(design)), design.shape[2]
    for step in range(count):
        inverse, change = _solve(design, target, weights)
        moves = design @ inverse
        coupling = moves @ design.transpose(0, 2, 1)
        if 2 * step < unknowns:
            volumes = np.linalg.det(np.eye(2) + coupling)
            weights[np.argmax(np.where(weights > 0, -np.inf, volumes))] = 1
            continue
        # Woodbury's identity gives the fit with each further point, at each weight.
        misses = (target - design @ change)[..., None]
        shares = np.linalg.solve(np.eye(2) / _FACTORS[:, None, None, None] + coupling, misses[None])
        distances = np.linalg.norm(change + (shares * moves).sum(axis=2), axis=2)
        factor, point = np.unravel_index(np.argmin(np.where(weights > 0, np.inf, distances)), distances.shape)
        weights[point] = _FACTORS[factor]
    return weights


def _solve(design: Array, target: Array, weights: Array) -> tuple[Array, Array]:
    """Return the inverse of the normal matrix, and the change of the unknowns that the weighted fit makes."""
    used = weights > 0
    root = np.sqrt(weights[used])[:, None]
    rows = (design[used] * root[..., None]).reshape(-1, design.shape[2])
    inverse = np.linalg.inv(rows.T @ rows + _RIDGE * np.eye(design.shape[2]))
    return inverse, inverse @ (rows.T @ (target[used] * root).ravel())


def _adjust_weights(design: Array, target: Array, weights: Array) -> Array:
    """Refine the least squares weights of the chosen points, and return the weights of all the points.

    A fit to the chosen points alone should give nearly the same model as the fit to all of them, so the
    difference between the two is minimised. A weight of 0 marks a point that is not chosen, and stays 0.
    `design` is the basis, as [point, real or imaginary part, unknown], and `target` is the model's error.
    """
    used = weights > 0
    design, target, first = design[used], target[used], weights[used]

    def residuals(logarithms: Array) -> Array:
        return np.r_[_solve(design, target, first * np.exp(logarithms))[1], _RESTRAINT * logarithms]

    def jacobian(logarithms: Array) -> Array:
        inverse, change = _solve(design, target, trial := first * np.exp(logarithms))
        gradients = np.einsum("ipu,ip->ui", design, target - design @ change) * trial
        return np.r_[inverse @ gradients, _RESTRAINT * np.eye(len(first))]

    bounds = -_MOST_ADJUSTED, _MOST_ADJUSTED
    adjusted = weights.copy()
    adjusted[used] *= np.exp(least_squares(residuals, np.zeros(len(first)), jacobian, bounds, max_nfev=30).x)
    return adjusted


def spare_eigenvalues(points: Array, poles: Array, sample_time: float) -> Array:
    """Choose the ν − r eigenvalues of S − ΔL that are not the model's poles, so that Δ is small.

    An entry of Δ is large unless an eigenvalue lies near its point, so each pair goes next to the point with
    the largest entry. `points` has all ν points, in the s-plane. `poles` has all r poles. They and the result
    are in the z-plane for a discrete model.
    """
    taken, spare = plane.to_s(poles, sample_time), np.zeros(0, complex)
    places = np.unique(points[points.imag > 0])

    def log_distances(values: Array, others: Array) -> Array:
        gaps = np.abs(values[:, None] - others)
        return np.log(np.where(gaps > 0, gaps / (np.abs(values[:, None]) + np.abs(others)), 1))

    if (len(points) - len(poles)) % 2:
        real = -np.abs(places) + 0j
        spare = real[[np.argmax(log_distances(real, taken).min(axis=1))]]
    while len(taken) + len(spare) < len(points):
        entries = log_distances(places, np.r_[taken, spare]).sum(axis=1)
        entries -= log_distances(places, points).sum(axis=1)
        place = places[np.argmax(np.where(np.isin(places.imag, spare.imag), -np.inf, entries))]
        gap = np.abs(points[points != place] - place).min()
        value = complex(-min(gap, abs(place) / 2), place.imag)
        spare = np.r_[spare, value, value.conjugate()]
    return plane.from_s(spare, sample_time)
