"""Models that are hard to run, and ways of running their exports."""

import ctypes
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg
from scipy import signal

import lsmm_gui
from lsmm_gui import StateSpace
from lsmm_gui.systems.model import Delays
from tests.exchange import small_system

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wdouble-promotion", "-Wconversion"]
_RUNNER = """
#include "rom.h"
void run(const REAL *u, REAL *y, long count)
{
    static rom_state state;
    rom_reset(&state);
    for (long k = 0; k < count; ++k) rom_step(&state, u + k * ROM_INPUTS, y + k * ROM_OUTPUTS);
}
"""


def lags(poles, inputs=1, outputs=1):
    """A chain of first-order lags."""
    rates = np.abs(poles) + (np.array(poles) == 0)
    random, size = np.random.default_rng(1), len(poles)
    B = np.column_stack([np.eye(size)[-1] * rates[-1], random.normal(size=(size, inputs - 1))])
    C = np.vstack([np.eye(size)[0], random.normal(size=(outputs - 1, size))])
    return StateSpace(np.diag(poles) + np.diag(rates[:-1], 1), B, C)


def modes(*poles):
    blocks = [[[p.real, -p.imag], [p.imag, p.real]] if p.imag else [[p.real]] for p in map(complex, poles)]
    A = scipy.linalg.block_diag(*blocks)
    return StateSpace(A, np.abs(A).max(axis=1), np.cos(np.arange(len(A))), 0.1)


SYSTEMS = {
    "channels": small_system(2, 3, 6),
    "repeated": lags([-1.0] * 6),
    "repeated, channels": lags([-1.0] * 5, 2, 3),
    "nearly repeated": StateSpace(np.diag([-1, -1.00001, -5]), [1, 1, 1], [1e5, -1e5, 1]),
    "integrators": lags([0.0, 0.0, -3.0], 2, 2),
    "unstable": modes(0.05 + 4j, 0.2, -1),
    "delays": small_system(2, 2, 4, delays=Delays((0.1, 0), (0, 0.5))),
    "channel delays": small_system(3, 2, 4, delays=Delays(transport=((0, 0.3), (0.2, 0), (0.1, 0.4)))),
}


def held(system, step):
    matrices = signal.cont2discrete((system.A, system.B, system.C, system.D), step)[:4]
    return replace(system, **dict(zip("ABCD", matrices, strict=True)), sample_time=step)


def result_for(model):
    """A result whose model has exactly these matrices, whatever form a reduction would give them."""
    low = np.abs(np.log(np.linalg.eigvals(model.A) + 0j) / model.sample_time) if model.sample_time else [0.1]
    top = np.pi / model.sample_time if model.sample_time else 100
    omega = np.geomspace(min(x for x in [*low, 1] if x > 1e-9) / 10, top, 200)
    return replace(_any_result(), model=model, curves=replace(_any_result().curves, omega=omega))


@cache
def _any_result():
    return lsmm_gui.reduce(modes(-1), order=1)


def simulated(model, inputs):
    """By SciPy, one input at a time, with the delays applied afterwards."""
    outputs = np.zeros((len(inputs), model.outputs))
    delays = np.round(np.broadcast_to(model.delays.total(), model.shape) / model.sample_time).astype(int)
    for j in range(model.inputs):
        part = signal.dlsim((model.A, model.B[:, [j]], model.C, model.D[:, [j]], 1), inputs[:, j])[1]
        for i, delay in enumerate(delays[:, j]):
            outputs[delay:, i] += part[: len(inputs) - delay, i]
    return outputs


def compile_c(folder, *arguments, compiler="gcc"):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    done = subprocess.run([compiler, *arguments], cwd=folder, capture_output=True, text=True)
    assert not done.returncode, done.stderr


def run_c(folder, inputs, outputs, real="double", flags=(), source="rom.c", name=""):
    """Run `source` in this folder on inputs as [sample, input]. A process loads each `name` only once."""
    library = f"{name or real}.so"
    (folder / "run.c").write_text(_RUNNER)
    shared = ["-shared", "-fPIC", "-nostdlib", f"-DREAL={real}", source, "run.c", "-o", library]
    compile_c(folder, "-std=c99", *STRICT, *flags, *shared)
    u = np.ascontiguousarray(inputs, {"double": float, "float": np.float32}[real])
    y = np.zeros((len(u), outputs), u.dtype)
    pointers = (ctypes.c_void_p(x.ctypes.data) for x in (u, y))
    ctypes.CDLL(str(folder / library)).run(*pointers, ctypes.c_long(len(u)))
    return y


def relative_error(values, exact):
    return (np.abs(values - exact).max(axis=0) / np.abs(exact).max(axis=0)).max()
