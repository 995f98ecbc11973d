"""What a reduction gives back."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lsmm_gui.reduction.form import Form
from lsmm_gui.reduction.measures import Errors as Errors
from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.model import StateSpace

if TYPE_CHECKING:
    from lsmm_gui.jobs.loop.section import LoopResult
    from lsmm_gui.jobs.rc.network import RcNetwork
    from lsmm_gui.kinds.record.section import RecordFit
    from lsmm_gui.reduction.moments.fit import Fit
    from lsmm_gui.reduction.moments.matrices import Matrices


@dataclass(frozen=True, eq=False)
class Curves:
    """The full and the reduced response, as [frequency, output, input], with their delays.

    `omega` is positive and ascending.
    """

    omega: Array
    full: Array
    reduced: Array
    delay: Array | float = 0.0
    """The delay of each channel. With `measured`, it tells `plane.phase` how to unwrap."""
    measured: bool = False
    between: tuple[Array, Array] | None = None
    """Further frequencies with the reduced response there, where the system is known only at samples that do
    not resolve the model."""

    def model_curve(self, channel: Channel | None) -> tuple[Array, Array]:
        """Return the frequencies and values that draw one channel of the reduced model.

        If `channel` is None, the values are the model's largest singular value.
        """
        values = self.gains[1] if channel is None else self.reduced[:, *channel]
        if self.between is None:
            return self.omega, values
        omega, more = self.between
        places = np.searchsorted(self.omega, omega)
        more = self.gains_between if channel is None else more[:, *channel]
        return np.insert(self.omega, places, omega), np.insert(values, places, more)

    @cached_property
    def gains_between(self) -> Array:
        return np.zeros(0) if self.between is None else plane.gain(self.between[1])

    @cached_property
    def gains(self) -> tuple[Array, Array, Array]:
        """The largest singular values of the full response, the reduced one and their difference."""
        return plane.gain(self.full), plane.gain(self.reduced), plane.gain(self.full - self.reduced)


@dataclass(frozen=True, eq=False)
class Choice:
    """What the search for a model decided, from which its result can be made again without that search."""

    fit: Fit
    """The chosen model, in the units in which it was fitted."""
    notes: tuple[str, ...]
    method: str
    unmet: tuple[str, ...]
    form: Form | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A reduced model with its errors, curves and warnings, as `reduce` returns it.

    The reduced model is `model`, and `export` writes it to a file. Before you rely on it, read `warnings`,
    and check `stable`, `confirmed` and the `errors`. The fields `loop`, `signal_errors`, `record` and `form`
    belong to one job or one kind of model each, and are None otherwise.

    Example:
        >>> import lsmm_gui
        >>> result = lsmm_gui.reduce("example:chain:5", order=8)
        >>> result.order, result.model.A.shape
        (8, (8, 8))
        >>> result.stable, result.confirmed, result.errors.peak_fraction < 0.1
        (True, True, True)
    """

    settings: Settings
    """The settings that the model was made with."""
    model: StateSpace
    """The reduced model: A, B, C are the paper's F, G, H. It has the system's name and delays."""
    poles: Array
    """All `order` poles. Each complex pole of the upper half-plane is followed by its conjugate."""
    stable: bool
    """Whether all of the model's poles decay."""
    errors: Errors
    band: Band
    """The band in force, chosen or automatic."""
    curves: Curves
    """The frequency responses of the system and of the model, for plotting."""
    points: tuple[Point, ...]
    """The points used: the enabled ones of the settings in their order (snapped to the samples of
    measured data), and then the automatic ones."""
    point_errors: Array
    """|W − Ŵ| at each of `points`."""
    warnings: tuple[str, ...]
    """Sentences about anything that limits the use of the model, most of them with a remedy."""
    converged: bool
    """False if the search for poles stopped at its iteration limit."""
    draft: bool
    """True for a preview, whose figures are rough and which must not be exported."""
    fit: Fit = field(repr=False)
    confirmed: bool = False
    """Whether direct solves on the user's own matrices, or the measured samples, confirm the errors."""
    system_stable: bool | None = None
    """Whether the system itself is stable; None if that is not known."""
    channel_errors: Array | None = None
    """The peak error of each channel over that channel's own peak, [output, input]."""
    passive: bool | None = None
    """Whether the model is proved passive; None where that has no meaning or was not tested."""
    max_gain: float | None = None
    """The model's largest gain over all frequencies; None if it was not computed."""
    method: str = ""
    """The name of the fitter that made the model."""
    unmet: tuple[str, ...] = ()
    """The demands that the model fails, such as `match_dc` or `pins`. A warning says why."""
    loop: LoopResult | None = None
    """The figures of the closed loop with this model and with the system, if there is a loop."""
    signal_errors: Array | None = None
    """Under `Settings.signal`, each output's largest error over its own largest value."""
    record: RecordFit | None = None
    """For a record, the errors in time. `peak`, `relative`, `rms` and `minimised` are then in time too.
    There are no `points`, and the errors that only a fit in frequency has are NaN."""
    read_from: tuple[str, ...] = ()
    """The files that the system and the settings were read from, which no export may replace."""
    kind: str = "state space"
    """The kind of model that was reduced."""
    form: Form | None = None
    """The model in the terms of its job, such as an RC network or a superelement."""
    sections: Mapping[str, Any] = field(default_factory=dict)
    """The findings of the jobs that have no field above, by the job's key."""
    checked: bool = True
    """False for a member of a family that has yet to get its confirmation, its warnings, `passive` and
    `max_gain`. `Session.reduce` with its `settings` adds them to the same model."""
    choice: Choice | None = None
    """What is needed to add those checks later. It is None if they were part of finding the model."""
    findings: frozenset[str] = frozenset()
    """Those of the `warnings` that come from measuring the model, and not from the search for it."""

    def __repr__(self) -> str:
        return f"Result(order={self.order}, stable={self.stable}, peak error={self.errors.peak:.4g})"

    def copy(self) -> Result:
        """Return the same result with arrays of its own, which can be changed without harm to this one."""
        immutable = self.settings, self.points, self.warnings
        return deepcopy(self, {id(value): value for value in immutable})

    @property
    def order(self) -> int:
        """The number of states. It may be below the order asked for, and a warning then says why."""
        return self.model.states

    @property
    def size(self) -> int:
        """The order, or the size of a form that is not counted in states, such as a superelement's rows."""
        return (self.form and self.form.size) or self.order

    @property
    def size_name(self) -> str:
        return "size" if self.form and self.form.size else "order"

    @property
    def weights(self) -> Array:
        """The weight that each of `points` had in the fit: the user's times the objective's."""
        return self.fit.conditions.weights[self.fit.conditions.orders == 0]

    @property
    def is_unstable_in_use(self) -> bool:
        """Whether the closed loop is unstable.

        Without a loop, whether the model is unstable although the system is not known to be.
        """
        if self.loop:
            return self.loop.stable is False
        return not self.stable and self.system_stable is not False

    @property
    def rc_network(self) -> RcNetwork | None:
        """The resistors and capacitors of `Settings.rc`, unless the model is discrete."""
        return cast("RcNetwork | None", self.form) if self.settings.rc else None

    @cached_property
    def matrices(self) -> Matrices:
        """The matrices of the least squares moment matching formulation: the model (F, G, H), the signal
        generator (S, L), the system's moments CΠ, and P, Q and Δ."""
        from lsmm_gui.reduction.moments.matrices import family_matrices

        return family_matrices(self.fit)
