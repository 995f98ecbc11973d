"""Splitting a stiff or descriptor model into parts that each span a few decades, and a polynomial.

An eigensolver places every pole to within eps times the fastest, which can wipe out the slow ones. But
M = (σE − A)⁻¹E has the eigenvalues 1/(σ − p), and so resolves the poles p within a few decades of σ.

1. Count the poles at infinity from the structure of the pencil.
2. Starting just above the slowest pole, form M by refined solves and take its Schur form.
3. Cut the poles within reach off at the widest gap, and decouple them by a Sylvester equation.
4. Move σ up and repeat. What is left at the end is nilpotent, N, and gives the polynomial
   Σ (σ − z)ʲ C Nʲ B: a feedthrough, and any terms that grow.

The transformation is that of Ericsson and Ruhe, "The spectral transformation Lanczos method" (1980).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import eigen, triangular
from lsmm_gui.systems.dense.boundary import integrators
from lsmm_gui.systems.dense.descriptor import SINGULAR, Infinite, poles_at_infinity
from lsmm_gui.systems.dense.eigen import Eigen, Explicit
from lsmm_gui.systems.dense.spectral_split import decoupled
from lsmm_gui.systems.model import StateSpace, dense
from lsmm_gui.systems.precision import EPS
from lsmm_gui.systems.solve.factor import Factors
from lsmm_gui.systems.solve.pencil import Pencil

_REACH = 2e3  # A pole this many times above or below σ loses as large a factor in accuracy.
# The first σ is this many times the slowest pole. The slow poles matter most, so they lose least.
_ABOVE_SLOWEST = 31.7
_ABOVE_CUT = 317.0
_UNEVEN = 1.0371  # Keeps σ off the round numbers at which models have poles.
_SOLVABLE = 1e-3  # Refinement at σ converges quickly if `Pencil.rounding_effect` is at most this.
_MOST_SHIFTS = 12
_COLUMNS = 256  # So many columns are refined at a time, to bound the memory.
# A term of the polynomial is dropped if it is within this many times the effect of rounding.
_DATA_NOISE = 100
_SPLIT_NOISE = 1e-11  # It is also dropped below this fraction of the parts that were split from it.


@dataclass(frozen=True, eq=False)
class Separation:
    eigen: Eigen
    forms: tuple[Explicit, ...]
    """One Schur form for each time scale."""
    polynomial: Array
    """The coefficients as [power of z, output, input], without D."""


def separate(system: StateSpace, slowest: float | None) -> Separation:
    """Split a model into one Schur form for each time scale, and a polynomial.

    `slowest` is a guess at the size of the slowest pole that is not an integrator.
    """
    pencil, dc = Pencil(system, may_transpose=False), float(system.sample_time > 0)
    infinite = Infinite(0, 0) if system.E is None else poles_at_infinity(dense(system.A), dense(system.E))
    finite = system.states - infinite.poles
    rate = _ABOVE_SLOWEST * (slowest or pencil.rate / _REACH**2)
    forms: list[Explicit] = []
    done = 0
    for shifts_left in reversed(range(_MOST_SHIFTS)):
        rate, factors = _solvable_shift(pencil, dc, rate)
        form = _shifted(pencil, dc, rate, factors)
        offsets = form.poles(triangular.block_poles(form.M)) - dc
        rank = np.argsort(np.abs(offsets), kind="stable")
        rates = np.abs(offsets[rank[:finite]])
        if not done and shifts_left > _MOST_SHIFTS // 2:
            own = rates[integrators(offsets[rank[:finite]], pencil, dc).size :]
            if len(own) and not rate / _REACH < own[0] < rate * _REACH / 10:
                rate = min(_ABOVE_SLOWEST * max(own[0], EPS * rate), _middle(own, rate))
                continue
        cut = _cut(rates, done, rate) if shifts_left else finite
        if cut > done:
            forms.append(decoupled(form, rank[done:cut]))
        if (done := cut) == finite:
            break
        rate = min(_ABOVE_CUT * rates[cut], _middle(rates[cut:], rate))
    polynomial = np.zeros((1, *system.shape))
    if infinite.poles:
        noise = _DATA_NOISE * pencil.data_noise(dc + rate) + _SPLIT_NOISE * _channel_scales([*forms, form])
        polynomial = _polynomial(decoupled(form, rank[finite:]), infinite.rounds, noise)
    return Separation(eigen.decompose_forms(forms, system.shape), tuple(forms), polynomial)


def _middle(rates: Array, rate: float) -> float:
    """Propose the next shift, near the geometric mean of the first and last of `rates`, the sorted pole
    magnitudes.

    Magnitudes that rounding makes meaningless at the present shift `rate` are clipped first.
    """
    first, last = np.clip(
        rates[[0, -1]], EPS * rate, rate / np.sqrt(EPS) if rates[0] > rate / EPS else np.inf
    )
    return _UNEVEN * float(np.sqrt(first * last))


def _solvable_shift(pencil: Pencil, dc: float, rate: float) -> tuple[float, Factors]:
    """Find a shift near `rate` at which the pencil can be solved accurately, and factorise it there.

    Higher shifts are tried first, and then lower ones. If none is good, the best is taken.
    """
    tried = []
    for step in (0, 0.1, 1, 2, 3, 4, 6, 8, -2, -4, -6):
        tried.append((pencil.rounding_effect(dc + rate * 10**step), rate * 10**step))
        if tried[-1][0] <= _SOLVABLE:
            break
    effect, rate = min(tried)
    if np.isinf(effect):
        raise LsmmError(SINGULAR)
    return rate, pencil.factor(dc + rate)


def _shifted(pencil: Pencil, dc: float, rate: float, factors: Factors) -> Explicit:
    both, size = np.hstack([dense(pencil.E), pencil.B]), len(pencil.B)
    for start in range(0, both.shape[1], _COLUMNS):
        columns = both[:, start : start + _COLUMNS]
        columns[:] = pencil.refined(dc + rate, factors, columns, factors.solve(columns))[0]
    form = Explicit(both[:, :size], both[:, size:], pencil.C, dc + rate)
    below = pencil.solve(dc + rate / _REACH).moments
    response = np.zeros(1) if below is None else below[0] - pencil.D
    return eigen.schur_form(eigen.balanced_with_ports(form, response))


def _cut(rates: Array, done: int, rate: float) -> int:
    """Return the index in `rates`, the sorted pole magnitudes, at which the present time scale ends.

    It is at the widest gap in the last decade that the shift `rate` resolves. It is never less than `done`,
    the number of poles already split off.
    """
    within = int(np.searchsorted(rates, _REACH * rate))
    if within == len(rates) or within <= done:
        return max(within, done)
    places = np.arange(max(int(np.searchsorted(rates, _REACH * rate / 10)), done + 1), within + 1)
    return int(places[np.argmin(rates[places - 1] / rates[places])])


def _channel_scales(forms: list[Explicit]) -> Array:
    """Return each channel's scale: the smaller of its output's and its input's peaks at the shifts."""
    sizes = np.max([np.abs(form.C @ form.B) for form in forms], axis=0)
    return np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=0))


def _polynomial(nilpotent: Explicit, index: int, noise: Array) -> Array:
    shift, about_shift = nilpotent.shift or 0.0, []
    for _ in range(index):
        about_shift.append(nilpotent.C @ nilpotent.B)
        nilpotent = replace(nilpotent, B=nilpotent.M @ nilpotent.B)
    coefficients, is_real = np.zeros((index, *noise.shape)), np.zeros(noise.shape, bool)
    for power, term in reversed(list(enumerate(about_shift))):
        is_real |= np.abs(term) * shift**power > noise
        for lower in range(power + 1):
            coefficients[lower] += (
                is_real * term * comb(power, lower) * shift ** (power - lower) * (-1) ** lower
            )
    return coefficients
