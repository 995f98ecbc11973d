"""The AC and S-parameter analyses in the .raw file of a SPICE simulator."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, annotated, attempt, left_out
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import read_bytes
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.responses.ports import implied_references
from lsmm_gui.files.readers.responses.samples import MAX_TRACES, measured, sweeps
from lsmm_gui.files.readers.responses.spice_plots import Plot, complex_values, read_plots
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels, Network

_ENTRY = re.compile(r"(?i)(?:v\()?([syz])_([0-9]{1,4})_([0-9]{1,4})\)?")
"""How ngspice names an entry of a network's matrix."""


@dataclass(frozen=True)
class _Run:
    """One sweep of one plot."""

    plot: Plot
    values: Array
    """The values as [point, variable]. The first variable is the frequency."""
    step: str = ""
    """The values of the stepped parameters in this run, as text."""

    def omega(self, options: ReadOptions) -> Array:
        return self.values[:, 0].real * RADIANS_PER_SECOND[options.frequency_unit or "Hz"]

    @property
    def notes(self) -> list[str]:
        return [f"This is the run with {self.step}."] if self.step else []


def read_raw(path: Path, options: ReadOptions) -> Contents:
    """Read the AC analyses of a .raw file, with a candidate for each trace of each run.

    An S-parameter analysis also gives a candidate for the whole network.
    """
    plots = read_plots(read_bytes(path))
    others = [_analysis(plot) for plot in plots if not plot.is_ac]
    if len(others) == len(plots):
        names = ", ".join(tidy(list(dict.fromkeys(others))[:5]))
        raise LsmmError(f"This SPICE file holds no AC analysis, only: {names}. Simulate with .ac.")
    runs, notes = [], left_out("Other analyses", others)
    for plot in (plot for plot in plots if plot.is_ac):
        values, remarks = complex_values(plot)
        runs += [_Run(plot, values[rows]) for rows in sweeps(values[:, 0].real)]
        notes += remarks
    count = sum(len(run.plot.names) - 1 for run in runs)
    limits.require_at_most(count, MAX_TRACES, "traces", "Keep those you need, with .save.")
    candidates = []
    for number, (run, logged) in enumerate(zip(runs, _logged_steps(path, len(runs)), strict=True), 1):
        run, ending = replace(run, step=logged or _stated_step(run)), f".run{number}" if len(runs) > 1 else ""
        if matrices := _network_matrices(run):
            network = attempt("S" + ending, partial(_network, run, matrices, options))
            candidates.append(replace(network, plain=len(runs) == 1))
        source = _source(run)
        for at, name in enumerate(run.plot.names):
            if at and run.plot.kinds[at] != "parameter":
                candidates.append(attempt(name + ending, partial(_trace, run, at, source, options)))
    contents = Contents(tuple(candidates), problem="The analysis holds no trace. Save one, with .save.")
    return annotated(contents, *notes)


def _analysis(plot: Plot) -> str:
    """Return the name of a plot's analysis, without the step values that Xyce puts before it."""
    return re.sub(r"^Step Analysis:.*value = \S+ ", "", plot.title)


def _logged_steps(path: Path, runs: int) -> list[str]:
    """Read each run's stepped parameters from the .log file that LTspice writes. They are blank without
    it."""
    with suppress(OSError, LsmmError):
        if runs > 1 and (log := path.with_suffix(".log")).is_file():
            steps = re.findall(r"(?m)^\.step (.+)", text.decode(read_bytes(log)))
            if len(steps) == runs:
                return ["".join(tidy([step])) for step in steps]
    return [""] * runs


def _stated_step(run: _Run) -> str:
    """Return a run's stepped parameters as text. Xyce has them in the title, and QSPICE as variables."""
    plot = run.plot
    steps = [f"{name}={value}" for name, value in re.findall(r"name = (\S+) value = (\S+)", plot.title)]
    for at, kind in enumerate(plot.kinds):
        if kind == "parameter":
            steps.append(f"{plot.names[at]}={run.values[0, at].real:g}")
    return "".join(tidy([" ".join(steps)]))


def _source(run: _Run) -> int | None:
    """Return the index of the variable that drives the circuit: the only nonzero constant one, or None."""
    signals = [kind != "parameter" for kind in run.plot.kinds]
    steady = np.flatnonzero((run.values == run.values[0]).all(axis=0) & (run.values[0] != 0) & signals)
    return int(steady[0]) if len(steady) == 1 else None


def _trace(run: _Run, at: int, source: int | None, options: ReadOptions) -> Candidate:
    names, units, notes = run.plot.names, run.plot.units, run.notes
    hertz = options.frequency_unit != "rad/s"
    labels = Labels(outputs=(names[at],), output_units=tidy([units[at]]), hertz=hertz)
    if source and run.values[0, source] == 1:
        labels = replace(labels, inputs=(names[source],), input_units=tidy([units[source]]))
    elif source:
        size = abs(run.values[0, source])
        notes.append(f"The trace stands as it is, and was not divided by {names[source]} ({size:.6g}).")
    system = measured(run.omega(options), run.values[:, at], notes, labels, options)
    return Candidate("", system, label=run.step, options=options)


def _network_matrices(run: _Run) -> dict[str, Array]:
    """Assemble the traces of a run into its S, Y and Z matrices, as {letter: [point, row, column]}.

    A matrix that lacks an entry is left out. The result is empty if S is.
    """
    places: dict[str, dict[tuple[int, int], int]] = {"S": {}, "Y": {}, "Z": {}}
    for at, name in enumerate(run.plot.names):
        if entry := _ENTRY.fullmatch(name):
            places[entry[1].upper()][int(entry[2]), int(entry[3])] = at
    ports = range(1, round(len(places["S"]) ** 0.5) + 1)
    matrices = {
        kind: run.values[:, [[found[row, column] for column in ports] for row in ports]]
        for kind, found in places.items()
        if found and found.keys() == {(row, column) for row in ports for column in ports}
    }
    return matrices if "S" in matrices else {}


def _network(run: _Run, matrices: dict[str, Array], options: ReadOptions) -> Candidate:
    """Build the S-parameter network of a run. Its reference impedances are inferred from Y or Z, or are 50
    Ω."""
    values, notes = matrices["S"], run.notes
    if (ohms := implied_references(matrices)) is None:
        notes.append(
            "The file does not tell the ports' reference impedances, so 50 Ω was taken. "
            "Save Y and Z with S, which gives them."
        )
    network = Network("S", () if ohms is None else tuple(ohms))
    labels = Labels(hertz=options.frequency_unit != "rad/s")
    system = measured(run.omega(options), values, notes, labels, options, network)
    return Candidate("", system, doubtful=ohms is None, label=run.step, options=options)
