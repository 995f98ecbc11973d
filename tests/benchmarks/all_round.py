"""The `all-round` objective with DC matched, beside balanced truncation and beside `peak`.

    python -m tests.benchmarks.all_round [errors] [families]

The errors are measured by python-control. Times are processor times of one process.
"""

import time

import control

import lsmm_gui
from tests.benchmarks.accuracy import minimal, peak_norm
from tests.benchmarks.cases import CASES
from tests.benchmarks.common import for_control, geometric_mean, run, target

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
    start = time.process_time()
    with lsmm_gui.Session(system) as session:
        for order in range(1, 21):
            session.member(lsmm_gui.Settings(**settings), order)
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


if __name__ == "__main__":
    run({"errors": errors, "families": families})
