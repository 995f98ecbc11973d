"""An RC network as a SPICE subcircuit of its own elements, and as a table."""

from collections.abc import Iterator

from lsmm_gui.files.writers.spice import subcircuit_text
from lsmm_gui.files.writers.summary import summary_lines
from lsmm_gui.jobs.rc.network import RcNetwork
from lsmm_gui.reduction.result import Result

_WIRING = {
    "foster": "The inner nodes of a Foster network mean nothing, so do not put a heat sink behind it.",
    "cauer": "The capacitors of the Cauer ladder go to node 0, so a heat sink may follow at the second pin.",
}


def ladder_text(result: Result, name: str) -> str:
    """Write the result's Foster or Cauer RC network as a SPICE `.subckt` with the pins `junction` and
    `ambient`."""
    network = result.rc_network
    assert network
    count = len(network.resistances)
    nodes = ["n1" if network.series else "junction", *(f"n{k + 2}" for k in range(count - 1)), "ambient"]
    lines = [f"R0 junction n1 {network.series!r}"] if network.series else []
    for k, (resistance, capacitance) in enumerate(
        zip(network.resistances.tolist(), network.capacitances.tolist(), strict=True)
    ):
        lines.append(f"R{k + 1} {nodes[k]} {nodes[k + 1]} {resistance!r}")
        lines.append(f"C{k + 1} {nodes[k]} {nodes[k + 1] if network.form == 'foster' else 0} {capacitance!r}")
    return subcircuit_text(name, ["junction", "ambient"], _comments(result, network), lines)


def _comments(result: Result, network: RcNetwork) -> Iterator[str]:
    yield from summary_lines(result)
    yield f"This is a {network.form.capitalize()} network."
    yield "A current into junction is the power, and the voltage across the pins the rise in temperature."
    yield _WIRING[network.form]


def table_text(result: Result) -> str:
    """Write the network as CSV, with a row for each stage, starting at the driving point."""
    network = result.rc_network
    assert network
    rows = (f"{stage:.0f},{r!r},{c!r},{tau!r}" for stage, r, c, tau in network.table.tolist())
    return "\n".join(["Stage,R,C,Tau (s)", *rows, ""])
