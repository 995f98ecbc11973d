"""Transfer functions in exact rational arithmetic, and what follows from them. No product code is used."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.linalg


def exact(*coefficients):
    """Make a polynomial, highest power first, from round decimal numbers."""
    return _trimmed([Fraction(f"{x:.12g}") for x in coefficients])


def _trimmed(polynomial):
    return np.array(np.trim_zeros(list(polynomial), "f"), object)


def times(first, second):
    return np.convolve(first, second) if len(first) and len(second) else _trimmed([])


def plus(first, second):
    return _trimmed(np.polyadd(first, second))


def _divided(polynomial, divisor):
    quotient, rest = [], list(polynomial)
    while len(rest) >= len(divisor):
        quotient.append(factor := rest[0] / divisor[0])
        rest = [x - factor * y for x, y in zip(rest, divisor, strict=False)][1:] + rest[len(divisor) :]
    return _trimmed(quotient), _trimmed(rest)


def _common(first, second):
    while len(second):
        first, second = second, _divided(first, second)[1]
    return first / first[0]


def roots(polynomial):
    """Find the roots. A repeated one is as accurate as a simple one, and its copies are equal."""
    if len(polynomial) < 2:
        return np.zeros(0, complex)
    repeated = _common(polynomial, polynomial[:-1] * np.arange(len(polynomial) - 1, 0, -1))
    simple, further = np.roots(_divided(polynomial, repeated)[0].astype(float)) + 0j, roots(repeated)
    return np.r_[simple, [simple[np.argmin(np.abs(simple - x))] for x in further]]


@dataclass(frozen=True, eq=False)
class Transfer:
    """num(s)/den(s)·exp(−s·delay)"""

    num: np.ndarray
    den: np.ndarray
    delay: float = 0.0

    @cached_property
    def minimal(self):
        common = _common(self.den, self.num)
        return Transfer(_divided(self.num, common)[0], _divided(self.den, common)[0], self.delay)

    @cached_property
    def poles(self):
        return roots(self.den)

    @cached_property
    def zeros(self):
        return roots(self.num)

    @property
    def is_proper(self):
        return len(self.num) <= len(self.den)

    @property
    def at_infinity(self):
        if not self.is_proper:
            return np.inf
        return float(self.num[0] / self.den[0]) if len(self.num) == len(self.den) else 0.0

    def parts(self, omega):
        """Evaluate the numerator, with the delay, and the denominator."""
        s = 1j * np.asarray(omega, float)
        num, den = (np.polyval(x.astype(float), s) for x in (self.num, self.den))
        return num * np.exp(-s * self.delay), den

    def response(self, omega):
        return np.divide(*self.parts(omega))

    @cached_property
    def companion(self):
        """The balanced companion form of a proper function, as [[A, b], [c, d]]."""
        size, rest = len(self.den) - 1, _divided(self.num, self.den)[1] / self.den[0]
        whole = np.eye(size + 1, k=-1)
        whole[0], whole[-1] = [*(-self.den[1:] / self.den[0]), 1], [*[0] * (size - len(rest)), *rest, 0]
        whole = scipy.linalg.matrix_balance(whole, permute=False)[0]
        whole[-1, -1] = self.at_infinity
        return whole

    def transition(self, seconds):
        """Give the matrix that carries the state, and an input that is held, over this time."""
        return scipy.linalg.expm(np.vstack([self.companion[:-1], 0 * self.companion[-1]]) * seconds)

    def step(self, time):
        """Give the response to a unit step at time 0."""
        elapsed = np.asarray(time) - self.delay
        distinct, places = np.unique(np.maximum(elapsed, 0).round(13), return_inverse=True)
        values = self.transition(distinct[:, None, None])[:, :, -1] @ self.companion[-1]
        return values[places].reshape(elapsed.shape) * (elapsed >= 0)

    def ramp(self, time):
        return Transfer(self.num, times(self.den, exact(1, 0)), self.delay).step(time)

    def held(self, sample_time):
        """Give A, B, C and D behind a hold. The delay is a line of states that hold past inputs."""
        count = int(np.ceil(self.delay / sample_time - 1e-9))
        late = max(count * sample_time - self.delay, 0)
        first, second = self.transition(sample_time - late), self.transition(late)
        size = len(first) - 1
        whole = np.zeros((size + count + 1,) * 2)  # The columns are the state, the oldest input, …, u.
        whole[:size, : size + 1] = second[:size, :size] @ first[:size]
        whole[-1, : size + 1] = self.companion[-1]
        if count:
            whole[:size, size + 1] = second[:size, -1]
            whole[size:-1, size + 1 :] = np.eye(count)
        return whole[:-1, :-1], whole[:-1, -1:], whole[-1:, :-1], whole[-1:, -1:]


def frequencies(poles, low, high, count=3000):
    """Make a logarithmic grid with a dense patch on each resonance. A `low` of 0 is included."""
    patches = []
    for pole in poles[poles.imag > np.abs(poles.real)]:
        width = max(abs(pole.real), 1e-9 * pole.imag)
        reach = np.arcsinh(pole.imag / width)
        patches.append(pole.imag + width * np.sinh(np.linspace(-reach, reach, 2 * int(25 * reach))))
    start = low or min([*np.abs(poles[poles != 0]), high]) / 1e4
    omega = np.unique(np.concatenate([[low], np.geomspace(start, high, count), *patches]))
    return omega[(omega >= low) & (omega <= high)]


def highest(function, omega):
    """Find the largest value of a function, on a grid and then between its samples."""
    values = function(omega)
    top = np.argmax(values)
    return max(
        values[top], function(np.linspace(*omega[np.clip([top - 1, top + 1], 0, len(omega) - 1)], 41)).max()
    )
