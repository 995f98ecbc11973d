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
from lsmm_gui.systems import limits, plane
from lsmm_gui.systems.arrays import Array, Channel
from lsmm_gui.systems.model import StateSpace, select
from lsmm_gui.systems.reference.base import Reference
from lsmm_gui.systems.solve.factor import Singular, factor_dense, factor_sparse
from lsmm_gui.systems.solve.pencil import Pencil
from lsmm_gui.systems.time.timeline import Timeline, require_few_samples

_NUMERATOR, _DENOMINATOR = [1 / 20, 2 / 5, 1], [-1 / 60, 3 / 20, -3 / 5, 1]
# Two integrations agree if they differ by less than this fraction of each output's largest value.
_AGREED = 1e-5
# The steps are not halved again once their number times the matrices' bytes would exceed this.
_MOST_WORK = 2e11
_LEAST_BYTES = 2e5  # Each step of a small model takes as long as if its matrices had so many bytes.
_MOST_HALVINGS = 12
_FACTORS = 8, 128  # The fewest and the most factorisations that are kept, as memory allows.
_VISIBLE = 1e-4  # The height from which a resonance must be followed.
DIED = 12.0
"""After so many time constants, a mode has died out and need not be followed."""


class Stepper:
    """Integrates a reference's model step by step, and keeps track of how accurate that was."""

    def __init__(
        self, reference: Reference, progress: Progress, channel: Channel | None = None, effort: float = 1.0
    ) -> None:
        assert isinstance(reference.system, StateSpace)
        system, self._at_infinity = select(reference.system, channel), reference.feedthrough
        if channel and self._at_infinity is not None:
            self._at_infinity = self._at_infinity[np.ix_(channel[:1], channel[1:])]
        self._reference, self._progress, self._D = reference, progress, system.D
        self._pencil = pencil = Pencil(system, may_transpose=False)
        room = int(np.clip(limits.CACHE_BYTES // (4 * pencil.nbytes), *_FACTORS))
        self._solver = lru_cache(room)(lambda z: pencil.factor(z).solve)
        self._most_steps = effort * _MOST_WORK / max(pencil.nbytes, _LEAST_BYTES)
        self._doubt, self._misses_swings = 0.0, False

    @property
    def doubt(self) -> float:
        """How far an output may be off, as a fraction of its largest value."""
        return 1.0 if self._misses_swings else self._doubt

    @property
    def motions(self) -> tuple[Array, Array]:
        """The known poles in the s-plane, and the height of each one's peak, for choosing the times to
        sample.

        A real pole at the top of the frequency band is added, to stand for fast dynamics that are not known.
        """
        reference = self._reference
        poles = plane.to_s(reference.modes.poles, reference.sample_time)
        return np.r_[poles, -reference.band[1]], np.r_[reference.heights, _VISIBLE]

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self._misses_swings:
            notes.append("The system has resonances too fast to be followed for so long. Shorten the time.")
        elif self._doubt > 10 * _AGREED:
            notes.append(
                f"The system is integrated to about {self._doubt:.0e} of its peak. A shorter time "
                "is more exact."
            )
        if self._reference.grows:
            notes.append(
                "The system's response grows with frequency. The impulses at the input's jumps are left out."
            )
        return tuple(notes)

    def respond(self, line: Timeline) -> Array:
        try:
            values = self._recursion(line) if line.sample_time else self._converged(line)
        except Singular:
            raise LsmmError(
                "This model cannot be stepped through time: its E is singular and it is not causal. "
                "Leave the signal out, or give a causal model.",
                "signal",
            ) from None
        inputs = line.values + line.phasors.sum(axis=1, keepdims=True).real
        values += inputs @ self._D.T
        if not line.sample_time and self._at_infinity is not None:
            # Algebraic states follow a jump at once, but a step ends just before it.
            ends = line.values[:-1] if line.rises is None else line.values[:-1] + line.rises
            values += np.vstack([inputs[0], line.values[1:] - ends]) @ (self._at_infinity - self._D).T
        return values[line.rows]

    def _recursion(self, line: Timeline) -> Array:
        pencil, turns = self._pencil, np.exp(line.rates)
        require_few_samples(line.knots[-1])
        solve = (factor_sparse(pencil.E, False) if pencil.is_sparse else factor_dense(pencil.E)).solve
        state, values = np.zeros((len(pencil.B), 1)), np.zeros((len(line.knots), len(pencil.C)))
        for step, count in enumerate(np.diff(line.knots)):
            for sample in range(int(count)):
                self._progress.report("Simulating", step / len(values))
                u = line.values[step] + (line.phasors[step] @ turns**sample).real
                state = solve(pencil.A @ state + pencil.B @ u[:, None])
            values[step + 1] = pencil.C @ state[:, 0]
        return values

    def _converged(self, line: Timeline) -> Array:
        if len(line.knots) < 2:
            return np.zeros((1, len(self._D)))
        reference, lengths = self._reference, line.steps[0]
        poles = reference.modes.poles[reference.heights > _VISIBLE]
        poles = np.r_[poles, line.rates]
        turns = np.outer(lengths, poles.imag) * (np.outer(lengths, -poles.real) < DIED)
        needed = np.ceil(turns.max(axis=1, initial=1) / 2)
        affordable = self._most_steps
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
        """Integrate the model over `line` without error control, and return the outputs at its knots.

        `counts` gives the number of substeps for each of the distinct step lengths in `line.steps`.
        """
        pencil, (lengths, kinds) = self._pencil, line.steps
        roots = np.roots(_DENOMINATOR)
        roots = roots[roots.imag >= 0]
        residues = (
            -np.polyval(_NUMERATOR, roots)
            / np.polyval(np.polyder(_DENOMINATOR), roots)
            * (1 + (roots.imag > 0))
        )
        fractions = [(x, r) if x.imag else (x.real, r.real) for x, r in zip(roots, residues, strict=True)]
        state, values = np.zeros((len(pencil.B), 1)), np.zeros((len(line.knots), len(pencil.C)))
        for step, kind in enumerate(kinds):
            h, u = lengths[kind] / counts[kind], line.values[step][:, None]
            rise = 0 * u if line.rises is None else line.rises[step][:, None] / counts[kind]
            for part in range(counts[kind]):
                self._progress.report("Simulating", step / len(kinds))
                stored = pencil.E @ state / h
                state = np.zeros_like(state)
                for root, residue in fractions:
                    # The input enters by its Laplace transform at root/h, over h.
                    transform = (u + (part + 1 / root) * rise) / root
                    if len(line.rates):
                        turns = line.rates * h
                        tones = line.phasors[step] @ (np.exp(turns * part) / (root - turns))
                        transform = transform + (tones if root.imag else tones.real)
                    if line.impulse and step == part == 0:
                        transform = transform + 1 / h
                    state += (residue * self._solver(root / h)(stored + pencil.B @ transform)).real
            values[step + 1] = pencil.C @ state[:, 0]
        if line.impulse:  # The state just after it is not known, so the first step stands for it.
            values[0] = values[1]
        return values
