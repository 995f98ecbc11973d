"""Where the eigenvalues of S − ΔL go as one entry of Δ changes: a root locus."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.signal_generator import SignalGenerator
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array


@dataclass(frozen=True, eq=False)
class Locus:
    values: Array
    """The values that the entry of Δ takes, in ascending order."""
    eigenvalues: Array
    """All ν eigenvalues at each value, as [value, branch]. The model's poles are the first `order`
    branches."""
    order: int

    @property
    def poles(self) -> Array:
        return self.eigenvalues[:, : self.order]

    def nearest(self, value: float) -> int:
        """Return the position in `values` of the one that is nearest to `value`."""
        return int(np.argmin(np.abs(self.values - value)))


def eigenvalues_from(generator: SignalGenerator, delta: Array, poles: Array) -> Array:
    """Find all ν eigenvalues of S − ΔL. Those nearest to `poles` come first, in their order."""
    return _nearest_first(poles, plane.with_conjugates(generator.eigenvalues(delta)[0]))


def trace(
    generator: SignalGenerator, delta: Array, entry: int, values: Array, poles: Array, progress: Progress
) -> Locus:
    """Compute the root locus of S − ΔL as `delta[entry]` takes each of the `values`.

    The branches are followed in both directions from the present Δ, whose model has these `poles`.
    """
    values, start = np.union1d(values, delta[entry]), eigenvalues_from(generator, delta, poles)
    here, changed = int(np.searchsorted(values, delta[entry])), delta.copy()
    eigenvalues = np.tile(start, (len(values), 1))
    for steps in range(here + 1, len(values)), range(here - 1, -1, -1):
        for at in steps:
            progress.check()
            before, changed[entry] = eigenvalues[at - steps.step], values[at]
            found = plane.with_conjugates(generator.eigenvalues(changed, before)[0])
            eigenvalues[at] = _nearest_first(before, found)
    return Locus(values, eigenvalues, len(poles))


def _nearest_first(wanted: Array, values: Array) -> Array:
    """Reorder `values` so that they begin with the best match for each of the `wanted` ones."""
    chosen = linear_sum_assignment(np.abs(wanted[:, None] - values))[1]
    return np.r_[values[chosen], np.delete(values, chosen)]
