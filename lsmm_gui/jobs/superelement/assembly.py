"""The error of a superelement after assembly.

It is the error of the accelerance A = ω²H between the interface rows: the largest |A_ij − Â_ij|/√(p_i·p_j)
in the band, where p_i is the peak of |A_ii|. The worst of four cases counts: the part alone, on masses with
soft springs, on masses with stiff springs, and joined to a stiffer twin that is not reduced.

Each case is decomposed into its poles, which say where to look. The figure itself then comes from a direct
solve at the worst frequency.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lsmm_gui.jobs.superelement.part import Part, congruent
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.structures.damped_modes import damped_modes
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.projection import Projection

CASES = ("alone", "on soft springs", "on stiff springs", "joined to a twin")
_HOST_MASS = 0.2  # The hosts' masses, as a share of the diagonal of the static shapes' mass matrix.
_SOFT, _STIFF = 0.15, 3.0  # The hosts' own frequencies, over the top of the band.
_TWIN = 1.7  # The twin's stiffness is this many times K.
# Where a peak is sampled, in half widths from its centre.
_AROUND_A_POLE = np.sinh(np.linspace(-2.4, 2.4, 28))
_SAME_PEAK = 0.3  # Peaks within this many half widths of each other share their samples.
_SHARPEST = 1e-9  # An undamped pole is given this damping ratio, so that no sample lies on it.
_EVEN_POINTS = 120
_BELOW_THE_MODES = 0.05  # A band from 0 is sampled from this share of the lowest resonance.
# The products that may be spent on whole matrices, and the least number of frequencies that get one.
_ENTRY_BUDGET, _FEWEST_WHOLE = 3e6, 4
# A row's peak counts as at least this share of the largest, with the rows scaled to unit mass.
_STILL = 1e-24


@dataclass(frozen=True)
class Worst:
    """The largest error of one case, and where it is."""

    error: float
    case: str
    frequency: float
    rows: tuple[int, int]
    by_poles: float
    """The same error as the sums over the poles gave it."""


class Accelerance:
    """The accelerance of an assembly between its ports, as a sum over its poles."""

    def __init__(self, part: Part, top: float, progress: Progress) -> None:
        self.part, shift = part, (top / 10) ** 2
        masses, shapes = part.modes(shift)
        ports = np.tile(shapes[: part.ports].T, 2)
        projection = Projection(masses, shift, ports, np.arange(part.rigid), len(masses), np.inf)
        if part.dashpots is not None:
            rounding = np.finfo(float).eps * np.sum(abs(shapes) * (abs(part.damping) @ abs(shapes)), axis=0)
            dashpots = congruent(part.damping, shapes)
            projection = replace(projection, dashpots=dashpots, dashpot_rounding=rounding)
        self.modes = damped_modes(projection, part.ports, Damping(0.0, *part.rayleigh), progress)
        modal = self.modes.modal
        self.poles = modal.poles[modal.poles.imag > 0]
        self._poles = np.r_[modal.poles, modal.poles.conj()]
        self._left = np.vstack([modal.left, modal.left.conj()]) / 2
        self._right = np.vstack([modal.right, modal.right.conj()])

    @property
    def cost(self) -> int:
        """The number of products that the whole matrix takes at one frequency."""
        return len(self._poles) * self.part.ports**2

    def diagonal(self, omega: Array) -> Array:
        """Compute the driving-point accelerance A_ii of each interface row, as [frequency, row]."""
        s, modes = 1j * omega[:, None], self.modes
        rest = np.diag(modes.static) + np.diag(modes.drift) / s + np.diag(modes.free) / s**2
        return -(s**2) * (1 / (s - self._poles) @ (self._left * self._right) + rest)

    def whole(self, omega: Array) -> Array:
        """Compute the accelerance matrix A = ω²H between the interface rows, as [frequency, row, row]."""
        s, modes = 1j * omega[:, None, None], self.modes
        terms = self._left.T * (1 / (s - self._poles)) @ self._right
        return -(s**2) * (terms + modes.static + modes.drift / s + modes.free / s**2)

    def motions(self, omega: float, rows: tuple[int, int]) -> Array:
        """Solve directly for the motion of all rows under a unit force at each of the two `rows`."""
        matrix = self.part.dynamic_stiffness(1j * omega)
        scale = 1 / np.sqrt(np.diag(self.part.K) + omega**2 * np.diag(self.part.M))[:, None]
        return scale * np.linalg.solve(scale * matrix * scale.T, scale * np.eye(len(matrix))[:, list(rows)])


class Case:
    """One assembly that holds the unreduced surrogate, with which superelements are compared."""

    def __init__(
        self, name: str, join: Callable[[Part], Part], full: Part, band: Band, progress: Progress
    ) -> None:
        self.name, self._join = name, join
        self.full = Accelerance(join(full), band[1], progress)
        lowest = np.abs(self.full.poles).min(initial=band[1])
        self.band = max(band[0], 1e-12 * band[1]) if band[0] else _BELOW_THE_MODES * lowest, band[1]
        self._omega = self.grid(np.zeros(0, complex))
        self._diagonal = self.full.diagonal(self._omega)
        peaks = np.abs(self._diagonal).max(axis=0)
        # A row that does not move at all has no error either.
        masses = np.maximum(np.diag(full.M)[: full.ports], np.finfo(float).tiny)
        self.scale = 1 / np.sqrt(np.maximum(peaks, _STILL * np.max(peaks * masses) / masses))

    @property
    def least_damping(self) -> float:
        """The lowest damping ratio of the resonances in the band."""
        poles = self.full.poles[self.full.poles.imag <= self.band[1]]
        return float(np.min(-poles.real / np.abs(poles), initial=1.0))

    def worst(self, part: Part, progress: Progress) -> Worst:
        """Find the largest error of this superelement in the assembly."""
        progress.check()
        reduced = Accelerance(self._join(part), self.band[1], progress)
        omega, full = self._omega, self._diagonal
        if len(more := np.setdiff1d(self.grid(reduced.poles), omega)):
            order = np.argsort(np.r_[omega, more])
            omega, full = np.r_[omega, more][order], np.vstack([full, self.full.diagonal(more)])[order]
        own = (np.abs(full - reduced.diagonal(omega)) * self.scale**2).max(axis=1)
        # The worst entry is nearly always on the diagonal. The others are checked where that has its
        # highest summits, and across the band as far as that is cheap.
        summits = np.flatnonzero((own >= np.r_[0, own[:-1]]) & (own >= np.r_[own[1:], 0]))
        count = max(_FEWEST_WHOLE, int(_ENTRY_BUDGET / (self.full.cost + reduced.cost)))
        highest = summits[np.argsort(-own[summits])][:count]
        places = np.unique(np.r_[highest, np.linspace(0, len(omega) - 1, count - len(highest)).astype(int)])
        at = places[np.argmax(self._errors(reduced, omega[places]).max(axis=(1, 2)))]
        near = np.linspace(omega[max(at - 1, 0)], omega[min(at + 1, len(omega) - 1)], 8)
        near = np.r_[omega[at], near]
        errors = self._errors(reduced, near)
        at, row, column = map(int, np.unravel_index(np.argmax(errors), errors.shape))
        frequency, rows = float(near[at]), (row, column)
        true, small = (x.motions(frequency, rows)[row, 1] for x in (self.full, reduced))
        error = frequency**2 * abs(true - small) * self.scale[row] * self.scale[column]
        return Worst(float(error), self.name, frequency, rows, float(errors.max()))

    def _errors(self, reduced: Accelerance, omega: Array) -> Array:
        return np.abs(self.full.whole(omega) - reduced.whole(omega)) * np.outer(self.scale, self.scale)

    def grid(self, poles: Array) -> Array:
        """Return frequencies across the band that resolve the full part's peaks, and those of `poles`."""
        (low, top), own = self.band, self.full.poles
        distances = np.abs(poles[:, None] - own).min(axis=1, initial=np.inf)
        poles = np.r_[own, poles[distances > -_SAME_PEAK * poles.real]]
        widths = np.maximum(-poles.real, _SHARPEST * poles.imag)
        around = (poles.imag[:, None] + widths[:, None] * _AROUND_A_POLE).ravel()
        omega = np.r_[np.geomspace(low, top, _EVEN_POINTS), np.linspace(low, top, _EVEN_POINTS), around]
        return np.unique(omega[(omega >= low) & (omega <= top)])


