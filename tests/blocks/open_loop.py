"""The stages for one diagram alone. Each raises `Wrong`, or returns a word for its outcome."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal

import lsmm_gui
from lsmm_gui import LsmmError
from tests.blocks.polynomials import frequencies, highest
from tests.blocks.verdicts import require, require_close
from tests.files.writers.targets import run_c
from tests.jobs.loop.oracle import response

ON_AXIS = 1e-9
"""The largest damping ratio that stands for none."""
_BESIDE = 0.0025  # Errors count from this fraction beside an undamped resonance.


def is_lasting(poles):
    return poles.real >= -ON_AXIS * np.abs(poles)


def must_keep(truth):
    """Count the integrators and the unstable poles."""
    return int(np.count_nonzero((truth.poles == 0) | (truth.poles.real > ON_AXIS * np.abs(truth.poles))))


def _shows(truth, pole):
    """Tell whether a pole's own terms are clearly above the rounding of the response."""
    if not pole:
        return True
    others = truth.poles[truth.poles != pole]
    size = (
        abs(truth.num[0] / truth.den[0])
        * np.prod(np.abs(pole - truth.zeros))
        / np.prod(np.abs(pole - others))
    )
    rates = np.abs(truth.poles[truth.poles != 0])
    scale = np.abs(truth.response(np.geomspace(0.0731 * rates.min(), 13.1 * rates.max(), 30))).max()
    return size / abs(pole) ** (len(truth.poles) - len(others)) > 1e-7 * scale


def check_modes(diagram, random):
    """Every pole that shows is listed as often as it occurs, and nothing is listed that is no pole."""
    found, truth, every = lsmm_gui.modes(diagram.system), diagram.truth, diagram.transfer.poles
    if any("may be missing" in x for x in found.warnings):
        return "unconfirmed"
    listed = np.r_[found.poles, found.poles[found.poles.imag > 0].conj()]
    slowest = np.abs(every[every != 0]).min(initial=1)

    def near(poles, pole):
        """Count those that are this pole, but for the way in which rounding splits a repeated one."""
        copies = np.count_nonzero(np.abs(every - pole) <= 0.02 * abs(pole))
        return np.count_nonzero(np.abs(poles - pole) <= 1e-9 ** (1 / (copies + 0.5)) * (abs(pole) or slowest))

    for pole in truth.poles:
        is_listed = near(listed, pole) >= np.count_nonzero(truth.poles == pole)
        require(is_listed or not _shows(truth, pole), f"the pole {pole:.6g} is missing from {listed}")
    for pole in listed:
        require(any(near(np.array([pole]), x) for x in every), f"{pole:.6g} is not among the poles {every}")
    integrators = np.count_nonzero(listed == 0), np.count_nonzero(truth.poles == 0)
    require(integrators[0] == integrators[1], "{} integrators are listed for {}".format(*integrators))
    return "right"


def check_simulation(diagram, random):
    """A table of steps or ramps gives the sum of the step or ramp responses, and their peak."""
    truth, interpolate = diagram.truth, bool(random.integers(2))
    duration = min(random.choice([1, 10, 100]), 10 / max(truth.poles.real.max(), 1e-9))
    time, inputs = np.linspace(0, duration, 11), random.choice([0.0, 1, 1, 2, -1], 11)
    inputs[0] = 1
    found = lsmm_gui.simulate(diagram.system, np.c_[time, inputs], interpolate=interpolate)

    def outputs(at):
        elapsed = at[:, None] - time
        if not interpolate:
            return truth.step(elapsed) @ np.diff(inputs, prepend=0)
        bends = np.diff(np.diff(inputs) / np.diff(time), prepend=0)
        return inputs[0] * truth.step(at) + truth.ramp(elapsed[:, :-1]) @ bends

    # Where a delayed jump falls on a row, rounding decides on which side of it that row lies.
    sides = [outputs(time + x * duration) for x in ([1e-14, -1e-14] if truth.delay else [0])]
    miss = np.abs(found.outputs[:, 0] - sides).min(axis=0).max()
    size = max(np.abs(sides).max(), 1e-3 * np.abs(truth.step(duration * np.geomspace(1e-4, 1, 9))).max())
    if miss > 1e-4 * size and any("accura" in x or "unconfirmed" in x for x in found.warnings):
        return "unconfirmed"
    require(miss <= 1e-4 * size, f"the outputs are off by {miss:.3g} of {size:.3g}, over {duration:g} s")
    if not any("peak" in x for x in found.warnings):
        reached = np.abs(outputs(found.peak_times + duration * np.array([-1e-11, 1e-11]))).max()
        require_close("the peak, at its own time,", found.peaks.item(), reached, 1e-4 * size, share=1e-3)
        between = np.abs(outputs(duration * (np.arange(200) + 0.37) / 200)).max()
        require(between <= 1.01 * reached + 1e-4 * size, f"the peak is {reached:.6g} for {between:.6g}")
    return "right"


