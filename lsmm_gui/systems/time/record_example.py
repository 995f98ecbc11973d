"""A thermal impedance as a data sheet draws it, generated from the layers under a chip."""

import numpy as np

from lsmm_gui.systems.labels import Labels
from lsmm_gui.systems.time.record import Record

_LAYERS = (
    (0.2e-3, 130.0, 1.7e6),
    (0.1e-3, 55.0, 1.7e6),
    (0.3e-3, 390.0, 3.4e6),
    (0.4e-3, 24.0, 3.0e6),
    (0.3e-3, 390.0, 3.4e6),
    (0.2e-3, 55.0, 1.7e6),
    (3.0e-3, 390.0, 3.4e6),
    (0.1e-3, 2.0, 2.0e6),
)
"""Thickness in m, conductivity in W/(m·K) and heat capacity in J/(m³·K): silicon, solder, a substrate of
copper and alumina, solder, a base plate and grease."""
_CHIP = 6e-3  # The side of the heated square, in m. Below it the heat spreads at 45°.
_SLICES = 8  # Each layer is cut into so many slices.
_SCATTER = 0.003  # The relative noise on each value, as if it had been read off a graph.


def thermal_impedance(samples: int) -> Record:
    """Make the step response of a junction on a cold heat sink, at logarithmic times from 10 µs to 10 s."""
    thickness, conductivity, capacity = np.repeat(_LAYERS, _SLICES, axis=0).T / [[_SLICES], [1], [1]]
    areas = (_CHIP + 2 * np.cumsum(thickness) - thickness) ** 2
    links, stores = conductivity * areas / thickness, np.sqrt(capacity * areas * thickness)
    K = np.diag(links + np.r_[0, links[:-1]]) - np.diag(links[:-1], 1) - np.diag(links[:-1], -1)
    rates, shapes = np.linalg.eigh(K / np.outer(stores, stores))
    time = np.geomspace(1e-5, 10, max(samples, 8))
    curve = sum(
        -np.expm1(-rate * time) * (top / stores[0]) ** 2 / rate
        for rate, top in zip(rates, shapes[0], strict=True)
    )
    curve = curve * (1 + _SCATTER * np.random.default_rng(0).standard_normal(len(time)))
    return Record.of_steps((time, curve), labels=Labels(outputs=("Zth",), output_units=("K/W",)))
