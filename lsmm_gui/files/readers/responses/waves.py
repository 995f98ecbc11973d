"""The port impedances that a field solver states for each frequency, and S at a real, constant reference.

Where a reference Z is complex, S depends on how the waves a and b are defined:

    travelling (HFSS)   (V + ZI, V − ZI)/2√Z
    pseudo              (V + ZI, V − ZI)·√Re Z/2|Z|
    power               (V + ZI, V − Z̄I)/2√Re Z

Each gives the voltages and currents of the ports from S, and those give S for any other reference.
"""

import re

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import damaged
from lsmm_gui.systems.arrays import Array

_DEFINITION = re.compile(r"(?i)\bS-parameters? uses? the (power|pseudo|travell?ing)")
_IMPEDANCES = re.compile(
    r"(?i)![ \t]*+port impedance[ \t]*+(?=[-+.\d]|\n)((?:[-+.,\de \t]|\n[ \t]*+!(?=[ \t]*+[-+.\d]))++)$",
    re.MULTILINE,
)
_REFERENCE_DIGITS = 4


def stated_definition(text: str) -> str | None:
    """Return the S-parameters' wave definition from scikit-rf's comment: "power", "pseudo", "travelling" or
    None."""
    found = _DEFINITION.search(text, 0, 100_000)
    return found[1].lower().replace("eling", "elling") if found else None


def solver_impedances(text: str, samples: int, ports: int) -> tuple[Array | None, list[str]]:
    """Read the port impedances that HFSS writes after each frequency, as [sample, port], with any notes."""
    rows = [row for found in _IMPEDANCES.findall(text) if (row := found.replace("!", " ").split())]
    widths = {len(row) for row in rows}
    fits = len(widths) == 1 and widths <= {2 * ports, 2 * ports**2}
    if not rows or (len(rows) == 1 and not fits):
        return None, []
    if not fits or len(rows) not in (1, samples):
        raise damaged("Touchstone file", "it does not have one port impedance for each port and frequency")
    numbers = [[word.rstrip(",").replace(",", ".") for word in row] for row in rows]
    table, notes = np.array(numbers, float).view(complex), []
    if table.shape[1] > ports:
        whole, table = table, table[:, :: ports + 1]
        if np.count_nonzero(whole) > np.count_nonzero(table):
            notes.append(
                "The port impedances are coupled, and only their diagonal was used. For exact Y and Z, "
                "export the data renormalised."
            )
    return np.broadcast_to(table, (samples, ports)), notes


def usable_samples(impedances: Array, definition: str) -> Array:
    """Mark the samples at which all port impedances are valid, which takes a positive real part.

    Travelling waves also allow an imaginary impedance, as below a waveguide's cut-off.
    """
    positive = impedances.real > 0
    if definition == "travelling":
        positive |= (impedances.real == 0) & (impedances.imag != 0)
    return np.asarray((np.isfinite(impedances) & positive).all(axis=1))


def real_references(impedances: Array) -> Array:
    """Choose a round resistance for each port near its own impedances, so that S changes little."""
    typical = np.median(np.maximum(impedances.real, abs(impedances.imag)), axis=0)
    return np.array([float(f"{ohms:.{_REFERENCE_DIGITS}g}") for ohms in typical])


def renormalised(values: Array, impedances: Array, definition: str, references: Array) -> Array:
    """Convert S from the reference `impedances`, given as [sample, port], to the real `references`."""
    Z, unit = impedances[:, :, None], np.eye(len(references))
    if definition == "power":
        voltage, current = (x / np.sqrt(Z.real) for x in (Z.conj() * unit + Z * values, unit - values))
    else:
        scale = np.sqrt(Z) if definition == "travelling" else abs(Z) / np.sqrt(Z.real)
        voltage, current = scale * (unit + values), scale / Z * (unit - values)
    try:
        return from_terminals(voltage, current, references)
    except np.linalg.LinAlgError:
        raise LsmmError("These S-parameters cannot be renormalised. Export them renormalised.") from None


def from_terminals(voltage: Array, current: Array, references: Array) -> Array:
    """Compute S = b a⁻¹ for power waves. Each column holds the ports' voltages or currents in one test."""
    reference = references[:, None]
    incident, reflected = (
        (voltage + z * current) / np.sqrt(reference.real) for z in (reference, -reference.conj())
    )
    return np.linalg.solve(incident.mT, reflected.mT).mT
