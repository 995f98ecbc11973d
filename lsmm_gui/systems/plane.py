"""The complex plane of a model: s in continuous time, z = exp(s·Ts) in discrete time."""

import numpy as np

from lsmm_gui.systems.arrays import Array


def nyquist(sample_time: float) -> float:
    return np.pi / sample_time if sample_time else np.inf


def from_s(s: Array, sample_time: float) -> Array:
    """Where a model is evaluated for points of the s-plane. The Nyquist frequency is exactly −1."""
    s = np.asarray(s, complex)
    if not sample_time:
        return s
    z = np.exp(s * sample_time)
    return np.where(np.abs(np.abs(s.imag) * sample_time - np.pi) < 1e-12, z.real, z)


def to_s(poles: Array, sample_time: float) -> Array:
    """The continuous-time poles that decay and oscillate as these do."""
    poles = np.asarray(poles, complex)
    return np.log(np.where(np.abs(poles) < 1e-16, 1e-16, poles)) / sample_time if sample_time else poles


def to_half_plane(z: Array, sample_time: float) -> Array:
    """The bilinear image, in which the stable poles are exactly those of the left half-plane."""
    return (z - 1) / np.where(z == -1, 1e-16, z + 1) if sample_time else z


def from_half_plane(w: Array, sample_time: float) -> Array:
    return (1 + w) / (1 - w) if sample_time else w


def is_stable(poles: Array, sample_time: float) -> bool:
    return bool(np.all(to_s(poles, sample_time).real < 0))


def with_conjugates(values: Array) -> Array:
    """Each value, followed by its conjugate if it is not real."""
    both = np.column_stack([values, np.conj(values)]).astype(complex)
    return both[np.column_stack([np.ones(len(both), bool), both[:, 0].imag != 0])]


def gain(response: Array) -> Array:
    """The largest singular value of each matrix of [..., output, input]; |W| for one channel."""
    if response.shape[-2:] == (1, 1):
        return np.abs(response[..., 0, 0])
    size = np.abs(response).max(axis=(-2, -1))
    usable = np.isfinite(size) & (size > 0)
    unit = response[usable] / size[usable][:, None, None]
    adjoint = unit.conj().swapaxes(-1, -2)
    square = unit @ adjoint if unit.shape[-2] < unit.shape[-1] else adjoint @ unit
    size[usable] *= np.sqrt(np.linalg.eigvalsh(square)[:, -1])
    return size


def format_complex(value: complex, digits: int = 6) -> str:
    """A point or pole for a message: `-1`, `5j`, `-1+2j`."""
    real, imaginary = f"{value.real + 0:.{digits}g}", f"{value.imag:+.{digits}g}j"
    if not value.imag:
        return real
    return real + imaginary if value.real else imaginary.lstrip("+")
