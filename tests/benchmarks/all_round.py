"""The `all-round` objective with DC matched, beside balanced truncation and beside `peak`.

    python -m tests.benchmarks.all_round [errors] [families] [truncation]

The errors are measured by python-control. Times are processor times of one process.
"""

import time

import control

import lsmm_gui
from tests.benchmarks.accuracy import minimal, peak_norm
from tests.benchmarks.cases import CASES
from tests.benchmarks.common import for_control, geometric_mean, model, run, target

SINGLE = [case for case in CASES if case.channel]


def errors():
    rows = []
    for case in SINGLE:
        whole = minimal(system := case.system())
        result = lsmm_gui.reduce(system, order=case.order, objective="all-round", match_dc=True)
        ours, theirs = whole - for_control(result.model), whole - control.balred(whole, case.order)
        peak, h2 = peak_norm(ours) / peak_norm(theirs), control.norm(ours, 2) / control.norm(theirs, 2)
        print(f"| {case} | {case.order} | {peak:.3f} | {h2:.3f} | {peak * h2:.3f} |", flush=True)
        rows.append((peak, h2, peak * h2))
    peaks, h2s, products = zip(*rows, strict=True)
    target("peak error over balanced truncation's, geometric mean", geometric_mean(peaks), 0.92)
    target("H2 error, likewise", geometric_mean(h2s), 0.98)
    target("their product, the worst but one", sorted(products)[-2], 1.02)


def family_seconds(system, **settings):
    """Time orders 1 to 20 as the window asks for them. One order at a time keeps them in this process."""
    start = time.process_time()
    with lsmm_gui.Session(system) as session:
        for order in range(1, 21):
            list(session.family(lsmm_gui.Settings(**settings), [order], confirm=False))
    return time.process_time() - start


def families():
    ratios = []
    for case in {str(case): case for case in SINGLE}.values():
        system = case.system()
        ours = family_seconds(system, objective="all-round", match_dc=True)
        theirs = family_seconds(system, objective="peak")
        print(f"{case}: {ours:.1f} s against {theirs:.1f} s", flush=True)
        ratios.append(ours / theirs)
    target("time for 20 orders over that of peak, geometric mean", geometric_mean(ratios), 0.5)


def truncation():
    ratios = []
    lsmm_gui.reduce("example:chain", order=3, objective="all-round")  # The imports are not timed.
    control.balred(for_control(model("example:chain")), 3)
    for name in "example:fss", "benchmarks/beam.mat", "benchmarks/CDplayer.mat", "benchmarks/iss.mat":
        whole = for_control(system := model(name))
        ours, start = family_seconds(system, objective="all-round", match_dc=True), time.process_time()
        for order in range(1, 21):
            control.balred(whole, order)
        theirs = time.process_time() - start
        print(f"{name}: {ours:.2f} s against {theirs:.2f} s", flush=True)
        ratios.append(ours / theirs)
    target("time for 20 orders over that of 20 calls of balred, geometric mean", geometric_mean(ratios), 1.2)


if __name__ == "__main__":
    run({"errors": errors, "families": families, "truncation": truncation})
