"""Frequency responses as a table."""

from collections.abc import Mapping

import numpy as np

from lsmm_gui.files.atomic import PathLike, atomic_write
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array


def response_columns(
    omega: Array,
    responses: Mapping[str, Array],
    hertz: bool = False,
    delay: Array | float = 0.0,
    measured: bool = False,
) -> dict[str, Array]:
    """Build a table's columns, by title: the frequency, and each channel's real part, imaginary part, dB and
    phase.

    Each title begins with the response's key. The first response is the full system's, and includes the
    `delay` of each channel. As in the window, the phases of the others are unwrapped to stay near its phase.
    """
    columns = {"Frequency (Hz)": omega / (2 * np.pi)} if hertz else {"Frequency (rad/s)": omega}
    system = next(iter(responses.values()))
    delays = np.broadcast_to(delay, system.shape[1:])
    phases = {
        at: plane.phase(omega, system[:, *at], float(delays[at]), measured) for at in np.ndindex(delays.shape)
    }
    for label, response in responses.items():
        for (i, j), phase in phases.items():
            values = response[:, i, j]
            if response is not system:
                phase = plane.phase_near(phase, system[:, i, j], values)
            channel = f" out{i + 1} in{j + 1}" if delays.size > 1 else ""
            for part, unit, column in _parts(values, phase):
                columns[f"{label} {part}".strip().capitalize() + channel + unit] = column
    return columns


def write_columns(columns: Mapping[str, Array], path: PathLike) -> None:
    with atomic_write(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for row in np.column_stack(list(columns.values())):
            file.write(f"{','.join(map(repr, row.tolist()))}\n".encode())


def _parts(values: Array, phase: Array) -> list[tuple[str, str, Array]]:
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(np.abs(values))
    return [
        ("real", "", values.real),
        ("imaginary", "", values.imag),
        ("magnitude", " (dB)", decibels),
        ("phase", " (deg)", np.where(np.isnan(phase), np.angle(values, deg=True), phase)),
    ]
