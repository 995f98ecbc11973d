"""Reading the estimated values in the `idss`, `idtf` and `idpoly` objects of MATLAB."""

from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.models.forms import polynomial_model
from lsmm_gui.files.readers.variables.workspace import (
    Instance,
    cell,
    fields_of,
    first_filled,
    is_cell,
    is_empty,
    numbers,
    scalar,
)
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.realize import MAX_DEGREE

_CONVERT = "In MATLAB, save ss(sys)."


def estimated_values(structure: Any, discrete: bool) -> dict[str, Any]:
    """Extract the values from an identified model's `Structure` field, named as in `ss` and `tf` objects."""
    grid = _grid(structure)
    members = [fields_of(member) for member in grid.ravel("F")]
    if not members:
        return {}
    if any(isinstance(x, Instance) and x.classname.endswith("polynomial") for x in grid.flat):
        return _polynomials(members, discrete)
    if first_filled(members[0], "num", "numerator") is None:
        return {name: _value(item) for name, item in members[0].items() if name in tuple("abcd")}
    nums = [_coefficients(first_filled(member, "num", "numerator")) for member in members]
    dens = [_coefficients(first_filled(member, "den", "denominator")) for member in members]
    delays = [scalar(_value(member.get("iodelay"))) or 0 for member in members]
    fraction = _fraction(cell(nums, grid.shape), cell(dens, grid.shape), discrete)
    return fraction | {"io": np.reshape(delays, grid.shape, order="F")}


def _grid(value: Any) -> Array:
    """Wrap a single value in a 1×1 cell. A cell is returned unchanged."""
    return value if is_cell(value) else cell([value], (1, 1))


def _value(parameter: Any) -> Any:
    return fields_of(parameter).get("value", parameter)


def _coefficients(parameter: Any) -> Array:
    coefficients = numbers(_value(parameter), "A polynomial").ravel()
    limits.require_at_most(len(coefficients) - 1, MAX_DEGREE, "poles or zeros", _CONVERT)
    return coefficients if len(coefficients) else np.zeros(1)


def _fraction(nums: Array, dens: Array, discrete: bool) -> dict[str, Any]:
    """Return the fields `num` and `den` for cells of numerators and denominators.

    In discrete time they are stored in rising powers of 1/z. Padding each pair to the same length turns them
    into falling powers of z.
    """
    padded = {"num": nums.copy(), "den": dens.copy()}
    for at in np.ndindex(nums.shape) if discrete else ():
        size = max(len(nums[at]), len(dens[at]))
        for polynomials in padded.values():
            polynomials[at] = np.pad(polynomials[at], (0, size - len(polynomials[at])))
    return padded


def _polynomials(members: list[dict[str, Any]], discrete: bool) -> dict[str, Any]:
    """Convert the idpoly model A y = (B/F) u into the fields of a `tf` or `ss` object.

    Each entry of B/F has its own delay. C and D describe only the noise, and are ignored.
    """
    A, B, F = (_table(members, name) for name in "abf")
    if B is None:
        raise LsmmError("This model of a time series has no input, so it has no response to reduce.")
    outputs, one = len(B), np.ones(1)
    stored = [
        numbers(_value(x["iodelay"]), "A delay").real for x in members if not is_empty(x.get("iodelay"))
    ]
    delays = np.concatenate([x.ravel() for x in stored] or [np.zeros(B.size)])
    shapes = (A is None or A.shape == (outputs, outputs)) and (F is None or F.shape == B.shape)
    if not shapes or delays.size != B.size or not np.all((delays >= 0) & (delays < np.inf)):
        raise LsmmError(f"The polynomials of this idpoly object do not fit together. {_CONVERT}")
    delays = delays.reshape(B.shape)
    F = cell([one] * B.size, B.shape) if F is None else F
    if A is None or not any(A[i, j].any() for i, j in np.ndindex(A.shape) if i != j):
        for i, j in np.ndindex(B.shape):
            F[i, j] = np.convolve(F[i, j], one if A is None else A[i, i])
        return _fraction(B, F, discrete) | {"io": delays}
    if not discrete or delays.max() > MAX_DEGREE:
        raise LsmmError(f"The coupled outputs of this idpoly object cannot be read. {_CONVERT}")
    # The outputs feed each other, so the delays must become part of the polynomials.
    for at in np.ndindex(B.shape):
        B[at] = np.pad(B[at], (round(float(delays[at])), 0))
    return _left_quotient(_fraction(A, cell([one] * A.size, A.shape), True), _fraction(B, F, True))


def _table(members: list[dict[str, Any]], name: str) -> Array | None:
    """Collect the coefficients of polynomial `name` in a cell indexed by [output, input], or return None.

    `members` has a single item, or one for each output.
    """
    grids = [_grid(member[name]) for member in members if not is_empty(member.get(name))]
    if not grids or all(is_empty(_value(item)) for grid in grids for item in grid.flat):
        return None
    if len(grids) != len(members) or len({grid.shape for grid in grids}) > 1 or grids[0].ndim != 2:
        raise LsmmError(f"The polynomials of this idpoly object do not fit together. {_CONVERT}")
    table = np.vstack(grids)
    return cell([_coefficients(item) for item in table.ravel("F")], table.shape)


def _left_quotient(divisor: dict[str, Any], dividend: dict[str, Any]) -> dict[str, Any]:
    """Return the state-space matrices of P⁻¹Q, for the transfer matrices P = `divisor` and Q = `dividend`.

    This is Q in series with the inverse of P, which is P with its input and output exchanged.
    """
    P, Q = (polynomial_model(fraction["num"], fraction["den"]) for fraction in (divisor, dividend))
    try:
        output = np.linalg.solve(P.D, np.hstack([Q.C, -P.C, Q.D]))
    except np.linalg.LinAlgError:
        raise LsmmError(f"The polynomial A of this idpoly object is singular. {_CONVERT}") from None
    n, m = Q.states, P.states
    upper = np.hstack([Q.A, np.zeros((n, m)), Q.B])
    lower = np.hstack([np.zeros((m, n)), P.A, np.zeros((m, Q.inputs))]) + P.B @ output
    (a, b), (c, d) = (np.hsplit(rows, [n + m]) for rows in (np.vstack([upper, lower]), output))
    return {"a": a, "b": b, "c": c, "d": d}
