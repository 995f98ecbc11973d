"""How far the error ever rises from one order to the next.

python -m tests.benchmarks.families
"""

from itertools import pairwise

import lsmm_gui
from tests.benchmarks.common import model, run, target

ISS, CD_PLAYER = "benchmarks/iss.mat", "benchmarks/CDplayer.mat"


def rises():
    for name, channel in (CD_PLAYER, (0, 0)), (CD_PLAYER, None), (ISS, (0, 0)), (ISS, None):
        with lsmm_gui.Session(model(name)) as session:
            for objective in "peak", "h2":
                family = session.family(lsmm_gui.Settings(objective=objective, channel=channel), range(1, 31))
                errors = [x.errors.minimised for x in sorted(family, key=lambda x: x.order)]
                rise = max(higher / lower for lower, higher in pairwise(errors))
                target(f"{name} {channel or 'whole'}, {objective}: from one order to the next", rise, 1.02)


if __name__ == "__main__":
    run({"rises": rises})
