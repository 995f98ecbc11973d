"""The frequency response functions in a universal file: its data sets 58, as text or binary.

Each function links a reference (an input) to a response (an output), both given as a node and a direction.
Those on the same frequencies belong to one test, and become one model.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.contents import Candidate, Contents, annotated, attempt, left_out
from lsmm_gui.files.options import RADIANS_PER_SECOND, ReadOptions
from lsmm_gui.files.readers import text
from lsmm_gui.files.readers.guard import damaged, decoding
from lsmm_gui.files.readers.matrices.fortran import EXPONENTS, reals
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.responses.samples import MAX_TRACES, measured
from lsmm_gui.files.readers.variables.workspace import check_extent
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Labels

_KIND = "universal file"
_START = re.compile(rb"(?m)^ {0,4}-1 *+\r*+\n(?: *+\r*+\n)*+ *+(\d{1,6})([bB]?)([ \d]*+)\r*+\n")
_END = re.compile(rb"(?m)^ {0,4}-1 *+\r*+$")
_END_OF_BINARY = re.compile(rb" {4}-1 *+\r*+(?:\n|\Z)")
_HEADER = re.compile(rb"(?:.*+\n){11}")
_NUMBER = re.compile(rb"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+|[-+]?+(?i:nan|inf)")
_RESPONSES = (4, 5)
"""The types of function that are a frequency response and a transmissibility."""
_SINGLE_COMPLEX, _DOUBLE_COMPLEX = 5, 6
_FUNCTIONS = {1: "time responses", 2: "auto spectra", 3: "cross spectra", 6: "coherences", 12: "spectra"}
_ABSCISSAS = {0: "Hz", 1: "Hz", 18: "Hz", 19: "rpm", 20: "orders"}
"""The unit for each type of axis. It is used if the labels of the axis name none."""
_SPELLINGS = {
    "rpm": r"[rc]pm|(1|u|rev|r)/min",
    "orders": r"ord(ers?|nung)?",
    "Hz": r"hz|hertz|cps|(1|cyc\w*)/s(ec)?",
    "rad/s": r"rad\w*/s(ec)?",
    **{unit: unit for unit in ("kHz", "MHz", "GHz")},
}
_UNITS = RADIANS_PER_SECOND | {"rpm": RADIANS_PER_SECOND["Hz"] / 60}
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


@dataclass(frozen=True)
class _Port:
    component: str
    place: str
    unit: str


@dataclass(frozen=True)
class _Function:
    output: _Port
    input: _Port
    frequency: Array
    unit: str
    values: Array


def is_universal(head: bytes) -> bool:
    start = _START.search(text.decode(head[: len(head) // 4 * 4]).encode())
    # A column of numbers may begin with −1 too, but is not indented so. No data set has a number below 15.
    return bool(start and start.start() < 200 and start[0].startswith(b"    -1") and int(start[1]) >= 15)


def read_universal(data: bytes, options: ReadOptions) -> Contents:
    tests: dict[tuple[bytes, int], list[_Function]] = defaultdict(list)
    repeats: Counter[tuple[bytes, _Port, _Port]] = Counter()
    skipped: list[str] = []
    with decoding(_KIND):
        for function in _functions(data):
            if isinstance(function, str):
                skipped.append(function)
                continue
            grid = function.frequency.tobytes() + function.unit.encode()
            repeats[channel := (grid, function.output, function.input)] += 1
            tests[grid, repeats[channel]].append(function)
    if not tests:
        raise LsmmError(
            "This universal file holds no frequency response function with its phase. Export the FRFs, "
            "as complex values in data set 58."
        )
    models = {
        ".".join(filter(None, (f"test{number}" if len(tests) > 1 else "", name))) or "FRF": (
            functions,
            len(test),
        )
        for number, test in enumerate(tests.values(), 1)
        for name, functions in _full_matrices(test).items()
    }
    limits.require_at_most(len(models), MAX_TRACES, "models", "Export one test.")
    candidates = tuple(attempt(name, partial(_candidate, *x, options)) for name, x in models.items())
    return annotated(Contents(candidates), *left_out("Parts of the file", skipped))


def _functions(data: bytes) -> Iterator[_Function | str]:
    """Parse the data sets of a Universal File (UFF), and yield each frequency response as a `_Function`.

    For any other data set, yield a text that says what it holds.
    """
    if not re.search(rb"58[bB] ", data):
        data = text.decode(data).encode()
    position = count = 0
    while start := _START.search(data, position):
        check_extent(0, count := count + 1)
        if count > 1 and re.search(rb"\d", data[position : start.start()]):
            raise damaged(_KIND, "it has numbers between its data sets")
        header = _HEADER.match(data, start.end()) if start[1] == b"58" else None
        position, binary = header.end() if header else start.end(), start[3].split() if start[2] else []
        # Programs misstate the length of binary values, so the mark that ends them is searched for.
        end = (_END_OF_BINARY if binary else _END).search(data, position)
        if not end or (start[1] == b"58" and not header):
            raise damaged(_KIND, "its last data set is incomplete")
        records = [text.decode(line) for line in header[0].split(b"\n")] if header else []
        if not records:
            yield f"data set {int(start[1])}"
        elif (kind := int(records[5][:5])) in _RESPONSES:
            yield _function(records, data[position : end.start()], binary)
        else:
            yield _FUNCTIONS.get(kind, f"functions of type {kind}")
        position = end.end()
    if data[position:].strip(b"\0\x1a \t\r\n"):
        raise damaged(_KIND, "its last data set is incomplete")


def _function(records: list[str], body: bytes, binary: list[bytes]) -> _Function | str:
    kind, points, even = (int(word) for word in records[6][:30].split())
    if kind not in (_SINGLE_COMPLEX, _DOUBLE_COMPLEX):
        return "responses without a phase"
    limits.require_at_most(points, limits.MAX_SAMPLES, "samples", "Thin the sweep.")
    width = 2 if even else 3
    if binary:
        table = _binary(body, points, width, kind == _DOUBLE_COMPLEX, "<" if binary[0] == b"1" else ">")
    else:
        body = body.translate(EXPONENTS)
        numbers = reals(np.array(_NUMBER.findall(body), "S40"))
        # The last line may be filled up with zeros.
        if _NUMBER.sub(b"", body).strip() or len(numbers) < points * width or numbers[points * width :].any():
            raise damaged(_KIND, f"a function does not have its {points:,} points")
        table = numbers[: points * width].reshape(points, width)
    first, step = map(float, _NUMBER.findall(records[6][30:].encode().translate(EXPONENTS))[:2])
    frequency = first + step * np.arange(points) if even else table[:, 0]
    above, below = (_unit(record) for record in records[8:10])
    output, input = _port(records[5][30:55], above), _port(records[5][55:80], below)
    return _Function(output, input, frequency, _axis_unit(records[7]), table[:, -2] + 1j * table[:, -1])


def _axis_unit(record: str) -> str:
    """Return the unit of the abscissa, from its unit label, its name or its type. It may not be a
    frequency."""
    for label in _unit(record), record[25:47]:
        for unit, spelling in _SPELLINGS.items():
            if re.search(rf"(?i)(?<![a-z])(?:{spelling})(?![a-z])", label):
                return unit
    kind = int(record[:10].strip() or 0)
    stated = "".join(tidy([_unit(record).strip("-")]))
    return stated if stated and kind < 18 else _ABSCISSAS.get(kind, f"the units of type {kind}")


def _binary(body: bytes, points: int, width: int, double: bool, order: str) -> Array:
    """Decode a function's binary values as [point, column].

    Unevenly spaced frequencies are single precision even with double values, though some programs make them
    double too.
    """
    value = order + ("f8" if double else "f4")
    axis = value if len(body) >= points * width * np.dtype(value).itemsize else order + "f4"
    fields = [("frequency", axis), ("real", value), ("imaginary", value)][-width:]
    if not 0 <= len(body) - points * np.dtype(fields).itemsize < 100:
        raise damaged(_KIND, f"a function does not have its {points:,} points")
    table = np.frombuffer(body, fields, points)
    return np.column_stack([table[name] for name, _ in fields]).astype(float)


def _unit(record: str) -> str:
    unit = record[47:].strip()
    return "" if unit.upper() == "NONE" else unit


def _port(fields: str, unit: str) -> _Port:
    """Parse a component's name, a node and a signed direction into a port, such as `wing` at `12:-Z`."""
    component, node, direction = fields[:11].strip(), int(fields[11:21]), int(fields[21:])
    place = f"{node}:{'+-'[direction < 0]}{_DIRECTIONS[abs(direction)]}" if direction else str(node)
    return _Port("" if component.upper() in ("NONE", str(node)) else component, place, unit)


