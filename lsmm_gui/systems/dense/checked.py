"""Decomposing a dense model in the cheapest way that direct solves bear out.

The forms are tried in turn, each by its partial fractions and then by its Schur form:

1. The eigendecomposition of E⁻¹A, which serves most models.
2. The separation of time scales, for stiff and descriptor models.
3. An exact change of basis, for a very fast pole whose entries swamp the others, or very sensitive poles.

Each is compared with direct solves near DC, across the band, and at its own highest and slowest resonances.
The first that agrees, and leaves no pole's side of the axis in doubt, is taken. Otherwise the best is, and
if even that is poor, direct solves give every value.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import copy

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.progress import Progress
from lsmm_gui.systems import grid, plane
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.dense import eigen, spectrum
from lsmm_gui.systems.dense.decomposition import Decomposition, run_cubic
from lsmm_gui.systems.dense.rebase import rebased, slowest_first
from lsmm_gui.systems.dense.time_scales import separate
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.solve.direct import DirectSolver, solve_seconds
from lsmm_gui.systems.solve.factor import Singular

GOOD = 1e-9
"""A form whose error is below this fraction of each channel's peak is taken without trying others."""
USABLE = 1e-6
"""A form with a larger error than this gives only rough poles."""
LARGEST_MADE_DENSE = 3_000
"""The most states of a sparse model that is decomposed as a dense one. So many take about a minute."""
_LARGEST_REBASED = 300
_HIDDEN = 1e-8  # Modes that are dropped as hidden may add at most this fraction of its peak to a channel.
_FAINT_CHANNEL = 1e-4  # A channel below this fraction of the largest is judged as if it were that large.
# Partial fractions also give residues, so they are preferred unless they are this many times worse.
_MODAL_WORTH = 10
# Direct solves replace a poor decomposition only if each takes at most this many seconds.
_SLOWEST_SOLVE = 0.01


def decompose(solver: DirectSolver, progress: Progress, system: StateSpace | None = None) -> Decomposition:
    """Find a model's poles and modes, trying several decompositions until one agrees with direct solves.

    If none does, return the best. If `system` is given, it is decomposed in place of the solver's model. It
    must have the same response.
    """
    tried = []
    for decomposition in _candidates(solver, system or solver.system, progress):
        if decomposition.miss <= GOOD and decomposition.boundary.is_tight:
            return decomposition
        tried.append(decomposition)
    best = min(tried, key=_ranking_key)
    if best.miss > USABLE and solve_seconds(solver.pencil.nbytes) <= _SLOWEST_SOLVE:
        best.method = "direct solves"
    return best


def _ranking_key(decomposition: Decomposition) -> tuple[bool, bool, float]:
    miss, boundary = max(decomposition.miss, GOOD), decomposition.boundary
    in_doubt = miss <= USABLE and (boundary.unsure.any() or not boundary.ring.is_sure)
    return miss > USABLE, bool(in_doubt), miss * (1 if decomposition.modal_holds else _MODAL_WORTH)


def _candidates(solver: DirectSolver, system: StateSpace, progress: Progress) -> Iterator[Decomposition]:
    plain = None
    labels = eigen.groups(system)
    largest = int(np.bincount(labels).max())
    may_be_dense = largest == system.states or system.states <= LARGEST_MADE_DENSE
    if (parts := run_cubic(largest, progress, eigen.decompose_regular, system, labels)) is not None:
        plain = Decomposition(solver, system, parts)
        yield from _checked_forms(plain, progress, schur=False)
        if not may_be_dense:
            return
    # Where the poles spread little, separating them cannot help, so the Schur form goes first.
    is_stiff = plain is None or not plain.boundary.is_tight or _spread(plain) * eigen.EPS > GOOD / 1e3
    if plain is not None and not is_stiff:
        yield _by_schur(plain, progress)
    try:
        yield from _checked_forms(_separated(solver, system, plain, progress), progress)
    except (LsmmError, ValueError):  # LinAlgError is a ValueError.
        if plain is None:
            raise
    if plain is not None and is_stiff:
        yield _by_schur(plain, progress)
    if system.states <= _LARGEST_REBASED:
        with suppress(LsmmError, Singular, ValueError):
            if other := run_cubic(system.states, progress, slowest_first, system):
                yield from _checked_forms(_separated(solver, other, plain, progress), progress)
    if system.E is None and system.states <= _LARGEST_REBASED:
        with suppress(LsmmError, Singular, ValueError):
            other = run_cubic(system.states, progress, rebased, system)
            yield from _checked_forms(Decomposition(solver, other, eigen.decompose(other)), progress)


