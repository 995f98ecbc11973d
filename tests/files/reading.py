"""What the tests of the readers share: one small model, and a naive evaluation to compare with."""

import numpy as np
import pytest

from lsmm_gui.errors import LsmmError
from lsmm_gui.files.load import load_model
from lsmm_gui.files.options import ReadOptions
from lsmm_gui.systems.model import dense

A = np.array([[-1.5, 2.0, 0.0], [-3.0, -0.25, 1.0], [0.0, 0.5, -4.0]])
B = np.array([[1.5], [0.25], [-2.5]])
C = np.array([[0.5, -1.0, 3.0]])
S = 0.3 + 1.7j
W = (C @ np.linalg.solve(S * np.eye(3) - A, B)).item()


def response(model, s=S):
    """[output, input], by one dense solve."""
    E = np.eye(model.states) if model.E is None else dense(model.E)
    return model.C @ np.linalg.solve(s * E - dense(model.A), model.B) + model.D


def value(model, s=S):
    return pytest.approx(response(model, s).item(), rel=1e-11)


def load(path, variable=None, **options):
    return load_model(path, variable, ReadOptions(**options))


def refusal(path, variable=None, **options):
    with pytest.raises(LsmmError) as caught:
        load(path, variable, **options)
    return str(caught.value)


def notes(model):
    return " ".join(model.notes)
