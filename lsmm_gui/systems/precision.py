"""What floating-point numbers can tell apart. Tolerances that mean one of these things take it from here."""

import numpy as np

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
"""The least positive number. It keeps a divisor or a logarithm's argument away from 0."""
SPECTRAL_ROUNDING = 1e-13
"""An eigenvalue or a singular value below this fraction of the largest cannot be told from 0."""
ROUNDING = 1e-12
"""A computed response below this fraction of the terms that it was summed from cannot be told from 0."""
EXACT_FIT = 1e-10
"""A fit whose error is below this fraction of the response is exact: no search can make it smaller."""
