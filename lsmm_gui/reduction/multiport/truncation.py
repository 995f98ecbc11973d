"""From common poles with full residues to the few states that the data needs.

1. Cut each residue to its rank: drop the singular values whose terms are far below the fit's own error.
2. Balance what is left, with Gramians that are sums over the weighted points, and truncate. Where broad
   poles overlap, their residues cancel and cannot be cut one by one; balancing finds what they share.

Gramians over a band are those of Gawronski and Juang, "Model reduction in limited time and frequency
intervals" (1990). They keep symmetry but not stability, so the poles are confined afterwards.
"""

from __future__ import annotations

import numpy as np

from lsmm_gui.reduction.multiport.common_poles import CommonPoles
from lsmm_gui.systems.dense.modal import Modal, leading

_NEGLIGIBLE = 0.01  # A term of this fraction of the error adds 0.005 % to it.


def cut_to_rank(fit: CommonPoles, most: int, least: int = 2) -> Modal:
    """The largest terms, in at most `most` states, and in `least` if there are so many."""
    modal = Modal.from_residues(fit.poles, fit.residues + 1e-300)
    norms = fit.norms[np.argmax(modal.poles[:, None] == fit.poles, axis=1)]
    sizes = modal.residue_sizes * modal.widths * norms
    rank = np.argsort(-sizes, kind="stable")
    needed = modal.widths[sizes > _NEGLIGIBLE * fit.error].sum()
    return leading(modal, rank, min(max(needed, least + 1), most))
