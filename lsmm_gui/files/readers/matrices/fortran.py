"""Numbers as Fortran programs print them."""

import re

import numpy as np

from lsmm_gui.systems.arrays import Array

EXPONENTS = bytes.maketrans(b"DdE", b"eee")


def reals(fields: Array) -> Array:
    """Convert an array of byte strings, already translated with `EXPONENTS`, to floats.

    The letter of an exponent may be missing, as in 1.5-3. A blank field is 0.
    """
    try:
        return fields.astype(float)
    except ValueError:
        return np.array(
            [re.sub(rb"(?<=[\d.])(?=[-+])", b"e", x).strip() or b"0" for x in fields.tolist()], float
        )
