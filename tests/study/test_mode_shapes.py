import numpy as np
import pytest
import scipy.linalg

from lsmm_gui.errors import LsmmError
from lsmm_gui.study.session import Session
from lsmm_gui.systems.structures.structure import Structure


def test_translations_and_rotations_are_each_compared_among_themselves():
    roots = np.random.default_rng(0).normal(size=(2, 6, 6))
    M, K = roots @ roots.transpose(0, 2, 1) + np.eye(6)
    dofs = np.array([[node, direction] for node in (1, 2, 3) for direction in (3, 5)])
    with Session(Structure(M, K, dofs=dofs)) as session:
        shape = session.mode_shape(2)
        with pytest.raises(LsmmError, match="lower mode"):
            session.mode_shape(6)
    vector = scipy.linalg.eigh(K, M)[1][:, 2]
    for kind in (0, 1):
        part = vector[kind::2]
        assert shape.motion[kind::2] == pytest.approx(part / max(part, key=abs))
        assert shape.ranking[3 * kind : 3 * kind + 3].tolist() == (2 * np.argsort(-abs(part)) + kind).tolist()
