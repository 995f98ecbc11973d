"""Sweeps and large reductions beside python-control and pyMOR, set-up included.

python -m tests.benchmarks.speed [dense] [sparse] [plate] [growth]
"""

import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lsmm_gui.study.session import Session
from lsmm_gui.systems.model import select
from lsmm_gui.systems.solve.pencil import Pencil
from lsmm_gui.systems.solve.threads import cores
from tests.benchmarks.common import (
    for_control,
    for_pymor,
    from_pymor,
    geometric_mean,
    model,
    run,
    target,
    timed,
)
from tests.numerics import reduce, response


def our_sweep(system, omega, exact=False):
    with Session(system) as session:
        return session.response(omega, exact=exact).values


def pymor_sweep(system, omega):
    return for_pymor(system).transfer_function.freq_resp(omega)


def compare_sweeps(name, system, omega, peers, tolerance):
    """Our speed over the fastest peer's. The first peer is the reference for the values."""
    values, seconds = timed(lambda: our_sweep(system, omega), 3)
    results = [timed(lambda peer=peer: peer(system, omega)) for peer in peers]
    fastest, exact = min(result[1] for result in results), results[0][0]
    print(f"{name}: {seconds:.3f} s against {fastest:.2f} s, {fastest / seconds:.1f} times")
    target(f"{name}, difference over the peak", np.abs(values - exact).max() / np.abs(exact).max(), tolerance)
    return fastest / seconds


def dense_sweeps():
    def control_sweep(system, omega):
        return for_control(system).frequency_response(omega).frdata

    cases = {
        "benchmarks/beam.mat": (1e-2, 1e4),
        "benchmarks/iss.mat": (1e-2, 1e3),
        "benchmarks/random.mat": (1e-1, 1e5),
        "example:penzl": (1e-1, 1e4),
    }
    ratios = {
        name: compare_sweeps(name, model(name), np.geomspace(*band, 2000), (pymor_sweep, control_sweep), 1e-8)
        for name, band in cases.items()
    }
    for name, least in ("benchmarks/iss.mat", 38), ("benchmarks/random.mat", 4.7):
        target(f"{name}, speed", ratios[name], at_least=least)
    target("speed, geometric mean", geometric_mean(list(ratios.values())), at_least=5)
    target("speed, worst", min(ratios.values()), at_least=1)


def sparse_sweeps():
    for name, band, least in (
        ("large/rail_5177.mat", (1e-7, 1e2), 8),
        ("benchmarks/MNA_5.mat", (1e-2, 1e4), 1.5),
    ):
        ratio = compare_sweeps(
            name, select(model(name), (0, 0)), np.geomspace(*band, 500), (pymor_sweep,), 1e-6
        )
        target(f"{name}, speed", ratio, at_least=least)


def plate():
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    system, omega = model("example:plate:200"), np.r_[0, np.geomspace(1, 1e7, 140)]
    exact = our_sweep(system, omega, exact=True)
    methods = {
        "h2": lambda: reduce(system, order=8).model,
        "peak": lambda: reduce(system, order=8, objective="peak").model,
        "balanced truncation": lambda: from_pymor(BTReductor(for_pymor(system)).reduce(8)),
        "IRKA": lambda: from_pymor(IRKAReductor(for_pymor(system)).reduce(8)),
    }
    seconds, errors = {}, {}
    for name, method in methods.items():
        reduced, seconds[name] = timed(method)
        errors[name] = np.abs(response(reduced, omega) - exact).max()
        print(f"{name}: {seconds[name]:.2f} s, peak error {errors[name]:.3g}", flush=True)
    faster = min(("balanced truncation", "IRKA"), key=seconds.get)
    target(f"speed over {faster}", seconds[faster] / max(seconds["h2"], seconds["peak"]), at_least=3)
    target(f"objective peak, peak error over that of {faster}", errors["peak"] / errors[faster], 1.1)


def peak_memory():
    """In bytes, on Linux. Unlike getrusage, it does not start from the parent's."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(work, side):
    """Seconds, and the bytes by which the peak memory of this process grew."""
    system = model(f"example:plate:{side}")
    pencil = Pencil(system) if work == "our LU" else None
    task = {
        "reduce": lambda: reduce(system, order=8),
        "our LU": lambda: pencil.solve(100j),
        "default LU": lambda: splu(sparse.csc_array(100j * sparse.eye_array(system.states) - system.A)).nnz,
    }[work]
    before, first = peak_memory(), timed(task)[1]
    grown = peak_memory() - before
    return min(first, timed(task)[1]), grown


def growth():
    """One factorisation is taken as LSMM makes it, which is smaller and quicker than SciPy's default."""
    figures = {}
    for work in ("reduce", "our LU", "default LU"):
        for side in (160, 500):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                figures[work, side] = seconds, size = fresh.submit(measure, work, side).result()
            print(f"{work}, plate:{side}: {seconds:.2f} s, {size / 2**20:.0f} MiB", flush=True)
    ours, factorisation = (figures[work, 500][0] / figures[work, 160][0] for work in ("reduce", "our LU"))
    target("growth of the time over that of one LU", ours / factorisation, 1.5)
    target(
        "peak memory in factorisations", figures["reduce", 500][1] / figures["our LU", 500][1], cores() + 2
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run({"dense": dense_sweeps, "sparse": sparse_sweeps, "plate": plate, "growth": growth})
