"""Controllers reduced in their loops, measured by python-control: python -m tests.benchmarks.loops [PART]"""

import json
import time
from itertools import groupby, pairwise

import control
import numpy as np

from lsmm_gui import LsmmError, Session, Settings
from lsmm_gui.files.load import load_model
from tests.benchmarks.common import MODELS, for_control, geometric_mean, run, target

CASES = MODELS.parent / "cases"
FAMILY = range(1, 21)


def halves(name):
    return [load_model(CASES / name / f"{half}.mat") for half in ("plant", "controller")]


def closed_loop(plant, controller):
    G, K = for_control(plant), for_control(controller)
    return control.feedback(G * K, np.eye(G.noutputs)) if plant.shape == controller.shape[::-1] else G.lft(K)


def true_figure(plant, controller, reduced, objective):
    """Infinite for an unstable loop."""
    loop = closed_loop(plant, reduced)
    if loop.poles().real.max() >= 0:
        return np.inf
    return control.linfnorm(loop - closed_loop(plant, controller) if objective == "loop" else loop)[0]


def family(session, orders, **settings):
    """The members that exist, on one core, and the processor time that they took."""
    start, members = time.process_time(), []
    for order in orders:
        try:
            members.append(session.reduce(Settings(order=order, **settings)))
        except LsmmError as refusal:
            print(f"   order {order}: {refusal}")
    return members, time.process_time() - start


def accuracy():
    rows = json.loads((CASES / "loops" / "peers.json").read_text())
    to_octave, to_trial, misses, rises = [], {"loop": [], "performance": []}, [], []
    for (name, objective), found in groupby(rows, lambda row: (row["loop"], row["objective"])):
        (plant, controller), group = halves(name), list(found)
        with Session(controller) as session:
            members, _ = family(session, range(1, controller.states + 1), plant=plant, objective=objective)
        figures = {x.settings.order: x.loop.error if objective == "loop" else x.loop.gamma for x in members}
        rises += [after / before for before, after in pairwise(figures.values())]
        for row in group:
            (member,) = (x for x in members if x.settings.order == row["order"])
            true = true_figure(plant, controller, member.model, objective)
            to_octave += [true / row["octave"]] if row["octave"] else []
            to_trial[objective].append(true / row["trial"])
            misses.append(abs(figures[row["order"]] / true - 1))
            print(f"{name:24}{row['order']:3} {true:9.5f}   Octave {row['octave']}, trial {row['trial']}")
    target("rows with an unstable loop", np.isinf(np.concatenate([*to_trial.values()])).sum(), at_most=0)
    target("worst figure over Octave's", max(to_octave), at_most=1.02)
    target("worst loop error over the trial's", max(to_trial["loop"]), at_most=1.15)
    target("worst γ over the trial's", max(to_trial["performance"]), at_most=1.03)
    target("worst miss of the reported figure", max(misses), at_most=0.05)
    target("largest step along a family", max(rises), at_most=1.02)
    print(f"geometric mean over Octave's: {geometric_mean(to_octave):.3f}")


def speed():
    for name, objectives in ("loops/jet_engine", ("loop", "performance")), ("loops/cd_notch", ("loop",)):
        plant, controller = halves(name)
        with Session(controller) as session:
            _, plain = family(session, FAMILY, objective="peak")
        for objective in objectives:
            with Session(controller) as session:
                _, seconds = family(session, FAMILY, plant=plant, objective=objective)
            target(f"{name}, {objective}: {seconds:.1f} s over {plain:.1f} s", seconds / plain, at_most=5)


if __name__ == "__main__":
    run({"accuracy": accuracy, "speed": speed})
