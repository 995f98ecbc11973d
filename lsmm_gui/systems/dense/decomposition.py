"""A dense model taken apart into its poles, which makes sweeps cheap. `checked` says whether to trust it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb
from typing import Any, Literal, TypeVar

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.dense import eigen, spectrum, triangular
from lsmm_gui.systems.dense.boundary import locate
from lsmm_gui.systems.dense.chain import exact_chain
from lsmm_gui.systems.dense.eigen import Eigen, Explicit
from lsmm_gui.systems.dense.modal import Modal
from lsmm_gui.systems.dense.spectral_split import Part, split_off
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.solve.direct import DirectSolver, pick
from lsmm_gui.systems.solve.threads import blas_threads, cores

T = TypeVar("T")
Method = Literal["eigendecomposition", "Schur form", "direct solves"]

# Up to so many states, work runs in this process. SciPy's routines hold the GIL, and NumPy's do not.
_BRIEF_WITH_NUMPY, _BRIEF = 400, 120
# With fewer states, BLAS threads save seconds at best, and cost a minute on a busy machine.
_WORTH_THREADS = 1_500
_POINTS_AT_ONCE = 512


def _with_threads(count: int, function: Callable[..., T], *arguments: Any) -> T:
    with blas_threads(count):
        return function(*arguments)


def run_cubic(size: int, progress: Progress, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function whose cost grows as `size`³, in a way that can be cancelled.

    A small problem runs here, and a large one in a separate process.
    """
    if size <= (_BRIEF_WITH_NUMPY if function in (eigen.decompose, eigen.decompose_regular) else _BRIEF):
        return function(*arguments)
    limits.require_memory(120 * size**2, f"Decomposing {size:,} coupled states")
    return progress.isolate(_with_threads, cores() if size > _WORTH_THREADS else 1, function, *arguments)


