"""What one point of the user's does to the rest of a model, with the settings that the window opens with.

    python -m tests.benchmarks.steering [order] [tolerance]

Each model gets a point at its worst error, and at two seeded places between its slowest and fastest poles.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lsmm_gui import Session
from tests.benchmarks.common import geometric_mean, model, run, target
from tests.steering import Effect, effect_of_point

MODELS = (
    ("benchmarks/iss.mat", None),
    ("benchmarks/iss.mat", (0, 0)),
    ("benchmarks/CDplayer.mat", (1, 1)),
    ("benchmarks/build.mat", None),
    ("benchmarks/beam.mat", None),
    ("benchmarks/heat-cont.mat", None),
    ("example:fss:12", None),
    ("example:chain", None),
)


def points(**changes):
    effects, random = [], np.random.default_rng(0)
    for name, channel in MODELS:
        with Session(model(name)) as session:
            settings = replace(session.opening_settings(), channel=channel, **changes)
            before = session.reduce(settings)
            rates = np.log(np.abs(before.poles))
            places = np.exp(random.uniform(rates.min() - 1, rates.max() + 1, 3))
            for omega in before.errors.peak_frequency or places[2], *places[:2]:
                effects.append(effect := effect_of_point(session, settings, omega))
                figures = " | ".join(f"{value:.3g}" for value in effect)
                print(f"| {name} {channel or ''} | {before.order} | {omega:.3g} | {figures} |", flush=True)
    every = Effect(*zip(*effects, strict=True))
    means = (geometric_mean(values) for values in (every.peak, every.h2))
    print("Geometric means: peak {:.2f}, H2 {:.2f}.".format(*means), end=" ")
    print(f"States added: {np.mean(every.states):.1f} on average, {max(every.states)} at most.")
    target("error at the point, the worst", max(every.there), 0.1)
    target("peak error, the worst", max(every.peak), 1.3)
    target("H2 error, the worst", max(every.h2), 1.3)
    target("a draft's peak over the system's gain, the worst", max(every.draft), 2)


if __name__ == "__main__":
    parts = {"order": {}, "tolerance": {"tolerance": 0.01}}
    run({name: partial(points, **changes) for name, changes in parts.items()})
