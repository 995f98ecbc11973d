"""Turns the settings of a superelement into results, a family, and the methods to compare it with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement import advice
from lsmm_gui.jobs.superelement.assembly import Worst
from lsmm_gui.jobs.superelement.condenser import Condenser, Request, default_band, is_confirmed
from lsmm_gui.jobs.superelement.form import Findings, Frequencies, Superelement
from lsmm_gui.jobs.superelement.joint import Joint
from lsmm_gui.jobs.superelement.part import Part
from lsmm_gui.jobs.superelement.plain import plain_result
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.systems.arrays import Array
from lsmm_gui.systems.structures.analysis import Analysis
from lsmm_gui.systems.structures.damping import Damping
from lsmm_gui.systems.structures.stiffness import Unsuited
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.wording import number

STORED = "M", "damping", "K", "V"
_MEMBERS, _CLASSICAL_SIZES = 20, 12
# The most modes times rows that are computed only for the comparison. That takes a few seconds.
_EFFORT = 2e6
_CLASSICAL = {"Craig–Bampton": False, "with residual vectors": True}


class SuperelementMaker:
    """Serves all sizes and tolerances of one interface, damping, band and set of points."""

    def __init__(
        self, joint: Joint, model: Structure, analysis: Analysis, settings: Settings, progress: Progress
    ) -> None:
        """Do the work that all sizes share.

        `model` is the joint's structure with its damping, and `analysis` has the factors and modes of its M
        and K.
        """
        self._joint, self._model = joint, model
        try:
            self._eigenmodes, self._damping = analysis.eigenmodes(progress), analysis.damping(model, progress)
            band = settings.band or default_band(self._eigenmodes, progress)
            points = tuple(point for point in settings.points if point.enabled)
            modes = tuple(map(abs, settings.poles)) if settings.strategy == "optimal" else ()
            self._request = Request(band, points, settings.automatic, modes)
            self._condenser = self._condense(0.0, progress)
        except Unsuited as reason:
            if reason.field == "band":
                raise LsmmError(str(reason), "band") from None
            raise LsmmError(
                f"{reason} A superelement needs M, K and damping that are symmetric and semidefinite. Reduce "
                "this model without an interface.",
                "interface",
            ) from None
        self._wide: Condenser | None = None

    def reduce(self, settings: Settings, progress: Progress, check: bool = True) -> Result:
        """Make the superelement. Without a `check`, it lacks its basis, its confirmation and its warnings."""
        size = self._size(settings, progress)
        part, rows = self._condenser.part(size)
        errors, basis = self._condenser.errors(size, progress), self._basis(rows) if check else None
        return self._result(settings, part, basis, errors, progress)

    def remeasure(self, settings: Settings, arrays: Mapping[str, Array], progress: Progress) -> Result:
        """Make the result of a superelement whose `STORED` matrices a study has kept."""
        full, (M, damping, K, basis) = self._condenser.full, (arrays[name] for name in STORED)
        is_square = M.shape == damping.shape == K.shape == (len(M), len(M))
        if not (is_square and len(M) >= full.ports and basis.shape == (self._row_count, len(M))):
            raise LsmmError(
                "The stored superelement does not fit the structure. Compute it afresh (--refit)."
            )
        part = replace(full, M=M, K=K, dashpots=None if full.dashpots is None else damping)
        return self._result(settings, part, basis, self._condenser.measure(part, progress), progress)

    def _result(
        self, settings: Settings, part: Part, basis: Array | None, errors: list[Worst], progress: Progress
    ) -> Result:
        condenser, joint = self._condenser, self._joint
        worst, names = max(errors, key=lambda found: found.error), joint.names
        findings = Findings(
            worst.error,
            {found.case: found.error for found in errors},
            worst.frequency,
            (names[worst.rows[0]], names[worst.rows[1]]),
            *self._frequencies(part),
            _describe_damping(self._damping),
        )
        places = {point.number: point.place for point in joint.points}
        full_dofs = None if joint.original.dofs is None else self._as_in_files(joint.original.dofs)
        form = Superelement(
            part.M, part.damping, part.K, basis, names, joint.dofs, places, full_dofs, findings
        )
        result = plain_result(settings, condenser, part, self._model, joint.labels(), progress)
        result = replace(result, errors=replace(result.errors, minimised=worst.error), form=form)
        if basis is None:
            return replace(result, checked=False)
        doubt = condenser.doubt(errors, progress)
        warnings = tuple(advice.warnings(settings, condenser, joint, part, worst.error, doubt))
        return replace(
            result,
            warnings=warnings,
            findings=frozenset(warnings),
            confirmed=is_confirmed(worst.error, doubt),
        )

    def sizes(self, result: Result) -> list[int]:
        condenser, size = self._condenser, result.size
        top = min(max(size, condenser.complete) + 10, max(condenser.selection.largest, size))
        spread = np.linspace(condenser.smallest, top, _MEMBERS).round().astype(int).tolist()
        near = range(max(size - 2, condenser.smallest), min(size + 2, top) + 1)
        return sorted({*spread, *near}, key=lambda other: abs(other - size))

    def member(self, settings: Settings, size: int, check: bool, progress: Progress) -> Result | None:
        is_possible = self._condenser.smallest <= size <= self._condenser.full.size
        return self.reduce(settings.at_order(size), progress, check) if is_possible else None

    def yardstick(self, sizes: Sequence[int], progress: Progress) -> Yardstick:
        """Compute the errors of Craig and Bampton's method, to compare with superelements of `sizes`.

        There is a curve with residual vectors and one without. Sizes whose modes cost too much to find are
        left out.
        """
        ports = self._joint.size
        if self._wide is None:
            wanted = 2 * self._condenser.complete + _MEMBERS
            affordable = list(self._eigenmodes.counts(_EFFORT / self._model.size))[-1]
            batch = self._eigenmodes.holding(min(wanted, affordable), progress)
            reach = min(batch.top, np.sort(batch.frequencies)[:wanted][-1])
            self._wide = self._condense(reach, progress) if reach > self._condenser.reach else self._condenser
        tried = np.unique(np.linspace(ports, 1.5 * max(sizes) - ports / 2, _CLASSICAL_SIZES).astype(int))
        curves = []
        for name, has_vectors in _CLASSICAL.items():
            progress.report("Comparing with Craig and Bampton's method")
            errors = np.array([self._wide.classical_error(x, has_vectors, progress) for x in tried], float)
            curves.append(Yardstick(name, tried[~np.isnan(errors)], errors[~np.isnan(errors)], None))
        return replace(curves[0], variant=curves[1])

    def _condense(self, reach: float, progress: Progress) -> Condenser:
        return Condenser(self._eigenmodes, self._damping, self._joint.ports, self._request, progress, reach)

    def _size(self, settings: Settings, progress: Progress) -> int:
        condenser = self._condenser
        if tolerance := advice.tolerance_of(settings):
            return condenser.size_for(tolerance, progress)
        if (size := settings.size or 0) < condenser.smallest:
            extra = condenser.smallest - self._joint.size
            kept = f", and the ticked modes and pinned points take {extra}" if extra else ""
            raise LsmmError(
                f"The size is {size}, but the interface has {self._joint.size} rows{kept}. Choose a size "
                f"from {condenser.smallest} up.",
                "size",
            )
        return min(size, condenser.full.size)

    def _frequencies(self, part: Part) -> tuple[Frequencies, Frequencies]:
        """Compare the superelement's natural frequencies with the structure's, free and fixed-interface."""
        condenser, top = self._condenser, self._condenser.band[1]
        free = np.sort(condenser.surrogate.batch.frequencies)[part.rigid :]
        return (
            _compared(free, part.frequencies(top / 10)[part.rigid :], top),
            _compared(condenser.full.held_frequencies, part.held_frequencies, top),
        )

    def _basis(self, rows: Array) -> Array:
        """Compute the basis V from `rows`, the matrix that takes the superelement's rows to the
        surrogate's."""
        basis, ports = self._condenser.surrogate.motions(rows), self._joint.ports
        # The interface rows of V are those of the identity, but for rounding.
        single = np.flatnonzero(np.diff(ports.indptr) == 1)
        basis[ports.indices[ports.indptr[single]]] = np.equal.outer(single, np.arange(basis.shape[1]))
        return self._as_in_files(basis if self._model.expansion is None else self._model.expansion @ basis)

    @property
    def _row_count(self) -> int:
        return self._joint.original.row_number(self._joint.original.size - 1)

    def _as_in_files(self, values: Array) -> Array:
        """Insert rows of zeros for the fixed rows that were left out of the structure."""
        if (rows := self._joint.original.rows) is None:
            return values
        whole = np.zeros((self._row_count, values.shape[1]), values.dtype)
        whole[rows] = values
        return whole


def _compared(full: Array, reduced: Array, top: float) -> Frequencies:
    full = full[full <= top]
    return Frequencies(full, np.r_[reduced, np.full(len(full), np.inf)][: len(full)])


def _describe_damping(damping: Damping) -> str:
    if damping.matrix is not None:
        return "the model's own matrix, projected"
    if damping.ratio:
        return f"{number(100 * damping.ratio)} % on the modes with the interface free"
    return f"{number(damping.alpha)} M + {number(damping.beta)} K" if damping else "none"
