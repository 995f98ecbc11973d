"""What each gesture does to the settings. Nothing here knows about Qt."""

import cmath
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.expression import parse_list, parse_number, parse_real
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Point, Settings, Strategy
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import System
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.plane import to_s
from lsmm_gui.ui.state.owners import kind_of

_FEW_POINTS = 4  # More at once are a grid to be fitted in the mean, and do not raise the order.
_SAME_POLE = 1e-9  # Relative. The tables give poles to 12 digits, so one that is typed back still matches.


def parse_points(text: str, unit: float) -> list[complex]:
    """Read a list of interpolation points, and return them as values of s.

    A real number is a frequency, in multiples of `unit` rad/s. A complex number, and every number after "s
    =", is s itself.
    """
    frequencies, *rest = re.split(r"\b[sS]\s*=", text)
    points = [value if value.imag else 1j * value.real * unit for value in parse_list(frequencies)]
    points += [value for part in rest for value in parse_list(part)]
    if not points:
        raise LsmmError("Type frequencies such as 1, 10, 2.5k, or a point of the s-plane such as s = 1+2j.")
    limits.require_at_most(len(points), limits.MAX_POINTS, "points", "Use fewer.")
    return points


def parse_point(text: str, unit: float) -> complex:
    """Read one interpolation point as `parse_points` does, but take a comma as a decimal comma."""
    prefix, value = text.rpartition("=")[::2]
    s = parse_number(value)
    return s if s.imag or prefix else 1j * s.real * unit


def parse_gain(text: str) -> float:
    """Read a gain, given as a plain number or in dB, and return it as a factor."""
    if not text.lower().endswith("db"):
        return parse_real(text)
    if abs(decibels := parse_real(text[:-2])) > 2000:
        raise LsmmError("That gain is out of range. Give one such as 1, or 6 dB.")
    return float(10 ** (decibels / 20))


def snapped(system: System, s: complex) -> complex:
    """Move a frequency to the nearest sample, if the system is known only at samples."""
    if s.real or (samples := kind_of(system).frequencies(system)) is None:
        return s
    return 1j * float(samples[np.argmin(np.abs(samples - abs(s.imag)))])


def automatic_points(settings: Settings, result: Result | None) -> tuple[Point, ...]:
    """Return the points that the result chose by itself, or none if automatic points are off."""
    if not (settings.automatic and result and result.settings.automatic):
        return ()
    return result.points[sum(point.enabled for point in result.settings.points) :]


def make_editable(settings: Settings, result: Result | None) -> Settings:
    """Copy the result's automatic interpolation points into the settings as the user's own, and switch
    automatic points off. Their rows in the table and the objective stay the same."""
    taken = {point.s for point in settings.points}
    if not (automatic := automatic_points(settings, result)):
        return settings
    points = settings.points + tuple(replace(point, enabled=point.s not in taken) for point in automatic)
    return replace(settings, points=points, automatic=False, objective=settings.effective_objective)


def with_point(settings: Settings, row: int, **changes: Any) -> Settings:
    points = (replace(point, **changes) if at == row else point for at, point in enumerate(settings.points))
    return _with_points(settings, points)


def without_points(settings: Settings, rows: Collection[int]) -> Settings:
    return _with_points(settings, (point for row, point in enumerate(settings.points) if row not in rows))


def add_points(settings: Settings, values: Iterable[complex]) -> Settings:
    return _with_points(settings, (*settings.points, *map(Point, values)))


def with_automatic(settings: Settings, result: Result | None, automatic: bool) -> Settings:
    """Switch automatic interpolation points on or off. A Δ from the user is valid only for fixed points, so
    switching them on replaces it by the poles that it gave."""
    if automatic and settings.strategy == "delta":
        settings = with_strategy(settings, result, "custom")
    return replace(settings, automatic=automatic)


def _with_points(settings: Settings, points: Iterable[Point]) -> Settings:
    """Replace the points. A given Δ has one entry for each condition, so it is cut or padded with zeros."""
    points = tuple(points)
    conditions = sum(point.conditions for point in points) if settings.delta else 0
    return replace(settings, points=points, delta=(settings.delta + (0.0,) * conditions)[:conditions])


