"""The linearisations that OpenFAST writes to .lin files: A, B, C and D, with names and units."""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, attempt, left_out
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.files.readers.guard import damaged, decoding, require_size, require_whole_last_number
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.files.readers.models import forms
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace

_KIND = "OpenFAST file"
_COUNT = re.compile(r"(?m)^[ \t]*+Number of ([a-z ]++):[ \t]*+(\d{1,9})\b")
_MATRIX = re.compile(r"(?m)^[ \t]*+(\w++): *+(\d{1,9}) *+x *+(\d{1,9})[ \t]*+$")
_TITLE = re.compile(r"(?m)^[ \t]*+[A-Za-z][^:\n]*+:[ \t]*+$")
# A signal's line has its number, its operating point, T if it rotates, a derivative's order in newer files,
# and its name.
_SIGNAL = re.compile(r"(?m)^[ \t]*+\d++[ \t][-+.,\dEe \t]++([TF])[ \t]++(?:\d++[ \t]++)?+(.*+)")


def is_openfast(text: str) -> bool:
    return "Number of continuous states:" in text[:10_000] and "Number of outputs:" in text[:10_000]


def read_openfast(text: str, options: ReadOptions) -> Contents:
    require_size(10 * len(text))
    return Contents((attempt("A", lambda: _candidate(text, options)),))


def _candidate(text: str, options: ReadOptions) -> Candidate:
    require_whole_last_number(text, _KIND)
    counts = {name: int(count) for name, count in _COUNT.findall(text[:10_000])}
    n, m, p = (counts.get(name, 0) for name in ("continuous states", "inputs", "outputs"))
    if not n * m * p:
        raise LsmmError(
            f"The linearisation has {n} continuous states, {m} inputs and {p} outputs, and so no response. "
            "Run it again with a degree of freedom enabled, and with LinInputs and LinOutputs above 0."
        )
    matrices = _matrices(text)
    for name, shape in {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)}.items():
        if name not in matrices or matrices[name].shape != shape:
            raise damaged(_KIND, f"it has no {name} of {shape[0]}×{shape[1]}")
    inputs, input_units = _signals(text, "inputs", m)
    outputs, output_units = _signals(text, "outputs", p)
    labels = Labels(inputs, outputs, input_units, output_units, hertz=True)
    notes = ["All signals are deviations from the file's operating point, whose values were left out."]
    notes += left_out("Other matrices", [name for name in matrices if name not in tuple("ABCD")])
    if others := [f"{counts[x]} {x}" for x in ("discrete states", "constraint states") if counts.get(x)]:
        notes.append(f"The file counts {' and '.join(others)}, which are not among the states of its A.")
    if rotates := any(frame == "T" for frame, _ in _section(text, "continuous states")):
        notes.append(
            "Some states are in the rotating frame, so the model holds for this azimuth alone. For a rotor "
            "that turns, apply the multi-blade transformation first."
        )
    model = StateSpace(*(matrices[name] for name in "ABCD"), labels=labels)
    system = forms.timed(model, options.sample_time or 0.0, {}, notes)
    return Candidate("", system, doubtful=rotates, options=options)


def _matrices(text: str) -> dict[str, Array]:
    _, *parts = _MATRIX.split(text)
    matrices = {}
    for name, rows, columns, body in zip(*(parts[at::4] for at in range(4)), strict=True):
        body = _TITLE.sub("", body).replace(",", ".")
        words = body.encode("ascii", "replace").translate(EXPONENTS).split()
        if name in matrices or len(words) != int(rows) * int(columns) or max(map(len, [b"", *words])) > 100:
            raise damaged(_KIND, f"{name} does not have {rows}×{columns} numbers, or appears twice")
        with decoding(_KIND):
            matrices[name] = reals(np.array(words, bytes)).reshape(int(rows), int(columns))
    return matrices


def _section(text: str, title: str) -> list[tuple[str, str]]:
    """List the signals under `Order of <title>:`, each as a flag (T if it rotates) and a description."""
    rest = text.partition(f"Order of {title}:")[2]
    end = re.search(r"(?m)^[ \t]*+(Order of|Jacobian|Linearized)", rest)
    return _SIGNAL.findall(rest, 0, end.start() if end else 0)


def _signals(text: str, side: str, count: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names and the units of the inputs or the outputs, as `side` says.

    The unit follows the last comma of a description. The unit of an output is in brackets.
    """
    names, units = [], []
    for _, description in _section(text, side):
        name, comma, unit = description.strip().rpartition(", ")
        unit = re.sub(r"^\((.*)\)$", r"\1", unit.strip())
        has_unit = comma and not re.search(r"(?i)\bnode\b", unit)
        names.append(name if has_unit else description)
        units.append(unit if has_unit and unit != "-" else "")
    if len(names) != count:
        raise damaged(_KIND, f"it names {len(names)} of its {count} {side}")
    return tidy(names), tidy(units)