def _separated(
    solver: DirectSolver, system: StateSpace, plain: Decomposition | None, progress: Progress
) -> Decomposition:
    progress.report("Separating the slow poles from the fast")
    slowest = None if plain is None else float(_rates(plain).min())
    found = run_cubic(system.states, progress, separate, system, slowest)
    return Decomposition(solver, system, found.eigen, found.forms, found.polynomial)


def _rates(decomposition: Decomposition) -> Array:
    rates = np.abs(decomposition.modal.poles - bool(decomposition.system.sample_time))
    return rates[rates > 0] if rates.any() else np.ones(1)


def _spread(decomposition: Decomposition) -> float:
    rates = _rates(decomposition)
    return float(rates.max() / rates.min())


def _checked_forms(
    decomposition: Decomposition, progress: Progress, schur: bool = True
) -> Iterator[Decomposition]:
    z = probes(decomposition)
    values = decomposition.by_all_modes(z)
    decomposition.miss = _miss(values, z, decomposition, progress)
    if decomposition.miss <= USABLE:
        # Beside the huge residues of a repeated pole, a mode that matters can pass for a hidden one.
        lost = difference(decomposition.values(z, None, progress), values, _grows(decomposition))
        decomposition.miss += lost if lost > _HIDDEN else 0
    yield decomposition
    if schur:
        yield _by_schur(decomposition, progress)


def _by_schur(modal: Decomposition, progress: Progress) -> Decomposition:
    decomposition, z = copy(modal), probes(modal)
    decomposition.method = "Schur form"
    decomposition.miss = _miss(decomposition.by_schur(z, None, progress), z, modal, progress)
    return decomposition


def probes(decomposition: Decomposition) -> Array:
    """Choose the points z at which a decomposition is compared with direct solves.

    They lie across the band, and on the flanks of the two highest modes and the slowest, where errors show
    most.
    """
    sample_time, modal, poles = decomposition.system.sample_time, decomposition.modal, decomposition.poles
    low, high = spectrum.band_around(poles, sample_time)
    with np.errstate(all="ignore"):
        rank = np.argsort(-spectrum.heights(modal, sample_time), kind="stable")
    own = spectrum.features(modal.poles, sample_time, 2 * spectrum.RESONANCE_MARGIN)
    own = own[np.r_[rank[:2], np.argsort(np.abs(own), kind="stable")[:1]]]
    across = np.geomspace(1.03 * low, 0.31 * high, max(3, int(np.log10(high / low) / 2)))
    omega = grid.distinct(np.r_[across, np.minimum(own.imag - 0.9 * own.real, 0.997 * high)])
    omega = grid.clear_of(omega, spectrum.axis_frequencies(poles, sample_time), spectrum.UNDAMPED)
    return plane.from_s(1j * omega, sample_time)


def _miss(fast: Array, z: Array, decomposition: Decomposition, progress: Progress) -> float:
    """Return the relative error of `fast`, a response at the points `z`, against direct solves.

    If plain solves disagree with it, they are repeated with iterative refinement.
    """
    solver, grows = decomposition.solver, _grows(decomposition)
    found = difference(fast, solver.values(z, progress), grows)
    return found if found <= GOOD else difference(fast, solver.refined(z, progress)[0], grows)


def _grows(decomposition: Decomposition) -> bool:
    return bool(decomposition.polynomial[1:].any())


def difference(fast: Array, exact: Array, grows: bool = False) -> float:
    """Return the largest difference between two responses, as a fraction of each channel's peak.

    A response that `grows` with frequency has no peak, so its largest value up to each point is used.
    """
    fast, exact = (x[np.isfinite(exact).all(axis=(1, 2))] for x in (fast, exact))
    if not len(exact) or not np.isfinite(fast).all():
        return np.inf
    # A response that grows has no peak, so it is judged by the most that it has reached so far.
    scale = np.maximum.accumulate(np.abs(exact)) if grows else np.abs(exact).max(axis=0, keepdims=True)
    scale = np.maximum(scale, _FAINT_CHANNEL * scale.max(axis=(1, 2), keepdims=True))
    with np.errstate(all="ignore"):
        return float(np.max(np.where(fast == exact, 0, np.abs(fast - exact) / scale)))
