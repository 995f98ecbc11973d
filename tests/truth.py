"""Responses, peak errors and stability in extended or exact arithmetic, with none of the product's code."""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import zip_longest

import mpmath
import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from lsmm_gui.systems.model import StateSpace
from tests.numerics import largest

BESIDE = 0.0025
"""As docs/errors.md says, errors count no nearer to an undamped resonance."""


@dataclass
class Case:
    system: StateSpace
    poles: np.ndarray
    """Near enough to aim a search at, in the s-plane."""
    stable: bool
    top: float = np.inf
    """Above this frequency the stored matrices are mostly rounding."""
    grows: bool = False
    is_companion: bool = False
    structure: object = None
    """If set, the product is given this second-order form of `system`."""

    @property
    def is_stiff(self):
        """Whether the automatic band may leave its fastest poles out."""
        rates = np.sort(np.abs(self.poles))[-3:]
        return bool(np.any(rates[1:] > 1e4 * rates[:-1]))

    def response(self, omega, exact=False):
        if self.is_companion:
            return companion_response(self.system, omega)
        return true_response(self.system, omega, exact)


def true_response(system, omega, exact=False):
    """By banded or full LU, corrected with residuals in long doubles. If `exact`, by an elimination with 60
    digits, which also serves where the corrections diverge, as on a slender beam."""
    z, A = _points(system, omega), sparse.csr_array(system.A)
    E = sparse.csr_array(sparse.eye_array(system.states) if system.E is None else system.E)
    order = reverse_cuthill_mckee(sparse.csr_array(abs(A) + abs(E) + abs(A.T)), True)
    A, E, B, C = A[order][:, order], E[order][:, order], system.B[order], system.C[:, order]
    if exact:
        return np.array([_eliminated(A, E, B, C, point) for point in z]) + system.D
    wide = np.longdouble
    solve, b, x, y = _solver(A, E, z), wide(B[:, :, None]), wide(z.real), wide(z.imag)
    real, imaginary = wide(np.zeros((2, *B.shape, len(z))))
    step = solve(np.repeat(B[:, :, None] + 0j, len(z), axis=2))
    size = np.abs(step).max(axis=0)
    for _ in range(8):
        real, imaginary = real + wide(step.real), imaginary + wide(step.imag)
        if np.all(np.abs(step).max(axis=0) <= 1e-6 * size):
            break
        (Ar, Ai), (Er, Ei) = ([_times(M, X) for X in (real, imaginary)] for M in (A, E))
        step = solve((b + Ar - x * Er + y * Ei).astype(float) + 1j * (Ai - x * Ei - y * Er).astype(float))
    return np.einsum("on,nif->foi", C, real.astype(float) + 1j * imaginary.astype(float)) + system.D


def _eliminated(A, E, B, C, z):
    """C(zE − A)⁻¹B, as the Schur complement of the bordered matrix, whose rows are {column: value}."""
    size, pair = len(B), sparse.coo_array(A + 1j * E)
    with mpmath.workdps(60):
        z, rows = mpmath.mpc(z), [{} for _ in range(size + len(C))]
        for row, column, entry in zip(pair.row.tolist(), pair.col.tolist(), pair.data.tolist(), strict=True):
            rows[row][column] = z * entry.imag - entry.real
        for matrix, down, right in (B, 0, size), (-C, size, 0):
            for row, column in np.argwhere(matrix).tolist():
                rows[down + row][right + column] = mpmath.mpc(matrix[row, column])
        reach, waiting, outputs = int(np.abs(pair.row - pair.col).max()) + 1, rows[:size], rows[size:]
        for column in range(size):
            pivot = waiting.pop(int(np.argmax([float(abs(x.get(column, 0))) for x in waiting[:reach]])))
            head = pivot.pop(column)
            for row in waiting[:reach] + outputs:
                if factor := row.pop(column, 0) / head:
                    row.update({key: row.get(key, 0) - factor * value for key, value in pivot.items()})
        return [[complex(row.get(size + k, 0)) for k in range(B.shape[1])] for row in outputs]


def _points(system, omega):
    s = 1j * np.asarray(omega, float)
    return np.exp(s * system.sample_time) if system.sample_time else s


def _times(matrix, X):
    return (matrix.astype(X.dtype) @ X.reshape(len(X), -1)).reshape(X.shape)


def companion_response(system, omega):
    """By Horner's rule with 60 digits."""
    z, wide = _points(system, omega), np.frompyfunc(Decimal, 1, 1)
    x, y, values = wide(z.real), wide(z.imag), []
    with localcontext(prec=60):
        for coefficients in system.C[0], np.r_[1, -system.A[0]]:
            real = imaginary = 0
            for coefficient in wide(coefficients):
                real, imaginary = real * x - imaginary * y + coefficient, real * y + imaginary * x
            values.append(real.astype(float) + 1j * imaginary.astype(float))
    return (values[0] / values[1])[:, None, None] + system.D