def check_errors(result, truth):
    """The verdicts on stability are right, and so are the errors if they are confirmed."""
    model, errors, step = result.model, result.errors, result.model.sample_time
    own = np.linalg.eigvals(model.A) + 0j
    own = np.log(own[np.abs(own) > 1e-12]) / step if step else own
    if all(_shows(truth, x) for x in truth.poles[is_lasting(truth.poles)]):
        is_stable = not is_lasting(truth.poles).any()
        require(result.system_stable in (None, is_stable), f"system_stable is {result.system_stable}")
    if np.abs(own.real).min(initial=1) > 1e-8:
        require(result.stable == (own.real < 0).all(), f"stable is {result.stable} with the poles {own}")
    if not result.confirmed:
        return "unconfirmed"
    poles = np.r_[truth.poles, own]
    low, high = result.band
    if not result.settings.band:
        low = low if (truth.poles == 0).any() else 0
        high = high if not truth.is_proper else np.pi / step if step else 1e4 * np.abs([*poles, high]).max()
    undamped = np.abs(poles.imag[np.abs(poles.real) <= ON_AXIS * np.abs(poles)])

    def error(omega):
        counts = np.all(np.abs(omega[:, None] - undamped) > _BESIDE * omega[:, None], axis=1)
        values = np.zeros(len(omega))
        values[counts] = np.abs(truth.response(omega[counts]) - response(model, omega[counts]).ravel())
        return values

    beside = np.outer(undamped, 1 / (1 + 1.0001 * _BESIDE * np.array([1, -1]))).ravel()
    omega = np.union1d(frequencies(poles, low, high, 1500), beside[(beside > low) & (beside < high)])
    floor = 1e-6 * errors.system_peak
    require_close("the peak error", errors.peak, highest(error, omega), floor)
    if not (len(undamped) or must_keep(truth)):
        peak = highest(lambda x: np.abs(truth.response(x)), omega)
        require_close("the system's peak", errors.system_peak, peak)
        if np.isfinite(errors.h2):
            h2 = np.sqrt(np.trapezoid(error(omega) ** 2, omega) * (step or 1) / np.pi)
            require_close("the H2 error", errors.h2, h2, floor * np.sqrt(result.band[1]))
    if errors.static_error is not None:
        require(truth.den[-1] and truth.num[-1], "a DC gain of zero or infinity has a static error")
        static = abs(response(model, np.zeros(1)).item() / float(truth.num[-1] / truth.den[-1]) - 1)
        require_close("the static error", errors.static_error, static, 1e-6)
        is_met = static < 1e-5 or "match_dc" in result.unmet
        require(is_met or not result.settings.match_dc, f"the DC gain is off by {static:.3g}")
    return "right"


def _any_request(random, truth):
    """Choose settings that can be met: the order has room for what is kept, and for the DC gain."""
    least = must_keep(truth) + 1
    asked = {"order": int(random.integers(least, max(least, len(truth.poles)) + 1))}
    asked["objective"] = random.choice([None, None, None, "peak", "relative", "all-round"])
    asked["match_dc"] = bool(random.random() < 0.25)
    return asked | {"band": (0.1, float(random.choice([10, 100])))} if random.random() < 0.2 else asked


def _reduced(diagram, asked):
    try:
        return lsmm_gui.reduce(diagram.system, **asked)
    except LsmmError as refusal:
        require(False, f"{asked} is refused: {refusal}")


def check_reduction(diagram, random):
    truth = diagram.truth
    result = _reduced(diagram, asked := _any_request(random, truth))
    if asked["order"] >= len(truth.poles) and result.confirmed:
        share = result.errors.peak_fraction
        require(share < 1e-3, f"order {asked['order']} holds the whole system, but is off by {share:.3g}")
    return check_errors(result, truth)


def check_sample_rate(diagram, random):
    """Discretise by any method, and run the C code of that model."""
    truth, method = diagram.truth, str(random.choice(["fit", "tustin", "zoh"]))
    steps = [x for x in (0.001, 0.002, 0.01, 0.02, 0.1) if x * truth.poles.real.max(initial=0) < 1]
    step, asked = float(random.choice(steps or [1e-5])), _any_request(random, truth)
    if is_whole := random.random() < 0.4 or not truth.is_proper:
        asked = {"order": max(len(truth.num), len(truth.den)) - 1}
    result = _reduced(diagram, asked | {"discretise": step, "method": method})
    outcome = check_errors(result, truth)
    if not truth.is_proper and np.abs(truth.zeros * step - 0.1j).min() > 0.01:  # Clear of any notch.
        share = abs(response(result.model, np.array([0.1 / step])).item() / truth.response(0.1 / step) - 1)
        require(share < 0.05, f"the derivative is off by {share:.3g}")
    if not shutil.which("gcc"):
        return outcome
    model, count = result.model, int(min(300, 10 / max(step * truth.poles.real.max(initial=0), 1e-9)))
    with tempfile.TemporaryDirectory() as folder:
        lsmm_gui.export(result, Path(folder) / "rom.c")
        outputs = run_c(Path(folder), np.ones((count, 1)), 1).ravel()
    late = round(model.delays.total().item() / step)
    require(abs(late * step - truth.delay) <= 0.5001 * step, f"the delay became {late} samples")
    expected = scipy.signal.dlsim((model.A, model.B, model.C, model.D, step), np.arange(count) >= late)[
        1
    ].ravel()
    size = np.abs(expected).max()
    require(np.abs(outputs - expected).max() <= 1e-6 * size, "the C code differs from the model")
    if is_whole and method == "zoh" and truth.is_proper:  # A hold is exact at the samples.
        true = truth.step((np.arange(count) - late + 1e-9) * step + truth.delay)
        size = max(size, 1e-3 * result.errors.system_peak)
        require(np.abs(outputs - true).max() <= 1e-5 * size, "the C code differs from the step response")
    return outcome
