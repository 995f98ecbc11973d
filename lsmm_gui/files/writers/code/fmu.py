"""A model as a Functional Mock-up Unit of FMI 2.0, for model exchange and co-simulation.

The interface is the same for every model, and stands in `fmi2.c`. It includes `model.h`, which holds this
model's numbers, and then `continuous.h` or `discrete.h`. A discrete model runs as the C export does.
"""

import io
import re
import uuid
import zipfile
from collections.abc import Callable, Iterable
from importlib import resources
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy import sparse

from lsmm_gui import __version__
from lsmm_gui.errors import LsmmError
from lsmm_gui.files.matrix_text import plain_line
from lsmm_gui.files.writers.code import compiler
from lsmm_gui.files.writers.code.binaries import archive_members
from lsmm_gui.files.writers.code.c import c_code, comment, delay_warning, identifier
from lsmm_gui.files.writers.code.equations import Equations, equations_of
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.model import StateSpace

NO_BINARY = "The FMU holds its C sources but no binary, so most simulators will refuse it."

_PORT_SIGNALS = {"S": ("a", "b"), "Y": ("v", "i"), "Z": ("i", "v")}
_PORT_UNITS = {"v": "V", "i": "A", "a": "sqrt(W)", "b": "sqrt(W)"}
_LARGE_STATE_BYTES = 2**28
_STEPS = 1000  # The number of steps in the FMU's default experiment.


def fmu_archive(result: Result, stem: str, warn: Callable[[str], object]) -> bytes:
    """Build the FMU and return its zip archive. If no binary can be built, `warn` is told how to get one."""
    model, name = result.model, identifier(stem)
    if model.sample_time:
        code, states = c_code(result, "rom", "rom.h", private=True), 0
        if code.delay_bytes > _LARGE_STATE_BYTES:
            warn(delay_warning(code))
        sources = {"rom.h": code.header, "model.h": code.source}
    else:
        equations = equations_of(result)
        sources, states = {"model.h": _tables(result, equations)}, equations.states
    for file in ("fmi2.c", "fmi2_types.h", "discrete.h" if model.sample_time else "continuous.h"):
        sources[file] = resources.files(__package__).joinpath(file).read_text("utf-8")
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}"
    sources["model.h"] += f'\n#define MODEL_GUID "{guid}"\n'
    # An importer may compile several FMUs together, so the one source file has the model's name.
    sources[f"{name}.c"] = sources.pop("fmi2.c").replace("MODEL_IDENTIFIER", name)
    members = {f"sources/{file}": text.encode() for file, text in sources.items()}
    members["modelDescription.xml"] = _description(result, name, guid, states)
    members["documentation/building.txt"] = compiler.instructions(name).encode()
    try:
        members |= archive_members(compiler.build_libraries(sources, f"{name}.c", warn), name)
    except LsmmError as error:
        warn(f"{NO_BINARY} {error} {compiler.remedy()}")
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        for member, content in sorted(members.items()):
            zipped.writestr(member, content)
    return archive.getvalue()


def _tables(result: Result, equations: Equations) -> str:
    """Write model.h for a continuous model, with its sizes and matrices as C arrays."""
    sizes = [len(block) for block in equations.blocks]
    counts = {
        "INPUTS": result.model.inputs,
        "OUTPUTS": result.model.outputs,
        "STATES": equations.states,
        "TAPS": len(equations.taps),
        "BLOCKS": len(sizes),
        "LARGEST_BLOCK": max(sizes),
        "BLOCK_ENTRIES": int(np.square(sizes).sum()),
    }
    meaning = [
        "dx/dt = F x + G v and y = H x + D v, where each entry of v is an input with a delay.",
        "F is block diagonal, and listed block after block, by rows.",
        "The other matrices list their entries, and end with a row of -1.",
    ]
    return "\n".join(
        [
            comment([*summary_lines(result), "", *meaning]),
            *(f"#define ROM_{key} {count}" for key, count in counts.items()),
            "\ntypedef struct { int row, column; double value; } entry;\n",
            _array("int tap_input", (column for column, _ in equations.taps)),
            _array("double tap_delay", (delay for _, delay in equations.taps)),
            _array("int block_size", sizes),
            _array("double F", (", ".join(map(repr, row)) for x in equations.blocks for row in x.tolist())),
            *(_array(f"entry {key}", _entries(getattr(equations, key))) for key in "GHD"),
        ]
    )


def _array(declaration: str, rows: Iterable[object]) -> str:
    return f"static const {declaration}[] = {{\n" + "".join(f"    {row},\n" for row in rows) + "};\n"