def _full_matrices(functions: list[_Function]) -> dict[str, list[_Function]]:
    """Group the measured responses so that each group has every pair of its inputs and outputs.

    A channel that was not measured is not zero, so a test with gaps is split by input or by output. The keys
    are then names such as `input1`. A complete test is one group, with an empty name.
    """
    by_input, by_output = defaultdict(list), defaultdict(list)
    for function in functions:
        by_input[function.input].append(function)
        by_output[function.output].append(function)
    if len(functions) == len(by_input) * len(by_output):
        return {"": functions}
    side, groups = ("input", by_input) if len(by_input) <= len(by_output) else ("output", by_output)
    return {f"{side}{number}": group for number, group in enumerate(groups.values(), 1)}


def _candidate(functions: list[_Function], in_test: int, options: ReadOptions) -> Candidate:
    outputs = {port: at for at, port in enumerate(dict.fromkeys(x.output for x in functions))}
    inputs = {port: at for at, port in enumerate(dict.fromkeys(x.input for x in functions))}
    frequency, unit = functions[0].frequency, options.frequency_unit or functions[0].unit
    values = np.empty((len(frequency), len(outputs), len(inputs)), complex)
    for function in functions:
        values[:, outputs[function.output], inputs[function.input]] = function.values
    notes, question = [], ""
    if unit == "rpm":
        notes.append("The abscissa is in rpm, and was converted at 60 rpm to 1 Hz.")
    elif unit not in _UNITS:
        question = (
            f"The abscissa is in {unit}, not a unit of frequency. Export the FRFs over frequency, or have "
            "its numbers taken as frequencies all the same (--frequency-unit)."
        )
        notes, unit = [question], "Hz"
    if len(functions) < in_test:
        notes.append(
            f"The test lacks some channels, so this model has {len(functions)} of its {in_test} FRFs."
        )
    if len(frequency) and frequency[0] == 0 and not np.isfinite(values[0]).all():
        frequency, values = frequency[1:], values[1:]
        notes.append("The sample at frequency 0 is not a number, and was left out.")
    several = len({port.component for port in [*inputs, *outputs]}) > 1
    names = [
        tidy(f"{port.component} {port.place}" if several else port.place for port in side)
        for side in (inputs, outputs)
    ]
    units = [tidy(port.unit for port in side) for side in (inputs, outputs)]
    labels = Labels(names[0], names[1], units[0], units[1], hertz=unit != "rad/s")
    system = measured(frequency * _UNITS[unit], values, notes, labels, options)
    label = labels.input(0) if len(inputs) == 1 else labels.output(0) if len(outputs) == 1 else ""
    used = replace(options, frequency_unit=unit) if question else options
    return Candidate("", system, doubtful=bool(question), question=question, label=label, options=used)