class Decomposition:
    """W(z) = D + `polynomial`(z) + the sum of the modes, or of the Schur forms, as `method` says."""

    method: Method = "eigendecomposition"
    miss = np.inf
    """The largest difference from direct solves that was found, as a fraction of a channel's peak."""

    def __init__(
        self,
        solver: DirectSolver,
        system: StateSpace,
        parts: Eigen,
        forms: tuple[Explicit, ...] | None = None,
        polynomial: Array | None = None,
    ) -> None:
        """Divide the poles in `parts`, the eigendecomposition of `system`, into integrators, other finite
        poles and poles at infinity.

        `solver` holds the user's own matrices.
        """
        self.solver, self.system, self._forms = solver, system, forms
        self.polynomial = np.zeros((1, *system.shape)) if polynomial is None else polynomial.copy()
        self.polynomial[0] += system.D
        finite = np.isfinite(parts.uncertainty)
        poles, left, right = parts.poles[finite], parts.left[finite], parts.right[finite]
        self.boundary = boundary = locate(poles, parts.uncertainty[finite], system.sample_time, solver.pencil)
        self.modal, self._ring = (
            Modal.from_eigenvectors(boundary.poles[which], left[which], right[which])
            for which in (~boundary.at_dc, boundary.at_dc)
        )
        """`modal` has the finite poles apart from the integrators."""
        self._beyond = Modal.from_eigenvectors(*(x[~finite] for x in (parts.poles, parts.left, parts.right)))
        self._selected: dict[tuple[Channel | None, Method], tuple[Modal, Part]] = {}

    @property
    def modal_holds(self) -> bool:
        return self.method == "eigendecomposition"

    @property
    def poles(self) -> Array:
        """The poles: one of each conjugate pair, and a single pole at DC for all the integrators."""
        return np.r_[self.modal.poles, [self._dc][: len(self._ring)]]

    def modes(self, channel: Channel | None, progress: Progress) -> Modal:
        """Return the modes of the finite poles that a channel sees, with the integrators first.

        If the sum of modes is not accurate (`modal_holds` is false), the residues are rough, and
        uncontrollable and unobservable modes are included. For a multiple pole at DC, the residues give only
        a magnitude.
        """
        modal, chain = self._select(channel, progress)
        left, right = chain.H.T + 0j, chain.G + 0j
        if not self.has_simple_integrators(channel, progress):
            left, right = (np.broadcast_to(np.linalg.norm(x, axis=0), x.shape) for x in (left, right))
        return Modal(np.full(chain.states, self._dc + 0j), left, right) + modal

    def has_simple_integrators(self, channel: Channel | None, progress: Progress) -> bool:
        """Tell whether all integrators are simple poles. Modes cannot describe a chain of them."""
        F = self.integrators(channel, progress).F
        return np.array_equal(F, self._dc * np.eye(len(F)))

    def integrators(self, channel: Channel | None, progress: Progress) -> Part:
        return self._select(channel, progress)[1]

    def part(self, modes: Modal, channel: Channel | None, progress: Progress) -> Part:
        """Realise the part of the model that belongs to `modes`.

        If one is at DC, all integrators are taken.
        """
        at_dc = modes.poles == self._dc
        others = self._part(modes[~at_dc], channel, progress)
        return self.integrators(channel, progress).plus(others) if at_dc.any() else others

    def values(self, z: Array, channel: Channel | None, progress: Progress) -> Array:
        """Evaluate W(z) as [point, output, input]. It is not finite at a pole."""
        if self.modal_holds:
            return self.modal_moments(z, None, channel, progress)
        if self.method == "Schur form":
            return self.by_schur(z, channel, progress)
        return pick(self.solver.refined(z, progress)[0], channel)

    def modal_moments(
        self, z: Array, orders: Array | None, channel: Channel | None, progress: Progress
    ) -> Array:
        modal, chain = self._select(channel, progress)
        return self._summed(modal + self._ring.select(channel) if chain.states else modal, z, orders, channel)

    def moments_at_dc(self, orders: Array, channel: Channel | None, progress: Progress) -> Array:
        """Return the moments at DC without the integrators.

        If those are hidden, these are the true moments.
        """
        z, modal = np.full(len(orders), self._dc + 0j), self._select(channel, progress)[0]
        if self.modal_holds:
            return self._summed(modal, z, orders, channel)
        values, part = self._polynomial_moments(z, orders, channel), self._part(modal, channel, progress)
        return values + triangular.moments(*part, z, orders) if part.states else values

    def by_all_modes(self, z: Array) -> Array:
        """Evaluate the sum of all modes, hidden ones included."""
        return self._summed(self.modal + self._ring, z, None, None)

    @property
    def ring_radius(self) -> float:
        """The largest distance from DC of a computed integrator pole. Rounding spreads a multiple pole into a
        ring."""
        return float(np.abs(self._ring.poles - self._dc).max(initial=0))

    def by_schur(self, z: Array, channel: Channel | None, progress: Progress) -> Array:
        values = self._polynomial_moments(z, None, channel)
        for form in self._schur(channel, progress):
            for start in range(0, len(z), _POINTS_AT_ONCE):
                progress.check()
                rows = slice(start, start + _POINTS_AT_ONCE)
                with np.errstate(all="ignore"):
                    t = z[rows] if form.shift is None else 1 / (form.shift - z[rows])
                    factor = 1 if form.shift is None else t[:, None, None]
                    values[rows] += factor * triangular.transfer(form.M, form.B, form.C, t)
        return values

    @property
    def _dc(self) -> float:
        return float(self.system.sample_time > 0)

    def _summed(self, modal: Modal, z: Array, orders: Array | None, channel: Channel | None) -> Array:
        with np.errstate(all="ignore"):
            modal = modal + self._beyond.select(channel) if len(self._beyond) else modal
            return modal.moments(z, orders) + self._polynomial_moments(z, orders, channel)

    def _polynomial_moments(self, z: Array, orders: Array | None, channel: Channel | None) -> Array:
        orders = np.zeros(len(z), int) if orders is None else orders
        if len(self.polynomial) == 1:
            return (orders == 0)[:, None, None] * pick(self.polynomial + 0j, channel)
        factors = np.zeros((len(z), len(self.polynomial)), complex)
        for order, power in combinations_with_replacement(range(len(self.polynomial)), 2):
            factors[orders == order, power] = (
                (-1) ** order * comb(power, order) * z[orders == order] ** (power - order)
            )
        return np.tensordot(factors, pick(self.polynomial, channel), 1)

    def _select(self, channel: Channel | None, progress: Progress) -> tuple[Modal, Part]:
        if (channel, self.method) not in self._selected:
            modal, sample_time = self.modal.select(channel), self.system.sample_time
            outputs, inputs = spectrum.port_units(modal + self._ring.select(channel))
            modal = modal.rescaled(1 / outputs, 1 / inputs)
            modal = spectrum.minimal(modal, sample_time) if self.modal_holds else modal
            F, G, H = self._chain(modal, channel, outputs, inputs, progress)
            chain = Part(F, G * inputs, outputs[:, None] * H)
            self._selected[channel, self.method] = modal.rescaled(outputs, inputs), chain
        return self._selected[channel, self.method]

    def _chain(
        self, others: Modal, channel: Channel | None, outputs: Array, inputs: Array, progress: Progress
    ) -> Part:
        """Realise the integrators. If only rounding has moved their poles off DC, put them back exactly.

        `others` are the remaining modes. In them and in the result, each port is divided by its scale in
        `outputs` or `inputs`.
        """
        ring = self._ring.select(channel)
        F, G, H = self._part(ring, channel, progress)
        part = Part(F, G / inputs, H / outputs[:, None])
        if not (part.states and self.boundary.ring.is_exact):
            return part
        rates = np.abs(others.poles - self._dc)
        rate = float(rates.min()) if len(rates) else 1.0
        noise = spectrum.HIDDEN_LASTING * np.sum(others.residue_sizes / rates) if self.modal_holds else 0.0
        return exact_chain(part, self._dc, self.ring_radius, rate, noise)

    def _part(self, modes: Modal, channel: Channel | None, progress: Progress) -> Part:
        if self.modal_holds or not len(modes):
            return Part(*modes.realize())
        forms = self._schur(channel, progress)
        return run_cubic(self.system.states, progress, split_off, forms, plane.with_conjugates(modes.poles))

    def _schur(self, channel: Channel | None, progress: Progress) -> list[Explicit]:
        if self._forms is None:
            self._forms = (run_cubic(self.system.states, progress, _schur_form, self.system),)
        return [form.select(channel) for form in self._forms]


def _schur_form(system: StateSpace) -> Explicit:
    return eigen.schur_form(eigen.explicit(system))
