"""The errors of exported code, and a fit in z beside Tustin's method: python -m tests.benchmarks.targets"""

import tempfile
from pathlib import Path

import numpy as np

import lsmm_gui
from tests.files.writers.targets import SYSTEMS, held, relative_error, result_for, run_c, simulated
from tests.files.writers.test_c import SLOW, noise, stated_error
from tests.files.writers.test_fmu import co_simulate, exported

EXAMPLES = [("chain", 10, 0.5), ("fss", 10, 0.01), ("penzl", 14, 1e-3), ("bracket:4", 8, 2e-5)]


def code_errors(root):
    for kind, system in SYSTEMS.items():
        (folder := root / kind).mkdir()
        model = held(system, 0.1)
        exact = simulated(model, inputs := noise(300, model.inputs))
        lsmm_gui.export(result_for(model), folder / "rom.c")
        code = relative_error(run_c(folder, inputs, model.outputs), exact)
        unit = relative_error(co_simulate(exported(system, folder), 0.1 * np.arange(300), inputs), exact)
        print(f"{kind:20} C in double {code:.0e}, co-simulation {unit:.0e}")
    for kind, system in SLOW.items():
        (folder := root / f"slow {kind}").mkdir()
        result = result_for(held(system, 1e-3 if kind == "Butterworth" else 1.0))
        lsmm_gui.export(result, folder / "rom.c")
        exact = run_c(folder, inputs := noise(4_000_000, 1), 1)
        lsmm_gui.export(result, folder / "rom.c", "single")
        error = relative_error(run_c(folder, inputs, 1, "float", ["-O2"]), exact)
        print(f"{kind:20} C in single {error:.1e}, stated {stated_error(folder):.1e}")


def method_errors():
    for name, order, step in EXAMPLES:
        asked = {"order": order, "discretise": step, "objective": "peak", "band": (0, 1 / step)}
        results = {x: lsmm_gui.reduce(f"example:{name}", method=x, **asked) for x in ("zoh", "tustin", "fit")}
        print(
            f"{name:20}", *(f"{x} {100 * result.errors.peak_fraction:.3g} %" for x, result in results.items())
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        code_errors(Path(scratch))
    method_errors()
