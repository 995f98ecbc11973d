"""Integrating E x′ = A x + B u on the model's own matrices, however large, stiff or singular.

A step is Padé's approximant of degree (2, 3) to the exponential, as in Radau IIA: it has order 5 and
damps what it cannot follow. In partial fractions it takes one real and one complex solve. The steps
are halved until the outputs agree.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.solve.factor import Singular, factor_dense, factor_sparse
from lsmm_gui.systems.solve.pencil import Pencil
from lsmm_gui.systems.time.timeline import Timeline

_NUMERATOR, _DENOMINATOR = [1 / 20, 2 / 5, 1], [-1 / 60, 3 / 20, -3 / 5, 1]
_AGREED = 1e-5  # Of each output's largest value.
_MOST_WORK = 2e11  # Steps times the bytes of the matrices, after which they are not halved again.
_LEAST_BYTES = 2e5  # Each step of a small model takes as long as if it had so many.
_MOST_HALVINGS = 12
_VISIBLE = 1e-4  # The height from which a resonance must be followed,
_DIED = 12.0  # unless it decays by this exponent between two samples.


class Stepper:
    def __init__(self, reference: Reference, progress: Progress) -> None:
        assert isinstance(reference.system, StateSpace)
        self._reference, self._progress, self._D = reference, progress, reference.system.D
        self._pencil = Pencil(reference.system, may_transpose=False)
        self._doubt, self._misses_swings = 0.0, False

    @property
    def doubt(self) -> float:
        """How far an output may be off, as a fraction of its largest value."""
        return 1.0 if self._misses_swings else self._doubt

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self._misses_swings:
            notes.append("The system has resonances too fast to be followed for so long. Shorten the signal.")
        elif self._doubt > 10 * _AGREED:
            notes.append(
                f"The system is integrated to about {self._doubt:.0e} of its peak. A shorter signal "
                "is more exact."
            )
        if self._reference.grows:
            notes.append(
                "The system's response grows with frequency. The impulses at the signal's jumps are left out."
            )
        return tuple(notes)

    def respond(self, line: Timeline) -> Array:
        try:
            values = self._recursion(line) if line.sample_time else self._converged(line)
        except Singular:
            raise LsmmError(
                "This model cannot be stepped through time: its E is singular and it is not causal.", "signal"
            ) from None
        values += line.values @ self._D.T
        if not line.sample_time and (at_infinity := self._reference.feedthrough) is not None:
            # Algebraic states follow a jump at once, but a step ends just before it.
            ends = line.values[:-1] if line.rises is None else line.values[:-1] + line.rises
            values += (line.values - np.vstack([0 * line.values[0], ends])) @ (at_infinity - self._D).T
        return values[line.rows]

    def _recursion(self, line: Timeline) -> Array:
        pencil = self._pencil
        solve = (factor_sparse(pencil.E, False) if pencil.is_sparse else factor_dense(pencil.E)).solve
        state, values = np.zeros((len(pencil.B), 1)), np.zeros((len(line.knots), len(pencil.C)))
        for step, u in enumerate(line.values[:-1]):
            self._progress.report("Simulating", step / len(values))
            state = solve(pencil.A @ state + pencil.B @ u[:, None])
            values[step + 1] = pencil.C @ state[:, 0]
        return values

    def _converged(self, line: Timeline) -> Array:
        reference, lengths = self._reference, line.steps[0]
        poles = reference.modes.poles[reference.heights > _VISIBLE]
        turns = np.outer(lengths, poles.imag) * (np.outer(lengths, -poles.real) < _DIED)
        needed = np.ceil(turns.max(axis=1, initial=1) / 2)
        affordable = _MOST_WORK / max(self._pencil.nbytes, _LEAST_BYTES)
        if (work := 3 * needed[line.steps[1]].sum()) > max(affordable, 3 * len(line.knots)):
            self._misses_swings, needed = True, np.ceil(needed * affordable / work)
        counts = needed.astype(int)
        values = self._integrate(line, counts)
        for _ in range(_MOST_HALVINGS):
            counts = 2 * counts
            rough, values = values, self._integrate(line, counts)
            sizes = np.abs(values).max(axis=0)
            doubt = float(
                np.max(np.abs(values - rough).max(axis=0) / np.maximum(sizes, 1e-12 * sizes.max() or 1))
            )
            if not doubt > _AGREED or 2 * counts[line.steps[1]].sum() > affordable:
                break
        self._doubt = max(self._doubt, doubt)
        return values

    def _integrate(self, line: Timeline, counts: Array) -> Array:
        """Integrate with each kind of step cut into as many as `counts` says."""
        pencil, (lengths, kinds) = self._pencil, line.steps
        roots = np.roots(_DENOMINATOR)
        roots = roots[roots.imag >= 0]
        residues = (
            -np.polyval(_NUMERATOR, roots)
            / np.polyval(np.polyder(_DENOMINATOR), roots)
            * (1 + (roots.imag > 0))
        )
        fractions = [(x, r) if x.imag else (x.real, r.real) for x, r in zip(roots, residues, strict=True)]
        solver = lru_cache(8)(lambda z: pencil.factor(z).solve)
        state, values = np.zeros((len(pencil.B), 1)), np.zeros((len(line.knots), len(pencil.C)))
        for step, kind in enumerate(kinds):
            h, u = lengths[kind] / counts[kind], line.values[step][:, None]
            rise = 0 * u if line.rises is None else line.rises[step][:, None] / counts[kind]
            for part in range(counts[kind]):
                self._progress.report("Simulating", step / len(kinds))
                stored = pencil.E @ state / h
                state = np.zeros_like(state)
                for root, residue in fractions:
                    drive = pencil.B @ ((u + (part + 1 / root) * rise) / root)
                    state += (residue * solver(root / h)(stored + drive)).real
            values[step + 1] = pencil.C @ state[:, 0]
        return values
