"""The job of making a superelement."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.base import Job
from lsmm_gui.jobs.superelement.advice import coupling_warning, tolerance_of
from lsmm_gui.jobs.superelement.form import Frequencies, Superelement
from lsmm_gui.jobs.superelement.joint import PLOTTED_ROWS, Joint
from lsmm_gui.jobs.superelement.maker import STORED, SuperelementMaker
from lsmm_gui.jobs.workbench import Workbench
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.assess.validation import Validator
from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems.model import System
from lsmm_gui.systems.structures.structure import Structure
from lsmm_gui.wording import number

_ROUNDING = 1e-9  # A natural frequency that differs by less than this fraction is shown as exact.
_ERROR_HELP = (
    "The largest error of an accelerance between interface rows, over the peaks at those rows. It is the "
    "worst of the part alone, on soft springs, on stiff springs, and joined to a twin."
)
_DAMPING_HELP = (
    "What the damping matrix stands for. The same ratio on the modes with the interface held, as many "
    "programs apply it, is a different damping."
)


class SuperelementJob(Job):
    key, fits_poles, quantity = "superelement", False, "Error after assembly (%)"
    form = Superelement
    unused = (
        *("forces", "sensors", "measure", "channel", "strategy", "delta", "objective", "feedthrough"),
        *("match_dc", "weight_filter", "weight_curve", "max_gain", "passive", "scale_channels"),
        *("limit_outside", "discretise", "plant", "signal", "rc"),
    )

    def is_asked(self, settings: Settings) -> bool:
        return settings.has_interface

    def subject(self, system: System, settings: Settings) -> System:
        return _joint(system, settings).plotted()

    def ports(self, system: System, settings: Settings) -> tuple[str, ...]:
        with suppress(LsmmError):  # The reduction says what is wrong.
            if isinstance(system, Structure):
                return Joint.of(system, settings).names[:PLOTTED_ROWS]
        return ("the interface",)

    def maker(self, bench: Workbench, settings: Settings, progress: Progress) -> SuperelementMaker:
        def build() -> SuperelementMaker:
            model = bench.model(settings, progress)
            assert isinstance(model, Structure)
            joint = _joint(bench.system, settings)
            return SuperelementMaker(joint, model, bench.analysis(model), settings, progress)

        key = self.key, settings.subject(), settings.band, settings.points, settings.automatic
        maker: SuperelementMaker = bench.reducers.fetch((*key, settings.strategy, settings.poles), build)
        return maker

    def store(self, result: Result) -> StoredModel | None:
        variables = Superelement.of(result).variables()
        return (
            StoredModel.of(result, {name: variables[name] for name in STORED}, {}) if result.checked else None
        )

    def remeasure(
        self, bench: Workbench, settings: Settings, stored: StoredModel, progress: Progress
    ) -> Result:
        return self.maker(bench, settings, progress).remeasure(settings, stored.arrays, progress)

    def tolerance(self, settings: Settings) -> float | None:
        return tolerance_of(settings)

    def offer(self, result: Result, validator: Validator) -> Result:
        system = validator.reference.system
        if not isinstance(system, Structure) or result.passive:
            return result
        return replace(result, warnings=(*result.warnings, *coupling_warning(system)))

    def figures(self, result: Result) -> Iterator[Figure]:
        found = Superelement.of(result).findings
        remark = f"{max(found.cases, key=found.cases.__getitem__)}, at {number(found.frequency)} rad/s"
        label = "Error after assembly"
        yield Figure(
            "assembly_error", label, found.error, "%", _ERROR_HELP, rank=Rank.HEADLINE, remark=remark
        )
        yield _deviation("free", found.free)
        yield _deviation("held", found.held)
        yield Figure("damping", "Damping", found.damping, "", _DAMPING_HELP)
        for case, error in found.cases.items():
            name = "error_" + case.replace(" ", "_")
            yield Figure(name, f"Error {case}", error, "%", _ERROR_HELP, rank=Rank.MINOR)

    def report(self, result: Result) -> Any:
        found = (form := Superelement.of(result)).findings
        return {
            "size": form.size,
            "interface": form.interface,
            "rigid_points": [{"node": node, "place": place} for node, place in form.rigid_points.items()],
            **{name: getattr(found, name) for name in ("error", "cases", "frequency", "rows", "damping")},
            "free_frequencies": vars(found.free),
            "held_frequencies": vars(found.held),
        }


def _joint(system: System, settings: Settings) -> Joint:
    assert isinstance(system, Structure)  # Every other kind refuses an interface.
    return Joint.of(system, settings)


def _deviation(state: str, frequencies: Frequencies) -> Figure:
    """Make the figure of the largest error of a natural frequency. `state` is `free` or `held`."""
    name, label = f"{state}_frequency_error", f"{state.capitalize()} frequencies"
    help = f"The largest error of a natural frequency up to the top of the band, with the interface {state}."
    if not len(frequencies.full):
        return Figure(name, label, "none in the band", "", help)
    if missing := np.count_nonzero(np.isinf(frequencies.reduced)):
        return Figure(name, label, f"{missing} of {len(frequencies.full)} missing", "", help)
    worst, remark = float(frequencies.deviations.max()), "off"
    return Figure(name, label, worst if worst > _ROUNDING else 0.0, "%", help, digits=2, remark=remark)
