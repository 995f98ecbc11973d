"""Correcting the signs and scales of the two parts of a response, as their headings require."""

import re

import numpy as np

from lsmm_gui.files.readers.tables.headings import Heading, trace_label
from lsmm_gui.systems.arrays import Array

_PREFIXES = {"": 1.0, "µ": 1e-6, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_INVERTED = {"phase": "lag", "magnitude": r"attenuation|\w*loss|dämpfung"}
_SAME_ANGLE = np.radians(1)
"""Instruments print a phase to a degree at worst."""
_OPPOSED = -0.5
"""The cosine between an impedance's phase and its slope is near 1, and near −1 for its conjugate."""
_FEWEST_SLOPES = 8


def apply_headings(heads: list[Heading], parts: Array, form: str | None) -> tuple[Array, list[str]]:
    """Apply the signs and unit prefixes in the headings to `parts`, which is [sample, column].

    Return the corrected parts, and a warning for each sign that had to be guessed.
    """
    parts, doubts = parts * [-1 if head.negated else 1 for head in heads], []
    for at, head in enumerate(heads):
        words = _INVERTED.get(head.kind or "") if head.kind == "phase" or form == "db" else None
        # A loss is written with either sign, so only a positive one is negated.
        if words and head.says(words) and np.median(parts[:, at].real) > 0:
            parts[:, at] *= -1
            doubts.append(f"{head.text!r} was taken as the negative of the response's {head.kind}.")
    if form == "real-imaginary" and len(heads) == 2:
        units = [re.fullmatch(r"([µumkM]?)(.+)", trace_label(head)[1]) for head in heads]
        if units[0] and units[1] and units[0][2] == units[1][2]:
            parts[:, 1] *= _PREFIXES[units[1][1]] / _PREFIXES[units[0][1]]
    return parts, doubts


def check_imaginary_sign(
    values: Array, omega: Array, imaginary: Heading, phases: list[tuple[Heading, Array]]
) -> tuple[Array, list[str]]:
    """Check the sign of the imaginary part, and return the values, perhaps conjugated, with any warning.

    Potentiostats often write −Z″ under the heading Z″. The check uses a column of phases if there is one, and
    otherwise the slope of the magnitude.
    """
    angle = np.angle(values)
    remedy = f"If the column is minus the imaginary part, put a minus before {imaginary.text!r} in the file."

    def fits(sign: int) -> list[Heading]:
        turned = ((x, column * (-sign if x.negated else sign) * x.scale) for x, column in phases)
        radians = ((x, column if x.unit == "radians" else np.radians(column)) for x, column in turned)
        return [
            x for x, column in radians if abs(np.exp(1j * column) - np.exp(1j * angle)).max() < _SAME_ANGLE
        ]

    if fits(1):
        return values, []
    for head in fits(-1):
        if head.negated and not imaginary.negated:
            return values.conj(), [f"{imaginary.text!r} is minus the imaginary part, as {head.text!r} shows."]
        return values, [f"{imaginary.text!r} and {head.text!r} disagree in sign. {remedy}"]
    if trace_label(imaginary)[0].upper() in ("Z", "Y") and _phase_opposes_slope(values, omega):
        return values, [f"The phase runs against the slope of the magnitude, unlike an impedance's. {remedy}"]
    return values, []


def _phase_opposes_slope(values: Array, omega: Array) -> bool:
    """Tell whether the phase has the wrong sign for an impedance.

    An impedance has minimum phase, so its phase is about 90° times the slope of log |Z| over log ω (Bode).
    """
    slope = np.diff(np.log(abs(values))) / np.diff(np.log(omega))
    usable = np.isfinite(slope)
    slope, angle = slope[usable], np.angle(values[1:] + values[:-1])[usable]
    lengths = np.linalg.norm(slope) * np.linalg.norm(angle)
    return len(slope) >= _FEWEST_SLOPES and slope @ angle < _OPPOSED * lengths