def _solver(A, E, z):
    """For right sides [state, input, point]."""
    if A.shape[0] <= 24:
        matrices = z[:, None, None] * E.toarray() - A.toarray()
        rows = np.abs(matrices).max(axis=2, keepdims=True)
        return lambda b: np.linalg.solve(matrices / rows, b.transpose(2, 0, 1) / rows).transpose(1, 2, 0)
    pair = sparse.coo_array(A + 1j * E)
    width, factors = int(np.abs(pair.row - pair.col).max()), []
    for point in z:
        entries, rows = point * pair.data.imag - pair.data.real, np.zeros(A.shape[0])
        np.maximum.at(rows, pair.row, np.abs(entries))
        band = np.zeros((3 * width + 1, A.shape[0]), complex, order="F")
        band[2 * width + pair.row - pair.col, pair.col] = entries / rows[pair.row]
        factors.append(
            (*scipy.linalg.lapack.zgbtrf(band, width, width, overwrite_ab=True)[:2], rows[:, None])
        )

    def solve(b):
        parts = (
            scipy.linalg.lapack.zgbtrs(lu, width, width, b[:, :, k] / rows, pivots)[0]
            for k, (lu, pivots, rows) in enumerate(factors)
        )
        return np.stack(list(parts), axis=2)

    return solve


def is_schur_stable(denominator):
    """By the Schur–Cohn recursion, in exact arithmetic."""
    a = [Fraction(x) for x in denominator]
    while len(a) > 1 and abs(reflection := a[-1] / a[0]) < 1:
        a = [x - reflection * y for x, y in zip(a[:-1], a[:0:-1], strict=True)]
    return len(a) == 1


def is_hurwitz(denominator):
    """By Routh's table, in exact arithmetic. The leading coefficient is positive."""
    upper, lower = ([Fraction(x) for x in denominator[start::2]] for start in (0, 1))
    while lower and lower[0] > 0:
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [x - upper[0] / lower[0] * y for x, y in pairs]
    return not lower


def characteristic_polynomial(A):
    """Exactly, by the Faddeev–LeVerrier recursion on a multiple of A that has whole entries."""
    scale = max(Fraction(x).denominator for x in A.ravel())
    whole = np.frompyfunc(lambda x: int(Fraction(x) * scale), 1, 1)(A)
    unit, product, coefficients = np.eye(len(A), dtype=object), 0 * whole, [1]
    for power in range(1, len(A) + 1):
        product = whole @ (product + coefficients[-1] * unit)
        coefficients.append(-product.trace() // power)
    return [Fraction(x, scale**power) for power, x in enumerate(coefficients)]


def judged_span(case, result):
    """The frequencies over which docs/errors.md says that errors are measured."""
    if result.settings.band:
        return result.settings.band
    step, (bottom, top) = case.system.sample_time, result.band
    if not (case.grows or any("judged up to" in warning for warning in result.warnings)):
        beyond = 100 * top
        if case.is_stiff or result.settings.weight_curve:
            beyond = max(beyond, 1e3 * np.abs(case.poles).max())
        top = np.pi / step if step else np.clip(case.top, top, beyond)
    return bottom if (case.poles == 0).any() else 0, max(top, result.errors.peak_frequency)


def true_peak_error(case, result, exact=False):
    """Sought from the poles of both models, the reported frequency and a logarithmic grid, and then closed
    in on. If `exact`, the largest that are found, and a spread, are taken again with 60 digits."""
    step, (low, high) = case.system.sample_time, judged_span(case, result)
    poles = np.r_[case.poles, np.log(result.poles + 1e-300) / step if step else result.poles]
    lasting = case.poles.imag[(case.poles.real == 0) & (case.poles.imag > 0)]
    sharp = poles[poles.imag > np.abs(poles.real)]
    start = max(low, min(np.abs(case.poles[case.poles != 0]).min(), high) / 30)
    omega = np.r_[
        low,
        high,
        result.errors.peak_frequency,
        np.geomspace(start, high, int(5 * np.log10(high / start)) + 20),
        (sharp.imag[:, None] + sharp.real[:, None] * [-0.7, 0, 0.7]).ravel(),
        np.outer(lasting, 1 / (1 + 1.001 * BESIDE * np.array([-1, 1]))).ravel(),
    ]
    seen, errors = np.zeros(0), np.zeros(0)
    for _ in range(3):
        omega = np.setdiff1d(omega[(omega >= low) & (omega <= high)], seen)
        omega = omega[np.all(np.abs(omega[:, None] - lasting) > BESIDE * omega[:, None], axis=1)]
        if not len(omega):
            break
        found = largest(case.response(omega) - true_response(result.model, omega))
        seen, order = np.unique(np.r_[seen, omega], return_index=True)
        errors = np.r_[errors, found][order]
        tops = np.argsort(-errors)[:4]
        omega = np.linspace(
            seen[np.maximum(tops - 1, 0)], seen[np.minimum(tops + 1, len(seen) - 1)], 8
        ).ravel()
    if not exact:
        return errors.max()
    count = 6 + 2000 // case.system.states
    omega = np.r_[
        result.errors.peak_frequency, seen[np.argsort(-errors)[:count]], seen[:: 1 + len(seen) // count]
    ]
    return largest(case.response(omega, exact) - true_response(result.model, omega, exact)).max()


def faults(case, result):
    """What is wrong with a result: nothing, if it is true to 5 % or marked as unconfirmed."""
    found = [f"system_stable is {result.system_stable}"] * (result.system_stable not in (None, case.stable))
    errors = result.errors
    for exact in (False, True) if result.confirmed else ():  # The quicker truth can itself be too rough.
        truth = true_peak_error(case, result, exact)
        if abs(errors.peak - truth) <= 0.05 * truth + 2e-9 * errors.system_peak:
            break
        found += [f"the peak error is {truth:.3g}, not {errors.peak:.3g}"] * exact
    return found
