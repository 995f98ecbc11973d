"""State-space models of transfer functions.

Coefficients are only ever scaled by powers of two, so a realisation is as accurate as its data.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace

MAX_DEGREE = 1_000


@dataclass(frozen=True)
class Factored:
    """A transfer function gain × Π numerators / Π denominators.

    Each polynomial has its highest power first.
    """

    gain: float = 1.0
    numerators: Sequence[Array] = ()
    denominators: Sequence[Array] = ()


class _Block(NamedTuple):
    """A realisation c(sE − A)⁻¹b + d of one channel, where E = diag(e). It may have no states."""

    A: Array
    b: Array
    c: Array
    d: float
    e: Array


def from_roots(zeros: Array, poles: Array, gain: float) -> Factored:
    """Turn zeros and poles into real linear and quadratic factors, without multiplying them out."""
    return Factored(gain, _real_factors(zeros, "zeros"), _real_factors(poles, "poles"))


def transfer_matrix(entries: Sequence[Sequence[Sequence[Factored]]]) -> StateSpace:
    """Realise the model whose channel (i, j) is the sum of the terms in `entries[i][j]`.

    Terms of one input with the same dynamics share their states. An improper term makes E singular.
    """
    D = np.zeros((len(entries), len(entries[0])))
    shared: dict[tuple[object, ...], tuple[int, _Block, Array]] = {}
    states = 0
    for i, j in np.ndindex(D.shape):
        for block in map(_cascade, entries[i][j]):
            D[i, j] += block.d
            if (key := (j, block.A.tobytes(), block.b.tobytes(), block.e.tobytes())) not in shared:
                states += len(block.b)
                limits.require_at_most(states, limits.MAX_DENSE_STATES, "states", "Keep fewer channels.")
                shared[key] = j, block, np.zeros((len(D), len(block.b)))
            shared[key][2][i] += block.c
    if not states:
        raise LsmmError("The model is a constant gain, so there is nothing to reduce. Choose one with poles.")
    from scipy.linalg import block_diag

    inputs, blocks, rows = zip(*shared.values(), strict=True)
    B = np.vstack([np.outer(x.b, np.eye(1, D.shape[1], j)) for j, x in zip(inputs, blocks, strict=True)])
    E = np.diag(np.concatenate([block.e for block in blocks]))
    return StateSpace(block_diag(*(block.A for block in blocks)), B, np.hstack(rows), D, E)


def _real_factors(roots: Array, name: str) -> list[Array]:
    roots = np.asarray(roots, complex).ravel()
    _check_degree(len(roots))
    if not np.isfinite(roots).all():
        raise LsmmError(f"The {name} contain NaN or Inf. Correct or remove those entries.")
    real = abs(roots.imag) <= 1e-12 * abs(roots)
    upper, lower = roots[~real & (roots.imag > 0)], roots[~real & (roots.imag < 0)].conj()
    for root in upper:
        if not len(lower) or abs(lower - root).min() > 1e-6 * abs(root):
            break
        lower = np.delete(lower, abs(lower - root).argmin())
    if len(lower) or 2 * len(upper) != np.count_nonzero(~real):
        raise LsmmError(f"The complex {name} are not in conjugate pairs. Only real models can be reduced.")
    pairs = [np.array([1, -2 * root.real, root.real**2 + root.imag**2]) for root in upper]
    return pairs + [np.array([1, -root.real]) for root in roots[real]]


def _check_degree(degree: int) -> None:
    limits.require_at_most(degree, MAX_DEGREE, "poles or zeros", "Give the model as state-space matrices.")


def _real_polynomials(polynomials: Iterable[Array]) -> list[Array]:
    cleaned = [np.trim_zeros(np.ravel(polynomial), "f") for polynomial in polynomials]
    if not all(np.isfinite(polynomial).all() for polynomial in cleaned):
        raise LsmmError("A coefficient is NaN or Inf. Correct it and try again.")
    if any(polynomial.imag.any() for polynomial in cleaned):
        raise LsmmError("A coefficient is complex. Only real models can be reduced.")
    _check_degree(sum(len(polynomial) - 1 for polynomial in cleaned))
    return [polynomial.real.astype(float) for polynomial in cleaned]


def _log_radius(polynomial: Array) -> float | None:
    """Return log₂ of the geometric mean size of the roots that are not zero, or None if there are none."""
    last = int(np.flatnonzero(polynomial)[-1])
    return (math.log2(abs(polynomial[last])) - math.log2(abs(polynomial[0]))) / last if last else None


@dataclass
class _Section:
    den: Array
    num: Array = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        self.radius = _log_radius(self.den) or 0.0

    @property
    def room(self) -> int:
        return len(self.den) - len(self.num)


def _sections(numerators: list[Array], denominators: list[Array]) -> list[_Section]:
    """Group a transfer function's numerator and denominator factors into the sections of a cascade, slowest
    first.

    Each numerator goes to the section with the nearest root magnitude that stays proper with it. Sections are
    merged only if none does.
    """
    sections = [_Section(den) for den in denominators or [np.ones(1)]]
    for num in sorted(numerators, key=len, reverse=True):
        radius = _log_radius(num) or -1e4 * (num[-1] == 0)
        sections.sort(key=lambda section: abs(section.radius - radius))
        roomy = [section for section in sections if section.room > 0] or sections[:1]
        host = next((section for section in roomy if section.room >= len(num) - 1), roomy[0])
        for other in roomy[1:]:
            if host.room < len(num) - 1:
                host.num, host.den = np.convolve(host.num, other.num), np.convolve(host.den, other.den)
                sections = [section for section in sections if section is not other]
        host.num = np.convolve(host.num, num)
    return sorted(sections, key=lambda section: section.radius)


def _cascade(term: Factored) -> _Block:
    numerators, denominators = (
        _real_polynomials([*term.numerators, np.array([term.gain])]),
        _real_polynomials(term.denominators),
    )
    if not all(map(len, denominators)):
        raise LsmmError("The denominator is zero. Give it at least one coefficient that is not.")
    if not all(map(len, numerators)):
        return _Block(np.zeros((0, 0)), np.zeros(0), np.zeros(0), 0.0, np.zeros(0))
    gain, exponent = math.frexp(numerators.pop()[0])
    sections = _sections(numerators, denominators)
    n = sum(len(section.den) - 1 if section.room >= 0 else len(section.num) for section in sections)
    A, b, c, d, e = np.zeros((n, n)), np.zeros(n), np.zeros(n), 1.0, np.zeros(n)
    start = 0
    with np.errstate(all="ignore"):
        for section in sections:
            block, shift = _companion(section)
            rows = slice(start, start := start + len(block.b))
            A[rows] = np.outer(block.b, c)
            A[rows, rows], b[rows], e[rows] = block.A, block.b * d, block.e
            c, d = c * block.d, d * block.d
            c[rows] = block.c
            exponent += shift
        c, d = np.ldexp(gain * c, exponent), np.ldexp(gain * d, exponent)
    if not (np.isfinite(A).all() and np.isfinite(c).all() and np.isfinite(d) and (d or c.any())):
        raise LsmmError("The gain is beyond the range of floating-point numbers. Rescale the model.")
    return _Block(A, b, c, d, e)


def _companion(section: _Section) -> tuple[_Block, int]:
    """Realise a section in balanced companion form, with a gain near 1.

    Also return the exponent of the power of two by which it must be multiplied.
    """
    from scipy.linalg import matrix_balance

    if not (
        np.isfinite(section.num).all()
        and np.isfinite(section.den).all()
        and section.num[0]
        and section.den[0]
    ):
        raise LsmmError("The coefficients are beyond the range of floating-point numbers. Rescale the model.")
    radius = _log_radius(section.den)
    speed = round((_log_radius(section.num) or 0) if radius is None else radius)
    size = max(len(section.num), len(section.den))
    (num, up), (den, down) = (_rescaled(p, speed, size) for p in (section.num, section.den))
    omega = np.ldexp(1.0, speed)
    if section.room < 0:
        # The states are the powers of s applied to one signal, and the last row is the constraint on them.
        A, e = np.vstack([np.eye(size - 1, size, 1), -den]), np.r_[np.ones(size - 1), 0]
        return _Block(omega * A, omega * (1 - e), num, 0.0, e), up - down
    n, d = size - 1, num[-1] / den[-1]
    A = np.eye(n, k=1)
    A[n - 1 :] = -den[:-1] / den[-1]
    if not np.isfinite(A).all():
        raise LsmmError("The coefficients span more than floating-point numbers can. Give the factors.")
    A, (scale, _) = matrix_balance(A, permute=False, separate=True) if n else (A, (np.ones(0), None))
    b, c = np.eye(1, n, n - 1)[0], (num - d * den)[:-1] / den[-1] * scale / scale[-1:]
    return _Block(omega * A, omega * b, c, d, np.ones(n)), up - down


def _rescaled(polynomial: Array, speed: int, size: int) -> tuple[Array, int]:
    """Substitute s = 2^speed·x in a polynomial, and divide it by a power of two so that all coefficients are
    below 1.

    Return the coefficients, lowest power first and padded with zeros to `size`, and the exponent of that
    divisor.
    """
    mantissas, exponents = np.frexp(polynomial[::-1])
    exponents = exponents + speed * np.arange(len(polynomial))
    shift = int(exponents[mantissas != 0].max())
    return np.pad(np.ldexp(mantissas, exponents - shift), (0, size - len(polynomial))), shift
