"""The weighted least squares problem that the conditions make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmm_gui.reduction.moments.pole_region import Region
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array

_VALUE_ERROR = 50 * np.finfo(float).eps  # The relative rounding error of a fitted value.
_EXACT = 100  # A fit whose errors are within this factor of rounding counts as exact.


@dataclass(frozen=True, eq=False)
class Problem:
    """The problem of minimising `scale`·(`values` − the model's moments), with poles inside `region`.

    There is one row for each condition. Pinned rows have a very large scale. The *real view* of a complex row
    has the real and the imaginary part of each entry in turn.
    """

    z: Array
    orders: Array
    values: Array
    """The moments to be matched, as [row, output, input]."""
    scale: Array
    pinned: Array
    fits_constant: bool
    region: Region

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    @property
    def ordinary(self) -> Array:
        """A mask of the rows that are not pinned, or of all rows if every one is pinned."""
        return np.asarray(~self.pinned | self.pinned.all())

    @cached_property
    def frequencies(self) -> Array:
        """The magnitude of each row's point, after mapping it to the half-plane in which `region` lies."""
        return np.abs(plane.to_half_plane(self.z, self.region.sample_time))

    @cached_property
    def plain_rows(self) -> Array:
        """The positions of the `ordinary` rows that are not derivatives, by ascending frequency."""
        rows = np.flatnonzero((self.orders == 0) & self.ordinary)
        return rows[np.argsort(self.frequencies[rows])]

    @cached_property
    def scaled_values(self) -> Array:
        """The values times their scale, as [channel, row]."""
        return np.ascontiguousarray(self.values.reshape(len(self.z), -1).T * self.scale, complex)

    @cached_property
    def real_scale(self) -> Array:
        """Each row's `scale` twice in turn, for its real and its imaginary part."""
        return self.scale.repeat(2)

    @cached_property
    def unpinned_entries(self) -> Array:
        """0 for each pinned row and 1 for each other, twice in turn for the real and the imaginary part."""
        return 1.0 - self.pinned.repeat(2)

    @cached_property
    def pinned_axes(self) -> Array:
        """Rows of the identity that pick the pinned entries from interleaved real and imaginary parts."""
        entries = np.arange(2 * len(self.z))
        return 1.0 * (entries[self.pinned.repeat(2), None] == entries)

    @cached_property
    def scaled_constant(self) -> Array:
        """The column of the least squares problem for a constant term, with real and imaginary parts in turn.

        It is `scale` at the rows that are values, and 0 at those that are derivatives.
        """
        return (self.scale * (self.orders == 0) + 0j).view(float)

    @cached_property
    def negligible(self) -> float:
        """The sum of squared errors that rounding alone would cause."""
        return float(_VALUE_ERROR**2 * np.sum(np.abs(self.scaled_values[:, self.ordinary]) ** 2))

    @cached_property
    def exact_cost(self) -> float:
        """The sum of squared errors below which a fit counts as exact."""
        return _EXACT**2 * self.negligible

    def by_row(self, values: Array) -> Array:
        """Rearrange values from [channel, row] to [row, output, input]."""
        return values.T.reshape(self.values.shape)

    def only(self, rows: Array) -> Problem:
        """Return the problem that has only these rows."""
        names = "z", "orders", "values", "scale", "pinned"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def weighted(self, factors: Array | float) -> Problem:
        """Return the problem with each row's squared error multiplied by its factor."""
        return replace(self, scale=self.scale * np.sqrt(factors))

    def as_column(self) -> Problem:
        """Return the problem with every channel as an output of one input, so that residues have any rank."""
        return replace(self, values=self.values.reshape(len(self.z), -1, 1))

    def transposed(self) -> Problem:
        return replace(self, values=self.values.swapaxes(1, 2))
