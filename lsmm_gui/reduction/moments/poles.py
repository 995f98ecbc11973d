"""A choice of poles, and the pair (F, G) that it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import comb

from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal

_STRUCTURE = "pair", "states", "parts", "chained", "has_chains"


@dataclass(frozen=True, eq=False)
class Poles:
    """The poles of a reduced model with their input directions. The outputs are fitted separately."""

    values: Array
    """The poles, with only one of each conjugate pair."""
    directions: Array
    """The unit row b of each mode, [mode, input]."""
    locked: Array
    """A mask of the poles that a search may not move."""
    powers: Array
    """k for a mode b/(s − p)ᵏ. Such a mode follows the one with k − 1, and they form a Jordan block."""

    @staticmethod
    def of(modal: Modal) -> Poles:
        return Poles.free(modal.poles, modal.right)

    @staticmethod
    def free(values: Array, rows: Array | None = None) -> Poles:
        """Make simple poles that a search may move.

        `rows` are their input directions, which are normalised here. Without them there is one input.
        """
        count, directions = len(values), np.ones((len(values), 1), complex)
        if rows is not None and rows.shape[1] > 1:
            lengths = np.linalg.norm(rows, axis=1, keepdims=True)
            usable = np.isfinite(lengths) & (lengths > 0)
            directions = np.where(usable, rows / np.where(usable, lengths, 1), rows.shape[1] ** -0.5) + 0j
        return Poles(values.astype(complex), directions, np.zeros(count, bool), np.ones(count, int))

    @staticmethod
    def fixed(values: Array, directions: Array, independent: int) -> Poles:
        """Make locked poles.

        Up to `independent` copies of a repeated pole keep their own directions. Further copies form a Jordan
        block.
        """
        listed = values.tolist()
        rank = np.argsort([listed.index(value) for value in listed], kind="stable")
        values, directions = values[rank].astype(complex), directions[rank].astype(complex)
        powers = np.ones(len(values), int)
        for i in range(independent, len(values)):
            if values[i] == values[i - independent]:
                powers[i], directions[i] = powers[i - 1] + 1, directions[i - 1]
        return Poles(values, directions, np.ones(len(values), bool), powers)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Array | slice) -> Poles:
        return Poles(self.values[which], self.directions[which], self.locked[which], self.powers[which])

    def __add__(self, other: Poles) -> Poles:
        return Poles(
            np.concatenate([self.values, other.values]),
            np.concatenate([self.directions, other.directions]),
            np.concatenate([self.locked, other.locked]),
            np.concatenate([self.powers, other.powers]),
        )

    @cached_property
    def pair(self) -> Array:
        """A mask of the modes that stand for a conjugate pair."""
        return self.values.imag != 0

    @cached_property
    def states(self) -> int:
        return len(self.parts)

    @cached_property
    def parts(self) -> Array:
        """The positions of the rows of `functions` that are not zero, one for each state.

        A complex pair uses both of its rows, and a real pole only the first.
        """
        used = np.ones(2 * len(self), bool)
        used[1::2] = self.pair
        return used.nonzero()[0]

    @cached_property
    def chained(self) -> Array:
        """A mask of the modes that belong to a Jordan block."""
        chained = self.powers > 1
        chained[:-1] |= chained[1:]
        return chained

    @cached_property
    def turns(self) -> tuple[Array, ...]:
        """The indices (mode, input) of the entries of `directions` that a search may change.

        The largest entry of each direction stays fixed, since the fitted outputs absorb its length and phase.
        """
        sizes = np.abs(self.directions)
        return np.nonzero(
            (np.arange(sizes.shape[1]) != sizes.argmax(axis=1)[:, None]) & ~self.chained[:, None]
        )

    @cached_property
    def has_chains(self) -> bool:
        return bool(np.count_nonzero(self.chained))

    def placed(self, values: Array, directions: Array) -> Poles:
        """Return the same modes with new values and directions. Each complex pair must remain a pair.

        The cached properties that depend only on the structure are copied, to save time in every step of a
        descent.
        """
        other = Poles(values, directions, self.locked, self.powers)
        vars(other).update({name: getattr(self, name) for name in _STRUCTURE})
        return other

    def locking(self, locked: Array | bool) -> Poles:
        """Return the same poles with `locked` as the mask of those that may not move."""
        return replace(self, locked=np.broadcast_to(locked, len(self)))

    def _links(self) -> Array:
        """Return the off-diagonal entries of the Jordan blocks, sized to keep their states on one scale."""
        return np.where(self.values == 0, 1.0, np.abs(self.values))

    def fractions(self, z: Array, orders: Array) -> tuple[Array, Array, Array, Array]:
        """Compute the moments of 1/(z − p)ᵏ at the points `z`, as [mode, row].

        Return those for p and for p̄, and then the derivatives of both with respect to the pole.
        """
        upper = np.reciprocal(z - self.values[:, None])
        lower = np.reciprocal(z - self.values.conj()[:, None])
        if self._is_plain(orders):
            return upper, lower, upper * upper, lower * lower
        powers = self.powers[:, None] + orders
        factor = comb(powers - 1, orders) * (self._links() ** (self.powers - 1))[:, None]
        first, second = factor * upper**powers, factor * lower**powers
        return first, second, powers * first * upper, powers * second * lower

    def functions(self, z: Array, orders: Array) -> Array:
        """Evaluate the two real basis functions of each mode at the points `z`, as [function, row].

        They are g = (φ + φ̄)/2 and h = (φ − φ̄)/2j, with φ and φ̄ the `fractions` for the pole p and for p̄.
        A mode with the residue α + jβ adds αg − βh to the model. A real pole has h = 0. `orders` gives the
        order of the moment at each point.
        """
        if not self._is_plain(orders):
            return _real_functions(*self.fractions(z, orders)[:2])
        poles, both = self.values[:, None], np.empty((len(self), 2, len(z)), complex)
        denominator = z - poles
        denominator *= z - poles.conj()
        inverse = np.reciprocal(denominator, out=denominator)
        np.multiply(inverse, z - (poles.real + 0j), out=both[:, 0])
        np.multiply(inverse, poles.imag + 0j, out=both[:, 1])
        return both.reshape(2 * len(self), len(z))

    def slopes(self, functions: Array, z: Array, orders: Array) -> Array:
        """Differentiate the `functions` by their poles."""
        if not self._is_plain(orders):
            return _real_functions(*self.fractions(z, orders)[2:])
        g, h, slopes = functions[::2], functions[1::2], np.empty_like(functions)
        np.multiply(g + h, g - h, out=slopes[::2])  # The derivative of g + ih is its square.
        np.multiply(g + g, h, out=slopes[1::2])
        return slopes

    def coefficients(self, amounts: Array) -> Array:
        """Convert real coefficients of the basis functions to complex residues, as [mode, column].

        `amounts` has one row for each of the `functions` that is listed in `parts`.
        """
        both = np.zeros((amounts.shape[1], 2 * len(self)))
        both[:, self.parts] = amounts.T
        return both.view(complex).conj().T

    def _is_plain(self, orders: Array) -> bool:
        """Tell whether there is neither a derivative nor a Jordan block."""
        return not (self.has_chains or np.count_nonzero(orders))

    def realize(self) -> tuple[Array, Array]:
        """Build F in real Schur form, and G. The states of a Jordan block run from its highest power down."""
        back = self[np.lexsort((-self.powers, np.cumsum(self.powers == 1)))]
        directions = np.where((back.powers == 1)[:, None], back.directions, 0)
        F, G, _ = Modal(back.values, np.zeros((len(back), 1)), directions).realize()
        widths = 1 + back.pair
        for state in np.flatnonzero(np.repeat(back.powers > 1, widths)):
            mode = np.searchsorted(np.cumsum(widths), state, side="right")
            F[state, state + widths[mode]] = back._links()[mode]
        return F, G


def _real_functions(upper: Array, lower: Array) -> Array:
    both = np.stack([(upper + lower) / 2, (upper - lower) / 2j], axis=1)
    return both.reshape(2 * len(upper), upper.shape[1])
