"""A reduced network's S-parameters as a Touchstone file.

Version 1 is written where it is enough, since every simulator reads it; version 2 where the ports'
reference impedances differ, or the name ends in .ts.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.writers.spice import inert
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import Measured, System

SUFFIX = re.compile(r"\.(s[0-9]+p|ts)", re.IGNORECASE)
_VALUES_A_LINE = 4


def require_network(model: System, path: Path) -> None:
    if model.network is None:
        raise LsmmError(
            "Touchstone holds a whole network, and this model is not one. Reduce the same ports as inputs "
            "and outputs, or say with --parameters whether the model is S, Y or Z."
        )
    if path.suffix.lower() not in (".ts", f".s{model.inputs}p"):
        raise LsmmError(f"The model has {model.inputs} ports. End the name in .s{model.inputs}p or .ts.")
    if np.imag(model.network.impedances).any():
        raise LsmmError("A reference impedance is complex, which Touchstone cannot hold. Export to .mat.")


def touchstone_text(result: Result, path: Path) -> str:
    require_network(model := result.model, path)
    assert model.network
    data, ohms = _scattering(result), np.real(model.network.impedances).tolist()
    second_version = len(set(ohms)) > 1 or path.suffix.lower() == ".ts"
    lines = [f"! {inert(comment)}" for comment in summary_lines(result)]
    lines += [f"! Port[{k + 1}] = {inert(name)}" for k, name in enumerate(model.labels.inputs)]
    if second_version:
        lines.append("[Version] 2.0")
    lines.append(f"# Hz S RI R {ohms[0]!r}")
    if second_version:
        lines += [
            f"[Number of Ports] {len(ohms)}",
            *(["[Two-Port Data Order] 21_12"] if len(ohms) == 2 else []),
            f"[Number of Frequencies] {data.samples}",
            "[Reference] " + " ".join(map(repr, ohms)),
            "[Network Data]",
        ]
    for omega, matrix in zip(data.omega.tolist(), data.values, strict=True):
        lines.append(f"{omega / (2 * np.pi)!r} " + "\n  ".join(_rows(matrix)))
    if second_version:
        lines.append("[End]")
    return "\n".join([*lines, ""])


def _scattering(result: Result) -> Measured:
    """Return the model's S-parameters at the plotted frequencies, and at 0 if that is a point of the fit.

    For measured data, the plotted frequencies are those of the samples.
    """
    from lsmm_gui.systems.dense.triangular import transfer
    from lsmm_gui.systems.networks.parameters import convert

    model, omega, values = result.model, result.curves.omega, result.curves.reduced
    if any(point.s == 0 for point in result.points):
        dc = transfer(model.A, model.B, model.C, plane.from_s(np.zeros(1), model.sample_time)) + model.D
        omega, values = np.r_[0, omega], np.concatenate([dc, values])
    converted = convert(Measured(omega, values, network=model.network), "S")
    assert isinstance(converted, Measured)
    return converted


def _rows(matrix: Array) -> Iterator[str]:
    """Yield the lines of one frequency's matrix. A two-port is one line, by columns. Any other goes by
    rows."""
    for row in (matrix.T.reshape(1, -1) if len(matrix) == 2 else matrix).tolist():
        for start in range(0, len(row), _VALUES_A_LINE):
            yield " ".join(f"{value.real!r} {value.imag!r}" for value in row[start : start + _VALUES_A_LINE])
