"""The measures of how far a reduced model is from its system."""

from dataclasses import dataclass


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
