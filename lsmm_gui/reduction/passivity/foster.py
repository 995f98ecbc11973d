"""A start that is positive real by its form: a circuit of simple branches, as in Foster's synthesis.

    W(s) = Σ φ(s)·u uᵀ,    with u real, and φ one of   1,   σ/(s + σ),   s/(s + σ),   2σs/((s + σ)² + β²).

The best model without bounds often has far poles whose terms cancel, and no descent leads from there to a
good passive one. No terms cancel in this form.

1. For each of many candidates φ, the best u is the leading eigenvector of Re Σ φ̄·error over the points.
   Add the branch that lowers the cost most for each state that it takes.
2. Move every u, σ and β by Levenberg and Marquardt's method, and go back to 1.

De Tommasi, de Magistris, Deschrijver and Dhaene, "An algorithm for direct identification of passive transfer
matrices with positive real fractions via convex programming" (2011), fit this form with fixed poles.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from lsmm_gui.progress import Progress
from lsmm_gui.reduction.moments.least_squares import Problem
from lsmm_gui.reduction.optimise.damped_newton import GRAM_ROUNDING, Quadratic, damped_steps
from lsmm_gui.reduction.optimise.expansion import Expansion
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense.modal import Modal

CONSTANT, LOW_PASS, HIGH_PASS, BAND_PASS = range(4)
_STATES = np.array([0, 1, 1, 2])
_PER_DECADE = 4  # Candidate poles in a decade. A descent reaches any pole between them.
# Poles may be this many times the region's fastest. A faster one gives a capacitor's branch less loss.
_FARTHEST = 10
# Beyond the points a pole may have this fraction of the region's least width, since a resonance there stands
# for a capacitor too.
_SHARPER = 0.01
_STEPS, _LAST_STEPS = 12, 150
_FIRST_DAMPING = 1e-4  # The first damping, as a fraction of each unknown's own curvature.
_LEAST_GAIN = 2e-3  # A descent ends after three steps that each gain less than this fraction of the cost.
_DIFFERENCE = 1e-5  # The step of the central differences, in pole widths. It gives about ten digits.


def foster_model(problem: Problem, order: int, known: Array, progress: Progress) -> Expansion | None:
    """Fit a passive circuit with up to `order` states, in continuous time. Return None if no branch helps.

    The system's `known` poles are among the candidates for the branches.
    """
    plain = problem.only(problem.orders == 0)
    plain = replace(plain, values=(plain.values + plain.values.mT) / 2)
    circuit = _Circuit(plain, np.zeros(0, int), np.zeros(0, complex), np.zeros((0, problem.shape[0])))
    candidates = circuit.candidates(known)
    while (larger := circuit.add_branch(*candidates, order)) is not None:
        progress.report("Fitting a passive circuit", circuit.states / order)
        circuit = larger.descend(_STEPS, progress)
    return circuit.descend(_LAST_STEPS, progress).expansion() if circuit.states else None


@dataclass(frozen=True, eq=False)
class _Circuit:
    problem: Problem
    kinds: Array
    poles: Array
    """The pole −σ + jβ of each branch."""
    u: Array
    """The vector u of each branch, as [branch, port]."""

    @property
    def states(self) -> int:
        return int(_STATES[self.kinds].sum())

    def functions(self, kinds: Array, poles: Array) -> Array:
        """Evaluate each branch's scalar transfer function at the points, times the points' scale, as [branch,
        point]. The `kinds` 0 to 3 are constant, low-pass, high-pass and band-pass."""
        s, sigma = self.problem.z, -poles.real[:, None]
        band_pass = 2 * sigma * s / ((s + sigma) ** 2 + poles.imag[:, None] ** 2)
        choices = [np.ones_like(band_pass), sigma / (s + sigma), s / (s + sigma), band_pass]
        return np.asarray(np.choose(kinds[:, None], choices) * self.problem.scale)

    @cached_property
    def products(self) -> Array:
        return self.u[:, :, None] * self.u[:, None, :]

    @cached_property
    def errors(self) -> Array:
        """Return the target values minus the circuit's response, as [point, output, input].

        The difference at each point is multiplied by that point's `problem.scale`.
        """
        fitted = np.tensordot(self.functions(self.kinds, self.poles).T, self.products, 1)
        return np.asarray(self.problem.values * self.problem.scale[:, None, None] - fitted)

    @cached_property
    def cost(self) -> float:
        return float(np.linalg.norm(self.errors)) ** 2

    def candidates(self, known: Array) -> tuple[Array, Array]:
        """List the kinds and the poles of the branches that may be added."""
        region = self.problem.region
        top = _FARTHEST * region.fastest
        rates = np.geomspace(region.slowest, top, int(_PER_DECADE * np.log10(top / region.slowest)) + 2)
        groups = {LOW_PASS: -rates, BAND_PASS: np.r_[known[known.imag > 0], rates * (1j - 0.2)]}
        if self.problem.fits_constant:
            groups |= {HIGH_PASS: -rates, CONSTANT: -rates[:1]}
        kinds = np.repeat(list(groups), [len(x) for x in groups.values()])
        return kinds, self._confined(kinds, np.concatenate(list(groups.values())))

    def add_branch(self, kinds: Array, poles: Array, order: int) -> _Circuit | None:
        """Add the most useful branch for which there is room, or give None if there is no such branch."""
        functions = self.functions(kinds, poles)
        squares = np.sum(np.abs(functions) ** 2, axis=1)
        values, vectors = np.linalg.eigh(np.tensordot(functions.conj(), self.errors, 1).real)
        gains = np.maximum(values[:, -1], 0) ** 2 / squares / np.maximum(_STATES[kinds], 1)
        gains[_STATES[kinds] > order - self.states] = 0
        gains[kinds == CONSTANT] *= np.count_nonzero(self.kinds == CONSTANT) < self.u.shape[1]
        if not gains[best := np.argmax(gains)] > 0 or self.cost <= self.problem.exact_cost:
            return None
        u = np.vstack([self.u, vectors[best, :, -1] * np.sqrt(values[best, -1] / squares[best])])
        return _Circuit(self.problem, np.r_[self.kinds, kinds[best]], np.r_[self.poles, poles[best]], u)

    def descend(self, steps: int, progress: Progress) -> _Circuit:
        circuit, idle = self, 0
        found = damped_steps(circuit, _Circuit._quadratic, _FIRST_DAMPING, GRAM_ROUNDING, 0.0, progress)
        for step in islice(found, steps):
            circuit, idle = step.point, idle + 1 if step.gained < _LEAST_GAIN else 0
            if idle == 3:
                break
        return circuit

    def _quadratic(self) -> Quadratic[_Circuit] | None:
        if self.cost <= self.problem.negligible:
            return None
        matrix, slopes = (x * (2 / self.cost) for x in self._normal_equations())

        def attempt(step: Array) -> tuple[_Circuit, float]:
            trial = self._moved(step)
            return trial, 1 - trial.cost / self.cost

        return Quadratic(slopes, matrix, attempt, np.diag(matrix.diagonal()))

    def expansion(self) -> Expansion:
        sigma, moving = -self.poles.real, self.kinds != CONSTANT
        pairs = 2 * sigma * self.poles / (1j * np.where(self.poles.imag, self.poles.imag, 1))
        left = np.choose(self.kinds, [0 * sigma, sigma, -sigma, pairs])[:, None] * self.u
        D = self.products[np.isin(self.kinds, (CONSTANT, HIGH_PASS))].sum(axis=0)
        return Expansion.of(Modal(self.poles, left, self.u + 0j)[moving], D)

    def _normal_equations(self) -> tuple[Array, Array]:
        """Build JᵀJ and Jᵀe for a Gauss–Newton step, where J is the Jacobian of the fit and e its error.

        The unknowns are the branches' vectors u, then the σ and then the β of their poles −σ + jβ. A σ that
        presses against the edge of the allowed region is held fixed. As in `gauss_newton`, each unknown's
        derivative is a scalar function times a matrix.
        """
        (count, ports), kinds = self.u.shape, self.kinds
        functions = [self.functions(kinds, self.poles)]
        for direction in 1, 1j:
            change = _DIFFERENCE * self.poles.real * direction
            up, down = (self.functions(kinds, self.poles + sign * change) for sign in (1, -1))
            functions.append((up - down) / (2 * _DIFFERENCE))
        stack, halves = np.vstack(functions), np.einsum("ai,kj->kaij", np.eye(ports), self.u)
        terms = np.concatenate([(halves + halves.mT).reshape(-1, ports, ports), self.products, self.products])
        terms = terms.reshape(len(terms), -1)
        which = np.r_[np.arange(count).repeat(ports), count + np.arange(2 * count)]
        sums = (stack.conj() @ self.errors.reshape(len(self.errors), -1)).real
        slopes = np.sum(sums[which] * terms, axis=1)
        # A pole on the edge of the region stays there if the slope leads out.
        widths = slice(count * ports, count * (ports + 1))
        pushed = self._shifted_poles(_DIFFERENCE * np.sign(slopes[widths]), np.zeros(count))
        free = np.ones(len(terms), bool)
        free[widths] = np.abs(pushed.real / self.poles.real - 1) > _DIFFERENCE / 2
        terms = terms * free[:, None]
        return (stack.conj() @ stack.T).real[np.ix_(which, which)] * (terms @ terms.T), slopes * free

    def _moved(self, step: Array) -> _Circuit:
        poles = self._shifted_poles(*np.clip(step[self.u.size :], -1, 1).reshape(2, -1))
        return replace(self, u=self.u + step[: self.u.size].reshape(self.u.shape), poles=poles)

    def _shifted_poles(self, of_width: Array, of_frequency: Array) -> Array:
        real = self.poles.real
        return self._confined(
            self.kinds, real * np.exp(of_width) + 1j * (self.poles.imag + real * of_frequency)
        )

    def _confined(self, kinds: Array, poles: Array) -> Array:
        region = self.problem.region
        top = _FARTHEST * region.fastest
        frequency = np.clip(poles.imag, -poles.real / 10, top) * (kinds == BAND_PASS)
        is_beyond = frequency > np.abs(self.problem.z).max()
        least = region.least_width(frequency) * np.where(is_beyond, _SHARPER, 1)
        return np.asarray(1j * frequency - np.clip(-poles.real, least, top))