def reduced_poles(settings: Settings, result: Result | None) -> tuple[complex, ...]:
    """Return the reduced model's poles as the user edits them, with one of each conjugate pair."""
    if settings.strategy == "custom" or result is None:
        return settings.poles
    upper = result.poles[result.poles.imag >= 0].astype(complex)
    return tuple(upper[np.argsort(np.abs(to_s(upper, result.model.sample_time)))].tolist())


def with_poles(settings: Settings, poles: Iterable[complex]) -> Settings:
    """Give the model exactly these poles, and set the order to match."""
    settings = replace(settings, strategy="custom", poles=tuple(poles), delta=(), tolerance=None)
    return replace(settings, order=max(settings.pole_count, 1))


def with_locks(settings: Settings, poles: Iterable[complex]) -> Settings:
    """Lock these poles while the others are optimised. The order rises only if it cannot hold them."""
    settings = replace(settings, poles=tuple(poles))
    return replace(settings, order=max(settings.order, settings.pole_count))


def lock_instead(settings: Settings, old: complex, new: complex) -> Settings:
    """Lock the pole `new`, and release `old` if that was locked."""
    poles = list(settings.poles)
    if released := [pole for pole in poles if contains([pole], old)]:
        poles.remove(released[0])
    return with_locks(settings, [*poles, new])


def contains(poles: Iterable[complex], pole: complex) -> bool:
    return any(abs(other - pole) <= _SAME_POLE * abs(pole) for other in poles)


def kept_poles(settings: Settings, result: Result | None) -> tuple[complex, ...]:
    """Return the poles that the model must have: the locked ones if poles are optimised, and otherwise
    all."""
    return settings.poles if settings.strategy == "optimal" else reduced_poles(settings, result)


def kept_modes(settings: Settings, result: Result | None, modes: Modes) -> Array:
    """Return a mask of the system's modes that the reduced model has. Until the result is final, the modes
    that the user asked for count as kept."""
    final = result is not None and not result.draft and result.settings == settings
    if settings.has_interface:
        # A superelement approximates most modes, and has only the rigid and the ticked ones exactly.
        return np.array([not pole or contains(settings.poles, pole) for pole in modes.poles.tolist()], bool)
    poles = np.array(settings.poles if settings.strategy in ("optimal", "custom") and not final else ())
    if result and (final or settings.strategy not in ("optimal", "custom")):
        poles = result.poles
    kept = np.any(np.abs(modes.poles[:, None] - poles) <= _SAME_POLE * np.abs(modes.poles[:, None]), axis=1)
    if result is None or modes.shares is None:
        return kept
    # Rigid modes share one pole, which stands only for those that show in the response.
    rates = np.abs(to_s(result.poles, result.model.sample_time))
    at_rest = rates.min() <= _SAME_POLE * rates.max()
    return np.where(modes.frequencies == 0, at_rest & (modes.shares > _SAME_POLE), kept)


def toggle_mode(settings: Settings, result: Result | None, pole: complex, keep: bool) -> Settings:
    """Keep or release one of the system's modes. Raises `LsmmError` where that would change nothing."""
    changed = keep_pole(settings, result, pole, keep)
    if changed == settings and keep:
        raise LsmmError("This mode is asked for, but the model does not have it. The Result panel says why.")
    if changed == settings:
        raise LsmmError("A mode that does not die away is always kept, as far as it shows in the response.")
    return changed


def keep_pole(settings: Settings, result: Result | None, pole: complex, keep: bool) -> Settings:
    """Add a pole to those that the model must have, or remove it. It is a pole of the system or an
    eigenvalue of S − ΔL."""
    poles = [other for other in kept_poles(settings, result) if not contains([other], pole)]
    if keep:
        poles.append(pole)
    if settings.strategy == "optimal":
        return with_locks(settings, poles)
    chosen = with_poles(settings, poles)
    return replace(chosen, strategy="delta", delta=settings.delta) if settings.strategy == "delta" else chosen


def lock_pole(settings: Settings, result: Result | None, pole: complex, locked: bool) -> Settings:
    """Lock or release one pole, and have all poles that are not locked optimised."""
    return keep_pole(with_strategy(settings, result, "optimal"), result, pole, locked)


