"""What the tests of exports, studies and commands share."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from lsmm_gui.systems.model import StateSpace, dense

SAMPLES = Path(__file__).parent / "samples"
OMEGA = np.geomspace(0.05, 20, 9)
AWKWARD_NAME = "=a'b\"c $(touch ran) `x` %{\nerror('ran');\r\u2028 Δµ\udcff"


def small_system(outputs=1, inputs=1, states=12, **details):
    """Stable in continuous and in discrete time."""
    random = np.random.default_rng(5)
    A = 0.3 * random.normal(size=(states, states)) / states**0.5 - 0.5 * np.eye(states)
    B, C = random.normal(size=(states, inputs)), random.normal(size=(outputs, states))
    return StateSpace(A, B, C, random.normal(size=(outputs, inputs)), **details)


def solved(model, omega=OMEGA):
    """The response without delays, by one plain solve a frequency."""
    places = np.exp(1j * omega * model.sample_time) if model.sample_time else 1j * omega
    A = dense(model.A)
    return np.array([model.C @ np.linalg.solve(s * np.eye(len(A)) - A, model.B) + model.D for s in places])


def assert_identical(first, second):
    for name in "ABCD":
        np.testing.assert_array_equal(dense(getattr(first, name)), dense(getattr(second, name)))
    assert first.sample_time == second.sample_time


def octave(script, folder):
    """What Octave prints for `script`."""
    if not (program := shutil.which("octave-cli")):
        pytest.skip("GNU Octave is not installed")
    script = f"if isempty(pkg('list', 'control')), exit(77); end; {script}"
    command = [program, "--norc", "--quiet", "--no-history", "--eval", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode == 77:
        pytest.skip("Octave's control package is not installed")
    assert done.returncode == 0, done.stderr
    return done.stdout
