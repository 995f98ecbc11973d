"""The ports of a Touchstone file: their names and reference impedances, and S from the other parameters."""

import re
from contextlib import suppress

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.readers.guard import damaged
from lsmm_gui.files.readers.names import tidy
from lsmm_gui.files.readers.responses.waves import from_terminals
from lsmm_gui.systems.arrays import Array

_PORT_NAME = re.compile(
    r"(?im)^[ \t]*+![ \t]*+(?:touchstone )?port ?\[?([0-9]{1,9})\]? *+="
    r'(?: CST MWS port \d+ \("(.*)"\).*|(.*))'
)
_SAME_SCATTERING = 1e-4
"""The S-parameters from two forms of one network agree to this, even if printed with six digits."""


def port_names(text: str, ports: int) -> tuple[str, ...]:
    """Read the port names from comments such as `! Port[1] = in`. Return none unless all are distinct."""
    found = {int(number): quoted or name for number, quoted, name in _PORT_NAME.findall(text)}
    names = tidy(found.get(port + 1, "") for port in range(ports))
    return names if len(set(names) - {""}) == ports else ()


def mixed_modes(order: str, impedances: Array) -> tuple[tuple[str, ...], Array, str]:
    """Interpret a mixed-mode order such as `D1,2 C1,2 S3`. Return the names, the impedances and a note.

    The first axis of `impedances` is the terminal. A pair of terminals is one port, with twice their
    reference impedance in differential mode and half of it in common mode.
    """
    modes = re.findall(r"([dcs])\s*+([0-9]{1,9})(?:\s*+,\s*+([0-9]{1,9}))?", order.lower())
    groups = [frozenset(int(terminal) for terminal in terminals if terminal) for _, *terminals in modes]
    ports = list(dict.fromkeys(groups))
    names = tuple(f"{mode[0]}{ports.index(group) + 1}" for mode, group in zip(modes, groups, strict=True))
    terminals = sorted(terminal for port in ports for terminal in port)
    if terminals != list(range(1, len(impedances) + 1)) or not len(set(names)) == len(names) == len(
        terminals
    ):
        raise damaged("Touchstone file", "its [Mixed-Mode Order] does not name each port once")
    references = [{"d": 2, "c": 0.5, "s": 1}[mode] * impedances[int(first) - 1] for mode, first, _ in modes]
    meanings = [
        f"{name} is {m.upper()}{a}{',' if b else ''}{b}" for name, (m, a, b) in zip(names, modes, strict=True)
    ]
    return names, np.array(references), f"Mixed-mode ports, in the file's order: {'; '.join(meanings)}."


def scattering(values: Array, parameter: str, impedances: Array) -> Array:
    """Convert Z, Y, H or G parameters to S-parameters for the given reference impedances.

    The conversion is direct, because a series element has no Z and a shunt element has no Y. Each port is
    driven by its current or by its voltage, and `values` gives the other.
    """
    ports = len(impedances)
    if parameter in "HG" and ports != 2:
        raise damaged("Touchstone file", f"{parameter}-parameters are for two ports, and it has {ports}")
    by_current = {"Z": [True] * ports, "Y": [False] * ports, "H": [True, False], "G": [False, True]}
    driven, unit = np.array(by_current[parameter])[:, None], np.eye(ports)
    try:
        return from_terminals(np.where(driven, values, unit), np.where(driven, unit, values), impedances)
    except np.linalg.LinAlgError:
        raise LsmmError(
            f"These {parameter}-parameters have no S-parameters at this reference impedance. Change R."
        ) from None


def implied_references(matrices: dict[str, Array]) -> Array | None:
    """Find the real reference impedances at which S describes the same network as Z or Y, or return None."""
    S = matrices["S"]
    unit = np.eye(S.shape[1])
    for parameter in sorted(matrices.keys() - {"S"}):
        sign, values = 1 if parameter == "Z" else -1, matrices[parameter]
        with suppress(np.linalg.LinAlgError, LsmmError):
            normalised = np.linalg.solve(unit - sign * S, unit + sign * S)
            ratios = np.diagonal(values / normalised, axis1=1, axis2=2).real ** sign
            ohms = np.array([float(f"{x:.6g}") for x in np.median(ratios, axis=0)])
            if np.median(abs(scattering(values, parameter, ohms) - S).max(axis=(1, 2))) < _SAME_SCATTERING:
                return ohms
    return None
