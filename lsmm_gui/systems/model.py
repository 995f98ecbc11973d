"""State-space models and measured responses, as checked and immutable data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Channel, Matrix
from lsmm_gui.systems.labels import Labels, Network, picked


@dataclass(frozen=True)
class Delays:
    """Dead times in seconds, kept apart from the rational part. An empty tuple means none.

    `transport` is indexed [output][input], for delays that belong to one channel.
    """

    input: tuple[float, ...] = ()
    output: tuple[float, ...] = ()
    transport: tuple[tuple[float, ...], ...] = ()

    @staticmethod
    def of(lists: Mapping[str, Any]) -> Delays:
        """Make delays from a mapping of their fields, as JSON holds them."""
        return Delays(tuple(lists["input"]), tuple(lists["output"]), tuple(map(tuple, lists["transport"])))

    def __bool__(self) -> bool:
        return any(self.input) or any(self.output) or any(map(any, self.transport))

    def total(self) -> Array:
        """Return the whole delay of each channel, in a shape that broadcasts to [output, input]."""
        return (
            np.array(self.input or (0.0,))
            + np.array(self.output or (0.0,))[:, None]
            + np.array(self.transport or ((0.0,),))
        )

    def apply(self, omega: Array, response: Array) -> Array:
        """Add the delays' phase lag to `response`, which is [frequency, output, input]."""
        return response * np.exp(-1j * omega[:, None, None] * self.total()) if self else response

    def restricted(self, outputs: Sequence[int], inputs: Sequence[int]) -> Delays:
        transport = tuple(picked(row, inputs) for row in picked(self.transport, outputs))
        return Delays(picked(self.input, inputs), picked(self.output, outputs), transport)

    def select(self, channel: Channel) -> Delays:
        return self.restricted(channel[:1], channel[1:])


