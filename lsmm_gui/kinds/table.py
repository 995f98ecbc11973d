"""The table of the kinds of model, and the one list of figures that follows from it and from the jobs."""

from dataclasses import replace

from lsmm_gui.jobs.table import asked_jobs, fits_poles
from lsmm_gui.kinds.base import Kind
from lsmm_gui.kinds.measured.kind import MeasuredKind
from lsmm_gui.kinds.network import MeasuredNetworkKind, NetworkKind
from lsmm_gui.kinds.record.kind import RecordKind
from lsmm_gui.kinds.structure.kind import StructureKind, ThermalKind
from lsmm_gui.kinds.thermal_network import ThermalNetworkKind
from lsmm_gui.reduction.figure import Figure, Rank
from lsmm_gui.reduction.result import Result
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.systems.model import System

KINDS: tuple[Kind, ...] = (
    RecordKind(),
    MeasuredNetworkKind(),
    MeasuredKind(),
    ThermalKind(),
    StructureKind(),
    NetworkKind(),
    ThermalNetworkKind(),
    Kind(),
)
"""The first that `owns` a model is its owner, so a special kind stands above the one that it derives from."""


def kind_of(system: System) -> Kind:
    return next(kind for kind in KINDS if kind.owns(system))


def kind_named(name: str) -> Kind:
    return {kind.name: kind for kind in KINDS}[name]


def stored_model(result: Result) -> StoredModel | None:
    """Return what a study keeps of a result, as given by the job or the kind that made it."""
    makers = [job for job in asked_jobs(result.settings) if not job.fits_poles]
    return makers[0].store(result) if makers else kind_named(result.kind).store(result)


def figures_of(result: Result) -> list[Figure]:
    """List all figures of a result: the headline, those of its jobs, and those of the model's own errors.

    Where a job has the headline, the model's own errors say little, so they all come last.
    """
    of_jobs = [figure for job in asked_jobs(result.settings) for figure in job.figures(result)]
    own = list(kind_named(result.kind).figures(result)) if fits_poles(result.settings) else []
    if any(figure.rank is Rank.HEADLINE for figure in of_jobs):
        own = [replace(figure, rank=Rank.MINOR) for figure in own]
    headline, *others = sorted([*of_jobs, *own], key=lambda figure: figure.rank)
    if not (result.confirmed or result.draft or headline.alarm):
        headline = replace(headline, footnote="unconfirmed")
    return [headline, *others]
