"""The Rayleigh damping of whatever a part is joined to when it is judged."""

import numpy as np
from scipy import sparse

from lsmm_gui.systems.arrays import Matrix
from lsmm_gui.systems.structures.damping import Damping

_DISTINCT = 1e-6  # A row tells α from β only if the squared sine between M's row and K's exceeds this.


def host_damping(damping: Damping, M: Matrix, K: Matrix, top: float) -> tuple[float, float]:
    """Return the Rayleigh coefficients (α, β) that best stand for the part's damping up to `top` rad/s."""
    if damping.matrix is not None:
        return _proportional_share(damping.matrix.matrix, M, K)
    return rayleigh_for(damping.ratio, top) if damping.ratio else (damping.alpha, damping.beta)


def rayleigh_for(ratio: float, top: float) -> tuple[float, float]:
    """Return α and β that give this damping ratio at the top of the band, and a decade below it."""
    return 2 * ratio * top / 11, 2 * ratio / (1.1 * top)


def _proportional_share(damping: Matrix, M: Matrix, K: Matrix) -> tuple[float, float]:
    """Estimate the α and β in a damping matrix, as the medians of fits of αM + βK to each row.

    Dashpots touch only a few rows, so the medians ignore them.
    """
    damping, M, K = map(sparse.csr_array, (damping, M, K))
    mm, mk, kk, md, kd = (
        x.multiply(y).sum(axis=1) for x, y in ((M, M), (M, K), (K, K), (M, damping), (K, damping))
    )
    determinant = mm * kk - mk**2
    if not (rows := determinant > _DISTINCT * mm * kk).any():
        return 0.0, 0.0
    alpha, beta = (np.median(x[rows] / determinant[rows]) for x in (md * kk - kd * mk, kd * mm - md * mk))
    return max(float(alpha), 0.0), max(float(beta), 0.0)
