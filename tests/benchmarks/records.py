"""Fits in time and thermal networks, against the figures in cases/records/peers.json."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import signal

import lsmm_gui
from tests.benchmarks.common import MODELS, geometric_mean, run, target
from tests.jobs.rc.test_networks import ngspice_miss
from tests.kinds.record.truth import coverage, foster_curve, good_record, stepped, switching

CASES = MODELS.parent / "cases"


def peers(with_inputs):
    listed = json.loads((CASES / "records" / "peers.json").read_text())
    return [case for case in listed if ("inputs" in case) == with_inputs]


def foster():
    """The worst relative error, from the table of stages."""
    for case in peers(False):
        path = CASES / case["file"]
        network = lsmm_gui.reduce(path, order=case["order"], rc="foster", objective="relative").rc_network
        times, curve = np.loadtxt(path, delimiter=",", skiprows=1).T
        error = np.abs(foster_curve(times, network.resistances, network.time_constants) / curve - 1).max()
        target(f"{path.stem}: {error:.4g}, over the trial's", error / case["trial"], 1.05)


def unseen():
    """Fitted on the first half alone, and simulated whole, with the fitted offsets and initial state."""
    ratios = []
    for case in peers(True):
        table = np.loadtxt(CASES / case["file"], delimiter=",", skiprows=1)
        times, half = table[:, 0], len(table) // 2
        inputs, outputs = (table[:, np.array(case[side]) - 1] for side in ("inputs", "outputs"))
        result = lsmm_gui.reduce(
            lsmm_gui.Record.of(times[:half], inputs[:half], outputs[:half]), order=case["order"]
        )
        baseline = result.record.baseline
        simulated = (
            stepped(result.model, times, inputs - baseline.levels, state=baseline.state) + baseline.offsets
        )
        error, bare = (
            np.linalg.norm((x - outputs)[half:]) / np.linalg.norm(outputs[half:])
            for x in (simulated, stepped(result.model, times, inputs))
        )
        name = f"{Path(case['file']).stem}, order {case['order']}"
        target(
            f"{name}: {error:.4g} ({bare:.4g} for the bare model), over Octave's", error / case["octave"], 1
        )
        ratios.append(error / case["trial"])
    target("geometric mean over the trial's", geometric_mean(ratios), 1.05)


def margins():
    """How often the 95 % margins miss the truth, and how often a good record is doubted."""
    doubts = "does not determine", "feedback", "looks unstable", "different dead times", "still depend"
    covered, doubted = [], []
    for seed in range(200):
        truth, record = good_record(seed)
        result = lsmm_gui.reduce(record, order=truth.states)
        covered.append(coverage(result, truth))
        doubted.append(any(words in warning for words in doubts for warning in result.warnings))
    for what, share in zip(("gains", "phases", "static gains"), np.mean(covered, axis=0), strict=True):
        target(f"share of {what} outside their margins", 1 - share, 0.15)
    target("share of good records that are doubted", np.mean(doubted), 0.05)


def ladders():
    taus = np.geomspace(1e-7, 1e3, 11)
    wide = lsmm_gui.StateSpace(np.diag(-1 / taus), np.ones(11), np.linspace(0.1, 1, 11) / taus)
    sources = [(CASES / case["file"], case["order"]) for case in peers(False)] + [(wide, 11)]
    with tempfile.TemporaryDirectory() as folder:
        for form in "foster", "cauer":
            results = (lsmm_gui.reduce(x, order=order, rc=form, objective="relative") for x, order in sources)
            target(f"{form} in ngspice", max(ngspice_miss(result, Path(folder)) for result in results), 1e-4)


def scaling():
    """From the file to the result, for a noisy system of order 4."""
    poles, rng, costs = np.exp([-0.002, -0.1, -0.02 + 0.3j, -0.02 - 0.3j]), np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for count in 10**4, 10**5, 10**6:
            inputs = switching(rng, count, hold=10)[:, 0]
            outputs = sum(signal.lfilter([0, abs(1 - z)], [1, -z], inputs).real for z in poles)
            table = np.column_stack([np.arange(count), inputs, outputs + 0.02 * rng.normal(size=count)])
            np.savetxt(path := Path(folder) / "long.csv", table, "%.8g", ",", header="t,u,y", comments="")
            start = time.process_time()
            result = lsmm_gui.reduce(path, order=4)
            seconds = time.process_time() - start
            tracemalloc.start()
            lsmm_gui.reduce(path, order=4)
            costs.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
            print(
                f"{count:,} samples: {seconds:.1f} s, {costs[-1][1] / 2**20:.0f} MiB, error "
                f"{result.record.rms[0]:.4f}"
            )
    for what, ratios in zip(("time", "memory"), np.divide(costs[1:], costs[:-1]).T, strict=True):
        target(f"{what} for ten times the samples", ratios.max(), 12)


if __name__ == "__main__":
    run({"foster": foster, "unseen": unseen, "margins": margins, "ladders": ladders, "scaling": scaling})
