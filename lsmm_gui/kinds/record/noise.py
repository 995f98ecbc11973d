"""The errors that a fit leaves, taken as noise that is correlated in time."""

import numpy as np
from scipy.linalg import lapack, solve_toeplitz

from lsmm_gui.systems.arrays import Array

_MOST_LAGS = 12


def whitening(errors: Array) -> Array:
    """Find the filter (1, a₁, a₂, …) that turns the errors into white noise.

    It solves Yule and Walker's equations, with the length that Akaike's criterion chooses.
    """
    count = len(errors)
    products = np.array(
        [errors[lag:] @ errors[: count - lag] for lag in range(min(_MOST_LAGS, count // 10) + 1)]
    )
    best, least = np.ones(1), 0.0
    for lags in range(1, len(products) if products[0] else 0):
        taps = np.r_[1, -solve_toeplitz(products[:lags], products[1 : lags + 1])]
        if (score := count * np.log(taps @ products[: lags + 1] / products[0]) + 2 * lags) < least:
            best, least = taps, score
    return best


def covariance_along(basis: Array, errors: Array) -> Array:
    """Estimate the covariance of the noise's components along the orthonormal columns of `basis`.

    The `errors` are what is left of the noise once a fit has taken those components out.
    """
    taps, count = whitening(errors), len(errors)
    band = np.broadcast_to(taps[:, None], (len(taps), count))
    coloured = lapack.dtbtrs(band, basis, uplo="L", trans="T")[0]
    pulse = lapack.dtbtrs(band, np.eye(count, 1), uplo="L")[0][:, 0]
    along, whole = coloured.T @ coloured, pulse**2 @ np.arange(count, 0, -1)
    return along * (errors @ errors) / max(whole - np.trace(along), whole / 10)
