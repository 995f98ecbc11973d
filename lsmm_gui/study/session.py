"""One system being worked on: every computation on it, each done once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from typing import Self

from numpy.typing import ArrayLike

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.loop.nu_gap import gap_to_system
from lsmm_gui.jobs.sampling.reference import modes_in_z, zeros_of
from lsmm_gui.jobs.table import asked_jobs, fits_poles
from lsmm_gui.kinds.base import Opening
from lsmm_gui.kinds.structure.mode_shapes import ModeShape, mode_shape
from lsmm_gui.kinds.table import kind_of
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.result import Curves, Result
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.reduction.stored import StoredModel
from lsmm_gui.reduction.yardstick import Yardstick
from lsmm_gui.study import curves, in_time
from lsmm_gui.study.gain_curve import gain_curve
from lsmm_gui.study.opening import initial_settings
from lsmm_gui.study.overview import Overview
from lsmm_gui.study.reductions import Reductions, computing
from lsmm_gui.study.subjects import Subjects
from lsmm_gui.study.sweep import Sweep, sweep
from lsmm_gui.study.transients import Kind, Transient, simulate
from lsmm_gui.study.yardstick import yardstick
from lsmm_gui.systems import limits
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.dense.zeros import channel_zeros
from lsmm_gui.systems.model import System
from lsmm_gui.systems.modes import Modes
from lsmm_gui.systems.networks.passivity import GainCurve
from lsmm_gui.systems.structures.structure import Structure

_CLOSE_FAMILY = 40  # Above this order a network's neighbouring orders hardly differ, and each takes long.


class Session:
    """Many computations on one model, which share its decompositions and solves.

    Results depend on the system and the settings alone, never on what was computed before. The arrays that
    a session hands out are the caller's own, so changing them affects no later answer.

    Use a session from one thread at a time, and close it, or use it in a `with` block.
    `scheduler` is the address of a Dask scheduler for the solves at the points.

    Example:
        >>> import lsmm_gui
        >>> with lsmm_gui.Session(lsmm_gui.load("example:chain:5")) as session:
        ...     [session.reduce(lsmm_gui.Settings(order=order)).order for order in (2, 4)]
        [2, 4]
    """

    def __init__(self, system: System, scheduler: str | None = None) -> None:
        self.system, self.kind = system, kind_of(system)
        self._subjects = Subjects(system, scheduler)
        self._reductions = Reductions(system, self._subjects)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._subjects.close()

    def opening_settings(self, progress: Progress = SILENT) -> Settings:
        """Choose the settings that the window opens this model with. That may take a reduction."""
        return self.opening(progress).settings

    def opening(self, progress: Progress = SILENT) -> Opening:
        """Choose the settings for the first reduction of this model. Return them with a note that says why
        the DC gain is not matched, if it is not."""
        settings = initial_settings(self.system)
        if not (settings.automatic and all(self.system.shape)) or settings.has_loop:
            return Opening(settings)
        with computing():
            return self.kind.opening(self._reductions, settings, progress)

    def suggested_order(self, settings: Settings, progress: Progress = SILENT) -> int:
        """Suggest a model order for recorded time data, beyond which further states would fit only noise."""
        with computing():
            return self.kind.suggested_order(self._reductions, settings, progress)

    def subject(self, settings: Settings, progress: Progress = SILENT) -> System:
        """Derive the model that these settings reduce, with its ports, damping, channels and delay."""
        with computing():
            return self._subjects.model(settings, progress)

    def reduce(self, settings: Settings, progress: Progress = SILENT) -> Result:
        """Fit the reduced model for these settings, and measure it. Raises `LsmmError` if there is none."""
        with computing():
            return self._reductions.reduce(settings, progress).copy()

    def remeasure(self, settings: Settings, stored: StoredModel, progress: Progress = SILENT) -> Result:
        """Make the result of a model that a study holds. Nothing is fitted, but its errors are measured."""
        try:
            with computing():
                return self._reductions.remeasure(settings, stored, progress).copy()
        except LsmmError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise LsmmError("The model in the study is damaged. Fit it afresh (--refit).") from error

    def preview(
        self, settings: Settings, previous: Result | None = None, progress: Progress = SILENT
    ) -> Result:
        """Make a quick draft, without exact solves or a search for poles. It keeps the poles of `previous`
        if it can."""
        with computing():
            return self._reductions.preview(settings, previous, progress)

    def family(
        self, settings: Settings, orders: Sequence[int], progress: Progress = SILENT, *, confirm: bool = True
    ) -> Iterator[Result]:
        """Yield the models of these orders, as far as they exist, each as soon as it is ready.

        Without `confirm` they come sooner, and may lack their confirmation and warnings: see
        `Result.checked`. `reduce` adds those to a member without repeating its search.
        """
        with closing(self._reductions.family(settings, orders, confirm, progress)) as members:
            yield from (member.copy() for member in members)

    def is_fitted(self, settings: Settings) -> bool:
        """Tell whether the model of these settings has been fitted already, so that `reduce` needs no
        search."""
        return self._reductions.is_fitted(settings)

    def modes(self, settings: Settings, count: int | None = None, progress: Progress = SILENT) -> Modes:
        """Find the lowest `count` modes, or by default all that are known. The `settings` give a structure
        its damping and ports."""
        if count is not None and count < 1:
            raise LsmmError(f"The count is {count}. Ask for at least one mode.", "count")
        if self.kind.is_data:
            raise LsmmError(
                "Measured data has no modes of its own. Reduce it, and ask for those of the model."
            )
        if settings.discretise and not self.system.sample_time:
            return modes_in_z(
                self.modes(replace(settings, discretise=None), count, progress), settings.discretise
            )
        model = self.subject(settings, progress)
        if isinstance(model, Structure):
            with computing():
                return deepcopy(self._subjects.structures_of(model).modes(model, count, progress))
        found = self.overview(settings, progress)
        return Modes.of_poles(found.poles, found.dominance, self.system.sample_time, count, found.warnings)

    def mode_shape(
        self, index: int, progress: Progress = SILENT, settings: Settings | None = None
    ) -> ModeShape:
        """Find how a structure moves in the mode at this place of `modes`, counted from 0.

        Of the `settings` only the rigid points count.
        """
        if not (isinstance(self.system, Structure) and self._subjects.structures):
            raise LsmmError("Only a structure, given by M and K, has the shapes of its modes.")
        model = self.subject(settings, progress) if settings and settings.rigid else self.system
        assert isinstance(model, Structure)
        with computing():
            return mode_shape(self._reductions.analysis(model), self.system, index, progress, model.expansion)

    def family_orders(self, result: Result) -> list[int]:
        """List the orders that are worth comparing with `result`, the nearest first."""
        with computing():
            if maker := self._reductions.maker(result.settings, SILENT):
                return maker.sizes(result)
        if result.settings.strategy == "custom":
            return [result.order]
        top = min(max(20, result.order + 6), self._reductions.highest_order(result.settings))
        top = min(top, self.kind.highest_useful_order(self.system, result))
        if result.order > limits.MAX_SEARCH_ORDER or (result.order > _CLOSE_FAMILY and self.system.network):
            orders = [
                min(round(result.order * eighths / 8), self._reductions.highest_order(result.settings))
                for eighths in range(1, 11)
            ]
        else:
            orders = [x for x in range(1, top + 1) if abs(x - result.order) <= 20 or x % 5 == 0]
        return sorted({*orders, result.order}, key=lambda order: abs(order - result.order))

    def member(self, settings: Settings, order: int, progress: Progress = SILENT) -> Result | None:
        """Reduce to another order with the same settings. Return None if there is no model of exactly that
        order."""
        try:
            with computing():
                result = self._reductions.of_order(settings.at_order(order), progress)
        except LsmmError as error:
            if error.field is None:
                raise
            return None
        return result.copy() if result.size == order else None

    def overview(self, settings: Settings, progress: Progress = SILENT) -> Overview:
        """Collect the system's own response, poles and stability."""
        with computing():
            return deepcopy(curves.overview(self._reductions.validator(settings.subject(), progress)))

    def yardstick(
        self, settings: Settings, orders: Sequence[int], progress: Progress = SILENT
    ) -> Yardstick | None:
        """Compute the errors of a standard method, such as balanced or modal truncation, at these orders for
        comparison. Return None if none applies."""
        with computing():
            if maker := self._reductions.maker(settings, progress):
                return maker.yardstick(orders, progress)
            validator = self._reductions.reducer(settings, progress).validator
            of_jobs = (job.yardstick(validator, settings, orders, progress) for job in asked_jobs(settings))
            return next(filter(None, of_jobs), None) or yardstick(validator, settings.goal, orders, progress)

    def zoom(self, result: Result, band: Band, progress: Progress = SILENT) -> Curves:
        """Compute the curves of `result` again, extended to the `band` and more finely inside it."""
        with computing():
            return curves.zoomed(
                self._reductions.validator(result.settings, progress), result, band, progress
            )

    def gain_curve(self, result: Result, progress: Progress = SILENT) -> GainCurve:
        """Compute the largest singular value of the model and of the system over frequency, beside its
        bound."""
        with computing():
            return gain_curve(result, progress)

    def nu_gap(self, result: Result, progress: Progress = SILENT) -> float | None:
        """Compute the ν-gap between the system and the model, which bounds the change of any loop around
        them. Return None where it is not defined."""
        if not fits_poles(result.settings):
            return None
        with computing():
            return gap_to_system(
                result, self._reductions.validator(result.settings, progress).reference, progress
            )

    def response(
        self,
        omega: ArrayLike | None = None,
        channel: Channel | None = None,
        exact: bool = False,
        progress: Progress = SILENT,
        *,
        settings: Settings | None = None,
    ) -> Sweep:
        """Compute the frequency response, by default on a grid that resolves every resonance.

        Measured data is given at its nearest samples. A long sweep of a sparse model uses a verified
        projection, and says so, unless `exact`. The `settings` may give a structure its ports and damping, or
        choose channels and parameters.
        """
        settings = settings or Settings()
        settings = replace(settings, channel=channel or settings.channel)
        with computing():
            system = self.subject(settings)
            if omega is None and (omega := self.kind.frequencies(system)) is None:
                omega = self.overview(settings, progress).omega
            return deepcopy(sweep(system, self._subjects.subject(settings, progress), omega, exact, progress))

    def transients(
        self,
        result: Result,
        kind: Kind,
        duration: float | None = None,
        channel: Channel = (0, 0),
        progress: Progress = SILENT,
    ) -> Transient:
        """Simulate one `channel` of the system and of the model under a step, an impulse or the signal
        generator. The channel counts among those of the result."""
        with computing():
            band = result.settings.band if self._subjects.structures else None  # Its modes are in hand.
            reference = self._subjects.subject(result.settings, progress).reference(band, progress)
            return simulate(reference, result, kind, duration, channel, progress)

    def simulate(
        self,
        settings: Settings,
        result: Result | None = None,
        progress: Progress = SILENT,
        *,
        every: float | None = None,
    ) -> in_time.Simulation:
        """Simulate the system under `settings.signal`, and `result` if there is one. The rows are at the
        signal's times, or `every` so many seconds."""
        with computing():
            reference = self._subjects.subject(settings, progress).reference(settings.band, progress)
            return deepcopy(in_time.under_signal(reference, settings, result, every, progress))

    def beside_record(self, result: Result, run: int = 0, progress: Progress = SILENT) -> in_time.Simulation:
        """Simulate the fitted model with the inputs of one recorded `run`, counted from 0, and return its
        outputs together with the measured ones."""
        with computing():
            return in_time.beside_record(self.subject(result.settings), result, run, progress)

    def beside_second_record(
        self, result: Result, run: int = 0, progress: Progress = SILENT
    ) -> in_time.Simulation:
        """Return one `run` of `Settings.check_record`, together with the model's response to its inputs."""
        with computing():
            return deepcopy(in_time.beside_second_record(result, run, progress))

    def thermal_impedance(self, result: Result, progress: Progress = SILENT) -> in_time.Simulation:
        """Compute the step responses of the system and of the model on logarithmic times."""
        with computing():
            subject, reference = (
                self.subject(result.settings),
                self._reductions.validator(result.settings, progress).reference,
            )
            return in_time.thermal_impedance(subject, reference, result, progress)

    def zeros(
        self, result: Result, channel: Channel = (0, 0), progress: Progress = SILENT
    ) -> tuple[Array, Array]:
        """Find the zeros of one `channel` of the system, if they are known, and those of the model. The
        channel counts among those of the result."""
        with computing():
            reference = self._reductions.validator(result.settings, progress).reference
            return zeros_of(reference, channel, progress), channel_zeros(
                result.fit.part, result.fit.D, channel
            )
