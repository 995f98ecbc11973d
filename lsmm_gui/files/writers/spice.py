"""A reduced model as a SPICE subcircuit, in state-space form.

Each state is the voltage of a capacitor, and each entry of A, B, C and D a voltage-controlled current
source. Sums are formed across resistors of 1 Ω, and delays are matched ideal lines; so is the unit
delay of a model in discrete time. A scattering port is its reference resistor beside a source of the
reflected wave b, and the incident wave is a = v/√R − b. An admittance port has a resistor across it and an
impedance port one in series, whose effect the sources cancel. So every port has a path to ground at DC, and
a voltage source may drive it.

Only R, C, G, E, F, V and T elements occur, without parameters or multipliers, which some simulators reject.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.reduction.result import Result
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace, System

_LEAK = 1e-15  # Siemens. Gives an undamped state the path to ground that simulators require.
_LEAST_DAMPING = 1e-3  # This floor is used only to estimate the size of a state.
_LONGEST_LINE = 132
Terms = Iterable[tuple[str, float]]
"""The terms of a sum, each as a node and the factor of its voltage."""


def netlist_text(result: Result, name: str) -> str:
    """Write the model as one `.subckt`, whose pins are the ports in order, or the inputs and then the
    outputs."""
    model, circuit = result.model, _Circuit()
    require_realisable(model)
    inputs, outputs = (
        [f"{letter}{k + 1}" for k in range(n)] for letter, n in (("u", model.inputs), ("y", model.outputs))
    )
    pins = _connect_ports(circuit, result) if model.network else _connect_block(circuit, model)
    _add_model(circuit, model, inputs, outputs)
    if model.sample_time:
        _add_clock(circuit, model.sample_time)
    return subcircuit_text(name, pins, _comments(result, pins), circuit.lines)


def subcircuit_text(name: str, pins: list[str], comments: Iterable[str], elements: list[str]) -> str:
    """Wrap elements in a `.subckt`, with a safe name and comments, and lines short enough for old
    simulators."""
    name = subcircuit_name(name)
    lines = [f"* {line}" for text in comments for line in textwrap.wrap(inert(text), _LONGEST_LINE - 2)]
    for card in (" ".join([".subckt", name, *pins]), *elements, f".ends {name}"):
        fits = len(card) <= _LONGEST_LINE
        lines += (
            [card]
            if fits
            else textwrap.wrap(card, _LONGEST_LINE, subsequent_indent="+ ", break_on_hyphens=False)
        )
    return "\n".join([*lines, ""])


def require_realisable(model: System) -> None:
    if (network := model.network) and network.parameters == "S" and np.imag(network.impedances).any():
        raise LsmmError(
            "A reference impedance is complex, which no resistor can represent. "
            "Fit the network as Y or Z (--parameters) and export that."
        )


def subcircuit_name(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)[:60]
    return name if name[:1].isalpha() else f"rom_{name}"


def inert(text: str) -> str:
    """Reduce a text to plain ASCII that no simulator takes for a continuation, an expression or a command."""
    text = text.replace("Ω", "Ohm").replace("→", "to").replace("µ", "u").replace(" = ", " is ")
    return re.sub(r"[^A-Za-z0-9 .,:()/%+_-]", "?", text)[:400]


def _comments(result: Result, pins: list[str]) -> Iterator[str]:
    model, labels = result.model, result.model.labels
    yield from summary_lines(result)
    if model.sample_time:
        yield (
            "The time step must stay below the sample time. The source at the node clock sees to that, in "
            "simulators that step to the corners of a pulse. In others, set the largest step yourself."
        )
    if result.passive is not None:
        yield "Passive: " + ("yes, at all frequencies" if result.passive else "NO")
    if network := model.network:
        yield f"{network.parameters}-parameters. Each port lies between its node and node 0."
        for k, ohms in enumerate(network.impedances):
            yield f"{pins[k]}: port {labels.input(k)}" + (
                f", {ohms:g} Ohm" if network.parameters == "S" else ""
            )
    else:
        yield "Voltages against node 0. The inputs draw no current, and the outputs are ideal sources."
        names = [*map(labels.input, range(model.inputs)), *map(labels.output, range(model.outputs))]
        yield from (f"{pin}: {name}" for pin, name in zip(pins, names, strict=True))


class _Circuit:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._counts = Counter[str]()

    def add(self, kind: str, *words: str | float) -> str:
        """Add an element, and return its name. Numbers are written with every digit."""
        self._counts[kind] += 1
        name = f"{kind}{self._counts[kind]}"
        self.lines.append(" ".join([name, *(x if isinstance(x, str) else repr(float(x)) for x in words)]))
        return name

    def feed(self, node: str, terms: Terms) -> None:
        """Add voltage-controlled current sources that inject a weighted sum of node voltages into `node`.

        Each term is a controlling node and its factor.
        """
        for source, factor in terms:
            if factor:
                self.add("G", "0", node, source, "0", factor)

    def sum(self, node: str, terms: Terms, delay: float = 0.0) -> None:
        """Add elements that set the voltage of `node` to a weighted sum of node voltages, `delay` seconds
        later.

        Each term is a node and its factor. The delay is a matched transmission line.
        """
        self.add("R", node, "0", 1)
        if not delay:
            self.feed(node, terms)
            return
        start = f"{node}t"  # The line takes half of the current that is fed in here.
        self.sum(start, ((source, 2 * factor) for source, factor in terms))
        self.add("T", start, "0", node, "0", "Z0=1", f"TD={float(delay)!r}")

    def delayed(self, node: str, delay: float) -> str:
        if delay:
            self.sum(f"{node}d", [(node, 1)], delay)
        return f"{node}d" if delay else node


def _connect_block(circuit: _Circuit, model: StateSpace) -> list[str]:
    for k in range(1, model.inputs + 1):
        circuit.sum(f"u{k}", [(f"in{k}", 1)])
    for k in range(1, model.outputs + 1):
        circuit.add("E", f"out{k}", "0", f"y{k}", "0", 1)
    return [f"in{k + 1}" for k in range(model.inputs)] + [f"out{k + 1}" for k in range(model.outputs)]


def _add_clock(circuit: _Circuit, sample_time: float) -> None:
    """Add a pulse source that drives nothing, but whose corners make the simulator take four steps a
    sample."""
    quarter = repr(sample_time / 4)
    circuit.add("V", "clock", "0", "DC", "0", f"PULSE(0 1 0 {quarter} {quarter} {quarter} {sample_time!r})")
    circuit.add("R", "clock", "0", 1e6)


def _typical_resistance(result: Result, port: int) -> float:
    """Return a resistance in ohms near the port's median impedance, rounded to a power of two.

    The netlist cancels a resistor of this value, and at this size that loses no digits.
    """
    sizes = np.abs(result.curves.reduced[:, port, port])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    exponent = np.round(np.median(np.log2(sizes))) if sizes.size else 0
    return float(np.exp2(-exponent if result.model.labels.symbol == "Y" else exponent))


def _connect_ports(circuit: _Circuit, result: Result) -> list[str]:
    model = result.model
    assert model.network
    for k, ohms in enumerate(np.real(model.network.impedances), 1):
        port, u, y = f"p{k}", f"u{k}", f"y{k}"
        if model.network.parameters == "S":
            circuit.add("R", port, "0", ohms)
            circuit.feed(port, [(y, 2 / np.sqrt(ohms))])
            circuit.sum(u, [(port, 1 / np.sqrt(ohms)), (y, -1)])
        elif model.network.parameters == "Y":
            resistance = _typical_resistance(result, k - 1)
            circuit.add("R", port, "0", resistance)
            circuit.feed(port, [(y, -1), (port, 1 / resistance)])
            circuit.sum(u, [(port, 1)])
        else:
            resistance = _typical_resistance(result, k - 1)
            circuit.add("R", port, f"m{k}", resistance)
            ammeter = circuit.add("V", f"m{k}", f"e{k}", 0)
            circuit.add("E", f"e{k}", "0", f"s{k}", "0", 1)
            circuit.sum(f"s{k}", [(y, 1), (u, -resistance)])
            circuit.add("F", "0", u, ammeter, 1)
            circuit.sum(u, [])
    return [f"p{k + 1}" for k in range(model.inputs)]


def _add_model(circuit: _Circuit, model: StateSpace, inputs: list[str], outputs: list[str]) -> None:
    delays = model.delays
    inputs = [
        circuit.delayed(*pair) for pair in zip(inputs, delays.input or [0.0] * len(inputs), strict=True)
    ]
    A, B, C = _scaled(model)
    terms: list[list[tuple[str, float]]]
    if not np.any(delays.transport):
        states = _add_states(circuit, "x", A, B, inputs, model.sample_time)
        terms = [list(zip(states + inputs, row, strict=True)) for row in np.hstack([C, model.D])]
    else:  # A channel's own delay acts on that input's part alone, so each input has its own states.
        terms = [[] for _ in outputs]
        for j, node in enumerate(inputs):
            states = _add_states(circuit, f"x{j + 1}_", A, B[:, [j]], [node], model.sample_time)
            for i, row in enumerate(np.hstack([C, model.D[:, [j]]])):
                part = f"w{i + 1}_{j + 1}"
                circuit.sum(part, zip([*states, node], row, strict=True), delays.transport[i][j])
                terms[i].append((part, 1))
    for node, row_terms, delay in zip(outputs, terms, delays.output or [0.0] * len(outputs), strict=True):
        circuit.sum(node, row_terms, delay)


def _add_states(
    circuit: _Circuit, prefix: str, A: Array, B: Array, inputs: list[str], sample_time: float
) -> list[str]:
    """Add a node for each state, and return their names.

    In continuous time each row is divided by the size of its pole, so that the conductances are near 1 S.
    """
    states = [f"{prefix}{k + 1}" for k in range(len(A))]
    nodes = states + inputs
    for k, (row, rate) in enumerate(zip(np.hstack([A, B]), _rates(A), strict=True)):
        if sample_time:
            circuit.sum(states[k], ((nodes[j], row[j]) for j in np.flatnonzero(row)), sample_time)
            continue
        row /= rate
        conductance = max(-row[k], _LEAK)
        row[k] = max(row[k], 0)
        circuit.add("C", states[k], "0", 1 / rate)
        circuit.add("R", states[k], "0", 1 / conductance)
        circuit.feed(states[k], ((nodes[j], row[j]) for j in np.flatnonzero(row)))
    return states


def _rates(A: Array) -> Array:
    """Return the magnitude of each state's pole. An integrator gets that of the slowest other pole."""
    from lsmm_gui.systems.dense.triangular import block_poles

    sizes = np.abs(block_poles(A))
    moving = sizes > np.sqrt(np.finfo(float).eps) * sizes.max() * (np.diagonal(A) >= 0)
    return np.where(moving, sizes, sizes[moving].min() if moving.any() else 1.0)


def _scaled(model: StateSpace) -> tuple[Array, Array, Array]:
    """Scale A, B and C so that inputs of 1 V give states of about 1 V, which suits a simulator's
    tolerances."""
    from lsmm_gui.systems.dense.triangular import block_poles, diagonal_blocks

    A, B, poles = model.A, model.B, block_poles(model.A)
    if model.sample_time:
        widths = np.maximum(1 - np.abs(poles), _LEAST_DAMPING)
    else:
        widths = np.maximum(-poles.real, _LEAST_DAMPING * _rates(A))
    sizes = np.zeros(len(A))
    for block in reversed(diagonal_blocks(A)):
        drive = np.abs(B[block]).max() + (np.abs(A[block]) @ sizes).max()
        sizes[block] = np.exp2(np.round(np.log2(drive / widths[block.start] or 1)))
    return A * sizes / sizes[:, None], B / sizes[:, None], model.C * sizes
