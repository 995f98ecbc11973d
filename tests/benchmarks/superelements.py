"""Superelements: their sizes beside the peers', their cost beside an ordinary reduction, and the Shape tab.

python -m tests.benchmarks.superelements [sizes] [bracket] [wide] [shape]

Times are processor times. Each reduction of the bracket has a process of its own, for its peak memory.
"""

import json
import os
import time
from dataclasses import replace

import numpy as np

import lsmm_gui
from lsmm_gui import Session, Settings
from lsmm_gui.systems.structures.bracket import bracket
from lsmm_gui.systems.structures.wireframe import wireframe
from tests.benchmarks.common import MODELS, run, target
from tests.benchmarks.structures import alone, peak_megabytes
from tests.jobs.superelement.oracle import assembled_error, block

CASES = MODELS.parent / "cases"
BAND = (0, 30_000)
FREQUENCIES = 6_000  # The frame has damping ratios of 0.14 %, and fewer would miss the heights of its peaks.


def clocked(work):
    start = time.process_time()
    return work(), time.process_time() - start


def sizes():
    for case in json.loads((CASES / "parts/peers.json").read_text()):
        structure, peers = lsmm_gui.load(CASES / case["file"]), case["size_for"]["0.001"]
        settings = Settings(interface=case["interface"], band=case["band"], tolerance=1e-3)
        result, seconds = clocked(lambda: lsmm_gui.reduce(structure, settings))  # noqa: B023
        rows, matrices = [x - 1 for x in case["interface"]], (structure.M, structure.damping, structure.K)
        true = assembled_error(*matrices, rows, result.form, case["rayleigh"], case["band"], FREQUENCIES)
        print(f"{case['file']}: {result.size} rows in {seconds:.1f} s, peers {peers}")
        print(f"  error {result.errors.minimised:.4g}, and {true:.4g} by plain solves")
        target("  size over the trial's", result.size / peers["trial"], at_most=1.1)
        target("  error by plain solves", true, at_most=1e-3)


def reduce_bracket(as_part):
    """Reduce between the three directions of both corners of the tip, as the window would."""
    structure = lsmm_gui.load("example:bracket:30")
    nodes = structure.dofs[[structure.forces.indices[0], structure.positions.tocsr().indices[0]], 0]
    ports = [f"{node}:{way}" for node in nodes for way in "xyz"]
    settings = Settings(20, band=BAND, feedthrough="fit", forces=ports, sensors=ports)
    settings = replace(settings, interface=ports, tolerance=1e-3) if as_part else settings
    result, seconds = clocked(lambda: lsmm_gui.reduce(structure, settings))
    return seconds, peak_megabytes(), result.size, result.confirmed


def cost():
    plain, part = alone(reduce_bracket, False), alone(reduce_bracket, True)
    for name, (seconds, megabytes, size, confirmed) in ("order 20", plain), ("superelement", part):
        print(f"{name}: {seconds:.1f} s, {megabytes:.0f} MB, size {size}, confirmed {confirmed}")
    target("time over the ordinary reduction's", part[0] / plain[0], at_most=1.3)
    target("memory over the ordinary reduction's", part[1] / plain[1], at_most=1.3)


def wide():
    """An interface of 300 rows, at the end of the bracket."""
    with Session(bracket(18)) as session:
        last = len(session.system.nodes.numbers)
        for name, damping in ("Rayleigh damping", {}), ("a damping ratio", {"damping_ratio": 0.01}):
            settings = Settings(interface=[f"{last - 99}-{last}:"], band=BAND, **damping)
            result, seconds = clocked(lambda: session.reduce(settings))  # noqa: B023
            print(f"{name}: {result.size} rows in {seconds:.1f} s, confirmed {result.confirmed}")
            target("  error", result.errors.minimised, at_most=1e-3)


def shape():
    """A frame of the Shape tab, for a solid and for a plate that is all surface, of 30,000 nodes each."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from lsmm_gui.ui import theme
    from lsmm_gui.ui.launch import application
    from lsmm_gui.ui.plots.shape_canvas import ShapeCanvas
    from lsmm_gui.ui.state.display import Display

    application()
    for name, cells in ("solid", (59, 24, 19)), ("plate", (149, 99, 1)):
        structure, canvas = (
            block(cells, np.array(cells) / 100),
            ShapeCanvas(Display(theme.colors("light"), False, False)),
        )
        canvas.resize(700, 600)
        canvas.show_nodes(structure.nodes.coordinates)
        canvas.wireframe, seconds = clocked(lambda: wireframe(structure))  # noqa: B023
        frame = min(clocked(canvas.grab)[1] for _ in range(10))
        print(f"{name}: {len(canvas.wireframe.edges):,} edges, found in {seconds:.1f} s")
        target("  frames a second", 1 / frame, at_least=25)


if __name__ == "__main__":
    run({"sizes": sizes, "bracket": cost, "wide": wide, "shape": shape})
