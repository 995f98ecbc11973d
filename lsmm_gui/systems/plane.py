"""The complex plane of a model: s in continuous time, z = exp(s·Ts) in discrete time."""

import numpy as np

from lsmm_gui.systems.arrays import Array

_HALF_TURN_SLACK = 1e-6  # Radians by which rounding may shorten a jump of the phase by 180°.
_STEEPEST_SLOPE = 50  # A steeper gain is the flank of a resonance, not a chain of integrators.


def nyquist(sample_time: float) -> float:
    return np.pi / sample_time if sample_time else np.inf


def from_s(s: Array, sample_time: float) -> Array:
    """Map points of the s-plane to the model's plane: z = exp(s·Ts), or s itself in continuous time.

    The Nyquist frequency maps to exactly −1.
    """
    s = np.asarray(s, complex)
    if not sample_time:
        return s
    z = np.exp(s * sample_time)
    return np.where(np.abs(np.abs(s.imag) * sample_time - np.pi) < 1e-12, z.real, z)


def to_s(poles: Array, sample_time: float) -> Array:
    """Return the continuous-time poles that decay and oscillate as these do."""
    poles = np.asarray(poles, complex)
    return np.log(np.where(np.abs(poles) < 1e-16, 1e-16, poles)) / sample_time if sample_time else poles


def to_half_plane(z: Array, sample_time: float) -> Array:
    """Map the unit disc to the left half-plane by (z − 1)/(z + 1). In continuous time, return z as it is."""
    return (z - 1) / np.where(z == -1, 1e-16, z + 1) if sample_time else z


def from_half_plane(w: Array, sample_time: float) -> Array:
    return (1 + w) / (1 - w) if sample_time else w


def is_stable(poles: Array, sample_time: float) -> bool:
    return bool(np.all(to_s(poles, sample_time).real < 0))


def with_conjugates(values: Array) -> Array:
    """List each value, followed by its conjugate if it is not real."""
    both = np.column_stack([values, np.conj(values)]).astype(complex)
    return both[np.column_stack([np.ones(len(both), bool), both[:, 0].imag != 0])]


def gain(response: Array) -> Array:
    """Return the largest singular value of each matrix of [..., output, input]. For one channel it is |W|."""
    if response.shape[-2:] == (1, 1):
        return np.abs(response[..., 0, 0])
    tall = response.mT if response.shape[-2] < response.shape[-1] else response
    # With the matrices along the last axis, NumPy's inner loops are long ones.
    entries = np.ascontiguousarray(tall.reshape(-1, *tall.shape[-2:]).transpose(1, 2, 0))
    size = np.abs(entries).max(axis=(0, 1))
    usable = np.isfinite(size) & (size >= np.finfo(size.dtype).tiny)
    size[usable] *= _largest_singular_value(entries.compress(usable, axis=2) * (1 / size[usable]))
    return size.reshape(response.shape[:-2])


def _largest_singular_value(entries: Array) -> Array:
    """Find the largest singular value of each tall matrix of [row, column, matrix]."""
    if entries.shape[1] > 3:
        matrices = np.ascontiguousarray(entries.transpose(2, 0, 1))
        return np.sqrt(np.linalg.eigvalsh(matrices.conj().mT @ matrices)[:, -1])
    return np.sqrt(_largest_eigenvalue(np.einsum("rim,rjm->ijm", entries.conj(), entries)))


def _largest_eigenvalue(square: Array) -> Array:
    """Find the largest eigenvalue of each Hermitian matrix of [row, column, matrix], up to 3×3.

    The closed formula is ten times quicker than LAPACK.
    """
    count = len(square)
    diagonal = square[range(count), range(count)].real
    mean = diagonal.sum(axis=0) / count
    if count < 3:
        return mean + np.hypot(diagonal[0] - mean, np.abs(square[0, -1]) * (count - 1))
    (a, b, c), (x, y, z) = diagonal - mean, (across := square[[1, 2, 0], [2, 0, 1]])
    xx, yy, zz = (across * across.conj()).real
    spread = np.sqrt((a * a + b * b + c * c + 2 * (xx + yy + zz)) / 6)
    determinant = a * b * c + 2 * (x * y * z).real - a * xx - b * yy - c * zz
    cube = 2 * spread * spread * spread
    cosine = np.clip(determinant / np.where(cube > 0, cube, 1), -1, 1)
    return mean + 2 * spread * np.cos(np.arccos(cosine) / 3)


def format_complex(value: complex, digits: int = 6) -> str:
    """Format a point or pole for a message: `-1`, `5j`, `-1+2j`."""
    real, imaginary = f"{value.real + 0:.{digits}g}", f"{value.imag:+.{digits}g}j"
    if not value.imag:
        return real
    return real + imaginary if value.real else imaginary.lstrip("+")


def phase(omega: Array, values: Array, delay: float = 0.0, measured: bool = False) -> Array:
    """Return the unwrapped phase of one channel in degrees, NaN where the response is zero or infinite.

    `values` includes the `delay`, which may turn many times between two samples and so is kept out of
    the unwrapping. Unless the response was `measured`, the slope of its gain at the first frequencies
    chooses the turn: −90° for each integrator, plus 180° for a negative gain.
    """
    degrees = np.full(len(omega), np.nan)
    known = np.isfinite(values) & (values != 0)
    if not known.any():
        return degrees
    omega, size, lag = omega[known], np.abs(values[known]), omega[known] * delay
    angles = np.angle(values[known] * np.exp(1j * lag) if delay else values[known])
    steps = (np.diff(angles) + np.pi) % (2 * np.pi) - np.pi
    # A jump of just 180° is undamped: it goes down at a peak of the gain and up at a notch.
    rising = np.r_[True, size[1:-1] > size[:-2]][: len(steps)]
    steps = np.where(np.abs(steps) > np.pi - _HALF_TURN_SLACK, np.where(rising, -np.pi, np.pi), steps)
    start = angles[0] + (0 if measured else _turns_from_slope(omega, size, angles[0]))
    degrees[known] = np.degrees(start + np.r_[0, np.cumsum(steps)] - lag)
    return degrees


def phase_near(system_phase: Array, system: Array, model: Array) -> Array:
    """Return a reduced model's phase in degrees, unwrapped to lie within 180° of `system_phase`.

    `system` and `model` are the two complex responses.
    """
    with np.errstate(all="ignore"):
        return system_phase + np.angle(model / system, deg=True)


def _turns_from_slope(omega: Array, size: Array, angle: float) -> float:
    if len(omega) < 2:
        return 0.0
    with np.errstate(all="ignore"):
        slope = np.log(size[1] / size[0]) / np.log(omega[1] / omega[0])
    expected = np.pi / 2 * np.round(slope) if abs(slope) < _STEEPEST_SLOPE else 0.0
    return float(2 * np.pi * np.round((expected + np.pi / 2 - angle) / (2 * np.pi)))