@dataclass(frozen=True, eq=False)
class Model:
    """The description that every kind of model has. Its fields are given by keyword."""

    _: KW_ONLY
    name: str = "model"
    sample_time: float = 0.0
    """The sample time in seconds, or 0 for continuous time."""
    delays: Delays = Delays()
    notes: tuple[str, ...] = ()
    """What was assumed when the model was read, in sentences for the user."""
    labels: Labels = field(default_factory=Labels)
    network: Network | None = None
    read_from: tuple[str, ...] = field(default=(), compare=False)
    """The real paths of the files that it was read from, which no export may replace."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        raise NotImplementedError

    @property
    def outputs(self) -> int:
        return self.shape[0]

    @property
    def inputs(self) -> int:
        return self.shape[1]

    def check_channel(self, channel: Channel) -> None:
        for index, count, side in zip(channel, self.shape, ("output", "input"), strict=True):
            if not 0 <= index < count:
                raise LsmmError(f"There is no {side} {index + 1}. Choose one from 1 to {count}.", "channel")

    def _store(self, **fields: Any) -> None:
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    def _restrict(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        """Cut the arrays of a copy down to these outputs and inputs."""
        raise NotImplementedError

    def _rescale(self, outputs: Array, inputs: Array) -> None:
        """Multiply the outputs and inputs of a copy by these factors."""
        raise NotImplementedError

    def _check_labels(self) -> None:
        labels, network = self.labels, self.network
        sides = (
            (labels.outputs, labels.output_units, labels.output_numbers),
            (labels.inputs, labels.input_units, labels.input_numbers),
        )
        if any(len(x) not in (0, count) for side, count in zip(sides, self.shape, strict=True) for x in side):
            raise LsmmError("The names or units do not fit the model. Give one for each input and output.")
        if network is None:
            return
        impedances = np.array(network.impedances or (50.0,) * self.inputs, complex)
        if network.parameters not in ("S", "Y", "Z") or self.shape != (len(impedances),) * 2:
            raise LsmmError("A network is S, Y or Z, with one input, output and impedance for each port.")
        if not np.all(np.isfinite(impedances) & (impedances.real > 0)):
            raise LsmmError("A reference impedance is not positive. Give each in Ω, as in 50.")
        ohms = (impedances if impedances.imag.any() else impedances.real).tolist()
        self._store(
            network=Network(network.parameters, tuple(ohms)),
            labels=replace(labels, symbol=network.parameters),
        )

    def _check_description(self) -> None:
        self._check_labels()
        if not 0 <= self.sample_time < np.inf:
            raise LsmmError(
                f"The sample time is {self.sample_time}. Give it in seconds, or 0 for continuous time."
            )
        self._store(sample_time=float(self.sample_time))
        try:
            total = np.broadcast_to(self.delays.total(), self.shape)
        except ValueError:
            raise LsmmError("The delays do not fit the model. Give one for each input or output.") from None
        if not np.all(np.isfinite(total) & (total >= 0)):
            raise LsmmError("A delay is negative or not a number. Give delays in seconds, from 0 up.")


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace(Model):
    """A linear model E·dx/dt = Ax + Bu, y = Cx + Du, in continuous or discrete time.

    Its transfer function is W(s) = C(sE − A)⁻¹B + D, with z in place of s if `sample_time` is positive. The
    matrices are copied. A and E stay sparse if they are, and B, C and D are stored dense.

    Args:
        A: The n × n state matrix, as an array, nested lists or a SciPy sparse matrix.
        B: The n × inputs matrix, or a vector for one input.
        C: The outputs × n matrix, or a vector for one output.
        D: The outputs × inputs matrix, a scalar for all of its entries, or None for zero.
        E: The n × n descriptor matrix, which may be singular, or None for the identity.
        name: What reports and exports call the model. This and the following are given by keyword.
        sample_time: The sample time in seconds, or 0 for continuous time.
        delays: Dead times, which are kept apart from the matrices.
        labels: The names and units of the inputs and outputs, as `Labels`.
        network: A `Network`, if the model holds S, Y or Z parameters.

    Raises:
        LsmmError: If a matrix is complex or not finite, or the shapes disagree.

    Example:
        >>> from lsmm_gui import StateSpace
        >>> StateSpace([[0, 1], [-4, -0.1]], [0, 1], [1, 0], name="spring")
        StateSpace('spring', states=2, inputs=1, outputs=1)
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix = None
    E: Matrix = None

    def __post_init__(self) -> None:
        A = real_matrix(self.A, "A")
        n = A.shape[0]
        if A.shape != (n, n) or n == 0:
            raise LsmmError(f"A is {_size(A)}. It must be square, with at least one state.")
        B, C = real_matrix(self.B, "B"), real_matrix(self.C, "C")
        if np.ndim(self.B) == 1:
            B = B.T
        if B.shape[0] != n:
            raise LsmmError(f"B is {_size(B)} but A is {_size(A)}. B needs {n} rows, one for each state.")
        if C.shape[1] != n:
            raise LsmmError(f"C is {_size(C)} but A is {_size(A)}. C needs {n} columns, one for each state.")
        shape = C.shape[0], B.shape[1]
        if 0 in shape:
            raise LsmmError(
                f"The model has {shape[1]} inputs and {shape[0]} outputs, so it has no response to reduce. "
                "Save it with at least one of each."
            )
        limits.require_at_most(max(shape), limits.MAX_PORTS, "inputs or outputs", "Keep those you need.")
        limits.require_memory(8 * n * sum(shape), "Holding B and C")
        E = None if self.E is None else real_matrix(self.E, "E")
        if E is not None and E.shape != A.shape:
            raise LsmmError(f"E is {_size(E)} but A is {_size(A)}. Give them the same size, or leave E out.")
        if E is not None and nonzeros(E) == n and np.all(E.diagonal() == 1):
            E = None
        self._store(A=A, B=dense(B), C=dense(C), D=feedthrough_matrix(self.D, shape), E=E)
        self._check_description()

    def __repr__(self) -> str:
        return (
            f"StateSpace({self.name!r}, states={self.states}, inputs={self.inputs}, outputs={self.outputs})"
        )

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    @property
    def shape(self) -> tuple[int, int]:
        return self.C.shape[0], self.B.shape[1]

    def _restrict(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._store(B=self.B[:, list(inputs)], C=self.C[list(outputs)], D=self.D[np.ix_(outputs, inputs)])

    def _rescale(self, outputs: Array, inputs: Array) -> None:
        self._store(B=self.B * inputs, C=outputs[:, None] * self.C, D=np.outer(outputs, inputs) * self.D)


@dataclass(frozen=True, eq=False, repr=False)
class Measured(Model):
    """A frequency response that is known only at some frequencies, such as a measured sweep.

    The samples are copied and sorted by frequency. The keyword arguments are those of `StateSpace`.

    Args:
        omega: At least two frequencies, in rad/s.
        values: The complex response as [frequency, output, input], or a vector for one channel.

    Raises:
        LsmmError: If a frequency is repeated or negative, a number is not finite, or the shapes disagree.

    Example:
        >>> import numpy as np
        >>> from lsmm_gui import Measured
        >>> omega = np.geomspace(0.1, 100, 50)
        >>> Measured(omega, 1 / (1j * omega + 1), name="lag")
        Measured('lag', samples=50, inputs=1, outputs=1)
    """

    omega: Array
    values: Array

    def __post_init__(self) -> None:
        omega, values = np.array(self.omega, float).ravel(), np.array(self.values, complex)
        if values.ndim == 1:
            values = values[:, None, None]
        if values.ndim != 3 or len(values) != len(omega) or 0 in values.shape[1:]:
            raise LsmmError(
                f"There are {len(omega)} frequencies but the response is {_size(values)}. "
                "Give it as [frequency, output, input]."
            )
        if len(omega) < 2:
            raise LsmmError("A measured response needs at least two frequencies.")
        limits.require_at_most(len(omega), limits.MAX_SAMPLES, "samples", "Thin the sweep.")
        bad = ~(np.isfinite(omega) & (omega >= 0) & np.isfinite(values).all(axis=(1, 2)))
        if bad.any():
            raise LsmmError(
                f"Sample {np.argmax(bad) + 1} has a negative frequency, NaN or Inf. Correct or remove it."
            )
        rank = np.argsort(omega)
        omega, values = omega[rank], values[rank]
        if (repeated := omega[1:][np.diff(omega) == 0]).size:
            raise LsmmError(f"The frequency {repeated[0]:.6g} rad/s occurs twice. Keep one sweep only.")
        self._store(omega=omega, values=values)
        self._check_description()

    def __repr__(self) -> str:
        return (
            f"Measured({self.name!r}, samples={self.samples}, inputs={self.inputs}, outputs={self.outputs})"
        )

    def nearest(self, omega: Array) -> Array:
        """Return the index of the sample nearest to each frequency."""
        return np.searchsorted((self.omega[:-1] + self.omega[1:]) / 2, omega)

    @property
    def samples(self) -> int:
        return len(self.omega)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    def _restrict(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._store(values=self.values[:, list(outputs)][:, :, list(inputs)])

    def _rescale(self, outputs: Array, inputs: Array) -> None:
        self._store(values=np.outer(outputs, inputs) * self.values)


System: TypeAlias = StateSpace | Measured


AnySystem = TypeVar("AnySystem", bound=System)


def select(system: AnySystem, channel: Channel | None) -> AnySystem:
    """Return one channel as a system of its own, or the whole system if `channel` is None."""
    return system if channel is None else restrict(system, channel[:1], channel[1:])


def restrict(system: AnySystem, outputs: Sequence[int], inputs: Sequence[int]) -> AnySystem:
    """Keep only these outputs and inputs, counted from 0. A network stays one if both lists are equal."""
    for channel in [(output, inputs[0]) for output in outputs] + [(outputs[0], input) for input in inputs]:
        system.check_channel(channel)
    network = system.network if list(outputs) == list(inputs) else None
    part = copy(system)  # Shares the large matrices, which are already checked.
    part._restrict(outputs, inputs)
    part._store(
        delays=system.delays.restricted(outputs, inputs),
        labels=system.labels.restricted(outputs, inputs),
        network=network and replace(network, impedances=picked(network.impedances, inputs)),
    )
    return part


def rescale(system: AnySystem, outputs: Array, inputs: Array) -> AnySystem:
    """Return the system diag(outputs)·W·diag(inputs).

    A network stays one only if it is Y or Z, and is scaled symmetrically.
    """
    scaled = copy(system)
    scaled._rescale(outputs, inputs)
    if system.labels.symbol == "S" or not np.array_equal(outputs, inputs):
        scaled._store(network=None, labels=replace(system.labels, symbol=""))
    return scaled


def is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocsc")


def dense(matrix: Matrix) -> Array:
    return matrix.toarray() if is_sparse(matrix) else np.asarray(matrix)


def nonzeros(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix.data if is_sparse(matrix) else matrix))


def _size(matrix: Matrix) -> str:
    return "×".join(map(str, matrix.shape))


def real_matrix(value: Any, name: str) -> Matrix:
    """Check that `value` is a real, finite matrix, and return a float64 copy. Errors call it `name`.

    It is copied so that later changes to `value` cannot outdate a cache.
    """
    if is_sparse(value):
        from scipy.sparse import csc_array

        limits.require_at_most(max(value.shape), limits.MAX_STATES, "states", "Use a coarser model.")
        matrix = csc_array(value if value.ndim == 2 else value.reshape(1, -1))
        entries = matrix.data
    else:
        try:
            matrix = entries = np.atleast_2d(np.asarray(value))
        except ValueError:
            raise LsmmError(f"The rows of {name} differ in length. Give a rectangular matrix.") from None
    if entries.dtype.kind not in "biufc":
        raise LsmmError(f"{name} does not hold numbers. Give it as a numeric matrix.")
    if matrix.ndim != 2:
        raise LsmmError(f"{name} is {_size(matrix)}. Save one model, with two-dimensional matrices.")
    if not np.isfinite(entries).all():
        raise LsmmError(f"{name} contains NaN or Inf. Correct those entries and try again.")
    if entries.dtype.kind == "c" and entries.imag.any():
        raise LsmmError(f"{name} is complex. Only real models can be reduced: convert it to a real form.")
    return matrix.real.astype(float)


def feedthrough_matrix(value: Any, shape: tuple[int, int]) -> Array:
    D = np.zeros((1, 1)) if value is None else dense(real_matrix(value, "D"))
    if D.size <= 1:
        return np.full(shape, D.sum())
    if D.shape != shape:
        raise LsmmError(
            f"D is {_size(D)}, but C and B make it {shape[0]}×{shape[1]} (outputs × inputs). "
            "Give D that shape."
        )
    return D
