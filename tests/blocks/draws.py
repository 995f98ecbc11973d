"""What each seed draws, and the stages that it goes through.

Every draw takes one diagram through modes, simulation and reduction. The costly stages go in rotation.
"""

from functools import partial

import numpy as np

from tests.blocks import diagrams
from tests.blocks.closed_loop import check_loop
from tests.blocks.open_loop import check_modes, check_reduction, check_sample_rate, check_simulation

_EVERY_DRAW = {"modes": check_modes, "simulation": check_simulation, "reduction": check_reduction}


def stages(seed):
    """Give each stage's name, what it is run on in words, and the function that runs it."""

    def random(stream):
        return np.random.default_rng([seed, stream])

    diagram = diagrams.any_diagram(random(0))
    for stream, (name, check) in enumerate(_EVERY_DRAW.items(), 1):
        yield name, diagram.name, partial(check, diagram, random(stream))
    if seed % 2 == 0:
        diagram = diagrams.ideal_controller(random(4)) if seed % 10 == 0 else diagram
        yield "sample rate and C", diagram.name, partial(check_sample_rate, diagram, random(5))
    else:
        (controller, plant), sampled = diagrams.controller_and_plant(random(4)), seed % 4 == 3
        check = partial(check_loop, controller, plant, random(5), sampled)
        yield "sampled loop" if sampled else "loop", f"{controller.name} around {plant.name}", check
