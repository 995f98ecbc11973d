"""A flexible drive shaft and its LQG controller, as an example of a feedback loop."""

import numpy as np
import scipy.linalg

from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.model import StateSpace

# The shaft between two disks has the first two, and each bearing has the friction.
_STIFFNESS, _DAMPING, _FRICTION = 400.0, 0.1, 0.01
_EFFORT, _NOISE, _DRIFT = 1e-4, 1e-7, 1.0  # The weights of the design, beside 1 for the angle and the torque.


def shaft(disks: int) -> StateSpace:
    """Build a row of disks on a shaft, from the torque on the first to the angle of the last.

    Their inertias add up to 1.
    """
    links = np.diff(np.eye(disks), axis=0)
    twist, unit = disks**2 * links.T @ links, np.eye(disks)
    A = np.block([[0 * unit, unit], [-_STIFFNESS * twist, -_DAMPING * twist - _FRICTION * unit]])
    labels = Labels(("torque",), ("angle",), ("N·m",), ("rad",))
    return StateSpace(A, disks * np.eye(2 * disks, 1, -disks), np.eye(1, 2 * disks, disks - 1), labels=labels)


def shaft_controller(disks: int) -> StateSpace:
    """Design the shaft's LQG controller, for negative feedback.

    Its filter also estimates a steady load, which gives it an integrator.
    """
    plant = shaft(disks)
    A, B, C = plant.A, plant.B, plant.C
    gain = B.T @ scipy.linalg.solve_continuous_are(A, B, C.T @ C, _EFFORT * np.eye(1)) / _EFFORT
    loaded, seen = np.pad(np.hstack([A, B]), ((0, 1), (0, 0))), np.pad(C, ((0, 0), (0, 1)))
    noise = scipy.linalg.block_diag(B @ B.T, _DRIFT)
    filter_gain = (
        scipy.linalg.solve_continuous_are(loaded.T, seen.T, noise, _NOISE * np.eye(1)) @ seen.T / _NOISE
    )
    # The torque cancels the estimated load, so that estimate drives no other state.
    F = scipy.linalg.block_diag(A - B @ gain, 0) - filter_gain @ seen
    labels = Labels(("angle error",), ("torque",), ("rad",), ("N·m",))
    return StateSpace(F, filter_gain, np.hstack([gain, [[1.0]]]), labels=labels)
