"""What a reduction gives back."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lsmm_gui.reduction.settings import Point, Settings
from lsmm_gui.systems import plane
from lsmm_gui.systems.arrays import Array, Band, Channel
from lsmm_gui.systems.model import StateSpace
from lsmm_gui.systems.time.rc_network import RcNetwork

if TYPE_CHECKING:
    from lsmm_gui.loops.figures import LoopResult
    from lsmm_gui.records.figures import RecordFit
    from lsmm_gui.reduction.moments.fit import Fit
    from lsmm_gui.reduction.moments.matrices import Matrices


@dataclass(frozen=True)
class Errors:
    """How far the reduced model is from the system. With several channels |·| is the largest
    singular value, except in sums of squares, which run over all entries."""

    index: float
    """The paper's J: the sum of the squared moment errors, conjugates counted."""
    weighted_index: float
    """The same sum with the weights of the fit."""
    residual_norm: float
    """‖CΠ − HP‖. For simple points it is √(J/ν), the r.m.s. of the errors at the points."""
    worst_point: float
    """The largest |W − Ŵ| over the points: the worst r.m.s. gain, for simple points on the axis."""
    steady_state_rms: float | None
    """The r.m.s. of e_ss over all time for ω(0) = Lᵀ. None if a point lies off the axis."""
    steady_state_rms_10s: float | None
    """The same from 500 samples over 0 to 10 s, as the paper prints it. Only for the user's own points."""
    peak: float
    """The largest |W − Ŵ| in the band; over all frequencies if the band is automatic."""
    peak_frequency: float
    system_peak: float
    """The largest |W| over the same frequencies, or that of the part that is reduced if it is lower."""
    relative: float
    """The largest |W − Ŵ|/|W| in the band."""
    h2: float
    """The H2 norm of W − Ŵ over the same frequencies as `peak`; infinite if it does not exist."""
    rms: float | None
    """For measured data, the r.m.s. of |W − Ŵ| over the samples in the band."""
    weighted: float | None = None
    """With a weight or scaled channels, the largest weighted error over the largest weighted |W|."""
    minimised: float | None = None
    """What the objective minimises, weights included, as a fraction of the same measure of the system:
    the H2 error (r.m.s. for measured data), the peak error or the relative error. None for `index`."""
    static_error: float | None = None
    """|W(0) − Ŵ(0)| over |W(0)|. None if the static gain is zero, infinite or not in the data."""

    @property
    def peak_fraction(self) -> float:
        """`peak` over `system_peak`: what a tolerance bounds, unless the objective is `relative`."""
        return self.peak / self.system_peak


@dataclass(frozen=True, eq=False)
class Curves:
    """Both responses, [frequency, output, input], delays included. `omega` is positive and ascending."""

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
        """Give the frequencies and values that draw a channel of the reduced model. For None, the values are
        its largest singular value."""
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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    settings: Settings
    model: StateSpace
    """The reduced model: A, B, C are the paper's F, G, H. It has the system's name and delays."""
    poles: Array
    """All `order` of them, each complex pole of the upper half-plane followed by its conjugate."""
    stable: bool
    errors: Errors
    band: Band
    """The band in force, chosen or automatic."""
    curves: Curves
    points: tuple[Point, ...]
    """The points used: the enabled ones of the settings in their order (snapped to the samples of
    measured data), and then the automatic ones."""
    point_errors: Array
    """|W − Ŵ| at each of `points`."""
    warnings: tuple[str, ...]
    converged: bool
    """False if the search for poles stopped at its iteration limit."""
    draft: bool
    """True for a preview, whose figures are rough and which must not be exported."""
    fit: Fit = field(repr=False)
    confirmed: bool = False
    """Whether direct solves on the user's own matrices, or the measured samples, bear the errors out."""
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
    """The closed loop with this model beside that with the system, if a plant or a controller was given."""
    signal_errors: Array | None = None
    """Under `Settings.signal`, each output's largest error over its own largest value."""
    record: RecordFit | None = None
    """For a record, the errors in time. `peak`, `relative`, `rms` and `minimised` are then in time too."""
    read_from: tuple[str, ...] = ()
    """The files that the system and the settings were read from, which no export may replace."""

    def __repr__(self) -> str:
        return f"Result(order={self.order}, stable={self.stable}, peak error={self.errors.peak:.4g})"

    def copy(self) -> Result:
        """Return the same result with arrays of its own, which can be changed without harm to this one."""
        immutable = self.settings, self.points, self.warnings
        return deepcopy(self, {id(value): value for value in immutable})

    @property
    def order(self) -> int:
        """May be below the order asked for; a warning then says why."""
        return self.model.states

    @property
    def weights(self) -> Array:
        """The weight that each of `points` had in the fit: the user's times the objective's."""
        return self.fit.conditions.weights[self.fit.conditions.orders == 0]

    @cached_property
    def rc_network(self) -> RcNetwork | None:
        """The resistors and capacitors of `Settings.rc`, unless the model is discrete."""
        form = self.settings.rc
        return RcNetwork.of(self.model, form) if form and not self.model.sample_time else None

    @cached_property
    def matrices(self) -> Matrices:
        """F, G, H, S, L, P, Q, Δ and CΠ."""
        from lsmm_gui.reduction.moments.matrices import family_matrices

        return family_matrices(self.fit)