def _entries(matrix: sparse.csr_array) -> list[str]:
    listed = matrix.tocoo()
    entries = zip(listed.row.tolist(), listed.col.tolist(), listed.data.tolist(), strict=True)
    return [f"{{{row}, {column}, {value!r}}}" for row, column, value in [*entries, (-1, 0, 0.0)]]


def _description(result: Result, name: str, guid: str, states: int) -> bytes:
    """Write modelDescription.xml. Its variables are the inputs, outputs, states and derivatives, in that
    order."""
    model = result.model
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=_inert("; ".join(line.rstrip(".") for line in summary_lines(result))),
        generationTool=f"LSMM {__version__}",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    memory = {"canNotUseMemoryManagementFunctions": "true"}  # The sources call calloc themselves.
    stepping = memory | {"canHandleVariableCommunicationStepSize": "true"}
    for interface, abilities in (("ModelExchange", memory), ("CoSimulation", stepping)):
        files = SubElement(SubElement(root, interface, abilities, modelIdentifier=name), "SourceFiles")
        SubElement(files, "File", name=f"{name}.c")
    signals = _signals(model)
    if units := sorted({unit for _, unit in signals if unit}):
        SubElement(root, "UnitDefinitions").extend([Element("Unit", name=unit) for unit in units])
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", _experiment(result))
    _add_variables(root, model, signals, states)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _add_variables(root: Element, model: StateSpace, signals: list[tuple[str, str]], states: int) -> None:
    variables, taken = SubElement(root, "ModelVariables"), {"time"}

    def add(name: str, details: dict[str, str], **attributes: str) -> str:
        """Add a variable under a unique name, and return its index, which counts from 1."""
        while name in taken:
            name += "_"
        taken.add(name)
        variable = Element(
            "ScalarVariable", {"name": name, "valueReference": str(len(variables))} | attributes
        )
        SubElement(variable, "Real", {key: value for key, value in details.items() if value})
        variables.append(variable)
        return str(len(variables))

    variability = "discrete" if model.sample_time else "continuous"
    inputs = [add(x, {"unit": unit, "start": "0"}, causality="input") for x, unit in signals[: model.inputs]]
    outputs = [
        add(x, {"unit": unit}, causality="output", variability=variability)
        for x, unit in signals[model.inputs :]
    ]
    own = [add(f"x{k + 1}", {"start": "0"}, initial="exact") for k in range(states)]
    slopes = [add(f"der({variables[int(index) - 1].get('name')})", {"derivative": index}) for index in own]
    # Naming only the inputs that pass straight through spares a simulator needless algebraic loops.
    direct = (model.D != 0) & (model.delays.total() == 0)
    needs = {y: " ".join([*np.array(inputs)[row], *own]) for y, row in zip(outputs, direct, strict=True)}
    structure = SubElement(root, "ModelStructure")
    for part, indices in (
        ("Outputs", outputs),
        ("Derivatives", slopes),
        ("InitialUnknowns", outputs + slopes),
    ):
        if indices:
            SubElement(structure, part).extend(
                [
                    Element("Unknown", {"index": k} | ({"dependencies": needs[k]} if k in needs else {}))
                    for k in indices
                ]
            )


def _signals(model: StateSpace) -> list[tuple[str, str]]:
    """List the name and the unit of each input, and then of each output."""
    labels, signals = model.labels, []
    if model.network:
        letters = _PORT_SIGNALS[model.network.parameters]
        ports = [_inert(labels.input(k)) for k in range(model.inputs)]
        return [
            (x + port if port.isdigit() else f"{x}_{port}", _PORT_UNITS[x]) for x in letters for port in ports
        ]
    sides = (
        ("u", model.inputs, labels.inputs, labels.input_units, labels.input_numbers),
        ("y", model.outputs, labels.outputs, labels.output_units, labels.output_numbers),
    )
    for letter, count, names, units, numbers in sides:
        for k in range(count):
            name = _inert(names[k] if names else "") or f"{letter}{numbers[k] if numbers else k + 1}"
            signals.append((name, _inert(units[k] if units else "")))
    return signals


def _experiment(result: Result) -> dict[str, str]:
    """Return the start time, stop time and step size of the FMU's default experiment.

    A discrete model steps by its sample time. A continuous one runs for about 1/ω at the band's lower end.
    """
    model = result.model
    step = model.sample_time or float(f"{1 / max(result.band[0], result.curves.omega[0]) / _STEPS:.1g}")
    return {"startTime": "0", "stopTime": repr(_STEPS * step), "stepSize": repr(step)}


def _inert(text: str) -> str:
    """Remove the characters that XML forbids. ElementTree escapes the rest."""
    return re.sub(" +", " ", plain_line(text)).strip()
