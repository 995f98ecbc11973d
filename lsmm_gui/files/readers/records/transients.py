"""The columns over time in the transient analyses of a SPICE .raw file."""

from pathlib import Path

import numpy as np

from lsmm_gui.files.readers.guard import damaged, decoding, read_bytes, require_whole_last_number
from lsmm_gui.files.readers.records.series import Series, require_few_columns, titled
from lsmm_gui.files.readers.responses.spice_plots import KIND, Plot, read_plots
from lsmm_gui.systems.arrays import Array


def from_transients(path: Path) -> list[Series]:
    plots = [
        x
        for x in read_plots(read_bytes(path))
        if "complex" not in x.flags and "time" in (x.names[0] + x.kinds[0]).lower()
    ]
    with decoding(KIND):
        return [_transient(plot) for plot in plots]


def _transient(plot: Plot) -> Series:
    shape = plot.points, len(plot.names)
    if plot.points <= 0:
        raise damaged(KIND, "it has no points")
    require_few_columns(shape[1])
    values = (
        _binary_values(plot.body, shape, "fastaccess" in plot.flags)
        if plot.binary
        else _text_values(plot.body, shape)
    )
    # LTspice marks some points by the sign of their time, and counts from where it began to save.
    values[:, 0] = np.abs(values[:, 0]) + plot.offset
    titles = map(titled, plot.names[1:], plot.units[1:])
    return Series(("Time [s]", *titles), values, simulated=True, is_smooth=True, is_stepped=True)


def _binary_values(body: bytes, shape: tuple[int, int], by_variable: bool) -> Array:
    """Decode binary values as [point, variable]. They are doubles, but LTspice uses singles except for
    time."""
    points, width = shape
    size = 8 if len(body) >= 8 * points * width else 4
    if size == 4 and not 0 <= len(body) - 4 * points * (width + 1) <= 2:
        raise damaged(KIND, f"it has fewer than its {points:,} points")
    if by_variable:
        rest = np.frombuffer(body, f"<f{size}", points * (width - 1), 8 * points).reshape(-1, points).T
        return np.column_stack([np.frombuffer(body, "<f8", points), rest])
    rows = np.frombuffer(body, [("time", "<f8"), ("rest", f"<f{size}", (width - 1,))], points)
    return np.column_stack([rows["time"], rows["rest"]])


def _text_values(body: bytes, shape: tuple[int, int]) -> Array:
    """Parse text values as [point, variable]. Each point is its index and then a value for each variable."""
    require_whole_last_number(body[-1000:].decode("ascii", "replace"), KIND)
    numbers = np.array(body.split(), float)
    if len(numbers) != shape[0] * (shape[1] + 1):
        raise damaged(KIND, f"its values are not those of {shape[0]:,} points")
    return numbers.reshape(shape[0], -1)[:, 1:]
