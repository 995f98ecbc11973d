"""How a stage reports what it found."""

import numpy as np

AGREEMENT = 0.05
"""A confirmed figure is right to this fraction."""


class Wrong(AssertionError):
    """LSMM gave a wrong figure or verdict without a doubt, or refused what it should have done."""


def require(holds, message):
    if not holds:
        raise Wrong(message)


def require_close(name, claimed, true, floor=0.0, share=AGREEMENT):
    is_close = claimed == true or (np.isfinite(true) and abs(claimed - true) <= share * abs(true) + floor)
    require(is_close, f"{name} is {claimed:.6g} for {true:.6g}")
