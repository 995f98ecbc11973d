"""The coefficients of the C code, and a measurement of what single precision does to its outputs.

The measurement repeats the code's arithmetic, operation by operation, beside the same equations in double
precision. A slow pole needs millions of samples, so the run is cut into stretches that are stepped side by
side. Each starts from the exact state. Its error at its end is carried into the later ones by the model's
transition matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.writers.code.equations import Equations
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.sparse_form import NUMBERS

_HARMLESS = 1e-5  # Rounding may move a pole by this share of its distance from the unit circle.
_TIME_CONSTANTS = 3
_MOST_GROWTH = 10  # An unstable model is run until it has grown by e to this power.
_FEWEST_SAMPLES, _MOST_SAMPLES = 10_000, 4_000_000
_MOST_PRODUCTS = 2e8  # Keeps the measurement to a second or two.


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The code's matrices, rounded to its precision. `change` and `output` multiply x followed by v."""

    change: sparse.csr_array
    output: sparse.csr_array
    fine: sparse.csr_array
    """A correction to `change` for the rounding of F and x. It multiplies x followed by the carry, and is
    nonzero only for states whose damping is so light that this rounding matters."""


def round_coefficients(equations: Equations, precision: str) -> Coefficients:
    change = sparse.hstack([equations.F, equations.G], "csr")
    rounded = _round(change, precision)
    lost = (change - rounded.astype(float))[:, : equations.states]
    decay = np.repeat(
        [np.abs(1 - np.abs(1 + np.linalg.eigvals(block))).min() for block in equations.blocks],
        [len(block) for block in equations.blocks],
    )
    matters = np.finfo(rounded.dtype).eps * abs(equations.F).sum(axis=1) > _HARMLESS * decay
    fine = sparse.csr_array(sparse.hstack([lost, equations.F]) * matters[:, None])
    output = sparse.hstack([equations.H, equations.D], "csr")
    return Coefficients(rounded, _round(output, precision), _round(fine, precision))


def _round(matrix: sparse.csr_array, precision: str) -> sparse.csr_array:
    limits = np.finfo(NUMBERS[precision])
    if np.abs(matrix.data).max(initial=0) > limits.max:
        raise LsmmError("The model's gain is too large for single precision. Use double.", "precision")
    rounded = sparse.csr_array(matrix.astype(limits.dtype, copy=True))
    rounded.data[np.abs(rounded.data) < limits.tiny] = 0
    rounded.eliminate_zeros()
    rounded.sort_indices()
    return rounded


def measure_single(equations: Equations, coefficients: Coefficients) -> tuple[float, int]:
    """Measure the rounding error of the single-precision code, and return it with the number of samples run.

    The error is the largest of any output, relative to that output's largest value. Each input is a unit step
    plus uniform noise of the same height.
    """
    wanted = _samples_needed(equations, coefficients)
    length = max(int(np.sqrt(wanted)), 1)
    shape = length, len(equations.taps), -(-wanted // length)
    inputs = 2 * np.random.default_rng(0).random(shape, np.float32)
    F, G, H, D = equations.F, equations.G, equations.H, equations.D
    with np.errstate(all="ignore"):  # An overflow shows as an infinite error.
        identity = sparse.eye_array(equations.states, format="csr")
        transition = sparse.linalg.matrix_power(F + identity, length)
        ends = np.zeros((equations.states, shape[2]))
        for v in inputs:
            ends += F @ ends + G @ v
        starts = _chain(transition, ends)
        outputs, reached = _run_single(coefficients, starts, inputs)
        x = starts - _chain(transition, reached - (transition @ starts + ends))
        errors = sizes = np.zeros(H.shape[0])
        for v, y in zip(inputs, outputs, strict=True):
            exact = H @ x + D @ v
            errors = np.maximum(errors, np.abs(y - exact).max(axis=1))
            sizes = np.maximum(sizes, np.abs(exact).max(axis=1))
            x += F @ x + G @ v
        error = np.max(errors / np.where(sizes == 0, 1, sizes))
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf)), length * shape[2]


def _samples_needed(equations: Equations, coefficients: Coefficients) -> int:
    poles = np.concatenate([1 + np.linalg.eigvals(block) for block in equations.blocks])
    rates = np.log(np.maximum(np.abs(poles), np.finfo(float).tiny))
    settling = _TIME_CONSTANTS / max(np.abs(rates).min(), _TIME_CONSTANTS / _MOST_SAMPLES)
    products = coefficients.change.nnz + coefficients.output.nnz + 10 * equations.states
    samples = max(min(settling, _MOST_PRODUCTS / products), _FEWEST_SAMPLES)
    return int(max(min(samples, _MOST_GROWTH / rates.max() if rates.max() > 0 else np.inf), 2))


def _chain(transition: sparse.csr_array, added: Array) -> Array:
    """Simulate x[k+1] = transition x[k] + added[:, k] from x[0] = 0, and return the states as columns.

    One step spans a whole block of samples, so these are the blocks' initial states.
    """
    starts = np.zeros_like(added)
    for k in range(1, added.shape[1]):
        starts[:, k] = transition @ starts[:, k - 1] + added[:, k - 1]
    return starts


def _run_single(coefficients: Coefficients, starts: Array, inputs: Array) -> tuple[list[Array], Array]:
    """Simulate the C code in single precision, and return the outputs and the last state.

    The arithmetic must stay the same as that of `accumulate` in the C code.
    """
    x = starts.astype(np.float32)
    carry, outputs = (starts - x).astype(np.float32), []
    for v in inputs:
        both = np.vstack([x, v])
        outputs.append(coefficients.output @ both)
        change = coefficients.change @ both
        rough = x + change
        rest = carry + ((change - (rough - x)) + coefficients.fine @ np.vstack([x, carry]))
        x = rough + rest
        carry = rest - (x - rough)
    return outputs, x.astype(float) + carry