def cases(full: Part, twin: Part, hosts: tuple[float, float], band: Band, progress: Progress) -> list[Case]:
    """Build the four test assemblies in which a superelement of the part `full` is judged.

    They are the part alone, on masses with soft springs, on masses with stiff springs, and joined to a
    stiffened copy of `twin`. `hosts` are the Rayleigh coefficients of everything that the part is joined to.
    """
    masses = np.diag(_HOST_MASS * np.diag(full.M)[: full.ports])
    soft, stiff = (Part(masses, masses * (x * band[1]) ** 2, full.ports, 0, hosts) for x in (_SOFT, _STIFF))
    others = None, soft, stiff, Part(twin.M, _TWIN * twin.K, twin.ports, twin.rigid, hosts)
    built: list[Case] = []
    for name, host in zip(CASES, others, strict=True):
        progress.report("Assembling the part with its hosts", len(built) / len(CASES))
        built.append(Case(name, partial(joined, host=host), full, band, progress))
    return built


def joined(part: Part, host: Part | None) -> Part:
    """Join two parts at their interfaces. The rows of the first come first."""
    if host is None:
        return part
    size = part.size + host.size - part.ports
    rows = np.r_[: part.ports, part.size : size]

    def total(own: Array, other: Array) -> Array:
        matrix = np.zeros((size, size))
        matrix[: part.size, : part.size] = own
        matrix[np.ix_(rows, rows)] += other
        return matrix

    M, K, rigid = total(part.M, host.M), total(part.K, host.K), min(part.rigid, host.rigid)
    if part.dashpots is None and part.rayleigh == host.rayleigh:
        return Part(M, K, part.ports, rigid, part.rayleigh)
    return Part(M, K, part.ports, rigid, dashpots=total(part.damping, host.damping))
