"""Converting between the S, Y and Z parameters of a network.

Each kind names an input u and an output y at every port, both linear in its voltage V and current I:
(I, V) for Z, (V, I) for Y, and for S the power waves (V + Z₀I, V − Z̄₀I)/2√Re Z₀ of Kurokawa, "Power
waves and the scattering matrix" (1965). So (u′, y′) = (a·u + b·y, c·u + d·y), and W′ = (c + dW)(a + bW)⁻¹.
"""

from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.labels import Network, Parameters
from lsmm_gui.systems.model import Delays, Measured, StateSpace, System, is_sparse

# If a + bW is this near to singular, relative to its terms, its inverse is all rounding.
_SINGULAR = 1e3 * np.finfo(float).eps
_NEARLY_SINGULAR = 1e-6  # Below this, a + bD stays an equation of a descriptor model and is not inverted.


def convert(system: System, parameters: Parameters | None) -> System:
    """Convert a network to S, Y or Z parameters. With None, return it as it is.

    A square model that does not say what network it is, is taken to hold these parameters already.
    """
    network = system.network
    if parameters is None or (network and network.parameters == parameters):
        return system
    if parameters not in ("S", "Y", "Z"):
        raise LsmmError(f"The parameters {parameters!r} are unknown. Choose S, Y or Z.", "parameters")
    if system.inputs != system.outputs:
        raise LsmmError(
            f"The model has {system.inputs} inputs and {system.outputs} outputs, so it is not a network. "
            "Leave the choice of S, Y or Z out.",
            "parameters",
        )
    if network is None:
        note = f"The model does not say what kind of network it is, so it is taken as {parameters}."
        return replace(_as_first_order(system), network=Network(parameters), notes=(*system.notes, note))
    target = replace(network, parameters=parameters)
    change = (_variables(target) @ np.linalg.inv(_variables(network))).transpose(1, 2, 0)
    if isinstance(system, Measured):
        return _converted_samples(system, change, target)
    if system.delays or np.imag(network.impedances).any():
        raise LsmmError(
            f"With delays or complex reference impedances, {parameters} is not a real state-space model. "
            f"Fit the network as {network.parameters}.",
            "parameters",
        )
    return _converted_matrices(_as_first_order(system), change.real, target)


def _as_first_order(system: System) -> System:
    """Turn a structure into a plain `StateSpace`, whose matrices can be replaced. Leave others alone."""
    if type(system) in (Measured, StateSpace):
        return system
    assert isinstance(system, StateSpace)
    described = {key: getattr(system, key) for key in ("name", "sample_time", "delays", "notes", "labels")}
    return StateSpace(system.A, system.B, system.C, system.D, system.E, network=system.network, **described)


def _variables(network: Network) -> Array:
    """Return the matrix that maps each port's voltage and current to its input and output, as [port, 2, 2].

    These are (I, V) for Z parameters, (V, I) for Y, and the incident and reflected power waves for S.
    """
    ohms = np.array(network.impedances, complex)
    one, zero = np.ones(len(ohms)), np.zeros(len(ohms))
    if network.parameters == "S":
        return (np.array([[one, ohms], [one, -ohms.conj()]]) / (2 * np.sqrt(ohms.real))).transpose(2, 0, 1)
    rows = [[one, zero], [zero, one]] if network.parameters == "Y" else [[zero, one], [one, zero]]
    return np.array(rows).transpose(2, 0, 1)


def _sides(change: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the denominator and the numerator of the conversion W′ = (c + dW)(a + bW)⁻¹, with W in `values`.

    `change` is [[a, b], [c, d]], with a value for each port. The third result is the denominator's least
    singular value, relative to the size of its terms.
    """
    (a, b), (c, d) = change
    below, above = np.diag(a) + b[:, None] * values, np.diag(c) + d[:, None] * values
    terms = (np.abs(a) + np.abs(b) * np.abs(values).max(axis=-1))[..., None]
    return below, above, np.linalg.svd(below / np.where(terms > 0, terms, 1), compute_uv=False)[..., -1]


def _converted_samples(system: Measured, change: Array, target: Network) -> Measured:
    below, above, regularity = _sides(change, system.delays.apply(system.omega, system.values))
    exists, notes = regularity > _SINGULAR, system.notes
    if np.count_nonzero(exists) < max(2, system.samples / 2):
        raise LsmmError(
            f"This network has no {target.parameters} parameters: they are infinite. Fit it as another kind.",
            "parameters",
        )
    if not exists.all():
        notes += (
            f"{target.parameters} is infinite at {np.count_nonzero(~exists)} of the samples, first at "
            f"{system.omega[~exists][0]:.6g} rad/s. They are left out.",
        )
    values = np.linalg.solve(below[exists].mT, above[exists].mT).mT
    return replace(
        system, omega=system.omega[exists], values=values, network=target, delays=Delays(), notes=notes
    )


def _converted_matrices(system: System, change: Array, target: Network) -> StateSpace:
    from scipy import sparse

    assert isinstance(system, StateSpace)
    below, above, regularity = _sides(change, system.D)
    fed_back, observed = (factor[:, None] * system.C for factor in change[:, 1])
    if regularity > _NEARLY_SINGULAR:
        inverse = np.linalg.inv(below)
        B, D = system.B @ inverse, above @ inverse
        loop = sparse.csc_array(B) @ sparse.csc_array(fed_back) if is_sparse(system.A) else B @ fed_back
        return replace(system, A=system.A - loop, B=B, C=observed - D @ fed_back, D=D, network=target)
    ports = system.inputs  # The old inputs become states, bound by u′ = (a + bD)u + bCx.
    blocks = [[system.A, system.B], [fed_back, below]]
    A = sparse.block_array([[sparse.csc_array(block) for block in row] for row in blocks])
    E = sparse.eye_array(system.states) if system.E is None else sparse.csc_array(system.E)
    E = sparse.block_diag([E, sparse.csc_array((ports, ports))])
    if not is_sparse(system.A):
        A, E = A.toarray(), E.toarray()
    B = -np.eye(system.states + ports, ports, -system.states)
    return replace(system, A=A, B=B, C=np.hstack([observed, above]), D=None, E=E, network=target)
