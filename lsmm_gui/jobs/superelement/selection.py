"""The interior motions of a superelement, ranked by their importance.

1. Solve for unit motions of the interface at even points of the band, at the held frequencies in it, and at
   the user's points.
2. Orthonormalise each point's block in K + ω²M. That removes the units, and any dependence on what the part
   will be joined to.
3. Keep the locked modes, the pinned points and the held modes in the band. One SVD ranks what they leave of
   the samples' interiors, in the norm of K.

All motions here are columns in the interior rows of a surrogate, where K is the identity.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from lsmm_gui.errors import LsmmError
from lsmm_gui.jobs.superelement.part import Part
from lsmm_gui.progress import Progress
from lsmm_gui.reduction.points import Point
from lsmm_gui.systems.arrays import Array, Band
from lsmm_gui.systems.plane import format_complex

_EVEN_POINTS = 40
_OFF_AXIS = 1e-5  # Samples lie this far to the right of the axis, since a held mode may move no dashpot.
_PULL = 100.0  # A user's point of weight 1 counts as much as this many automatic ones.
# A motion is new if more than this share of it lies outside the others. A smaller share changes a response
# only by its square.
_NEW = 1e-7


class Selection:
    def __init__(
        self,
        part: Part,
        band: Band,
        points: Sequence[Point],
        automatic: bool,
        modes: Array,
        progress: Progress,
    ) -> None:
        """Rank the interior motions of `part`, which must have damping, in the steps above.

        The columns of `modes` are the interiors of the free modes that the user has locked.
        """
        self._part, self._interior = part, part.size - part.ports
        held = part.held_frequencies
        pinned = [x for point in points if point.pinned for x in _blocks(part, point)]
        self.demanded = _extended(np.zeros((self._interior, 0)), np.hstack([modes, *pinned]))
        """What the user has asked to keep exactly."""
        self.kept = _extended(self.demanded, np.eye(self._interior)[:, held <= band[1]])
        """The `demanded` motions, and the held modes up to the top of the band."""
        omega = np.r_[np.linspace(*band, _EVEN_POINTS), held[(held >= band[0]) & (held <= band[1])]]
        weighted = [(Point((_OFF_AXIS + 1j) * x), 1.0) for x in omega if automatic]
        weighted += [(point, _PULL * point.weight) for point in points if not point.pinned]
        # The samples are many, and only their sum of squares counts. A triangle with the same sum holds them.
        samples = np.zeros((0, self._interior))
        for point, weight in weighted:
            progress.check()
            samples = np.vstack([samples, *(np.sqrt(weight) * x.T for x in _blocks(part, point))])
            if len(samples) > 4 * self._interior:
                samples = np.asarray(np.linalg.qr(samples, mode="r"))
        with_modes, without = (_with_principal_directions(x, samples.T) for x in (self.kept, self.demanded))
        self.largest = part.ports + with_modes.shape[1]
        """The size beyond which the samples hold nothing new. Further rows are the next held modes."""
        self._with_modes, self._without = _completed(with_modes), _completed(without)

    def interior(self, size: int) -> Array:
        """Return the best interior motions for a superelement of `size` rows, as columns.

        If that size has no room for all the held modes in the band, the samples alone decide.
        """
        count = size - self._part.ports
        return (self._with_modes if count >= self.kept.shape[1] else self._without)[:, :count]


def craig_bampton(part: Part, size: int, residual_vectors: bool) -> tuple[Array, int] | None:
    """Return the interior motions of Craig and Bampton's method, and how many held modes are among them.

    Return None if `size` is too small or too large. The residual vectors are the deflections under the
    inertia of each interface row's static shape.
    """
    count = size - part.ports * (2 if residual_vectors else 1)
    if not 0 <= count <= part.size - part.ports:
        return None
    modes = np.eye(part.size - part.ports)[:, :count]
    return (_extended(modes, part.M[part.ports :, : part.ports]) if residual_vectors else modes), count


def _blocks(part: Part, point: Point) -> Iterator[Array]:
    """Yield the interior's response to interface motion at `point.s`, then its moments up to `point.order`.

    The interface motions are combined so that the response is orthonormal in energy. Each higher moment is
    then scaled to unit norm. Each block has its real and imaginary parts as separate columns. Nothing is
    yielded for s = 0 and order 0, which the static shapes already cover.
    """
    s, inner = point.s, slice(part.ports, None)
    if not (s or point.order):
        return  # The static shapes have no interior.
    try:
        moments = [part.following(s, np.eye(part.ports))]
        while len(moments) <= point.order:
            loads = (part.damping + 2 * s * part.M)[inner] @ moments[-1]
            loads += part.M[inner] @ moments[-2] if len(moments) > 1 else 0
            moments.append(np.vstack([0 * moments[0][: part.ports], part.interior_motion(s, -loads)]))
        energy = part.K + (abs(s) or part.held_frequencies.min(initial=1e100)) ** 2 * part.M
        root = np.linalg.cholesky(moments[0].conj().T @ (energy @ moments[0]))
        blocks = [solve_triangular(root, x[inner].conj().T, lower=True).T for x in moments]
    except (np.linalg.LinAlgError, ValueError):
        raise LsmmError(
            f"The point {format_complex(s)} is a pole of the structure with its interface held. Move it.",
            "points",
        ) from None
    for order, block in enumerate(blocks):
        scale = 1 / (np.linalg.norm(block) or 1) if order else 1
        yield scale * np.hstack([block.real, block.imag])


def _extended(basis: Array, columns: Array) -> Array:
    """Add to an orthonormal basis whatever is new in the columns, however small each is."""
    sizes = np.linalg.norm(columns, axis=0)
    return _with_principal_directions(basis, columns[:, sizes > 0] / sizes[sizes > 0], _NEW**2)


def _completed(basis: Array) -> Array:
    """Extend an orthonormal basis to a square orthogonal matrix, by orthogonalising unit vectors in order.

    The coordinates are the modes with the interface held, so the slowest of these modes are added first.
    """
    return np.linalg.qr(np.hstack([basis, np.eye(len(basis))]))[0]


def _with_principal_directions(basis: Array, columns: Array, least: float = _NEW) -> Array:
    """Extend an orthonormal basis by the left singular vectors of the part of `columns` outside its span.

    The largest come first, and those with singular values up to `least` are left out.
    """
    if not columns.size:
        return basis
    rest = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
    directions, sizes, _ = np.linalg.svd(rest.T @ columns, full_matrices=False)
    return np.hstack([basis, rest @ directions[:, sizes > least]])
