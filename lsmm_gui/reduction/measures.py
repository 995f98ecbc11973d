"""The measures of how far a reduced model is from its system."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Errors:
    """The measures of how far the reduced model Ŵ is from the system W, found in `Result.errors`.

    For most uses read `peak_fraction`, the largest error as a fraction of the system's peak gain, and
    `static_error`. The fields from `index` to `steady_state_rms_10s` are the paper's. They measure the error
    at the interpolation points only, and say nothing about the frequencies between those.

    Frequencies are in rad/s, and fractions are not percentages: 0.01 is 1 %. Absolute errors have the units
    of W. With several channels |·| is the largest singular value, except in sums of squares, which run over
    all entries. For a record, see `Result.record`.
    """

    index: float
    """The paper's J: the sum of the squared moment errors, conjugates counted."""
    weighted_index: float
    """The sum J with each term multiplied by its weight in the fit."""
    residual_norm: float
    """‖CΠ − HP‖. For simple points it is √(J/ν), the r.m.s. of the errors at the points."""
    worst_point: float
    """The largest |W − Ŵ| over the points: the worst r.m.s. gain, for simple points on the axis."""
    steady_state_rms: float | None
    """The r.m.s. of the steady-state error over all time, with the signal generator started at ω(0) = Lᵀ.
    None if a point lies off the axis."""
    steady_state_rms_10s: float | None
    """That r.m.s. from 500 samples over 0 to 10 s, as the paper prints it. None unless there is one channel,
    and all points are the user's own, few and on the axis."""
    peak: float
    """The largest |W − Ŵ| in the band; over all frequencies if the band is automatic."""
    peak_frequency: float
    """The frequency at which the error is largest."""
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
        """The peak error as a fraction of `system_peak`.

        A tolerance bounds this, unless there is a weight, a loop's objective or the objective `relative`.
        """
        return self.peak / self.system_peak
