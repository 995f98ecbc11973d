"""A model's response to the inputs of a recorded run."""

from dataclasses import replace

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.time.record import Run, is_own_step
from lsmm_gui.systems.time.simulator import simulate_model
from lsmm_gui.systems.time.timeline import in_samples


def replay(model: StateSpace, run: Run, levels: Array | float, progress: Progress) -> Array:
    """Simulate from rest at the run's times, with its inputs counted from `levels`."""
    run = _paced(model, run)
    drive = run.drive(model.sample_time)
    if run.is_impulse and not model.sample_time:  # It is the step response of s times the model.
        model = replace(model, C=model.C @ model.A, D=model.C @ model.B)
    return simulate_model(model, replace(drive, values=drive.values - levels), run.time, progress)


def elapsed_times(model: StateSpace, run: Run) -> Array:
    """Return the run's times in seconds from the start of its signal.

    For a discrete model they are rounded down to its samples, since it holds its outputs between those.
    """
    run, step = _paced(model, run), model.sample_time
    time = run.time - run.signal.time[0]
    return np.floor(in_samples(time, run.signal, step)) * step if step else time


def _paced(model: StateSpace, run: Run) -> Run:
    return run.on_grid(model.sample_time) if is_own_step(run.step, model.sample_time) else run
