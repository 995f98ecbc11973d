"""The plots in a .raw file of LTspice, ngspice, QSPICE or Xyce, binary or text.

Each analysis is one plot: a header, a list of variables, and their values point by point.
"""

import re
from dataclasses import dataclass

import numpy as np

from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import damaged, decoding, require_whole_last_number
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.variables.workspace import check_extent
from lsmm_gui.systems.arrays import Array

KIND = "SPICE file"
# Xyce starts a header right after the last byte of binary values, without a new line.
_PLOT = re.compile(rb"Plotname:")
_TITLE = re.compile(rb"Title:|(?m:^[ \t]*+(?:Date|Command):)")
_DATA = re.compile(rb"(?m)^[ \t]*+(Binary|Values):[ \t]*+\r*+\n")
_VARIABLE = re.compile(r"(?m)^[ \t]*+(?:Variables:)?[ \t]*+\d++[ \t]++(\{.*\}|\S++)[ \t]++(\S++)")


@dataclass(frozen=True)
class Plot:
    title: str
    flags: str
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    """The kind of each variable, such as "frequency", "voltage" or "parameter"."""
    points: int
    binary: bool
    body: bytes
    offset: float = 0.0
    """The time from which a transient analysis counts."""

    @property
    def units(self) -> tuple[str, ...]:
        return tuple("V" if "volt" in kind else "A" if "current" in kind else "" for kind in self.kinds)

    @property
    def is_ac(self) -> bool:
        return "complex" in self.flags and "freq" in (self.names[0] + self.kinds[0]).lower()


def is_raw(head: bytes) -> bool:
    header = head.partition(b"Binary:")[0]  # Binary values with many zeros would pass for UTF-16.
    top = text.decode(header[: len(header) // 4 * 4])
    return bool(re.search(r"(?m)^[ \t]*+Plotname:.*+\n(?:.*+\n){0,20}?[ \t]*+Flags:", top))


def read_plots(data: bytes) -> list[Plot]:
    plots: list[Plot] = []
    with decoding(KIND):
        data = _with_plain_header(data)
        start = _PLOT.search(data)
        while start:
            check_extent(0, len(plots))
            if not (mark := _DATA.search(data, start.start())):
                raise damaged(KIND, "it ends in a header")
            header, start = text.decode(data[start.start() : mark.start()]), _PLOT.search(data, mark.end())
            end = start.start() if start else len(data)
            title = _TITLE.search(data, mark.end(), end)
            plots.append(
                _plot(header, mark[1] == b"Binary", data[mark.end() : title.start() if title else end])
            )
    return plots


def _with_plain_header(data: bytes) -> bytes:
    """Convert the text in a file to UTF-8. LTspice uses UTF-16 for its header, and for values as text."""
    if b"Binary:" in data:
        return data
    header, mark, values = data.partition("Binary:\n".encode("utf-16-le"))
    return text.decode(header + mark).encode() + values


def _plot(header: str, binary: bool, body: bytes) -> Plot:
    stated = {key.strip(): value.strip() for key, value in re.findall(r"(?m)^(.*?):(.*)", header)}
    variables = _VARIABLE.findall(header)
    if not variables or len(variables) != int(stated["No. Variables"]):
        raise damaged(KIND, "it lacks variables")
    names, kinds = tidy(name for name, _ in variables), tuple(kind.lower() for _, kind in variables)
    title = " ".join(stated["Plotname"].split())
    points, offset = int(stated["No. Points"]), float(stated.get("Offset") or 0)
    return Plot(title, stated["Flags"].lower(), names, kinds, points, binary, body, offset)


def complex_values(plot: Plot) -> tuple[Array, list[str]]:
    """Decode the values of an AC analysis as [point, variable], and return them with any notes."""
    if plot.points <= 0:
        raise damaged(KIND, "it has no points")
    with decoding(KIND):
        return _binary_values(plot) if plot.binary else (_text_values(plot), [])


def _binary_values(plot: Plot) -> tuple[Array, list[str]]:
    """Decode complex values stored as pairs of doubles. QSPICE stores the frequency as a single double."""
    points, width, body = plot.points, len(plot.names), plot.body
    if len(body) == 8 * points * (2 * width - 1):
        table = np.frombuffer(body, "<f8").reshape(points, -1)
        if (np.diff(table[:, 0]) > 0).mean() > 0.5 and np.isfinite(table).all() and (table[:, 0] >= 0).all():
            return np.column_stack([table[:, 0], table[:, 1:].copy().view(complex)]), []
    if len(body) < 16 * points * width:
        raise damaged(KIND, f"it has fewer than its {points:,} points")
    values = np.frombuffer(body, "<c16", points * width)
    values = values.reshape(width, points).T if "fastaccess" in plot.flags else values.reshape(points, width)
    note = f"The file goes on after the {points:,} points that its header states. The rest was left out."
    return values, [note] if body[values.nbytes :].strip(b"\0\x1a \t\r\n") else []


def _text_values(plot: Plot) -> Array:
    """Parse text values. Each point is its index, and then a real and an imaginary part for each variable."""
    require_whole_last_number(plot.body[-1000:].decode("ascii", "replace"), KIND)
    numbers, points, width = (
        np.array(plot.body.replace(b",", b" ").split(), float),
        plot.points,
        len(plot.names),
    )
    if len(numbers) not in (points * (2 * width + 1), points * 2 * width):
        raise damaged(KIND, f"its values are not those of {points:,} points")
    table = numbers.reshape(points, -1)
    return np.column_stack([table[:, 1], table[:, table.shape[1] - 2 * width + 2 :].copy().view(complex)])
