"""A realisation whose cost grows linearly with its order, and that loses little to rounding.

Separate modes are the cheapest form, but those of close or repeated poles cancel each other. So:

1. Put poles that are close into groups, and decouple the groups.
2. Turn each group into a cascade, u/(z − p₁), u/((z − p₁)(z − p₂)), …, whose outputs are the divided
   differences of Newton's interpolation formula.
3. Try ever wider groups, until the form's response, with an allowance for rounding, matches the model's.

A discrete model is handled as F = A − I throughout, which keeps the digits of its slow poles.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import triangular
from lsmm_gui.systems.dense.eigen import Explicit
from lsmm_gui.systems.dense.spectral_split import Part, decoupled
from lsmm_gui.systems.model import StateSpace, dense

TOLERANCES = {"double": 1e-9, "single": 1e-3}
"""The error that rounding may cause in each precision, as a fraction of the largest output."""
NUMBERS: dict[str, type[np.floating]] = {"double": np.float64, "single": np.float32}
_MARGIN = 10  # A form that is this much better than the tolerance ends the search.
# Poles share a group if their distance, over that from the axis, is at most this. Each is tried in turn.
_REACHES = (1e-6, 1e-2, 0.5, np.inf)
_ENTRIES_A_STATE = 4  # A group whose F has more entries for each state no longer has a linear cost.
# Where an output has fallen below this fraction of its peak, errors are relative to this level.
_FLOOR = 1e-4
_FREQUENCIES = 100
_OFF_AXIS = 0.3 + 1j  # States are sized along this ray, where resonances do not dominate.


def sparse_parts(model: StateSpace, omega: Array, precision: str = "double") -> list[Part]:
    """Split a model without its D into sparse parts that sum to it, with states about as large as the inputs.

    `omega` are the positive frequencies that matter, in ascending order.
    """
    step = model.sample_time
    spread = np.geomspace(omega[0], plane.nyquist(step) if step else omega[-1], _FREQUENCIES)
    omega = np.union1d(spread, omega[:: 1 + len(omega) // _FREQUENCIES])
    z, ray = (np.expm1(s * step) if step else s for s in (1j * omega, _OFF_AXIS * spread))
    given = _independent_parts(dense(model.A) - np.eye(model.states) * bool(step), model.B, model.C)
    tolerance, tried = TOLERANCES[precision], list[tuple[float, bool, float, int, list[Part]]]()
    with np.errstate(all="ignore"):  # A form that overflows gets an infinite error.
        exact = _response(given, z)[0] + model.D[:, :, None]
        for form in _forms(given, z, bool(step)):
            values, terms = _response(form, z)
            doubt = np.abs(values + model.D[:, :, None] - exact) + np.finfo(NUMBERS[precision]).eps * terms
            error, beside_peak = (_relative_size(doubt, exact, floor) for floor in (_FLOOR, 1))
            linear = all(np.count_nonzero(part.F) <= _ENTRIES_A_STATE * part.states for part in form)
            tried.append((max(beside_peak, tolerance), not linear, error, len(tried), form))
            if linear and error <= tolerance / _MARGIN:
                break
        return [_scale_states(part, ray) for part in min(tried)[-1] if part.states]


def joined(parts: list[Part]) -> Part:
    """Connect the parts in parallel, so that their responses add."""
    return reduce(Part.plus, parts)


def _independent_parts(F: Array, G: Array, H: Array) -> list[Part]:
    """Split a model into the sets of states that F does not connect, each in real Schur form."""
    count, labels = connected_components(F != 0, directed=False)
    parts = []
    for states in (np.flatnonzero(labels == label) for label in range(count)):
        form, basis = scipy.linalg.schur(F[np.ix_(states, states)])
        parts.append(Part(form, basis.T @ G[states], H[:, states] @ basis))
    return parts


def _forms(given: list[Part], z: Array, discrete: bool) -> Iterator[list[Part]]:
    """Yield the candidate realisations, the cheapest first. The last is the model as given."""
    poles = np.concatenate([triangular.block_poles(part.F) for part in given])
    poles = poles.real + 1j * np.abs(poles.imag)
    decay = 1 - np.abs(1 + poles) if discrete else -poles.real
    widths = np.maximum(np.abs(decay), np.abs(z[0]))
    apart, known = np.abs(poles[:, None] - poles) / np.minimum.outer(widths, widths), 0
    for reach in _REACHES:
        count, labels = connected_components(apart <= reach, directed=False)
        if count == known:
            continue
        known = count
        try:
            groups = [_group(given, labels == label) for label in range(count)]
        except LsmmError:  # LAPACK could not separate the groups.
            continue
        yield groups
        # With several inputs and outputs a cascade has spare states, which must decay.
        may_chain = [
            min(len(g.H), g.G.shape[1]) == 1 or decay[labels == k].min() > 0 for k, g in enumerate(groups)
        ]
        yield [
            part
            for group, allowed in zip(groups, may_chain, strict=True)
            for part in (_cascades(group) if allowed else [group])
        ]
    yield given


def _group(given: list[Part], chosen: Array) -> Part:
    pieces, start = [], 0
    for part in given:
        if len(own := np.flatnonzero(chosen[start : start + part.states])):
            piece = decoupled(Explicit(*part), own)
            pieces.append(Part(piece.M, piece.B, piece.C))
        start += part.states
    return joined(pieces)


def _cascades(part: Part) -> list[Part]:
    """Realise a part as one cascade for each input, or for each output if those are fewer."""
    if len(triangular.diagonal_blocks(part.F)) == 1:
        return [part]
    if len(part.H) < part.G.shape[1]:
        return [cascade.transposed() for cascade in _cascades(part.transposed())]
    return [_cascade(part, column) for column in range(part.G.shape[1])]


def _cascade(part: Part, column: int) -> Part:
    """Realise the response to one input as a cascade of sections.

    The identity (z − F)⁻¹r = r/(z − p) + (z − F)⁻¹(F − p)r/(z − p) is applied for each pole, the fastest
    first.
    """
    poles, size = triangular.block_poles(part.F), part.states
    F, drive, H = np.zeros((size, size)), np.zeros((size, size + 1)), np.zeros_like(part.H)
    rest, source, at = part.G[:, column], size, size
    for pole in sorted(poles[poles.imag >= 0], key=abs, reverse=True):
        if not (length := np.linalg.norm(rest)):
            break
        at -= 1
        drive[at, source], rest = length, rest / length
        F[at, at], H[:, at], shifted = pole.real, part.H @ rest, part.F @ rest - pole.real * rest
        if pole.imag:
            at -= 1
            F[at, at], F[at, at + 1], F[at + 1, at] = pole.real, pole.imag, -pole.imag
            H[:, at] = part.H @ shifted / pole.imag
            shifted = (part.F @ shifted - pole.real * shifted) / pole.imag + pole.imag * rest
        rest, source = shifted, at
    G = np.outer(drive[:, size], np.arange(part.G.shape[1]) == column)
    return Part((F + drive[:, :size])[at:, at:], G[at:], H[:, at:])


def _response(parts: list[Part], z: Array) -> tuple[Array, Array]:
    """Return the response and the sum of the magnitudes of its terms, both as [output, input, point]."""
    values, terms = np.zeros(1, complex), np.zeros(1)
    for F, G, H in parts:
        states = triangular.resolve(F, G[:, :, None], z)
        values, terms = values + np.tensordot(H, states, 1), terms + np.tensordot(abs(H), abs(states), 1)
    return values, terms


def _relative_size(doubt: Array, exact: Array, floor: float) -> float:
    """Return the largest ratio of the error `doubt` to the highest gain at or above its frequency.

    That gain is the right scale, since a simulation of length T shows the frequencies above 1/T.
    """
    finite = np.isfinite(exact).all(axis=(0, 1))
    gains = np.abs(exact[:, :, finite]).max(axis=1)
    scale = np.maximum.accumulate(gains[:, ::-1], axis=1)[:, ::-1]
    scale = np.maximum(scale, floor * scale[:, :1])
    ratios = doubt[:, :, finite].max(axis=1) / np.where(scale > 0, scale, np.inf)
    return float(np.nan_to_num(ratios.max(), nan=np.inf, posinf=np.inf))


def _scale_states(part: Part, ray: Array) -> Part:
    """Scale the states so that their largest response to a unit input, at the complex points `ray`, is about
    1.

    The factors are powers of two, which cause no rounding.
    """
    F, G, H = part
    sizes = np.abs(triangular.resolve(F, G[:, :, None], ray)).max(axis=(1, 2))
    sizes = np.exp2(np.round(np.log2(np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1))))
    return Part(F * sizes / sizes[:, None], G / sizes[:, None], H * sizes)