def new_wish(before: Settings, after: Settings) -> str:
    """Name what an edit newly asks for that may need a higher order, such as "your point".

    Return "" if there is nothing, or if the order may not rise. It rises only with optimal poles and
    automatic points, and without a tolerance or an interface.
    """
    if (
        after.strategy != "optimal"
        or after.tolerance is not None
        or not after.automatic
        or after.has_interface
    ):
        return ""
    if set(after.poles) - set(before.poles) and after.subject() == before.subject():
        return "the mode that you keep"
    added = sum(point.enabled for point in set(after.points) - set(before.points))
    if not 0 < added <= _FEW_POINTS:
        return ""
    return "your points" if added > 1 else "your point"


def with_order(settings: Settings, order: int) -> Settings:
    """Set the order, in place of any tolerance. If the user's own poles make another order, optimal poles
    replace them."""
    if settings.has_interface:
        return settings.at_order(order)
    if settings.strategy == "custom" and order != settings.pole_count:
        settings = replace(settings, strategy="optimal", poles=())
    return replace(settings, order=order, tolerance=None)


def with_tolerance(settings: Settings, tolerance: float) -> Settings:
    if settings.strategy == "custom":
        settings = replace(settings, strategy="optimal", poles=())
    return replace(settings, tolerance=tolerance)


def with_strategy(settings: Settings, result: Result | None, strategy: Strategy) -> Settings:
    """Change how the poles are chosen. The strategies `custom` and `delta` start from the present model."""
    if strategy == settings.strategy:
        return settings
    if strategy == "custom":
        return with_poles(settings, reduced_poles(settings, result))
    if strategy == "delta":
        return with_delta(settings, result, result.matrices.Delta[:, 0] if result else ())
    return replace(settings, strategy=strategy, poles=(), delta=())


def with_delta(settings: Settings, result: Result | None, delta: Iterable[float]) -> Settings:
    """Return settings whose poles are eigenvalues of S − ΔL for this `delta`, those nearest to the present
    poles. Automatic points become the user's own, and a fixed order replaces any tolerance."""
    poles = settings.poles if settings.strategy == "delta" else reduced_poles(settings, result)
    return replace(
        make_editable(settings, result),
        strategy="delta",
        delta=tuple(delta),
        poles=poles,
        automatic=False,
        order=result.order if result and settings.tolerance else settings.order,
        tolerance=None,
    )


def with_ports(settings: Settings, **ports: Any) -> Settings:
    """Return the settings with a structure's `forces` or `sensors` replaced. If they differ, the selection of
    inputs and outputs is reset."""
    changed = replace(settings, **ports)
    return settings if changed == settings else replace(changed, channel=None, outputs=(), inputs=())


def with_damping(
    settings: Settings,
    frequencies: Iterable[float],
    ratio: float | None,
    rayleigh: tuple[float, float] | None,
) -> Settings:
    """Set a structure's damping, and move the locked poles at its natural `frequencies` to match.

    With neither `ratio` nor `rayleigh`, the file's own damping applies. Its poles are not known beforehand,
    so those locks are released.
    """
    changed, natural = replace(settings, damping_ratio=ratio, rayleigh=rayleigh), list(frequencies)
    if settings.strategy != "optimal" or changed == settings:
        return changed
    poles = [pole for pole in settings.poles if not contains(natural, abs(pole))]
    if ratio is not None or rayleigh is not None:
        alpha, beta = rayleigh or (0, 0)
        for omega in (abs(pole) for pole in settings.poles if contains(natural, abs(pole))):
            decay = (ratio or 0) * omega + (alpha + beta * omega**2) / 2
            poles.append(-decay + cmath.sqrt((decay - omega) * (decay + omega)))
    return replace(changed, poles=tuple(poles))


def spread(low: float, high: float, count: int, logarithmic: bool) -> list[complex]:
    if not 0 <= low < high or (logarithmic and not low):
        raise LsmmError("Give the lower frequency first. With logarithmic spacing it must be above 0.")
    return list(1j * (np.geomspace if logarithmic else np.linspace)(low, high, count))
