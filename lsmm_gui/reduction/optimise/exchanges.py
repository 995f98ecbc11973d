"""Changes to a set of poles that no small step can make: adding, dropping and regrouping them.

- A new mode is chosen greedily. For each candidate pole, project the error onto its two real functions;
  the largest singular value of the result is the gain, and its right vector the direction.
- The mode to drop is the one whose loss raises the cost least, which the linear fit gives exactly.
- A pair and two real poles meet in a double pole. No step leads through it, so they are regrouped.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.reduction.moments.poles import Poles
from lsmm_gui.reduction.optimise import orthonormal
from lsmm_gui.reduction.optimise.variable_projection import LinearFit
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array

_APART = 0.15  # How far regrouped poles start from their middle, as a fraction of its size.
_TANGLED = 0.02  # Poles this near to a double pole, relative to their size, make a descent crawl.
_SPREAD = np.linspace(0, 1, 14)  # Real candidates, about two a decade. A descent reaches any between.
# This many of the error's highest peaks get candidates too, with each of these damping ratios.
_PEAKS, _DAMPINGS = 5, np.array([0.002, 0.02])
_KNOWN = 16  # So do this many of the system's resonances: those with the most error across their width.
_SPANNED = 1e-6  # If the present modes leave less than this fraction of a candidate, that rest is rounding.
_SEPARATE = 0.5  # Two resonances overlap this much when they are 3.5 half-widths apart.
_AT_ONCE = 6  # One mode for every this many spare states is dropped before the losses are computed again.


def _candidates(problem: Problem, errors: Array, known: Array, pairs: bool) -> Poles:
    """List candidates for a new mode: real poles across the band, and `pairs` where the error peaks."""
    lines, region = problem.frequencies, problem.region
    low, high = np.clip([lines.min(), 10 * lines.max()], region.slowest, region.fastest)
    w = -low * ((high if high > 3 * low else region.fastest) / low) ** _SPREAD + 0j
    if pairs:
        rank = np.argsort(lines, kind="stable")
        lines, squares = lines[rank], (errors * errors.conj()).real.sum(axis=0)[rank]
        worst = lines[grid.local_maxima(squares)[:_PEAKS]]
        worst = np.clip(worst, region.slowest, region.fastest)
        known = plane.to_half_plane(known[known.imag > 0], region.sample_time)
        below, above = (np.interp(known.imag + x * known.real, lines, squares.cumsum()) for x in (1, -1))
        known = known[np.argsort(below - above, kind="stable")[:_KNOWN]]
        w = np.concatenate([w, np.outer(worst, 1j - _DAMPINGS).ravel(), known])
    return region.free_poles(w)


def additions(fit: LinearFit, known: Array, pairs: bool, emphasis: Array | float = 1.0) -> Iterator[Poles]:
    """Propose single modes, first those that would lower the cost most for each state they take.

    `known` are poles of the system. `emphasis` multiplies the error of each row.
    """
    problem = fit.problem
    factors = ~problem.pinned * emphasis
    errors, scale = fit.errors * factors, (problem.scale * factors).repeat(2)
    trial = _candidates(problem, errors, known, pairs)
    both = trial.functions(problem.z, problem.orders).view(float)
    both *= scale
    squares, cross = np.vecdot(both, both), np.vecdot(both[::2], both[1::2])
    floor, overlaps = _SPANNED**2 * squares[::2] + np.finfo(float).tiny, both @ errors.view(float).T
    if problem.shape[1] == 1 and len(fit.poles):  # Only what the present modes cannot do counts.
        axes = orthonormal.by_reflections(fit.functions[fit.poles.parts].view(float) * scale)
        inside = both @ axes.T
        squares, cross = squares - np.vecdot(inside, inside), cross - np.vecdot(inside[::2], inside[1::2])
        overlaps -= inside @ (axes @ errors.view(float).T)
    # These are the errors' coordinates along each g, and along what is left of h beside it.
    first = np.abs(squares[::2]) + floor
    second = np.abs(squares[1::2] - cross**2 / first) + floor
    along_g = overlaps[::2] / np.sqrt(first)[:, None]
    along_h = (overlaps[1::2] - overlaps[::2] * (cross / first)[:, None]) / np.sqrt(second)[:, None]
    residues = (along_g - 1j * along_h).reshape(-1, *problem.shape)
    gains = plane.gain(residues) ** 2 / (1 + trial.pair)
    places, taken = plane.to_half_plane(trial.values, problem.region.sample_time).tolist(), list[complex]()
    for best in np.argsort(-gains, kind="stable"):
        w = places[best]
        if all(abs(w - other) > -2 * min(w.real, other.real) for other in taken):
            taken.append(w)
            row = np.linalg.svd(residues[best])[2][:1]
            yield Poles.free(trial.values[[best]], row if trial.pair[best] else _real_direction(row))


def _real_direction(row: Array) -> Array:
    return (row * np.exp(-1j * np.angle(row.flat[np.argmax(np.abs(row))]))).real


def removals(fit: LinearFit) -> Array:
    """Return the positions of the free modes, beginning with the one that costs least to drop per state."""
    rank = np.argsort(fit.losses / (1 + fit.poles.pair), kind="stable")
    return rank[~fit.poles.locked[rank]]


def are_separate(poles: Poles, region: Region) -> bool:
    """Tell whether the modes hardly overlap, as the resonances of a lightly damped structure do.

    The overlap of b/(s − p) and b′/(s − p′) is the cosine of their angle in H2,
    |bᴴb′|·2·√(Re p·Re p′)/|p + p̄′|. That of a pair with its own conjugate is at most its damping ratio.
    """
    w = plane.to_half_plane(poles.values, region.sample_time)
    rows = poles.directions * np.sqrt(2 * np.abs(w.real))[:, None]
    overlaps = np.abs(rows @ rows.conj().T / np.add.outer(w, w.conj()))
    np.fill_diagonal(overlaps, poles.pair * np.abs(w.real / w))
    return bool(np.all(overlaps < _SEPARATE))


def without(fit: LinearFit, *modes: int) -> LinearFit:
    """Fit again without the modes at these positions."""
    return LinearFit(fit.problem, fit.poles[np.delete(np.arange(len(fit.poles)), modes)])


def resize(fit: LinearFit, order: int, known: Array) -> LinearFit:
    """Reach exactly `order` states, by dropping the least useful modes or adding the most useful."""
    while (excess := fit.poles.states - order) > 0:
        fit = without(fit, *removals(fit)[: max(1, excess // _AT_ONCE)])
    while (room := order - fit.poles.states) > 0:
        fit = LinearFit(fit.problem, fit.poles + next(additions(fit, known, room > 1)))
    return fit


def exchange_one_pair(fit: LinearFit, known: Array) -> LinearFit:
    """Replace the least useful modes by the most useful new pair, if that lowers the cost.

    There is no descent, so this is quick enough for a draft.
    """
    order = fit.poles.states
    for added in islice((x for x in additions(fit, known, True) if x.pair[0]), 1):
        if (fit.poles[fit.poles.locked] + added).states <= order:
            other = resize(LinearFit(fit.problem, fit.poles + added), order, known)
            return min(fit, other, key=lambda x: x.cost)
    return fit


def drop_needless_modes(fit: LinearFit) -> LinearFit:
    """Drop the modes that an exact fit does not need. Any other fit stays as it is."""
    while fit.is_exact and len(fit.poles) > 1 and len(spare := removals(fit)):
        if not (smaller := without(fit, spare[0])).is_exact:
            break
        fit = smaller
    return fit


def regroupings(poles: Poles, region: Region, reach: float) -> list[Poles]:
    """List variants of `poles` in which a nearly real pair is split, or two close real poles become a pair.

    Those nearest to a double pole come first. `reach` is the greatest distance from a double pole, as a
    fraction of its size. The new input directions follow from the old, since near a double pole the direction
    varies linearly with the pole.
    """
    modes, w = np.arange(len(poles)), plane.to_half_plane(poles.values, region.sample_time)
    options = []

    def across(mean: Array, half: Array, nearness: float) -> Array:
        return half * min(_APART / nearness, np.linalg.norm(mean) / (np.linalg.norm(half) or 1))

    for mode in modes[~poles.locked & poles.pair & (w.imag < -reach * w.real)]:
        b, nearness = poles.directions[mode], w[mode].imag / -w[mode].real
        b = b * np.exp(-0.5j * np.angle(b @ b))
        sides = np.array([-1, 1])
        rows = b.real + np.outer(sides, across(b.real, b.imag, nearness))
        split = region.free_poles(w[mode].real * (1 - _APART * sides), rows)
        options.append((nearness, poles[modes != mode] + split))
    real = modes[~poles.locked & ~poles.pair]
    for slow, fast in pairwise(real[np.argsort(-w.real[real])]):
        nearness = ((w[fast] - w[slow]) / (w[fast] + w[slow])).real + np.finfo(float).eps
        first, second = poles.directions[[slow]].real, poles.directions[[fast]].real
        cosine = np.sum(first * second)
        if nearness < reach and 1 - abs(cosine) < 2 * reach:
            mean, half = first + np.copysign(1, cosine) * second, first - np.copysign(1, cosine) * second
            middle = (w[[slow]] + w[fast]) / 2 * (1 - 1j * _APART)
            merged = region.free_poles(middle, mean + 1j * across(mean, half, nearness))
            options.append((nearness, poles[(modes != slow) & (modes != fast)] + merged))
    return [option for _, option in sorted(options, key=lambda entry: entry[0])]


def split_double_poles(poles: Poles, region: Region) -> Poles:
    """Separate nearly double poles, at which a descent would make little progress.

    A nearly real pair becomes two real poles, and two nearly equal real poles become a complex pair.
    """
    for _ in range(len(poles)):
        if not (options := regroupings(poles, region, _TANGLED)):
            break
        poles = options[0]
    return poles
