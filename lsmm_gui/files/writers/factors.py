"""A reduced model as zeros, poles and gain, and as polynomials, where these forms are accurate."""

import numpy as np

from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.plane import from_s, is_stable, with_conjugates

ACCURACY = 1e-6
"""The relative error that a form may have at any frequency of the result's curves."""
FLOOR = 1e-4
"""Where the response is below this share of its peak, the error is taken relative to that share."""


def transfer_forms(result: Result, channel: Channel) -> dict[str, Array]:
    """Compute one channel's `zeros` and `gain`, and its `num` and `den`.

    Each pair is returned only if it reproduces the channel's response to `ACCURACY`.
    """
    from lsmm_gui.systems.dense.zeros import (
        channel_zeros,  # With it comes SciPy, which the window loads late.
    )

    model, (s, response) = result.model, undelayed_response(result, channel)
    roots = channel_zeros(result.fit.part, model.D, channel, farthest=1e12)
    roots = with_conjugates(np.sort_complex(roots[roots.imag >= 0]))
    # Rounding turns zeros at infinity into remote ones, which are dropped if the response does without them.
    near = roots[np.abs(roots) < 1e3 * np.abs(s).max()]
    with np.errstate(all="ignore"):  # High orders overflow, and then fail the checks.
        forms = _factored(near, result.poles, s, response) or _factored(roots, result.poles, s, response)
        if not forms:
            return {}
        num, den = forms["gain"] * np.atleast_1d(np.poly(forms["zeros"])).real, np.poly(result.poles).real
        accurate = np.isfinite(den).all() and _agrees(np.polyval(num, s) / np.polyval(den, s), response)
    if accurate and (is_stable(np.roots(den), model.sample_time) or not result.stable):
        forms |= {"num": num, "den": den}
    return forms


def undelayed_response(result: Result, channel: Channel) -> tuple[Array, Array]:
    """Return s or z at the plotted frequencies, and the reduced model's response there without its delays."""
    model, curves = result.model, result.curves
    response = model.delays.apply(-curves.omega, curves.reduced)[:, channel[0], channel[1]]
    usable = np.isfinite(response)
    return from_s(1j * curves.omega[usable], model.sample_time), response[usable]


def _factored(roots: Array, poles: Array, s: Array, response: Array) -> dict[str, Array]:
    """Fit the gain for these zeros and poles, and return `zeros` and `gain` if they reproduce the
    response."""
    logarithm = np.log(s[:, None] - roots).sum(axis=1) - np.log(s[:, None] - poles).sum(axis=1)
    typical = np.argsort(np.abs(response))[len(response) * 3 // 4]
    gain = np.exp(np.log(response[typical]) - logarithm[typical]).real
    accurate = _agrees(np.exp(np.log(gain + 0j) + logarithm), response)
    return {"zeros": roots, "gain": np.array(gain)} if accurate else {}


def _agrees(values: Array, response: Array) -> bool:
    return mismatch(values, response) <= ACCURACY


def mismatch(values: Array, response: Array) -> float:
    """Return the largest error of `values` relative to `response`. It is infinite if `values` overflowed."""
    size = np.abs(response)
    error = np.max(np.abs(values - response) / (np.maximum(size, FLOOR * size.max()) if size.any() else 1))
    return float(error) if np.isfinite(error) else np.inf
